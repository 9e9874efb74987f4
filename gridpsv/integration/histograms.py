"""The fast hazard sum.

For one site and oscillator, each cell's rate goes into a fine histogram over the ln of its estimate, read from a table
on the distance nodes. Magnitudes with the same residual distribution share a histogram. The rate of exceeding a level
is then one dot product for each histogram, against a survival function that is tabulated on the same steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compile import Array, inline, kernel, reduction, routine
from ..numerics.elementary import clip
from ..numerics.lanes import WIDTH, load, maximum, minimum, store
from .sink import AT, END, FIRST, INNER, OUTER

RATE, BY_MAGNITUDE, BY_DISTANCE = range(3)  # channels of a histogram; the last two serve disaggregation
# Columns of a group of magnitudes. Its survival function falls from 1 to 0 between levels LOWEST and HIGHEST bins above
# the estimate, and is stored backwards, padded by one, from SURVIVAL.
BRANCH, LOWEST, HIGHEST, SURVIVAL = range(4)


class Cells(NamedTuple):
    """What a batch of sites sees under each model. See `sink`."""

    starts: Array  # [branch, site + 1], into the rows
    rows: Array
    values: Array
    corner_weights: Array  # [branch, site, corner]: of the tables between which the site's inputs lie
    magnitudes: Array
    node_distances: Array  # [branch, node]
    angled: Array  # [branch]: 1 if a node's successor is the next in angle, else 0
    weights: Array  # [branch]


class Tables(NamedTuple):
    """One oscillator, in bins."""

    places: Array  # flat tables [node, magnitude] of the estimate's place
    corners: Array  # [branch, site, corner]: where each of a site's tables starts
    group_of: Array  # [branch, magnitude]
    groups: Array
    survivals: Array
    scatter: Array  # [branch]: the sd of an estimated intensity, or -1. A table's last two nodes are then its limits.
    limits: Array  # [branch]: where those two nodes lie in a table
    bins: int


@inline
def _bilinear(table: Array, inner: int, outer: int, up: int, u: Any, q: Any) -> Any:
    a, c = load(table, inner), load(table, outer)
    near, far = a + q * (load(table, inner + up) - a), c + q * (load(table, outer + up) - c)
    return near + u * (far - near)


@routine
def _fill(
    cells: Cells, tables: Tables, branch: int, site: int, histogram: Array, ends: Array, work: Array, index: Array
) -> None:
    """Share each cell's rate between the two bins on either side of its estimate."""
    count, group_of, values, places = cells.magnitudes.size, tables.group_of[branch], cells.values, tables.places
    up, corners, weights = (
        count * cells.angled[branch],
        tables.corners[branch, site],
        cells.corner_weights[branch, site],
    )
    low, high, offset, lower, upper = work[0], work[1], work[2], work[3], work[4]
    flat = histogram[RATE]
    for m in range(count):
        low[m], high[m], offset[m] = tables.bins, 0.0, group_of[m] * tables.bins
    for row in range(cells.starts[branch, site], cells.starts[branch, site + 1]):
        inner, outer = cells.rows[row, INNER] * count, cells.rows[row, OUTER] * count
        first, end, at = cells.rows[row, FIRST], cells.rows[row, END], cells.rows[row, AT]
        for m in range(first, end, WIDTH):
            rate, u, q = load(values, at), load(values, at + WIDTH), load(values, at + 2 * WIDTH)
            at += 3 * WIDTH
            x = _bilinear(places, corners[0] + inner + m, corners[0] + outer + m, up, u, q) * weights[0]
            for k in range(1, corners.size):
                if weights[k] > 0.0:
                    x = x + _bilinear(places, corners[k] + inner + m, corners[k] + outer + m, up, u, q) * weights[k]
            store(low, m, minimum(load(low, m), x))
            store(high, m, maximum(load(high, m), x))
            x = x + load(offset, m)
            store(index, m, x)
            part = rate * (x - load(index, m))
            store(upper, m, part)
            store(lower, m, rate - part)
        for m in range(np.uint64(first), np.uint64(end)):
            j = np.uint64(index[m])
            flat[j] += lower[m]
            flat[j + np.uint64(1)] += upper[m]
        if histogram.shape[0] > 1:
            _add_moments(cells, branch, row, histogram, work, index)
    for m in range(count):
        if low[m] <= high[m]:
            group = group_of[m]
            ends[group, 0], ends[group, 1] = (
                min(ends[group, 0], int(low[m])),
                max(ends[group, 1], int(high[m] + 1e-6) + 2),
            )


@inline
def _add_moments(cells: Cells, branch: int, row: int, histogram: Array, work: Array, index: Array) -> None:
    """A row's rates again, times magnitude and times distance."""
    r, up, lower, upper, distance = cells.node_distances[branch], cells.angled[branch], work[3], work[4], work[5]
    inner, outer = cells.rows[row, INNER], cells.rows[row, OUTER]
    first, end, at = cells.rows[row, FIRST], cells.rows[row, END], cells.rows[row, AT]
    for m in range(first, end, WIDTH):
        u, q = load(cells.values, at + WIDTH), load(cells.values, at + 2 * WIDTH)
        at += 3 * WIDTH
        near, far = r[inner] + q * (r[inner + up] - r[inner]), r[outer] + q * (r[outer + up] - r[outer])
        store(distance, m, near + u * (far - near))
    for m in range(np.uint64(first), np.uint64(end)):
        j, below, above = np.uint64(index[m]), lower[m], upper[m]
        for channel, value in ((BY_MAGNITUDE, cells.magnitudes[m]), (BY_DISTANCE, distance[m])):
            histogram[np.uint64(channel), j] += below * value
            histogram[np.uint64(channel), j + np.uint64(1)] += above * value


@routine
def _scatter(cells: Cells, tables: Tables, branch: int, site: int, histogram: Array, ends: Array, work: Array) -> None:
    """Blur an intensity model's one histogram by the scatter of intensity, and gather what passes either limit."""
    group, sd, count = tables.group_of[branch, 0], tables.scatter[branch], cells.magnitudes.size
    first, end = ends[group, 0], ends[group, 1]
    if first >= end:
        return
    low = high = 0.0
    for corner in range(tables.corners.shape[2]):
        at = tables.corners[branch, site, corner] + tables.limits[branch]
        low += cells.corner_weights[branch, site, corner] * tables.places[at]
        high += cells.corner_weights[branch, site, corner] * tables.places[at + count]
    half = int(8 * sd) + 1
    bell, blurred = work[0, : 2 * half + 1], work[1, : end - first + 2 * half]
    total = 0.0
    for k in range(bell.size):
        bell[k] = math.exp(-0.5 * ((k - half) / max(sd, 1e-3)) ** 2)
        total += bell[k]
    for channel in range(histogram.shape[0]):
        own = histogram[channel, group * tables.bins :]
        for k in range(blurred.size):
            blurred[k] = 0.0
        for j in range(first, end):
            weight, target = own[j] / total, blurred[j - first :]
            own[j] = 0.0
            for k in range(bell.size if weight else 0):
                target[k] += weight * bell[k]
        for k in range(blurred.size):
            x = clip(first - half + k, low, high)
            own[int(x)] += blurred[k] * (1.0 - (x - int(x)))
            own[int(x) + 1] += blurred[k] * (x - int(x))
    ends[group, 0], ends[group, 1] = int(low), int(high) + 2


@reduction
def _dots(histogram: Array, survival: Array, count: int) -> tuple[float, float]:
    here = above = 0.0
    later = survival[1:]
    for j in range(count):
        here += histogram[j] * later[j]
        above += histogram[j] * survival[j]
    return here, above


@reduction
def _total(histogram: Array, first: int, end: int) -> float:
    total, part = 0.0, histogram[first:]
    for j in range(end - first):
        total += part[j]
    return total


@routine
def _rates(histogram: Array, ends: Array, tables: Tables, weights: Array, level: int) -> tuple[float, float]:
    """The rates of exceeding a bin's level and the next one's, over the branches with these weights."""
    here = above = 0.0
    for group in range(tables.groups.shape[0]):
        weight, first, end = weights[tables.groups[group, BRANCH]], ends[group, 0], ends[group, 1]
        if weight == 0.0 or first >= end:
            continue
        own, highest = histogram[group * tables.bins :], tables.groups[group, HIGHEST]
        start, stop = max(first, level - highest), min(end, level - tables.groups[group, LOWEST] + 1)
        certain = _total(own, max(first, stop), end)
        one = two = 0.0
        if start < stop:
            survival = tables.survivals[tables.groups[group, SURVIVAL] + start - (level - highest) :]
            one, two = _dots(own[start:], survival, stop - start)
        here += weight * (one + certain)
        above += weight * (two + certain)
    return here, above


@inline
def _between(here: float, above: float, fraction: float) -> float:
    return here * (above / here) ** fraction if above > 0.0 else here * (1.0 - fraction)


@routine
def _solve(
    histogram: Array, ends: Array, tables: Tables, weights: Array, target: float, guess: float
) -> tuple[float, float]:
    """The place of the level that is exceeded at the target rate, or NaN; and the curve's fall in ln over that bin."""
    low, high = -tables.bins, 2 * tables.bins
    if not _rates(histogram, ends, tables, weights, low)[0] > target:
        return math.nan, 0.0
    level, tries = int(guess) if guess == guess else tables.bins // 2, 0
    while True:
        here, above = _rates(histogram, ends, tables, weights, level)
        fall = math.log(here / above) if above > 0.0 else math.inf
        if here >= target > above or high - low <= 1:
            return level + clip(math.log(here / target) / max(fall, 1e-300), 0.0, 1.0), fall
        if here < target:
            high = level
        else:
            low = level + 1
        tries += 1
        newton = level + math.log(here / target) / fall if 1e-9 < fall < math.inf and tries < 8 else math.nan
        level = math.floor(newton) if low <= newton < high else (low + high) // 2


@kernel
def hazard(
    cells: Cells, tables: Tables, levels: Array, targets: Array, rates: Array, solved: Array, falls: Array, means: Array
) -> None:
    """Curves rates[site, branch, level], and places solved[site, branch or last the mean, target].

    falls[site] is the steepest fall met in solving. If means[site, (magnitude, distance), target] has room,
    it gets the means at the mean hazard's levels.
    """
    branches, groups = cells.weights.size, tables.groups.shape[0]
    histogram = np.zeros((3 if means.size else 1, groups * tables.bins))
    ends, only = np.empty((groups, 2), np.int64), np.zeros(branches)
    work, index = np.empty((6, cells.magnitudes.size)), np.empty(cells.magnitudes.size, np.int32)
    wide = np.empty((2, tables.bins + 2 * int(8 * max(tables.scatter.max(), 0.0)) + 4))
    for site in range(rates.shape[0]):
        for group in range(groups):
            ends[group, 0], ends[group, 1] = tables.bins, 0
        falls[site] = 0.0
        for branch in range(branches):
            _fill(cells, tables, branch, site, histogram, ends, work, index)
            if tables.scatter[branch] >= 0.0:
                _scatter(cells, tables, branch, site, histogram, ends, wide)
        for branch in range(solved.shape[1]):
            for k in range(branches):
                only[k] = cells.weights[k] if branch == branches else 1.0 * (k == branch)
            for k in range(levels.size if branch < branches else 0):
                level = math.floor(levels[k])
                here, above = _rates(histogram[RATE], ends, tables, only, level)
                rates[site, branch, k] = _between(here, above, levels[k] - level)
            for k in range(targets.size):
                guess = solved[site - 1, branch, k] if site else math.nan
                solved[site, branch, k], fall = _solve(histogram[RATE], ends, tables, only, targets[k], guess)
                falls[site] = max(falls[site], fall)
        for k in range(targets.size if means.size else 0):
            place = solved[site, -1, k]
            level = math.floor(place) if place == place else 0
            for channel in (BY_MAGNITUDE, BY_DISTANCE):
                here, above = _rates(histogram[channel], ends, tables, only, level)
                means[site, channel - 1, k] = (
                    _between(here, above, place - level) / targets[k] if place == place else place
                )
        for channel in range(histogram.shape[0]):
            for group in range(groups):
                own = histogram[channel, group * tables.bins + ends[group, 0] :]
                for j in range(ends[group, 1] - ends[group, 0]):
                    own[j] = 0.0
