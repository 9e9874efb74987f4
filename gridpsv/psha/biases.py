"""Warns of a model's known bias, if the earthquakes that it concerns make much of a job's hazard."""

from collections.abc import Iterator

import numpy as np

from ..gmm.base import KnownBias
from ..sites.sites import SiteBlock
from . import uhs
from .direct import DirectSum, RuptureCurves
from .logic_tree.statistics import Statistics

_SITES = 4  # of a job's, at which it is tried
_MUCH = 1 / 3  # of the model's own rate of exceeding the spectrum


def _shares(direct: DirectSum, statistics: Statistics, site: SiteBlock, model: int, bias: KnownBias) -> Iterator[float]:
    """At the period that lies deepest in its range, for each target."""
    calculation = direct.calculation
    inside = np.flatnonzero(bias.at(calculation.imts[:, 2]))
    periods = calculation.imts[inside, 2]
    imt = inside[periods.argmax() if bias.periods[0] else periods.argmin()]
    [curve_set] = direct.curve_sets(site, np.arange(len(calculation.imts))[None] == imt)
    wanted = np.zeros((1, 1, statistics.count, calculation.targets.size), bool)
    wanted[:, :, 0] = True
    ln_levels, curves = (
        uhs.spectra(curve_set, statistics, calculation.targets, wanted, 1e-2)[0, 0, 0],
        curve_set.curves[model],
    )
    assert isinstance(curves, RuptureCurves)
    concerned = (curves.weights["magnitude"] > bias.magnitude + 1e-6) & (curves.weights["distance"] > bias.distance)
    for ln_level in ln_levels[np.isfinite(ln_levels)]:
        rates = curves.rates(curves.chances(0, ln_level))
        yield rates[concerned].sum() / max(rates.sum(), 1e-300)


def that_matter(direct: DirectSum, statistics: Statistics, sites: SiteBlock) -> list[str]:
    models = [model for region in direct.regions for model in region.models]
    step = max(len(sites.vectors) // _SITES, 1)
    some = [sites.take(slice(k, k + 1)) for k in range(step // 2, len(sites.vectors), step)]
    found = []
    for number, model in enumerate(models):
        for bias in (bias for bias in model.known_biases if bias.at(direct.calculation.imts[:, 2]).any()):
            if any(share > _MUCH for site in some for share in _shares(direct, statistics, site, number, bias)):
                found.append(f"{model.name} {bias.text}, and such earthquakes make much of the hazard there")
    return found
