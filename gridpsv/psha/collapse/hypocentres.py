"""Walks over a fault's hypocentres, for models that spread them evenly over each rupture.

Their density is a product of one along strike and one down dip. Running sums of each, and of its moments, give the
weight, centre and spread of any patch of the mesh at once, for every magnitude.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array, inline, kernel, routine
from ..._numerics.lanes import WIDTH, every, if_less, load, maximum, sqrt, store, whole_lanes
from ...blocks.limits import check_memory
from ...sources.distances import length_scale, project
from .binning import RHYPO, are_weak, is_past_ring, longest_in_ring
from .bins import CHUNK, Bins, absorb
from .fault_table import FaultTable
from .faults import FaultWalk, least_rjb, next_rows, start_fault

# Running sums at each line of the mesh, first along strike and then down dip, as [line, moment, size].
_WEIGHT, _X, _Y, _XX, _XY, _YY, _MOMENTS = range(7)  # down dip, x is the distance, and y is 0
_RATE, _NODE, _MAGNITUDE = range(3)  # of each size, in a last line


class HypocentreTable(NamedTuple):
    sums: Array  # of each fault, if all its ruptures are within reach
    starts: Array


class HypocentreWalk(NamedTuple):
    table: HypocentreTable
    sums: Array  # of a fault that max_distance cuts
    weights: Array  # [size, along strike or down dip, position]

    @classmethod
    def of(cls, table: HypocentreTable, faults: Array) -> "HypocentreWalk":
        return cls(table, np.zeros(np.diff(table.starts).max()), _new_weights(faults))


def _new_weights(faults: Array) -> Array:
    return np.zeros(
        ((faults["end_size"] - faults["first_size"]).max(), 2, max(faults["along"].max(), faults["down"].max()))
    )


def build(table: FaultTable) -> HypocentreTable:
    faults = table.faults
    lengths = (
        (faults["along"] + faults["down"] + 3)
        * _MOMENTS
        * whole_lanes.py_func(faults["end_size"] - faults["first_size"])
    )
    check_memory(8 * lengths.sum(), "Use a larger rupture_spacing.", "the mesh of hypocentres")
    built = HypocentreTable(np.zeros(lengths.sum()), np.append(0, np.cumsum(lengths)))
    _fill(table, built, _new_weights(faults))
    return built


@kernel
def _fill(table: FaultTable, built: HypocentreTable, weights: Array) -> None:
    for f in range(table.faults.size):
        fault = table.faults[f]
        for k in range(fault.end_size - fault.first_size):
            size = table.sizes[fault.first_size + k]
            for i in range(weights.shape[2]):
                weights[k, 0, i], weights[k, 1, i] = 1.0 / size.along, 1.0 / size.down
        _accumulate(table, fault, weights, built.sums[built.starts[f] :])


@routine
def _accumulate(table: FaultTable, fault: Any, weights: Array, sums: Array) -> None:
    """The running sums, from the weights of the ruptures' positions. Each rupture's share rises as a ramp."""
    lanes = whole_lanes(fault.end_size - fault.first_size)
    for k in range(fault.end_size - fault.first_size):
        size, total = table.sizes[fault.first_size + k], 1.0
        for axis in range(2):
            cells, extent, first = (
                (fault.down, fault.width, fault.along + 1) if axis else (fault.along, fault.length, 0)
            )
            count, step, own = (
                (size.down, size.down_step, size.width) if axis else (size.along, size.along_step, size.length)
            )
            begun = ended = 0
            slope, intercept, w, scale, spacing = 0.0, 0.0, 0.0, 1.0 / (own * total), extent / cells
            for line in range(cells + 1):
                place = spacing * line
                while begun < count and (begun + 0.5) * step <= place:
                    slope += weights[k, axis, begun]
                    intercept -= weights[k, axis, begun] * (begun + 0.5) * step
                    begun += 1
                while ended < begun and (ended + 0.5) * step + own <= place:
                    slope -= weights[k, axis, ended]
                    intercept += weights[k, axis, ended] * ((ended + 0.5) * step + own)
                    ended += 1
                sums[np.uint64(((first + line) * _MOMENTS + _WEIGHT) * lanes + k)] = w = (
                    slope * place + intercept
                ) * scale
            total = max(w, 1e-300)  # so that the shares down dip add up to 1
        at = (fault.along + fault.down + 2) * _MOMENTS * lanes + k
        sums[at + _RATE * lanes], sums[at + _NODE * lanes] = size.rate, size.node
        sums[at + _MAGNITUDE * lanes] = size.magnitude
    for line in range(fault.along + fault.down + 2):
        row, cell, starts = line - fault.along - 1, fault.first_cell + line - 1, line in (0, fault.along + 1)
        x, y = (
            ((row - 0.5) * fault.width / fault.down, 0.0)
            if row >= 0 or starts
            else (table.cells[cell, 0], table.cells[cell, 1])
        )
        for k in range(0, lanes, WIDTH):
            share = every(0.0) if starts else _between(sums, line - 1, line, _WEIGHT, lanes, k)
            for moment, value in (_X, x), (_Y, y), (_XX, x * x), (_XY, x * y), (_YY, y * y):
                before = every(0.0) if starts else load(sums, ((line - 1) * _MOMENTS + moment) * lanes + k)
                store(sums, (line * _MOMENTS + moment) * lanes + k, before + share * value)


@routine
def _within_reach(walk: FaultWalk, fault: Any, x: float, y: float, weights: Array, bins: Bins) -> bool:
    """The weights of the positions of the ruptures within reach, and whether there are any."""
    for k in range(fault.end_size - fault.first_size):
        for axis in range(2):
            for i in range(max(fault.along, fault.down)):
                weights[k, axis, i] = 0.0
    height, found = start_fault(walk, fault), False
    while height:
        count, height = next_rows(walk, fault, x, y, height, bins)
        for row in range(count):
            if bins.rows.rate[row] > 0.0:
                block, found = walk.blocks[row], True
                size, k = walk.table.sizes[block.size], block.size - fault.first_size
                for i in range(block.i0, block.i1):
                    weights[k, 0, i] += (block.j1 - block.j0) / (size.along * size.down)
                for j in range(block.j0, block.j1):
                    weights[k, 1, j] += (block.i1 - block.i0) / (size.along * size.down)
    return found


@inline
def _between(sums: Array, low: int, high: int, moment: int, lanes: int, k: int) -> Any:
    return load(sums, (high * _MOMENTS + moment) * lanes + k) - load(sums, (low * _MOMENTS + moment) * lanes + k)


@routine
def _patch(
    fault: Any, sums: Array, i0: int, i1: int, j0: int, j1: int, site_x: float, site_y: float, at: int, bins: Bins
) -> int:
    """Add a row for each magnitude of a patch of the mesh. Returns how many rows there then are."""
    rows, sizes = bins.rows, fault.end_size - fault.first_size
    lanes, vertical = whole_lanes(sizes), 1.0 * (bins.binning.measure == RHYPO)
    j0, j1, last = j0 + fault.along + 1, j1 + fault.along + 1, (fault.along + fault.down + 2) * _MOMENTS * lanes
    for k in range(0, sizes, WIDTH):
        along, down = _between(sums, i0, i1, _WEIGHT, lanes, k), _between(sums, j0, j1, _WEIGHT, lanes, k)
        share = if_less(1e-10, along * down, along * down, 0.0)  # less is rounding
        per_along, per_down = 1.0 / maximum(along, 1e-10), 1.0 / maximum(down, 1e-10)
        x, y = _between(sums, i0, i1, _X, lanes, k) * per_along, _between(sums, i0, i1, _Y, lanes, k) * per_along
        xx = _between(sums, i0, i1, _XX, lanes, k) * per_along - x * x
        yy = _between(sums, i0, i1, _YY, lanes, k) * per_along - y * y
        xy = _between(sums, i0, i1, _XY, lanes, k) * per_along - x * y
        t = _between(sums, j0, j1, _X, lanes, k) * per_down
        tt, depth = _between(sums, j0, j1, _XX, lanes, k) * per_down - t * t, t * fault.dip_z + fault.upper
        x, y, z = x + t * fault.dip_x - site_x, y + t * fault.dip_y - site_y, depth * vertical
        squared, slope = x * x + y * y + z * z + 1e-30, x * fault.dip_x + y * fault.dip_y + z * fault.dip_z
        variance = maximum((xx * x * x + xy * x * y * 2.0 + yy * y * y + tt * slope * slope) / squared, 0.0)
        sideways = maximum(xx + yy + tt * (1.0 - (1.0 - vertical) * fault.dip_z**2) - variance, 0.0)
        store(rows.distance, at, sqrt(squared + sideways))
        store(rows.variance, at, variance)
        rhypo = sqrt(squared + sideways + (1.0 - vertical) * depth * depth)
        store(rows.rhypo, at, rhypo)
        store(rows.rjb, at, sqrt(squared + sideways))  # for the rings alone: a patch is small only beside this
        flat, down = x * x + y * y + 1e-30, x * fault.dip_x + y * fault.dip_y
        sideways = (
            xx
            + yy
            + tt * (1.0 - fault.dip_z**2)
            - (xx * x * x + xy * x * y * 2.0 + yy * y * y + tt * down * down) / flat
        )
        store(rows.repi, at, sqrt(flat + maximum(sideways, 0.0)))
        store(rows.zhyp, at, depth)
        store(rows.depth_square, at, tt * fault.dip_z**2)
        store(rows.magnitude, at, load(sums, last + _MAGNITUDE * lanes + k))
        store(rows.rate, at, load(sums, last + _RATE * lanes + k) * share)
        store(rows.kind, at, load(sums, last + _NODE * lanes + k) + fault.kind)
        at += min(WIDTH, sizes - k)
        if at > CHUNK - WIDTH:
            absorb(bins, at, 1.0)
            at = 0
    return at


@inline
def _to_column(fault: Any, cells: Array, i: int, x: float, y: float, vertical: float) -> float:
    """The shortest distance to the middle line of a column of the mesh."""
    dx, dy, dz = x - cells[fault.first_cell + i, 0], y - cells[fault.first_cell + i, 1], fault.dip_z * vertical
    norm = fault.dip_x**2 + fault.dip_y**2 + dz * dz + 1e-12
    t = min(max((dx * fault.dip_x + dy * fault.dip_y - fault.upper * dz) / norm, 0.0), fault.width)
    return math.sqrt((dx - t * fault.dip_x) ** 2 + (dy - t * fault.dip_y) ** 2 + (fault.upper * vertical + t * dz) ** 2)


@inline
def _farthest(fault: Any, segments: Array, x: float, y: float) -> float:
    """The square of the distance to the farthest corner."""
    farthest = 0.0
    for k in range(fault.first_segment, fault.end_segment):
        segment = segments[k]
        for s in (0.0, segment.end - segment.start):
            for t in (0.0, fault.width):
                dx = segment.x + s * segment.east + t * fault.dip_x - x
                dy = segment.y + s * segment.north + t * fault.dip_y - y
                farthest = max(farthest, dx * dx + dy * dy + (fault.upper + t * fault.dip_z) ** 2)
    return farthest


@routine
def walk_hypocentres(walk: FaultWalk, own: HypocentreWalk, site: Array, bins: Bins) -> None:
    table, binning, rows = walk.table, bins.binning, 0
    for f in range(table.faults.size):
        fault, (x, y), sums = table.faults[f], project(table.frames, f, site), own.table.sums[own.table.starts[f] :]
        if is_past_ring(binning, least_rjb(fault, table.segments, x, y)):
            continue
        if _farthest(fault, table.segments, x, y) > binning.max_distance**2:
            absorb(bins, rows, 1.0)
            rows = 0
            if not _within_reach(walk, fault, x, y, own.weights, bins):
                continue
            _accumulate(table, fault, own.weights, own.sums)
            sums = own.sums[0:]
        i0, vertical, largest = 0, 1.0 * (binning.measure == RHYPO), table.sizes[fault.end_size - 1].magnitude
        while i0 < fault.along:
            distance = _to_column(fault, table.cells, i0, x, y, vertical)
            share = binning.lump_length * (2.2 if are_weak(binning, largest, distance) else 1.0)
            longest = share / (1.0 + 0.5 * share) * length_scale(distance)
            longest = min(longest, longest_in_ring(binning, distance, longest))
            i1 = min(i0 + max(int(longest * fault.along / fault.length), 1), fault.along)
            parts = min(math.ceil(fault.width / min(longest, binning.depth_step / fault.dip_z)), fault.down)
            for q in range(0 if is_past_ring(binning, distance - longest) else parts):
                rows = _patch(
                    fault, sums, i0, i1, q * fault.down // parts, (q + 1) * fault.down // parts, x, y, rows, bins
                )
            i0 = i1
    absorb(bins, rows, 1.0)
