"""The surface of a fault that is given by its trace. Lengths are in km and angles in degrees."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from .checks import check_angle, check_layer, check_places
from .distances import frames_at, to_plane, unit_vectors

_LONGEST_FAULT = 2500.0


@dataclass(frozen=True)
class Surface:
    """A fault's surface. It dips to the right of the line from the trace's first vertex to its last."""

    lon: Array
    lat: Array
    dip: float
    upper: float
    lower: float
    trace_at_top: bool = False  # the trace is the top edge, and not where the plane would meet the ground

    def __post_init__(self) -> None:
        check_places(self.lon, self.lat)
        check_layer(self.upper, self.lower)
        check_angle("dip", self.dip, 1, 90)
        if len(self._trace) < 2 or np.hypot(*(self._trace[-1] - self._trace[0])) < 1e-3:
            raise InputError("a trace needs at least two vertices, and must not end where it starts")
        if self.length > _LONGEST_FAULT:
            raise InputError(f"the trace is {self.length:.0f} km long; the limit is {_LONGEST_FAULT:g} km")

    @functools.cached_property
    def frame(self) -> Array:
        return frames_at(unit_vectors(self.lon[[0, -1]], self.lat[[0, -1]]).mean(axis=0))

    @functools.cached_property
    def _trace(self) -> Array:
        if self.lon.size < 2:
            return np.empty((0, 2))
        trace = to_plane(self.frame, unit_vectors(self.lon, self.lat))
        return trace[np.append(True, np.hypot(*np.diff(trace, axis=0).T) > 1e-6)]

    @property
    def dip_azimuth(self) -> float:
        return math.degrees(math.atan2(*(self._trace[-1] - self._trace[0]))) + 90

    @property
    def down_dip(self) -> Array:
        return dip_vector(self.dip_azimuth, self.dip)

    @property
    def top_edge(self) -> Array:
        """Its vertices in the frame."""
        down = self.down_dip
        return self._trace + (0.0 if self.trace_at_top else down[:2] * self.upper / down[2])

    @functools.cached_property
    def along(self) -> Array:
        """How far along the trace each vertex lies."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self._trace, axis=0).T)))

    def top_at(self, along: Array) -> Array:
        """[(x, y), place] on the top edge."""
        return np.array([np.interp(along, self.along, axis) for axis in self.top_edge.T])

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def width(self) -> float:
        return (self.lower - self.upper) / math.sin(math.radians(self.dip))


def positions(room: Any, spacing: float) -> tuple[Any, Any]:
    """How many places a rupture takes within its room to move, and the step. Each lies at the middle of its step."""
    count = np.maximum(np.ceil(room / spacing - 1e-9), 1)
    return count, room / count


def dip_vector(azimuth: float, dip: float) -> Array:
    """The unit vector (east, north, down) that points down dip."""
    across = math.cos(math.radians(dip)) if dip < 90 else 0.0
    azimuth = math.radians(azimuth)
    return np.array([across * math.sin(azimuth), across * math.cos(azimuth), math.sin(math.radians(dip))])
