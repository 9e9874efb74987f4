"""Coordinate reference systems, through PROJ. None stands for longitude and latitude on WGS 84."""

import re
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, optional
from ..settings import Section
from .files import Files

# WGS 84, and datums within two metres of it: these need no library.
_DEGREES = re.compile(r"(.*\W)?(CRS84|EPSG\D*(?:[\d.]+:)?(4326|4269|4258|4283|4167|4979))|4326", re.IGNORECASE)


def parse(given: Any) -> Any:
    """From a code, WKT, or another library's object."""
    if given is None or _DEGREES.fullmatch(str(given).strip()):
        return None
    pyproj = optional("pyproj", "gis")
    try:
        crs = pyproj.CRS.from_user_input(given).to_2d()
    except (pyproj.exceptions.CRSError, ValueError, TypeError):
        raise InputError(f"the crs {str(given)[:200]!r} is unknown") from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f'the crs {crs.name!r} has no place on the earth; give the right one, as in crs = "EPSG:32611"'
        )
    return None if crs.equals("EPSG:4326", ignore_axis_order=True) else crs


def chosen(own: Any, keys: Section, name: object, files: Files) -> Any:
    """The job's crs beside a file's name, in place of the file's own."""
    given = parse(keys.get("crs"))
    if own is not None and (given is None or not own.equals(given, ignore_axis_order=True)):
        files.warnings.append(f"{name} says that its crs is {own.name}; the crs beside it is used instead")
    return given


def _transform(source: Any, target: Any, x: Array, y: Array) -> tuple[Array, Array]:
    transformer = optional("pyproj", "gis").Transformer.from_crs(source, target, always_xy=True)
    moved = transformer.transform(*(np.array(values, float).ravel().tolist() for values in (x, y)))
    return np.reshape(moved[0], np.shape(x)), np.reshape(moved[1], np.shape(y))


def to_degrees(crs: Any, x: Array, y: Array) -> tuple[Array, Array]:
    if crs is None:
        return x, y
    if crs.is_projected and np.size(x) and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        raise InputError(f"its crs is {crs.name}, which is projected, but its coordinates look like degrees")
    lon, lat = _transform(crs, "EPSG:4326", x, y)
    if not np.isfinite(lon + lat).all():
        raise InputError(f"some coordinates lie outside its crs, {crs.name}")
    return lon.round(10), lat.round(10)


def from_degrees(crs: Any, lon: Array, lat: Array) -> tuple[Array, Array]:
    return (lon, lat) if crs is None else _transform("EPSG:4326", crs, lon, lat)


def doubt(crs: Any) -> str:
    """A warning, if PROJ knows no shift from this datum to WGS 84."""
    if crs is None:
        return ""
    group = optional("pyproj", "gis").Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    unknown = "ballpark" in group.description.lower() and abs(crs.ellipsoid.semi_major_metre - 6378137) > 1
    return f"no shift from its datum, {crs.datum.name}, to WGS 84 is known; places may be some 100 m off" * unknown
