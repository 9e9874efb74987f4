"""Adds the hazard of some ruptures to curves on the ladder.

The ruptures of one curve and intensity measure go into a histogram (see `exceedance`). Each bin then adds its sums
times a table to the rungs around it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline, routine
from ..._numerics.elementary import log
from ..._numerics.lanes import WIDE, WIDTH, aligned, columns, load_as_is, load_wide, store
from ..._numerics.scratch import scratch
from ..._numerics.single import working
from .exceedance import DEPTH_SPREAD, MISFIT, SPREAD, SUMS, Tables
from .ladder import ERROR, RATE, Ladder

_CHUNK = 256  # ruptures, which stay in the first-level cache
_CORNER_REACH = 2.5  # in standard deviations: how far from a collapsed rupture those that it stands for may lie
# By that reach, in steps: the square of the share of a corner's error that each rung around it has.
_BEFORE_CORNER = 1 - WIDTH
_FROM_CORNER = np.abs(np.arange(WIDE) + _BEFORE_CORNER - 0.5)
_CORNER_SHAPES = np.maximum(1 - _FROM_CORNER / (np.arange(WIDE)[:, None] + 1.5), 0).astype(np.float32) ** 4
_new_chunk = scratch(
    "histogram", median=(_CHUNK + 1,), scale=(_CHUNK,), bin=(_CHUNK,), sums=(SUMS, _CHUNK), square=(_CHUNK,)
)
_CHANCE, _SURE, _DOUBT, _AT_CORNERS = range(4)  # the rows of `Histogram.curve`


class Members(NamedTuple):
    """The ruptures of each curve, one curve after another. Those that stand in pairs come first in each."""

    starts: Array  # [curve + 1]
    places: Array  # in the table of collapsed ruptures, taken as flat
    rates: Array
    spreads: Array  # see `CollapsedRuptures`
    depth_spreads: Array


class Motions(NamedTuple):
    """In float32."""

    ln_medians: Array  # [IMT, place]
    scales: Array  # [IMT or one for all, place >> shift]: sigma; or the column, for a residual that is not normal
    shift: int


class Histogram(NamedTuple):
    """Room for one. It is left empty after each use."""

    bins: Array  # [column × rung, sum]
    squares: Array  # [column × rung]: the sum of (rate × spread)², for errors at corners, which have either sign
    filled: Array  # the bins that hold anything
    curve: Array  # [row, rung]: what the bins add up to
    corner_shapes: Array
    margin: int  # the bins and the curve have this many rungs before the ladder's first

    @classmethod
    def of(cls, tables: Tables, ladder: Ladder) -> "Histogram":
        margin = 2 * tables.chances.shape[2] + 2 * WIDE
        rungs = ladder.size + 2 * margin
        bins = aligned((len(tables.chances) * rungs, SUMS), np.float32, np.zeros)
        squares, filled = np.zeros(len(bins), np.float32), np.empty(len(bins) + 1, np.int64)
        return cls(bins, squares, filled, aligned((4, rungs), np.float32, np.zeros), _CORNER_SHAPES, margin)


@inline
def _sums(members: Members, start: int, count: int, tables: Tables, lowest: float, limits: Any, chunk: Any) -> None:
    """Each rupture's bin, and what it adds there, from chunk.median, in steps, and chunk.scale."""
    per_step, rungs, first_bin, last_bin = limits
    rates, spreads = working(members.rates[start:]), working(members.spreads[start:])
    depth_spreads, sums = working(members.depth_spreads[start:]), chunk.sums
    pivot, per_ln_sigma, first_column = tables.pivot, tables.per_ln_sigma, tables.first_column
    for i in range(0, count, 2):
        sums[SPREAD, i] = sums[SPREAD, i + 1] = chunk.median[i] - chunk.median[i + 1]
    for i in range(count):
        peak = (chunk.median[i] + pivot * chunk.scale[i]) * per_step
        column = log(chunk.scale[i]) * per_ln_sigma if per_ln_sigma else chunk.scale[i] + 0.5
        x, s = peak - math.floor(peak) - 0.5, column - math.floor(column) - 0.5
        rung = math.floor(peak) - lowest
        rung = min(rung, last_bin) if rung > first_bin else first_bin
        chunk.bin[i] = (math.floor(column) - first_column) * rungs + rung
        rate, sd = rates[i], spreads[i] * sums[SPREAD, i]
        sums[0, i], sums[1, i], sums[2, i] = rate, rate * x, rate * s
        sums[3, i], sums[4, i], sums[5, i] = rate * x * x, rate * x * s, rate * s * s
        sums[SPREAD, i] = rate * (sd * sd + 1e-7) ** 2  # smaller numbers would be slow
        sums[DEPTH_SPREAD, i] = rate * depth_spreads[i] * depth_spreads[i]
        chunk.square[i] = (rate * abs(sd) + 1e-15) ** 2


@routine
def _fill(
    members: Members, curve: int, motions: Motions, imt: int, tables: Tables, ladder: Ladder, room: Histogram
) -> int:
    """Returns how many bins it has filled."""
    chunk, bins, filled, count_filled = _new_chunk(room.bins), room.bins, room.filled, 0
    squares = working(room.squares)
    ln_medians, scales = working(motions.ln_medians[imt]), working(motions.scales[imt % len(motions.scales)])
    rungs, longest, lifts = room.curve.shape[1], tables.chances.shape[2], working(tables.lifts)
    limits = 1.0 / ladder.step, float(rungs), float(longest + WIDE), float(rungs - longest - WIDE)
    for start in range(members.starts[curve], members.starts[curve + 1], _CHUNK):
        count, places = min(_CHUNK, members.starts[curve + 1] - start), members.places[start:]
        for i in range(count):
            chunk.median[i] = ln_medians[places[i]]
            chunk.scale[i] = scales[np.uint32(places[i] >> motions.shift)]
        for i in range(0 if tables.per_ln_sigma else count):
            chunk.median[i] += lifts[np.uint32(int(chunk.scale[i]))]
        chunk.median[count] = chunk.median[count - 1]
        _sums(members, start, count, tables, float(ladder.first[imt] - room.margin), limits, chunk)
        for i in range(0, count, WIDTH):
            n = _CHUNK
            square = columns(chunk.sums, i, i + n, i + 2 * n, i + 3 * n, i + 4 * n, i + 5 * n, i + 6 * n, i + 7 * n)
            for k in range(WIDTH):
                if i + k < count:
                    at = np.uint32(int(chunk.bin[i + k]))
                    filled[np.uint64(count_filled)] = at
                    count_filled += squares[at] == 0.0
                    store(working(bins), at * SUMS, load_as_is(working(bins), at * SUMS) + square[k])
                    squares[at] += chunk.square[i + k]
    return count_filled


@inline
def _add_lanes(array: Array, at: int, lanes: Any) -> None:
    store(array, at, load_wide(array, at) + lanes)


@routine
def _spread_over_rungs(count: int, tables: Tables, per_step: float, room: Histogram) -> tuple[int, int]:
    """Empty the bins that were filled into room.curve. Returns the first and the end of the rungs that this changes."""
    bins, out, chances, windows, corners = room.bins, room.curve, tables.chances, tables.windows, tables.corners
    rungs, length, squares, shapes = out.shape[1], chances.shape[2], room.squares, room.corner_shapes
    lowest, end = rungs, 0
    for at in room.filled[:count]:
        column = int(np.uint32(at) // np.uint32(rungs))
        rung, sums = at - column * rungs, bins[at]
        first, size = rung + windows[column, 0], windows[column, 1]
        a, b, c, d, e, f, spread, depth_spread = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7]
        for k in range(0, size, WIDE):
            row = column * (SUMS + 1) * length + k
            chance = load_wide(chances, row) * a + load_wide(chances, row + length) * b
            chance = chance + load_wide(chances, row + 2 * length) * c + load_wide(chances, row + 3 * length) * d
            chance = chance + load_wide(chances, row + 4 * length) * e + load_wide(chances, row + 5 * length) * f
            doubt = load_wide(chances, row + MISFIT * length) * a + load_wide(chances, row + SPREAD * length) * spread
            doubt = doubt + load_wide(chances, row + DEPTH_SPREAD * length) * depth_spread
            _add_lanes(out, _CHANCE * rungs + first + k, chance)
            _add_lanes(out, _DOUBT * rungs + first + k, doubt)
        out[_SURE, np.uint64(first - 1)] += a + 0.0 * b  # a median of NaN must show in the total
        if corners[column]:
            reach = _CORNER_REACH * math.sqrt(math.sqrt(spread / a)) * per_step
            shape = int(reach) if reach < len(shapes) else len(shapes) - 1
            squared = load_wide(shapes, shape * WIDE) * (corners[column] ** 2 * squares[at])
            _add_lanes(out, _AT_CORNERS * rungs + rung + _BEFORE_CORNER, squared)
            if windows[column, 2]:
                _add_lanes(out, _AT_CORNERS * rungs + rung + windows[column, 2] + _BEFORE_CORNER, squared)
        lowest, end, squares[at] = min(lowest, first), max(end, first + size), 0.0
        for k in range(SUMS):
            sums[k] = 0.0
    return lowest - WIDTH, end + WIDTH


@routine
def _add_to(curve: Array, channel: int, lowest: int, end: int, room: Histogram) -> None:
    """Empty some rungs of room.curve into one channel of a curve. The rates bring their error with them."""
    work, margin, sure = room.curve, room.margin, np.float32(0.0)
    chances, sures = work[_CHANCE, lowest:end], work[_SURE, lowest:end]
    for k in range(chances.size - 1, -1, -1):
        sure += sures[np.uint64(k)]
        chances[np.uint64(k)] += sure
    first, last = min(max(lowest - margin, 1), curve.shape[1]), min(end - margin, curve.shape[1])
    below, values, chances = curve[channel, :first], curve[channel, first:], work[_CHANCE, margin + first :]
    for rung in range(below.size):
        below[rung] += sure
    for k in range(last - first):
        values[k] += chances[k]
    errors, doubts, squares = curve[ERROR, first:], work[_DOUBT, margin + first :], work[_AT_CORNERS, margin + first :]
    for k in range(last - first if channel == RATE else 0):
        errors[k] += doubts[k] + math.sqrt(squares[k])
    for row in range(len(work)):
        used = work[row, lowest:end]
        for k in range(used.size):
            used[k] = 0.0


@bare_kernel
def add_curves(
    members: Members, motions: Motions, tables: Tables, ladder: Ladder, room: Histogram, channel: int, out: Array
) -> None:
    """Add to out[curve, IMT, channel]."""
    for curve, imt in np.ndindex(out.shape[:2]):
        count = _fill(members, curve, motions, imt, tables, ladder, room)
        if count:
            lowest, end = _spread_over_rungs(count, tables, 1.0 / ladder.step, room)
            _add_to(out[curve, imt], channel, lowest, end, room)
