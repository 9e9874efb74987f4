"""ln Y = ln y + linear site + nonlinear site + basin, where y is the median at 1130 m/s, without directivity.

Up to 0.3 s, Y is no less than the site's PGA.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.compile import Array, inline
from ..._numerics.elementary import exp, log, log1p
from .. import plain_scenario
from ..base import Tapers, Values
from ..inputs import DISTANCE, GEOMETRY, MAGNITUDE, VS30, VS30_MEASURED, Z1P0
from ..nga_west2 import SIDE, STYLE, NgaWest2Model, basin_depth, positive, unit
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import Columns
from ..terms import motion_term

_ROCK = 1130.0  # m/s


@inline
def _cosh(x: float) -> float:
    return 0.5 * (exp(x) + 1.0 / exp(x))


def _source(c: Any, magnitude: float) -> tuple[float, float, float]:
    """What depends on magnitude alone: its scaling, the distance at which it saturates, and the anelastic slope."""
    scaling = c.c1 + 1.06 * (magnitude - 6.0) + (1.06 - c.c3) / c.cn * log1p(exp(c.cn * (c.cM - magnitude)))
    slope = c.cg1 + c.cg2 / _cosh(positive(magnitude - c.cg3))
    return scaling, c.c5 * _cosh(c.c6 * positive(magnitude - c.cHM)), slope


def _side(c: Any, rx: float) -> tuple[float]:
    """c9 (c9a + (1 - c9a) tanh(Rx/c9b))."""
    return (c.c9 * (c.c9a + (1.0 - c.c9a) * (1.0 - 2.0 / (exp(c.twice_per_c9b * rx) + 1.0))),)


def _softness(c: Any, vs30: float) -> tuple[float]:
    return (c.phi2 * (exp(c.phi3 * (min(vs30, _ROCK) - 360.0)) - c.at_rock),)


def _ln_rock(
    c: Any, distance: float, far_spreading: float, small: float, reverse: float, normal: float, extra_top: float,
    cos_dip: float, wall: float, moderate: float, scaling: float, saturation: float, slope: float, side: float,
) -> tuple[float]:  # fmt: skip
    """ln y. `small` is 1/cosh(2 max(M - 4.5, 0)), and `moderate` is 1 for 6 < M < 6.9."""
    rupture = (c.c1a + c.c1c * small) * reverse + (c.c1b + c.c1d * small) * normal
    rupture += (c.c7 + c.c7b * small) * extra_top + c.c11b * small * cos_dip * cos_dip
    anelastic = (c.gamma + (c.moderate_gamma - c.gamma) * moderate) * slope * distance
    return (scaling + rupture + far_spreading + anelastic + side * wall - 2.1 * log(distance + saturation),)


def _rock(c: Any, ln_rock: float) -> tuple[float]:
    return (exp(ln_rock) * c.per_phi4,)


@partial(motion_term, after=(_source, _side, _softness, _ln_rock, _rock))
def motion(
    c: Any, magnitude: float, distance: float, far_spreading: float, small: float, reverse: float, normal: float,
    extra_top: float, cos_dip: float, wall: float, rx: float, vs30: float, ln_ratio: float, basin: float,
    measured: float, moderate: float, ln_pga: float, scaling: float, saturation: float, slope: float, side: float,
    softness: float, ln_rock: float, rock: float,
) -> tuple[float, float, float]:  # fmt: skip
    """ln Y, tau² and phi²."""
    ln_y = ln_rock + c.phi1 * ln_ratio + softness * log(1.0 + rock) + c.phi5 * basin
    gain, large = (1.0 + softness * rock / (rock + 1.0)) ** 2, unit((magnitude - 5.0) * (1 / 1.5))
    within = (c.sigma1 + (c.sigma2 - c.sigma1) * large) ** 2 * (c.sigma3 + measured * (0.7 - c.sigma3) + gain)
    return max(ln_y, ln_pga + c.floor), gain * (c.tau1 + (c.tau2 - c.tau1) * large) ** 2, within


class ChiouYoungs2014(NgaWest2Model):
    name = "chiou-youngs-2014"
    citation = "Chiou & Youngs (2014), Earthquake Spectra 30(3), 1117-1153"
    distance_measure = "rupture"
    tables = ("chiou_youngs_2014",)
    takes = (
        MAGNITUDE.but(usual=(3.5, 8.5)),
        DISTANCE.but(usual=(0, 300)),
        VS30.but(usual=(180, 1500)),
        STYLE,
        SIDE,
        *(GEOMETRY[name] for name in ("rake", "dip", "rx", "joyner_boore_distance")),
        GEOMETRY["top_depth"].but(usual=(0, 20)),
        VS30_MEASURED,
        Z1P0,
    )
    tapers = Tapers(wall_rise=8, dip_below=5.6)  # tanh(Rx/c9b), and the term in cos²(dip)
    largest_magnitudes = {"reverse": 8.0, "normal": 8.0}
    own_options = {"region": ("global", "california", "italy", "japan", "wenchuan")}

    def mechanism(self, rake: float) -> str:
        return "reverse" if 30 <= rake <= 150 else "normal" if -120 <= rake <= -60 else "strike-slip"

    def derived(self, table: Columns) -> Columns:
        region, period = self.options["region"], table["T"]
        gamma = table["gamma_wenchuan"] if region == "wenchuan" else 1 + 0 * period
        return {name: table[name + "_japan" * (region == "japan")] for name in ("phi1", "phi5", "sigma2")} | {
            "gamma": gamma,
            "moderate_gamma": table["gamma_japan_italy"] if region in ("japan", "italy") else gamma,
            "twice_per_c9b": 2 / table["c9b"],
            "per_phi4": 1 / table["phi4"],
            "at_rock": np.exp((_ROCK - 360) * table["phi3"]),
            "floor": np.where((period > 0) & (period <= 0.3), 0, -np.inf),
        }

    def equations(self, at: Rows, x: Values) -> Motion:
        m, distance, rake = x["magnitude"], x["distance"], plain_scenario.rake(x)
        reverse, normal = 1.0 * ((rake >= 30) & (rake <= 150)), 1.0 * ((rake >= -120) & (rake <= -60))
        dip, top = plain_scenario.dip(x, rake), plain_scenario.top_depth(x, rake)
        rx, flat = plain_scenario.across(x, dip, top, lambda: plain_scenario.width(x, rake))
        cos_dip = np.cos(np.radians(dip)) * (dip < 90)
        wall = (rx >= 0) * cos_dip * (1 - np.sqrt(flat * flat + top * top) / (distance + 1))
        far_spreading, small = 0.8 * np.log(distance * distance + 2500), 1 / np.cosh(2 * np.maximum(m - 4.5, 0))
        extra_top = top - plain_scenario.mean_top_depth(m, reverse)
        inputs = m, distance, far_spreading, small, reverse, normal, extra_top, cos_dip, wall, rx, *self._site(x)
        moderate = (m > 6) & (m < 6.9)
        ln_pga = at.at_pga().motion(motion, *inputs, moderate, 0 * m).terms[0]
        return at.motion(motion, *inputs, moderate, ln_pga)

    def _site(self, x: Values) -> tuple[Array, ...]:
        japan = self.options["region"] == "japan"
        depth, mean = basin_depth(x, 5.23, 2, 412.39) if japan else basin_depth(x, 7.15, 4, 570.94)
        basin = -np.expm1((mean - depth) / (0.8 if japan else 0.3))
        return x["vs30"], np.minimum(np.log(x["vs30"]) - math.log(_ROCK), 0), basin, x["vs30_measured"]


MODEL = ChiouYoungs2014
