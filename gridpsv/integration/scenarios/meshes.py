"""Walks over the ruptures that are windows on meshes, and over those that are listed one by one.

The windows that span the same rows form a strip. Once each column of a strip has its least distance, that of any
window is the least of its two ends and of the few dips between them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, inline, routine
from ...sources import ruptures
from ...sources.distances import EARTH_RADIUS, length_scale
from ...sources.kinds import Listed, Meshed, Reach
from ...sources.mesh import Mesh
from ...sources.mesh_distances import Seen, look, node_table, past_the_ends, to_segment
from .magnitudes import between_nodes
from .sink import CHUNK, COLUMNS, Sink, absorb
from .view import EPICENTRAL, HYPOCENTRAL, JOYNER_BOORE, MEASURED, RUPTURE, WALL_REACH, Grain

MESH = np.dtype(
    [(name, "i8") for name in ("start", "nodes", "columns", "first_run", "end_run")]
    + [("centre", "f8", 3), ("radius", "f8")]
)
# Windows of one magnitude and strip, each a column on from the last. Each has the `rate`.
RUN = np.dtype([(name, "i8") for name in ("top", "bottom", "first", "end", "node")] + [("kind", "f8"), ("rate", "f8")])
_NEAREST, _FLAT, _EDGE, _SIDE = range(4)  # a strip's rows: two distances; and to each top segment, with its side
_FAR = 1e30
Kinds = Callable[[Array], Array]


class MeshTable(NamedTuple):
    meshes: Array
    nodes: Array
    runs: Array
    windows: Array


class MeshWalk(NamedTuple):
    table: MeshTable
    seen: Seen
    strip: Array
    dips: Array  # [row of the strip, column]: the next column on that holds a local minimum

    @classmethod
    def of(cls, table: MeshTable) -> "MeshWalk":
        shape = 4, table.meshes["columns"].max() + 1
        return cls(table, Seen.room(table.meshes["nodes"].max()), np.empty(shape), np.empty(shape, np.int64))


def build(sources: Sequence[tuple[Meshed, Kinds]], magnitudes: Array) -> MeshTable:
    """Each source comes with a function from its rake to its kind."""
    runs: dict[Mesh, list[Array]] = defaultdict(list)
    windows, count = [], 0
    for source, kinds in sources:
        kind, found = kinds(np.array([source.rake]))[0], runs[source.mesh]
        for magnitude, rate, own in source.floated():
            steps = np.diff([own["top"], own["bottom"], own["first"]]).T
            starts = np.flatnonzero(np.append(True, (steps != (0, 0, 1)).any(axis=1)))[: own.size]
            run = np.zeros(starts.size, RUN)
            run["top"], run["bottom"] = own["top"][starts], own["bottom"][starts]
            run["first"], run["end"] = count + starts, count + np.append(starts[1:], own.size)[: own.size]
            for node, share in between_nodes(magnitude, magnitudes):
                run["node"], run["kind"], run["rate"] = node, kind + node, rate * share / max(own.size, 1)
                found.append(run[run["rate"] > 0])
            windows.append(own)
            count += own.size
    each = [np.sort(np.concatenate(own), order=("top", "bottom")) for own in runs.values()]
    starts, firsts = np.cumsum([0, *(mesh.depth.size for mesh in runs)]), np.cumsum([0, *map(len, each)])
    meshes = [
        (starts[k], mesh.depth.size, mesh.depth.shape[1], *firsts[k : k + 2], mesh.centre, mesh.radius)
        for k, mesh in enumerate(runs)
    ]
    nodes = np.concatenate([node_table(mesh) for mesh in runs], axis=1)
    return MeshTable(np.array(meshes, MESH), nodes, np.concatenate(each), np.concatenate(windows))


@inline
def _mark_dips(values: Array, count: int, dips: Array) -> None:
    dip = dips[count - 1] = dips[count] = count
    for i in range(count - 2, 0, -1):
        dip = i if values[i] < values[i - 1] and values[i] <= values[i + 1] else dip
        dips[i] = dip


@inline
def _least(values: Array, dips: Array, first: int, last: int) -> int:
    """Where the least value lies, from one column to another."""
    best, dip = first if values[first] <= values[last] else last, dips[first + 1]
    while dip < last:
        best, dip = dip if values[dip] < values[best] else best, dips[dip + 1]
    return best


@routine
def _new_strip(walk: MeshWalk, top: int, bottom: int, columns: int, with_edge: bool) -> None:
    for row, by_node, end in ((_NEAREST, walk.seen.squared, bottom + 1), (_FLAT, walk.seen.flat, bottom)):
        least = walk.strip[row]
        for i in range(columns):
            least[i] = _FAR
        for down in range(top, end):
            line = by_node[down * columns :]
            for i in range(columns):
                least[i] = min(least[i], line[i])
        for i in range(columns):
            least[i] = math.sqrt(least[i])
        _mark_dips(least, columns - (row == _FLAT), walk.dips[row])
    if with_edge:
        x, y, edge, side = (
            walk.seen.x[top * columns :],
            walk.seen.y[top * columns :],
            walk.strip[_EDGE],
            walk.strip[_SIDE],
        )
        for i in range(columns - 1):
            own, side[i] = to_segment(x, y, i, i + 1, 0.0, 1.0)
            edge[i] = own if own < _FAR else _FAR
        _mark_dips(edge, columns - 1, walk.dips[_EDGE])


@inline
def _rx(walk: MeshWalk, window: Any, columns: int) -> float:
    """To the nearest top segment. The first and last run on for ever."""
    first, last, row, x, y = window.first, window.end - 1, window.top * columns, walk.seen.x, walk.seen.y
    at = _least(walk.strip[_EDGE], walk.dips[_EDGE], first, last)
    squared, side = walk.strip[_EDGE, at], walk.strip[_SIDE, at]
    for i, low, high in ((first, -_FAR, 1.0), (last, 0.0, _FAR)):
        own, turn = to_segment(x, y, row + i, row + i + 1, low, high)
        squared, side = (own, turn) if own < squared else (squared, side)
    return math.copysign(math.sqrt(squared), side)


@inline
def _longest(grain: Grain, window: Any, shortest: float, flat: float) -> float:
    """The km over which windows may be taken together."""
    by_flat = grain.measure in (JOYNER_BOORE, EPICENTRAL) or grain.second_step < math.inf
    longest = 1.5 * grain.slide_length * length_scale(flat if by_flat else shortest)
    if grain.measure in (HYPOCENTRAL, EPICENTRAL):  # no variance makes up for a block's size
        return 0.13 * longest
    if window.dip < 90.0 and grain.wall_flag and shortest < WALL_REACH + longest:
        return 0.0
    if grain.wall_shape and flat < 0.04 * window.width * (90.0 - window.dip) + longest:
        return min(longest, 2.0 * grain.resolution)
    return longest


@routine
def _add_run(walk: MeshWalk, run: Any, columns: int, site: Array, at: int, sink: Sink) -> int:
    """Add a row for each block of a run's windows, with their mean distances. Returns how many rows there then are."""
    rows, grain, windows, reach = sink.rows, sink.grain, walk.table.windows, sink.reaches[run.node]
    nearest, flats, nearest_dips, flat_dips = (
        walk.strip[_NEAREST],
        walk.strip[_FLAT],
        walk.dips[_NEAREST],
        walk.dips[_FLAT],
    )
    x, y, k = walk.seen.x[run.top * columns :], walk.seen.y[run.top * columns :], run.first
    while k < run.end:
        first, room, n, sum_shortest, sum_flat, squares = k, 0.0, 0, 0.0, 0.0, 0.0
        while k < run.end and room >= 0.0:
            window = windows[k]
            shortest = nearest[_least(nearest, nearest_dips, window.first, window.end)]
            if shortest > reach:
                k += 1
                break
            if (
                abs(window.top_depth - windows[first].top_depth) + abs(window.focal_depth - windows[first].focal_depth)
                > 0.5
            ):
                break
            flat = flats[_least(flats, flat_dips, window.first, window.end - 1)]
            if not n:
                step = math.sqrt(
                    (x[window.first + 1] - x[window.first]) ** 2 + (y[window.first + 1] - y[window.first]) ** 2
                )
                room = _longest(grain, window, shortest, flat) / step - 1.0
            squares += shortest * shortest if grain.measure == RUPTURE else flat * flat
            k, n, room, sum_shortest, sum_flat = k + 1, n + 1, room - 1.0, sum_shortest + shortest, sum_flat + flat
        if not n:
            continue
        window, share = windows[first + (n - (at & 1)) // 2], 1.0 / n  # of two middle ones, each in turn
        place, depth = window.hypocentre, window.focal_depth
        chord = (place[0] - site[0]) ** 2 + (place[1] - site[1]) ** 2 + (place[2] - site[2]) ** 2
        epicentral = EARTH_RADIUS * math.sqrt(chord) * (1.0 + chord * (1 / 24))
        rows.rupture_distance[at], rows.joyner_boore_distance[at] = sum_shortest * share, sum_flat * share
        rows.epicentral_distance[at], rows.hypocentral_distance[at] = epicentral, math.sqrt(epicentral**2 + depth**2)
        rows.distance[at] = sink.table[grain.measure, at]
        rows.variance[at] = max(squares * share - rows.distance[at] ** 2, 0.0) * (grain.measure <= JOYNER_BOORE)
        rows.top_depth[at], rows.focal_depth[at], rows.depth_square[at] = window.top_depth, depth, 0.0
        rows.width[at], rows.dip[at], rows.magnitude[at] = window.width, window.dip, sink.magnitudes[run.node]
        rows.rate[at], rows.kind[at] = run.rate * n, run.kind
        if grain.wall_shape or grain.wall_flag:
            rows.rx[at], rows.ry0[at] = _rx(walk, window, columns), past_the_ends(window, site)
            on_wall = grain.wall_flag and rows.rx[at] > 1e-9 and rows.ry0[at] == 0.0 and window.dip < 90.0
            rows.kind[at] += sink.magnitudes.size * on_wall
        at += 1
        if at == CHUNK:
            absorb(sink, at)
            at = 0
    return at


@routine
def walk_meshes(walk: MeshWalk, frame: Array, sink: Sink) -> None:
    """For the site of a frame."""
    table, site, at, with_edge = walk.table, frame[2], 0, sink.grain.wall_shape or sink.grain.wall_flag
    for m in range(table.meshes.size):
        mesh, top, bottom = table.meshes[m], -1, -1
        chord = (mesh.centre[0] - site[0]) ** 2 + (mesh.centre[1] - site[1]) ** 2 + (mesh.centre[2] - site[2]) ** 2
        if EARTH_RADIUS * math.sqrt(chord) - mesh.radius > 1.1 * sink.grain.max_distance:
            continue
        look(table.nodes, mesh.start, mesh.nodes, mesh.columns, frame, 0.0, walk.seen)
        for r in range(mesh.first_run, mesh.end_run):
            run = table.runs[r]
            if run.top != top or run.bottom != bottom:
                _new_strip(walk, run.top, run.bottom, mesh.columns, with_edge and run.top != top)
                top, bottom = run.top, run.bottom
            at = _add_run(walk, run, mesh.columns, site, at, sink)
    absorb(sink, at)


class GivenRows(NamedTuple):
    """The sink's rows for listed ruptures, which are measured beforehand."""

    table: Array  # [column, row], in the order of the sites
    starts: Array

    @classmethod
    def of(
        cls, sources: Sequence[tuple[Listed, Array]], sites: Array, magnitudes: Array, reach: Reach, grain: Grain
    ) -> "GivenRows":
        """Each source comes with the kinds of its ruptures."""
        tables, owners = [np.empty((len(COLUMNS), 0))], [np.empty(0, int)]
        for source, kinds in sources:
            for own in ruptures.seen(source, sites, np.zeros(len(sites)), reach, grain.spacing, ruptures.CENTRE):
                kind = kinds + magnitudes.size * grain.wall_flag * own["hanging_wall"]
                for node, share in between_nodes(source.magnitudes, magnitudes):
                    rows = own | {"rate": own["rate"] * share, "kind": kind + node, "magnitude": magnitudes[node]}
                    rows["distance"], live = own[MEASURED[grain.measure]], rows["rate"] > 0
                    tables.append(
                        np.array([np.broadcast_to(rows.get(name, 0.0), live.shape)[live] for name in COLUMNS])
                    )
                    owners.append(np.broadcast_to(own["site"], live.shape)[live])
        order = np.argsort(owner := np.concatenate(owners), kind="stable")
        table = np.ascontiguousarray(np.nan_to_num(np.concatenate(tables, axis=1)[:, order]))
        return cls(table, np.searchsorted(owner[order], np.arange(len(sites) + 1)))


@routine
def add_given(given: GivenRows, site: int, sink: Sink) -> None:
    for start in range(given.starts[site], given.starts[site + 1], CHUNK):
        count = min(CHUNK, given.starts[site + 1] - start)
        for column in range(len(sink.table)):
            for i in range(count):
                sink.table[column, i] = given.table[column, start + i]
        absorb(sink, count)
