"""The last step of every cube: the product of two factors, each on its own axes, written straight to the result."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .compile import Array, inline, kernel
from .lanes import WIDE, WIDTH, load_as_is, load_wide, store, transpose

Shape = tuple[int, ...]

_STRIP = 64
_REUSED = 12  # a factor whose values are each used this often is worth laying out like the result


@inline
def _column(a: Array, b: Array, i: int, j: int, b_row: int, columns: Array, k: int) -> Any:
    i, j = i + columns[0, k], j + columns[1, k]
    return load_as_is(a, i) * load_as_is(b, j) if b_row else load_as_is(a, i) * b[np.uint64(j)]


@kernel
def _multiply_down(out: Array, a: Array, b: Array, planes: Array, rows: int, b_row: int, columns: Array) -> None:
    """The flat out[plane, row, column], where `a` steps by 1 from row to row, and `b` by `b_row`, 0 or 1.

    `planes` and `columns` hold the offsets into a and into b. Squares are turned over in registers, within a strip
    of rows that stays in cache. The last square each way overlaps the one before it.
    """
    length = columns.shape[1]
    for plane in range(planes.shape[1]):
        for first in range(0, rows, _STRIP):
            for left in range(0, length, WIDTH):
                k = min(left, length - WIDTH)
                for top in range(first, min(first + _STRIP, rows), WIDTH):
                    row = min(top, rows - WIDTH)
                    i, j = planes[0, plane] + row, planes[1, plane] + row * b_row
                    square = transpose(
                        (
                            _column(a, b, i, j, b_row, columns, k),
                            _column(a, b, i, j, b_row, columns, k + 1),
                            _column(a, b, i, j, b_row, columns, k + 2),
                            _column(a, b, i, j, b_row, columns, k + 3),
                            _column(a, b, i, j, b_row, columns, k + 4),
                            _column(a, b, i, j, b_row, columns, k + 5),
                            _column(a, b, i, j, b_row, columns, k + 6),
                            _column(a, b, i, j, b_row, columns, k + 7),
                        )
                    )
                    for n in range(WIDTH):
                        store(out, (plane * rows + row + n) * length + k, square[n])


@inline
def _lanes(out: Array, a: Array, b: Array, o: int, i: int, j: int, a_step: int, wide: bool | None) -> None:
    if wide is None:
        store(out, o, load_as_is(b, j) * load_as_is(a, i) if a_step else load_as_is(b, j) * a[np.uint64(i)])
    else:
        store(out, o, load_wide(b, j) * load_wide(a, i) if a_step else load_wide(b, j) * a[np.uint64(i)])


@inline
def _rows(out: Array, a: Array, b: Array, at: Any, steps: Any, rows: int, length: int, a_step: int, wide: Any) -> None:
    """Rows along which `b` steps by 1, and `a` by 0 or 1. The last lanes of a row overlap those before them.

    A row that is shorter than the lanes spills over, and the next rows overwrite that.
    """
    (o, i, j), width = at, WIDTH if wide is None else WIDE
    last = max(length - width, 0)
    for _ in range(rows):
        k = 0
        while k < last:
            _lanes(out, a, b, o + k, i + k * a_step, j + k, a_step, wide)
            k += width
        _lanes(out, a, b, o + last, i + last * a_step, j + last, a_step, wide)
        o, i, j = o + length, i + steps[0], j + steps[1]


@kernel
def _multiply_along(out: Array, a: Array, b: Array, shape: Array, a_steps: Array, b_steps: Array) -> None:
    """The flat `out` of a given shape, from flat factors with a step along each of at least three axes."""
    planes, rows, length, o = shape[-3], shape[-2], shape[-1], 0
    a_plane, a_row, a_step = a_steps[-3], a_steps[-2], a_steps[-1]
    b_plane, b_row, b_step = b_steps[-3], b_steps[-2], b_steps[-1]
    for outer in range(out.size // (planes * rows * length)):
        i, j, rest = 0, 0, outer
        for axis in range(shape.size - 4, -1, -1):
            rest, index = divmod(rest, shape[axis])
            i, j = i + index * a_steps[axis], j + index * b_steps[axis]
        for _ in range(planes):
            done = rows if a_step <= 1 and b_step == 1 else 0
            if length < WIDTH:  # lanes must not pass an array's end
                if min(out.size - o - rows * length, a.size - i - rows * a_row, b.size - j - rows * b_row) < WIDTH:
                    inside = (a_row or i + WIDTH * a_step <= a.size) and (b_row or j + WIDTH <= b.size)
                    done = max(done - WIDTH, 0) if inside else 0
                _rows(out, a, b, (o, i, j), (a_row, b_row), done, length, a_step, None)
            elif length < WIDE:
                _rows(out, a, b, (o, i, j), (a_row, b_row), done, length, a_step, None)
            else:
                _rows(out, a, b, (o, i, j), (a_row, b_row), done, length, a_step, True)
            for row in range(done, rows):
                at, first, second, k = o + row * length, i + row * a_row, j + row * b_row, 0
                while k < length:
                    out[np.uint64(at + k)] = a[np.uint64(first + k * a_step)] * b[np.uint64(second + k * b_step)]
                    k += 1
            o, i, j = o + rows * length, i + a_plane, j + b_plane


def dense(factor: Array) -> Array:
    """A factor whose values fill one run of memory, with the axes in any order."""
    return (
        factor
        if _is_dense(factor.shape, factor.strides, factor.itemsize) and factor.flags.writeable
        else np.array(factor)
    )


@functools.lru_cache(maxsize=256)
def _is_dense(shape: Shape, strides: Shape, step: int) -> bool:
    for stride, size in sorted(zip(strides, shape)):
        if size > 1 and stride != step:
            return False
        step *= size
    return True


def _steps(factor: Array) -> Shape:
    return tuple([stride // factor.itemsize * (size > 1) for stride, size in zip(factor.strides, factor.shape)])


def _axes(shape: Shape, a: Shape, b: Shape) -> list[tuple[int, int, int]]:
    """The size of each axis and the factors' steps along it. Axes that continue one another are joined."""
    axes = [(1, 0, 0)] * 3
    for size, a_step, b_step in zip(shape, a, b):
        if size > 1:
            joined = axes[-1][1:] == (a_step * size, b_step * size)
            axes.append((size * axes.pop()[0] if joined else size, a_step, b_step))
    return axes


def _offsets(axes: list[tuple[int, int, int]]) -> Array:
    """[factor, position] over all positions on some axes."""
    offsets = np.zeros((2, 1), np.int64)
    for size, *steps in axes:
        if size > 1:
            offsets = (offsets[..., None] + np.outer(steps, np.arange(size))[:, None]).reshape(2, -1)
    return offsets


@functools.lru_cache(maxsize=16)
def _method(shape: Shape, a: Shape, b: Shape) -> tuple[Any, bool, tuple[Any, ...]]:
    """For factors with these steps: the kernel, whether it takes `a` first, and its further arguments."""
    axes = _axes(shape, a, b)
    length, *steps = axes[-1]
    for k, (rows, a_row, b_row) in enumerate([] if length >= WIDTH and sorted(steps) == [0, 1] else axes):
        if a_row == 1 and b_row <= 1 and rows >= 2 * WIDTH and math.prod(axis[0] for axis in axes[k + 1 :]) >= WIDTH:
            return _multiply_down, True, (_offsets(axes[:k]), rows, b_row, _offsets(axes[k + 1 :]))
    return _multiply_along, bool(steps[1]), tuple(map(np.array, zip(*(axes if steps[1] else _axes(shape, b, a)))))


def _laid_out(factor: Array, cells: int) -> Array:
    if factor.size * _REUSED > cells or factor.flags.c_contiguous:
        return factor
    copy = np.empty(factor.shape, factor.dtype)
    if _method(factor.shape, _steps(factor), (0,) * factor.ndim)[0] is _multiply_down:
        multiply(factor, np.ones((1,) * factor.ndim, factor.dtype), copy)
    else:
        copy[...] = factor
    return copy


class Product:
    """a b, a box at a time, for factors that broadcast to a shape with as many axes. It is taken in the type of `a`."""

    def __init__(self, a: Array, b: Array, shape: Shape) -> None:
        a, b = (_laid_out(dense(own), math.prod(shape)) for own in (a, b.astype(a.dtype, copy=False)))
        self._a, self._b, self._a_steps, self._b_steps = a.ravel("K"), b.ravel("K"), _steps(a), _steps(b)

    def starts(self, corner: Sequence[int]) -> tuple[int, int]:
        """Where a box begins in each factor."""
        return sum(map(operator.mul, corner, self._a_steps)), sum(map(operator.mul, corner, self._b_steps))

    def fill(self, starts: tuple[int, int], shape: Shape, out: Array) -> None:
        """`out` is flat."""
        function, a_first, more = _method(shape, self._a_steps, self._b_steps)
        a, b = self._a[starts[0] :], self._b[starts[1] :]
        function(out, *((a, b) if a_first else (b, a)), *more)


def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b. It is filled one contiguous part at a time."""
    product = Product(a, b, out.shape)
    lead = next(k for k in range(out.ndim + 1) if out[(0,) * k + (...,)].flags.c_contiguous)
    shape, parts = (1,) * lead + out.shape[lead:], out[..., None]
    for corner in itertools.product(*map(range, out.shape[:lead])):
        product.fill(product.starts(corner), shape, parts[corner].reshape(-1))
