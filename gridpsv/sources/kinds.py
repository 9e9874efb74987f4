"""Seismic sources, as the readers build them and the engine takes them. Lengths are in km and angles in degrees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..gmm import plain_scenario
from . import floating
from .checks import _DEPTH, check_angle, check_layer, check_places, check_rates
from .conventions import Conventions, Reach
from .distances import EARTH_RADIUS
from .mesh import Mesh
from .rupture_size import RuptureSize
from .sections import Spans
from .surface import Surface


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
        check_rates(self.magnitudes, self.rates)
        _DEPTH.encode(self.depths)
        check_layer(self.upper, self.lower)
        if np.any((self.depths < self.upper) | (self.depths > self.lower)):
            raise InputError(
                f"a focal depth lies outside the layer from {self.upper.max():g} to {self.lower.min():g} km"
            )
        check_angle("dip", self.planes.dip, 1, 90)
        check_angle("rake", self.planes.rake, -180, 180)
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

    @property
    def deepest(self) -> float:
        """Of the hypocentres."""
        return float(self.depths.max())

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
        check_rates(self.magnitudes, self.rates)
        check_angle("rake", self.rake, -180, 180)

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

    @property
    def deepest(self) -> float:
        return self.surface.lower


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
        check_rates(self.magnitudes, self.rates)
        check_angle("rake", self.rake, -180, 180)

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

    @property
    def deepest(self) -> float:
        return float(np.nanmax(self.mesh.depth))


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
        check_rates(self.magnitudes, self.rates)
        check_angle("rake", self.rakes, -180, 180)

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

    @property
    def deepest(self) -> float:
        return max(float(np.nanmax(mesh.depth)) for mesh in self.spans.sections)


Source = Points | Fault | Meshed | Listed
