"""Scaling with magnitude, and the size of the source."""

import math

import numpy as np

from ..._numerics.compile import Array, inline, kernel
from ..._numerics.elementary import LN10, clip, exp

SHEAR_VELOCITY = 3.0  # km/s
RIGIDITY = 3e11  # dyn/cm²
LOWEST_CUTOFF, HIGHEST_CUTOFF = 0.9, 7.5  # s: the range of Tc


@inline
def magnitude_term(magnitude: float, linear: float, quadratic: float) -> float:
    """min(M, Mmax) + b1 Mc + b6 Mc², with Mc = clip(M, Mmin, Mmax), in log10 units (Lee Eqs. 9 and 10)."""
    half = -0.5 / quadratic
    highest = (1.0 + linear) * half
    clipped = clip(magnitude, linear * half, highest)
    return clip(magnitude, -math.inf, highest) + clipped * (linear + quadratic * clipped)


@inline
def fault_length(magnitude: float) -> float:
    """L = 0.01·10^(0.5 M), km."""
    return 0.01 * exp(0.5 * LN10 * magnitude)


@kernel
def fault_lengths(magnitudes: Array) -> Array:
    return np.array([fault_length(magnitude) for magnitude in magnitudes])


@inline
def fault_width(length: float) -> float:
    """W = min(0.1·10^(0.25 M), L) = min(sqrt(L), L), km."""
    return clip(math.sqrt(length), 0.0, length)


@inline
def cutoff_period(magnitude: float) -> float:
    """Tc, s: 0.9, 1.6, 2.8, 4.4 and 7.5 at M 4 to 8, with log Tc linear between and constant outside."""
    growth = (
        math.log(1.6 / 0.9) * clip(magnitude - 4.0, 0.0, 1.0)
        + math.log(2.8 / 1.6) * clip(magnitude - 5.0, 0.0, 1.0)
        + math.log(4.4 / 2.8) * clip(magnitude - 6.0, 0.0, 1.0)
        + math.log(7.5 / 4.4) * clip(magnitude - 7.0, 0.0, 1.0)
    )
    return 0.9 * exp(growth)


@inline
def beyond(period: float, cutoff: float) -> bool:
    """Whether a period lies past Tc, by more than Tc's rounding."""
    return period > cutoff * (1.0 + 1e-12)


@inline
def tabulated_size(magnitude: float, number: int) -> tuple[float, float]:
    """L and W in km, by the fault models 1 to 4 of Trifunac's Table 2. docs/models.md gives its two corrections."""
    power = LN10 * magnitude
    if number == 1:
        width = max(0.131 * magnitude, 1.347 * magnitude - 3.77)
        return max(0.00936 * exp(0.514 * power), width), width
    if number == 2:
        length, width = 0.0133 * exp(0.5 * power), 0.1 * exp(0.25 * power)
    else:
        length, width = 0.00931 * exp(0.515 * power), 0.132 * exp(0.245 * power)
    return length, min(length, width, 0.0145 * exp(0.419 * power) if number == 4 else width)


@inline
def rise_time(length: float, width: float) -> float:
    """τ = L/2.2 + W/6, s: the time scale of the near-field pulse."""
    return length / 2.2 + width / 6.0


@inline
def shape_factor(magnitude: float) -> float:
    """C0 of ū = C0 σ W/μ (Trifunac's Eqs. 4.4 and 4.5)."""
    c0 = 1.054 - 0.453 * magnitude + 0.0741 * magnitude * magnitude
    c0 = 0.6 if magnitude < 4.85 else c0
    return 1.52 if magnitude >= 7.0 else c0


@inline
def corner_frequency(magnitude: float, length: float, width: float, from_area: bool) -> float:
    """The far-field pulse's α, 1/s: Brune's 2.34 β/(W/2), or 2 β sqrt(π/(C0 L W)) (Trifunac's Eq. 5.16)."""
    by_area = 2.0 * SHEAR_VELOCITY * math.sqrt(math.pi / (shape_factor(magnitude) * length * width))
    return by_area if from_area else 2.34 * SHEAR_VELOCITY / (0.5 * width)


@inline
def near_field_share(length: float, distance: float, depth: float) -> float:
    """u = exp(-0.75 S1/Sd), with Sd = min(L, 30) and S1 the distance to the top of the source."""
    extent = clip(length, 0.0, 30.0)
    top = clip(depth - extent, 0.0, math.inf)
    return exp(-0.75 * math.sqrt(distance * distance + top * top) / extent)


@kernel
def cutoff_periods(magnitude: Array) -> Array:
    for i in range(magnitude.size):
        magnitude[i] = cutoff_period(magnitude[i])
    return magnitude


@kernel
def sources(magnitude: Array, fault_model: int, from_area: bool) -> Array:
    """[(τ, α, C0 W), magnitude]. Fault model 0 has the rounded sizes of the paper's text."""
    out = np.empty((3, magnitude.size))
    for i, own in enumerate(magnitude):
        length = fault_length(own)
        length, width = tabulated_size(own, fault_model) if fault_model else (length, fault_width(length))
        out[0, i], out[1, i] = rise_time(length, width), corner_frequency(own, length, width, from_area)
        out[2, i] = shape_factor(own) * width
    return out
