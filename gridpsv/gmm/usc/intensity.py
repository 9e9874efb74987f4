"""The USC models that scale with Modified Mercalli intensity, given or estimated from magnitude and distance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._numerics.compile import Array, elementwise, kernel
from ..._numerics.elementary import LN10
from ...errors import InputError
from ..base import Values, by_name
from ..inputs import INTENSITY
from ..prediction import Prediction, Scatter
from .attenuation import source_size, spreading
from .coefficients import Coefficients, at
from .model import UscModel

_CONSTANTS = ("A", "B", "C", "D", "sigma")


@kernel
def _representative_distances(magnitude: Array, distance: Array, depth: Array) -> Array:
    """Δ with S0 = 0, km. It vanishes at the hypocentre, so it is taken no nearer than a metre."""
    for i in range(distance.size):
        size = source_size(magnitude[i])
        distance[i] = size / math.sqrt(spreading(distance[i], max(depth[i], 1e-3), size, 0.0))
    return distance


def _read_law(given: Any) -> dict[str, float]:
    law = {str(key).lower(): value for key, value in given.items()} if isinstance(given, Mapping) else {}
    numbers = all(isinstance(v, int | float) and not isinstance(v, bool) and math.isfinite(v) for v in law.values())
    if set(law) != {name.lower() for name in _CONSTANTS} or not numbers or not 0 <= law["sigma"] <= 3:
        raise InputError(
            f"intensity_law = {given!r} must give the numbers A, B, C and D of I = 1.5 M - A - B ln Δ - C Δ/100 - D s, "
            "and the scatter sigma, from 0 to 3 intensity units"
        )
    return {name: float(law[name.lower()]) for name in _CONSTANTS}


class IntensityModel(UscModel):
    option_choices = {"intensity_law": ()}

    def __init__(self, table: Coefficients, **options: Any) -> None:
        super().__init__(table, **options)
        self._law = None
        if options.get("intensity_law") is not None:
            self._law = self.options["intensity_law"] = _read_law(options["intensity_law"])
            self.distance_measure, self.magnitude_scale = "epicentral", "that of the intensity law"
            self._intensity = self.inputs.pop("intensity")
            names = ["magnitude", "distance", "focal_depth", *(["geology"] if self._law["D"] else [])]
            self.inputs = by_name(map(self._input, names)) | self.inputs

    def predict(self, x: Values) -> Prediction:
        """log10 of the estimate is b I + constant + Σ c_k x_k."""
        table, damping, period = self.table, x["damping"], x["period"]
        intensity = self._mean_intensity(x) if self._law else x["intensity"]
        roles = table.form.terms
        constant, *slopes = at(table.grid([LN10 * table.role(role) for role in ("1", *roles)]), damping, period)
        terms = dict(zip(roles, self._terms({**x, "intensity": intensity})))
        slope = slopes[roles.index("I")]
        site = constant + sum(c * terms[role] for role, c in zip(roles, slopes) if role != "I")
        scatter = None
        if self._law:
            scatter = Scatter(slope * self._law["sigma"], site + slope * INTENSITY.low, site + slope * INTENSITY.high)
            intensity = np.clip(intensity, INTENSITY.low - 25, INTENSITY.high + 25)  # all the same beyond 8 sigma
        return Prediction([np.exp(site), np.exp(slope * intensity)], self._residual(damping, period), scatter)

    def _mean_intensity(self, x: Values) -> Array:
        """I = 1.5 M - A - B ln Δ - C Δ/100 - D s (Lee 2002, Eq. 16), before scatter and clipping."""
        assert self._law
        a, b, c, d, _ = self._law.values()
        delta = elementwise(_representative_distances, x["magnitude"], x["distance"], x["focal_depth"])
        return 1.5 * x["magnitude"] - a - b * np.log(delta) - c * delta / 100 - (d * x["geology"] if d else 0.0)

    def warnings(self, x: Values) -> list[str]:
        found = super().warnings(x)
        if self._law and self._intensity.usual:
            span = self._intensity.amount(*self._intensity.usual)
            found.append(
                f"{self.name}: the intensity law spans 1 to 12, beyond the range of the data: intensity {span}"
            )
        return found
