"""Fills blocks of a hazard result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics import blas
from .._numerics.compile import Array
from ..blocks.plan import Tally
from ..gmm.base import Model
from ..gmm.quantities import conversion
from ..sites.sites import CLASS, SiteBlock
from .settings import Settings
from .solver import Hazard, Solver

_DOUBTFUL = (
    "some curves are too steep for the fast sum to vouch for, and there are too many ruptures for the direct sum; "
    "a larger truncation, rupture_spacing or area_spacing would help"
)


@dataclass(frozen=True)
class HazardEngine:
    solver: Solver
    models: Sequence[Model]  # of each region in turn
    statistics: dict[str, int | slice]  # those that the variables with each prefix hold
    settings: Settings
    sites_first: bool  # a list of sites is the results' first dimension; a grid is their last two
    on_soil: Solver | None = None
    reference: dict[str, Array] | None = None  # see `Sites`

    @blas.single_threaded()
    def fill(self, part: SiteBlock, out: dict[str, Array]) -> Tally:
        hazard = (self.on_soil or self.solver).solve(part)
        results = self._results(hazard)
        if self.on_soil or self.reference is not None:
            rock = self.solver.solve(part.on(self.reference or {CLASS: np.zeros(())}))
            results |= {f"rock_{name}": own for name, own in self._results(rock).items() if f"rock_{name}" in out}
            hazard.doubtful[rock.doubtful] = True
        store(results, out, self.sites_first)
        return self._tally(hazard)

    def _results(self, hazard: Hazard) -> dict[str, Array]:
        """Each as [site, statistic if it has several, poe or level, imt]."""
        settings, quantity, period = (
            self.settings,
            self.models[0].level_quantity,
            self.solver.calculation.imts[:, 2],
        )
        rates, spectra, means = (np.moveaxis(values, 1, -1) for values in hazard[:3])
        kinds, spectra = dict[str, Array](), np.exp(spectra)
        if settings.pgv_level is not None:
            kinds |= {"pgv": spectra[..., -1], "pgv_annual_rate": rates[:, :, : settings.pgv_level.size, -1]}
            rates, spectra, period = rates[:, :, : settings.level.size, :-1], spectra[..., :-1], period[:-1]
        if period.size:
            kinds |= {"annual_rate": rates, quantity: spectra}
        if "psa" in kinds:  # PGA has no PSV
            kinds["psv"] = spectra * np.where(period > 0, conversion("psa", "psv", period), np.nan)
        results = {
            prefix + name: values[:, own] for prefix, own in self.statistics.items() for name, values in kinds.items()
        }
        return results | dict(zip(("mean_magnitude", "mean_distance"), np.moveaxis(means, 1, 0)))

    def _tally(self, hazard: Hazard) -> Tally:
        tally = Tally()
        for poe, count in zip(self.settings.poe, np.isnan(hazard.ln_levels).any(axis=(1, 2)).sum(axis=0)):
            text = f"the sources within max_distance are too rare to reach poe = {poe:g}, so the spectrum there is NaN"
            tally[text] += int(count)
        tally[_DOUBTFUL] = int(hazard.doubtful.sum())
        return tally + distance_tally(self.models, hazard.extremes)


def store(results: dict[str, Array], out: dict[str, Array], sites_first: bool) -> None:
    """Each result has the sites first."""
    for name, values in results.items():
        values = values if sites_first else np.moveaxis(values, 0, -1)
        out[name][...] = values.astype(out[name].dtype, order="C").reshape(out[name].shape)


def distance_tally(models: Sequence[Model], extremes: Array) -> Tally:
    concerned: dict[str, Array] = {}
    for model, (nearest, farthest) in zip(models, extremes.transpose(1, 2, 0)):
        for text, sites in model.distance_warnings(nearest, farthest).items():
            concerned[text] = concerned.get(text, False) | sites
    return Tally({text: int(sites.sum()) for text, sites in concerned.items()})
