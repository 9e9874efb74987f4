"""Faults as the arrays that the walks read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...sources.kinds import Fault
from ...sources.surface import positions
from .magnitudes import on_nodes

# A fault with one relation of rupture size to magnitude. Its mesh of hypocentres has `along` × `down` cells.
FAULT = np.dtype(
    [(name, "i8") for name in ("first_segment", "end_segment", "first_size", "end_size", "along", "down", "first_cell")]
    + [(name, "f8") for name in ("kind", "dip", "dip_x", "dip_y", "dip_z", "upper", "length", "width")]
)
# A straight part of a top edge, from `start` to `end` km along it.
SEGMENT = np.dtype([(name, "f8") for name in ("start", "end", "x", "y", "east", "north")])
# The ruptures of one magnitude, which take `along` × `down` positions, a step apart.
SIZE = np.dtype(
    [(name, "i8") for name in ("node", "along", "down")]
    + [(name, "f8") for name in ("magnitude", "rate", "length", "width", "along_step", "down_step")]
)


class FaultTable(NamedTuple):
    faults: Array
    frames: Array
    segments: Array
    sizes: Array
    cells: Array  # [cell, (x, y)]: the middle of each column of the mesh, on the top edge


def _records(dtype: np.dtype, *columns: object) -> Array:
    return np.array(np.rec.fromarrays(np.broadcast_arrays(*np.atleast_1d(*columns)), dtype), dtype)  # type: ignore[call-overload]


def build(
    sources: Sequence[tuple[Fault, Callable[[Array], Array]]], magnitudes: Array, spacing: float, meshed: bool
) -> FaultTable:
    """Each fault comes with a function from its rake to its kind."""
    faults, frames, segments, sizes, cells = [], [], [], [], [np.empty((0, 2))]
    counts = np.zeros(3, int)  # of segments, sizes and cells so far
    for fault, kind in sources:
        surface, rates = fault.surface, on_nodes(fault.magnitudes, fault.rates, magnitudes)[0]
        edge, ends, live = surface.top_edge, surface.along, np.flatnonzero(rates)
        segments.append(
            _records(SEGMENT, ends[:-1], ends[1:], *edge[:-1].T, *(np.diff(edge, axis=0).T / np.diff(ends)))
        )
        (along, step), (down, _) = positions(surface.length, spacing), positions(surface.width, spacing)
        cells.append(surface.top_at(step * (np.arange(int(along) * meshed) + 0.5)).T)
        shape = (
            kind(np.array([fault.rake]))[0],
            surface.dip,
            *surface.down_dip,
            surface.upper,
            surface.length,
            surface.width,
        )
        for offset, weight in fault.size.scatter():
            length, width = fault.size.dimensions(magnitudes[live], fault.rake, offset, surface.length, surface.width)
            places, steps = zip(positions(surface.length - length, spacing), positions(surface.width - width, spacing))
            sizes.append(_records(SIZE, live, *places, magnitudes[live], weight * rates[live], length, width, *steps))
            ranges = counts[0], counts[0] + len(ends) - 1, counts[1], counts[1] + live.size
            faults.append((*ranges, along, down, counts[2], *shape))
            frames.append(surface.frame)
            counts[1] += live.size
        counts += len(ends) - 1, 0, len(cells[-1])
    return FaultTable(
        np.array(faults, FAULT),
        np.array(frames),
        np.concatenate(segments),
        np.concatenate(sizes),
        np.ascontiguousarray(np.concatenate(cells)),
    )
