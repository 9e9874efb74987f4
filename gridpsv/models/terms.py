"""Turns one term of a model's equation, written for numbers, into a compiled loop over periods and scenarios."""

import inspect
import math
import types
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from ..numerics.compile import Array, inline, kernel
from ..numerics.elementary import exp
from ..numerics.single import working

_TILE = 256  # scenarios, whose inputs stay in the first-level cache from one period to the next
_STRIDE = _TILE + 16  # from one input to the next, which spreads them over the cache

# Each copy of `_loop` gets its own values of these. A closure would be plainer, but numba cannot cache one.
_TERM: Any = None
_FINISH: Any = None
_INPUTS = 0


@intrinsic(prefer_literal=True)
def _inputs(context: Any, tile: Any, i: Any, count: Any) -> Any:
    """tile[:count, i] as a tuple. The offsets are constants, so the compiler sees that nothing overlaps."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.gep(context.make_array(tile)(context, builder, arguments[0]).data, [arguments[1]])
        offsets = (context.get_constant(numba.intp, k * _STRIDE) for k in range(count.literal_value))
        return context.make_tuple(
            builder, signature.return_type, [builder.load(builder.gep(data, [k])) for k in offsets]
        )

    return numba.types.UniTuple(tile.dtype, count.literal_value)(tile, i, count), build


@intrinsic
def _copied(context: Any, record: Any) -> Any:
    """A copy on the stack. The compiler then sees that no store can change it, and keeps it in registers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, builder.load(arguments[0], align=1))

    return record(record), build


def _loop(coefficients: Array, scenarios: Array, result: Array) -> None:
    x, out, tile = working(scenarios), working(result), working(np.empty((_INPUTS, _STRIDE), result.dtype))
    for b in range(x.shape[0]):
        for start in range(0, x.shape[2], _TILE):
            count = min(_TILE, x.shape[2] - start)
            for k in range(_INPUTS):
                source, target = x[b, k, start:], tile[k]
                for i in range(count):
                    target[i] = source[i]
            for t in range(coefficients.shape[1]):
                c = _copied(coefficients[b, t])
                for i in range(count):
                    values = _FINISH(_TERM(c, *_inputs(tile, i, _INPUTS)))
                    for k in range(len(values)):
                        out[k, b, t, np.uint64(start + i)] = values[k]


class Term(NamedTuple):
    loop: Any  # fills out[output, batch, period, scenario] from coefficients[batch, period], x[batch, input, scenario]
    outputs: int


class MotionTerm(NamedTuple):
    with_sigma: Term
    parts: Term  # tau and phi


@inline
def _alone(value: float) -> tuple[float]:
    return (value,)


@inline
def _whole(values: Any) -> Any:
    return values


@inline
def _with_sigma(values: tuple[float, float, float]) -> tuple[float, float]:
    return values[0], math.sqrt(values[1] + values[2])


@inline
def _parts(values: tuple[float, float, float]) -> tuple[float, float]:
    return math.sqrt(values[1]), math.sqrt(values[2])


def _compiled(function: Callable[..., Any], finish: Any) -> Any:
    own = {"_TERM": inline(function), "_FINISH": finish, "_INPUTS": len(inspect.signature(function).parameters) - 1}
    loop = types.FunctionType(_loop.__code__, globals() | own)
    loop.__qualname__ = f"{function.__module__}.{function.__name__}{finish.__name__}".replace(".", "_")
    return kernel(loop)


def term(function: Callable[..., Any]) -> Term:
    """Compile f(c, x0, ...), where c is a row of coefficients. It returns a number, or a tuple as its annotation says.

    The loop vectorises if the function has no branch: compute both sides of a condition, and then choose.
    """
    outputs = len(typing.get_args(inspect.signature(function).return_annotation))
    return Term(_compiled(function, _whole if outputs else _alone), outputs or 1)


def motion_term(function: Callable[..., tuple[float, float, float]]) -> MotionTerm:
    """The same for a function that gives ln Y, tau² and phi²."""
    return MotionTerm(Term(_compiled(function, _with_sigma), 2), Term(_compiled(function, _parts), 2))


@kernel
def exponentiate(values: Array) -> None:
    x = working(values)
    for i in range(x.size):
        x[i] = exp(x[i])
