"""Fills a cube of the probabilities that levels are exceeded."""

import math

import numpy as np

from ..blocks.plan import Tiling
from ..models import residuals
from ..models.prediction import Prediction
from ..numerics.compile import Array, elementwise
from ..numerics.product import multiply

_SLAB = 200_000  # cells, whose variates stay in cache


def fill(prediction: Prediction, level: Array, out: Array) -> None:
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
        pairs, kernel = [(ln_level, per_scale), (centre, one)], residuals.normal_exceedances
    else:  # exp(w) is a product
        above, below = (np.exp(own.clip(-350, 350)) for own in (ln_level * per_scale, -centre))
        pairs, kernel = [(above, below), (n, one)], residuals.usc_exceedances
    room = np.empty((len(pairs), min(out.size, _SLAB)))
    for region in Tiling.slabs(
        {str(k): own for k, own in enumerate(out.shape)}, lambda box: math.prod(box.values()) <= _SLAB
    ):
        index = tuple(region.values())
        target, rows = out[index], list(room[:, : out[index].size])
        for pair, row in zip(pairs, rows):
            a, b = (own[tuple(at if size > 1 else slice(None) for at, size in zip(index, own.shape))] for own in pair)
            multiply(a, b, row.reshape(target.shape))
        found = np.ascontiguousarray(target)
        kernel(*rows, found.reshape(-1))
        if found is not target:
            target[...] = found
