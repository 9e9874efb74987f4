"""How a model's band lies against the records of a flatfile."""

from typing import Any

import numpy as np
import xarray as xr

from .._numerics.compile import Array
from ..formats.flatfile import Flatfile
from ..gmm.base import Model

BAND = (0.1, 0.5, 0.9)
_EDGES = {
    "magnitude": (2, 4, 5, 6, 7, 9.5),
    "distance": (0, 10, 20, 50, 100, 200, 400, 2000),
    "intensity": (1, 4, 5, 6, 7, 8, 12),
}
_STATISTICS = {
    "count": "number of ordinates",
    "bias": "mean of log10(recorded/median)",
    "scatter": "standard deviation of log10(recorded/median)",
    "coverage": "share of ordinates within the 10-90% band",
}


def _statistics(residual: Array, inside: Array, axis: int | None) -> list[Any]:
    known = ~np.isnan(residual)
    count = known.sum(axis)
    with np.errstate(all="ignore"):  # empty bins are NaN
        bias = np.nansum(residual, axis) / count
        spread = np.sqrt(np.nansum((residual - bias) ** 2, axis) / np.where(count > 1, count - 1, np.nan))
        return [count.astype(np.int32), bias, spread, (inside & known).sum(axis) / count]


def against_flatfile(model: Model, records: Flatfile) -> xr.Dataset:
    prediction = model.predict(records.by_period)
    estimate = np.exp(prediction.ln_estimate())
    low, median, high = (estimate * prediction.factor(np.full((1, 1), p)) for p in BAND)
    residual, inside = np.log10(records.observed / median), (records.observed >= low) & (records.observed <= high)
    data: dict[str, Any] = {"residual": (("record", "period"), residual, {"long_name": "log10(recorded/median)"})}
    coords: dict[str, Any] = {"period": ("period", records.periods, {"long_name": "oscillator period", "units": "s"})}

    def add(suffix: str, dims: tuple[str, ...], columns: Any) -> None:
        for (name, long_name), values in zip(_STATISTICS.items(), columns):
            data[name + suffix] = dims, np.array(values), {"long_name": long_name}

    add("", ("period",), _statistics(residual, inside, 0))
    for name in (name for name in _EDGES if name in records.inputs):
        values, edges, dim = records.inputs[name], _EDGES[name], f"{name}_bin"
        bins = np.searchsorted(edges[1:-1], values, "right")
        used = np.unique(bins)
        coords[name] = "record", values
        coords[dim] = dim, [f"{edges[k]:g}-{edges[k + 1]:g}" for k in used]
        for suffix, dims, axis in ((f"_by_{name}", (dim,), None), (f"_by_{name}_and_period", (dim, "period"), 0)):
            add(suffix, dims, zip(*(_statistics(residual[bins == k], inside[bins == k], axis) for k in used)))
    dataset = xr.Dataset(data, coords, {"gridpsv_kind": "flatfile comparison", "notes": "\n".join(records.notes)})
    return dataset.isel(period=dataset["count"].values > 0)
