"""ln Y = b1 + b2 (M - 6) + b3 (M - 6)² + b5 ln sqrt(d² + h²) + bV ln(Vs30/VA), with Y in g."""

import math
from typing import Any

from ..._numerics.elementary import log
from ..base import Values
from ..inputs import DISTANCE, MAGNITUDE, MECHANISM, REVERSE, REVERSE_OBLIQUE, STRIKE_SLIP, VS30
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import TabulatedModel
from ..terms import term

_SIGMAS = ("geometric-mean", "random", "random-1997")


@term
def source(c: Any, magnitude: float, mechanism: float) -> float:
    strike_slip, reverse, other = c.b1SS, c.b1RV, c.b1ALL
    b1 = strike_slip if mechanism == STRIKE_SLIP else reverse if REVERSE <= mechanism <= REVERSE_OBLIQUE else other
    return b1 + (c.b2 + c.b3 * (magnitude - 6)) * (magnitude - 6)


@term
def site(c: Any, vs30: float) -> float:
    return c.bV * log(vs30 * (1 / c.VA))


@term
def path(c: Any, distance: float) -> float:
    return 0.5 * c.b5 * log(distance * distance + c.h * c.h)


@term
def sigma(c: Any, kind: float) -> float:
    return math.hypot(c.sigma_1, c.sigma_e) if kind == 0 else c.sigma_lnY if kind == 1 else c.sigma_lnY_1997


class Boore1997(TabulatedModel):
    name = "boore-1997"
    citation = "Boore, Joyner & Fumal (1997), Seismol. Res. Lett. 68(1), 128-153; erratum Boore (2005), 76(3), 368-369"
    magnitude_scale = "moment (Mw)"
    distance_measure = "joyner-boore"
    tables = ("boore_1997",)
    takes = (
        MAGNITUDE.but(usual=(5.5, 7.5)),
        DISTANCE.but(usual=(0, 80)),
        VS30,
        MECHANISM.but(
            default="unspecified", choices=("strike-slip", "reverse", "reverse-oblique", "normal", "unspecified")
        ),
    )
    term_inputs = (("magnitude", "mechanism", "vs30"), ("distance",))
    own_options = {"sigma": _SIGMAS}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        mean = self.options["sigma"] == "geometric-mean"
        self.component_definition = "geometric mean of the horizontals" if mean else "random horizontal component"

    def equations(self, at: Rows, x: Values) -> Motion:
        terms = [at(source, x["magnitude"], x["mechanism"]), at(site, x["vs30"]), at(path, x["distance"])]
        return Motion(terms, at(sigma, 0 * x["component"] + _SIGMAS.index(self.options["sigma"])))


MODEL = Boore1997
