"""Opens a map in netCDF: a CF grid, with or without a projection, or a GMT grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._numerics.compile import Array
from ...blocks.netcdf import LIBRARY
from ...errors import InputError, located, optional
from .. import crs, headings, units
from ..coordinates import LAT, LON
from ..sheet import Needed
from .grid import Grid
from .values import Request


@contextmanager
def opened(request: Request) -> Iterator[Grid]:
    path = request.files.register(request.name)
    with LIBRARY, netCDF4.Dataset(path) as file:
        if file.data_model.startswith("NETCDF3"):  # this format reads zeros past the end of a file
            _check_whole(path)
        old_gmt = {"x_range", "y_range", "spacing", "dimension", "z"} <= set(file.variables)
        yield _old_gmt(file, request) if old_gmt else _cf(file, request)


def _check_whole(path: Path) -> None:
    with netCDF4.Dataset("whole", memory=path.read_bytes()) as file:  # from memory, reading past the end is an error
        for item in file.variables.values():
            if item.size:
                item[(-1,) * item.ndim]


def _unit(item: Any) -> str:
    """GMT leaves "z" or "user_z_unit" where it knows none, and may put the unit in the long name."""
    stated = str(getattr(item, "units", getattr(item, "unit", "")))
    if stated and stated != item.name[0] and not stated.startswith("user_"):
        return stated
    inside = headings.bracketed(str(getattr(item, "long_name", "")))[1]
    return inside if units.is_unit(inside) else ""


def _cf(file: Any, request: Request) -> Grid:
    bounds = {getattr(item, "bounds", None) for item in file.variables.values()}
    names = [key for key, item in file.variables.items() if item.ndim >= 2 and key not in bounds]
    names = [key for key in names if not any(headings.matching([key], *axis) for axis in (LON, LAT))]
    data = file[names[request.choose(names)]]
    system = request.crs(_own_crs(file, data))
    (x_dim, x), (y_dim, y) = (_axis(file, data, axis, letter, system) for axis, letter in ((LON, "x"), (LAT, "y")))
    if x_dim == y_dim or any(dim not in (x_dim, y_dim) and size > 1 for dim, size in zip(data.dimensions, data.shape)):
        raise InputError(
            f"{data.name} must vary over longitude and latitude alone; it has {', '.join(data.dimensions)}"
        )

    def read(rows: slice, columns: slice) -> Any:
        values = data[tuple({x_dim: columns, y_dim: rows}.get(dim, 0) for dim in data.dimensions)]
        return values if data.dimensions.index(y_dim) < data.dimensions.index(x_dim) else values.T

    pixels = any(getattr(item, "node_offset", 0) == 1 for item in (file, data)) or hasattr(file, "GDAL")
    x_margin, y_margin = (0.5 * pixels * np.ptp(axis) / max(axis.size - 1, 1) for axis in (x, y))
    return Grid(x, y, read, request.factor(_unit(data), data.name), system, (x_margin, y_margin))


def _own_crs(file: Any, data: Any) -> Any:
    mapping = file.variables.get(getattr(data, "grid_mapping", "spatial_ref"))
    attrs = {} if mapping is None else mapping.__dict__
    wkt = attrs.get("crs_wkt") or attrs.get("spatial_ref") or getattr(data, "esri_pe_string", None)
    if wkt is not None and not (str(wkt).startswith("GEOG") and "WGS" in str(wkt)[:30]):
        return crs.parse(wkt)
    if wkt is not None or attrs.get("grid_mapping_name", "latitude_longitude") == "latitude_longitude":
        return None
    return crs.parse(optional("pyproj", "gis").CRS.from_cf(attrs))


def _axis(file: Any, data: Any, axis: Needed, letter: str, system: Any) -> tuple[str, Array]:
    """Its dimension, and its values in the unit of the crs."""
    vectors = {
        key: item for key, item in file.variables.items() if item.ndim == 1 and item.dimensions[0] in data.dimensions
    }
    marks = {axis.unit, axis.names[1], f"projection_{letter}_coordinate", letter.upper()}
    keys = [
        key
        for key, item in vectors.items()
        if marks & {str(getattr(item, a, "")) for a in ("units", "standard_name", "axis")}
    ]
    keys += [
        list(vectors)[k]
        for k in headings.matching(list(vectors), (*axis.names, "easting" if letter == "x" else "northing"))
    ]
    if not keys:
        raise InputError(f"{data.name} has no one-dimensional coordinate {axis.names[0]}; the map must be a grid")
    item, projected = vectors[keys[0]], system is not None and system.is_projected
    if not projected and _unit(item) and units.size(_unit(item), "m"):
        raise InputError(f'{keys[0]} is in {item.units}: the map is projected. Give its crs, as in crs = "EPSG:32611".')
    with located(keys[0]):
        factor = units.factor(
            _unit(item), f"{system.axis_info[0].unit_conversion_factor} m" if projected else axis.unit
        )
    return item.dimensions[0], np.ma.filled(item[:].astype(float), np.nan) * factor


def _old_gmt(file: Any, request: Request) -> Grid:
    """GMT's first layout: one vector of values, row by row from the north."""
    data, (width, height), steps = file["z"], file["dimension"][:], np.array(file["spacing"][:], float)
    x_margin, y_margin = 0.5 * steps * getattr(data, "node_offset", 0)
    x = file["x_range"][0] + x_margin + steps[0] * np.arange(width)
    y = file["y_range"][1] - y_margin - steps[1] * np.arange(height)

    def read(rows: slice, columns: slice) -> Any:
        return data[rows.start * width : rows.stop * width].reshape(-1, width)[:, columns]

    stated = _unit(data) or _unit(file.variables.get("z_range", data))
    return Grid(x, y, read, request.factor(stated), request.crs(None), (x_margin, y_margin))
