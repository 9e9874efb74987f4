"""The residual of a USC model: a(T) e(p), with e = (w - β)/α. Most forms have a = 1.

Below the table's first period it is that period's, and past Tc it is that at Tc.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, bare_kernel, elementwise, routine
from ...numerics.elementary import LN10, all_equal, exp, log
from ...numerics.scratch import scratch
from ...numerics.single import working
from ..prediction import Residual
from ..residuals import usc_quantile_of_log
from ..split import Split, few_for_each
from .coefficients import at
from .interpolation import TILE, Grid, mix
from .scaling import HIGHEST_CUTOFF, beyond, cutoff_period, cutoff_periods

_FEW = 128  # magnitudes: too few to be worth a batch for each damping or probability
_ROWS = "ln_probability", "root_damping", "cutoff", "ln_cutoff", "at_cutoff", "at_period"
_new_tile = scratch("residual", columns=(4, TILE), **dict.fromkeys(_ROWS, (TILE,)))


class UscResidual(NamedTuple):
    grid: Grid  # of α, β, n and a
    damping: Array
    period: Array
    magnitude: Array | None = None  # if any period may lie past Tc
    dtype: Any = np.float64

    def factor(self, probability: Array) -> Array:
        """It is laid out like the estimate, where it is as large."""
        magnitude = np.zeros((1,) * self.period.ndim) if self.magnitude is None else self.magnitude
        batch = [own for own in (self.damping, probability) if not few_for_each(own, [magnitude], _FEW)]
        split = Split([magnitude, self.damping, np.log(probability)], [self.period], batch, self.dtype)
        out, periods = split.empty(), split.oscillators(self.period)
        _fill_factors(
            self.grid,
            self.magnitude is not None,
            split.scenarios(),
            periods,
            np.empty(periods.shape[1], self.dtype),
            out,
        )
        return split.restore(out)

    def merged(self) -> Residual:
        if self.magnitude is None:
            return self._at(self.period)
        cutoff = elementwise(cutoff_periods, self.magnitude)
        past = past_cutoff(self.period, cutoff)
        return Residual(*(np.where(past, a, b) for a, b in zip(self._at(cutoff), self._at(self.period))))

    def _at(self, period: Array) -> Residual:
        alpha, beta, n, gain = at(self.grid, self.damping, period)
        scale = LN10 * gain / alpha
        return Residual(-scale * beta, scale, n)


def past_cutoff(period: Array, cutoff: Array) -> Array:
    """It is laid out like the estimate, with long runs of scenarios, which is fastest."""
    split = Split([cutoff], [period])
    return split.restore(beyond.py_func(split.oscillators(period)[..., None], split.scenarios()))


@routine
def _factors(grid: Grid, tile: Any, count: int, period: float, out: Array) -> None:
    """At a period, or else, if that is NaN, at Tc."""
    own = tile.columns
    mix(grid, tile.root_damping, period, tile.ln_cutoff, count, own)
    for i in range(count):
        own[2, i] = usc_quantile_of_log(tile.ln_probability[i], own[2, i])
    for i in range(count):
        out[i] = exp(LN10 * own[3, i] / own[0, i] * (own[2, i] - own[1, i]))


@bare_kernel
def _fill_factors(grid: Grid, extended: bool, scenarios: Array, periods: Array, room: Array, result: Array) -> None:
    """result[batch, period, scenario], from scenarios[batch, (magnitude, damping, ln p), scenario]."""
    tile, x, shared, out = _new_tile(result), working(scenarios), working(room), working(result)
    first = exp(grid.ln_periods[0]) * (1.0 - 1e-9)
    for b in range(len(x)):
        total = x.shape[2]
        alike = all_equal(x[b, 1], total) and all_equal(x[b, 2], total)  # each period then has one factor
        for start in range(0, total, TILE):
            count, known = min(TILE, total - start), math.nan
            magnitude, damping, ln_probability = x[b, 0, start:], x[b, 1, start:], x[b, 2, start:]
            for i in range(count):
                tile.root_damping[i], tile.ln_probability[i] = math.sqrt(damping[i]), ln_probability[i]
                tile.cutoff[i] = cutoff_period(magnitude[i]) if extended else math.inf
                tile.ln_cutoff[i] = log(tile.cutoff[i])
            if extended:
                _factors(grid, tile, count, math.nan, tile.at_cutoff)
            for t in range(periods.shape[1]):
                period, target = max(periods[b, t], first), out[b, t, start:]
                if period != known and not (alike and start) and not (extended and period > 1.001 * HIGHEST_CUTOFF):
                    _factors(grid, tile, 1 if alike else count, period, tile.at_period)
                    known = period
                if alike and not start:
                    shared[t] = tile.at_period[0]
                one = shared[t]
                for i in range(count):
                    inside, outside = tile.at_cutoff[i], tile.at_period[i]
                    target[i] = inside if beyond(period, tile.cutoff[i]) else one if alike else outside
