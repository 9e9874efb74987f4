"""Eight float64 values as one number, with +, -, * and /; or sixteen float32 values.

The compiler vectorises long loops well, but leaves loops over a few dozen values, such as magnitudes or probabilities,
mostly scalar. These functions check no bounds, and take contiguous arrays, which they index as if flat.
"""

import math
from typing import Any

import numpy as np

from .compile import Array, inline, primitive
from .internals import WIDE as WIDE
from .internals import WIDTH as WIDTH


@inline
def whole_lanes(count: int) -> int:
    """The next multiple of WIDTH."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def aligned(shape: tuple[int, ...], dtype: Any, new: Any = np.empty) -> Array:
    """An array that starts on a line of the cache. Lanes that straddle two lines take twice as long."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = new(size + 64, np.uint8)
    return np.asarray(room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape))


def _run(array: Array, at: int, count: int) -> Array:
    """A view of some values. They may lie past the end of `array`, if that is a part of a larger one."""
    return np.lib.stride_tricks.as_strided(array, (int(at) + count,), (array.itemsize,))[int(at) :]


@primitive
def load(array: Array, at: int) -> Array:
    """WIDTH values as float64, from an array of float32, float64 or int32."""
    return _run(array, at, WIDTH).astype(float)


@primitive
def load_as_is(array: Array, at: int) -> Array:
    """WIDTH values in the array's own type."""
    return _run(array, at, WIDTH).copy()


@primitive
def load_wide(array: Array, at: int) -> Array:
    """WIDE values in the array's own type."""
    return _run(array, at, WIDE).copy()


@primitive
def store(array: Array, at: int, lanes: Array) -> None:
    """To an array of float32, float64 or, dropping the fraction, int32."""
    _run(array, at, lanes.size)[:] = lanes


@primitive
def every(value: float) -> Array:
    """One value in all the lanes: WIDE of them if it is a float32."""
    return np.full(WIDE if isinstance(value, np.float32) else WIDTH, value)


@primitive
def minimum(a: Any, b: Any) -> Array:
    """Either may be a plain number. Where one is NaN, this gives `b`."""
    return np.where(a < b, a, b) + np.zeros(WIDTH)


@primitive
def maximum(a: Any, b: Any) -> Array:
    return np.where(a > b, a, b) + np.zeros(WIDTH)


@primitive
def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Array:
    return np.where(a < b, then, otherwise) + np.zeros(WIDTH)


@primitive
def sqrt(lanes: Array) -> Array:
    return np.sqrt(lanes)


@primitive
def series(lanes: Array, x: float) -> Any:
    """lanes[0] + lanes[1] x + lanes[2] x² + ..."""
    return np.polyval(lanes[::-1], x)


@primitive
def transpose(rows: tuple[Array, ...]) -> tuple[Array, ...]:
    """The columns of a tuple of WIDTH lanes."""
    return tuple(np.transpose(rows))


@inline
def columns(array: Array, a: int, b: int, c: int, d: int, e: int, f: int, g: int, h: int) -> Any:
    """The columns of the square whose rows start at these places."""
    return transpose(
        (
            load_as_is(array, a),
            load_as_is(array, b),
            load_as_is(array, c),
            load_as_is(array, d),
            load_as_is(array, e),
            load_as_is(array, f),
            load_as_is(array, g),
            load_as_is(array, h),
        )
    )
