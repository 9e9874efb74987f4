"""Ruptures that break one or more whole surfaces, their sections: their dimensions, and the distances to them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from . import mesh_distances
from .distances import EARTH_RADIUS, frames_at, lon_and_lat, to_plane, unit_vectors
from .mesh import CLOUD, PLANE, Mesh, azimuths, east_and_north, normalised

_ON_TRACE = 0.1  # km: a site this near lies on it, as in OpenQuake


def _to_plane(mesh: Mesh, sites: Array, depths: Array) -> dict[str, Array]:
    """The distance to a plane is to the rectangle itself, and not to its nodes."""
    (left, right), (below, beyond) = mesh.points
    strike, normal = normalised(right - left), normalised(np.cross(left - right, left - below))
    axes, offset = np.array([strike, np.cross(normal, strike)]), sites * (EARTH_RADIUS - depths[:, None]) - left
    extent = 0.5 * axes[0] @ (right - left + beyond - below), 0.5 * axes[1] @ (below - left + beyond - right)
    closest = np.clip(offset @ axes.T, 0, extent) @ axes
    corners = np.moveaxis(to_plane(frames_at(sites)[:, None], mesh.places.reshape(4, 3)[[0, 1, 3, 2]]), 1, 0)
    sides = np.roll(corners, -1, axis=0) - corners
    share = np.clip(-(corners * sides).sum(axis=-1) / ((sides**2).sum(axis=-1) + 1e-30), 0, 1)
    turns = sides[..., 0] * corners[..., 1] - sides[..., 1] * corners[..., 0]
    outside = ~((turns > 0).all(axis=0) | (turns < 0).all(axis=0))
    return {
        "rupture_distance": np.linalg.norm(offset - closest, axis=1),
        "joyner_boore_distance": np.linalg.norm(corners + share[..., None] * sides, axis=-1).min(axis=0) * outside,
        "closest": normalised(left + closest),
        "closest_depth": EARTH_RADIUS - np.linalg.norm(left + closest, axis=1),
    }


def _footprint(mesh: Mesh) -> Any:
    """Of loose points: the smallest Delaunay triangles that reach them all, in the frame of their centre."""
    import shapely

    points = shapely.MultiPoint(to_plane(frames_at(mesh.centre), mesh.places[0]))
    triangles = shapely.get_parts(shapely.delaunay_triangles(points))
    if not triangles.size:
        return points.convex_hull
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    radii = np.linalg.norm(np.diff(corners, axis=1), axis=2).prod(axis=1) / (4 * shapely.area(triangles) + 1e-30)
    _, point = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    least = np.full(point.max() + 1, np.inf)
    np.minimum.at(least, point.ravel(), radii.repeat(4))
    return shapely.multipolygons(triangles[radii <= 1.05 * least.max()])


def _to_cloud(mesh: Mesh, sites: Array, depths: Array) -> dict[str, Array]:
    import shapely

    chords = np.maximum(2 - 2 * sites @ mesh.places[0].T, 0)
    squared = chords * np.outer(EARTH_RADIUS - depths, EARTH_RADIUS - mesh.depth) + (mesh.depth - depths[:, None]) ** 2
    flat, nearest = EARTH_RADIUS * np.sqrt(chords.min(axis=1)), squared.argmin(axis=1)
    if (near := flat < mesh_distances.TO_OUTLINE).any():
        if "footprint" not in mesh.floated:
            mesh.floated["footprint"] = _footprint(mesh)
        flat[near] = shapely.distance(
            mesh.floated["footprint"], shapely.points(to_plane(frames_at(mesh.centre), sites[near]))
        )
    found = {"rupture_distance": np.sqrt(squared.min(axis=1)), "joyner_boore_distance": flat}
    found |= {"closest": mesh.places[0, nearest], "closest_depth": mesh.depth[0, nearest]}
    return found | dict.fromkeys(("rx", "ry0"), flat * np.nan)


def _to_section(mesh: Mesh, sites: Array, depths: Array) -> dict[str, Array]:
    if mesh.kind == CLOUD:
        return _to_cloud(mesh, sites, depths)
    found = {name: own[:, 0] for name, own in mesh_distances.measure(mesh, mesh.whole, sites, depths).items()}
    return found | _to_plane(mesh, sites, depths) if mesh.kind == PLANE else found


def _dimensions(mesh: Mesh) -> list[float]:
    """Area, dip, strike, width, top and bottom depth; and the hypocentre's depth and unit vector."""
    if mesh.kind != CLOUD:
        [own] = mesh.whole
        sizes = [own[name] for name in ("dip", "strike", "width", "top_depth")]
        return [mesh.area, *sizes, np.nanmax(mesh.depth), own["focal_depth"], *own["hypocentre"]]
    flat = np.column_stack([to_plane(frames_at(mesh.centre), mesh.places[0]), -mesh.depth[0]])
    normal = np.linalg.svd(flat - flat.mean(axis=0), full_matrices=len(flat) < 3)[2][-1]
    east, north, up = normal if normal[2] >= 0 else -normal
    middle = np.argmax(mesh.places[0] @ mesh.centre)
    angles = np.degrees([np.arccos(min(up, 1)), np.arctan2(east, north) - np.pi / 2]) % 360
    return [1.0, *angles, np.nan, mesh.depth.min(), mesh.depth.max(), mesh.depth[0, middle], *mesh.places[0, middle]]


def _top_edge(mesh: Mesh) -> Array:
    """Unit vectors: the highest node of each column that reaches the top two rows."""
    highest = np.isfinite(mesh.depth).argmax(axis=0)
    return np.asarray(mesh.places[highest, np.arange(highest.size)][highest <= 1])


def _along_edge(mesh: Mesh, sites: Array) -> Array:
    """[(sum of w, of w t, of w u), site] over a top edge's segments: Eqs. 1-3 of Spudich & Chiou (2015)."""
    frame = frames_at(mesh.centre)
    edge = to_plane(frame, _top_edge(mesh))
    length = np.linalg.norm(np.diff(edge, axis=0), axis=1)
    (east, north), (x, y) = (
        np.diff(edge, axis=0).T / length,
        np.moveaxis(to_plane(frame, sites)[:, None] - edge[:-1], -1, 0),
    )
    u, t = x * east + y * north, x * north - y * east
    off = np.maximum(np.abs(t), 0.01 * _ON_TRACE)
    w = (np.arctan((length - u) / off) + np.arctan(u / off)) / off
    t = t * ~((np.abs(t) < _ON_TRACE) & (u > -_ON_TRACE) & (u < length + _ON_TRACE)).any(axis=1, keepdims=True)
    return np.array([own.sum(axis=1) for own in (w, w * t, w * (u + length.cumsum() - length))])


@dataclass(frozen=True, eq=False)
class Spans:
    """Some ruptures. Each breaks the sections parts[starts[k]:starts[k + 1]]."""

    sections: Sequence[Mesh]
    parts: Array
    starts: Array
    joined: bool = False  # even a lone section takes the coordinates of several

    @classmethod
    def of(cls, sections: Sequence[Mesh], each: Sequence[Any], joined: bool = False) -> "Spans":
        used, parts = np.unique(np.concatenate(each), return_inverse=True)
        return cls([sections[k] for k in used], parts, np.cumsum([0, *map(len, each)]), joined)

    @functools.cached_property
    def _owner(self) -> Array:
        return np.repeat(np.arange(self.starts.size - 1), np.diff(self.starts))

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def _least(self, values: Array) -> Array:
        """The part of each rupture with the least of values[..., part]."""
        least = np.minimum.reduceat(values, self.starts[:-1], axis=-1)[..., self._owner]
        return np.maximum.reduceat(np.where(values == least, np.arange(self.parts.size), 0), self.starts[:-1], axis=-1)

    @functools.cached_property
    def dimensions(self) -> dict[str, Array]:
        """Of each rupture: means by area. Its hypocentre is the middle of the section nearest its centre."""
        table = np.array([_dimensions(mesh) for mesh in self.sections])
        area, dip, strike, *rest = table[self.parts, :6].T
        means = [self._sum(area * own) / self._sum(area) for own in (dip, np.exp(1j * np.radians(strike)), *rest)]
        found = dict(zip(("dip", "strike", "width", "top_depth", "bottom_depth"), means))
        middle = table[self.parts[self._least(self._from_centres())]]
        strike = np.degrees(np.angle(found["strike"])) % 360
        return found | {"strike": strike, "focal_depth": middle[:, 6], "hypocentre": middle[:, 7:]}

    def _from_centres(self) -> Array:
        """Each part's distance from the middle of the box around its rupture."""
        apart = np.zeros(self.parts.size)
        if self.parts.size < self.starts.size:
            return apart
        middle = lon_and_lat(self.sections[0].centre)[0]
        places = (lon_and_lat(mesh.places.reshape(-1, 3)) for mesh in self.sections)
        flat = [np.column_stack([middle + (lon - middle + 180) % 360 - 180, lat]) for lon, lat in places]
        low, high = (
            join.reduceat(np.array([join.reduce(own) for own in flat])[self.parts], self.starts[:-1])
            for join in (np.fmin, np.fmax)
        )
        centres = normalised(unit_vectors(low[:, 0], high[:, 1]) + unit_vectors(high[:, 0], low[:, 1]))
        order = np.argsort(self.parts, kind="stable")
        for mesh, own in zip(self.sections, np.split(order, np.flatnonzero(np.diff(self.parts[order])) + 1)):
            some, points = centres[self._owner[own]], mesh.points[np.isfinite(mesh.depth)]
            if mesh.kind == PLANE:
                apart[own] = _to_plane(mesh, some, np.zeros(own.size))["rupture_distance"] ** 2
            else:
                apart[own] = ((points**2).sum(axis=1) - 2 * EARTH_RADIUS * some @ points.T).min(
                    axis=1
                ) + EARTH_RADIUS**2
        return apart

    @functools.cached_property
    def _laid_along(self) -> tuple[Array, Array, Array]:
        """For each part: 1, or -1 if it runs against its rupture; and u at its start. And each rupture's length."""
        edges = [_top_edge(mesh) for mesh in self.sections]
        start, end = (np.array([edge[k] for edge in edges]) for k in (0, -1))
        length = EARTH_RADIUS * np.array([np.linalg.norm(np.diff(edge, axis=0), axis=1).sum() for edge in edges])
        heading, length = (length * np.exp(1j * azimuths(start, end - start)))[self.parts], length[self.parts]
        sign = np.where((heading * self._sum(heading).conj()[self._owner]).real < 0, -1.0, 1.0)
        strike = np.angle(self._sum(sign * heading))
        east, north = east_and_north(start[self.parts[self.starts[:-1]]])
        axis = (east * np.sin(strike)[:, None] + north * np.cos(strike)[:, None])[self._owner]
        shift = EARTH_RADIUS * (np.where(sign[:, None] > 0, start[self.parts], end[self.parts]) * axis).sum(axis=1)
        shift -= np.minimum.reduceat(shift, self.starts[:-1])[self._owner]
        return sign, shift + length * (sign < 0), np.maximum.reduceat(shift + length, self.starts[:-1])

    def distances(self, sites: Array, depths: Array) -> dict[str, Array]:
        """Each [site, rupture]. Over several sections, rx and ry0 come from the generalised coordinates GC2."""
        each = [_to_section(mesh, sites, depths) for mesh in self.sections]
        by_section = {name: np.stack([own[name] for own in each], axis=1) for name in each[0]}
        nearest = np.arange(len(sites))[:, None], self.parts[self._least(by_section["rupture_distance"][:, self.parts])]
        found = {name: values[nearest] for name, values in by_section.items()}
        several = (np.diff(self.starts) > 1) | self.joined
        if several.any():
            flat = by_section["joyner_boore_distance"][:, self.parts]
            found["joyner_boore_distance"] = np.minimum.reduceat(flat, self.starts[:-1], axis=1)
        if several.any() and all(mesh.kind != CLOUD for mesh in self.sections):
            sign, shift, length = self._laid_along
            w, t, u = np.stack([_along_edge(mesh, sites) for mesh in self.sections], axis=-1)[..., self.parts]
            t, u = self._sum(sign * t) / self._sum(w), self._sum(sign * u + shift * w) / self._sum(w)
            found["rx"] = np.where(several, t, found["rx"])
            found["ry0"] = np.where(several, np.maximum(np.maximum(-u, u - length), 0), found["ry0"])
        return found
