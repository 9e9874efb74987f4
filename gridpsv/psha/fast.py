"""One pass of the fast sum, over all the regions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..sites.sites import SiteBlock
from .accuracy import Alarm, Resolution
from .calculation import BOUNDED, Calculation, CurveSet, HazardCurves
from .curves.ladder import LadderCurves
from .region_sum import RegionSum, Request

_VALUES_AT_ONCE = 6_000_000  # on ladders, and read from them
_CURVES_AT_MOST = 100  # of one site and model; any more are usually out of its reach
# Once glibc has freed a block this large, it keeps freed memory for reuse. Fresh pages would cost a third of the time.
_KEPT_FREE = 31 << 20


class _WithRest(NamedTuple):
    """Curves from collapsed ruptures, and from ruptures that are summed directly."""

    fast: HazardCurves
    exact: HazardCurves

    @property
    def tags(self) -> int:
        return self.fast.tags

    @property
    def extremes(self) -> Array:
        both = np.array([self.fast.extremes, self.exact.extremes])
        return np.column_stack([both[..., 0].min(axis=0), both[..., 1].max(axis=0)])

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        found = self.fast.read(ln_levels, what)
        if what != BOUNDED:
            return np.asarray(found + self.exact.read(ln_levels, what))
        found[0] += self.exact.read(ln_levels)
        return found


@dataclass(frozen=True)
class FastSum:
    regions: Sequence[RegionSum]
    calculation: Calculation
    resolution: Resolution
    alarm: Alarm
    tolerance: float = 1e-5

    def curve_sets(self, sites: SiteBlock, wanted: Array) -> Iterator[CurveSet]:
        np.empty(_KEPT_FREE, np.uint8)
        at_once = max(int(_VALUES_AT_ONCE / self._values_per_imt()), 1)  # pairs of a site and an IMT
        start, order = 0, np.lexsort([*wanted.T, -wanted.sum(axis=1)])  # sites that want the same go together
        while start < len(order):
            left = len(order) - start
            parts = -(-left * wanted[order[start:]].any(axis=0).sum() // at_once)
            some = order[start : start + -(-left // parts)]
            start, imts = start + some.size, np.flatnonzero(wanted[some].any(axis=0))
            for part in np.split(imts, range(at_once, imts.size, at_once)):
                each = [self._curves(region, sites.take(some), part) for region in self.regions]
                yield CurveSet(some, part, [curves for of_region in each for curves in of_region])

    def _values_per_imt(self) -> float:
        """The room that one site and IMT take."""
        ladder = self.regions[0].ladder(self.resolution)
        curves = sum(len(each.region.models) * min(len(each.mixing), _CURVES_AT_MOST) for each in self.regions)
        listed = sum(each.rest.count for each in self.regions if each.rest)
        return curves * ladder.channels * ladder.size + 4 * (self.calculation.breadth + listed)

    def _curves(self, region: RegionSum, sites: SiteBlock, imts: Array) -> list[HazardCurves]:
        """Of each model."""
        request = Request(sites.vectors, np.arange(len(sites.vectors)), sites.inputs, imts, self.resolution)
        ladder = region.ladder(self.resolution).only(imts)
        found: list[HazardCurves] = [
            LadderCurves(values, owners, ladder, region.mixing, extremes)
            for values, owners, extremes in region.curves(request, range(len(region.region.models)))
        ]
        if region.rest:
            return [_WithRest(*pair) for pair in zip(found, region.rest.curves(sites, imts))]
        return found
