"""Interpolation in a table of coefficients: linear in log T and in the square root of damping."""

import math

import numpy as np

from ...numerics.compile import Array, inline, kernel, routine
from ...numerics.elementary import clip, log


@inline
def bracket(nodes: Array, x: float) -> tuple[int, int, float]:
    """The nodes on either side of x and the weight of the upper one. Never extrapolates."""
    low = 0
    for i in range(1, nodes.size - 1):
        low += nodes[i] <= x
    high = min(low + 1, nodes.size - 1)
    return low, high, clip((x - nodes[low]) / (nodes[high] - nodes[low]), 0.0, 1.0) if high > low else 0.0


@routine
def at_damping(table: Array, root_dampings: Array, damping: float, out: Array) -> None:
    """Reduce table[damping, period, column] to out[period, column]."""
    low, high, weight = bracket(root_dampings, math.sqrt(damping))
    for t in range(table.shape[1]):
        for k in range(table.shape[2]):
            out[t, k] = (1.0 - weight) * table[low, t, k] + weight * table[high, t, k]


@inline
def at_period(rows: Array, ln_periods: Array, period: float, out: Array) -> None:
    """Reduce rows[period, column] to out[column]."""
    low, high, weight = bracket(ln_periods, log(period))
    for k in range(rows.shape[1]):
        out[k] = (1.0 - weight) * rows[low, k] + weight * rows[high, k]


@kernel
def interpolate(table: Array, root_dampings: Array, ln_periods: Array, damping: Array, period: Array) -> Array:
    """Coefficients [column, i] at each pair of damping and period."""
    out = np.empty((table.shape[2], period.size))
    rows, row = np.empty(table.shape[1:]), np.empty(table.shape[2])
    for i in range(period.size):
        if i == 0 or damping[i] != damping[i - 1]:
            at_damping(table, root_dampings, damping[i], rows)
        at_period(rows, ln_periods, period[i], row)
        for k in range(row.size):
            out[k, i] = row[k]
    return out
