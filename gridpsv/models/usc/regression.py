"""The USC magnitude regressions, on a tile of scenarios at a time.

Every form is one equation, in log10 of cm/s:

    magnitude_term + Att + constant + Σ c_k x_k + (rock r + soil (1 - r)) min(R, R0)

where the x_k are the form's site and component terms and r is the rock share of the path. The work is done
in short loops over a tile, each of which vectorises and stays in the first-level cache.
"""

import math
from typing import Any

from ...numerics.compile import Array, inline, routine
from ...numerics.elementary import LN10, all_equal, clip, exp, fma, log
from .attenuation import FAR_SLOPE, attenuation_exponent, coherence_radius, source_size, spreading, transition_distance
from .interpolation import bracket
from .scaling import fault_length, magnitude_term

TILE = 256

# Laws of attenuation: Richter's table, A0(T) log Δ, and a tabulated A0 times log(Δ/L).
RICHTER, DELTA, DELTA_OVER_LENGTH = 0, 1, 2

# Columns of a row of coefficients. The c_k follow.
EXPONENT, LINEAR, QUADRATIC, CONSTANT, ROCK_SLOPE, SOIL_SLOPE, FIRST_COEFFICIENT = range(7)

# Rows of a tile. The caller gives the scenario, from MAGNITUDE on; the x_k come last.
SIZE, INVERSE_SIZE, DISTANCE_TERM, REACH, SPREAD, ONE_SOURCE = range(6)
MAGNITUDE, DISTANCE, DEPTH, ROCK_PATH, FIRST_TERM = range(6, 11)


@routine
def prepare(tile: Array, count: int, law: int, richter: Array) -> None:
    """Fill the rows that do not depend on period.

    DISTANCE_TERM is log10 A0(R) under Richter's law, and otherwise log10 of S or S/L. ONE_SOURCE says that the
    scenarios share their magnitude and depth, as they mostly do in a grid.
    """
    tile[ONE_SOURCE, 0] = all_equal(tile[MAGNITUDE], count) and all_equal(tile[DEPTH], count)
    if law == RICHTER:
        for i in range(count):
            low, high, weight = bracket(richter[0], tile[DISTANCE, i])
            tile[DISTANCE_TERM, i] = -(1.0 - weight) * richter[1, low] - weight * richter[1, high]
        return
    magnitude, size, inverse, term = tile[MAGNITUDE], tile[SIZE], tile[INVERSE_SIZE], tile[DISTANCE_TERM]
    for i in range(count):
        size[i] = source_size(magnitude[i])
        inverse[i] = 1.0 / size[i]
        term[i] = log(size[i] / (fault_length(magnitude[i]) if law == DELTA_OVER_LENGTH else 1.0)) * (1 / LN10)


@inline
def at(values: Any, i: int) -> float:
    """A value given for each scenario, or shared (a tuple of one), which lets the compiler lift work out of a loop."""
    return values[0] if isinstance(values, tuple) else values[i]


@inline
def _regress(tile: Array, count: int, law: int, far_branch: bool, source: Any, c: Any, out: Array) -> None:
    """Turn `out` from the constant and site terms into the estimate, in cm/s."""
    magnitude, size, inverse, depth = source
    period, exponent, linear, quadratic, rock, soil = c
    distance = tile[DISTANCE]
    share = tile[ROCK_PATH]
    term = tile[DISTANCE_TERM]
    reach = tile[REACH]
    spread = tile[SPREAD]
    if law == RICHTER:
        for i in range(count):
            reach[i] = distance[i]
            out[i] += term[i]
    else:
        unlimited = 0.0 if far_branch else math.inf
        for i in range(count):
            radius = coherence_radius(at(period, i), at(size, i))
            limit = transition_distance(at(exponent, i), radius * at(inverse, i), at(depth, i)) + unlimited
            reach[i] = clip(distance[i], 0.0, limit)
        for i in range(count):
            spread[i] = spreading(reach[i], at(depth, i), at(size, i), coherence_radius(at(period, i), at(size, i)))
        for i in range(count):
            out[i] = fma(at(exponent, i), fma(-0.5 / LN10, log(spread[i]), term[i]), out[i])
    for i in range(count):
        slope = fma(at(rock, i) - at(soil, i), share[i], at(soil, i))
        path = fma(slope, reach[i], FAR_SLOPE * (reach[i] - distance[i]))
        out[i] = exp(LN10 * (out[i] + path + magnitude_term(at(magnitude, i), at(linear, i), at(quadratic, i))))


@inline
def _sources(tile: Array) -> tuple[Array, Array, Array, Array]:
    return tile[MAGNITUDE], tile[SIZE], tile[INVERSE_SIZE], tile[DEPTH]


@routine
def regress(tile: Array, count: int, law: int, far_branch: bool, period: float, c: Array, out: Array) -> None:
    """The estimate at one period, whose coefficients are c[column]."""
    constant = c[CONSTANT]
    for i in range(count):
        out[i] = constant
    for k in range(c.size - FIRST_COEFFICIENT):
        coefficient, x = c[FIRST_COEFFICIENT + k], tile[FIRST_TERM + k]
        for i in range(count):
            out[i] = fma(coefficient, x[i], out[i])
    exponent = attenuation_exponent(period) if law == DELTA else c[EXPONENT]
    shared = (period,), (exponent,), (c[LINEAR],), (c[QUADRATIC],), (c[ROCK_SLOPE],), (c[SOIL_SLOPE],)
    if tile[ONE_SOURCE, 0]:
        source = (tile[MAGNITUDE, 0],), (tile[SIZE, 0],), (tile[INVERSE_SIZE, 0],), (tile[DEPTH, 0],)
        _regress(tile, count, law, far_branch, source, shared, out)
    else:
        _regress(tile, count, law, far_branch, _sources(tile), shared, out)


@routine
def regress_each(tile: Array, count: int, law: int, far_branch: bool, period: Array, c: Array, out: Array) -> None:
    """The estimate at each scenario's own period, whose coefficients are c[column, scenario]."""
    for i in range(count):
        out[i] = c[CONSTANT, i]
    for k in range(c.shape[0] - FIRST_COEFFICIENT):
        for i in range(count):
            out[i] = fma(c[FIRST_COEFFICIENT + k, i], tile[FIRST_TERM + k, i], out[i])
    exponent = c[EXPONENT]
    if law == DELTA:
        for i in range(count):
            exponent[i] = attenuation_exponent(period[i])
    each = period, exponent, c[LINEAR], c[QUADRATIC], c[ROCK_SLOPE], c[SOIL_SLOPE]
    _regress(tile, count, law, far_branch, _sources(tile), each, out)
