"""Lays broadcast inputs out as the kernels want them, and the result back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.compile import Array


def _varying(arrays: Sequence[Array]) -> list[int]:
    return list(dict.fromkeys(axis for array in arrays for axis, size in enumerate(array.shape) if size > 1))


class Split:
    """Sorts axes into three groups, so that a term is computed once on just the axes that it depends on.

    Scenario inputs (magnitude, distance, site) and oscillator inputs (period) each span their own axes. An axis
    that both span, as in a table whose records each have a period, is a batch axis, as is any axis of `batch`.
    All arrays have the same number of axes.
    """

    def __init__(
        self, scenario: Sequence[Array], oscillator: Sequence[Array], batch: Sequence[Array] = (), dtype: Any = float
    ) -> None:
        """`dtype` is that of the scenarios and the result."""
        self._scenario, self._dtype = scenario, dtype
        self._shape = np.broadcast_shapes(*(array.shape for array in (*scenario, *oscillator, *batch)))
        scenario_axes, oscillator_axes = _varying(scenario), _varying(oscillator)
        self._batch_axes = sorted({*_varying(batch), *(set(scenario_axes) & set(oscillator_axes))})
        self._scenario_axes = [axis for axis in scenario_axes if axis not in self._batch_axes]
        self._oscillator_axes = [axis for axis in oscillator_axes if axis not in self._batch_axes]

    def _size(self, axes: list[int]) -> int:
        return math.prod(self._shape[axis] for axis in axes)

    def _order(self, axes: list[int]) -> list[int]:
        return axes + [axis for axis in range(len(self._shape)) if axis not in axes]

    def _gather(self, arrays: Sequence[Array], axes: list[int], dtype: Any) -> Array:
        """A fresh array [batch, input, the axes flattened]."""
        used = self._batch_axes + axes
        order = self._order(used)
        shape = [self._shape[axis] if axis in used else 1 for axis in order]
        lead = len(self._batch_axes)
        out = np.empty([*shape[:lead], len(arrays), *shape[lead:]], dtype)
        for k, array in enumerate(arrays):
            out[(slice(None),) * lead + (k,)] = (
                array if array.size * 2 > out.size // len(arrays) else array.astype(dtype)
            ).transpose(order)
        return out.reshape(self._size(self._batch_axes), len(arrays), -1)

    def scenarios(self) -> Array:
        """[batch, input, scenario]; the first input varies slowest."""
        return self._gather(self._scenario, self._scenario_axes, self._dtype)

    def oscillators(self, array: Array) -> Array:
        """[batch, oscillator]"""
        return self._gather([array], self._oscillator_axes, array.dtype)[:, 0]

    def batches(self, array: Array) -> Array:
        """[batch]"""
        return self._gather([array], [], array.dtype).reshape(-1)

    def empty(self, *lead: int) -> Array:
        """Room for a result [batch, oscillator, scenario], or for several."""
        return np.empty(
            [*lead, *map(self._size, (self._batch_axes, self._oscillator_axes, self._scenario_axes))], self._dtype
        )

    def restore(self, result: Array) -> Array:
        """A view of such a result on the inputs' own axes."""
        order = self._order(self._batch_axes + self._oscillator_axes + self._scenario_axes)
        shaped = result.reshape([self._shape[axis] for axis in order])
        return shaped.transpose([order.index(axis) for axis in range(len(order))])
