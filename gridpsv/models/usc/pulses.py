"""The largest response, over all time, of an oscillator to Brune's far-field and near-field pulses.

The oscillator is x'' + 2 z w x' + w² x = -d'', with x(0) = 0 and x'(0) = -d'(0). The far-field pulse is
d = e t exp(-t) and the near-field one d = 1 - exp(-t); time is in units of the pulse's own scale. Then

    x = exp(-z w t)(C sin wd t - A cos wd t) + (A + B t) exp(-t),    wd = w sqrt(1 - z²)
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...numerics.compile import Array, elementwise, inline, kernel, routine
from ...numerics.elementary import all_equal, fma

FAR, NEAR = 0, 1

# The table of peaks: polynomials on cells of ln w. A cell that holds a kink, where one peak overtakes another,
# is split, and the last sliver is computed directly. So the table is only a cache, good to 1e-12.
_LN_W_LOW, _LN_W_HIGH, _CELLS_PER_UNIT = -8.0, 6.0, 8
_CELLS = int(_LN_W_HIGH - _LN_W_LOW) * _CELLS_PER_UNIT
_TERMS, _SPLIT, _LEVELS, _TOLERANCE = 8, 8, 4, 1e-12
_WORTH = 5_000  # cells, whose peaks cost as much as a table
# A row holds a polynomial's terms and then, if the cell is split, the row of its first part.


@routine
def _response(t: float, zw: float, wd: float, a: float, b: float, c: float) -> tuple[float, float, float]:
    """x, x' and x'' at time t."""
    decay, pulse = math.exp(-zw * t), math.exp(-t)
    sine, cosine = math.sin(wd * t), math.cos(wd * t)
    free = decay * (c * sine - a * cosine)
    rate = decay * wd * (c * cosine + a * sine) - zw * free
    forced = (a + b * t) * pulse
    curvature = -2.0 * zw * rate - (zw * zw + wd * wd) * free
    return free + forced, rate + b * pulse - forced, curvature - 2.0 * b * pulse + forced


@routine
def pulse_peak(pulse: int, w: float, z: float) -> float:
    """X(w, z) = max |x|. Visits each extremum until the envelope shows that no later one can be larger."""
    zw, wd = z * w, w * math.sqrt(1.0 - z * z)
    d = 1.0 - 2.0 * zw + w * w
    if pulse == FAR:
        b = -math.e / d
        a = 2.0 * (math.e + b * (1.0 - zw)) / d
        slope = -math.e
    else:
        a, b, slope = 1.0 / d, 0.0, -1.0
    c = (slope + a - b - zw * a) / wd
    amplitude = math.hypot(a, c)
    best = amplitude if z == 0.0 else 0.0  # the undamped free vibration never decays
    t = 0.0
    while True:
        end = t + min(0.5 / wd, 0.25 * max(1.0, t))
        end_slope = _response(end, zw, wd, a, b, c)[1]
        if (slope < 0.0) != (end_slope < 0.0):
            low, high, root = t, end, t + (end - t) * slope / (slope - end_slope)
            for _ in range(60):  # Newton's method, kept inside the bracket
                x, rate, curvature = _response(root, zw, wd, a, b, c)
                best = max(best, abs(x))
                if (rate < 0.0) == (slope < 0.0):
                    low = root
                else:
                    high = root
                step = rate / curvature
                if abs(step) < 1e-8 * (end - t):
                    break
                root = root - step if low < root - step < high else 0.5 * (low + high)
        t, slope = end, end_slope
        forced = (abs(a + b * t) + abs(b)) * math.exp(-t)
        if not amplitude * math.exp(-zw * t) + forced > best * (1.0 + 1e-14):
            return best


@kernel
def pulse_peaks(pulse: Array, w: Array, z: Array) -> Array:
    for i in range(w.size):
        w[i] = pulse_peak(int(pulse[i]), w[i], z[i])
    return w


@inline
def tabulated_peak(table: Array, pulse: int, ln_w: float) -> float:
    """X from one damping's table, or -1 where it must be computed directly."""
    x = (ln_w - _LN_W_LOW) * _CELLS_PER_UNIT
    if not (0.0 <= x < _CELLS and table.shape[0] > 0):
        return -1.0
    cell = int(x)
    x -= cell
    row = np.uint64(cell + pulse * _CELLS)
    while table[row, _TERMS] > 0.0:
        x *= _SPLIT
        cell = int(x)
        x -= cell
        row = np.uint64(int(table[row, _TERMS]) + cell)
    x2 = x * x
    low = fma(fma(table[row, 3], x, table[row, 2]), x2, fma(table[row, 1], x, table[row, 0]))
    high = fma(fma(table[row, 7], x, table[row, 6]), x2, fma(table[row, 5], x, table[row, 4]))
    return fma(high, x2 * x2, low)


@routine
def fill_peaks(table: Array, pulse: int, z: float, dampings: Array, count: int, values: Array) -> None:
    """Turn values from ln w into X, but pass over NaN. Equal ones, as in a grid, are looked up once.

    `z` is the damping of them all, or else NaN.
    """
    count, rest = (1, count) if not math.isnan(z) and all_equal(values, count) else (count, 0)
    last = peak = math.nan
    for i in range(count):
        ln_w = float(values[i])
        if math.isnan(ln_w):
            continue
        if math.isnan(z):
            peak = pulse_peak(pulse, math.exp(ln_w), float(dampings[i]))
        elif ln_w != last:
            last, peak = ln_w, tabulated_peak(table, pulse, ln_w)
            peak = pulse_peak(pulse, math.exp(ln_w), z) if peak < 0.0 else peak
        values[i] = peak
    for i in range(rest):
        values[i] = peak


class Peaks(NamedTuple):
    tables: Array  # end to end
    rows: Array  # [damping, (first, end)]


def peak_tables(dampings: Array, cells: int) -> Peaks:
    """Each damping has this many cells to compute. Multiples of 0.25% always get a table, and others if it pays."""
    tables, rows = [np.empty((0, _TERMS + 1))], np.zeros((dampings.size, 2), np.int64)
    if cells:
        each, counts = np.unique(dampings, return_counts=True)
        for z in each[(np.abs(each * 400 - np.rint(each * 400)) < 1e-9) | (counts * cells >= _WORTH)].tolist():
            start = sum(map(len, tables))
            tables.append(_build_table(z))
            rows[dampings == z] = start, start + len(tables[-1])
    return Peaks(np.concatenate(tables), rows)


@functools.lru_cache(maxsize=128)
def _build_table(z: float) -> Array:
    nodes = 0.5 - 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    points = np.concatenate([nodes, [0.0, 0.5, 1.0]])
    powers = np.vander(points, _TERMS, increasing=True)
    width = 1.0 / _CELLS_PER_UNIT
    start = np.tile(_LN_W_LOW + width * np.arange(_CELLS), 2)
    pulse = np.repeat([FAR, NEAR], _CELLS)
    levels: list[Array] = []
    for level in range(_LEVELS):
        peaks = elementwise(pulse_peaks, pulse[:, None], np.exp(start[:, None] + width * points), z)
        terms = np.linalg.solve(powers[:_TERMS], peaks[:, :_TERMS].T).T
        rough = np.abs(terms @ powers.T / peaks - 1).max(axis=1) > _TOLERANCE
        rows = np.column_stack([terms, np.zeros(len(terms))])
        levels.append(rows)
        if level == _LEVELS - 1:
            rows[rough] = [-1.0] + [0.0] * _TERMS
        else:
            rows[rough, _TERMS] = sum(map(len, levels)) + _SPLIT * np.arange(rough.sum())
        width /= _SPLIT
        start = (start[rough, None] + width * np.arange(_SPLIT)).ravel()
        pulse = np.repeat(pulse[rough], _SPLIT)
    return np.ascontiguousarray(np.concatenate(levels))
