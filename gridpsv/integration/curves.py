"""The last step of the fast sum: hazard curves from the motions of scenarios.

For each site and oscillator, the scenarios' rates are shared out on a histogram of ln(median) and sigma. The rate of
exceeding any level is then one dot product, of the histogram with a table of the residual's distribution.
"""

import itertools
import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models.prediction import Scatter
from ..models.residuals import NORMAL
from ..numerics.compile import Array, bare_kernel, reduction
from . import survival
from .problem import Motions
from .scenarios import ROW, Scenarios
from .survival import BIAS, BLUR, CHANCE, KEPT, NOISE, ROUNDING, Grid

_STEP, _SCALE_STEP = 1 / 64, 1 / 32  # of ln(median) and sigma, at the coarsest resolution, if sigma is as usual
_PER_DEPTH = 0.15  # a kept spread of ln(median) that does as much harm as a lost one of 1 km in depth
_WIDEST = 40.0  # of a histogram, in ln(median); anything lower is as good as no motion
# One oscillator's histograms, each [bin, column], and its table. A column is one scale and shape of the residual.
_LAYOUT = np.dtype(
    [(name, "i8") for name in ("start", "bins", "columns", "table", "table_bins", "below")]
    + [(name, "f8") for name in ("origin", "step", "pivot", "first_column", "per_column")]
)


class _Values(NamedTuple):
    """What is binned. The last two axes are [row, slot]."""

    rates: Array
    spreads: Array  # see `Scenarios`; these two are in units of the usual spread of ln(median)
    lost: Array
    groups: Array  # each pair of a site and a tag has its own histograms
    location: Array  # [oscillator, row, slot]
    column: Array  # the same, or of length 1 along any axis: the scale, or else the number of the column


class _Histograms(NamedTuple):
    cells: Array  # of rates
    doubts: Array
    totals: Array  # of each group


@bare_kernel
def _fill(
    values: _Values, layouts: Array, cornered: bool, places: Array, shares: Array, cells: Array, doubts: Array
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
def _read(histograms: _Histograms, layouts: Any, tables: Array, ln_levels: Array, errors: bool, out: Array) -> None:
    """out[site, oscillator, level, tag] of rates, or else of their errors. A level of NaN is skipped."""
    sites, oscillators, levels, tags = out.shape
    cells, doubts, totals = histograms
    for site, k, tag in np.ndindex(sites, oscillators, tags):
        own, total = layouts[k], totals[site * tags + tag]
        start, bins, columns = own.start + (site * tags + tag) * own.bins * own.columns, own.bins, own.columns
        for level in range(levels if total else 0):
            x = (ln_levels[site, k, level] - own.origin) / own.step - own.below  # the bin at which the table starts
            if not x < bins:
                continue
            first = math.floor(max(x, -1e9)) + 1
            last = min(first + own.table_bins - 1, bins)
            if last <= 0:
                out[site, k, level, tag] = 0.0 if errors else total
                continue
            begin, end = start + max(first, 0) * columns, start + last * columns
            at = own.table + max(-first, 0) * columns
            sure = _total(cells[end : start + bins * columns])
            if errors:
                bounds = tables[BLUR, at:], tables[BIAS, at:], tables[NOISE, at:]
                out[site, k, level, tag] = _error(cells[begin:end], doubts[begin:end], *bounds) + ROUNDING * sure
            else:
                a, b = _dot(cells[begin:end], tables[CHANCE, at:], tables[CHANCE, at + columns :])
                out[site, k, level, tag] = sure + a + (b - a) * (first - x)


class _Columns(NamedTuple):
    shapes: tuple[float, ...]
    scales: tuple[float, ...]


def _by_sigma(sigma: Array, count: int, step: float) -> list[_Columns]:
    """For each oscillator, columns between which to share a normal residual."""
    low, high = (np.broadcast_to(own(sigma, axis=(1, 2)), count) // step for own in (np.min, np.max))
    scales = [tuple((step * np.arange(a, b + 2)).tolist()) for a, b in zip(low.tolist(), high.tolist())]
    return [_Columns((NORMAL,) * len(own), own) for own in scales]


def _by_kind(motions: Motions, count: int) -> tuple[list[_Columns], Array]:
    """For each oscillator, a column for each scale and shape that occurs; and the column of each scenario."""
    pairs = motions.shape + 1j * motions.scale
    found = [np.unique(own, return_inverse=True) for own in pairs]
    columns = [_Columns(tuple(own.real.tolist()), tuple(own.imag.tolist())) for own, _ in found]
    return columns * (count // len(columns)), np.array([index for _, index in found], float).reshape(pairs.shape)


def _pivot(cut: float) -> float:
    """If bins go by the corner where the upper tail is cut, sharing between sigmas leaves that corner sharp."""
    return -NormalDist().inv_cdf(cut) if cut > 2e-4 else 3.0


class ScenarioCurves:
    def __init__(
        self,
        scenarios: Scenarios,
        motions: Motions,
        weights: dict[str, Array],
        cut: float,
        resolution: float,
        blur: float,
    ) -> None:
        """`weights` are what `read` may multiply by, in the rows of the scenarios."""
        self.extremes, self._shape = scenarios.extremes, (len(scenarios.extremes), scenarios.tag_count)
        count, least = len(motions.location), max(motions.scale.min(), 0.05)
        fineness = resolution**0.75 * min(2.0 ** math.floor(math.log2(least / 0.35)), 1)
        grid, column = Grid(_STEP * fineness * (1 if cut else 1.4), 0.0, 0.0, resolution, blur), motions.scale
        if (motions.shape == NORMAL).all() and column[0].size > 1:
            grid = grid._replace(scale_step=_SCALE_STEP * fineness, pivot=_pivot(cut))
            columns = _by_sigma(column, count, grid.scale_step)
        else:
            columns, column = _by_kind(motions, count)
        self._layouts = _laid_out(motions, columns, grid, math.prod(self._shape))
        tables: list[Array] = []
        for layout, own in zip(self._layouts, columns):
            layout["below"], table = survival.table(*own, cut, grid)
            layout["table"], layout["table_bins"] = sum(each.shape[1] for each in tables), table.shape[1]
            tables.append(table.reshape(len(table), -1))
        self._tables = np.concatenate(tables, axis=1)
        location = (
            motions.location
            if motions.location[0].shape == scenarios.rates.shape
            else motions.location + 0 * scenarios.rates
        )
        fields = [np.require(own, requirements=["C", "W"]) for own in (location, column)]
        usual, self._cornered = KEPT * resolution, cut > 0
        spreads = scenarios.spreads / usual, scenarios.depth_spreads * (_PER_DEPTH / usual)
        self._histograms = {
            name: self._histogram(_Values(scenarios.rates * own, *spreads, scenarios.groups, *fields), motions.scatter)
            for name, own in {"rate": 1.0, **weights}.items()
        }

    def _histogram(self, values: _Values, scatter: Scatter | None) -> _Histograms:
        layouts, groups = self._layouts, math.prod(self._shape)
        both = np.zeros((2, groups * (layouts["bins"] * layouts["columns"]).sum() + 1), np.float32)
        _fill(
            values, layouts, self._cornered, np.empty(ROW, np.uint64), np.empty((5, ROW), np.float32), both[0], both[1]
        )
        for group, first in zip(*np.unique(values.groups, return_index=True)) if scatter else ():
            for (k, own), cells in itertools.product(enumerate(layouts), both):
                histogram = cells[own["start"] :][: groups * own["bins"]].reshape(groups, -1)[group]
                limits = (np.broadcast_to(each, values.location.shape)[k].flat[first] for each in scatter or ())
                histogram[:] = _scattered(histogram, own["origin"], own["step"], *limits)
        return _Histograms(both[0], both[1], np.bincount(values.groups.ravel(), values.rates.ravel(), groups))

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        out, histograms = np.zeros((*ln_levels.shape, self._shape[1])), self._histograms[what.replace("error", "rate")]
        _read(histograms, self._layouts, self._tables, ln_levels, what == "error", out)
        return out


def _laid_out(motions: Motions, columns: list[_Columns], grid: Grid, groups: int) -> Array:
    ends, scatter = np.array([(own.scales[0], own.scales[-1]) for own in columns]).T, motions.scatter
    low, high = (own(motions.location, axis=(1, 2)) + grid.pivot * end for own, end in zip((np.min, np.max), ends))
    if scatter:
        low, high = np.minimum(low, scatter.low.min(axis=(1, 2))), np.maximum(high, scatter.high.max(axis=(1, 2)))
    if not np.isfinite(high).all():
        raise InputError("the model gives a median that is not a finite number")
    layouts = np.zeros(len(columns), _LAYOUT)
    layouts["step"], layouts["pivot"] = grid.step, grid.pivot
    layouts["origin"] = np.maximum(low, high - _WIDEST) // grid.step * grid.step
    layouts["bins"], layouts["columns"] = (
        (high - layouts["origin"]) / grid.step + 3,
        [len(own.scales) for own in columns],
    )
    layouts["first_column"], layouts["per_column"] = (ends[0], 1 / grid.scale_step) if grid.scale_step else (0, 1)
    layouts["start"][1:] = groups * np.cumsum(layouts["bins"] * layouts["columns"])[:-1]
    return layouts


def _scattered(histogram: Array, origin: float, step: float, sd: float, low: float, high: float) -> Array:
    """A histogram of one column, with a normal scatter added to its medians, which are then clipped to two limits."""
    reach = math.ceil(8 * sd / step)
    normal = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / max(sd, 1e-9)) ** 2)
    rates = np.convolve(histogram, normal / normal.sum())
    x = np.clip(np.arange(rates.size) - reach, max(low - origin, 0) / step, (high - origin) / step)
    shares = ((0, 1 - x % 1), (1, x % 1))
    return np.sum([np.bincount(x.astype(int) + k, rates * share, histogram.size) for k, share in shares], axis=0)


class NoCurves(NamedTuple):
    """Of sites that no rupture reaches."""

    extremes: Array
    tags: int

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        return np.zeros((*ln_levels.shape, self.tags))
