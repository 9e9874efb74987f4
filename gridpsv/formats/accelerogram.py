"""Reads an accelerogram: PEER's AT2 format, or two columns of time and acceleration."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError, located
from ..numerics.compile import Array
from . import units
from .files import Files, Name
from .table import split_unit
from .table_file import from_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_CELL = r'"?[-+−]?[\d.,]*\d[.]?(?:[eE][-+]?\d+)?"?'
_ROW = re.compile(rf"\s*{_CELL}\s*?([;\t]| |,)\s*{_CELL}[\s,;]*")
_AT2 = re.compile(
    rf"^[^#\n]*?NPTS\s*=\s*(\d+)\W+DT\s*=\s*({_NUMBER}).*$|^\s*(\d+)\s+({_NUMBER})\s+NPTS\W+DT.*$",
    re.IGNORECASE | re.MULTILINE,
)
_HEAD = 200  # lines
_STRONGEST = 10.0  # g; no ground motion on record reaches half of this


class Accelerogram(NamedTuple):
    acceleration: Array  # g
    step: float  # s


def _first_row(lines: list[str]) -> int | None:
    return next((k for k, line in enumerate(lines[:_HEAD]) if len(line) < 200 and _ROW.fullmatch(line)), None)


def is_accelerogram(files: Files, name: Name) -> bool:
    data = files.read(name)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf")):
        return False
    lines = Files().decode(data, name).split("\n", _HEAD)[:_HEAD]
    first = _first_row(lines)
    header = lines[first - 1] if first else ""
    return bool(_AT2.search("\n".join(lines))) or (
        first is not None and len(re.split("[,;\t]", header.strip(",;\t"))) <= 2
    )


def read_accelerogram(files: Files, name: Name, stated: str | None = None) -> Accelerogram:
    """`stated` gives the units, in place of any that the file names."""
    text = files.text(name)
    header = _AT2.search(text[:5000])
    values, step, own = _at2(text, header, name) if header else _two_columns(text, str(name))
    with located(name):
        if not (stated or own):
            files.warnings.append(f"{name} names no units, and is taken to be in g")
        values = values * units.factor(stated or own, "g")
        if not 1e-5 <= step <= 1 or values.size < 2:
            raise InputError(f"it has {values.size} samples, {step:g} s apart; allowed: 2 or more, 1e-5 to 1 s apart")
        if not 0 < np.abs(values).max() <= _STRONGEST:
            raise InputError(
                f"its peak would be {np.abs(values).max():.3g} g. If it is not in g, give its units, such as cm/s2."
            )
    return Accelerogram(values, step)


def _at2(text: str, header: re.Match[str], name: Name) -> tuple[Array, float, str]:
    above, (count, step) = text[: header.start()], filter(None, header.groups())
    if re.search(r"(VELOCITY|DISPLACEMENT) TIME", above, re.IGNORECASE):
        raise InputError(f"{name} holds velocity or displacement, not acceleration")
    values = []
    for number, line in enumerate(text[header.end() :].split("\n"), above.count("\n") + 1):
        for word in re.sub(r"(?<=\d)-", " -", line).split():  # fixed columns may leave no space before a minus
            if not re.fullmatch(_NUMBER, word):
                raise InputError(f"{name}, line {number}: {word[:30]!r} is not a number. Is the file cut short?")
            values.append(float(word.lower().replace("d", "e")))
    if len(values) < int(count) or any(values[int(count) :]):
        raise InputError(f"{name} announces {count} samples and holds {len(values)}. Is it cut short?")
    unit = re.search(r"UNITS OF\s+([\w/%^*]+)", above, re.IGNORECASE)
    return np.array(values[: int(count)]), float(step.lower().replace("d", "e")), unit[1] if unit else "g"


def _two_columns(text: str, name: str) -> tuple[Array, float, str]:
    lines = text.split("\n")
    first = _first_row(lines)
    if first is None:
        raise InputError(f"{name} is neither an AT2 file nor two columns of time and acceleration")
    row = lines[first].strip()
    delimiter = next(mark for mark in (";", "\t", ", ", " ", ",") if mark in row or mark == ",")[0]
    if delimiter == "\t":  # tabs and spaces are often mixed
        delimiter, lines = " ", [line.replace("\t", " ") for line in lines]
    table = from_text("\n".join([f"time{delimiter}acceleration", *lines[first:]]), name, [("time",), ("acceleration",)])
    table.lines = [line + first - 1 for line in table.lines]
    time, values = table.numbers(0, complete=True), table.numbers(1, complete=True)
    step = (time[-1] - time[0]) / max(time.size - 1, 1)
    uneven = np.abs(np.diff(time) - step) > 0.25 * abs(step)
    if uneven.any():
        raise InputError(f"{table.where(int(np.argmax(uneven)) + 1)}: the times are not evenly spaced")
    above = "\n".join(lines[:first])
    if (count := re.search(r"npts\s*=\s*(\d+)", above, re.IGNORECASE)) and int(count[1]) != time.size:
        raise InputError(f"{name} announces {count[1]} samples and holds {time.size}. Is it cut short?")
    heading = re.search(r"\bacc[a-z]*(?:_[^\s,;\"]+|\s*[(\[][^)\]\n]*[)\]])(?=[\s,;\"]*\Z)", above, re.IGNORECASE)
    return values, float(step), split_unit(heading[0])[1] if heading else ""
