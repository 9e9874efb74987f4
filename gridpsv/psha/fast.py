"""One pass of the fast sum, over all the regions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..sites.sites import SiteBlock
from .accuracy import Alarm, Resolution
from .calculation import BOUNDED, Calculation, CurveSet, HazardCurves
from .lattice.shared import SharedSum
from .region_sum import RegionSum

_VALUES_AT_ONCE = 6_000_000  # on ladders, and read from them
_PAIRS_A_BATCH = 6  # of a site and an IMT, that take as long as starting one more batch
_CURVES_AT_MOST = 100  # of one site and model; any more are usually out of its reach
# Once glibc has freed a block this large, it keeps freed memory for reuse. Fresh pages would cost a third of the time.
_KEPT_FREE = 31 << 20


class _Added(NamedTuple):
    """The curves of different ruptures, added up."""

    parts: Sequence[HazardCurves]

    @property
    def tags(self) -> int:
        return self.parts[0].tags

    @property
    def extremes(self) -> Array:
        each = np.array([part.extremes for part in self.parts])
        return np.column_stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)])

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        found = self.parts[0].read(ln_levels, what)
        for part in self.parts[1:]:
            more = part.read(ln_levels, what)
            if what == BOUNDED:  # the parts' errors are independent
                found[0] += more[0]
                found[1] = np.sqrt(found[1] ** 2 + more[1] ** 2)
            else:
                found += more
        return found


def _batches(wanted: Array, sites: Array, most: int) -> Iterator[Array]:
    """Groups some sites by wanted[site, IMT]. A batch sums all its IMTs at all its sites: up to `most` pairs."""
    patterns, number = np.unique(wanted[sites], axis=0, return_inverse=True)
    groups: list[tuple[Array, Array]] = []  # their IMTs and their sites
    for k in np.argsort(-patterns.sum(axis=1), kind="stable"):
        imts, own = patterns[k], sites[number.ravel() == k]
        waste = [(each | imts).sum() * (some.size + own.size) - each.sum() * some.size for each, some in groups]
        if waste and min(waste) <= imts.sum() * own.size + _PAIRS_A_BATCH:
            joined_imts, joined = groups.pop(int(np.argmin(waste)))
            imts, own = imts | joined_imts, np.append(joined, own)
        groups.append((imts, own))
    for imts, own in groups:
        yield from np.array_split(own, min(math.ceil(imts.sum() * own.size / most), own.size))


@dataclass(frozen=True)
class FastSum:
    regions: Sequence[RegionSum]
    calculation: Calculation
    resolution: Resolution
    alarm: Alarm
    shared: Sequence[SharedSum | None] = ()  # of each region, if the sites share their far ruptures
    tolerance: float = 1e-5

    def curve_sets(self, sites: SiteBlock, wanted: Array) -> Iterator[CurveSet]:
        """Sites with a depth are left to the direct sum."""
        np.empty(_KEPT_FREE, np.uint8)
        at_once = max(int(_VALUES_AT_ONCE / self._values_per_imt()), 1)  # pairs of a site and an IMT
        for some in _batches(wanted, np.flatnonzero(sites.depths == 0), at_once):
            imts = np.flatnonzero(wanted[some].any(axis=0))
            for part in np.split(imts, range(at_once, imts.size, at_once)):
                each = [self._curves(k, sites.take(some), part) for k in range(len(self.regions))]
                yield CurveSet(some, part, [curves for of_region in each for curves in of_region])

    def _values_per_imt(self) -> float:
        """The room that one site and IMT take."""
        ladder = self.regions[0].ladder(self.resolution)
        curves = sum(len(each.region.models) * min(len(each.mixing), _CURVES_AT_MOST) for each in self.regions)
        listed = sum(each.rest.count for each in self.regions if each.rest)
        return curves * ladder.channels * ladder.size + 4 * (self.calculation.breadth + listed)

    def _curves(self, number: int, sites: SiteBlock, imts: Array) -> list[HazardCurves]:
        """Of each model of one region."""
        region, shared = self.regions[number], self.shared[number] if self.shared else None
        parts = dict(zip(shared.models, shared.curves(sites, imts, self.resolution))) if shared else {}
        alone = [k for k in range(len(region.region.models)) if k not in parts]
        parts |= {k: [curves] for k, curves in zip(alone, region.at_sites(sites, imts, self.resolution, alone))}
        for k, exact in enumerate(region.rest.curves(sites, imts) if region.rest else ()):
            parts[k] = [*parts[k], exact]
        return [_Added(parts[k]) for k in sorted(parts)]
