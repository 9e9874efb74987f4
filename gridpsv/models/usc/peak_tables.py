"""Tables of the pulses' peaks: over ln w for one damping, and over ln w and damping for records with their own."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...numerics.compile import Array, elementwise, inline, routine
from ...numerics.elementary import all_equal, fma
from ...numerics.lanes import lane, load
from .pulses import FAR, NEAR, pulse_peak, pulse_peaks

# The table of peaks: polynomials on cells of ln w. A cell that holds a kink, where one peak overtakes another,
# is split, and the last sliver is computed directly. So the table is only a cache, good to 1e-12.
_LN_W_LOW, _LN_W_HIGH, _CELLS_PER_UNIT = -8.0, 6.0, 8
_CELLS = int(_LN_W_HIGH - _LN_W_LOW) * _CELLS_PER_UNIT
_TERMS, _SPLIT, _LEVELS, _TOLERANCE = 8, 8, 4, 1e-12
_WORTH = 5_000  # cells, whose peaks cost as much as a table
# A row holds a polynomial's terms and then, if the cell is split, the row of its first part.
# The same over damping too, good to 1e-10. A row holds the terms in ln w for each power of the damping.
_BAND, _POWERS, _PARTS, _SURFACE_TOLERANCE = 0.0125, 6, 4, 1e-10
_LINK = _TERMS * _POWERS
_WORTH_A_SURFACE = 100_000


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


@inline
def _on_surface(surface: Array, pulse: int, ln_w: float, z: float) -> float:
    """X from the table over damping, or -1 where it must be computed directly."""
    x, y = (ln_w - _LN_W_LOW) * _CELLS_PER_UNIT, z * (1 / _BAND)
    if not (0.0 <= x < _CELLS and len(surface)):
        return -1.0
    row = (2 * int(y) + pulse) * _CELLS + int(x)
    x, y = x - int(x), y - int(y)
    while surface[np.uint64(row), _LINK] > 0.0:
        x, y = x * _PARTS, y * _PARTS
        row, x, y = int(surface[np.uint64(row), _LINK]) + _PARTS * int(y) + int(x), x - int(x), y - int(y)
    terms, peak = load(surface, row * (_LINK + 1) + _LINK - _TERMS), 0.0
    for power in range(_POWERS - 2, -1, -1):
        terms = terms * y + load(surface, row * (_LINK + 1) + power * _TERMS)
    for power in range(_TERMS - 1, -1, -1):
        peak = fma(peak, x, lane(terms, power))
    return peak if surface[np.uint64(row), _LINK] == 0.0 else -1.0


@routine
def fill_peaks(table: Array, pulse: int, z: float, dampings: Array, count: int, values: Array) -> None:
    """Turn values from ln w into X, but pass over NaN. Equal ones, as in a grid, are looked up once.

    `z` is the damping of them all. If it is NaN, each has its own, and the table is over damping too.
    """
    count, rest = (1, count) if not math.isnan(z) and all_equal(values, count) else (count, 0)
    last = peak = math.nan
    for i in range(count):
        ln_w = float(values[i])
        if math.isnan(ln_w):
            continue
        damping = float(dampings[i]) if math.isnan(z) else z
        if ln_w != last or math.isnan(z):
            last, peak = (
                ln_w,
                _on_surface(table, pulse, ln_w, damping) if math.isnan(z) else tabulated_peak(table, pulse, ln_w),
            )
            peak = pulse_peak(pulse, math.exp(ln_w), damping) if peak < 0.0 else peak
        values[i] = peak
    for i in range(rest):
        values[i] = peak


class Peaks(NamedTuple):
    tables: Array  # end to end
    rows: Array  # [damping, (first, end)]


def surface_for(dampings: Array, batches: int, cells: int) -> Peaks:
    """For scenarios that each have their own damping, and this many cells in all."""
    surface = (
        _build_surface(int(dampings.max() / _BAND + 1.001)) if cells >= _WORTH_A_SURFACE else np.empty((0, _LINK + 1))
    )
    return Peaks(surface, np.tile([0, len(surface)], (batches, 1)))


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
    points = np.concatenate(_nodes(_TERMS))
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


@functools.lru_cache(maxsize=4)
def _build_surface(bands: int) -> Array:
    """Its first rows are [band, pulse, cell]."""
    (across, check_across), (up, check_up) = _nodes(_TERMS), _nodes(_POWERS)
    z, pulse, ln_w = (
        own.ravel()
        for own in np.meshgrid(
            _BAND * np.arange(bands), [FAR, NEAR], _LN_W_LOW + np.arange(_CELLS) / _CELLS_PER_UNIT, indexing="ij"
        )
    )
    levels, size = list[Array](), 1.0

    def peaks(x: Array, y: Array) -> Array:
        w, damping = (
            np.exp(ln_w[:, None, None] + size / _CELLS_PER_UNIT * x),
            z[:, None, None] + size * _BAND * y[:, None],
        )
        return elementwise(pulse_peaks, pulse[:, None, None], w, damping)

    for level in range(3):
        by_x, by_y = (np.linalg.inv(np.vander(own, increasing=True)) for own in (across, up))
        terms = by_y @ peaks(across, up) @ by_x.T
        found = np.vander(check_up, _POWERS, True) @ terms @ np.vander(check_across, _TERMS, True).T
        rough = np.abs(found / peaks(check_across, check_up) - 1).max(axis=(1, 2)) > _SURFACE_TOLERANCE
        levels.append(np.column_stack([terms.reshape(-1, _LINK), np.zeros(len(terms))]))
        levels[-1][rough, _LINK] = sum(map(len, levels)) + _PARTS**2 * np.arange(rough.sum()) if level < 2 else -1
        size, (y, x) = size / _PARTS, np.divmod(np.arange(_PARTS**2), _PARTS)
        z, ln_w = (z[rough, None] + size * _BAND * y).ravel(), (ln_w[rough, None] + size / _CELLS_PER_UNIT * x).ravel()
        pulse = np.repeat(pulse[rough], _PARTS**2)
    return np.concatenate(levels)


def _nodes(count: int) -> tuple[Array, Array]:
    """From 0 to 1: those at which a polynomial is fitted, and those at which it is checked."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count), np.array([0.0, 0.5, 1.0])
