"""Histograms of rate over ln(median) and the residual's scale: filling them, and reading rates of exceedance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compile import Array, bare_kernel, reduction
from .scenarios import ROW
from .survival import BIAS, BLUR, CHANCE, NOISE, ROUNDING

# One oscillator's histograms, each [bin, column], and its table. A column is one scale and shape of the residual.
LAYOUT = np.dtype(
    [(name, "i8") for name in ("start", "bins", "columns", "table", "table_bins", "below")]
    + [(name, "f8") for name in ("origin", "step", "pivot", "first_column", "per_column")]
)


class Values(NamedTuple):
    """What is binned. The last two axes are [row, slot]."""

    rates: Array
    spreads: Array  # see `Scenarios`; these two are in units of the usual spread of ln(median)
    lost: Array
    groups: Array  # each has its own histograms
    location: Array  # [oscillator, row, slot]
    column: Array  # the same, or of length 1 along any axis: the scale, or else the number of the column


class Histograms(NamedTuple):
    cells: Array  # of rates
    doubts: Array
    totals: Array  # of each group
    owners: Array  # [group, (site, slot)]


@bare_kernel
def fill(
    values: Values, layouts: Array, cornered: bool, places: Array, shares: Array, cells: Array, doubts: Array
) -> None:
    """Each rate is shared among the four cells around it. `places` and `shares` are room for those of one row.

    `doubts` weights it by how much merging ruptures has cost, which at the corner of a cut tail goes as their spread.
    """
    wide, one = values.column.shape[2] > 1, np.uint64(1)
    for k in range(layouts.size):
        own, column = layouts[k], values.column[k % len(values.column)]
        origin, per_step, first, per_column = own.origin, 1.0 / own.step, own.first_column, own.per_column
        start, size, pivot, columns = own.start, own.bins * own.columns, own.pivot, own.columns
        for row in range(len(values.rates)):
            location, scale = values.location[k, row], column[min(row, len(column) - 1)]
            rates, groups, spreads, lost = values.rates[row], values.groups[row], values.spreads[row], values.lost[row]
            for i in range(0, ROW, 2):
                shares[4, i] = shares[4, i + 1] = abs(location[i] - location[i + 1])
            shared = scale[0]
            for i in range(location.size):
                y = scale[i] if wide else shared
                x, y = max((location[i] + pivot * y - origin) * per_step, 0.0), max((y - first) * per_column, 0.0)
                high, right = rates[i] * (x - np.floor(x)), y - np.floor(y)
                places[i] = start + groups[i] * size + np.int64(np.floor(x) * columns + np.floor(y))
                shares[0, i], shares[1, i] = (rates[i] - high) * (1.0 - right), high * (1.0 - right)
                shares[2, i], shares[3, i] = (rates[i] - high) * right, high * right
                kept = spreads[i] * shares[4, i]
                shares[4, i] = rates[i] * max(kept**4 + lost[i] ** 2, cornered * max(kept, lost[i]))
            for i in range(ROW):
                cells[places[i]] += shares[0, i]
                cells[places[i] + np.uint64(columns)] += shares[1, i]
                doubts[places[i]] += shares[4, i]
            for i in range(ROW if per_column != 1.0 else 0):
                cells[places[i] + one] += shares[2, i]
                cells[places[i] + np.uint64(columns) + one] += shares[3, i]


@reduction
def _dot(cells: Array, chance: Array, lower: Array) -> tuple[float, float]:
    """The rates at two neighbouring levels."""
    a = b = np.float32(0.0)
    for i in range(cells.size):
        a, b = a + cells[i] * chance[i], b + cells[i] * lower[i]
    return np.float64(a), np.float64(b)


@reduction
def _total(cells: Array) -> float:
    total = np.float32(0.0)
    for i in range(cells.size):
        total += cells[i]
    return np.float64(total)


@reduction
def _error(cells: Array, doubts: Array, blur: Array, bias: Array, noise: Array) -> float:
    a = b = c = np.float32(0.0)
    for i in range(cells.size):
        a, b, c = a + cells[i] * blur[i], b + doubts[i] * bias[i], c + (doubts[i] * noise[i]) ** 2
    return np.float64(a + abs(b)) + math.sqrt(c)


@bare_kernel
def read(histograms: Histograms, layouts: Any, tables: Array, ln_levels: Array, errors: bool, out: Array) -> None:
    """out[site, oscillator, level, slot] of rates, or else of their errors. A level of NaN is skipped."""
    _, oscillators, levels, _ = out.shape
    cells, doubts, totals, owners = histograms
    for group, k in np.ndindex(totals.size, oscillators):
        own, total, site, slot = layouts[k], totals[group], owners[group, 0], owners[group, 1]
        start, bins, columns = own.start + group * own.bins * own.columns, own.bins, own.columns
        for level in range(levels if total else 0):
            x = (ln_levels[site, k, level] - own.origin) / own.step - own.below  # the bin at which the table starts
            if not x < bins:
                continue
            first = math.floor(max(x, -1e9)) + 1
            last = min(first + own.table_bins - 1, bins)
            if last <= 0:
                out[site, k, level, slot] = 0.0 if errors else total
                continue
            begin, end = start + max(first, 0) * columns, start + last * columns
            at = own.table + max(-first, 0) * columns
            sure = _total(cells[end : start + bins * columns])
            if errors:
                bounds = tables[BLUR, at:], tables[BIAS, at:], tables[NOISE, at:]
                out[site, k, level, slot] = _error(cells[begin:end], doubts[begin:end], *bounds) + ROUNDING * sure
            else:
                a, b = _dot(cells[begin:end], tables[CHANCE, at:], tables[CHANCE, at + columns :])
                out[site, k, level, slot] = sure + a + (b - a) * (first - x)


def scattered(histogram: Array, origin: float, step: float, sd: float, low: float, high: float) -> Array:
    """A histogram of one column, with a normal scatter added to its medians, which are then clipped to two limits."""
    reach = math.ceil(8 * sd / step)
    normal = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / max(sd, 1e-9)) ** 2)
    rates = np.convolve(histogram, normal / normal.sum())
    x = np.clip(np.arange(rates.size) - reach, max(low - origin, 0) / step, (high - origin) / step)
    shares = ((0, 1 - x % 1), (1, x % 1))
    return np.sum([np.bincount(x.astype(int) + k, rates * share, histogram.size) for k, share in shares], axis=0)
