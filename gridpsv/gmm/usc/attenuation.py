"""Frequency-dependent attenuation (Trifunac & Lee 1985; Lee 2002, Eqs. 6 and 20). Lengths in km, periods in s."""

import math

from ..._numerics.compile import inline
from ..._numerics.elementary import LN10, clip, log, log_growth

FAR_SLOPE = 1 / 200  # of log10 amplitude, per km


@inline
def attenuation_exponent(period: float) -> float:
    """A0(T): a parabola in log10 T below 1.8 s and a constant from there (Lee Eq. 6b)."""
    x = log(period) * (1 / LN10)
    return -0.767093 + 0.271556 * x - 0.52564 * x * x if period < 1.8 else -0.732025


@inline
def source_size(magnitude: float) -> float:
    """S = 0.2 + 8.51 max(M - 3, 0) (Lee Eq. 6d)."""
    return 0.2 + 8.51 * max(magnitude - 3.0, 0.0)


@inline
def coherence_radius(period: float, size: float) -> float:
    """S0 = min(Cs T, S)/2, with Cs = 1 km/s."""
    return 0.5 * clip(period, 0.0, size)


@inline
def transition_distance(exponent: float, radius_over_size: float, depth: float) -> float:
    """R0, beyond which log10 amplitude falls by 1/200 a km (Trifunac's Eq. 3.5, brackets corrected)."""
    q = exponent * (-1 / (FAR_SLOPE * LN10)) * (1.0 - radius_over_size * radius_over_size)
    return 0.5 * (q + math.sqrt(clip(q * q - 4.0 * depth * depth, 0.0, math.inf)))


@inline
def spreading(distance: float, depth: float, size: float, radius: float) -> float:
    """(S/Δ)² = ln((R² + H² + S²)/(R² + H² + S0²)), where Δ is the representative distance (Lee Eq. 6c)."""
    return log_growth(distance * distance + depth * depth + radius * radius, size * size - radius * radius)
