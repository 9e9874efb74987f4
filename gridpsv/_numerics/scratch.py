"""Values on a kernel's stack. The compiler sees that they overlap nothing else, and can vectorise a loop over many."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from .compile import Array, primitive


@primitive
def scratch(name: str, /, **shapes: tuple[int, ...]) -> Callable[[Array], Any]:
    """A function for kernels. It gives room for these arrays, in the precision of the array that it is called with."""
    return lambda like: SimpleNamespace(**{field: np.zeros(shape, like.dtype) for field, shape in shapes.items()})


@primitive
def column(array: Array, i: int, rows: tuple[int, ...]) -> tuple[float, ...]:
    """array[rows, i] as a tuple, for constant rows of a scratch array."""
    return tuple(array[row, i] for row in rows)


@primitive
def copied(record: Any) -> Any:
    """A copy to read from. No store can change it, so it stays in registers."""
    return record
