"""Lognormal models whose equations read a table with a row for each period."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..numerics.compile import Array, inline
from . import package_data
from .base import Values
from .inputs import COMPONENT, COMPONENTS, PERIOD, PGV_PERIOD, VS30, Input
from .lognormal import FIVE_PERCENT, LognormalModel, Motion
from .split import Split
from .terms import MotionTerm, Term

# Vs30 (m/s) of the classes of Boore 1994 and Ambraseys: soft below the first, stiff up to the second, then rock.
_SOFT_BELOW, _ROCK_ABOVE = 360.0, 750.0
CLASS_VS30 = VS30.but(usual=(180, VS30.high))


@inline
def by_class(vs30: float, stiff: float, soft: float) -> float:
    """The site term of a model with three classes; 0 on rock."""
    return soft if vs30 < _SOFT_BELOW else stiff if vs30 <= _ROCK_ABOVE else 0.0


Columns = dict[str, Array]


class Rows:
    """The rows of a table on either side of each period. Calling it evaluates a term and interpolates in log T."""

    def __init__(self, records: Array, period: Array, component: Array, dtype: Any) -> None:
        periods = records[0]["T"]  # these start with 0, for PGA, or with PGV_PERIOD and 0
        low = np.clip(np.searchsorted(periods, period + 1e-12 * np.abs(period), "right") - 1, 0, periods.size - 1)
        high = np.minimum(low + 1, periods.size - 1)
        with np.errstate(all="ignore"):
            weight = np.log(period / periods[low]) / np.log(periods[high] / periods[low])
        self._weight = np.where((periods[low] > 0) & (high > low) & (weight > 1e-11), weight, 0.0)
        self._records, self._component, self._dtype = records, component, dtype
        first = component.astype(int) * periods.size
        self._low, self._high = first + low, first + high

    def _between(self, evaluate: Callable[[Array], list[Array]]) -> list[Array]:
        values = evaluate(self._low)
        for value, change in zip(values, evaluate(self._high)) if self._weight.any() else ():
            change -= value
            change *= self._weight
            value += change
        return values

    def _evaluate(self, term: Term, inputs: Sequence[Any], rows: Array) -> list[Array]:
        split = Split([np.array(values, copy=None, ndmin=rows.ndim) for values in inputs], [rows], dtype=self._dtype)
        out = split.empty(term.outputs)
        term.loop(self._records.ravel()[split.oscillators(rows)], split.scenarios(), out)
        return [split.restore(values) for values in out]

    def __call__(self, term: Term, *inputs: Any) -> Any:
        """An array for each output of the term."""
        values = self._between(lambda rows: self._evaluate(term, inputs, rows))
        return values if term.outputs > 1 else values[0]

    def motion(self, term: MotionTerm, *inputs: Any) -> Motion:
        ln_median, sigma = self(term.with_sigma, *inputs)
        return Motion([ln_median], sigma, lambda: self(term.parts, *inputs))

    def at_pga(self) -> "Rows":
        return Rows(self._records, np.zeros((1,) * self._weight.ndim), self._component, self._dtype)


class TabulatedModel(LognormalModel):
    """A subclass declares its tables and inputs, and writes ln PSA (g) as a sum of terms."""

    tables: tuple[str, ...]  # horizontal, and vertical if there is one
    takes: tuple[Input, ...]
    term_inputs: tuple[tuple[str, ...], ...] = ()  # of each term, besides period and component; by default, all

    def __init__(self, **options: Any) -> None:
        tables = [package_data.columns(stem) for stem in self.tables]
        self.has_pgv = PGV_PERIOD in tables[0]["T"]
        super().__init__(**options)
        self._set_rows(tables)
        periods = tables[0]["T"][tables[0]["T"] > 0]
        period = PERIOD.but(low=periods[0], high=periods[-1], zero_too=True, why="The table is never extrapolated.")
        self.take([*self.takes, period, FIVE_PERCENT, COMPONENT.but(choices=COMPONENTS[: len(tables)])])

    def _set_rows(self, tables: Sequence[Columns]) -> None:
        tables = [table | self.derived(table) for table in tables]
        self._records = np.empty((len(tables), tables[0]["T"].size), [(name, float) for name in tables[0]])
        for records, table in zip(self._records, tables):
            for name, values in table.items():
                records[name] = values

    def interpolate_coefficients(self, periods: Array) -> None:
        """Give these periods rows of their own, linear in ln T, as OpenQuake does. Else results are interpolated."""
        tables = []
        for table in map(package_data.columns, self.tables):
            rows, every = table["T"] > 0, np.union1d(table["T"][table["T"] > 0], periods[periods > 0])
            at = np.log(every), np.log(table["T"][rows])
            tables.append(
                {
                    name: np.append(own[~rows], every if name == "T" else np.interp(*at, own[rows]))
                    for name, own in table.items()
                }
            )
        self._set_rows(tables)

    def derived(self, table: Columns) -> Columns:
        """Further columns: those of the chosen region, and whatever need not be worked out for each scenario."""
        return {}

    @abstractmethod
    def equations(self, at: Rows, x: Values) -> Motion: ...

    def motion(self, x: Values) -> Motion:
        return self.equations(Rows(self._records, x["period"], x["component"], self.dtype), x)

    @property
    def factor_inputs(self) -> list[tuple[str, ...]]:
        if not self.term_inputs or self._scaled:
            return super().factor_inputs
        return [(*names, "period", "component") for names in self.term_inputs]

    @property
    def residual_inputs(self) -> tuple[str, ...]:
        """A model that keeps its terms apart has a sigma that goes by magnitude at most."""
        return ("magnitude", "period", "component", "damping") if self.term_inputs else super().residual_inputs
