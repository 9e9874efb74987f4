"""What the USC magnitude and intensity models share: a table, its ranges, and its residual."""

from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ..base import Model, Values, by_name
from ..inputs import COMPONENT, DAMPING, INPUTS, PERIOD, Input
from .coefficients import Coefficients
from .forms import RESIDUAL_COLUMNS, TERMS
from .residual import UscResidual

_USUAL = {"magnitude": (3.0, 8.0), "distance": (0.0, 400.0)}


class UscModel(Model):
    spreads_hypocentres = depth_acts_through_distance = True

    def __init__(self, table: Coefficients, **options: Any) -> None:
        self.table = table
        self.name, self.citation, self.quantity = table.name, table.citation, table.quantity
        self.component_definition, self.caveats = table.component_definition, table.caveats
        self.table_text = table.text
        super().__init__(**options)
        periods, dampings = table.periods, table.dampings
        gain = table.role("e(p)") if table.form.column("e(p)") else np.ones((dampings.size, periods.size))
        self._residual_grid = table.grid([*(table.columns[name] for name in RESIDUAL_COLUMNS), gain])
        why = "The table is never extrapolated."
        self.inputs = by_name(
            [
                *(self._input(name) for name in table.form.inputs if name != "component"),
                PERIOD.but(low=periods[0], high=periods[-1], why=why),
                DAMPING.but(low=dampings[0], high=dampings[-1], why=why),
                COMPONENT.but(choices=table.components),
            ]
        )

    def _input(self, name: str) -> Input:
        return INPUTS[name].but(usual=self.table.ranges.get(name) or _USUAL.get(name) or INPUTS[name].usual)

    def _terms(self, x: Values) -> list[Array]:
        return [TERMS[term][1](x) for term in self.table.form.terms]

    def _residual(self, damping: Array, period: Array, cutoff: Array | None = None) -> UscResidual:
        return UscResidual(self._residual_grid, damping, period, cutoff, self.dtype)
