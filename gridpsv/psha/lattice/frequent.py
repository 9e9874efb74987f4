"""Finds the ruptures that are too frequent to be shared between sites.

With a truncated residual, each rupture puts a corner in the hazard curve, and the corner moves from node to node.
That of a frequent rupture is too sharp to interpolate. There are few of these, so each site sums them, however far.
"""

import math
from dataclasses import replace

import numpy as np

from ..._numerics.compile import Array
from ...sources.kinds import Fault, Listed, Points, Source
from ..calculation import Region

_RATE = 1e-3  # a year, of ruptures that have about one magnitude and one place, if the truncation is 3
_ALIKE = 0.11  # in magnitude


def _in_one_place(source: Source) -> Array:
    """The share of each magnitude's ruptures that lie about as near to a site as the nearest."""
    if isinstance(source, Points):
        return np.array(source.depth_weights.max() * source.planes.weights.max())
    if isinstance(source, Listed) or source.size is None:
        return np.ones(())
    length = source.surface.length if isinstance(source, Fault) else 2 * source.mesh.radius
    return np.asarray(source.size.dimensions(source.magnitudes, source.rake, 0.0, length, 15.0)[0] / length)


def _are_frequent(source: Source, least: float) -> Array:
    rates = source.rates * _in_one_place(source)
    if not isinstance(source, Listed):
        steps = np.diff(source.magnitudes)
        rates = rates * max(2 * _ALIKE / np.median(steps[steps > 0]), 1) if (steps > 0).any() else rates
    return np.asarray(rates > least)


def split(region: Region, truncation: float) -> tuple[Region, Region]:
    """Its frequent ruptures, and the others. A corner is as sharp as the rate times the normal density there."""
    least = _RATE * math.exp(min(truncation, 10.0) ** 2 / 2 - 3**2 / 2)
    masks = [_are_frequent(source, least) for source in region.sources]

    def keeping(masks: list[Array]) -> Region:
        sources = [
            source if mask.all() else replace(source, rates=source.rates * mask)
            for source, mask in zip(region.sources, masks)
        ]
        return replace(region, sources=sources).only([bool(source.rates.any()) for source in sources])

    return keeping(masks), keeping([~mask for mask in masks])
