"""Numbers as people write them in the cells of a table."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..settings import is_number

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "--", "?"))
NO_DATA = -99.0  # this or less, as in -999 and -9999, means that there is no value
_LARGEST = 1e100
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECIMAL = {mark: re.compile(rf"[+-]?\d*\{mark}\d+([eE][+-]?\d+)?") for mark in ".,"}
_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d\.?([eEdD][-+]?\d+)?")
PREFERRED = re.compile(r"\(([^,()]*),([^,()]*),([^,()]*)\)")  # GEM's (preferred,min,max)


def looks_numeric(cell: Any) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) if isinstance(cell, str) else is_number(cell) and cell == cell


def is_missing(cell: Any) -> bool:
    return cell.lower() in MISSING if isinstance(cell, str) else cell is None or (is_number(cell) and cell != cell)


def without_codes(values: Array, signed: bool = False) -> Array:
    """NaN in place of codes for a missing value. A `signed` quantity, such as a rake, may well be -120."""
    return np.where(values <= (-999 if signed else NO_DATA), np.nan, values)


def decimal_mark(columns: Iterable[Sequence[Any]], delimiter: str) -> str:
    """ "," if the cells that can tell say so, or none can and semicolons part the cells; else "."."""
    texts = [column for column in columns if not isinstance(column, np.ndarray)]

    def shown(mark: str, sure: bool = True) -> bool:
        cells = (cell for column in texts for cell in column if isinstance(cell, str) and mark in cell)
        return any(_DECIMAL[mark].fullmatch(cell) and not (sure and _GROUPED[mark].fullmatch(cell)) for cell in cells)

    return "," if not shown(".") and shown(",", sure=delimiter != ";") else "."


def at_once(column: Sequence[Any], mark: str) -> Array | None:
    """A whole column, if it holds only plain numbers and empty cells."""
    try:
        if not isinstance(column, np.ndarray):
            if mark == "," or "_" in "".join(column):
                return None
            column = [cell or "nan" for cell in column]
        values = np.array(column, float)
    except (TypeError, ValueError):
        return None
    return None if (np.abs(values) >= _LARGEST).any() else values


def parse(cell: Any, mark: str) -> float:
    """One cell; NaN if it is empty. `mark` is the table's decimal mark."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        if triple := PREFERRED.fullmatch(cell):
            if not triple[1].strip() and (triple[2] + triple[3]).strip():
                raise InputError(f"{cell!r} has no preferred value; write it as (preferred,min,max)")
            return parse(triple[1].strip(), ".")
        return _from_text(cell, mark)
    if is_number(cell) and abs(cell) < _LARGEST:
        return float(cell)
    raise InputError(f"{str(cell)[:60]} is not a number")


def _from_text(cell: str, mark: str) -> float:
    text = cell.replace("\u2212", "-").removesuffix("°")
    text = re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(\D|$))", "", text)
    if "," in text and "." in text:
        grouping, decimal = sorted(",.", key=text.rfind)
        if _GROUPED[grouping].fullmatch(text.rpartition(decimal)[0]):
            text = text.replace(grouping, "")
    elif _GROUPED[other := "." if mark == "," else ","].fullmatch(text):
        raise InputError(
            f"{cell!r} is ambiguous: {other!r} may be a decimal mark or group thousands. "
            "Write the file's numbers with decimal points and no grouping."
        )
    try:
        if "_" not in text and abs(value := float(re.sub("[dD]", "e", text.replace(",", ".")))) < _LARGEST:
            return value
    except ValueError:
        pass
    raise InputError(f"{cell[:60]!r} is not a number")
