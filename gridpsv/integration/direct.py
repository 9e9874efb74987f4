"""The direct sum: every rupture, at its own distances, with the residual's exact distribution.

It checks the fast sum, and answers where curves are too steep for that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..models.base import Model
from ..models.residuals import scattered_survival, survival
from ..numerics.compile import Array, kernel
from ..sources import ruptures
from .problem import Piece, Places, Question, Region, geometry_read, main_distance, predict

MAX_LISTED = 30_000_000
_AT_ONCE = 1_000_000  # ruptures × oscillators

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
def _sum(motions: Array, rates: Array, tags: Array, starts: Array, ln_levels: Array, cut: float, out: Array) -> None:
    """out[site, oscillator, level, tag], from motions[oscillator, (location, scale, shape, any scatter), rupture]."""
    chances = np.empty(rates.size)
    for site, k, level in np.ndindex(ln_levels.shape):
        first, end = starts[site], starts[site + 1]
        if not np.isnan(ln_levels[site, k, level]):
            own = motions[k, :, first:end]
            _exceeding(own[0], own[1], own[2], own[3:], ln_levels[site, k, level], cut, chances[: end - first])
            for i in range(first, end):
                out[site, k, level, tags[i]] += rates[i] * chances[i - first]


class RuptureCurves:
    def __init__(
        self, model: Model, region: Region, listing: Listing, places: Places, oscillators: Array, cut: float
    ) -> None:
        self.listing, self._cut, self._tags = listing, cut, region.tag_count
        self.weights = {"magnitude": listing["magnitude"], "distance": listing[main_distance(model)]}
        sites = len(places.vectors)
        self._starts = np.searchsorted(listing["site"], np.arange(sites + 1))
        self.extremes = np.tile([np.inf, 0.0], (sites, 1))
        np.minimum.at(self.extremes[:, 0], listing["site"], listing["hypocentral_distance"])
        np.maximum.at(self.extremes[:, 1], listing["site"], self.weights["distance"])
        self._motions = np.empty((len(oscillators), 3, 0))
        if listing["site"].size:
            inputs = {
                name: values[listing["site"], None] if sites > 1 else values[:, None]
                for name, values in places.inputs.items()
            }
            found = predict(model, oscillators, {name: values[:, None] for name, values in listing.items()}, inputs)
            rows = [*found[:3], *(found.scatter or ())]
            self._motions = np.empty((len(oscillators), len(rows), listing["site"].size))
            for k, values in enumerate(rows):
                self._motions[:, k] = values[..., 0]

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        out, rates = np.zeros((*ln_levels.shape, self._tags)), self.listing["rate"] * self.weights.get(what, 1.0)
        if what != "error":
            _sum(self._motions, rates, self.listing["tag"], self._starts, ln_levels, self._cut, out)
        return out

    def contributions(self, oscillator: int, ln_level: float) -> Array:
        """Each rupture's yearly rate of exceeding one level."""
        out, own = np.empty(self.listing["rate"].size), self._motions[oscillator, :, :]
        _exceeding(own[0], own[1], own[2], own[3:], ln_level, self._cut, out)
        return np.asarray(out * self.listing["rate"])


@dataclass(frozen=True)
class DirectSum:
    regions: Sequence[Region]
    question: Question
    tolerance: float = 1e-11
    steepest: float = np.inf

    @property
    def count(self) -> float:
        """Of ruptures, at most."""
        spacing = self.question.rupture_spacing
        return sum(ruptures.count(source, spacing) for region in self.regions for source in region.sources)

    def pieces(self, places: Places, wanted: Array) -> Iterator[Piece]:
        step = int(np.clip(_AT_ONCE // (self.count * wanted.shape[1] + 1), 1, 1024))
        for sites in np.split(np.arange(len(wanted)), range(step, len(wanted), step)):
            some, which = places.take(sites), np.flatnonzero(wanted[sites].any(axis=0))
            listed = [
                (model, region, own)
                for region in self.regions
                for model, own in zip(region.models, self._listings(region, some))
            ]
            most = max(_AT_ONCE // (max(own["rate"].size for _, _, own in listed) + 1), 1)
            for oscillators in np.split(which, range(most, which.size, most)):
                asked = self.question.oscillators[oscillators], self.question.cut
                yield Piece(sites, oscillators, [RuptureCurves(*each, some, *asked) for each in listed])

    def _listings(self, region: Region, places: Places) -> list[Listing]:
        """For each model. Those that put the hypocentres in the same place share one."""
        kinds = [self.question.hypocentre_for(model) for model in region.models]
        names = {
            kind: set().union(*(geometry_read(m) for m, own in zip(region.models, kinds) if own == kind))
            for kind in kinds
        }
        found = {kind: self._listing(region, places, kind, own) for kind, own in names.items()}
        return [found[kind] for kind in kinds]

    def _listing(self, region: Region, places: Places, hypocentre: str, geometry: set[str]) -> Listing:
        whole = ("site", "tag", "source", "point")
        parts: dict[str, list[Array]] = {name: [np.empty(0, int)] for name in whole}
        parts |= {name: [np.empty(0)] for name in ("rate", "magnitude", "rake", "hypocentral_distance", *geometry)}
        how, total = (self.question.max_distance, self.question.rupture_spacing, hypocentre), 0
        for number, (source, tag) in enumerate(zip(region.sources, region.tags)):
            for columns in ruptures.seen(source, places.vectors, *how):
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
