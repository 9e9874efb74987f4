"""One earthquake over the sites.

It is the hazard of one rupture that occurs once: the level that is exceeded at the rate 1 - p is that of probability p.
So weighted models give the quantiles of their mixture.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..blocks.plan import Plan, Result, Tally, Variable
from ..cube.axes import coordinate
from ..gmm.inputs import COMPONENT, DAMPING, INPUTS, PERIOD, PGV_PERIOD, PROBABILITY
from ..gmm.quantities import QUANTITIES, conversion
from ..sites.sites import Sites
from ..sources import ruptures
from ..sources.conventions import Spacing
from ..sources.distances import EARTH_RADIUS, unit_vectors
from . import checks, layout
from .calculation import Calculation, Region, SiteBlock, geometry_read
from .direct import DirectSum
from .engine import distance_tally, store
from .layout import Outputs
from .settings import Settings, Wanted
from .solver import Solver

_DISTANCES = ("rupture_distance", "joyner_boore_distance", "epicentral_distance", "rx", "ry0")
_BLOCK_VALUES = 300_000


class Asked(NamedTuple):
    """An axis has no dimension if it was given as a scalar."""

    probability: Array
    damping: Array
    component: Array
    period: Array
    velocity: bool = False  # PGV too
    truncation: float | None = None
    hypocentre: str | None = None


@dataclass(frozen=True)
class ScenarioEngine:
    solver: Solver
    region: Region
    asked: Asked
    sites_first: bool
    reference: dict[str, Array] | None

    def _spectra(self, spectra: Array) -> dict[str, Array]:
        """From [site, statistic, probability, imt]."""
        quantity, period = self.region.models[0].level_quantity, self.solver.calculation.imts[:, 2]
        found = {"pgv": spectra[..., -1]} if self.asked.velocity else {}
        spectra, period = spectra[..., period != PGV_PERIOD], period[period != PGV_PERIOD]
        to_psv = np.where(period > 0, conversion("psa", "psv", period), np.nan)
        return found | {quantity: spectra, "psv": spectra * to_psv}

    def fill(self, part: SiteBlock, out: dict[str, Array]) -> Tally:
        hazard = self.solver.solve(part)
        found = self._spectra(np.exp(np.moveaxis(hazard.ln_levels, 1, -1)))
        results = {name: own[:, 0] for name, own in found.items()} | {
            f"branch_{name}": own[:, 1:] for name, own in found.items()
        }
        if self.reference is not None:
            rock = np.exp(np.moveaxis(self.solver.solve(part.on(self.reference)).ln_levels, 1, -1))
            results |= {f"rock_{name}": own[:, 0] for name, own in self._spectra(rock).items()}
        results |= {name: np.full(len(part.vectors), np.nan) for name in _DISTANCES}
        how = self.region.reach, 1.0, self.asked.hypocentre or ruptures.CENTRE
        for own in ruptures.seen(self.region.sources[0], part.vectors, part.depths, *how):
            for name in _DISTANCES:
                results[name][own["site"].ravel()] = own[name].ravel()
        store({name: results[name] for name in out}, out, self.sites_first)
        tally = distance_tally(self.region.models, hazard.extremes)
        tally[f"the rupture is over {self.region.reach.most:g} km away, so the motion is NaN"] = int(
            np.isnan(hazard.ln_levels[:, 0, 0, 0]).sum()
        )
        return +tally


def _biases(region: Region, sites: Sites, period: Array) -> list[str]:
    """Those of the models that concern this earthquake at any site."""
    source, found = region.sources[0], []
    chords = sites.sample(10_000).vectors - unit_vectors(*source.places).mean(axis=0)
    farthest = EARTH_RADIUS * np.linalg.norm(chords, axis=1).max()
    for model in region.models:
        for bias in model.known_biases:
            if bias.at(period).any() and source.magnitudes.max() > bias.magnitude and farthest > bias.distance:
                found.append(f"{model.name} {bias.text}")
    return found


def plan_scenario(region: Region, outputs: Outputs, sites: Sites, asked: Asked, dtype: np.dtype) -> Plan:
    """The region has one source, with one rupture at a rate of 1."""
    imts = list(itertools.product(asked.damping.ravel(), asked.component.ravel(), asked.period.ravel()))
    imts += [(0.05, 0.0, PGV_PERIOD)] * asked.velocity
    nothing, hypocentre, models = np.empty(0), asked.hypocentre or ruptures.CENTRE, region.models
    settings = Settings(
        period=np.atleast_1d(asked.period),
        damping=asked.damping,
        component=asked.component,
        years=1.0,
        poe=nothing,
        return_period=nothing,
        level=nothing,
        truncation=asked.truncation,
        max_distance=region.reach.most,
        spacing=Spacing(),
        hypocentre=hypocentre,
        direct=True,
        disaggregation=None,
        tree=Wanted(),
        pgv_level=nothing if asked.velocity else None,
    )
    found = checks.check([region], sites, settings)
    found += _biases(region, sites, asked.period)
    breadth = outputs.statistics.count * asked.probability.size * len(models)
    calculation = Calculation(
        np.array(imts),
        np.empty((len(imts), 0)),
        1 - asked.probability.ravel(),
        asked.truncation,
        1e4,
        hypocentre,
        False,
        breadth,
    )
    solver = Solver(calculation, outputs.statistics, [DirectSum([region], calculation, 1e-9)], len(models))
    axes = zip((PROBABILITY, DAMPING, COMPONENT, PERIOD), asked[:4])
    coords = sites.coords() | {
        spec.name: coordinate(spec, (spec.name,) * own.ndim, own) for spec, own in axes if own.size
    }
    dims = [name for name in ("probability", "damping", "component", "period") if name in coords and coords[name].dims]
    names = (("psa", "psv") if models[0].level_quantity == "psa" else (models[0].level_quantity,)) * bool(
        asked.period.size
    )
    results: dict[str, Result] = {}
    for name in (*names, *["pgv"] * asked.velocity):
        own, (long_name, units) = dims[: "probability" in dims] if name == "pgv" else dims, QUANTITIES[name]
        results[name] = layout.at_sites(sites, own, long_name, units, dtype)
        if outputs.groups:
            results[f"branch_{name}"] = layout.at_sites(sites, ["branch", *own], f"{long_name}, by model", units, dtype)
        if sites.reference is not None and name != "psv":
            results[f"rock_{name}"] = layout.at_sites(sites, own, f"{long_name} on reference rock", units, dtype)
    reads = set().union(*map(geometry_read, models)) | set(_DISTANCES[:3])
    results |= {
        name: layout.at_sites(sites, [], INPUTS[name].long_name, "km", dtype) for name in _DISTANCES if name in reads
    }
    coords |= outputs.coords | {
        "magnitude": Variable(
            (), np.array(region.sources[0].magnitudes.item()), {"long_name": "magnitude", "units": "1"}
        )
    }
    plan = Plan(
        {name: item.values.size for name, item in coords.items() if item.dims == (name,)} | sites.sizes,
        coords,
        results,
        layout.tiling(sites, _BLOCK_VALUES / math.prod((len(imts), breadth))),
        ScenarioEngine(solver, region, asked, not sites.is_grid, sites.reference),
        sites.places,
        {"title": "earthquake scenario", "gridpsv_kind": "scenario"} | layout.about_sites(sites, models),
        found,
    )
    if asked.truncation is not None:
        plan.attrs["truncation"] = asked.truncation
    layout.add_extras(plan, sites, models, region.sources)
    return plan
