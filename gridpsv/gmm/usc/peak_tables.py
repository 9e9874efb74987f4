"""Tables of the pulses' peaks: over ln w for one damping, and over ln w and damping for records with their own.

They are only a cache. Whatever they lack is searched for.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, flat, inline, routine
from ..._numerics.elementary import all_equal, by_precision
from ..._numerics.lanes import WIDTH, aligned, load_as_is, series
from ..._numerics.scratch import scratch
from ..._numerics.single import working
from .interpolation import TILE
from .peak_fits import BAND, CELLS, DIRECT, FIRST, LAST, PER_UNIT, fit
from .pulses import pulse_peak

_POWERS, _TOLERANCES = (6, 4), (1e-10, 3e-7)  # over damping: for float64, and for singles
_TOLERANCE = 1e-12  # at one damping
_WORTH_A_TABLE, _WORTH_A_SURFACE = 5_000, 100_000  # values in one piece of a cube
_SKIPPED = 0  # the first row, which is for NaN. The second is DIRECT

_new_places = scratch("places", x=(TILE,), y=(TILE,), row=(TILE,))


class Peaks(NamedTuple):
    terms: Array  # [row, power of y, power of x], where x and y run from 0 to 1 across a cell's ln w and damping
    links: Array  # [row]: the next row of the same cell, LAST, or DIRECT
    starts: Array  # [batch]: the first of its rows [band, pulse, cell], or 0 if it has no table


@inline
def _fitted(terms: Array, row: int, x: float, y: float, powers: int) -> float:
    own = load_as_is(terms, (row * powers + powers - 1) * WIDTH)
    for power in range(powers - 2, -1, -1):
        own = own * y + load_as_is(terms, (row * powers + power) * WIDTH)
    return series(own, x)  # type: ignore[no-any-return]


@inline
def _look_up(peaks: Peaks, powers: int, at: Any, count: int, values: Array) -> int:
    """Returns the number of rows that it leaves as DIRECT."""
    terms, links, left = working(peaks.terms), peaks.links, 0
    for i in range(count):
        x, y, first = at.x[i], at.y[i], np.uint32(int(at.row[i]))
        peak, row = _fitted(terms, first, x, y, powers), links[first]
        while row > DIRECT:
            peak, row = max(peak, _fitted(terms, row, x, y, powers)), links[row]
        if row == DIRECT:
            at.row[i], left = DIRECT, left + 1
        else:
            values[i] = peak
    return left


@routine
def fill_peaks(peaks: Peaks, pulse: int, z: float, dampings: Array, count: int, values: Array) -> None:
    """Turn values from ln w into X, but for NaN. Equal ones, as in a grid, are looked up once.

    They are of the first batch, whose damping is `z`. If that is NaN, each has its own.
    """
    at, start, each = _new_places(values), peaks.starts[0], math.isnan(z)
    count, rest = (1, count) if not each and all_equal(values, count) else (count, 0)
    first, cells, per_band = start + pulse * CELLS, CELLS if start else 0, 1 / BAND if each else 0.0
    for i in range(count):
        known = values[i] == values[i]
        x, y = values[i] * PER_UNIT if known else 0.0, dampings[i] * per_band
        cell, band = math.floor(x), math.floor(y)
        at.x[i], at.y[i], cell = x - cell, y - band, cell - FIRST
        row = first + 2 * CELLS * band + cell if (cell >= 0.0) & (cell < cells) else DIRECT
        at.row[i] = row if known else _SKIPPED
    powers = by_precision(values[0], _POWERS)  # a constant in each call, so that its loop unrolls
    if _look_up(peaks, powers, at, count, values) if each else _look_up(peaks, 1, at, count, values):
        for i in range(count):
            if at.row[i] == DIRECT:
                values[i] = pulse_peak(pulse, math.exp(float(values[i])), float(dampings[i]) if each else z)
    peak = values[0]
    for i in range(rest):
        values[i] = peak


@bare_kernel
def _fill_all(peaks: Peaks, pulse: int, z: float, dampings: Array, values: Array) -> None:
    for start in range(0, values.size, TILE):
        fill_peaks(peaks, pulse, z, working(dampings[start:]), min(TILE, values.size - start), working(values[start:]))


def peaks_at(pulse: int, ln_w: Array, damping: Array) -> Array:
    """X, in the precision of `ln_w`, from tables where they pay."""
    shape, dtype = np.broadcast_shapes(ln_w.shape, damping.shape), ln_w.dtype.type
    values, dampings = (flat(own, shape).astype(dtype, copy=False) for own in (ln_w, damping))
    if damping.size == 1:
        _fill_all(peak_tables(damping.ravel(), values.size, dtype), pulse, damping.item(), dampings, values)
    else:
        _fill_all(surface_for(damping, 1, values.size, dtype), pulse, math.nan, dampings, values)
    return values.reshape(shape)


def surface_for(dampings: Array, batches: int, cells: int, dtype: Any) -> Peaks:
    """For scenarios that each have their own damping, and this many cells in all."""
    terms, links, starts = _surface(int(dampings.max() / BAND + 1.001) * (cells >= _WORTH_A_SURFACE), dtype)
    return Peaks(terms, links, starts.repeat(batches))


def peak_tables(dampings: Array, cells: int, dtype: Any) -> Peaks:
    """Each damping has this many cells to compute. Multiples of 0.25% always get a table, and others if it pays."""
    if cells >= _WORTH_A_TABLE:
        terms, links, starts = _tables(tuple(dampings.tolist()), dtype)
        return Peaks(terms, links, starts[1:])
    each, index, counts = np.unique(dampings, return_inverse=True, return_counts=True)
    wanted = ((np.abs(each * 400 - np.rint(each * 400)) < 1e-9) | (counts * cells >= _WORTH_A_TABLE)) & (cells > 0)
    terms, links, starts = _tables(tuple(each[wanted].tolist()), dtype)
    return Peaks(terms, links, starts[(np.cumsum(wanted) * wanted)[index]])


@functools.lru_cache(maxsize=4)
def _surface(bands: int, dtype: Any) -> Peaks:
    single = dtype == np.float32
    fits = [fit(BAND * np.arange(bands), _POWERS[single], _TOLERANCES[single])] if bands else []
    terms, links, starts = _joined(fits, _POWERS[single], dtype)
    return Peaks(terms, links, starts[-1:])


@functools.lru_cache(maxsize=8)
def _tables(dampings: tuple[float, ...], dtype: Any) -> Peaks:
    return _joined([_table(z) for z in dampings], 1, dtype)


@functools.lru_cache(maxsize=128)
def _table(z: float) -> tuple[Array, Array]:
    return fit(np.array([z]), 1, _TOLERANCE)


def _joined(fits: list[tuple[Array, Array]], powers: int, dtype: Any) -> Peaks:
    """End to end. `starts` holds 0, and then the start of each."""
    starts = np.cumsum([2, *(len(links) for _, links in fits)])
    terms = aligned((starts[-1], powers, WIDTH), dtype)
    np.concatenate([np.ones((2, powers, WIDTH)), *(own for own, _ in fits)], out=terms)
    links = [np.where(own > DIRECT, own + start, own) for (_, own), start in zip(fits, starts)]
    return Peaks(terms, np.concatenate([[LAST, DIRECT], *links]).astype(np.uint32), np.append(0, starts[:-1]))
