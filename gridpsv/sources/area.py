"""Turns an area into points, on the grid that OpenQuake uses."""

import math

import numpy as np

from ..errors import InputError
from ..numerics.compile import Array
from .distances import EARTH_RADIUS, frames, unit_vectors
from .kinds import check_places

MAX_POINTS = 5_000_000
_ON_EDGE = 1e-6 / EARTH_RADIUS  # a millimetre


def discretise(lon: Array, lat: Array, spacing: float) -> tuple[Array, Array]:
    """The points strictly inside a polygon, on rows that step east and south from its vertices' north-west."""
    import shapely

    check_places(lon, lat)
    corners = unit_vectors(lon, lat)
    if len(np.unique(corners.round(12), axis=0)) < 3:
        raise InputError("a polygon needs at least three different vertices")
    lon = np.unwrap(np.append(lon, lon[0]), period=360)
    frame = frames(0.5 * (lon.min() + lon.max()), 0.5 * (lat.min() + lat.max()))
    if abs(lon[-1] - lon[0]) > 1 or (corners @ frame[2]).min() < 0.5:
        raise InputError("the polygon surrounds a pole or spans over 120 degrees; split it")

    def gnomonic(places: Array) -> Array:  # great circles are straight in this projection
        local = places @ frame.T
        return np.asarray(local[..., :2] / local[..., 2:])

    polygon = shapely.Polygon(gnomonic(corners))
    if not polygon.is_valid:
        raise InputError("the polygon's edges cross or overlap")
    south, north = lat.min(), lat.max()
    step = spacing / EARTH_RADIUS
    widest = math.cos(math.radians(np.clip(0, south, north)))
    count = (math.radians(north - south) / step + 1) * (math.radians(np.ptp(lon)) * widest / step + 1)
    if count > MAX_POINTS:
        raise InputError(f"area_spacing = {spacing:g} km gives {count:.3g} points; the limit is {MAX_POINTS:,} an area")
    rows = []
    for row_lat in np.arange(north, south, -math.degrees(step)):
        east = math.degrees(math.atan2(math.sin(step), math.cos(math.radians(row_lat)) * math.cos(step)))
        row_lon = np.arange(lon.min(), lon.max(), east)
        rows.append(np.column_stack([row_lon, np.full_like(row_lon, row_lat)]))
    points = np.concatenate([np.empty((0, 2)), *rows])
    inner = polygon.buffer(-_ON_EDGE, join_style="mitre")
    points = points[shapely.contains_xy(inner, *gnomonic(unit_vectors(*points.T)).T)]
    if not len(points):
        raise InputError(f"no point of a {spacing:g} km grid lies inside the polygon; use a smaller area_spacing")
    return (points[:, 0] + 180) % 360 - 180, points[:, 1]
