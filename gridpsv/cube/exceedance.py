"""Fills a cube of the probabilities that levels are exceeded."""

import functools
import math

import numpy as np

from .._numerics.compile import Array, elementwise
from .._numerics.lanes import aligned
from .._numerics.product import Product, multiply
from ..blocks.plan import Tiling
from ..gmm import residuals
from ..gmm.prediction import Prediction

_SLAB = 65_000  # cells, whose variates stay in cache


@functools.lru_cache(maxsize=16)
def _slabs(shape: tuple[int, ...], most: int) -> list[tuple[slice, ...]]:
    tiling = Tiling.slabs({str(k): own for k, own in enumerate(shape)}, lambda box: math.prod(box.values()) <= most)
    return [tuple(region.values()) for region in tiling]


def fill(prediction: Prediction, level: Array, out: Array, single: bool) -> None:
    """The level is in the model's own quantity. Its standard variate is w = (ln level - ln estimate - shift)/scale."""
    shift, scale, n = residual = prediction.residual.merged()
    ln_level, ln_estimate, per_scale = np.log(level), prediction.ln_estimate(), 1 / scale
    if prediction.scatter is not None:
        w = (ln_level - shift - ln_estimate) * per_scale
        out[...] = elementwise(residuals.scattered_survivals, w, n, *prediction.standard_scatter())
        return
    ln_estimate = ln_estimate if residual.normal else ln_estimate + shift
    centre = np.empty(np.broadcast_shapes(ln_estimate.shape, scale.shape))
    multiply(ln_estimate, per_scale if residual.normal else -per_scale, centre)
    one, dtype = np.ones((1,) * out.ndim), np.dtype(float)
    if residual.normal:
        pairs = (ln_level, per_scale), (centre, one)
        kernel = residuals.single_normal_exceedances if single else residuals.normal_exceedances
    else:  # exp(w) is a product
        above, below = (np.exp(own.clip(-350, 350, out=own), out=own) for own in (ln_level * per_scale, centre))
        pairs, kernel = ((above, below), (n, one)), residuals.usc_exceedances
        if single and n.min() >= 1:
            kernel, dtype = residuals.single_usc_exceedances, out.dtype
    products = [Product(a, b, out.shape) for a, b in pairs]
    rooms, held = [aligned((min(out.size, _SLAB),), dtype) for _ in pairs], list[object]([None, None])
    for index in _slabs(out.shape, _SLAB):
        target, corner = out[index], [own.start for own in index]
        rows = [room[: target.size] for room in rooms]
        for k, product in enumerate(products):
            if held[k] != (wanted := (product.starts(corner), target.shape)):  # or the last slab's row will do
                held[k] = wanted
                product.fill(*wanted, rows[k])
        found = np.ascontiguousarray(target)
        kernel(*rows, found.reshape(-1))
        if found is not target:
            target[...] = found
