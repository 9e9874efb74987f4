"""Units, wherever a user states one. UDUNITS, the library behind the CF conventions, does the arithmetic.

This module only turns engineers' spellings into its own. A wanted unit of "" is a pure number, such as a magnitude.
"""

import functools
import re
from typing import Any

from ..errors import InputError

EAST, NORTH = "degrees_east", "degrees_north"

# Words that stand in a heading's brackets, and say nothing of its unit.
_REMARKS = re.compile(
    r"\b(measured|inferred|estimated?|assumed|approx(imate)?|proxy|mean|median|average|avg|preferred|best|final|used"
    r"|optional|required|decimal|dec|dd|dms|wgs ?84|nad ?83|etrs ?89|epsg:? ?4326|(19|20)\d\d|bgl|bsl|rotd50"
    r"|below( the)? (ground|surface|sea)( level)?|unitless|dimensionless|fraction|none|unknown|n/a|in units of)\b\.?"
    r"|[,;]|^[-–?]+$|^in (?=[a-z%°])",
    re.IGNORECASE,
)
_MAGNITUDE_SCALES = re.compile(r"m[wlsbdj]?|mmi|mag", re.IGNORECASE)
_SPELLINGS = (
    (r"[·⋅]", " "),
    (r"[−⁻]", "-"),
    ("¹", "1"),
    ("²", "2"),
    (r"[()\[\]{}$]", ""),
    (r"[°º]|(?<![a-z])deg(ree)?s?(?![a-z])", "degree"),
    (r"(?<![a-z])(pct|per cent)(?![a-z])", "percent"),
    (r"^(%|percent)[ _]?(of )?g$", "0.01 standard_free_fall"),
    (r"^(mg|milli-?g)$", "0.001 standard_free_fall"),
    (r"^g$", "standard_free_fall"),
    (r"^(f|ft|i|in|m|cm|km)ps$", lambda m: {"f": "ft", "i": "in"}.get(m[1], m[1]) + "/s"),
    (r"^([ck]?m)s\^?-([12])$", r"\1/s\2"),
    (r"^([cm]m)(yr|py)$", r"\1/yr"),
    (r"^(events?|eq|n)?[ _]?(per[ _]|/)", "1/"),
    (r"^(annual|yearly)$", "1/yr"),
    (r"[ _]per[ _]", "/"),
    (r"(?<![a-z])(ma|my|myrs?)(?![a-z])", "megayear"),
    (r"(?<![a-z])(ka|ky)(?![a-z])", "kyr"),
    (r"(?<![a-z])(a|y|yrs|annum)(?![a-z])", "yr"),
    (r"(?<![a-z])dyn(?![a-z])", "dyne"),
    (r"(?<![a-z])n(?=[ .*_-]m)", "newton"),
    (r"(?<![a-z])hz(?![a-z])", "hertz"),
    (r"^([kmg]?)pa$", lambda m: {"": "", "k": "kilo", "m": "mega", "g": "giga"}[m[1]] + "pascal"),
    (r"/s(ec)? 2$", "/s2"),
)
_HEMISPHERES = {EAST: ("e", "east", "w", "west"), NORTH: ("n", "north", "s", "south")}


def plain(stated: str) -> str:
    """The unit without any remark: "m/s, measured" is "m/s"."""
    return " ".join(_REMARKS.sub(" ", stated.strip()).split())


def _readings(stated: str) -> list[str]:
    """What a spelling may mean; the dimension settles which. In "dyne_cm_yr", one underscore is a product."""
    text = stated.lower()
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    slashed = text.replace("_", "/")
    return [text, slashed, text.replace("_", " ", 1).replace("_", "/"), re.sub(r"^nm\b", "N m", slashed), stated]


@functools.lru_cache(maxsize=4096)
def _parsed(stated: str) -> tuple[Any, ...]:
    import cf_units

    found = []
    for text in dict.fromkeys(_readings(stated)) if len(stated) < 60 else ():
        try:
            with cf_units.suppress_errors():
                unit = cf_units.Unit(text)
        except (ValueError, UnicodeError):
            continue
        if unit.is_udunits() and not unit.is_time_reference() and "@" not in unit.definition:
            found.append(unit)
    return tuple(found)


def is_unit(text: str) -> bool:
    """Whether some text names a unit, and is not just a number."""
    return bool(re.search(r"[^\W\d]|[%°]", text := plain(text)) and _parsed(text))


def _size(stated: str, wanted: str) -> float | None:
    if _readings(stated)[0] == _readings(wanted)[0] or _readings(stated)[1] == wanted:
        return 1.0  # the usual case, which needs no library
    target = _parsed(wanted)[0]
    for unit in _parsed(stated):
        ratio = unit / target  # a ratio, since UDUNITS would convert hertz to seconds by its reciprocal
        if ratio.is_dimensionless() and "rad" not in ratio.definition and "lg(" not in ratio.definition:
            size = float(f"{ratio.convert(1.0, '1'):.15g}")
            return size if 1e-30 < size < 1e30 else None
    return None


def _signed_size(stated: str, wanted: str) -> float | None:
    """A longitude or latitude, whose unit may name a hemisphere: "°W" gives -1."""
    sides = _HEMISPHERES[wanted]
    match = re.fullmatch(rf"(|.*?[\W_]|deg(?:rees?)?)({'|'.join(sides)})", stated.lower())
    rest, side = (match[1].strip(" _."), match[2]) if match else (stated, "")
    size = _size(rest, "degree") if rest else 1.0
    return -size if size and side in sides[2:] else size


def size(stated: str, wanted: str) -> float | None:
    """What turns values in a stated unit, if there is one, into the wanted unit; None if nothing does."""
    stated = plain(stated)
    if not stated:
        return 1.0
    if wanted in _HEMISPHERES:
        return _signed_size(stated, wanted)
    if wanted:
        return _size(stated, wanted)
    harmless = _MAGNITUDE_SCALES.fullmatch(stated) or not is_unit(stated) or _size(stated, "1/yr") == 1
    return 1.0 if harmless else None


def factor(stated: str, wanted: str) -> float:
    """`size`, or an error that names the unit."""
    found = size(stated, wanted)
    if found is not None:
        return found
    if not is_unit(stated):
        raise InputError(f"the unit {stated!r} is unknown; write {wanted!r}, or another unit that converts to it")
    raise InputError(f"the unit {stated!r} is not one of those that convert to {wanted or 'a pure number'}")
