"""Distances to ruptures on a mesh, as OpenQuake defines them. The plane is that of the site, which is its origin."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array, bare_kernel, inline, routine
from .distances import EARTH_RADIUS, frames_at
from .mesh import Mesh

TO_OUTLINE = 40.0  # km: from here on, the Joyner-Boore distance is to the nearest node
_FAR = 1e30


class Seen(NamedTuple):
    """A mesh from one site. Each is flat, in the order of the nodes; a cell goes by its top left one."""

    x: Array
    y: Array
    squared: Array  # of the straight distance to each node
    flat: Array  # the square of the Joyner-Boore distance to each cell

    @classmethod
    def room(cls, nodes: int) -> "Seen":
        return cls(*np.zeros((4, nodes)))


def node_table(mesh: Mesh) -> Array:
    """[(x, y, z of the unit vector, depth), node]"""
    return np.ascontiguousarray(np.concatenate([mesh.places, mesh.depth[..., None]], axis=-1).reshape(-1, 4).T)


@inline
def to_segment(x: Array, y: Array, a: int, b: int, low: float, high: float) -> tuple[float, float]:
    """The squared distance to the line from node a to node b, between two shares of the way; and twice the area that
    it spans with the site, which is positive if the site lies to its right."""
    dx, dy = x[b] - x[a], y[b] - y[a]
    share = min(max(-(x[a] * dx + y[a] * dy) / (dx * dx + dy * dy + 1e-30), low), high)
    return (x[a] + share * dx) ** 2 + (y[a] + share * dy) ** 2, dx * y[a] - dy * x[a]


@routine
def look(nodes: Array, start: int, count: int, columns: int, frame: Array, site_depth: float, seen: Seen) -> None:
    """Fill in `seen` for the nodes from `start` on. Missing ones are far away."""
    x, y, squared, flat = seen
    east, north, up = frame[0], frame[1], frame[2]
    e0, e1, e2, n0, n1, n2, u0, u1, u2 = east[0], east[1], east[2], north[0], north[1], north[2], up[0], up[1], up[2]
    xs, ys, zs, depths = nodes[0, start:], nodes[1, start:], nodes[2, start:], nodes[3, start:]
    for i in range(count):
        chord = (xs[i] - u0) ** 2 + (ys[i] - u1) ** 2 + (zs[i] - u2) ** 2
        scale = EARTH_RADIUS * (1.0 + chord * (1 / 6 + chord * (1 / 30)))  # the arc over its sine
        x[i], y[i] = (xs[i] * e0 + ys[i] * e1 + zs[i] * e2) * scale, (xs[i] * n0 + ys[i] * n1 + zs[i] * n2) * scale
        own = chord * (EARTH_RADIUS - depths[i]) * (EARTH_RADIUS - site_depth) + (depths[i] - site_depth) ** 2
        squared[i], flat[i] = (own, chord * EARTH_RADIUS**2) if own < _FAR else (_FAR, _FAR)
    right, below, across = flat[1:], flat[columns:], flat[columns + 1 :]
    for i in range(count - columns - 1):
        flat[i] = min(flat[i], right[i], below[i], across[i])
    for i in range(count - columns - 1):
        if flat[i] < TO_OUTLINE**2 and (i + 1) % columns:
            a, top = to_segment(x, y, i, i + 1, 0.0, 1.0)
            b, end = to_segment(x, y, i + 1, i + columns + 1, 0.0, 1.0)
            c, bottom = to_segment(x, y, i + columns + 1, i + columns, 0.0, 1.0)
            d, side = to_segment(x, y, i + columns, i, 0.0, 1.0)
            if a + b + c + d < _FAR:
                inside = min(top, end, bottom, side) > 0.0 or max(top, end, bottom, side) < 0.0
                flat[i] = 0.0 if inside else min(a, b, c, d)


@inline
def past_the_ends(window: Any, site: Array) -> float:
    """ry0: the distance beyond the lines across strike at the top corners."""
    ends = window.ends
    a = ends[0, 0] * site[0] + ends[0, 1] * site[1] + ends[0, 2] * site[2]
    b = ends[1, 0] * site[0] + ends[1, 1] * site[1] + ends[1, 2] * site[2]
    sine = min(abs(a), abs(b)) * (a * b > 0.0)
    return EARTH_RADIUS * sine * (1.0 + sine * sine * (1 / 6))


@bare_kernel
def _measure(nodes: Array, columns: int, windows: Array, frames: Array, depths: Array, seen: Seen, out: Array) -> None:
    """out[(rupture distance, Joyner-Boore distance, rx, ry0, the nearest node), site, window], node by node."""
    for site in range(len(frames)):
        look(nodes, 0, nodes.shape[1], columns, frames[site], depths[site], seen)
        for k in range(windows.size):
            window, shortest, flat, across, side, nearest = windows[k], _FAR, _FAR, _FAR, 0.0, 0
            for row in range(window.top, window.bottom + 1):
                for i in range(row * columns + window.first, row * columns + window.end + 1):
                    if seen.squared[i] < shortest:
                        shortest, nearest = seen.squared[i], i
                for i in range(row * columns + window.first, row * columns + window.end if row < window.bottom else 0):
                    flat = min(flat, seen.flat[i])
            first, end = window.top * columns + window.first, window.top * columns + window.end
            while seen.squared[first] == _FAR and first < end:
                first += 1
            while seen.squared[end] == _FAR and first < end:
                end -= 1
            for i in range(first, end):  # the first and last segments run on for ever
                own, turn = to_segment(seen.x, seen.y, i, i + 1, -_FAR * (i == first), _FAR if i == end - 1 else 1.0)
                if own < across:
                    across, side = own, turn
            out[0, site, k], out[1, site, k] = math.sqrt(shortest), math.sqrt(flat)
            out[2, site, k] = math.copysign(math.sqrt(across), side)
            out[3, site, k], out[4, site, k] = past_the_ends(window, frames[site, 2]), nearest


def measure(mesh: Mesh, windows: Array, sites: Array, depths: Array) -> dict[str, Array]:
    """Each [site, window], and the `closest` point as a unit vector."""
    out, nodes = np.empty((5, len(sites), windows.size)), node_table(mesh)
    _measure(nodes, mesh.depth.shape[1], windows, frames_at(sites), np.array(depths), Seen.room(mesh.depth.size), out)
    nearest = nodes.T[out[4].astype(int)]
    found = dict(zip(("rupture_distance", "joyner_boore_distance", "rx", "ry0"), out))
    return found | {"closest": nearest[..., :3], "closest_depth": nearest[..., 3]}
