"""Answers a calculation at some sites. Each method in turn takes over whatever the one before could not vouch for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from . import uhs
from .calculation import BOUNDED, Calculation, CurveSet, Method, SiteBlock
from .logic_tree.statistics import Statistics

# What a method must vouch for: rates to this share, down to this rate a year; and spectra to this in their ln.
RATE_ERROR, LEAST_RATE, SPECTRUM_ERROR = 0.013, 1e-5, 0.004
# Lower rates may err by this many times more, down to a probability of 1e-4 in 50 years.
_LOOSER, _LOWEST_RATE = 1.3, 2e-6


class Hazard(NamedTuple):
    rates: Array  # [site, imt, statistic, level]
    ln_levels: Array  # [site, imt, statistic, target]
    means: Array  # [site, imt, (magnitude, distance) if asked, target]
    extremes: Array  # [site, model of each region in turn, (nearest, farthest)]
    doubtful: Array  # [site]: no method could vouch for all its values


@dataclass(frozen=True)
class Solver:
    calculation: Calculation
    statistics: Statistics
    methods: Sequence[Method]  # from the fastest to the surest
    models: int  # of all the regions
    leeway: float = 1.0  # the share of those errors that is allowed

    def empty(self, sites: int) -> Hazard:
        calculation, statistics = self.calculation, self.statistics.count
        lead, targets = (sites, len(calculation.imts)), calculation.targets.size
        return Hazard(
            np.empty((*lead, statistics, calculation.levels.shape[1])),
            np.empty((*lead, statistics, targets)),
            np.empty((*lead, 2 * calculation.means, targets)),
            np.empty((sites, self.models, 2)),
            np.zeros(sites, bool),
        )

    def answer(self, places: SiteBlock) -> Hazard:
        answer = self.empty(len(places.vectors))
        curves, spectra = np.ones(answer.rates.shape[:2], bool), np.ones(answer.ln_levels.shape, bool)  # still in doubt
        for method in self.methods:
            wanted = curves | spectra.any(axis=(2, 3))
            sites = np.flatnonzero(wanted.any(axis=1))
            for curve_set in method.curve_sets(places.take(sites), wanted[sites]) if sites.size else ():
                at = np.ix_(sites[curve_set.sites], curve_set.imts)
                if curves[at].any():
                    curves[at] = self._curves(curve_set, curves[at], answer, at, method)
                if spectra[at].any():
                    spectra[at] = self._spectra(curve_set, spectra[at], answer, at, method)
                answer.extremes[sites[curve_set.sites]] = np.stack([own.extremes for own in curve_set.curves], axis=1)
        answer.doubtful[:] = curves.any(axis=1) | spectra.any(axis=(1, 2, 3))
        return answer

    def _bounds(self, curve_set: CurveSet, ln_levels: Array, sign: Any) -> tuple[Array, Array]:
        """The statistics at some levels; and the same with the terms' errors added, or taken away."""
        terms, errors = uhs.terms(curve_set, self.statistics, ln_levels, BOUNDED)
        return self.statistics(terms, curve_set.imts), self.statistics(
            np.maximum(terms + sign * errors, 0), curve_set.imts
        )

    def _curves(self, curve_set: CurveSet, wanted: Array, answer: Hazard, at: Any, method: Method) -> Array:
        """Store the wanted curves, and return those that are in doubt."""
        ln_levels = np.where(wanted[..., None], np.log(self.calculation.levels[curve_set.imts]), np.nan)[:, :, None]
        if method.steepest is None:
            rates = most = self.statistics(uhs.terms(curve_set, self.statistics, ln_levels), curve_set.imts)
        else:
            rates, most = self._bounds(curve_set, ln_levels, 1)
        answer.rates[at] = np.where(wanted[..., None, None], rates, answer.rates[at])
        allowed = self.leeway * RATE_ERROR * np.where(most > LEAST_RATE, 1, _LOOSER)
        return wanted & ((most > rates * (1 + allowed)) & (most > _LOWEST_RATE)).any(axis=(2, 3))

    def _spectra(self, curve_set: CurveSet, wanted: Array, answer: Hazard, at: Any, method: Method) -> Array:
        """Store the wanted spectra, with their means, and return those that are in doubt."""
        targets = self.calculation.targets
        found = uhs.spectra(curve_set, self.statistics, targets, wanted, method.tolerance)
        answer.ln_levels[at] = np.where(wanted, found, answer.ln_levels[at])
        if self.calculation.means:
            weights = self.statistics.mean_weights
            weights = weights[curve_set.imts % len(weights), None, None]
            total, *sums = (
                (uhs.terms(curve_set, self.statistics, found[:, :, :1], by) * weights).sum(axis=-1)
                for by in ("rate", "magnitude", "distance")
            )
            means = np.concatenate(sums, axis=2) / np.where(total > 0, total, np.nan)
            answer.means[at] = np.where(wanted[:, :, :1], means, answer.means[at])
        if method.steepest is None:
            return np.zeros_like(wanted)
        # Whatever the errors, the curve must lie above the target a little to the left, and below it to the right.
        sign, reach = np.repeat([-1, 1], targets.size), self.leeway * SPECTRUM_ERROR
        both = np.concatenate(self._bounds(curve_set, np.tile(found, 2) + sign * reach, sign[:, None]), axis=-1)
        left, right, least, most = np.split(both, 4, axis=-1)
        steep = left * math.exp(-2 * reach * method.steepest) > right
        return np.asarray(~np.isnan(found) & ((least < targets) | (most > targets) | steep))
