"""Disaggregation as an OpenQuake job defines it, at all its sites, from the direct sum.

Levels are read off the mean curve. Distance is the rupture distance, and a rupture's place is its closest point.
A cell holds the probability that its own ruptures exceed the level. The mean is that of the cells' rates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, elementwise
from ...blocks.limits import check_memory
from ...blocks.plan import Variable
from ...gmm.inputs import PGV_PERIOD, measure_name
from ...gmm.residuals import NORMAL, survivals
from ...sites.sites import Sites
from .. import uhs
from ..calculation import CurveSet, Region
from ..direct import DirectSum
from ..logic_tree.statistics import Statistics
from .shares import Disaggregation, name_numbers, term_numbers

AXES = {"TRT": "region", "Mag": "magnitude_bin", "Dist": "distance_bin", "Lon": "lon_bin", "Lat": "lat_bin"}
AXES["Eps"] = "epsilon_bin"
TABLES = ("Mag", "Dist", "TRT", "Mag_Dist", "Mag_Dist_Eps", "Lon_Lat", "Mag_Lon_Lat", "TRT_Mag", "TRT_Lon_Lat")
TABLES += ("TRT_Mag_Dist", "TRT_Mag_Dist_Eps")  # type: ignore[assignment]


class Request(NamedTuple):
    edges: dict[str, Array]  # by axis. Those of Lon and Lat are [site, edge]
    tables: Sequence[str]
    levels: Array | None  # one for each imt, in place of the job's poes
    own_levels: Array  # [IMT, level]: which of the calculation's levels the job gives it
    years: float
    at_own_epsilon: bool  # all of a rupture's exceedance goes to the bin of the level's epsilon
    paths: Sequence[int] | int  # those to keep; or how many of those nearest the mean curve


@dataclass(frozen=True)
class Tables:
    request: Request
    usual: Disaggregation
    regions: list[str]
    imts: Array

    @classmethod
    def of(cls, request: Request, sites: Sites, regions: Sequence[Region], imts: Array) -> "Tables":
        names = list(dict.fromkeys(name for region in regions for source in region.sources for name in source.names))
        usual = Disaggregation(sites, list(range(sites.lon.size)), request.edges["Mag"], request.edges["Dist"], names)
        return cls(request, usual, [region.name for region in regions], imts)

    @property
    def chosen(self) -> list[int]:
        return self.usual.chosen

    @property
    def _kept(self) -> int:
        return self.request.paths if isinstance(self.request.paths, int) else len(self.request.paths)

    @property
    def sizes(self) -> dict[str, int]:
        bins = {AXES[axis]: edges.shape[-1] - 1 for axis, edges in self.request.edges.items()}
        kept = {"chosen_path": self._kept} if self._kept else {}
        return self.usual.sizes | bins | {"region": len(self.regions), "measure": len(self.imts)} | kept

    def coords(self) -> dict[str, Variable]:
        measures = np.array([measure_name(period) for period in self.imts[:, 2]], object)
        coords = self.usual.coords() | {
            "region_name": Variable(("region",), np.array(self.regions, object), {"long_name": "tectonic region"}),
            "measure_name": Variable(("measure",), measures, {"long_name": "intensity measure"}),
        }
        for axis, name, units in (("Eps", "epsilon", "1"), ("Lon", "lon", "degree"), ("Lat", "lat", "degree")):
            edges = self.request.edges[axis]
            dims = (*["chosen_site"] * (edges.ndim - 1), AXES[axis])
            for suffix, part, values in (("from", "start", edges[..., :-1]), ("to", "end", edges[..., 1:])):
                coords[f"{name}_{suffix}"] = Variable(
                    dims, values, {"long_name": f"{part} of the {name} bin", "units": units}
                )
        return coords

    def _shape(self, table: str) -> tuple[int, ...]:
        return tuple(self.sizes[AXES[axis]] for axis in table.split("_"))

    def check_size(self, cases: int) -> None:
        cells = (1 + self._kept) * sum(math.prod(self._shape(table)) for table in self.request.tables)
        check_memory(16 * len(self.chosen) * cases * cells, "Ask for fewer disagg_outputs, sites or realizations.")

    def _levels(self, curves: Array, levels: Array, targets: Array) -> Array:
        """[target, imt]: log level against log probability; NaN where a curve never reaches the target."""
        if self.request.levels is not None:
            return self.request.levels[None]
        wanted, out = np.log(-np.expm1(-self.request.years * targets)), np.empty((targets.size, len(curves)))
        for k, own in enumerate(self.request.own_levels):
            chances = np.log(np.maximum(-np.expm1(-self.request.years * curves[k, own]), 1e-30))
            out[:, k] = np.exp(np.interp(wanted, chances[::-1], np.log(levels[k, own])[::-1], right=np.nan))
        return out

    def _paths(self, terms: Array, mean: Array, statistics: Statistics) -> Array:
        """The numbers of those that are kept. Nearness is measured in the ln of the first measure's curve."""
        if not isinstance(self.request.paths, int) or not self.request.paths:
            return np.array(self.request.paths or (), int)
        assert statistics.paths
        own = 0, self.request.own_levels[0]
        each, mean = (
            -np.expm1(-self.request.years * rates[own]) for rates in (terms @ statistics.paths.shares.T, mean)
        )
        misfit = (np.log(np.maximum(each, 1e-12) / np.maximum(mean[:, None], 1e-12)) ** 2).sum(axis=0)
        return np.argsort(misfit, kind="stable")[: self.request.paths]

    def _bins(self, curve_set: CurveSet, direct: DirectSum, site: int) -> dict[str, Array]:
        """Each rupture's bin along each axis but epsilon; -1 if it lies outside."""
        curves: list[Any] = curve_set.curves
        regions = [k for k, region in enumerate(direct.regions) for _ in region.models]
        found = {"TRT": np.repeat(regions, [own.listing["rate"].size for own in curves])}
        for axis, name in (
            ("Mag", "magnitude"),
            ("Dist", "rupture_distance"),
            ("Lon", "closest_lon"),
            ("Lat", "closest_lat"),
        ):
            values, edges = np.concatenate([own.listing[name] for own in curves]), self.request.edges[axis]
            edges = edges[site] if edges.ndim > 1 else edges
            values = edges.mean() + (values - edges.mean() + 180) % 360 - 180 if axis == "Lon" else values
            bins = np.searchsorted(edges[1:-1], values + (-1e-9 if axis == "Mag" else 1e-9))
            found[axis] = np.where((values < edges[0] - 1e-6) | (values > edges[-1] + 1e-6), -1, bins)
        return found

    def _by_epsilon(self, curves: Any, imt: int, ln_level: float, cut: float) -> Array:
        """[epsilon bin, rupture] of yearly rates."""
        edges, chances = self.request.edges["Eps"][:, None], curves.chances(imt, ln_level)
        if self.request.at_own_epsilon:
            own = curves.epsilons(imt, ln_level)
            parts = chances * ((own > edges[:-1]) & (own <= edges[1:]))
        else:
            parts = -np.diff(np.minimum(elementwise(survivals, edges, NORMAL, cut), chances), axis=0)
        return np.array([curves.rates(part) for part in parts])

    def _at_site(self, direct: DirectSum, statistics: Statistics, site: int, out: dict[str, Array]) -> None:
        calculation, number = direct.calculation, {name: k for k, name in enumerate(self.usual.source_names)}
        place, wanted = (
            self.usual.sites.places({"site": slice(site, site + 1)}),
            np.ones((1, len(self.imts)), bool),
        )
        curve_sets = list(direct.curve_sets(place, wanted))
        terms = np.concatenate(
            [uhs.terms(own, statistics, np.log(calculation.levels[None, own.imts, None])) for own in curve_sets], 1
        )
        mean = statistics(terms, np.arange(wanted.size))[0, :, 0]
        out["level"][site] = levels = self._levels(mean, calculation.levels, calculation.targets)
        out["path"][site] = paths = self._paths(terms[0, :, 0], mean, statistics)
        bins, term, source = (
            self._bins(curve_sets[0], direct, site),
            term_numbers(curve_sets[0]),
            name_numbers(curve_sets[0], direct, number),
        )
        for curve_set in curve_sets:
            for t, k in np.argwhere(np.isfinite(levels[:, curve_set.imts])):
                imt = curve_set.imts[k]
                rates = np.hstack(
                    [self._by_epsilon(own, k, math.log(levels[t, imt]), calculation.cut) for own in curve_set.curves]
                )
                weights = [statistics.mean_weights[imt % len(statistics.mean_weights)]]
                weights += list(statistics.paths.shares[paths]) if statistics.paths else []
                for table in {*self.request.tables, "Mag_Dist"}:
                    out[table][site, :, t, imt] = [
                        _summed(table, self._shape(table), bins, rates * own[term]) for own in weights
                    ]
                out["source"][site, t, imt] = np.bincount(source, rates.sum(axis=0) * weights[0][term], len(number))

    def compute(self, direct: DirectSum, statistics: Statistics, sizes: dict[str, int]) -> dict[str, Variable]:
        """`sizes` are those of poe and period."""
        direct = replace(direct, further=frozenset({"rupture_distance", "closest_lon", "closest_lat"}))
        by_poe = self.request.levels is None
        sites, cases = len(self.chosen), (sizes["poe"] if by_poe else 1, len(self.imts))
        out = {
            table: np.zeros((sites, 1 + self._kept, *cases, *self._shape(table)))
            for table in {*self.request.tables, "Mag_Dist"}
        }
        out |= {"level": np.empty((sites, *cases)), "path": np.empty((sites, self._kept), np.int32)}
        out["source"] = np.zeros((sites, *cases, len(self.usual.source_names)))
        for site in self.chosen:
            self._at_site(direct, statistics, site, out)

        def variable(values: Array, dims: Sequence[str], long_name: str) -> Variable:
            values, dims = (
                (values, dims) if by_poe else (values.squeeze(dims.index("poe") + 1), [d for d in dims if d != "poe"])
            )
            return Variable(("chosen_site", *dims), values.astype(np.float32), {"long_name": long_name, "units": "1"})

        found = {"disaggregation_level": variable(out["level"], ["poe", "measure"], "level, in g or for PGV in cm/s")}
        for table in self.request.tables:
            chances, dims = (
                -np.expm1(-self.request.years * out[table]),
                ["poe", "measure", *(AXES[axis] for axis in table.split("_"))],
            )
            about = f"probability of exceeding disaggregation_level, by {table}"
            found[f"disaggregation_{table.lower()}"] = variable(chances[:, 0], dims, about)
            if self._kept:
                found[f"path_disaggregation_{table.lower()}"] = variable(chances[:, 1:], ["chosen_path", *dims], about)
        if self._kept:
            found["path_number"] = Variable(
                ("chosen_site", "chosen_path"), out["path"], {"long_name": "number of the realization"}
            )
        spectral = self.imts[:, 2] != PGV_PERIOD
        for name, rates, dims in (
            ("share", out["Mag_Dist"][:, 0], ["magnitude_bin", "distance_bin"]),
            ("source_share", out["source"], ["source"]),
        ):
            total = rates.sum(axis=tuple(range(3, rates.ndim)), keepdims=True)
            shares, about = (
                (rates / np.where(total > 0, total, np.nan))[:, :, spectral],
                "share of the rate of exceeding disaggregation_level",
            )
            found |= {name: variable(shares, ["poe", "period", *dims], about)} if spectral.any() else {}
        return found


def _summed(table: str, shape: tuple[int, ...], bins: dict[str, Array], rates: Array) -> Array:
    """From rates[epsilon bin, rupture]. Epsilon is always a table's last axis."""
    axes = [axis for axis in table.split("_") if axis != "Eps"]
    inside = np.all([bins[axis] >= 0 for axis in axes], axis=0)
    cells, size = (
        np.ravel_multi_index([bins[axis][inside] for axis in axes], shape[: len(axes)]),
        math.prod(shape[: len(axes)]),
    )
    rows = rates if table.endswith("Eps") else [rates.sum(axis=0)]
    return np.array([np.bincount(cells, own[inside], size) for own in rows]).T.reshape(shape)
