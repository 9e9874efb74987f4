"""ln Y = rupture and path + hanging wall + site + basin, for main shocks. The site term sees the rock motion S."""

import math
from typing import Any

import numpy as np

from ..._numerics.compile import Array, inline
from ..._numerics.elementary import exp, log, log_ratio
from .. import plain_scenario
from ..base import Tapers, Values
from ..inputs import DISTANCE, GEOMETRY, MAGNITUDE, VS30, VS30_MEASURED, Z1P0
from ..nga_west2 import SIDE, STYLE, NgaWest2Model, basin_depth, positive, unit
from ..prediction import Motion
from ..rows import Rows
from ..tabulated import Columns
from ..terms import motion_term, term

_ROCK = 1180.0  # m/s


@term
def hanging_wall(c: Any, magnitude: float, dip: float, top: float, across: float, rx: float, taper: float) -> float:
    """T1 T2 T3 T4 T5. `across` is W cos(dip), and `taper` is T5 before it is clipped."""
    d, x = magnitude - 6.5, rx / max(across, 1e-9)
    by_magnitude = (d > -1.0) * (1.0 + 0.2 * d - 0.8 * min(d, 0.0) ** 2)
    over, beyond = 0.25 + 1.5 * x - 0.75 * x * x, positive(1.5 - 0.5 * x)
    product = min(90.0 - dip, 60.0) / 45 * by_magnitude * (over if x < 1.0 else beyond) * positive(1 - top * top / 100)
    return (rx > 0.0) * product * unit(taper)


@term
def ln_distance(c: Any, magnitude: float, distance: float) -> float:
    """ln R. Its c4 is the same at every period."""
    depth = 1.0 + (c.c4 - 1.0) * unit(magnitude - 4.0)
    return 0.5 * log(distance * distance + depth * depth)


@inline
def _rock(c: Any, magnitude: float, distance: float, ln_r: float, reverse: float, normal: float, top: float) -> float:
    m = max(magnitude, 5.0)
    x, small = m - c.M1, magnitude - m
    scaling = c.a1 + c.a4 * min(x, 0.0) + c.a5 * max(x, 0.0) + c.a8 * (8.5 - m) ** 2 + (c.a6 + c.a7 * small) * small
    style = (c.a11 * reverse + c.a12 * normal) * unit(magnitude - 4.0)
    return scaling + (c.a2 + c.a3 * x) * ln_r + c.anelastic * distance + style + c.a15 * unit(top * (1 / 20))


@motion_term
def motion(
    c: Any, magnitude: float, distance: float, ln_r: float, reverse: float, normal: float, top: float, wall: float,
    vs30: float, ln_vs30: float, measured: float, ln_depth_ratio: float,
) -> tuple[float, float, float]:  # fmt: skip
    """ln Y, but for Japan's steps in Vs30; tau²; and phi²."""
    rock = _rock(c, magnitude, distance, ln_r, reverse, normal, top) + c.a13 * wall
    s, ln_ratio = exp(rock + c.rock_site), min(ln_vs30 - c.ln_vlin, c.ln_limit)
    soft = c.c * exp(1.5 * ln_ratio)
    linear, nonlinear = 1.5 * ln_ratio, log_ratio(s + soft, s + c.c)
    site = (c.a10 + c.taiwan) * ln_ratio + c.b * (linear if vs30 >= c.Vlin else nonlinear)
    slope = c.a43 + (c.a44 - c.a43) * unit((vs30 - 150) * (1 / 100)) + (c.a45 - c.a44) * unit((vs30 - 250) * (1 / 150))
    slope += (c.a46 - c.a45) * unit((vs30 - 400) * (1 / 300))
    gain = (1.0 + (vs30 < c.Vlin) * c.b * s * (c.c - soft) / ((s + soft) * (s + c.c))) ** 2
    small, large = c.s1e + measured * (c.s1m - c.s1e), c.s2e + measured * (c.s2m - c.s2e)
    usual = small + (large - small) * unit(0.5 * magnitude - 2)
    japan = c.s5 + (c.s6 - c.s5) * unit(distance * 0.02 - 0.6)
    within = japan if c.japan else usual
    of_site = 0.99 * within if within < 0.4 else 0.4
    between = c.s3 + (c.s4 - c.s3) * unit(0.5 * magnitude - 2.5)
    return rock + site + slope * ln_depth_ratio, gain * between**2, (within**2 - of_site**2) * gain + of_site**2


@term
def japan_site(c: Any, vs30: float) -> float:
    rise = (c.a37 - c.a36) * unit((vs30 - 150) / 100) + (c.a38 - c.a37) * unit((vs30 - 250) / 100)
    rise += (c.a39 - c.a38) * unit((vs30 - 350) / 100) + (c.a40 - c.a39) * unit((vs30 - 450) / 150)
    return c.a36 + rise + (c.a41 - c.a40) * unit((vs30 - 600) / 250) + (c.a42 - c.a41) * unit((vs30 - 850) / 300)


class AbrahamsonSilvaKamai2014(NgaWest2Model):
    name = "abrahamson-silva-kamai-2014"
    citation = "Abrahamson, Silva & Kamai (2014), Earthquake Spectra 30(3), 1025-1055"
    distance_measure = "rupture"
    caveats = ("M1, b, a6 and a44 are rounded as in OpenQuake; one more digit moves Y by up to 1.5%, at 7.5 s",)
    tables = ("abrahamson_silva_kamai_2014",)
    takes = (
        MAGNITUDE.but(usual=(3, 8.5)),
        DISTANCE.but(usual=(0, 300)),
        VS30.but(usual=(180, 1000)),
        STYLE,
        SIDE,
        *(GEOMETRY[name] for name in ("rake", "dip", "top_depth", "width", "rx", "ry0", "joyner_boore_distance")),
        VS30_MEASURED,
        Z1P0.but(usual=(0, 3)),
    )
    own_options = {"region": ("global", "california", "china", "japan", "taiwan"), "hanging_wall_taper": ("ry0", "rjb")}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        angle, length = (20, 5) if self.options["hanging_wall_taper"] == "ry0" else (0, 30)  # of T5
        self.tapers = Tapers(wall_widths=3, wall_rise=0, end_angle=angle, end_length=length, dip_below=0)

    def derived(self, table: Columns) -> Columns:
        region, period = self.options["region"], table["T"]
        japan, taiwan = region == "japan", table["a31"] * (region == "taiwan")
        limit = np.where(period < 3, 1500 * (np.maximum(period, 0.5) / 0.5) ** -0.35, 800)  # V1
        ln_rock_ratio = np.log(np.minimum(limit, _ROCK) / table["Vlin"])
        return {
            "anelastic": table["a17"] + table.get({"taiwan": "a25", "china": "a28", "japan": "a29"}.get(region, ""), 0),
            "taiwan": taiwan,
            "japan": japan + 0 * period,
            "ln_vlin": np.log(table["Vlin"]),
            "ln_limit": np.log(limit / table["Vlin"]),
            "rock_site": (table["a10"] + 1.5 * table["b"] + taiwan) * ln_rock_ratio + japan * table["a42"],
        }

    def equations(self, at: Rows, x: Values) -> Motion:
        m, distance, vs30, once = x["magnitude"], x["distance"], x["vs30"], at.at_pga()
        japan, rake = self.options["region"] == "japan", plain_scenario.rake(x)
        dip, top = plain_scenario.dip(x, rake), plain_scenario.top_depth(x, rake)
        width = plain_scenario.given(
            x, "width", lambda: np.minimum(10 ** (0.45 * m - 1.75), 18 / np.sin(np.radians(dip)))
        )
        rx, ry0, flat = plain_scenario.position(x, dip, top, width)
        wall = once(hanging_wall, m, dip, top, width * np.cos(np.radians(dip)), rx, self._taper(x, rx, ry0, flat))
        depth, mean = basin_depth(x, 5.23, 2, 412.0) if japan else basin_depth(x, 7.67, 4, 610.0)
        rupture = m, distance, once(ln_distance, m, distance), plain_scenario.reverse(rake), plain_scenario.normal(rake)
        site = vs30, np.log(vs30), x["vs30_measured"], np.log((depth + 0.01) / (mean + 0.01))
        found = at.motion(motion, *rupture, top, wall, *site)
        return found._replace(terms=[at(japan_site, vs30), *found.terms]) if japan else found

    def _taper(self, x: Values, rx: Array, ry0: Array, flat: Array) -> Array:
        """Off the rupture's ends: in Ry0, or in Rjb if that is asked for, or is given where Ry0 is not."""
        by_rjb = np.isnan(x.get("ry0", np.nan)) & ~np.isnan(x.get("joyner_boore_distance", np.nan))
        by_rjb |= self.options["hanging_wall_taper"] == "rjb"
        return np.where(by_rjb, 1 - flat / 30, 1 - (ry0 - rx * math.tan(math.radians(20))) / 5)


MODEL = AbrahamsonSilvaKamai2014
