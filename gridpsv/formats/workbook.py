"""Reads a table from an .xlsx workbook."""

import io
import re
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, silenced, suggest
from ..settings import is_number
from . import sheet
from .files import Files
from .sheet import Needed, Row
from .table import Table


def _cell(value: Any, number_format: str | None) -> Any:
    if isinstance(value, int) and re.fullmatch("00+", number_format or ""):
        return str(value).zfill(len(number_format or ""))  # 7 that Excel shows as 007
    return value if is_number(value) else "" if value is None else str(value).strip()


def _sheets(data: bytes, name: str) -> dict[str, list[list[Any]]]:
    import openpyxl

    try:
        with silenced("openpyxl"):  # about styles and extensions, which are not read
            sheets = {}
            for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                sheets[page.title] = [[_cell(cell.value, cell.number_format) for cell in row] for row in page.rows]
            return sheets
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{name} is not a readable .xlsx file: {error}") from None


def from_workbook(files: Files, data: bytes, name: str, needed: Sequence[Needed], chosen: str | None) -> Table:
    """The sheet that is `chosen`, or the only one with the needed columns."""
    sheets = _sheets(data, name)
    if chosen is not None and chosen not in sheets:
        raise InputError(f"{name} has no sheet {chosen!r}. {suggest(chosen, sheets)}")
    tops = {
        title: [list(map(str, row)) for row in rows[: sheet.HEADER_WITHIN]]
        for title, rows in sheets.items()
        if chosen in (None, title)
    }
    found = {title: [k for k, row in enumerate(rows) if sheet.is_header(row, needed)] for title, rows in tops.items()}
    titles = [title for title in found if found[title]]
    if not titles:
        raise sheet.no_header(name, [row for rows in tops.values() for row in rows], needed)
    if len(titles) > 1:
        raise InputError(f'{name}: the sheets {", ".join(titles)} could each be the table; choose with sheet = "..."')
    title, top = titles[0], found[titles[0]][0]
    files.set_aside(name, "sheet", [other for other, rows in sheets.items() if rows], [title])
    header = tops[title][top]
    rows = (
        Row(line, cells + [""] * (len(header) - len(cells)), str(cells[:1]).startswith("['#"))
        for line, cells in enumerate(sheets[title][top + 1 :], top + 2)
    )
    table = sheet.build(files, name, header, rows)
    table.preamble = tops[title][:top]
    return table
