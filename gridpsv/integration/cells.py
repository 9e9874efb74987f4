"""Condenses many weighted values into few. Values fall into cells by a key, and each cell becomes two values.

The two have the cell's weight, mean, variance and skewness (a Gauss rule), so the error in a smooth function of them
goes as the fourth power of the cell's width, and a cell of one or two values is kept exactly. Other quantities are
carried along, each on its line of regression on the value.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compile import Array, inline

# A cell's sums: its first value; of weight × (value - first)^k for k from 0 to 3; and a pair for each carried quantity.
_ORIGIN, _WEIGHT, _FIRST, _SECOND, _THIRD, _CARRIED = range(6)
_FREE = -1
MIX = -7046029254386353131  # 2^64 over the golden ratio, which spreads keys evenly


class Cells(NamedTuple):
    """A hash table of cells. It is never more than half full."""

    cell_at: Array  # [slot]: the cell that the slot holds, or _FREE
    keys: Array  # [cell]
    slots: Array  # [cell]
    labels: Array  # [cell]: a whole number that its values share
    sums: Array  # [cell, sum]


def new_cells(room: int, carried: int) -> Cells:
    """For up to `room` cells, a power of two."""
    table = np.full(2 * room, _FREE, np.int32)
    return Cells(
        table,
        np.empty(room, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
        np.empty((room, _CARRIED + 2 * carried)),
    )


@inline
def find(cells: Cells, count: int, key: int, label: int, value: float) -> tuple[Any, int]:
    """The cell of a key, and how many cells there then are."""
    mask = np.uint64(cells.cell_at.size - 1)
    slot = (np.uint64(key * MIX) >> np.uint64(40)) & mask
    while cells.cell_at[slot] != _FREE:
        cell = np.uint64(cells.cell_at[slot])
        if cells.keys[cell] == key:
            return cell, count
        slot = (slot + np.uint64(1)) & mask
    cells.cell_at[slot], cells.keys[count], cells.slots[count], cells.labels[count] = count, key, slot, label
    for k in range(cells.sums.shape[1]):
        cells.sums[count, k] = 0.0
    cells.sums[count, _ORIGIN] = value
    return np.uint64(count), count + 1


@inline
def add(sums: Array, cell: Any, weight: float, value: float, variance: float) -> float:
    """The ln of a distance, or of an even lump of them, with its mean and variance. Returns its offset, for `carry`."""
    offset = value - sums[cell, _ORIGIN]
    first = weight * offset
    sums[cell, _WEIGHT] += weight
    sums[cell, _FIRST] += first
    sums[cell, _SECOND] += first * offset + weight * variance
    sums[cell, _THIRD] += first * (offset * offset + 3.0 * variance) - 1.5 * weight * variance * variance
    return offset


@inline
def carry(sums: Array, cell: Any, k: int, weighted: float, offset: float) -> None:
    """Add weight × the k-th carried quantity of the value that was just added."""
    sums[cell, np.uint64(_CARRIED + 2 * k)] += weighted
    sums[cell, np.uint64(_CARRIED + 2 * k + 1)] += weighted * offset


@inline
def drain(cells: Cells, count: int, least: float, out: Array, labels: Array, at: int) -> int:
    """Empty the table into out[at:, (weight, value, spread, each carried)]. Returns where that ends.

    The spread is the cell's standard deviation over the gap between its two values.
    A cell gives one value, with no spread, if its standard deviation is below `least`.
    """
    for cell in range(count):
        sums, cells.cell_at[cells.slots[cell]] = cells.sums[cell], _FREE
        inverse = 1.0 / sums[_WEIGHT]
        mean, second = sums[_FIRST] * inverse, sums[_SECOND] * inverse
        variance, centre = second - mean * mean, sums[_ORIGIN] + mean
        below, above, share, per_variance = 0.0, 0.0, 1.0, 0.0
        two = variance > least * least
        if two:
            per_variance = 1.0 / variance
            lean = 0.5 * (sums[_THIRD] * inverse - mean * (3.0 * variance + mean * mean)) * per_variance
            half = math.sqrt(variance + lean * lean)
            below, above, share = lean - half, lean + half, 0.5 + 0.5 * lean / half
        for side in range(1 + two):
            offset = above if side else below
            out[at, 0], out[at, 1] = sums[_WEIGHT] * (1.0 - share if side else share), centre + offset
            for k in range((sums.size - _CARRIED) // 2):
                own = sums[_CARRIED + 2 * k] * inverse
                out[at, 3 + k] = own + (sums[_CARRIED + 2 * k + 1] * inverse - own * mean) * per_variance * offset
            out[at, 2], labels[at] = math.sqrt(abs(share * (1.0 - share))), cells.labels[cell]
            at += 1
    return at
