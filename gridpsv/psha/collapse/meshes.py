"""Walks over the ruptures that are windows on meshes.

The windows that span the same rows form a strip. Once each column of a strip has its least distance, that of a run of
windows is a sliding minimum.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, routine
from ..._numerics.lanes import WIDTH, aligned, every, if_less, load, maximum, minimum, sqrt, store
from ...sources.distances import EARTH_RADIUS, length_scale
from ...sources.kinds import Meshed
from ...sources.mesh import Mesh
from ...sources.mesh_distances import Seen, look, node_table, past_the_ends
from .binning import REPI, RHYPO, RJB, RRUP, Binning, is_past_ring, longest_in_ring
from .bins import CHUNK, ROOM, Bins, absorb
from .magnitudes import between_nodes

MESH = np.dtype(
    [(name, "i8") for name in ("start", "nodes", "columns", "first_run", "end_run")]
    + [("centre", "f8", 3), ("radius", "f8")]
)
# Windows of one magnitude, strip and length, each a column on from the last. Each has the `rate`.
RUN = np.dtype(
    [(name, "i8") for name in ("top", "bottom", "column", "length", "first", "end", "node")]
    + [(name, "f8") for name in ("kind", "rate", "dip", "width")]
)
# What the walk reads of a window, in one line of the cache.
WINDOW = np.dtype(
    {
        "names": ["top_depth", "focal_depth", "width", "dip", "hypocentre", "ends"],
        "formats": ["f4"] * 4 + [("f4", 3), ("f4", (2, 3))],
        "itemsize": 64,
    }
)
_DEPTH_CHANGE = 0.5  # km: the most along a run
_FAR = 1e30
Kinds = Callable[[Array], Array]


class MeshTable(NamedTuple):
    meshes: Array
    nodes: Array
    runs: Array
    windows: Array


class Strip(NamedTuple):
    """By column. Distances are squared."""

    nearest: Array
    flat: Array
    edge: Array  # to each top segment
    edge_back: Array  # the same, if the segment runs back for ever
    edge_on: Array  # or on
    side: Array  # positive if the site lies to its right


class Windows(NamedTuple):
    """The distances to each of a run."""

    shortest: Array
    flat: Array
    rx: Array


class MeshWalk(NamedTuple):
    table: MeshTable
    seen: Seen
    strip: Strip
    run: Windows
    middles: Array  # the middle window of each of the bins's rows

    @classmethod
    def of(cls, table: MeshTable) -> "MeshWalk":
        rows = np.zeros((9, table.meshes["columns"].max() + 2 * WIDTH))
        return cls(
            table,
            Seen.room(table.meshes["nodes"].max() + WIDTH),
            Strip(*rows[:6]),
            Windows(*rows[6:]),
            np.zeros(ROOM, np.uint64),
        )


def build(sources: Sequence[tuple[Meshed, Kinds]], magnitudes: Array) -> MeshTable:
    """Each source comes with a function from its rake to its kind."""
    runs: dict[Mesh, list[Array]] = defaultdict(list)
    windows, count = [], 0
    for source, kinds in sources:
        kind, found = kinds(np.array([source.rake]))[0], runs[source.mesh]
        for magnitude, rate, own in source.floated():
            change = np.abs(np.diff(own["top_depth"])) + np.abs(np.diff(own["focal_depth"]))
            steps = np.diff([own["top"], own["bottom"], own["first"], own["end"]]).T
            jumps = (steps != (0, 0, 1, 1)).any(axis=1)
            jumps |= np.diff(np.cumsum(change * ~jumps) // _DEPTH_CHANGE, prepend=0) != 0
            starts = np.flatnonzero(np.append(True, jumps))[: own.size]
            run = np.zeros(starts.size, RUN)
            run["top"], run["bottom"], run["column"] = own["top"][starts], own["bottom"][starts], own["first"][starts]
            run["dip"], run["width"] = own["dip"][starts], own["width"][starts]
            run["length"] = own["end"][starts] - run["column"]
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
    kept = aligned((count,), WINDOW)
    for name in WINDOW.names or ():
        kept[name] = np.concatenate([own[name] for own in windows])
    return MeshTable(np.array(meshes, MESH), nodes, np.concatenate(each), kept)


@inline
def _new_strip(seen: Seen, top: int, bottom: int, columns: int, with_edge: bool, strip: Strip) -> None:
    for i in range(0, columns, WIDTH):
        nearest, flat = load(seen.squared, bottom * columns + i), every(_FAR)
        for at in range(top * columns + i, bottom * columns + i, columns):
            nearest, flat = minimum(nearest, load(seen.squared, at)), minimum(flat, load(seen.flat, at))
        store(strip.nearest, i, nearest)
        store(strip.flat, i, flat)
    for i in range(0, columns * with_edge, WIDTH):
        x, y = load(seen.x, top * columns + i), load(seen.y, top * columns + i)
        dx, dy = load(seen.x, top * columns + i + 1) - x, load(seen.y, top * columns + i + 1) - y
        share = (x * dx + y * dy) / (-1e-30 - dx * dx - dy * dy)
        for out, low, high in (strip.edge, 0.0, 1.0), (strip.edge_back, -_FAR, 1.0), (strip.edge_on, 0.0, _FAR):
            own = minimum(maximum(share, low), high)
            store(out, i, minimum((x + own * dx) * (x + own * dx) + (y + own * dy) * (y + own * dy), _FAR))
        store(strip.side, i, dx * y - dy * x)


@inline
def _slide(strip: Strip, run: Any, with_edge: bool, out: Windows) -> None:
    """rx is to the nearest top segment. The first and last run on for ever."""
    for k in range(0, run.end - run.first, WIDTH):
        first, end = run.column + k, run.column + k + run.length
        nearest, flat = load(strip.nearest, end), every(_FAR)
        for i in range(first, end):
            nearest, flat = minimum(nearest, load(strip.nearest, i)), minimum(flat, load(strip.flat, i))
        store(out.shortest, k, sqrt(nearest))
        store(out.flat, k, sqrt(flat))
        if with_edge:
            edge, side = load(strip.edge_back, first), load(strip.side, first)
            for i in range(first, end):
                own = load(strip.edge_on if i == end - 1 else strip.edge, i)
                edge, side = minimum(edge, own), if_less(own, edge, load(strip.side, i), side)
            store(out.rx, k, sqrt(edge) * if_less(side, 0.0, -1.0, 1.0))


@inline
def _longest(binning: Binning, run: Any, shortest: float, flat: float) -> float:
    """The km over which windows may be taken together."""
    by_flat = binning.measure in (RJB, REPI) or binning.second_step < math.inf
    longest = 2.2 * binning.slide_length * length_scale(flat if by_flat else shortest)
    longest = min(longest, longest_in_ring(binning, shortest if binning.separation == RRUP else flat, longest))
    if binning.measure in (RHYPO, REPI):  # no variance makes up for a block's size
        return 0.13 * longest
    if run.dip < 90.0 and binning.wall_flag and shortest < binning.tapers.step_reach + longest:
        return 0.0
    across = run.width * math.radians(90.0 - run.dip)  # a little more than W cos(dip)
    if binning.wall_shape and flat < 1.15 * (binning.tapers.wall_widths - 1.0) * across + longest:
        return min(longest, 2.0 * binning.wall_length)
    return longest


@routine
def _hand_over(walk: MeshWalk, site: Array, count: int, bins: Bins) -> int:
    """Complete some rows from their middle windows, and give them to the bins. Returns how many are left: none."""
    rows, binning, windows, middles = bins.rows, bins.binning, walk.table.windows, walk.middles
    for i in range(count if bins.carried.size or binning.wall_flag or binning.measure > RJB else 0):
        window = windows[middles[i]]
        place, rows.ry0[i] = window.hypocentre, past_the_ends(window, site)
        chord = (place[0] - site[0]) ** 2 + (place[1] - site[1]) ** 2 + (place[2] - site[2]) ** 2
        rows.repi[i] = EARTH_RADIUS * math.sqrt(chord) * (1.0 + chord * (1 / 24))
        rows.ztor[i], rows.zhyp[i] = window.top_depth, window.focal_depth
        rows.width[i], rows.dip[i] = window.width, window.dip
    wall_kind = bins.magnitudes.size * binning.wall_flag
    for i in range(count):
        rows.rhypo[i] = math.sqrt(rows.repi[i] ** 2 + rows.zhyp[i] ** 2)
        rows.depth_square[i] = 0.0
        rows.kind[i] += wall_kind * ((rows.rx[i] > 1e-9) & (rows.ry0[i] == 0.0) & (rows.dip[i] < 90.0))
    distance = bins.table[binning.measure]
    for i in range(count):
        rows.distance[i] = distance[i]
    for i in range(count):
        rows.variance[i] = max(rows.variance[i] - rows.distance[i] ** 2, 0.0) * (binning.measure <= RJB)
    absorb(bins, count, 1.0)
    return 0


@inline
def _add_run(walk: MeshWalk, run: Any, columns: int, site: Array, at: int, bins: Bins) -> int:
    """Add a row for each block of a run's windows, with their mean distances. Returns how many rows there then are."""
    rows, binning, magnitude, reach = bins.rows, bins.binning, bins.magnitudes[run.node], bins.reaches[run.node]
    (nearest, flats, rx), x, y, node = walk.run, walk.seen.x, walk.seen.y, run.top * columns + run.column
    per_step = 1.0 / math.sqrt((x[node + 1] - x[node]) ** 2 + (y[node + 1] - y[node]) ** 2)
    k, count = 0, run.end - run.first
    while k < count:
        if nearest[k] > reach or is_past_ring(binning, flats[k]):
            k += 1
            continue
        first, sum_shortest, sum_flat, squares = k, 0.0, 0.0, 0.0
        most = _longest(binning, run, nearest[k], flats[k]) * per_step
        end = min(k + int(most), count) if 1.0 < most < _FAR else k + 1
        while k < end and nearest[k] <= reach:
            squares += nearest[k] ** 2 if binning.measure == RRUP else flats[k] ** 2
            k, sum_shortest, sum_flat = k + 1, sum_shortest + nearest[k], sum_flat + flats[k]
        n = k - first
        middle, share = first + (n - (at & 1)) // 2, 1.0 / n  # of two middle ones, each in turn
        rows.rrup[at], rows.rjb[at] = sum_shortest * share, sum_flat * share
        rows.variance[at], rows.rx[at], walk.middles[at] = squares * share, rx[middle], run.first + middle
        rows.rate[at], rows.kind[at], rows.magnitude[at] = run.rate * n, run.kind, magnitude
        at += 1
        if at == CHUNK:
            at = _hand_over(walk, site, at, bins)
    return at


@inline
def _least(values: Array, count: int) -> float:
    least = math.inf
    for i in range(count):
        least = min(least, values[i])
    return least


@inline
def _columns_in_ring(strip: Strip, columns: int, binning: Binning) -> tuple[int, int]:
    """The first and the end of those that are not past the ring."""
    first, end, edge = 0, columns, (binning.ring.fall_to + binning.clearance) ** 2
    while first < end and strip.flat[first] >= edge:
        first += 1
    while first < end and strip.flat[end - 1] >= edge:
        end -= 1
    return (first, end) if first < end else (0, 0)


@routine
def walk_meshes(walk: MeshWalk, frame: Array, bins: Bins) -> None:
    """For the site of a frame."""
    table, site, at, with_edge = walk.table, frame[2], 0, bins.binning.wall_shape or bins.binning.wall_flag
    for m in range(table.meshes.size):
        mesh, top, bottom, first_near, end_near = table.meshes[m], -1, -1, 0, 0
        chord = (mesh.centre[0] - site[0]) ** 2 + (mesh.centre[1] - site[1]) ** 2 + (mesh.centre[2] - site[2]) ** 2
        least = EARTH_RADIUS * math.sqrt(chord) - mesh.radius
        if least > 1.1 * bins.binning.max_distance or is_past_ring(bins.binning, least):
            continue
        look(table.nodes, mesh.start, mesh.nodes, mesh.columns, frame, 0.0, walk.seen)
        if is_past_ring(bins.binning, math.sqrt(_least(walk.seen.flat, mesh.nodes))):
            continue
        for r in range(mesh.first_run, mesh.end_run):
            run = table.runs[r]
            if run.top != top or run.bottom != bottom:
                _new_strip(walk.seen, run.top, run.bottom, mesh.columns, with_edge and run.top != top, walk.strip)
                top, bottom = run.top, run.bottom
                first_near, end_near = _columns_in_ring(walk.strip, mesh.columns, bins.binning)
            if run.column >= end_near or run.column + run.end - run.first + run.length <= first_near:
                continue
            _slide(walk.strip, run, with_edge, walk.run)
            at = _add_run(walk, run, mesh.columns, site, at, bins)
    _hand_over(walk, site, at, bins)
