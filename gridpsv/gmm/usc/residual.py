"""The residual of a USC model: a(T) e(p), with e = (w - β)/α. Most forms have a = 1.

Below the table's first period it is that period's, and past Tc it is that at Tc.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, routine
from ..._numerics.elementary import LN10, clip, exp, log
from ..._numerics.scratch import scratch
from ..._numerics.single import working
from ..prediction import Residual
from ..residuals import usc_quantile_of_log
from ..split import Split, few_for_each, has_own_periods
from .coefficients import at
from .interpolation import TILE, Grid, mix
from .scaling import LOWEST_CUTOFF, beyond

_FEW = 128  # scenarios: too few to be worth a batch for each damping or probability
_ROWS = "root_damping", "ln_cutoff", "factor"
_new_tile = scratch("residual", columns=(4, TILE), **dict.fromkeys(_ROWS, (TILE,)))


class UscResidual(NamedTuple):
    grid: Grid  # of α, β, n and a
    damping: Array
    period: Array
    cutoff: Array | None = None  # Tc, if any period may lie past it
    dtype: Any = np.float64

    def factor(self, probability: Array) -> Array:
        """Where it is as large as the estimate, it has the same long runs of scenarios."""
        scenario, cutoff = [self.damping, np.log(probability)], self.cutoff
        if has_own_periods(self.period, scenario if cutoff is None else [*scenario, cutoff]):
            own = self.period if cutoff is None else np.minimum(self.period, cutoff)
            return self._filled(_past_cutoffs, [*scenario, own], np.full((1,) * own.ndim, np.inf))
        factor = self._filled(_at_periods, scenario, self.period)
        return factor if cutoff is None else self._filled(_past_cutoffs, [*scenario, cutoff], self.period, factor)

    def _filled(self, function: Any, scenario: list[Array], period: Array, before: Array | None = None) -> Array:
        batch = [own for own in scenario[:2] if own.size > 1 and not few_for_each(own, scenario, _FEW)]
        split = Split(scenario, [period], batch, self.dtype)
        factor = split.restore(out := split.empty())
        if before is not None:
            factor[...] = before
        function(self.grid, split.scenarios(), split.oscillators(period), out)
        return factor

    def merged(self) -> Residual:
        if self.cutoff is None:
            return self._at(self.period)
        past = past_cutoff(self.period, self.cutoff)
        return Residual(*(np.where(past, a, b) for a, b in zip(self._at(self.cutoff), self._at(self.period))))

    def _at(self, period: Array) -> Residual:
        alpha, beta, n, gain = at(self.grid, self.damping, period)
        scale = LN10 * gain / alpha
        return Residual(-scale * beta, scale, n)


def past_cutoff(period: Array, cutoff: Array) -> Array:
    """It is laid out like the estimate, with long runs of scenarios, which is fastest."""
    split = Split([cutoff], [period])
    return split.restore(beyond.py_func(split.oscillators(period)[..., None], split.scenarios()))


@routine
def _factors(grid: Grid, scenarios: Array, start: int, count: int, period: float, tile: Any, out: Array) -> None:
    """From scenarios[(damping, ln p), scenario], at a period or else, if that is NaN, at tile.ln_cutoff."""
    own, damping, ln_probability = tile.columns, scenarios[0, start:], scenarios[1, start:]
    for i in range(count):
        tile.root_damping[i] = math.sqrt(damping[i])
    mix(grid, tile.root_damping, period, tile.ln_cutoff, count, own)
    for i in range(count):
        own[2, i] = usc_quantile_of_log(ln_probability[i], own[2, i])
    for i in range(count):
        out[i] = exp(LN10 * own[3, i] / own[0, i] * (own[2, i] - own[1, i]))


@bare_kernel
def _at_periods(grid: Grid, scenarios: Array, periods: Array, result: Array) -> None:
    """result[batch, period, scenario]. Periods off the same end of the table share its factors."""
    tile, x, out = _new_tile(result), working(scenarios), working(result)
    for b in range(len(x)):
        for start in range(0, x.shape[2], TILE):
            count, known = min(TILE, x.shape[2] - start), math.nan
            for t in range(periods.shape[1]):
                place, target = clip(log(periods[b, t]), grid.ln_periods[0], grid.ln_periods[-1]), out[b, t, start:]
                if place != known:
                    _factors(grid, x[b], start, count, periods[b, t], tile, tile.factor)
                known = place
                for i in range(count):
                    target[i] = tile.factor[i]


@bare_kernel
def _past_cutoffs(grid: Grid, scenarios: Array, periods: Array, result: Array) -> None:
    """Replace those factors where the period lies past Tc. That is the third input of a scenario."""
    tile, x, out = _new_tile(result), working(scenarios), working(result)
    for b in range(len(x)):
        for start in range(0, x.shape[2], TILE):
            count, cutoff = min(TILE, x.shape[2] - start), x[b, 2, start:]
            for i in range(count):
                tile.ln_cutoff[i] = log(cutoff[i])
            _factors(grid, x[b], start, count, math.nan, tile, tile.factor)
            for t in range(periods.shape[1]):
                period, target = periods[b, t], out[b, t, start:]
                for i in range(count if period > LOWEST_CUTOFF else 0):
                    own, other = tile.factor[i], target[i]
                    target[i] = own if beyond(period, cutoff[i]) else other
