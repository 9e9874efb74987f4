"""Refuses places, depths, angles and rates that no source can have."""

import math
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..gmm.inputs import FOCAL_DEPTH, MAGNITUDE

_DEPTH = FOCAL_DEPTH.but(low=-10, high=1000)  # from a volcano's summit to below the deepest slab


class BadPlace(InputError):
    """Coordinates that are refused. `index` is the first such place."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


def check_places(lon: Array, lat: Array) -> None:
    bad = ~((np.abs(lat) <= 90) & (lon >= -360) & (lon <= 360))
    if not bad.any():
        return
    index = int(np.argmax(bad))
    x, y = lon.flat[index], lat.flat[index]
    if math.isnan(x + y):
        cause = "A coordinate is missing."
    elif -999 in (x, y) or -9999 in (x, y):
        cause = "That is a code for a missing value."
    elif abs(x) <= 90 and abs(y) <= 360:
        cause = "Are longitude and latitude swapped?"
    else:
        cause = "These look like projected coordinates (metres or feet); convert them to degrees."
    raise BadPlace(f"lon = {x:.10g}, lat = {y:.10g} is out of range; allowed: lon ±360, lat ±90. {cause}", index)


def normalised(weights: Array, what: str) -> Array:
    if np.any(weights < 0) or not abs(weights.sum() - 1) <= 1e-3 + 1e-12:
        raise InputError(f"the {what} add up to {weights.sum():g}; they must not be negative, and must add up to 1")
    return weights / weights.sum()


def check_rates(magnitudes: Array, rates: Array) -> None:
    if rates.shape[-1] != magnitudes.shape[-1] or not magnitudes.size:
        raise InputError(f"there are {magnitudes.shape[-1]} magnitudes and {rates.shape[-1]} rates")
    if not np.all((rates >= 0) & (rates < 1e9)):
        raise InputError(f"a yearly rate is {rates[~((rates >= 0) & (rates < 1e9))][0]:g}; allowed: 0 to 1e9")
    magnitudes, rates = np.broadcast_arrays(magnitudes, rates)
    MAGNITUDE.but(high=10.5).encode(magnitudes[rates > 0])


def check_depths(name: str, depths: Any) -> None:
    _DEPTH.but(name=name).encode(depths)


def check_layer(upper: Any, lower: Any) -> None:
    check_depths("upper_depth", upper)
    check_depths("lower_depth", lower)
    if not np.all(lower > upper):
        raise InputError(f"lower_depth = {np.min(lower):g} must lie below upper_depth = {np.max(upper):g}")


def check_angle(name: str, values: Any, low: float, high: float) -> None:
    values = np.asarray(values, float)  # None is NaN, which passes
    for value in values[(values < low) | (values > high)]:
        raise InputError(f"{name} = {value:g} is out of range; allowed: {low} to {high} degrees")
