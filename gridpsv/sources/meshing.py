"""Lays a mesh on each kind of fault, as OpenQuake does. Lines are [vertex, (lon, lat, depth)]."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .checks import check_depths, check_places
from .distances import EARTH_RADIUS, frames_at, unit_vectors
from .mesh import CLOUD, COMPLEX, KITE, PLANE, SIMPLE, Mesh, azimuths, east_and_north, normalised
from .recurrence import half_up
from .surface import Surface

MAX_NODES = 1_000_000


class TooFine(InputError):
    """Whoever knows the spacing that was asked for should quote it."""


def _check_size(length: float, width: float, spacing: float) -> None:
    if (count := (length / spacing + 1) * (width / spacing + 1)) > MAX_NODES:
        raise TooFine(f"the mesh would have {count:.3g} nodes; the limit is {MAX_NODES:,}")


def box_frame(lon: Array, lat: Array) -> Array:
    """The frame midway between the north-west and south-east corners of the box around some places."""
    lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
    return frames_at(unit_vectors([lon.min(), lon.max()], [lat.max(), lat.min()]).sum(axis=0))


def _flat(frame: Array, line: Array) -> Array:
    """[..., (east, north, depth)], in the orthographic projection."""
    return np.concatenate([EARTH_RADIUS * unit_vectors(line[..., 0], line[..., 1]) @ frame[:2].T, line[..., 2:]], -1)


def _places(frame: Array, flat: Array) -> Array:
    east, north = flat[..., :1] / EARTH_RADIUS, flat[..., 1:2] / EARTH_RADIUS
    return np.asarray(east * frame[0] + north * frame[1] + np.sqrt(1 - east**2 - north**2) * frame[2])


def _checked(line: Array) -> Array:
    """Without repeated vertices."""
    check_places(line[:, 0], line[:, 1])
    check_depths("depth", line[:, 2])
    line = line[np.append(True, np.abs(np.diff(line, axis=0)).max(axis=1, initial=0) > 1e-9)]
    if len(line) < 2:
        raise InputError("a line needs at least two different vertices")
    return line


def _lengths(places: Array, depth: Array) -> Array:
    """From the start of each line, which runs along the last axis of `depth`."""
    arcs = 2 * np.arcsin(0.5 * np.linalg.norm(np.diff(places, axis=-2), axis=-1))
    steps = np.hypot(EARTH_RADIUS * arcs, np.diff(depth))
    return np.concatenate([np.zeros_like(steps[..., :1]), steps.cumsum(axis=-1)], axis=-1)


def _chords(flat: Array, step: float) -> Array:
    """Points along a line, each a straight `step` from the one before. What is left of the line is lost."""
    nodes, k = [flat[0]], 0
    while True:
        apart = np.linalg.norm(flat[k:] - nodes[-1], axis=1)
        k += int(np.argmax(np.where(apart <= step, apart, -1)))  # the farthest vertex within a step
        if k == len(flat) - 1:
            return np.array(nodes)
        length = np.linalg.norm(flat[k + 1] - flat[k])
        heading, offset = (flat[k + 1] - flat[k]) / length, nodes[-1] - flat[k]
        middle = offset @ heading
        start = middle + math.sqrt(max(step * step - offset @ offset + middle * middle, 0))
        count = max(int((length - start) / step + 1e-4), 0) + 1
        nodes += list(flat[k] + heading * (start + step * np.arange(count))[:, None])
        k += 1


def _walked(line: Array, step: float) -> tuple[Array, Array]:
    """The places and depths of chords along a line. Over half a step that is left becomes a whole one.

    Where the rest of the line turns 30° or more from the last chord, it is the other way about.
    """
    frame = box_frame(line[:, 0], line[:, 1])
    flat = _flat(frame, line)
    nodes, ahead = _chords(flat, step), True
    rest = flat[-1] - nodes[-1]
    if len(nodes) > 1 and np.hypot(*(nodes[-1] - nodes[-2])[:2]) < 1e-3:
        ahead = rest[2] >= 0
    elif len(nodes) > 1:
        places = _places(frame, np.array([nodes[-2], nodes[-1], flat[-1]]))
        ahead = np.ptp(np.degrees(azimuths(places[:2], np.diff(places, axis=0))).round(5) % 360) < 30
    if (np.linalg.norm(rest) > step / 2) == ahead and np.linalg.norm(rest) > 1e-3 * step:
        nodes = np.vstack([nodes, nodes[-1] + step * normalised(flat[-1] - flat[-2])])
    return _places(frame, nodes), nodes[:, 2]


def simple(surface: Surface, spacing: float) -> Mesh:
    """Whole steps go down dip from each node of the trace, so the mesh can end past the lower depth."""
    _check_size(surface.length, surface.width, spacing)
    trace, _ = _walked(_checked(np.column_stack([surface.lon, surface.lat, 0 * surface.lon])), spacing)
    start, end = unit_vectors(surface.lon[[0, -1]], surface.lat[[0, -1]])
    strike, dip = azimuths(start, end - start), math.radians(surface.dip)
    depth = surface.upper + spacing * math.sin(dip) * np.arange(half_up(round(surface.width, 7) / spacing) + 1)
    arc, (east, north) = (depth / math.tan(dip) / EARTH_RADIUS)[:, None, None], east_and_north(trace)
    places = trace * np.cos(arc) + (east * np.cos(strike) - north * np.sin(strike)) * np.sin(arc)
    return Mesh(SIMPLE, places, depth[:, None] + np.zeros(len(trace)), (spacing, spacing))


def _divided(places: Array, depth: Array, parts: int) -> tuple[Array, Array]:
    """One line, cut into parts of equal length."""
    along = _lengths(places, depth)
    at = np.interp(np.linspace(0, along[-1], parts + 1), along, np.arange(along.size))
    k = np.minimum(at.astype(int), along.size - 2)
    share, arc = (at - k)[:, None], np.linalg.norm(places[k + 1] - places[k], axis=1, keepdims=True) + 1e-12
    between = places[k] * np.sin((1 - share) * arc) + places[k + 1] * np.sin(share * arc)
    return normalised(between), np.interp(at, np.arange(along.size), depth)


def _right_handed(kind: str, places: Array, depth: Array, steps: tuple[float, float] = (0.0, 0.0)) -> Mesh:
    """With its columns in the order that makes it dip to the right."""
    mesh = Mesh(kind, np.ascontiguousarray(places), np.ascontiguousarray(depth), steps)
    leans_left = np.nansum(mesh.cells["dip"]).real < -1e-3 * mesh.area
    return Mesh(kind, places[:, ::-1].copy(), depth[:, ::-1].copy(), steps) if leans_left else mesh


def between_edges(edges: Sequence[Array], spacing: float) -> Mesh:
    """A complex fault. Each edge is cut into equal parts, and then each line that joins them down dip."""
    lines = [(unit_vectors(*edge[:, :2].T), edge[:, 2]) for edge in map(_checked, edges)]
    if any((a[0] - a[-1]) @ (lines[0][0][0] - lines[0][0][-1]) < 0 for a, _ in lines):
        raise InputError("the edges of a complex fault must all run the same way")
    length = float(np.mean([_lengths(*line)[-1] for line in lines]))
    _check_size(length, 0, spacing)
    places, depth = (np.stack(own, 1) for own in zip(*(_divided(*e, max(round(length / spacing), 1)) for e in lines)))
    width = float(_lengths(places, depth)[:, -1].mean())
    _check_size(length, width, spacing)
    if not round(min(length, width) / spacing):
        raise InputError(f"a mesh spacing of {spacing:g} km is too large for a fault of {length:.3g} by {width:.3g} km")
    columns = [_divided(*line, round(width / spacing)) for line in zip(places, depth)]
    places, depth = (np.stack(own, 1) for own in zip(*columns))
    return _right_handed(COMPLEX, places, depth)


def kite(profiles: Sequence[Array], along: float, down: float) -> Mesh:
    """Each profile is walked down dip. The rows that this gives are walked both ways from the longest profile."""
    profiles = [_checked(profile) for profile in profiles]
    if len(profiles) < 2:
        raise InputError("a kite surface needs at least two profiles")
    frame = box_frame(*np.concatenate(profiles)[:, :2].T)
    extent = np.ptp(_flat(frame, np.concatenate(profiles)), axis=0)
    _check_size(np.hypot(*extent[:2]), extent[2] * along / down, along)
    walked = [_walked(profile, down) for profile in profiles]
    counts = [depth.size for _, depth in walked]
    rows = np.full((max(counts), len(profiles), 3), np.nan)
    for k, (places, depth) in enumerate(walked):
        rows[: depth.size, k] = np.column_stack([EARTH_RADIUS * places @ frame[:2].T, depth])
    longest = int(np.argmax(counts))
    before, after = _columns(rows[:, longest::-1], along), _columns(rows[:, longest:], along)
    if longest + 1 < len(profiles):  # its own node counts only in rows that go on to the next profile
        after[np.isnan(rows[:, longest + 1, 2]), 0] = np.nan
    nodes = np.concatenate([before[:, :0:-1], after], axis=1)
    there = np.pad(np.isfinite(nodes[..., 2]), 1)
    nodes[~((there[:-2, 1:-1] | there[2:, 1:-1]) & (there[1:-1, :-2] | there[1:-1, 2:]))] = np.nan
    nodes = nodes[np.ix_(*(np.isfinite(nodes[..., 2]).any(axis=axis) for axis in (1, 0)))]
    return _right_handed(KITE, _places(frame, nodes), nodes[..., 2], (along, down))


def _columns(rows: Array, step: float) -> Array:
    """[row, column, 3], from rows that start on one profile, and may break off and resume."""
    runs = [
        [np.array(list(run)) for there, run in itertools.groupby(row, lambda node: np.isfinite(node[2])) if there]
        for row in rows
    ]
    first = [_chords(own[0], step) if len(own[0]) > 1 else own[0] for own in runs]
    first = [own[0][[0, -1]] if len(nodes) < 2 <= len(own[0]) else nodes for own, nodes in zip(runs, first)]
    nodes = np.full((len(rows), max(map(len, first)), 3), np.nan)
    for row, (start, own) in enumerate(zip(first, runs)):
        nodes[row, : len(start)] = start
        for a, b in (pair for run in own[1:] for pair in itertools.pairwise(run)):
            share = (nodes[row - 1] - a) @ (b - a) / ((b - a) @ (b - a))  # each goes straight below the node above
            beneath = (share >= 0) & (share <= 1) & np.isnan(nodes[row, :, 2])
            nodes[row, beneath] = a + share[beneath, None] * (b - a)
    return nodes


def plane(corners: Array) -> Mesh:
    """From corners[(top, bottom), (left, right), (lon, lat, depth)]."""
    for line in (*corners, *corners.transpose(1, 0, 2)):
        _checked(line)
    if np.ptp(corners[..., 2], axis=1).max() > 1e-3 or corners[1, 0, 2] <= corners[0, 0, 2]:
        raise InputError("a plane's top and bottom edges must be level, and the bottom one the deeper")
    return Mesh.at(PLANE, corners)


def cloud(points: Array) -> Mesh:
    check_places(points[:, 0], points[:, 1])
    check_depths("depth", points[:, 2])
    return Mesh.at(CLOUD, points[None])
