"""What the four NGA-West2 models share. Y is RotD50; tau, phi and sigma are in natural-log units."""

import numpy as np

from .._numerics.compile import Array, inline
from .._numerics.elementary import clip
from ..errors import InputError
from . import plain_scenario
from .base import Model, Values
from .inputs import HANGING_WALL, MECHANISM, MECHANISMS
from .tabulated import TabulatedModel

STYLE = MECHANISM.but(choices=("strike-slip", "reverse", "reverse-oblique", "normal"), gives_way_to="rake")
SIDE = HANGING_WALL.but(gives_way_to="rx")


@inline
def unit(x: float) -> float:
    return clip(x, 0.0, 1.0)


@inline
def positive(x: float) -> float:
    return x if x > 0.0 else 0.0


def basin_depth(x: Values, k: float, power: int, vs30: float) -> tuple[Array, Array]:
    """Z1.0, and its mean for the site's Vs30, in km: 0.001 ((V^p + v^p)/(1360^p + v^p))^(-k/p)."""
    raised = np.exp(power * np.log(x["vs30"]))  # many times faster than **
    mean = 0.001 * np.exp(np.log((raised + vs30**power) / (1360.0**power + vs30**power)) * (-k / power))
    return plain_scenario.given(x, "z1p0", lambda: mean), mean


class NgaWest2Model(TabulatedModel):
    magnitude_scale = "moment (Mw)"
    component_definition = "RotD50, the median over all horizontal directions"
    has_tau_and_phi = takes_float32 = True
    largest_magnitudes: dict[str, float] = {}  # in the data, for styles that do not reach the model's largest

    def typical_rake(self, rake: float) -> float:
        return {"reverse": 90.0, "normal": -90.0}.get(self.mechanism(rake), 0.0)

    def in_float32(self, x: Values) -> Model:
        """The hanging-wall terms grow without bound where the rupture lies farther off than its distance."""
        beyond = any(
            (x[name] > 1.02 * x["distance"]).any() for name in x.keys() & {"joyner_boore_distance", "top_depth"}
        )
        return self if beyond else super().in_float32(x)

    def _styles(self, rake: Array) -> Array:
        """As codes of MECHANISMS. They change only at whole degrees, so a table at every half degree is exact."""
        known = np.nan_to_num(rake)
        halves = (np.floor(known) + np.ceil(known)).astype(int)
        first, last = halves.min(initial=0), halves.max(initial=0)
        table = np.array([MECHANISMS.index(self.mechanism(own / 2)) for own in range(first, last + 1)])
        return np.asarray(table[halves - first])

    def check(self, x: Values) -> None:
        """Refuse inputs that contradict one another."""
        if {"mechanism", "rake"} <= x.keys():
            named = self._styles(plain_scenario.rake({"mechanism": x["mechanism"], "magnitude": x["magnitude"]}))
            known = ~np.isnan(x["rake"]) & (x["mechanism"] != MECHANISMS.index("unspecified"))
            if ((named != self._styles(x["rake"])) & known).any():
                raise InputError(f"mechanism and rake disagree under {self.name}; give one of them")
        if {"hanging_wall", "rx"} <= x.keys() and ((2 * x["hanging_wall"] - 1) * x["rx"] < 0).any():
            raise InputError("hanging_wall and the sign of rx disagree; give one of them")
        for name, beyond in self._beyond_the_distance(x):
            if beyond.all():
                raise InputError(f"{name} exceeds the distance, which for {self.name} is the shortest to the rupture")

    def _beyond_the_distance(self, x: Values) -> list[tuple[str, Array]]:
        names = {"joyner_boore_distance", "top_depth", "ry0"} & x.keys() if "distance" in x else ()
        return [(name, x[name] > 1.02 * x["distance"] + 0.5) for name in sorted(names)]

    def warnings(self, x: Values) -> list[str]:
        found = super().warnings(x)
        found += [
            f"{self.name}: {name} exceeds the rupture distance in places, which no rupture allows"
            for name, beyond in self._beyond_the_distance(x)
            if beyond.any()
        ]
        if {"rake", "mechanism"} & x.keys() and x["magnitude"].max(initial=0) > min(
            self.largest_magnitudes.values(), default=10
        ):
            styles = self._styles(plain_scenario.rake(x))
            found += [
                f"{self.name} is used outside the range of its data: {style} faulting up to magnitude {largest:g}"
                for style, largest in self.largest_magnitudes.items()
                if ((styles == MECHANISMS.index(style)) & (x["magnitude"] > largest + 1e-6)).any()
            ]
        return found
