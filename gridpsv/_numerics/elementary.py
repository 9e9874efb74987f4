"""exp, log and the normal tail as plain arithmetic: good to about 1e-14 in float64, and to 2e-7 in singles.

numba's own are calls into libm, which stop a loop from vectorising.
"""

import math
from typing import Any

import numpy as np

from .compile import Array, inline, primitive
from .single import single

LN10 = math.log(10.0)
# Each is a pair: for float64, and for singles.
_LARGEST = 700.0, 87.0
_LN2_HIGH, _LN2_LOW = (0.6931471803691238, 0.693359375), (1.9082149292705877e-10, -2.1219444005469057e-4)
_ROUND = 1.5 * 2.0**52, 1.5 * 2.0**23  # adding this leaves the nearest integer in the low bits
_EXP_SERIES = tuple(tuple(1 / math.factorial(k) for k in range(2, end)) for end in (13, 8))
_ARTANH_SERIES = tuple(tuple(2 / k for k in range(1, end, 2)) for end in (19, 11))


@primitive
def by_precision(x: float, pair: tuple[Any, Any]) -> Any:
    """The second of a pair if x is a single, and else the first."""
    return pair[1] if isinstance(x, np.float32) else pair[0]


@primitive
def fma(a: float, b: float, c: float) -> float:
    """a b + c, in one instruction where the processor has it."""
    return a * b + c


@primitive
def polynomial(x: float, terms: tuple[float, ...]) -> float:
    """terms[0] + terms[1] x + ... The even and odd powers are summed apart, so that the multiplications overlap."""
    return sum(term * x**power for power, term in enumerate(terms))


@primitive
def doubled(x: float, rounded: float) -> float:
    """x 2^k, from k + _ROUND."""
    offset = _ROUND[0] if rounded > 2 * _ROUND[1] else _ROUND[1]
    return float(x) * 2.0 ** (float(rounded) - offset)


@primitive
def halved(a: float, b: float) -> tuple[float, float]:
    """a/2^k and k, such that the first lies near b."""
    k = np.rint(np.log2(np.divide(a, b))) if a else np.float64(-1023)
    return (a / 2.0**k if a else b), k


@inline
def clip(x: float, low: float, high: float) -> float:
    x = low if x < low else x
    return high if x > high else x


@inline
def exp_and_expm1(x: float) -> tuple[float, float]:
    """e^x and e^x - 1, from one series in r = x - k ln 2. They level off beyond |x| = _LARGEST."""
    largest, offset = by_precision(x, _LARGEST), by_precision(x, _ROUND)
    own = clip(x, -largest, largest)
    rounded = fma(own, 1 / math.log(2.0), offset)
    k = rounded - offset
    r = fma(k, -by_precision(x, _LN2_LOW), fma(k, -by_precision(x, _LN2_HIGH), own))
    near = fma(polynomial(r, by_precision(x, _EXP_SERIES)), r * r, r)
    whole = doubled(1.0 + near, rounded)
    return whole, near if k == 0.0 else whole - 1.0


@inline
def exp(x: float) -> float:
    return exp_and_expm1(x)[0]


@inline
def expm1(x: float) -> float:
    return exp_and_expm1(x)[1]


@inline
def log_growth(base: float, extra: float) -> float:
    """ln(1 + extra/base), with one division: the series of 2 artanh((m - base)/(m + base)), for m = their sum/2^k."""
    m, k = halved(base + extra, base)
    s = (extra if k == 0.0 else m - base) / (m + base)
    return fma(k, math.log(2.0), s * polynomial(s * s, by_precision(s, _ARTANH_SERIES)))


@inline
def log_ratio(a: float, b: float) -> float:
    """ln(a/b) for positive a and b, in the same way."""
    m, k = halved(a, b)
    s = (m - b) / (m + b)
    return fma(k, math.log(2.0), s * polynomial(s * s, by_precision(s, _ARTANH_SERIES)))


@inline
def log(x: float) -> float:
    return log_ratio(x, 1.0)


@inline
def log1p(x: float) -> float:
    return log_growth(1.0, x)


@inline
def single_decay(x: float) -> float:
    """e^-x as a single, from a float64, whose rounding would show far out. Below 1e-38 it is 0."""
    high = single(x)
    whole = exp(-high)
    return whole - whole * (x - float(high)) if high < _LARGEST[1] else 0.0


def _fit_tail(end: float, terms: int) -> tuple[float, ...]:
    """Q(w) exp(w²/2) (w + 5) is nearly constant. It is fitted by a polynomial in t = (w - 5)/(w + 5)."""
    t = -1 + (1 + (end - 5) / (end + 5)) * np.cos(np.linspace(0, np.pi / 2, 80)) ** 2
    values = [0.5 * math.erfc(w / math.sqrt(2)) * math.exp(w * w / 2) * (w + 5) for w in 5 * (1 + t) / (1 - t)]
    return tuple(np.linalg.lstsq(np.vander(t, terms), values, rcond=1e-15)[0][::-1].tolist())


_TAIL_END = 37.0
_TAIL, _SINGLE_TAIL = _fit_tail(_TAIL_END, 18), _fit_tail(14.0, 8)


@inline
def single_normal_tail(w: float) -> float:
    """`normal_tail` in singles, within 2e-6 of itself."""
    own = single(w)
    x = min(abs(own), 14.0)
    inverse = 1.0 / (x + 5.0)
    tail = polynomial((x - 5.0) * inverse, _SINGLE_TAIL) * inverse * single_decay(0.5 * w * w)
    return 1.0 - tail if own < 0.0 else tail


@inline
def normal_tail(w: float) -> float:
    """Q(w), the chance that a standard normal exceeds w, within 1e-12 of itself. Below 1e-299 it is 0."""
    x = clip(abs(w), 0.0, _TAIL_END)
    inverse = 1.0 / (x + 5.0)
    tail = 0.0 if x >= _TAIL_END else polynomial((x - 5.0) * inverse, _TAIL) * inverse * exp(-0.5 * x * x)
    return 1.0 - tail if w < 0.0 else tail


@inline
def all_equal(values: Array, count: int) -> bool:
    different = 0
    for i in range(count):
        different += values[i] != values[0]
    return different == 0
