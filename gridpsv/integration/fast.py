"""The fast sum: gathers each site's ruptures into cells once, then reads every oscillator from tables."""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..models.inputs import SITE_INPUTS
from ..numerics.compile import Array
from . import histograms, nodes, ruptures, sink
from .direct import DirectSum
from .problem import Answer, Branch, Places, Question

_WIDTH, _WIDTH_IF_CUT = 0.02, 0.01  # of a bin, in ln; a cut tail has a corner, which needs finer bins
_CACHE_BYTES = 150_000_000


class FastSum:
    """Where a curve is too steep for the resolution, as it is just under a cut tail, `finer` answers instead."""

    def __init__(self, branches: Sequence[Branch], resolution: nodes.Resolution, finer: "FastSum | DirectSum") -> None:
        self.branches, self.resolution, self.finer = branches, resolution, finer
        self.question: Question = finer.question
        self.width = _WIDTH if self.question.cut < 1e-6 else _WIDTH_IF_CUT
        self.nodes = [nodes.nodes_for(branch, resolution) for branch in branches]
        self._cache: dict[Any, Any] = {}
        self._cached_bytes, self._lock = 0, threading.Lock()
        self._room = 1024, 65536  # rows and values that a site has needed

    def __reduce__(self) -> tuple[Any, ...]:
        return FastSum, (self.branches, self.resolution, self.finer)

    def _remember(self, key: Any, make: Callable[[], Any]) -> Any:
        found = self._cache.get(key)
        if found is None:
            found = make()
            with self._lock:
                if self._cached_bytes < _CACHE_BYTES and key not in self._cache:
                    self._cache[key] = found
                    self._cached_bytes += sum(getattr(part, "nbytes", 0) for part in found)
        return found

    def solve(self, places: Places, wanted: Array) -> Answer:
        """The answer is sure to be filled only where wanted[oscillator, site]."""
        question, count = self.question, len(places.vectors)
        answer = Answer.empty(question, count, len(self.branches))
        sites, corners, corner_weights = self._corners(places)
        cells = self._cells(places, corner_weights, answer.extremes)
        levels = (np.clip(np.log(question.levels), 2 * nodes.LOWEST, 2 * nodes.HIGHEST) - nodes.LOWEST) / self.width
        falls = np.zeros(wanted.shape)
        for k in np.flatnonzero(wanted.any(axis=1)):
            outputs = answer.rates[k], answer.ln_levels[k], falls[k], answer.means[k]
            histograms.hazard(cells, self._tables(int(k), sites, corners), levels, question.targets, *outputs)
            answer.ln_levels[k] = nodes.LOWEST + self.width * answer.ln_levels[k]
        steep = wanted & (falls > self.resolution.steepest * self.width)
        again = np.flatnonzero(steep.any(axis=0))
        if again.size:
            better = self.finer.solve(places.take(again), steep[:, again])
            which, site = np.nonzero(steep[:, again])
            for own, its in zip(answer[:3], better):
                own[which, again[site]] = its[which, site]
        return answer

    def _corners(self, places: Places) -> tuple[list[list[dict[str, float]]], Array, Array]:
        """Each branch's sets of site inputs to tabulate; and [branch, site, corner] of their numbers and weights."""
        names = [[name for name in branch.model.inputs if name in SITE_INPUTS] for branch in self.branches]
        shape = len(self.branches), len(places.vectors), 2 ** max(map(len, names))
        sites, corners, weights = [], np.zeros(shape, np.int64), np.zeros(shape)
        for b, (branch, own) in enumerate(zip(self.branches, names)):
            pairs = [branch.model.site_nodes(name, places.inputs[name]) for name in own]
            values, used = np.zeros((shape[1], 2 ** len(own), len(own) + 1)), slice(2 ** len(own))
            for corner, sides in enumerate(itertools.product((0, 1), repeat=len(own))):
                weights[b, :, corner] = 1
                for k, (side, pair) in enumerate(zip(sides, pairs)):
                    weights[b, :, corner] *= pair[2] if side else 1 - pair[2]
                    values[:, corner, k] = np.where(pair[2] > 0, pair[side], pair[0])
            unique, inverse = np.unique(values.reshape(-1, len(own) + 1), axis=0, return_inverse=True)
            corners[b, :, used] = inverse.reshape(shape[1], -1)
            sites.append([dict(zip(own, row)) for row in unique.tolist()])
        return sites, corners, weights

    def _cells(self, places: Places, corner_weights: Array, extremes: Array) -> histograms.Cells:
        count, magnitudes = len(places.vectors), self.branches[0].packed.sources.magnitudes
        starts = np.zeros((len(self.branches), count + 1), np.int64)
        while True:
            rows = np.empty((self._room[0] * count, 5), np.int64)
            values = np.empty(self._room[1] * count, np.float32)
            used = np.zeros(2, np.int64)
            for b, (branch, own) in enumerate(zip(self.branches, self.nodes)):
                sources = branch.packed.sources
                into = sink.cell_sink(own.step, own.angles, own.rings, len(branch.packed.kinds), magnitudes.size)
                into.counters[sink.ROWS :], starts[b, 0] = used, used[0]
                ruptures.walk(
                    sources, places.vectors, into, ruptures.scratch(sources), starts[b], rows, values, extremes[b]
                )
                used = into.counters[sink.ROWS :]
            if used[0] <= len(rows) and used[1] <= values.size:
                break
            self._room = max(self._room[0], 2 * used[0] // count + 1), max(self._room[1], 2 * used[1] // count + 1)
        tiled = [np.tile(own.distance, len(branch.packed.kinds)) for branch, own in zip(self.branches, self.nodes)]
        node_distances = np.array([np.pad(own, (0, max(map(len, tiled)) - len(own))) for own in tiled])
        angled = np.array([own.angles > 0 for own in self.nodes], np.int64)
        weights = np.array([branch.weight for branch in self.branches])
        return histograms.Cells(starts, rows, values, corner_weights, magnitudes, node_distances, angled, weights)

    def _table(self, b: int, k: int, site: dict[str, float]) -> nodes.Table:
        arguments = self.branches[b], self.nodes[b], self.question.oscillators[k], site, self.width
        table: nodes.Table = self._remember((b, k, *site.values()), lambda: nodes.tabulate(*arguments))
        return table

    def _tables(self, k: int, sites: list[list[dict[str, float]]], corners: Array) -> histograms.Tables:
        tables = [[self._table(b, k, site) for site in own] for b, own in enumerate(sites)]
        sizes = np.array([own[0].places.size for own in tables])
        firsts = np.append(0, np.cumsum(sizes * [len(own) for own in tables]))[:-1]
        group_of, groups, survivals = self._remember(k, lambda: self._groups([own[0].residuals for own in tables]))
        return histograms.Tables(
            np.concatenate([table.places for own in tables for table in own]),
            firsts[:, None, None] + corners * sizes[:, None, None],
            group_of,
            groups,
            survivals,
            np.array([own[0].scatter for own in tables]),
            sizes - 2 * len(tables[0][0].residuals),
            round((nodes.HIGHEST - nodes.LOWEST) / self.width),
        )

    def _groups(self, residuals: list[Array]) -> tuple[Array, Array, Array]:
        """Groups the magnitudes that have the same residual, and tabulates each group's."""
        group_of, survivals = [], [np.empty(0)]
        groups: list[tuple[int, ...]] = []
        for b, own in enumerate(residuals):
            unique, inverse = np.unique(own, axis=0, return_inverse=True)
            group_of.append(len(groups) + inverse.ravel())
            for scale, n in unique:
                lowest, highest, values = nodes.survival(scale, n, self.question.cut, self.width)
                groups.append((b, lowest, highest, sum(map(len, survivals))))
                survivals.append(values)
        return np.array(group_of, np.int64), np.array(groups, np.int64), np.concatenate(survivals)
