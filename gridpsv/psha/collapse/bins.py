"""Where the walks put what one site sees. Their rows of ruptures are binned, a few hundred at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, routine
from ..._numerics.elementary import clip, log
from ..._numerics.lanes import WIDTH, aligned, load, store, whole_lanes
from ...sources.distances import FAR, NEAR, ON_EDGE
from .binning import MEASURED, Binning, ModelGroup, are_weak
from .cells import MIX, MOMENTS, Cells, add_to_cells, drain, find, moments, new_cells
from .ring import taper

CHUNK = 256  # rows, which stay in the first-level cache
ROOM = CHUNK + 8  # a walk may write whole lanes past the end
# A row is a rupture, or a lump of them with a mean `distance`, in the binned measure, and its `variance`. Its `kind`
# numbers its label, style of faulting, side of the hanging wall, and magnitude. Walks put the variance of its depth
# in `depth_square`.
COLUMNS = (*MEASURED.values(), "rate", "kind", "magnitude", "distance", "variance", "ln_distance", "depth_square")
ROWS = np.dtype([(name, "f8", ROOM) for name in COLUMNS])
STATE = np.dtype([("cells", "i8"), ("collapsed", "i8"), ("nearest", "f8"), ("farthest", "f8")])
_CELLS = 16384
_RADIX = 4096.0  # more than the bins along any one thing, so that several make one number


class Bins(NamedTuple):
    binning: Binning
    magnitudes: Array
    reaches: Array  # the largest rupture distance of each
    rows: Any  # one record of ROWS
    table: Array  # the same, as [column, row]
    carried: Array  # the columns that collapsed ruptures keep
    offsets: Array  # see `ModelGroup.offsets`
    keys: Array  # of each row, and then its cell
    terms: Array  # [sum of a cell, WIDTH rows]
    cells: Cells
    state: Any  # one record of STATE
    collapsed: Array  # [rupture, (rate, ln(distance + NEAR), spread, each carried column)]
    kinds: Array


def new_bins(model_group: ModelGroup, binning: Binning, magnitudes: Array, reaches: Array, room: int) -> Bins:
    table, carried = (
        aligned((len(COLUMNS), ROOM), float, np.zeros),
        np.array([COLUMNS.index(MEASURED.get(name, name)) for name in model_group.carried], int),
    )
    cells, room = new_cells(_CELLS, carried.size), room + 2 * _CELLS + 2
    work = (
        np.empty(ROOM, np.int64),
        aligned((cells.sums.shape[1], WIDTH), float, np.zeros),
        cells,
        np.zeros(1, STATE)[0],
    )
    found = np.empty((room, 3 + whole_lanes.py_func(carried.size)), np.float32), np.empty(room, np.int64)
    return Bins(
        binning,
        magnitudes,
        reaches,
        table.ravel().view(ROWS)[0],
        table,
        carried,
        np.array(model_group.offsets, float),
        *work,
        *found,
    )


@routine
def _take_ring(bins: Bins, count: int, scale: float) -> None:
    """Leave each row with the ring's share of its rate."""
    rows, ring, clearance = bins.rows, bins.binning.ring, bins.binning.clearance
    separation = bins.table[bins.binning.separation]
    for i in range(count):
        apart = (separation[i] - clearance) * (1.0 / scale)
        rows.rate[i] *= taper(apart, ring.rise_from, ring.rise_to) - taper(apart, ring.fall_from, ring.fall_to)


@routine
def _drop_idle(bins: Bins, count: int) -> int:
    """Close up the rows that have a rate, if many have none. Returns how many rows there then are."""
    rates, live, kept = bins.rows.rate, bins.keys, 0
    for i in range(count):
        live[np.uint64(kept)] = i
        kept += rates[i] > 0.0
    if kept > 0.7 * count:
        return count
    for k in range(len(bins.table)):
        column = bins.table[k]
        for i in range(kept):
            column[i] = column[np.uint64(live[i])]
    return kept


@inline
def _mark_sides(rows: Any, count: int, magnitudes: int) -> None:
    """Ruptures with the site on their hanging wall are of another kind. See `distances.ON_EDGE`."""
    for i in range(count):
        rows.rx[i] = ON_EDGE if abs(rows.rx[i]) < ON_EDGE else rows.rx[i]
        rows.rjb[i], rows.rrup[i] = 0.0 if rows.rjb[i] < ON_EDGE else rows.rjb[i], max(rows.rrup[i], ON_EDGE)
        rows.kind[i] += magnitudes if (rows.rx[i] > 0.0) & (rows.dip[i] < 90.0) else 0


@inline
def _on_wall(rows: Any, i: int, binning: Binning) -> float:
    """A bin for a site's place among the models' tapers: 0 off the hanging wall, and 1 where they have all faded."""
    tapers, per_step, rx = binning.tapers, 1.0 / binning.wall_step, rows.rx[i]
    from_vertical = math.radians(90.0 - rows.dip[i])
    cos_dip = from_vertical * (1.0 - from_vertical**2 / 6.5)
    above = 1.0 - rows.rjb[i] / (rows.rrup[i] + 1e-9)  # 1 over the rupture, and 0 far from it
    across = min(rx / (rows.width[i] * cos_dip + 1e-9), tapers.wall_widths)
    past_end = clip((rows.ry0[i] - rx * binning.end_slope) / tapers.end_length, 0.0, 1.0)
    risen = min(rx / tapers.wall_rise, 1.0) if (tapers.wall_rise > 0.0) & (above > 0.3) else 0.0
    place = 1.0 + np.floor(across * per_step) + np.floor(risen * per_step) + _RADIX * np.ceil(past_end * per_step)
    tapered = (across < tapers.wall_widths) & (past_end < 1.0)
    shape = np.floor(3.0 * above * per_step) + (_RADIX * place if tapered else 0.0)
    return 1.0 + shape if (rx > 0.0) & (rows.dip[i] < 90.0) else 0.0


@inline
def _bin(rows: Any, count: int, binning: Binning, keys: Array) -> None:
    """A key for each row: a hash of its kind and of its bin along each thing that the models read.

    The mean and variance of its distance become those of ln(distance + NEAR), in which motion falls more evenly.
    """
    per_step, per_weak_step = 1 / binning.distance_step, 1 / binning.weak_step
    per_top, per_depth, slant = 1 / binning.top_step, 1 / binning.depth_step, binning.through_slant
    for i in range(count):
        distance, weak = rows.distance[i], are_weak(binning, rows.magnitude[i], rows.distance[i])
        rows.variance[i] = variance = min(rows.variance[i] / (distance + NEAR) ** 2, 1.0)
        rows.ln_distance[i] = ln_distance = log(distance + NEAR) - 0.5 * variance * (1.0 + variance)
        distance_bin = np.floor((ln_distance + distance * (1 / FAR)) * (per_weak_step if weak else per_step))
        finer = 2.0 if (rows.magnitude[i] < binning.tapers.depth_below) & (not slant) else 1.0
        finer = finer / 3 if weak else finer
        depth = rows.zhyp[i] * per_depth * finer
        top_bin, depth_bin = np.floor(rows.ztor[i] * per_top * finer), np.floor(depth * depth if slant else depth)
        place = distance_bin + (_RADIX / 2 if weak else 0.0) + _RADIX * (top_bin + _RADIX * depth_bin)
        keys[i] = int(rows.kind[i]) * MIX + int(place)
    if binning.wall_shape or binning.dip_step < math.inf:
        per_dip = 1 / binning.dip_step
        for i in range(count):
            wall = _on_wall(rows, i, binning)
            dip_matters = (wall > 1.0) | (rows.magnitude[i] < binning.tapers.dip_below)
            dip_bin = np.floor(rows.dip[i] * (per_dip if dip_matters else per_dip / 9) + 1e-6)
            keys[i] = keys[i] * MIX + int(dip_bin + (_RADIX * wall if binning.wall_shape else 0.0))


@routine
def _relate(bins: Bins, count: int) -> None:
    """Turn other distances into ratios, and bin those too. Complete the mean square of depth."""
    main, keys, per_step = bins.table[bins.binning.measure], bins.keys, 1 / bins.binning.second_step
    depth, square = bins.table[bins.binning.depth], bins.rows.depth_square
    for i in range(count):
        square[i] += depth[i] * depth[i]
    for k in range(bins.offsets.size):
        other, offset = bins.table[bins.carried[k]], bins.offsets[k]
        for i in range(count):
            other[i] = (other[i] + offset) / (main[i] + offset)
            keys[i] = keys[i] * MIX + int(other[i] * per_step * (1.0 - 1e-9))


@routine
def flush(bins: Bins) -> None:
    """Turn the cells into collapsed ruptures. Without room for them, only their count advances."""
    state, least = bins.state, bins.binning.least_spread
    at = min(state.collapsed, len(bins.kinds) - 2 * _CELLS - 2)
    state.collapsed += drain(bins.cells, state.cells, least, bins.collapsed, bins.kinds, at) - at
    state.cells = 0


@routine
def absorb(bins: Bins, count: int, ring_scale: float) -> None:
    """Take in the first rows. Those with a rate of 0 are passed over. `ring_scale` multiplies the ring's radii."""
    rows, cells, state, keys, carried, terms = bins.rows, bins.cells, bins.state, bins.keys, bins.carried, bins.terms
    if state.cells + count > _CELLS:
        flush(bins)
    _take_ring(bins, count, ring_scale)
    count = _drop_idle(bins, count)
    for i in range(count, whole_lanes(count)):
        rows.rate[i] = 0.0
    count = whole_lanes(count)
    if bins.binning.wall_shape:
        _mark_sides(rows, count, bins.magnitudes.size)
    _bin(rows, count, bins.binning, keys)
    _relate(bins, count)
    used, nearest, farthest = state.cells, state.nearest, state.farthest
    for i in range(np.uint64(count)):
        if rows.rate[i] > 0.0:
            keys[i], used = find(cells, used, keys[i], int(rows.kind[i]))
            nearest, farthest = min(nearest, rows.distance[i]), max(farthest, rows.distance[i])
        else:
            keys[i] = _CELLS
    state.cells, state.nearest, state.farthest = used, nearest, farthest
    for i in range(0, count, WIDTH):
        sums = moments(load(rows.rate, i), load(rows.ln_distance, i), load(rows.variance, i))
        for k in range(MOMENTS):
            store(terms, k * WIDTH, sums[k])
        for k in range(carried.size):
            own = load(bins.table, carried[k] * ROOM + i)
            store(terms, (MOMENTS + k) * WIDTH, own * sums[0])
            store(terms, (MOMENTS + carried.size + k) * WIDTH, own * sums[1])
        add_to_cells(cells.sums, keys[i:], terms)
