"""Gives each site its own ground, although far ruptures are summed for reference grounds.

A site lies between two references, A and B. The model is called on a few fixed ruptures, the probes, for all three,
and its ln motions are fitted by  site = (1 - c) A + c B + shift.  The level at which the site's curve reaches a rate is
the same mixture of the levels at which A's and B's do. What the fit leaves is added to the curve's error.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, kernel, routine
from ..._numerics.elementary import clip
from ..._numerics.lanes import aligned
from ..._numerics.single import single, working
from ...gmm.base import Model
from ...sources.kinds import Listed, Points, Source
from ..calculation import Region, predict
from ..curves.ladder import ERROR, RATE, between_rungs, independent, make_falling, on_cubic

# The values that the references take. For any other input they take the site's own.
REFERENCES = {
    "vs30": (50, 80, 110, 140, 160, 180, 200, 225, 260, 340, 500, 1500, 5000),
    "sediment_depth": (0, 3, 6, 10, 20),
    "z1p0": (0.3,),
    "z2p5": (1.5,),
}
MOST_CLASSES = 8  # a model is shared only if those other inputs have no more combinations than this

_MAGNITUDES, _DISTANCES = 4, 6  # of the probes
_USUAL_DEPTH = 8.0  # km
_VARIATES = (0.5, 3.0)  # at which their motions are fitted
_GOOD_ALONE = 3e-4  # in ln(motion): a shift of A that misfits by less does without B
_SECOND_ORDER = 0.25  # the error of mixing levels, over c (1 - c) × the variance of B - A
_OF_WORST = 0.6  # the error of a curve, over that of the worst probe
C, SHIFT, MISFIT = range(3)


def references(inputs: Mapping[str, Array], names: Sequence[str], sites: int) -> Array:
    """[A of each site, and then B of each; input]"""
    found = np.empty((2, sites, len(names)))
    for k, name in enumerate(names):
        found[:, :, k] = inputs[name]
        if name in REFERENCES:
            values = np.array(REFERENCES[name], float)
            found[0, :, k] = values[np.maximum(np.searchsorted(values, inputs[name], "right") - 1, 0)]
            found[1, :, k] = values[np.minimum(np.searchsorted(values, inputs[name]), values.size - 1)]
    return found.reshape(2 * sites, len(names))


def distinct(grounds: Array) -> tuple[Array, Array]:
    """The different rows, and the number of each row among them. NaN equals NaN."""
    padded = np.column_stack([grounds, np.zeros(len(grounds))])
    _, first, number = np.unique(padded.view(f"V{padded[0].nbytes}"), return_index=True, return_inverse=True)
    return grounds[first], number.ravel()


def probes(region: Region, magnitudes: Array, nearest: float) -> dict[str, Array]:
    """Columns [probe, 1]. They span the region's magnitudes, and its distances from `nearest` km on.

    They take its depths and rakes in turn.
    """
    count = _MAGNITUDES * _DISTANCES
    magnitude = _some(magnitudes, _MAGNITUDES).repeat(_DISTANCES)
    rjb = np.tile(np.geomspace(nearest, min(160, region.reach.most), _DISTANCES), _MAGNITUDES)
    points = [source for source in region.sources if isinstance(source, Points)]
    depths = [np.array([_USUAL_DEPTH]), *(source.depths.ravel() for source in points)]
    rakes = [np.ravel(_rakes(source)) for source in region.sources]
    zhyp = np.resize(np.quantile(np.concatenate(depths), [0.5, 0, 1, 0.25, 0.75]), count)
    ztor, on_wall = np.maximum(zhyp - 5, 0), np.resize([0.0, 0, 1, 0, 0, 0, 1], count)
    columns = {
        "magnitude": magnitude,
        "rake": np.resize(_some(np.unique(np.concatenate(rakes)), 5), count),
        "joyner_boore_distance": rjb,
        "rupture_distance": np.hypot(rjb, ztor),
        "epicentral_distance": rjb,
        "hypocentral_distance": np.hypot(rjb, zhyp),
        "rx": np.where(on_wall, rjb + 7, -rjb),
        "ry0": np.zeros(count),
        "top_depth": ztor,
        "focal_depth": zhyp,
        "width": np.full(count, 10.0),
        "dip": np.where(on_wall, 45.0, 90.0),
        "hanging_wall": on_wall,
    }
    return {name: values[:, None] for name, values in columns.items()}


def _rakes(source: Source) -> Array | float:
    if isinstance(source, Points):
        return source.planes.rake
    return source.rakes if isinstance(source, Listed) else source.rake


def _some(values: Array, count: int) -> Array:
    return np.asarray(values[np.linspace(0, values.size - 1, count).round().astype(int)])


@kernel
def _fit(motions: Array, a: Array, b: Array) -> Array:
    """[site, IMT, (C, SHIFT, MISFIT)], from motions[IMT, ground, probe]. The sites are the first grounds."""
    found, count = np.empty((a.size, len(motions), 3)), motions.shape[2]
    for site, imt in np.ndindex(found.shape[:2]):
        sum_x = sum_y = xx = xy = yy = 0.0
        for probe in range(count):
            at_a = float(motions[imt, a[site], probe])
            x, y = motions[imt, b[site], probe] - at_a, motions[imt, site, probe] - at_a
            sum_x, sum_y, xx, xy, yy = sum_x + x, sum_y + y, xx + x * x, xy + x * y, yy + y * y
        mean_x, mean_y = sum_x / count, sum_y / count
        xx, xy, yy = xx / count - mean_x**2, xy / count - mean_x * mean_y, yy / count - mean_y**2
        c = clip(xy / xx, 0.0, 1.0) if min(xx, yy) > _GOOD_ALONE**2 else 0.0
        shift, worst = mean_y - c * mean_x, 0.0
        for probe in range(count):
            mixed = (1.0 - c) * motions[imt, a[site], probe] + c * motions[imt, b[site], probe] + shift
            worst = max(worst, abs(motions[imt, site, probe] - mixed))
        misfit = _OF_WORST * worst + _SECOND_ORDER * c * (1 - c) * xx
        found[site, imt, C], found[site, imt, SHIFT], found[site, imt, MISFIT] = c, shift, misfit
    return found


def fit(
    model: Model, imts: Array, probes: Mapping[str, Array], inputs: Mapping[str, Array], a: Array, b: Array
) -> Array:
    """See `_fit`. `inputs` are those of the sites and then of the references, of which `a` and `b` are each site's."""
    grounds = {name: values[None].astype(model.dtype) for name, values in inputs.items() if name in model.inputs}
    if not grounds:
        return np.zeros((a.size, len(imts), 3))
    found = predict(model, imts, probes, grounds)
    shape = len(imts), len(probes["magnitude"]), len(next(iter(inputs.values())))
    motions = [np.broadcast_to(found.location + variate * found.scale, shape) for variate in _VARIATES]
    return np.asarray(_fit(np.ascontiguousarray(np.concatenate(motions, axis=1).transpose(0, 2, 1), np.float32), a, b))


class _Room(NamedTuple):
    roots: Array  # [(the nearer reference's, the other's), rung]: of the rates
    places: Array  # [rung]: where the site's curve has the rate that the nearer reference's has at each
    mixed: Array  # [channel, rung]: the further channels there
    padded: Array  # one channel, with three more rungs


@routine
def _mix(nearer: Array, other: Array, c: float, shift: float, room: _Room) -> None:
    """Fill room.places and room.mixed. Where the other's curve lacks a rate, the last gap between the two holds."""
    ours, theirs, places, size = room.roots[0], room.roots[1], room.places, nearer.shape[1]
    at, gap, first = 1, 0.0, size
    for rung in range(1, size):
        root, found = ours[rung], False
        if 0.0 < root <= theirs[1] and root > theirs[size - 1]:
            while theirs[at + 1] >= root:
                at += 1
            fall = theirs[at] - theirs[at + 1]
            t = (theirs[at] - root) / fall
            bend = theirs[max(at - 1, 1)] - theirs[at] - theirs[at + 1] + theirs[min(at + 2, size - 1)]
            gap, first, found = (
                at + clip(t - 0.25 * t * (1.0 - t) * bend / fall, 0.0, 1.0) - rung,
                min(first, rung),
                True,
            )
        places[rung] = rung + shift + c * gap
        for channel in range(ERROR + 1, len(nearer)):
            room.mixed[channel, rung] = nearer[channel, rung]
            if found:
                mean = (other[channel, at] + t * (other[channel, at + 1] - other[channel, at])) / (
                    other[RATE, at] + t * (other[RATE, at + 1] - other[RATE, at])
                )
                room.mixed[channel, rung] += c * (mean * nearer[RATE, rung] - nearer[channel, rung])
    for rung in range(1, first if first < size else 0):
        places[rung] = places[first] - (first - rung)


@routine
def _place(nearer: Array, misfit: float, room: _Room, out: Array) -> None:
    """Read the site's curve at the rungs. `misfit` is in steps of the ladder."""
    roots, places, size, at = room.roots[0], room.places, nearer.shape[1], 1
    rates, errors = nearer[RATE], nearer[ERROR]
    for rung in range(1, size):
        while at < size - 2 and places[at + 1] <= rung:
            at += 1
        t = (rung - places[at]) / max(places[at + 1] - places[at], 1e-9)
        off_the_ladder = rates[0] - rates[1] if t < 0.0 else rates[size - 1] if t > 1.0 else 0.0
        t = clip(t, 0.0, 1.0)
        out[RATE, rung] = rate = between_rungs(roots, at, t)
        error = independent(errors[at] + t * (errors[at + 1] - errors[at]), misfit * (rates[at] - rates[at + 1]))
        out[ERROR, rung] = error + off_the_ladder
        for channel in range(ERROR + 1, len(nearer)):
            mixed = room.mixed[channel, at] + t * (room.mixed[channel, at + 1] - room.mixed[channel, at])
            out[channel, rung] = mixed * rate / (rates[at] + t * (rates[at + 1] - rates[at]) + 1e-30)
    for channel in range(len(nearer)):
        out[channel, 0] = nearer[channel, 0]


@routine
def _slide(curve: Array, shift: float, misfit: float, room: _Room, out: Array) -> None:
    """What `_mix` and `_place` do if the site is its reference plus a shift. Each rung is read at the same fraction."""
    size, steps = curve.shape[1], math.ceil(shift)
    t, padded, falls = single(steps - shift), working(room.padded), working(room.roots[0])
    first, end = min(max(1 + steps, 1), size), max(min(size + steps, size), 1)  # beyond these, the ladder ran out
    for channel in range(len(curve)):
        values, moved = working(curve[channel]), working(out[channel])
        if channel != ERROR:
            make_falling(curve[channel])
        for rung in range(size + 3):  # from one rung below each source
            padded[rung] = values[np.uint64(min(max(rung - 1 - steps, 1), size - 1))]
        if channel == ERROR:
            for rung in range(size):
                error = padded[rung + 1] + t * (padded[rung + 2] - padded[rung + 1])
                moved[rung] = independent(error, single(misfit) * falls[rung])
        else:
            for rung in range(size if channel == RATE else 0):
                falls[rung] = padded[rung + 1] - padded[rung + 2]
            for rung in range(size + 3):
                padded[rung] = math.sqrt(padded[rung])
            for rung in range(size):
                moved[rung] = on_cubic(padded[rung], padded[rung + 1], padded[rung + 2], padded[rung + 3], t)
        moved[0] = values[0]
    for rung in range(1, first):
        out[ERROR, rung] += curve[RATE, 0] - curve[RATE, 1]
    for rung in range(end, size):
        out[ERROR, rung] += curve[RATE, size - 1]


@bare_kernel
def _move(curves: Array, b: Array, fits: Array, step: float, room: _Room, out: Array) -> None:
    slots = curves.shape[1] // fits.shape[1]
    for site, slot, imt in np.ndindex(out.shape[:3]):
        fitted = fits[site, slot // slots, imt]
        c, shift, misfit = fitted[C], fitted[SHIFT] / step, fitted[MISFIT] / step
        nearer, other = curves[site, slot, imt], curves[b[site], slot, imt]
        if c > 0.5:
            nearer, other, c = other, nearer, 1.0 - c
        if not c:
            _slide(nearer, shift, misfit, room, out[site, slot, imt])
            continue
        for k in range(2):
            rates, roots = (other if k else nearer)[RATE], room.roots[k]
            make_falling(rates)
            for rung in range(rates.size):
                roots[rung] = math.sqrt(rates[rung])
        _mix(nearer, other, c, shift, room)
        _place(nearer, misfit, room, out[site, slot, imt])


def move(curves: Array, b: Array, fits: Array, step: float) -> Array:
    """The sites' curves, from curves[row, model × slot, IMT, channel, rung] and fits[site, model, IMT, :].

    A site's own row is on its reference A, and its row in `b` is on B.
    """
    channels, size = curves.shape[-2:]
    room = _Room(
        np.zeros((2, size), np.float32), np.zeros(size), np.zeros((channels, size)), np.zeros(size + 3, np.float32)
    )
    out = aligned((b.size, *curves.shape[1:]), np.float32)
    _move(curves, b, fits, step, room, out)
    return out


def classes(inputs: Mapping[str, Array], names: Iterable[str]) -> int:
    """How many combinations some sites have of the inputs for which the references take their own values."""
    own = np.broadcast_arrays(0.0, *(inputs[name] for name in names if name not in REFERENCES))
    return len(distinct(np.column_stack([values.ravel() for values in own]))[0])
