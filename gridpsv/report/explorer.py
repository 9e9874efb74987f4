"""The data behind the report's map, on which the reader picks a period and clicks a site."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from .._numerics.compile import Array
from ..design import surfaces
from ..formats import results
from ..gmm.quantities import short_units
from ..plot import common, maps

_MOST_VALUES = 3_500_000  # at two bytes each
_MISSING = 65535
_PIXELS = 400


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _path(lines: list[Array], frame: list[float]) -> str:
    """For SVG, in thousandths of the map's width and height."""
    west, east, south, north = frame
    parts = []
    for line in lines:
        x, y = (
            (surfaces.beside(line[:, 0], (west + east) / 2) - west) / (east - west),
            (north - line[:, 1]) / (north - south),
        )
        if x.max() >= 0 and x.min() <= 1 and y.max() >= 0 and y.min() <= 1:
            points = (1000 * np.column_stack([x, y])).round(1)
            parts.append(
                "M" + " ".join(f"{a:g},{b:g}" for a, b in points[np.append(True, np.diff(points, axis=0).any(axis=1))])
            )
    return "".join(parts)


def _case(array: xr.DataArray, by: str, years: Any) -> str:
    if by == "poe":
        return f"{array['return_period'].item():,.0f} years ({common.wording(array, [by], years)})"
    return f"{array[by].item():g}"


def explorer(dataset: xr.Dataset, array: xr.DataArray, by: str, lines: dict[str, list[Array]]) -> dict[str, Any]:
    """From spectra over the sites, `by` and period. A map that is too large for the file keeps every few sites."""
    dims = results.site_dims(array)
    step = math.ceil((array.size / _MOST_VALUES) ** (1 / len(dims)))
    array = array.isel(dict.fromkeys(dims, slice(None, None, step))).transpose(*dims, by, "period")
    array = array.sortby(dims) if dims != ["site"] else array
    layer = surfaces.Map.of(array.isel({by: 0, "period": 0}))
    if layer.is_grid:
        lon, lat, site = layer.lon, layer.lat, np.arange(layer.values.size).reshape(layer.values.shape)
    else:
        lon, lat, site = layer.pixels(_PIXELS)
    x, y = (surfaces.midway(own, np.concatenate([np.diff(lon), np.diff(lat), [0.01]])[0]) for own in (lon, lat))
    frame, values = [x[0], x[-1], y[0], y[-1]], array.values.reshape(-1, *array.shape[-2:]).astype(float)
    known = values > 0
    ln = np.log(values, where=known, out=np.zeros_like(values))
    low, unit = ln.min(), np.ptp(ln) / (_MISSING - 1) or 1.0
    limits = [
        [surfaces.round_limits(own).tolist() if (own > 0).any() else [0, 1] for own in each]
        for each in values.transpose(1, 2, 0)
    ]
    return {
        "values": _packed(np.where(known, np.rint((ln - low) / unit), _MISSING), "<u2"),
        "low": low,
        "unit": unit,
        "pixels": _packed(site[::-1], "<i4"),
        "shape": site.shape,
        "places": _packed(np.column_stack(results.places(array.isel({by: 0, "period": 0}))), "<f4"),
        "names": array["name"].values.astype(str).tolist() if "name" in array.coords else None,
        "frame": frame,
        "aspect": (x[-1] - x[0]) * surfaces.squeeze(lat) / (y[-1] - y[0]),
        "periods": array["period"].values.tolist(),
        "cases": [_case(array.isel({by: k}), by, dataset.attrs.get("years")) for k in range(array.sizes[by])],
        "start": [
            int(np.abs(array[name].values - usual).argmin())
            for name, usual in ((by, 0.1 if by == "poe" else 0.5), ("period", 1))
        ],
        "limits": limits,
        "colours": {
            count: [to_hex(own) for own in maps.colours(count)]
            for count in {len(own) - 1 for each in limits for own in each}
        },
        "label": f"{str(array.name).upper()} ({short_units(array.attrs.get('units', ''))})",
        "lines": {name: _path(own, frame) for name, own in lines.items()},
        "step": step,
    }
