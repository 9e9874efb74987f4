"""The keys of [sites]: where the sites are, and where each of their inputs comes from."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..blocks.limits import check_memory
from ..errors import InputError, located
from ..formats import columns, coordinates, frames, labelled, tables
from ..formats.amplification import read_amplification
from ..formats.files import Files
from ..formats.table import Table
from ..gmm.base import Model
from ..gmm.inputs import SITE_INPUTS, BadValue, Input
from ..settings import Section
from ..sites.sites import CLASS, Sites, Soil

_NAME = ("name", "site_name", "site", "station", "station_name", "site_id", "custom_site_id", "id")
_PLACE_KEYS = ("file", "table", *tables.FILE_KEYS, "grid", "lon", "lat", "name")
_GROUND_KEYS = ("reference", "amplification", CLASS)
_COLUMN_KEYS = ("column", "fill", "units")


def read_sites(given: Mapping[str, Any], models: Sequence[Model], files: Files, periods: Array | None = None) -> Sites:
    """`periods` are those of the job's oscillators, at which any amplification is needed."""
    needed, given = _needed(models), dict(Section(given, [*given] if isinstance(given, Mapping) else []).values)
    reference, amplification, codes = (given.pop(key, None) for key in _GROUND_KEYS)
    if amplification is not None:
        if reference is not None:
            raise InputError("give one of amplification and reference; the table names its own rock")
        with located("amplification"):
            amplification = amplification if isinstance(amplification, Mapping) else {"file": amplification}
            beside = Section(amplification, ("file", "vs30_tolerance"))
            functions = read_amplification(files, beside.text("file"))
    elif codes is not None:
        raise InputError("ampcode is used only with amplification")
    keys = Section(given, (*_PLACE_KEYS, *_GROUND_KEYS, *(SITE_INPUTS | needed)))
    keys.values = labelled.in_units(
        keys.values, {name: spec.wanted_unit for name, spec in needed.items() if name not in _PLACE_KEYS}
    )
    for name in set(keys.values) - set(_PLACE_KEYS) - set(needed):
        raise InputError(f"{name} is not used by {' or '.join(model.name for model in models)}")
    for key in set(tables.FILE_KEYS) & set(keys.values) if "file" not in keys else ():
        if key != "crs" or "grid" in keys:
            raise InputError(f"{key} belongs beside a file")
    table = None
    if "grid" in keys:
        keys.one_of("grid", "file", "table", "lon", "lat", "name")
        with located("grid"):
            sites = Sites.grid(keys.get("grid"))
    else:
        table = _table(keys, files)
        sites = _listed(table, keys, files)
    sought = {}
    if (
        amplification is not None
        and "vs30" in needed
        and "vs30" not in keys
        and not (table and columns.find(table, needed["vs30"]) is not None)
    ):
        keys.values["vs30"] = functions.vs30
    for name, spec in needed.items():
        before = len(table.read) if table else 0
        if name in ("lon", "lat"):  # a model may read these too
            sites.inputs[name] = np.array(
                ((sites.positions()[0] + 180) % 360 - 180, sites.positions()[1])[name == "lat"]
            )
            continue
        if (
            name in keys
            or (table and columns.find(table, spec) is not None)
            or (spec.default is None and not spec.optional)
        ):
            sites.inputs[name] = _site_input(spec, keys.get(name, None), sites, table, files)
            if unknown := np.count_nonzero(np.isnan(sites.inputs[name])):
                files.warnings.append(
                    f"{name} is missing at {unknown:,} sites, where the models take their own estimate"
                )
        elif spec.default is not None:
            sites.inputs[name] = spec.encode(spec.default)
        if table and len(table.read) == before:
            sought[name] = columns.names(name)
    if amplification is not None:
        if periods is None or models[0].level_quantity != "psa":
            raise InputError("amplification acts on hazard curves of PSA, which this job does not have")
        functions.check_rock(sites.inputs.get("vs30"), beside.number("vs30_tolerance", 0.0), "vs30")
        sites.inputs[CLASS] = functions.classes(_codes(codes, functions.codes, sites, table, files))
        sites.soil = Soil(functions.name, functions.vs30, functions.codes, functions.at(periods, files))
    if reference is not None:
        with located("reference"):
            sites.reference = _reference(reference, needed, sites)
    if table:
        own = {columns.find(table, spec) for spec in SITE_INPUTS.values()}
        table.report(files, sought, 'write {key} = {{ column = "{heading}" }} in [sites]', own)
    return sites


def _reference(given: Any, needed: Mapping[str, Input], sites: Sites) -> dict[str, Array]:
    """A basin depth that it does not give is the models' own estimate, and not the site's."""
    keys = Section(given, [name for name in needed if name not in ("lon", "lat")])
    if not keys.values or any(map(_is_list, keys.values.values())):
        raise InputError(
            f"it needs one value for some of {', '.join(needed) or 'the site inputs, and these models have none'}"
        )
    unknown = {
        name: np.array(np.nan)
        for name, spec in needed.items()
        if name in sites.inputs and (spec.optional or spec.may_be_unknown)
    }
    return unknown | {name: needed[name].encode(value) for name, value in keys.values.items()}


def _codes(given: Any, known: Sequence[str], sites: Sites, table: Table | None, files: Files) -> Array:
    """Each site's ampcode: a word, a list, a column, or the nearest whole number in a map."""
    if isinstance(given, Mapping) and "file" in given:
        spec = Input(CLASS, "class of amplification", low=0, high=1e6, whole=True)
        return np.char.mod("%d", _site_input(spec, given, sites, None, files))
    if given is not None and not isinstance(given, Mapping):
        if _is_list(given) and np.shape(given) != sites.shape:
            raise InputError(f"ampcode has {np.size(given)} values for {math.prod(sites.shape)} sites")
        return np.array(given, str)
    if table is None:
        raise InputError(f'ampcode is missing: give one of {", ".join(known)}, or {{ file = "..." }}')
    return np.array(table.texts(table.require(Section(given or {}, ("column",)).text("column", CLASS))))


def _needed(models: Sequence[Model]) -> dict[str, Input]:
    """The site inputs of all the models. One may be left out only if every model that takes it allows that."""
    specs = [spec for model in models for spec in model.site_inputs.values()]
    strictest = {spec.name: spec for spec in sorted(specs, key=lambda spec: (not spec.optional, spec.default is None))}
    return {spec.name: strictest[spec.name] for spec in specs}


def _is_list(value: Any) -> bool:
    return not isinstance(value, str | Mapping) and hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _bare(keys: Section) -> tuple[str, ...]:
    """The columns of a file of two that has no header."""
    return ("x", "y") if "crs" in keys else ("lon", "lat")


def _table(keys: Section, files: Files) -> Table:
    inline = [key for key in ("lon", "lat", "name") if key in keys and not isinstance(keys.get(key), Mapping)]
    if "file" in keys or "table" in keys:
        if inline:
            raise InputError(f'beside a file, {inline[0]} can only name a column: {inline[0]} = {{ column = "..." }}')
        if keys.one_of("file", "table") == "file":
            return tables.read_table(files, keys.text("file"), coordinates.needed_columns(keys), keys, _bare(keys))
        given = keys.get("table")
    elif {"lon", "lat"} <= set(inline):
        given = {key: keys.get(key) if _is_list(keys.get(key)) else [frames.scalar(keys.get(key))] for key in inline}
    else:
        raise InputError("give a file, a grid, or lists of lon and lat")
    table = tables.with_crs(frames.from_frame("sites", given), keys, files)
    if table.crs is not None and inline:
        table.header[:2] = "x", "y"
    return table


def _listed(table: Table, keys: Section, files: Files) -> Sites:
    lon, lat = coordinates.places(table, keys, files)
    named = keys.get("name", None)
    with located("name"):
        named = Section(named, ("column",)).text("column") if isinstance(named, Mapping) else None
    column = table.require(named) if named else table.find(*_NAME)
    names = [str(row + 1) for row in range(len(table))] if column is None else table.texts(column)
    return Sites(lon, lat, np.array(names, object), named=column is not None)


def _site_input(spec: Input, given: Any, sites: Sites, table: Table | None, files: Files) -> Array:
    if given is not None and not isinstance(given, Mapping):
        if table and columns.find(table, spec) is not None:
            files.warnings.append(f"the {spec.name} in [sites] is used, and not the column of {table.name}")
        return _from_array(spec, given, sites, table, files) if _is_list(given) else spec.encode(given)
    with located(spec.name):
        from_file = given is not None and "file" in given
        keys = Section(given or {}, ("file", *_COLUMN_KEYS, *("variable", "method", *tables.FILE_KEYS) * from_file))
        fill = (
            spec.encode(keys.get("fill") if isinstance(keys.get("fill", 0), bool) else keys.number("fill"))
            if "fill" in keys
            else None
        )
        if from_file:
            if table and columns.find(table, spec) is not None:
                files.warnings.append(f"the map of {spec.name} is used, and not the column of {table.name}")
            return _from_map(spec, keys, fill, sites, files)
        column = None
        if table is not None:
            named = keys.text("column", None)
            column = table.require(named, unit=spec.wanted_unit) if named else columns.find(table, spec)
    if table is None or column is None:
        listed = f" The columns of {table.name}: {', '.join(table.header)}." if table else ""
        raise InputError(
            f'{spec.name} is missing: give a number ({spec.allowed}), {{ column = "..." }} or {{ file = "..." }}.'
            + listed
        )
    values = columns.read(table, column, spec, keys.text("units", None))
    return _checked(spec, _filled(values, fill), lambda row: f"{table.where(row, column)}, {sites.describe(row)}")


def _from_array(spec: Input, given: Any, sites: Sites, table: Table | None, files: Files) -> Array:
    from ..formats.site_arrays import on_sites

    with located(spec.name):
        values, note = on_sites(given, sites, table.index if table else None)
    if note:
        files.warnings.append(f"{spec.name}: {note}")
    return _checked(spec, np.asanyarray(values), sites.describe)


def _from_map(spec: Input, keys: Section, fill: Array | None, sites: Sites, files: Files) -> Array:
    from ..formats.maps import sample_map

    name = keys.text("file")
    check_memory(200 * math.prod(sites.shape), "Split the sites among several jobs.", "sampling the map")
    values, outside = sample_map(files, name, keys, spec, *sites.positions())
    lacking = np.isnan(values)
    if lacking.any() and fill is None:
        index = int(np.argmax(lacking))
        fault = "lies off the map" if outside.flat[index] else "has a missing value in the map"
        raise InputError(
            f"{sites.describe(index)} {fault} {name}; {lacking.sum():,} of {lacking.size:,} sites have no value. "
            "To use one value there, add fill = ..."
        )
    if outside.all():
        files.warnings.append(f"every site lies off the map {name}, and takes its fill. Are lon and lat swapped?")
    return _checked(spec, _filled(values, fill), lambda index: f"{name}, at {sites.describe(index)}")


def _filled(values: Array, fill: Array | None) -> Array:
    return values if fill is None else np.where(np.isnan(values), fill, values)


def _checked(spec: Input, values: Array, where: Callable[[int], str]) -> Array:
    try:
        return spec.encode(values)
    except BadValue as error:
        advice = ' If all are in metres, add units = "m" beside the column or map.' if "metres" in str(error) else ""
        raise InputError(f"{where(error.index)}: {error}{advice}") from None
