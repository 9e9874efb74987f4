"""Sorts some sites' collapsed into rows of one magnitude, on which a model's work can be shared."""

import numpy as np

from ..._numerics.compile import Array, kernel
from ..._numerics.lanes import WIDTH, columns, store

ROW = 32  # collapsed
_SPREAD = 2  # its column in the bins's table


@kernel
def in_rows(table: Array, kinds: Array, starts: Array, nodes: int, used: int) -> tuple[Array, Array, Array, Array]:
    """Each row's node of magnitude; and, as [row, slot], the table's columns, the sites and the rest of the kinds.

    Pairs come first. A short row is filled with copies of its last rupture, at a rate of 0.
    """
    ends = np.zeros(2 * nodes + 1, np.int64)  # of the pairs of each magnitude, and of the collapsed that are alone
    groups = np.empty(kinds.size, np.uint32)
    for k in range(kinds.size):
        groups[k] = 2 * (np.uint32(kinds[k]) % np.uint32(nodes)) + (table[k, _SPREAD] == 0.0)
        ends[groups[k] + 1] += 1
    for group in range(2 * nodes):
        ends[group + 1] += ends[group]
        ends[group + 1] += -ends[group + 1] % ROW * (group % 2)
    rows = ends[-1] // ROW
    order, sites, rest = np.empty(rows * ROW, np.int64), np.empty(rows * ROW, np.int64), np.empty(rows * ROW, np.int64)
    for site in range(starts.size - 1):
        for k in range(starts[site], starts[site + 1]):
            at, ends[groups[k]] = np.uint64(ends[groups[k]]), ends[groups[k]] + 1
            order[at], sites[at], rest[at] = k, site, np.uint32(kinds[k]) // np.uint32(nodes)
    for node in range(nodes):
        end = ends[2 * node + 1]
        for spare in range(end, end + -end % ROW):
            order[spare], sites[spare], rest[spare] = order[end - 1], sites[end - 1], rest[end - 1]
    values, own, width = np.empty((used, rows, ROW), np.float32), np.empty(rows, np.int64), table.shape[1]
    for i in range(0, order.size, WIDTH):
        own[i // ROW] = groups[order[i]] // 2
        a, b, c, d, e, f, g, h = order[i : i + WIDTH]
        for k in range(0, used, WIDTH):
            square = columns(
                table[0, k:], a * width, b * width, c * width, d * width, e * width, f * width, g * width, h * width
            )
            for n in range(min(WIDTH, used - k)):
                store(values, (k + n) * order.size + i, square[n])
    for node in range(nodes):
        end = ends[2 * node + 1]
        for spare in range(end, end + -end % ROW):
            values[0, spare // ROW, spare % ROW] = 0.0
    return own, values, sites.reshape(rows, ROW), rest.reshape(rows, ROW)
