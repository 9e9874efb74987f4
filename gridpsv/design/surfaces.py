"""Turns values at sites into areas: each site's cell, a raster between scattered sites, and filled contours.

Longitudes here run on without a jump, so a map may cross the antimeridian.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr

from .._numerics.compile import Array
from ..errors import InputError, optional
from ..formats import results
from .spectra import FA_LIMITS, FA_RANGES

_PIXELS = 500  # along the longer side of a raster between scattered sites
_GAP = 4.0  # such a raster is blank this many usual spacings from any site


def beside(lon: Any, reference: float) -> Array:
    return np.asarray(lon - 360 * np.round((lon - reference) / 360))


def squeeze(lat: Array) -> float:
    """The length of a degree of longitude in those of latitude."""
    return max(math.cos(math.radians(0.5 * (lat.min() + lat.max()))), 0.05)


def midway(axis: Array, step: float) -> Array:
    """The edges of the cells about an axis's nodes. A lone node's cell is one step wide."""
    wider = np.pad(axis, 1, "reflect", reflect_type="odd") if axis.size > 1 else axis + np.array([-step, 0, step])
    return np.asarray((0.5 * (wider[:-1] + wider[1:])).round(9))


class Map(NamedTuple):
    """On a grid, `lon` and `lat` are rising axes and the values are [lat, lon]. Otherwise each is a site's."""

    lon: Array
    lat: Array
    values: Array

    @classmethod
    def of(cls, layer: xr.DataArray) -> "Map":
        dims = results.site_dims(layer)
        if dims not in (["site"], ["lat", "lon"]):
            raise InputError(f"a map needs many sites, and {layer.name} has {' and '.join(dims) or 'one'} only")
        layer = (layer if dims == ["site"] else layer.sortby(dims)).transpose(*dims, ...)
        lon = layer["lon"].values
        return cls(beside(lon, lon[0]) if dims == ["site"] else lon, layer["lat"].values, layer.values)

    @property
    def is_grid(self) -> bool:
        return self.values.shape[:2] == (self.lat.size, self.lon.size) and self.values.ndim > 1

    @property
    def flat(self) -> Array:
        """[site, 2] of scattered sites, at one scale both ways."""
        return np.column_stack([self.lon * squeeze(self.lat), self.lat])

    def usual_spacing(self) -> float:
        """Of scattered sites, in degrees of latitude: wide enough for nine in ten to have three neighbours."""
        from scipy.spatial import KDTree

        places = np.unique(self.flat, axis=0)
        apart = KDTree(places).query(places, min(4, len(places)))[0]
        return float(np.quantile(np.reshape(apart, (len(places), -1))[:, -1], 0.9)) or 0.01

    def pixels(self, most: int = _PIXELS) -> tuple[Array, Array, Array]:
        """The axes of a raster over scattered sites, and each pixel's nearest site, or -1 if there is none near."""
        from scipy.spatial import KDTree

        flat, spacing = self.flat, self.usual_spacing()
        low, high = flat.min(axis=0) - 0.5 * spacing, flat.max(axis=0) + 0.5 * spacing
        x, y = (np.linspace(a, b, max(round(most * (b - a) / (high - low).max()), 2)) for a, b in zip(low, high))
        apart, site = KDTree(flat).query(np.stack(np.meshgrid(x, y), axis=-1))
        return x / squeeze(self.lat), y, np.where(apart <= max(_GAP * spacing, 2 * (x[1] - x[0])), site, -1)

    def gridded(self) -> "Map | None":
        """Linear between scattered sites; None if they span no area."""
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import QhullError

        if self.is_grid:
            return self if min(self.values.shape) > 1 else None
        try:
            between = LinearNDInterpolator(self.flat, self.values)
        except (QhullError, ValueError):
            return None
        lon, lat, site = self.pixels()
        return Map(lon, lat, np.where(site >= 0, between(*np.meshgrid(lon * squeeze(self.lat), lat)), np.nan))

    def areas(self, count: int) -> list[Any]:
        """The union of the cells of the sites whose value is 0, 1, ... A scattered site's cell is what lies nearest to
        it, within the sites' convex hull and half a spacing beyond."""
        if self.is_grid:
            step = np.concatenate([np.diff(self.lon), np.diff(self.lat), [0.01]])[0]
            x, y = midway(self.lon, step), midway(self.lat, step)
            cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
            return [
                shapely.make_valid(shapely.coverage_union_all(cells[self.values == k])).simplify(0)
                for k in range(count)
            ]
        places, first = np.unique(self.flat, axis=0, return_index=True)
        hull = shapely.MultiPoint(places).convex_hull.buffer(0.5 * self.usual_spacing(), 2)
        cells = (
            shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(places), extend_to=hull))
            if first.size > 1
            else np.array([hull])
        )
        site, cell = shapely.STRtree(cells).query(shapely.points(places), "intersects")
        each = (
            shapely.union_all(shapely.make_valid(cells[cell[self.values[first[site]] == k]])).intersection(hull)
            for k in range(count)
        )
        return [shapely.make_valid(shapely.transform(own, lambda xy: xy / (squeeze(self.lat), 1))) for own in each]


def round_limits(values: Array, classes: int = 9) -> Array:
    """Round limits of about so many classes that hold all the values. Over a wide range they step in ratios."""
    low, high = np.nanmin(values).item(), np.nanmax(values).item()
    if low > 0 and high > 25 * low:
        steps = (1, 2, 5) if high > 150 * low else (1, 1.5, 2, 3, 5, 7)
        limits = np.outer(
            10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1), steps
        ).ravel()
        limits = limits[np.searchsorted(limits, low, "right") - 1 : np.searchsorted(limits, high) + 1]
        limits = limits if limits.size <= classes + 4 else np.append(0, limits[-classes - 3 :])
    else:
        least = max(high - low, 1e-3 * abs(high)) / classes or 1.0
        power = 10.0 ** math.floor(math.log10(least))
        step = next(own * power for own in (1, 2, 2.5, 5, 10) if own * power >= least)
        limits = step * np.arange(math.floor(low / step), max(math.ceil(high / step), math.floor(low / step) + 1) + 1)
    return np.array([float(f"{limit:.10g}") for limit in limits])


def class_limits(name: str, values: Array, limits: Any) -> Array:
    """Round ones, or for FA the usual ones. Given limits get a class more at an end if some values lie beyond it."""
    if not np.isfinite(values).any():
        raise InputError(f"{name} is NaN everywhere")
    own = round_limits(values)
    if limits is None and name in FA_RANGES:
        usual = np.array(FA_LIMITS)
        limits = usual[: np.searchsorted(usual, np.nanmax(values)) + 1]
    if limits is None:
        return own
    given = np.asarray(limits, float)
    if given.ndim != 1 or not given.size or not np.isfinite(given).all() or (np.diff(given) <= 0).any():
        raise InputError("the limits of the classes must be numbers that rise")
    below, above = np.nanmin(values) < given[0], np.nanmax(values) > given[-1]
    return np.concatenate([own[: int(below)], given, own[-1:] if above or given.size + below < 2 else []])


def contours(layer: Map, limits: Array) -> list[Any]:
    """The area between each two limits, which includes the upper one."""
    if (grid := layer.gridded()) is None:
        raise InputError("contours need sites that span an area")
    tracer = optional("contourpy", "plot").contour_generator(
        grid.lon, grid.lat, np.ma.masked_invalid(grid.values), fill_type="OuterOffset"
    )
    found = []
    for low, high in zip(np.append(np.nextafter(limits[0], -np.inf), limits[1:-1]), limits[1:]):
        each = (np.split(points, offsets[1:-1]) for points, offsets in zip(*tracer.filled(low, high)))
        parts = [
            shapely.Polygon(rings[0], [own for own in rings[1:] if len(own) > 3]) for rings in each if len(rings[0]) > 3
        ]
        found.append(shapely.union_all(shapely.make_valid(parts)))
    return found


def on_the_globe(area: Any) -> Any:
    """A valid multipolygon within ±180°, cut at the antimeridian, with its outer rings anticlockwise."""
    from shapely.affinity import translate
    from shapely.geometry.polygon import orient

    parts = []
    for turn in (-360, 0, 360):
        own = translate(area.intersection(shapely.box(turn - 180, -90, turn + 180, 90)), -turn)
        parts += [
            part for part in shapely.get_parts(shapely.get_parts(own)) if part.geom_type == "Polygon" and part.area
        ]
    merged = shapely.set_precision(shapely.union_all(shapely.make_valid(parts)), 1e-8)
    return shapely.MultiPolygon(
        [orient(part) for part in shapely.get_parts(merged) if part.geom_type == "Polygon" and part.area]
    )
