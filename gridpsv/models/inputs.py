"""The inputs that models take, with their units, ranges and usual slips."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from ..numerics.compile import Array

_SLACK = 1e-6  # relative: float32 and np.arange miss a range's end by less
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")

COMPONENTS = ("horizontal", "vertical")
MECHANISMS = ("strike-slip", "reverse", "reverse-oblique", "normal", "odd", "unspecified")
STRIKE_SLIP, REVERSE, REVERSE_OBLIQUE, NORMAL, ODD, UNSPECIFIED = range(6)


class BadValue(InputError):
    """A refused value. `index` is its place in the flattened input, for callers who can name that place."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def _percent(high: float) -> Callable[[float], str]:
    return lambda value: f"It is a fraction: for {value:g}%, write {value / 100:g}." if 1 <= value <= high else ""


def _metres(value: float) -> str:
    if value <= -99:
        return "This looks like a code for a missing value."
    if value < 0:
        return "It cannot be negative; depths count downwards."
    return f"If that is in metres, write {value / 1000:g} (km)."


@dataclass(frozen=True)
class Input:
    """One input. Kernels see it as float64; a word becomes its place in `words`."""

    name: str
    long_name: str
    units: str = "1"
    low: float = 0.0
    high: float = 1.0
    default: Any = None
    usual: tuple[float, float] | None = None  # outside this, warn
    open_ends: bool = False
    zero_too: bool = False  # period 0, for peak ground acceleration
    whole: bool = False
    words: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()  # the words that this model has
    spellings: tuple[tuple[str, Any], ...] = ()  # other ways of writing a value
    slip: Callable[[float], str] | None = None
    why: str = ""  # the reason for a narrow range

    def but(self, **changes: Any) -> "Input":
        return replace(self, **changes)

    @property
    def wanted_unit(self) -> str:
        """To which a stated unit is converted: "1" for a fraction, and "" for any other pure number."""
        return "" if self.units == "1" and (self.high > 1 or self.whole or self.words) else self.units

    def amount(self, low: float, high: float) -> str:
        span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        return span if self.units == "1" else f"{span} {self.units}"

    @property
    def allowed(self) -> str:
        if self.words:
            return ", ".join(self.choices)
        if isinstance(self.default, bool):
            return "true, false"
        if self.open_ends:
            return f"{self.amount(self.low, self.high)}, ends excluded"
        text = self.amount(self.low, self.high) + (" only" if self.low == self.high else "")
        return text + (", whole numbers" if self.whole else "") + (", or 0 for PGA" if self.zero_too else "")

    def encode(self, given: Any) -> Array:
        """The checked values, as float64."""
        if np.ma.is_masked(given):
            raise BadValue(f"{self.name} has masked values; allowed: {self.allowed}")
        mixed = isinstance(given, list | tuple) and len(set(map(type, given))) > 1
        try:
            values = np.asarray(given, dtype=object if mixed else None)
        except ValueError:
            raise BadValue(f"{self.name} must be a value or a flat list of values") from None
        if values.dtype.kind in "iuf" and not self.words:
            return self._check(values.astype(float, copy=False))
        known: dict[Any, float] = {}
        codes = np.empty(values.size)
        for index, value in enumerate(values.ravel().tolist()):
            key = value if type(value) is str else (repr(value),)
            if key not in known:
                known[key] = self._read(value, index)
            codes[index] = known[key]
        return codes.reshape(values.shape) if self.words else self._check(codes.reshape(values.shape))

    def decode(self, codes: Array) -> Array:
        """The values as a result's coordinate shows them."""
        if self.words:
            return np.asarray(np.array(self.words)[codes.astype(int)])
        return codes.astype(np.int8) if self.whole else codes

    def _read(self, value: Any, index: int) -> float:
        read = value
        if isinstance(value, str | bool | np.bool_):
            word = str(value).strip().lower().replace("_", "-").replace(" ", "-")
            read = dict(self.spellings).get(word, word)
        if self.words:
            if isinstance(read, str) and read in self.choices:
                return self.words.index(read)
            hint = f"{self.why} {suggest(read, self.choices)}".strip()
            raise BadValue(f"{self.name} = {value!r} is not one that this model has. {hint}", index)
        if isinstance(read, int | float | np.integer | np.floating):
            return np.inf if isinstance(read, int) and abs(read) > 1e300 else float(read)
        raise BadValue(f"{self.name} = {value!r} is not a number; allowed: {self.allowed}", index)

    def refused(self, values: Array) -> Array:
        """Which of some numbers lie outside the range."""
        if self.open_ends:
            return ~((values > self.low) & (values < self.high))
        good = (values >= self.low - _SLACK * abs(self.low)) & (values <= self.high + _SLACK * abs(self.high))
        if self.zero_too:
            good |= values == 0
        return ~(good & (values == np.round(values))) if self.whole else ~good

    def _check(self, values: Array) -> Array:
        if values.size == 0 or (not self.whole and self.low < values.min() and values.max() < self.high):
            return values
        bad = self.refused(values)
        if bad.any():
            index = int(np.argmax(bad))
            value = float(values.flat[index])
            if np.isnan(value):
                raise BadValue(f"{self.name} = NaN is a missing value; allowed: {self.allowed}", index)
            slip = self.slip(value) if self.slip and np.isfinite(value) else ""
            message = f"{self.name} = {value:.10g} is out of range; allowed: {self.allowed}. {slip or self.why}"
            raise BadValue(message.strip(), index)
        return np.where((values == 0) & self.zero_too, 0.0, np.clip(values, self.low, self.high))

    def unusual(self, values: Array) -> bool:
        """Whether any value lies outside the range of the model's data."""
        if self.usual is None or np.size(values) == 0:
            return False
        return bool(np.min(values) < self.usual[0] * (1 - _SLACK) or np.max(values) > self.usual[1] * (1 + _SLACK))


MAGNITUDE = Input("magnitude", "magnitude", low=2, high=9.5)
DISTANCE = Input("distance", "distance", "km", high=2000, slip=lambda d: _metres(d) if not 0 < d < 2000 else "")
FOCAL_DEPTH = Input("focal_depth", "focal depth", "km", high=300, slip=_metres)
SEDIMENT_DEPTH = Input("sediment_depth", "depth of sediments", "km", high=20, usual=(0, 6), slip=_metres)
PERIOD = Input("period", "oscillator period", "s", low=0.01, high=100)
DAMPING = Input("damping", "fraction of critical damping", high=0.2, default=0.05, slip=_percent(100))
PROBABILITY = Input(
    "probability", "probability of not being exceeded", default=0.5, open_ends=True, slip=_percent(99.9999)
)
LEVEL = Input("level", "level to be exceeded", "g", high=np.inf, open_ends=True)
COMPONENT = Input("component", "component of motion", default="horizontal", words=COMPONENTS, choices=COMPONENTS)
INTENSITY = Input(
    "intensity",
    "Modified Mercalli intensity",
    low=1,
    high=12,
    usual=(4, 8),
    spellings=tuple((numeral.lower(), number) for number, numeral in enumerate(_ROMAN, 1)),
)
GEOLOGY = Input("geology", "geologic class (0 sediments, 1 intermediate, 2 basement)", high=2, whole=True)
SOIL = Input("soil", "soil class (0 rock, 1 stiff, 2 deep)", high=2, whole=True)
ROCK_PATH = Input("rock_path", "share of the path through rock", slip=_percent(100))
VS30 = Input(
    "vs30",
    "mean shear-wave velocity of the top 30 m",
    "m/s",
    low=50,
    high=5000,
    slip=lambda v: f"If that is in km/s, write {v * 1000:g} (m/s)." if 0 < v <= 5 else "",
)
MECHANISM = Input(
    "mechanism", "style of faulting", default="strike-slip", words=MECHANISMS, spellings=(("thrust", "reverse"),)
)
HANGING_WALL = Input(
    "hanging_wall", "site over the hanging wall", default=False, whole=True, spellings=(("false", 0), ("true", 1))
)

SITE_INPUTS = {spec.name: spec for spec in (SEDIMENT_DEPTH, GEOLOGY, SOIL, ROCK_PATH, VS30)}
INPUTS = SITE_INPUTS | {
    spec.name: spec
    for spec in (MAGNITUDE, DISTANCE, FOCAL_DEPTH, INTENSITY, MECHANISM, HANGING_WALL, PERIOD, DAMPING, COMPONENT)
}
