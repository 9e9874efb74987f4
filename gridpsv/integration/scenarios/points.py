"""Walks the trees of point sources for one site, opening a node only for the magnitudes that need it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, inline, routine
from ...numerics.elementary import clip, exp
from ...sources.distances import length_scale, project
from .point_tree import PointTree
from .sink import CHUNK, ROOM, Sink, absorb
from .view import HYPOCENTRAL, JOYNER_BOORE, RUPTURE

# Points of one magnitude that are taken together: the site's place from their centre, and their covariance.
LUMPS = np.dtype([(name, "f8", ROOM) for name in ("rate", "node", "magnitude", "x", "y", "xx", "xy", "yy")])


class PointWalk(NamedTuple):
    tree: PointTree
    lumps: Any  # one record of LUMPS
    stack: Array  # [depth, (node, end of its siblings, first magnitude)]

    @classmethod
    def of(cls, tree: PointTree) -> "PointWalk":
        return cls(tree, np.zeros(1, LUMPS)[0], np.empty((32, 3), np.int64))


@inline
def _spread_out(lumps: Any, i: int, x: float, y: float, squared: float, roundness: float) -> tuple[float, float]:
    """The mean and variance of distance over a lump, to second order. (x, y) leads from its middle to the site.

    `roundness` is 1 if that rupture is as good as a point, and 0 if it is a long wall.
    """
    inverse = 1.0 / math.sqrt(squared + 1e-30)
    variance = (lumps.xx[i] * x * x + 2.0 * lumps.xy[i] * x * y + lumps.yy[i] * y * y) * inverse * inverse
    return (squared + 0.5 * roundness * (lumps.xx[i] + lumps.yy[i] - variance)) * inverse, variance


@routine
def _without_size(variant: Any, lumps: Any, count: int, sink: Sink) -> None:
    rows, depth, weight, kind, limit = sink.rows, variant.depth, variant.weight, variant.kind, sink.grain.max_distance
    counted = depth * depth * (sink.grain.measure in (RUPTURE, HYPOCENTRAL))
    for i in range(count):
        flat = lumps.x[i] ** 2 + lumps.y[i] ** 2
        rows.distance[i], rows.variance[i] = _spread_out(lumps, i, lumps.x[i], lumps.y[i], flat + counted, 1.0)
        rows.rate[i] = lumps.rate[i] * weight * (flat + depth * depth <= limit * limit)
        rows.kind[i], rows.focal_depth[i], rows.top_depth[i] = kind + lumps.node[i], depth, depth
        rows.epicentral_distance[i] = rows.joyner_boore_distance[i] = math.sqrt(flat)
        rows.magnitude[i], rows.depth_square[i] = lumps.magnitude[i], 0.0
    for i in range(count if sink.offsets.size else 0):
        rows.hypocentral_distance[i] = rows.rupture_distance[i] = math.sqrt(
            rows.epicentral_distance[i] ** 2 + depth * depth
        )


@routine
def _rectangles(variant: Any, lumps: Any, count: int, sink: Sink) -> None:
    """Each is about its hypocentre, moved along dip to stay between two depths. Without a strike, it faces away."""
    rows, grain, depth, upper, lower = sink.rows, sink.grain, variant.depth, variant.upper, variant.lower
    weight, kind, dip, ln_area, growth = variant.weight, variant.kind, variant.dip, variant.ln_area, variant.growth
    cos = math.cos(math.radians(dip)) * (dip < 90.0)
    sin = math.sin(math.radians(dip))
    known = not math.isnan(variant.strike)
    east, north = (
        (math.sin(math.radians(variant.strike)), math.cos(math.radians(variant.strike))) if known else (0.0, 0.0)
    )
    per_ratio, widest, cot = 1.0 / variant.aspect_ratio, (lower - upper) / sin, cos / sin
    wall_kind = sink.magnitudes.size * (grain.wall_flag and ln_area > -math.inf)
    to_nearest, to_projection = grain.measure == RUPTURE or grain.closest, grain.measure == JOYNER_BOORE
    vertical = grain.measure in (RUPTURE, HYPOCENTRAL)
    for i in range(count):
        x, y, area = lumps.x[i], lumps.y[i], exp(ln_area + growth * lumps.magnitude[i])
        width, epicentral = min(math.sqrt(area * per_ratio), widest), math.sqrt(x * x + y * y)
        half, top = 0.5 * area / width, clip(depth - 0.5 * width * sin, upper, lower - width * sin)
        # From the rupture to the site: `past` its end; and across strike, `aside` from its closest point, which lies
        # at depth z, or `off` its surface projection.
        along, rx = x * east + y * north, (x * north - y * east if known else -epicentral) + (depth - top) * cot
        past, down = along - clip(along, -half, half), clip(rx * cos - top * sin, 0.0, width)
        aside, off, z = rx - down * cos, rx - clip(rx, 0.0, width * cos), top + down * sin
        shortest, nearest_flat = math.sqrt(aside * aside + past * past + z * z), math.sqrt(aside * aside + past * past)
        rows.rate[i] = lumps.rate[i] * weight * (shortest <= grain.max_distance)
        rows.kind[i] = kind + lumps.node[i] + wall_kind * ((rx * cos > 1e-9) & (past == 0.0))
        rows.rupture_distance[i], rows.joyner_boore_distance[i] = shortest, math.sqrt(off * off + past * past)
        rows.rx[i], rows.ry0[i], rows.top_depth[i], rows.width[i], rows.dip[i] = rx, abs(past), top, width, dip
        rows.epicentral_distance[i] = nearest_flat if grain.closest else epicentral
        rows.focal_depth[i], rows.magnitude[i] = z if grain.closest else depth, lumps.magnitude[i]
        rows.hypocentral_distance[i] = shortest if grain.closest else math.sqrt(x * x + y * y + depth * depth)
        rows.depth_square[i] = 0.0
        # The lump's spread acts along the line on which the binned distance is measured.
        across, finite = aside if to_nearest else off, (to_nearest | to_projection) & known
        x, y = (past * east + across * north, past * north - across * east) if finite else (x, y)
        squared = x * x + y * y + vertical * (z * z if to_nearest else depth * depth)
        roundness = 1.0 - finite * ((past == 0.0) | (off == 0.0))
        rows.distance[i], rows.variance[i] = _spread_out(lumps, i, x, y, squared, roundness)


@routine
def _measure(walk: PointWalk, group: Any, count: int, sink: Sink) -> None:
    for k in range(group.first_variant, group.end_variant):
        variant = walk.tree.variants[k]
        if variant.ln_area > -math.inf or sink.grain.rectangles:
            _rectangles(variant, walk.lumps, count, sink)
        else:
            _without_size(variant, walk.lumps, count, sink)
        absorb(sink, count)


@inline
def _served(tree: PointTree, g: int, radius: float, distance: float, first: int, sink: Sink) -> tuple[int, int]:
    """Of the magnitudes from `first` on: the first that may be within reach, and the first that needs the children."""
    grain, group, end = sink.grain, tree.groups[g], sink.magnitudes.size
    while first < end and distance - radius - tree.spans[g, first] > grain.max_distance:
        first += 1 if tree.spans[g, end - 1] > 0.0 else end
    if radius < 1e-6 or first >= end:
        return first, end
    if math.hypot(distance + radius, group.deepest) > grain.max_distance:
        return first, first
    sized = grain.measure in (RUPTURE, JOYNER_BOORE) or grain.closest or grain.rectangles
    while end > first:
        gap = max(distance - sized * tree.zones[g, end - 1], 0.0)
        if radius <= grain.lump_radius * length_scale(gap):
            break
        end = end - 1 if sized and tree.zones[g, end - 1] > 0.0 else first
    return first, end


@routine
def walk_points(walk: PointWalk, site: Array, sink: Sink) -> None:
    tree, lumps, stack = walk.tree, walk.lumps, walk.stack
    for g in range(tree.groups.size):
        group, count, top = tree.groups[g], 0, 0
        stack[0, 0], stack[0, 1], stack[0, 2] = group.root, group.root + 1, 0
        while top >= 0:
            n = stack[top, 0]
            if n == stack[top, 1]:
                top -= 1
                continue
            stack[top, 0] += 1
            node, (x, y) = tree.nodes[n], project(tree.frames, n, site)
            first, end = _served(tree, g, node.radius, math.sqrt(x * x + y * y), stack[top, 2], sink)
            for m in range(first, end):
                own = tree.moments[node.moments + node.stride * m]
                lumps.rate[count] = own.weight * tree.rates[g, m]
                lumps.node[count] = m
                lumps.magnitude[count] = sink.magnitudes[m]
                lumps.x[count], lumps.y[count] = x - own.x, y - own.y
                lumps.xx[count], lumps.xy[count], lumps.yy[count] = own.xx, own.xy, own.yy
                count += lumps.rate[count] > 0.0
                if count == CHUNK:
                    _measure(walk, group, count, sink)
                    count = 0
            if end < sink.magnitudes.size:
                top += 1
                stack[top, 0], stack[top, 1], stack[top, 2] = node.first_child, node.end_child, end
        if count:
            _measure(walk, group, count, sink)
