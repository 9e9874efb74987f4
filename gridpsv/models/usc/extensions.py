"""The magnitude regressions over all periods: the table between 0.04 s and Tc, and an extension on each side."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, inline, kernel, routine
from ...numerics.elementary import clip, exp, log
from .interpolation import at_damping, at_period
from .pulses import FAR, NEAR, fill_peaks
from .regression import DEPTH, DISTANCE, MAGNITUDE, ONE_SOURCE, TILE, at, prepare, regress, regress_each
from .scaling import (
    corner_frequency,
    cutoff_period,
    fault_length,
    fault_width,
    near_field_share,
    rise_time,
    tabulated_size,
)

SHORTEST = 0.04  # s: the short-period extension lies below this
LOWEST_CUTOFF, HIGHEST_CUTOFF = 0.9, 7.5  # s: the range of Tc
REFERENCE_DAMPING = 0.05

# Rows of the work array: what each scenario keeps from one period to the next, then scratch.
CUTOFF, LN_RISE, LN_INVERSE_CORNER, NEAR_WEIGHT, FAR_WEIGHT = range(5)
ENERGY, EDGE_POWER, DECAY, SHORT_ANCHOR, LN_DAMPING_RATIO = range(5, 10)
FIRST, SECOND, THIRD, WORK_ROWS = range(10, 14)


class Regression(NamedTuple):
    """A table in the columns of `regression`, and how to use it."""

    table: Array  # [damping, period, column]
    root_dampings: Array
    ln_periods: Array
    richter: Array  # distance and -log10 A0
    law: int
    far_branch: bool
    short_period: bool
    long_period: bool
    corner_from_area: bool
    fault_model: int


@inline
def beyond(period: float, cutoff: float) -> bool:
    """Whether a period lies past Tc, by more than Tc's rounding."""
    return period > cutoff * (1.0 + 1e-12)


@routine
def _anchor_long(
    model: Regression, tile: Array, count: int, rows: Array, peaks: Array, z: float, each: Array, work: Array
) -> None:
    """Weights such that PSV(T) = (NEAR_WEIGHT Xnear(T) + FAR_WEIGHT Xfar(T))/T.

    This is PSV(Tc) (Tc/T) [u Xnear(T)/Xnear(Tc) + (1 - u) Xfar(T)/Xfar(Tc)].
    """
    magnitude, cutoff, anchor, ln_w = tile[MAGNITUDE], work[CUTOFF], work[FIRST], work[SECOND]
    near, far, ln_rise, ln_inverse_corner = work[NEAR_WEIGHT], work[FAR_WEIGHT], work[LN_RISE], work[LN_INVERSE_CORNER]
    length, width, from_area = work[THIRD], work[FIRST], model.corner_from_area
    for i in range(count):
        cutoff[i] = cutoff_period(magnitude[i])
        length[i] = fault_length(magnitude[i])
        width[i] = fault_width(length[i])
    for i in range(count if model.fault_model else 0):
        length[i], width[i] = tabulated_size(magnitude[i], model.fault_model)
    for i in range(count):
        ln_rise[i] = log(rise_time(length[i], width[i]))
        ln_inverse_corner[i] = -log(corner_frequency(magnitude[i], length[i], width[i], from_area))
    ln_periods = model.ln_periods
    for i in range(count):
        if i == 0 or cutoff[i] != cutoff[i - 1]:
            at_period(rows, ln_periods, cutoff[i], ln_w)
        for k in range(each.shape[0]):
            each[k, i] = ln_w[k]
    regress_each(tile, count, model.law, model.far_branch, cutoff, each, anchor)
    for pulse, ln_scale, out in ((NEAR, ln_rise, near), (FAR, ln_inverse_corner, far)):
        for i in range(count):
            ln_w[i] = ln_scale[i] - log(cutoff[i])
        fill_peaks(peaks, pulse, z, ln_w, math.log(2 * math.pi), count, out)
    distance, depth = tile[DISTANCE], tile[DEPTH]
    for i in range(count):
        length[i] = near_field_share(length[i], distance[i], depth[i])
    for i in range(count):
        near[i] = anchor[i] * cutoff[i] * length[i] / near[i]
        far[i] = anchor[i] * cutoff[i] * (1.0 - length[i]) / far[i]


@inline
def _join_long(count: int, period: float, near: Any, far: Any, work: Array, out: Array) -> None:
    cutoff, near_weight, far_weight = work[CUTOFF], work[NEAR_WEIGHT], work[FAR_WEIGHT]
    frequency = 1.0 / period
    for i in range(count):
        extended, regressed = (near_weight[i] * at(near, i) + far_weight[i] * at(far, i)) * frequency, out[i]
        out[i] = extended if beyond(period, cutoff[i]) else regressed


@routine
def _extend_long(tile: Array, count: int, peaks: Array, z: float, period: float, work: Array, out: Array) -> None:
    """Replace the estimate wherever the period lies past Tc."""
    near, far, one_source = work[FIRST], work[SECOND], tile[ONE_SOURCE, 0]
    ln_omega = math.log(2 * math.pi / period)
    for pulse, row, peak in ((NEAR, LN_RISE, near), (FAR, LN_INVERSE_CORNER, far)):
        fill_peaks(peaks, pulse, z, work[row], ln_omega, 1 if one_source else count, peak)
    if one_source:
        _join_long(count, period, (near[0],), (far[0],), work, out)
    else:
        _join_long(count, period, near, far, work, out)


@inline
def _power(g: float, energy: float, edge: float, decay: float) -> float:
    """G(g) = E + B (1 - g)/(2k - 1) + B g π/(4·0.05) (Lee Eq. 40)."""
    return energy + edge * ((1.0 - g) / decay + g * (math.pi / (4 * REFERENCE_DAMPING)))


@routine
def _anchor_short(model: Regression, tile: Array, count: int, rows: Array, z: float, other: Array, work: Array) -> None:
    """E, B, 2k - 1, P(z)/sqrt(G(1)) and ln(P(0.05)/P(z)) of Lee's Eqs. 35, 40 and 41."""
    energy, edge, decay = work[ENERGY], work[EDGE_POWER], work[DECAY]
    anchor, ln_ratio, estimate = work[SHORT_ANCHOR], work[LN_DAMPING_RATIO], work[FIRST]
    ln_periods, law, far_branch = model.ln_periods, model.law, model.far_branch
    last = ln_periods.size - 1
    for t in range(last + 1):
        regress(tile, count, law, far_branch, math.exp(ln_periods[t]), model.table[0, t], estimate)
        width = math.pi * (math.exp(-ln_periods[max(t - 1, 0)]) - math.exp(-ln_periods[min(t + 1, last)]))
        if t == 0:
            for i in range(count):
                energy[i] = 0.0
                edge[i] = estimate[i] * estimate[i] * (2 * math.pi / SHORTEST)
        for i in range(count):
            energy[i] += width * estimate[i] * estimate[i]
    regress(tile, count, law, far_branch, SHORTEST, rows[0], anchor)
    if z != REFERENCE_DAMPING:
        at_damping(model.table, model.root_dampings, REFERENCE_DAMPING, other)
        regress(tile, count, law, far_branch, SHORTEST, other[0], estimate)
        for i in range(count):
            ln_ratio[i] = log(estimate[i] / anchor[i])
    distance, depth = tile[DISTANCE], tile[DEPTH]
    for i in range(count):
        hypocentral = math.sqrt(distance[i] * distance[i] + depth[i] * depth[i])
        decay[i] = 2 * math.pi / (1.23 - 0.00405 * clip(hypocentral, 0.0, 100.0)) - 1.0
    for i in range(count):
        anchor[i] /= math.sqrt(_power(1.0, energy[i], edge[i], decay[i]))


@routine
def _extend_short(count: int, z: float, period: float, work: Array, out: Array) -> None:
    """PSV(T) = P(z) (T/0.04) sqrt(G(g)/G(1)) [P(0.05)/P(z)]^(1 - g), with g = (T/0.04)^(2k - 1)."""
    energy, edge, decay = work[ENERGY], work[EDGE_POWER], work[DECAY]
    anchor, ln_ratio, g = work[SHORT_ANCHOR], work[LN_DAMPING_RATIO], work[FIRST]
    ratio = period / SHORTEST
    ln_period_ratio = math.log(ratio)
    for i in range(count):
        g[i] = exp(decay[i] * ln_period_ratio)
    for i in range(count):
        out[i] = anchor[i] * ratio * math.sqrt(_power(g[i], energy[i], edge[i], decay[i]))
    for i in range(0 if z == REFERENCE_DAMPING else count):
        out[i] *= exp((1.0 - g[i]) * ln_ratio[i])


@routine
def _tile_length(magnitudes: Array) -> int:
    """A long run of one magnitude gets a tile to itself, which is then far cheaper."""
    most, run = min(TILE, magnitudes.size), 1
    while run < most and magnitudes[run] == magnitudes[0]:
        run += 1
    return run if run >= 24 or (run < most - 24 and magnitudes[run] == magnitudes[run + 23]) else most


@kernel
def magnitude_spectra(
    model: Regression, scenarios: Array, periods: Array, dampings: Array, peaks: Array, peak_rows: Array, out: Array
) -> None:
    """The estimate out[batch, period, scenario], in cm/s, without its residual.

    Each batch has one damping, its own periods[batch, :] and scenarios[batch, row, :], and the table of pulse
    peaks that lies in `peaks` between the rows peak_rows[batch, 0] and peak_rows[batch, 1].
    """
    tile = np.empty((MAGNITUDE + scenarios.shape[1], TILE))
    work = np.empty((WORK_ROWS, TILE))
    rows, other = np.empty_like(model.table[0]), np.empty_like(model.table[0])
    c, each = np.empty((periods.shape[1], rows.shape[1])), np.empty((rows.shape[1], TILE))
    for b in range(scenarios.shape[0]):
        z, table = dampings[b], peaks[peak_rows[b, 0] : peak_rows[b, 1]]
        at_damping(model.table, model.root_dampings, z, rows)
        any_short = any_long = False
        for t in range(periods.shape[1]):
            at_period(rows, model.ln_periods, periods[b, t], c[t])
            any_short |= model.short_period and periods[b, t] < SHORTEST
            any_long |= model.long_period and periods[b, t] > LOWEST_CUTOFF
        start = count = 0
        while (start := start + count) < scenarios.shape[2]:
            count = _tile_length(scenarios[b, 0, start:])
            for k in range(scenarios.shape[1]):
                source, target = scenarios[b, k, start:], tile[MAGNITUDE + k]
                for i in range(count):
                    target[i] = source[i]
            prepare(tile, count, model.law, model.richter)
            if any_short:
                _anchor_short(model, tile, count, rows, z, other, work)
            lowest = highest = math.inf
            if any_long:
                _anchor_long(model, tile, count, rows, table, z, each, work)
                highest = 0.0
                for i in range(count):
                    lowest, highest = min(lowest, work[CUTOFF, i]), max(highest, work[CUTOFF, i])
            for t in range(periods.shape[1]):
                period, target = periods[b, t], out[b, t, start : start + count]
                if any_short and period < SHORTEST:
                    _extend_short(count, z, period, work, target)
                    continue
                if not beyond(period, highest):
                    regress(tile, count, model.law, model.far_branch, period, c[t], target)
                if beyond(period, lowest):
                    _extend_long(tile, count, table, z, period, work, target)
