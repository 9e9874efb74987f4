"""One component of a record as its file gives it, and what headers in free text say of one."""

import re
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from .. import units

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_NOT_ACCELERATION = r"(velocity|displacement) (time|data|record)|\b(type|quantity)\W+(velocity|displacement)"
_NAMED_UNIT = r"\bunits?\b(?: of acc\w*)?(?: of| are| is| in)?[\s:=(\[]+([^\s,;)\]]+)"


class Channel(NamedTuple):
    name: str
    values: Array
    step: float  # s
    unit: str | None  # "" if the file names none, and None if it then has no usual one


def number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def samples(lines: list[str], count: int | None, width: int | None = None) -> Array:
    """The numbers in some lines: in Fortran fields of a `width`, if they fit those, or else parted by spaces."""
    words = []
    for line in (line.rstrip() for line in lines):
        fields = [line[k : k + width].strip() for k in range(0, len(line), width)] if width else [""]
        fixed = width and len(line) % width == 0 and all(re.fullmatch(NUMBER, field) for field in fields)
        words += fields if fixed else re.sub(r"(?<=\d)-", " -", line).split()  # a minus may have no space before it
    for word in (word for word in words if not re.fullmatch(NUMBER, word)):
        raise InputError(f"{word[:30]!r} among its samples is not a number. Is the file cut short?")
    values = np.array([number(word) for word in words])
    if count is not None and (values.size < count or values[count:].any()):
        raise InputError(f"it announces {count} samples and holds {values.size}. Is it cut short?")
    return values[:count]


def unit_in(header: str) -> str:
    """The unit that a header names, as in "UNITS OF G", "in cm/s/s" or "(gal)"."""
    if re.search(_NOT_ACCELERATION, header, re.IGNORECASE) and not re.search("accel", header, re.IGNORECASE):
        raise InputError("it holds velocity or displacement, not acceleration")
    named = [word.rstrip(".") for word in re.findall(_NAMED_UNIT, header, re.IGNORECASE)]
    named += re.findall(r"time (?:series|history) in (?!units)([^\s,;]+?)\.?(?:[\s,;]|$)", header, re.IGNORECASE)
    lines = [line for line in header.split("\n") if not re.search(r"\b(pga|peak|max)", line, re.IGNORECASE)]
    words = re.findall(
        r"(?:\bin\s+|[(\[])([^\s,;()\[\]]+)|([^\s,;:=()\[\]]+/[^\s,;()\[\]]+|\bgals?\b)",
        "\n".join(lines),
        re.IGNORECASE,
    )
    others = [
        word for pair in words if (word := "".join(pair).rstrip(".")) and units.plain(word) and units.size(word, "g")
    ]
    fitting = [word for word in named if units.size(word, "g")]
    found = fitting or [word for word in named if not units.size(word, "s")][: not others] or others
    if len({units.size(word, "g") for word in found}) > 1:
        raise InputError(f"its header names several units, {' and '.join(dict.fromkeys(found))}; keep one")
    return found[0] if found else ""
