"""Units that a header or a map may state."""

import re

from ..errors import InputError

# For each unit that gridpsv works in, the size of other units in it.
_SIZES = {
    "km": {"km": 1.0, "m": 1e-3, "cm": 1e-5, "ft": 0.0003048, "mi": 1.609344},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "cm/s": 0.01, "ft/s": 0.3048},
    "mm/yr": {"mm/yr": 1.0, "cm/yr": 10.0, "m/yr": 1e3},
    "g": {"g": 1.0, "%g": 0.01, "cm/s2": 1 / 980.665, "m/s2": 100 / 980.665, "in/s2": 2.54 / 980.665},
    "cm/s": {"cm/s": 1.0, "m/s": 100.0, "in/s": 2.54},
    "s": {"s": 1.0, "ms": 1e-3},
    "1": {"1": 1.0, "%": 0.01},
}
_WORDS = (
    (r"kilomet(er|re)s?", "km"),
    (r"centimet(er|re)s?", "cm"),
    (r"met(er|re)s?", "m"),
    (r"feet|foot", "ft"),
    (r"miles?", "mi"),
    (r"inch(es)?", "in"),
    (r"sec(ond)?s?", "s"),
    (r"years?|(?<=/)[ya]$", "yr"),
    (r"percent|pct", "%"),
    (r"^gals?$", "cm/s2"),
    (r"^mps$", "m/s"),
    (r"^deg(rees?)?$|°", "deg"),
    (r"\s*per\s*|_", "/"),
    (r"[ .*]s\^?-1$", "/s"),
    (r"[ .*]s\^?-2$|/s(\^2|²|/s|\*\*2)$", "/s2"),
    (r"\s", ""),
)


def canonical(text: str) -> str:
    """One spelling for each unit: "metres" is "m", and "m s-1" is "m/s"."""
    text = text.strip().lower()
    for pattern, word in _WORDS:
        text = re.sub(pattern, word, text)
    return text


def is_unit(text: str) -> bool:
    unit = canonical(text)
    return unit in ("deg", "hz") or (unit != "1" and any(unit in sizes for sizes in _SIZES.values()))


def factor(stated: str, wanted: str) -> float:
    """What turns values in a stated unit, if there is one, into the wanted unit."""
    unit = canonical(stated)
    if not unit or wanted not in _SIZES:
        return 1.0
    if unit not in _SIZES[wanted]:
        raise InputError(f"the unit {stated!r} is not one of {', '.join(_SIZES[wanted])}")
    return _SIZES[wanted][unit]
