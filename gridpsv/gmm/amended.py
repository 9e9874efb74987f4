"""A lognormal model with what an OpenQuake job does to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .base import Model, Values
from .inputs import MEASURES, PGV_PERIOD
from .prediction import Prediction, Residual
from .wrapped import Wrapped

_NO_MOTION = -50.0  # added to the ln of a median
_FLOORED = ("distance", *MEASURES, "rx", "ry0")
# The ratio of a component to the geometric mean. Boore & Kishida (2017) give it at four periods, and Beyer & Bommer
# (2006) for PGA and PGV.
_BY_PERIOD = {
    "RotD50": ((0.09, 0.58, 4.59, 8.93), (1.009, 1.028, 1.042, 1.077), 1.009, 1.0),
    "Greater of two": ((0.1, 0.53, 4.48, 8.7), (1.117, 1.165, 1.195, 1.266), 1.117, 1.0),
}
# Where the ratio is 1 (Beyer & Bommer 2006): its standard deviation and the ratio of sigmas, for PGA, for PGV, up to
# 0.15 s, and from 0.8 s.
_SCATTERED = {
    "GMRotI50": ((0.02, 1.0), (0.03, 1.0), (0.03, 1.0), (0.04, 1.0)),
    "Random horizontal": ((0.07, 1.03), (np.nan, np.nan), (0.07, 1.05), (0.11, 1.05)),
}


def converts(model: Model) -> bool:
    return any(name in model.component_definition for name in (*_BY_PERIOD, *_SCATTERED))


def _to_geometric_mean(component: str, period: Array, sigma: Array) -> tuple[Array, Array]:
    """What is added to the ln of the median, and the new sigma."""
    ln_period, peaks = np.log(np.maximum(period, 1e-9)), [period == 0, period == PGV_PERIOD]
    for periods, ratios, *of_peaks in (own for name, own in _BY_PERIOD.items() if name in component):
        return -np.log(np.select(peaks, of_peaks, np.interp(ln_period, np.log(periods), ratios))), sigma  # type: ignore[arg-type]
    table = np.transpose(next(own for name, own in _SCATTERED.items() if name in component))
    scatter, ratio = (
        np.select(peaks, list(own[:2]), np.interp(ln_period, np.log([0.15, 0.8]), own[2:])) for own in table
    )
    if np.isnan(ratio).any():
        raise InputError(f"horiz_comp_to_geom_mean has no factor for the PGV of the component {component!r}")
    return 0 * period, np.sqrt(sigma**2 - scatter**2) / ratio


class Amendments(NamedTuple):
    least_distance: float = 0.0  # km: a floor on every distance
    geometric_mean: bool = False  # convert to that component
    periods: Sequence[float] | None = None  # those at which it has any weight; elsewhere it gives no motion
    without: Sequence[str] = ()  # optional inputs that it is not given
    unknown_at_zero: Sequence[str] = ()
    reverse_rakes: Sequence[float] = ()  # on the edge of its range, that count as reverse


class Amended(Wrapped):
    def __init__(self, model: Model, name: str, how: Amendments) -> None:
        super().__init__(model)
        self._how = how._replace(geometric_mean=how.geometric_mean and converts(model))
        self.name, self.inputs = name, {key: spec for key, spec in model.inputs.items() if key not in how.without}
        self.inputs["magnitude"] = model.inputs["magnitude"].but(high=10.5)  # it still warns outside its data
        self.component_definition = "Average Horizontal" if self._how.geometric_mean else model.component_definition

    def predict(self, x: Values) -> Prediction:
        x, how = dict(x), self._how
        served = np.isin(x["period"], how.periods) if how.periods else np.True_
        if how.periods and not served.all():
            x["period"] = np.where(served, x["period"], how.periods[0])
        for name in x.keys() & _FLOORED if how.least_distance else ():
            x[name] = np.maximum(x[name], how.least_distance)
        for name in x.keys() & how.unknown_at_zero:
            x[name] = np.where(x[name] == 0, np.nan, x[name])
        found = self._model.predict(x)
        shift, sigma, shape = found.residual.merged()
        change = np.where(served, 0.0, _NO_MOTION)
        if how.geometric_mean:
            converted, sigma = _to_geometric_mean(self._model.component_definition, x["period"], sigma)
            change = change + converted
        return Prediction(found.parts, Residual(shift + change, sigma, shape), logarithmic=found.logarithmic)

    def mechanism(self, rake: float) -> str:
        return "reverse" if rake in self._how.reverse_rakes else self._model.mechanism(rake)

    def typical_rake(self, rake: float) -> float:
        return self._model.typical_rake(rake)
