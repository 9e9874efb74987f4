"""Places and distances, in km, on a sphere of radius 6371 km.

Each source has a flat frame of its own (east, north, down): the azimuthal equidistant projection about its centre.
No longitude enters a difference, so the antimeridian is nowhere special.
"""

import math
from typing import Any

import numpy as np

from .._numerics.compile import Array, inline

EARTH_RADIUS = 6371.0


def unit_vectors(lon: Any, lat: Any) -> Array:
    """[..., 3]: from the earth's centre to each place, given in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def lon_and_lat(vectors: Array) -> tuple[Array, Array]:
    """In degrees, of the places to which some vectors point."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def frames(lon: Any, lat: Any) -> Array:
    """[..., 3, 3]: the unit vectors east, north and up at each place."""
    up = unit_vectors(lon, lat)
    east = unit_vectors(np.add(lon, 90.0), np.zeros_like(lat, float))
    return np.stack([east, np.cross(up, east), up], -2)


def frames_at(vectors: Array) -> Array:
    """`frames`, at the places to which some vectors point."""
    return frames(*lon_and_lat(vectors))


def to_plane(frame: Array, places: Array) -> Array:
    """[..., 2]: unit vectors, projected into a frame. Many frames broadcast against the places."""
    local = np.einsum("...ij,...j->...i", frame, places)
    sine = np.hypot(local[..., 0], local[..., 1])
    scale = EARTH_RADIUS * np.arctan2(sine, local[..., 2]) / np.maximum(sine, 1e-300)
    return np.asarray(local[..., :2] * scale[..., None])


def from_plane(frame: Array, places: Array) -> tuple[Array, Array]:
    """The longitude and latitude of places[..., (east, north)] in a frame."""
    angle = np.hypot(places[..., :1], places[..., 1:]) / EARTH_RADIUS
    return lon_and_lat(np.concatenate([places / EARTH_RADIUS * np.sinc(angle / np.pi), np.cos(angle)], -1) @ frame)


@inline
def project(frames: Array, k: int, site: Array) -> tuple[float, float]:
    """`to_plane` for one site in frame k. Near the frame it takes the series of arcsin(s)/s."""
    x = frames[k, 0, 0] * site[0] + frames[k, 0, 1] * site[1] + frames[k, 0, 2] * site[2]
    y = frames[k, 1, 0] * site[0] + frames[k, 1, 1] * site[1] + frames[k, 1, 2] * site[2]
    up = frames[k, 2, 0] * site[0] + frames[k, 2, 1] * site[1] + frames[k, 2, 2] * site[2]
    s2 = x * x + y * y
    if up > 0.995:
        scale = EARTH_RADIUS * (1.0 + s2 * (1 / 6 + s2 * (3 / 40 + s2 * (15 / 336 + s2 * (105 / 3456)))))
    elif up > 0.0:
        scale = EARTH_RADIUS * math.atan2(math.sqrt(s2), up) / math.sqrt(s2)
    else:
        return math.pi * EARTH_RADIUS, 0.0  # the other hemisphere: out of any rupture's reach
    return x * scale, y * scale


# A site this near to the line of a rupture's top edge lies on it, and counts as on the hanging wall. Rounding would
# otherwise choose its side, and the models' terms step there.
ON_EDGE = 1e-6


def sided(rx: Array) -> Array:
    return np.where(np.abs(rx) < ON_EDGE, ON_EDGE, rx)


def over_the_edge(rjb: Array) -> Array:
    """Rjb/Rrup would be rounding over rounding on the trace, where Campbell & Bozorgnia take it as 0."""
    return np.where(rjb < ON_EDGE, 0.0, rjb)


# Ground motion falls about evenly with u = ln(r + NEAR) + r/FAR.
NEAR, FAR = 0.5, 150.0


@inline
def length_scale(distance: float) -> float:
    """dr/du: the distance over which ground motion changes by about a factor e."""
    return (distance + NEAR) * FAR / (distance + NEAR + FAR)
