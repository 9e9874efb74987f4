"""Parts of arrays that broadcast."""

from collections.abc import Mapping

from .._numerics.compile import Array


def _within(array: Array, index: tuple[slice, ...]) -> Array:
    """The part that lies in a box."""
    if array.size == 1:
        return array
    return array[tuple(where if size > 1 else slice(None) for where, size in zip(index, array.shape))]


def cut(values: Mapping[str, Array], index: tuple[slice, ...]) -> dict[str, Array]:
    return {name: _within(array, index) for name, array in values.items()}
