"""Walks the trees of point sources for one site, opening a node only for the magnitudes that need it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, routine
from ..._numerics.elementary import clip, exp
from ...sources.distances import ON_EDGE, length_scale, project
from .binning import RHYPO, RJB, RRUP, Binning, are_weak, is_past_ring, longest_in_ring
from .bins import CHUNK, ROOM, Bins, absorb
from .point_tree import PointTree
from .ring import POINTS_NEARER

# Points of one magnitude that are taken together: the site's place from their centre, and their covariance.
LUMPS = np.dtype([(name, "f8", ROOM) for name in ("rate", "node", "magnitude", "reach", "x", "y", "xx", "xy", "yy")])


class PointWalk(NamedTuple):
    tree: PointTree
    lumps: Array  # two records of LUMPS: for the usual variants, and for the far one
    stack: Array  # [depth, (node, end of its siblings, how many magnitudes it has yet to serve)]
    waiting: Array  # [depth, :]: those magnitudes

    @classmethod
    def of(cls, tree: PointTree) -> "PointWalk":
        return cls(tree, np.zeros(2, LUMPS), np.empty((32, 3), np.int64), np.empty((32, tree.rates.shape[1]), np.int64))


@inline
def _chord(squared: float, depth: float, curvature: float) -> float:
    """From the square of a distance along the ground: what it adds to that of the straight line to a depth."""
    return squared * (1.0 - curvature * (depth + curvature * squared * (1 / 12)))


@inline
def _spread_out(lumps: Any, i: int, x: float, y: float, squared: float, roundness: float) -> tuple[float, float]:
    """The mean and variance of distance over a lump, to second order. (x, y) leads from its middle to the site.

    `roundness` is 1 if that rupture is as good as a point, and 0 if it is a long wall.
    """
    inverse = 1.0 / math.sqrt(squared + 1e-30)
    variance = (lumps.xx[i] * x * x + 2.0 * lumps.xy[i] * x * y + lumps.yy[i] * y * y) * inverse * inverse
    return (squared + 0.5 * roundness * (lumps.xx[i] + lumps.yy[i] - variance)) * inverse, variance


@routine
def _without_size(variant: Any, lumps: Any, count: int, bins: Bins) -> None:
    rows, depth, weight, kind, curvature = bins.rows, variant.depth, variant.weight, variant.kind, variant.curvature
    counted, bent = (
        depth * depth * (bins.binning.measure in (RRUP, RHYPO)),
        curvature * (bins.binning.measure == RRUP),
    )
    for i in range(count):
        flat = lumps.x[i] ** 2 + lumps.y[i] ** 2
        squared = _chord(flat, depth, bent) + counted
        rows.distance[i], rows.variance[i] = _spread_out(lumps, i, lumps.x[i], lumps.y[i], squared, 1.0)
        rows.rate[i] = lumps.rate[i] * weight * (_chord(flat, depth, curvature) + depth * depth <= lumps.reach[i] ** 2)
        rows.kind[i], rows.zhyp[i], rows.ztor[i] = kind + lumps.node[i], depth, depth
        rows.repi[i] = rows.rjb[i] = math.sqrt(flat)
        rows.magnitude[i], rows.depth_square[i] = lumps.magnitude[i], 0.0
    for i in range(count):
        flat = rows.repi[i] ** 2
        rows.rhypo[i] = math.sqrt(flat + depth * depth)
        rows.rrup[i] = math.sqrt(_chord(flat, depth, curvature) + depth * depth)


@routine
def _rectangles(variant: Any, lumps: Any, count: int, bins: Bins) -> None:
    """Each is about its hypocentre, moved along dip to stay between two depths. Without a strike, it faces away."""
    rows, binning, depth, upper, lower = bins.rows, bins.binning, variant.depth, variant.upper, variant.lower
    weight, kind, dip, ln_area, growth = variant.weight, variant.kind, variant.dip, variant.ln_area, variant.growth
    cap, cap_growth, curvature, shifted = variant.cap, variant.cap_growth, variant.curvature, variant.shifted
    cos = math.cos(math.radians(dip)) * (dip < 90.0)
    sin = math.sin(math.radians(dip))
    known = not math.isnan(variant.strike)
    east, north = (
        (math.sin(math.radians(variant.strike)), math.cos(math.radians(variant.strike))) if known else (0.0, 0.0)
    )
    per_ratio, widest, cot = 1.0 / variant.aspect_ratio, (lower - upper) / sin, cos / sin
    above = variant.dip_share * sin
    wall_kind = bins.magnitudes.size * (binning.wall_flag and ln_area > -math.inf)
    to_nearest, to_projection = binning.measure == RRUP or binning.closest, binning.measure == RJB
    vertical = binning.measure in (RRUP, RHYPO)
    for i in range(count):
        x, y, magnitude = lumps.x[i], lumps.y[i], lumps.magnitude[i]
        area = exp(min(ln_area + growth * magnitude, cap + cap_growth * magnitude))
        width, epicentral = min(math.sqrt(area * per_ratio), widest), math.sqrt(x * x + y * y)
        half, top = 0.5 * area / width, clip(depth - above * width, upper, lower - width * sin)
        # From the rupture to the site: `past` its end; and across strike, `aside` from its closest point, which lies
        # at depth z, or `off` its surface projection.
        along, rx = x * east + y * north, (x * north - y * east if known else -epicentral) + (depth - top) * cot
        past, down = along - clip(along, -half, half), clip(rx * cos - top * sin, 0.0, width)
        aside, off, z = rx - down * cos, rx - clip(rx, 0.0, width * cos), top + down * sin
        flat, focal = aside * aside + past * past, depth + shifted * (top + 0.5 * width * sin - depth)
        shortest, nearest_flat = math.sqrt(_chord(flat, z, curvature) + z * z), math.sqrt(flat)
        rows.rate[i] = lumps.rate[i] * weight * (shortest <= lumps.reach[i])
        rows.kind[i] = kind + lumps.node[i] + wall_kind * ((rx * cos > 1e-9) & (past == 0.0))
        rows.rrup[i], rows.rjb[i] = shortest, math.sqrt(off * off + past * past)
        rows.rx[i] = rx if known else rx - 2 * ON_EDGE
        rows.ry0[i], rows.ztor[i], rows.width[i], rows.dip[i] = abs(past), top, width, dip
        rows.repi[i] = nearest_flat if binning.closest else epicentral
        rows.zhyp[i], rows.magnitude[i] = z if binning.closest else focal, magnitude
        rows.rhypo[i] = shortest if binning.closest else math.sqrt(x * x + y * y + focal * focal)
        rows.depth_square[i] = 0.0
        # The lump's spread acts along the line on which the binned distance is measured.
        across, finite = aside if to_nearest else off, (to_nearest | to_projection) & known
        x, y = (past * east + across * north, past * north - across * east) if finite else (x, y)
        squared = _chord(x * x + y * y, z, curvature * to_nearest) + vertical * (z * z if to_nearest else focal * focal)
        roundness = 1.0 - finite * ((past == 0.0) | (off == 0.0))
        rows.distance[i], rows.variance[i] = _spread_out(lumps, i, x, y, squared, roundness)


@routine
def _measure(walk: PointWalk, group: Any, far: int, count: int, bins: Bins) -> int:
    """Hand some lumps to the bins. Returns how many are left: none."""
    for k in range(group.first_variant, group.end_variant if count else 0):
        variant = walk.tree.variants[k]
        if variant.far != far:
            continue
        if variant.ln_area > -math.inf or bins.binning.rectangles:
            _rectangles(variant, walk.lumps[far], count, bins)
        else:
            _without_size(variant, walk.lumps[far], count, bins)
        absorb(bins, count, POINTS_NEARER)
    return 0


@inline
def _add(
    lumps: Any, count: int, rate: float, m: int, x: float, y: float, own: Any, magnitude: float, reach: float
) -> int:
    at = np.uint64(count)
    lumps.rate[at], lumps.node[at], lumps.magnitude[at], lumps.reach[at] = rate, np.int64(m), magnitude, reach
    lumps.x[at], lumps.y[at], lumps.xx[at], lumps.xy[at], lumps.yy[at] = x, y, own.xx, own.xy, own.yy
    return count + (rate > 0.0)


@inline
def _beyond(edge: float, x: float, y: float, own: Any) -> float:
    """The share of a lump that lies farther than some distance, if it is spread evenly."""
    squared = x * x + y * y + 1e-30
    variance = max((own.xx * x * x + 2.0 * own.xy * x * y + own.yy * y * y) / squared, 0.0)
    return clip(0.5 + (math.sqrt(squared) - edge) / math.sqrt(12.0 * variance + 1e-20), 0.0, 1.0)


@inline
def _nearby(tree: PointTree, n: int, site: Array) -> float:
    """The distance to one of a tree's nearest points."""
    first, end, squared = n, n + 1, 0.0
    while first < end:
        squared = math.inf
        for k in range(first, end):
            x, y = project(tree.frames, k, site)
            n, squared = (k, x * x + y * y) if x * x + y * y < squared else (n, squared)
        first, end = tree.nodes[n].first_child, tree.nodes[n].end_child
    return math.sqrt(squared)


@inline
def _widest(binning: Binning, magnitude: float, gap: float, nearby: float) -> float:
    """A lump's radius, over the length scale. It is more for weak ruptures, if their own source has far nearer ones."""
    weak = are_weak(binning, magnitude, gap) & (gap > 2.0 * nearby)
    weaker = are_weak(binning, magnitude, 0.3 * gap) & (0.3 * gap > 2.0 * nearby)
    return binning.lump_radius * (1.0 + 1.5 * weak + 1.5 * weaker)


@routine
def walk_points(walk: PointWalk, site: Array, bins: Bins) -> None:
    tree, binning, stack, waiting = walk.tree, bins.binning, walk.stack, walk.waiting
    near_lumps, far_lumps, magnitudes, reaches = walk.lumps[0], walk.lumps[1], bins.magnitudes, bins.reaches
    sized = binning.measure in (RRUP, RJB) or binning.closest or binning.rectangles
    for k in range(magnitudes.size):
        waiting[0, k] = k
    for g in range(tree.groups.size):
        group, near, far, top = tree.groups[g], 0, 0, 0
        rates, spans, zones, edges = tree.rates[g], tree.spans[g], tree.zones[g], tree.edges[g]
        curvature, nearby = tree.variants[group.first_variant].curvature, _nearby(tree, group.root, site)
        stack[0, 0], stack[0, 1], stack[0, 2] = group.root, group.root + 1, magnitudes.size
        while top >= 0:
            n = stack[top, 0]
            if n == stack[top, 1]:
                top -= 1
                continue
            stack[top, 0] += 1
            node, (x, y), left = tree.nodes[n], project(tree.frames, n, site), 0
            distance, radius = math.sqrt(x * x + y * y), node.radius * (node.radius >= 1e-6)
            least = (distance - radius) * (1.0 - curvature * (group.deepest + 0.05 * binning.max_distance))
            farthest = math.sqrt((distance + radius) ** 2 + group.deepest**2)
            mine, first, stride = waiting[top], np.uint64(node.moments), np.uint64(node.stride)
            gap = distance - radius
            if gap > group.farthest or is_past_ring(binning, gap - group.longest, POINTS_NEARER):
                continue
            in_ring = 0.5 * longest_in_ring(binning, distance, radius, POINTS_NEARER)
            for k in range(stack[top, 2]):
                m = np.uint64(mine[k])
                own, magnitude, reach = tree.moments[first + stride * m], magnitudes[m], reaches[m]
                rate = own.weight * rates[m]
                if rate == 0.0 or least - spans[m] > reach or is_past_ring(binning, gap - spans[m], POINTS_NEARER):
                    continue
                if radius and (
                    farthest > reach
                    or radius > in_ring
                    or radius
                    > _widest(binning, magnitude, gap, nearby) * length_scale(max(distance - sized * zones[m], 0.0))
                ):
                    waiting[top + 1, left], left = m, left + 1
                    continue
                if edges[m] < farthest:
                    share = _beyond(edges[m], x - own.x, y - own.y, own)
                    far, rate = (
                        _add(far_lumps, far, rate * share, m, x - own.x, y - own.y, own, magnitude, reach),
                        rate * (1.0 - share),
                    )
                near = _add(near_lumps, near, rate, m, x - own.x, y - own.y, own, magnitude, reach)
                if near == CHUNK:
                    near = _measure(walk, group, 0, near, bins)
                if far == CHUNK:
                    far = _measure(walk, group, 1, far, bins)
            if left:
                top += 1
                stack[top, 0], stack[top, 1], stack[top, 2] = node.first_child, node.end_child, left
        _measure(walk, group, 0, near, bins)
        _measure(walk, group, 1, far, bins)
