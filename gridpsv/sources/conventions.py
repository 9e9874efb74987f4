"""How a job divides its sources, how far they reach, and whose conventions they keep."""

import math
from typing import Any, NamedTuple

import numpy as np


class Spacing(NamedTuple):
    """How finely a job divides its sources."""

    magnitude: float = 0.1
    area: float = 5.0
    rupture: float = 1.0


class Reach(NamedTuple):
    """The largest rupture distance that counts: one for all magnitudes, or linear between some."""

    distances: tuple[float, ...]
    magnitudes: tuple[float, ...] = (0.0,)

    def at(self, magnitudes: Any) -> Any:
        return (
            np.interp(magnitudes, self.magnitudes, self.distances)
            if len(set(self.distances)) > 1
            else self.distances[0]
        )

    @property
    def most(self) -> float:
        return max(self.distances)


class Conventions(NamedTuple):
    """How an OpenQuake job treats the ruptures of a point."""

    on_sphere: bool = False  # the rupture distance runs straight through the earth, and not over a flat one
    shift_hypocentre: bool = False  # it moves with a rupture that is slid to fit the layer
    mean_beyond: float = math.inf  # km past the rupture's radius, from which one mean plane and depth stand for all
    farthest: float = math.inf  # km: the epicentral distance beyond which no rupture counts, however long
