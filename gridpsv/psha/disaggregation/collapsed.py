"""The fast sum's scenarios, kept apart by source and listed like ruptures. Disaggregation is built on these."""

import functools
from dataclasses import dataclass

import numpy as np

from ...sources.kinds import Source
from .. import fast
from ..calculation import Places, Region
from ..collapse import Survey
from ..collapse.binning import View
from ..collapse.magnitudes import live_magnitudes
from ..collapse.rate_branches import Shared
from ..direct import DirectSum, Listing

_RESOLUTION = 0.1  # so fine that few scenarios straddle the edge of a bin of distance


@dataclass(frozen=True)
class CondensedSum(DirectSum):
    """Points that each bear their own name are listed as they are."""

    def _condenses(self, source: Source) -> bool:
        return len(source.names) == 1 and fast.takes(source, self.question)

    @property
    def count(self) -> float:  # type: ignore[override]
        return 1e5

    @functools.cached_property
    def _surveys(self) -> dict[tuple[str, View], Survey]:
        surveys = {}
        for region in self.regions:
            numbers = [k for k, source in enumerate(region.sources) if self._condenses(source)]
            shared = Shared(
                [region.sources[k] for k in numbers], numbers, None, np.arange(len(region.sources))[:, None], None
            )
            views = View.for_each(region.models, self.question)
            for view in dict.fromkeys(views) if numbers else ():
                surveys[region.name, view] = Survey(
                    shared, view, self.question, live_magnitudes(shared.sources), region.reach
                )
        return surveys

    def listings(self, region: Region, places: Places) -> list[Listing]:
        """Of one site."""
        rest = np.flatnonzero([not self._condenses(source) for source in region.sources])
        listed = super().listings(region.only([not self._condenses(source) for source in region.sources]), places)
        found, views = {}, View.for_each(region.models, self.question)
        for view in (view for view in dict.fromkeys(views) if (region.name, view) in self._surveys):
            scenarios = self._surveys[region.name, view].scenarios(places.vectors, _RESOLUTION)
            [rates], [groups], inputs = scenarios.rates, scenarios.groups, scenarios.inputs
            own = {
                name: np.broadcast_to(values, rates.shape)[rates > 0].astype(float) for name, values in inputs.items()
            }
            source = scenarios.owners[groups[rates > 0], 1]
            own |= {"rate": rates[rates > 0].astype(float), "source": source, "tag": np.array(region.tags, int)[source]}
            found[view] = {"hypocentral_distance": own[view.distance], "site": 0 * source, "point": 0 * source} | own
        each = [own | {"source": rest[own["source"]]} for own in listed]
        return [
            {name: np.append(values, found[view][name]) for name, values in own.items() if name in found[view]}
            if view in found
            else own
            for own, view in zip(each, views)
        ]
