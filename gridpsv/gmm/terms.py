"""Turns one term of a model's equation, written for numbers, into a compiled loop over periods and scenarios."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array, bare_kernel, inline, kernel, routine
from .._numerics.elementary import all_equal, exp
from .._numerics.scratch import column, copied, scratch
from .._numerics.single import working
from .._numerics.tiles import copy_padded, next_tile

_TILE = 256  # scenarios, whose inputs stay in the first-level cache from one period to the next
_STRIDE = _TILE + 16  # from one input to the next, which spreads them over the cache
_MOST = 24  # arguments of a term
_new_tile = scratch("term", rows=(_MOST, _STRIDE))

# Each copy of `_loop` or `_stage` gets its own values of these. A closure would be plainer, but numba cannot cache one.
_TERM: Any = None
_FINISH: Any = None
_STAGES: Any = None  # those that come before
_ROWS: tuple[int, ...] = ()  # of the tile, that hold the arguments
_INPUTS = _FIRST = _END = 0


def _stage(coefficients: Any, room: Any, count: int) -> None:
    """Fill the rows from _FIRST to _END. A term of one input is worked out once if that is the same throughout."""
    if _STAGES is not None:
        _STAGES(coefficients, room, count)
    c, tile = copied(coefficients), room.rows
    once = len(_ROWS) == 1 and all_equal(tile[_ROWS[0]], count)
    for i in range(1 if once else count):
        terms = _TERM(c, *column(tile, i, _ROWS))
        for k in range(len(terms)):
            tile[_FIRST + k, i] = terms[k]
    for k in range(_FIRST, _END if once else 0):
        copy_padded(tile[k], 1, count, tile[k])


def _loop(coefficients: Array, scenarios: Array, result: Array) -> None:
    x, out, room = working(scenarios), working(result), _new_tile(result)
    tile = room.rows
    for b in range(x.shape[0]):
        start = 0
        while start < x.shape[2]:
            length = count = min(_TILE, x.shape[2] - start)
            if _STAGES is not None:
                length, count = next_tile(x[b, 0, start:], _TILE)
            for k in range(_INPUTS):
                copy_padded(x[b, k, start:], length, count, tile[k])
            for t in range(coefficients.shape[1]):
                if _STAGES is not None:
                    _STAGES(coefficients[b, t], room, count)
                c = copied(coefficients[b, t])
                for i in range(count):
                    values = _FINISH(_TERM(c, *column(tile, i, _ROWS)))
                    for k in range(len(values)):
                        out[k, b, t, np.uint64(start + i)] = values[k]
            start += length


class Term(NamedTuple):
    loop: Any  # fills out[output, batch, period, scenario] from coefficients[batch, period], x[batch, input, scenario]
    outputs: int


class MotionTerm(NamedTuple):
    median: Term
    with_sigma: Term
    parts: Term  # tau and phi


@inline
def _alone(value: float) -> tuple[float]:
    return (value,)


@inline
def _whole(values: Any) -> Any:
    return values


@inline
def _median(values: tuple[float, float, float]) -> tuple[float]:
    return (values[0],)


@inline
def _with_sigma(values: tuple[float, float, float]) -> tuple[float, float]:
    return values[0], math.sqrt(values[1] + values[2])


@inline
def _parts(values: tuple[float, float, float]) -> tuple[float, float]:
    return math.sqrt(values[1]), math.sqrt(values[2])


def _outputs(function: Callable[..., Any]) -> int:
    return len(typing.get_args(inspect.signature(function).return_annotation))


def _arguments(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]


def _copy(template: Any, function: Callable[..., Any], suffix: str, **own: Any) -> Any:
    made = types.FunctionType(template.__code__, globals() | own | {"_TERM": inline(function)})
    made.__qualname__ = f"{function.__module__}.{function.__name__}{suffix}".replace(".", "_")
    return made


def _compiled(function: Callable[..., Any], finish: Any, stages: Any = None, staged: int = 0) -> Any:
    count = len(_arguments(function))
    assert count <= _MOST
    own = {"_FINISH": finish, "_STAGES": stages, "_ROWS": tuple(range(count)), "_INPUTS": count - staged}
    return bare_kernel(_copy(_loop, function, finish.__name__, **own))


def term(function: Callable[..., Any]) -> Term:
    """Compile f(c, x0, ...), where c is a row of coefficients. It returns a number, or a tuple as its annotation says.

    The loop vectorises if the function has no branch: compute both sides of a condition, and then choose.
    """
    outputs = _outputs(function)
    return Term(_compiled(function, _whole if outputs else _alone), outputs or 1)


def motion_term(function: Callable[..., tuple[float, float, float]], after: Sequence[Any] = ()) -> MotionTerm:
    """The same for a function that gives ln Y, tau² and phi², and whose first input is the magnitude.

    Its last arguments may come from the functions that it runs `after`. Each takes c and some of its earlier arguments,
    by name, and gives a tuple. Short loops run faster than one long one.
    """
    names, staged, stages = _arguments(function), sum(map(_outputs, after)), None
    row = len(names) - staged
    for own in after:
        places = {"_ROWS": tuple(map(names.index, _arguments(own))), "_FIRST": row, "_END": row + _outputs(own)}
        stages, row = routine(_copy(_stage, own, "_stage", _STAGES=stages, **places)), row + _outputs(own)
    kinds = (_median, 1), (_with_sigma, 2), (_parts, 2)
    return MotionTerm(*(Term(_compiled(function, finish, stages, staged), outputs) for finish, outputs in kinds))


@bare_kernel
def interpolate_rows(rows: Array, low: Array, high: Array, weights: Array, result: Array) -> None:
    """result[output, batch, period, :] lies between rows[output, batch, low[period], :] and its `high`."""
    for k in range(result.shape[0]):
        for b in range(result.shape[1]):
            for t, weight in enumerate(weights[b]):
                below, above, out = working(rows[k, b, low[t]]), working(rows[k, b, high[t]]), working(result[k, b, t])
                for i in range(out.size):
                    out[i] = below[i] + weight * (above[i] - below[i])


@kernel
def exponentiate(values: Array) -> None:
    x = working(values)
    for i in range(x.size):
        x[i] = exp(x[i])
