"""A user's own vectorised Python function as a lognormal model."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from .base import Values
from .inputs import COMPONENT, DAMPING, DISTANCE, INPUTS, MAGNITUDE, MEASURES, PERIOD, site_column
from .lognormal import LognormalModel
from .prediction import Motion

_NOT_INPUTS = ("probability", "level", "intensity", "name", "file", "table", "grid")


class FunctionModel(LognormalModel):
    """The function's parameters name its inputs. It returns the median PSA, in g, and the sigma of its ln.

    A parameter with a default is optional, and one that gridpsv does not know is a column of the sites.
    """

    magnitude_scale = "moment (Mw)"
    is_foreign = True

    def __init__(self, function: Callable[..., Any], name: str, **options: Any) -> None:
        self._function, self.name = function, name
        self.citation = (inspect.getdoc(function) or "a user's function").split("\n")[0]
        super().__init__(**options)
        parameters = inspect.signature(function).parameters
        for key, own in parameters.items():
            if own.kind in (own.VAR_POSITIONAL, own.VAR_KEYWORD, own.POSITIONAL_ONLY) or key in _NOT_INPUTS:
                raise InputError(f"{name} cannot take {own}; name each input that it needs")
        distances = [key for key in ("distance", *MEASURES) if key in parameters]
        if not distances:
            raise InputError(f"{name} must take a distance: one of {', '.join(MEASURES)}")
        self.distance_measure = MEASURES.get(distances[0], "rupture")
        self._parameters = {"distance" if key == distances[0] else key: key for key in parameters}
        known = INPUTS | {"distance": DISTANCE, "period": PERIOD.but(zero_too=True), "damping": DAMPING.but(high=0.5)}
        known["mechanism"] = known["mechanism"].but(choices=("strike-slip", "reverse", "normal"))
        specs = [MAGNITUDE, DISTANCE, known["period"]]
        for key, parameter in self._parameters.items():
            spec, default = known.get(key) or site_column(key), parameters[parameter].default
            specs.append(
                spec.but(optional=False, default=spec.default if default is inspect.Parameter.empty else default)
            )
        self.take([*specs, COMPONENT] if "component" in parameters else specs)

    def motion(self, x: Values) -> Motion:
        arguments = {}
        for key, parameter in self._parameters.items():
            arguments[parameter] = self.inputs[key].decode(x[key]) if self.inputs[key].words else x[key].view()
            arguments[parameter].flags.writeable = False  # other models share them
        found, shape = self._function(**arguments), np.broadcast_shapes(*(values.shape for values in x.values()))
        if not isinstance(found, tuple) or len(found) != 2:
            raise InputError(f"{self.name} must return a pair: the median in g, and the sigma of its natural logarithm")
        median, sigma = (self._checked(what, own, shape) for what, own in zip(("median", "sigma"), found))
        return Motion([np.log(median)], sigma)

    def _checked(self, what: str, values: Any, shape: tuple[int, ...]) -> Any:
        values = np.asarray(values, float)
        if values.ndim and (values.ndim != len(shape) or any(own not in (1, n) for own, n in zip(values.shape, shape))):
            raise InputError(f"{self.name} returned a {what} of shape {values.shape}, for inputs of shape {shape}")
        if not (values.min(initial=1) > 0 and values.max(initial=1) < np.inf):
            bad = values[~((values > 0) & (values < np.inf))].flat[0]
            raise InputError(f"{self.name} returned a {what} of {bad:g}; it must be finite and above 0")
        return values.reshape(values.shape or (1,) * len(shape))
