"""Lognormal models whose equations read a table with a row for each period."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.compile import Array, inline
from . import package_data
from .base import Values
from .inputs import COMPONENT, COMPONENTS, PERIOD, PGV_PERIOD, VS30, Input
from .lognormal import FIVE_PERCENT, LognormalModel
from .prediction import Motion
from .rows import Rows, as_records

# Vs30 (m/s) of the classes of Boore 1994 and Ambraseys: soft below the first, stiff up to the second, then rock.
_SOFT_BELOW, _ROCK_ABOVE = 360.0, 750.0
_BELOW_THE_CRUST = 40.0  # km
CLASS_VS30 = VS30.but(usual=(180, VS30.high))


@inline
def by_class(vs30: float, stiff: float, soft: float) -> float:
    """The site term of a model with three classes; 0 on rock."""
    return soft if vs30 < _SOFT_BELOW else stiff if vs30 <= _ROCK_ABOVE else 0.0


Columns = dict[str, Array]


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

    def warnings(self, x: Values) -> list[str]:
        found = super().warnings(x)
        has_range = "top_depth" in self.inputs and self.inputs["top_depth"].usual
        if not has_range and (depth := np.nanmax(x.get("top_depth", 0), initial=0)) > _BELOW_THE_CRUST:
            found.append(f"{self.name} is for shallow crustal earthquakes, and is used at a depth of {depth:.0f} km")
        return found

    def _set_rows(self, tables: Sequence[Columns]) -> None:
        self._records = as_records([table | self.derived(table) for table in tables])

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
