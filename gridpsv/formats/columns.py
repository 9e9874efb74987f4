"""A model's input as a column of a table, of sites or of recordings."""

import numpy as np

from .._numerics.compile import Array
from ..errors import located
from ..gmm.inputs import Input
from . import numbers
from .headings import key
from .table import Table

_ALIASES = {
    "sediment_depth": ("depth_of_sediments", "sediment_thickness", "basement_depth"),
    "geology": ("geologic_class",),
    "soil": ("soil_class",),
    "vs30_measured": ("vs30_type",),
    "z1p0": ("z1pt0", "z1.0", "z1"),
    "z2p5": ("z2pt5", "z2.5"),
    "geologic_unit": ("geology",),
    "site_region": ("region",),
}


def names(name: str) -> tuple[str, ...]:
    return name, *_ALIASES.get(name, ())


def find(table: Table, spec: Input) -> int | None:
    return table.find(*names(spec.name), unit=spec.wanted_unit)


def read(table: Table, column: int, spec: Input, stated: str | None = None) -> Array:
    """Encoded values, unchecked if they are numbers; NaN where missing."""
    if spec.text:
        with located(table.name):
            return spec.encode(table.texts(column))
    if key(table.header[column]) == "z1pt0" and not table.units.get(column):
        stated = stated or "m"  # OpenQuake's name, and its unit
    if not (spec.words or spec.spellings):
        return table.numbers(column, spec.wanted_unit, stated, signed=spec.low < 0)
    codes, cells = {}, table.cells(column)
    for row, cell in enumerate(cells):
        if repr(cell) in codes:
            continue
        if isinstance(cell, bool) or (isinstance(cell, str) and cell[:1].isalpha() and not numbers.is_missing(cell)):
            with located(table.where(row, column)):
                codes[repr(cell)] = float(spec.but(choices=spec.words).encode(cell))
            continue
        codes[repr(cell)] = number = float(numbers.without_codes(np.array(table.number(row, column)), spec.low < 0))
        if spec.words and number == number:
            with located(table.where(row, column)):
                spec.encode(cell)  # refuses it, with the words that are allowed
    return np.array([codes[repr(cell)] for cell in cells])
