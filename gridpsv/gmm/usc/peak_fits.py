"""Fits the pulses' peaks by polynomials, on cells of ln w and damping.

X has kinks, but it is the largest of a few extrema, each of which is smooth. So a cell has a row of terms for each
extremum that is the largest anywhere in it.
"""

import numpy as np

from ..._numerics.compile import Array, elementwise, flat
from ..._numerics.lanes import WIDTH
from .pulses import EXTREMA, FAR, NEAR, fill_extrema, pulse_peaks

PER_UNIT, BAND = 8, 0.0125  # cells for each unit of ln w; and their width in damping
FIRST, CELLS = -8 * PER_UNIT, 14 * PER_UNIT
LAST, DIRECT = 0, 1  # links that end a cell's rows: it has no more, or it could not be fitted


def fit(dampings: Array, powers: int, tolerance: float) -> tuple[Array, Array]:
    """terms[row, power of y, power of x] and links[row], for bands that start at these dampings.

    x and y run from 0 to 1 across a cell's ln w and damping. With one power of y, a band has no width.
    """
    z, pulse, cell = (own.reshape(-1, 1) for own in np.meshgrid(dampings, [FAR, NEAR], range(CELLS), indexing="ij"))

    def places(x: Array, y: Array) -> list[Array]:
        x, y = (own.ravel() for own in np.meshgrid(x, y))
        where = pulse, np.exp((FIRST + cell + x) / PER_UNIT), z + BAND * y * (powers > 1)
        return [flat(own, (len(cell), x.size)) for own in where]

    def extrema(x: Array, y: Array) -> Array:
        """[cell, extremum, y, x]"""
        out = np.zeros((len(cell), y.size, x.size, EXTREMA))
        fill_extrema(*places(x, y), out.reshape(-1, EXTREMA))
        return np.moveaxis(out, -1, 1)

    nodes, edges = (_nodes(WIDTH), _nodes(powers)), (np.array([0, 0.5, 1]), np.array([0, 0.5, 1][:powers], float))
    fitted, checked = extrema(*nodes), extrema(*edges)
    by_x, by_y = (np.vander(own, increasing=True) for own in nodes)
    terms = np.linalg.solve(by_y, np.linalg.solve(by_x, fitted.reshape(-1, WIDTH).T).T.reshape(fitted.shape))
    kept = _rivals(np.concatenate([own.reshape(len(cell), EXTREMA, -1) for own in (fitted, checked)], 2), tolerance)

    found = np.vander(edges[1], powers, True) @ terms @ np.vander(edges[0], WIDTH, True).T * kept[..., None, None]
    exact = elementwise(pulse_peaks, *places(*edges)).reshape(found[:, 0].shape)
    misfit = np.maximum(np.abs(found - checked * kept[..., None, None]).max(1), np.abs(found.max(1) - exact))
    return _linked(terms, kept, (misfit <= tolerance * exact).all(axis=(1, 2)))


def _nodes(count: int) -> Array:
    """Chebyshev's, from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _rivals(extrema: Array, tolerance: float) -> Array:
    """[cell, extremum]: the one that is largest on the whole, and any that may overtake it between the points."""
    means = extrema.mean(2)
    main = (means >= means.max(1, keepdims=True) * (1 - 0.1 * tolerance)).argmax(1)
    excess = extrema / np.take_along_axis(extrema, main[:, None, None], 1) - 1
    return (excess.max(2) + 0.1 * np.ptp(excess, axis=2) > 0.5 * tolerance) | (np.arange(EXTREMA) == main[:, None])


def _linked(terms: Array, kept: Array, good: Array) -> tuple[Array, Array]:
    """The cells' first rows come in order, and their others after them all."""
    cell = np.nonzero(kept)[0]
    further = np.diff(cell, prepend=-1) == 0
    rows = np.where(further, len(kept) + further.cumsum() - 1, cell)
    table, links = np.empty((rows.size, *terms.shape[2:])), np.empty(rows.size, np.int64)
    table[rows], links[rows] = terms[kept], np.where(np.roll(further, -1), np.roll(rows, -1), LAST)
    links[np.flatnonzero(~good)] = DIRECT
    return table, links
