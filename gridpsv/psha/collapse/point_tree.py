"""Arranges point sources in trees, so that a site can take distant points together.

Points whose ruptures are alike form a group. A node of a group's tree keeps, for each magnitude, the total rate of its
points, and the mean and covariance of their places.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...sources.conventions import Reach
from ...sources.distances import EARTH_RADIUS, frames_at, unit_vectors
from ...sources.kinds import Points
from .binning import Binning
from .magnitudes import on_nodes

# One depth, nodal plane and size of rupture. Its area is exp(ln_area + growth M), in km², or the same of its cap if
# that is less. `far` is 1 for the mean one that stands in beyond a distance; the last two are a job's `Conventions`.
_VARIANT = ("weight", "kind", "depth", "strike", "dip", "upper", "lower", "ln_area", "growth", "cap", "cap_growth")
_VARIANT += ("aspect_ratio", "dip_share", "far", "curvature", "shifted")  # type: ignore[assignment]
VARIANT = np.dtype([(name, "f8") for name in _VARIANT])
GROUP = np.dtype(
    [(name, "i8") for name in ("root", "first_variant", "end_variant")]
    + [(name, "f8") for name in ("deepest", "farthest", "longest")]
)
# `stride` is 1 if a node has moments for each magnitude, and 0 if its points' rates are in proportion.
NODE = np.dtype([("first_child", "i8"), ("end_child", "i8"), ("moments", "i8"), ("stride", "i8"), ("radius", "f8")])
MOMENTS = np.dtype([(name, "f4") for name in ("weight", "x", "y", "xx", "xy", "yy")])
_FEW = 8  # a source with no more points than this joins a group with others
_FINEST, _LEVELS = 0.125, 19  # km; each level's cells are twice as wide as the one's below


class PointTree(NamedTuple):
    groups: Array
    variants: Array
    nodes: Array
    frames: Array  # [node, 3, 3]
    moments: Array
    rates: Array  # [group, magnitude], which multiply the nodes' weights
    spans: Array  # [group, magnitude]: how far a rupture reaches from its epicentre
    zones: Array  # the same, with any hanging wall
    edges: Array  # the same shape: the epicentral distance from which the far variant stands in


def _variants(source: Points, kind: Callable[[Array], Array], far: bool = False) -> Array:
    """[point or one for all, variant, field of VARIANT]"""
    planes, size, conventions, rows = source.planes, source.size, source.conventions, []
    each = enumerate(source.depth_weights), enumerate(planes.weights), size.scatter()
    for (d, depth_weight), (p, plane_weight), (offset, weight) in itertools.product(*each):
        a, b, cap_a, cap_b = size.lines(planes.rake[:, p]) if size.relation != "point" else (-np.inf, 0.0) * 2
        shape = planes.strike[:, p], planes.filled_dip[:, p], source.upper[:, 0], source.lower[:, 0]
        own = depth_weight * plane_weight * weight, kind(planes.rake[:, p]), source.depths[:, d]
        areas = (math.log(10) * value for value in (a + offset, b, cap_a + offset, cap_b))
        how = (
            size.aspect_ratio,
            source.dip_share(d),
            far,
            conventions.on_sphere / EARTH_RADIUS,
            conventions.shift_hypocentre,
        )
        rows.append(np.column_stack(np.broadcast_arrays(*own, *shape, *areas, *how)))
    if math.isfinite(conventions.mean_beyond):
        rows += list(_variants(source.averaged(), kind, True).transpose(1, 0, 2))
    return np.stack(np.broadcast_arrays(*rows), axis=1)


def _simplified(variants: Array, binning: Binning) -> Array:
    """Planes of ruptures without size are all the same to most models."""
    if not binning.rectangles and np.isinf(variants[..., _VARIANT.index("ln_area")]).all():
        variants[..., [_VARIANT.index(name) for name in ("strike", "dip", "upper", "lower")]] = 0, 90, 0, 1e4
    return variants


def _merged(variants: Array) -> Array:
    if len(variants) == 1:
        return variants
    same: dict[bytes, Array] = {}
    for row in variants:
        own = same.setdefault(row[1:].tobytes(), np.append(0, row[1:]))
        own[0] += row[0]
    return np.array(list(same.values()))


def build(
    sources: Sequence[tuple[Points, Callable[[Array], Array]]], magnitudes: Array, binning: Binning, reach: Reach
) -> PointTree:
    """Each source comes with a function from its rakes to their kinds."""
    number: dict[object, int] = {}
    variants, rates, edges, limits = list[Array](), list[Array](), list[Array](), list[float]()
    batches: tuple[list[tuple[Array, ...]], ...] = [], []  # of points in proportion, and of the others
    for source, kind in sources:
        own = _simplified(_variants(source, kind), binning)
        weights = on_nodes(source.magnitudes, source.rates, magnitudes)
        alike = len(own) == len(weights) == 1 and source.lon.size > _FEW
        keys = [id(source)] if alike else [(row.tobytes(), source.conventions) for row in own]
        within = np.broadcast_to(source.detailed_within(magnitudes, reach), (len(own), magnitudes.size))
        for key, row, edge in zip(keys, own, within):
            if number.setdefault(key, len(number)) == len(variants):
                variants.append(_merged(row))
                edges.append(edge)
                limits.append(source.conventions.farthest)
                rates.append(weights[0] if alike else np.ones(magnitudes.size))
        group = np.broadcast_to([number[key] for key in keys], source.lon.shape)
        weights = np.ones((1, 1)) if alike else weights
        batches[not alike].append(
            (group, source.lon, source.lat, np.broadcast_to(weights, (group.size, weights.shape[1])))
        )
    groups, forest = np.zeros(len(variants), GROUP), _Forest()
    for batch in filter(None, batches):
        which, roots = forest.grow(*map(np.concatenate, zip(*batch)))
        groups["root"][which] = roots
    groups["end_variant"] = np.cumsum([len(own) for own in variants])
    groups["first_variant"][1:] = groups["end_variant"][:-1]
    every, starts = np.concatenate(variants).view(VARIANT)[:, 0], groups["first_variant"]
    groups["deepest"] = np.maximum.reduceat(every["depth"], starts)
    spans, zones = (np.maximum.reduceat(own, starts) for own in _reaches(every[:, None], magnitudes, binning))
    groups["longest"] = spans.max(axis=1)
    groups["farthest"] = np.minimum(1.1 * (binning.max_distance + groups["longest"]), limits)  # of any epicentre
    return PointTree(groups, every, *forest.arrays(), np.array(rates), spans, zones, np.array(edges))


def _reaches(variant: Array, magnitudes: Array, binning: Binning) -> tuple[Array, Array]:
    area, dip = np.exp(variant["ln_area"] + variant["growth"] * magnitudes), np.radians(variant["dip"])
    width = np.minimum(np.sqrt(area / variant["aspect_ratio"]), (variant["lower"] - variant["upper"]) / np.sin(dip))
    length, across = area / np.maximum(width, 1e-30), width * np.cos(dip)
    wall = np.zeros_like(across)
    if binning.wall_shape:
        wall = (binning.tapers.wall_widths - 1) * across
    if binning.wall_flag:
        wall = np.where(across > 1e-6, binning.tapers.step_reach + 2, 0)
    return np.hypot(0.5 * length, across), np.hypot(0.5 * length, across) + wall


class _Forest:
    """The nodes of all the trees, built level by level from the points up."""

    def __init__(self) -> None:
        self.nodes, self.frames, self.moments = list[Array](), list[Array](), list[Array]()

    def arrays(self) -> tuple[Array, Array, Array]:
        return np.concatenate(self.nodes), np.concatenate(self.frames), np.concatenate(self.moments)

    def grow(self, group: Array, lon: Array, lat: Array, weights: Array) -> tuple[Array, Array]:
        """Add trees for weights[point, magnitude or one for all]. Returns the groups, and the root of each."""
        code = _z_order(lon, lat)
        order = np.lexsort((code, group))
        group, code, weights, places = group[order], code[order], weights[order], unit_vectors(lon[order], lat[order])
        below = np.arange(group.size)  # the first point of each node in the level below
        first = self._add(places, weights, below, np.zeros((2, below.size), int))
        for level in range(_LEVELS + 1):
            starts = np.flatnonzero(np.append(True, (np.diff(group) != 0) | (np.diff(code >> 2 * level) != 0)))
            if starts.size < below.size * (0.6 if level < _LEVELS else 1):
                children = first + np.searchsorted(below, [starts, np.append(starts[1:], group.size)])
                below, first = starts, self._add(places, weights, starts, children)
        return group[below], first + np.arange(below.size)

    def _add(self, places: Array, weights: Array, starts: Array, children: Array) -> int:
        """A level of nodes, each of the points from one of `starts` to the next. Returns the number of its first."""
        frames = frames_at(np.add.reduceat(places, starts))
        owner = np.searchsorted(starts, np.arange(len(places)), "right") - 1
        x, y = EARTH_RADIUS * np.einsum("pij,pj->ip", frames[owner, :2], places)[..., None]
        total, moments = np.add.reduceat(weights, starts), np.zeros((starts.size, weights.shape[1]), MOMENTS)
        moments["weight"] = total
        if starts.size < len(places):
            mean_x, mean_y, xx, xy, yy = (
                np.add.reduceat(weights * own, starts) / np.maximum(total, 1e-300)
                for own in (x, y, x * x, x * y, y * y)
            )
            moments["x"], moments["y"] = mean_x, mean_y
            moments["xx"], moments["xy"], moments["yy"] = xx - mean_x**2, xy - mean_x * mean_y, yy - mean_y**2
        nodes, first = np.zeros(starts.size, NODE), sum(map(len, self.nodes))
        nodes["first_child"], nodes["end_child"] = children
        nodes["moments"] = sum(map(len, self.moments)) + weights.shape[1] * np.arange(starts.size)
        chords = np.linalg.norm(places - frames[owner, 2], axis=1)
        nodes["stride"] = weights.shape[1] > 1
        nodes["radius"] = 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.maximum.reduceat(chords, starts) / 2, 1))
        self.nodes.append(nodes)
        self.frames.append(frames)
        self.moments.append(moments.ravel())
        return first


def _z_order(lon: Array, lat: Array) -> Array:
    """A number for each place's finest cell. Dropping its last two bits gives the cell of the next level."""
    stretch = max(math.cos(math.radians(np.median(lat))), 0.1)
    cells = [
        (np.radians(own) * EARTH_RADIUS / _FINEST).astype(np.int64)
        for own in ((lon - lon[0] + 180) % 360 * stretch, lat + 90)
    ]
    return np.asarray(sum(((own >> bit) & 1) << (2 * bit + k) for k, own in enumerate(cells) for bit in range(_LEVELS)))
