"""Tables of the probability that a rupture exceeds each rung of the ladder, and of the error in it.

Ruptures are binned on their *peak*, ln(median) + pivot × sigma, in bins that run from one rung to the next. If the
residual is truncated, the peak is the largest motion that a rupture can give. Its corner then never lies within a bin
as seen from a rung, so the probability is smooth over the bin, and a quadratic fits it.
"""

import functools
import itertools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, elementwise
from ..._numerics.lanes import WIDE, aligned
from ...gmm import residuals
from ...gmm.residuals import NORMAL

# A bin's sums over its ruptures, with x and s their places in it, from -1/2 to 1/2, along the peak and ln(sigma).
# The first six are of the rate times 1, x, s, x², x s and s². The last two are of the rate times:
SPREAD = 6  # the fourth power of the standard deviation of ln(median) among the ruptures that one stands for
DEPTH_SPREAD = 7  # the variance of their depths, in km²
SUMS = 8
MISFIT = 8  # a table has a row for each sum, and this one for the quadratic's error

_VARIATES = np.linspace(-24, 10, 681)
_NEVER, _ALWAYS = 1e-18, 1 - 1e-4
_PLACES = 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)  # in a bin, at which the quadratic is fitted
_WIDE_COLUMN, _NARROW_COLUMN = 0.15, 0.1  # in ln(sigma)
_NOTABLE_CUT = 0.005  # any less leaves no lower corner to speak of
# These are set by trials against the direct sum.
_MERGING = 0.05  # two ruptures in place of an even spread err by this × sd⁴ × the chance's fourth derivative
_AT_CORNER = 0.2  # or, where a corner lies among them, by this × sd × the chance's slope there
_PER_DEPTH = 0.055  # the change in ln(median) over 1 km of depth, as in the NGA-West2 models at short periods


class TableKey(NamedTuple):
    """What a table depends on, besides the residual."""

    step: float  # of the ladder
    cut: float  # the probability that truncation takes off each tail
    blur: float  # a standard deviation of ln(median) that all ruptures have lost


class Tables(NamedTuple):
    """A column for each range of sigma, or for each residual that is not normal."""

    chances: Array  # [column, sum or MISFIT, rung]
    windows: Array  # [column, (the first rung from a bin's, how many rungs, the rung of the lower corner or 0)]
    corners: Array  # [column]: `_AT_CORNER` × the slope; 0 without truncation
    lifts: Array  # [column]: pivot × scale, for a residual that is not normal
    pivot: float  # for a normal one
    per_ln_sigma: float  # the column is ln(sigma) × this - first_column; 0 if the residual is not normal
    first_column: int


def for_normal(least: float, most: float, key: TableKey, resolution: float) -> Tables:
    """For sigmas between two limits."""
    truncation = -NormalDist().inv_cdf(key.cut) if key.cut else math.inf
    width = (_WIDE_COLUMN if 1.9 < truncation < 3.6 else _NARROW_COLUMN) * math.sqrt(min(resolution, 1.0))
    first, last = math.floor(math.log(least) / width - 0.01), math.floor(math.log(most) / width + 0.01)
    kinds = tuple((NORMAL, math.exp((column + 0.5) * width)) for column in range(first, last + 1))
    tables = for_kinds(kinds, key, width)
    return tables._replace(pivot=_pivot(NORMAL, key.cut), per_ln_sigma=1 / width, first_column=first)


@functools.lru_cache(maxsize=64)
def for_kinds(kinds: tuple[tuple[float, float], ...], key: TableKey, width: float = 0.0) -> Tables:
    """For some pairs of a shape and a scale (see `residuals`). Each covers a `width` in ln(scale)."""
    each = [_column(shape, scale, width, key) for shape, scale in kinds]
    windows = np.array([window for _, window, _ in each])
    chances = aligned((len(kinds), SUMS + 1, windows[:, 1].max()), np.float32, np.zeros)
    for out, (table, _, _) in zip(chances, each):
        out[:, : table.shape[1]] = table
    lifts = np.array([_pivot(shape, key.cut) * scale for shape, scale in kinds], np.float32)
    return Tables(chances, windows, np.array([corner for _, _, corner in each], np.float32), lifts, 0.0, 0.0, 0)


def _variate(chance: float, shape: float) -> float:
    """The one that is exceeded with this probability, without truncation."""
    if shape == NORMAL:
        return -NormalDist().inv_cdf(chance)
    return math.log(-math.log(-math.expm1(math.log1p(-chance) / shape)))


def _pivot(shape: float, cut: float) -> float:
    """The upper corner; or, if that is too far out to matter, a variate in the tail that shapes most curves."""
    return _variate(cut if cut > 3e-6 else 2e-4, shape)


@functools.lru_cache(maxsize=256)
def _falling_between(shape: float, cut: float) -> tuple[float, float]:
    """The variates between which the probability falls from 1 to 0."""
    if cut > 3e-6:
        return _variate(1 - cut, shape), _variate(cut, shape)
    chances = elementwise(residuals.survivals, _VARIATES, shape, cut)
    falling = _VARIATES[(chances > _NEVER) & (chances < _ALWAYS)]
    return falling[0] - 0.05, falling[-1] + 0.05


@functools.lru_cache(maxsize=4096)
def _column(shape: float, scale: float, width: float, key: TableKey) -> tuple[Array, tuple[int, int, int], float]:
    """Its table, its window, and what its corners cost. Rungs below the window are sure to be exceeded."""
    step, cut, blur = key
    pivot = _pivot(shape, cut)
    low, high = (np.array(_falling_between(shape, cut)) - pivot) * scale * math.exp(width / 2) / step
    first = math.floor(low)
    count = WIDE * math.ceil((high + 2 - first) / WIDE)
    above_middle = step * (first + np.arange(count) - 0.5)  # of each rung, over the middle of the bin

    def chance(shift: Array | float, cut: float, stretch: Array | float = 1.0) -> Array:
        return elementwise(residuals.survivals, pivot + (above_middle - shift) / (scale * stretch), shape, cut)

    x, s = np.array(list(itertools.product(_PLACES, _PLACES if width else [0.0]))).T[..., None]
    terms, exact = np.hstack([np.ones_like(x), x, s, x * x, x * s, s * s]), chance(x * step, cut, np.exp(s * width))
    fitted = np.linalg.pinv(terms) @ exact
    misfit = np.abs(terms @ fitted - exact).mean(axis=0)

    def lost(sd: float) -> Array:
        return np.abs(0.5 * (chance(sd, cut) + chance(-sd, cut)) - chance(0.0, cut))

    h = 0.15 * scale
    fourth = np.diff(chance(h * np.arange(-2, 3)[:, None], 0.0), 4, axis=0)[0] / h**4
    merging = _MERGING * np.abs(fourth) / (1 - 2 * cut) * (exact.max(axis=0) > 0)
    table = np.vstack([fitted, merging, lost(_PER_DEPTH), misfit + lost(blur)])
    slope = np.diff(elementwise(residuals.survivals, pivot + np.array([0.005, -0.005]), shape, 0.0))[0] / 0.01 / scale
    corner = _AT_CORNER * slope / (1 - 2 * cut) if cut > 3e-6 else 0.0
    lower_corner = max(round(low * math.exp(-width / 2)), first) if cut > _NOTABLE_CUT else 0
    return np.where(np.abs(table) < 1e-22, 0, table), (first, count, lower_corner), corner
