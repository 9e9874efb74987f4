"""The units and labels that DataArrays, Series and other libraries' quantities carry."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from . import units


def is_data_array(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def is_series(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "Series", ()))


def _quantity_unit(value: Any) -> Any:
    """That of a quantity from pint, unyt or astropy."""
    library = type(value).__module__.partition(".")[0]
    return value.units if library in ("pint", "unyt") else value.unit if library == "astropy" else None


def stated_unit(value: Any) -> str:
    if is_data_array(value) and _quantity_unit(value.data) is not None:
        value = value.data
    unit = _quantity_unit(value)
    return str(getattr(value, "attrs", {}).get("units", "") if unit is None else unit)


def bare(value: Any) -> Any:
    """A quantity's numbers; anything else as it is."""
    if is_data_array(value) and _quantity_unit(value.data) is not None:
        return value.copy(data=bare(value.data))
    return value if _quantity_unit(value) is None else np.asarray(getattr(value, "magnitude", value))


def in_units(given: Mapping[str, Any], wanted: Mapping[str, str]) -> dict[str, Any]:
    """The values, with each that states a unit converted to the one that is wanted for its name."""
    converted = dict(given)
    for name in given.keys() & wanted.keys():
        if stated := stated_unit(value := given[name]):
            with located(name):
                factor = units.factor(stated, wanted[name])
            converted[name] = bare(value) if factor == 1 else _scaled(bare(value), name, factor)
    return converted


def _scaled(value: Any, name: str, factor: float) -> Any:
    if np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{name} has a unit, but does not hold numbers")
    scaled = value.astype(float) * factor
    if hasattr(scaled, "attrs"):
        scaled.attrs = {}
    if is_data_array(value) and name in value.coords and np.array_equal(value[name], value):
        scaled = scaled.assign_coords({name: scaled.variable})  # it labels itself
    return scaled


def row_labels(values: Any) -> Any:
    """The index of a Series, or of a DataArray of one dimension; None if there is none."""
    if is_data_array(values):
        return values.indexes.get(values.dims[0]) if values.ndim == 1 else None
    return values.index if is_series(values) else None


def take(values: Any, rows: Array) -> Any:
    return values.iloc[rows] if is_series(values) else values[rows]


def positions(own: Any, wanted: Any, whole: bool = False) -> Array:
    """Where each of the `wanted` labels lies in an index. With `whole`, the index may have no others."""
    if own.equals(wanted):
        return np.arange(len(own))
    if not own.is_unique:
        raise InputError(
            f"its label {own[own.duplicated()][0]!r} is repeated, so it cannot be lined up with the others"
        )
    rows = own.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(f"its labels do not line up with the others: it has no {wanted[np.argmin(rows)]!r}")
    if whole and np.unique(rows).size < len(own):
        raise InputError(f"its labels do not line up with the others, which have no {own.difference(wanted)[0]!r}")
    return np.asarray(rows)


def agree(one: Any, other: Any) -> bool:
    """Whether two arrays of labels are the same, to the rounding of float32."""
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "iuf" and other.dtype.kind in "iuf" and "f" in (one.dtype.kind, other.dtype.kind):
        return bool(np.allclose(one, other, rtol=2e-7, atol=0, equal_nan=True))
    return bool(((one == other) | ((one != one) & (other != other))).all())


def check_coordinates(arrays: Mapping[str, Any]) -> None:
    """Refuse DataArrays that give one coordinate different values, whether or not it is an index."""
    seen: dict[Any, tuple[str, Any]] = {}
    for name, array in arrays.items():
        for key, own in array.coords.items() if is_data_array(array) else ():
            first, labels = seen.setdefault(key, (name, own.variable))
            if set(labels.dims) != set(own.dims) or not agree(labels, own.variable.transpose(*labels.dims)):
                raise InputError(
                    f"{first} and {name} do not line up: they differ in their coordinate {key!r}. "
                    f"Put them in the same order, or drop it with .drop_vars({key!r})"
                )


def aligned(given: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of a cube, with the DataArrays among them in one order along each dimension.

    That is the order of a list that bears the dimension's name, or else of the first DataArray.
    """
    arrays = {name: value for name, value in given.items() if is_data_array(value)}
    order: dict[Any, Any] = {}
    for name, array in arrays.items():
        for dim in (dim for dim in array.dims if dim in array.indexes):
            own = array.indexes[dim]
            if dim in given and dim not in arrays and np.ndim(given[dim]) == 1:
                order.setdefault(dim, sys.modules["pandas"].Index(np.asarray(given[dim])))
            if not agree(own, order.setdefault(dim, own)):
                with located(f"{name}, along {dim!r}"):
                    array = arrays[name] = array.isel({dim: positions(own, order[dim], whole=True)})
    check_coordinates(arrays)
    return {**given, **arrays}
