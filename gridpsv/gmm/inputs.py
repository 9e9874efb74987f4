"""The inputs that models take, with their units, ranges and usual slips."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, suggest

_SLACK = 1e-6  # relative: float32 and np.arange miss a range's end by less
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")

COMPONENTS = ("horizontal", "vertical")
MECHANISMS = ("strike-slip", "reverse", "reverse-oblique", "normal", "odd", "unspecified")
PGV_PERIOD = -1.0  # stands for peak ground velocity, as 0 does for acceleration
STRIKE_SLIP, REVERSE, REVERSE_OBLIQUE, NORMAL, ODD, UNSPECIFIED = range(6)


def measure_name(period: float) -> str:
    """As OpenQuake writes it."""
    return "PGV" if period == PGV_PERIOD else f"SA({float(period)!r})" if period else "PGA"


def period_of(measure: object) -> float | None:
    """None for anything but PGA, PGV and 5%-damped SA, which may be given as its period alone."""
    name = str(measure).strip()
    spectral = re.fullmatch(r"\d+\.?\d*|\.\d+", re.sub(r"^SA\(\s*(.*?)\s*\)$", r"\1", name))
    return float(spectral[0]) if spectral else {"PGA": 0.0, "PGV": PGV_PERIOD}.get(name)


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


def _text_code(word: str, long_words: tuple[str, ...]) -> float:
    if len(word.encode()) > 6 and word not in long_words:
        others = f", except in {', '.join(long_words)}" if long_words else ""
        raise BadValue(f"{word!r} is too long for a class of site; six letters is the most{others}")
    return float(int.from_bytes(word.encode()[:6]))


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
    optional: bool = False  # the model estimates it where it is absent or NaN
    may_be_unknown: bool = False  # it must be given, but NaN asks the model for its own
    gives_way_to: str = ""  # an input that says the same more exactly; this one then has no default
    text: bool = False  # any short word, or one of `choices`, which is coded as a number
    of_site: bool = False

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
        if self.text:
            return np.reshape(
                [_text_code(str(word).strip(), self.choices) for word in values.ravel().tolist()], values.shape
            )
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
        if self.text:
            unique, index = np.unique(codes, return_inverse=True)
            words, whole = (
                (int(code).to_bytes(6).decode().lstrip("\0") for code in unique),
                {w[:6]: w for w in self.choices},
            )
            return np.array([whole.get(word, word) for word in words])[index].reshape(codes.shape)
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
        bad = self.refused(values) & ~(np.isnan(values) & (self.optional or self.may_be_unknown))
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
        return bool(
            np.fmin.reduce(values, None) < self.usual[0] * (1 - _SLACK)
            or np.fmax.reduce(values, None) > self.usual[1] * (1 + _SLACK)
        )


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

VS30_MEASURED = HANGING_WALL.but(name="vs30_measured", long_name="Vs30 is measured, and not inferred")
VS30_MEASURED = VS30_MEASURED.but(spellings=(*HANGING_WALL.spellings, ("measured", 1), ("inferred", 0)))
Z1P0 = Input("z1p0", "depth to a shear-wave velocity of 1 km/s", "km", high=8, slip=_metres, optional=True)
Z2P5 = Input("z2p5", "depth to a shear-wave velocity of 2.5 km/s", "km", high=20, slip=_metres, optional=True)
RUPTURE_DISTANCE = DISTANCE.but(name="rupture_distance", long_name="shortest distance to the rupture")

# The inputs that are distances of a kind that a model may take as its main one.
MEASURES = {
    "rupture_distance": "rupture",
    "joyner_boore_distance": "joyner-boore",
    "hypocentral_distance": "hypocentral",
    "epicentral_distance": "epicentral",
}
GEOMETRY = {
    spec.name: spec.but(optional=True)
    for spec in (
        RUPTURE_DISTANCE,
        DISTANCE.but(name="joyner_boore_distance", long_name="shortest distance to the rupture's surface projection"),
        DISTANCE.but(name="hypocentral_distance", long_name="distance to the hypocentre"),
        DISTANCE.but(name="epicentral_distance", long_name="distance to the epicentre"),
        Input("rx", "distance across strike from the top edge, positive down dip", "km", low=-2000, high=2000),
        DISTANCE.but(name="ry0", long_name="distance along strike beyond the rupture's end"),
        FOCAL_DEPTH.but(name="top_depth", long_name="depth of the rupture's top"),
        Input("width", "width of the rupture, down dip", "km", high=1000, slip=_metres),
        Input("dip", "dip of the rupture", "degree", low=1, high=90),
        Input("rake", "rake of the slip", "degree", low=-180, high=180),
        Input("hypocentre_lon", "longitude of the hypocentre", "degree", low=-360, high=360),
        Input("hypocentre_lat", "latitude of the hypocentre", "degree", low=-90, high=90),
        Input("closest_lon", "longitude of the rupture's closest point", "degree", low=-360, high=360),
        Input("closest_lat", "latitude of the rupture's closest point", "degree", low=-90, high=90),
        Input("azimuth", "direction of the site from the epicentre, clockwise from strike", "degree", high=360),
        FOCAL_DEPTH.but(name="bottom_depth", long_name="depth of the rupture's bottom"),
    )
}
SITE_INPUTS = {spec.name: spec for spec in (SEDIMENT_DEPTH, GEOLOGY, SOIL, ROCK_PATH, VS30, VS30_MEASURED, Z1P0, Z2P5)}
INPUTS = SITE_INPUTS | GEOMETRY
INPUTS |= {
    spec.name: spec
    for spec in (MAGNITUDE, DISTANCE, FOCAL_DEPTH, INTENSITY, MECHANISM, HANGING_WALL, PERIOD, DAMPING, COMPONENT)
}


def site_column(name: str, text: bool = False) -> Input:
    """A further site input that a model declares, in whatever unit the model takes."""
    return Input(
        name, f"site input {name}", low=-1e30, high=1e30, spellings=HANGING_WALL.spellings, text=text, of_site=True
    )
