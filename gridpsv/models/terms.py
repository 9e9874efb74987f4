"""Turns one term of a model's equation, written for numbers, into a compiled loop over periods and scenarios."""

import inspect
import types
from collections.abc import Callable
from typing import Any

from ..numerics.compile import Array, inline, kernel
from ..numerics.elementary import exp

# Each copy of `_loop` gets its own values of these. A closure would be plainer, but numba cannot cache one.
_TERM: Any = None
_INPUTS = 0


def _loop(coefficients: Array, x: Array, out: Array) -> None:
    for b in range(out.shape[0]):
        x0, x1, x2, x3 = x[b, 0], x[b, 1 % _INPUTS], x[b, 2 % _INPUTS], x[b, 3 % _INPUTS]
        for t in range(out.shape[1]):
            c, target = coefficients[b, t], out[b, t]
            for i in range(target.size):
                target[i] = _TERM(c, *(x0[i], x1[i], x2[i], x3[i])[:_INPUTS])


def term(function: Callable[..., float]) -> Any:
    """Compile f(c, x0, ...), where c is a record of coefficients and up to four inputs follow.

    The result fills out[batch, period, scenario] from coefficients[batch, period] and x[batch, input, scenario].
    """
    inputs = len(inspect.signature(function).parameters) - 1
    if not 1 <= inputs <= 4:
        raise TypeError("a term takes its coefficients and one to four inputs")
    loop = types.FunctionType(_loop.__code__, {**globals(), "_TERM": inline(function), "_INPUTS": inputs})
    loop.__qualname__ = f"{function.__module__}.{function.__name__}".replace(".", "_")
    return kernel(loop)


@kernel
def exponentiate(x: Array) -> None:
    for i in range(x.size):
        x[i] = exp(x[i])
