"""The hazard curves of one region's far ruptures, from nested lattices."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._numerics.compile import Array
from ..._numerics.lanes import aligned
from ...errors import InputError
from ...sites.sites import SiteBlock
from ..accuracy import Resolution
from ..collapse.ring import AT_EDGE
from ..region_sum import Curves, RegionSum, Request
from . import ground, nodes, rings
from .cache import NodeCache
from .nodes import Places

COARSER = Resolution(1.0, 1.0, 2.3)
_MOST_BYTES_A_NODE = 1 << 20
_BYTES_AT_ONCE = 60 << 20


class Lattice:
    def __init__(
        self,
        region: RegionSum,
        models: Sequence[int],
        levels: Sequence[rings.Level],
        resolution: Resolution,
        cache: NodeCache,
    ) -> None:
        """`models` are the numbers of those that share it."""
        self.models, self.near = models, rings.near(levels[0])
        self.region, self._levels, self._cache = region, levels, cache
        self.resolution = Resolution(*(a * b for a, b in zip(resolution, COARSER)))
        self.ladder, self._probes = region.ladder(self.resolution), ground.probes(region.region, region.magnitudes)
        self._names = list(dict.fromkeys(name for k in models for name in region.region.models[k].site_inputs))
        self._slots = len(region.mixing)
        self._shape = len(models) * self._slots, *self.ladder.zeros(0).shape[1:]  # of a node's curves
        self.node_bytes = 4 * math.prod(self._shape)

    @classmethod
    def for_those_that_can_share(
        cls,
        region: RegionSum,
        levels: Sequence[rings.Level],
        sites: SiteBlock,
        resolution: Resolution,
        cache: NodeCache,
    ) -> "Lattice | None":
        if not region.region.sources:
            return None
        each = [cls(region, [k], levels, resolution, cache) for k in range(len(region.region.models))]
        models = [alone.models[0] for alone in each if alone._can_share(sites.inputs)]
        lattice = cls(region, models, levels, resolution, cache)
        return lattice if models and lattice.node_bytes <= _MOST_BYTES_A_NODE else None

    def _can_share(self, inputs: Mapping[str, Array]) -> bool:
        names = [name for name in self._names if name in inputs]
        if ground.classes(inputs, names) > ground.MOST_CLASSES:
            return False
        if names:
            grounds, _ = ground.distinct(ground.references(inputs, names, len(inputs[names[0]])))
            try:
                self._fits(dict(zip(names, grounds.T)), np.zeros((2, 1), int))
            except InputError:  # a model that is not ours may refuse a reference
                return False
        return True

    def curves(self, sites: SiteBlock, imts: Array) -> list[Curves]:
        """Of each of its models, on its `ladder`."""
        count, names = len(sites.vectors), [name for name in self._names if name in sites.inputs]
        grounds, pairs = ground.distinct(ground.references(sites.inputs, names, count))
        a, b = pairs.reshape(2, count)
        inputs = {name: np.append(sites.inputs[name], values) for name, values in zip(names, grounds.T)}
        fits = self._fits(inputs, count + pairs.reshape(2, count))
        mixed = np.flatnonzero(np.any([fit[:, :, ground.C].any(axis=1) for fit in fits], axis=0))
        places = Places.of(sites.vectors).take(np.append(np.arange(count), mixed))
        values, extremes = self._at(
            0, places, [dict(zip(names, row)) for row in grounds.tolist()], np.append(a, b[mixed])
        )
        row_of_a, row_of_b = np.arange(count), np.arange(count)
        row_of_b[mixed] = count + np.arange(mixed.size)
        owners, found = np.column_stack(np.divmod(np.arange(count * self._slots), self._slots)), []
        for k, fit in enumerate(fits):
            slots = range(k * self._slots, (k + 1) * self._slots)
            moved = ground.move(values, slots, row_of_a, row_of_b, fit, self.ladder.step).reshape(-1, *self._shape[1:])
            found.append(
                Curves(moved if imts.size == moved.shape[1] else moved.take(imts, 1), owners, extremes[:count, k])
            )
        return found

    def _fits(self, inputs: Mapping[str, Array], pairs: Array) -> list[Array]:
        models, imts = self.region.region.models, self.region.calculation.imts
        return [ground.fit(models[k], imts, self._probes, inputs, *pairs) for k in self.models]

    def _at(self, level: int, places: Places, grounds: Sequence[dict[str, float]], which: Array) -> tuple[Array, Array]:
        """The curves of one ring and all beyond it, at places that each have one of some grounds; and the extremes."""
        spacing, ring = self._levels[level]
        cells, cell = np.unique(places.cells(spacing) * len(grounds) + which, return_inverse=True)
        around = nodes.around(cells // len(grounds)) * len(grounds) + cells[:, None] % len(grounds)
        wanted, index = np.unique(around, return_inverse=True)
        if wanted.size * self.node_bytes > _BYTES_AT_ONCE and which.size > 1:
            halves = [self._at(level, places.take(half), grounds, which[half]) for half in _halves(which.size)]
            return np.concatenate([half[0] for half in halves]), np.concatenate([half[1] for half in halves])
        node, of_node = np.divmod(wanted, len(grounds))
        labels = [(self.region.region.name, level, repr(each)) for each in grounds]
        keys = [(labels[k], number) for k, number in zip(of_node.tolist(), node.tolist())]
        found = self._cache.get(keys, self.node_bytes, lambda new: self._sum(level, node[new], grounds, of_node[new]))
        values = np.stack([curves for curves, _ in found], out=aligned((len(found), *self._shape), np.float32))
        index = index.reshape(around.shape)[cell]
        extremes = np.array([extremes for _, extremes in found])[index[:, -1]]
        return nodes.interpolate(values, index, places, spacing, ring.side == AT_EDGE), extremes

    def _sum(
        self, level: int, node: Array, grounds: Sequence[dict[str, float]], which: Array
    ) -> list[tuple[Array, Array]]:
        """What the cache keeps for some nodes, which rise in number."""
        spacing, ring = self._levels[level]
        if level + 1 < len(self._levels):
            values, extremes = self._at(level + 1, Places.of_nodes(node, spacing), grounds, which)
        else:
            values = np.zeros((node.size, *self._shape), np.float32)
            extremes = np.tile([np.inf, 0.0], (node.size, len(self.models), 1))
        different, place = np.unique(node, return_inverse=True)
        inputs = {name: np.array([each[name] for each in grounds])[which] for name in grounds[0]}
        places, imts = Places.of_nodes(different, spacing).vectors, np.arange(self._shape[1])
        request = Request(places, place, inputs, imts, self.resolution, ring)
        for k, found in enumerate(self.region.curves(request, self.models)):
            values[found.owners[:, 0], k * self._slots + found.owners[:, 1]] += found.values
            extremes[:, k, 0] = np.minimum(extremes[:, k, 0], found.extremes[:, 0])
            extremes[:, k, 1] = np.maximum(extremes[:, k, 1], found.extremes[:, 1])
        return [(curves.copy(), pair.copy()) for curves, pair in zip(values, extremes)]


def _halves(count: int) -> tuple[slice, slice]:
    return slice(count // 2), slice(count // 2, None)
