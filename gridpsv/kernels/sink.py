"""Where the ruptures that one site sees are put: in a plain list, or in cells of distance and magnitude.

A cell keeps its ruptures' total rate and their mean place within it. A lone rupture thus keeps its own distance.
"""

import math
from typing import NamedTuple

import numpy as np

from .compile import Array, inline, routine
from .distances import stretched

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
    """Ruptures at one place, with magnitudes[first:first + count] and `share` of rates[at:at + count]."""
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
    u = stretched(slant if sink.angles else distance) / sink.step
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
    _accumulate(sink.sums[node], first, count, rates[at:], share, u - ring, angle)


@inline
def _accumulate(sums: Array, first: int, count: int, rates: Array, share: float, place: float, angle: float) -> None:
    total, by_place, by_angle = sums[0, first:], sums[1, first:], sums[2, first:]
    for m in range(count):
        rate = share * rates[m]
        total[m] += rate
        by_place[m] += rate * place
        by_angle[m] += rate * angle


@routine
def flush(sink: Sink, rows: Array, values: Array) -> None:
    """Move a site's cells to the end of `rows` and `values` (rate, place, angle), and empty the sink.

    Only the counters advance if there is no room.
    """
    for node in sink.touched[: sink.counters[COUNT]]:
        first, end, outer = sink.spans[node, 0], sink.spans[node, 1], sink.spans[node, 2]
        row, at = sink.counters[ROWS], sink.counters[VALUES]
        sink.counters[ROWS] += 1
        sink.counters[VALUES] += end - first
        total, by_place, by_angle = sink.sums[node, 0, first:], sink.sums[node, 1, first:], sink.sums[node, 2, first:]
        if row < rows.shape[0] and at + end - first <= values.shape[1]:
            rows[row, INNER], rows[row, OUTER], rows[row, FIRST], rows[row, END], rows[row, AT] = node, outer, first, end, at
            rate, place, angle = values[0, at:], values[1, at:], values[2, at:]
            for m in range(end - first):
                inverse = 1.0 / (total[m] + 1e-300)
                rate[m], place[m], angle[m] = total[m], by_place[m] * inverse, by_angle[m] * inverse
        for m in range(end - first):
            total[m] = by_place[m] = by_angle[m] = 0.0
        sink.spans[node, 1] = 0
    sink.counters[COUNT] = 0


def list_sink(room: int) -> Sink:
    return _sink(True, room, 1.0, 0, np.zeros(1, np.int64), 0, 0)


def cell_sink(step: float, angles: int, rings: Array, kinds: int, magnitudes: int) -> Sink:
    return _sink(False, 0, step, angles, rings, kinds * int(rings[-1]), magnitudes)


def _sink(listing: bool, room: int, step: float, angles: int, rings: Array, nodes: int, magnitudes: int) -> Sink:
    cells = np.zeros((nodes, 3, magnitudes)), np.zeros((nodes, 3), np.int64), np.zeros(nodes, np.int64)
    return Sink(listing, np.zeros(3, np.int64), np.array([np.inf, 0.0]), np.empty((6, room)), step, angles, rings, *cells)
