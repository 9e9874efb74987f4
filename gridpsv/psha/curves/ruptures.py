"""The last step of the fast sum: hazard curves from the motions of collapsed.

For each site and imt, the collapsed' rates are shared out on a histogram of ln(median) and sigma. The rate of
exceeding any level is then one dot product, of the histogram with a table of the residual's distribution.
"""

import itertools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ..._numerics.lanes import aligned
from ...errors import InputError
from ...gmm.prediction import Scatter
from ...gmm.residuals import NORMAL
from ..calculation import BOUNDED, GroundMotions
from ..collapse import CollapsedRuptures
from . import exceedance
from .exceedance import BLOCK, DOUBTS, HALF, KEPT, Grid
from .histograms import LAYOUT, Histograms, Values, add_up, fill, read, scattered

_STEP, _SCALE_STEP = 1 / 96, 1 / 32  # of ln(median) and sigma, at the coarsest resolution, if sigma is as usual
_WIDEST = 40.0  # of a histogram, in ln(median); anything lower is as good as no motion


class _Columns(NamedTuple):
    kinds: tuple[tuple[float, float], ...]  # the residual's shape and scale
    first: Array  # for each imt, the first of its own
    last: Array


def _by_sigma(sigma: Array, count: int, step: float) -> _Columns:
    """Columns between which to share a normal residual."""
    low, high = (
        (np.broadcast_to(own(sigma, axis=(1, 2)), count) / np.float64(step) + off).astype(int)
        for own, off in ((np.min, 0), (np.max, 1.001))
    )
    return _Columns(
        tuple((NORMAL, step * k) for k in range(low.min(), high.max() + 1)), low - low.min(), high - low.min()
    )


def _by_kind(motions: GroundMotions, count: int) -> tuple[_Columns, Array]:
    """A column for each scale and shape that occurs at each imt; and the column of each rupture."""
    shape = np.broadcast_shapes(motions.shape.shape, motions.scale.shape)
    pairs = np.array([np.broadcast_to(own, shape).reshape(shape[0], -1) for own in (motions.scale, motions.shape)])
    firsts = np.append(True, (pairs[..., 1:] != pairs[..., :-1]).any(axis=(0, 1)))  # of runs, such as a magnitude's
    order = np.lexsort(pairs[..., firsts])
    ranked = np.take_along_axis(pairs[..., firsts], order[None], -1)
    new = (np.diff(ranked, prepend=np.nan) != 0).any(axis=0)
    column, ends = np.empty(order.shape, np.float32), np.append(0, new.sum(axis=1).cumsum())
    np.put_along_axis(column, order, new.cumsum(axis=1) - 1, -1)
    columns = _Columns(
        tuple(zip(*ranked[::-1, new].tolist())), np.resize(ends[:-1], count), np.resize(ends[1:] - 1, count)
    )
    return columns, column[:, firsts.cumsum() - 1].reshape(shape)


def _pivot(cut: float) -> float:
    """If bins go by the corner where the upper tail is cut, sharing between sigmas leaves that corner sharp."""
    return -NormalDist().inv_cdf(cut) if cut > 2e-4 else 3.0


class CollapsedCurves:
    def __init__(
        self,
        collapsed: CollapsedRuptures,
        motions: GroundMotions,
        weights: dict[str, Array],
        cut: float,
        resolution: float,
        blur: float,
    ) -> None:
        """`weights` are what `read` may multiply by, in the rows of the collapsed."""
        self.extremes, self.tags, self._scenarios = collapsed.extremes, collapsed.tags, collapsed
        count, least = len(motions.location), max(float(motions.scale.min()), 0.05)
        fineness = resolution**0.75 * min(2.0 ** math.floor(math.log2(least / 0.35)), 1)
        grid, column = (
            Grid(_STEP * fineness * (1 if cut else 2.1 + 2.1 * resolution), 0.0, 0.0, resolution, blur),
            motions.scale,
        )
        if (motions.shape == NORMAL).all() and column[0].size > 1:
            grid = grid._replace(scale_step=_SCALE_STEP * fineness, pivot=_pivot(cut))
            columns = _by_sigma(column, count, grid.scale_step)
        else:
            columns, column = _by_kind(motions, count)
        self._layouts = _laid_out(motions, columns, grid, len(collapsed.owners))
        self._tables = exceedance.tables(columns.kinds, cut, grid)
        fields = [np.require(own, np.float32, ["C", "W"]) for own in (motions.location, column)]
        spreads = collapsed.spreads / (KEPT * resolution), collapsed.depth_spreads
        self._histograms = {
            name: self._histogram(Values(rates, collapsed.groups, *spreads, *fields), motions.scatter)
            for name, rates in {
                "rate": collapsed.rates,
                **{name: collapsed.rates * own.astype("f4") for name, own in weights.items()},
            }.items()
        }

    def _histogram(self, values: Values, scatter: Scatter | None) -> Histograms:
        layouts, owners = self._layouts, self._scenarios.owners
        blocks = len(owners) * int((layouts["blocks"] * layouts["columns"]).sum())
        cells, doubts = (aligned((blocks, width), np.float32) for width in (BLOCK, 2 * DOUBTS))
        found = Histograms(cells, doubts, np.empty(blocks, np.float32), np.empty((blocks, 2), np.int32), owners)
        fill(values, layouts, found)
        if scatter:
            _add_scatter(scatter, values, layouts, found)
        return found

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        mixing, histograms = self._scenarios.mixing, self._histograms[what.replace(BOUNDED, "rate")]
        out = np.zeros((2, *ln_levels.shape, self.tags if mixing is None else len(mixing)))
        read(histograms, self._layouts, self._tables, ln_levels, out)
        out = out if what == BOUNDED else out[0]
        return out if mixing is None else np.abs(out @ mixing)  # collapsed are shared, so their errors mix alike


def _add_scatter(scatter: Scatter, values: Values, layouts: Array, histograms: Histograms) -> None:
    """Such a model has one column."""
    firsts = zip(*np.unique(values.groups, return_index=True))
    for (group, first), (k, own) in itertools.product(firsts, enumerate(layouts)):
        blocks = slice(own["start"] + group * own["blocks"], own["start"] + (group + 1) * own["blocks"])
        limits = [
            np.broadcast_to(limit, values.location.shape)[k].flat[first % values.spreads.size] for limit in scatter
        ]
        doubts = [(each, HALF) for each in histograms.doubts[blocks].reshape(-1, DOUBTS).T]
        for histogram, bins in (histograms.cells[blocks].reshape(-1), 1), *doubts:
            histogram[:] = scattered(histogram, own["origin"], own["step"] * bins, *limits)
    add_up(histograms, layouts)


def _laid_out(motions: GroundMotions, columns: _Columns, grid: Grid, groups: int) -> Array:
    ends, scatter = np.array(columns.kinds)[[columns.first, columns.last], 1], motions.scatter
    low, high = (own(motions.location, axis=(1, 2)) + grid.pivot * end for own, end in zip((np.min, np.max), ends))
    if scatter:
        low, high = np.minimum(low, scatter.low.min(axis=(1, 2))), np.maximum(high, scatter.high.max(axis=(1, 2)))
    if not np.isfinite(high).all():
        raise InputError("the model gives a median that is not a finite number")
    layouts = np.zeros(len(low), LAYOUT)
    layouts["step"], layouts["pivot"] = grid.step, grid.pivot
    layouts["origin"] = np.maximum(low, high - _WIDEST) // grid.step * grid.step
    layouts["blocks"] = ((high - layouts["origin"]) / grid.step + 3) / BLOCK + 1
    layouts["columns"], layouts["first_table"] = columns.last - columns.first + 1, columns.first
    layouts["first_column"], layouts["per_column"] = (ends[0], 1 / grid.scale_step) if grid.scale_step else (0, 1)
    layouts["start"][1:] = groups * np.cumsum(layouts["blocks"] * layouts["columns"])[:-1]
    return layouts


class NoCurves(NamedTuple):
    """Of sites that no rupture reaches."""

    extremes: Array
    tags: int

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        return np.zeros((2,) * (what == BOUNDED) + (*ln_levels.shape, self.tags))
