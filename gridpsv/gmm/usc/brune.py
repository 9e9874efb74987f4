"""What follows from fitting Brune's pulses to a spectrum at Tc. The equations are those of Trifunac's paper on them."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from .peak_tables import peaks_at
from .pulses import FAR, NEAR
from .scaling import RIGIDITY, SHEAR_VELOCITY

_CM_PER_KM, _BAR = 1e5, 1e6  # dyn/cm²


class Fit(NamedTuple):
    psv: Array  # at Tc, in cm/s
    cutoff: Array  # Tc, s
    damping: Array
    rise_time: Array  # τ, s
    corner: Array  # α, 1/s
    shaped_width: Array  # C0 W, km

    def _displacement(self, pulse: int, time_scale: Array) -> Array:
        omega = 2 * math.pi / self.cutoff
        return self.psv / omega / peaks_at(pulse, np.log(omega * time_scale), self.damping)

    def far_displacement(self) -> Array:
        """dF = PSV(Tc)/(ωc X(Tc)), in cm (Eq. 5.9)."""
        return self._displacement(FAR, 1 / self.corner)

    def near_displacement(self) -> Array:
        """dN, likewise (Eq. 5.27)."""
        return self._displacement(NEAR, self.rise_time)

    def dislocation(self) -> Array:
        """ū = 2 dN, in cm, from the spectrum at the epicentre (Eq. 5.28)."""
        return 2 * self.near_displacement()

    def stress_drop(self) -> Array:
        """σ = μ ū/(C0 W), in bar (Eq. 4.4)."""
        return RIGIDITY * self.dislocation() / (_CM_PER_KM * self.shaped_width) / _BAR

    def moment(self, distance: Array) -> Array:
        """M0 = 4π μ r β e dF/α, in dyn cm, at a hypocentral distance in km (Eq. 5.13)."""
        path = _CM_PER_KM**2 * distance * SHEAR_VELOCITY
        return 4 * math.pi * RIGIDITY * path * math.e * self.far_displacement() / self.corner

    def far_fourier(self, period: Array) -> Array:
        """The Fourier amplitude of displacement, dF α e/(ω² + α²), in cm s (Eq. 5.11)."""
        return self.far_displacement() * self.corner * math.e / ((2 * math.pi / period) ** 2 + self.corner**2)

    def near_fourier(self, period: Array) -> Array:
        """dN/(ω sqrt(1 + ω² τ²)), likewise (Eq. 5.22)."""
        omega = 2 * math.pi / period
        return np.asarray(self.near_displacement() / (omega * np.hypot(1, omega * self.rise_time)))
