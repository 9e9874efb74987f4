"""What the lognormal, 5%-damped models share: rows of coefficients, and interpolation between them."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..numerics.compile import Array, inline
from . import package_data
from .base import Model, Values, by_name
from .inputs import COMPONENT, COMPONENTS, DAMPING, PERIOD, VS30, Input
from .prediction import Prediction, Residual
from .residuals import NORMAL
from .split import Split
from .terms import exponentiate

# Vs30 (m/s) of the classes of Boore 1994 and Ambraseys: soft below the first, stiff up to the second, then rock.
_SOFT_BELOW, _ROCK_ABOVE = 360.0, 750.0
THREE_CLASSES = (_SOFT_BELOW, float(np.nextafter(_ROCK_ABOVE, np.inf)))
CLASS_VS30 = VS30.but(usual=(180, VS30.high))


@inline
def by_class(vs30: float, stiff: float, soft: float) -> float:
    """The site term of a model with three classes; 0 on rock."""
    return soft if vs30 < _SOFT_BELOW else stiff if vs30 <= _ROCK_ABOVE else 0.0


class Rows:
    """The rows of a table on either side of each period. Calling it evaluates a term and interpolates in log T."""

    def __init__(self, records: Array, period: Array, component: Array) -> None:
        periods = records[0]["T"]  # the first is 0, for PGA
        low = np.clip(np.searchsorted(periods, period * (1 + 1e-12), "right") - 1, 0, periods.size - 1)
        high = np.minimum(low + 1, periods.size - 1)
        with np.errstate(all="ignore"):
            weight = np.log(period / periods[low]) / np.log(periods[high] / periods[low])
        self._weight = np.where((low > 0) & (high > low) & (weight > 1e-11), weight, 0.0)
        self._records = records
        self._component = component
        first = component.astype(int) * periods.size
        self._low, self._high = first + low, first + high

    def __call__(self, term: Any, *inputs: Array) -> Array:
        split = Split(inputs, [self._low])
        x = split.scenarios()

        def at(rows: Array) -> Array:
            out = split.empty()
            term(self._records.ravel()[split.oscillators(rows)], x, out)
            return split.restore(out)

        value = at(self._low)
        if self._weight.any():
            change = at(self._high)
            change -= value
            change *= self._weight
            value += change
        return value

    def at_pga(self) -> "Rows":
        return Rows(self._records, np.zeros((1,) * self._weight.ndim), self._component)


class TabulatedModel(Model):
    """A subclass declares its tables and inputs, and writes ln PSA (g) as a sum of terms."""

    quantity = "psa"
    tables: tuple[str, ...]  # horizontal, and vertical if there is one
    takes: tuple[Input, ...]
    term_inputs: tuple[tuple[str, ...], ...]  # of each term, besides period and component
    vs30_classes: tuple[float, ...] = ()  # the lowest Vs30 of each class after the first

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        tables = [package_data.columns(stem) for stem in self.tables]
        self._records = np.empty((len(tables), tables[0]["T"].size), [(name, float) for name in tables[0]])
        for records, table in zip(self._records, tables):
            for name, values in table.items():
                records[name] = values
        periods = tables[0]["T"]
        self.inputs = by_name(
            [
                *self.takes,
                PERIOD.but(low=periods[1], high=periods[-1], zero_too=True, why="The table is never extrapolated."),
                DAMPING.but(low=0.05, high=0.05, why="This model has no other damping; the Trifunac-Lee models do."),
                COMPONENT.but(choices=COMPONENTS[: len(tables)]),
            ]
        )

    @abstractmethod
    def terms(self, at: Rows, x: Values) -> list[Array]:
        """Fresh arrays that add up to ln of the median; the one with distance comes last."""

    @abstractmethod
    def sigma(self, at: Rows, x: Values) -> Array:
        """The standard deviation of ln PSA."""

    @property
    def factor_inputs(self) -> list[tuple[str, ...]]:
        return [(*names, "period", "component") for names in self.term_inputs]

    def predict(self, x: Values) -> Prediction:
        at = Rows(self._records, x["period"], x["component"])
        factors = self.terms(at, x)
        for factor in factors:
            exponentiate(factor.ravel("K"))
        zero = np.zeros((1,) * x["period"].ndim)
        return Prediction(factors, Residual(zero, self.sigma(at, x), zero + NORMAL))

    def site_nodes(self, name: str, values: Array) -> tuple[Array, Array, Array]:
        if self.vs30_classes:
            typical = np.array([self.inputs[name].low, *self.vs30_classes])
            node = typical[np.searchsorted(self.vs30_classes, values, "right")]
            return node, node, np.zeros_like(values)
        octave = np.floor(np.log2(values / 100))
        return 100 * 2**octave, 200 * 2**octave, np.log2(values / 100) - octave
