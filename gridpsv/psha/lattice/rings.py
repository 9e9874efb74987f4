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
TAPER = 1.0, 7.0  # a lattice's share of a rupture rises between these distances, in spacings
SITES_PER_NODE = 10  # the fewest at which lattices pay
_NESTING = 4  # the least ratio of one lattice's spacing to the one before
_ACROSS_REACH, _ACROSS_LEAST_REACH = 10, 4  # the fewest spacings within the largest and the least `max_distance`


class FarRing(NamedTuple):
    spacing: float  # km, of its lattice
    ring: Ring
    has_steps: bool  # its hazard jumps from place to place, where ruptures drop out


def _mean_beyond(region: Region) -> float:
    """OpenQuake's jobs replace a point's ruptures by their mean beyond some distance, which also makes a step."""
    points = [source for source in region.sources if isinstance(source, Points)]
    varied = [source for source in points if source.depth_weights.size * source.planes.weights.size > 1]
    return float(min((source.conventions.mean_beyond for source in varied), default=math.inf))


def _nested(finest: float, coarsest: float) -> list[float]:
    between = [coarsest / _NESTING**k for k in range(1, 6)]
    return sorted({finest, coarsest, *(spacing for spacing in between if spacing >= finest * _NESTING)})


def possible(region: Region, magnitudes: Array) -> list[list[FarRing]]:
    """The sets of rings that a region allows, from the one with the finest lattice. Each runs outward."""
    steps_at = np.minimum(region.reach.at(magnitudes), _mean_beyond(region))
    widest = min(np.max(steps_at) / _ACROSS_REACH, np.min(steps_at) / _ACROSS_LEAST_REACH)
    spacings = [FINEST * 2**k for k in range(12) if FINEST * 2**k <= widest]
    return [_rings(_nested(finest, spacings[-1]), region, float(np.min(steps_at))) for finest in spacings]


def _pays(rings: list[FarRing], sites: Places) -> bool:
    left, places = sites.face.size / SITES_PER_NODE, sites  # of nodes
    for spacing, _, _ in rings:
        cells = np.unique(places.cells(spacing))
        if cells.size > left:
            return False
        nodes = np.unique(around(cells))
        left, places = left - nodes.size, Places.of_nodes(nodes, spacing)
    return left >= 0


def that_pay(region: Region, magnitudes: Array, sites: Places) -> list[FarRing]:
    """None if the sites are too sparse. This choice is all that a job's other sites do to a site's value."""
    return next((rings for rings in possible(region, magnitudes) if _pays(rings, sites)), [])


def _rings(spacings: list[float], region: Region, first_step: float) -> list[FarRing]:
    tapers = [(TAPER[0] * spacing, TAPER[1] * spacing) for spacing in spacings]
    tapers.append((EVERYTHING.fall_from, EVERYTHING.fall_to))
    deepest, found = max(source.deepest for source in region.sources), []
    for spacing, (rise, fall) in zip(spacings, itertools.pairwise(tapers)):
        has_steps = math.hypot(fall[1], deepest) > first_step
        if has_steps and spacing >= 2 * _NESTING * spacings[0]:  # few more nodes tell steps from a smooth rise
            spacing /= 2
        found.append(FarRing(spacing, Ring(*rise, *fall), has_steps))
    return found


def near(first: FarRing) -> Ring:
    """What the lattices leave to each site."""
    return Ring(fall_from=first.ring.rise_from, fall_to=first.ring.rise_to)
