"""Reads a job.ini's site model by the rules of our own tables, into OpenQuake's names and units."""

import re

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from ...formats import columns, coordinates, headings, numbers, tables
from ...formats.files import Files
from ...formats.job_ini import Ini, as_places
from ...formats.table import Table
from ...gmm.openquake import OWN_DEPTH
from ...settings import Section

REFERENCE_KEYS = {"vs30": "reference_vs30_value", "vs30measured": "reference_vs30_type"}
REFERENCE_KEYS |= {f"z{speed}": f"reference_depth_to_{speed}km_per_sec" for speed in ("1pt0", "1pt4", "2pt5")}
# By OpenQuake's name: the headings that mean it, and its unit there.
_MEASURED = {
    "vs30": (("vs30",), "m/s"),
    "z1pt0": (("z1pt0", *columns.names("z1p0")), "m"),
    "z1pt4": (("z1pt4", "z1p4", "z1.4"), "m"),
    "z2pt5": (columns.names("z2p5"), "km"),
    "depth": (("depth",), "km"),
}
_WORDS = {
    "vs30measured": columns.names("vs30_measured"),
    "custom_site_id": ("custom_site_id",),
    "ampcode": ("ampcode",),
}
Columns = dict[str, Array]


def _measured(table: Table, column: int, name: str) -> Array:
    """An empty cell, or a code such as -999, asks for the model's own basin depth or for override_vs30."""
    unit, heading = _MEASURED[name][1], table.header[column]
    if name == "depth":
        return table.numbers(column, unit, complete=True, signed=True)
    says_unit = headings.stated_unit(heading, unit) or table.units.get(column)
    ours = headings.key(heading) == "z1p0" and not says_unit  # which is in km
    return np.nan_to_num(table.numbers(column, unit, "km" if ours else None), nan=OWN_DEPTH)


def _other(table: Table, column: int) -> Array:
    """Numbers, if all its cells are; else text."""
    if all(map(numbers.looks_numeric, table.columns[column])):
        return table.as_written(column)
    return np.array(table.texts(column))


def read_columns(files: Files, name: str) -> Columns:
    if tables.kind_of(files, name) == "text" and re.match(r"\s*[-+.\d]", text := files.text(name)):
        places = as_places(",".join(text.replace(",", " ").splitlines()), name)  # only some rows may have a depth
        return by_place(dict(zip(("lon", "lat", "depth"), places.T)))
    no_keys = Section({}, ())
    table = tables.read_table(files, name, coordinates.needed_columns(no_keys))
    found = dict(zip(("lon", "lat"), coordinates.places(table, no_keys, files)))
    for key, (names, unit) in _MEASURED.items():
        if (column := table.find(*names, unit=unit)) in table.unread():
            found[key] = _measured(table, column, key)
    for key, names in _WORDS.items():
        if (column := table.find(*names)) in table.unread():
            found[key] = np.array(table.texts(column))
    return found | {table.header[k].strip(): _other(table, k) for k in table.unread()}


def by_place(found: Columns) -> Columns:
    """Sorted, as OpenQuake sorts sites that have no parameters."""
    order = np.lexsort((found["lat"].round(5), found["lon"].round(5)))
    return {name: values[order] for name, values in found.items()}


def read_site_model(ini: Ini, files: Files) -> Columns:
    each = [read_columns(files, name) for name in ini.words("site_model_file")]
    if any(found.keys() != each[0].keys() for found in each):
        raise InputError("the site models must all have the same columns")
    return {name: np.concatenate([found[name] for found in each]) for name in (each[0] if each else ())}
