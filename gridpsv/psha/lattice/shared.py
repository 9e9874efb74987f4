"""One region's hazard on a map: near and frequent ruptures at each site, and far ones from the lattices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...sites.sites import SiteBlock
from ..accuracy import Resolution, beside_frequent, on_lattices
from ..calculation import HazardCurves
from ..curves.ladder import LadderCurves
from ..region_sum import RegionSum
from . import frequent, rings
from .cache import Cache
from .far import AtPlaces, Lattices
from .nodes import Places

_MOST_BYTES_A_NODE = 1 << 20


class Caches(NamedTuple):
    """The regions of a job share them."""

    nodes: Cache
    sites: Cache  # for a second pass, which sums only the frequent ruptures again

    @classmethod
    def new(cls) -> "Caches":
        return cls(Cache(300 << 20), Cache(40 << 20))


class SharedSum(NamedTuple):
    lattices: Lattices
    frequent: RegionSum | None
    recent: Cache
    in_full: bool = False  # for a site at which the lattices are in doubt

    @classmethod
    def where_it_pays(
        cls, whole: RegionSum, sites: SiteBlock, resolution: Resolution, caches: Caches
    ) -> "SharedSum | None":
        """For all of a job's sites, or an even sample of them."""
        far = rings.that_pay(whole.region, whole.magnitudes, Places.of(sites.vectors)) if whole.region.sources else []
        if not far:
            return None
        at_sites, others = None, whole
        if whole.calculation.truncation is not None:
            frequent_ones, rare_ones = frequent.split(whole.region, whole.calculation.truncation)
            if not rare_ones.sources:
                return None
            if frequent_ones.sources:
                at_sites, others = (RegionSum(part, whole.calculation) for part in (frequent_ones, rare_ones))

        def lattices_for(models: Sequence[int]) -> Lattices:
            return Lattices(others, models, far, on_lattices(resolution), caches.nodes)

        lattices = lattices_for([k for k in range(len(whole.region.models)) if lattices_for([k]).serve(sites.inputs)])
        if lattices.models and lattices.bytes_each <= _MOST_BYTES_A_NODE:
            return cls(lattices, at_sites, caches.sites)
        return None

    @property
    def models(self) -> Sequence[int]:
        return self.lattices.models

    def curves(self, sites: SiteBlock, imts: Array, resolution: Resolution) -> Sequence[Sequence[HazardCurves]]:
        """For each of its models, the parts of its hazard. `resolution` is that of the frequent ruptures."""
        if self.in_full:
            others = self.lattices.region.at_sites(sites, imts, beside_frequent(resolution), self.models)
        else:
            others = self._near_and_far(sites, imts)
        if self.frequent:
            return list(zip(others, self.frequent.at_sites(sites, imts, resolution, self.models)))
        return [[curves] for curves in others]

    def _near_and_far(self, sites: SiteBlock, imts: Array) -> list[LadderCurves]:
        region, ladder = self.lattices.region, self.lattices.ladder.only(imts)
        total, slots, found = self._remembered(sites) if self.frequent else self._sum(sites), len(region.mixing), []
        owners = np.column_stack(np.divmod(np.arange(len(sites.vectors) * slots), slots))
        for k in range(len(self.models)):
            values = total.curves[:, k * slots : (k + 1) * slots].reshape(len(owners), *total.curves.shape[2:])
            values = np.ascontiguousarray(values) if imts.size == values.shape[1] else values.take(imts, axis=1)
            found.append(LadderCurves(values, owners, ladder, region.mixing, total.extremes[:, k]))
        return found

    def _remembered(self, sites: SiteBlock) -> AtPlaces:
        name = self.lattices.region.region.name
        keys = [(name, row.tobytes()) for row in np.column_stack([sites.vectors, *sites.inputs.values()])]
        each = self.recent.get(keys, self.lattices.bytes_each, lambda new: self._sum(sites.take(np.array(new))).apart())
        return AtPlaces.stacked(each)

    def _sum(self, sites: SiteBlock) -> AtPlaces:
        total, near = self.lattices.at_sites(sites), rings.near(self.lattices.rings[0])
        self.lattices.add_ring(near, sites.vectors, np.arange(len(sites.vectors)), sites.inputs, total)
        return total
