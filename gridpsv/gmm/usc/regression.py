"""The USC magnitude regressions, on a tile of scenarios at a time.

Every form is one equation, in log10 of cm/s:

    magnitude_term + Att + constant + Σ c_k x_k + (rock r + soil (1 - r)) min(R, R0)

where the x_k are the form's site and component terms and r is the rock share of the path. The work is done
in short loops over a tile, each of which vectorises and stays in the first-level cache.
"""

import math
from typing import Any, NamedTuple

from ..._numerics.compile import Array, inline, routine
from ..._numerics.elementary import LN10, all_equal, exp, log
from ..._numerics.scratch import scratch
from ..._numerics.tiles import copy_padded
from .attenuation import FAR_SLOPE, attenuation_exponent, coherence_radius, source_size, spreading, transition_distance
from .forms import DELTA, DELTA_OVER_LENGTH, FORMS, RICHTER
from .interpolation import TILE, Grid, bracket, mix, row_at
from .scaling import fault_length, magnitude_term

_FIRST_TERM = 6  # the columns of the coefficients: A0, b1, b6, the constant, rock, soil, and then the c_k
_TERMS = max(len(form.terms) for form in FORMS.values())

_GIVEN = "magnitude", "distance", "depth", "rock_path", "damping", "period"
# `distance_term` is log10 A0(R) under Richter's law, and otherwise log10 of S or S/L.
_OF_SOURCE = "size", "inverse_size", "distance_term", "root_damping"
_COEFFICIENTS = "exponent", "linear", "quadratic", "constant", "slope"  # the last two hold the site's and path's terms
_PASSING = "ln_period", "reach", "level"
# `one_source` says that the scenarios share their magnitude and depth, as in a grid; `one_row`, their coefficients too.
new_tile = scratch(
    "tile",
    one_source=(1,),
    one_row=(1,),
    terms=(_TERMS, TILE),
    absent=(_TERMS,),  # a term is 0 throughout
    row=(_FIRST_TERM + _TERMS,),
    rows=(_FIRST_TERM + _TERMS, TILE),
    **dict.fromkeys(_GIVEN + _OF_SOURCE + _COEFFICIENTS + _PASSING, (TILE,)),
)


class Regression(NamedTuple):
    grid: Grid
    richter: Array  # distance and -log10 A0
    law: int
    far_branch: bool


@routine
def take(model: Regression, scenarios: Array, start: int, length: int, count: int, tile: Any) -> None:
    """Fill a tile from scenarios[(magnitude, distance, depth, rock_path, damping, each x_k), scenario]."""
    for k, target in enumerate((tile.magnitude, tile.distance, tile.depth, tile.rock_path, tile.damping)):
        copy_padded(scenarios[k, start:], length, count, target)
    for k in range(5, len(scenarios)):
        copy_padded(scenarios[k, start:], length, count, tile.terms[k - 5])
        tile.absent[k - 5] = scenarios[k, start] == 0 and all_equal(tile.terms[k - 5], count)
    tile.one_source[0] = all_equal(tile.magnitude, count) and all_equal(tile.depth, count)
    over_length = model.law == DELTA_OVER_LENGTH
    for i in range(count):
        size, length = source_size(tile.magnitude[i]), fault_length(tile.magnitude[i])
        tile.size[i], tile.inverse_size[i], tile.root_damping[i] = size, 1.0 / size, math.sqrt(tile.damping[i])
        tile.distance_term[i] = log(size / (length if over_length else 1.0)) * (1 / LN10)
    for i in range(count if model.law == RICHTER else 0):
        low, high, weight = bracket(model.richter[0], float(tile.distance[i]))
        tile.distance_term[i] = -(1.0 - weight) * model.richter[1, low] - weight * model.richter[1, high]


@routine
def choose(model: Regression, tile: Any, count: int, damping: float, period: float) -> None:
    """Set the coefficients for one period, and one damping or else, if that is NaN, each scenario's own."""
    if math.isnan(damping):
        for i in range(count):
            tile.period[i] = period
        choose_each(model, tile, count, period)
    else:
        row_at(model.grid, damping, period, tile.row)
        exponent, linear, quadratic, constant, rock, soil = tile.row[:_FIRST_TERM]
        exponent, tile.one_row[0] = attenuation_exponent(period) if model.law == DELTA else exponent, tile.one_source[0]
        for i in range(1 if tile.one_row[0] > 0 else count):
            tile.period[i], tile.exponent[i], tile.linear[i], tile.quadratic[i] = period, exponent, linear, quadratic
        first = tile.row[_FIRST_TERM]
        for i in range(count):
            tile.constant[i] = constant + first * tile.terms[0, i]
            tile.slope[i] = soil + (rock - soil) * tile.rock_path[i]
        for k in range(1, model.grid.values.shape[2] - _FIRST_TERM):
            coefficient = tile.row[_FIRST_TERM + k]
            for i in range(0 if tile.absent[k] > 0 else count):
                tile.constant[i] += coefficient * tile.terms[k, i]


@routine
def choose_each(model: Regression, tile: Any, count: int, period: float) -> None:
    """Set the coefficients for each scenario's own damping and tile.period. `period` is that of them all, or NaN."""
    rows, each, tile.one_row[0] = tile.rows, math.isnan(period), False
    for i in range(count if each else 0):
        tile.ln_period[i] = log(tile.period[i])
    mix(model.grid, tile.root_damping, period, tile.ln_period, count, rows)
    exponent, tabulated = attenuation_exponent(period), model.law != DELTA
    for i in range(count):
        tile.exponent[i], tile.linear[i], tile.quadratic[i] = (
            rows[0, i] if tabulated else exponent,
            rows[1, i],
            rows[2, i],
        )
        tile.constant[i], tile.slope[i] = rows[3, i], rows[5, i] + (rows[4, i] - rows[5, i]) * tile.rock_path[i]
    for k in range(_FIRST_TERM, model.grid.values.shape[2]):
        for i in range(count):
            tile.constant[i] += rows[k, i] * tile.terms[k - _FIRST_TERM, i]
    for i in range(count if each and not tabulated else 0):
        tile.exponent[i] = attenuation_exponent(tile.period[i])


class _Source(NamedTuple):
    """What is the same for all of a tile that has `one_row`."""

    depth: float
    size: float
    radius: float
    transition: float
    exponent: float
    scaling: float


@inline
def _source(tile: Any, i: int) -> _Source:
    radius, depth, exponent = coherence_radius(tile.period[i], tile.size[i]), tile.depth[i], tile.exponent[i]
    transition = transition_distance(exponent, radius * tile.inverse_size[i], depth)
    scaling = magnitude_term(tile.magnitude[i], tile.linear[i], tile.quadratic[i])
    return _Source(depth, tile.size[i], radius, transition, exponent, scaling)


@inline
def _regress(model: Regression, tile: Any, count: int, shared: _Source | None, out: Array) -> None:
    unlimited = 0.0 if model.far_branch else math.inf
    if model.law == RICHTER:
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.reach[i], tile.level[i] = tile.distance[i], own.scaling + tile.distance_term[i]
    else:
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.reach[i] = reach = min(tile.distance[i], own.transition + unlimited)
            tile.level[i] = spreading(reach, own.depth, own.size, own.radius)
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.level[i] = own.scaling + own.exponent * (tile.distance_term[i] - 0.5 / LN10 * log(tile.level[i]))
    for i in range(count):
        path = tile.slope[i] * tile.reach[i] + FAR_SLOPE * (tile.reach[i] - tile.distance[i])
        out[i] = exp(LN10 * (tile.level[i] + (tile.constant[i] + path)))


@routine
def regress(model: Regression, tile: Any, count: int, out: Array) -> None:
    """The estimate, in cm/s, from the coefficients that were last chosen."""
    if tile.one_row[0] > 0:
        _regress(model, tile, count, _source(tile, 0), out)
    else:
        _regress(model, tile, count, None, out)
