"""Square lattices that are fixed on the globe, and the interpolation of curves between their nodes.

A lattice lies on the six faces of a cube, seen from the earth's centre, so no pole or meridian is special. Each face's
runs on past its edges. Halving the spacing keeps every node.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline, routine
from ..._numerics.lanes import WIDE, aligned, every, load_wide, store
from ..._numerics.single import working
from ...sources.distances import EARTH_RADIUS
from ..curves.ladder import ERROR, RATE, independent

_BITS, _MIDDLE = 24, 1 << 23  # a node's number holds its face, and its two places on that

# A cell reads 24 nodes, at these steps from its first corner.
_CUBIC = [(i, j) for j in range(-1, 3) for i in range(-1, 3)]
_BEYOND = [(i, j) for j in range(2) for i in (-2, 3)] + [(i, j) for i in range(2) for j in (-2, 3)]
_READ = _CUBIC + _BEYOND
_STEPS = np.array([(i << _BITS) + j for i, j in _READ])
# By their places in that list: the cell's corners, and the six nodes in line with each of its sides.
_CORNERS = np.array([_READ.index((i, j)) for j in range(2) for i in range(2)])
_LINES = np.array(
    [[_READ.index((i, j)) for i in range(-2, 4)] for j in range(2)]
    + [[_READ.index((i, j)) for j in range(-2, 4)] for i in range(2)]
)
# For each corner of the sixteen, which no line passes: it, its two neighbours, and the cell's corner beside them.
_DIAGONALS = np.array(
    [
        [_READ.index(each) for each in ((i, j), (i, near_j), (near_i, j), (near_i, near_j))]
        for i, near_i in ((-1, 0), (2, 1))
        for j, near_j in ((-1, 0), (2, 1))
    ]
)
_CUBIC_COUNT, FIRST_CORNER = len(_CUBIC), _READ.index((0, 0))
# The error along one line, over a fourth difference. A smooth field has 0.023 at most. If the difference is as large
# as the field, the nodes miss some of its detail. A step that lies in the cell makes differences of thrice its height.
_SMOOTH, _ROUGH, _AT_STEP = 0.025, 0.08, 0.3
_DIAGONAL_WEIGHT = 0.0042  # the most that a corner of the sixteen has


class Places(NamedTuple):
    """On the cube. u and v are the angles from the middle of the face, in km along the ground."""

    face: Array
    u: Array
    v: Array

    @classmethod
    def of(cls, vectors: Array) -> "Places":
        axis, each = np.argmax(np.abs(vectors), axis=1), np.arange(len(vectors))
        up, first, second = (vectors[each, (axis + k) % 3] for k in range(3))
        angles = (EARTH_RADIUS * np.arctan2(along, np.abs(up)) for along in (first, second))
        return cls(2 * axis + (up < 0), *angles)

    @classmethod
    def of_nodes(cls, nodes: Array, spacing: float) -> "Places":
        i, j = ((nodes >> shift) % (1 << _BITS) - _MIDDLE for shift in (_BITS, 0))
        return cls(nodes >> 2 * _BITS, i * spacing, j * spacing)

    def take(self, index: Array | slice) -> "Places":
        return Places(self.face[index], self.u[index], self.v[index])

    @property
    def vectors(self) -> Array:
        each, axis, found = np.arange(self.face.size), self.face // 2, np.empty((self.face.size, 3))
        parts = np.where(self.face % 2, -1, 1), np.tan(self.u / EARTH_RADIUS), np.tan(self.v / EARTH_RADIUS)
        for k, part in enumerate(parts):
            found[each, (axis + k) % 3] = part
        return np.asarray(found / np.linalg.norm(found, axis=1, keepdims=True))

    def cells(self, spacing: float) -> Array:
        """The node at the first corner of each one's cell."""
        i, j = (np.floor(along / spacing).astype(np.int64) + _MIDDLE for along in (self.u, self.v))
        return np.asarray((self.face << 2 * _BITS) + (i << _BITS) + j)


def around(cells: Array) -> Array:
    """[cell, term]: the nodes that are read in each."""
    return np.asarray(cells[:, None] + _STEPS)


def _cubic(t: Array) -> Array:
    """[place, node]: Lagrange's weights for the nodes at -1, 0, 1 and 2."""
    a, b, c, d = t + 1, t, t - 1, t - 2
    return np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])


@inline
def _add_differences(curves: Array, nodes: Array, line: Array, curve: int, has_steps: bool, out: Array) -> None:
    """Add half the error along one line of six nodes, from its two fourth differences."""
    a, b = working(curves[nodes[line[0]], curve, RATE]), working(curves[nodes[line[1]], curve, RATE])
    c, d = working(curves[nodes[line[2]], curve, RATE]), working(curves[nodes[line[3]], curve, RATE])
    e, f = working(curves[nodes[line[4]], curve, RATE]), working(curves[nodes[line[5]], curve, RATE])
    for k in range(out.size):
        first = abs(a[k] - 4.0 * b[k] + 6.0 * c[k] - 4.0 * d[k] + e[k])
        second = abs(b[k] - 4.0 * c[k] + 6.0 * d[k] - 4.0 * e[k] + f[k])
        mean = 0.5 * (first + second)
        roughness = min(mean / (abs(c[k] + d[k]) + 1e-20), 1.0)
        out[k] += 0.5 * mean * (_AT_STEP if has_steps else _SMOOTH + (_ROUGH - _SMOOTH) * roughness)


@inline
def _add_diagonal(curves: Array, nodes: Array, four: Array, curve: int, out: Array) -> None:
    """Add what a step does that cuts off only a corner of the sixteen."""
    a, b = working(curves[nodes[four[0]], curve, RATE]), working(curves[nodes[four[1]], curve, RATE])
    c, d = working(curves[nodes[four[2]], curve, RATE]), working(curves[nodes[four[3]], curve, RATE])
    for k in range(out.size):
        out[k] += _DIAGONAL_WEIGHT * abs(a[k] - b[k] - c[k] + d[k])


@routine
def _error_in_cell(curves: Array, nodes: Array, curve: int, has_steps: bool, room: Array, out: Array) -> None:
    """out[rung]: the error that the corners already have, and that of interpolating between them."""
    work, errors = working(room), working(out)
    along_u, along_v, at_corners = work[0], work[1], work[2]
    for k in range(errors.size):
        along_u[k] = along_v[k] = at_corners[k] = 0.0
    for side in range(2):
        _add_differences(curves, nodes, _LINES[side], curve, has_steps, along_u)
        _add_differences(curves, nodes, _LINES[2 + side], curve, has_steps, along_v)
    for k in range(len(_DIAGONALS) if has_steps else 0):
        _add_diagonal(curves, nodes, _DIAGONALS[k], curve, at_corners)
    for corner in _CORNERS:
        known = working(curves[nodes[corner], curve, ERROR])
        for k in range(errors.size):
            at_corners[k] += 0.25 * known[k]
    for k in range(errors.size):
        between = max(along_u[k], along_v[k]) if has_steps else along_u[k] + along_v[k]
        errors[k] = independent(between, at_corners[k])


@inline
def _bicubic(curves: Array, first: int, nodes: Array, weights: Array, out: Array) -> None:
    """Over the rungs that start at `first` in each node's curves."""
    stride = curves.size // len(curves)
    for rung in range(0, out.size, WIDE):
        even = odd = every(np.float32(0.0))
        for k in range(0, _CUBIC_COUNT, 2):
            even = even + load_wide(curves, nodes[k] * stride + first + rung) * weights[k]
            odd = odd + load_wide(curves, nodes[k + 1] * stride + first + rung) * weights[k + 1]
        store(out, rung, even + odd)


@bare_kernel
def _interpolate(
    curves: Array, nodes: Array, cells: Array, order: Array, weights: Array, has_steps: bool, room: Array, out: Array
) -> None:
    """out[place, curve, channel, rung], from curves[node, curve, channel, rung]. `order` sorts the places by cell."""
    _, count, channels, size = out.shape
    for curve in range(count):
        last = -1
        for place in order:
            if last >= 0 and cells[place] == cells[last]:
                for rung in range(0, size, WIDE):
                    store(out[place, curve, ERROR], rung, load_wide(out[last, curve, ERROR], rung))
            else:
                _error_in_cell(curves, nodes[cells[place]], curve, has_steps, room, out[place, curve, ERROR])
            for channel in range(channels):
                if channel != ERROR:
                    first = (curve * channels + channel) * size
                    _bicubic(curves, first, nodes[cells[place]], weights[place], out[place, curve, channel])
            last = place


def interpolate(curves: Array, nodes: Array, cells: Array, places: Places, spacing: float, has_steps: bool) -> Array:
    """Curves at some places, by cubics, with an estimate of the error added to theirs.

    nodes[cell] are the rows of `curves` that lie `around` a cell, and `cells` has the number of each place's.
    With `has_steps`, the estimate allows for steps.
    """
    along_u, along_v = _cubic(places.u / spacing % 1), _cubic(places.v / spacing % 1)
    weights = (along_v[:, :, None] * along_u[:, None, :]).reshape(cells.size, -1).astype(np.float32)
    flat = curves.reshape(len(curves), -1, *curves.shape[-2:])
    out, room = aligned((cells.size, *flat.shape[1:]), np.float32), aligned((3, flat.shape[-1]), np.float32)
    _interpolate(flat, nodes, cells, np.argsort(cells), weights, has_steps, room, out)
    return out.reshape(cells.size, *curves.shape[1:])
