"""Hazard curves from a table of collapsed ruptures and the ground motions that a model gives for them."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, kernel
from ...errors import InputError
from ...gmm.prediction import Scatter
from ...gmm.residuals import NORMAL
from ..accuracy import Resolution
from ..calculation import GroundMotions
from ..collapse.table import ROW, CollapsedRuptures
from . import exceedance
from .exceedance import TableKey, Tables
from .histograms import Histogram, Members, Motions, add_curves
from .ladder import RATE, Ladder

_LEAST_SCALE, _LEAST_RATE = 1e-3, 1e-22
_SCATTER_STEP, _SCATTER_REACH = 0.2, 7.0  # in standard deviations


@kernel
def _by_curve(curve: Array, count: int, rate: Array, spread: Array, depth_spread: Array) -> Members:
    """`curve` and `rate` are [layer, place]. Ruptures without a rate are left out, in pairs if they stand in pairs."""
    ends, kept = np.zeros(2 * count + 1, np.int64), np.empty(rate.shape, np.bool_)
    for layer, place in np.ndindex(rate.shape):
        alone = spread[place] == 0.0
        kept[layer, place] = rate[layer, place] > 0.0 or (not alone and rate[layer, place ^ 1] > 0.0)
        ends[2 * curve[layer, place] + alone + 1] += kept[layer, place]
    for k in range(2 * count):
        ends[k + 1] += ends[k]
    starts, places = ends[::2].copy(), np.empty(ends[-1], np.uint32)
    values = np.empty((3, ends[-1]), np.float32)
    for layer, place in np.ndindex(rate.shape):
        if kept[layer, place]:
            part = 2 * curve[layer, place] + (spread[place] == 0.0)
            at, ends[part] = ends[part], ends[part] + 1
            places[at], values[0, at] = place, max(rate[layer, place], _LEAST_RATE)
            values[1, at], values[2, at] = spread[place], depth_spread[place]
    return Members(starts, places, values[0], values[1], values[2])


def members_of(table: CollapsedRuptures) -> Members:
    by_layer = (column.reshape(len(column), -1) for column in (table.curve, table.rate))
    found: Members = _by_curve(
        next(by_layer), len(table.owners), next(by_layer), table.spread.ravel(), table.depth_spread.ravel()
    )
    return found


def _by_kind(motions: GroundMotions, key: TableKey) -> tuple[Tables, Array]:
    """A column for each shape and scale that occurs; and the column of each rupture, or each row of them."""
    kinds = motions.shape + 1j * np.maximum(motions.scale, _LEAST_SCALE)  # complex numbers sort by both parts
    flat = kinds.reshape(len(kinds), -1)
    changes = np.append(True, (flat[:, 1:] != flat[:, :-1]).any(axis=0))  # as from one magnitude to the next
    distinct, column = np.unique(flat[:, changes], return_inverse=True)
    tables = exceedance.for_kinds(tuple((kind.real, kind.imag) for kind in distinct.tolist()), key)
    return tables, column.reshape(len(flat), -1)[:, changes.cumsum() - 1].reshape(kinds.shape)


def _scattered(ln_medians: Array, scatter: Scatter | None, resolution: float) -> Iterator[tuple[Array, float]]:
    """The medians at even steps of their normal scatter, each with its probability."""
    if scatter is None:
        yield ln_medians, 1.0
        return
    count = math.ceil(_SCATTER_REACH / (_SCATTER_STEP * math.sqrt(resolution))) if scatter.sd.any() else 0
    variates = np.linspace(-_SCATTER_REACH, _SCATTER_REACH, 2 * count + 1)
    weights = np.exp(-0.5 * variates**2)
    for variate, weight in zip(variates, weights / weights.sum()):
        yield np.clip(ln_medians + scatter.sd * variate, scatter.low, scatter.high), float(weight)


def _flat(values: Array) -> Array:
    return np.require(values, np.float32, ["C", "W"]).reshape(len(values), -1)


class CurveMaker(NamedTuple):
    ladder: Ladder
    cut: float  # see `Calculation`
    resolution: Resolution
    blur: float  # see `TableKey`

    def curves(self, members: Members, motions: GroundMotions, weights: Mapping[int, Array]) -> Array:
        """[curve, IMT, channel, rung]. `weights` multiply the rates in the further channels."""
        key = TableKey(self.ladder.step, self.cut, self.blur)
        if (motions.shape == NORMAL).all():
            scales, least = motions.scale, float(motions.scale.min())
            if least < _LEAST_SCALE:
                scales, least = np.maximum(scales, _LEAST_SCALE), _LEAST_SCALE
            tables = exceedance.for_normal(least, float(scales.max()), key, self.resolution.ladder)
        else:
            tables, scales = _by_kind(motions, key)
        if scales.shape[1] != motions.location.shape[1]:
            scales = scales.repeat(motions.location.shape[1], axis=1)
        shift = 0 if scales.shape[2] == ROW else int(math.log2(ROW))
        room, scales = Histogram.of(tables, self.ladder), _flat(scales)
        rates, out = {RATE: members.rates}, self.ladder.zeros(members.starts.size - 1)
        for channel, values in weights.items():
            each = np.broadcast_to(values, motions.location.shape[1:]).ravel()[members.places]
            rates[channel] = np.maximum(members.rates * each.astype(np.float32), _LEAST_RATE)
        for ln_medians, probability in _scattered(motions.location, motions.scatter, self.resolution.ladder):
            given = Motions(_flat(ln_medians), scales, shift)
            for channel, values in rates.items():
                some = members._replace(rates=values if probability == 1 else values * probability + _LEAST_RATE)
                add_curves(some, given, tables, self.ladder, room, channel, out)
        if np.isnan(out[:, :, RATE, 0]).any():
            raise InputError("the model gives a median that is not a finite number")
        return out
