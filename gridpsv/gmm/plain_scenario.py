"""Estimates a rupture's geometry from a magnitude, a distance, a mechanism and the side that the site is on.

Rake, dip and the site's azimuth follow Kaklamanos, Baise & Boore (2011), Earthquake Spectra 27(4); the depth of the top
follows Chiou & Youngs (2014). Whatever is given is kept. NaN stands for a value that is not. Lengths are in km.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.compile import Array
from .base import Values
from .inputs import MECHANISMS

_RAKES = np.array([{"reverse": 90, "reverse-oblique": 60, "normal": -90}.get(word, 0) for word in MECHANISMS], float)
_SIN, _COS = math.sin(math.radians(50)), math.cos(math.radians(50))  # of the site's azimuth from the strike


def _has(x: Values, name: str) -> bool:
    return name in x and not np.isnan(x[name].min(initial=0))


def given(x: Values, name: str, estimate: Callable[[], Any]) -> Array:
    """An input, with an estimate wherever it is lacking."""
    if _has(x, name):
        return x[name]
    return np.where(np.isnan(x[name]), estimate(), x[name]) if name in x else np.asarray(estimate())


def rake(x: Values) -> Array:
    return given(x, "rake", lambda: _RAKES[np.asarray(x.get("mechanism", 0), int)])


def reverse(rake: Array) -> Array:
    return 1.0 * ((rake > 30) & (rake < 150))


def normal(rake: Array) -> Array:
    return 1.0 * ((rake > -150) & (rake < -30))


def dip(x: Values, rake: Array) -> Array:
    return given(x, "dip", lambda: 90 - 50 * reverse(rake) - 40 * normal(rake))


def mean_top_depth(magnitude: Any, reverse: Any) -> Any:
    """Chiou & Youngs's Eqs. 4 and 5."""
    thrust = 2.704 - 1.226 * np.maximum(magnitude - 5.849, 0.0)
    other = 2.673 - 1.136 * np.maximum(magnitude - 4.970, 0.0)
    return np.maximum(reverse * thrust + (1 - reverse) * other, 0.0) ** 2


def top_depth(x: Values, rake: Array) -> Array:
    """No deeper than the rupture distance, or than the hypocentre."""

    def estimate() -> Array:
        deepest = np.sqrt(np.maximum(x["distance"] ** 2 - np.nan_to_num(x.get("joyner_boore_distance", 0.0)) ** 2, 0))
        return np.fmin(np.minimum(mean_top_depth(x["magnitude"], reverse(rake)), deepest), x.get("focal_depth", np.nan))

    return given(x, "top_depth", estimate)


def width(x: Values, rake: Array) -> Array:
    """Wells & Coppersmith's (1994), by the style of faulting."""
    m, up, down = x["magnitude"], reverse(rake), normal(rake)
    return given(
        x, "width", lambda: 10 ** np.where(up, 0.41 * m - 1.61, np.where(down, 0.35 * m - 1.14, 0.27 * m - 0.76))
    )


def position(x: Values, dip: Array, top: Array, width: Array) -> tuple[Array, Array, Array]:
    """rx, ry0 and the Joyner-Boore distance of a site at the rupture distance x["distance"].

    Unless it is told otherwise, the site lies 50 degrees from the strike, seen from an end of the top edge.
    """
    if all(_has(x, name) for name in ("rx", "ry0", "joyner_boore_distance")):
        return x["rx"], x["ry0"], x["joyner_boore_distance"]
    cos, sin = np.cos(np.radians(dip)), np.sin(np.radians(dip))
    squared, across, side = x["distance"] ** 2, width * cos, 2 * x.get("hanging_wall", 0.0) - 1

    def beyond(rx: Array) -> Array:
        return np.asarray(rx - np.clip(rx, 0, across))

    def estimated_rx() -> Array:
        """The ray meets the rupture's top edge, its face or its bottom edge first: each is a quadratic."""
        top_edge = _root(1.0, 0.0, top**2 - squared)
        face = _root((_SIN * sin) ** 2 + _COS**2, _SIN * sin * top * cos, (top * cos) ** 2 - squared)
        bottom = _root(1.0, -_SIN * across, across**2 + (top + width * sin) ** 2 - squared)
        down_dip = _SIN * face * cos - top * sin
        ray = np.where((side < 0) | (down_dip <= 0), top_edge, np.where(down_dip < width, face, bottom))
        if "joyner_boore_distance" in x:
            flat = x["joyner_boore_distance"]
            over = np.where(flat * _SIN <= across * _COS, flat / _COS, _root(1.0, -_SIN * across, across**2 - flat**2))
            own = np.where(flat == 0, 0.5 * across / _SIN, np.where(side < 0, flat, over))
            ray = np.where(np.isnan(flat), ray, own)
        return np.asarray(side * _SIN * ray)

    def estimated_ry0() -> Array:
        down_dip = np.clip(rx * cos - top * sin, 0, width)
        left = squared - (rx - down_dip * cos) ** 2 - (top + down_dip * sin) ** 2
        from_flat = x.get("joyner_boore_distance", np.nan) ** 2 - beyond(rx) ** 2
        return np.sqrt(np.maximum(np.where(np.isnan(from_flat), left, from_flat), 0))

    rx = given(x, "rx", estimated_rx)
    ry0 = given(x, "ry0", estimated_ry0)
    return rx, ry0, given(x, "joyner_boore_distance", lambda: np.minimum(np.hypot(beyond(rx), ry0), x["distance"]))


def across(x: Values, dip: Array, top: Array, width: Callable[[], Array]) -> tuple[Array, Array]:
    """rx and the Joyner-Boore distance, for a model that takes no ry0."""
    if _has(x, "rx") and _has(x, "joyner_boore_distance"):
        return x["rx"], x["joyner_boore_distance"]
    return position(x, dip, top, width())[::2]


def _root(a: Any, half_b: Any, c: Any) -> Array:
    """The larger root of a x² + 2 half_b x + c, and no less than 0."""
    return np.maximum((np.sqrt(np.maximum(half_b * half_b - a * c, 0)) - half_b) / a, 0)


def rupture_distance(x: Values, measure: str) -> Array:
    """For a model of another distance: that to a top edge of the mean depth, seen from the footwall."""
    depth = 0.0 if measure == "hypocentral" else mean_top_depth(x["magnitude"], reverse(rake(x)))
    return given(x, "rupture_distance", lambda: np.hypot(x["distance"], depth))
