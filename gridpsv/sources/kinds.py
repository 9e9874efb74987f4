"""Seismic sources, as the readers build them and the engine takes them. Lengths are in km and angles in degrees."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..models import plain_scenario
from ..models.inputs import FOCAL_DEPTH, MAGNITUDE
from ..numerics.compile import Array
from . import floating
from .distances import EARTH_RADIUS, frames_at, to_plane, unit_vectors
from .mesh import Mesh
from .rupture_size import RuptureSize
from .sections import Spans

_LONGEST_FAULT = 2500.0
_DEPTH = FOCAL_DEPTH.but(low=-10, high=1000)  # from a volcano's summit to below the deepest slab


class Spacing(NamedTuple):
    """How finely a job divides its sources."""

    magnitude: float = 0.1
    area: float = 5.0
    rupture: float = 1.0


class Reach(NamedTuple):
    """The largest rupture distance that counts: one for all magnitudes, or linear between some."""

    distances: tuple[float, ...]
    magnitudes: tuple[float, ...] = (0.0,)

    def at(self, magnitudes: Any) -> Any:
        return (
            np.interp(magnitudes, self.magnitudes, self.distances)
            if len(set(self.distances)) > 1
            else self.distances[0]
        )

    @property
    def most(self) -> float:
        return max(self.distances)


class Conventions(NamedTuple):
    """How an OpenQuake job treats the ruptures of a point."""

    on_sphere: bool = False  # the rupture distance runs straight through the earth, and not over a flat one
    shift_hypocentre: bool = False  # it moves with a rupture that is slid to fit the layer
    mean_beyond: float = math.inf  # km past the rupture's radius, from which one mean plane and depth stand for all
    farthest: float = math.inf  # km: the epicentral distance beyond which no rupture counts, however long


class Planes(NamedTuple):
    """Nodal planes. Each angle is [point or one for all, plane], and NaN if it is not given."""

    weights: Array
    strike: Array
    dip: Array
    rake: Array

    @property
    def filled_dip(self) -> Array:
        """With the usual dip of each rake where none is given."""
        return plain_scenario.dip({"dip": self.dip}, self.rake)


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


def _check_rates(magnitudes: Array, rates: Array) -> None:
    if rates.shape[-1] != magnitudes.shape[-1] or not magnitudes.size:
        raise InputError(f"there are {magnitudes.shape[-1]} magnitudes and {rates.shape[-1]} rates")
    if not np.all((rates >= 0) & (rates < 1e9)):
        raise InputError(f"a yearly rate is {rates[~((rates >= 0) & (rates < 1e9))][0]:g}; allowed: 0 to 1e9")
    magnitudes, rates = np.broadcast_arrays(magnitudes, rates)
    MAGNITUDE.but(high=10.5).encode(magnitudes[rates > 0])


def check_depths(name: str, depths: Any) -> None:
    _DEPTH.but(name=name).encode(depths)


def _check_layer(upper: Any, lower: Any) -> None:
    check_depths("upper_depth", upper)
    check_depths("lower_depth", lower)
    if not np.all(lower > upper):
        raise InputError(f"lower_depth = {np.min(lower):g} must lie below upper_depth = {np.max(upper):g}")


def _check_angle(name: str, values: Any, low: float, high: float) -> None:
    values = np.asarray(values, float)  # None is NaN, which passes
    for value in values[(values < low) | (values > high)]:
        raise InputError(f"{name} = {value:g} is out of range; allowed: {low} to {high} degrees")


@dataclass(frozen=True)
class Points:
    """Points with one kind of rupture. An area is one of these.

    The first axis of `names` and of each two-dimensional array is the point's, or has length 1 if all are alike.
    """

    names: Sequence[str]
    lon: Array
    lat: Array
    magnitudes: Array  # [point, magnitude]
    rates: Array  # a year at each point
    depths: Array  # [point, depth]
    depth_weights: Array
    planes: Planes
    size: RuptureSize
    upper: Array  # [point, 1]: ruptures stay between these depths
    lower: Array
    region: str = ""  # tectonic
    conventions: Conventions = Conventions()  # noqa: RUF009
    dip_shares: Array | None = None  # [depth]: how far down its rupture the hypocentre lies, if not half way

    def __post_init__(self) -> None:
        check_places(self.lon, self.lat)
        _check_rates(self.magnitudes, self.rates)
        _DEPTH.encode(self.depths)
        _check_layer(self.upper, self.lower)
        if np.any((self.depths < self.upper) | (self.depths > self.lower)):
            raise InputError(
                f"a focal depth lies outside the layer from {self.upper.max():g} to {self.lower.min():g} km"
            )
        _check_angle("dip", self.planes.dip, 1, 90)
        _check_angle("rake", self.planes.rake, -180, 180)
        if self.size.relation != "point" and (np.isnan(self.planes.strike).any() or np.isnan(self.planes.dip).any()):
            raise InputError(f"ruptures of size {self.size.relation!r} need a strike and a dip")

    @property
    def longest_rupture(self) -> float:
        """No rupture reaches farther than this from its hypocentre."""
        offset = self.size.scatter()[-1][0]
        widest = (self.lower - self.upper) / np.sin(np.radians(self.planes.filled_dip))
        largest = self.magnitudes.max(axis=1, keepdims=True)
        return float(sum(self.size.dimensions(largest, self.planes.rake, offset, np.inf, widest)).max())  # type: ignore[union-attr]

    @property
    def places(self) -> tuple[Array, Array]:
        return self.lon, self.lat

    @property
    def shallowest(self) -> float:
        return float(self.upper.min())

    def dip_share(self, depth: int) -> float:
        return 0.5 if self.dip_shares is None else float(self.dip_shares[depth])

    def only(self, kept: Array) -> "Points":
        """Some of its points."""

        def own(values: Any) -> Any:
            return values[kept] if len(values) == kept.size else values

        arrays = {
            name: own(getattr(self, name)) for name in ("lon", "lat", "magnitudes", "rates", "depths", "upper", "lower")
        }
        planes = Planes(self.planes.weights, *map(own, self.planes[1:]))
        return replace(self, names=list(own(np.array(self.names, object))), planes=planes, **arrays)

    def averaged(self) -> "Points":
        """With the arithmetic mean of its depths, and of each angle of its planes."""
        angles = ((angle @ self.planes.weights)[:, None] for angle in self.planes[1:])
        depths = np.clip((self.depths @ self.depth_weights)[:, None], self.upper, self.lower)
        strike, dip, rake = angles
        planes = Planes(np.ones(1), strike, np.minimum(dip, 90), np.clip(rake, -180, 180))
        own = self.conventions._replace(mean_beyond=math.inf)
        shares = None if self.dip_shares is None else self.dip_shares[None] @ self.depth_weights
        return replace(self, depths=depths, depth_weights=np.ones(1), planes=planes, conventions=own, dip_shares=shares)

    def detailed_within(self, magnitudes: Array, reach: Reach) -> Array:
        """[point or one for all, magnitude]: the epicentral distance beyond which it is `averaged`.

        The rupture's radius is half the diagonal of the last plane's projection.
        """
        dip, rake = np.radians(self.planes.filled_dip[:, -1:]), self.planes.rake[:, -1:]
        length, width = self.size.dimensions(magnitudes, rake, 0.0, np.inf, (self.lower - self.upper) / np.sin(dip))
        radius = 0.5 * np.hypot(length, width * np.cos(dip)) * (self.size.relation != "point")
        return np.asarray(np.minimum(radius, 0.5 * reach.at(magnitudes)) + self.conventions.mean_beyond)


@dataclass(frozen=True)
class Surface:
    """A fault's surface. It dips to the right of the line from the trace's first vertex to its last."""

    lon: Array
    lat: Array
    dip: float
    upper: float
    lower: float
    trace_at_top: bool = False  # the trace is the top edge, and not where the plane would meet the ground

    def __post_init__(self) -> None:
        check_places(self.lon, self.lat)
        _check_layer(self.upper, self.lower)
        _check_angle("dip", self.dip, 1, 90)
        if len(self._trace) < 2 or np.hypot(*(self._trace[-1] - self._trace[0])) < 1e-3:
            raise InputError("a trace needs at least two vertices, and must not end where it starts")
        if self.length > _LONGEST_FAULT:
            raise InputError(f"the trace is {self.length:.0f} km long; the limit is {_LONGEST_FAULT:g} km")

    @functools.cached_property
    def frame(self) -> Array:
        return frames_at(unit_vectors(self.lon[[0, -1]], self.lat[[0, -1]]).mean(axis=0))

    @functools.cached_property
    def _trace(self) -> Array:
        if self.lon.size < 2:
            return np.empty((0, 2))
        trace = to_plane(self.frame, unit_vectors(self.lon, self.lat))
        return trace[np.append(True, np.hypot(*np.diff(trace, axis=0).T) > 1e-6)]

    @property
    def dip_azimuth(self) -> float:
        return math.degrees(math.atan2(*(self._trace[-1] - self._trace[0]))) + 90

    @property
    def down_dip(self) -> Array:
        return dip_vector(self.dip_azimuth, self.dip)

    @property
    def top_edge(self) -> Array:
        """Its vertices in the frame."""
        down = self.down_dip
        return self._trace + (0.0 if self.trace_at_top else down[:2] * self.upper / down[2])

    @functools.cached_property
    def along(self) -> Array:
        """How far along the trace each vertex lies."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self._trace, axis=0).T)))

    def top_at(self, along: Array) -> Array:
        """[(x, y), place] on the top edge."""
        return np.array([np.interp(along, self.along, axis) for axis in self.top_edge.T])

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def width(self) -> float:
        return (self.lower - self.upper) / math.sin(math.radians(self.dip))


def positions(room: Any, spacing: float) -> tuple[Any, Any]:
    """How many places a rupture takes within its room to move, and the step. Each lies at the middle of its step."""
    count = np.maximum(np.ceil(room / spacing - 1e-9), 1)
    return count, room / count


def dip_vector(azimuth: float, dip: float) -> Array:
    """The unit vector (east, north, down) that points down dip."""
    across = math.cos(math.radians(dip)) if dip < 90 else 0.0
    azimuth = math.radians(azimuth)
    return np.array([across * math.sin(azimuth), across * math.cos(azimuth), math.sin(math.radians(dip))])


@dataclass(frozen=True)
class Fault:
    """Ruptures that float over a surface, each position as likely as any other."""

    name: str
    surface: Surface
    magnitudes: Array
    rates: Array
    rake: float  # NaN if it is not given
    size: RuptureSize
    region: str = ""  # tectonic

    def __post_init__(self) -> None:
        _check_rates(self.magnitudes, self.rates)
        _check_angle("rake", self.rake, -180, 180)

    @property
    def names(self) -> Sequence[str]:
        return [self.name]

    @property
    def longest_rupture(self) -> float:
        return self.surface.length + self.surface.width

    @property
    def places(self) -> tuple[Array, Array]:
        return self.surface.lon, self.surface.lat

    @property
    def shallowest(self) -> float:
        return self.surface.upper


@dataclass(frozen=True)
class Meshed:
    """Ruptures that are windows on a mesh."""

    name: str
    mesh: Mesh
    magnitudes: Array
    rates: Array
    rake: float
    size: RuptureSize | None  # None if each breaks the whole mesh
    region: str = ""
    hypocentres: floating.Hypocentres | None = None  # None if each is its rupture's middle

    def __post_init__(self) -> None:
        _check_rates(self.magnitudes, self.rates)
        _check_angle("rake", self.rake, -180, 180)

    def floated(self) -> list[tuple[float, float, Array]]:
        """Each magnitude that has a rate, that rate, and its windows. A kite may have none for some."""
        live = zip(self.magnitudes[self.rates > 0], self.rates[self.rates > 0])
        found = [(m, rate, floating.windows(self.mesh, self.size, m, self.rake)) for m, rate in live]
        if (own := self.hypocentres) is None:
            return found
        return [(m, rate * share, some) for m, rate, every in found for share, some in own.placed(self.mesh, every)]

    @property
    def names(self) -> Sequence[str]:
        return [self.name]

    @property
    def longest_rupture(self) -> float:
        return float(2 * self.mesh.radius + np.nanmax(self.mesh.depth))

    @property
    def places(self) -> tuple[Array, Array]:
        return self.mesh.outline

    @property
    def shallowest(self) -> float:
        return float(np.nanmin(self.mesh.depth))


@dataclass(frozen=True)
class Listed:
    """Ruptures that are given one by one."""

    name: str
    spans: Spans
    span: Array  # of each rupture
    magnitudes: Array
    rates: Array
    rakes: Array
    hypocentres: Array | None = None  # [rupture, (lon, lat, depth)]; or else the middle of each
    # [rupture, k]: the probability of k events in `years`, if they are not Poisson. `rates` then give that of none.
    occurrences: Array | None = None
    years: float = 1.0
    region: str = ""

    def __post_init__(self) -> None:
        _check_rates(self.magnitudes, self.rates)
        _check_angle("rake", self.rakes, -180, 180)

    @property
    def names(self) -> Sequence[str]:
        return [self.name]

    @property
    def longest_rupture(self) -> float:
        sections = self.spans.sections
        radii, centres = np.array([own.radius for own in sections]), np.array([own.centre for own in sections])
        return float(2 * (radii + EARTH_RADIUS * np.linalg.norm(centres - centres[0], axis=1)).max() + _DEPTH.high)

    @property
    def places(self) -> tuple[Array, Array]:
        lon, lat = np.concatenate([mesh.outline for mesh in self.spans.sections], axis=1)
        return lon, lat

    @property
    def shallowest(self) -> float:
        return min(float(np.nanmin(mesh.depth)) for mesh in self.spans.sections)


Source = Points | Fault | Meshed | Listed
