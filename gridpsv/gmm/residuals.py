"""Distributions of the residual, as a standard variate w.

A shape n > 0 is the USC distribution, P(W ≤ w) = [1 - exp(-exp(w))]^n with w = α e + β (Lee 2002, Eq. 12).
A shape of 0 is the standard normal.
"""

import math

import numpy as np

from .._numerics.compile import Array, bare_kernel, inline, kernel, routine
from .._numerics.elementary import clip, exp, exp_and_expm1, expm1, log, log1p, normal_tail, single_normal_tail
from .._numerics.single import working

NORMAL = 0.0
_TILE = 2048  # values, which stay in the first-level cache
NODES, WEIGHTS = np.polynomial.legendre.leggauss(96)


@inline
def _ln_one_minus_exp(x: float) -> float:
    """ln(1 - exp(-x)) for x > 0, accurate at both ends."""
    rest, minus = exp_and_expm1(-x)
    return log(-minus) + (0.0 if x < 0.7 else 1.0 + minus - rest)  # what rounding took from 1 - exp(-x)


@inline
def usc_quantile_of_log(ln_probability: float, n: float) -> float:
    """w(p) = ln(-ln(1 - p^(1/n))) (Lee Eq. 14)."""
    return log(-_ln_one_minus_exp(-ln_probability / n))


@inline
def usc_quantile(probability: float, n: float) -> float:
    return usc_quantile_of_log(log(probability), n)


@inline
def usc_survival(w: float, n: float) -> float:
    """P(W > w)."""
    return -expm1(n * _ln_one_minus_exp(exp(w)))


@inline
def normal_survival(w: float) -> float:
    return 0.5 * math.erfc(w / math.sqrt(2.0))


@routine
def survival(w: float, n: float, cut: float) -> float:
    """P(W > w), with the probability `cut` taken off each tail and the rest renormalised. 0.5 leaves the median."""
    q = normal_survival(w) if n == NORMAL else usc_survival(w, n)
    if cut >= 0.5:
        return 1.0 if q > 0.5 else 0.0
    return clip((q - cut) / (1.0 - 2.0 * cut), 0.0, 1.0)


@routine
def scattered_survival(w: float, n: float, cut: float, sd: float, low: float, high: float) -> float:
    """P(W + clip(sd N, low, high) > w) for a standard normal N: the residual with a scattered intensity."""
    if sd == 0.0 or cut >= 0.5:
        return survival(w - clip(0.0, low, high), n, cut)
    total = normal_survival(-low / sd) * survival(w - low, n, cut)
    total += normal_survival(high / sd) * survival(w - high, n, cut)
    start, end = clip(low / sd, -8.0, 8.0), clip(high / sd, -8.0, 8.0)
    if cut > 0.0 and n != NORMAL:  # integrate between the corners; above them, the level is sure to be exceeded
        sure = clip((w - usc_quantile(cut, n)) / sd, start, end)
        total += normal_survival(sure) - normal_survival(end)
        start, end = clip((w - usc_quantile(1.0 - cut, n)) / sd, start, end), sure
    half = 0.5 * (end - start)
    for k in range(NODES.size):
        x = start + half * (1.0 + NODES[k])
        total += half * WEIGHTS[k] * math.exp(-0.5 * x * x) / math.sqrt(2 * math.pi) * survival(w - sd * x, n, cut)
    return min(total, 1.0)


@kernel
def usc_factors(probability: Array, shift: Array, scale: Array, n: Array) -> Array:
    """exp(shift + scale w(p)): what multiplies the estimate."""
    for i in range(n.size):
        n[i] = usc_quantile(probability[i], n[i])
    for i in range(n.size):
        n[i] = exp(shift[i] + scale[i] * n[i])
    return n


@kernel
def usc_survivals(w: Array, n: Array) -> Array:
    for i in range(w.size):
        w[i] = usc_survival(w[i], n[i])
    return w


@kernel
def normal_exceedances(level: Array, centre: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = normal_tail(level[i] - centre[i])


@kernel
def usc_exceedances(x: Array, n: Array, out: Array) -> None:
    """`usc_survival` from x = exp(w). Two short loops run faster than one long one."""
    ln_below = np.empty(out.size)
    for i in range(out.size):
        ln_below[i] = _ln_one_minus_exp(x[i])
    for i in range(out.size):
        out[i] = -expm1(n[i] * ln_below[i])


@kernel
def single_normal_exceedances(level: Array, centre: Array, result: Array) -> None:
    out = working(result)
    for i in range(out.size):
        out[i] = single_normal_tail(level[i] - centre[i])


@bare_kernel
def single_usc_exceedances(variates: Array, shapes: Array, result: Array) -> None:
    """From float32, in which x costs 4e-6 at most. Where e^-x rounds to 1, so does the chance, if n is 1 or more."""
    for start in range(0, result.size, _TILE):
        x, n, out = working(variates[start:]), working(shapes[start:]), working(result[start : start + _TILE])
        for i in range(out.size):
            decay = min(exp(-x[i]), 1.0 - 2.0**-24)
            out[i] = decay if x[i] < 87.0 else 0.0
        for i in range(out.size):
            out[i] = n[i] * log1p(-out[i])
        for i in range(out.size):
            out[i] = -expm1(out[i])


@kernel
def survivals(w: Array, n: Array, cut: Array) -> Array:
    for i in range(w.size):
        w[i] = survival(w[i], n[i], cut[i])
    return w


@kernel
def scattered_survivals(w: Array, n: Array, sd: Array, low: Array, high: Array) -> Array:
    for i in range(w.size):
        w[i] = scattered_survival(w[i], n[i], 0.0, sd[i], low[i], high[i])
    return w


@kernel
def scattered_quantiles(probability: Array, n: Array, sd: Array, low: Array, high: Array) -> Array:
    """The inverse of `scattered_survivals`, by bisection."""
    for i in range(n.size):
        alone = usc_quantile(probability[i], n[i])
        below, above = alone + low[i], alone + high[i]
        for _ in range(44):
            middle = 0.5 * (below + above)
            if scattered_survival(middle, n[i], 0.0, sd[i], low[i], high[i]) > 1.0 - probability[i]:
                below = middle
            else:
                above = middle
        n[i] = 0.5 * (below + above)
    return n
