"""ln Y = source + path + linear site + nonlinear site + basin. The nonlinear term sees P, the median PGA on rock."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.compile import inline
from ..._numerics.elementary import exp, log, log1p
from .. import plain_scenario
from ..base import Values
from ..inputs import DISTANCE, GEOMETRY, MAGNITUDE, UNSPECIFIED, VS30, Z1P0
from ..nga_west2 import STYLE, NgaWest2Model, basin_depth, positive, unit
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import Columns
from ..terms import motion_term, term

_ANELASTIC = dict.fromkeys(("china", "turkey"), "dc3_china_turkey") | dict.fromkeys(
    ("italy", "japan"), "dc3_italy_japan"
)


@inline
def _rock(c: Any, magnitude: float, distance: float, reverse: float, normal: float, unknown: float) -> float:
    d, r2 = magnitude - c.Mh, distance * distance + c.h * c.h
    style = c.e1 + (c.e3 - c.e1) * reverse + (c.e2 - c.e1) * normal + (c.e0 - c.e1) * unknown
    source = style + (c.e4 + c.e5 * d) * min(d, 0.0) + c.e6 * positive(d)
    return source + 0.5 * (c.c1 + c.c2 * (magnitude - 4.5)) * log(r2) + c.anelastic * (math.sqrt(r2) - 1.0)


@term
def shaking(c: Any, magnitude: float, distance: float, reverse: float, normal: float, unknown: float) -> float:
    """ln(1 + P/0.1), from the row of PGA."""
    return log1p(10.0 * exp(_rock(c, magnitude, distance, reverse, normal, unknown)))


def _softness(c: Any, vs30: float) -> tuple[float]:
    return (c.f4 * (exp(c.f5 * (min(vs30, 760.0) - 360.0)) - c.at_760),)


@partial(motion_term, after=[_softness])
def motion(
    c: Any, magnitude: float, distance: float, reverse: float, normal: float, unknown: float, ln_distance: float,
    shaking: float, vs30: float, ln_vs30: float, extra_depth: float, softness: float,
) -> tuple[float, float, float]:  # fmt: skip
    """ln Y, tau² and phi²."""
    linear = c.c * (min(ln_vs30, c.ln_vc) - math.log(760.0))
    basin = (c.T >= 0.65) * min(c.f6 * extra_depth, c.f7)
    large, soft = unit(magnitude - 4.5), unit((math.log(300.0) - ln_vs30) * (1 / math.log(300 / 225)))
    phi = c.phi1 + (c.phi2 - c.phi1) * large + c.dphiR * unit((ln_distance - c.ln_r1) * c.per_ln_r) - c.dphiV * soft
    ln_y = _rock(c, magnitude, distance, reverse, normal, unknown) + linear + softness * shaking + basin
    return ln_y, (c.tau1 + (c.tau2 - c.tau1) * large) ** 2, phi * phi


class BooreStewartSeyhanAtkinson2014(NgaWest2Model):
    name = "boore-stewart-seyhan-atkinson-2014"
    citation = "Boore, Stewart, Seyhan & Atkinson (2014), Earthquake Spectra 30(3), 1057-1085"
    distance_measure = "joyner-boore"
    tables = ("boore_stewart_seyhan_atkinson_2014",)
    takes = (
        MAGNITUDE.but(usual=(3, 8.5)),
        DISTANCE.but(usual=(0, 400)),
        VS30.but(usual=(150, 1500)),
        STYLE.but(default="unspecified", choices=(*STYLE.choices, "unspecified")),
        GEOMETRY["rake"],
        Z1P0.but(usual=(0, 3)),
    )
    largest_magnitudes = {"normal": 7.0}
    own_options = {"region": ("global", "california", "china", "italy", "japan", "taiwan", "turkey")}

    def derived(self, table: Columns) -> Columns:
        return {
            "anelastic": table["c3"] + table.get(_ANELASTIC.get(self.options["region"], ""), 0),
            "ln_vc": np.log(table["Vc"]),
            "at_760": np.exp(400 * table["f5"]),
            "ln_r1": np.log(table["R1"]),
            "per_ln_r": 1 / np.log(table["R2"] / table["R1"]),
        }

    def equations(self, at: Rows, x: Values) -> Motion:
        rake, vs30 = plain_scenario.rake(x), x["vs30"]
        unknown = 1.0 * (np.isnan(x.get("rake", np.nan)) & (x.get("mechanism", UNSPECIFIED) == UNSPECIFIED))
        rupture = x["magnitude"], x["distance"], plain_scenario.reverse(rake), plain_scenario.normal(rake), unknown
        depth, mean = basin_depth(x, *((5.23, 2, 412.39) if self.options["region"] == "japan" else (7.15, 4, 570.94)))
        ln_distance = np.log(np.maximum(x["distance"], 1.0))
        return at.motion(
            motion, *rupture, ln_distance, at.at_pga()(shaking, *rupture), vs30, np.log(vs30), depth - mean
        )


MODEL = BooreStewartSeyhanAtkinson2014
