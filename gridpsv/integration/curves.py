"""The last step of the fast sum: hazard curves from the motions of scenarios.

For each site and oscillator, the scenarios' rates are shared out on a histogram of ln(median) and sigma. The rate of
exceeding any level is then one dot product, of the histogram with a table of the residual's distribution.
"""

import itertools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..models.prediction import Scatter
from ..models.residuals import NORMAL
from ..numerics.compile import Array
from . import survival
from .histograms import LAYOUT, Histograms, Values, fill, read, scattered
from .problem import Motions
from .scenarios import ROW, Scenarios
from .survival import KEPT, Grid

_STEP, _SCALE_STEP = 1 / 64, 1 / 32  # of ln(median) and sigma, at the coarsest resolution, if sigma is as usual
_PER_DEPTH = 0.15  # a kept spread of ln(median) that does as much harm as a lost one of 1 km in depth
_WIDEST = 40.0  # of a histogram, in ln(median); anything lower is as good as no motion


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
        self.extremes, self.tags, self._scenarios = scenarios.extremes, scenarios.tags, scenarios
        count, least = len(motions.location), max(motions.scale.min(), 0.05)
        fineness = resolution**0.75 * min(2.0 ** math.floor(math.log2(least / 0.35)), 1)
        grid, column = Grid(_STEP * fineness * (1 if cut else 1.4), 0.0, 0.0, resolution, blur), motions.scale
        if (motions.shape == NORMAL).all() and column[0].size > 1:
            grid = grid._replace(scale_step=_SCALE_STEP * fineness, pivot=_pivot(cut))
            columns = _by_sigma(column, count, grid.scale_step)
        else:
            columns, column = _by_kind(motions, count)
        self._layouts = _laid_out(motions, columns, grid, len(scenarios.owners))
        tables: list[Array] = []
        for layout, own in zip(self._layouts, columns):
            layout["below"], table = survival.table(*own, cut, grid)
            layout["table"], layout["table_bins"] = sum(each.shape[1] for each in tables), table.shape[1]
            tables.append(table.reshape(len(table), -1))
        self._tables = np.concatenate(tables, axis=1)
        fields = [np.require(own, requirements=["C", "W"]) for own in (motions.location, column)]
        usual, self._cornered = KEPT * resolution, cut > 0
        spreads = scenarios.spreads / usual, scenarios.depth_spreads * (_PER_DEPTH / usual)
        self._histograms = {
            name: self._histogram(
                [Values(rates * own, *spreads, groups, *fields) for rates, groups in scenarios.layers], motions.scatter
            )
            for name, own in {"rate": 1.0, **weights}.items()
        }

    def _histogram(self, layers: list[Values], scatter: Scatter | None) -> Histograms:
        layouts, groups = self._layouts, len(self._scenarios.owners)
        both = np.zeros((2, groups * (layouts["bins"] * layouts["columns"]).sum() + 1), np.float32)
        for values in layers:
            fill(values, layouts, self._cornered, np.empty(ROW, np.uint64), np.empty((5, ROW), np.float32), *both)
        each = np.concatenate([values.groups.ravel() for values in layers])
        for group, first in zip(*np.unique(each, return_index=True)) if scatter else ():
            for (k, own), cells in itertools.product(enumerate(layouts), both):
                histogram = cells[own["start"] :][: groups * own["bins"]].reshape(groups, -1)[group]
                shape, at = values.location.shape, first % values.rates.size
                limits = (np.broadcast_to(limit, shape)[k].flat[at] for limit in scatter or ())
                histogram[:] = scattered(histogram, own["origin"], own["step"], *limits)
        totals = np.bincount(each, np.concatenate([values.rates.ravel() for values in layers]), groups)
        return Histograms(both[0], both[1], totals, self._scenarios.owners)

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        mixing, histograms = self._scenarios.mixing, self._histograms[what.replace("error", "rate")]
        out = np.zeros((*ln_levels.shape, self.tags if mixing is None else len(mixing)))
        read(histograms, self._layouts, self._tables, ln_levels, what == "error", out)
        return out if mixing is None else np.abs(out @ mixing)  # scenarios are shared, so their errors mix alike


def _laid_out(motions: Motions, columns: list[_Columns], grid: Grid, groups: int) -> Array:
    ends, scatter = np.array([(own.scales[0], own.scales[-1]) for own in columns]).T, motions.scatter
    low, high = (own(motions.location, axis=(1, 2)) + grid.pivot * end for own, end in zip((np.min, np.max), ends))
    if scatter:
        low, high = np.minimum(low, scatter.low.min(axis=(1, 2))), np.maximum(high, scatter.high.max(axis=(1, 2)))
    if not np.isfinite(high).all():
        raise InputError("the model gives a median that is not a finite number")
    layouts = np.zeros(len(columns), LAYOUT)
    layouts["step"], layouts["pivot"] = grid.step, grid.pivot
    layouts["origin"] = np.maximum(low, high - _WIDEST) // grid.step * grid.step
    layouts["bins"] = (high - layouts["origin"]) / grid.step + 3
    layouts["columns"] = [len(own.scales) for own in columns]
    layouts["first_column"], layouts["per_column"] = (ends[0], 1 / grid.scale_step) if grid.scale_step else (0, 1)
    layouts["start"][1:] = groups * np.cumsum(layouts["bins"] * layouts["columns"])[:-1]
    return layouts


class NoCurves(NamedTuple):
    """Of sites that no rupture reaches."""

    extremes: Array
    tags: int

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        return np.zeros((*ln_levels.shape, self.tags))
