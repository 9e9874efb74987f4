"""Lognormal models whose equations read a table with a row for each period."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.compile import Array, inline
from ..numerics.lanes import aligned
from . import package_data
from .base import Values
from .inputs import COMPONENT, COMPONENTS, PERIOD, PGV_PERIOD, VS30, Input
from .lognormal import FIVE_PERCENT, LognormalModel, Motion
from .split import Split
from .terms import MotionTerm, Term, interpolate_rows

# Vs30 (m/s) of the classes of Boore 1994 and Ambraseys: soft below the first, stiff up to the second, then rock.
_SOFT_BELOW, _ROCK_ABOVE = 360.0, 750.0
CLASS_VS30 = VS30.but(usual=(180, VS30.high))


@inline
def by_class(vs30: float, stiff: float, soft: float) -> float:
    """The site term of a model with three classes; 0 on rock."""
    return soft if vs30 < _SOFT_BELOW else stiff if vs30 <= _ROCK_ABOVE else 0.0


Columns = dict[str, Array]
_MANY, _FEW = 1000, 16  # batches, and scenarios in each, that are better grouped by their rows


class Rows:
    """The rows of a table on either side of each period. Calling it evaluates a term and interpolates in log T."""

    def __init__(self, records: Array, period: Array, component: Array, dtype: Any, median_only: bool = False) -> None:
        self._records, self._component, self._dtype, self._median_only = records, component, dtype, median_only
        periods = records[0]["T"]  # these start with 0, for PGA, or with PGV_PERIOD and 0
        low = np.maximum(np.searchsorted(periods, period + 1e-12 * np.abs(period), "right") - 1, 0)
        with np.errstate(all="ignore"):
            weight = np.log(period / periods[low]) / np.log(periods.take(low + 1, mode="clip") / periods[low])
        self._weight = np.where((periods[low] > 0) & (low + 1 < periods.size) & (weight > 1e-11), weight, 0.0)
        self._low = component.astype(int) * periods.size + low

    def _at_rows(self, term: Term, rows: Array, scenarios: Array) -> Array:
        out = aligned((term.outputs, *rows.shape, scenarios.shape[2]), self._dtype)
        term.loop(self._records.ravel()[rows], scenarios, out)
        return out

    def _between_rows(self, term: Term, low: Array, weight: Array, scenarios: Array) -> Array:
        """A row that several periods need is evaluated once."""
        pairs, out = (
            np.hstack([low, low + (weight > 0)]),
            aligned((term.outputs, *low.shape, scenarios.shape[2]), self._dtype),
        )
        first, index = (
            np.unique(pairs, return_index=True, return_inverse=True)[1:]
            if len(low) == 1
            else [np.arange(pairs.shape[1])] * 2
        )
        rows = self._at_rows(term, np.ascontiguousarray(pairs[:, first]), scenarios)
        interpolate_rows(rows, *index.reshape(2, -1), weight, out)
        return out

    def _by_group(self, term: Term, low: Array, weight: Array, scenarios: Array) -> Array:
        """For records that each have their own period. Those between the same rows are evaluated together."""
        out, order = (
            np.empty((term.outputs, *low.shape, scenarios.shape[2]), self._dtype),
            np.argsort(low[:, 0].astype(np.int16), kind="stable"),
        )
        for group in np.split(order, np.flatnonzero(np.diff(low[order, 0])) + 1):
            row, share = low[group[0], 0], weight[group]
            own = np.ascontiguousarray(scenarios[group].transpose(1, 0, 2)).reshape(1, scenarios.shape[1], -1)
            rows = self._at_rows(term, np.array([[row, row + share.any()]]), own).reshape(
                term.outputs, 2, group.size, -1
            )
            out[:, group, 0] = rows[:, 0] + share * (rows[:, 1] - rows[:, 0])
        return out

    def __call__(self, term: Term, *inputs: Any) -> Any:
        """An array for each output of the term."""
        split = Split(
            [np.array(own, copy=None, ndmin=self._low.ndim) for own in inputs], [self._low], dtype=self._dtype
        )
        low, scenarios = split.oscillators(self._low), split.scenarios()
        if len(low) > _MANY and low.shape[1] == 1 and scenarios.shape[2] < _FEW:
            out = self._by_group(term, low, split.oscillators(self._weight), scenarios)
        elif self._weight.any():
            out = self._between_rows(term, low, split.oscillators(self._weight), scenarios)
        else:
            out = self._at_rows(term, low, scenarios)
        values = [split.restore(own) for own in out]
        return values if term.outputs > 1 else values[0]

    def motion(self, term: MotionTerm, *inputs: Any) -> Motion:
        if self._median_only:
            return Motion([self(term.median, *inputs)], np.full((1,) * self._low.ndim, np.nan))
        ln_median, sigma = self(term.with_sigma, *inputs)
        return Motion([ln_median], sigma, lambda: self(term.parts, *inputs))

    def at_pga(self) -> "Rows":
        own = copy.copy(self)
        own._weight = np.zeros((1,) * self._low.ndim)
        own._low = self._component.astype(int) * self._records.shape[1] + np.searchsorted(self._records[0]["T"], 0)
        return own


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

    def median(self, x: Values) -> Motion:
        """Only a large cube is worth compiling other loops for."""
        return self.equations(Rows(self._records, x["period"], x["component"], self.dtype, self.dtype == np.float32), x)

    @property
    def factor_inputs(self) -> list[tuple[str, ...]]:
        if not self.term_inputs or self._scaled:
            return super().factor_inputs
        return [(*names, "period", "component") for names in self.term_inputs]

    @property
    def residual_inputs(self) -> tuple[str, ...]:
        """A model that keeps its terms apart has a sigma that goes by magnitude at most."""
        return ("magnitude", "period", "component", "damping") if self.term_inputs else super().residual_inputs
