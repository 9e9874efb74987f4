"""The magnitude regressions over all periods: the table between 0.04 s and Tc, and an extension on each side."""

import math
from typing import Any, NamedTuple

from ..._numerics.compile import Array, bare_kernel, inline, routine
from ..._numerics.elementary import clip, exp, log
from ..._numerics.scratch import scratch
from ..._numerics.single import working
from ..._numerics.tiles import next_tile
from .interpolation import TILE
from .peak_tables import Peaks, fill_peaks
from .pulses import FAR, NEAR
from .regression import Regression, choose, choose_each, new_tile, regress, take
from .scaling import (
    LOWEST_CUTOFF,
    beyond,
    corner_frequency,
    cutoff_period,
    fault_length,
    fault_width,
    near_field_share,
    rise_time,
    tabulated_size,
)

SHORTEST = 0.04  # s: the short-period extension lies below this
REFERENCE_DAMPING = 0.05

# What each scenario keeps from one period to the next; then what is only passing.
_SHORT = "decay", "anchor", "floor", "ln_damping_ratio"  # 2k - 1, P(z), G(0)/G(1) and ln(P(0.05)/P(z))
_LONG = "cutoff", "ln_rise", "ln_inverse_corner", "near_weight", "far_weight"
_PASSING = "energy", "edge_power", "estimate", "g", "length", "width", "ln_omega", "near", "far"
_new_work = scratch("extensions", **dict.fromkeys(_SHORT + _LONG + _PASSING, (TILE,)))


class Extensions(NamedTuple):
    short_period: bool
    long_period: bool
    corner_from_area: bool
    fault_model: int


@routine
def _anchor_long(model: Regression, how: Extensions, tile: Any, count: int, peaks: Peaks, z: float, work: Any) -> None:
    """Weights such that PSV(T) = (near_weight Xnear(T) + far_weight Xfar(T))/T.

    This is PSV(Tc) (Tc/T) [u Xnear(T)/Xnear(Tc) + (1 - u) Xfar(T)/Xfar(Tc)].
    """
    for i in range(count):
        work.cutoff[i] = tile.period[i] = cutoff_period(tile.magnitude[i])
        work.length[i] = fault_length(tile.magnitude[i])
        work.width[i] = fault_width(work.length[i])
    for i in range(count if how.fault_model else 0):
        work.length[i], work.width[i] = tabulated_size(float(tile.magnitude[i]), how.fault_model)
    for i in range(count):
        corner = corner_frequency(tile.magnitude[i], work.length[i], work.width[i], how.corner_from_area)
        work.ln_rise[i], work.ln_inverse_corner[i] = log(rise_time(work.length[i], work.width[i])), -log(corner)
        work.ln_omega[i] = log(2 * math.pi / work.cutoff[i])
    choose_each(model, tile, count, math.nan)
    regress(model, tile, count, work.estimate)
    _peaks(tile, count, peaks, z, work)
    for i in range(count):
        share, scale = (
            near_field_share(work.length[i], tile.distance[i], tile.depth[i]),
            work.estimate[i] * work.cutoff[i],
        )
        work.near_weight[i], work.far_weight[i] = scale * share / work.near[i], scale * (1.0 - share) / work.far[i]


@routine
def _peaks(tile: Any, count: int, peaks: Peaks, z: float, work: Any) -> None:
    """Xnear and Xfar, at each scenario's ln_omega."""
    for i in range(count):
        work.near[i], work.far[i] = work.ln_omega[i] + work.ln_rise[i], work.ln_omega[i] + work.ln_inverse_corner[i]
    fill_peaks(peaks, NEAR, z, tile.damping, count, work.near)
    fill_peaks(peaks, FAR, z, tile.damping, count, work.far)


@inline
def _long(work: Any, i: int, peak: int) -> float:
    """T PSV(T)"""
    return work.near_weight[i] * work.near[peak] + work.far_weight[i] * work.far[peak]  # type: ignore[no-any-return]


@routine
def _extend_long(tile: Any, count: int, peaks: Peaks, z: float, period: float, work: Any, out: Array) -> None:
    """Replace the estimate wherever the period lies past Tc."""
    ln_omega, frequency, alike = log(2 * math.pi / period), 1.0 / period, tile.one_source[0] > 0 and not math.isnan(z)
    for i in range(1 if alike else count):
        work.ln_omega[i] = ln_omega if beyond(period, work.cutoff[i]) else math.nan
    _peaks(tile, 1 if alike else count, peaks, z, work)
    for i in range(count if alike else 0):
        out[i] = _long(work, i, 0) * frequency
    for i in range(0 if alike else count):
        extended, regressed = _long(work, i, i) * frequency, out[i]
        out[i] = extended if beyond(period, work.cutoff[i]) else regressed


@routine
def _anchor_short(model: Regression, tile: Any, count: int, z: float, work: Any) -> None:
    """The terms of Lee's Eqs. 35, 40 and 41, where G(g) = E + B (1 - g)/(2k - 1) + B g π/(4·0.05) is linear in g."""
    ln_periods, last = model.grid.ln_periods, model.grid.ln_periods.size - 1
    for t in range(last + 1):
        choose(model, tile, count, 0.0, exp(ln_periods[t]))
        regress(model, tile, count, work.estimate)
        width = math.pi * (exp(-ln_periods[max(t - 1, 0)]) - exp(-ln_periods[min(t + 1, last)]))
        for i in range(0 if t else count):
            work.energy[i], work.edge_power[i] = 0.0, work.estimate[i] ** 2 * (2 * math.pi / SHORTEST)
        for i in range(count):
            work.energy[i] += width * work.estimate[i] ** 2
    choose(model, tile, count, z, SHORTEST)
    regress(model, tile, count, work.anchor)
    if z != REFERENCE_DAMPING:
        choose(model, tile, count, REFERENCE_DAMPING, SHORTEST)
        regress(model, tile, count, work.estimate)
    for i in range(count):
        hypocentral = math.sqrt(tile.distance[i] ** 2 + tile.depth[i] ** 2)
        work.decay[i] = 2 * math.pi / (1.23 - 0.00405 * clip(hypocentral, 0.0, 100.0)) - 1.0
        work.ln_damping_ratio[i] = log(work.estimate[i] / work.anchor[i])
        at_0 = work.energy[i] + work.edge_power[i] / work.decay[i]
        work.floor[i] = at_0 / (work.energy[i] + work.edge_power[i] * (math.pi / (4 * REFERENCE_DAMPING)))


@inline
def _short(work: Any, i: int, ratio: float, g: float) -> float:
    """PSV(T) = P(z) (T/0.04) sqrt(G(g)/G(1)) at 5% damping, with g = (T/0.04)^(2k - 1)."""
    return work.anchor[i] * ratio * math.sqrt(g + (1.0 - g) * work.floor[i])  # type: ignore[no-any-return]


@routine
def _damp_short(count: int, z: float, work: Any, out: Array) -> None:
    """Other dampings take a further [P(0.05)/P(z)]^(1 - g)."""
    for i in range(0 if z == REFERENCE_DAMPING else count):
        out[i] *= exp((1.0 - work.g[i]) * work.ln_damping_ratio[i])


@routine
def _extend_short(count: int, z: float, period: float, work: Any, out: Array) -> None:
    ratio, ln_ratio = period / SHORTEST, log(period / SHORTEST)
    for i in range(count):
        work.g[i] = g = exp(work.decay[i] * ln_ratio)
        out[i] = _short(work, i, ratio, g)
    _damp_short(count, z, work, out)


@bare_kernel
def magnitude_spectra(
    model: Regression, how: Extensions, scenarios: Array, periods: Array, dampings: Array, peaks: Peaks, out: Array
) -> None:
    """The estimate out[batch, period, scenario], in cm/s, without its residual.

    Each batch has its own periods[batch, :] and scenarios[batch], and one damping, or NaN if each scenario has its own.
    """
    tile, work = new_tile(out), _new_work(out)
    for b, z in enumerate(dampings):
        given, table = working(scenarios[b]), Peaks(peaks.terms, peaks.links, peaks.starts[b:])
        any_short = any_long = False
        for period in periods[b]:
            any_short |= how.short_period and period < SHORTEST
            any_long |= how.long_period and period > LOWEST_CUTOFF
        start = length = 0
        while (start := start + length) < given.shape[1]:
            length, count = next_tile(given[0, start:], TILE)
            lowest, highest = math.inf, -math.inf if any_long else math.inf
            take(model, given, start, length, count, tile)
            if any_short:
                _anchor_short(model, tile, count, z, work)
            if any_long:
                _anchor_long(model, how, tile, count, table, z, work)
                for i in range(count):
                    lowest, highest = min(lowest, work.cutoff[i]), max(highest, work.cutoff[i])
            for t, period in enumerate(periods[b]):
                target = working(out[b, t, start:])
                if any_short and period < SHORTEST:
                    _extend_short(count, z, period, work, target)
                elif not beyond(period, highest):
                    choose(model, tile, count, z, period)
                    regress(model, tile, count, target)
                if beyond(period, lowest):
                    _extend_long(tile, count, table, z, period, work, target)


@bare_kernel
def own_period_spectra(
    model: Regression, how: Extensions, scenarios: Array, periods: Array, dampings: Array, peaks: Peaks, out: Array
) -> None:
    """The same, out[batch, 0, scenario], where each scenario has its own periods[batch, scenario]."""
    tile, work = new_tile(out), _new_work(out)
    for b, z in enumerate(dampings):
        given, table = working(scenarios[b]), Peaks(peaks.terms, peaks.links, peaks.starts[b:])
        for start in range(0, given.shape[1], TILE):
            count = min(TILE, given.shape[1] - start)
            period, target = working(periods[b, start:]), working(out[b, 0, start:])
            take(model, given, start, count, count, tile)
            for i in range(count):
                tile.period[i] = period[i]
            choose_each(model, tile, count, math.nan)
            regress(model, tile, count, target)
            if how.short_period:
                _anchor_short(model, tile, count, z, work)
                for i in range(count):
                    ratio = min(period[i] * (1 / SHORTEST), 1.0)
                    work.g[i] = g = exp(work.decay[i] * log(ratio))
                    work.estimate[i] = _short(work, i, ratio, g)
                _damp_short(count, z, work, work.estimate)
                for i in range(count):
                    extended, regressed = work.estimate[i], target[i]
                    target[i] = extended if period[i] < SHORTEST else regressed
            if how.long_period:
                _anchor_long(model, how, tile, count, table, z, work)
                for i in range(count):
                    work.ln_omega[i] = log(2 * math.pi / period[i]) if beyond(period[i], work.cutoff[i]) else math.nan
                _peaks(tile, count, table, z, work)
                for i in range(count):
                    extended, regressed = _long(work, i, i) / period[i], target[i]
                    target[i] = extended if beyond(period[i], work.cutoff[i]) else regressed
