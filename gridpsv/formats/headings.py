"""Finds columns by name, whatever their case and punctuation, and with a unit in brackets or after the name."""

import difflib
import functools
import re
from collections.abc import Iterable, Sequence

from . import units

SHAPEFILE_NAME = 10  # characters, at which a shapefile cuts the name of a field
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")


@functools.lru_cache(maxsize=8192)
def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@functools.lru_cache(maxsize=8192)
def bracketed(heading: str) -> tuple[str, str]:
    """A heading without its brackets, and what they hold."""
    inside = _BRACKETS.findall(heading)
    return (_BRACKETS.sub(" ", heading).strip(), ", ".join(inside)) if inside else (heading, "")


def _splits(heading: str) -> list[tuple[str, str]]:
    """Each way to read a heading as a name and what follows it, the longest rest first."""
    return [(heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[_ ,/]+|(?=°)", heading) if m.start()]


def _is_suffix(rest: str, wanted: str) -> bool:
    """Whether what follows a name is its unit. Any short word may be some unit, so it must be one that fits."""
    if wanted in (units.EAST, units.NORTH) and key(rest) in ("dd", "dms", "wgs84", "dec", "decimal"):
        return True
    return bool(wanted and not rest[:1].isdigit() and units.plain(rest) and units.size(rest, wanted))


def stated_unit(heading: str, wanted: str) -> str:
    """The unit in a heading such as "Depth (m)" or "slip_rate_mm_yr", whether or not it is the right kind."""
    name, inside = bracketed(heading)
    if units.plain(inside):
        return inside
    rests = [rest for _, rest in _splits(name)]
    found = next((rest for rest in rests if _is_suffix(rest, wanted)), "")
    if found or wanted not in ("km", "m/s", "mm/yr"):
        return found
    return next((rest for rest in rests if any(_is_suffix(rest, other) for other in ("km", "m/s"))), "")


def _bears(heading: str, name: str, wanted: str) -> bool:
    bare = bracketed(heading)[0]
    if not key(bare).startswith(name):
        return False
    return key(bare) == name or any(key(start) == name and _is_suffix(rest, wanted) for start, rest in _splits(bare))


def matching(header: Sequence[str], names: Iterable[str], wanted: str = "") -> list[int]:
    """The columns that bear the first of these names that any bears. `wanted` is the unit of their values."""
    for name in map(key, names):
        found = [k for k, heading in enumerate(header) if key(heading) == name]
        found = found or [k for k, heading in enumerate(header) if _bears(heading, name, wanted)]
        if found:
            return found
    return []


def is_cut(heading: str, name: str) -> bool:
    """Whether a heading is what a shapefile leaves of a longer name."""
    whole = (name, name.replace("_", ""))
    return len(heading) == SHAPEFILE_NAME and any(
        len(text) > SHAPEFILE_NAME and text.startswith(heading.casefold().replace(" ", "_")) for text in whole
    )


def resembles(heading: str, name: str) -> bool:
    """Whether a heading may be meant for a name: misspelt, cut short, or with more words about it."""
    own, other = key(bracketed(heading)[0]), key(name)
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
    if len(other) < 3:
        return False
    return (
        set(name.casefold().split("_")) <= set(words)
        or (len(other) > 3 and other in own)
        or (len(own) > 4 and other.startswith(own))
        or difflib.SequenceMatcher(None, own, other).ratio() >= 0.75
    )
