"""The fast sum, in three steps that know nothing of one another: collapsed, then the models, then curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..gmm.base import Model
from ..sources.kinds import Listed, Meshed, Source
from ..sources.ruptures import CLOSEST
from .calculation import (
    BOUNDED,
    Calculation,
    CurveSet,
    HazardCurves,
    Region,
    SiteBlock,
    geometry_read,
    main_distance,
    predict,
)
from .collapse import CollapsedRuptures, Collapser, magnitudes, rate_branches
from .collapse.binning import MEASURED, ModelGroup
from .curves.ruptures import CollapsedCurves, NoCurves
from .direct import DirectSum, RuptureCurves

_AT_ONCE, _AT_ONCE_IN_FLOAT32 = 600_000, 1_500_000  # collapsed × imts in one call of a model
_MOST_AT_ONCE = 3_000_000  # past this, a curve_set's imts are taken in parts
# Once glibc has freed a block this large, it keeps freed memory for reuse. Fresh pages would cost a third of the time.
_KEPT_FREE = 31 << 20
_SHARING_BLUR = 0.012  # in ln(median), from sharing a magnitude between two nodes


def serves(model: Model) -> bool:
    return geometry_read(model) <= {*MEASURED, "hanging_wall"}


def takes(source: Source, calculation: Calculation) -> bool:
    if isinstance(source, Listed | Meshed) and calculation.hypocentre == CLOSEST:
        return False
    return source.shallowest >= 0 and not (isinstance(source, Listed) and source.occurrences is not None)


@dataclass(frozen=True)
class CollapsibleRegion:
    """A region, with a collapser for each of its models."""

    region: Region
    collapsers: list[Collapser]
    blur: float
    rest: DirectSum | None  # of the sources that only the direct sum takes

    @classmethod
    def of(cls, whole: Region, calculation: Calculation) -> "CollapsibleRegion":
        taken = [takes(source, calculation) for source in whole.sources]
        fast = replace(
            whole, models=[model.in_float32({"distance": np.array(whole.reach.most)}) for model in whole.models]
        )
        region, rest = fast.only(taken), None if all(taken) else whole.only([not own for own in taken])
        own, model_groups = magnitudes.live_magnitudes(region.sources), ModelGroup.for_each(region.models, calculation)
        nodes = magnitudes.magnitude_nodes(own)
        shared = rate_branches.share(region, nodes, nodes is own)
        collapsers = {
            model_group: Collapser(shared, model_group, calculation, nodes, region.reach)
            for model_group in dict.fromkeys(model_groups)
        }
        blur = _SHARING_BLUR * (nodes is not own)
        return cls(
            region,
            [collapsers[model_group] for model_group in model_groups],
            blur,
            DirectSum([rest], calculation) if rest else None,
        )


class _WithRest(NamedTuple):
    """HazardCurves from collapsed, and from ruptures that are summed directly."""

    fast: HazardCurves
    exact: HazardCurves

    @property
    def tags(self) -> int:
        return self.fast.tags

    @property
    def extremes(self) -> Array:
        return np.stack(
            [join(self.fast.extremes, self.exact.extremes)[:, k] for k, join in enumerate((np.minimum, np.maximum))], 1
        )

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        found, rates = self.fast.read(ln_levels, what), self.exact.read(ln_levels, what.replace(BOUNDED, "rate"))
        return np.stack([found[0] + rates, found[1]]) if what == BOUNDED else found + rates


@dataclass(frozen=True)
class FastSum:
    regions: Sequence[CollapsibleRegion]
    calculation: Calculation
    resolution: float
    tolerance: float = 1e-5

    @property
    def steepest(self) -> float:
        return float(25 / self.resolution**0.75)

    def curve_sets(self, places: SiteBlock, wanted: Array) -> Iterator[CurveSet]:
        start, order = 0, np.lexsort([*wanted.T, -wanted.sum(axis=1)])  # sites that want the same go together
        single = all(model.dtype == np.float32 for own in self.regions for model in own.region.models)
        at_once = _AT_ONCE_IN_FLOAT32 if single else _AT_ONCE
        np.empty(_KEPT_FREE, np.uint8)
        while start < len(wanted):
            most = (
                max(collapser.per_site for own in self.regions for collapser in own.collapsers) / self.resolution**1.5
            )
            most += self.calculation.breadth / 4 + sum(own.rest.count for own in self.regions if own.rest)
            step = int(np.clip(at_once / (most * wanted[order[start:]].any(axis=0).sum()), 1, 128))
            sites, start = order[start : start + step], start + step
            some, which = places.take(sites), np.flatnonzero(wanted[sites].any(axis=0))
            found = {
                collapser: collapser.collapsed(some.vectors, self.resolution)
                for collapser in dict.fromkeys(s for own in self.regions for s in own.collapsers)
            }
            listings = [own.rest.listings(own.rest.regions[0], some) if own.rest else [] for own in self.regions]
            most = max(_MOST_AT_ONCE // (max(own.size for own in found.values()) + self.calculation.breadth), 1)
            for imts in np.split(which, range(most, which.size, most)):
                curves, asked = list[HazardCurves](), (some, self.calculation.imts[imts], self.calculation.cut)
                for own, listed in zip(self.regions, listings):
                    for k, (model, collapser) in enumerate(zip(own.region.models, own.collapsers)):
                        curves.append(self._curves(model, found[collapser], some, imts, own.blur))
                        if own.rest:
                            curves[-1] = _WithRest(
                                curves[-1],
                                RuptureCurves(own.rest.regions[0].models[k], own.rest.regions[0], listed[k], *asked),
                            )
                yield CurveSet(sites, imts, curves)

    def _curves(
        self, model: Model, collapsed: CollapsedRuptures, places: SiteBlock, which: Array, blur: float
    ) -> HazardCurves:
        if not collapsed.rates.size:
            return NoCurves(collapsed.extremes, collapsed.tags)
        calculation, inputs = self.calculation, collapsed.inputs
        sites = {
            name: values[:1, None] if (values == values[0]).all() else values.astype(model.dtype).take(collapsed.sites)
            for name, values in places.inputs.items()
            if name in model.inputs
        }
        motions = predict(model, calculation.imts[which], inputs, sites)
        if motions.location.shape != (shape := (which.size, *collapsed.sites.shape)):
            motions = motions._replace(location=motions.location + np.zeros(shape))
        weights = (
            {"magnitude": inputs["magnitude"], "distance": inputs[main_distance(model)]} if calculation.means else {}
        )
        return CollapsedCurves(collapsed, motions, weights, calculation.cut, self.resolution, blur)
