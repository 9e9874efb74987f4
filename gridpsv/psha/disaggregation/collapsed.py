"""The fast sum's collapsed ruptures, kept apart by source and listed as the direct sum lists its own."""

import functools
from dataclasses import dataclass

import numpy as np

from ...sites.sites import SiteBlock
from ...sources.kinds import Source
from .. import region_sum
from ..accuracy import PASSES
from ..calculation import Region
from ..collapse.binning import ModelGroup
from ..collapse.collapser import Collapser
from ..collapse.magnitudes import live_magnitudes
from ..collapse.rate_branches import RateBranches
from ..collapse.ring import EVERYTHING
from ..direct import DirectSum, Listing

_RESOLUTION = PASSES[-1]  # so fine that few collapsed ruptures straddle the edge of a bin of distance


@dataclass(frozen=True)
class CollapsedSum(DirectSum):
    """Points that each bear their own name are listed as they are."""

    def _collapses(self, source: Source) -> bool:
        return len(source.names) == 1 and region_sum.takes(source, self.calculation)

    @property
    def count(self) -> float:  # type: ignore[override]
        return 1e5

    @functools.cached_property
    def _collapsers(self) -> dict[tuple[str, ModelGroup], Collapser]:
        collapsers = {}
        for region in self.regions:
            numbers = [k for k, source in enumerate(region.sources) if self._collapses(source)]
            shared = RateBranches.apart([region.sources[k] for k in numbers], numbers, len(region.sources))
            model_groups = ModelGroup.for_each(region.models, self.calculation)
            for model_group in dict.fromkeys(model_groups) if numbers else ():
                collapsers[region.name, model_group] = Collapser(
                    shared, model_group, self.calculation, live_magnitudes(shared.sources), region.reach
                )
        return collapsers

    def listings(self, region: Region, places: SiteBlock) -> list[Listing]:
        """Of one site."""
        rest = np.flatnonzero([not self._collapses(source) for source in region.sources])
        listed = super().listings(region.only([not self._collapses(source) for source in region.sources]), places)
        found, model_groups = {}, ModelGroup.for_each(region.models, self.calculation)
        for model_group in (
            model_group for model_group in dict.fromkeys(model_groups) if (region.name, model_group) in self._collapsers
        ):
            collapser = self._collapsers[region.name, model_group]
            collapsed = collapser.table(
                collapser.collapse(places.vectors, _RESOLUTION, EVERYTHING, 1e5), np.zeros(1, int)
            )
            [rates], [groups], inputs = collapsed.rate, collapsed.curve, collapsed.inputs
            own = {
                name: np.broadcast_to(values, rates.shape)[rates > 0].astype(float) for name, values in inputs.items()
            }
            source = collapsed.owners[groups[rates > 0], 1]
            own |= {"rate": rates[rates > 0].astype(float), "source": source, "tag": np.array(region.tags, int)[source]}
            found[model_group] = {
                "hypocentral_distance": own[model_group.distance],
                "site": 0 * source,
                "point": 0 * source,
            } | own
        each = [own | {"source": rest[own["source"]]} for own in listed]
        return [
            {
                name: np.append(values, found[model_group][name])
                for name, values in own.items()
                if name in found[model_group]
            }
            if model_group in found
            else own
            for own, model_group in zip(each, model_groups)
        ]
