"""The first step of the fast sum: turns all the ruptures that each site sees into a few thousand weighted scenarios.

Walks over the sources (`points`, `faults`, `hypocentres`) take distant ruptures together, and hand them to a `sink`,
which bins them on what the models read (`view`). Nothing here evaluates a model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...numerics.compile import Array, bare_kernel, kernel
from ...sources.distances import NEAR, project
from ...sources.kinds import Fault, Points
from ..problem import Question, Region
from . import fault_table, hypocentres, point_tree
from .faults import FaultWalk, next_rows, start_fault
from .hypocentres import HypocentreWalk, walk_hypocentres
from .points import PointWalk, walk_points
from .sink import Sink, absorb, flush, new_sink
from .view import View

ROW = 32  # scenarios
_SPREAD = 2  # its column in the sink's table
_RANGES = {"dip": (1, 90), "rx": (-np.inf, np.inf)}  # of what is carried; the rest cannot be negative


class Scenarios(NamedTuple):
    """Those of some sites, laid out as [row, slot] in rows of one magnitude."""

    rates: Array
    # Most stand in pairs, from an even slot, for ruptures whose standard deviation is this share of the pair's gap.
    spreads: Array
    depth_spreads: Array  # km: the standard deviation of their depths, which is lost
    sites: Array
    groups: Array  # site × tag_count + tag
    tag_count: int
    inputs: dict[str, Array]  # the magnitude is [row, 1]
    extremes: Array  # [site, (least, largest)] of the binned distance


@bare_kernel
def _gather(points: Any, faults: Any, spread: Any, sites: Array, sink: Sink, starts: Array, extremes: Array) -> None:
    """A walk is None if there is nothing for it; it is then not compiled."""
    for k in range(len(sites)):
        sink.state.nearest, sink.state.farthest = math.inf, 0.0
        if points is not None:
            walk_points(points, sites[k], sink)
        if faults is not None:
            for f in range(faults.table.faults.size):
                x, y = project(faults.table.frames, f, sites[k])
                if spread is not None:
                    walk_hypocentres(faults, spread, f, x, y, sink)
                    continue
                height = start_fault(faults, faults.table.faults[f])
                while height:
                    count, height = next_rows(faults, faults.table.faults[f], x, y, height, sink)
                    absorb(sink, count)
        flush(sink)
        starts[k + 1], extremes[k, 0], extremes[k, 1] = sink.state.scenarios, sink.state.nearest, sink.state.farthest


class Survey:
    """A region's sources, arranged for one view."""

    def __init__(self, region: Region, view: View, question: Question, magnitudes: Array) -> None:
        self.view, self._question, self._magnitudes, self._tag_count = view, question, magnitudes, region.tag_count
        self._styles: dict[tuple[int, object], int] = {}  # the number of each pair of a tag and a style of faulting
        self._rakes: list[float] = []
        pairs = [
            (source, self._kinds_of(tag)) for source, tag in zip(region.sources, region.tags) if source.rates.any()
        ]
        points = [(source, kind) for source, kind in pairs if isinstance(source, Points)]
        faults = [(source, kind) for source, kind in pairs if isinstance(source, Fault)]
        grain = view.grain(question, 1.0)
        self._tree = point_tree.build(points, magnitudes, grain) if points else None
        self._faults = fault_table.build(faults, magnitudes, grain.spacing, grain.spread) if faults else None
        self._spread = hypocentres.build(self._faults) if self._faults and grain.spread else None
        self.per_site = 2000  # scenarios, at the coarsest resolution: what sites have needed so far

    def _kinds_of(self, tag: int) -> Callable[[Array], Array]:
        """A kind is (2 × style + 1 if on a plain hanging wall) × the number of magnitudes + the magnitude's node."""

        def number(rake: float) -> int:
            style = self._styles.setdefault((tag, self.view.style(rake)), len(self._styles))
            self._rakes[style:] = self._rakes[style:] or [rake]
            return style

        def kinds(rakes: Array) -> Array:
            unique, index = np.unique(rakes, return_inverse=True) if rakes.size > 1 else (rakes, [0])
            return 2 * self._magnitudes.size * np.array([number(rake) for rake in unique.tolist()])[index]

        return kinds

    def scenarios(self, sites: Array, resolution: float) -> Scenarios:
        """For sites given as unit vectors."""
        points, faults = self._tree and PointWalk.of(self._tree), self._faults and FaultWalk.of(self._faults)
        spread = self._faults and self._spread and HypocentreWalk.of(self._spread, self._faults.faults)
        starts, extremes = np.zeros(len(sites) + 1, np.int64), np.empty((len(sites), 2))
        grain, room = self.view.grain(self._question, resolution), int(2 * self.per_site * len(sites) / resolution)
        while True:
            sink = new_sink(self.view, grain, self._magnitudes, room)
            _gather(points, faults, spread, sites, sink, starts, extremes)
            if starts[-1] <= room:
                break
            room = starts[-1]
        if resolution == 1:
            self.per_site = int(starts[-1]) // len(sites) + 100
        return self._laid_out(sink.scenarios[: starts[-1]], sink.kinds[: starts[-1]], starts, extremes)

    def _laid_out(self, table: Array, kinds: Array, starts: Array, extremes: Array) -> Scenarios:
        magnitudes, rows, numbers = _in_rows(table, kinds, starts, self._magnitudes)
        (rates, distance, spreads, *carried), (site, style, wall) = rows, numbers
        columns = [np.maximum(np.exp(distance) - NEAR, 0), *carried]
        for ratio, offset in zip(columns[1:], self.view.offsets):
            ratio[:] = (np.minimum(ratio, 1) if offset < 1 else ratio) * (columns[0] + offset) - offset
        inputs = {"magnitude": magnitudes, "rake": np.array(self._rakes)[style]}
        inputs |= {
            name: np.clip(own, *_RANGES.get(name, (0, np.inf)), out=own)
            for name, own in zip((self.view.distance, *self.view.carried), columns)
        }
        if self.view.wall == "hanging_wall":
            inputs["hanging_wall"] = 1.0 * wall
        if self.view.through_slant:
            inputs["focal_depth"] = np.sqrt(np.maximum(columns[0] ** 2 - inputs["epicentral_distance"] ** 2, 0))
        depths = np.zeros_like(rates)
        if self.view.depths:
            depths = np.sqrt(np.maximum(inputs.pop("depth_square") - inputs[self.view.depth] ** 2, 0))
        groups = site
        if self._tag_count > 1:
            groups = site * self._tag_count + np.array([tag for tag, _ in self._styles], int)[style]
        return Scenarios(rates, spreads, depths, site, groups, self._tag_count, inputs, extremes)


@kernel
def _in_rows(table: Array, kinds: Array, starts: Array, magnitudes: Array) -> tuple[Array, Array, Array]:
    """Each row's magnitude; the table's columns; and each scenario's site, style and side of the hanging wall.

    Pairs come first. A short row is filled with copies of its last scenario, at a rate of 0.
    """
    count = np.uint32(magnitudes.size)
    ends = np.zeros(count + 1, np.int64)
    for kind in kinds:
        ends[np.uint32(kind) % count + 1] += 1
    for node in range(count):
        ends[node + 1] = ends[node] + (ends[node + 1] + ROW - 1) // ROW * ROW
    rows = ends[count] // ROW
    own = np.empty((rows, 1))
    values = np.empty((table.shape[1], rows * ROW))
    numbers = np.empty((3, rows * ROW), np.int64)
    for alone, site in np.ndindex(2, starts.size - 1):
        for k in range(starts[site], starts[site + 1]):
            if (table[k, _SPREAD] > 0.0) == alone:
                continue
            rest, own_node = np.uint32(kinds[k]) // count, np.uint32(kinds[k]) % count
            at, ends[own_node] = np.uint64(ends[own_node]), ends[own_node] + 1
            own[at // np.uint64(ROW), 0] = magnitudes[own_node]
            numbers[0, at], numbers[1, at], numbers[2, at] = site, rest >> 1, rest & 1
            for column in range(table.shape[1]):
                values[column, at] = table[k, column]
    for end in ends[:-1]:
        for spare in range(end, end + -end % ROW):
            for column in range(table.shape[1]):
                values[column, spare] = values[column, end - 1] if column else 0.0
            for column in range(3):
                numbers[column, spare] = numbers[column, end - 1]
    return own, values.reshape(table.shape[1], rows, ROW), numbers.reshape(3, rows, ROW)
