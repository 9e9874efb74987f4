"""The last step of every cube: the product of two factors, each on its own axes, written straight to the result."""

import numpy as np

from .compile import Array, kernel, routine
from .lanes import WIDTH, load, store

_STRIP = 64


@routine
def _transposed_plane(
    out: Array, a: Array, b: Array, rows: int, length: int, a_step: int, b_row: int, b_step: int
) -> None:
    """For factors that run along the result's rows: reads them in long runs, and writes within a strip in cache."""
    for first in range(0, rows, _STRIP):
        count = min(_STRIP, rows - first)
        for k in range(length):
            at, i, j, row = first * length + k, first + k * a_step, first * b_row + k * b_step, 0
            while row < count:
                out[np.uint64(at)] = a[np.uint64(i + row)] * b[np.uint64(j)]
                at, j, row = at + length, j + b_row, row + 1


@kernel
def _multiply(out: Array, a: Array, b: Array, shape: Array, a_steps: Array, b_steps: Array) -> None:
    """The flat `out` of a given shape, from flat factors with a step along each of at least three axes."""
    planes, rows, length = shape[-3], shape[-2], shape[-1]
    a_plane, a_row, a_step = a_steps[-3], a_steps[-2], a_steps[-1]
    b_plane, b_row, b_step = b_steps[-3], b_steps[-2], b_steps[-1]
    lanes = a_step == 0 and b_step == 1 and length >= WIDTH
    transposed = a_row == 1 and a_step > 1 and b_row <= 1
    at = 0
    for outer in range(out.size // (planes * rows * length)):
        a_outer = b_outer = 0
        rest = outer
        for axis in range(shape.size - 4, -1, -1):
            rest, index = divmod(rest, shape[axis])
            a_outer += index * a_steps[axis]
            b_outer += index * b_steps[axis]
        for plane in range(planes):
            if transposed:
                i, j = a_outer + plane * a_plane, b_outer + plane * b_plane
                _transposed_plane(out[at:], a[i:], b[j:], rows, length, a_step, b_row, b_step)
                at += rows * length
                continue
            for row in range(rows):
                i, j = a_outer + plane * a_plane + row * a_row, b_outer + plane * b_plane + row * b_row
                if lanes:
                    scale, k = a[np.uint64(i)], 0
                    while k < length - WIDTH:
                        store(out, at + k, load(b, j + k) * scale)
                        k += WIDTH
                    store(out, at + length - WIDTH, load(b, j + length - WIDTH) * scale)
                elif a_step == 1 and b_step == 1:
                    for k in range(length):
                        out[np.uint64(at + k)] = a[np.uint64(i + k)] * b[np.uint64(j + k)]
                else:
                    k = 0
                    while k < length:
                        out[np.uint64(at + k)] = a[np.uint64(i)] * b[np.uint64(j)]
                        i, j, k = i + a_step, j + b_step, k + 1
                at += length


def _memory(factor: Array, out: Array) -> tuple[Array, list[int]]:
    """A factor's values as they lie in memory, and its step along each axis of `out`."""
    order = np.argsort(factor.strides)[::-1]
    dense = factor.transpose(order).flags.c_contiguous and factor.flags.writeable
    if not dense or factor.size * 12 <= out.size:  # a much reused factor is worth laying out like the result
        factor = np.array(factor, order="C")
    return factor.ravel("K"), [step // 8 if size > 1 else 0 for step, size in zip(factor.strides, factor.shape)]


def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b, for float64 factors with as many axes as the C-contiguous `out`, which they broadcast to."""
    if not out.flags.c_contiguous:
        raise ValueError("the result must be contiguous")
    (a, a_steps), (b, b_steps) = _memory(a, out), _memory(b, out)
    axes = [(1, 0, 0)] * 3
    for size, a_step, b_step in zip(out.shape, a_steps, b_steps):
        if size == 1:
            continue
        if axes[-1][1:] == (a_step * size, b_step * size):
            size *= axes.pop()[0]
        axes.append((size, a_step, b_step))
    shape, a_by, b_by = (np.array(column) for column in zip(*axes))
    if b_by[-1] == 0:
        a, a_by, b, b_by = b, b_by, a, a_by
    _multiply(out.reshape(-1), a, b, shape, a_by, b_by)
