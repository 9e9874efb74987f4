"""The size of a rupture from its magnitude."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.compile import Array

RELATIONS = ("point", "peer", "wells-coppersmith")
_SCATTER_POINTS = 21


def area_line(relation: str, rake: Any) -> tuple[Any, Any]:
    """a and b of log10 A = a + b M, in km². Wells & Coppersmith (1994), Table 2A, go by the rake, if it is not NaN."""
    if relation != "wells-coppersmith":
        return (-4.0, 1.0) if relation == "peer" else (-4.0, 0.0)
    styles = [np.isnan(rake), (rake > 45) & (rake < 135), (rake > -135) & (rake < -45)]
    return np.select(styles, [-3.49, -3.99, -2.87], -3.42), np.select(styles, [0.91, 0.98, 0.82], 0.90)


@dataclass(frozen=True)
class RuptureSize:
    relation: str = "point"
    aspect_ratio: float = 1.0  # length over width
    sigma: float = 0.0  # of log10 area
    truncation: float = 2.0  # in sigmas

    def scatter(self) -> list[tuple[float, float]]:
        """Offsets of log10 area, evenly spaced from one cut to the other, and their weights, as PEER defines them."""
        if self.sigma == 0 or self.relation == "point":
            return [(0.0, 1.0)]
        points = np.linspace(-self.truncation, self.truncation, _SCATTER_POINTS)
        density = np.exp(-0.5 * points**2)
        return list(zip(self.sigma * points, density / density.sum()))

    def dimensions(self, magnitudes: Array, rake: Any, offset: float, length: float, width: Any) -> tuple[Array, Array]:
        """Lengths and widths, in km. A rupture that meets one of the two limits grows the other way."""
        a, b = area_line(self.relation, rake)
        area = 10 ** (a + b * magnitudes + offset)
        long = np.minimum(area / np.minimum(np.sqrt(area / self.aspect_ratio), width), length)
        return long, np.minimum(area / long, width)

    def magnitude(self, area: float, rake: float) -> float:
        """Of the rupture with this median area."""
        a, b = area_line(self.relation, rake)
        return float((math.log10(area) - a) / b)
