"""A record as columns: time and one or more accelerations, or samples under a header that gives their step."""

import re

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located
from .. import delimited, headings, numbers, sheet, tables, units
from ..files import Files, Name
from ..sheet import Needed
from ..table import Table
from .channel import NUMBER, Channel, number, samples, unit_in

_TIME = Needed(("time", "t"), "s")
_OTHER_MOTION = re.compile(r"vel|dis", re.IGNORECASE)
_STEP = re.compile(
    rf"(?:\bdt|time[ _]?step|sampling[ _]interval) *(?:\((\w+)\))? *[=:] *({NUMBER}) *([a-z]*)", re.IGNORECASE
)
_UNEVEN = 0.25  # of a step: times are often rounded


def read(files: Files, text: str, name: Name, workbook: bool) -> list[Channel]:
    table = _with_time_column(files, text, name, workbook)
    if table is None:
        return [] if workbook else _without_names(files, text, name)
    return _channels(table, table.require(*_TIME.names, unit="s"), "\n".join(map(" ".join, table.preamble)))


def _with_time_column(files: Files, text: str, name: Name, workbook: bool) -> Table | None:
    try:
        table = (
            tables.read_table(files, name, [_TIME])
            if workbook
            else delimited.from_text(Files(), text, str(name), [_TIME])
        )
    except InputError:  # a title may start with "Time" too
        return None
    times = table.columns[table.require(*_TIME.names, unit="s")]
    return table if len(table.header) > 1 and all(map(numbers.looks_numeric, times[1:4])) else None


def _without_names(files: Files, text: str, name: Name) -> list[Channel]:
    """Two columns under any header, or none."""
    lines = text.split("\n")
    first = delimited.first_numbers(lines)
    if first is None:
        return _samples_alone(lines, name)
    start, delimiter = first
    announced = _count_and_step(lines, start, delimiter)
    above, below = lines[:start], start + bool(announced)
    width = len(delimited.cells(lines[below].rstrip(",; \t"), delimiter))
    header, stated, height = _header(above, delimiter, width)
    time = next(iter(headings.matching(header, *_TIME)), 0 if width == 2 else None)
    if time is None:
        return _samples_alone(lines, name)
    table = sheet.build(files, str(name), header, delimited.rows(lines, below, delimiter, str(name)), delimiter)
    table.units, preamble = stated, "\n".join(above[: len(above) - height])
    return _channels(table, time, preamble + (f"\nnpts = {announced}" if announced else ""))


def _count_and_step(lines: list[str], start: int, delimiter: str) -> int | None:
    """The count, if the first line of numbers is a count and a step, and not a sample."""
    try:
        (count, step), (one, *_), (two, *_) = (
            [float(cell.replace(",", ".")) for cell in delimited.cells(line, delimiter)]
            for line in lines[start : start + 3]
        )
    except ValueError:
        return None
    return int(count) if count % 1 == 0 and one < count < 1e9 and abs(two - one - step) <= _UNEVEN * step else None


def _header(above: list[str], delimiter: str, width: int) -> tuple[list[str], dict[int, str], int]:
    """The headings; any units in a row under them; and how many lines those take."""
    rows = []
    for line in above[-2:]:
        line = line.lstrip("#% ").rstrip(",; \t")
        ways = [line.split("\t"), delimited.cells(line, delimiter), delimited.cells(line, "  ")]
        ways.append(delimited.cells(re.sub(r"\s+(?=[(\[])", "", line), " "))
        rows.append(next(([cell.strip(' "') for cell in way] for way in ways if len(way) == width and all(way)), None))
    plain = ["time", "acceleration"] if width == 2 else [f"column {k + 1}" for k in range(width)]
    if not rows or rows[-1] is None or any(mark in above[-1] for mark in "=:"):
        return plain, {}, 0
    if units.size(rows[-1][0], "s") and units.is_unit(rows[-1][0]):
        named = len(rows) > 1 and rows[0]
        return named or plain, dict(enumerate(cell.strip("()[]") for cell in rows[-1])), 1 + bool(named)
    return rows[-1], {}, 1


def _channels(table: Table, time: int, preamble: str) -> list[Channel]:
    if re.match(r"per|freq", table.header[time], re.IGNORECASE):
        raise InputError(f"{table.name} holds a spectrum, not acceleration in time")
    if (count := re.search(r"npts\s*=\s*(\d+)", preamble, re.IGNORECASE)) and int(count[1]) != len(table):
        raise InputError(f"{table.name} announces {count[1]} samples and holds {len(table)}. Is it cut short?")
    with located(table.name):
        general = unit_in(preamble)
    said = re.search(r"\btime\s*(?:in\s+|[(\[])(\w+)", preamble, re.IGNORECASE)
    own = headings.stated_unit(table.header[time], "s") or table.units.get(time)
    stated = said[1] if said and not own and units.size(said[1], "s") else None
    step = _agreed(table, time, _step(table, _complete(table, time) * table.factor(time, "s", stated)), preamble)
    columns = [
        k
        for k, heading in enumerate(table.header)
        if k != time and table.is_numeric(k) and not _OTHER_MOTION.match(heading)
    ]
    if not columns:
        raise InputError(f"{table.name} has no column of acceleration; it has {', '.join(table.header)}")
    return [
        Channel(
            headings.bracketed(table.header[k])[0],
            _complete(table, k),
            step,
            table.units.get(k) or _unit_of(table.header[k]) or general,
        )
        for k in columns
    ]


def _stated_step(text: str) -> float | None:
    """In s."""
    if step := _STEP.search(text):
        return number(step[2]) * (units.size(step[1] or step[3] or "s", "s") or 1.0)
    return None


def _agreed(table: Table, time: int, step: float, preamble: str) -> float:
    """The step of a column of times, which may only count the samples; checked against any that a comment gives."""
    stated = _stated_step(preamble)
    if step == 1 and stated != 1:
        if stated is None:
            raise InputError(
                f"{table.name}: the column {table.header[time]!r} counts the samples. Give their time step in a "
                "comment above it, as in # dt = 0.01 s"
            )
        return stated
    if stated is not None and abs(step / stated - 1) > _UNEVEN / 10:
        raise InputError(f"{table.name} gives a time step of {stated:g} s, and its times are {step:g} s apart")
    return step


def _unit_of(heading: str) -> str:
    """Any unit after the name counts, so that one of the wrong kind is refused."""
    rest = re.match(r"acc[a-z]*[_ ]+(.+)", heading, re.IGNORECASE)
    wrong = rest[1] if rest and len(rest[1]) > 2 and units.is_unit(rest[1]) else ""
    return units.plain(headings.stated_unit(heading, "g")) or wrong


def _complete(table: Table, column: int) -> Array:
    values = table.as_written(column)
    for row in np.flatnonzero(np.isnan(values)):
        raise InputError(f"{table.where(row, column)}: the value is missing")
    return values


def _step(table: Table, time: Array) -> float:
    step = (time[-1] - time[0]) / max(time.size - 1, 1)
    jumps = np.append(False, np.abs(np.diff(time) - step) > _UNEVEN * abs(step))
    drifts = np.abs(time - time[0] - step * np.arange(time.size)) > 2 * _UNEVEN * abs(step)
    for row in np.flatnonzero(jumps if jumps.any() else drifts):
        raise InputError(f"{table.where(row)}: the times are not evenly spaced")
    return float(step)


def _samples_alone(lines: list[str], name: Name) -> list[Channel]:
    """Samples in reading order, under a header such as "dt = 0.01"."""
    start = next((k for k, line in enumerate(lines[:200]) if re.fullmatch(rf"\s*{NUMBER}(\s+{NUMBER})*\s*", line)), 0)
    above = "\n".join(lines[:start])
    if (step := _stated_step(above)) is None:
        return []
    with located(name):
        count = re.search(r"npts\s*[=:]\s*(\d+)", above, re.IGNORECASE)
        if not count and len(lines[start].split()) > 1:
            raise InputError("it has several numbers on a line, and neither a column named time nor a count, npts")
        values = samples(lines[start:], int(count[1]) if count else None)
        return [Channel("", values, step, unit_in(above))]
