"""Finds the hazard at some sites. Each method in turn takes over whatever the one before could not vouch for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..sites.sites import SiteBlock
from . import uhs
from .accuracy import Alarm
from .calculation import BOUNDED, Calculation, CurveSet, Method
from .logic_tree.statistics import Statistics


class Hazard(NamedTuple):
    rates: Array  # [site, IMT, statistic, level]: the hazard curves
    ln_levels: Array  # [site, IMT, statistic, target]: the UHS
    means: Array  # [site, IMT, (magnitude, distance) if asked, target]
    extremes: Array  # [site, model of each region in turn, (nearest, farthest)]
    doubtful: Array  # [site]: no method could vouch for all its values


@dataclass(frozen=True)
class Solver:
    calculation: Calculation
    statistics: Statistics
    methods: Sequence[Method]  # from the fastest to the surest
    models: int  # of all the regions

    def solve(self, sites: SiteBlock) -> Hazard:
        calculation, statistics, count = self.calculation, self.statistics.count, len(sites.vectors)
        lead, targets = (count, len(calculation.imts)), calculation.targets.size
        hazard = Hazard(
            np.empty((*lead, statistics, calculation.levels.shape[1])),
            np.empty((*lead, statistics, targets)),
            np.empty((*lead, 2 if calculation.means else 0, targets)),
            np.empty((count, self.models, 2)),
            np.zeros(count, bool),
        )
        doubt = np.ones(lead, bool)  # of each site and IMT
        for method in self.methods:
            left = np.flatnonzero(doubt.any(axis=1))
            for curve_set in method.curve_sets(sites.take(left), doubt[left]) if left.size else ():
                at = np.ix_(left[curve_set.sites], curve_set.imts)
                wanted = doubt[at]
                of_curves = self._store_curves(curve_set, wanted, hazard, at, method)
                doubt[at] = of_curves | self._store_spectra(curve_set, wanted, hazard, at, method)
                hazard.extremes[left[curve_set.sites]] = np.stack([each.extremes for each in curve_set.curves], axis=1)
        hazard.doubtful[:] = doubt.any(axis=1)
        return hazard

    def _store_curves(self, curve_set: CurveSet, wanted: Array, hazard: Hazard, at: Any, method: Method) -> Array:
        """Returns those that are in doubt."""
        statistics, imts = self.statistics, curve_set.imts
        ln_levels = np.where(wanted[..., None], np.log(self.calculation.levels[imts]), np.nan)[:, :, None]
        if method.alarm is None:
            rates, doubt = uhs.rates(curve_set, statistics, ln_levels), np.zeros_like(wanted)
        else:
            terms, errors = uhs.terms(curve_set, statistics, ln_levels, BOUNDED)
            rates = statistics(terms, imts)
            doubt = self._curves_in_doubt(curve_set, ln_levels, rates, statistics(terms + errors, imts), method.alarm)
        hazard.rates[at] = rates if wanted.all() else np.where(wanted[..., None, None], rates, hazard.rates[at])
        return doubt

    def _curves_in_doubt(self, curve_set: CurveSet, ln_levels: Array, rates: Array, most: Array, alarm: Alarm) -> Array:
        """[site, IMT]: those whose error may be too large both in rate and in motion."""
        error = np.where(most > alarm.lowest_rate, most - rates, 0)
        doubt = error > alarm.curve_in_rate * rates
        if alarm.curve_in_motion and doubt.any():
            higher = np.where(doubt.any(axis=2, keepdims=True), ln_levels + alarm.curve_in_motion, np.nan)
            sites = doubt.any(axis=(1, 2, 3))
            lower_rates = self.statistics(uhs.terms(curve_set, self.statistics, higher)[sites], curve_set.imts)
            doubt[sites] &= error[sites] > rates[sites] - lower_rates
        return np.asarray(doubt.any(axis=(2, 3)))

    def _store_spectra(self, curve_set: CurveSet, wanted: Array, hazard: Hazard, at: Any, method: Method) -> Array:
        """Store their means too. Returns those that are in doubt."""
        wanted = np.broadcast_to(wanted[..., None, None], (*wanted.shape, *hazard.ln_levels.shape[2:]))
        found = uhs.spectra(curve_set, self.statistics, self.calculation.targets, wanted, method.tolerance)
        hazard.ln_levels[at] = np.where(wanted, found, hazard.ln_levels[at])
        if self.calculation.means:
            hazard.means[at] = np.where(wanted[:, :, :1], self._means(curve_set, found[:, :, :1]), hazard.means[at])
        if method.alarm is None:
            return np.zeros(wanted.shape[:2], bool)
        return np.asarray((wanted & self._spectra_in_doubt(curve_set, found, method.alarm)).any(axis=(2, 3)))

    def _means(self, curve_set: CurveSet, ln_levels: Array) -> Array:
        """Of the magnitude and the distance of the ruptures that exceed some levels."""
        weights = self.statistics.mean_weights
        weights = weights[curve_set.imts % len(weights), None, None]
        total, *sums = (
            (uhs.terms(curve_set, self.statistics, ln_levels, what) * weights).sum(axis=-1)
            for what in ("rate", "magnitude", "distance")
        )
        return np.asarray(np.concatenate(sums, axis=2) / np.where(total > 0, total, np.nan))

    def _spectra_in_doubt(self, curve_set: CurveSet, ln_levels: Array, alarm: Alarm) -> Array:
        """Whatever its error, a curve must lie above the target a little to the left, and below it to the right.

        Where a level is NaN, the whole curve must lie below the target.
        """
        targets, reach, unreached = self.calculation.targets, alarm.uhs, np.isnan(ln_levels)
        sides = np.concatenate([ln_levels - reach, np.where(unreached, uhs.NO_MOTION, ln_levels + reach)], axis=-1)
        terms, errors = uhs.terms(curve_set, self.statistics, sides, BOUNDED)
        sign = np.repeat([-1, 1], targets.size)[:, None]
        least, most = np.split(self.statistics(np.maximum(terms + sign * errors, 0), curve_set.imts), 2, axis=-1)
        return np.asarray((~unreached & (least < targets)) | (most > targets))
