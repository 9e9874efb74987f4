"""The magnitudes on which the fast sum works."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...sources.kinds import Source
from ..accuracy import MAGNITUDE_STEP

_FEW = 64


def live_magnitudes(sources: Sequence[Source]) -> Array:
    """Those that have a rate, in order."""
    pairs = (np.broadcast_arrays(source.magnitudes, source.rates) for source in sources)
    own = np.unique(np.concatenate([[], *(np.unique(magnitudes[rates > 0]) for magnitudes, rates in pairs)]).round(9))
    return own if own.size else np.array([6.0])


def magnitude_nodes(own: Array) -> Array:
    """The sources' own magnitudes, or a fine grid over them if that has fewer."""
    grid = np.arange(math.floor(own[0] / MAGNITUDE_STEP), math.ceil(own[-1] / MAGNITUDE_STEP) + 1) * MAGNITUDE_STEP
    return own if own.size <= max(grid.size, _FEW) else np.unique(np.clip(grid.round(9), own[0], own[-1]))


def between_nodes(magnitudes: Any, nodes: Array) -> list[tuple[Any, Any]]:
    """The nodes on either side of some magnitudes, each with its share."""
    place = np.interp(np.round(magnitudes, 9), nodes, np.arange(nodes.size))
    return [(np.floor(place).astype(int), 1 - place % 1), (np.ceil(place).astype(int), place % 1)]


def on_nodes(magnitudes: Array, rates: Array, nodes: Array) -> Array:
    """[row, node], from [row, magnitude]. A magnitude between two nodes is shared by them."""
    magnitudes, rates = np.broadcast_arrays(*np.atleast_2d(magnitudes, rates))
    place = np.interp(magnitudes.round(9), nodes, np.arange(nodes.size))
    low, size = place.astype(int) + (nodes.size + 1) * np.arange(len(rates))[:, None], len(rates) * (nodes.size + 1)
    shared = np.bincount(low.ravel(), (rates * (1 - place % 1)).ravel(), size) + np.bincount(
        low.ravel() + 1, (rates * (place % 1)).ravel(), size
    )
    return shared.reshape(len(rates), -1)[:, :-1]
