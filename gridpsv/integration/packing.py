"""Packs sources into the flat arrays that the kernels walk, as one model sees them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.base import Model
from ..models.inputs import MECHANISMS, REVERSE, REVERSE_OBLIQUE
from ..numerics.compile import Array
from ..numerics.lanes import WIDTH, whole_lanes
from ..sources import distances
from ..sources.kinds import Fault, Source, dip_vector
from . import ruptures

MAX_RUPTURES = 2_000_000_000
MAX_MESH = 30_000_000  # mesh lines × magnitudes, over all faults
_MAGNITUDE_NODE = 0.02


@dataclass(frozen=True)
class Packed:
    sources: ruptures.Sources
    kinds: Array  # [kind, (mechanism, hanging wall)]
    deepest: float
    longest: float  # the most by which a model's distance can exceed max_distance
    count: int  # of ruptures, or of hypocentres and magnitudes
    bulk: float  # the same, with faults meshed no finer than 1 km


def magnitude_nodes(sources: Sequence[Source]) -> Array:
    """The sources' own magnitudes, or a fine grid if that has fewer."""
    own = np.unique(np.concatenate([_live(source)[0] for source in _alike(sources)]).round(9))
    if not own.size:
        return np.array([6.0])
    grid = np.arange(math.floor(own[0] / _MAGNITUDE_NODE), math.ceil(own[-1] / _MAGNITUDE_NODE) + 1) * _MAGNITUDE_NODE
    return own if own.size <= max(grid.size, 64) else grid.round(9)


def _live(source: Source) -> tuple[Array, Array]:
    """The magnitudes that have a rate, and rates[point, magnitude]."""
    rates = np.atleast_2d(source.rates)
    live = rates.any(axis=0)
    return source.magnitudes[live], rates[:, live]


def _on_nodes(magnitudes: Array, rates: Array, nodes: Array) -> tuple[int, Array]:
    """The first node, and the rates on it and those after. A magnitude between two nodes is shared by them."""
    place = np.interp(magnitudes.round(9), nodes, np.arange(nodes.size))
    covered = np.arange(math.floor(place.min()), math.ceil(place.max()) + 1)
    return int(covered[0]), rates @ np.maximum(1 - np.abs(place[:, None] - covered), 0)


class _Alike(NamedTuple):
    """Points that share their magnitudes, depths and planes."""

    name: str
    lon: Array
    lat: Array
    magnitudes: Array
    rates: Array
    depths: Array
    depth_weights: Array
    planes: list[Any]
    size: Any
    upper: float
    lower: float


def _alike(sources: Sequence[Source]) -> Iterator[Any]:
    for s in sources:
        if isinstance(s, Fault):
            yield s
            continue
        own = s.magnitudes, s.rates, s.depths, s.upper, s.lower, *s.planes[1:]
        several = max(len(s.names), *map(len, own)) > 1
        for k in range(s.lon.size if several else 1):
            magnitudes, rates, depths, upper, lower, *angles = (values[k % len(values)] for values in own)
            planes = [
                SimpleNamespace(weight=weight, strike=strike, dip=dip, rake=None if np.isnan(rake) else rake)
                for weight, strike, dip, rake in zip(s.planes.weights, *angles)
            ]
            at = slice(k, k + 1 if several else None)
            shape = depths, s.depth_weights, planes, s.size, upper[0], lower[0]
            yield _Alike(s.names[k % len(s.names)], s.lon[at], s.lat[at], magnitudes, rates, *shape)


class _Packer:
    def __init__(self, model: Model, measure: int, spacing: float, nodes: Array | None) -> None:
        self.model, self.measure, self.spacing, self.nodes = model, measure, spacing, nodes
        self.parts: dict[str, list[Array]] = defaultdict(list)
        self.lengths: dict[str, int] = defaultdict(int)
        self.points: list[dict[str, Any]] = []
        self.faults: list[dict[str, Any]] = []
        self.kinds: dict[tuple[int, int], int] = {}
        self.deepest = self.longest = self.count = self.fine_count = 0.0
        self.shares = 0

    def put(self, name: str, values: Array) -> int:
        self.parts[name].append(values)
        self.lengths[name] += len(values)
        return self.lengths[name] - len(values)

    def kind(self, rake: float | None) -> tuple[int, int]:
        """Off the hanging wall and over it. Only reverse and reverse-oblique ruptures have one."""
        spec = self.model.inputs.get("mechanism")
        mechanism = MECHANISMS.index(spec.default if rake is None else self.model.mechanism(rake)) if spec else 0
        wall = "hanging_wall" in self.model.inputs and mechanism in (REVERSE, REVERSE_OBLIQUE)
        off, over = (self.kinds.setdefault((mechanism, flag), len(self.kinds)) for flag in (0, int(wall)))
        return off, over

    def add(self, label: int, source: Any) -> None:
        magnitudes, rates = _live(source)
        if not magnitudes.size:
            return
        if self.nodes is None:
            first = self.put("magnitudes", magnitudes)
        else:
            first, rates = _on_nodes(magnitudes, rates, self.nodes)
            magnitudes = self.nodes[first : first + rates.shape[1]]
        stride = whole_lanes.py_func(magnitudes.size)
        padded = np.zeros((len(rates), stride))
        padded[:, : magnitudes.size] = rates
        shared = {"source": label, "first": first, "count": magnitudes.size, "rates": self.put("rates", padded.ravel())}
        if isinstance(source, Fault):
            self._fault(source, magnitudes, shared | {"stride": stride})
        else:
            self._points(source, magnitudes, shared | {"stride": stride * (len(rates) > 1)})

    def _points(self, source: _Alike, magnitudes: Array, shared: dict[str, Any]) -> None:
        frame = self.put("places", np.column_stack([source.lon, source.lat]))
        shared |= {"frame": frame, "end_frame": frame + source.lon.size, "upper": source.upper, "lower": source.lower}
        variants: list[tuple[float, dict[str, Any]]] = []
        if source.size.relation == "point":  # only the mechanism tells such planes apart
            weights: dict[int, float] = defaultdict(float)
            for plane in source.planes:
                weights[self.kind(plane.rake)[0]] += plane.weight
            variants = [(weight, {"kind": kind, "sizes": -1}) for kind, weight in weights.items()]
        for plane in source.planes if not variants else ():
            assert plane.strike is not None and plane.dip is not None
            down, strike = dip_vector(plane.strike + 90, plane.dip), math.radians(plane.strike)
            fields = dict(zip(("dip_x", "dip_y", "dip_z", "kind", "wall_kind"), (*down, *self.kind(plane.rake))))
            fields |= {"east": math.sin(strike), "north": math.cos(strike)}
            for offset, weight in source.size.scatter():
                sizes = source.size.dimensions(
                    magnitudes, plane.rake, offset, np.inf, (source.lower - source.upper) / down[2]
                )
                self.longest = max(self.longest, sizes.sum(axis=1).max())
                variants.append((plane.weight * weight, fields | {"sizes": self.put("sizes", sizes)}))
        for depth, depth_weight in zip(source.depths, source.depth_weights):
            for weight, fields in variants:
                self.points.append(shared | fields | {"depth": depth, "share": weight * depth_weight})
                self.count += source.lon.size * magnitudes.size
        self.deepest = max(self.deepest, source.depths.max())

    def _fault(self, fault: Fault, magnitudes: Array, shared: dict[str, Any]) -> None:
        surface, edge = fault.surface, fault.surface.top_edge
        length, width = surface.length, surface.width
        cells = [max(extent / self.spacing, 1) for extent in (length, width)]
        scatter = fault.size.scatter()
        lines = (sum(cells) + 4) * magnitudes.size * len(scatter)
        self.count += math.prod(cells) * magnitudes.size * len(scatter)
        self.fine_count += (math.prod(cells) - min(math.prod(cells), length * width)) * magnitudes.size * len(scatter)
        if self.count > MAX_RUPTURES or self.shares + lines > MAX_MESH:
            raise InputError(
                f"rupture_spacing = {self.spacing:g} km gives at least {self.count:.3g} ruptures, on "
                f"{self.shares + lines:.3g} mesh lines; the limits are {MAX_RUPTURES:.0e} and {MAX_MESH:.0e}. "
                "Use a larger spacing."
            )
        along, down = (ruptures.positions.py_func(extent, self.spacing)[0] for extent in (length, width))
        steps = np.diff(edge, axis=0)
        ends = np.append(0, np.cumsum(np.hypot(*steps.T)))
        segments = np.column_stack([ends[:-1], ends[1:], edge[:-1], steps / np.diff(ends)[:, None]])
        mesh = np.column_stack([np.interp(np.linspace(0, length, 2 * along + 1), ends, axis) for axis in edge.T])
        segment = self.put("segments", segments)
        shared |= dict(
            zip(("dip_x", "dip_y", "dip_z", "kind", "wall_kind"), (*surface.down_dip, *self.kind(fault.rake)))
        )
        shared |= {"segment": segment, "end_segment": segment + len(segments), "mesh": self.put("mesh", mesh)}
        shared |= {"frame": self.put("frames", surface.frame[None]), "upper": surface.upper}
        shared |= {"length": length, "width": width, "along": along, "down": down}
        for offset, weight in scatter:
            sizes = self.put("sizes", fault.size.dimensions(magnitudes, fault.rake, offset, length, width))
            self.faults.append(shared | {"sizes": sizes, "share": weight, "shares": self.shares})
            self.shares += (along + down + 2) * shared["stride"]
        self.deepest, self.longest = max(self.deepest, surface.lower), max(self.longest, length + width)

    def joined(self, name: str, *shape: int) -> Array:
        return np.ascontiguousarray(np.concatenate([np.empty((0, *shape)), *self.parts[name]]))


def _records(rows: list[dict[str, Any]], dtype: np.dtype) -> Array:
    return np.array([tuple(row.get(name, 0) for name in dtype.names or ()) for row in rows], dtype)


def pack(
    sources: Sequence[Source],
    model: Model,
    closest: bool,
    max_distance: float,
    spacing: float,
    nodes: Array | None = None,
) -> Packed:
    """With `nodes`, all sources share these magnitudes. A source is known by its name's place among the names."""
    epicentral = distances.CLOSEST_POINT if closest else distances.HYPOCENTRE
    measure = {"joyner-boore": distances.JOYNER_BOORE, "rupture": distances.RUPTURE}.get(
        model.distance_measure, epicentral
    )
    packer, labels = _Packer(model, measure, spacing, nodes), {name: k for k, name in enumerate(names(sources))}
    for source in _alike(sources):
        packer.add(labels[source.name], source)
    points, faults = _records(packer.points, ruptures.POINTS), _records(packer.faults, ruptures.FAULT)
    places = packer.joined("places", 2)
    faults["frame"] += len(places)
    packed = ruptures.Sources(
        points,
        faults,
        np.concatenate([distances.frames(*places.T), packer.joined("frames", 3, 3)]),
        packer.joined("magnitudes") if nodes is None else np.pad(nodes, (0, WIDTH - 1), "edge"),
        packer.joined("rates"),
        packer.joined("sizes", 2),
        packer.joined("segments", 6),
        packer.joined("mesh", 2),
        np.zeros(packer.shares if measure == distances.HYPOCENTRE else 0),
        measure,
        max_distance,
        spacing,
        0.0,
    )
    if packed.shares.size:
        ruptures.fill_shares(packed, ruptures.scratch(packed).weights)
    deepest = packer.deepest + (packer.longest if closest and np.any(points["sizes"] >= 0) else 0)
    kinds = np.array(list(packer.kinds) or [(0, 0)], float)
    return Packed(
        packed,
        kinds,
        deepest,
        packer.longest if measure == distances.HYPOCENTRE else 0.0,
        int(packer.count),
        packer.count - packer.fine_count,
    )


def names(sources: Sequence[Source]) -> list[str]:
    return list(dict.fromkeys(name for source in sources for name in source.names))
