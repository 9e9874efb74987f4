"""Shares of the hazard by magnitude, distance, epsilon and source at chosen sites, and conditional mean spectra."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...blocks.limits import check_memory
from ...blocks.plan import Variable
from ...errors import InputError, located, suggest
from ...gmm.correlation import conditional_spectrum, correlation
from ...gmm.quantities import G
from ...settings import Section, is_number
from ...sites.sites import Sites
from ...sources.distances import EARTH_RADIUS, unit_vectors
from ...sources.ruptures import CLOSEST
from .. import uhs
from ..calculation import Calculation, CurveSet, Region, takes_hypocentres_alone
from ..collapse.magnitudes import live_magnitudes
from ..direct import DirectSum
from ..logic_tree.statistics import Statistics

_DISTANCE_EDGES = (0, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 500, 1000)
_FARTHEST = 99.0  # epsilon; it stands for the open ends of the outer bins
_SNAP = 1.0  # km: how near a listed site must be to the place asked for


@dataclass(frozen=True)
class Disaggregation:
    sites: Sites
    chosen: list[int]
    magnitude_edges: Array
    distance_edges: Array
    source_names: list[str]
    epsilon_edges: Array | None = None  # the inner ones; None unless every model is lognormal
    periods: Array | None = None  # of the conditional spectra, if there are any

    @classmethod
    def read(cls, given: Any, sites: Sites, regions: Sequence[Region], calculation: Calculation) -> "Disaggregation":
        sources = [source for region in regions for source in region.sources]
        magnitudes, reach = live_magnitudes(sources), max(region.reach.most for region in regions)
        if any(takes_hypocentres_alone(model) for region in regions for model in region.models):
            reach += max(source.longest_rupture for source in sources) * (calculation.hypocentre != CLOSEST)
        source_names = list(dict.fromkeys(name for source in sources for name in source.names))
        with located("disaggregation"):
            keys = Section(given, ("sites", "magnitude_step", "distance_edges", "epsilon_edges"))
            wanted = keys.get("sites", [])
            if not isinstance(wanted, list | tuple):
                raise InputError("sites must be a list of names, or of [lon, lat] pairs")
            step = keys.number("magnitude_step", 0.5, 0.01, 5)
            first, last = (math.floor(magnitude / step + 1e-9) for magnitude in (magnitudes.min(), magnitudes.max()))
            edges = np.unique(np.append(0, keys.numbers("distance_edges", _DISTANCE_EDGES, low=0)))
            edges = np.append(edges[edges < reach], math.ceil(reach))  # every rupture falls in some bin
            chosen = [_find(site, sites) for site in wanted]
            others = [model.name for region in regions for model in region.models if not model.is_lognormal]
            if others and "epsilon_edges" in keys:
                raise InputError(f"epsilon needs a lognormal residual, which {others[0]} does not have")
            epsilons = (
                None if others else np.unique(keys.numbers("epsilon_edges", (-2, -1, 0, 1, 2), -_FARTHEST, _FARTHEST))
            )
        usual = not others and (calculation.imts[:, :2] == (0.05, 0)).all()  # as the correlation needs
        magnitude_edges = (step * np.arange(first, last + 2)).round(9)
        return cls(
            sites, chosen, magnitude_edges, edges, source_names, epsilons, calculation.imts[:, 2] if usual else None
        )

    @property
    def sizes(self) -> dict[str, int]:
        return {
            "chosen_site": len(self.chosen),
            "magnitude_bin": self.magnitude_edges.size - 1,
            "distance_bin": self.distance_edges.size - 1,
            "source": len(self.source_names),
            **({} if self.epsilon_edges is None else {"epsilon_bin": self.epsilon_edges.size + 1}),
            **({} if self.periods is None else {"conditioning_period": self.periods.size}),
        }

    def coords(self) -> dict[str, Variable]:
        lon, lat = (values.flat[self.chosen] for values in self.sites.positions())
        names = (
            [f"{x:.10g}, {y:.10g}" for x, y in zip(lon, lat)]
            if self.sites.names is None
            else self.sites.names[self.chosen]
        )
        coords = {
            "chosen_name": Variable(
                ("chosen_site",), np.array(names, object), {"long_name": "name of the chosen site"}
            ),
            "chosen_lon": Variable(("chosen_site",), lon, {"long_name": "its longitude", "units": "degree"}),
            "chosen_lat": Variable(("chosen_site",), lat, {"long_name": "its latitude", "units": "degree"}),
            "source_name": Variable(("source",), np.array(self.source_names, object), {"long_name": "source name"}),
        }
        for name, edges, units in (("magnitude", self.magnitude_edges, "1"), ("distance", self.distance_edges, "km")):
            dims = (f"{name}_bin",)
            for suffix, values in (("bin", 0.5 * (edges[:-1] + edges[1:])), ("from", edges[:-1]), ("to", edges[1:])):
                part = {"bin": "middle", "from": "start", "to": "end"}[suffix]
                coords[f"{name}_{suffix}"] = Variable(
                    dims, values, {"long_name": f"{part} of the {name} bin", "units": units}
                )
        if self.epsilon_edges is not None:
            edges = np.concatenate([[-_FARTHEST], self.epsilon_edges, [_FARTHEST]])
            for name, values in (("from", edges[:-1]), ("to", edges[1:])):
                coords[f"epsilon_{name}"] = Variable(
                    ("epsilon_bin",), values, {"long_name": f"epsilon bin runs {name}", "units": "1"}
                )
        if self.periods is not None:
            about = {"long_name": "period at which the spectrum is given", "units": "s"}
            coords["conditioning_period"] = Variable(("conditioning_period",), self.periods, about)
        return coords

    def check_size(self, cases: int) -> None:
        chosen, magnitudes, distances, sources, *_ = self.sizes.values()
        cells = (
            magnitudes * distances * (1 + self.sizes.get("epsilon_bin", 0))
            + sources
            + 2 * self.sizes.get("conditioning_period", 0)
        )
        check_memory(16 * chosen * cases * cells, "Disaggregate at fewer sites, or in wider bins.")

    def _at_site(
        self, direct: DirectSum, statistics: Statistics, site: int
    ) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """Each target and imt, with its part of each variable."""
        _, magnitudes, distances, sources, *_ = self.sizes.values()
        index, targets = np.unravel_index(site, self.sites.shape), direct.calculation.targets
        place = self.sites.places({dim: slice(k, k + 1) for dim, k in zip(self.sites.sizes, index)})
        curve_sets: Any = direct.curve_sets(place, np.ones((1, len(direct.calculation.imts)), bool))
        if self.periods is not None:  # all the periods are then needed at once
            curve_sets = list(curve_sets)
            motions = np.hstack(
                [np.concatenate([own.lognormal() for own in curve_set.curves], axis=-1) for curve_set in curve_sets]
            )
        for curve_set in curve_sets:
            wanted = np.zeros((1, curve_set.imts.size, statistics.count, targets.size), bool)
            wanted[:, :, 0] = True
            ln_levels, curves = uhs.spectra(curve_set, statistics, targets, wanted, 1e-9)[0, :, 0], curve_set.curves
            magnitude, distance = (
                np.concatenate([own.weights[name] for own in curves]) for name in ("magnitude", "distance")
            )
            bins = np.searchsorted(self.magnitude_edges[1:-1], magnitude + 1e-9) * distances
            bins += np.searchsorted(self.distance_edges[1:-1], distance, "right")
            names, term = (
                name_numbers(curve_set, direct, {name: k for k, name in enumerate(self.source_names)}),
                term_numbers(curve_set),
            )
            for k, t in np.argwhere(np.isfinite(ln_levels)):
                imt = curve_set.imts[k]
                shares = np.concatenate([own.rates(own.chances(k, ln_levels[k, t])) for own in curves])
                shares *= statistics.mean_weights[imt % len(statistics.mean_weights), term]
                shares /= shares.sum()
                found = {
                    "share": np.bincount(bins, shares, magnitudes * distances),
                    "source_share": np.bincount(names, shares, sources),
                }
                if self.epsilon_edges is not None:
                    epsilon, count = (
                        np.concatenate([own.epsilons(k, ln_levels[k, t]) for own in curves]),
                        self.epsilon_edges.size + 1,
                    )
                    cells = bins * count + np.searchsorted(self.epsilon_edges, epsilon, "right")
                    found |= {
                        "epsilon_share": np.bincount(cells, shares, magnitudes * distances * count),
                        "mean_epsilon": shares @ epsilon,
                    }
                if self.periods is not None:
                    rho, live = correlation(self.periods, self.periods[imt]), shares > 1e-12
                    ln_mean, sigma = conditional_spectrum(
                        motions[0][:, live], motions[1][:, live], epsilon[live], rho, shares[live] / shares[live].sum()
                    )
                    found |= {"conditional_psa": np.exp(ln_mean), "conditional_sigma": sigma}
                yield t, imt, found

    def compute(self, direct: DirectSum, statistics: Statistics, sizes: dict[str, int]) -> dict[str, Variable]:
        """`sizes` are those of poe, and of the imts' dimensions, period last."""
        share, bins = (
            "share of the rate of exceeding the uniform hazard spectrum, by",
            ("magnitude_bin", "distance_bin"),
        )
        kinds = {"share": (bins, f"{share} magnitude and distance"), "source_share": (("source",), f"{share} source")}
        if self.epsilon_edges is not None:
            kinds["epsilon_share"] = (*bins, "epsilon_bin"), f"{share} magnitude, distance and epsilon"  # type: ignore[assignment]
            kinds["mean_epsilon"] = (), "mean of the least epsilon at which each event exceeds the spectrum"  # type: ignore[assignment]
        if self.periods is not None:
            kinds["conditional_psa"] = ("period",), "conditional mean spectrum"
            kinds["conditional_sigma"] = ("period",), "standard deviation of the ln of the conditional spectrum"
        lead, every = (
            (len(self.chosen), direct.calculation.targets.size, len(direct.calculation.imts)),
            self.sizes | sizes,
        )
        out = {
            name: np.full((*lead, math.prod(every[dim] for dim in dims)), np.nan, np.float32)
            for name, (dims, _) in kinds.items()
        }
        for row, site in enumerate(self.chosen):
            for t, k, found in self._at_site(direct, statistics, site):
                for name, values in found.items():
                    out[name][row, t, k] = values
        variables = {}
        for name, (own, long_name) in kinds.items():
            dims = (
                "chosen_site",
                *("conditioning_period" if dim == "period" and dim in own else dim for dim in sizes),
                *own,
            )
            attrs = {"long_name": long_name, "units": G if name == "conditional_psa" else "1"}
            variables[name] = Variable(dims, out[name].reshape([every[dim] for dim in dims]), attrs)
        return variables


def term_numbers(curve_set: CurveSet) -> Array:
    """The term of each rupture of a direct sum's curve_set."""
    curves: list[Any] = curve_set.curves
    firsts = np.cumsum([0, *(own.tags for own in curves)])
    return np.concatenate([first + own.listing["tag"] for first, own in zip(firsts, curves)])


def name_numbers(curve_set: CurveSet, direct: DirectSum, number: dict[str, int]) -> Array:
    """The number of the name of the source of each of them."""
    curves: list[Any] = curve_set.curves
    found = []
    for region, own in zip((each for each in direct.regions for _ in each.models), curves):
        counts, source = np.array([len(source.names) for source in region.sources], int), own.listing["source"]
        numbers = np.array([number[name] for source in region.sources for name in source.names], int)
        found.append(numbers[(np.cumsum(counts) - counts)[source] + own.listing["point"] % counts[source]])
    return np.concatenate(found)


def _find(wanted: Any, sites: Sites) -> int:
    if isinstance(wanted, str):
        names = [] if sites.names is None else sites.names.tolist()
        if names.count(wanted) != 1:
            hint = suggest(wanted, names) if 0 < len(names) <= 50 else "Give it as [lon, lat]."
            raise InputError(f"{names.count(wanted)} sites are named {wanted!r}. {hint}")
        return names.index(wanted)
    if not isinstance(wanted, list | tuple) or len(wanted) != 2 or not all(map(is_number, wanted)):
        raise InputError(f"the site {wanted!r} must be a name or a [lon, lat] pair")
    chords = np.linalg.norm(unit_vectors(*sites.positions()) - unit_vectors(*wanted), axis=-1)
    distance = EARTH_RADIUS * chords.min()
    if not distance <= max(_SNAP, EARTH_RADIUS * math.radians(sites.spacing)):
        raise InputError(f"no site lies at {list(wanted)}; the nearest is {distance:.3g} km away")
    return int(np.argmin(chords))
