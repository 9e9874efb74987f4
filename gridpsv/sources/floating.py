"""Where the ruptures of one magnitude lie on a mesh, by OpenQuake's rule for each kind of fault."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .mesh import COMPLEX, KITE, Mesh, running, total
from .recurrence import half_up
from .rupture_size import RuptureSize

Edges = tuple[Array, Array, Array, Array]  # top, bottom, first and end, as in `mesh.WINDOW`


class Hypocentres(NamedTuple):
    """Where they lie in each rupture, as shares of its length and width. A `down` of NaN follows from the depth."""

    along: Array
    down: Array
    depth: Array  # km. Unless it is NaN, only a rupture that reaches this depth has that hypocentre
    weights: Array

    def placed(self, mesh: Mesh, windows: Array) -> Iterator[tuple[float, Array]]:
        """The windows of a simple fault, once for each hypocentre at its nearest node; with their share of the rate."""
        for row in np.unique(windows["top"]):
            own = windows[windows["top"] == row]
            rows, columns = own["bottom"][0] - row, own["end"][0] - own["first"][0]
            top, bottom = mesh.depth[[row, row + rows], 0]
            weights = self.weights * ~((self.depth < top - 1e-9) | (self.depth > bottom + 1e-9))
            if not weights.any():
                raise InputError(f"no depth of a hypocentre lies in its rupture from {top:.4g} to {bottom:.4g} km")
            down = np.where(np.isnan(self.down), (self.depth - top) / (bottom - top), self.down)
            for k in np.flatnonzero(weights):
                node, moved = (row + round(down[k] * rows), own["first"] + round(self.along[k] * columns)), own.copy()
                moved["hypocentre"], moved["focal_depth"] = mesh.places[node], mesh.depth[node]
                yield weights[k] / weights.sum() * own.size / windows.size, moved


def windows(mesh: Mesh, size: RuptureSize | None, magnitude: float, rake: float) -> Array:
    """They share the magnitude's rate equally. Without a size, there is one that covers the mesh."""
    if size is None:
        return mesh.whole
    key = float(size.area(magnitude, rake)), size.aspect_ratio
    if key not in mesh.floated:
        mesh.floated[key] = mesh.windows(*{COMPLEX: _by_area, KITE: _whole_cells}.get(mesh.kind, _by_sides)(mesh, *key))
    return mesh.floated[key]


def _everywhere(mesh: Mesh, rows: int, columns: int, area: float) -> Edges:
    if min(rows, columns) < 1:
        raise InputError(
            f"a rupture of {area:.3g} km² spans no whole cell of a {mesh.steps[0]:g} km mesh; "
            "use a smaller spacing, or a larger least magnitude"
        )
    room = (max(nodes - cells, 0) for nodes, cells in zip(mesh.depth.shape, (rows, columns)))
    top, first = np.indices(tuple(room)).reshape(2, -1)
    return top, top + rows, first, first + columns


def _by_sides(mesh: Mesh, area: float, ratio: float) -> Edges:
    """A simple fault: the rupture keeps its area within the meshed fault, and each side is rounded to whole cells."""
    step = mesh.steps[0]
    widest, longest = (step * (nodes - 1) for nodes in mesh.depth.shape)
    length = min(area / min(math.sqrt(area / ratio), widest), longest)
    return _everywhere(mesh, int(half_up(min(area / length, widest) / step)), int(half_up(length / step)), area)


def _whole_cells(mesh: Mesh, area: float, ratio: float) -> Edges:
    """A kite: the best of four roundings of the sides, wherever no node is missing."""
    (along, down), ratio = mesh.steps, ratio + 0.05 * (ratio % 1 < 0.01)
    lengths = [rounded(math.sqrt(area * ratio) / along) for rounded in (math.ceil, math.floor)]
    widths = [rounded(own * along / ratio / down) for own in lengths for rounded in (math.ceil, math.floor)]

    def misfit(cells: tuple[int, int]) -> float:
        length, width = cells[1] * along, max(cells[0] * down, 1e-9)
        return math.sqrt(abs(length * width - area)) + abs(length / width - ratio) * along

    top, bottom, first, end = _everywhere(mesh, *min(zip(widths, 2 * lengths), key=misfit), area)
    whole = total(running(np.isnan(mesh.depth)), top, bottom + 1, first, end + 1) == 0
    return top[whole], bottom[whole], first[whole], end[whole]


def _by_area(mesh: Mesh, area: float, ratio: float) -> Edges:
    """A complex fault: from each cell, the columns nearest the rupture's length, and then the rows nearest its area."""
    sums, length, (rows, columns) = running(mesh.cells["area"]), math.sqrt(area * ratio), mesh.cells["area"].shape
    if area >= sums[-1, -1]:
        return np.array([0]), np.array([rows]), np.array([0]), np.array([columns])
    found, live = [], np.arange(columns)
    for top in range(rows):
        along = np.append(0, mesh.cells["length"][top].cumsum())
        end = _nearest(along, live, length)
        past = (end == columns) & (along[end] - along[live] < length) & (live > 0)
        first, end = (own[: _first(past)] for own in (live, end))
        areas = total(sums, top, np.arange(top + 1, rows + 1)[:, None], first, end)
        bottom = top + 1 + np.abs(areas - area).argmin(axis=0)
        short, stop = (bottom == rows) & (areas[-1] < area), first.size
        if top:
            live = np.setdiff1d(live, first[short])
        else:  # it grows along strike. Once it cannot, there are no more
            grown = _nearest(sums[-1], first, area)
            stop = _first(short & ((end == columns) | ((grown == columns) & (sums[-1, -1] - sums[-1, first] < area))))
            end = np.where(short, grown, end)
        found.append(np.array([top + 0 * first, bottom, first, end])[:, :stop])
        if stop < first.size:
            break
    top_row, bottom, first, end = np.concatenate(found, axis=1)
    return top_row, bottom, first, end


def _first(flags: Array) -> int:
    return int(np.argmax(np.append(flags, True)))


def _nearest(sums: Array, first: Array, wanted: float) -> Array:
    """The line after each first one at which running sums have grown by most nearly this much."""
    over = np.clip(np.searchsorted(sums, sums[first] + wanted), first + 1, sums.size - 1)
    under = np.maximum(over - 1, first + 1)
    return np.where(
        np.abs(sums[under] - sums[first] - wanted) <= np.abs(sums[over] - sums[first] - wanted), under, over
    )
