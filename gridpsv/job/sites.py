"""The keys of [sites]: where the sites are, and where each of their inputs comes from."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..blocks.limits import check_memory
from ..errors import InputError, located
from ..formats import maps, units
from ..formats.files import Files
from ..formats.source_records import LAT, LON
from ..formats.table import NO_DATA, Table
from ..formats.table_file import from_columns, read_table
from ..integration.sites import Sites
from ..models.base import Model
from ..models.inputs import SITE_INPUTS, BadValue, Input
from ..numerics.compile import Array
from ..settings import Section
from ..sources.kinds import BadPlace, check_places

_NAME = ("name", "site_name", "site", "station", "station_name", "site_id", "custom_site_id", "id")
ALIASES = {
    "sediment_depth": ("sediment_depth", "depth_of_sediments", "sediment_thickness", "basement_depth"),
    "geology": ("geology", "geologic_class"),
    "soil": ("soil", "soil_class"),
}
_KEYS = ("file", "encoding", "sheet", "table", "grid", "lon", "lat", "name", *SITE_INPUTS)


def read_sites(given: Mapping[str, Any], models: Sequence[Model], files: Files) -> Sites:
    keys = Section(given, _KEYS)
    needed = [name for name in SITE_INPUTS if any(name in model.inputs for model in models)]
    for name in set(SITE_INPUTS) & set(keys.values) - set(needed):
        raise InputError(f"{name} is not used by {' or '.join(model.name for model in models)}")
    table = None
    if "grid" in keys:
        keys.one_of("grid", "file", "table", "lon", "lat", "name")
        with located("grid"):
            sites = Sites.grid(keys.get("grid"))
    else:
        table, place = _table(keys, files)
        sites = _listed(table, place, keys)
    for name in needed:
        sites.inputs[name] = _site_input(SITE_INPUTS[name], keys.get(name, None), sites, table, files)
    return sites


def _column_named(keys: Section, key: str) -> str | None:
    value = keys.get(key, None)
    with located(key):
        return Section(value, ("column",)).text("column") if isinstance(value, Mapping) else None


def _is_list(value: Any) -> bool:
    return not isinstance(value, str | Mapping) and hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _table(keys: Section, files: Files) -> tuple[Table, list[tuple[str, ...]]]:
    """The sites' table, and the names that its longitude and latitude may have."""
    place = [(named,) if (named := _column_named(keys, key)) else names for key, names in (("lon", LON), ("lat", LAT))]
    inline = [key for key in ("lon", "lat", "name") if key in keys and not _column_named(keys, key)]
    if "file" in keys or "table" in keys:
        if inline:
            raise InputError(f'beside a file, {inline[0]} can only name a column: {inline[0]} = {{ column = "..." }}')
        if keys.one_of("file", "table") == "file":
            return read_table(
                files, keys.text("file"), place, keys.text("encoding", None), keys.text("sheet", None)
            ), place
        return from_columns("sites", keys.get("table")), place
    if not {"lon", "lat"} <= set(inline):
        raise InputError("give a file, a grid, or lists of lon and lat")
    columns = {key: keys.get(key) if _is_list(keys.get(key)) else [keys.get(key)] for key in inline}
    return from_columns("sites", columns), place


def _listed(table: Table, place: list[tuple[str, ...]], keys: Section) -> Sites:
    lon, lat = (table.numbers(table.require(*names), complete=True) for names in place)
    try:
        check_places(lon, lat)
    except BadPlace as error:
        raise InputError(f"{table.where(error.index)}: {error}") from None
    named = _column_named(keys, "name")
    column = table.require(named) if named else table.find(*_NAME)
    names = [str(row + 1) for row in range(len(table))] if column is None else table.columns[column]
    return Sites(lon, lat, np.array(names, object))


def _site_input(spec: Input, given: Any, sites: Sites, table: Table | None, files: Files) -> Array:
    own = table.find(*ALIASES.get(spec.name, (spec.name,))) if table and not isinstance(given, Mapping) else None
    if given is not None and not isinstance(given, Mapping):
        if table and own is not None:
            files.warnings.append(f"the {spec.name} in [sites] is used, and not the column of {table.name}")
        if _is_list(given) and np.shape(given) != sites.shape:
            raise InputError(f"{spec.name} has the shape {np.shape(given)}, and the sites {sites.shape}")
        if not _is_list(given):
            return spec.encode(given)
        return _checked(spec, np.asarray(given), lambda index: sites.describe(index))
    with located(spec.name):
        keys = Section(given or {}, ("file", "variable", "column", "fill", "units", "method", "encoding", "sheet"))
        fill = spec.encode(keys.number("fill")) if "fill" in keys else None
        if "file" in keys:
            return _from_map(spec, keys, fill, sites, files)
        Section(given or {}, ("file", "column", "fill", "units"))
        if table and given is not None:
            own = (
                table.require(keys.text("column"))
                if "column" in keys
                else table.find(*ALIASES.get(spec.name, (spec.name,)))
            )
    if table is None or own is None:
        columns = f" The columns of {table.name}: {', '.join(table.header)}." if table else ""
        raise InputError(
            f'{spec.name} is missing: give a number ({spec.allowed}), {{ column = "..." }} or {{ file = "..." }}.'
            + columns
        )
    values = table.numbers(own, spec.units, keys.text("units", None))
    values = np.where(values <= NO_DATA, np.nan, values) if fill is not None else values
    return _checked(spec, _filled(values, fill), lambda row: f"{table.where(row, own)}, {sites.describe(row)}")


def _from_map(spec: Input, keys: Section, fill: Array | None, sites: Sites, files: Files) -> Array:
    name = keys.text("file")
    nearest = (
        keys.text("method", "nearest" if spec.whole else "linear", ("nearest", "linear")[: 2 - spec.whole]) == "nearest"
    )
    check_memory(200 * math.prod(sites.shape), "Split the sites among several jobs.")
    sample = maps.sample_map(files, name, keys, spec.name, *sites.positions(), nearest)
    with located(name):
        factor = units.factor(keys.text("units", sample.units), "" if spec.whole else spec.units)
    lacking = np.isnan(sample.values)
    if lacking.any() and fill is None:
        index = int(np.argmax(lacking))
        fault = "lies off the map" if sample.outside.flat[index] else "has a missing value in the map"
        raise InputError(
            f"{sites.describe(index)} {fault} {name}; {lacking.sum():,} of {lacking.size:,} sites have no value. "
            "To use one value there, add fill = ..."
        )
    if sample.outside.all():
        files.warnings.append(f"every site lies off the map {name}, and takes its fill. Are lon and lat swapped?")
    return _checked(spec, _filled(sample.values * factor, fill), lambda index: f"{name}, at {sites.describe(index)}")


def _filled(values: Array, fill: Array | None) -> Array:
    return values if fill is None else np.where(np.isnan(values), fill, values)


def _checked(spec: Input, values: Array, where: Any) -> Array:
    try:
        return spec.encode(values)
    except BadValue as error:
        advice = ' If all are in metres, add units = "m" beside the column or map.' if "metres" in str(error) else ""
        raise InputError(f"{where(error.index)}: {error}{advice}") from None
