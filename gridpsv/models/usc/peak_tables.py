"""Tables of the pulses' peaks: over ln w for one damping, and over ln w and damping for records with their own.

X is the largest of a few extrema, each of which is smooth. So a cell of the table holds a polynomial for each extremum
that is the largest anywhere in it. A cell that cannot be fitted is computed directly: the table is only a cache.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, bare_kernel, elementwise, flat, inline, routine
from ...numerics.elementary import all_equal, by_precision
from ...numerics.lanes import WIDTH, aligned, load_as_is, series
from ...numerics.scratch import scratch
from ...numerics.single import working
from .interpolation import TILE
from .pulses import EXTREMA, FAR, NEAR, fill_extrema, pulse_peak, pulse_peaks

_PER_UNIT, _BAND = 8, 0.0125  # cells for each unit of ln w; and their width in damping
_FIRST, _CELLS = -8 * _PER_UNIT, 14 * _PER_UNIT
_POWERS, _TOLERANCES = (6, 4), (1e-10, 3e-7)  # over damping: for float64, and for singles
_TOLERANCE = 1e-12  # at one damping
_WORTH_A_TABLE, _WORTH_A_SURFACE = 5_000, 100_000  # values, whose peaks cost about as much
_SKIPPED, _DIRECT, _LAST = 0, 1, 0  # the first two rows; and the end of a cell's rows

_new_places = scratch("places", x=(TILE,), y=(TILE,), row=(TILE,))


class Peaks(NamedTuple):
    terms: Array  # [row, power of y, power of x], where x and y run from 0 to 1 across a cell's ln w and damping
    links: Array  # [row]: the next row of the same cell, _LAST, or _DIRECT
    starts: Array  # [batch]: the first of its rows [band, pulse, cell], or 0 if it has no table


@inline
def _fitted(terms: Array, row: int, x: float, y: float, powers: int) -> float:
    own = load_as_is(terms, (row * powers + powers - 1) * WIDTH)
    for power in range(powers - 2, -1, -1):
        own = own * y + load_as_is(terms, (row * powers + power) * WIDTH)
    return series(own, x)  # type: ignore[no-any-return]


@inline
def _look_up(peaks: Peaks, powers: int, at: Any, count: int, values: Array) -> int:
    """Returns the number of rows that it leaves as _DIRECT."""
    terms, links, left = working(peaks.terms), peaks.links, 0
    for i in range(count):
        x, y, first = at.x[i], at.y[i], np.uint32(int(at.row[i]))
        peak, row = _fitted(terms, first, x, y, powers), links[first]
        while row > _DIRECT:
            peak, row = max(peak, _fitted(terms, row, x, y, powers)), links[row]
        if row == _DIRECT:
            at.row[i], left = _DIRECT, left + 1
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
    first, cells, per_band = start + pulse * _CELLS, _CELLS if start else 0, 1 / _BAND if each else 0.0
    for i in range(count):
        known = values[i] == values[i]
        x, y = values[i] * _PER_UNIT if known else 0.0, dampings[i] * per_band
        cell, band = math.floor(x), math.floor(y)
        at.x[i], at.y[i], cell = x - cell, y - band, cell - _FIRST
        row = first + 2 * _CELLS * band + cell if (cell >= 0.0) & (cell < cells) else _DIRECT
        at.row[i] = row if known else _SKIPPED
    if (
        _look_up(peaks, by_precision(values[0], _POWERS), at, count, values)
        if each
        else _look_up(peaks, 1, at, count, values)
    ):
        for i in range(count):
            if at.row[i] == _DIRECT:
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
    terms, links, starts = _surface(int(dampings.max() / _BAND + 1.001) * (cells >= _WORTH_A_SURFACE), dtype)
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
    fits = [_fit(_BAND * np.arange(bands), _POWERS[single], _TOLERANCES[single])] if bands else []
    terms, links, starts = _joined(fits, _POWERS[single], dtype)
    return Peaks(terms, links, starts[-1:])


@functools.lru_cache(maxsize=8)
def _tables(dampings: tuple[float, ...], dtype: Any) -> Peaks:
    return _joined([_table(z) for z in dampings], 1, dtype)


@functools.lru_cache(maxsize=128)
def _table(z: float) -> tuple[Array, Array]:
    return _fit(np.array([z]), 1, _TOLERANCE)


def _joined(fits: list[tuple[Array, Array]], powers: int, dtype: Any) -> Peaks:
    """End to end. `starts` holds 0, and then the start of each."""
    starts = np.cumsum([2, *(len(links) for _, links in fits)])
    terms = aligned((starts[-1], powers, WIDTH), dtype)
    np.concatenate([np.ones((2, powers, WIDTH)), *(own for own, _ in fits)], out=terms)
    links = [np.where(own > _DIRECT, own + start, own) for (_, own), start in zip(fits, starts)]
    return Peaks(terms, np.concatenate([[_LAST, _DIRECT], *links]).astype(np.uint32), np.append(0, starts[:-1]))


def _fit(dampings: Array, powers: int, tolerance: float) -> tuple[Array, Array]:
    """The terms and links of bands that start at these dampings. With one power, a band has no width."""
    edges = np.array([0.0, 0.5, 1.0])
    fitted, checked = _points(_nodes(WIDTH), _nodes(powers)), _points(edges, edges[:powers])
    x, y = np.hstack([fitted, checked])
    z, pulse, cell = (own.reshape(-1, 1) for own in np.meshgrid(dampings, [FAR, NEAR], range(_CELLS), indexing="ij"))
    where, count = (pulse, np.exp((_FIRST + cell + x) / _PER_UNIT), z + _BAND * y * (powers > 1)), fitted.shape[1]
    extrema = np.zeros((len(cell), x.size, EXTREMA))
    fill_extrema(*(flat(own, extrema.shape[:2]) for own in where), extrema.reshape(-1, EXTREMA))
    exact = elementwise(pulse_peaks, *(own[:, -checked.shape[1] :] for own in np.broadcast_arrays(*where)))

    by_x, by_y = (np.vander(_nodes(own), increasing=True) for own in (WIDTH, powers))
    values = extrema[:, :count].transpose(0, 2, 1).reshape(-1, EXTREMA, powers, WIDTH)
    terms = np.linalg.solve(by_y, np.linalg.solve(by_x, values.reshape(-1, WIDTH).T).T.reshape(values.shape))
    found = np.einsum(
        "ceji,pj,pi->cpe",
        terms,
        *(np.vander(own, n, True) for own, n in ((y[count:], powers), (x[count:], WIDTH))),
        optimize=True,
    )
    kept = _rivals(extrema, tolerance)
    misfit = (np.abs(found - extrema[:, count:]) * kept[:, None]).max(2)
    misfit = np.maximum(misfit, np.abs((found * kept[:, None]).max(2) - exact))
    direct = (misfit > tolerance * exact).any(1)

    rank = kept.cumsum(1) * kept  # each cell's first row comes in the cells' order; its others follow them all
    rows = np.where(rank == 1, np.arange(len(cell))[:, None], len(cell) + (rank > 1).cumsum().reshape(rank.shape) - 1)[
        kept
    ]
    table, links = np.empty((rows.size, powers, WIDTH)), np.empty(rows.size, np.int64)
    table[rows], links[rows] = terms[kept], np.where(np.roll(rank[kept], -1) > 1, np.roll(rows, -1), _LAST)
    links[: len(cell)][direct] = _DIRECT
    return table, links


def _rivals(extrema: Array, tolerance: float) -> Array:
    """[cell, extremum]: the one that is largest on the whole, and any that may overtake it between the points."""
    means = extrema.mean(1)
    main = (means >= means.max(1, keepdims=True) * (1 - 0.1 * tolerance)).argmax(1)
    excess = extrema / np.take_along_axis(extrema, main[:, None, None], 2) - 1
    return (excess.max(1) + 0.1 * np.ptp(excess, axis=1) > 0.5 * tolerance) | (np.arange(EXTREMA) == main[:, None])


def _nodes(count: int) -> Array:
    """Chebyshev's, from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _points(x: Array, y: Array) -> Array:
    return np.reshape(np.meshgrid(x, y), (2, -1))
