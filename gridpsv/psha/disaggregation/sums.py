"""Sums the ruptures' contributions into tables of yearly rates, and into conditional spectra."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...blocks.limits import check_memory
from ...gmm.correlation import conditional_spectrum, correlation
from ...sites.sites import Sites
from ..calculation import CurveSet
from ..direct import DirectSum
from ..logic_tree.statistics import Statistics
from . import levels
from .contributions import Contributions
from .request import Request

_NEGLIGIBLE = 1e-12  # a share of the rate


class Sums(NamedTuple):
    """Each starts with [site, target, IMT], but for `paths`. Without a level, the rates are 0 and the rest NaN."""

    levels: Array
    rates: Array  # of exceeding them, in the mean
    tables: dict[str, Array]  # then [the mean and each kept path, *the table's axes]
    mean_epsilon: Array
    conditional: Array  # then [(mean of ln, sigma), period]
    paths: Array  # [site, kept path]: their numbers


@dataclass(frozen=True)
class Disaggregation:
    request: Request
    sites: Sites
    direct: DirectSum
    statistics: Statistics

    @functools.cached_property
    def source_names(self) -> list[str]:
        sources = [source for region in self.direct.regions for source in region.sources]
        return list(dict.fromkeys(name for source in sources for name in source.names))

    @property
    def path_count(self) -> int:
        return self.request.as_openquake.path_count if self.request.as_openquake else 0

    @property
    def cases(self) -> tuple[int, int, int]:
        """The number of sites, of targets, and of IMTs."""
        as_openquake, calculation = self.request.as_openquake, self.direct.calculation
        targets = 1 if as_openquake and as_openquake.levels is not None else calculation.targets.size
        return len(self.request.sites), targets, len(calculation.imts)

    def axes(self, table: str) -> dict[str, int]:
        """With their sizes."""
        sizes = {axis: edges.shape[-1] - 1 for axis, edges in self.request.edges.items()}
        sizes |= {"TRT": len(self.direct.regions), "Source": len(self.source_names)}
        return {axis: sizes[axis] for axis in table.split("_")}

    def check_size(self) -> None:
        cells = (1 + self.path_count) * sum(math.prod(self.axes(table).values()) for table in self.request.tables)
        if self.request.conditional:
            cells += 2 * self.cases[2]
        advice = "Disaggregate at fewer sites, or in wider bins."
        if self.request.as_openquake:
            advice = "Ask for fewer disagg_outputs, sites or realizations."
        check_memory(16 * math.prod(self.cases) * cells, advice)

    def compute(self) -> Sums:
        cases, curves = self.cases, 1 + self.path_count
        sums = Sums(
            np.full(cases, np.nan),
            np.zeros(cases),
            {table: np.zeros((*cases, curves, *self.axes(table).values())) for table in self.request.tables},
            np.full(cases, np.nan),
            np.full((*cases, 2, cases[2] if self.request.conditional else 0), np.nan),
            np.empty((cases[0], self.path_count), np.int32),
        )
        for row in range(cases[0]):
            self._at_site(row, sums)
        return sums

    def _at_site(self, row: int, sums: Sums) -> None:
        request, direct, statistics = self.request, self.direct, self.statistics
        index = np.unravel_index(request.sites[row], self.sites.shape)
        site = self.sites.places({dim: slice(k, k + 1) for dim, k in zip(self.sites.sizes, index)})
        curve_sets = direct.curve_sets(site, np.ones((1, self.cases[2]), bool))
        parts: Iterable[tuple[CurveSet, Contributions]] = (
            (each, Contributions(each, direct, request, row, self.source_names)) for each in curve_sets
        )
        if request.conditional:  # all the periods are then needed at once
            parts = list(parts)
            motions = np.hstack([ruptures.lognormal() for _, ruptures in parts])
        for curve_set, ruptures in parts:
            asked = curve_set, direct.calculation, statistics, request.as_openquake
            if curve_set.imts[0] == 0:
                sums.paths[row] = levels.paths(*asked)
            ln_levels = levels.ln_levels(*asked)
            for k, target in np.argwhere(np.isfinite(ln_levels)):
                imt, ln_level = curve_set.imts[k], ln_levels[k, target]
                at, weights = (row, target, imt), self._weights(imt, sums.paths[row])
                exceedances = ruptures.exceedances(k, ln_level)
                sums.levels[at] = math.exp(ln_level)
                for name, table in sums.tables.items():
                    table[at] = [ruptures.table(self.axes(name), exceedances, each) for each in weights]
                rates = exceedances.whole * weights[0][ruptures.terms]
                sums.rates[at] = rates.sum()
                if "Eps" in request.edges and rates.any():
                    epsilons = ruptures.epsilons(k, ln_level)
                    sums.mean_epsilon[at] = np.average(epsilons, weights=rates)
                    if request.conditional:
                        sums.conditional[at] = self._conditional(imt, motions, epsilons, rates)

    def _weights(self, imt: int, paths: Array) -> Sequence[Array]:
        """Of the terms: in the mean, and in each of some paths."""
        mean = self.statistics.mean_weights
        return [mean[imt % len(mean)], *(self.statistics.paths.shares[paths] if self.statistics.paths else ())]

    def _conditional(self, imt: int, motions: Array, epsilons: Array, rates: Array) -> tuple[Array, Array]:
        periods, live = self.direct.calculation.imts[:, 2], rates > _NEGLIGIBLE * rates.sum()
        ln_medians, sigmas = motions[:, :, live]
        shares = rates[live] / rates[live].sum()
        return conditional_spectrum(ln_medians, sigmas, epsilons[live], correlation(periods, periods[imt]), shares)
