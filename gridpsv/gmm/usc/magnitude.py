"""The USC models that scale with magnitude and distance, in any of their forms."""

import math
from typing import Any

import numpy as np

from ..._numerics.compile import Array, elementwise, flat
from ...errors import InputError
from .. import package_data
from ..base import KnownBias, Values
from ..inputs import PERIOD
from ..prediction import Prediction
from ..quantities import AT_FAULT, FOURIER, OF_PULSES
from ..split import Split, few_for_each, has_own_periods
from . import brune, extensions, scaling
from .coefficients import Coefficients
from .extensions import REFERENCE_DAMPING, SHORTEST
from .forms import ATTENUATION, RICHTER, ROCK_DISTANCE, SOIL_DISTANCE
from .model import UscModel
from .peak_tables import peak_tables, surface_for
from .regression import Regression
from .residual import past_cutoff
from .scaling import HIGHEST_CUTOFF, LOWEST_CUTOFF

_FEW = 16  # scenarios that share a damping: too few to be worth its own coefficients
_MANY = 100  # dampings: too many for each to have a table of peaks


def obstacles(table: Coefficients) -> dict[str, str]:
    """For each extension that a table cannot support, the reason."""
    periods, dampings = table.periods, table.dampings
    if table.form.law == RICHTER or table.quantity != "psv":
        return dict.fromkeys(("short_period", "long_period"), "needs a PSV table of the second or third generation")
    found = {}
    span = f"this table covers {periods[0]:g} to {periods[-1]:g} s"
    if not math.isclose(periods[0], SHORTEST) or periods[-1] < 2:
        found["short_period"] = f"needs a table that starts at {SHORTEST} s and reaches 2 s; {span}"
    if dampings[0] != 0 or dampings[-1] < REFERENCE_DAMPING:
        reason = f"needs rows for dampings 0 and 0.05; this table has {', '.join(f'{z:g}' for z in dampings)}"
        found["short_period"] = " and ".join(filter(None, [found.get("short_period"), reason]))
    if periods[0] > LOWEST_CUTOFF or periods[-1] < HIGHEST_CUTOFF:
        found["long_period"] = f"needs the regression at Tc, from {LOWEST_CUTOFF} to {HIGHEST_CUTOFF} s; {span}"
    return found


class MagnitudeModel(UscModel):
    distance_measure = "epicentral"

    def __init__(self, table: Coefficients, biases: tuple[KnownBias, ...] = (), /, **options: Any) -> None:
        self.known_biases, lacking = biases, obstacles(table)
        choices: dict[str, tuple[Any, ...]] = {
            name: (False, True) if name in lacking else (True, False) for name in ("short_period", "long_period")
        }
        if table.form.law != RICHTER:
            choices |= {"far_branch": (True, False), "corner": ("brune", "fault-area"), "fault_model": ()}
        self.option_choices = choices
        super().__init__(table, **options)
        fault_model = self.options.get("fault_model", 0)
        if "fault_model" in self.options and (fault_model is True or fault_model not in (1, 2, 3, 4)):
            raise InputError(f"fault_model = {fault_model!r} is not allowed; allowed: 1, 2, 3, 4")
        if fault_model and not self.options["long_period"]:
            raise InputError("fault_model acts only on the long-period extension, which is off")
        self.magnitude_scale = table.magnitude_scale
        for name, reason in lacking.items():
            if self.options[name]:
                raise InputError(f"{name} = true is not possible with {self.name}: the extension {reason}")
        self._short, self._long = self.options["short_period"], self.options["long_period"]
        off = [name for name in ("short_period", "long_period") if not self.options[name]]
        self.inputs["period"] = self.inputs["period"].but(
            low=PERIOD.low if self._short else table.periods[0],
            high=PERIOD.high if self._long else table.periods[-1],
            why=" ".join(f"The {name} extension {lacking.get(name, 'is off')}." for name in off),
        )
        richter = np.array(list(package_data.columns("richter_attenuation").values()))
        if table.form.law == RICHTER:
            self.inputs["distance"] = self.inputs["distance"].but(
                high=richter[0, -1], why="Richter's table ends there."
            )
        roles = [(ATTENUATION,), ("M",), ("M²",), ("1",), (ROCK_DISTANCE, "R"), (SOIL_DISTANCE, "R")]
        grid = table.grid([table.role(*role) for role in roles + [(term,) for term in table.form.terms]])
        self._regression = Regression(grid, richter, int(table.form.law or 0), self.options.get("far_branch", False))
        from_area = self.options.get("corner") == "fault-area"
        self._extensions = extensions.Extensions(self._short, self._long, from_area, int(fault_model))
        self.takes_float32 = not from_area and not table.text  # C0 jumps with the magnitude; a table may hold anything

    def predict(self, x: Values) -> Prediction:
        period, damping = x["period"], x["damping"]
        zero = np.zeros((1,) * period.ndim)
        scenario = [x["magnitude"], x["distance"], x.get("focal_depth", zero), x.get("rock_path", zero), damping]
        scenario += self._terms(x)
        each = damping.size > _MANY or (damping.size > _FEW and few_for_each(damping, scenario, _FEW))
        own_periods, extended = has_own_periods(period, scenario), self._long and period.max() > LOWEST_CUTOFF
        scenario += [period] if own_periods else []
        split = Split(scenario, [zero if own_periods else period], [] if each else [damping], self.dtype)
        out, given, how = split.empty(), split.scenarios(), self._extensions
        dampings = np.full(len(out), np.nan) if each else split.batches(damping)
        peaks = (
            surface_for(damping, len(out), out.size * extended, self.dtype)
            if each
            else peak_tables(dampings, out[0].size * extended, self.dtype)
        )
        if own_periods:
            how = how._replace(short_period=bool(self._short and period.min() < SHORTEST), long_period=bool(extended))
            scenarios, periods = np.array(given[:, :-1]), np.array(given[:, -1])
            extensions.own_period_spectra(self._regression, how, scenarios, periods, dampings, peaks, out)
        else:
            extensions.magnitude_spectra(self._regression, how, given, split.oscillators(period), dampings, peaks, out)
        return Prediction([split.restore(out)], self._residual(damping, period, self._cutoff(x) if extended else None))

    def _cutoff(self, x: Values) -> Array:
        return elementwise(scaling.cutoff_periods, x["magnitude"])

    @property
    def quantities(self) -> tuple[str, ...]:
        return super().quantities + OF_PULSES * self._long + ("q",) * self._short

    def check_for(self, quantity: str, x: Values) -> None:
        if quantity == "q" and (x["period"].max() > 0.05 or np.hypot(x["distance"], x["focal_depth"]).max() > 100):
            raise InputError("q is defined for periods up to 0.05 s, within 100 km of the hypocentre")

    def by_product(self, quantity: str, x: Values) -> Array:
        hypocentral = np.hypot(x["distance"], x["focal_depth"])
        if quantity == "q":  # Lee's Eq. 34
            return np.asarray((0.367 * hypocentral - 0.0014 * hypocentral**2) / x["period"])
        cutoff, own = self._cutoff(x), self._extensions
        prediction = self.predict({**x, "period": cutoff, "distance": x["distance"] * (quantity not in AT_FAULT)})
        found = scaling.sources(flat(x["magnitude"], cutoff.shape), own.fault_model, own.corner_from_area)
        psv = prediction.factors[0] * prediction.factor(x["probability"])
        fit = brune.Fit(psv, cutoff, x["damping"], *found.reshape(3, *cutoff.shape))
        more = [hypocentral] if quantity == "moment" else [x["period"]] if quantity in FOURIER else []
        return np.asarray(getattr(fit, quantity)(*more))

    def extension(self, x: Values) -> Array | None:
        if not (self._short or self._long):
            return None
        flags = past_cutoff(x["period"], self._cutoff(x) if self._long else x["magnitude"] * np.inf).view(np.int8)
        flags += flags
        flags += (x["period"] < SHORTEST) & self._short
        return flags

    def warnings(self, x: Values) -> list[str]:
        found = super().warnings(x)
        if "focal_depth" in self.inputs and {"distance", "focal_depth"} <= x.keys():
            distance, depth = x["distance"], x["focal_depth"]
            if depth.min() < 2 and np.any(
                _reduced(distance, depth, np.min) ** 2 + _reduced(depth, distance, np.min) ** 2 < 4
            ):
                found.append(self._too_near)
        if self._long and {"magnitude", "period", "component"} <= x.keys() and x["component"].any():
            large_cutoff = np.where(x["magnitude"] > 6.5 + 1e-9, self._cutoff(x), np.inf)
            longest = _reduced(x["period"], large_cutoff + x["component"], np.max)
            if np.any(past_cutoff(longest, large_cutoff) & (x["component"] > 0)):
                found.append(f"{self.name}: the long-period extension is not meant for vertical motion above M 6.5")
        return found

    def warnings_for(self, quantity: str, x: Values) -> list[str]:
        if quantity.startswith("near_") and (x["distance"] > elementwise(scaling.fault_lengths, x["magnitude"])).any():
            return [f"{quantity} holds only in the near field, and is asked for farther off than the fault is long"]
        return []

    def distance_warnings(self, nearest: Array, farthest: Array) -> dict[str, Array]:
        near = {self._too_near: nearest < 2} if "focal_depth" in self.inputs else {}
        return super().distance_warnings(nearest, farthest) | near

    @property
    def _too_near(self) -> str:
        return f"{self.name} is used within 2 km of the hypocentre, where small events give absurd values"


def _reduced(values: Array, other: Array, extreme: Any) -> Array:
    """The extreme of `values` along the axes that `other` lacks, which spares building their outer product."""
    return np.asarray(extreme(values, axis=tuple(k for k, size in enumerate(other.shape) if size == 1), keepdims=True))
