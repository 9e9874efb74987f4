"""ln y = C1 + C2 M + C3 (8.5 - M)^2.5 + C4 ln(r + exp(C5 + C6 M)) + C7 ln(r + 2), with y in g, on rock.

Reverse faulting multiplies y by 1.2. M is capped at 8.5, above which the power is not real.
"""

import math
from typing import Any

from ..._numerics.elementary import clip, exp, log
from ..base import Values
from ..inputs import DISTANCE, MAGNITUDE, MECHANISM, REVERSE
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import TabulatedModel
from ..terms import term


@term
def source(c: Any, magnitude: float, mechanism: float) -> float:
    m = clip(magnitude, 0.0, 8.5)
    small, large = c.C1_lo + c.C2_lo * m, c.C1_hi + c.C2_hi * m
    power = (8.5 - m) ** 2 * math.sqrt(8.5 - m)
    return (small if m <= 6.5 else large) + c.C3 * power + math.log(1.2) * (mechanism == REVERSE)


@term
def path(c: Any, magnitude: float, distance: float) -> float:
    m = clip(magnitude, 0.0, 8.5)
    small, large = c.C5_lo + c.C6_lo * m, c.C5_hi + c.C6_hi * m
    return c.C4 * log(distance + exp(small if m <= 6.5 else large)) + c.C7 * log(distance + 2.0)


@term
def sigma(c: Any, magnitude: float) -> float:
    line, floor = c.sigma0 + c.sigma_slope * magnitude, c.sigma_floor
    return line if magnitude < c.M_sigma else floor


class Sadigh1997(TabulatedModel):
    name = "sadigh-1997"
    citation = "Sadigh, Chang, Egan, Makdisi & Youngs (1997), Seismol. Res. Lett. 68(1), 180-189 (rock)"
    magnitude_scale = "moment (Mw)"
    distance_measure = "rupture"
    component_definition = "geometric mean of the horizontals"
    caveats = ("rock sites only, so it takes no vs30",)
    tables = ("sadigh_1997",)
    takes = (
        MAGNITUDE.but(usual=(4, 8.25)),
        DISTANCE.but(usual=(0, 100)),
        MECHANISM.but(choices=("strike-slip", "reverse", "normal")),
    )
    term_inputs = (("magnitude", "mechanism"), ("magnitude", "distance"))

    def equations(self, at: Rows, x: Values) -> Motion:
        terms = [at(source, x["magnitude"], x["mechanism"]), at(path, x["magnitude"], x["distance"])]
        return Motion(terms, at(sigma, x["magnitude"]))

    def mechanism(self, rake: float) -> str:
        return "reverse" if 45 < rake < 135 else "strike-slip"


MODEL = Sadigh1997
