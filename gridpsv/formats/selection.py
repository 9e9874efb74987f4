"""Picks slices from a result by the values that users type. What is picked is exactly what was asked for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.memory import warn
from ..errors import InputError, suggest

_COORDINATES = {"site": "name", "chosen_site": "chosen_name", "source": "source_name", "model": "branch"}
_COORDINATES |= {"region": "region_name", "measure": "measure_name"}
_USUAL = {"magnitude": 6.5, "distance": 20, "period": 1, "damping": 0.05, "probability": 0.5, "poe": 0.1}
_USUAL |= {
    "sediment_depth": 2,
    "focal_depth": 8,
    "intensity": 7,
    "vs30": 760,
    "level": 0.1,
    "conditioning_period": 1,
    "quantile": 0.5,
}
_STATISTICS = ("branch", "quantile")  # each has variables of its own, under its name
_SELECTED = "gridpsv_selected"  # on a coordinate: the key by which a user narrowed it
_UNAFFECTED = "gridpsv_unaffected"  # on a variable: the keys that did not narrow it


def listed(values: np.ndarray) -> str:
    words = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in np.atleast_1d(values).tolist()]
    return ", ".join(words if len(words) <= 24 else [*words[:12], "...", *words[-4:]])


def _by_label(key: str, values: np.ndarray, wanted: Any) -> tuple[list[int], bool]:
    labels = values.astype(str).tolist()
    one = np.ndim(wanted) == 0 and (str(wanted) in labels or "," not in str(wanted))
    found = []
    for item in [wanted] if one else wanted.split(",") if isinstance(wanted, str) else wanted:
        item = str(item) if str(item) in labels else str(item).strip()
        if item not in labels:
            raise InputError(f"there is no {key} {item!r}; there are: {listed(values)}")
        found += [k for k, label in enumerate(labels) if label == item]
    return found, one


def _by_number(key: str, values: np.ndarray, wanted: Any, on_grid: bool) -> tuple[list[int], bool]:
    span = isinstance(wanted, str) and ":" in wanted
    try:
        if span:
            low, high = (float(end or default) for end, default in zip(wanted.split(":", 1), ("-inf", "inf")))
        else:
            numbers = np.array(
                [float(item) for item in wanted.split(",")] if isinstance(wanted, str) else wanted, float
            )
    except (ValueError, TypeError):
        raise InputError(f"{key} = {wanted!r} must be a number, several, or a range low:high") from None
    if span:
        found = np.flatnonzero((values >= low - 1e-9 * abs(low)) & (values <= high + 1e-9 * abs(high))).tolist()
        if not found:
            raise InputError(f"no {key} lies in {wanted}; there are: {listed(values)}")
        return found, False
    found, spacing = [], np.diff(np.unique(values)).min(initial=np.inf)
    for number in numbers.ravel():
        apart = np.abs((values - number + 180) % 360 - 180 if key == "lon" else values - number)
        slack = 2e-3 * abs(number)  # 475 stands for 474.6
        if key in ("lon", "lat"):
            slack = 1e-5 if spacing == np.inf else 0.5 * spacing if on_grid else np.clip(0.5 * spacing, 1e-5, 0.01)
        if not apart.min() <= slack + 1e-12:
            raise InputError(f"there is no {key} {number:g}; there are: {listed(values)}")
        found += np.flatnonzero(values == values[np.argmin(apart)]).tolist()
    return found, numbers.size == 1 and not np.ndim(wanted)


def select(dataset: xr.Dataset, wanted: Mapping[str, Any]) -> xr.Dataset:
    """Values must be among the result's own, to 0.2%; lon and lat on a grid go to the nearest node.

    Everything that matches is kept. One value that has one match drops its dimension.
    """
    dataset = dataset.copy()
    for key, value in wanted.items():
        name = _COORDINATES.get(key, key)
        if name not in dataset.coords or dataset[name].ndim > 1:
            known = ["site" if item == "name" else str(item) for item in dataset.coords if dataset[item].ndim <= 1]
            raise InputError(f"cannot select by {key!r}. {suggest(key, known)}")
        dims, values = dataset[name].dims, np.atleast_1d(dataset[name].values)
        words = values.dtype.kind in "OUST"
        found, one = _by_label(key, values, value) if words else _by_number(key, values, value, dims == (name,))
        if not found:
            raise InputError(f"the selection of {key} is empty")
        if dims:
            dataset.variables[name].attrs[_SELECTED] = key
            for item in (dataset.variables[own] for own in dataset.data_vars if dims[0] not in dataset[own].dims):
                item.attrs[_UNAFFECTED] = [*item.attrs.get(_UNAFFECTED, ()), str(dims[0])]
            dataset = dataset.isel({dims[0]: found[0] if one and len(found) == 1 else list(dict.fromkeys(found))})
    return dataset


def selected_by(array: xr.DataArray, dim: Any) -> str | None:
    """The key by which a user narrowed a dimension, if any."""
    return next(
        (item.attrs[_SELECTED] for item in array.coords.values() if dim in item.dims and _SELECTED in item.attrs), None
    )


def variable_names(dataset: xr.Dataset) -> list[str]:
    """Those that users may ask for; the rest place and decorate maps."""
    return [str(key) for key in dataset.data_vars if key != "crs" and not str(key).startswith("fault_")]


def variable(dataset: xr.Dataset, name: str | None, usual: tuple[str, ...] = ()) -> xr.DataArray:
    """The named variable, or the first of the usual ones, or the first. After choosing models or quantiles, theirs."""
    names = variable_names(dataset)
    name = name or next((key for key in usual if key in names), names[0])
    if name not in names and name.startswith(("conditional_", "epsilon_share", "mean_epsilon")):
        raise InputError(
            f"this result has no {name}. It needs disaggregation = {{ sites = [...] }} in [hazard], and models whose "
            "residuals are all lognormal, which the USC ones are not; "
            "and a conditional spectrum is for horizontal motion "
            "at 5% damping."
        )
    if name not in names:
        raise InputError(f"there is no variable {name!r}. {suggest(name, names)}")
    chosen = [
        dim
        for dim in _STATISTICS
        if dim in dataset.coords and (not dataset[dim].ndim or _SELECTED in dataset[dim].attrs)
    ]
    if chosen[1:]:
        raise InputError("a quantile is taken over all the branches; select one or the other")
    array = dataset[next((f"{dim}_{name}" for dim in chosen if f"{dim}_{name}" in names), name)]
    for dim in (dim for dim in chosen if not str(array.name).startswith(f"{dim}_")):
        if name.startswith(("mean_", "quantile_", "branch_")) or "share" in name:
            by = "model" if dim == "branch" else dim
            raise InputError(f"{name} is kept only for the models together, so it cannot be selected by {by}")
        array = array.drop_vars([dim, "weight"], errors="ignore")
    unaffected = set(array.attrs.get(_UNAFFECTED, ())) - set(_STATISTICS)
    if "chosen_site" in array.dims and unaffected & {"site", "lon", "lat"}:
        raise InputError(f"{name} is kept for the chosen sites alone; select them by chosen_site")
    if name in (*usual, "annual_rate"):
        warn([f"{name} does not vary with {dim}, so selecting that had no effect" for dim in sorted(unaffected)])
    return array


def require_single(array: xr.DataArray, keep: tuple[str, ...]) -> xr.DataArray:
    """The array on just these dimensions; any other must have been narrowed to one value."""
    for dim in set(array.dims) - set(keep):
        if array.sizes[dim] > 1:
            raise InputError(f"this format holds one {dim}; select one of: {listed(array[dim].values)}")
        array = array.isel({dim: 0})
    return array


def narrowed(array: xr.DataArray, keep: Sequence[Any], what: str = "this picture shows") -> xr.DataArray:
    """Take a usual value of every other dimension."""
    for dim in [dim for dim in array.dims if dim not in keep]:
        if array.sizes[dim] > 1 and (key := selected_by(array, dim)):
            raise InputError(f"{what} one {dim}, and the selection of {key} matches {array.sizes[dim]}")
        index = array.sizes[dim] // 2 if dim in ("lon", "lat") else 0
        if dim in _USUAL:
            index = int(np.argmin(np.abs(array[dim].values - _USUAL[str(dim)])))
        array = array.isel({dim: index})
    return array


def unmarked(dataset: xr.Dataset) -> xr.Dataset:
    """Without the record of what was selected, so that it can be stored."""
    for item in dataset.variables.values():
        item.attrs = {key: value for key, value in item.attrs.items() if key not in (_SELECTED, _UNAFFECTED)}
    return dataset
