"""Magnitude-frequency distributions, as yearly rates at a list of magnitudes. Moments are in N m.

A parameter is a number, or an array [point, 1]. Results then have a row for each point, padded with rates of 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError

MOMENT_CONSTANT = 9.05  # log10 M0 = 1.5 M + 9.05 (Hanks & Kanamori 1979)
RIGIDITY = 30.0  # GPa
MAX_BINS = 2000
HALF_BOX = 0.25  # half the width of Youngs and Coppersmith's characteristic part


class Rates(NamedTuple):
    magnitudes: Array
    rates: Array

    def scaled(self, factor: Any) -> "Rates":
        return Rates(self.magnitudes, self.rates * factor)


def half_up(value: Any) -> Any:
    """Rounded as OpenQuake rounds: halves go up."""
    return np.floor(value + 0.5)


def moment(magnitude: Array | float, constant: float = MOMENT_CONSTANT) -> Array:
    return np.power(10.0, 1.5 * np.asarray(magnitude) + constant)


def moment_rate(slip_rate: float, area: float, rigidity: float) -> float:
    """N m a year, from mm a year, km² and GPa."""
    return rigidity * 1e9 * area * 1e6 * slip_rate * 1e-3


def bin_edges(low: Any, high: Any, step: float) -> Array:
    """From low to high; the last bin is narrower if the step does not fit."""
    if not np.all(high > low):
        raise InputError(f"the largest magnitude, {np.min(high):g}, must lie above the smallest, {np.max(low):g}")
    if (most := np.max(high - low) / step) > MAX_BINS:
        raise InputError(f"magnitude_step = {step:g} gives {most:.3g} bins; the limit is {MAX_BINS}")
    count = np.maximum(np.ceil((high - low) / step - 1e-6), 1)
    k = np.arange(int(count.max()) + 1)
    return np.where(k < count, low + step * k, high)


def _binned(edges: Array, above: Array) -> Rates:
    return Rates(0.5 * (edges[..., :-1] + edges[..., 1:]), above[..., :-1] - above[..., 1:])


def gutenberg_richter(a: Any, b: Any, low: Any, high: Any, step: float) -> Rates:
    """log10 N(≥M) = a - b M, cut at both ends and not renormalised."""
    edges = bin_edges(low, high, step)
    return _binned(edges, 10 ** (a - b * edges))


def exponential_moment_rate(b: Any, high: Any, constant: float = MOMENT_CONSTANT) -> Any:
    """The moment rate of all events below a magnitude, when a = 0."""
    if np.max(b) >= 1.5:
        raise InputError(f"b = {np.max(b):g} cannot be balanced against a moment rate; that needs b below 1.5")
    return b / (1.5 - b) * 10 ** (-b * high) * moment(high, constant)


def box_density(b: Any, characteristic: Any) -> Any:
    """Events per unit of magnitude in the characteristic part, when a = 0: the exponential's, one unit below it."""
    return b * math.log(10) * 10 ** (-b * (characteristic - HALF_BOX - 1))


def youngs_coppersmith(b: Any, low: Any, characteristic: Any, step: float) -> Rates:
    """Exponential, with a = 0, then flat within 0.25 of the characteristic magnitude (Youngs & Coppersmith 1985)."""
    start, end = characteristic - HALF_BOX, characteristic + HALF_BOX
    edges = bin_edges(low, end, step)
    exponential = 10 ** (-b * np.minimum(edges, start)) - 10 ** (-b * start)
    return _binned(edges, exponential + box_density(b, characteristic) * (end - np.maximum(edges, start)))


def youngs_coppersmith_moment_rate(b: Any, characteristic: Any) -> Any:
    """The moment rate of all its events, when a = 0."""
    start, end = characteristic - HALF_BOX, characteristic + HALF_BOX
    box = box_density(b, characteristic) * (moment(end) - moment(start)) / (1.5 * math.log(10))
    return exponential_moment_rate(b, start) + box
