"""Chooses the levels that are disaggregated at a site, and the paths through the logic tree that are kept."""

import numpy as np

from ..._numerics.compile import Array
from .. import uhs
from ..calculation import Calculation, CurveSet
from ..logic_tree.statistics import Statistics
from .request import AsOpenQuake


def ln_levels(
    curve_set: CurveSet, calculation: Calculation, statistics: Statistics, as_openquake: AsOpenQuake | None
) -> Array:
    """[IMT of the set, target]; NaN where the mean curve never reaches a target."""
    targets, imts = calculation.targets, curve_set.imts
    if as_openquake and as_openquake.levels is not None:
        return np.log(as_openquake.levels[imts, None])
    wanted = np.zeros((1, imts.size, statistics.count, targets.size), bool)
    wanted[:, :, 0] = True
    if as_openquake is None:
        return uhs.spectra(curve_set, statistics, targets, wanted, 1e-9)[0, :, 0]
    levels = np.log(calculation.levels[imts])
    curves = uhs.rates(curve_set, statistics, levels[None, :, None])[0, :, 0]
    found = []
    for curve, at, own in zip(curves, levels, as_openquake.own_levels[imts]):
        ln_chances = _ln_chances(curve[own], as_openquake.years, 1e-30)
        wanted_chances = _ln_chances(targets, as_openquake.years, 0.0)
        found.append(np.interp(wanted_chances, ln_chances[::-1], at[own][::-1], np.nan, np.nan))
    wanted[0, :, 0] = np.isnan(found)  # the job's levels do not reach these
    return np.where(np.isnan(found), uhs.spectra(curve_set, statistics, targets, wanted, 1e-9)[0, :, 0], found)


def _ln_chances(rates: Array, years: float, least: float) -> Array:
    return np.asarray(np.log(np.maximum(-np.expm1(-years * rates), least)))


def paths(
    curve_set: CurveSet, calculation: Calculation, statistics: Statistics, as_openquake: AsOpenQuake | None
) -> Array:
    """Their numbers. Nearness to the mean is measured on the curve of the first IMT, which `curve_set` must hold."""
    if as_openquake is None or not as_openquake.path_count:
        return np.empty(0, int)
    if not isinstance(as_openquake.paths, int):
        return np.array(as_openquake.paths, int)
    assert statistics.paths
    terms = uhs.terms(curve_set, statistics, np.log(calculation.levels[None, curve_set.imts, None]))
    own, years = as_openquake.own_levels[0], as_openquake.years
    mean = _ln_chances(statistics(terms, curve_set.imts)[0, 0, 0, own], years, 1e-12)
    each = _ln_chances(terms[0, 0, 0, own] @ statistics.paths.shares.T, years, 1e-12)
    misfit = ((each - mean[:, None]) ** 2).sum(axis=0)
    return np.argsort(misfit, kind="stable")[: as_openquake.paths]
