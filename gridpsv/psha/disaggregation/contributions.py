"""What each rupture adds to the rate of exceeding a level at one site, and in which bins it falls."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._numerics.compile import Array, elementwise
from ...gmm.residuals import NORMAL, survivals
from ..calculation import CurveSet
from ..direct import DirectSum, RuptureCurves
from .request import OPEN_END, Request

OUTSIDE = -1  # the bin of a value that lies in none
_ON_EDGE = 1e-9  # a value this near to an edge is taken to lie on it
_PAST_END = 1e-6  # and one this far past the last edges is still inside them


class Exceedances(NamedTuple):
    """Of one level. A rupture has one part, or one for each bin of epsilon."""

    whole: Array  # [rupture], a year
    rates: Array  # [part, rupture]
    epsilon_bins: Array  # broadcasts to that


def _bins(values: Array, edges: Array) -> Array:
    outside = (values < edges[0] - _PAST_END) | (values > edges[-1] + _PAST_END)
    return np.where(outside, OUTSIDE, np.searchsorted(edges[1:-1], values))


class Contributions:
    """The ruptures of each model of each region, one model after another."""

    def __init__(
        self, curve_set: CurveSet, direct: DirectSum, request: Request, row: int, source_names: Sequence[str]
    ) -> None:
        """`row` is the site's place in the request."""
        self._curves = cast(list[RuptureCurves], curve_set.curves)
        self._request, self._cut = request, direct.calculation.cut
        first_terms = np.cumsum([0, *(curves.tags for curves in self._curves)])
        self.terms = np.concatenate([first + curves.listing["tag"] for first, curves in zip(first_terms, self._curves)])
        self._bins = self._by_source(direct, source_names) | self._by_geometry(row)

    def _column(self, name: str) -> Array:
        return np.concatenate([curves.listing[name] for curves in self._curves])

    def _by_source(self, direct: DirectSum, source_names: Sequence[str]) -> dict[str, Array]:
        """The points of one source may each bear their own name."""
        number = {name: k for k, name in enumerate(source_names)}
        regions = [k for k, region in enumerate(direct.regions) for _ in region.models]
        names = []
        for region, curves in zip(regions, self._curves):
            sources, source = direct.regions[region].sources, curves.listing["source"]
            counts = np.array([len(each.names) for each in sources], int)
            numbers = np.array([number[name] for each in sources for name in each.names], int)
            firsts = np.cumsum(counts) - counts
            names.append(numbers[firsts[source] + curves.listing["point"] % counts[source]])
        return {"Source": np.concatenate(names), "TRT": np.repeat(regions, [each.size for each in names])}

    def _by_geometry(self, row: int) -> dict[str, Array]:
        """A value on an edge goes to the bin above it; but OpenQuake puts such a magnitude in the bin below."""
        edges, magnitudes = self._request.edges, self._column("magnitude")
        if not self._request.as_openquake:
            distances = np.concatenate([curves.weights["distance"] for curves in self._curves])
            return {
                "Mag": _bins(magnitudes + _ON_EDGE, edges["Mag"]),
                "Dist": _bins(np.minimum(distances, edges["Dist"][-1]) + _ON_EDGE, edges["Dist"]),
            }
        middle = edges["Lon"][row].mean()
        lon = middle + (self._column("closest_lon") - middle + 180) % 360 - 180
        return {
            "Mag": _bins(magnitudes - _ON_EDGE, edges["Mag"]),
            "Dist": _bins(self._column("rupture_distance") + _ON_EDGE, edges["Dist"]),
            "Lon": _bins(lon + _ON_EDGE, edges["Lon"][row]),
            "Lat": _bins(self._column("closest_lat") + _ON_EDGE, edges["Lat"][row]),
        }

    def lognormal(self) -> Array:
        """[(ln median, sigma), IMT, rupture]"""
        return np.concatenate([curves.lognormal() for curves in self._curves], axis=-1)

    def epsilons(self, imt: int, ln_level: float) -> Array:
        """The least at which each rupture exceeds a level."""
        return np.concatenate([curves.epsilons(imt, ln_level) for curves in self._curves])

    def exceedances(self, imt: int, ln_level: float) -> Exceedances:
        edges, as_openquake = self._request.edges.get("Eps"), self._request.as_openquake
        whole = np.concatenate([curves.rates(curves.chances(imt, ln_level)) for curves in self._curves])
        if edges is not None and as_openquake and not as_openquake.at_own_epsilon:
            above_edges = elementwise(survivals, edges[:, None], NORMAL, self._cut)
            rates = []
            for curves in self._curves:
                chances = -np.diff(np.minimum(above_edges, curves.chances(imt, ln_level)), axis=0)
                rates.append([curves.rates(in_bin) for in_bin in chances])
            return Exceedances(whole, np.hstack(rates), np.arange(edges.size - 1)[:, None])
        if edges is None:
            return Exceedances(whole, whole[None], np.zeros((1, 1), int))
        epsilons = np.clip(self.epsilons(imt, ln_level), -OPEN_END, OPEN_END)
        return Exceedances(whole, whole[None], _bins(epsilons, edges)[None])

    def table(self, sizes: Mapping[str, int], exceedances: Exceedances, weights: Array) -> Array:
        """Yearly rates, along some axes with their sizes. `weights` are those of the terms."""
        inside, cells = exceedances.epsilon_bins != OUTSIDE, np.zeros((1, 1), int)
        for axis, size in sizes.items():
            bins = exceedances.epsilon_bins if axis == "Eps" else self._bins[axis]
            inside, cells = inside & (bins != OUTSIDE), cells * size + bins
        inside, cells, rates = np.broadcast_arrays(inside, cells, exceedances.rates * weights[self.terms])
        return np.bincount(cells[inside], rates[inside], math.prod(sizes.values())).reshape(*sizes.values())
