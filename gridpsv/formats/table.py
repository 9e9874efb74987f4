"""A table of text cells under a header, and the numbers in it. `table_file` reads one from a file."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError, located
from . import units

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"))
NO_DATA = -99.0  # this or less, as in -999 and -9999, means that there is no value
_LARGEST = 1e100
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECIMAL = {mark: re.compile(rf"[+-]?\d*\{mark}\d+([eE][+-]?\d+)?") for mark in ".,"}


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@functools.lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "Depth (m)" or "slip_rate_mm_yr"."""
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", heading.strip()):
        return match[1], match[2] if units.is_unit(match[2]) else ""
    for match in re.finditer(r"[_ ,]+", heading):
        if match.start() and units.is_unit(heading[match.end() :]):
            return heading[: match.start()], heading[match.end() :]
    return heading, ""


def matching(header: Sequence[str], names: Iterable[str]) -> list[int]:
    """The columns that bear the first of these names that any bears."""
    for name in names:
        exact = [k for k, heading in enumerate(header) if key(heading) == key(name)]
        if found := exact or [k for k, heading in enumerate(header) if key(split_unit(heading)[0]) == key(name)]:
            return found
    return []


@dataclass
class Table:
    name: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]  # of each row in the file, from 1
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int, column: int | None = None) -> str:
        return f"{self.name}, row {self.lines[row]}" + ("" if column is None else f", column {self.header[column]!r}")

    def find(self, *names: str) -> int | None:
        found = matching(self.header, names)
        if len(found) > 1:
            raise InputError(f"{self.name}: the columns {' and '.join(repr(self.header[k]) for k in found)} clash")
        return found[0] if found else None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise InputError(f"{self.name} has no column {names[0]!r}. Its columns: {', '.join(self.header)}")
        return column

    def is_numeric(self, column: int) -> bool:
        """Whether any cell looks like a number."""
        return any(re.fullmatch(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?", cell) for cell in self.columns[column])

    def numbers(self, column: int, unit: str = "", stated: str | None = None, complete: bool = False) -> np.ndarray:
        """A column in `unit`, converted from the one `stated` or in its heading. Empty cells are NaN, or refused."""
        values = np.array([self.number(row, column) for row in range(len(self))], float)
        if complete and np.isnan(values).any():
            raise InputError(f"{self.where(int(np.argmax(np.isnan(values))), column)}: the value is missing")
        with located(f"{self.name}, column {self.header[column]!r}"):
            factor = units.factor(stated or split_unit(self.header[column])[1], unit)
        return values if factor == 1 else np.where(values <= NO_DATA, values, values * factor)

    def number(self, row: int, column: int) -> float:
        """One cell; NaN if it is empty."""
        cell = self.columns[column][row]
        if "," not in cell and "_" not in cell and self._decimal_mark != ",":
            try:
                if abs(value := float(cell)) < _LARGEST:
                    return value
            except ValueError:
                pass
        if cell.lower() in MISSING:
            return math.nan
        with located(self.where(row, column)):
            return self._parse(cell)

    def _parse(self, cell: str) -> float:
        text = cell.replace("\u2212", "-").removesuffix("°")
        text = re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(\D|$))", "", text)
        if "," in text and "." in text:
            grouping, decimal = sorted(",.", key=text.rfind)
            if _GROUPED[grouping].fullmatch(text.rpartition(decimal)[0]):
                text = text.replace(grouping, "")
        for mark, usual in ((",", self._decimal_mark == ","), (".", self._decimal_mark != ",")):
            if not usual and _GROUPED[mark].fullmatch(text) and not ("," in cell and "." in cell):
                raise InputError(
                    f"{cell!r} is ambiguous: {mark!r} may be a decimal mark or group thousands. "
                    "Write the file's numbers with decimal points and no grouping."
                )
        try:
            if "_" not in text and abs(value := float(text.replace(",", "."))) < _LARGEST:
                return value
        except ValueError:
            pass
        raise InputError(f"{cell[:60]!r} is not a number")

    @functools.cached_property
    def _decimal_mark(self) -> str:
        """ "," if the cells that can tell say so, or none can and semicolons part the cells; else "."."""

        def shown(mark: str) -> bool:
            cells = (cell for column in self.columns for cell in column if mark in cell)
            return any(_DECIMAL[mark].fullmatch(cell) and not _GROUPED[mark].fullmatch(cell) for cell in cells)

        if shown("."):
            return "."
        commas = self.delimiter == ";" and any(_DECIMAL[","].fullmatch(c) for column in self.columns for c in column)
        return "," if commas or shown(",") else "."
