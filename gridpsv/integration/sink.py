"""Where the ruptures that one site sees are put: in a plain list, or in cells of distance and magnitude.

A cell keeps its ruptures' total rate and their mean place within it. A lone rupture thus keeps its own distance.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.compile import Array, inline, routine
from ..numerics.lanes import WIDTH, load, store, whole_lanes
from ..sources.distances import stretched

# Columns of the list.
RATE, MAGNITUDE, DISTANCE, DEPTH, KIND, SOURCE = range(6)
# Counters: list entries or touched cells, and the rows and values written.
COUNT, ROWS, VALUES = range(3)
# Columns of a row of cells: the nodes before and after it in distance, its magnitudes, and its place among the values.
INNER, OUTER, FIRST, END, AT = range(5)
# Extremes over a site's ruptures, for warnings.
NEAREST, FARTHEST = range(2)


class Sink(NamedTuple):
    listing: bool
    counters: Array
    extremes: Array
    entries: Array  # [column, entry] of the list
    # The nodes of a kind of rupture lie on rings of equal steps in stretched distance. A ring has nodes at
    # 1 - cos(angle below the horizon) = (j/angles)², as far down as any source lies; or one node, if `angles` is 0.
    step: float
    angles: int
    rings: Array  # the first node of each ring, and last the number of nodes
    sums: Array  # [node, (rate, rate × place in distance, rate × place in angle), magnitude]
    spans: Array  # [node, (first magnitude, end magnitude, the next ring's node)]
    touched: Array


@inline
def emit(
    sink: Sink, source: int, kind: int, distance: float, depth: float, magnitudes: Array, first: int, count: int,
    rates: Array, at: int, share: float,
) -> None:  # fmt: skip
    """Ruptures at one place, with magnitudes[first:first + count] and `share` of rates[at:at + count].

    For cells, unless the count is 1, zeros must follow the rates up to a multiple of WIDTH.
    """
    slant = math.sqrt(distance * distance + depth * depth)
    sink.extremes[NEAREST] = min(sink.extremes[NEAREST], slant)
    sink.extremes[FARTHEST] = max(sink.extremes[FARTHEST], distance)
    if sink.listing:
        for m in range(count):
            k = sink.counters[COUNT]
            if rates[at + m] > 0.0:
                sink.counters[COUNT] += 1
                if k < sink.entries.shape[1]:
                    sink.entries[RATE, k], sink.entries[MAGNITUDE, k] = share * rates[at + m], magnitudes[first + m]
                    sink.entries[DISTANCE, k], sink.entries[DEPTH, k] = distance, depth
                    sink.entries[KIND, k], sink.entries[SOURCE, k] = kind, source
        return
    u = stretched(slant if sink.angles else distance) * (1 / sink.step)
    ring = min(int(u), sink.rings.size - 3)
    j, angle = 0, 0.0
    if sink.angles and slant > 0.0:
        q = (1.0 - distance / slant) * sink.angles * sink.angles
        j = min(int(math.sqrt(max(q, 0.0))), sink.rings[ring + 2] - sink.rings[ring + 1] - 2)
        angle = (q - j * j) / (2 * j + 1)
    base = kind * sink.rings[-1] + j
    node = base + sink.rings[ring]
    if sink.spans[node, 1] == 0:
        sink.touched[sink.counters[COUNT]] = node
        sink.counters[COUNT] += 1
        sink.spans[node, 0], sink.spans[node, 2] = first, base + sink.rings[ring + 1]
    sink.spans[node, 0] = min(sink.spans[node, 0], first)
    sink.spans[node, 1] = max(sink.spans[node, 1], first + count)
    sums, stride, place = sink.sums, sink.sums.shape[2], u - ring
    if count == 1:
        rate = share * rates[at]
        sums[node, 0, first] += rate
        sums[node, 1, first] += rate * place
        sums[node, 2, first] += rate * angle
        return
    for m in range(0, count, WIDTH):
        lanes, k = load(rates, at + m) * share, 3 * node * stride + first + m
        store(sums, k, load(sums, k) + lanes)
        store(sums, k + stride, load(sums, k + stride) + lanes * place)
        store(sums, k + 2 * stride, load(sums, k + 2 * stride) + lanes * angle)


@routine
def flush(sink: Sink, rows: Array, values: Array) -> None:
    """Move a site's cells to the end of `rows` and `values`, and empty the sink.

    The values are runs of WIDTH rates, WIDTH places and WIDTH angles. Only the counters advance if there is no room.
    """
    sums, stride = sink.sums, sink.sums.shape[2]
    for node in sink.touched[: sink.counters[COUNT]]:
        first, end = sink.spans[node, 0], sink.spans[node, 1]
        row, at = sink.counters[ROWS], sink.counters[VALUES]
        sink.counters[ROWS] += 1
        sink.counters[VALUES] += 3 * whole_lanes(end - first)
        room = row < rows.shape[0] and sink.counters[VALUES] <= values.size
        if room:
            rows[row, INNER], rows[row, OUTER], rows[row, AT] = node, sink.spans[node, 2], at
            rows[row, FIRST], rows[row, END] = first, end
        for m in range(first, end, WIDTH):
            k = 3 * node * stride + m
            total = load(sums, k)
            inverse = 1.0 / (total + 1e-300)
            for part in range(3):
                if room:
                    store(values, at + part * WIDTH, load(sums, k + part * stride) * inverse if part else total)
                store(sums, k + part * stride, total * 0.0)
            at += 3 * WIDTH
        sink.spans[node, 1] = 0
    sink.counters[COUNT] = 0


def list_sink(room: int) -> Sink:
    return _sink(True, room, 1.0, 0, np.zeros(1, np.int64), 0, 0)


def cell_sink(step: float, angles: int, rings: Array, kinds: int, magnitudes: int) -> Sink:
    return _sink(False, 0, step, angles, rings, kinds * int(rings[-1]), magnitudes)


def _sink(listing: bool, room: int, step: float, angles: int, rings: Array, nodes: int, magnitudes: int) -> Sink:
    cells = np.zeros((nodes, 3, magnitudes)), np.zeros((nodes, 3), np.int64), np.zeros(nodes, np.int64)
    return Sink(
        listing, np.zeros(3, np.int64), np.array([np.inf, 0.0]), np.empty((6, room)), step, angles, rings, *cells
    )
