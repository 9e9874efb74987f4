"""The interface between a model and the engines."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, UnknownName, suggest
from .inputs import LEVEL, SITE_INPUTS, Input
from .prediction import Prediction
from .quantities import OF_PULSES, PSEUDO

Values = Mapping[str, Array]  # encoded inputs, all with the same number of axes

DISTANCES = {
    "epicentral": "epicentral distance",
    "hypocentral": "hypocentral distance",
    "joyner-boore": "shortest distance to the surface projection of the rupture",
    "rupture": "shortest distance to the rupture",
}

_FLOAT32_REACH = 500.0  # km: farther motions are so weak that their logarithms lose too many digits
_FLOAT32_TAIL = 1e-6  # and so do those of probabilities nearer than this to 0 or 1


class Tapers(NamedTuple):
    """Where a model's terms change quickly with a rupture's geometry. The fast sum keeps ruptures apart there.

    The defaults cover the NGA models, and serve a model that declares none.
    """

    wall_widths: float = 3.0  # the hanging-wall term changes out to Rx = this × W cos(dip)
    wall_rise: float = 8.0  # km of Rx over which it rises from the top edge, however wide the rupture is; or 0
    end_angle: float = 20.0  # degrees: past the rupture's end, it starts to fade at Ry0 = Rx tan(this)
    end_length: float = 5.0  # km over which it then fades
    step_reach: float = 25.0  # km of Rrup within which the input `hanging_wall` makes a step
    dip_below: float = 5.6  # the magnitude below which dip matters off the hanging wall too
    depth_below: float = 6.0  # and below which depth matters twice as much

    @classmethod
    def covering(cls, each: Iterable["Tapers"]) -> "Tapers":
        return cls(*(float(max(values)) for values in zip(*each)))


class KnownBias(NamedTuple):
    """Where recordings show that a model errs: between two periods, and above both a magnitude and a distance."""

    periods: tuple[float, float]  # s; both ends are left out
    magnitude: float
    distance: float  # km
    text: str

    def at(self, period: Array) -> Array:
        return (period > self.periods[0]) & (period < self.periods[1])


class Model(ABC):
    """A ground-motion model with its options chosen."""

    name: str
    citation: str
    quantity: str  # of the estimate: psv, psa, sv or sa
    magnitude_scale: str = ""
    distance_measure: str = ""  # a key of DISTANCES
    component_definition: str = ""
    caveats: tuple[str, ...] = ()  # estimated or unconfirmed coefficients
    table_text: str = ""  # a user's table, which results carry with them
    inputs: dict[str, Input]
    spreads_hypocentres = False  # by default, a fault's hypocentres lie all over each rupture, not at its centre
    depth_acts_through_distance = False  # focal depth matters mostly as part of the hypocentral distance
    tapers = Tapers()
    known_biases: tuple[KnownBias, ...] = ()
    is_lognormal = False
    is_foreign = False  # its equations are a user's or another program's
    takes_float32 = False  # in float32 arithmetic, its values stay within 1e-5
    dtype: Any = np.float64  # of its arithmetic
    option_choices: dict[str, tuple[Any, ...]] = {}  # the first is the default

    def __init__(self, **options: Any) -> None:
        self.options = {
            name: choices[0] for name, choices in self.option_choices.items() if choices and name not in options
        }
        for name, value in options.items():
            if name not in self.option_choices:
                raise UnknownName(f"{self.name} has no option {name!r}. {suggest(name, self.option_choices)}", name)
            choices = self.option_choices[name]
            value = value.item() if isinstance(value, np.generic) else value
            if choices and not any(type(value) is type(choice) and value == choice for choice in choices):
                allowed = ", ".join(str(choice).lower() for choice in choices)
                raise InputError(f"{name} = {value!r} is not allowed; allowed: {allowed}")
            self.options[name] = value

    @abstractmethod
    def predict(self, x: Values) -> Prediction:
        """The distribution of the spectrum, for checked inputs."""

    def in_float32(self, x: Values) -> "Model":
        """The same model in float32 arithmetic, if that is good enough for these inputs, or those that are known."""
        extreme = np.max(np.abs(x.get("probability", 0.5) - 0.5), initial=0) > 0.5 - 0.999 * _FLOAT32_TAIL
        if not self.takes_float32 or x["distance"].max(initial=0) > _FLOAT32_REACH or extreme:
            return self
        own = copy.copy(self)
        own.dtype = np.float32
        return own

    @property
    def factor_inputs(self) -> list[tuple[str, ...]]:
        """The inputs of each array that `predict` builds. The cube engine sizes its work by these."""
        return [tuple(self.inputs)]

    @property
    def residual_inputs(self) -> tuple[str, ...]:
        return "magnitude", "period", "damping"

    @property
    def site_inputs(self) -> dict[str, Input]:
        return {name: spec for name, spec in self.inputs.items() if name in SITE_INPUTS or spec.of_site}

    @property
    def quantities(self) -> tuple[str, ...]:
        """What the model can give; the first is the default."""
        return PSEUDO if self.quantity in PSEUDO else (self.quantity,)

    @property
    def level_quantity(self) -> str:
        """The quantity in which levels are given."""
        return "psa" if self.quantity in PSEUDO else self.quantity

    @property
    def level(self) -> Input:
        return LEVEL.but(units="cm/s" if self.quantity == "sv" else "g", long_name=f"{self.level_quantity} level")

    def check_quantity(self, quantity: Any) -> None:
        if isinstance(quantity, str) and quantity in self.quantities:
            return
        why = ""
        if quantity in PSEUDO:
            why = f"It predicts the true {self.quantity.upper()}, which converts to no other spectrum. "
        elif quantity in OF_PULSES:
            why = "That needs the long-period extension. "
        raise InputError(f"{self.name} cannot give quantity = {quantity!r}. {why}{suggest(quantity, self.quantities)}")

    def by_product(self, quantity: str, x: Values) -> Array:
        """One of BY_PRODUCTS, which need no period; of SCATTERS, whose `x` has no probability; or of FOURIER."""
        raise NotImplementedError

    def extension(self, x: Values) -> Array | None:
        """0 where the regression holds, 1 in the short-period extension, 2 in the long; None if there are none."""
        return None

    def check(self, x: Values) -> None:  # noqa: B027
        """Refuse inputs that are each in range, but contradict one another."""

    def check_for(self, quantity: str, x: Values) -> None:  # noqa: B027
        """Refuse inputs at which one quantity is not defined."""

    def estimated(self, x: Values) -> list[str]:
        """The optional inputs that are lacking, wholly or in part."""
        return [
            name for name, spec in self.inputs.items() if spec.optional and (name not in x or np.isnan(x[name]).any())
        ]

    def warnings(self, x: Values) -> list[str]:
        """Where the inputs, or those of them that are given, leave the model's data."""
        found = [self._outside(spec) for name, spec in self.inputs.items() if name in x and spec.unusual(x[name])]
        for bias in self.known_biases if {"period", "magnitude", "distance"} <= x.keys() else ():
            tests = bias.at(x["period"]), x["magnitude"] > bias.magnitude, x["distance"] > bias.distance
            if anywhere_all(tests):
                found.append(f"{self.name} {bias.text}")
        return found

    def warnings_for(self, quantity: str, x: Values) -> list[str]:
        """Those that concern one quantity alone."""
        return []

    def distance_warnings(self, nearest: Array, farthest: Array) -> dict[str, Array]:
        """Warnings, and the sites they concern, from each site's nearest hypocentre and largest distance."""
        spec = self.inputs["distance"]
        return {self._outside(spec): farthest > spec.usual[1]} if spec.usual else {}

    def _outside(self, spec: Input) -> str:
        assert spec.usual
        return f"{self.name} is used outside the range of its data: {spec.name} {spec.amount(*spec.usual)}"

    def mechanism(self, rake: float) -> str:
        """The style of faulting that this model takes for a rake in degrees, from -180 to 180."""
        return "reverse" if 30 < rake < 150 else "normal" if -150 < rake < -30 else "strike-slip"

    def typical_rake(self, rake: float) -> float:
        """One rake for all those that this model does not tell apart."""
        return rake


def anywhere_all(tests: Sequence[Array]) -> bool:
    """Whether some arrays that broadcast are all true at some place. Their whole product is not built."""
    shapes = np.array([test.shape for test in tests])
    alone = tuple(np.flatnonzero((shapes > 1).sum(axis=0) < 2).tolist())
    return bool(functools.reduce(np.logical_and, [test.any(axis=alone) for test in tests]).any())


def by_name(specs: Iterable[Input]) -> dict[str, Input]:
    return {spec.name: spec for spec in specs}
