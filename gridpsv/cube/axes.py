"""Turns inputs (scalars, sequences and DataArrays) into checked arrays on common, named axes."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..blocks.plan import Variable
from ..errors import InputError, UnknownName, suggest
from ..gmm.base import DISTANCES, Model
from ..gmm.inputs import INPUTS, Input
from ..gmm.quantities import G
from ..settings import MAX_AXIS, expand

_CF_UNITS = {"g": G, "cm/s": "cm s-1", "m/s": "m s-1"}


def coordinate(spec: Input, dims: tuple[str, ...], codes: Array) -> Variable:
    units = {} if spec.words or spec.text else {"units": _CF_UNITS.get(spec.units, spec.units)}
    return Variable(dims, spec.decode(codes), {"long_name": spec.long_name} | units)


def axis_values(spec: Input, given: Any, ordered: bool) -> Array:
    """The codes of a scalar, list or range. `ordered` sorts numbers and drops repeats, as CF asks of a file."""
    if isinstance(given, range) and len(given) > MAX_AXIS:
        raise InputError(f"{spec.name} has {len(given):,} values; the limit is {MAX_AXIS:,}")
    codes = spec.encode(expand(spec.name, given))
    if codes.ndim > 1:
        raise InputError(f"{spec.name} has {codes.ndim} dimensions; pass it as an xarray.DataArray, which names them")
    if codes.size == 0:
        raise InputError(f"{spec.name} is empty; allowed: {spec.allowed}")
    if ordered and codes.ndim:
        unique, first = np.unique(codes, return_index=True)
        return codes[np.sort(first)] if spec.words or spec.text else unique
    return codes


@dataclass
class Axes:
    sizes: dict[str, int] = field(default_factory=dict)
    coords: dict[str, Variable] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)  # each with one axis for every dimension
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of each input
    warnings: list[str] = field(default_factory=list)

    def dims_of(self, names: Any) -> tuple[str, ...]:
        return tuple(dim for dim in self.sizes if any(dim in self.dims.get(name, ()) for name in names))


def gather(model: Model, specs: Mapping[str, Input], given: Mapping[str, Any], ordered: bool) -> Axes:
    """Check every input. Dimensions come in the order in which the inputs are given."""
    for name in given:
        if name not in specs:
            takes = [*specs, *model.option_choices]
            if name in INPUTS or name in ("probability", "level"):
                raise InputError(f"{name} is not used here by {model.name}, which takes: {', '.join(takes)}")
            raise UnknownName(f"unknown input {name!r}. {suggest(name, takes)}", name)
    complete = {name: value for name, value in given.items() if value is not None}
    for name, spec in specs.items():
        if name not in complete and (spec.optional or spec.gives_way_to in complete):
            continue
        if complete.setdefault(name, spec.default) is None:
            raise InputError(f"{name} is missing: {model.name} needs the {spec.long_name}; allowed: {spec.allowed}")
    axes = Axes()
    labelled = _labelled(complete)
    for array in labelled.values():
        axes.coords |= {str(key): Variable(c.dims, c.values, c.attrs) for key, c in array.coords.items()}
    own = {}
    for name, value in complete.items():
        spec = specs[name]
        if name == "distance":
            spec = spec.but(long_name=DISTANCES[model.distance_measure])
        if name in labelled:
            own[name], dims = spec.encode(value.values), value.dims
        else:
            own[name] = axis_values(spec, value, ordered)
            dims = (name,) * own[name].ndim
        for dim, size in zip(dims, own[name].shape):
            if axes.sizes.setdefault(dim, size) != size:
                raise InputError(f"{name} has {size} values along {dim!r}, where another input has {axes.sizes[dim]}")
        axes.dims[name] = dims
        labels, axes.coords[name] = axes.coords.get(name), coordinate(spec, dims, own[name])
        if labels is not None:
            axes.warnings += _replaced(
                name, labels, axes.coords[name], itself=name in labelled and name in value.coords
            )
    for name, codes in own.items():
        dims = axes.dims[name]
        if name in axes.sizes and dims != (name,):
            raise InputError(f"an input has a dimension named {name!r}, but {name} does not lie along it; rename it")
        in_order = codes.transpose([dims.index(dim) for dim in axes.sizes if dim in dims])
        axes.values[name] = in_order.reshape([size if dim in dims else 1 for dim, size in axes.sizes.items()])
    return axes


def _replaced(name: str, labels: Variable, own: Variable, itself: bool) -> list[str]:
    """A DataArray has a coordinate with the name of an input. Those that run along it must agree with the input."""
    if labels.dims == own.dims and labels.values.shape == own.values.shape:
        numbers = labels.values.dtype.kind in "iuf" and own.values.dtype.kind in "iuf"
        if (
            np.allclose(labels.values, own.values, rtol=1e-6, atol=0)
            if numbers
            else np.all(labels.values == own.values)
        ):
            return []
    if labels.dims and not itself:
        raise InputError(
            f"a DataArray's coordinate {name!r} does not line up with the input {name}. "
            f"Give the same values, or drop it with .drop_vars({name!r})"
        )
    return [f"a DataArray's coordinate {name!r} differs from the input {name}, which is used, and labels the result"]


def _labelled(given: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs that are DataArrays. Their labels are lined up already."""
    xarray = sys.modules.get("xarray")
    return {name: value for name, value in given.items() if isinstance(value, getattr(xarray, "DataArray", ()))}
