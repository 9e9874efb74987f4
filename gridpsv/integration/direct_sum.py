"""The plain hazard sum, over a list of ruptures."""

import math

import numpy as np

from ..models.residuals import scattered_survival, survival
from ..numerics.compile import Array, inline, kernel, routine

# Rows of the list. The last three are the scatter of an estimated intensity, in units of the scale.
RATE, LOCATION, SCALE, SHAPE, SD, LOW, HIGH = range(7)


@inline
def _exceeding(ruptures: Array, k: int, ln_level: float, cut: float) -> float:
    w, n = (ln_level - ruptures[LOCATION, k]) / ruptures[SCALE, k], ruptures[SHAPE, k]
    if ruptures[LOW, k] == ruptures[HIGH, k]:
        return ruptures[RATE, k] * survival(w, n, cut)
    return ruptures[RATE, k] * scattered_survival(w, n, cut, ruptures[SD, k], ruptures[LOW, k], ruptures[HIGH, k])


@routine
def _rate(ruptures: Array, ln_level: float, cut: float) -> float:
    total = 0.0
    for k in range(ruptures.shape[1]):
        total += _exceeding(ruptures, k, ln_level, cut)
    return total


@kernel
def rates(ruptures: Array, ln_levels: Array, cut: float) -> Array:
    """The yearly rate of exceeding each level."""
    out = np.empty(ln_levels.size)
    for k in range(out.size):
        out[k] = _rate(ruptures, ln_levels[k], cut)
    return out


@kernel
def contributions(ruptures: Array, ln_level: float, cut: float) -> Array:
    """Each rupture's yearly rate of exceeding one level."""
    out = np.empty(ruptures.shape[1])
    for k in range(out.size):
        out[k] = _exceeding(ruptures, k, ln_level, cut)
    return out


@kernel
def solve(ruptures: Array, target: float, cut: float) -> float:
    """The ln of the highest level that is exceeded at the target rate, or NaN if none is.

    Bisection, then the Illinois method on the ln of the rate once the bracket is narrow and the curve is smooth.
    """
    low, high = -100.0, 60.0
    at_low, at_high, side = math.log(_rate(ruptures, low, cut) / target), -math.inf, 0
    if not at_low > 0.0:
        return math.nan
    for _ in range(200):
        secant = high - low < 3.0 and at_high > -math.inf and cut < 0.5
        middle = low + (high - low) * (at_low / (at_low - at_high) if secant else 0.5)
        value = math.log(_rate(ruptures, middle, cut) / target)
        if abs(value) < 1e-11 and cut < 0.5:
            return middle
        if value >= 0.0:
            low, at_low, at_high, side = middle, value, at_high * (0.5 if side > 0 and secant else 1.0), 1
        else:
            high, at_high, at_low, side = middle, value, at_low * (0.5 if side < 0 and secant else 1.0), -1
        if high - low < 1e-10:
            break
    return low
