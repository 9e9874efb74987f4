"""Builds a source from its keys: those of a job's [[sources]], a layer's feature, or rows of a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..gmm.inputs import FOCAL_DEPTH
from ..settings import Section, is_number
from . import recurrence
from .area import Area, Outline
from .checks import normalised
from .conventions import Spacing
from .kinds import Fault, Planes, Points, Source
from .recurrence import Rates
from .rupture_size import RELATIONS, RuptureSize
from .surface import Surface

_RATE_KEYS = (
    "recurrence",
    "a",
    "b",
    "min_magnitude",
    "max_magnitude",
    "characteristic_magnitude",
    "magnitude_step",
    "magnitudes",
    "rates",
    "rate",
    "characteristic_rate",
    "moment_rate",
    "slip_rate",
    "coupling",
    "rigidity",
)
_SIZE_KEYS = ("rupture_size", "aspect_ratio", "area_sigma", "area_truncation")
_POINT_KEYS = ("focal_depth", "depth_weights", "strike", "dip", "rake", "plane_weights", "upper_depth", "lower_depth")
_GEOMETRY_KEYS = {
    "point": ("lon", "lat", *_POINT_KEYS),
    "area": ("polygon", "area_spacing", *_POINT_KEYS),
    "fault": ("trace", "trace_at", "dip", "dip_direction", "rake", "upper_depth", "lower_depth"),
}
KEYS = tuple(
    dict.fromkeys(
        (
            "name",
            "type",
            "tectonic_region",
            *(key for keys in _GEOMETRY_KEYS.values() for key in keys),
            *_RATE_KEYS,
            *_SIZE_KEYS,
        )
    )
)
_RECURRENCES = ("gutenberg-richter", "youngs-coppersmith", "incremental", "arbitrary")
_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


# The keys whose value may be a PerPoint.
PER_POINT = (
    *("focal_depth", "strike", "dip", "rake", "upper_depth", "lower_depth"),
    *("a", "b", "min_magnitude", "max_magnitude", "characteristic_magnitude", "rate", "characteristic_rate"),
    "moment_rate",
)
_MOST_MOMENT = 1e22  # N m a year: more than the whole earth releases
Declared = Source | Area


@dataclass(frozen=True)
class PerPoint:
    """A key's value at each point of a source."""

    values: Array  # [point, value]


class _Keys(Section):
    """Remembers which keys were read, so that none is dropped in silence."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values, KEYS)
        self.read = {"name", "type"}

    def get(self, key: str, *default: Any) -> Any:  # type: ignore[override]
        self.read.add(key)
        return super().get(key, *default)

    def _each(self, key: str, *arguments: Any, **limits: Any) -> Array | None:
        """The checked values of a PerPoint."""
        self.read.add(key)
        given = self.values.get(key)
        for value in (given.values.min(), given.values.max()) if isinstance(given, PerPoint) else ():
            Section({key: float(value)}, [key]).number(key, *arguments, **limits)
        return given.values if isinstance(given, PerPoint) else None

    def number(self, key: str, *arguments: Any, **limits: Any) -> Any:
        each = self._each(key, *arguments, **limits)
        return super().number(key, *arguments, **limits) if each is None else each

    def numbers(self, key: str, *arguments: Any, **limits: Any) -> Array:
        each = self._each(key, *arguments, **limits)
        return super().numbers(key, *arguments, **limits) if each is None else each


def build(values: Mapping[str, Any], names: Sequence[str], spacing: Spacing) -> tuple[Declared, set[str]]:
    """The source, and the keys that played no part in it. It has one name, or one for each point."""
    keys = _Keys(values)
    kind = {"lon": "point", "polygon": "area", "trace": "fault"}[keys.one_of("lon", "polygon", "trace")]
    if keys.text("type", kind, tuple(_GEOMETRY_KEYS)) != kind:
        raise InputError(f"type = {keys.get('type')!r} does not fit the geometry, which is that of a {kind}")
    source: Declared
    if kind == "fault":
        source = _fault(keys, names[0], spacing)
    elif kind == "area":
        given = keys.get("polygon")
        outline = given if isinstance(given, Outline) else Outline([[np.column_stack(_vertices(keys, "polygon"))]])
        whole = _points(keys, names, spacing, *outline.polygons[0][0][:1].T)
        source = Area(outline, keys.positive("area_spacing", spacing.area), whole)
    else:
        source = _points(keys, names, spacing, keys.numbers("lon").ravel(), keys.numbers("lat").ravel())
    return source, set(keys.values) - keys.read


def _vertices(keys: Section, key: str) -> tuple[Array, Array]:
    given = keys.get(key)
    given = given.tolist() if isinstance(given, np.ndarray) else given
    pairs = isinstance(given, list | tuple) and all(isinstance(p, list | tuple) and len(p) == 2 for p in given)
    if not pairs or not given or not all(is_number(value) and abs(value) < 1e300 for pair in given for value in pair):
        raise InputError(f"{key} must be a list of [lon, lat] pairs of numbers")
    lon, lat = np.array(given, float).T
    return lon, lat


def _weights(keys: Section, key: str, count: int) -> Array:
    weights = keys.numbers(key, [1 / count] * count)
    if weights.size != count:
        raise InputError(f"{key} has {weights.size} values, where {count} are needed")
    return normalised(weights, key)


def _size(keys: Section, default: str) -> RuptureSize:
    relation = keys.text("rupture_size", default, RELATIONS)
    if relation == "point":
        return RuptureSize()
    aspect_ratio = keys.number("aspect_ratio", 2.0 if relation == "peer" else 1.5, 0.01, 100)
    sigma = keys.number("area_sigma", 0.0, 0, 1)
    return RuptureSize(relation, aspect_ratio, sigma, keys.positive("area_truncation", 2.0, 6))


def _rakes(keys: Section) -> Array:
    rakes = keys.numbers("rake", low=-180, high=360)
    return np.where(rakes > 180, rakes - 360, rakes)


def _planes(keys: Section) -> Planes:
    angles = [keys.numbers(key, low=0, high=360) if key in keys else [np.nan] for key in ("strike", "dip")]
    angles = [np.atleast_2d(values) for values in (*angles, _rakes(keys) if "rake" in keys else [np.nan])]
    count = max(np.shape(values)[1] for values in angles)
    if any(np.shape(values)[1] not in (1, count) for values in angles):
        raise InputError("strike, dip and rake must each have one value, or one for each nodal plane")
    return Planes(_weights(keys, "plane_weights", count), *(values + np.zeros(count) for values in angles))


def _check_depths(**depths: Any) -> None:
    for name, values in depths.items():
        FOCAL_DEPTH.but(name=name).encode(values)


def _points(keys: Section, names: Sequence[str], spacing: Spacing, lon: Array, lat: Array) -> Points:
    if lon.size != lat.size:
        raise InputError(f"lon has {lon.size} values and lat has {lat.size}")
    size = _size(keys, "point")
    magnitudes, rates, depths = np.atleast_2d(*_rates(keys, spacing, None, size, math.nan), keys.numbers("focal_depth"))
    upper, lower = np.atleast_2d(keys.number("upper_depth", 0.0), keys.number("lower_depth", FOCAL_DEPTH.high))
    _check_depths(focal_depth=depths, upper_depth=upper, lower_depth=lower)
    weights = _weights(keys, "depth_weights", depths.shape[1])
    return Points(
        names,
        lon,
        lat,
        magnitudes,
        rates,
        depths,
        weights,
        _planes(keys),
        size,
        upper,
        lower,
        keys.text("tectonic_region", ""),
    )


def _fault(keys: Section, name: str, spacing: Spacing) -> Fault:
    lon, lat = _vertices(keys, "trace")
    shape = keys.number("dip"), keys.number("upper_depth"), keys.number("lower_depth")
    _check_depths(upper_depth=shape[1], lower_depth=shape[2])
    at_top = keys.text("trace_at", "surface", ("surface", "top")) == "top"
    surface = Surface(lon, lat, *shape, at_top)
    direction = keys.get("dip_direction", None)
    if direction is not None and surface.dip < 90:
        agreement = math.cos(math.radians(_azimuth(direction) - surface.dip_azimuth))
        if abs(agreement) < 0.17:
            raise InputError(f"dip_direction = {direction!r} runs along the trace, so it does not tell the side")
        if agreement < 0:
            surface = Surface(lon[::-1], lat[::-1], *shape, at_top)
    rake = math.nan
    if "rake" in keys:
        keys.number("rake")
        rake = float(_rakes(keys)[0])
    size = _size(keys, "wells-coppersmith")
    return Fault(
        name, surface, *_rates(keys, spacing, surface, size, rake), rake, size, keys.text("tectonic_region", "")
    )


def _azimuth(direction: Any) -> float:
    if is_number(direction) and 0 <= direction <= 360:
        return float(direction)
    letters = str(direction).upper().replace(" ", "").replace("-", "")
    for word in ("NORTH", "SOUTH", "EAST", "WEST"):
        letters = letters.replace(word, word[0])
    if letters not in _COMPASS:
        raise InputError(f"dip_direction = {direction!r} must be a compass point, such as NE, or an azimuth in degrees")
    return 22.5 * _COMPASS.index(letters)


def _rates(keys: Section, spacing: Spacing, surface: Surface | None, size: RuptureSize, rake: float) -> Rates:
    shown_by = {"magnitudes": "arbitrary", "rates": "incremental", "characteristic_magnitude": "youngs-coppersmith"}
    usual = next((kind for key, kind in shown_by.items() if key in keys), "gutenberg-richter")
    kind = keys.text("recurrence", usual, _RECURRENCES)

    def wanted_moment(key: str) -> Any:
        if key == "moment_rate":
            if np.max(wanted := keys.number(key, low=0)) > _MOST_MOMENT:
                raise InputError(
                    f"moment_rate = {np.max(wanted):g} N m a year is more than the earth's. Is it in dyne cm?"
                )
            return wanted
        if surface is None:
            raise InputError("slip_rate needs a fault, whose area it multiplies; give moment_rate instead")
        slip_rate = keys.number(key, low=0, high=500) * keys.number("coupling", 1.0, 0, 1)
        rigidity = keys.number("rigidity", recurrence.RIGIDITY, 1, 200)
        return recurrence.moment_rate(slip_rate, surface.length * surface.width, rigidity)

    if kind in ("arbitrary", "incremental"):
        rates = keys.numbers("rates", low=0)
        if kind == "arbitrary":
            magnitudes = keys.numbers("magnitudes", low=0, high=12)
        else:
            step = keys.positive("magnitude_step", spacing.magnitude, 2)
            magnitudes = keys.number("min_magnitude", low=0, high=12) + step * np.arange(rates.shape[-1])
        if ("slip_rate" in keys or "moment_rate" in keys) and rates.any() and rates.shape[-1] == magnitudes.shape[-1]:
            released = (rates * recurrence.moment(magnitudes)).sum(axis=-1, keepdims=True)
            rates = rates * wanted_moment(keys.one_of("slip_rate", "moment_rate")) / np.maximum(released, 1e-300)
        return Rates(magnitudes, rates)

    b, low = keys.number("b", low=0.01, high=5), keys.number("min_magnitude", low=0, high=12)
    step = keys.positive("magnitude_step", spacing.magnitude, 2)

    def top(key: str, margin: float) -> Any:
        if not (isinstance(keys.get(key), str) and keys.get(key) == "area"):
            return keys.number(key, low=0, high=12)
        if surface is None or size.relation == "point":
            raise InputError(f'{key} = "area" needs a fault, with ruptures that are not points')
        # The distribution then ends on the edge of a bin, so that faults share their magnitudes.
        bins = round((size.magnitude(surface.length * surface.width, rake) + margin - low) / step)
        return low + step * bins - margin

    def smallest(key: str, end: Any) -> Any:
        """A fault too small to reach min_magnitude keeps its last bin, rather than vanish."""
        return end - step if isinstance(keys.get(key), str) and end < low + 0.5 * step else low

    scalers = ["a", "rate", "slip_rate", "moment_rate"]
    if kind == "gutenberg-richter":
        high = top("max_magnitude", 0.0)
        shape = recurrence.gutenberg_richter(0.0, b, smallest("max_magnitude", high), high, step)
    else:
        high = top("characteristic_magnitude", recurrence.HALF_BOX)
        shape = recurrence.youngs_coppersmith(
            b, smallest("characteristic_magnitude", high + recurrence.HALF_BOX), high, step
        )
        scalers.append("characteristic_rate")
    key = keys.one_of(*scalers)
    if key == "a":
        return shape.scaled(10 ** keys.number("a", low=-30, high=30))
    if key == "rate":
        return shape.scaled(keys.number(key, low=0) / shape.rates.sum(axis=-1, keepdims=True))
    if key == "characteristic_rate":
        return shape.scaled(keys.number(key, low=0) / (2 * recurrence.HALF_BOX * recurrence.box_density(b, high)))
    own = (
        recurrence.exponential_moment_rate if kind == "gutenberg-richter" else recurrence.youngs_coppersmith_moment_rate
    )
    return shape.scaled(wanted_moment(key) / own(b, high))
