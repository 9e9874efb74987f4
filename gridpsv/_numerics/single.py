"""Float32 arithmetic for equations that are written for float64.

In numba, a float32 times a constant is a float64. A *single* is a float32 that stays one, whatever number it meets. So
one equation compiles for either precision, by the type of its inputs, and a vector holds twice as many singles.
"""

import numpy as np

from .compile import Array, primitive


@primitive
def working(array: Array) -> Array:
    """An array of float32, seen as singles. One of float64 is left as it is."""
    return array


@primitive
def single(x: float) -> np.float32:
    """A number, rounded to a single."""
    return np.float32(x)
