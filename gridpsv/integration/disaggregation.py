"""Shares of the hazard by magnitude, distance and source, at chosen sites, from the direct sum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.limits import check_memory
from ..blocks.plan import Variable
from ..errors import InputError, located, suggest
from ..numerics.compile import Array
from ..settings import Section, is_number
from ..sources.distances import EARTH_RADIUS, unit_vectors
from ..sources.ruptures import CLOSEST
from . import solve
from .direct import DirectSum
from .problem import Piece, Question, Region, takes_hypocentres_alone
from .scenarios.magnitudes import live_magnitudes
from .sites import Sites
from .statistics import Statistics

_DISTANCE_EDGES = (0, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 500, 1000)
_SNAP = 1.0  # km: how near a listed site must be to the place asked for


@dataclass(frozen=True)
class Disaggregation:
    sites: Sites
    chosen: list[int]
    magnitude_edges: Array
    distance_edges: Array
    source_names: list[str]

    @classmethod
    def read(cls, given: Any, sites: Sites, regions: Sequence[Region], question: Question) -> "Disaggregation":
        sources = [source for region in regions for source in region.sources]
        magnitudes, reach = live_magnitudes(sources), max(region.reach.most for region in regions)
        if any(takes_hypocentres_alone(model) for region in regions for model in region.models):
            reach += max(source.longest_rupture for source in sources) * (question.hypocentre != CLOSEST)
        source_names = list(dict.fromkeys(name for source in sources for name in source.names))
        with located("disaggregation"):
            keys = Section(given, ("sites", "magnitude_step", "distance_edges"))
            wanted = keys.get("sites", [])
            if not isinstance(wanted, list | tuple):
                raise InputError("sites must be a list of names, or of [lon, lat] pairs")
            step = keys.number("magnitude_step", 0.5, 0.01, 5)
            first, last = (math.floor(magnitude / step + 1e-9) for magnitude in (magnitudes.min(), magnitudes.max()))
            edges = np.unique(np.append(0, keys.numbers("distance_edges", _DISTANCE_EDGES, low=0)))
            edges = np.append(edges[edges < reach], math.ceil(reach))  # every rupture falls in some bin
            chosen = [_find(site, sites) for site in wanted]
        return cls(sites, chosen, (step * np.arange(first, last + 2)).round(9), edges, source_names)

    @property
    def sizes(self) -> dict[str, int]:
        return {
            "chosen_site": len(self.chosen),
            "magnitude_bin": self.magnitude_edges.size - 1,
            "distance_bin": self.distance_edges.size - 1,
            "source": len(self.source_names),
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
        return coords

    def check_size(self, cases: int) -> None:
        chosen, magnitudes, distances, sources = self.sizes.values()
        check_memory(
            16 * chosen * cases * (magnitudes * distances + sources), "Disaggregate at fewer sites, or in wider bins."
        )

    def _at_site(self, direct: DirectSum, statistics: Statistics, site: int) -> Iterator[tuple[int, int, Array, Array]]:
        """Each target and oscillator, with the shares by bin and by source."""
        _, magnitudes, distances, sources = self.sizes.values()
        index, targets = np.unravel_index(site, self.sites.shape), direct.question.targets
        place = self.sites.places({dim: slice(k, k + 1) for dim, k in zip(self.sites.sizes, index)})
        number = {name: k for k, name in enumerate(self.source_names)}
        for piece in direct.pieces(place, np.ones((1, len(direct.question.oscillators)), bool)):
            wanted = np.zeros((1, piece.oscillators.size, statistics.count, targets.size), bool)
            wanted[:, :, 0] = True
            ln_levels = solve.spectra(piece, statistics, targets, wanted, direct.tolerance)[0, :, 0]
            curves: list[Any] = piece.curves
            magnitude, distance = (
                np.concatenate([own.weights[name] for own in curves]) for name in ("magnitude", "distance")
            )
            bins = np.searchsorted(self.magnitude_edges[1:-1], magnitude + 1e-9) * distances
            bins += np.searchsorted(self.distance_edges[1:-1], distance, "right")
            names, term = name_numbers(piece, direct, number), term_numbers(piece)
            for k, t in np.argwhere(np.isfinite(ln_levels)):
                weights = statistics.mean_weights[piece.oscillators[k] % len(statistics.mean_weights)]
                shares = np.concatenate([own.rates(own.chances(k, ln_levels[k, t])) for own in curves]) * weights[term]
                shares /= shares.sum()
                yield (
                    t,
                    piece.oscillators[k],
                    np.bincount(bins, shares, magnitudes * distances),
                    np.bincount(names, shares, sources),
                )

    def compute(self, direct: DirectSum, statistics: Statistics, sizes: dict[str, int]) -> dict[str, Variable]:
        """`sizes` are those of poe, and of the oscillators' dimensions, period last."""
        chosen, magnitudes, distances, sources = self.sizes.values()
        lead = chosen, direct.question.targets.size, len(direct.question.oscillators)
        by_bin, by_source = np.full((*lead, magnitudes * distances), np.nan), np.full((*lead, sources), np.nan)
        for row, site in enumerate(self.chosen):
            for t, k, *shares in self._at_site(direct, statistics, site):
                by_bin[row, t, k], by_source[row, t, k] = shares
        dims, shape = ("chosen_site", *sizes), (chosen, *sizes.values())

        def variable(values: Array, by: dict[str, int], words: str) -> Variable:
            attrs = {
                "long_name": f"share of the rate of exceeding the uniform hazard spectrum, by {words}",
                "units": "1",
            }
            return Variable((*dims, *by), values.reshape(*shape, *by.values()).astype(np.float32), attrs)

        return {
            "share": variable(
                by_bin, {"magnitude_bin": magnitudes, "distance_bin": distances}, "magnitude and distance"
            ),
            "source_share": variable(by_source, {"source": sources}, "source"),
        }


def term_numbers(piece: Piece) -> Array:
    """The term of each rupture of a direct sum's piece."""
    curves: list[Any] = piece.curves
    firsts = np.cumsum([0, *(own.tags for own in curves)])
    return np.concatenate([first + own.listing["tag"] for first, own in zip(firsts, curves)])


def name_numbers(piece: Piece, direct: DirectSum, number: dict[str, int]) -> Array:
    """The number of the name of the source of each of them."""
    curves: list[Any] = piece.curves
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
