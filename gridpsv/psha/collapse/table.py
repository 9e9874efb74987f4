"""The table of collapsed ruptures. It is all that passes from the sources to the models."""

from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, kernel
from ..._numerics.lanes import WIDTH, columns, store

ROW = 32  # ruptures of one magnitude, on which a model's work can be shared
RATE, LN_DISTANCE, SPREAD, FIRST_CARRIED = range(4)  # the columns of `BySite.values`


class CollapsedRuptures(NamedTuple):
    """Those of some sites. Each column is [row, place]. A short row ends in copies that have a rate of 0."""

    inputs: dict[str, Array]  # what the models read, by the names of their inputs. The magnitude is [row, 1]
    site: Array
    rate: Array  # [layer, row, place], a year. There is one layer, unless `RateBranches` share the ruptures
    curve: Array  # [layer, row, place]: the hazard curve that the rate adds to
    # Most stand in pairs, from an even place, for ruptures whose standard deviation is this share of the pair's gap.
    spread: Array
    depth_spread: Array  # km: the standard deviation of those ruptures' depths, which is lost
    owners: Array  # [curve, (site, slot)]
    extremes: Array  # [site, (least, largest)] of the binned distance


class BySite(NamedTuple):
    """The same as the bins give them, one site after another."""

    values: Array  # [rupture, column]
    kinds: Array  # see `Collapser`
    starts: Array  # [site + 1]
    extremes: Array


@kernel
def in_rows(found: BySite, sites: Array, nodes: int, used: int) -> tuple[Array, Array, Array, Array]:
    """Sort the ruptures of some sites by their node of magnitude, with pairs first. A site may be given twice.

    Returns each row's node; and, as [row, place], the `used` columns, the place in `sites`, and the rest of the kinds.
    """
    table, kinds, starts = found.values, found.kinds, found.starts
    ends = np.zeros(2 * nodes + 1, np.int64)  # of the pairs of each magnitude, and of the ruptures that are alone
    parts = np.empty(kinds.size, np.uint32)
    for site in sites:
        for k in range(starts[site], starts[site + 1]):
            parts[k] = 2 * (np.uint32(kinds[k]) % np.uint32(nodes)) + (table[k, SPREAD] == 0.0)
            ends[parts[k] + 1] += 1
    for part in range(2 * nodes):
        ends[part + 1] += ends[part]
        if part % 2:
            ends[part + 1] += -ends[part + 1] % ROW
    rows = ends[-1] // ROW
    order, owner, rest = np.empty(rows * ROW, np.int64), np.empty(rows * ROW, np.int64), np.empty(rows * ROW, np.int64)
    for number, site in enumerate(sites):
        for k in range(starts[site], starts[site + 1]):
            at, ends[parts[k]] = np.uint64(ends[parts[k]]), ends[parts[k]] + 1
            order[at], owner[at], rest[at] = k, number, np.uint32(kinds[k]) // np.uint32(nodes)
    for end in ends[1::2]:
        for spare in range(end, end + -end % ROW):
            order[spare], owner[spare], rest[spare] = order[end - 1], owner[end - 1], rest[end - 1]
    values, node, width = np.empty((used, rows, ROW), np.float32), np.empty(rows, np.int64), table.shape[1]
    for i in range(0, order.size, WIDTH):
        node[i // ROW] = parts[order[i]] // 2
        a, b, c, d, e, f, g, h = order[i : i + WIDTH]
        for k in range(0, used, WIDTH):
            square = columns(
                table[0, k:], a * width, b * width, c * width, d * width, e * width, f * width, g * width, h * width
            )
            for n in range(min(WIDTH, used - k)):
                store(values, (k + n) * order.size + i, square[n])
    for end in ends[1::2]:
        for spare in range(end, end + -end % ROW):
            values[RATE, spare // ROW, spare % ROW] = 0.0
    return node, values, owner.reshape(rows, ROW), rest.reshape(rows, ROW)
