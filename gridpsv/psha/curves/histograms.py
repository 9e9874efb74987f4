"""Histograms of rate over ln(median) and the residual's scale: filling them, and reading rates of exceedance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline
from ..._numerics.elementary import exp, log_ratio
from ..._numerics.lanes import add_few, every, lane, load_as_is, load_wide, total
from ..._numerics.scratch import scratch
from ..._numerics.single import working
from ..collapse.rows import ROW
from .exceedance import BIAS, BLOCK, DOUBTS, HALF, LOSS, NOISE, ROUNDING, Tables

# One imt's histograms, each [column, block, bin]. A column is one scale and shape of the residual.
LAYOUT = np.dtype(
    [(name, "i8") for name in ("start", "blocks", "columns", "first_table")]  # it starts at a block
    + [(name, "f8") for name in ("origin", "step", "pivot", "first_column", "per_column")]
)
_TINY = 2e-19  # its square is a normal float32; smaller numbers are slow
_new_row = scratch(
    "row", scale=(ROW,), gap=(ROW,), bin=(ROW,), column=(ROW,), left=(ROW, 2), right=(ROW, 2), doubts=(ROW, DOUBTS)
)


class Values(NamedTuple):
    """What is binned. The last two axes are [row, slot], and all but the groups are float32."""

    rates: Array  # [layer, row, slot]
    groups: Array  # the same; each has its own histograms
    spreads: Array  # see `CollapsedRuptures`; in units of the usual spread of ln(median)
    lost: Array  # km: the spread of depth
    location: Array  # [IMT, row, slot]
    column: Array  # the same, or of length 1 along any axis: the scale, or else the number of the column


class Histograms(NamedTuple):
    cells: Array  # [block, bin] of rates
    doubts: Array  # [block, for each half of it: what weights each of `Tables.harms`]
    above: Array  # [block]: its rate, with that of those above it in its column
    extents: Array  # [block that starts a column, (its first block with any rate, and the end of them)]
    owners: Array  # [group, (site, slot)]


@inline
def _share_out(values: Values, k: int, layer: int, layout: Any, cells: Array, doubts: Array) -> None:
    """Each rate is shared among the four cells around it.

    The doubts weight it by how much merging ruptures has cost, which at the corner of a cut tail goes as their spread.
    """
    wide, own, column = values.column.shape[2] > 1, _new_row(cells), working(values.column[k % len(values.column)])
    origin, per_step, first, per_column = layout.origin, 1.0 / layout.step, layout.first_column, layout.per_column
    start, bins, pivot, columns = layout.start * BLOCK, layout.blocks * BLOCK, layout.pivot, layout.columns
    for row in range(len(values.spreads)):
        location, scale = working(values.location[k, row]), column[min(row, len(column) - 1)]
        rates, spreads, lost = (
            working(values.rates[layer, row]),
            working(values.spreads[row]),
            working(values.lost[row]),
        )
        shared, groups = scale[0], values.groups[layer, row]
        for i in range(0, ROW, 2):
            own.gap[i] = own.gap[i + 1] = location[i] - location[i + 1]
            own.scale[i] = own.scale[i + 1] = shared
        for i in range(ROW * wide):
            own.scale[i] = scale[i]
        for i in range(ROW):
            x = max((location[i] + pivot * own.scale[i] - origin) * per_step, 0.0)
            y = max((own.scale[i] - first) * per_column, 0.0)
            high, right, kept = rates[i] * (x - math.floor(x)), y - math.floor(y), spreads[i] * own.gap[i]
            own.bin[i], own.column[i] = x, y
            own.left[i, 0], own.left[i, 1] = (rates[i] - high) * (1.0 - right), high * (1.0 - right)
            own.right[i, 0], own.right[i, 1] = (rates[i] - high) * right, high * right
            own.doubts[i, BIAS], own.doubts[i, NOISE] = rates[i] * (kept * kept) ** 2, (rates[i] * kept) ** 2
            own.doubts[i, LOSS], own.doubts[i, DOUBTS - 1] = rates[i] * lost[i] ** 2, 0.0
        for i in range(ROW):
            at = start + (groups[i] * columns + int(own.column[i])) * bins + int(own.bin[i])
            add_few(cells, at, own.left, 2 * i, 2)
            add_few(doubts, at // HALF * DOUBTS, own.doubts, DOUBTS * i, DOUBTS)
            if per_column != 1.0:
                add_few(cells, at + bins, own.right, 2 * i, 2)


@bare_kernel
def fill(values: Values, layouts: Array, histograms: Histograms) -> None:
    """One imt after another, so that its histograms stay in cache."""
    cells, doubts = histograms.cells, histograms.doubts
    for k in range(layouts.size):
        own = layouts[k]
        for block in range(own.start, own.start + len(histograms.owners) * own.columns * own.blocks):
            for i in range(BLOCK):
                cells[np.uint64(block), i] = 0.0
            for i in range(2 * DOUBTS):
                doubts[np.uint64(block), i] = 0.0
        for layer in range(len(values.rates)):
            _share_out(values, k, layer, own, cells, doubts)
        add_up(histograms, layouts[k : k + 1])


@bare_kernel
def add_up(histograms: Histograms, layouts: Array) -> None:
    """Fill in the extents, and the rates above the blocks within them."""
    cells, _, above, extents, owners = histograms
    for k in range(layouts.size):
        start, blocks = layouts[k].start, layouts[k].blocks
        for first in range(start, start + len(owners) * layouts[k].columns * blocks, blocks):
            rate, low, end = 0.0, 0, 0
            for block in range(blocks - 1, -1, -1):
                within = total(load_wide(cells, (first + block) * BLOCK))
                above[np.uint64(first + block)] = rate = rate + within
                low, end = block if within > 0.0 else low, max(end, (block + 1) * (within > 0.0))
            extents[first, 0], extents[first, 1] = low, end


@inline
def _between(rate: float, lower: float, share: float, smooth: bool) -> float:
    """On a log axis, if the curve has no corner."""
    return rate * exp(share * log_ratio(lower, rate)) if smooth and lower > 0.0 else rate + (lower - rate) * share


@inline
def _from_doubts(halves: Any) -> float:
    bias, loss = lane(halves, BIAS) + lane(halves, DOUBTS + BIAS), lane(halves, LOSS) + lane(halves, DOUBTS + LOSS)
    return abs(bias) + abs(loss) + math.sqrt(lane(halves, NOISE) + lane(halves, DOUBTS + NOISE))


@bare_kernel
def read(histograms: Histograms, layouts: Any, tables: Tables, ln_levels: Array, out: Array) -> None:
    """out[(rate, bound on its error), site, imt, level, slot]. A level of NaN is skipped."""
    (cells, doubts, above, extents, owners), (_, _, imts, levels, _) = histograms, out.shape
    chance, blur, harms, parts, smooth = tables
    for k, group in np.ndindex(imts, len(owners)):
        own, site, slot = layouts[k], owners[group, 0], owners[group, 1]
        highest = -1e9  # the bin above which no level is exceeded
        for column in range(own.columns):
            top = extents[own.start + (group * own.columns + column) * own.blocks, 1]
            highest = max(highest, top * BLOCK + parts[own.first_table + column, 2])
        for level in range(levels):
            x = (ln_levels[site, k, level] - own.origin) / own.step
            if not x < highest:
                continue
            whole = math.floor(max(x, -1e9))
            at_level = at_next = blurred = squares = every(np.float32(0.0))
            sure, harm, within = 0.0, load_as_is(doubts, 0) * 0.0, False
            for column in range(own.columns):
                first = own.start + (group * own.columns + column) * own.blocks
                part, own_extent = np.uint64(own.first_table + column), np.uint64(first)
                table, size, below = parts[part, 0], parts[part, 1], parts[part, 2]
                low, top = extents[own_extent, 0], extents[own_extent, 1]
                if whole - below >= top * BLOCK:
                    continue
                end = min((whole - below + size + BLOCK - 1) // BLOCK, top)
                sure += above[np.uint64(first + max(end, 0))] if end < top else 0.0
                within |= end > low
                at = table + below - whole  # in the tables, of the histogram's first bin
                phase = at % HALF * harms.shape[1] + at // HALF
                for block in range(max((whole - below) // BLOCK, low), end):
                    rates = load_wide(cells, (first + block) * BLOCK)
                    at_level = at_level + rates * load_wide(chance, at + block * BLOCK)
                    at_next = at_next + rates * load_wide(chance, at + block * BLOCK - 1)
                    own_blur = rates * load_wide(blur, at + block * BLOCK) + _TINY
                    blurred, squares = blurred + own_blur, squares + own_blur * own_blur
                    harm += load_as_is(doubts, 2 * (first + block) * DOUBTS) * load_as_is(
                        harms, (phase + 2 * block) * DOUBTS
                    )
            rate = _between(sure + total(at_level), sure + total(at_next), x - whole, smooth)
            # Binning errs by up to three times its mean, in a bin that stands alone.
            error = total(blurred) + 2.0 * math.sqrt(total(squares)) + _from_doubts(harm) + ROUNDING * sure
            out[0, site, k, level, slot], out[1, site, k, level, slot] = (rate, error * within)


def scattered(histogram: Array, origin: float, step: float, sd: float, low: float, high: float) -> Array:
    """A histogram of one column, with a normal scatter added to its medians, which are then clipped to two limits."""
    reach = math.ceil(8 * sd / step)
    normal = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / max(sd, 1e-9)) ** 2)
    rates = np.convolve(histogram, normal / normal.sum())
    x = np.clip(np.arange(rates.size) - reach, max(low - origin, 0) / step, (high - origin) / step)
    shares = ((0, 1 - x % 1), (1, x % 1))
    return np.sum(
        [np.bincount(x.astype(int) + k, rates * share, histogram.size)[: histogram.size] for k, share in shares], axis=0
    )
