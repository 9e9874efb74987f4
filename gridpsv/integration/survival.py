"""Tables of the probability that a scenario exceeds a level, and of what merging ruptures into scenarios does to it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..models import residuals
from ..numerics.compile import Array, elementwise

CHANCE, BLUR, BIAS, NOISE = range(4)
_VARIATES = np.linspace(-24, 10, 341)
_NEVER, _ALWAYS = 1e-22, 1 - 1e-5
# These are set by trials against the direct sum. At the coarsest resolution: the usual standard deviation of ln(median)
# over the ruptures that a pair of scenarios stands for, and one that any scenario may have lost.
KEPT, _LOST = 0.12, 0.005
_AT_CORNER = 0.1  # the most that a corner costs, in units of the change in chance over one standard deviation
ROUNDING = 1e-4  # of sums in float32


class Grid(NamedTuple):
    """How finely medians and sigmas are binned, in ln(level)."""

    step: float
    scale_step: float  # 0 if every sigma is kept exactly
    pivot: float  # what is binned is ln(median) + pivot × sigma
    resolution: float  # of the scenarios
    blur: float  # a further standard deviation of ln(median) that they have lost


@functools.lru_cache(maxsize=256)
def _window(shape: float, cut: float) -> tuple[float, float]:
    """The variates between which the probability falls from 1 to 0."""
    chances = elementwise(residuals.survivals, _VARIATES, shape, cut)
    falling = _VARIATES[(chances > _NEVER) & (chances < _ALWAYS)]
    middle = _VARIATES[np.argmin(chances > 0.5)]
    return falling.min(initial=middle) - 0.1, falling.max(initial=middle) + 0.1


@functools.lru_cache(maxsize=512)
def table(shapes: tuple[float, ...], scales: tuple[float, ...], cut: float, grid: Grid) -> tuple[int, Array]:
    """A count `below`, and a table [(CHANCE, BLUR, BIAS, NOISE), bin, residual] from that many bins below the level.

    BLUR bounds the error from binning, per unit of rate. BIAS estimates that from merging ruptures, if they have the
    usual spread. NOISE is a further one of either sign, where the corner of a cut tail lies among a scenario's
    ruptures. Past the table's end, the level is sure to be exceeded.
    """
    shape, scale, kept = np.array(shapes), np.maximum(scales, 1e-9), KEPT * grid.resolution
    low, high = (np.transpose([_window(own, cut) for own in shapes]) - grid.pivot) * scale
    below, above = (math.ceil((own.max() + 2 * kept) / grid.step) + 1 for own in (high, -low))
    excess = grid.step * np.arange(below, -above - 1, -1)[:, None]  # of the level over what is binned

    def chance(offsets: Array, cut: float, times: Array | float = 1.0) -> Array:
        variates = grid.pivot + (excess + offsets.reshape(-1, 1, 1) * times) / scale
        return np.asarray(elementwise(residuals.survivals, variates, shape, cut).mean(axis=0))

    pair, even = np.array([-1.0, 1.0]), math.sqrt(1.8) * np.array([-1.0, 1.0])  # with 0, these fit an even spread
    exact, whole = chance(np.zeros(1), cut), chance(np.zeros(1), 0)
    lost = np.hypot(
        math.hypot(_LOST * grid.resolution, 0.65 * grid.step, grid.blur), 0.4 * grid.scale_step * excess / scale
    )
    smooth = 1.5 * ((5 * chance(kept * even, 0) + 4 * whole) / 9 - chance(kept * pair, 0)) / (1 - 2 * cut)
    blur = np.abs(chance(pair, cut, lost) - exact) + ROUNDING * exact
    bias = smooth * (exact > 0) * (exact < 1)
    noise = np.zeros_like(exact)
    for side in (cut, 1 - cut) if cut else ():
        at = np.argmax(whole > side, axis=0)
        slope = np.gradient(whole, grid.step, axis=0)[at, np.arange(at.size)] / (1 - 2 * cut)
        noise += _AT_CORNER * slope * kept * (np.abs(excess - excess[at, 0]) < 1.7 * kept + grid.step)
    found = np.stack([exact, blur, bias, noise])
    return below, np.where(np.abs(found) < _NEVER, 0, found).astype(np.float32)
