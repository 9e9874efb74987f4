"""The one reader of tables: delimited text and .xlsx, as people save them."""

import csv
import io
import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..errors import InputError, suggest
from .files import Files, Name
from .table import Table, matching

_HEADER_WITHIN = 300  # rows
Rows = Iterable[tuple[int, list[str]]]  # each with its number in the file
Needed = Sequence[Sequence[str]]  # the names that each required column may have


def read_table(
    files: Files, name: Name, needed: Needed, encoding: str | None = None, sheet: str | None = None
) -> Table:
    """The header is the first row that has the `needed` columns."""
    data = files.read(name)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, str(name), needed, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file; save it as .xlsx or CSV")
    return from_text(files.decode(data, name, encoding), str(name), needed)


def from_text(text: str, name: str, needed: Needed) -> Table:
    lines = text.split("\n")
    seen: list[list[str]] = []
    for commented in (False, True):
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
            if line.lstrip(' "').startswith("#") != commented or len(line) > 100_000:
                continue
            for delimiter in (max(",;\t|", key=line.count), " "):
                header = _cells(line.lstrip("# ") if commented else line, delimiter)
                seen.append(header)
                if _has(header, needed) and (delimiter != " " or not re.search(r"[,;\t]", line)):
                    rows = _split(lines[number:], number, delimiter, name)
                    if delimiter == " " and not _data_follow(lines[number:], len(header)):
                        continue  # a title that happens to name the columns
                    table = _build(name, header, rows)
                    table.preamble = [_cells(above, delimiter, verbatim=True) for above in lines[: number - 1]]
                    table.delimiter = delimiter
                    return table
    raise _no_header(name, seen, needed)


def from_columns(name: str, columns: Any) -> Table:
    """A DataFrame, or a mapping of equally long sequences."""
    header = [str(heading) for heading in columns]
    cells: list[Sequence[str]] = [[_cell_text(value) for value in columns[heading]] for heading in columns]
    if len({len(column) for column in cells}) != 1 or not cells[0]:
        lengths = ", ".join(f"{heading} {len(column)}" for heading, column in zip(header, cells))
        raise InputError(f"{name}: the columns must be equally long and not empty; their lengths: {lengths}")
    return Table(name, header, cells, range(1, len(cells[0]) + 1))


def _has(header: list[str], needed: Needed) -> bool:
    return len(header) >= len(needed) and all(matching(header, names) for names in needed)


def _no_header(name: str, seen: list[list[str]], needed: Needed) -> InputError:
    def likeness(row: list[str]) -> tuple[int, int]:
        return sum(bool(matching(row, names)) for names in needed), sum(cell[:1].isalpha() for cell in row)

    best = max(seen, key=likeness, default=[])
    if not any(map(any, seen)):
        return InputError(f"{name} is empty")
    lacking = [names[0] for names in needed if not matching(best, names)] or [names[0] for names in needed]
    projected = any(matching(row, ("easting", "northing", "utm_x", "utm_e")) for row in seen)
    hint = " Projected coordinates must be converted to longitude and latitude in degrees." if projected else ""
    found = ", ".join(best)[:200]
    return InputError(
        f"{name} has no header row with the column {' and '.join(lacking)}; the closest: {found!r}.{hint}"
    )


def _cells(line: str, delimiter: str, verbatim: bool = False) -> list[str]:
    if verbatim and not line.startswith('"'):
        return [line.rstrip(delimiter + " ")]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return []


def _data_follow(lines: list[str], width: int) -> bool:
    return len(_cells(next((line for line in lines if line.strip()), ""), " ")) == width


def _split(lines: list[str], offset: int, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    padded = re.compile(rf'" +(?=[{re.escape(delimiter)}]|$)')
    tidy = (
        (line.strip() if delimiter == " " else padded.sub('"', line) if '" ' in line else line) + "\n" for line in lines
    )
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = offset + 1
    try:
        for row in reader:
            yield start, [cell.strip() for cell in row]
            start = offset + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {start}: a quotation mark is unclosed or misplaced ({error})") from None


def _build(name: str, header: list[str], rows: Rows) -> Table:
    width = max(k for k, heading in enumerate(header, 1) if heading)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines = []
    for number, row in rows:
        if not any(row) or row == header or (row[0].startswith("#") and not any(row[1:width]) and width > 1):
            continue
        if row[0].startswith("#") and len(row) != len(header):
            continue
        if len(row) < width or any(row[width:]):
            cause = (
                "Is the file cut short?" if len(row) < width else "Is there a decimal comma, or a name not in quotes?"
            )
            raise InputError(f"{name}, row {number}: {len(row)} cells under a header of {width}. {cause}")
        lines.append(number)
        for column, cell in zip(columns, row):
            column.append(cell)
    if not lines:
        raise InputError(f"{name} has a header but no rows")
    table = Table(name, header[:width], list(columns), lines)
    _refuse_summary(table)
    return table


def _refuse_summary(table: Table) -> None:
    """A spreadsheet's last row of totals or means would pass for one more site or source."""
    last = len(table) - 1
    if last and any(
        re.fullmatch(r"(grand )?totals?:?|sum|average|mean", column[last], re.I) for column in table.columns
    ):
        for k in filter(table.is_numeric, range(len(table.header))):
            *above, own = table.numbers(k)
            if any(math.isclose(own, sum(above) / count, rel_tol=1e-3) for count in (1, last)):
                raise InputError(f"{table.where(last)} sums up the rows above it; delete it")


def _cell_text(value: Any, number_format: str | None = None) -> str:
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, int) and re.fullmatch("00+", number_format or ""):
        return str(value).zfill(len(number_format or ""))  # 7 that Excel shows as 007
    return str(value).strip()


def _from_workbook(data: bytes, name: str, needed: Needed, sheet: str | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()
                sheets[page.title] = [[_cell_text(cell.value, cell.number_format) for cell in row] for row in page.rows]
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{name} is not a readable .xlsx file: {error}") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    found = {}
    for title, rows in sheets.items():
        top = next((k for k, row in enumerate(rows[:_HEADER_WITHIN]) if _has(row, needed)), None)
        if top is not None and sheet in (None, title):
            found[title] = top
    if not found:
        raise _no_header(name, list(itertools.chain(*(rows[:_HEADER_WITHIN] for rows in sheets.values()))), needed)
    if len(found) > 1:
        raise InputError(f'{name}: the sheets {", ".join(found)} could each be the table; choose with sheet = "..."')
    [(title, top)] = found.items()
    rows = sheets[title]
    full = (row + [""] * (len(rows[top]) - len(row)) for row in rows[top + 1 :])
    table = _build(name, rows[top], enumerate(full, top + 2))
    table.preamble = rows[:top]
    return table
