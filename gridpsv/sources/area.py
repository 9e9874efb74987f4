"""Turns an area into points, on rows that step east and south from its north-west corner, as OpenQuake's do."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .checks import check_places
from .distances import EARTH_RADIUS, frames, lon_and_lat, unit_vectors
from .kinds import Points
from .meshing import box_frame

MAX_POINTS = 5_000_000
BYTES_A_POINT = 400  # while it is gridded and arranged for the sums
_ON_EDGE = 1e-6 / EARTH_RADIUS  # a millimetre
_NUDGE = 1e-6  # degrees


class Outline(NamedTuple):
    polygons: list[list[Array]]  # each is its outer ring and then its holes, as [vertex, (lon, lat)]
    straight: bool = False  # edges are straight in longitude and latitude, and not great circles
    orthographic: bool = False  # or in OpenQuake's projection


@dataclass(frozen=True)
class Area:
    """Not yet gridded, so that a job's size can be judged first. `whole` has all its rates at one point."""

    outline: Outline
    spacing: float
    whole: Points
    grids: dict[float, tuple[Array, Array]] = field(default_factory=dict)  # by spacing; branches may share these

    def __post_init__(self) -> None:
        if (count := self.most_points) > MAX_POINTS:
            raise InputError(
                f"area_spacing = {self.spacing:g} km gives {count:.3g} points; the limit is {MAX_POINTS:,} an area"
            )

    @property
    def most_points(self) -> float:
        """Those of its bounding box."""
        lon, lat = np.concatenate([rings[0] for rings in _unwrapped(self.outline)]).T
        step, widest = self.spacing / EARTH_RADIUS, math.cos(math.radians(np.clip(0, lat.min(), lat.max())))
        return (math.radians(np.ptp(lat)) / step + 1) * (math.radians(np.ptp(lon)) * widest / step + 1)

    def gridded(self) -> Points:
        if self.spacing not in self.grids:
            self.grids[self.spacing] = discretise(self.outline, self.spacing)
        lon, lat = self.grids[self.spacing]
        return replace(self.whole, lon=lon, lat=lat, rates=self.whole.rates / lon.size)


def _unwrapped(outline: Outline) -> list[list[Array]]:
    """Closed rings, with no jump in longitude."""
    reference = outline.polygons[0][0][0, 0]

    def closed(ring: Array) -> Array:
        check_places(*ring.T)
        if len(np.unique(unit_vectors(*ring.T).round(12), axis=0)) < 3:
            raise InputError("a polygon needs at least three different vertices")
        lon, lat = np.vstack([ring, ring[:1]]).T
        lon = lon + 360 * np.rint((np.unwrap(lon, period=360) - lon) / 360)
        if abs(lon[-1] - lon[0]) > 1:
            raise InputError("the polygon surrounds a pole or spans over 120 degrees; split it")
        return np.column_stack([lon - 360 * round((lon[0] - reference) / 360), lat])

    return [[closed(ring) for ring in rings] for rings in outline.polygons]


def _latitudes(ring: Array) -> Array:
    """Along a ring's great circles, which bulge towards the pole."""
    corners, share = unit_vectors(*ring.T), np.linspace(0, 1, 257)[:, None, None]
    x, y, z = np.moveaxis((1 - share) * corners[:-1] + share * corners[1:], -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y)))


def discretise(outline: Outline, spacing: float) -> tuple[Array, Array]:
    """The longitude and latitude of the points strictly inside."""
    import shapely

    polygons = _unwrapped(outline)
    lon, lat = np.concatenate([rings[0] for rings in polygons]).T
    frame = frames(0.5 * (lon.min() + lon.max()), 0.5 * (lat.min() + lat.max()))
    if (unit_vectors(lon, lat) @ frame[2]).min() < 0.5:
        raise InputError("the polygon surrounds a pole or spans over 120 degrees; split it")

    if outline.orthographic:
        return as_in_openquake(polygons[0][0], spacing)

    def flat(places: Array) -> Array:
        """In a plane where the edges are straight. For great circles, that is the gnomonic projection."""
        if outline.straight:
            return np.radians(places)
        local = unit_vectors(*places.T) @ frame.T
        return np.asarray(local[..., :2] / local[..., 2:])

    parts = [shapely.Polygon(flat(rings[0]), [flat(hole) for hole in rings[1:]]) for rings in polygons]
    if not all(part.is_valid for part in parts):
        raise InputError("the polygon's edges cross or overlap")
    reach = lat if outline.straight else np.concatenate([_latitudes(rings[0]).ravel() for rings in polygons])
    points = _rows(lon.min(), lon.max(), lat.max(), reach.min(), reach.max(), spacing)
    # A row on a poleward edge counts as inside, as it does under a great circle.
    tested = points - outline.straight * _NUDGE * np.sign(points) * (0, 1)
    inner: Any = shapely.union_all(parts).buffer(-_ON_EDGE, join_style="mitre")
    return _found(points[shapely.contains_xy(inner, *flat(tested).T)], spacing)


def as_in_openquake(ring: Array, spacing: float, margin: float = 0.0) -> tuple[Array, Array]:
    """The points strictly inside a closed ring, once that is grown by `margin` km.

    Its edges are cut into parts of 100 km or more, which are straight in the orthographic projection about its box.
    """
    import shapely

    corners, parts = unit_vectors(*ring.T), []
    for start, end in itertools.pairwise(corners):
        if (arc := 2 * math.asin(0.5 * np.linalg.norm(end - start))) < _ON_EDGE:
            continue
        share = np.linspace(0, 1, max(int(EARTH_RADIUS * arc / 100), 1), endpoint=False)[:, None]
        parts.append((start * np.sin((1 - share) * arc) + end * np.sin(share * arc)) / math.sin(arc))
    places = np.concatenate(parts)
    frame = box_frame(*lon_and_lat(places))
    polygon = shapely.Polygon(places @ frame[:2].T)
    if not polygon.is_valid:
        raise InputError("the polygon's edges cross or overlap")
    if margin:
        polygon = polygon.buffer(margin / EARTH_RADIUS)
        flat = shapely.get_coordinates(polygon.exterior)
        places = np.column_stack([flat, np.sqrt(1 - (flat**2).sum(axis=1))]) @ frame
    lon, lat = lon_and_lat(places)
    lon = ring[0, 0] + (lon - ring[0, 0] + 180) % 360 - 180
    points = _rows(lon.min(), lon.max(), lat.max(), lat.min(), lat.max(), spacing)
    inner = polygon.buffer(-1e-3 * _ON_EDGE, join_style="mitre")
    return _found(points[shapely.contains_xy(inner, *frame[:2] @ unit_vectors(*points.T).T)], spacing)


def _found(points: Array, spacing: float) -> tuple[Array, Array]:
    if not len(points):
        raise InputError(f"no point of a {spacing:g} km grid lies inside the polygon; use a smaller area_spacing")
    return (points[:, 0] + 180) % 360 - 180, points[:, 1]


def _rows(west: float, east: float, through: float, south: float, north: float, spacing: float) -> Array:
    """[point, (lon, lat)] between two latitudes. One row runs `through` a given latitude."""
    step = math.degrees(spacing / EARTH_RADIUS)
    top, rows = through + step * math.floor(max(north - through, 0) / step), [np.empty((0, 2))]
    for lat in np.arange(top, south, -step):
        arc = math.radians(step)
        lon = np.arange(
            west, east, math.degrees(math.atan2(math.sin(arc), math.cos(math.radians(lat)) * math.cos(arc)))
        )
        rows.append(np.column_stack([lon, np.full_like(lon, lat)]))
    return np.concatenate(rows)
