"""What every model with a lognormal residual shares, wherever its equations live."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, suggest
from . import adjustments
from .base import Model, Values, by_name
from .inputs import COMPONENT, DAMPING, PGV_PERIOD, Input
from .prediction import Motion, Prediction, Residual, is_median
from .residuals import NORMAL

FIVE_PERCENT = DAMPING.but(
    low=0.05, high=0.05, why='This model has no other damping, unless damping_scaling = "rezaeian-2014" scales it.'
)
HORIZONTAL = COMPONENT.but(choices=("horizontal",))


class LognormalModel(Model):
    """A subclass calls `take` with its inputs, and gives the motion at 5% damping."""

    quantity = "psa"
    is_lognormal = True
    has_tau_and_phi = False
    has_pgv = False
    own_options: dict[str, tuple[Any, ...]] = {}  # the first choice is the default

    def __init__(self, **options: Any) -> None:
        self.option_choices = {**self.own_options, "damping_scaling": ()}
        if self.component_definition.startswith("RotD50"):
            self.option_choices |= {"horizontal": ()}
        super().__init__(**{name: value for name, value in options.items() if value is not None})
        for name, choices in adjustments.CHOICES.items():
            if name in self.options and str(self.options[name]) not in choices:
                raise InputError(f"{name} = {options[name]!r} is not allowed. {suggest(options[name], choices)}")
        self._scaled = self.options.get("damping_scaling") == "rezaeian-2014"
        self._rotd100 = self.options.get("horizontal") == "rotd100"
        if self._rotd100:
            self.component_definition, self.has_pgv = "RotD100, the largest over all horizontal directions", False

    def take(self, specs: Iterable[Input]) -> None:
        """Declare the inputs, with the ranges that the options leave them."""
        self.inputs = by_name(specs)
        self.inputs = self.inputs | {spec.name: self.inputs.get(spec.name, spec) for spec in (FIVE_PERCENT, HORIZONTAL)}
        self._own_inputs = set(self.inputs)
        if self._scaled:
            self.inputs |= adjustments.damping_inputs(self)
        if self._rotd100:
            self.inputs["period"] = adjustments.within_tables(self.inputs["period"])

    @abstractmethod
    def motion(self, x: Values) -> Motion: ...

    def median(self, x: Values) -> Motion:
        """The same, but its sigma may be left as NaN."""
        return self.motion(x)

    def _adjusted(self, x: Values) -> Motion:
        median = "probability" in x and is_median(x["probability"])
        motion = (self.median if median else self.motion)(
            {name: values for name, values in x.items() if name in self._own_inputs}
        )
        if self._scaled and (x["damping"] != 0.05).any():
            ln_factor, sigma = adjustments.damping_scaling(self, x, motion.sigma)
            motion = Motion([ln_factor, *motion.terms], sigma)
        if self._rotd100:
            (ln_ratio, sigma, *more), parts = adjustments.rotd100(x["period"]), motion.parts
            wider = parts and (lambda: [np.hypot(*pair) for pair in zip(parts(), more)])
            motion = Motion([ln_ratio, *motion.terms], np.hypot(motion.sigma, sigma), wider)
        return motion

    def predict(self, x: Values) -> Prediction:
        motion, zero = self._adjusted(x), np.zeros((1,) * x["period"].ndim)
        return Prediction(motion.terms, Residual(zero, motion.sigma, zero + NORMAL), logarithmic=True)

    @property
    def residual_inputs(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def quantities(self) -> tuple[str, ...]:
        parts = ("tau", "phi") if self.has_tau_and_phi and not self._scaled else ()
        return (*super().quantities, *("pgv",) * self.has_pgv, "sigma", *parts)

    def by_product(self, quantity: str, x: Values) -> Array:
        if quantity != "pgv":
            motion = self._adjusted(x)
            return motion.parts()[quantity == "phi"] if motion.parts and quantity != "sigma" else motion.sigma
        prediction = self.predict({**x, "period": np.full((1,) * x["damping"].ndim, PGV_PERIOD)})
        return np.asarray(np.exp(prediction.ln_estimate()) * prediction.factor(x["probability"]))
