"""Cuts scenarios into tiles that stay in the first-level cache, and whose loops vectorise whole."""

from .compile import Array, routine
from .lanes import WIDE

_RUN = 48  # scenarios of one magnitude that are worth a tile of their own


@routine
def next_tile(magnitudes: Array, most: int) -> tuple[int, int]:
    """How many of these scenarios come next; and that count filled up to whole vectors, where more follow.

    The next tile overwrites the results that spill over. A long run of one magnitude gets a tile to itself, since the
    terms of the magnitude alone are then worked out once.
    """
    most, run = min(most, magnitudes.size), 1
    while run < most and magnitudes[run] == magnitudes[0]:
        run += 1
    alone = run >= _RUN or (run <= most - _RUN and magnitudes[run] == magnitudes[run + _RUN - 1])
    length = run if alone else most
    return length, min((length + WIDE - 1) // WIDE * WIDE, magnitudes.size)


@routine
def copy_padded(values: Array, length: int, count: int, out: Array) -> None:
    """The last value is repeated from `length` up to `count`."""
    for i in range(length):
        out[i] = values[i]
    for i in range(length, count):
        out[i] = values[length - 1]
