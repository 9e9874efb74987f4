"""Samples a map that is a table or a layer: points on a grid, scattered points, or polygons."""

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located
from ...sources.distances import frames_at, to_plane, unit_vectors
from .. import coordinates, crs, tables
from ..table import Table
from .grid import Grid, unbroken
from .values import Request

_REACH = 1.5  # a scattered point serves out to this many times its distance from its fourth neighbour


def sample_table(request: Request, lon: Array, lat: Array) -> tuple[Array, Array]:
    files, keys = request.files, request.keys
    needed = coordinates.needed_columns(keys)
    table = tables.read_table(files, request.name, needed, keys, bare=("x", "y", "value"))
    polygons = table.shapes is not None and getattr(table.shapes[0], "area", 0) > 0
    places = None if polygons else coordinates.places(table, keys, files)
    candidates = [
        k for k, heading in enumerate(table.header) if k not in table.read and heading and table.is_numeric(k)
    ]
    with located(table.name):
        column = candidates[request.choose([table.header[k] for k in candidates], None)]
    table.read.add(column)
    table.report(files, {})
    raw, factor = table.as_written(column), table.factor(column, request.spec.wanted_unit, keys.text("units", None))
    on_grid = places and _on_grid(table, *places, raw, factor)
    with located(table.name):
        if on_grid:
            return on_grid.sample(request, lon, lat)
        request.judge(raw, factor)
    values = request.believed(raw, factor)
    if places is None:
        return _in_polygons(table, values, lon, lat)
    return _scattered(table, unit_vectors(*places), values, unit_vectors(lon, lat), request.nearest)


def _refuse_clash(table: Table, kept: Array, values: Array) -> None:
    clash = (kept != values) & ~(np.isnan(values) & np.isnan(kept))
    if clash.any():
        raise InputError(f"{table.where(int(np.argmax(clash)))}: another row gives another value at this place")


def _on_grid(table: Table, lon: Array, lat: Array, raw: Array, factor: float) -> Grid | None:
    """The points as an evenly spaced grid, in their own crs, from which some nodes may be absent."""
    projected = table.crs is not None and table.crs.is_projected
    x, y = crs.from_degrees(table.crs, lon, lat)
    axes = [_grid_axis(values.round(3 if projected else 7)) for values in (x if projected else unbroken(x), y)]
    if axes[0] is None or axes[1] is None:
        return None
    (xs, i), (ys, j) = axes[0], axes[1]
    if xs.size * ys.size > 20 * len(table) or 1 < len(table) == np.unique(i).size == np.unique(j).size:
        return None
    grid = np.full((ys.size, xs.size), np.nan)
    grid[j, i] = raw
    _refuse_clash(table, grid[j, i], raw)
    return Grid(xs, ys, lambda rows, columns: grid[rows, columns], factor, table.crs)


def _grid_axis(values: Array) -> tuple[Array, Array] | None:
    """The evenly spaced axis on which some coordinates lie, with any lines that they skip; and the index of each."""
    nodes, index = np.unique(values, return_inverse=True)
    if nodes.size == 1:
        return nodes, index
    place = np.append(0, np.cumsum(np.rint(np.diff(nodes) / np.diff(nodes).min()))).astype(int)
    if place[-1] > 1_000_000 or np.abs(np.diff(nodes) * place[-1] / np.ptp(nodes) - np.diff(place)).max() > 0.15:
        return None
    return np.interp(np.arange(place[-1] + 1), place, nodes), place[index]


def _scattered(table: Table, points: Array, values: Array, sites: Array, nearest: bool) -> tuple[Array, Array]:
    """The nearest point's value, or a plane through those of the Delaunay triangle about a site."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    points, first, inverse = np.unique(points.round(11), axis=0, return_index=True, return_inverse=True)
    _refuse_clash(table, values[first][inverse.ravel()], values)
    values, tree, shape, sites = values[first], KDTree(points), sites.shape[:-1], sites.reshape(-1, 3)
    apart, closest = tree.query(sites)
    neighbours = tree.query(points, [min(5, len(points))])[0][:, 0]
    outside = apart > _REACH * np.minimum(neighbours, 3 * np.median(neighbours))[closest] + 1e-9
    found = np.where(outside, np.nan, values[closest])
    if not nearest:
        frame = frames_at(points.mean(axis=0))
        try:
            mesh = Delaunay(to_plane(frame, points))
        except QhullError:
            raise InputError(f'{table.name}: its points enclose no area; use method = "nearest"') from None
        flat = to_plane(frame, sites)
        triangle = mesh.find_simplex(flat, tol=1e-6)
        outside |= (triangle < 0) & (apart > 1e-7)
        shares = np.einsum("sij,sj->si", mesh.transform[triangle, :2], flat - mesh.transform[triangle, 2])
        corners = values[mesh.simplices[triangle]]
        weights = np.column_stack([shares, 1 - shares.sum(axis=1)]).clip(0, 1) * ~np.isnan(corners)
        blend = np.nansum(weights * corners, axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        found = np.where(
            outside, np.nan, np.where((triangle < 0) | np.isnan(found) | ~weights.any(axis=1), found, blend)
        )
    return found.reshape(shape), outside.reshape(shape)


def _in_polygons(table: Table, values: Array, lon: Array, lat: Array) -> tuple[Array, Array]:
    """The value of the polygon that holds each site. On a border, that of the first in the layer."""
    import shapely

    x, y = crs.from_degrees(table.crs, (lon + 180) % 360 - 180, lat)
    sites, tree = shapely.points(x.ravel(), y.ravel()), shapely.STRtree(table.shapes)
    first = np.full(sites.size, len(table))
    np.minimum.at(first, *tree.query(sites, "intersects"))
    site, row = tree.query(sites, "within")
    for k in np.flatnonzero((values[row] != values[first[site]]) & (row != first[site])):
        raise InputError(f"{table.where(row[k])} overlaps another polygon at a site, and gives another value")
    return np.append(values, np.nan)[first].reshape(lon.shape), (first == len(table)).reshape(lon.shape)
