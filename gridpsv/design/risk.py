"""Risk-targeted ground motion (Luco et al. 2007).

It is the a at which a structure with a lognormal capacity of median θ = a exp(1.2815516 β), and so a 10% chance of
collapse at a, has a 1% chance of collapse in 50 years: ∫ H(θ exp(β u)) φ(u) du = -ln(0.99)/50.
"""

import math

import numpy as np

from .._numerics.compile import Array, kernel, routine
from ..gmm.residuals import normal_survival

COLLAPSE_RATE, UNIFORM_RATE = -math.log(0.99) / 50, -math.log(0.98) / 50
_TENTH = 1.2815516  # the standard variate that is exceeded one time in ten
_REACH = 10.0  # of u
# From a geometric mean or RotD50 to the strongest direction: periods, and factors that are linear between them.
DIRECTIONS = {"asce-7-22": ((0.2, 1, 10), (1.2, 1.25, 1.3)), "asce-7-16": ((0.2, 1, 5), (1.1, 1.3, 1.5))}
MOTION, UNIFORM, BELOW, ABOVE = range(4)


@routine
def _risk(x: Array, y: Array, count: int, median: float, beta: float) -> tuple[float, float, float, float]:
    """The integral, its derivative in ln θ, and its parts below and above the curve's levels.

    y = ln H is straight in x = ln(level) between points, and the end segments run on, so each part has a closed form.
    """
    total = derivative = below = above = 0.0
    for k in range(-1, count):
        i = min(max(k, 0), count - 2)
        low = -_REACH if k < 0 else max((x[k] - median) / beta, -_REACH)
        high = _REACH if k == count - 1 else min((x[k + 1] - median) / beta, _REACH)
        slope = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
        b, at_median, nearest = slope * beta, y[i] + slope * (median - x[i]), min(max(0.0, low), high)
        if low >= high or at_median + b * low - 0.5 * nearest * nearest < math.log(1e-9 * COLLAPSE_RATE):
            continue
        if high - b < 0.0:
            share = normal_survival(b - high) - normal_survival(b - low)
        else:
            share = normal_survival(low - b) - normal_survival(high - b)
        if share > 0.0:
            part = math.exp(at_median + 0.5 * b * b + math.log(share))
        else:  # so steep a fall that only its start counts
            part = math.exp(at_median + b * low - 0.5 * low * low) / (math.sqrt(2 * math.pi) * abs(low - b))
        total, derivative = total + part, derivative + slope * part
        below, above = below + part * (k < 0), above + part * (k == count - 1)
    return total, derivative, below, above


@kernel
def solve(levels: Array, rates: Array, beta: float) -> Array:
    """For rates[curve, rising level], [(MOTION, UNIFORM, BELOW, ABOVE), curve].

    UNIFORM is the level at 2% in 50 years; 0 or inf if the curve does not reach it. The last two are the shares of the
    risk that come from beyond the levels. A curve that has fallen to 0 has none above. All are NaN without hazard.
    """
    out, x, y = np.full((4, len(rates)), np.nan), np.log(levels), np.empty(levels.size)
    for curve in range(len(rates)):
        count = 0
        while count < levels.size and rates[curve, count] > 0.0:
            y[count], count = math.log(rates[curve, count]), count + 1
        if count == 0:
            continue
        i = 0
        while i < count and y[i] > math.log(UNIFORM_RATE):
            i += 1
        if i == 0 or i == count:
            out[UNIFORM, curve] = math.inf if i else 0.0
            continue
        uniform = x[i - 1] + (x[i] - x[i - 1]) * (math.log(UNIFORM_RATE) - y[i - 1]) / (y[i] - y[i - 1])
        median, low, high = uniform + _TENTH * beta, -math.inf, math.inf
        for _ in range(60):  # Newton's steps, within a bracket
            total, derivative, below, above = _risk(x, y, count, median, beta)
            low, high = (median, high) if total > COLLAPSE_RATE else (low, median)
            step = min(max(math.log(COLLAPSE_RATE / total) * total / derivative, -1.0), 1.0)
            median = median + step if low <= median + step <= high else 0.5 * (low + high)
            if abs(step) < 1e-4:
                break
        out[MOTION, curve], out[UNIFORM, curve] = math.exp(median - _TENTH * beta), math.exp(uniform)
        out[BELOW, curve], out[ABOVE, curve] = below / total, above / total * (count == levels.size)
    return out
