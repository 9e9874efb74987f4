"""Samples a map of a site input (netCDF, GeoTIFF, or a table of lon, lat and value) at the sites."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, located, optional, suggest
from ..numerics.compile import Array
from ..sources.kinds import BadPlace, check_places
from .files import Files, Name
from .source_records import LAT, LON
from .table import NO_DATA, matching, split_unit
from .table_file import read_table

_SLACK = 2e-5  # degrees: the rounding of float32 coordinates
_MAX_NODES = 200_000_000


@dataclass(frozen=True)
class Sample:
    values: Array  # NaN where there is none
    outside: Array
    units: str


def _locate(axis: Array, x: Array, margin: float) -> tuple[Array, Array, Array, Array]:
    """The nodes on either side, the second's weight, and whether x is off the axis, which may run either way."""
    order = np.argsort(axis, kind="stable")
    nodes = axis[order]
    place = np.interp(x, nodes, np.arange(nodes.size))
    nearest = np.rint(place).astype(int)
    place = np.where(
        np.abs(nodes[nearest] - x) <= _SLACK * (nodes.size == 1 or np.diff(nodes).min() > 20 * _SLACK), nearest, place
    )
    low = place.astype(int)
    outside = (x < nodes[0] - margin - _SLACK) | (x > nodes[-1] + margin + _SLACK)
    return order[low], order[np.minimum(low + 1, nodes.size - 1)], place - low, ~np.isfinite(x) | outside


def _sample(
    read: Callable[[slice, slice], Any],
    x_axis: Array,
    y_axis: Array,
    x: Array,
    y: Array,
    nearest: bool,
    margin: float = 0.0,
) -> tuple[Array, Array]:
    """Bilinear among the nodes that have a value. A site whose nearest node has none gets none."""
    *columns, x_weight, x_out = _locate(x_axis, x, margin)
    *rows, y_weight, y_out = _locate(y_axis, y, margin)
    if nearest:
        x_weight, y_weight = np.floor(x_weight + 0.5), np.floor(y_weight + 0.5)
    top, left = np.min(rows), np.min(columns)
    window = slice(top, np.max(rows) + 1), slice(left, np.max(columns) + 1)
    if (window[0].stop - top) * (window[1].stop - left) > _MAX_NODES:
        raise InputError(f"the sites span over {_MAX_NODES:,} of its nodes; make the map coarser")
    grid = read(*window)
    total, weights, lost = np.zeros(x.shape), np.zeros(x.shape), x_out | y_out
    for row, wy in zip(rows, (1 - y_weight, y_weight)):
        for column, wx in zip(columns, (1 - x_weight, x_weight)):
            value = np.ma.filled(grid[row - top, column - left].astype(float), np.nan)
            known = (value > NO_DATA) & (value < 1e30)
            total += np.where(known, value, 0) * wx * wy
            weights += known * wx * wy
            lost |= ~known & (wx >= 0.5) & (wy >= 0.5)
    return np.where(lost, np.nan, total / np.where(lost, 1, weights)), x_out | y_out


def _sample_degrees(
    read: Callable[[slice, slice], Any],
    lons: Array,
    lats: Array,
    lon: Array,
    lat: Array,
    nearest: bool,
    margin: float = 0.0,
) -> tuple[Array, Array]:
    if not lons.size or not lats.size:
        raise InputError("it has no nodes")
    check_places(np.array([lons.min(), lons.max()]), np.array([lats.min(), lats.max()]))
    lons = _unbroken(lons)
    gap = 360 - np.ptp(lons)
    if lons.size > 2 and 0 < gap < 1.01 * np.diff(np.sort(lons)).max():  # it goes round the earth: close the seam
        inner, count, first = read, lons.size, int(np.argmin(lons))
        lons = np.append(lons, lons[first] + 360)

        def read(rows: slice, columns: slice) -> Any:
            return inner(rows, slice(0, count))[:, np.append(np.arange(count), first)[columns]]

    west = lons.min() - margin - _SLACK
    turned = lon + 360 * np.ceil((west - lon) / 360)
    return _sample(read, lons, lats, turned, lat, nearest, margin)


def _unbroken(lons: Array) -> Array:
    """Longitudes without a jump inside the map, as where it crosses the antimeridian."""
    nodes = np.sort(lons)
    gaps = np.diff(nodes)
    if gaps.size and gaps.max() > 1.01 * (360 - np.ptp(nodes)) and gaps.max() > 180:
        return np.where(lons <= nodes[np.argmax(gaps)], lons + 360, lons)
    return lons


def sample_map(files: Files, name: Name, keys: Any, wanted: str, lon: Array, lat: Array, nearest: bool) -> Sample:
    """`keys` may name the variable, and a table's encoding and sheet."""
    path = files.register(name)
    with path.open("rb") as file:
        start = file.read(8)
    variable = keys.text("variable", keys.text("column", None))
    if start.startswith((b"CDF", b"\x89HDF")) or path.suffix.lower() in (".nc", ".nc4", ".grd"):
        reader = _from_netcdf
    elif start.startswith((b"II*", b"MM\0*", b"II+", b"MM\0+")) or path.suffix.lower() in (".tif", ".tiff"):
        reader = _from_geotiff
    else:
        return _from_table(files, name, keys, variable, wanted, lon, lat, nearest)
    with located(name):
        try:
            return reader(path, variable, wanted, lon, lat, nearest)
        except InputError:
            raise
        except Exception as error:  # the libraries raise many kinds on a damaged file
            raise InputError(f"it cannot be read as a map; it may be cut short or damaged ({error})") from None


def _choose(names: list[str], variable: str | None, wanted: str) -> str:
    found = matching(names, [variable or wanted])
    if variable in names:
        return str(variable)
    if len(found) == 1:
        return names[found[0]]
    if variable is None and len(names) == 1:
        return names[0]
    problem = f"it has no variable {variable!r}." if variable else 'say which variable to use, with variable = "...".'
    raise InputError(f"{problem} {suggest(variable or wanted, names)}")


def _from_netcdf(path: Path, variable: str | None, wanted: str, lon: Array, lat: Array, nearest: bool) -> Sample:
    import netCDF4

    from ..blocks.netcdf import library

    with library(), netCDF4.Dataset(path) as file:
        data = file[_choose([key for key, item in file.variables.items() if item.ndim >= 2], variable, wanted)]
        if file.data_model.startswith("NETCDF3"):  # this format reads zeros past the end of a file
            _check_whole(path)
        x_dim, lons = _axis(file, data, LON, "degrees_east")
        y_dim, lats = _axis(file, data, LAT, "degrees_north")
        others = [dim for dim, size in zip(data.dimensions, data.shape) if dim not in (x_dim, y_dim) and size > 1]
        if others or x_dim == y_dim:
            raise InputError(
                f"{data.name} must vary over longitude and latitude alone; it has {', '.join(data.dimensions)}"
            )

        def read(rows: slice, columns: slice) -> Any:
            values = data[tuple({x_dim: columns, y_dim: rows}.get(dim, 0) for dim in data.dimensions)]
            return values if data.dimensions.index(y_dim) < data.dimensions.index(x_dim) else values.T

        return Sample(*_sample_degrees(read, lons, lats, lon, lat, nearest), str(getattr(data, "units", "")))


def _check_whole(path: Path) -> None:
    import netCDF4

    with netCDF4.Dataset("whole", memory=path.read_bytes()) as file:  # from memory, reading past the end is an error
        for item in file.variables.values():
            if item.size:
                item[(-1,) * item.ndim]


def _axis(file: Any, data: Any, names: tuple[str, ...], units: str) -> tuple[str, Array]:
    vectors = {
        key: item for key, item in file.variables.items() if item.ndim == 1 and item.dimensions[0] in data.dimensions
    }
    keys = [key for key, item in vectors.items() if getattr(item, "units", "") == units]
    keys += [list(vectors)[k] for k in matching(list(vectors), names)]
    if not keys:
        raise InputError(f"{data.name} has no one-dimensional coordinate {names[0]}; the map must be a lon/lat grid")
    item = vectors[keys[0]]
    if str(getattr(item, "units", "")).lower() in ("m", "km", "metre", "meter", "metres", "meters"):
        raise InputError(f"{keys[0]} is in {item.units}: the map is projected. Convert it to degrees, or to GeoTIFF.")
    return item.dimensions[0], np.ma.filled(item[:].astype(float), np.nan)


def _from_geotiff(path: Path, variable: str | None, wanted: str, lon: Array, lat: Array, nearest: bool) -> Sample:
    rasterio, warp = optional("rasterio", "geotiff"), optional("rasterio.warp", "geotiff")
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
        if file.crs is None or not file.transform.is_rectilinear or file.transform.b:
            raise InputError("it has no coordinate reference system, or is rotated")
        names = [description or str(band) for band, description in enumerate(file.descriptions, 1)]
        band = names.index(_choose(names, variable, wanted))
        xs = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
        ys = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
        margin = 0.5 * min(file.res)

        def read(rows: slice, columns: slice) -> Any:
            values = file.read(band + 1, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            return values.astype(float) * file.scales[band] + file.offsets[band]

        units = file.units[band] or file.tags(band + 1).get("units") or file.tags().get("units", "")
        if file.crs.is_geographic:
            return Sample(*_sample_degrees(read, xs, ys, lon, lat, nearest, margin), units)
        x, y = (
            np.reshape(values, lon.shape) for values in warp.transform("EPSG:4326", file.crs, lon.ravel(), lat.ravel())
        )
        return Sample(*_sample(read, xs, ys, x, y, nearest, margin), units)


def _from_table(
    files: Files, name: Name, keys: Any, variable: str | None, wanted: str, lon: Array, lat: Array, nearest: bool
) -> Sample:
    table = read_table(files, name, [LON, LAT], keys.text("encoding", None), keys.text("sheet", None))
    place = table.require(*LON), table.require(*LAT)
    x, y = (table.numbers(column, complete=True) for column in place)
    try:
        check_places(x, y)
    except BadPlace as error:
        raise InputError(f"{table.where(error.index)}: {error}") from None
    with located(name):
        heading = _choose(
            [heading for k, heading in enumerate(table.header) if k not in place and heading and table.is_numeric(k)],
            variable,
            wanted,
        )
        (lons, i), (lats, j) = _grid_axis(_unbroken(x)), _grid_axis(y)
        if lons.size * lats.size > 20 * len(table) or (
            len(table) > 1 and len(table) == np.unique(i).size == np.unique(j).size
        ):
            raise InputError("its points do not lie on a lon/lat grid; grid them first")
    values = table.numbers(table.header.index(heading))
    grid = np.full((lats.size, lons.size), np.nan)
    grid[j, i] = values
    clash = (grid[j, i] != values) & ~(np.isnan(values) & np.isnan(grid[j, i]))
    if clash.any():
        raise InputError(f"{table.where(int(np.argmax(clash)))}: a later row gives another value at this place")
    with located(name):
        return Sample(
            *_sample_degrees(lambda rows, columns: grid[rows, columns], lons, lats, lon, lat, nearest),
            split_unit(heading)[1],
        )


def _grid_axis(values: Array) -> tuple[Array, Array]:
    """The evenly spaced axis on which some coordinates lie, with any lines that they skip; and the index of each."""
    nodes, index = np.unique(values.round(7), return_inverse=True)
    if nodes.size == 1:
        return nodes, index
    steps = np.diff(nodes) / np.diff(nodes).min()
    place = np.append(0, np.cumsum(np.rint(steps))).astype(int)
    if place[-1] > 1_000_000 or np.abs(np.diff(nodes) * place[-1] / np.ptp(nodes) - np.diff(place)).max() > 0.15:
        raise InputError("its points do not lie on an evenly spaced lon/lat grid; grid them first")
    return np.interp(np.arange(place[-1] + 1), place, nodes), place[index]
