"""Walks over all the ruptures that a site sees, and hands them to a sink.

With a `tolerance` of 0 it visits each one. Otherwise it lumps neighbouring ruptures of a fault, or their
hypocentres, wherever their distances from the site differ by less than that share of `length_scale`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compile import Array, inline, kernel, routine
from ..numerics.elementary import clip
from ..numerics.lanes import WIDTH, if_above, load, store
from ..sources.distances import (
    EAST,
    END,
    HYPOCENTRE,
    JOYNER_BOORE,
    NORTH,
    RUPTURE,
    START,
    X,
    Y,
    length_scale,
    project,
    to_rupture,
)
from .sink import FARTHEST, NEAREST, ROWS, Sink, emit, flush

_SHARED = [
    ("source", "i8"),
    ("kind", "i8"),  # of rupture: its mechanism, off the hanging wall
    ("wall_kind", "i8"),  # the same, over the hanging wall
    ("first", "i8"),  # its magnitudes' place in `magnitudes`
    ("count", "i8"),
    ("stride", "i8"),  # that count as whole lanes; but 0 if a group's points share their rates
    ("rates", "i8"),  # its rates' place in `rates`
    ("sizes", "i8"),  # its ruptures' place in `sizes`; -1 for points
    ("frame", "i8"),
    ("share", "f8"),  # of those rates
    ("upper", "f8"),
    ("dip_x", "f8"),  # the unit vector down dip
    ("dip_y", "f8"),
    ("dip_z", "f8"),
]
# Points with one depth, nodal plane and rupture size.
POINTS = np.dtype([*_SHARED, ("end_frame", "i8"), ("depth", "f8"), ("lower", "f8"), ("east", "f8"), ("north", "f8")])
# A fault with one rupture size. `along` and `down` count the cells of its mesh of hypocentres.
FAULT = np.dtype(
    [
        *_SHARED,
        ("segment", "i8"),
        ("end_segment", "i8"),
        ("length", "f8"),
        ("width", "f8"),
        ("along", "i8"),
        ("down", "i8"),
        ("mesh", "i8"),
        ("shares", "i8"),
    ]
)
_STACK = 128
_AT_CUT = 0.15
_BEND = 8.0  # a bend moves a lump's centre, which matters far more than its size


class Sources(NamedTuple):
    points: Array
    faults: Array
    frames: Array
    magnitudes: Array
    rates: Array
    sizes: Array  # [rupture, (length, width)]
    segments: Array
    mesh: Array  # places on the top edge, at every half cell
    shares: Array  # for each fault, [mesh line along strike then down dip, magnitude]: hypocentres before that line
    measure: int
    max_distance: float
    spacing: float
    tolerance: float


class Scratch(NamedTuple):
    stack: Array
    segment: Array
    rates: Array
    weights: Array  # [along strike or down dip, position]
    shares: Array


def scratch(sources: Sources) -> Scratch:
    faults = sources.faults
    lines = faults["along"] + faults["down"] + 2
    return Scratch(
        np.empty((_STACK, 4), np.int64),
        np.zeros((1, 6)),
        np.empty(faults["stride"].max(initial=0)),
        np.empty((2, lines.max(initial=0))),
        np.zeros((lines * faults["stride"]).max(initial=0) if sources.measure == HYPOCENTRE else 0),
    )


@routine
def _points(s: Sources, group: Any, site: Array, sink: Sink, segment: Array) -> None:
    """Each rupture is a rectangle about its hypocentre, moved along dip to stay between the two depths."""
    dip = group.dip_x, group.dip_y, group.dip_z
    reach = s.max_distance
    if group.sizes >= 0:
        for m in range(group.count):
            reach = max(reach, s.max_distance + s.sizes[group.sizes + m, 0] + s.sizes[group.sizes + m, 1])
    segment[0, END], segment[0, EAST], segment[0, NORTH] = math.inf, group.east, group.north
    for k in range(group.frame, group.end_frame):
        x, y = project(s.frames, k, site)
        epicentral, at = math.sqrt(x * x + y * y), group.rates + (k - group.frame) * group.stride
        slant = math.sqrt(epicentral * epicentral + group.depth * group.depth)
        if slant > reach:
            continue
        whole = group.sizes < 0 or (s.measure == HYPOCENTRE and slant <= s.max_distance)
        for m in range(1 if whole else group.count):
            distance, depth, kind = epicentral, group.depth, group.kind
            if not whole:
                length, width = s.sizes[group.sizes + m, 0], s.sizes[group.sizes + m, 1]
                height = width * group.dip_z
                top = clip(group.depth - 0.5 * height, group.upper, group.lower - height)
                extent = 0.0, length, (top - group.depth) / group.dip_z, width
                dx, dy = x + 0.5 * length * group.east, y + 0.5 * length * group.north
                shortest, own, own_depth, over = to_rupture(segment, dip, group.depth, dx, dy, extent, s.measure)
                if shortest > s.max_distance or s.rates[at + m] == 0.0:
                    continue
                if s.measure != HYPOCENTRE:
                    distance, depth, kind = own, own_depth, group.wall_kind if over else group.kind
            elif s.measure in (JOYNER_BOORE, RUPTURE):
                distance, depth = slant if s.measure == RUPTURE else epicentral, 0.0
            count = group.count if whole else 1
            emit(
                sink,
                group.source,
                kind,
                distance,
                depth,
                s.magnitudes,
                group.first + m,
                count,
                s.rates,
                at + m,
                group.share,
            )


@inline
def positions(room: float, spacing: float) -> tuple[int, float]:
    """How many places a rupture takes within its room to move, and the step. Each lies at the middle of its step."""
    count = max(math.ceil(room / spacing - 1e-9), 1)
    return count, room / count


@inline
def _push(stack: Array, top: int, i0: int, i1: int, j0: int, j1: int) -> int:
    stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = i0, i1, j0, j1
    return top + 1


@inline
def _halve(stack: Array, top: int, i0: int, i1: int, j0: int, j1: int, along: bool) -> int:
    i, j = (i0 + i1) // 2, (j0 + j1) // 2
    if along:
        return _push(stack, _push(stack, top, i, i1, j0, j1), i0, i, j0, j1)
    return _push(stack, _push(stack, top, i0, i1, j, j1), i0, i1, j0, j)


@routine
def _float(s: Sources, fault: Any, m: int, x: float, y: float, sink: Sink, work: Scratch) -> None:
    """The ruptures of one magnitude that lie within reach.

    If the model wants hypocentres, their shares by position go to work.weights, and not to the sink.
    """
    segments, dip = s.segments[fault.segment : fault.end_segment], (fault.dip_x, fault.dip_y, fault.dip_z)
    length, width = s.sizes[fault.sizes + m, 0], s.sizes[fault.sizes + m, 1]
    along, along_step = positions(fault.length - length, s.spacing)
    down, down_step = positions(fault.width - width, s.spacing)
    stack, weights = work.stack, work.weights
    top = _push(stack, 0, 0, along, 0, down)
    while top:
        top -= 1
        i0, i1, j0, j1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
        extent = 0.5 * (i0 + i1) * along_step, length, 0.5 * (j0 + j1) * down_step, width
        shortest, distance, depth, over = to_rupture(segments, dip, fault.upper, x, y, extent, s.measure)
        a, b = (i1 - i0) * along_step * (i1 - i0 > 1), (j1 - j0) * down_step * (j1 - j0 > 1)
        slack = 0.5 * (a + b)
        if shortest - slack > s.max_distance:
            continue
        coarse = s.measure != HYPOCENTRE and max(a, b) > s.tolerance * length_scale(max(distance, depth))
        if slack > 0.0 and (coarse or shortest + slack > s.max_distance):
            top = _halve(stack, top, i0, i1, j0, j1, a >= b)
        elif s.measure == HYPOCENTRE:
            for i in range(i0, i1):
                weights[0, i] += (j1 - j0) / (along * down)
            for j in range(j0, j1):
                weights[1, j] += (i1 - i0) / (along * down)
        else:
            kind, share = fault.wall_kind if over else fault.kind, fault.share * (i1 - i0) * (j1 - j0) / (along * down)
            emit(
                sink,
                fault.source,
                kind,
                distance,
                depth,
                s.magnitudes,
                fault.first + m,
                1,
                s.rates,
                fault.rates + m,
                share,
            )


@routine
def _cumulate(weights: Array, size: float, extent: float, spacing: float, cells: int, out: Array, stride: int) -> float:
    """The share of hypocentres before each mesh line, for ruptures of one size with weights by position.

    Each rupture spreads its hypocentres evenly, which is the difference of two ramps. Returns the total weight.
    """
    count, step = positions(extent - size, spacing)
    for line in range(cells + 1):
        out[line * stride] = 0.0
    total = 0.0
    for lag, sign in ((0.0, 1.0), (size, -1.0)):
        passed, total, moment = 0, 0.0, 0.0
        for line in range(cells + 1):
            place = extent * line / cells - lag
            while passed < count and (passed + 0.5) * step <= place:
                total += weights[passed]
                moment += weights[passed] * (passed + 0.5) * step
                passed += 1
            out[line * stride] += sign * (total * place - moment) / size
    return out[cells * stride]


@routine
def _spread(s: Sources, fault: Any, m: int, weights: Array, shares: Array) -> None:
    """One magnitude's column of a fault's `shares`. The two directions are taken as independent.

    That is exact unless max_distance cuts through the fault; then the total, and the spread each way, still are.
    """
    length, width = s.sizes[fault.sizes + m, 0], s.sizes[fault.sizes + m, 1]
    total = _cumulate(weights[0], length, fault.length, s.spacing, fault.along, shares[m:], fault.stride)
    for j in range(positions(fault.width - width, s.spacing)[0]):
        weights[1, j] = weights[1, j] / total if total > 0.0 else 0.0
    down_dip = shares[(fault.along + 1) * fault.stride + m :]
    _cumulate(weights[1], width, fault.width, s.spacing, fault.down, down_dip, fault.stride)


@kernel
def fill_shares(s: Sources, weights: Array) -> None:
    """Fill s.shares, which hold when all of a fault's ruptures are within reach."""
    for fault in s.faults:
        for m in range(fault.count):
            along = positions(fault.length - s.sizes[fault.sizes + m, 0], s.spacing)[0]
            down = positions(fault.width - s.sizes[fault.sizes + m, 1], s.spacing)[0]
            for k in range(max(along, down)):
                weights[0, k], weights[1, k] = 1.0 / along, 1.0 / down
            _spread(s, fault, m, weights, s.shares[fault.shares :])


@routine
def _hypocentres(s: Sources, fault: Any, x: float, y: float, shares: Array, sink: Sink, work: Scratch) -> None:
    mesh, stride, stack, rates = s.mesh[fault.mesh :], fault.stride, work.stack, work.rates
    along_step, down_step = fault.length / fault.along, fault.width / fault.down
    lines = fault.along + 1
    top = _push(stack, 0, 0, fault.along, 0, fault.down)
    while top:
        top -= 1
        i0, i1, j0, j1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
        down = 0.5 * (j0 + j1) * down_step
        dx, dy = mesh[i0 + i1, 0] + down * fault.dip_x - x, mesh[i0 + i1, 1] + down * fault.dip_y - y
        depth = fault.upper + down * fault.dip_z
        slant = math.sqrt(dx * dx + dy * dy + depth * depth)
        # Each side's size counts in full along the line of sight, and by at most half across it.
        chord_x, chord_y = mesh[2 * i1, 0] - mesh[2 * i0, 0], mesh[2 * i1, 1] - mesh[2 * i0, 1]
        bend = abs(mesh[2 * i0, 0] + 0.5 * chord_x - mesh[i0 + i1, 0]) + abs(
            mesh[2 * i0, 1] + 0.5 * chord_y - mesh[i0 + i1, 1]
        )
        scale = length_scale(slant)
        a = max(abs(chord_x * dx + chord_y * dy), 0.5 * (i1 - i0) * along_step * scale, _BEND * bend * slant)
        b = (j1 - j0) * down_step * max(abs(fault.dip_x * dx + fault.dip_y * dy + fault.dip_z * depth), 0.5 * scale)
        a, b = a if i1 - i0 > 1 else -1.0, b if j1 - j0 > 1 else -1.0
        # Where max_distance cuts the fault, the hypocentres may fill only a corner of a lump.
        at_cut = slant + 0.5 * ((i1 - i0) * along_step + (j1 - j0) * down_step) > s.max_distance
        if max(a, b) >= s.tolerance * scale * slant * (_AT_CUT if at_cut else 1.0):
            top = _halve(stack, top, i0, i1, j0, j1, a >= b)
            continue
        for m in range(0, stride, WIDTH):
            along = load(shares, i1 * stride + m) - load(shares, i0 * stride + m)
            share = along * (load(shares, (lines + j1) * stride + m) - load(shares, (lines + j0) * stride + m))
            store(rates, m, load(s.rates, fault.rates + m) * if_above(share, 1e-13))  # less is rounding
        distance = math.sqrt(dx * dx + dy * dy)
        emit(
            sink,
            fault.source,
            fault.kind,
            distance,
            depth,
            s.magnitudes,
            fault.first,
            fault.count,
            rates,
            0,
            fault.share,
        )


@routine
def _fault(s: Sources, fault: Any, site: Array, sink: Sink, work: Scratch) -> None:
    x, y = project(s.frames, fault.frame, site)
    segments, dip = s.segments[fault.segment : fault.end_segment], (fault.dip_x, fault.dip_y, fault.dip_z)
    if (
        to_rupture(segments, dip, fault.upper, x, y, (0.0, fault.length, 0.0, fault.width), s.measure)[0]
        > s.max_distance
    ):
        return
    farthest = 0.0
    for k in range(segments.shape[0]):
        for along in (0.0, segments[k, END] - segments[k, START]):
            for down in (0.0, fault.width):
                dx = segments[k, X] + along * segments[k, EAST] + down * fault.dip_x - x
                dy = segments[k, Y] + along * segments[k, NORTH] + down * fault.dip_y - y
                farthest = max(farthest, dx * dx + dy * dy + (fault.upper + down * fault.dip_z) ** 2)
    shares = s.shares[fault.shares :]
    if s.measure != HYPOCENTRE or farthest > s.max_distance**2:
        shares = work.shares
        for m in range(fault.count):
            if s.measure == HYPOCENTRE:
                for k in range(max(fault.along, fault.down)):
                    work.weights[0, k] = work.weights[1, k] = 0.0
            if s.rates[fault.rates + m] > 0.0:
                _float(s, fault, m, x, y, sink, work)
            if s.measure == HYPOCENTRE:
                _spread(s, fault, m, work.weights, shares)
    if s.measure == HYPOCENTRE:
        _hypocentres(s, fault, x, y, shares, sink, work)


@kernel
def walk(
    s: Sources, sites: Array, sink: Sink, work: Scratch, starts: Array, rows: Array, values: Array, extremes: Array
) -> None:
    """For each site in turn. A sink of cells is flushed after each, and starts[site + 1] is where its rows end."""
    for k in range(sites.shape[0]):
        sink.extremes[NEAREST], sink.extremes[FARTHEST] = math.inf, 0.0
        for group in range(s.points.size):
            _points(s, s.points[group], sites[k], sink, work.segment)
        for fault in range(s.faults.size):
            _fault(s, s.faults[fault], sites[k], sink, work)
        extremes[k, NEAREST], extremes[k, FARTHEST] = sink.extremes[NEAREST], sink.extremes[FARTHEST]
        if not sink.listing:
            flush(sink, rows, values)
            starts[k + 1] = sink.counters[ROWS]
