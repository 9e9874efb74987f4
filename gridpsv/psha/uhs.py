"""Reads a job's curves from those of its models, and solves them for the uniform hazard spectra."""

import math

import numpy as np

from .._numerics.compile import Array, kernel
from .calculation import CurveSet
from .logic_tree.statistics import Statistics

NO_MOTION, _HIGHEST, _GUESS = -100.0, 60.0, -1.5  # in ln(level)
_USUAL_SLOPE = 2.5  # -d ln(rate)/d ln(level)
_TIE = 1e-9  # relative: a rate this close to the target reaches it, as where a return period is a source's recurrence
# A search: its bracket; the last level tried, and the ln of its rate over the target; and a count of slow steps.
_SEARCH = np.dtype([(name, "f8") for name in ("low", "high", "last", "excess", "slow", "answer")])


def terms(curve_set: CurveSet, statistics: Statistics, ln_levels: Array, what: str = "rate") -> Array:
    """What `HazardCurves.read` gives for every term, at ln_levels[site, imt, statistic or one for all, level]."""
    found, shared, first = [], ln_levels.shape[2] == 1, 0
    for curves in curve_set.curves:
        needed, first = statistics.needs(slice(first, first + curves.tags)), first + curves.tags
        own = ln_levels if shared or needed.all() else np.where(needed[:, None], ln_levels, np.nan)
        found.append(curves.read(np.ascontiguousarray(own).reshape(*own.shape[:2], -1), what))
    whole = np.concatenate(found, axis=-1) if len(found) > 1 else found[0]
    return whole.reshape(*whole.shape[:-4], *ln_levels.shape, first)


def rates(curve_set: CurveSet, statistics: Statistics, ln_levels: Array) -> Array:
    """[site, IMT, statistic, level], at the same."""
    return statistics(terms(curve_set, statistics, ln_levels), curve_set.imts)


@kernel
def _advance(searches: Array, levels: Array, excesses: Array, tolerance: float) -> bool:
    """Replace each level that was tried with the next to try, or NaN. Returns whether any search goes on.

    The step is a secant's, unless that leaves the bracket or makes slow progress.
    """
    going = False
    for i in range(levels.size):
        search, x, excess = searches[i], levels[i], excesses[i]
        if math.isnan(x):
            continue
        search.low, search.high = (x, search.high) if excess >= 0.0 else (search.low, x)
        slope = _USUAL_SLOPE if math.isnan(search.last) else (search.excess - excess) / (x - search.last)
        step = excess / slope if 0.0 < slope < math.inf else math.copysign(math.inf, excess)
        search.slow = 0 if abs(excess) < 0.5 * abs(search.excess) else search.slow + 1
        if abs(step) < tolerance and abs(excess) < 1e-3 and abs(x - search.last) < 0.02:
            search.answer, levels[i] = x + step, math.nan
        elif search.high - search.low < 0.1 * tolerance:
            search.answer, levels[i] = search.low, math.nan
        else:
            bracketed = search.low > NO_MOTION and search.high < _HIGHEST
            new = x + max(min(step, 2.0 + search.slow), -2.0 - search.slow)
            sound = search.low < new < search.high and not (bracketed and search.slow > 1)
            levels[i], going = new if sound else 0.5 * (search.low + search.high), True
        search.last, search.excess = x, excess
    return going


def spectra(curve_set: CurveSet, statistics: Statistics, targets: Array, wanted: Array, tolerance: float) -> Array:
    """ln of the highest level that is exceeded at each target rate, for wanted[site, imt, statistic, target].

    It is NaN where all the ruptures together are no more frequent than that.
    """
    total = rates(curve_set, statistics, np.where(wanted.any(axis=(2, 3), keepdims=True), NO_MOTION, np.nan))
    levels = np.ascontiguousarray(np.where(wanted & (total > targets * (1 + _TIE)), _GUESS, np.nan))
    searches = np.array([(NO_MOTION, _HIGHEST, np.nan, np.inf, 0, np.nan)], _SEARCH).repeat(levels.size)
    going = True
    while going:
        with np.errstate(divide="ignore"):
            excesses = np.log(rates(curve_set, statistics, levels) / (targets * (1 - _TIE)))
        going = _advance(searches, levels.reshape(-1), excesses.ravel(), tolerance)
    return searches["answer"].reshape(levels.shape)
