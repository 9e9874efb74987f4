"""exp, log and the normal tail as plain arithmetic, good to about 1e-14.

numba's own are calls into libm, which stop a loop from vectorising.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compile import Array, inline

LN10 = math.log(10.0)
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_ROUND = 1.5 * 2.0**52  # adding this leaves the nearest integer in the low bits


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the processor has it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), build


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def bits(context: Any, x: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(context: Any, x: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@inline
def clip(x: float, low: float, high: float) -> float:
    x = low if x < low else x
    return high if x > high else x


@inline
def _expm1_near_zero(r: float) -> float:
    """Taylor series for |r| <= ln(2)/2, grouped so that the multiplications overlap."""
    r2 = r * r
    r4 = r2 * r2
    low = fma(fma(r, 1 / 120, 1 / 24), r2, fma(r, 1 / 6, 1 / 2))
    middle = fma(fma(r, 1 / 362880, 1 / 40320), r2, fma(r, 1 / 5040, 1 / 720))
    high = fma(r2, 1 / 479001600, fma(r, 1 / 39916800, 1 / 3628800))
    return fma(fma(fma(high, r4, middle), r4, low), r2, r)


@inline
def exp_and_expm1(x: float) -> tuple[float, float]:
    """e^x and e^x - 1, from one series. They level off beyond |x| = 700."""
    x = clip(x, -700.0, 700.0)
    shifted = fma(x, 1 / math.log(2.0), _ROUND)
    k = shifted - _ROUND
    near = _expm1_near_zero(fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x)))
    whole = _from_bits(bits(1.0 + near) + (bits(shifted) << 52))
    return whole, near if k == 0.0 else whole - 1.0


@inline
def exp(x: float) -> float:
    return exp_and_expm1(x)[0]


@inline
def expm1(x: float) -> float:
    return exp_and_expm1(x)[1]


@inline
def log_ratio(a: float, b: float) -> float:
    """ln(a/b) for positive a and b, with one division: the series of 2 artanh((m - b)/(m + b)), m = a/2^k near b."""
    k = (bits(a) - bits(b) + (1 << 51)) >> 52
    m = _from_bits(bits(a) - (k << 52))
    s = (m - b) / (m + b)
    s2 = s * s
    s4 = s2 * s2
    low = fma(fma(s2, 2 / 9, 2 / 7), s4, fma(s2, 2 / 5, 2 / 3))
    high = fma(fma(s2, 2 / 17, 2 / 15), s4, fma(s2, 2 / 13, 2 / 11))
    return fma(_from_bits(k + bits(_ROUND)) - _ROUND, math.log(2.0), s * fma(fma(high, s4 * s4, low), s2, 2.0))


@inline
def log(x: float) -> float:
    return log_ratio(x, 1.0)


@inline
def log1p(x: float) -> float:
    u = 1.0 + x
    return log(u) + (x - (u - 1.0)) / u


def _fit_tail() -> tuple[float, ...]:
    """Q(w) exp(w²/2) (w + 5) is nearly constant. It is fitted by a polynomial in t = (w - 5)/(w + 5)."""
    t = -1 + (1 + (_TAIL_END - 5) / (_TAIL_END + 5)) * np.cos(np.linspace(0, np.pi / 2, 80)) ** 2
    values = [0.5 * math.erfc(w / math.sqrt(2)) * math.exp(w * w / 2) * (w + 5) for w in 5 * (1 + t) / (1 - t)]
    return tuple(np.linalg.lstsq(np.vander(t, 18), values, rcond=1e-15)[0].tolist())


_TAIL_END = 37.0
_TAIL = _fit_tail()


@inline
def normal_tail(w: float) -> float:
    """Q(w), the chance that a standard normal exceeds w, within 1e-12 of itself. Below 1e-299 it is 0."""
    x = clip(abs(w), 0.0, _TAIL_END)
    inverse = 1.0 / (x + 5.0)
    t, odd, even = (x - 5.0) * inverse, 0.0, 0.0
    for k in range(9):
        odd, even = fma(odd, t * t, _TAIL[2 * k]), fma(even, t * t, _TAIL[2 * k + 1])
    tail = 0.0 if x >= _TAIL_END else fma(odd, t, even) * inverse * exp(-0.5 * x * x)
    return 1.0 - tail if w < 0.0 else tail


@inline
def all_equal(values: Array, count: int) -> bool:
    different = 0
    for i in range(count):
        different += values[i] != values[0]
    return different == 0
