"""One region's hazard on a map: near and frequent ruptures at each site, and far ones from the lattices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...sites.sites import SiteBlock
from ..accuracy import Resolution
from ..calculation import HazardCurves
from ..curves.ladder import LadderCurves
from ..region_sum import RegionSum, Request
from . import frequent, rings
from .cache import NodeCache
from .far import Lattice
from .nodes import Places


class SharedSum(NamedTuple):
    lattice: Lattice
    frequent: RegionSum | None

    @classmethod
    def where_it_pays(
        cls, whole: RegionSum, sites: SiteBlock, resolution: Resolution, cache: NodeCache
    ) -> "SharedSum | None":
        """For all of a job's sites, or an even sample of them."""
        levels = rings.that_pay(whole.region, whole.magnitudes, Places.of(sites.vectors))
        if not levels:
            return None
        at_sites, others = None, whole
        if whole.calculation.truncation is not None:
            frequent_ones, rare_ones = frequent.split(whole.region)
            if frequent_ones.sources:
                at_sites, others = (RegionSum(part, whole.calculation) for part in (frequent_ones, rare_ones))
        lattice = Lattice.for_those_that_can_share(others, levels, sites, resolution, cache)
        return cls(lattice, at_sites) if lattice else None

    @property
    def models(self) -> Sequence[int]:
        return self.lattice.models

    def curves(self, sites: SiteBlock, imts: Array, resolution: Resolution) -> Sequence[Sequence[HazardCurves]]:
        """For each of its models, the parts that add up to its hazard. `resolution` is that of the frequent ruptures."""
        lattice, region, found = self.lattice, self.lattice.region, []
        request = Request(
            sites.vectors, np.arange(len(sites.vectors)), sites.inputs, imts, lattice.resolution, lattice.near
        )
        for near, (values, owners, extremes) in zip(region.curves(request, self.models), lattice.curves(sites, imts)):
            values[near.owners[:, 0] * len(region.mixing) + near.owners[:, 1]] += near.values
            extremes[:, 0] = np.where(np.isfinite(near.extremes[:, 0]), near.extremes[:, 0], extremes[:, 0])
            extremes[:, 1] = np.maximum(near.extremes[:, 1], extremes[:, 1])
            found.append([LadderCurves(values, owners, lattice.ladder.only(imts), region.mixing, extremes)])
        for parts, curves in zip(
            found, self.frequent.at_sites(sites, imts, resolution, self.models) if self.frequent else ()
        ):
            parts.append(curves)
        return found
