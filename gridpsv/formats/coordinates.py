"""The longitude and latitude of a table's rows, from its columns or its shapes."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from ..settings import Section
from ..sources.checks import BadPlace, check_places
from . import crs, headings, numbers, units
from .files import Files
from .sheet import Needed
from .table import Table

LON = Needed(("lon", "longitude", "long", "lng", "x"), units.EAST)
LAT = Needed(("lat", "latitude", "y"), units.NORTH)
UNITS = {"lon": LON.unit, "lat": LAT.unit}
_PROJECTED = {"lon": ("easting", "utm_x", "utm_e", "east"), "lat": ("northing", "utm_y", "utm_n", "north")}
_SIDES = {units.EAST: "EW", units.NORTH: "NS"}
_PART = r"(\d+(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?)\s*([-+−]?){_PART}\s*[°ºD: ]?\s*"
    rf"(?:(?<!\d){_PART}\s*['′’: ]?\s*(?:(?<!\d){_PART}\s*(?:[\"″”]|'')?)?)?\s*([NSEW]?)"
)


def needed_columns(keys: Section) -> list[Needed]:
    """The columns of longitude and latitude, which the keys beside a file may name, or say to be projected."""
    found = []
    for key, usual in (("lon", LON), ("lat", LAT)):
        given = keys.get(key, None)
        with located(key):
            named = Section(given, ("column", "units")).text("column") if isinstance(given, Mapping) else None
        system = crs.parse(keys.get("crs", None))
        if system is not None and system.is_projected:
            usual = Needed((*_PROJECTED[key], *usual.names[::-1]), "m")
        found.append(usual._replace(names=(named,)) if named else usual)
    return found


def places(table: Table, keys: Section, files: Files) -> tuple[Array, Array]:
    """Checked, in degrees on WGS 84."""
    if table.shapes is not None:
        from .shapes import points

        x, y = points(table, files)
    else:
        stated = [given.get("units") if isinstance(given := keys.get(k, None), Mapping) else None for k in _PROJECTED]
        x, y = (_column(table, *pair, files) for pair in zip(needed_columns(keys), stated))
    with located(table.name):
        lon, lat = crs.to_degrees(table.crs, x, y)
    try:
        check_places(lon, lat)
    except BadPlace as error:
        raise InputError(f"{table.where(error.index)}: {error}") from None
    if doubt := crs.doubt(table.crs):
        files.warnings.append(f"{table.name}: {doubt}")
    return lon, lat


def _column(table: Table, needed: Needed, stated: str | None, files: Files) -> Array:
    column = table.require(*needed.names, unit=needed.unit)
    if needed.unit == "m":
        own = f"{table.crs.axis_info[0].unit_conversion_factor} m"
        values = _complete(table, column, table.as_written(column))
        has_unit = stated or table.units.get(column) or headings.stated_unit(table.header[column], "m")
        return values * table.factor(column, "m", stated) * units.factor("m", own) if has_unit else values
    values, lettered = _angles(table, column, _SIDES[needed.unit])
    values = _with_other_columns(table, needed, _complete(table, column, values))
    factor = table.factor(column, needed.unit, stated)
    if factor < 0 and not lettered and values.min() < 0:
        about = f"{table.name}: the column {table.header[column]!r} names a hemisphere, and has negative values too"
        if values.max() > 0:
            raise InputError(f"{about}; take the hemisphere out of its heading, or the signs out of its values")
        files.warnings.append(f"{about}. They are taken to lie in that hemisphere")
    return values * abs(factor) if lettered or values.min() < 0 else values * factor


def _complete(table: Table, column: int, values: Array) -> Array:
    if np.isnan(values).any():
        raise InputError(f"{table.where(int(np.argmax(np.isnan(values))), column)}: the value is missing")
    return values


def _angles(table: Table, column: int, sides: str) -> tuple[Array, bool]:
    """Degrees, from numbers or text such as 44°03'N; and whether the cells name their hemispheres."""
    table.read.add(column)
    if (values := numbers.at_once(table.columns[column], table.decimal_mark)) is not None:
        return values, False
    values, letters = np.empty(len(table)), np.zeros(len(table), bool)
    for row, cell in enumerate(table.columns[column]):
        match = (
            _SEXAGESIMAL.fullmatch(cell.upper()) if isinstance(cell, str) and not numbers.looks_numeric(cell) else None
        )
        if match is None or re.fullmatch(r"\d+( \d{3})+([.,]\d*)?", cell):
            values[row] = table.number(row, column)
            continue
        with located(table.where(row, column)):
            values[row], letters[row] = _from_parts(match, sides), bool(match[1] or match[6])
    if letters.any() and not letters.all() and (values[letters] < 0).any() and (values[~letters] > 0).any():
        raise InputError(f"{table.where(int(np.argmin(letters)), column)}: it lacks the hemisphere that others name")
    return values, bool(letters.any())


def _from_parts(match: Any, sides: str) -> float:
    letter, negative = match[1] + match[6], match[2] in ("-", "−")
    parts = [float(text.replace(",", ".")) for text in match.groups()[2:5] if text]
    if letter and letter not in tuple(sides):
        raise InputError(f"{match[0]!r} does not lie {' or '.join(sides)}. Are longitude and latitude swapped?")
    if (negative and letter == sides[0]) or any(part >= 60 for part in parts[1:]) or any(p % 1 for p in parts[:-1]):
        raise InputError(f"{match[0]!r} is not an angle in degrees, minutes and seconds")
    return (-1 if negative or letter == sides[1] else 1) * sum(part / 60**k for k, part in enumerate(parts))


def _with_other_columns(table: Table, needed: Needed, degrees: Array) -> Array:
    """Adds columns of minutes and seconds, and follows one of hemispheres."""

    def beside(*words: str) -> int | None:
        return table.find(*(f"{name}_{word}" for name in needed.names for word in words))

    sides, size = _SIDES[needed.unit], np.abs(degrees)
    parts = [beside("min", "mins", "minute", "minutes", "m"), beside("sec", "secs", "second", "seconds", "s")]
    for column, share in zip(parts, (60, 3600)) if not (degrees % 1).any() and beside("max") is None else ():
        if column is not None:
            part = _complete(table, column, table.as_written(column))
            if not ((part >= 0) & (part < 60)).all():
                raise InputError(f"{table.name}: the column {table.header[column]!r} must lie from 0 to below 60")
            size = size + part / share
    negative = np.signbit(degrees)
    side = beside("hem", "hemi", "hemisphere", "dir", "direction", "ref", sides)
    if (side := table.find(sides) if side is None else side) is not None and not table.is_numeric(side):
        letters = np.array([text[:1].upper() for text in table.texts(side)])
        for row in np.flatnonzero(~np.isin(letters, list(sides)) | (negative & (letters == sides[0]))):
            raise InputError(f"{table.where(row, side)}: it must be {' or '.join(sides)}, and agree with any sign")
        negative = letters == sides[1]
    return np.where(negative, -size, size)
