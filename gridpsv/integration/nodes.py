"""The distance nodes of the fast sum, and a model's tables on them."""

import math
from typing import NamedTuple

import numpy as np

from ..models import residuals
from ..numerics.compile import Array, elementwise
from ..sources import distances
from .problem import Branch, oscillator_inputs

LOWEST, HIGHEST = -45.0, 15.0  # the span of the histograms, in ln of g or cm/s
_CERTAIN, _NEVER = 1 - 1e-8, 1e-22  # a survival function is taken as 1 above the first, and as 0 below the second


class Resolution(NamedTuple):
    """The error in a spectrum grows as the square of `lumping` and `step`, and with the steepness of the curve."""

    lumping: float  # the tolerance of `ruptures`
    step: float  # between rings, in stretched distance
    angles: int
    steepest: float  # the largest -d ln(rate)/d ln(level) at which the error stays within about 0.3%


COARSE = Resolution(0.08, 0.05, 16, 5.5)
FINE = Resolution(0.035, 0.025, 24, 35.0)


class Nodes(NamedTuple):
    """See `sink.Sink`."""

    step: float
    angles: int
    rings: Array
    distance: Array  # of each node of one kind
    depth: Array


def nodes_for(branch: Branch, resolution: Resolution) -> Nodes:
    packed, angled = branch.packed, "focal_depth" in branch.model.inputs
    step = resolution.step * (1.0 if angled else 0.7)
    reach = packed.sources.max_distance + packed.longest
    u = step * np.arange(math.ceil((math.log1p(reach / distances.NEAR) + reach / distances.FAR) / step) + 3)
    slant = np.zeros_like(u)
    for _ in range(40):  # Newton's method; u is concave in distance, so this rises to the root
        excess = np.log1p(slant / distances.NEAR) + slant / distances.FAR - u
        slant -= excess * distances.length_scale.py_func(slant)
    if not angled:
        return Nodes(step, 0, np.arange(u.size + 1), slant, np.zeros_like(slant))
    angles = math.ceil(resolution.angles * max(1, packed.sources.max_distance / 300, packed.deepest / 40))
    sine = np.minimum((packed.deepest + 1e-9) / np.maximum(np.append(0, slant[:-1]), 1e-9), 1)
    counts = np.minimum((angles * np.sqrt(1 - np.sqrt(1 - sine**2))).astype(int) + 2, angles + 1)
    cosine = 1 - (np.concatenate([np.arange(count) for count in counts]) / angles) ** 2
    slant = np.repeat(slant, counts)
    return Nodes(step, angles, np.append(0, np.cumsum(counts)), slant * cosine, slant * np.sqrt(1 - cosine**2))


class Table(NamedTuple):
    """A model at one oscillator and one set of site inputs, in bins of the histograms."""

    places: Array  # flat [kind and node, then the two limits of an intensity; magnitude]
    scatter: float
    residuals: Array  # [magnitude, (scale, n)]


def tabulate(branch: Branch, nodes: Nodes, oscillator: Array, site: dict[str, float], width: float) -> Table:
    kinds, magnitudes = len(branch.packed.kinds), branch.packed.sources.magnitudes
    prediction = branch.predict(
        oscillator_inputs(oscillator[None]),
        magnitudes[None],
        np.tile(nodes.distance, kinds)[:, None],
        np.tile(nodes.depth, kinds)[:, None],
        np.repeat(np.arange(kinds), nodes.distance.size)[:, None],
        {name: np.full((1, 1), value) for name, value in site.items()},
    )
    shift, scale, n = prediction.residual.merged()
    ln = np.zeros((kinds * nodes.distance.size + 2, magnitudes.size))
    ln[:-2] = prediction.ln_estimate()
    if prediction.scatter is not None:
        ln[-2:-1], ln[-1:] = prediction.scatter.low, prediction.scatter.high
    places = (np.clip(ln + shift, LOWEST + 0.1, HIGHEST - 0.1) - LOWEST) / width
    scatter = -1.0 if prediction.scatter is None else abs(prediction.scatter.sd.item()) / width
    by_magnitude = np.empty((magnitudes.size, 2))
    by_magnitude[:, 0], by_magnitude[:, 1] = scale[0], n[0]
    return Table(places.astype(np.float32).ravel(), scatter, by_magnitude)


def survival(scale: float, n: float, cut: float, width: float) -> tuple[int, int, Array]:
    """The lowest and highest offsets, in bins, between which it falls; and its values from highest + 1 to lowest."""
    low, high = (-6.0, 10.0) if n == residuals.NORMAL else (math.log(1e-9) / n - 1, math.log(60 + n))
    offsets = np.arange(math.floor(low * scale / width), math.ceil(high * scale / width) + 2)
    values = elementwise(residuals.survivals, offsets * (width / scale), n, cut)
    first = max(int(np.argmax(values < _CERTAIN)) - 1, 0)
    last = min(int(np.flatnonzero(values > _NEVER)[-1]), offsets.size - 2)
    return int(offsets[first]), int(offsets[last]), values[first : last + 2][::-1]
