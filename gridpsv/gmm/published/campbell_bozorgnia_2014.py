"""ln Y = rupture and path + hanging wall + site + basin. The site term sees A, the median PGA at 1100 m/s.

Below 0.25 s, Y is no less than the site's PGA.
"""

import math
from typing import Any

import numpy as np

from ..._numerics.compile import Array, inline
from ..._numerics.elementary import clip, exp, log, log_ratio
from .. import plain_scenario
from ..base import Tapers, Values
from ..inputs import DISTANCE, FOCAL_DEPTH, GEOMETRY, MAGNITUDE, VS30, Z2P5
from ..nga_west2 import SIDE, STYLE, NgaWest2Model, positive, unit
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import Columns
from ..terms import motion_term, term

_ROCK = 1100.0  # m/s
_N, _C = 1.18, 1.88  # of the site term
_SITE_VARIANCE = 0.09  # of the ln amplification
_ANELASTIC = {"china": "dc20_china", "italy": "dc20_japan_italy", "japan": "dc20_japan_italy"}


@term
def hanging_wall(
    c: Any, magnitude: float, distance: float, flat: float, dip: float, top: float, across: float, rx: float
) -> tuple[float, float, float]:
    """The tapers that do not depend on period; and how far the site lies over the rupture, or else beyond it.

    Both count from the rupture's far edge, so that rounding cannot carry a site across the step there.
    """
    by_distance = 1.0 - flat / max(distance, 1e-30)
    tapers = (rx >= 0.0) * by_distance * (top <= 16.66) * (1.0 - 0.06 * top) * unit(magnitude - 5.5) * (90.0 - dip) / 45
    span = 62.0 * magnitude - 350.0 - across
    return tapers, rx / max(across, 1e-9) - 1.0, (rx - across) / (span + 1e-9 * (span == 0.0))


@inline
def _rock(
    c: Any, magnitude: float, distance: float, reverse: float, normal: float, depth: float, dip: float, wall: float,
    over: float, beyond: float,
) -> float:  # fmt: skip
    m = magnitude
    scaling = c.c0 + c.c1 * m + c.c2 * positive(m - 4.5) + c.c3 * positive(m - 5.5) + c.c4 * positive(m - 6.5)
    path = 0.5 * (c.c5 + c.c6 * m) * log(distance * distance + c.c7 * c.c7) + c.anelastic * positive(distance - 80.0)
    style = (c.c8 * reverse + c.c9 * normal) * unit(m - 4.5) + c.c19 * dip * unit(5.5 - m)
    buried = clip(depth - 7.0, 0.0, 13.0) * (c.c17 + (c.c18 - c.c17) * unit(m - 5.5))
    near, far = c.h1 + (c.h2 + c.h3 * (over + 1.0)) * (over + 1.0), positive(1.0 + (c.h5 + c.h6 * beyond) * beyond)
    return scaling + path + style + buried + c.c10 * wall * (1.0 + c.a2 * (m - 6.5)) * (near if over < 0.0 else far)


@inline
def _site(c: Any, rock_pga: float, ln_vs30: float, shallow: float, deep: float) -> tuple[float, float]:
    """The site and basin terms, and D, the slope of the first in ln A."""
    ln_ratio = ln_vs30 - c.ln_k1
    soft = _C * exp(_N * ln_ratio)
    linear, nonlinear = _N * ln_ratio, log_ratio(rock_pga + soft, rock_pga + _C)
    site = c.c11 * ln_ratio + c.k2 * (linear if ln_ratio > 0.0 else nonlinear)
    japan = (c.c13 + c.k2 * _N) * ln_ratio + (c.c12 + c.k2 * _N) * min(ln_vs30 - math.log(200.0), 0.0) + c.c15 * shallow
    slope = (ln_ratio < 0.0) * c.k2 * rock_pga * (_C - soft) / ((rock_pga + soft) * (rock_pga + _C))
    return site + c.japan * japan + c.c14 * shallow + c.c16 * c.k3 * deep, slope


@inline
def _scatter(c: Any, magnitude: float) -> tuple[float, float]:
    """tau, and phi under the site."""
    large = unit(magnitude - 4.5)
    return c.tau1 + (c.tau2 - c.tau1) * large, math.sqrt((c.phi1 + (c.phi2 - c.phi1) * large) ** 2 - _SITE_VARIANCE)


@term
def pga(
    c: Any, magnitude: float, distance: float, reverse: float, normal: float, depth: float, dip: float, wall: float,
    over: float, beyond: float, ln_vs30: float, shallow: float, deep: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """A; ln PGA at the site; and its tau and phi."""
    rock = _rock(c, magnitude, distance, reverse, normal, depth, dip, wall, over, beyond)
    rock_pga = exp(rock + _site(c, 1.0, math.log(_ROCK), c.rock_shallow, 0.0)[0])
    tau, phi = _scatter(c, magnitude)
    return rock_pga, rock + _site(c, rock_pga, ln_vs30, shallow, deep)[0], tau, phi


@motion_term
def motion(
    c: Any, magnitude: float, distance: float, reverse: float, normal: float, depth: float, dip: float, wall: float,
    over: float, beyond: float, ln_vs30: float, shallow: float, deep: float, rock_pga: float, ln_pga: float,
    pga_tau: float, pga_phi: float,
) -> tuple[float, float, float]:  # fmt: skip
    """ln Y, tau² and phi²."""
    site, slope = _site(c, rock_pga, ln_vs30, shallow, deep)
    ln_y = _rock(c, magnitude, distance, reverse, normal, depth, dip, wall, over, beyond) + site
    (tau, phi), t, p = _scatter(c, magnitude), slope * pga_tau, slope * pga_phi
    between, within = tau * tau + t * (t + 2 * c.rho * tau), phi * phi + p * (p + 2 * c.rho * phi) + _SITE_VARIANCE
    return max(ln_y, ln_pga + c.floor), between, within


class CampbellBozorgnia2014(NgaWest2Model):
    name = "campbell-bozorgnia-2014"
    citation = "Campbell & Bozorgnia (2014), Earthquake Spectra 30(3), 1087-1115"
    distance_measure = "rupture"
    tables = ("campbell_bozorgnia_2014",)
    takes = (
        MAGNITUDE.but(usual=(3.3, 8.5)),
        DISTANCE.but(usual=(0, 300)),
        VS30.but(usual=(150, 1500)),
        STYLE,
        SIDE,
        *(GEOMETRY[name] for name in ("rake", "width", "rx", "joyner_boore_distance")),
        GEOMETRY["dip"].but(usual=(15, 90)),
        GEOMETRY["top_depth"].but(usual=(0, 20)),
        FOCAL_DEPTH.but(optional=True, usual=(0, 20)),
        Z2P5.but(usual=(0, 10)),
    )
    tapers = Tapers(wall_rise=0, dip_below=5.6)  # the dip term ends at M 5.5
    largest_magnitudes = {"reverse": 8.0, "normal": 7.5}
    own_options = {"region": ("global", "california", "china", "italy", "japan")}

    def _mean_depth(self, ln_vs30: Any) -> Array:
        """Z2.5, km."""
        return np.exp(5.359 - 1.102 * ln_vs30 if self.options["region"] == "japan" else 7.089 - 1.144 * ln_vs30)

    def derived(self, table: Columns) -> Columns:
        region, period = self.options["region"], table["T"]
        return {
            "anelastic": table["c20"] + table.get(_ANELASTIC.get(region, ""), 0),
            "japan": (region == "japan") + 0 * period,
            "ln_k1": np.log(table["k1"]),
            "rock_shallow": self._mean_depth(math.log(_ROCK)) - 1 + 0 * period,
            "floor": np.where((period > 0) & (period < 0.25), 0, -np.inf),
        }

    def equations(self, at: Rows, x: Values) -> Motion:
        m, distance, ln_vs30, once = x["magnitude"], x["distance"], np.log(x["vs30"]), at.at_pga()
        rake = plain_scenario.rake(x)
        dip, top = plain_scenario.dip(x, rake), plain_scenario.top_depth(x, rake)
        width, focal_depth = _width_and_hypocentre(x, dip, top)
        rx, flat = plain_scenario.across(x, dip, top, lambda: width)
        exact = at.at_pga(np.float64)  # the taper beyond the rupture divides by a difference that can vanish
        wall = exact(hanging_wall, m, distance, flat, dip, top, width * np.cos(np.radians(dip)), rx)
        depth = plain_scenario.given(x, "z2p5", lambda: self._mean_depth(ln_vs30))
        site = ln_vs30, np.minimum(depth - 1, 0), -math.exp(-0.75) * np.expm1(-0.25 * np.maximum(depth - 3, 0))
        inputs = m, distance, plain_scenario.reverse(rake), plain_scenario.normal(rake), focal_depth, dip, *wall, *site
        return at.motion(motion, *inputs, *once(pga, *inputs))


def _width_and_hypocentre(x: Values, dip: Array, top: Array) -> tuple[Array, Array]:
    """As they are given, or else the authors' estimates, in a crust that breaks to 15 km."""
    m = x["magnitude"]

    def width() -> Array:
        return np.minimum(10 ** ((m - 4.07) / 1.96), np.maximum(15 - top, 1) / np.sin(np.radians(dip)))

    def below_top() -> Array:
        usual = np.exp(np.minimum(0.984 * m - 4.317, 2.325) + 0.0445 * np.minimum(dip - 40, 0))
        return np.minimum(usual, 0.9 * own * np.sin(np.radians(dip)))

    own = plain_scenario.given(x, "width", width)
    return own, plain_scenario.given(x, "focal_depth", lambda: top + below_top())


MODEL = CampbellBozorgnia2014
