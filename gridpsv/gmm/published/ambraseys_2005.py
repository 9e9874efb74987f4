"""log10 y = a1 + a2 M + (a3 + a4 M) log10 sqrt(d² + a5²) + a6 SS + a7 SA + a8 FN + a9 FT + a10 FO, with y in m/s²."""

import math
from typing import Any

from ..._numerics.elementary import LN10, log
from ..base import Values
from ..inputs import DISTANCE, MAGNITUDE, MECHANISM, NORMAL, ODD, REVERSE
from ..prediction import Motion
from ..quantities import GRAVITY
from ..rows import Rows
from ..tabulated import CLASS_VS30, TabulatedModel, by_class
from ..terms import term


@term
def site_and_style(c: Any, vs30: float, mechanism: float) -> float:
    style = c.a8 * (mechanism == NORMAL) + c.a9 * (mechanism == REVERSE) + c.a10 * (mechanism == ODD)
    return LN10 * (c.a1 + by_class(vs30, c.a7, c.a6) + style) + math.log(100 / GRAVITY)


@term
def path(c: Any, magnitude: float, distance: float) -> float:
    return LN10 * c.a2 * magnitude + 0.5 * (c.a3 + c.a4 * magnitude) * log(distance * distance + c.a5 * c.a5)


@term
def sigma(c: Any, magnitude: float) -> float:
    within, between = c.sigma1_a - c.sigma1_b * magnitude, c.sigma2_a - c.sigma2_b * magnitude
    return LN10 * math.sqrt(within * within + between * between)


class Ambraseys2005(TabulatedModel):
    name = "ambraseys-2005"
    citation = "Ambraseys, Douglas, Sarma & Smit (2005), Bull. Earthq. Eng. 3, 1-53 (horizontal) and 55-73 (vertical)"
    magnitude_scale = "moment (Mw)"
    distance_measure = "joyner-boore"
    component_definition = "larger horizontal component"
    caveats = (
        "sources disagree on sigma1_a at 0.16 s (0.734 is used, not 0.724) and a10 at 1.5 s (-0.133, not -0.113)",
        "the vertical table has a single source",
        "no upper magnitude is published; the warning above M 7.5 is because sigma falls linearly with M",
    )
    tables = ("ambraseys_2005", "ambraseys_2005_vertical")
    takes = (
        MAGNITUDE.but(usual=(5, 7.5)),
        DISTANCE.but(usual=(0, 100)),
        CLASS_VS30,
        MECHANISM.but(choices=("strike-slip", "reverse", "normal", "odd")),
    )
    term_inputs = (("vs30", "mechanism"), ("magnitude", "distance"))

    def equations(self, at: Rows, x: Values) -> Motion:
        terms = [at(site_and_style, x["vs30"], x["mechanism"]), at(path, x["magnitude"], x["distance"])]
        return Motion(terms, at(sigma, x["magnitude"]))


MODEL = Ambraseys2005
