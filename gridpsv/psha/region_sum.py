"""The three stages of the fast sum, for one tectonic region: collapse the ruptures, call the models, sum the curves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..gmm.base import Model
from ..sites.sites import SiteBlock
from ..sources.kinds import Listed, Meshed, Source
from ..sources.ruptures import CLOSEST
from .accuracy import MAGNITUDE_BLUR, Resolution
from .calculation import Calculation, Region, geometry_read, main_distance, predict
from .collapse import magnitudes, rate_branches
from .collapse.binning import MEASURED, ModelGroup
from .collapse.collapser import Collapser
from .collapse.ring import EVERYTHING, Ring
from .collapse.table import BySite, CollapsedRuptures
from .curves.histograms import Members
from .curves.ladder import DISTANCE, MAGNITUDE, Ladder, LadderCurves
from .curves.ruptures import CurveMaker, members_of
from .direct import DirectSum

_COLLAPSED_AT_ONCE = 300_000  # ruptures
_VALUES_AT_ONCE = 600_000  # ruptures × IMTs in one call of a model
_RUPTURES_AT_ONCE = 80_000  # but a call takes this many if it has few IMTs
_MOST_VALUES = 3_000_000  # past this, the IMTs of one site are taken in parts
_USUAL_PER_SITE = 3000  # collapsed ruptures, at the coarsest resolution


def serves(model: Model) -> bool:
    return geometry_read(model) <= {*MEASURED, "hanging_wall"}


def takes(source: Source, calculation: Calculation) -> bool:
    if isinstance(source, Listed | Meshed) and calculation.hypocentre == CLOSEST:
        return False
    return source.shallowest >= 0 and not (isinstance(source, Listed) and source.occurrences is not None)


class Request(NamedTuple):
    """The curves to sum. A place may have several sites, which differ in their ground."""

    places: Array  # unit vectors
    place: Array  # of each site, in rising order
    inputs: Mapping[str, Array]  # of each site
    imts: Array  # their numbers
    resolution: Resolution
    ring: Ring


class Curves(NamedTuple):
    """One model's. A site and slot that no rupture reaches has no curve."""

    values: Array  # [curve, IMT, channel, rung]
    owners: Array  # [curve, (site, slot)]
    extremes: Array  # see `HazardCurves`


class RegionSum:
    def __init__(self, whole: Region, calculation: Calculation) -> None:
        taken = [takes(source, calculation) for source in whole.sources]
        models = [model.in_float32({"distance": np.array(whole.reach.most)}) for model in whole.models]
        self.region, self.calculation = replace(whole, models=models).only(taken), calculation
        self.rest = None if all(taken) else DirectSum([whole.only([not each for each in taken])], calculation)
        given = magnitudes.live_magnitudes(self.region.sources)
        self.magnitudes = magnitudes.magnitude_nodes(given)
        self._blur = 0.0 if self.magnitudes is given else MAGNITUDE_BLUR
        branches = rate_branches.share(self.region, self.magnitudes, self.magnitudes is given)
        self.mixing, self.groups = branches.mixing, ModelGroup.for_each(models, calculation)
        self._collapsers = {
            group: Collapser(branches, group, calculation, self.magnitudes, whole.reach)
            for group in dict.fromkeys(self.groups)
        }
        self._per_site: dict[object, float] = {}  # what the last sites needed; it only sets the size of a batch

    def ladder(self, resolution: Resolution) -> Ladder:
        return Ladder.of(self.calculation, resolution.ladder)

    def at_sites(
        self, sites: SiteBlock, imts: Array, resolution: Resolution, models: Sequence[int]
    ) -> list[LadderCurves]:
        """The same as `curves`, ready to be read."""
        request = Request(sites.vectors, np.arange(len(sites.vectors)), sites.inputs, imts, resolution, EVERYTHING)
        ladder = self.ladder(resolution).only(imts)
        return [
            LadderCurves(values, owners, ladder, self.mixing, extremes)
            for values, owners, extremes in self.curves(request, models)
        ]

    def curves(self, request: Request, models: Sequence[int]) -> list[Curves]:
        """For some of the region's models, by their numbers."""
        ladder = self.ladder(request.resolution).only(request.imts)
        maker = CurveMaker(ladder, self.calculation.cut, request.resolution, self._blur)
        found = {}
        for group in dict.fromkeys(self.groups[k] for k in models):
            values: dict[int, list[Array]] = {k: [] for k in models if self.groups[k] == group}
            owners, extremes = [np.empty((0, 2), int)], np.tile([np.inf, 0.0], (request.place.size, 1))
            for sites, table in self._tables(self._collapsers[group], request):
                members, extremes[sites] = members_of(table), table.extremes
                owners.append(np.column_stack([sites[table.owners[:, 0]], table.owners[:, 1]]))
                inputs = {name: each[sites] for name, each in request.inputs.items()}
                for k, parts in values.items():
                    parts.append(self._sum(self.region.models[k], table, members, inputs, request.imts, maker))
            for k, parts in values.items():
                whole = parts[0] if len(parts) == 1 else np.concatenate([ladder.zeros(0), *parts])
                found[k] = Curves(whole, np.concatenate(owners), extremes)
        return [found[k] for k in models]

    def _collapsed(self, collapser: Collapser, request: Request) -> Iterator[tuple[int, BySite]]:
        """A batch of places at a time, with the number of its first."""
        key, first = (collapser.group, request.resolution, request.ring), 0
        while first < len(request.places):
            per_site = self._per_site.get(key, _USUAL_PER_SITE / request.resolution.bins**1.5)
            count = math.ceil(_COLLAPSED_AT_ONCE / (per_site + collapser.listed_work))
            found = collapser.collapse(
                request.places[first : first + count], request.resolution, request.ring, per_site
            )
            self._per_site[key] = max(found.kinds.size / len(found.extremes), 0.5 * per_site, 100)
            yield first, found
            first += count

    def _tables(self, collapser: Collapser, request: Request) -> Iterator[tuple[Array, CollapsedRuptures]]:
        """Each is of a size that suits a model, and comes with the numbers of its sites."""
        most = min(_VALUES_AT_ONCE // request.imts.size, _RUPTURES_AT_ONCE)
        for first, found in self._collapsed(collapser, request):
            sites = np.arange(*np.searchsorted(request.place, [first, first + len(found.extremes)]))
            counts = np.diff(found.starts)[request.place[sites] - first]
            sites, ends = sites[counts > 0], counts[counts > 0].cumsum()
            if sites.size:
                part = (ends - 1) * math.ceil(ends[-1] / most) // ends[-1]
                for some in np.split(sites, np.flatnonzero(np.diff(part)) + 1):
                    yield some, collapser.table(found, request.place[some] - first)

    def _sum(
        self,
        model: Model,
        table: CollapsedRuptures,
        members: Members,
        inputs: Mapping[str, Array],
        imts: Array,
        maker: CurveMaker,
    ) -> Array:
        sites = {
            name: values[:1, None] if (values == values[0]).all() else values.astype(model.dtype).take(table.site)
            for name, values in inputs.items()
            if name in model.inputs
        }
        weights = {MAGNITUDE: table.inputs["magnitude"], DISTANCE: table.inputs[main_distance(model)]}
        found = []
        for some in np.array_split(
            np.arange(imts.size), min(imts.size * table.site.size // _MOST_VALUES + 1, imts.size)
        ):
            motions = predict(model, self.calculation.imts[imts[some]], table.inputs, sites)
            if motions.location.shape != (shape := (some.size, *table.site.shape)):
                motions = motions._replace(location=np.broadcast_to(motions.location, shape))
            part = maker._replace(ladder=maker.ladder.only(some))
            found.append(part.curves(members, motions, weights if self.calculation.means else {}))
        return found[0] if len(found) == 1 else np.concatenate(found, axis=1)
