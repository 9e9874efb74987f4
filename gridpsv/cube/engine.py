"""Fills blocks of a cube."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..blocks.plan import Tally, Tiling
from ..models.base import Model, Values
from ..models.quantities import BY_PRODUCTS, FOURIER, SCATTERS, conversion
from ..numerics.compile import Array
from ..numerics.product import multiply
from . import exceedance
from .boxes import cut

PIECE = 1_000_000  # cells in the largest intermediate array, which should stay in cache
_RUN = 5_000  # cells of the model that cost as much as starting a contiguous part of the result

# glibc keeps up to twice the largest allocation that it has seen freed, and returns the rest to the system. Without
# this untouched array, every piece would fault its intermediates in afresh, which makes a cube 40% slower.
np.empty(4 * PIECE)


@dataclass(frozen=True)
class CubeEngine:
    model: Model
    dims: tuple[str, ...]
    result_dims: dict[str, tuple[str, ...]]
    factor_dims: list[tuple[str, ...]]  # of each intermediate array
    free_dims: tuple[str, ...]  # those of the probability or the level alone, along which the estimate is the same
    single: bool  # float32 arithmetic is wanted

    def largest_factor(self, box: dict[str, int]) -> int:
        return max(math.prod(box[dim] for dim in dims) for dims in self.factor_dims)

    def tiling(self, sizes: dict[str, int], fits: Callable[[dict[str, int]], bool]) -> Tiling:
        """Cutting a free dimension repeats the model's work, and sparing it may cut the result into short parts."""
        if fits(sizes):
            return Tiling(sizes, sizes)
        return min(
            (Tiling.slabs(sizes, fits, last) for last in ((), self.free_dims)),
            key=lambda own: own.count * (self.largest_factor(own.box) + _RUN * own.runs),
        )

    def fill(self, part: Values, out: dict[str, Array]) -> Tally:
        shape = np.broadcast_shapes(*(array.shape for array in part.values()))
        targets = {
            name: array[(*(slice(None) if dim in self.result_dims[name] else None for dim in self.dims), ...)]
            for name, array in out.items()
        }
        if not shape:  # numpy turns arrays without axes into scalars
            self._piece(*({name: array[None] for name, array in arrays.items()} for arrays in (part, targets)))
            return Tally()
        for region in self.tiling(dict(zip(self.dims, shape)), lambda box: self.largest_factor(box) <= PIECE):
            index = tuple(region.values())
            self._piece(cut(part, index), cut(targets, index))
        return Tally()

    def _piece(self, x: Values, out: dict[str, Array]) -> None:
        model, spectra = self.model, []
        for name, target in out.items():
            if name == "extension":
                target[...] = model.extension(x)
            elif name in BY_PRODUCTS + SCATTERS + FOURIER:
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
            rest = residual if name == model.quantity else residual * conversion(model.quantity, name, x["period"])
            for factor in small:
                rest = rest * factor
            multiply(largest, rest, out[name])
