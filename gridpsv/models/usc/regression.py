"""The USC magnitude regressions, on a tile of scenarios at a time.

Every form is one equation, in log10 of cm/s:

    magnitude_term + Att + constant + Σ c_k x_k + (rock r + soil (1 - r)) min(R, R0)

where the x_k are the form's site and component terms and r is the rock share of the path. The work is done
in short loops over a tile, each of which vectorises and stays in the first-level cache.
"""

import math
from typing import Any, NamedTuple

from ...numerics.compile import Array, inline, routine
from ...numerics.elementary import LN10, all_equal, exp, log
from ...numerics.scratch import scratch
from .attenuation import FAR_SLOPE, attenuation_exponent, coherence_radius, source_size, spreading, transition_distance
from .forms import DELTA, DELTA_OVER_LENGTH, FORMS, RICHTER
from .interpolation import Grid, around, bracket, row_at, share
from .scaling import fault_length, magnitude_term

TILE = 256
_FIRST_TERM = 6  # the columns of the coefficients: A0, b1, b6, the constant, rock, soil, and then the c_k
_TERMS = max(len(form.terms) for form in FORMS.values())

_GIVEN = "magnitude", "distance", "depth", "rock_path", "damping", "period"
# `distance_term` is log10 A0(R) under Richter's law, and otherwise log10 of S or S/L.
_OF_SOURCE = "size", "inverse_size", "distance_term"
_COEFFICIENTS = "exponent", "linear", "quadratic", "constant", "slope"  # the last two hold the site's and path's terms
_PASSING = "root_damping", "ln_period", "weight", "reach", "spread"
# `one_source` says that the scenarios share their magnitude and depth, as in a grid; `one_row`, their coefficients too.
new_tile = scratch(
    "tile",
    one_source=(1,),
    one_row=(1,),
    terms=(_TERMS, TILE),
    **dict.fromkeys(_GIVEN + _OF_SOURCE + _COEFFICIENTS + _PASSING, (TILE,)),
)


class Regression(NamedTuple):
    grid: Grid
    row: Array  # room for one of its rows
    richter: Array  # distance and -log10 A0
    law: int
    far_branch: bool


@routine
def take(model: Regression, scenarios: Array, start: int, count: int, tile: Any) -> None:
    """Fill a tile from scenarios[(magnitude, distance, depth, rock_path, damping, each x_k), scenario]."""
    for k, target in enumerate((tile.magnitude, tile.distance, tile.depth, tile.rock_path, tile.damping)):
        copy(scenarios[k, start:], count, target)
    for k in range(5, len(scenarios)):
        copy(scenarios[k, start:], count, tile.terms[k - 5])
    tile.one_source[0] = all_equal(tile.magnitude, count) and all_equal(tile.depth, count)
    over_length = model.law == DELTA_OVER_LENGTH
    for i in range(count):
        size, length = source_size(tile.magnitude[i]), fault_length(tile.magnitude[i])
        tile.size[i], tile.inverse_size[i] = size, 1.0 / size
        tile.distance_term[i] = log(size / (length if over_length else 1.0)) * (1 / LN10)
    for i in range(count if model.law == RICHTER else 0):
        low, high, weight = bracket(model.richter[0], float(tile.distance[i]))
        tile.distance_term[i] = -(1.0 - weight) * model.richter[1, low] - weight * model.richter[1, high]


@routine
def copy(values: Array, count: int, out: Array) -> None:
    for i in range(count):
        out[i] = values[i]


@routine
def choose(model: Regression, tile: Any, count: int, damping: float, period: float) -> None:
    """Set the coefficients for one period, and one damping or else, if that is NaN, each scenario's own."""
    if math.isnan(damping):
        for i in range(count):
            tile.period[i] = period
        choose_each(model, tile, count)
    else:
        row_at(model.grid, damping, period, model.row)
        exponent, linear, quadratic, constant, rock, soil = model.row[:_FIRST_TERM]
        exponent, tile.one_row[0] = attenuation_exponent(period) if model.law == DELTA else exponent, tile.one_source[0]
        for i in range(1 if tile.one_row[0] > 0 else count):
            tile.period[i], tile.exponent[i], tile.linear[i], tile.quadratic[i] = period, exponent, linear, quadratic
        for i in range(count):
            tile.constant[i], tile.slope[i] = constant, soil + (rock - soil) * tile.rock_path[i]
        for k, coefficient in enumerate(model.row[_FIRST_TERM:]):
            for i in range(count):
                tile.constant[i] += coefficient * tile.terms[k, i]


@inline
def _nodes_around(nodes: Array, values: Array, count: int) -> tuple[int, int]:
    """The first and the end of those that have any weight."""
    first = end = 0
    for node in nodes:
        below = above = 0
        for i in range(count):
            below, above = below | (values[i] < node), above | (values[i] > node)
        first, end = first + 1 - below, end + above
    return max(first - 1, 0), min(end + 1, nodes.size)


@routine
def choose_each(model: Regression, tile: Any, count: int) -> None:
    """Set the coefficients for each scenario's own damping and period."""
    (values, root_dampings, ln_periods), tile.one_row[0] = model.grid, False
    for i in range(count):
        tile.root_damping[i], tile.ln_period[i] = math.sqrt(tile.damping[i]), log(tile.period[i])
        tile.exponent[i] = tile.linear[i] = tile.quadratic[i] = tile.constant[i] = tile.slope[i] = 0.0
    shortest, end = _nodes_around(ln_periods, tile.ln_period, count)
    for z in range(*_nodes_around(root_dampings, tile.root_damping, count)):
        for t in range(shortest, end):
            exponent, linear, quadratic, constant, rock, soil = values[z, t, :_FIRST_TERM]
            by_damping, by_period = around(root_dampings, z), around(ln_periods, t)
            for i in range(count):
                tile.weight[i] = weight = share(by_damping, tile.root_damping[i]) * share(by_period, tile.ln_period[i])
                tile.exponent[i] += weight * exponent
                tile.linear[i] += weight * linear
                tile.quadratic[i] += weight * quadratic
                tile.constant[i] += weight * constant
                tile.slope[i] += weight * (soil + (rock - soil) * tile.rock_path[i])
            for k, coefficient in enumerate(values[z, t, _FIRST_TERM:]):
                for i in range(count):
                    tile.constant[i] += tile.weight[i] * coefficient * tile.terms[k, i]
    for i in range(count if model.law == DELTA else 0):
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
        copy(tile.distance, count, tile.reach)
        copy(tile.distance_term, count, tile.spread)
    else:
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.reach[i] = min(tile.distance[i], own.transition + unlimited)
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.spread[i] = spreading(tile.reach[i], own.depth, own.size, own.radius)
        for i in range(count):
            own = _source(tile, i) if shared is None else shared
            tile.spread[i] = own.exponent * (tile.distance_term[i] - 0.5 / LN10 * log(tile.spread[i]))
    for i in range(count):
        own = _source(tile, i) if shared is None else shared
        path = tile.slope[i] * tile.reach[i] + FAR_SLOPE * (tile.reach[i] - tile.distance[i])
        tile.spread[i] = LN10 * ((tile.constant[i] + own.scaling) + (tile.spread[i] + path))
    for i in range(count):
        out[i] = exp(tile.spread[i])


@routine
def regress(model: Regression, tile: Any, count: int, out: Array) -> None:
    """The estimate, in cm/s, from the coefficients that were last chosen."""
    if tile.one_row[0] > 0:
        _regress(model, tile, count, _source(tile, 0), out)
    else:
        _regress(model, tile, count, None, out)
