"""Fills a cube of the probabilities that levels are exceeded."""

import math

import numpy as np

from ..blocks.plan import Tiling
from ..models import residuals
from ..models.prediction import Prediction
from ..numerics.compile import Array, elementwise
from ..numerics.product import multiply
from .boxes import within

_SLAB = 200_000  # cells, whose variates stay in cache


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
    multiply(ln_estimate, per_scale, centre)
    one = np.ones((1,) * out.ndim)
    if residual.normal:
        pairs, kernel = (
            [(ln_level, per_scale), (centre, one)],
            residuals.single_normal_exceedances if single else residuals.normal_exceedances,
        )
    else:  # exp(w) is a product
        above, below = (np.exp(own.clip(-350, 350)) for own in (ln_level * per_scale, -centre))
        pairs, kernel = (
            [(above, below), (n, one)],
            residuals.single_usc_exceedances if single and n.min() >= 1 else residuals.usc_exceedances,
        )
    room, held = np.empty((2, min(out.size, _SLAB))), list[object]([None, None])
    for region in Tiling.slabs(
        {str(k): own for k, own in enumerate(out.shape)}, lambda box: math.prod(box.values()) <= _SLAB
    ):
        index = tuple(region.values())
        target, rows = out[index], list(room[:, : out[index].size])
        for k, pair in enumerate(pairs):
            a, b = (within(own, index) for own in pair)
            if held[k] != (wanted := (a.ctypes.data, b.ctypes.data, target.shape)):  # or the last slab's row will do
                held[k] = wanted
                multiply(a, b, rows[k].reshape(target.shape))
        found = np.ascontiguousarray(target)
        kernel(*rows, found.reshape(-1))
        if found is not target:
            target[...] = found
