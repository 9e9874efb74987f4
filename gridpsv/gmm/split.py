"""Lays broadcast inputs out as the kernels want them, and the result back."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from .._numerics.lanes import aligned

Shapes = tuple[tuple[int, ...], ...]


def few_for_each(array: Array, scenario: Sequence[Array], few: int) -> bool:
    """Whether too few scenarios share each of its values to be worth a batch."""
    return bool(math.prod(map(max, zip(array.shape, *(own.shape for own in scenario)))) < few * array.size)


def has_own_periods(period: Array, scenario: Sequence[Array]) -> bool:
    """Whether many scenarios each have one period, which hardly any others share."""
    spanned = set(_varying((period.shape,))) <= set(_varying(tuple(own.shape for own in scenario)))
    return period.size > 1000 and spanned and few_for_each(period, scenario, 16)


def _varying(shapes: Shapes) -> list[int]:
    return list(dict.fromkeys(axis for shape in shapes for axis, size in enumerate(shape) if size > 1))


class _View(NamedTuple):
    order: list[int]  # of the axes
    shape: list[int]  # in that order


class _Layout(NamedTuple):
    sizes: tuple[int, ...]  # of the batch, oscillator and scenario axes, flattened
    lead: int  # the number of batch axes
    batches: _View
    oscillators: _View
    scenarios: _View
    result: _View  # its order leads back to the inputs'


@functools.lru_cache(maxsize=256)
def _layout(scenario: Shapes, oscillator: Shapes, batch: Shapes) -> _Layout:
    shape = np.broadcast_shapes(*scenario, *oscillator, *batch)
    shared = sorted({*_varying(batch), *(set(_varying(scenario)) & set(_varying(oscillator)))})
    groups = [[axis for axis in _varying(own) if axis not in shared] for own in (oscillator, scenario)]

    def view(axes: list[int]) -> _View:
        order = shared + axes + [axis for axis in range(len(shape)) if axis not in shared + axes]
        return _View(order, [shape[axis] if axis in shared + axes else 1 for axis in order])

    whole = view(groups[0] + groups[1])
    sizes = tuple(math.prod(shape[axis] for axis in axes) for axes in (shared, *groups))
    back = whole._replace(order=[whole.order.index(axis) for axis in range(len(shape))])
    return _Layout(sizes, len(shared), view([]), view(groups[0]), view(groups[1]), back)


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
        self._layout = _layout(*(tuple([array.shape for array in own]) for own in (scenario, oscillator, batch)))

    def _gather(self, arrays: Sequence[Array], view: _View, dtype: Any) -> Array:
        """A fresh array [batch, input, the axes flattened]."""
        lead = self._layout.lead
        out = np.empty([*view.shape[:lead], len(arrays), *view.shape[lead:]], dtype)
        by_input = out.transpose([lead, *(at + (at >= lead) for at in map(view.order.index, range(out.ndim - 1)))])
        for k, array in enumerate(arrays):
            by_input[k] = array.astype(dtype) if 20 * array.size * len(arrays) < out.size else array
        return out.reshape(self._layout.sizes[0], len(arrays), -1)

    def scenarios(self) -> Array:
        """[batch, input, scenario]; the first input varies slowest."""
        return self._gather(self._scenario, self._layout.scenarios, self._dtype)

    def oscillators(self, array: Array) -> Array:
        """[batch, oscillator]"""
        return self._gather([array], self._layout.oscillators, array.dtype)[:, 0]

    def batches(self, array: Array) -> Array:
        """[batch]"""
        return self._gather([array], self._layout.batches, array.dtype).reshape(-1)

    def empty(self, *lead: int) -> Array:
        """Room for a result [batch, oscillator, scenario], or for several."""
        shape = *lead, *self._layout.sizes
        return aligned(shape, self._dtype) if shape[-1] > 1000 else np.empty(shape, self._dtype)

    def restore(self, result: Array) -> Array:
        """A view of such a result on the inputs' own axes."""
        return result.reshape(self._layout.result.shape).transpose(self._layout.result.order)
