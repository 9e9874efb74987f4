"""Plans a cube: checks its inputs, and lays out its variables and blocks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..blocks.plan import Plan, Region, Result, Tiling
from ..errors import InputError
from ..gmm.base import Model
from ..gmm.inputs import PROBABILITY
from ..gmm.quantities import AT_FAULT, BY_PRODUCTS, QUANTITIES, SCATTERS
from .axes import gather
from .boxes import cut
from .engine import PIECE, CubeEngine, Work

# Cells of all results in one block. In memory a block needs no room of its own, and larger ones are faster.
FILE_BLOCK, MEMORY_BLOCK = 4_000_000, 16_000_000
_WORTH_FLOAT32 = 200_000  # cells of the model; fewer take no time in float64

_EXTENSION = {
    "long_name": "part of the model that gives the value",
    "flag_values": np.array([0, 1, 2], np.int8),
    "flag_meanings": "regression short_period_extension long_period_extension",
}


def float_type(dtype: Any) -> np.dtype:
    try:
        if dtype is not None and np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f"dtype = {dtype!r} is not allowed; allowed: float32, float64")


def plan_cube(
    model: Model, given: Mapping[str, Any], quantities: Sequence[str], dtype: Any, for_file: bool, lazy: bool = False
) -> Plan:
    """`quantities` is ["exceedance"], or any of the model's own. Of a lazy cube, little may ever be computed."""
    dtype, specs = float_type(dtype), dict(model.inputs)
    exceedance = list(quantities) == ["exceedance"]
    if exceedance:
        specs["level"] = model.level
    else:
        specs["probability"] = PROBABILITY
        for quantity in quantities:
            model.check_quantity(quantity)
        if set(quantities) <= set(BY_PRODUCTS):
            del specs["period"]
        if set(quantities) <= set(AT_FAULT):
            specs["distance"] = specs["distance"].but(default=0.0)
        if set(quantities) <= set(SCATTERS):
            del specs["probability"]
    axes = gather(model, specs, given, ordered=for_file)
    x = axes.values
    if "period" in x and not set(quantities) <= {"psa", "exceedance", "pgv", *SCATTERS} and (x["period"] == 0).any():
        raise InputError('period = 0 is peak ground acceleration, which has no PSV or SD; ask for the quantity "psa"')
    model.check(x)
    for quantity in quantities:
        model.check_for(quantity, x)
    of_quantities = [text for quantity in quantities for text in model.warnings_for(quantity, x)]
    lacks = dict.fromkeys(BY_PRODUCTS, "period") | dict.fromkeys(SCATTERS, "probability")
    results = {
        name: Result(axes.dims_of(set(x) - {lacks.get(name)}), dtype, QUANTITIES[name].attrs) for name in quantities
    }
    if "period" in x and model.extension({name: np.ones(1) for name in x}) is not None:
        results["extension"] = Result(axes.dims_of(["magnitude", "period"]), np.dtype("i1"), _EXTENSION, True)
    for name in results.keys() & {*axes.sizes, *axes.coords}:
        if name in axes.sizes:
            raise InputError(f"an input has a dimension named {name!r}, which is the name of a result; rename it")
        del axes.coords[name]
    own = [name for name in x if name not in ("level", "probability")]
    arrays = (
        [own, ["level", *model.residual_inputs]]
        if exceedance
        else [*model.factor_inputs, (*model.residual_inputs, "probability")]
    )
    cells = math.prod(axes.sizes[dim] for dim in axes.dims_of(x if exceedance else own))
    single = dtype == np.float32 and cells >= _WORTH_FLOAT32 and not lazy
    free = tuple(dim for dim in axes.sizes if dim not in axes.dims_of(own))
    work = Work(tuple(axes.sizes), tuple(map(axes.dims_of, arrays)), free, axes.dims_of(["distance"]))
    engine = CubeEngine(
        model.in_float32(x) if single and not exceedance else model,  # a far tail magnifies the median's error
        work,
        {name: result.dims for name, result in results.items()},
        single,
    )
    block = FILE_BLOCK if for_file else MEMORY_BLOCK
    pieces = min(max(work.largest_factor(axes.sizes) // (8 * PIECE), 1), 4)  # in a block

    def fits(box: dict[str, int]) -> bool:
        return math.prod(box.values()) * len(quantities) <= block and work.largest_factor(box) <= pieces * PIECE

    def part(region: Region) -> Any:
        return cut(x, tuple(region.values()))

    empty = 0 in axes.sizes.values()
    tiling = Tiling(axes.sizes, dict.fromkeys(axes.sizes, 1)) if empty else work.tiling(axes.sizes, fits)
    attrs = {"title": f"{', '.join(quantities)} from {model.name}", "gridpsv_kind": "cube"}
    if estimated := model.estimated(x):
        attrs["estimated_inputs"] = ", ".join(estimated)
    return Plan(
        axes.sizes,
        axes.coords,
        results,
        tiling,
        engine,
        part,
        attrs,
        [] if empty else axes.warnings + model.warnings(x) + of_quantities,
    )
