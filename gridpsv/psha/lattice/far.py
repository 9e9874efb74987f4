"""The hazard curves of one region's far ruptures, from nested lattices.

A node holds the curves of its own ring plus those of all the rings beyond, which it takes from the next lattice.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ..._numerics.lanes import aligned
from ...errors import InputError
from ...sites.sites import SiteBlock
from ..accuracy import Resolution
from ..collapse.ring import Ring
from ..curves.ladder import add_to
from ..region_sum import RegionSum, Request
from . import ground, nodes
from .cache import Cache
from .nodes import Places
from .rings import FarRing

_BYTES_AT_ONCE = 30 << 20  # of nodes' curves

Ground = dict[str, float]  # the site inputs of a reference


class AtPlaces(NamedTuple):
    curves: Array  # [place, model × slot, IMT, channel, rung]
    extremes: Array  # [place, model, (nearest, farthest)]

    @classmethod
    def stacked(cls, each: Sequence[tuple[Array, Array]]) -> "AtPlaces":
        curves, extremes = zip(*each)
        return cls(np.stack(curves, out=aligned((len(each), *curves[0].shape), np.float32)), np.stack(extremes))

    def apart(self) -> list[tuple[Array, Array]]:
        """Copies for each place, which a cache can drop one by one."""
        return [(curves.copy(), extremes.copy()) for curves, extremes in zip(*self)]


class Lattices:
    def __init__(
        self, region: RegionSum, models: Sequence[int], rings: Sequence[FarRing], resolution: Resolution, cache: Cache
    ) -> None:
        """`models` are the numbers of those that share them."""
        self.region, self.models, self.rings, self._resolution, self._cache = region, models, rings, resolution, cache
        self.ladder = region.ladder(resolution)
        self._probes = ground.probes(region.region, region.magnitudes, 2 * rings[0].ring.rise_from)
        self._names = list(dict.fromkeys(name for k in models for name in region.region.models[k].site_inputs))
        self._slots = len(region.mixing)
        self._shape = len(models) * self._slots, *self.ladder.zeros(0).shape[1:]  # of a place's curves
        self.bytes_each = 4 * math.prod(self._shape)

    def serve(self, inputs: Mapping[str, Array]) -> bool:
        """Whether a few references can stand for the ground of some sites."""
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

    def at_sites(self, sites: SiteBlock) -> AtPlaces:
        """Of all the far rings, on each site's own ground."""
        count, names = len(sites.vectors), [name for name in self._names if name in sites.inputs]
        grounds, pairs = ground.distinct(ground.references(sites.inputs, names, count))
        a, b = pairs.reshape(2, count)
        inputs = {name: np.append(sites.inputs[name], values) for name, values in zip(names, grounds.T)}
        fits = self._fits(inputs, count + pairs.reshape(2, count))
        needing_b = np.flatnonzero(fits[..., ground.C].any(axis=(1, 2)))
        places = Places.of(sites.vectors).take(np.append(np.arange(count), needing_b))
        found = self._at(0, places, [dict(zip(names, row)) for row in grounds.tolist()], np.append(a, b[needing_b]))
        row_of_b = np.arange(count)
        row_of_b[needing_b] = count + np.arange(needing_b.size)
        return AtPlaces(ground.move(found.curves, row_of_b, fits, self.ladder.step), found.extremes[:count])

    def add_ring(self, ring: Ring, places: Array, place: Array, inputs: Mapping[str, Array], total: AtPlaces) -> None:
        """Sum it, and add it to `total`, which holds the rings beyond. See `Request` for the rest."""
        request = Request(places, place, inputs, np.arange(self._shape[1]), self._resolution, ring)
        for k, (curves, owners, extremes) in enumerate(self.region.curves(request, self.models)):
            rows = (owners[:, 0] * len(self.models) + k) * self._slots + owners[:, 1]
            add_to(total.curves.reshape(-1, *self._shape[1:]), rows, curves)
            nearest, farthest = total.extremes[:, k].T
            np.copyto(nearest, extremes[:, 0], where=np.isfinite(extremes[:, 0]))
            np.maximum(farthest, extremes[:, 1], out=farthest)

    def _fits(self, inputs: Mapping[str, Array], pairs: Array) -> Array:
        """[site, model, IMT, :]"""
        models, imts = self.region.region.models, self.region.calculation.imts
        return np.stack([ground.fit(models[k], imts, self._probes, inputs, *pairs) for k in self.models], axis=1)

    def _at(self, number: int, places: Places, grounds: Sequence[Ground], which: Array) -> AtPlaces:
        """Interpolate one lattice, at places that each have one of some grounds."""
        spacing, _, has_steps = self.rings[number]
        cells, cell = np.unique(places.cells(spacing) * len(grounds) + which, return_inverse=True)
        around = nodes.around(cells // len(grounds)) * len(grounds) + cells[:, None] % len(grounds)
        wanted, rows = np.unique(around, return_inverse=True)
        if wanted.size * self.bytes_each > _BYTES_AT_ONCE and cells.size > 1:
            return self._in_two(number, places, grounds, which, cell < cells.size // 2)
        node, ground_of = np.divmod(wanted, len(grounds))
        labels = [(self.region.region.name, number, repr(each)) for each in grounds]
        keys = [(labels[k], each) for k, each in zip(ground_of.tolist(), node.tolist())]

        def compute(new: list[int]) -> list[tuple[Array, Array]]:
            return self._sum(number, node[new], grounds, ground_of[new]).apart()

        at_nodes, rows = AtPlaces.stacked(self._cache.get(keys, self.bytes_each, compute)), rows.reshape(around.shape)
        curves = nodes.interpolate(at_nodes.curves, rows, cell, places, spacing, has_steps)
        return AtPlaces(curves, at_nodes.extremes[rows[cell, nodes.FIRST_CORNER]])

    def _in_two(self, number: int, places: Places, grounds: Sequence[Ground], which: Array, first: Array) -> AtPlaces:
        found = self._nothing(which.size)
        for half in (first, ~first):
            found.curves[half], found.extremes[half] = self._at(number, places.take(half), grounds, which[half])
        return found

    def _nothing(self, count: int) -> AtPlaces:
        curves = aligned((count, *self._shape), np.float32, np.zeros)
        return AtPlaces(curves, np.tile([np.inf, 0.0], (count, len(self.models), 1)))

    def _sum(self, number: int, node: Array, grounds: Sequence[Ground], which: Array) -> AtPlaces:
        """At some nodes of one lattice, which rise in number."""
        spacing, ring, _ = self.rings[number]
        if number + 1 < len(self.rings):
            total = self._at(number + 1, Places.of_nodes(node, spacing), grounds, which)
        else:
            total = self._nothing(node.size)
        different, place = np.unique(node, return_inverse=True)
        inputs = {name: np.array([each[name] for each in grounds])[which] for name in grounds[0]}
        self.add_ring(ring, Places.of_nodes(different, spacing).vectors, place, inputs, total)
        return total
