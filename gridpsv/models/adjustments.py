"""Factors that turn a lognormal model's 5%-damped RotD50 into another damping, or into RotD100."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.compile import Array
from . import package_data, plain_scenario
from .base import Model, Values
from .inputs import COMPONENT, DAMPING, MAGNITUDE, RUPTURE_DISTANCE, Input

CHOICES = {"damping_scaling": ("none", "rezaeian-2014"), "horizontal": ("rotd50", "rotd100")}
_SHORTEST, _LONGEST = 0.01, 10.0  # s: the span of both tables


def within_tables(period: Input, pga: bool) -> Input:
    why = f"The factors that adjust this model span {_SHORTEST} to {_LONGEST:g} s."
    return period.but(
        low=max(period.low, _SHORTEST), high=min(period.high, _LONGEST), zero_too=pga and period.zero_too, why=why
    )


def _at_period(stem: str, name: str, period: Array) -> Array:
    table = package_data.columns(stem)
    return np.interp(np.log(np.maximum(period, _SHORTEST)), np.log(table["T"]), table[name])


def damping_inputs(model: Model) -> dict[str, Input]:
    """What changes among a model's inputs when its damping is scaled."""
    if model.inputs["damping"].low != model.inputs["damping"].high:
        raise InputError(f"{model.name} has dampings of its own, and takes no damping_scaling")
    changed = [
        model.inputs.get("magnitude", MAGNITUDE),
        within_tables(model.inputs["period"], pga=True),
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
    ln_z, applies = np.log(percent), (np.abs(percent - 5) > 1e-6) & (period > 0)

    def c(name: str) -> Any:
        return _at_period("rezaeian_2014", name, period) * applies

    constant, by_magnitude, by_distance = (
        c(f"b{k}") + (c(f"b{k + 1}") + c(f"b{k + 2}") * ln_z) * ln_z for k in (0, 3, 6)
    )
    distance = (
        x["distance"]
        if model.distance_measure == "rupture"
        else plain_scenario.rupture_distance(x, model.distance_measure)
    )
    ln_factor = constant + by_magnitude * x["magnitude"] + by_distance * np.log1p(distance)
    k = np.log(percent / 5)
    own = np.abs((c("a0") + c("a1") * k) * k)
    names = [name for name in package_data.columns("rezaeian_2014") if name.startswith("rho_")]
    nodes = [float(name.removeprefix("rho_")) for name in names]
    rho = sum(c(name) * np.interp(percent, nodes, unit) for name, unit in zip(names, np.eye(len(names))))
    return ln_factor, np.sqrt(sigma * (sigma + 2 * rho * own) + own * own)


def rotd100(period: Array) -> list[Array]:
    """ln(RotD100/RotD50) (Shahi & Baker 2014), and its sigma, tau and phi, which are taken as independent."""
    return [_at_period("shahi_baker_2014", name, period) for name in ("ln_ratio", "sigma", "tau", "phi")]
