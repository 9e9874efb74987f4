"""Tables of the probability that a rupture exceeds a level, and of what merging ruptures into collapsed does to it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, elementwise
from ..._numerics.lanes import WIDE
from ...gmm import residuals

BIAS, NOISE, LOSS, DOUBTS = 0, 1, 2, 4  # the kinds of harm; a spare fourth fills a vector
BLOCK, HALF = WIDE, WIDE // 2  # bins
_MARGIN = BLOCK + 1
_VARIATES = np.linspace(-24, 10, 681)
_NEVER, _ALWAYS = 1e-18, 1 - 1e-4
# These are set by trials against the direct sum. At the coarsest resolution: the usual standard deviation of ln(median)
# over the ruptures that a pair of collapsed stands for, and one that any rupture may have lost.
KEPT, _LOST = 0.12, 0.005
_AT_CORNER = 0.1  # the most that a corner costs, in units of the change in chance over one standard deviation
_PER_DEPTH = 0.04  # the change in ln(median) over 1 km of depth
ROUNDING = 1e-4  # of sums in float32, and of a chance that counts as sure


class Grid(NamedTuple):
    """How finely medians and sigmas are binned, in ln(level)."""

    step: float
    scale_step: float  # 0 if every sigma is kept exactly
    pivot: float  # what is binned is ln(median) + pivot × sigma
    resolution: float  # of the collapsed
    blur: float  # a further standard deviation of ln(median) that they have lost


@functools.lru_cache(maxsize=256)
def _window(shape: float, cut: float) -> tuple[float, float]:
    """The variates between which the probability falls from 1 to 0."""
    chances = elementwise(residuals.survivals, _VARIATES, shape, cut)
    falling = _VARIATES[(chances > _NEVER) & (chances < _ALWAYS)]
    middle = _VARIATES[np.argmin(chances > 0.5)]
    return falling.min(initial=middle) - 0.05, falling.max(initial=middle) + 0.05


class Tables(NamedTuple):
    """By bin, for one residual after another."""

    chance: Array
    blur: Array  # bounds the error from binning, per unit of rate
    harms: Array  # [bin within its half of a block, half, DOUBTS]: see `_table`
    parts: Array  # [residual, (where its bins start; how many they are; how many lie below the level)]
    smooth: bool  # the tails are whole


@functools.lru_cache(maxsize=64)
def tables(kinds: tuple[tuple[float, float], ...], cut: float, grid: Grid) -> Tables:
    """For some pairs of a shape and a scale. Each has a margin of a block, in which it stays as at its ends."""
    each = [_table(shape, max(scale, 1e-9), cut, grid) for shape, scale in kinds]
    starts = np.cumsum([0] + [own.shape[1] for _, own in each])
    parts = np.column_stack([starts[:-1] + _MARGIN, np.diff(starts) - 2 * _MARGIN, [below for below, _ in each]])
    chance, blur, *harms = np.pad(np.concatenate([own for _, own in each], axis=1), ((0, 0), (0, -starts[-1] % BLOCK)))
    return Tables(chance, blur, np.ascontiguousarray(np.reshape(harms, (DOUBTS, -1, HALF)).T), parts, cut == 0)


@functools.lru_cache(maxsize=4096)
def _table(shape: float, scale: float, cut: float, grid: Grid) -> tuple[int, Array]:
    """How many bins lie below the level, and the table. Past its end, the level is sure to be exceeded.

    The harms are means over half a block that starts at the bin, for ruptures with the usual spread. BIAS estimates the
    error from merging them. NOISE is the square of a further one of either sign, where the corner of a cut tail lies
    among them. LOSS is that from averaging their depths, if those spread by 1 km.
    """
    kept, (low, high) = KEPT * grid.resolution, (np.array(_window(shape, cut)) - grid.pivot) * scale
    below, above = (math.ceil((own + 2 * max(kept, _PER_DEPTH) * (cut > 0)) / grid.step) + 1 for own in (high, -low))
    excess = grid.step * np.arange(below + _MARGIN, -above - _MARGIN, -1)  # of the level over what is binned

    def chance(offsets: Array, cut: float, times: Array | float = 1.0) -> Array:
        variates = grid.pivot + (excess + offsets[:, None] * times) / scale
        return np.asarray(elementwise(residuals.survivals, variates, shape, cut).mean(axis=0))

    pair, even = np.array([-1.0, 1.0]), math.sqrt(1.8) * np.array([-1.0, 1.0])  # with 0, these fit an even spread
    exact, whole = chance(np.zeros(1), cut), chance(np.zeros(1), 0)
    lost = np.hypot(math.hypot(_LOST * grid.resolution, grid.blur), 0.4 * grid.scale_step * excess / scale)
    bend = np.pad(np.diff(exact, 2), 1)
    smooth = 1.5 * ((5 * chance(kept * even, 0) + 4 * whole) / 9 - chance(kept * pair, 0)) / (1 - 2 * cut)
    blur = np.abs(chance(pair, cut, lost) - exact) + ROUNDING * exact
    blur += (np.abs(bend) + np.roll(np.abs(bend), 1)) / (8 if cut else 64)
    bias = smooth * (exact > 0) * (exact < 1)
    noise = np.zeros_like(exact)
    for side in (cut, 1 - cut) if cut else ():
        at = np.argmax(whole > side)
        slope = np.gradient(whole, grid.step)[at] / (1 - 2 * cut)
        noise += (_AT_CORNER * slope * kept) ** 2 * (np.abs(excess - excess[at]) < 1.7 * kept + grid.step)
    loss = chance(_PER_DEPTH * pair, cut) - exact
    harms = (np.convolve(own, np.full(HALF, 1 / HALF))[HALF - 1 :] for own in (bias, noise, loss, 0 * loss))
    # On average, sharing between bins adds a twelfth of the bend. Where there is no corner, that is taken out.
    found = np.stack([exact**2 / np.maximum(exact + bend / 12 * (cut == 0), 1e-300), blur, *harms])
    return below, np.where(np.abs(found) < 1e-30, 0, found).astype(np.float32)
