"""The first step of the fast sum: turns all the ruptures that each site sees into a few thousand weighted collapsed.

Walks over the sources (`points`, `faults`, `hypocentres`, `meshes`) take distant ruptures together, and hand them to a
`bins`, which bins them on what the models read (`model_group`). Nothing here evaluates a model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel
from ..._numerics.scratch import reference
from ...sources.conventions import Reach
from ...sources.distances import NEAR, frames_at
from ...sources.kinds import Fault, Listed, Meshed, Points
from ..calculation import Calculation
from . import fault_table, hypocentres, meshes, point_tree
from .binning import ModelGroup
from .bins import Bins, flush, new_bins
from .faults import FaultWalk, walk_faults
from .hypocentres import HypocentreWalk, walk_hypocentres
from .meshes import GivenRows, MeshWalk, add_given, walk_meshes
from .points import PointWalk, walk_points
from .rate_branches import Shared
from .rows import in_rows

_PER_GROUP = 1000
_RANGES = {"dip": (1, 90), "rx": (-np.inf, np.inf)}  # of what is carried; the rest cannot be negative


class CollapsedRuptures(NamedTuple):
    """Those of some sites, laid out as [row, slot] in rows of one magnitude."""

    rates: Array  # [layer, row, slot]; see `alike.Shared`
    groups: Array  # the same: the one that each rate adds to
    # Most stand in pairs, from an even slot, for ruptures whose standard deviation is this share of the pair's gap.
    spreads: Array
    depth_spreads: Array  # km: the standard deviation of their depths, which is lost
    sites: Array
    owners: Array  # [group, (site, slot)]
    mixing: Array | None  # [slot, tag], unless they are the same
    tags: int
    inputs: dict[str, Array]  # the magnitude is [row, 1]; lengths and the dip are float32
    extremes: Array  # [site, (least, largest)] of the binned distance

    @property
    def size(self) -> int:
        """In collapsed, counting a group's histograms as so many."""
        return int(self.sites.size + _PER_GROUP * max(len(self.owners) - len(self.extremes), 0))


@bare_kernel
def _gather(
    points: Any,
    faults: Any,
    spread: Any,
    meshed: Any,
    given: Any,
    frames: Array,
    whole_bins: Bins,
    starts: Array,
    extremes: Array,
) -> None:
    """A walk is None if there is nothing for it; it is then not compiled."""
    bins = reference(whole_bins)
    for k in range(len(frames)):
        bins.state.nearest, bins.state.farthest = math.inf, 0.0
        if points is not None:
            walk_points(reference(points), frames[k, 2], bins)
        if meshed is not None:
            walk_meshes(reference(meshed), frames[k], bins)
        if given is not None:
            add_given(given, k, bins)
        if faults is not None:
            if spread is None:
                walk_faults(reference(faults), frames[k, 2], bins)
            else:
                walk_hypocentres(reference(faults), reference(spread), frames[k, 2], bins)
        flush(bins)
        starts[k + 1], extremes[k, 0], extremes[k, 1] = bins.state.collapsed, bins.state.nearest, bins.state.farthest


class Collapser:
    """A region's sources, arranged for one model_group."""

    def __init__(
        self, shared: Shared, model_group: ModelGroup, calculation: Calculation, magnitudes: Array, reach: Reach
    ) -> None:
        self.model_group, self._calculation, self._magnitudes, self._reach = model_group, calculation, magnitudes, reach
        self._shared = shared._replace(sources=(), labels=())
        self._styles: dict[tuple[int, object], int] = {}  # the number of each pair of a label and a style of faulting
        self._rakes: list[float] = []
        by_kind: dict[type, list[Any]] = {kind: [] for kind in (Points, Fault, Meshed, Listed)}
        for source, label in zip(shared.sources, shared.labels):
            by_kind[type(source)] += [(source, self._kinds_of(label))] * bool(source.rates.any())
        points, faults, meshed, listed = by_kind.values()
        binning = model_group.binning(calculation, reach.most, magnitudes[-1], 1.0)
        self._tree = point_tree.build(points, magnitudes, binning, reach) if points else None
        self._faults = fault_table.build(faults, magnitudes, binning.spacing, binning.spread) if faults else None
        self._spread = hypocentres.build(self._faults) if self._faults and binning.spread else None
        self._meshes = meshes.build(meshed, magnitudes) if meshed else None
        self._listed = [(source, kinds(source.rakes)) for source, kinds in listed]
        self._least = 100 + sum(source.spans.parts.size + source.rates.size for source, _ in listed)
        self.per_site = 1900 + self._least  # collapsed, at the coarsest resolution: what sites have needed so far

    def _kinds_of(self, label: int) -> Callable[[Array], Array]:
        """A kind is (2 × style + 1 if on a plain hanging wall) × the number of magnitudes + the magnitude's node."""

        def number(rake: float) -> int:
            style = self._styles.setdefault((label, self.model_group.style(rake)), len(self._styles))
            self._rakes[style:] = self._rakes[style:] or [rake]
            return style

        def kinds(rakes: Array) -> Array:
            unique, index = np.unique(rakes, return_inverse=True) if rakes.size > 1 else (rakes, [0])
            return 2 * self._magnitudes.size * np.array([number(rake) for rake in unique.tolist()])[index]

        return kinds

    def collapsed(self, sites: Array, resolution: float) -> CollapsedRuptures:
        """For sites given as unit vectors."""
        points, faults = self._tree and PointWalk.of(self._tree), self._faults and FaultWalk.of(self._faults)
        spread = self._faults and self._spread and HypocentreWalk.of(self._spread, self._faults.faults)
        binning, frames = (
            self.model_group.binning(self._calculation, self._reach.most, self._magnitudes[-1], resolution),
            frames_at(sites),
        )
        given = GivenRows.of(self._listed, sites, self._magnitudes, self._reach, binning) if self._listed else None
        walks = points, faults, spread, self._meshes and MeshWalk.of(self._meshes), given
        starts, extremes = np.zeros(len(sites) + 1, np.int64), np.empty((len(sites), 2))
        reaches = self._reach.at(self._magnitudes) + np.zeros(self._magnitudes.size)
        room = int(2 * self.per_site * len(sites) / resolution)
        while True:
            bins = new_bins(self.model_group, binning, self._magnitudes, reaches, room)
            _gather(*walks, frames, bins, starts, extremes)
            if starts[-1] <= room:
                break
            room = starts[-1]
        found = self._laid_out(bins.collapsed[: starts[-1]], bins.kinds[: starts[-1]], starts, extremes)
        if resolution == 1:
            self.per_site = found.size // len(sites) + self._least
        return found

    def _laid_out(self, table: Array, kinds: Array, starts: Array, extremes: Array) -> CollapsedRuptures:
        nodes, rows, site, kind = in_rows(
            table, kinds, starts, self._magnitudes.size, 3 + len(self.model_group.carried)
        )
        (rates, distance, spreads, *carried), magnitudes, style = rows, self._magnitudes[nodes, None], kind >> 1
        columns = [np.maximum(np.exp(distance) - NEAR, 0), *carried]
        for ratio, offset in zip(columns[1:], self.model_group.offsets):
            ratio[:] = (np.minimum(ratio, 1) if offset < 1 else ratio) * (columns[0] + offset) - offset
        inputs = {"magnitude": magnitudes, "rake": np.take(self._rakes, style)}
        inputs |= {
            name: np.clip(own, *_RANGES.get(name, (0, np.inf)), out=own)
            for name, own in zip((self.model_group.distance, *self.model_group.carried), columns)
        }
        if self.model_group.wall == "hanging_wall":
            inputs["hanging_wall"] = 1.0 * (kind & 1)
        if self.model_group.through_slant:
            inputs["focal_depth"] = np.sqrt(np.maximum(columns[0] ** 2 - inputs["epicentral_distance"] ** 2, 0))
        depths = np.zeros_like(rates)
        if self.model_group.depths:
            depths = np.sqrt(np.maximum(inputs.pop("depth_square") - inputs[self.model_group.depth] ** 2, 0))
        layers, groups, owners = self._layers(rates, site, style, magnitudes, len(extremes))
        mixing = self._shared.mixing
        tags = len(self._shared.slots) if mixing is None else mixing.shape[1]
        return CollapsedRuptures(layers, groups, spreads, depths, site, owners, mixing, tags, inputs, extremes)

    def _layers(
        self, rates: Array, site: Array, style: Array, magnitudes: Array, sites: int
    ) -> tuple[Array, Array, Array]:
        """There is a group for each pair of a site and a slot that has any rupture."""
        shared, count = self._shared, self._shared.slot_count
        if count == 1 and shared.factors is None:
            return rates[None], site[None], np.column_stack([np.arange(sites), np.zeros(sites, int)])
        label = np.array([label for label, _ in self._styles], int)[style]
        pairs, used = [site * count + slots[label] for slots in shared.slots.T], np.zeros(sites * count, bool)
        for own in pairs:
            used[own] = True
        each, node, number = [rates], np.searchsorted(self._magnitudes, magnitudes), used.cumsum() - 1
        if shared.factors is not None:
            each = [rates * factors[label, node] for factors in shared.factors.transpose(1, 0, 2)]
        return (
            np.array(each, np.float32),
            number[np.array(pairs)],
            np.column_stack(np.divmod(np.flatnonzero(used), count)),
        )
