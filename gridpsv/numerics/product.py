"""The last step of every cube: the product of two factors, each on its own axes, written straight to the result."""

import math
from typing import Any

import numpy as np

from .compile import Array, inline, kernel
from .lanes import WIDE, WIDTH, load_as_is, load_wide, store, transpose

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


@kernel
def _multiply_along(out: Array, a: Array, b: Array, shape: Array, a_steps: Array, b_steps: Array) -> None:
    """The flat `out` of a given shape, from flat factors with a step along each of at least three axes."""
    planes, rows, length = shape[-3], shape[-2], shape[-1]
    a_plane, a_row, a_step = a_steps[-3], a_steps[-2], a_steps[-1]
    b_plane, b_row, b_step = b_steps[-3], b_steps[-2], b_steps[-1]
    lanes = a_step == 0 and b_step == 1 and length >= WIDTH
    short, at = a_step == 1 and b_step == 1 and length <= WIDTH, 0
    for outer in range(out.size // (planes * rows * length)):
        a_outer = b_outer = 0
        rest = outer
        for axis in range(shape.size - 4, -1, -1):
            rest, index = divmod(rest, shape[axis])
            a_outer += index * a_steps[axis]
            b_outer += index * b_steps[axis]
        for plane in range(planes):
            i, j = a_outer + plane * a_plane, b_outer + plane * b_plane
            if lanes and length >= WIDE:
                for _ in range(rows):
                    scale, k = a[np.uint64(i)], 0
                    while k < length - WIDE:
                        store(out, at + k, load_wide(b, j + k) * scale)
                        k += WIDE
                    store(out, at + length - WIDE, load_wide(b, j + length - WIDE) * scale)
                    i, j, at = i + a_row, j + b_row, at + length
                continue
            if lanes:
                for _ in range(rows):
                    scale = a[np.uint64(i)]
                    store(out, at, load_as_is(b, j) * scale)
                    store(out, at + length - WIDTH, load_as_is(b, j + length - WIDTH) * scale)
                    i, j, at = i + a_row, j + b_row, at + length
                continue
            for _ in range(rows):
                if short and max(at - out.size, i - a.size, j - b.size) <= -WIDTH:
                    store(out, at, load_as_is(a, i) * load_as_is(b, j))  # the next rows overwrite what spills over
                elif a_step == 1 and b_step == 1:
                    for k in range(length):
                        out[np.uint64(at + k)] = a[np.uint64(i + k)] * b[np.uint64(j + k)]
                else:
                    k = 0
                    while k < length:
                        out[np.uint64(at + k)] = a[np.uint64(i + k * a_step)] * b[np.uint64(j + k * b_step)]
                        k += 1
                i, j, at = i + a_row, j + b_row, at + length


def dense(factor: Array) -> Array:
    """A factor whose values fill one run of memory, with the axes in any order."""
    order = np.argsort(factor.strides)[::-1]
    return factor if factor.transpose(order).flags.c_contiguous and factor.flags.writeable else np.array(factor)


def _axes(a: Array, b: Array, out: Array) -> list[tuple[int, int, int]]:
    """The size of each axis and the factors' steps along it. Axes that continue one another are joined."""
    axes = [(1, 0, 0)] * 3
    for axis, size in enumerate(out.shape):
        if size > 1:
            a_step, b_step = (factor.strides[axis] // factor.itemsize * (factor.shape[axis] > 1) for factor in (a, b))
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


def _down(a: Array, b: Array, out: Array) -> bool:
    """Multiply by `_multiply_down`, if the layout suits it."""
    axes = _axes(a, b, out)
    for k, (rows, a_row, b_row) in enumerate(axes):
        if a_row == 1 and b_row <= 1 and rows >= 2 * WIDTH and math.prod(axis[0] for axis in axes[k + 1 :]) >= WIDTH:
            planes, columns = _offsets(axes[:k]), _offsets(axes[k + 1 :])
            _multiply_down(out.reshape(-1), a.ravel("K"), b.ravel("K"), planes, rows, b_row, columns)
            return True
    return False


def _laid_out(factor: Array, out: Array) -> Array:
    if factor.size * _REUSED > out.size or factor.flags.c_contiguous:
        return factor
    copy = np.empty(factor.shape, factor.dtype)
    if not _down(factor, np.ones((1,) * factor.ndim, factor.dtype), copy):
        copy[...] = factor
    return copy


def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b, for factors with as many axes as `out`, which they broadcast to. They are taken in the type of `a`."""
    a, b = (_laid_out(dense(factor), out) for factor in (a, b.astype(a.dtype, copy=False)))
    if not out.flags.c_contiguous:  # then part by part
        lead = next(k for k in range(1, out.ndim + 1) if out[(0,) * k + (...,)].flags.c_contiguous)
        for index in np.ndindex(out.shape[:lead]):
            at = [tuple(slice(k % size, k % size + 1) for k, size in zip(index, own.shape)) for own in (a, b, out)]
            multiply(a[at[0]], b[at[1]], out[at[2]])
        return
    length, *steps = _axes(a, b, out)[-1]
    if not (length >= WIDTH and sorted(steps) == [0, 1]) and _down(a, b, out):
        return
    if steps[1] == 0:
        a, b = b, a
    _multiply_along(out.reshape(-1), a.ravel("K"), b.ravel("K"), *map(np.array, zip(*_axes(a, b, out))))
