"""A ring is a share of each rupture's rate that depends on how far the rupture lies. See lattice/rings.py."""

from typing import NamedTuple

from ..._numerics.compile import inline
from ..._numerics.elementary import clip

POINTS_NEARER = 0.6  # the rings' radii for point sources, over those for faults: many points make a smooth hazard


class Ring(NamedTuple):
    """The share rises from 0 to 1 between two distances in km, and falls again between two more."""

    rise_from: float = -2e9
    rise_to: float = -1e9
    fall_from: float = 1e9
    fall_to: float = 2e9


EVERYTHING = Ring()


@inline
def taper(distance: float, start: float, end: float) -> float:
    """From 0 to 1, with no step in its slope."""
    x = clip((distance - start) * (1.0 / (end - start)), 0.0, 1.0)
    return x * x * (3.0 - 2.0 * x)
