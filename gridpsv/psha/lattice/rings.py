"""Parts each rupture's rate among rings by its distance, and chooses which rings pay for a job.

The nearest ring is summed at each site. Each further one lies twice as far out as the one before, and is summed on a
lattice of twice the spacing. The shares add up to 1. Hazard has a step where a rupture passes `max_distance`, so the
ruptures in a band before that form a last ring, whose estimate of error allows for steps.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...sources.kinds import Points
from ..calculation import Region
from ..collapse.ring import AT_EDGE, INSIDE, Ring
from .nodes import Places, around

FINEST = 0.6  # km: the spacings are this times a power of 2
TAPER = 1.0, 7.0  # a lattice's share of a rupture rises between these distances, in spacings
SITES_PER_NODE = 2.5  # the fewest at which lattices pay
_ACROSS_REACH, _ACROSS_LEAST_REACH = 20, 4  # the fewest spacings within the largest and the least `max_distance`


class Level(NamedTuple):
    """A ring, and its lattice."""

    spacing: float
    ring: Ring


def _smooth_within(region: Region) -> float:
    """OpenQuake's jobs replace a point's ruptures by their mean beyond some distance, which makes a step."""
    points = [source for source in region.sources if isinstance(source, Points)]
    varied = [source for source in points if source.depth_weights.size * source.planes.weights.size > 1]
    return float(min((source.conventions.mean_beyond for source in varied), default=math.inf))


def _spacings(region: Region, magnitudes: np.ndarray) -> list[float]:
    reaches = np.minimum(region.reach.at(magnitudes), _smooth_within(region))
    coarsest = min(np.max(reaches) / _ACROSS_REACH, np.min(reaches) / _ACROSS_LEAST_REACH)
    return [FINEST * 2**k for k in range(12) if FINEST * 2**k <= coarsest]


def that_pay(region: Region, magnitudes: np.ndarray, sites: Places) -> list[Level]:
    """From the finest to the edge's; none if the sites are too sparse. This is all that other sites decide."""
    spacings, places = _spacings(region, magnitudes), sites
    while spacings:
        counts, nodes = [], np.empty(0, np.int64)
        for spacing in (*spacings, spacings[-1]):
            cells = np.unique(places.cells(spacing))
            if cells.size * SITES_PER_NODE > sites.face.size:
                break
            nodes = np.unique(around(cells))
            counts.append(nodes.size)
            places = Places.of_nodes(nodes, spacing)
        if len(counts) > len(spacings) and sum(counts) * SITES_PER_NODE <= sites.face.size:
            return levels(spacings, _smooth_within(region))
        spacings, places = spacings[1:], sites
    return []


def levels(spacings: list[float], smooth_within: float) -> list[Level]:
    tapers = [(TAPER[0] * spacing, TAPER[1] * spacing) for spacing in spacings]
    rings = [Ring(*rise, *fall) for rise, fall in itertools.pairwise(tapers)]
    rings += [Ring(*tapers[-1], side=side, smooth_within=smooth_within) for side in (INSIDE, AT_EDGE)]
    return [Level(spacing, ring) for spacing, ring in zip([*spacings, spacings[-1]], rings)]


def near(finest: Level) -> Ring:
    """What the lattices leave to each site."""
    return Ring(fall_from=finest.ring.rise_from, fall_to=finest.ring.rise_to)
