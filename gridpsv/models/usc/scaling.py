"""Scaling with magnitude, and the size of the source."""

import math

from ...numerics.compile import Array, inline, kernel
from ...numerics.elementary import LN10, clip, exp

SHEAR_VELOCITY = 3.0  # km/s
RIGIDITY = 3e11  # dyn/cm²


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
def rise_time(length: float) -> float:
    """τ = L/2.2 + W/6, s: the time scale of the near-field pulse."""
    return length / 2.2 + fault_width(length) / 6.0


@inline
def corner_frequency(magnitude: float, length: float, from_area: bool) -> float:
    """The far-field pulse's α, 1/s: Brune's 2.34 β/(W/2), or 2 β sqrt(π/(C0 L W)) (Trifunac's Eqs. 5.16 and 4.5)."""
    width = fault_width(length)
    c0 = 1.054 - 0.453 * magnitude + 0.0741 * magnitude * magnitude
    c0 = 0.6 if magnitude < 4.85 else c0
    c0 = 1.52 if magnitude >= 7.0 else c0
    by_area = 2.0 * SHEAR_VELOCITY * math.sqrt(math.pi / (c0 * length * width))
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
def rise_times(magnitude: Array) -> Array:
    for i in range(magnitude.size):
        magnitude[i] = rise_time(fault_length(magnitude[i]))
    return magnitude


@kernel
def corner_frequencies(magnitude: Array, from_area: Array) -> Array:
    for i in range(magnitude.size):
        magnitude[i] = corner_frequency(magnitude[i], fault_length(magnitude[i]), from_area[i] > 0)
    return magnitude
