"""Distances from a site to ruptures, in km, on a sphere of radius 6371 km.

Each source has a flat frame of its own (east, north, down): the azimuthal equidistant projection about its centre.
No longitude enters a difference, so the antimeridian is nowhere special.
"""

import math
from typing import Any

import numpy as np

from ..numerics.compile import Array, inline, routine
from ..numerics.elementary import clip, log

EARTH_RADIUS = 6371.0


def unit_vectors(lon: Any, lat: Any) -> Array:
    """[..., 3]: from the earth's centre to each place, given in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def frames(lon: Any, lat: Any) -> Array:
    """[..., 3, 3]: the unit vectors east, north and up at each place."""
    up = unit_vectors(lon, lat)
    east = unit_vectors(np.add(lon, 90.0), np.zeros_like(lat, float))
    return np.stack([east, np.cross(up, east), up], -2)


def to_plane(frame: Array, places: Array) -> Array:
    """[..., 2]: unit vectors, projected into one frame."""
    local = places @ frame.T
    sine = np.hypot(local[..., 0], local[..., 1])
    scale = EARTH_RADIUS * np.arctan2(sine, local[..., 2]) / np.maximum(sine, 1e-300)
    return np.asarray(local[..., :2] * scale[..., None])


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


@inline
def closest_on_patch(
    x: float, y: float, z: float, east: float, north: float, dip: Any, length: float, width: float
) -> tuple[float, float]:
    """The point of a parallelogram that is closest to (x, y, z): its squared horizontal distance, and how far down dip.

    The parallelogram starts at the origin, and runs `length` along the horizontal unit vector (east, north) and
    `width` along the vector `dip`, which may be skew to it, or zero.
    """
    skew, norm = east * dip[0] + north * dip[1], dip[0] * dip[0] + dip[1] * dip[1] + dip[2] * dip[2]
    along, down = x * east + y * north, x * dip[0] + y * dip[1] + z * dip[2]
    determinant = norm - skew * skew
    s = clip((along * norm - down * skew) / determinant, 0.0, length) if determinant > 1e-12 else 0.0
    t = clip((down - s * skew) / norm, 0.0, width) if norm > 1e-12 else 0.0
    s = clip(along - t * skew, 0.0, length)
    dx, dy = x - s * east - t * dip[0], y - s * north - t * dip[1]
    return dx * dx + dy * dy, t


# What a model measures. HYPOCENTRE and CLOSEST_POINT give an epicentral distance and a depth.
HYPOCENTRE, CLOSEST_POINT, JOYNER_BOORE, RUPTURE = range(4)

# Columns of a segment of a top edge: how far along the edge it starts and ends, where it starts, and its direction.
START, END, X, Y, EAST, NORTH = range(6)


@routine
def to_rupture(
    segments: Array, dip: Any, top: float, x: float, y: float, extent: Any, measure: int
) -> tuple[float, float, float, bool]:
    """From the site (x, y) to the part `extent` = (along, length, down, width) of a surface.

    The surface hangs from `segments`, at the depth `top`, along the unit vector `dip`. Returns the shortest distance;
    the model's distance and depth; and whether the site lies on the down-dip side of the top edge, between its ends.
    """
    along, length, down, width = extent
    x, y, depth = x - down * dip[0], y - down * dip[1], top + down * dip[2]
    shortest, horizontal, at_depth, flat = math.inf, 0.0, 0.0, math.inf
    across = 0.0
    for k in range(segments.shape[0]):
        if segments[k, END] <= along and k + 1 < segments.shape[0]:
            continue
        start, east, north = max(along, segments[k, START]), segments[k, EAST], segments[k, NORTH]
        span = max(min(along + length, segments[k, END]) - start, 0.0)
        dx = x - segments[k, X] - (start - segments[k, START]) * east
        dy = y - segments[k, Y] - (start - segments[k, START]) * north
        side, skew = dx * dip[1] - dy * dip[0], east * dip[1] - north * dip[0]
        if side * (side - span * skew) <= 0.0:  # the line along dip through the site meets this segment
            across = (dy * east - dx * north) * skew
        squared, t = closest_on_patch(dx, dy, -depth, east, north, dip, span, width)
        z = depth + t * dip[2]
        if squared + z * z < shortest:
            shortest, horizontal, at_depth = squared + z * z, squared, z
        if measure == JOYNER_BOORE:
            flat = min(flat, closest_on_patch(dx, dy, 0.0, east, north, (dip[0], dip[1], 0.0), span, width)[0])
        if segments[k, END] >= along + length:
            break
    own = flat if measure == JOYNER_BOORE else shortest if measure == RUPTURE else horizontal
    depth = at_depth if measure <= CLOSEST_POINT else 0.0
    return math.sqrt(shortest), math.sqrt(own), depth, across > 1e-9


# Ground motion falls about evenly with u = ln(r + NEAR) + r/FAR.
NEAR, FAR = 0.5, 150.0


@inline
def stretched(distance: float) -> float:
    """u, from 0."""
    return log(1.0 + distance * (1 / NEAR)) + distance * (1 / FAR)


@inline
def length_scale(distance: float) -> float:
    """dr/du: the distance over which ground motion changes by about a factor e."""
    return (distance + NEAR) * FAR / (distance + NEAR + FAR)
