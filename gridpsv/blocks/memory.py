"""Computes a plan in memory, as xarray objects."""

import threading
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import GridpsvWarning
from .execute import Workers
from .limits import check_memory
from .plan import Engine, Plan, Region, Tally

if TYPE_CHECKING:
    import xarray as xr

Shapes = dict[str, tuple[tuple[int, ...], np.dtype]]


def block_shapes(plan: Plan, region: Region) -> Shapes:
    return {name: (plan.shape(result, region), result.dtype) for name, result in plan.results.items()}


def compute_block(engine: Engine, block: tuple[Any, Shapes]) -> tuple[dict[str, np.ndarray], Tally]:
    part, shapes = block
    out = {name: np.empty(shape, dtype) for name, (shape, dtype) in shapes.items()}
    return out, engine.fill(part, out)


def compute(plan: Plan, workers: Workers, instead: str) -> tuple[dict[str, np.ndarray], Tally]:
    """The whole result. Threads write straight into it."""
    check_memory(plan.nbytes, instead)
    arrays = {name: np.empty(plan.shape(result), result.dtype) for name, result in plan.results.items()}
    total, lock = Tally(), threading.Lock()

    def in_place(engine: Engine, block: int) -> tuple[dict[str, np.ndarray], Tally]:
        region = plan.region(block)
        views = {name: arrays[name][result.index(region)] for name, result in plan.results.items()}
        return {}, engine.fill(plan.part(region), views)

    def to_send(block: int) -> tuple[Any, Shapes]:
        return plan.part(plan.region(block)), block_shapes(plan, plan.region(block))

    def finished(block: int, outcome: tuple[dict[str, np.ndarray], Tally]) -> None:
        for name, values in outcome[0].items():
            arrays[name][plan.results[name].index(plan.region(block))] = values
        with lock:
            total.update(outcome[1])

    blocks = plan.blocks if plan.nbytes else []
    if workers.client is None and plan.gathered is None:
        workers.run(in_place, plan.engine, blocks, int, finished)
    else:
        workers.run(compute_block, plan.engine, blocks, to_send, finished)
    return arrays, total


def labelled(plan: Plan, arrays: dict[str, Any], tally: Tally) -> "xr.Dataset":
    """Label the results, and raise the plan's warnings."""
    import xarray as xr

    coords = {name: (item.dims, item.values, item.attrs) for name, item in plan.coords.items()}
    data: dict[str, Any] = {}
    for name, result in plan.results.items():
        (coords if result.is_coordinate else data)[name] = (result.dims, arrays[name], result.attrs)
    data |= {name: (item.dims, item.values, item.attrs) for name, item in plan.all_extras.items()}
    found = plan.all_warnings(tally)
    warn(found)
    return xr.Dataset(data, coords, plan.attrs | {"warnings": "\n".join(found)})


def labelled_array(plan: Plan, arrays: dict[str, Any], tally: Tally) -> "xr.DataArray":
    """The same for a plan with one variable. With its indexes made here, xarray has nothing to align, which is slow."""
    import xarray as xr
    from xarray.indexes import PandasIndex

    coords = {name: xr.Variable(item.dims, item.values, item.attrs) for name, item in plan.coords.items()}
    found = {name: xr.Variable(own.dims, arrays[name], own.attrs) for name, own in plan.results.items()}
    [name] = (name for name, own in plan.results.items() if not own.is_coordinate)
    data, indexes = found.pop(name), dict[Any, Any]()
    coords = {key: own for key, own in (coords | found).items() if set(own.dims) <= set(data.dims)}
    for key in [key for key, own in coords.items() if own.dims == (key,)]:
        indexes[key] = PandasIndex.from_variables({key: coords[key]}, options={})
        coords |= indexes[key].create_variables({key: coords[key]})
    warn(messages := plan.all_warnings(tally))
    data.attrs |= plan.attrs | {"warnings": "\n".join(messages)}
    return xr.DataArray(data, coords, name=name, indexes=indexes, fastpath=True)


def warn(messages: list[str]) -> None:
    """Raise each warning at the line of the user's program that called gridpsv."""
    import inspect

    level, frame = 1, inspect.currentframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith("gridpsv."):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, GridpsvWarning, stacklevel=level)
