"""Square lattices that are fixed on the globe, and the interpolation of curves between their nodes.

A lattice lies on the six faces of a cube, seen from the earth's centre, so no pole or meridian is special. Each face's
runs on past its edges. Halving the spacing keeps every node.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline
from ..._numerics.lanes import WIDE, aligned, every, load_wide, store
from ..._numerics.single import working
from ...sources.distances import EARTH_RADIUS
from ..curves.ladder import ERROR, RATE

_BITS, _MIDDLE = 24, 1 << 23  # a node's number holds its face, and its two places on that

# A place reads 24 nodes, at these steps from the corner of its cell. Six weighted sums of them give:
_CUBIC = [(i, j) for j in range(-1, 3) for i in range(-1, 3)]  # the value
_ALONG_U = [[(i + shift, j) for j in range(2) for i in range(-2, 3)] for shift in range(2)]  # two fourth differences
_ALONG_V = [[(j, i) for i, j in steps] for steps in _ALONG_U]
_CORNERS = [(i, j) for j in range(2) for i in range(2)]  # and the error that the nodes already have
_SUMS = (_CUBIC, *_ALONG_U, *_ALONG_V, _CORNERS)
_ENDS = np.cumsum([0, *map(len, _SUMS)])
_STEPS = np.array([(i << _BITS) + j for steps in _SUMS for i, j in steps])
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])
_SAFETY = 1.0  # times a cubic's error on a smooth field
_AT_STEP = 0.5  # times a fourth difference; that is three times a step that lies in the cell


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


def _outer(first: Array, second: Array) -> Array:
    return np.asarray(first[:, :, None] * second[..., None, :]).reshape(len(first), -1)


def _weights(places: Places, spacing: float, has_steps: bool) -> Array:
    """[place, term]. Those of the differences are scaled to give the error."""
    s, t = places.u / spacing % 1, places.v / spacing % 1
    linear_s, linear_t = np.column_stack([1 - s, s]), np.column_stack([1 - t, t])
    differences = []
    for along, across in (s, linear_t), (t, linear_s):
        remainder = (along + 1) * along * (along - 1) * (along - 2) / 24
        scale = _AT_STEP if has_steps else 0.5 * _SAFETY * remainder[:, None]
        differences += [_outer(across * scale, _FOURTH_DIFFERENCE)] * 2
    return np.hstack([_outer(_cubic(t), _cubic(s)), *differences, _outer(linear_t, linear_s)], dtype=np.float32)


@inline
def _sum(curves: Array, first: int, nodes: Array, weights: Array, which: int, out: Array) -> None:
    """One of the six, over rows that start at `first` in each node's curves."""
    stride, start, end = curves.size // len(curves), _ENDS[which], _ENDS[which + 1]
    for rung in range(0, out.size, WIDE):
        total = every(np.float32(0.0))
        for term in range(start, end):
            total = total + load_wide(curves, nodes[term] * stride + first + rung) * weights[term]
        store(out, rung, total)


@bare_kernel
def _interpolate(curves: Array, nodes: Array, weights: Array, has_steps: bool, room: Array, out: Array) -> None:
    """out[place, curve, channel, rung], from curves[node, curve, channel, rung]."""
    (places, count, channels, size), differences = out.shape, working(room)
    for curve, place in np.ndindex(count, places):
        for channel in range(channels):
            which = len(_ENDS) - 2 if channel == ERROR else 0
            _sum(
                curves,
                (curve * channels + channel) * size,
                nodes[place],
                weights[place],
                which,
                out[place, curve, channel],
            )
        for k in range(4):
            _sum(curves, (curve * channels + RATE) * size, nodes[place], weights[place], 1 + k, room[k])
        errors = working(out[place, curve, ERROR])
        for k in (0, 2):
            one, other = differences[k], differences[k + 1]
            for rung in range(size):
                a, b = abs(one[rung]), abs(other[rung])
                errors[rung] += min(a, b) if has_steps else a + b


def interpolate(curves: Array, nodes: Array, places: Places, spacing: float, has_steps: bool) -> Array:
    """Curves at some places, by cubics, with an estimate of the error added to theirs.

    nodes[place, term] are the rows of `curves` that lie `around` each. With `has_steps`, the estimate allows for steps.
    """
    flat = curves.reshape(len(curves), -1, *curves.shape[-2:])
    out, room = aligned((len(nodes), *flat.shape[1:]), np.float32), aligned((4, flat.shape[-1]), np.float32)
    _interpolate(flat, nodes, _weights(places, spacing, has_steps), has_steps, room, out)
    return out.reshape(len(nodes), *curves.shape[1:])
