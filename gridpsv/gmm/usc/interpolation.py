"""Interpolation in a table of coefficients: linear in log T and in the square root of damping."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline, routine
from ..._numerics.elementary import clip, log
from ..._numerics.scratch import scratch

TILE = 512  # scenarios that a kernel works on at once
_new_weights = scratch("weights", by_damping=(TILE,), by_both=(TILE,))


class Grid(NamedTuple):
    values: Array  # [damping, period, column]
    root_dampings: Array
    ln_periods: Array


@inline
def bracket(nodes: Array, x: float) -> tuple[int, int, float]:
    """The nodes on either side of x and the weight of the upper one. Never extrapolates."""
    low = 0
    for i in range(1, nodes.size - 1):
        low += nodes[i] <= x
    high = min(low + 1, nodes.size - 1)
    return low, high, clip((x - nodes[low]) / (nodes[high] - nodes[low]), 0.0, 1.0) if high > low else 0.0


@inline
def _around(nodes: Array, k: int) -> tuple[float, float, float, float]:
    """For `_share`: where the weight of node k starts to rise, and its slope; and the same for its fall."""
    below = nodes[k - 1] if k else nodes[k] - 2e6
    per_below = 1.0 / (nodes[k] - below) if k else 1.0
    return below, per_below, nodes[k], 1.0 / (nodes[k + 1] - nodes[k]) if k + 1 < nodes.size else 0.0


@inline
def _share(node: tuple[float, float, float, float], x: float) -> float:
    """The weight of a node at x."""
    below, per_below, own, per_above = node
    return clip((x - below) * per_below, 0.0, 1.0) - clip((x - own) * per_above, 0.0, 1.0)


@routine
def row_at(grid: Grid, damping: float, period: float, out: Array) -> None:
    """out[column]"""
    low, high, upper = bracket(grid.root_dampings, math.sqrt(damping))
    short, long, longer = bracket(grid.ln_periods, log(period))
    for k in range(grid.values.shape[2]):
        first = (1.0 - upper) * grid.values[low, short, k] + upper * grid.values[high, short, k]
        second = (1.0 - upper) * grid.values[low, long, k] + upper * grid.values[high, long, k]
        out[k] = (1.0 - longer) * first + longer * second


@inline
def _nodes_around(nodes: Array, values: Array, count: int) -> tuple[int, int]:
    """The first and the end of those that have any weight."""
    first = end = 0
    for node in nodes:
        below = above = False
        for i in range(count):
            below, above = below | (values[i] < node), above | (values[i] > node)
        first, end = first + 1 - below, end + above
    return max(first - 1, 0), min(end + 1, nodes.size)


@routine
def mix(grid: Grid, root_damping: Array, period: float, ln_period: Array, count: int, out: Array) -> None:
    """out[column, i] at each scenario's own damping; and at one period or else, if that is NaN, at its own."""
    (values, root_dampings, ln_periods), own, each = grid, _new_weights(out), math.isnan(period)
    weight = own.by_both if each else own.by_damping
    short, long, longer = bracket(ln_periods, log(period))
    shortest, end = _nodes_around(ln_periods, ln_period, count) if each else (0, 1)
    for k in range(values.shape[2]):
        for i in range(count):
            out[k, i] = 0.0
    for z in range(root_dampings.size):
        node, used = _around(root_dampings, z), False
        for i in range(count):
            own.by_damping[i] = _share(node, root_damping[i])
            used |= own.by_damping[i] > 0.0
        for t in range(shortest, end if used else 0):
            node = _around(ln_periods, t)
            for i in range(count if each else 0):
                own.by_both[i] = own.by_damping[i] * _share(node, ln_period[i])
            for k in range(values.shape[2]):
                value = values[z, t, k] if each else (1.0 - longer) * values[z, short, k] + longer * values[z, long, k]
                for i in range(count if value else 0):
                    out[k, i] += weight[i] * value


@bare_kernel
def _rows_at(grid: Grid, damping: Array, period: Array, out: Array) -> None:
    for i in range(period.size):
        row_at(grid, damping[i], period[i], out[i])


def interpolate(grid: Grid, damping: Array, period: Array) -> Array:
    """Coefficients [i, column] at each pair of damping and period."""
    out = np.empty((period.size, grid.values.shape[2]))
    _rows_at(grid, damping, period, out)
    return out
