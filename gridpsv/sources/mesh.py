"""A fault's surface as a mesh of nodes, and the ruptures that are windows on it. The conventions are OpenQuake's."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .distances import EARTH_RADIUS, lon_and_lat, unit_vectors

# How a mesh was made. A plane has its four corners for nodes, and a cloud is one row of loose points.
SIMPLE, COMPLEX, KITE, PLANE, CLOUD = "simple", "complex", "kite", "plane", "cloud"
# The cells from row `top` up to `bottom`, and from column `first` up to `end`. The hypocentre is a unit vector, and
# `ends` are the directions of strike at the two top corners.
WINDOW = np.dtype(
    [(name, "i8") for name in ("top", "bottom", "first", "end")]
    + [(name, "f8") for name in ("dip", "strike", "width", "top_depth", "focal_depth")]
    + [("hypocentre", "f8", 3), ("ends", "f8", (2, 3))]
)


def normalised(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def east_and_north(places: Array) -> tuple[Array, Array]:
    east = normalised(np.cross([0, 0, 1.0], places))
    return east, np.cross(places, east)


def azimuths(places: Array, towards: Array) -> Array:
    """In radians from north, of a vector at each place."""
    east, north = east_and_north(places)
    return np.arctan2((towards * east).sum(axis=-1), (towards * north).sum(axis=-1))


def running(values: Array) -> Array:
    """Sums over all the rows and columns before each line of a mesh. A missing cell counts as 0."""
    return np.pad(np.nan_to_num(values).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


def total(sums: Array, top: Any, bottom: Any, first: Any, end: Any) -> Any:
    return sums[bottom, end] - sums[top, end] - sums[bottom, first] + sums[top, first]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Rows run along strike, from the top down. A missing node is NaN."""

    kind: str
    places: Array  # [row, column, 3]: unit vectors
    depth: Array  # [row, column], km
    steps: tuple[float, float] = (0.0, 0.0)  # km, along strike and down dip, where they are fixed
    floated: dict[Any, Array] = field(default_factory=dict, repr=False)  # windows that have been worked out

    @classmethod
    def at(cls, kind: str, nodes: Array, steps: tuple[float, float] = (0.0, 0.0)) -> "Mesh":
        """From nodes[row, column, (lon, lat, depth)]."""
        return cls(kind, unit_vectors(nodes[..., 0], nodes[..., 1]), np.ascontiguousarray(nodes[..., 2]), steps)

    def __post_init__(self) -> None:
        if self.kind != CLOUD and min(self.depth.shape) < 2:
            raise InputError("the mesh has a single row or column of nodes; use a smaller spacing")

    @functools.cached_property
    def points(self) -> Array:
        """The nodes, in km from the earth's centre."""
        return np.asarray(self.places * (EARTH_RADIUS - self.depth[..., None]))

    @functools.cached_property
    def centre(self) -> Array:
        return normalised(np.nanmean(self.places, axis=(0, 1)))

    @functools.cached_property
    def radius(self) -> float:
        """Of the circle about the centre that holds every node, as a chord in km."""
        return float(EARTH_RADIUS * np.nanmax(np.linalg.norm(self.places - self.centre, axis=-1)))

    @property
    def outline(self) -> tuple[Array, Array]:
        """Longitudes and latitudes of the highest node of each column."""
        highest = np.isfinite(self.depth).argmax(axis=0)
        return lon_and_lat(self.places[highest, np.arange(highest.size)])

    @functools.cached_property
    def cells(self) -> dict[str, Array]:
        """Each cell's area, length and width; and its dip and strike as complex numbers, in proportion to its area."""
        along, down = np.diff(self.points, axis=1), np.diff(self.points, axis=0)
        found: dict[str, Any] = dict.fromkeys(("area", "length", "width", "dip", "strike"), 0.0)
        for own in (slice(None, -1), slice(1, None)):  # the triangles at its top left and bottom right
            edge, side, up = along[own], down[:, own], self.places[own, own]
            normal = np.cross(side, edge)
            area = 0.5 * np.linalg.norm(normal, axis=-1)
            cos = np.clip((normal * up).sum(axis=-1) / np.maximum(2 * area, 1e-300), -1, 1)
            sizes = (np.linalg.norm(each, axis=-1) for each in (edge, side))
            parts = 1.0, *sizes, cos + 1j * np.sqrt(1 - cos * cos), np.exp(1j * azimuths(up, edge))
            found = {name: found[name] + area * part for name, part in zip(found, parts)}
        return found | {name: found[name] / np.maximum(found["area"], 1e-300) for name in ("length", "width")}

    @property
    def area(self) -> float:
        return float(np.nansum(self.cells["area"]))

    @functools.cached_property
    def whole(self) -> Array:
        """The one window that covers it."""
        rows, columns = self.depth.shape
        return self.windows(*np.array([[0], [rows - 1], [0], [columns - 1]]))

    def windows(self, top: Array, bottom: Array, first: Array, end: Array) -> Array:
        found = np.zeros(top.size, WINDOW)
        found["top"], found["bottom"], found["first"], found["end"] = edges = top, bottom, first, end
        dip, strike, found["width"] = (self._of_kite if self.kind == KITE else self._of_cells)(*edges)
        strike = np.angle(strike) + np.pi * (dip > 90.001)
        found["dip"], found["strike"] = np.minimum(dip, 180 - dip).round(3), np.degrees(strike) % 360
        row = top * self.depth.shape[1]
        spans = np.column_stack([row + first, row + end + 1]).ravel()
        found["top_depth"] = np.fmin.reduceat(np.append(self.depth, np.nan), spans)[::2] if top.size else 0
        found["hypocentre"], found["focal_depth"] = self._middle(*edges)
        for k, column in enumerate(self._top_corners(top, first, end)):
            east, north = east_and_north(self.places[top, column])
            found["ends"][:, k] = east * np.sin(strike)[:, None] + north * np.cos(strike)[:, None]
        return found

    def _top_corners(self, top: Array, first: Array, end: Array) -> tuple[Array, Array]:
        present = np.flatnonzero(np.isfinite(self.depth[0]))
        return np.where(top, first, np.maximum(first, present[0])), np.where(top, end, np.minimum(end, present[-1]))

    @functools.cached_property
    def _sums(self) -> dict[str, Array]:
        cells = self.cells | {"product": self.cells["length"] * self.cells["width"]}
        return {name: running(values) for name, values in cells.items()}

    def _of_cells(self, top: Array, bottom: Array, first: Array, end: Array) -> tuple[Array, Array, Array]:
        """Dip in degrees, complex strike, and width. A simple fault goes by its top row and first column."""
        lower, last = (top + 1, first + 1) if self.kind == SIMPLE else (bottom, end)
        dip, strike = (total(self._sums[name], top, lower, first, end) for name in ("dip", "strike"))
        product, length = (total(self._sums[name], top, bottom, first, last) for name in ("product", "length"))
        return np.degrees(np.angle(dip)), strike, product / length * (bottom - top)

    def _of_kite(self, top: Array, bottom: Array, first: Array, end: Array) -> tuple[Array, Array, Array]:
        """The same, from the steps down each column and along the top row."""
        across = EARTH_RADIUS * np.linalg.norm(np.diff(self.places, axis=0), axis=-1)
        down, edges = np.diff(self.depth, axis=0), (top, bottom, first, end + 1)
        step = np.hypot(across, down)
        length = total(running(step), *edges)
        heading = np.exp(1j * azimuths(self.places[:, :-1], np.diff(self.places, axis=1)))
        return (
            total(running(step * np.degrees(np.arctan2(down, across))), *edges) / length,
            total(running(heading), top, top + 1, first, end),
            length / (end + 1 - first),
        )

    def _middle(self, top: Array, bottom: Array, first: Array, end: Array) -> tuple[Array, Array]:
        rows, columns = ([(a + b) // 2, (a + b + 1) // 2] for a, b in ((top, bottom), (first, end)))
        if self.kind == KITE:  # it is a node
            rows, columns = ([a + np.rint((b - a + 1) / 2).astype(int)] for a, b in ((top, bottom), (first, end)))
        four = tuple(np.array(own) for own in zip(*((row, column) for row in rows for column in columns)))
        places, depth = normalised(self.places[four].sum(axis=0)), self.depth[four].mean(axis=0)
        if np.isnan(depth).any():  # then the node nearest the centre stands in
            nearest = np.unravel_index(np.nanargmax(self.places @ self.centre), self.depth.shape)
            places[np.isnan(depth)], depth[np.isnan(depth)] = self.places[nearest], self.depth[nearest]
        return places, depth
