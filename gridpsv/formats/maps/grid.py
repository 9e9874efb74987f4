"""Samples a grid of values, bilinearly or at the nearest node."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...blocks.limits import check_memory
from ...errors import InputError
from ...sources.checks import BadPlace, check_places
from .. import crs
from .values import Request

_SLACK = 2e-5  # degrees: the rounding of float32 coordinates
_MAX_NODES = 200_000_000
_JUDGED = 10_000_000  # nodes; a larger map is judged on evenly spaced rows

Read = Callable[[slice, slice], Any]  # the values in some rows and columns


@dataclass(frozen=True)
class Grid:
    x: Array  # of each column's nodes, in the crs
    y: Array
    read: Read
    factor: float  # to the input's unit
    crs: Any = None
    margins: tuple[float, float] = (0.0, 0.0)  # how far it reaches beyond its outer nodes: half a pixel

    def sample(self, request: Request, lon: Array, lat: Array) -> tuple[Array, Array]:
        """Bilinear among the nodes that have a value. A site whose nearest node has none gets none."""
        if not self.x.size or not self.y.size:
            raise InputError("it has no nodes")
        x, y = crs.from_degrees(self.crs, lon, lat)
        axis, read = self.x, self.read
        if self.crs is None or self.crs.is_geographic:
            axis, read, x = self._round_the_earth(x)
        *columns, x_weight, x_out = _locate(axis, x, self.margins[0])
        *rows, y_weight, y_out = _locate(self.y, y, self.margins[1])
        if request.nearest:
            x_weight, y_weight = np.floor(x_weight + 0.5), np.floor(y_weight + 0.5)
        top, left = np.min(rows), np.min(columns)
        window = slice(top, np.max(rows) + 1), slice(left, np.max(columns) + 1)
        count = int(window[0].stop - top) * int(window[1].stop - left)
        if count > _MAX_NODES:
            raise InputError(f"the sites span over {_MAX_NODES:,} of its nodes; make the map coarser")
        check_memory(20 * count, "Make the map coarser.", "the map")
        request.judge(self._overview(), self.factor)
        grid = read(*window)
        total, weights, lost = np.zeros(x.shape), np.zeros(x.shape), x_out | y_out
        for row, wy in zip(rows, (1 - y_weight, y_weight)):
            for column, wx in zip(columns, (1 - x_weight, x_weight)):
                value = request.believed(grid[row - top, column - left], self.factor)
                total += np.nan_to_num(value) * wx * wy
                weights += ~np.isnan(value) * wx * wy
                lost |= np.isnan(value) & (wx >= 0.5) & (wy >= 0.5)
        return np.where(lost, np.nan, total / np.where(lost, 1, weights)), x_out | y_out

    def _overview(self) -> Any:
        whole, step = slice(0, self.x.size), -(-self.x.size * self.y.size // _JUDGED)
        if step == 1:
            return self.read(slice(0, self.y.size), whole)
        return np.ma.concatenate([self.read(slice(k, k + 1), whole) for k in range(0, self.y.size, step)])

    def _round_the_earth(self, lon: Array) -> tuple[Array, Read, Array]:
        """The axis without a jump, a reader that goes with it, and longitudes in its range."""
        try:
            check_places(np.array([self.x.min(), self.x.max()]), np.array([self.y.min(), self.y.max()]))
        except BadPlace as error:
            raise InputError(f'{error} Or give its crs beside the file, as in crs = "EPSG:32611".') from None
        axis, read = unbroken(self.x), self.read
        if axis.size > 2 and 0 < 360 - np.ptp(axis) < 1.01 * np.diff(np.sort(axis)).max():  # close the seam
            count, first = axis.size, int(np.argmin(axis))
            axis = np.append(axis, axis[first] + 360)

            def read(rows: slice, columns: slice) -> Any:
                return self.read(rows, slice(0, count))[:, np.append(np.arange(count), first)[columns]]

        west = axis.min() - self.margins[0] - _SLACK
        return axis, read, lon + 360 * np.ceil((west - lon) / 360)


def _locate(axis: Array, x: Array, margin: float) -> tuple[Array, Array, Array, Array]:
    """The nodes on either side, the second's weight, and whether x is off the axis, which may run either way."""
    order = np.argsort(axis, kind="stable")
    nodes = axis[order]
    place = np.interp(np.nan_to_num(x), nodes, np.arange(nodes.size))
    nearest = np.rint(place).astype(int)
    snap = _SLACK * (nodes.size == 1 or np.diff(nodes).min() > 20 * _SLACK)
    place = np.where(np.abs(nodes[nearest] - x) <= snap, nearest, place)
    low = place.astype(int)
    outside = (x < nodes[0] - margin - _SLACK) | (x > nodes[-1] + margin + _SLACK)
    return order[low], order[np.minimum(low + 1, nodes.size - 1)], place - low, ~np.isfinite(x) | outside


def unbroken(lons: Array) -> Array:
    """Longitudes without a jump inside the map, as where it crosses the antimeridian."""
    nodes = np.sort(lons)
    gaps = np.diff(nodes)
    if gaps.size and gaps.max() > 1.01 * (360 - np.ptp(nodes)) and gaps.max() > 180:
        return np.where(lons <= nodes[np.argmax(gaps)], lons + 360, lons)
    return lons
