"""ln Sa = base(M, r) + F fault(M) + HW wall(M, r) + S (a10 + a11 ln(PGArock + c5)), with Sa in g."""

from typing import Any

from ..._numerics.elementary import clip, exp, log
from ..base import Tapers, Values
from ..inputs import DISTANCE, HANGING_WALL, MAGNITUDE, MECHANISM, REVERSE, REVERSE_OBLIQUE, VS30
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import TabulatedModel
from ..terms import term

_DEEP_SOIL_BELOW = 600.0  # m/s


@term
def rock(c: Any, magnitude: float, distance: float, mechanism: float, hanging_wall: float) -> float:
    x, room = magnitude - c.c1, 8.5 - magnitude
    linear = c.a2 * min(x, 0.0) + c.a4 * max(x, 0.0)
    power = room * room * (room if c.n == 3 else 1.0)
    base = c.a1 + linear + c.a12 * power + 0.5 * (c.a3 + c.a13 * x) * log(distance * distance + c.c4 * c.c4)
    fault = c.a5 + (c.a6 - c.a5) * clip((magnitude - 5.8) / (c.c1 - 5.8), 0.0, 1.0)
    taper = clip(min((distance - 4.0) / 4.0, (25.0 - distance) / 7.0), 0.0, 1.0)
    wall = c.a9 * clip(magnitude - 5.5, 0.0, 1.0) * taper
    return base + ((mechanism == REVERSE) + 0.5 * (mechanism == REVERSE_OBLIQUE)) * fault + hanging_wall * wall


@term
def soil(c: Any, ln_rock_pga: float, vs30: float) -> float:
    return (vs30 < _DEEP_SOIL_BELOW) * (c.a10 + c.a11 * log(exp(ln_rock_pga) + c.c5))


@term
def sigma(c: Any, magnitude: float) -> float:
    return c.b5 - c.b6 * clip(magnitude - 5.0, 0.0, 2.0)


class AbrahamsonSilva1997(TabulatedModel):
    name = "abrahamson-silva-1997"
    citation = "Abrahamson & Silva (1997), Seismol. Res. Lett. 68(1), 94-127"
    magnitude_scale = "moment (Mw)"
    distance_measure = "rupture"
    component_definition = "geometric mean of the horizontals"
    tables = ("abrahamson_silva_1997", "abrahamson_silva_1997_vertical")
    takes = (
        MAGNITUDE.but(usual=(4.5, 8)),
        DISTANCE.but(usual=(0, 200)),
        VS30,
        MECHANISM.but(choices=("strike-slip", "reverse", "reverse-oblique", "normal")),
        HANGING_WALL,
    )
    tapers = Tapers(step_reach=25)
    term_inputs = (("magnitude", "distance", "mechanism", "hanging_wall", "vs30"),)

    def equations(self, at: Rows, x: Values) -> Motion:
        rupture = x["magnitude"], x["distance"], x["mechanism"], x["hanging_wall"]
        terms = [at(rock, *rupture), at(soil, at.at_pga()(rock, *rupture), x["vs30"])]
        return Motion(terms, at(sigma, x["magnitude"]))

    def mechanism(self, rake: float) -> str:
        return "reverse" if 67.5 <= rake <= 112.5 else "reverse-oblique" if 22.5 < rake < 157.5 else "strike-slip"


MODEL = AbrahamsonSilva1997
