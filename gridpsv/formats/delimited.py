"""Reads a table from text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from ..errors import InputError
from . import numbers, sheet
from .files import Files
from .sheet import Needed, Row
from .table import Table

_ALIGNED = "  "  # stands for two spaces or more, between columns whose cells may hold single ones


def from_text(files: Files, text: str, name: str, needed: Sequence[Needed], bare: Sequence[str] = ()) -> Table:
    """The header is the first row that has the `needed` columns. Rows of numbers with none take the names `bare`."""
    lines, seen = text.split("\n"), []
    for start, delimiter, header, height in _possible_headers(lines):
        seen.append(header)
        below = start + height
        if sheet.is_header(header, needed) and (delimiter.strip(" ") or _all_fit(lines[below:], delimiter, header)):
            table = sheet.build(files, name, header, rows(lines, below, delimiter, name), delimiter)
            table.preamble = [_above_header(line, delimiter) for line in lines[:start]]
            return table
    first = first_numbers(lines) if bare else None
    if first is None or len(cells(lines[first[0]], first[1])) != len(bare) or _names_columns(lines, *first):
        raise sheet.no_header(name, seen, needed)
    return sheet.build(files, name, list(bare), rows(lines, *first, name), first[1])


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str], int]]:
    """Each as its first line, delimiter, cells and number of lines. One in a comment is the last resort."""
    for commented in (False, True):
        for start, line in enumerate(lines[: sheet.HEADER_WITHIN]):
            if line.lstrip(' "').startswith("#") != commented or len(line) > 100_000:
                continue
            line, height = line.lstrip("# ") if commented else line, 1
            while line.count('"') % 2 and height < 30 and start + height < len(lines):  # a heading of several lines
                line, height = f"{line} {lines[start + height]}", height + 1
            if line.count('"') % 2:
                line, height = lines[start], 1
            delimiter = max(",;\t|", key=line.count)
            yield start, delimiter, cells(line, delimiter), height
            if not re.search(r"[,;]", line):
                words = re.sub(r"(?<=\S) (?=[(\[])", "", line)  # "depth (m)" is one heading
                yield start, " ", cells(words, " "), height
                yield start, _ALIGNED, cells(line, _ALIGNED), height


def _all_fit(lines: list[str], delimiter: str, header: list[str]) -> bool:
    """Whether spaces part the rows as they do a header, which may be no more than a title that names the columns."""
    some = itertools.islice((line for line in lines if line.strip() and line.lstrip()[0] != "#"), 1000)
    widths = [len(cells(line, delimiter)) for line in some]
    if delimiter == " " and len(set(widths)) > 1 and _all_fit(lines, _ALIGNED, header):
        return False
    return bool(widths) and (widths[0] == len(header) if delimiter == " " else set(widths) == {len(header)})


def first_numbers(lines: list[str]) -> tuple[int, str] | None:
    """The first line that holds only numbers, and its delimiter."""
    for start, line in enumerate(lines[: sheet.HEADER_WITHIN]):
        for delimiter in (mark for mark in (";", " ", ",", "|") if mark in line.strip().replace("\t", " ")):
            found = cells(line.rstrip(",; \t"), delimiter) if len(line) < 1000 else []
            if len(found) > 1 and all(numbers.looks_numeric(cell) or cell.lower() == "nan" for cell in found):
                return start, delimiter
    return None


def _names_columns(lines: list[str], start: int, delimiter: str) -> bool:
    """Whether the line above some numbers is a header, though not the one that was needed."""
    above = next((line for line in reversed(lines[:start]) if line.strip()), "#")
    return above.lstrip()[0] not in "#>%" and len(cells(above, delimiter)) == len(cells(lines[start], delimiter))


def _tidy(line: str, delimiter: str) -> str:
    if delimiter == _ALIGNED:
        return re.sub(r" {2,}|\s*\t\s*", "\t", line.strip())
    if delimiter == " ":
        return line.replace("\t", " ").strip()
    return re.sub(rf'" +(?=[{re.escape(delimiter)}]|$)', '"', line) if '" ' in line else line


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(
        lines, delimiter="\t" if delimiter == _ALIGNED else delimiter, skipinitialspace=True, strict=strict
    )


def cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader(iter([_tidy(line.strip(" "), delimiter)]), delimiter, False), [])]
    except csv.Error:
        return []


def _above_header(line: str, delimiter: str) -> list[str]:
    return cells(line, delimiter) if line.startswith('"') else [line.rstrip(delimiter + " ")]


def rows(lines: list[str], start: int, delimiter: str, name: str) -> Iterator[Row]:
    """The rows from lines[start] on."""
    reader = _reader((_tidy(line, delimiter) + "\n" for line in lines[start:]), delimiter, True)
    at = start
    try:
        for row in reader:
            yield Row(at + 1, list(map(str.strip, row)), lines[at].lstrip().startswith("#"))
            at = start + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, row {at + 1}: a quotation mark is unclosed or misplaced ({error})") from None
