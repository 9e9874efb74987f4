"""Collapses many weighted values into few. Values fall into cells by a key, and each cell becomes two values.

The two have the cell's weight, mean, variance and skewness (a Gauss rule), so the error in a smooth function of them
goes as the fourth power of the cell's width, and a cell of one or two values is kept exactly. Other quantities are
carried along, each on its line of regression on the value.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, routine
from ..._numerics.lanes import WIDTH, aligned, columns, every, load, store, whole_lanes

# A cell's sums: of weight × value^k, for k from 0 to 3; of weight × each carried quantity; and of those × the value.
MOMENTS = 4
_FREE = -1
MIX = np.int64(-7046029254386353131)  # 2^64 over the golden ratio, which spreads keys evenly


class Cells(NamedTuple):
    """A hash table of cells. It is never more than half full."""

    cell_at: Array  # [slot]: the cell that the slot holds, or _FREE
    keys: Array  # [cell]
    slots: Array  # [cell]
    labels: Array  # [cell]: a whole number that its values share
    sums: Array  # [cell, sum]; the last cell takes what is to be passed over
    carried: int


def new_cells(room: int, carried: int) -> Cells:
    """For up to `room` cells, a power of two."""
    sums = aligned((room + 1, whole_lanes.py_func(MOMENTS + 2 * carried)), np.float64)
    sums[room] = 0
    numbers = np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room, np.int64)
    return Cells(np.full(2 * room, _FREE, np.int32), *numbers, sums, carried)


@inline
def find(cells: Cells, count: int, key: int, label: int) -> tuple[int, int]:
    """The cell of a key, and how many cells there then are."""
    mask = np.uint64(cells.cell_at.size - 1)
    slot = (np.uint64(key * MIX) >> np.uint64(40)) & mask
    while cells.cell_at[slot] != _FREE:
        cell = cells.cell_at[slot]
        if cells.keys[np.uint64(cell)] == key:
            return cell, count
        slot = (slot + np.uint64(1)) & mask
    cells.cell_at[slot], cells.keys[count], cells.slots[count], cells.labels[count] = count, key, slot, label
    for k in range(0, cells.sums.shape[1], WIDTH):
        store(cells.sums, count * cells.sums.shape[1] + k, every(0.0))
    return count, count + 1


@inline
def moments(weight: Any, value: Any, variance: Any) -> tuple[Any, Any, Any, Any]:
    """Those of the ln of a distance, or of an even lump of them, with its mean and variance."""
    first, square = weight * value, value * value
    return (
        weight,
        first,
        weight * (square + variance),
        first * (square + variance * 3.0) - weight * variance * variance * 1.5,
    )


@routine
def add_to_cells(sums: Array, which: Array, terms: Array) -> None:
    """Add each of terms[sum, WIDTH values] to its cell."""
    for k in range(0, sums.shape[1], WIDTH):
        at = k * WIDTH
        square = columns(terms, at, at + 8, at + 16, at + 24, at + 32, at + 40, at + 48, at + 56)
        for n in range(WIDTH):
            place = which[n] * sums.shape[1] + k
            store(sums, place, load(sums, place) + square[n])


@inline
def drain(cells: Cells, count: int, least: float, out: Array, labels: Array, at: int) -> int:
    """Empty the table into out[at:, (weight, value, spread, each carried)]. Returns where that ends.

    The spread is the cell's standard deviation over the gap between its two values.
    A cell gives one value, with no spread, if its standard deviation is below `least`.
    """
    for cell in range(count):
        sums, cells.cell_at[cells.slots[cell]] = cells.sums[cell], _FREE
        inverse = 1.0 / sums[0]
        mean = sums[1] * inverse
        variance = sums[2] * inverse - mean * mean
        two = variance > least * least
        per_variance = two / max(variance, least * least)
        lean = 0.5 * (sums[3] * inverse - mean * (3.0 * variance + mean * mean)) * per_variance
        half = math.sqrt(abs(variance) + lean * lean)
        share = 0.5 + 0.5 * lean / half if two else 1.0
        spread = math.sqrt(abs(share * (1.0 - share)))
        for side, offset, weight in (0, two * (lean - half), share), (1, lean + half, 1.0 - share):
            out[at + side, 0], out[at + side, 1], out[at + side, 2] = sums[0] * weight, mean + offset, spread
            for k in range(0, cells.carried, WIDTH):
                own = load(sums, MOMENTS + k) * inverse
                slope = (load(sums, MOMENTS + cells.carried + k) * inverse - own * mean) * per_variance
                store(out[at + side], 3 + k, own + slope * offset)
            labels[at + side] = cells.labels[cell]
        at += 1 + two
    return at
