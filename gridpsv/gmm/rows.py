"""Evaluates the terms of an equation on a table with a row for each period."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._numerics.compile import Array
from .._numerics.lanes import aligned
from .prediction import Motion
from .split import Split
from .terms import MotionTerm, Term, interpolate_rows

_MANY, _FEW = 1000, 16  # batches, and scenarios in each, that are better grouped by their rows


def as_records(tables: Sequence[Mapping[str, Array]]) -> Array:
    """[component, period], with a field for each column."""
    records = np.empty((len(tables), tables[0]["T"].size), [(name, float) for name in tables[0]])
    for own, table in zip(records, tables):
        for name, values in table.items():
            own[name] = values
    return records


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

    def _between_rows(self, term: Term, low: Array, weight: Array, scenarios: Array, out: Array) -> None:
        """A row that several periods need is evaluated once."""
        pairs = np.hstack([low, low + (weight > 0)])
        first = index = np.arange(pairs.shape[1])
        if len(low) == 1:
            _, first, index = np.unique(pairs, return_index=True, return_inverse=True)
        rows = self._at_rows(term, np.ascontiguousarray(pairs[:, first]), scenarios)
        interpolate_rows(rows, *index.reshape(2, -1), weight, out)

    def _by_group(self, term: Term, low: Array, weight: Array, scenarios: Array, out: Array) -> None:
        """For records that each have their own period. Those between the same rows are evaluated together."""
        order = np.argsort(low[:, 0].astype(np.int16), kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(low[order, 0])) + 1):
            row, share = low[group[0], 0], weight[group]
            own = np.ascontiguousarray(scenarios[group].transpose(1, 0, 2)).reshape(1, scenarios.shape[1], -1)
            rows = self._at_rows(term, np.array([[row, row + share.any()]]), own)
            below, above = (rows[:, 0, k].reshape(term.outputs, group.size, -1) for k in (0, 1))
            out[:, group, 0] = below + share * (above - below)

    def __call__(self, term: Term, *inputs: Any) -> Any:
        """An array for each output of the term."""
        arrays = [np.array(own, copy=None, ndmin=self._low.ndim) for own in inputs]
        split = Split(arrays, [self._low], dtype=self._dtype)
        low, scenarios, out = split.oscillators(self._low), split.scenarios(), split.empty(term.outputs)
        if len(low) > _MANY and low.shape[1] == 1 and scenarios.shape[2] < _FEW:
            self._by_group(term, low, split.oscillators(self._weight), scenarios, out)
        elif self._weight.any():
            self._between_rows(term, low, split.oscillators(self._weight), scenarios, out)
        else:
            term.loop(self._records.ravel()[low], scenarios, out)
        values = [split.restore(own) for own in out]
        return values if term.outputs > 1 else values[0]

    def motion(self, term: MotionTerm, *inputs: Any) -> Motion:
        if self._median_only:
            return Motion([self(term.median, *inputs)], np.full((1,) * self._low.ndim, np.nan))
        ln_median, sigma = self(term.with_sigma, *inputs)
        return Motion([ln_median], sigma, lambda: self(term.parts, *inputs))

    def at_pga(self, dtype: Any = None) -> "Rows":
        own = copy.copy(self)
        own._dtype = dtype or self._dtype
        own._weight = np.zeros((1,) * self._low.ndim)
        own._low = self._component.astype(int) * self._records.shape[1] + np.searchsorted(self._records[0]["T"], 0)
        return own
