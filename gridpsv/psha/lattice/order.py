"""An order in which neighbouring places follow one another, so that they find their nodes still in the cache."""

import numpy as np

from ..._numerics.compile import Array
from .nodes import Places

_BITS = 16
_CELL = 0.16  # km: a face is under 2^_BITS of these wide


def along_hilbert_curve(vectors: Array) -> Array:
    """The numbers of some places, in the order in which Hilbert's curve passes them."""
    face, u, v = Places.of(vectors)
    x, y = ((along / _CELL + 2 ** (_BITS - 1)).astype(np.int64) for along in (u, v))
    passed = face.astype(np.int64)
    for bit in reversed(range(_BITS)):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        passed = 4 * passed + ((3 * right) ^ upper)
        mirrored = (right == 1) & (upper == 0)
        x, y = np.where(mirrored, ~x, x), np.where(mirrored, ~y, y)
        x, y = np.where(upper, x, y), np.where(upper, y, x)
    return np.argsort(passed, kind="stable")
