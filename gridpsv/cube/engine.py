"""Fills blocks of a cube."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from .._numerics.product import multiply
from ..blocks.plan import Tally, Tiling
from ..gmm.base import Model, Values
from ..gmm.quantities import BY_PRODUCTS, FOURIER, SCATTERS, conversion
from . import exceedance
from .boxes import cut

PIECE = 1_000_000  # cells in the largest intermediate array, which should stay in cache
_RUN = 5_000  # cells of the model that cost as much as starting a contiguous part of the result
_START = 64  # and as starting a run of distances

# glibc keeps up to twice the largest allocation that it has seen freed, and returns the rest to the system. Without
# this untouched array, every piece would fault its intermediates in afresh, which makes a cube 40% slower.
np.empty(4 * PIECE)


class Work(NamedTuple):
    """How the model's work grows with a box of the cube."""

    dims: tuple[str, ...]
    factor_dims: tuple[tuple[str, ...], ...]  # of each intermediate array
    free_dims: tuple[str, ...]  # those of the probability or the level alone, along which the estimate is the same
    distance_dims: tuple[str, ...]  # a model is fastest on long runs of distances

    def largest_factor(self, box: dict[str, int]) -> int:
        return max(math.prod(box[dim] for dim in dims) for dims in self.factor_dims)

    def tiling(self, sizes: dict[str, int], fits: Callable[[dict[str, int]], bool]) -> Tiling:
        """Cutting a free dimension repeats the model's work, but sparing one may cut the result into short parts."""
        if fits(sizes):
            return Tiling(sizes, sizes)
        choices = (), self.free_dims, self.free_dims + self.distance_dims
        return min((Tiling.slabs(sizes, fits, last) for last in dict.fromkeys(choices)), key=self._cost)

    def _cost(self, tiling: Tiling) -> float:
        run = math.prod(tiling.box[dim] for dim in self.distance_dims)
        return tiling.count * (self.largest_factor(tiling.box) * (1 + min(_START / run, 2)) + _RUN * tiling.runs)


@functools.lru_cache(maxsize=64)
def _pieces(work: Work, shape: tuple[int, ...], most: int) -> list[tuple[slice, ...]]:
    tiling = work.tiling(dict(zip(work.dims, shape)), lambda box: work.largest_factor(box) <= most)
    return [tuple(region.values()) or (slice(None),) for region in tiling]


@dataclass(frozen=True)
class CubeEngine:
    model: Model
    work: Work
    result_dims: dict[str, tuple[str, ...]]
    single: bool  # float32 arithmetic is wanted

    def fill(self, part: Values, out: dict[str, Array]) -> Tally:
        shape = np.broadcast_shapes(*(array.shape for array in part.values()))
        targets = {
            name: array[(*(slice(None) if dim in self.result_dims[name] else None for dim in self.work.dims), ...)]
            for name, array in out.items()
        }
        if not shape:  # numpy turns arrays without axes into scalars
            part, targets = ({name: array[None] for name, array in own.items()} for own in (part, targets))
        if "extension" in targets:
            targets.pop("extension")[...] = self.model.extension(part)
        for index in _pieces(self.work, shape, PIECE) if targets else ():
            self._piece(cut(part, index), cut(targets, index))
        return Tally()

    def _piece(self, x: Values, out: dict[str, Array]) -> None:
        model, spectra = self.model, []
        for name, target in out.items():
            if name in BY_PRODUCTS + SCATTERS + FOURIER:
                target[...] = model.by_product(
                    name, {key: x[key] for key in x if key != "probability" or name not in SCATTERS}
                )
            elif name == "exceedance":
                level = x["level"] * conversion(model.level_quantity, model.quantity, x["period"])
                exceedance.fill(model.predict(x), level, target, self.single)
            else:
                spectra.append(name)
        if not spectra:
            return
        prediction = model.predict(x)
        *small, largest = prediction.factors
        residual = prediction.factor(x["probability"])
        for name in spectra:
            rest = residual
            if name != model.quantity:
                rest = rest * conversion(model.quantity, name, x["period"]).astype(rest.dtype)
            for factor in small:
                rest = rest * factor
            multiply(largest, rest, out[name])
