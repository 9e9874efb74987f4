"""Parts each rupture's rate among rings by its distance, and chooses which rings pay for a job.

The nearest ring is summed at each site. Each further one is summed on a lattice, whose spacing is in proportion to the
ring's inner radius. The shares add up to 1.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...sources.kinds import Points
from ..calculation import Region
from ..collapse.ring import EVERYTHING, Ring
from .nodes import Places, around

FINEST = 0.6  # km: the spacings are this times a power of 2
TAPER = 1.0, 5.0  # a lattice's share of a rupture rises between these distances, in spacings
SITES_PER_NODE = 10  # the fewest at which lattices pay
_NESTING = 4  # the least ratio of one lattice's spacing to the one before
_ACROSS_REACH, _ACROSS_LEAST_REACH = 10, 4  # the fewest spacings within the largest and the least `max_distance`


class FarRing(NamedTuple):
    spacing: float  # km, of its lattice
    ring: Ring
    has_steps: bool  # its hazard jumps from place to place, where ruptures pass `max_distance`


def _steps_at(region: Region, magnitudes: Array) -> Array:
    """Where each magnitude drops out, or where OpenQuake replaces a point's ruptures by their mean, in km."""
    points = [source for source in region.sources if isinstance(source, Points)]
    varied = [source for source in points if source.depth_weights.size * source.planes.weights.size > 1]
    mean_beyond = min((source.conventions.mean_beyond for source in varied), default=math.inf)
    return np.asarray(np.minimum(region.reach.at(magnitudes), mean_beyond))


def _nested(finest: float, coarsest: float) -> list[float]:
    between = [coarsest / _NESTING**k for k in range(1, 6)]
    return sorted({finest, coarsest, *(spacing for spacing in between if spacing >= finest * _NESTING)})


def _node_count(spacings: list[float], places: Places) -> int:
    count = 0
    for spacing in spacings:
        nodes = np.unique(around(np.unique(places.cells(spacing))))
        count, places = count + nodes.size, Places.of_nodes(nodes, spacing)
    return count


def that_pay(region: Region, magnitudes: Array, sites: Places) -> list[FarRing]:
    """From the nearest outward; none if the sites are too sparse. This is all that a job's other sites decide."""
    steps_at, most_nodes = _steps_at(region, magnitudes), sites.face.size / SITES_PER_NODE
    widest = min(steps_at.max() / _ACROSS_REACH, steps_at.min() / _ACROSS_LEAST_REACH)
    possible = [FINEST * 2**k for k in range(12) if FINEST * 2**k <= widest]
    for finest in possible:
        spacings = _nested(finest, possible[-1])
        if np.unique(sites.cells(finest)).size <= most_nodes and _node_count(spacings, sites) <= most_nodes:
            return _rings(spacings, max(source.deepest for source in region.sources), float(steps_at.min()))
    return []


def _rings(spacings: list[float], deepest: float, first_step: float) -> list[FarRing]:
    tapers = [(TAPER[0] * spacing, TAPER[1] * spacing) for spacing in spacings]
    never = EVERYTHING.fall_from, EVERYTHING.fall_to
    rings = [Ring(*rise, *fall) for rise, fall in itertools.pairwise([*tapers, never])]
    return [
        FarRing(spacing, ring, math.hypot(ring.fall_to, deepest) > first_step) for spacing, ring in zip(spacings, rings)
    ]


def near(first: FarRing) -> Ring:
    """What the lattices leave to each site."""
    return Ring(fall_from=first.ring.rise_from, fall_to=first.ring.rise_to)
