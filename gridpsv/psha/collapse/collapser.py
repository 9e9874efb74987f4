"""Runs the walks over a region's sources, and makes the table of collapsed ruptures from what they find."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numerics.compile import Array, bare_kernel
from ...sources.conventions import Reach
from ...sources.distances import NEAR, ON_EDGE, frames_at
from ...sources.kinds import Fault, Listed, Meshed, Points
from ..accuracy import PASSES, Resolution
from ..calculation import Calculation
from . import fault_table, hypocentres, meshes, point_tree
from .binning import Binning, ModelGroup
from .bins import Bins, flush, new_bins
from .faults import FaultWalk, walk_faults
from .hypocentres import HypocentreWalk, walk_hypocentres
from .listed import ListedRows, add_listed
from .meshes import MeshWalk, walk_meshes
from .points import PointWalk, walk_points
from .rate_branches import RateBranches
from .ring import EVERYTHING, Ring
from .table import FIRST_CARRIED, BySite, CollapsedRuptures, in_rows

_VERTICAL = 89.99  # degrees, allowing for rounding
_RANGES = {"dip": (1, 90), "rx": (-np.inf, np.inf)}  # of what is carried; the rest cannot be negative


@bare_kernel
def _walk(
    points: Any, faults: Any, spread: Any, meshed: Any, listed: Any, frames: Array, bins: Bins, starts: Array,
    extremes: Array,
) -> None:  # fmt: skip
    """A walk is None if there is nothing for it; it is then not compiled."""
    for k in range(len(frames)):
        bins.state.nearest, bins.state.farthest = math.inf, 0.0
        if points is not None:
            walk_points(points, frames[k, 2], bins)
        if meshed is not None:
            walk_meshes(meshed, frames[k], bins)
        if listed is not None:
            add_listed(listed, k, bins)
        if faults is not None:
            if spread is None:
                walk_faults(faults, frames[k, 2], bins)
            else:
                walk_hypocentres(faults, spread, frames[k, 2], bins)
        flush(bins)
        starts[k + 1], extremes[k, 0], extremes[k, 1] = bins.state.collapsed, bins.state.nearest, bins.state.farthest


class Collapser:
    """A region's sources, arranged for one group of models.

    Only ruptures of one *kind* are collapsed together. A style is a pair of a label (see `RateBranches`) and a style of
    faulting, and a kind is (2 × style + 1 if on the hanging wall) × the number of magnitudes + the magnitude's node.
    """

    def __init__(
        self, branches: RateBranches, group: ModelGroup, calculation: Calculation, magnitudes: Array, reach: Reach
    ) -> None:
        self.group, self._calculation, self._magnitudes, self._reach = group, calculation, magnitudes, reach
        self._branches = branches._replace(sources=(), labels=())
        self._styles: dict[tuple[int, object], int] = {}
        self._rakes: list[float] = []  # of each style
        by_type: dict[type, list[Any]] = {Points: [], Fault: [], Meshed: [], Listed: []}
        for source, label in zip(branches.sources, branches.labels):
            if source.rates.any():
                by_type[type(source)].append((source, self._kinds_of(label)))
        points, faults, meshed, listed = by_type.values()
        binning = self._binning(PASSES[0], EVERYTHING)
        self._tree = point_tree.build(points, magnitudes, binning, reach) if points else None
        self._faults = fault_table.build(faults, magnitudes, binning.spacing, binning.spread) if faults else None
        self._spread = hypocentres.build(self._faults) if self._faults and binning.spread else None
        self._meshes = meshes.build(meshed, magnitudes) if meshed else None
        self._listed = [(source, kinds(source.rakes)) for source, kinds in listed]
        # What measuring the listed ruptures takes for each site, counted as so many collapsed ones.
        self.listed_work = sum(source.spans.parts.size + source.rates.size for source, _ in listed)

    def _binning(self, resolution: Resolution, ring: Ring) -> Binning:
        return self.group.binning(self._calculation, self._reach.most, self._magnitudes[-1], resolution, ring)

    def _kinds_of(self, label: int) -> Callable[[Array], Array]:
        """A function from rakes to the first kind of their styles."""

        def style(rake: float) -> int:
            key = label, self.group.style(rake)
            if key not in self._styles:
                self._styles[key] = len(self._rakes)
                self._rakes.append(rake)
            return self._styles[key]

        def kinds(rakes: Array) -> Array:
            distinct, index = np.unique(rakes, return_inverse=True) if rakes.size > 1 else (rakes, [0])
            return 2 * self._magnitudes.size * np.array([style(rake) for rake in distinct.tolist()])[index]

        return kinds

    def collapse(self, sites: Array, resolution: Resolution, ring: Ring, per_site: float) -> BySite:
        """For sites given as unit vectors. `per_site` is a guess at how many collapsed ruptures each will have."""
        binning, frames = self._binning(resolution, ring), frames_at(sites)
        walks = (
            self._tree and PointWalk.of(self._tree),
            self._faults and FaultWalk.of(self._faults),
            self._faults and self._spread and HypocentreWalk.of(self._spread, self._faults.faults),
            self._meshes and MeshWalk.of(self._meshes),
            ListedRows.of(self._listed, sites, self._magnitudes, self._reach, binning) if self._listed else None,
        )
        starts, extremes = np.zeros(len(sites) + 1, np.int64), np.empty((len(sites), 2))
        reaches = self._reach.at(self._magnitudes) + np.zeros(self._magnitudes.size)
        room = int(4 * per_site * len(sites))
        while True:
            bins = new_bins(self.group, binning, self._magnitudes, reaches, room)
            _walk(*walks, frames, bins, starts, extremes)
            if starts[-1] <= room:
                return BySite(bins.collapsed[: starts[-1]], bins.kinds[: starts[-1]], starts, extremes)
            room = starts[-1]

    def table(self, found: BySite, sites: Array) -> CollapsedRuptures:
        """Of some of the sites that were collapsed, which it numbers in the order given."""
        group = self.group
        nodes, values, site, kind = in_rows(found, sites, self._magnitudes.size, FIRST_CARRIED + len(group.carried))
        (rate, ln_distance, spread, *carried), (style, on_wall) = values, (kind >> 1, kind & 1)
        distance = np.maximum(np.exp(ln_distance) - NEAR, 0)
        for ratio, offset in zip(carried, group.offsets):
            ratio[:] = (np.minimum(ratio, 1) if offset < 1 else ratio) * (distance + offset) - offset
        inputs = {"magnitude": self._magnitudes[nodes, None], "rake": np.take(self._rakes, style)}
        inputs[group.distance] = distance
        for name, column in zip(group.carried, carried):
            inputs[name] = np.clip(column, *_RANGES.get(name, (0, np.inf)), out=column)
        if group.wall == "hanging_wall":
            inputs["hanging_wall"] = on_wall.astype(float)
        if "rx" in inputs:  # collapsing must not carry a site to the other side
            rx, dipping = inputs["rx"], inputs.get("dip", 90) < _VERTICAL
            np.copyto(rx, np.minimum(rx, -ON_EDGE), where=dipping & (on_wall == 0))
            np.copyto(rx, np.maximum(rx, ON_EDGE), where=on_wall == 1)
        if group.through_slant:
            inputs["focal_depth"] = np.sqrt(np.maximum(distance**2 - inputs["epicentral_distance"] ** 2, 0))
        depth_spread = np.zeros_like(rate)
        if group.depths:
            depth_spread = np.sqrt(np.maximum(inputs.pop("depth_square") - inputs[group.depth] ** 2, 0))
        rates, curve, owners = self._curves(rate, site, style, nodes[:, None], sites.size)
        return CollapsedRuptures(inputs, site, rates, curve, spread, depth_spread, owners, found.extremes[sites])

    def _curves(self, rate: Array, site: Array, style: Array, nodes: Array, sites: int) -> tuple[Array, Array, Array]:
        """The rates and curves of each layer, and the curves' owners: each site and slot that has any rupture."""
        branches, slots = self._branches, self._branches.slot_count
        if slots == 1 and branches.factors is None:
            return rate[None], site[None], np.column_stack([np.arange(sites), np.zeros(sites, int)])
        label = np.array([label for label, _ in self._styles], int)[style]
        pairs = np.array([site * slots + of_label[label] for of_label in branches.slots.T])
        used = np.zeros(sites * slots, bool)
        used[pairs] = True
        rates = [rate]
        if branches.factors is not None:
            rates = [rate * factors[label, nodes] for factors in branches.factors.transpose(1, 0, 2)]
        owners = np.column_stack(np.divmod(np.flatnonzero(used), slots))
        return np.array(rates, np.float32), (used.cumsum() - 1)[pairs], owners
