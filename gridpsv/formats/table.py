"""A table of cells under a header, which keeps account of what is read from it. `tables` opens one."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from . import headings, numbers, units
from .files import Files, not_used


@dataclass
class Table:
    name: str
    header: list[str]
    columns: list[Any]  # each a list of text or other cells, or an array of numbers
    lines: Sequence[int]  # of each row in the file, from 1
    units: dict[int, str] = field(default_factory=dict)  # stated apart from the headings
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    delimiter: str = ","
    row_word: str = "row"
    shapes: Any = None  # a layer's geometry, as an array of shapely's
    crs: Any = None  # of the coordinates, if they are not WGS 84 degrees
    index: Any = None  # a DataFrame's row labels
    read: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: Any, column: int | None = None) -> str:
        place = f"{self.name}, {self.row_word} {self.lines[row]}"
        return place + ("" if column is None else f", column {self.header[column]!r}")

    def find(self, *names: str, unit: str = "") -> int | None:
        """The column that bears one of these names. Failing that, one that a shapefile has cut short."""
        found = headings.matching(self.header, names, unit)
        found = found or [k for k, text in enumerate(self.header) if any(headings.is_cut(text, n) for n in names)]
        if len(found) > 1:
            raise InputError(f"{self.name}: the columns {' and '.join(repr(self.header[k]) for k in found)} clash")
        return found[0] if found else None

    def require(self, *names: str, unit: str = "") -> int:
        exact = len(names) == 1 and self.header.count(names[0]) == 1
        column = self.header.index(names[0]) if exact else self.find(*names, unit=unit)
        if column is None:
            raise InputError(f"{self.name} has no column {names[0]!r}. Its columns: {', '.join(self.header)}")
        return column

    def is_numeric(self, column: int) -> bool:
        """Whether any cell looks like a number."""
        return any(map(numbers.looks_numeric, self.columns[column]))

    def cells(self, column: int) -> list[Any]:
        self.read.add(column)
        cells = self.columns[column]
        return cells.tolist() if isinstance(cells, np.ndarray) else list(cells)

    def texts(self, column: int) -> list[str]:
        return [
            cell if isinstance(cell, str) else "" if numbers.is_missing(cell) else str(cell)
            for cell in self.cells(column)
        ]

    def factor(self, column: int, unit: str, stated: str | None = None) -> float:
        """What turns a column into `unit`, from the one that the job has `stated` or else the table's own."""
        with located(f"{self.name}, column {self.header[column]!r}"):
            if stated:
                return units.factor(stated, unit)
            own = [headings.stated_unit(self.header[column], unit), self.units.get(column, "")]
            factors = {units.factor(text, unit) for text in own if units.plain(text)}
            if len(factors) > 1:
                raise InputError(f"its heading says {own[0]!r}, and its unit is given as {own[1]!r}")
            return factors.pop() if factors else 1.0

    def numbers(
        self, column: int, unit: str = "", stated: str | None = None, complete: bool = False, signed: bool = False
    ) -> Array:
        """A column in `unit`. Empty cells and codes such as -999 are NaN, or refused if it must be `complete`."""
        values = numbers.without_codes(self.as_written(column), signed)
        if complete and np.isnan(values).any():
            raise InputError(f"{self.where(int(np.argmax(np.isnan(values))), column)}: the value is missing")
        return values * self.factor(column, unit, stated)

    def as_written(self, column: int) -> Array:
        """A column's numbers, unconverted."""
        self.read.add(column)
        values = numbers.at_once(self.columns[column], self.decimal_mark)
        return np.array([self.number(row, column) for row in range(len(self))], float) if values is None else values

    def number(self, row: int, column: int) -> float:
        """One cell; NaN if it is empty."""
        try:
            return numbers.parse(self.columns[column][row], self.decimal_mark)
        except InputError as error:
            raise InputError(f"{self.where(row, column)}: {error}") from None

    @functools.cached_property
    def decimal_mark(self) -> str:
        return numbers.decimal_mark(self.columns, self.delimiter)

    def unread(self) -> list[int]:
        """The columns that hold something, and that nothing has read."""
        rest = (k for k in range(len(self.header)) if k not in self.read)
        return [k for k in rest if not all(map(numbers.is_missing, self.columns[k]))]

    def report(
        self, files: Files, sought: Mapping[str, Iterable[str]], advice: str = "", known: Collection[Any] = ()
    ) -> None:
        """Name the columns that were not used, and warn of any that resembles a name that was `sought` in vain.

        `advice` says how to use such a column, with the places {key} and {heading}. Those `known` draw no warning.
        """
        unread = {k: self.header[k] or f"number {k + 1}" for k in self.unread()}
        left = files.set_aside(self.name, "column", unread.values(), [self.header[k] for k in self.read])
        for heading in (heading for k, heading in unread.items() if heading in left and k not in known):
            close = [key for key, names in sought.items() if any(headings.resembles(heading, n) for n in names)]
            if close:
                key = max(close, key=lambda name: (headings.key(name) in headings.key(heading), len(name)))
                how = advice.format(key=key, heading=heading) or "rename it"
                files.warnings.append(f"{not_used(self.name, heading)}. If it is {key}, {how}")
        for k in sorted(self.read):
            if isinstance(first := next(filter(None, self.cells(k)), ""), str) and numbers.PREFERRED.fullmatch(first):
                files.unused.append(f"{self.name}: the least and greatest values in the column {self.header[k]}")
