"""What a result can hold, and how the spectral quantities convert."""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array

GRAVITY = 980.665  # cm/s²
G = "standard_free_fall"  # CF reads "g" as gram


class Quantity(NamedTuple):
    long_name: str
    units: str

    @property
    def attrs(self) -> dict[str, str]:
        return self._asdict()


QUANTITIES = {
    "psv": Quantity("pseudo relative velocity", "cm s-1"),
    "psa": Quantity("pseudo absolute acceleration", G),
    "sd": Quantity("relative displacement", "cm"),
    "sv": Quantity("relative velocity", "cm s-1"),
    "sa": Quantity("absolute acceleration", G),
    "far_displacement": Quantity("peak far-field ground displacement", "cm"),
    "near_displacement": Quantity("permanent near-field ground displacement", "cm"),
    "moment": Quantity("seismic moment", "dyne cm"),
    "dislocation": Quantity("mean dislocation of the fault", "cm"),
    "stress_drop": Quantity("stress drop", "bar"),
    "far_fourier": Quantity("Fourier amplitude of the far-field displacement", "cm s"),
    "near_fourier": Quantity("Fourier amplitude of the near-field displacement", "cm s"),
    "q": Quantity("quality factor at high frequency", "1"),
    "pgv": Quantity("peak ground velocity", "cm s-1"),
    "sigma": Quantity("standard deviation of ln PSA", "1"),
    "tau": Quantity("standard deviation of ln PSA between events", "1"),
    "phi": Quantity("standard deviation of ln PSA within events", "1"),
    "exceedance": Quantity("probability of exceeding the level", "1"),
}
PSEUDO = ("psv", "psa", "sd")
AT_FAULT, FOURIER = ("dislocation", "stress_drop"), ("far_fourier", "near_fourier")
_PEAKS = ("far_displacement", "near_displacement", "moment", *AT_FAULT)
OF_PULSES = (*_PEAKS, *FOURIER)
BY_PRODUCTS = (*_PEAKS, "pgv")  # these have no period
SCATTERS = ("sigma", "tau", "phi", "q")  # and these no probability


def conversion(source: str, target: str, period: Array) -> Array:
    """What multiplies one quantity to give another: PSA = PSV 2π/T and SD = PSV T/2π."""
    if source == target:
        return np.ones_like(period)
    inverse_omega = period / (2 * math.pi)
    from_psa = {"psa": np.ones_like(period), "psv": GRAVITY * inverse_omega, "sd": GRAVITY * inverse_omega**2}
    return np.asarray(from_psa[target] / from_psa[source])


def short_units(units: str) -> str:
    """CF units as people write them."""
    return {G: "g", "cm s-1": "cm/s", "year-1": "1/year", "1": ""}.get(units, units)
