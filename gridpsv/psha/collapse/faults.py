"""Walks over the ruptures that float on a fault. A block of neighbouring positions stands for all of them, and is
split until it is small beside its distance from the site, and lies on one side of max_distance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, routine
from ..._numerics.lanes import WIDTH, if_less, load, maximum, minimum, sqrt, store, whole_lanes
from ...sources.distances import length_scale, project
from .binning import REPI, RHYPO, RJB, RRUP, is_past_ring, longest_in_ring
from .bins import CHUNK, ROOM, Bins, absorb
from .fault_table import FaultTable

# Positions i0 to i1 along strike, and j0 to j1 down dip, of ruptures of one size.
BLOCK = np.dtype([(name, "i4") for name in ("size", "i0", "i1", "j0", "j1")])
# The middle rupture of each block; and, once measured, how its distance changes as it slides.
MIDDLES = np.dtype([(name, "f8", ROOM) for name in ("start", "length", "down", "width", "wall", "down_slope")])
_PARTS = 6  # the most into which a block is split at once, each way
_FAR = 1e30


class FaultWalk(NamedTuple):
    table: FaultTable
    stack: Array
    blocks: Array  # those in the bins's rows
    middles: Any  # one record of MIDDLES

    @classmethod
    def of(cls, table: FaultTable) -> "FaultWalk":
        return cls(table, np.empty(CHUNK * _PARTS**2 * 14, BLOCK), np.empty(ROOM, BLOCK), np.zeros(1, MIDDLES)[0])


@inline
def _clip(x: Any, high: Any) -> Any:
    return minimum(maximum(x, 0.0), high)


@inline
def _closest(along: Any, down: Any, skew: float, norm: float, span: Any, width: Any) -> tuple[Any, Any]:
    """The closest point of a parallelogram, from a place's components along its two sides, which meet at `skew`."""
    determinant = norm - skew * skew
    s = _clip((along * norm - down * skew) * (1.0 / determinant if determinant > 1e-12 else 0.0), span)
    t = _clip((down - s * skew) * (1.0 / norm if norm > 1e-12 else 0.0), width)
    return _clip(along - t * skew, span), t


@inline
def _measure(segments: Array, fault: Any, site_x: float, site_y: float, at: int, middles: Any, bins: Bins) -> None:
    """The distances to WIDTH ruptures, each the union of a parallelogram under every segment that it covers."""
    rows, dip_x, dip_y, dip_z = bins.rows, fault.dip_x, fault.dip_y, fault.dip_z
    start = load(middles.start, at)
    length = load(middles.length, at)
    down = load(middles.down, at)
    width = load(middles.width, at)
    end, middle, zero = start + length, start + length * 0.5, start * 0.0
    x, y, top = site_x - down * dip_x, site_y - down * dip_y, down * dip_z + fault.upper
    shortest = flat = to_edge = zero + _FAR
    depth = slope = side = wall = x0 = y0 = x1 = y1 = xm = ym = zero
    lowest, highest = _FAR, 0.0
    for i in range(at, at + WIDTH):
        lowest, highest = min(lowest, middles.start[i]), max(highest, middles.start[i] + middles.length[i])
    for k in range(fault.first_segment, fault.end_segment):
        segment = segments[k]
        if segment.end <= lowest or segment.start >= highest:
            continue
        east, north, first = segment.east, segment.north, maximum(start, segment.start)
        span, skew = minimum(end, segment.end) - first, east * dip_x + north * dip_y
        missed = if_less(0.0, span, 0.0, _FAR)  # keeps out a segment that the rupture does not cover
        dx, dy = x - segment.x - (first - segment.start) * east, y - segment.y - (first - segment.start) * north
        along, across, toward = dx * east + dy * north, dx * north - dy * east, dx * dip_x + dy * dip_y
        # The closest point, and how its distance changes down dip; then the same on the surface projection.
        s, t = _closest(along, toward - top * dip_z, skew, 1.0, span, width)
        ex, ey, z = dx - s * east - t * dip_x, dy - s * north - t * dip_y, top + t * dip_z
        squared = ex * ex + ey * ey + z * z + missed
        depth = if_less(squared, shortest, z, depth)
        slope = if_less(squared, shortest, ex * dip_x + ey * dip_y - z * dip_z, slope)
        shortest = minimum(shortest, squared)
        s, t = _closest(along, toward, skew, dip_x * dip_x + dip_y * dip_y, span, width)
        ex, ey = dx - s * east - t * dip_x, dy - s * north - t * dip_y
        flat = minimum(flat, ex * ex + ey * ey + missed)
        # For rx, the first and last segments run on for ever.
        past = along - minimum(
            maximum(along, if_less(start, segment.start, 0.0, -_FAR)), if_less(segment.end + 1e-9, end, span, _FAR)
        )
        squared = past * past + across * across + missed
        side, to_edge = if_less(squared, to_edge, across, side), minimum(to_edge, squared)
        # A plain hanging wall lies down dip of a segment, between its ends.
        sideways, turn = dx * dip_y - dy * dip_x, east * dip_y - north * dip_x
        wall = if_less(0.0, sideways * (sideways - span * turn) + missed, wall, across * -turn)
        # The site's place from the rupture's two ends, and from its middle.
        x0, y0 = if_less(start, segment.start, x0, dx), if_less(start, segment.start, y0, dy)
        x1, y1 = if_less(0.0, span, dx - span * east, x1), if_less(0.0, span, dy - span * north, y1)
        xm = if_less(middle, segment.start, xm, dx - (middle - first) * east)
        ym = if_less(middle, segment.start, ym, dy - (middle - first) * north)
    chord = maximum(sqrt((x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1)), 1e-9)
    along = (x0 * (x0 - x1) + y0 * (y0 - y1)) / chord
    xm, ym = xm - width * (0.5 * dip_x), ym - width * (0.5 * dip_y)
    epicentral, depth = (
        (shortest - depth * depth, depth) if bins.binning.closest else (xm * xm + ym * ym, top + width * (0.5 * dip_z))
    )
    store(rows.rrup, at, sqrt(shortest))
    store(rows.rjb, at, sqrt(flat))
    store(rows.rhypo, at, sqrt(epicentral + depth * depth))
    store(rows.repi, at, sqrt(maximum(epicentral, 0.0)))
    store(rows.rx, at, sqrt(to_edge) * if_less(side, 0.0, -1.0, 1.0))
    store(rows.ry0, at, maximum(maximum(zero - along, along - chord), 0.0))
    store(rows.ztor, at, top)
    store(rows.zhyp, at, depth)
    store(rows.width, at, width)
    store(middles.wall, at, wall)
    store(middles.down_slope, at, slope)


@inline
def _sizes_wanted(fault: Any, i: int, slack: float, bins: Bins) -> tuple[float, float]:
    """The longest that a row's block may be along strike and down dip, in km. `slack` bounds its spread of distance."""
    rows, binning = bins.rows, bins.binning
    if abs(rows.rrup[i] - binning.max_distance) < slack:
        return 0.4 * slack, 0.4 * slack
    if binning.spread:
        return math.inf, math.inf
    flat = rows.rjb[i]
    nearest = flat if binning.measure in (RJB, REPI) or binning.second_step < math.inf else rows.rrup[i]
    longest = binning.slide_length * length_scale(nearest)
    if binning.measure in (RHYPO, REPI):  # no variance makes up for a block's size
        longest *= 0.2
    longest = min(longest, longest_in_ring(binning, bins.table[binning.separation, i], slack))
    tapers, rx, ry0 = binning.tapers, rows.rx[i], rows.ry0[i]
    if fault.dip < 90.0 and rx > -slack:
        if binning.wall_flag and rows.rrup[i] < tapers.step_reach + slack:
            longest = 0.0
        past_end = ry0 - rx * binning.end_slope
        across = rows.width[i] * math.sqrt(1.0 - fault.dip_z**2)
        if (
            binning.wall_shape
            and rx < tapers.wall_widths * across + slack
            and past_end < tapers.end_length + 1.4 * slack
        ):
            longest = min(longest, binning.wall_length if past_end + slack > 0.0 else 2.0 * binning.wall_length)
    deepest = min(binning.top_step, binning.depth_step)
    if rows.magnitude[i] < tapers.depth_below:
        deepest /= 2
    return longest, min(longest, deepest / fault.dip_z)


@inline
def _variance(fault: Any, i: int, along: float, down: float, middles: Any, bins: Bins) -> float:
    """Of a row's distance, from that of its block's positions along strike and down dip."""
    rows, measure = bins.rows, bins.binning.measure
    squared, past = rows.distance[i] ** 2 + 1e-30, rows.ry0[i] ** 2
    if measure == RRUP:
        return (along * min(past, squared) + down * middles.down_slope[i] ** 2) / squared
    share = min(past / squared, 1.0)
    return (measure == RJB and squared > 1e-12) * (along * share + down * (1.0 - share) * (1.0 - fault.dip_z**2))


@routine
def least_rjb(fault: Any, segments: Array, x: float, y: float) -> float:
    """No part of a fault's surface projection is nearer than this."""
    half_x, half_y, least = 0.5 * fault.width * fault.dip_x, 0.5 * fault.width * fault.dip_y, math.inf
    for segment in segments[fault.first_segment : fault.end_segment]:
        dx, dy = x - segment.x - half_x, y - segment.y - half_y
        along = min(max(dx * segment.east + dy * segment.north, 0.0), segment.end - segment.start)
        least = min(least, (dx - along * segment.east) ** 2 + (dy - along * segment.north) ** 2)
    return math.sqrt(least) - math.sqrt(half_x**2 + half_y**2)


@inline
def start_fault(walk: FaultWalk, fault: Any) -> int:
    """One block for each magnitude. Returns the height of the stack."""
    for k in range(fault.first_size, fault.end_size):
        block, size = walk.stack[k - fault.first_size], walk.table.sizes[k]
        block.size, block.i0, block.i1, block.j0, block.j1 = k, 0, size.along, 0, size.down
    return fault.end_size - fault.first_size


@routine
def next_rows(walk: FaultWalk, fault: Any, x: float, y: float, height: int, bins: Bins) -> tuple[int, int]:
    """Fill rows from the blocks on top of the stack. Returns their count, and the stack's new height.

    A block that is too large gets a rate of 0, and its parts go on the stack.
    """
    rows, middles, sizes, stack, count = bins.rows, walk.middles, walk.table.sizes, walk.stack, min(height, CHUNK)
    height -= count
    for i in range(whole_lanes(count)):
        walk.blocks[i] = stack[height + min(i, count - 1)]
        block, size = walk.blocks[i], sizes[walk.blocks[i].size]
        middles.start[i], middles.length[i] = 0.5 * (block.i0 + block.i1) * size.along_step, size.length
        middles.down[i], middles.width[i] = 0.5 * (block.j0 + block.j1) * size.down_step, size.width
    for at in range(0, count, WIDTH):
        _measure(walk.table.segments, fault, x, y, at, middles, bins)
    for i in range(count):
        block, size, rows.rate[i] = walk.blocks[i], sizes[walk.blocks[i].size], 0.0
        n, m, rows.distance[i] = block.i1 - block.i0, block.j1 - block.j0, bins.table[bins.binning.measure, i]
        rows.magnitude[i] = size.magnitude
        slack = 0.5 * ((n - 1) * size.along_step + (m - 1) * size.down_step)
        if rows.rrup[i] - slack > bins.binning.max_distance:
            continue
        if not bins.binning.spread and is_past_ring(bins.binning, rows.rjb[i] - slack):
            continue
        longest, deepest = _sizes_wanted(fault, i, slack, bins) if slack else (math.inf, math.inf)
        a, b = _parts(n, size.along_step, longest), _parts(m, size.down_step, deepest)
        if a * b > 1:
            for p in range(a):
                for q in range(b):
                    part, height = stack[height], height + 1
                    part.size, part.i0, part.i1 = block.size, block.i0 + p * n // a, block.i0 + (p + 1) * n // a
                    part.j0, part.j1 = block.j0 + q * m // b, block.j0 + (q + 1) * m // b
            continue
        rows.rate[i], rows.dip[i] = size.rate * (n * m) / (size.along * size.down), fault.dip
        rows.kind[i] = (
            fault.kind + size.node + bins.magnitudes.size * (bins.binning.wall_flag and middles.wall[i] > 1e-9)
        )
        spreads = (n * n - 1.0) * size.along_step**2 / 12, (m * m - 1.0) * size.down_step**2 / 12
        rows.variance[i] = _variance(fault, i, *spreads, middles, bins)
        rows.depth_square[i] = spreads[1] * fault.dip_z**2
    return count, height


@inline
def _parts(count: int, step: float, longest: float) -> int:
    """Into how many to split some positions."""
    if count * step <= longest or count == 1:
        return 1
    return int(min(math.ceil(count * step / max(longest, 1e-9)), count, _PARTS))


@routine
def walk_faults(walk: FaultWalk, site: Array, bins: Bins) -> None:
    for f in range(walk.table.faults.size):
        fault, (x, y) = walk.table.faults[f], project(walk.table.frames, f, site)
        if is_past_ring(bins.binning, least_rjb(fault, walk.table.segments, x, y)):
            continue
        height = start_fault(walk, fault)
        while height:
            count, height = next_rows(walk, fault, x, y, height, bins)
            absorb(bins, count, 1.0)
