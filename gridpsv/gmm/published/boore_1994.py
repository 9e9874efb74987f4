"""log10 Y = b1 + b2 (M - 6) + b3 (M - 6)² + b4 r + b5 log10 r + b6 GB + b7 GC, with r = sqrt(d² + h²).

Y is PSV in cm/s, or PGA in g.
"""

import math
from typing import Any

from ..._numerics.elementary import LN10, log
from ..base import Values
from ..inputs import DISTANCE, MAGNITUDE, MECHANISM, REVERSE, REVERSE_OBLIQUE, STRIKE_SLIP
from ..prediction import Motion
from ..quantities import GRAVITY
from ..rows import Rows
from ..tabulated import CLASS_VS30, TabulatedModel, by_class
from ..terms import term


@term
def source(c: Any, magnitude: float, mechanism: float, vs30: float) -> float:
    strike_slip, reverse, other = c.bSS, c.bRS, c.b1
    b1 = strike_slip if mechanism == STRIKE_SLIP else reverse if REVERSE <= mechanism <= REVERSE_OBLIQUE else other
    period = c["T"]
    to_psa = log(2 * math.pi / (GRAVITY * period)) if period > 0 else 0.0
    return LN10 * (b1 + (c.b2 + c.b3 * (magnitude - 6)) * (magnitude - 6) + by_class(vs30, c.b6, c.b7)) + to_psa


@term
def path(c: Any, distance: float) -> float:
    r = math.sqrt(distance * distance + c.h * c.h)
    return LN10 * c.b4 * r + c.b5 * log(r)


@term
def sigma(c: Any, _: float) -> float:
    return LN10 * c.sigma_logY


class Boore1994(TabulatedModel):
    name = "boore-1994"
    citation = "Boore, Joyner & Fumal (1993), USGS Open-File Report 93-509, with the mechanism terms of 1994"
    magnitude_scale = "moment (Mw)"
    distance_measure = "joyner-boore"
    component_definition = "random horizontal component"
    caveats = (
        "b1, for an unspecified mechanism, is derived from the 1997 table",
        "b7 has a single source, except for PGA",
        "the ranges of magnitude and distance are those of the 1997 model",
    )
    tables = ("boore_1994",)
    takes = (
        MAGNITUDE.but(usual=(5.5, 7.5)),
        DISTANCE.but(usual=(0, 80)),
        CLASS_VS30,
        MECHANISM.but(
            default="unspecified", choices=("strike-slip", "reverse", "reverse-oblique", "normal", "unspecified")
        ),
    )
    term_inputs = (("magnitude", "mechanism", "vs30"), ("distance",))

    def equations(self, at: Rows, x: Values) -> Motion:
        terms = [at(source, x["magnitude"], x["mechanism"], x["vs30"]), at(path, x["distance"])]
        return Motion(terms, at(sigma, x["component"]))


MODEL = Boore1994
