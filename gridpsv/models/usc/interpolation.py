"""Interpolation in a table of coefficients: linear in log T and in the square root of damping."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.compile import Array, bare_kernel, inline, routine
from ...numerics.elementary import clip, log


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
def around(nodes: Array, k: int) -> tuple[float, float, float, float]:
    """For `share`: where the weight of node k starts to rise, and its slope; and the same for its fall."""
    below = nodes[k - 1] if k else nodes[k] - 2e6
    per_below = 1.0 / (nodes[k] - below) if k else 1.0
    return below, per_below, nodes[k], 1.0 / (nodes[k + 1] - nodes[k]) if k + 1 < nodes.size else 0.0


@inline
def share(node: tuple[float, float, float, float], x: float) -> float:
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


@bare_kernel
def _rows_at(grid: Grid, damping: Array, period: Array, out: Array) -> None:
    for i in range(period.size):
        row_at(grid, damping[i], period[i], out[i])


def interpolate(grid: Grid, damping: Array, period: Array) -> Array:
    """Coefficients [i, column] at each pair of damping and period."""
    out = np.empty((period.size, grid.values.shape[2]))
    _rows_at(grid, damping, period, out)
    return out
