"""The direct sum: every rupture, at its own distances, with the residual's exact distribution.

It checks the fast sum, and answers where curves are too steep for that.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array, kernel
from ..errors import InputError
from ..gmm.base import Model
from ..gmm.residuals import scattered_survival, survival
from ..sources import ruptures
from ..sources.kinds import Listed
from .calculation import BOUNDED, Calculation, CurveSet, Region, SiteBlock, geometry_read, main_distance, predict

MAX_LISTED = 30_000_000
_AT_ONCE = 1_000_000  # ruptures × imts

Listing = dict[str, Array]  # of each rupture that each site sees, in the order of the sites


@kernel
def _exceeding(
    location: Array, scale: Array, shape: Array, scatter: Array, ln_level: float, cut: float, out: Array
) -> None:
    """Each rupture's probability of exceeding a level. scatter[(sd, low, high), rupture] is empty if there is none."""
    for k in range(out.size):
        w = (ln_level - location[k]) / scale[k]
        if scatter.size:
            sd, low, high = scatter[0, k], scatter[1, k] - location[k], scatter[2, k] - location[k]
            out[k] = scattered_survival(w, shape[k], cut, sd / scale[k], low / scale[k], high / scale[k])
        else:
            out[k] = survival(w, shape[k], cut)


@kernel
def _events(rates: Array, occurrences: Array, rows: Array, chances: Array) -> None:
    """Turn each rupture's probability of exceeding a level into a yearly rate.

    occurrences[row, (years, probability of 0, 1, ... events)] has a row for each rupture that is not Poisson.
    """
    for i in range(chances.size):
        if rows[i] < 0:
            chances[i] *= rates[i]
            continue
        own, any_, each = occurrences[rows[i]], 0.0, 0.0
        for k in range(2, own.size):
            each += chances[i] * (1.0 - each)  # that one of k - 1 events exceeds it
            any_ += own[k] * each
        chances[i] = -math.log1p(-min(any_, 1.0 - 1e-16)) / own[0]


class _Ruptures(NamedTuple):
    rates: Array
    occurrences: Array
    rows: Array
    weights: Array
    tags: Array
    starts: Array  # of each site's


@kernel
def _sum(motions: Array, listed: _Ruptures, ln_levels: Array, cut: float, out: Array) -> None:
    """out[site, imt, level, tag], from motions[imt, (location, scale, shape, any scatter), rupture]."""
    room = np.empty(listed.rates.size)
    for site, k, level in np.ndindex(ln_levels.shape):
        first, end = listed.starts[site], listed.starts[site + 1]
        if not np.isnan(ln_levels[site, k, level]):
            own, chances = motions[k, :, first:end], room[: end - first]
            _exceeding(own[0], own[1], own[2], own[3:], ln_levels[site, k, level], cut, chances)
            _events(listed.rates[first:end], listed.occurrences, listed.rows[first:end], chances)
            for i in range(first, end):
                out[site, k, level, listed.tags[i]] += listed.weights[i] * chances[i - first]


def _occurrences(region: Region, listing: Listing) -> tuple[Array, Array]:
    """The table that `_events` takes, and each rupture's row in it, or -1."""
    tables, rows = [np.empty((0, 2))], np.full(listing["source"].size, -1)
    for number, source in enumerate(region.sources):
        if isinstance(source, Listed) and source.occurrences is not None:
            own = listing["source"] == number
            rows[own] = sum(map(len, tables)) + listing["point"][own]
            tables.append(np.column_stack([np.full(source.rates.size, source.years), source.occurrences]))
    widest = max(table.shape[1] for table in tables)
    return np.concatenate([np.pad(table, ((0, 0), (0, widest - table.shape[1]))) for table in tables]), rows


class RuptureCurves:
    def __init__(
        self, model: Model, region: Region, listing: Listing, places: SiteBlock, imts: Array, cut: float
    ) -> None:
        self.listing, self._cut, self.tags = listing, cut, region.tag_count
        self._occurrences = _occurrences(region, listing)
        self.weights = {"magnitude": listing["magnitude"], "distance": listing[main_distance(model)]}
        sites = len(places.vectors)
        self._starts = np.searchsorted(listing["site"], np.arange(sites + 1))
        self.extremes = np.tile([np.inf, 0.0], (sites, 1))
        np.minimum.at(self.extremes[:, 0], listing["site"], listing["hypocentral_distance"])
        np.maximum.at(self.extremes[:, 1], listing["site"], self.weights["distance"])
        self._motions = np.empty((len(imts), 3, 0))
        if listing["site"].size:
            inputs = {
                name: values[listing["site"], None] if sites > 1 else values[:, None]
                for name, values in places.inputs.items()
            }
            found = predict(model, imts, {name: values[:, None] for name, values in listing.items()}, inputs)
            rows = [*found[:3], *(found.scatter or ())]
            self._motions = np.empty((len(imts), len(rows), listing["site"].size))
            for k, values in enumerate(rows):
                self._motions[:, k] = values[..., 0]

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        if what == BOUNDED:
            return np.stack([self.read(ln_levels), np.zeros((*ln_levels.shape, self.tags))])
        out, rates = np.zeros((*ln_levels.shape, self.tags)), self.listing["rate"]
        weights = self.weights[what] if what != "rate" else np.ones(rates.size)
        listed = _Ruptures(rates, *self._occurrences, weights, self.listing["tag"], self._starts)
        _sum(self._motions, listed, ln_levels, self._cut, out)
        return out

    def lognormal(self) -> tuple[Array, Array]:
        """The ln of the median, and sigma, as [IMT, rupture]."""
        return self._motions[:, 0], self._motions[:, 1]

    def epsilons(self, imt: int, ln_level: float) -> Array:
        """The variate at which each rupture reaches one level."""
        return np.asarray((ln_level - self._motions[imt, 0]) / self._motions[imt, 1])

    def chances(self, imt: int, ln_level: float) -> Array:
        """Each rupture's probability of exceeding one level."""
        out, own = np.empty(self.listing["rate"].size), self._motions[imt, :, :]
        _exceeding(own[0], own[1], own[2], own[3:], ln_level, self._cut, out)
        return out

    def rates(self, chances: Array) -> Array:
        """The yearly rates of what has these probabilities in one event of each rupture."""
        out = np.array(chances)
        _events(self.listing["rate"], *self._occurrences, out)
        return out


@dataclass(frozen=True)
class DirectSum:
    regions: Sequence[Region]
    calculation: Calculation
    tolerance: float = 1e-11
    alarm: None = None
    further: frozenset[str] = frozenset()  # columns to list, besides those that the models read

    @functools.cached_property
    def count(self) -> float:
        """Of ruptures, at most."""
        spacing = self.calculation.rupture_spacing
        return sum(ruptures.count(source, spacing) for region in self.regions for source in region.sources)

    def curve_sets(self, places: SiteBlock, wanted: Array) -> Iterator[CurveSet]:
        step = int(np.clip(_AT_ONCE // ((self.count + self.calculation.breadth) * wanted.shape[1] + 1), 1, 1024))
        for sites in np.split(np.arange(len(wanted)), range(step, len(wanted), step)):
            some, which = places.take(sites), np.flatnonzero(wanted[sites].any(axis=0))
            listed = [
                (model, region, own)
                for region in self.regions
                for model, own in zip(region.models, self.listings(region, some))
            ]
            most = max(_AT_ONCE // (max(own["rate"].size for _, _, own in listed) + 1), 1)
            for imts in np.split(which, range(most, which.size, most)):
                asked = self.calculation.imts[imts], self.calculation.cut
                yield CurveSet(sites, imts, [RuptureCurves(*each, some, *asked) for each in listed])

    def curves(self, sites: SiteBlock, imts: Array) -> list[RuptureCurves]:
        """Of each model of each region in turn."""
        return [
            RuptureCurves(model, region, listing, sites, self.calculation.imts[imts], self.calculation.cut)
            for region in self.regions
            for model, listing in zip(region.models, self.listings(region, sites))
        ]

    def listings(self, region: Region, places: SiteBlock) -> list[Listing]:
        """For each model. Those that put the hypocentres in the same place share one."""
        kinds = [self.calculation.hypocentre_for(model) for model in region.models]
        names = {
            kind: set(self.further).union(*(geometry_read(m) for m, own in zip(region.models, kinds) if own == kind))
            for kind in kinds
        }
        found = {kind: self._listing(region, places, kind, own) for kind, own in names.items()}
        return [found[kind] for kind in kinds]

    def _listing(self, region: Region, places: SiteBlock, hypocentre: str, geometry: set[str]) -> Listing:
        whole = ("site", "tag", "source", "point")
        parts: dict[str, list[Array]] = {name: [np.empty(0, int)] for name in whole}
        parts |= {name: [np.empty(0)] for name in ("rate", "magnitude", "rake", "hypocentral_distance", *geometry)}
        how = region.reach, self.calculation.rupture_spacing, hypocentre, not geometry.isdisjoint(ruptures.PLACED)
        total = 0
        for number, (source, tag) in enumerate(zip(region.sources, region.tags)):
            for columns in ruptures.seen(source, places.vectors, places.depths, *how):
                live, columns = columns["rate"] > 0, columns | {"tag": tag, "source": number}
                if (total := total + int(live.sum())) > MAX_LISTED:
                    raise InputError(
                        f"the direct sum meets over {total:,} ruptures at one site; the limit is {MAX_LISTED:,}. "
                        "Use a larger rupture_spacing, area_spacing or magnitude_step."
                    )
                for name, own in parts.items():
                    own.append(np.broadcast_to(columns[name], live.shape)[live])
        order = np.argsort(np.concatenate(parts["site"]), kind="stable") if len(places.vectors) > 1 else slice(None)
        return {name: np.concatenate(own)[order] for name, own in parts.items()}
