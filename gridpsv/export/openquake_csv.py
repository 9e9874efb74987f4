"""Uniform hazard spectra and hazard curves, in the layout of OpenQuake's CSV exports."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from ..blocks.durable import replacing
from ..blocks.plan import Tiling
from ..errors import InputError
from ..formats import results, selection
from ..version import __version__

_SITES = 20_000  # held at once


def _measure(period: float) -> str:
    return f"SA({float(period)!r})" if period else "PGA"


def _prepared(dataset: xr.Dataset, name: str, by: str) -> xr.DataArray:
    if "annual_rate" not in dataset or "psa" not in dataset:
        raise InputError("OpenQuake's layouts hold the PSA of a hazard result")
    array = selection.require_single(selection.variable(dataset, name), ("site", "lat", "lon", by, "period"))
    for dim in (by, "period", *(["site"] if "name" in array.coords else ["lat", "lon"])):
        array = array if dim in array.dims else array.expand_dims(dim)
    return array.transpose(*results.site_dims(array), by, "period")


def _write(
    path: Path, array: xr.DataArray, header: list[str], about: str, convert: Callable[[np.ndarray], np.ndarray]
) -> None:
    kind = str(array["branch"].item()) if "branch" in array.coords else "mean"
    comment = f"generated_by='gridpsv {__version__}', kind={kind!r}, {about}".replace('"', "'")
    sizes = {dim: array.sizes[dim] for dim in results.site_dims(array)}
    lead = 3 if "depth" in header else 2
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(f'#{"," * (len(header) - 1)}"{comment}"\n{",".join(header)}\n')
        for region in Tiling.slabs(sizes, lambda box: math.prod(box.values()) <= _SITES):
            part = array.isel(region)
            lon, lat = results.places(part.isel(dict.fromkeys(part.dims[len(sizes) :], 0)))
            values = convert(part.values.astype(float).reshape(lon.size, -1))
            rows = np.column_stack([*[lon, lat, 0 * lon][:lead], values])
            np.savetxt(file, rows, ["%.5f"] * lead + ["%.6E"] * values.shape[1], ",")


def write_uhs(dataset: xr.Dataset, path: Path) -> list[Path]:
    array = _prepared(dataset, "psa", "poe")
    array = array.isel(poe=np.argsort(-array["poe"].values))
    columns = [f"{poe:.6f}~{_measure(period)}" for poe in array["poe"].values for period in array["period"].values]
    if len(set(columns)) < len(columns) or array["poe"].min() < 1e-6:
        raise InputError("this layout gives a poe six decimals, too few for this result's")
    _write(
        path, array, ["lon", "lat", *columns], f"investigation_time={float(dataset.attrs['years'])}", lambda psa: psa
    )
    return [path]


def write_curves(dataset: xr.Dataset, path: Path) -> list[Path]:
    """A file for each period, of probabilities in the job's years."""
    array, years = _prepared(dataset, "annual_rate", "level"), float(dataset.attrs["years"])
    header = ["lon", "lat", "depth", *(f"poe-{level:.7f}" for level in array["level"].values)]
    written = []
    for k, period in enumerate(array["period"].values):
        own = path.with_stem(f"{path.stem}-{_measure(period)}") if array.sizes["period"] > 1 else path
        about = f"investigation_time={years}, imt='{_measure(period)}'"
        _write(own, array.isel(period=k), header, about, lambda rate: -np.expm1(-years * rate))
        written.append(own)
    return written
