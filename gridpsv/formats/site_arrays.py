"""Places an array of a site input, given in Python, on the sites: by its coordinates or labels wherever it has any."""

from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..sites.sites import Sites
from ..sources.distances import unit_vectors
from . import headings, labelled
from .coordinates import LAT, LON
from .frames import cells

_SAME_PLACE = 2e-5  # degrees: the rounding of float32
_NEAR = 0.01  # degrees: how far the node of a fine map, picked as the nearest, may lie from its site


def on_sites(given: Any, sites: Sites, index: Any) -> tuple[Any, str]:
    """The values in the shape of the sites, and a warning, if any. `index` labels the rows of the sites' table."""
    note = ""
    if hasattr(given, "columns") or (labelled.is_series(given) and _is_places(given.index.names)):
        given = _as_data_array(given)
    if labelled.is_data_array(given):
        given, note = _from_data_array(given, sites, index)
    elif labelled.is_series(given):
        given, note = _by_label(given, given.index, sites, index)
    if np.ndim(given) and np.shape(given) != sites.shape:
        raise InputError(f"it has the shape {np.shape(given)}, and the sites {sites.shape}")
    return given, note


def _is_places(names: Any) -> bool:
    return all(headings.matching([str(name) for name in names], *axis) for axis in (LON, LAT))


def _as_data_array(given: Any) -> Any:
    """A Series over longitude and latitude; or a DataFrame with a row for each latitude."""
    import xarray as xr

    if labelled.is_series(given):
        coords = {name: ("site", given.index.get_level_values(name)) for name in given.index.names if name}
        return xr.DataArray(given.to_numpy(float, na_value=np.nan), coords, "site")
    dims = (given.index.name, given.columns.name)
    dims = dims if _is_places(dims) else ("lat", "lon")
    axes = {dim: axis.to_numpy() for dim, axis in zip(dims, given.axes) if not _is_counting(axis)}
    return xr.DataArray(given.to_numpy(), axes, dims)


def _is_counting(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def _coordinate(names: Any, axis: Any) -> str | None:
    names = [str(name) for name in names]
    return next((names[k] for k in headings.matching(names, *axis)), None)


def _from_data_array(array: Any, sites: Sites, index: Any) -> tuple[Any, str]:
    keys = [_coordinate(array.coords, axis) for axis in (LON, LAT)]
    if any(keys):
        for key in (key for key in keys if key and array[key].dtype.kind not in "iuf"):
            raise InputError(f"its coordinate {key} does not hold numbers")
        placed, moved = _by_place(array, keys, sites)
        if sites.names is not None and "name" in placed.coords and np.isin(placed["name"], sites.names).any():
            for row in np.flatnonzero(placed["name"].values != sites.names):
                raise InputError(f"at the {sites.describe(row)}, it has the name {placed['name'].values[row]!r}")
        return placed.values, "its coordinates are not the sites', but lie within about a km of them" * moved
    if array.ndim == 1:
        names = (array[key].to_index() for key in array.coords if array[key].ndim and array[key].dtype.kind in "OUT")
        own = labelled.row_labels(array)
        own = next(names, own) if own is None or index is None else own
        return (array.values, "") if own is None else _by_label(array.values, own, sites, index)
    dims = [_coordinate(array.dims, axis) for axis in (LAT, LON)]
    if any(array[key].ndim for key in array.coords):
        raise InputError(f"its coordinates, {', '.join(map(str, array.coords))}, do not include lon and lat")
    return (array.transpose(*dims) if all(dims) and array.ndim == 2 else array).values, ""


def _by_place(array: Any, keys: list[str | None], sites: Sites) -> tuple[Any, bool]:
    """The array on the sites, and whether its places are only near theirs."""
    import xarray as xr
    from scipy.spatial import KDTree

    def nearest(own: list[Any], wanted: list[Any]) -> tuple[Array, bool]:
        points, targets = (unit_vectors(*(np.ravel(v).astype(float) for v in pair)) for pair in (own, wanted))
        if not np.isfinite(points).all():
            raise InputError("some of its coordinates are missing")
        slack = np.radians(2 * _SAME_PLACE)
        apart, rows = KDTree(points).query(targets, 2)
        if points.shape == targets.shape:  # in the sites' own order, perhaps as the nodes nearest to them
            own_apart = np.linalg.norm(points - targets, axis=1)
            if (own_apart <= np.minimum(apart[:, 0] + slack, np.radians(_NEAR))).all():
                return np.arange(len(points)).reshape(np.shape(wanted[0])), bool((own_apart > slack).any())
        for row in np.flatnonzero((apart[:, 0] > slack) | (apart[:, 1] < 1e-12)):
            fault = "no value" if apart[row, 0] > slack else "several values"
            raise InputError(
                f"its coordinates are not the sites': it has {fault} at the {sites.describe(row)}. "
                "To sample it as a map, interpolate it first, or save it and give { file = ... }"
            )
        return np.asarray(rows[:, 0]).reshape(np.shape(wanted[0])), False

    wanted, dims = list(sites.positions()), [f"_{dim}" for dim in sites.sizes]
    array = array.squeeze(
        [dim for dim in array.dims if not any(key and dim in array[key].dims for key in keys) and array.sizes[dim] == 1]
    )
    own = [array[key] if key else None for key in keys]
    spanned = list(dict.fromkeys(dim for axis in own if axis is not None for dim in axis.dims))
    if set(spanned) != set(array.dims):
        raise InputError(f"it varies over {', '.join(map(str, array.dims))}, which its lon and lat do not cover")
    known = [xr.zeros_like(array, float) if axis is None else axis.broadcast_like(array) for axis in own]
    wanted = [0 * values if axis is None else values for axis, values in zip(own, wanted)]
    rows, moved = nearest([axis.transpose(*array.dims).values for axis in known], wanted)
    return array.isel(
        {dim: xr.Variable(dims, k) for dim, k in zip(array.dims, np.unravel_index(rows, array.shape))}
    ), moved


def _by_label(values: Any, own: Any, sites: Sites, index: Any) -> tuple[Any, str]:
    """By the labels of the sites' table, or by their names. Where the sites have neither, by position."""
    import pandas as pd

    values = np.array(cells(values), object)
    values[[value is None for value in values]] = np.nan
    names = pd.Index([] if sites.names is None or not sites.named else sites.names, dtype=object)
    by_name = len(names) and not _is_counting(own) and names.isin(own.astype(str)).all()
    if index is not None and not (by_name and (_is_counting(index) or not index.isin(own).all())):
        return values[labelled.positions(own, index)], ""
    if by_name or (len(names) and own.dtype.kind not in "iu"):
        return values[labelled.positions(own.astype(str), names)], ""
    return values, "" if _is_counting(
        own
    ) else "the sites have no such labels as it has, so it is taken in its own order"
