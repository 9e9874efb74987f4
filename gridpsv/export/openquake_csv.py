"""Hazard curves, uniform hazard spectra, maps and disaggregation, in the layouts of OpenQuake's CSV exports."""

import csv
import io
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.durable import replacing
from ..blocks.memory import warn
from ..blocks.plan import Tiling
from ..errors import InputError
from ..formats import results, selection
from ..gmm.inputs import PGV_PERIOD, measure_name
from ..psha.disaggregation.request import AXES, TABLES
from ..version import __version__
from .tidy import as_text

_SITES = 20_000  # held at once
_OF_RATES = "mean-of-rates"
Convert = Callable[[np.ndarray], np.ndarray]


def _are_named(names: np.ndarray) -> bool:
    """Sites that a job does not name are numbered from 1."""
    return names.ravel().tolist() != [str(k + 1) for k in range(names.size)]


def _prepared(dataset: xr.Dataset, name: str, by: str, *more: str) -> xr.DataArray:
    """[site or lat and lon, any more, by, period]. Peak ground velocity gets a period of its own."""
    if not {"psa", "pgv"} & set(map(str, dataset)) or dataset.attrs.get("gridpsv_kind") != "hazard":
        raise InputError("OpenQuake's layouts hold the PSA of a hazard result")
    array = selection.variable(dataset, name)
    if "pgv" in name:
        array = array.drop_vars("period", errors="ignore").assign_coords(period=PGV_PERIOD)
    array = selection.require_single(array, ("site", "lat", "lon", by, "period", *more))
    if "openquake_job" in dataset.attrs and "name" in array.coords and _are_named(array["name"].values):
        array = array.assign_coords(custom_site_id=array["name"])
    for dim in (by, "period", *(["site"] if "name" in array.coords else ["lat", "lon"])):
        array = array if dim in array.dims else array.expand_dims(dim)
    return array.transpose(*results.site_dims(array), *more, by, "period")


def _kind(dataset: xr.Dataset, array: xr.DataArray) -> str:
    """OpenQuake's "mean" is of probabilities, unless its job asks for that of rates."""
    if "quantile" in array.coords:
        return f"quantile-{array['quantile'].item():g}"
    if "branch" in array.coords:
        return f"rlz-{array['number'].item():03d}" if "number" in array.coords else str(array["branch"].item())
    own = dataset.attrs.get("mean_of", "rates" if "branch_annual_rate" in dataset else "probabilities")
    return _OF_RATES if own == "rates" and "openquake_job" not in dataset.attrs else "mean"


def _comment(columns: int, about: str) -> str:
    text = f"generated_by='gridpsv {__version__}', {about}".replace('"', "'")
    return f'#{"," * (columns - 1)}"{" ".join(text.splitlines())}"\n'


def _cell(text: object) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([as_text(text)])
    return line.getvalue().removesuffix("\r\n")


def _write(path: Path, array: xr.DataArray, header: list[str], about: str, convert: Convert = np.asarray) -> Path:
    sizes, lead = {dim: array.sizes[dim] for dim in results.site_dims(array)}, 3 if "depth" in header else 2
    header = ["custom_site_id", *header] if "custom_site_id" in array.coords else header
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{_comment(len(header), about)}{','.join(header)}\n")
        for region in Tiling.slabs(sizes, lambda box: math.prod(box.values()) <= _SITES):
            part = array.isel(region)
            lon, lat = results.places(part.isel(dict.fromkeys(part.dims[len(sizes) :], 0)))
            values = convert(part.values.astype(float).reshape(lon.size, *part.shape[len(sizes) :])).reshape(
                lon.size, -1
            )
            depth = part["site_depth"].values + 0 * lon if "site_depth" in part.coords else 0 * lon
            numbers = ",".join(["%.5f"] * lead + ["%.6E"] * values.shape[1]) + "\n"
            rows = [numbers % tuple(row) for row in np.column_stack([*[lon, lat, depth][:lead], values]).tolist()]
            if "custom_site_id" in part.coords:
                rows = [f"{_cell(name)},{row}" for name, row in zip(part["custom_site_id"].values.ravel(), rows)]
            file.writelines(rows)
    return path


def _spectra(dataset: xr.Dataset, names: Sequence[str]) -> tuple[xr.DataArray, str]:
    """By falling poe; and what the comment says of them."""
    each = [_prepared(dataset, name, "poe") for name in [name for name in names if name in dataset] or ["psa"]]
    array = xr.concat(each, "period", coords="minimal", compat="override") if each[1:] else each[0]
    if (kind := _kind(dataset, array)) == _OF_RATES:
        warn([f"these spectra are labelled {kind}, since OpenQuake's mean is of probabilities"])
    return array.isel(
        poe=np.argsort(-array["poe"].values)
    ), f"kind={kind!r}, investigation_time={float(dataset.attrs['years'])}"


def write_uhs(dataset: xr.Dataset, path: Path) -> list[Path]:
    array, about = _spectra(dataset, ["psa"])
    columns = [f"{poe:.6f}~{measure_name(period)}" for poe in array["poe"].values for period in array["period"].values]
    if len(set(columns)) < len(columns) or array["poe"].min() < 1e-6:
        raise InputError("this layout gives a poe six decimals, too few for this result's")
    return [_write(path, array, ["lon", "lat", *columns], about)]


def write_maps(dataset: xr.Dataset, path: Path) -> list[Path]:
    array, about = _spectra(dataset, ["psa", "pgv"])
    columns = [f"{measure_name(period)}-{poe:.10g}" for period in array["period"].values for poe in array["poe"].values]
    return [_write(path, array.transpose(..., "period", "poe"), ["lon", "lat", *columns], about)]


def _of_probabilities(dataset: xr.Dataset, years: float) -> Convert | None:
    """The mean of probabilities from branch_annual_rate, if that is by model and tells all of the logic tree."""
    if "branch" not in dataset.dims or {"source_branch_sets", "sampled_paths"} & set(dataset.attrs):
        return None
    weights = dataset["weight"].values
    ends = np.flatnonzero(np.isclose(weights.cumsum(), np.rint(weights.cumsum()), 0, 1e-9)) + 1  # of each region's
    if weights.size not in ends:
        return None

    def convert(rates: np.ndarray) -> np.ndarray:
        """Each branch holds the other regions' mean too, which the product would count once for each."""
        regions = list(zip(np.split(years * rates, ends[:-1], axis=1), np.split(weights[:, None], ends[:-1])))
        least = [own.min(axis=1, keepdims=True) for own, _ in regions]
        each = [
            low[:, 0] - np.log1p((share * np.expm1(low - own)).sum(axis=1)) for (own, share), low in zip(regions, least)
        ]
        return np.asarray(-np.expm1((len(regions) - 1) * (regions[0][0] * regions[0][1]).sum(axis=1) - sum(each)))

    return convert


def _curves(dataset: xr.Dataset) -> Iterator[tuple[xr.DataArray, str, Convert]]:
    """For each measure: its rates by level, their kind, and what turns them into probabilities."""
    years = float(dataset.attrs.get("years", 0))
    for name, by in (("annual_rate", "level"), ("pgv_annual_rate", "pgv_level")):
        if name not in dataset and (by == "pgv_level" or "pgv" in dataset):
            continue
        array = _prepared(dataset, name, by)
        kind, convert = _kind(dataset, array), None
        if kind == _OF_RATES and (convert := _of_probabilities(dataset, years)):
            array, kind = _prepared(dataset, f"branch_{name}", by, "branch"), "mean"
        elif kind == _OF_RATES:
            warn([f"these curves are labelled {kind}, since OpenQuake's mean is of probabilities"])
        for k, period in enumerate(array["period"].values):
            own = array.isel(period=k).rename({by: "level"} if by != "level" else {})
            if by == "level" and "level_of_job" in dataset:
                asked = dataset["level_of_job"].broadcast_like(array["period"]).broadcast_like(array["level"])
                own = own.isel(level=np.flatnonzero(asked.sel(period=period).values))
            yield own, kind, convert or (lambda rate: -np.expm1(-years * rate))


def write_curves(dataset: xr.Dataset, path: Path, named: bool = False) -> list[Path]:
    """A file for each measure, of probabilities in the job's years. If there are several, each bears its name."""
    each, written = list(_curves(dataset)), []
    for array, kind, convert in each:
        measure = measure_name(array["period"].item())
        about = f"kind={kind!r}, investigation_time={float(dataset.attrs['years'])}, imt='{measure}'"
        header = ["lon", "lat", "depth", *(f"poe-{level:.7f}" for level in array["level"].values)]
        written.append(
            _write(
                path.with_stem(f"{path.stem}-{measure}") if named or each[1:] else path, array, header, about, convert
            )
        )
    return written


def _edges(site: xr.Dataset, axis: str) -> np.ndarray:
    stem = AXES[axis].removesuffix("_bin")
    return np.append(site[f"{stem}_from"].values, site[f"{stem}_to"].values[-1])


def _write_table(site: xr.Dataset, table: str, path: Path) -> Path:
    name, axes = f"disaggregation_{table.lower()}", table.split("_")
    site = (
        site
        if "poe" in site[name].dims
        else site.drop_dims("poe", errors="ignore").drop_vars("poe", errors="ignore").expand_dims(poe=[0.0])
    )
    dims = ("measure", "poe", *(AXES[axis] for axis in axes))
    columns = {"mean": site[name]} | {
        f"rlz{number}": site[f"path_{name}"].isel(chosen_path=k)
        for k, number in enumerate(site["path_number"].values.ravel() if "path_number" in site else ())
    }
    values = np.column_stack([own.transpose(*dims).values[:, ::-1].ravel() for own in columns.values()])
    edges = {axis: _edges(site, axis) for axis in ("Mag", "Dist", "Lon", "Lat", "Eps")}
    labels: list[Any] = [
        [as_text(region) for region in site["region_name"].values]
        if axis == "TRT"
        else [f"{middle:.5E}" for middle in np.convolve(edges[axis], [0.5, 0.5], "valid")]
        for axis in axes
    ]
    levels = site["disaggregation_level"].transpose("measure", "poe").values[:, ::-1]
    cases = [
        [measure, f"{level:.5E}", f"{poe:.5E}"]
        for measure, own in zip(site["measure_name"].values, levels)
        for level, poe in zip(own, site["poe"].values[::-1])
    ]
    about = [
        f"investigation_time={float(site.attrs['years'])}",
        *(f"{axis.lower()}_bin_edges={own.tolist()}" for axis, own in edges.items()),
    ]
    about += [
        f"tectonic_region_types={site['region_name'].values.tolist()}",
        f"lon={site['chosen_lon'].item()}, lat={site['chosen_lat'].item()}",
    ]
    header = ["imt", "iml", "poe", *(axis.lower() for axis in axes), *columns]
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(_comment(len(header), ", ".join(about)))
        rows = (
            [*case, *cell, *(f"{value:.5E}" for value in own)]
            for (case, *cell), own in zip(itertools.product(cases, *labels), values)
        )
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    return path


def write_disaggregation(dataset: xr.Dataset, path: Path) -> list[Path]:
    """A file for each table and site, such as Mag_Dist-0.csv."""
    if not (tables := [table for table in TABLES if f"disaggregation_{table.lower()}" in dataset]):
        raise InputError("this layout holds the disaggregation of an OpenQuake job; export `share` as csv")
    lead, dataset = (
        f"{path.stem}-" * (path.stem != "-"),
        dataset.drop_dims(["site", "level", "branch"], errors="ignore"),
    )
    sites = (
        [dataset.isel(chosen_site=k) for k in range(dataset.sizes["chosen_site"])]
        if "chosen_site" in dataset.dims
        else [dataset]
    )
    return [
        _write_table(site, table, path.with_stem(f"{lead}{table}-{k}"))
        for k, site in enumerate(sites)
        for table in tables
    ]


def write_all(dataset: xr.Dataset, folder: Path) -> list[Path]:
    """Every statistic and realization, under OpenQuake's names."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; this format writes a folder")
    each, written = [("hazard", "mean", dataset)], []
    for dim in ("branch", "quantile"):
        if dim in dataset.coords and not dataset[dim].ndim:
            each = [
                ("hazard", "rlz-000", dataset) if dim == "branch" else ("quantile", f"{dataset[dim].item():g}", dataset)
            ]
    for k, value in enumerate(dataset["quantile"].values if "quantile" in dataset.dims else ()):
        each.append(("quantile", f"{value:g}", dataset.isel(quantile=k)))
    for k in range(dataset.sizes.get("branch", 0)):
        each.append(("hazard", f"rlz-{k:03d}", dataset.isel(branch=k).assign_coords(number=k)))
    for prefix, kind, own in each:
        written += write_curves(own, folder / f"{prefix}_curve-{kind}.csv", named=True)
        written += write_maps(own, folder / f"{prefix}_map-{kind}.csv")
        written += write_uhs(own, folder / f"{prefix}_uhs-{kind}.csv") if "psa" in own else []
    return written + (write_disaggregation(dataset, folder / "-.csv") if "disaggregation_level" in dataset else [])


WRITERS: dict[str, Callable[[xr.Dataset, Path], list[Path]]] = {
    "openquake": write_all,
    "openquake-uhs": write_uhs,
    "openquake-curves": write_curves,
    "openquake-maps": write_maps,
    "openquake-disaggregation": write_disaggregation,
}
