"""A model that changes what goes into another, or what comes out."""

import copy

from .._numerics.compile import Array
from .base import Model, Values

_KEPT = "name", "citation", "quantity", "magnitude_scale", "distance_measure", "component_definition", "options"


class Wrapped(Model):
    """It describes itself, and warns, as the other does. A subclass sets its `inputs`, and predicts."""

    def __init__(self, model: Model) -> None:
        self._model = model
        for name in (*_KEPT, "is_foreign", "is_lognormal", "tapers", "known_biases"):
            setattr(self, name, getattr(model, name))

    def in_float32(self, x: Values) -> Model:
        own = copy.copy(self)
        own._model = self._model.in_float32(x)
        own.dtype = own._model.dtype
        return own

    def warnings(self, x: Values) -> list[str]:
        return self._model.warnings(x)

    def distance_warnings(self, nearest: Array, farthest: Array) -> dict[str, Array]:
        return self._model.distance_warnings(nearest, farthest)
