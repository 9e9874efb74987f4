"""Factors that turn a lognormal model's 5%-damped RotD50 into another damping, or into RotD100."""

import functools
from typing import Any

import numpy as np

from .._numerics.compile import Array
from .._numerics.elementary import clip
from ..errors import InputError
from . import package_data, plain_scenario
from .base import Model, Values
from .inputs import COMPONENT, DAMPING, MAGNITUDE, RUPTURE_DISTANCE, Input
from .rows import Rows, as_records
from .terms import term

CHOICES = {"damping_scaling": ("none", "rezaeian-2014"), "horizontal": ("rotd50", "rotd100")}
_SHORTEST, _LONGEST = 0.01, 10.0  # s: the span of both tables


def within_tables(period: Input) -> Input:
    why = f"The factors that adjust this model span {_SHORTEST} to {_LONGEST:g} s."
    return period.but(low=max(period.low, _SHORTEST), high=min(period.high, _LONGEST), why=why)


def damping_inputs(model: Model) -> dict[str, Input]:
    """What changes among a model's inputs when its damping is scaled."""
    if model.inputs["damping"].low != model.inputs["damping"].high:
        raise InputError(f"{model.name} has dampings of its own, and takes no damping_scaling")
    changed = [
        model.inputs.get("magnitude", MAGNITUDE),
        within_tables(model.inputs["period"]),
        DAMPING.but(low=0.005, high=0.3, why="Rezaeian's factors span 0.5 to 30%."),
        COMPONENT.but(choices=("horizontal",), why="Rezaeian's factors are for horizontal motion."),
    ]
    if model.distance_measure != "rupture" and "rupture_distance" not in model.inputs:
        changed.append(RUPTURE_DISTANCE.but(optional=True))
    return {spec.name: spec for spec in changed}


def damping_scaling(model: Model, x: Values, sigma: Array) -> tuple[Array, Array]:
    """ln of PSA(z)/PSA(5%), and the sigma at z (Rezaeian et al. 2014). With z in percent, L = ln z and K = ln(z/5):

    ln DSF = b0 + b1 L + b2 L² + (b3 + b4 L + b5 L²) M + (b6 + b7 L + b8 L²) ln(Rrup + 1)
    sD = |a0 K + a1 K²|;  sigma(z)² = sigma² + sD² + 2 rho sigma sD

    The factor is exactly 1 at 5%, and for PGA and PGV.
    """
    percent, period = 100 * x["damping"], x["period"]
    at = Rows(_damping_table(), np.maximum(period, _SHORTEST), np.zeros((1,) * period.ndim), model.dtype)
    measure, ln_z, applies = model.distance_measure, np.log(percent), 1.0 * (np.abs(percent - 5) > 1e-6)
    distance = x["distance"] if measure == "rupture" else plain_scenario.rupture_distance(x, measure)
    ln_factor = at(_ln_damping_factor, x["magnitude"], np.log1p(distance), ln_z, applies)
    if period.min() <= 0:
        ln_factor = ln_factor * (period > 0)
    if sigma.size == 1 and np.isnan(sigma.item()):  # only the median is wanted
        return ln_factor, sigma
    signed, rho = at(_damping_scatter, percent, np.log(percent / 5) * applies)
    own = np.abs(signed) * (period > 0)
    return ln_factor, np.sqrt(sigma * (sigma + 2 * rho * own) + own * own)


@functools.cache
def _damping_table() -> Array:
    table = package_data.columns("rezaeian_2014")
    return as_records([{name.replace(".", "_"): values for name, values in table.items()}])


@term
def _ln_damping_factor(c: Any, magnitude: float, ln_distance: float, ln_z: float, applies: float) -> float:
    constant, by_magnitude = c.b0 + (c.b1 + c.b2 * ln_z) * ln_z, c.b3 + (c.b4 + c.b5 * ln_z) * ln_z
    return applies * (constant + by_magnitude * magnitude + (c.b6 + (c.b7 + c.b8 * ln_z) * ln_z) * ln_distance)


@term
def _damping_scatter(c: Any, percent: float, k: float) -> tuple[float, float]:
    """sD with its sign; and rho, which is linear in z between its columns."""
    rho, low = 0.0 * percent + c.rho_0_5, 0.5
    rhos = c.rho_0_5, c.rho_1, c.rho_2, c.rho_3, c.rho_5, c.rho_7, c.rho_10, c.rho_15, c.rho_20, c.rho_25, c.rho_30
    for n, high in enumerate((1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 25.0, 30.0)):
        rho, low = rho + (rhos[n + 1] - rhos[n]) * clip((percent - low) * (1 / (high - low)), 0.0, 1.0), high
    return (c.a0 + c.a1 * k) * k, rho


def rotd100(period: Array) -> list[Array]:
    """ln(RotD100/RotD50) (Shahi & Baker 2014), and its sigma, tau and phi, which are taken as independent.

    PGA takes those of 0.01 s.
    """
    table, ln_period = package_data.columns("shahi_baker_2014"), np.log(np.maximum(period, _SHORTEST))
    return [np.interp(ln_period, np.log(table["T"]), table[name]) for name in ("ln_ratio", "sigma", "tau", "phi")]
