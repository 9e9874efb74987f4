"""The text layouts of the strong-motion databases. Each reader gives no channels for a text that is not its own."""

import math
import re

from ...errors import InputError
from .. import units
from .channel import NUMBER, Channel, number, samples, unit_in

_FLAGS = re.IGNORECASE | re.MULTILINE
_AT2 = re.compile(
    rf"^[^#\n]*?NPTS\s*=\s*(\d+)\W+DT\s*=\s*({NUMBER}) *([a-z]*).*$|^\s*(\d+)\s+({NUMBER})\s+NPTS\W+DT.*$", _FLAGS
)
_CSMIP = re.compile(rf"^ *(\d+) +points of accel\w* data equally spaced at +({NUMBER}) *sec(.*)$", _FLAGS)
_COSMOS = re.compile(r"^ *(\d+) +(\w+)[\w. ]*pts, *approx\.? *(\d+) *secs?, *units *= *([^,(]*)(.*)$", _FLAGS)
_REAL_HEADER = re.compile(r"^ *(\d+) +real.header values follow on +(\d+) +lines(.*)$", _FLAGS)


def _lines(text: str, after: re.Match[str]) -> list[str]:
    """The lines of numbers that follow a line."""
    return re.split(r"^(?=.*[a-cf-z/&])", text[after.end() + 1 :], maxsplit=1, flags=_FLAGS)[0].split("\n")


def _width(line: str) -> int | None:
    """Of a field, from a Fortran format such as (8f10.3)."""
    layout = re.search(r"\(\s*\d*[efgi](\d+)", line, re.IGNORECASE)
    return int(layout[1]) or None if layout else None


def at2(text: str) -> list[Channel]:
    """PEER's: a line with NPTS and DT, under one that names the unit."""
    if not (header := _AT2.search(text[:5000])):
        return []
    above, count, step = text[: header.start()], header[1] or header[4], number(header[2] or header[5])
    if re.search(r"(VELOCITY|DISPLACEMENT) TIME", above, re.IGNORECASE):
        raise InputError("it holds velocity or displacement, not acceleration")
    step *= units.size(header[3] or "s", "s") or 1.0
    values = samples(text[header.end() :].split("\n"), int(count))
    return [Channel("", values, step, unit_in(text[: header.end()]) or "g")]


def esm(text: str) -> list[Channel]:
    """The European and Italian databases' (DYNA): lines of KEY: value, then a sample on each line."""
    lines = text.split("\n")
    pairs = [match for line in lines[:100] if (match := re.match(r"([A-Z][^\s:]*): *(.*?)\s*$", line))]
    keys = {pair[1]: pair[2] for pair in pairs}
    if "SAMPLING_INTERVAL_S" not in keys:
        return []
    if not re.fullmatch(
        r"(un|)processed acceleration|acceleration|acc|", kind := keys.get("DATA_TYPE", ""), re.IGNORECASE
    ):
        raise InputError(f"it holds {kind.lower()}, not acceleration in time")
    if not re.fullmatch(NUMBER, keys["SAMPLING_INTERVAL_S"]) or not re.fullmatch(r"\d{0,12}", keys.get("NDATA", "")):
        raise InputError("its SAMPLING_INTERVAL_S or NDATA is not a number")
    values = samples(lines[len(pairs) :], int(keys["NDATA"]) if keys.get("NDATA") else None)
    return [Channel(keys.get("STREAM", ""), values, number(keys["SAMPLING_INTERVAL_S"]), keys.get("UNITS", ""))]


def _orientation(header: str) -> str:
    found = re.findall(r"Chan +\d+: *(\w+)", header, re.IGNORECASE)
    return found[-1] if found else ""


def csmip(text: str) -> list[Channel]:
    """California's Volume 2: for each channel, blocks of acceleration, velocity and displacement, in cm and s."""
    return [
        Channel(
            _orientation(text[: line.start()]),
            samples(_lines(text, line), int(line[1]), _width(line[3]) or 10),
            number(line[2]),
            named[1].rstrip(".")
            if (named := re.search(r"(?:\bin|units:?) +([^\s,()]+)", line[3], re.IGNORECASE))
            else "cm/s2",
        )
        for line in _CSMIP.finditer(text)
    ]


def cosmos(text: str) -> list[Channel]:
    """COSMOS 1.20. Its real header gives the step: in ms at place 62, or else the recorder's, in s, at place 34."""
    blocks, channels = list(_COSMOS.finditer(text)), []
    for line in (line for line in blocks if line[2].lower().startswith("acc")):
        headers = list(_REAL_HEADER.finditer(text, 0, line.start()))
        if not headers:
            raise InputError("it has no real header, which holds the time step")
        real = [*samples(_lines(text, headers[-1]), int(headers[-1][1]), _width(headers[-1][3])), *[0.0] * 62]
        values = samples(_lines(text, line), int(line[1]), _width(line[5]))
        step = real[61] / 1000 if real[61] > 0 else real[33]
        if not math.isclose(step * values.size, int(line[3]), abs_tol=1.5, rel_tol=0.02):
            raise InputError(f"{values.size} samples, {step:g} s apart, do not last the {line[3]} s that it announces")
        channels.append(Channel(_orientation(text[: line.start()]), values, step, line[4].strip()))
    if blocks and not channels:
        raise InputError(f"it holds {blocks[0][2].lower()} data, not corrected acceleration")
    return channels


READERS = (esm, csmip, cosmos, at2)
