"""Turns rows of cells, from text or a workbook, into a table: its header, its row of units, comments and totals."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from . import headings, numbers
from .files import Files
from .table import Table

HEADER_WITHIN = 300  # rows


class Needed(NamedTuple):
    """A column that the header must have."""

    names: Sequence[str]
    unit: str = ""


class Row(NamedTuple):
    line: int
    cells: list[Any]
    marked: bool  # it starts with "#", outside any quotes


class NoHeader(InputError):
    pass


def is_header(cells: list[str], needed: Sequence[Needed]) -> bool:
    return len(cells) >= len(needed) and all(headings.matching(cells, *column) for column in needed)


def no_header(name: str, seen: list[list[str]], needed: Sequence[Needed]) -> InputError:
    """The error for a file in which none of the rows `seen` is a header."""

    def likeness(row: list[str]) -> tuple[int, int]:
        return sum(bool(headings.matching(row, *column)) for column in needed), sum(c[:1].isalpha() for c in row)

    if not any(map(any, seen)):
        return InputError(f"{name} is empty")
    best = max(seen, key=likeness)
    lacking = [column.names[0] for column in needed if not headings.matching(best, *column)]
    projected = any(headings.matching(row, ("easting", "northing", "utm_x", "utm_e"), "km") for row in seen)
    hint = ' Projected coordinates need their system beside the file, as in crs = "EPSG:32611".' if projected else ""
    wanted = " and ".join(lacking or [column.names[0] for column in needed])
    return NoHeader(f"{name} has no header row with the column {wanted}; the closest: {', '.join(best)[:200]!r}.{hint}")


def build(files: Files, name: str, header: list[str], rows: Iterable[Row], delimiter: str = ",") -> Table:
    width = max(k for k, heading in enumerate(header, 1) if heading)
    kept = []
    for row in _without_notes(files, name, list(rows), width):
        cells = row.cells
        if cells.count("") == len(cells) or cells == header or (row.marked and _is_comment(files, name, row, width)):
            continue
        if len(cells) < width or any(cell != "" for cell in cells[width:]):
            short = len(cells) < width
            cause = "Is the file cut short?" if short else "Is there a decimal comma, or a name not in quotes?"
            raise InputError(f"{name}, row {row.line}: {len(cells)} cells under a header of {width}. {cause}")
        kept.append(row)
    stated = _units(kept.pop(0)) if len(kept) > 1 and _is_unit_row(kept[0].cells, kept[1].cells) else {}
    if not kept:
        raise InputError(f"{name} has a header but no rows")
    columns = list(zip(*(row.cells for row in kept)))[:width]
    table = Table(name, header[:width], columns, [row.line for row in kept], stated, delimiter=delimiter)
    _refuse_summary(table)
    return table


def _without_notes(files: Files, name: str, rows: list[Row], width: int) -> list[Row]:
    """A note lies under the table, after a blank row. It has no number, and leaves half the columns empty."""
    end = len(rows)
    for k in reversed(range(len(rows))):
        filled = [cell for cell in rows[k].cells if cell != ""]
        if not filled:
            end = k
        elif any(map(numbers.looks_numeric, filled)) or len(filled) > width / 2:
            break
    else:
        return rows
    notes = [row for row in rows[end:] if any(row.cells)]
    files.unused += [f"{name}: row {row.line}, a note under the table" for row in notes]
    return rows[:end]


def _is_comment(files: Files, name: str, row: Row, width: int) -> bool:
    """A whole row of data that starts with "#" is a comment, unless that may begin its name, as in "#4"."""
    first, rest = row.cells[0], row.cells[1:]
    whole = len(row.cells) >= width and not any(row.cells[width:]) and any(map(numbers.looks_numeric, rest))
    if whole and not re.match(r"#(\s|#|$|[-+]?\d+[.,]\d+$)", first):
        files.warnings.append(
            f"{name}, row {row.line} starts with {first!r}, and is counted. To make it a comment, start it with '# '"
        )
        return False
    if whole:
        files.warnings.append(f"{name}, row {row.line} starts with '#', and is left out as a comment")
    else:
        files.unused.append(f"{name}: row {row.line}, a comment")
    return True


def _is_unit_row(cells: list[Any], below: list[Any]) -> bool:
    """It has no number, and has words where the next row has numbers."""
    if any(
        not isinstance(cell, str) or re.match(r"[NSEW(]? ?[-+−.]?\d(?!/|0?\^|e-?\d+ ?\D)", cell)
        for cell in cells
        if cell != "1"
    ):
        return False
    pairs = zip(cells, below)
    return any(numbers.looks_numeric(under) and not numbers.is_missing(cell) and cell != "1" for cell, under in pairs)


def _units(row: Row) -> dict[int, str]:
    return {k: cell.strip("()[] ") for k, cell in enumerate(row.cells) if not numbers.is_missing(cell)}


def _refuse_summary(table: Table) -> None:
    """A spreadsheet's last row of totals or means would pass for one more site or source."""
    last, words = len(table) - 1, r"(grand )?totals?:?|sum|average|mean"
    if last and any(re.fullmatch(words, str(column[last]), re.IGNORECASE) for column in table.columns):
        for k in filter(table.is_numeric, range(len(table.header))):
            *above, own = (table.number(row, k) for row in range(len(table)))
            if any(math.isclose(own, sum(above) / count, rel_tol=1e-3) for count in (1, last)):
                raise InputError(f"{table.where(last)} sums up the rows above it; delete it")
