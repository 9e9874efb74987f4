"""log10 y = C1 + C2 Ms + C4 log10 sqrt(d² + h0²) + CA SA + CS SS, with y in g."""

from typing import Any

from ..._numerics.elementary import LN10, log
from ..base import Values
from ..inputs import DISTANCE, MAGNITUDE
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import CLASS_VS30, TabulatedModel, by_class
from ..terms import term


@term
def source(c: Any, magnitude: float, vs30: float) -> float:
    return LN10 * (c.C1 + c.C2 * magnitude + by_class(vs30, c.CA, c.CS))


@term
def path(c: Any, distance: float) -> float:
    return 0.5 * c.C4 * log(distance * distance + c.h0 * c.h0)


@term
def sigma(c: Any, _: float) -> float:
    return LN10 * c.sigma


class Ambraseys1996(TabulatedModel):
    name = "ambraseys-1996"
    citation = "Ambraseys, Simpson & Bommer (1996), Earthq. Eng. Struct. Dyn. 25(4), 371-400"
    magnitude_scale = "surface-wave (Ms)"
    distance_measure = "joyner-boore"
    component_definition = "larger horizontal component"
    caveats = ("its absolute acceleration is given as PSA, which at 5% damping is nearly the same",)
    tables = ("ambraseys_1996",)
    takes = (MAGNITUDE.but(usual=(4, 7.5)), DISTANCE.but(usual=(0, 200)), CLASS_VS30)
    term_inputs = (("magnitude", "vs30"), ("distance",))

    def equations(self, at: Rows, x: Values) -> Motion:
        terms = [at(source, x["magnitude"], x["vs30"]), at(path, x["distance"])]
        return Motion(terms, at(sigma, x["component"]))


MODEL = Ambraseys1996
