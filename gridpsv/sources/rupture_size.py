"""The size of a rupture from its magnitude."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, suggest

Line = tuple[float, float]
# a and b of log10 A = a + b M, in km², for strike-slip, reverse, normal and unknown faulting; or one line for all.
_AREAS: dict[str, tuple[Line, ...]] = {
    "point": ((-4.0, 0.0),),
    "peer": ((-4.0, 1.0),),
    "wells-coppersmith": ((-3.42, 0.90), (-3.99, 0.98), (-2.87, 0.82), (-3.49, 0.91)),  # 1994, Table 2A
    "Leonard2014_Interplate": ((-3.99, 1.0), (-4.0, 1.0), (-4.0, 1.0), (-3.995, 1.0)),
    "Leonard2014_SCR": ((-4.18, 1.0), (-4.19, 1.0), (-4.19, 1.0), (-4.185, 1.0)),
    "Leonard2010_SCR": ((-4.19, 1.0),),
    "CEUS2011": ((-4.366, 1.0),),
    "StrasserInterface": ((-3.476, 0.952),),  # Strasser et al. 2010
    "StrasserIntraslab": ((-3.225, 0.890),),
    "ThingbaijamInterface": ((-3.292, 0.949),),  # Thingbaijam et al. 2017
    "ThingbaijamStrikeSlip": ((-3.486, 0.942),),
    "ThingbaijamNormalFault": ((-2.551, 0.808),),
    "ThingbaijamReverseFault": ((-4.362, 1.049),),
    "AllenHayesInterfaceLinear": ((-3.63, 0.96),),  # Allen & Hayes 2017
    "AllenHayesIntraslab": ((-3.89, 0.96),),
    "WC1994_QCSS": ((2 * -2.57, 2 * 0.62),),  # a square of side L = 10^(-2.57 + 0.62 M)
}
_CAPS = {"WC1994_QCSS": (-2.57 + math.log10(20), 0.62)}  # a second line that the area never exceeds: 20 km × L
# c and d of M = c + d log10 A, where that is a regression of its own; and the standard deviation of M.
_MAGNITUDES: dict[str, tuple[Line, ...]] = {
    "wells-coppersmith": ((3.98, 1.02), (4.33, 0.90), (3.93, 1.02), (4.07, 0.98)),
    "StrasserInterface": ((4.441, 0.846),),
    "StrasserIntraslab": ((4.054, 0.981),),
}
_SIGMAS: dict[str, tuple[float, ...]] = {
    "wells-coppersmith": (0.23, 0.25, 0.25, 0.24),
    **{"StrasserInterface": (0.286,), "StrasserIntraslab": (0.193,)},
    **{"ThingbaijamInterface": (0.15,), "ThingbaijamStrikeSlip": (0.184,)},
    **{"ThingbaijamNormalFault": (0.181,), "ThingbaijamReverseFault": (0.121,)},
    **{"AllenHayesInterfaceLinear": (0.266,), "AllenHayesIntraslab": (0.19,)},
}
RELATIONS = tuple(_AREAS)
WHOLE = "whole"  # larger than any fault
_AREAS[WHOLE] = ((12.0, 0.0),)
_IN_NRML = {"PointMSR": "point", "PeerMSR": "peer", "WC1994": "wells-coppersmith"} | {n: n for n in RELATIONS[3:]}
_CONSTANT = re.compile(r"CScalingMSR(?:\.C\s*=\s*(\d\.?\d*))")  # log10 A = M - C
_SCATTER_POINTS = 21


def relation_in_nrml(name: str) -> str:
    if not (name in _IN_NRML or _CONSTANT.fullmatch(name)):
        raise InputError(f"magScaleRel {name!r} is not supported. {suggest(name, [*_IN_NRML, 'CScalingMSR.C=4.0'])}")
    return _IN_NRML.get(name, name)


def _by_style(values: Any, rake: Any) -> Array:
    style = np.select([np.isnan(rake), (rake > 45) & (rake < 135), (rake > -135) & (rake < -45)], [3, 1, 2], 0)
    return np.asarray(np.array(values)[style % len(values)])


def subsurface_sides(magnitude: float, rake: float) -> tuple[Any, Any]:
    """Length, of 1,000 km at most, and width, each by its own regression (Wells & Coppersmith 1994, Table 2A)."""
    lengths, widths = ((-2.57, 0.62), (-2.42, 0.58), (-1.88, 0.50)), ((-0.76, 0.27), (-1.61, 0.41), (-1.14, 0.35))
    length, width = (10 ** (_by_style(own, rake) @ (1, magnitude)) for own in (lengths, widths))
    return min(length, 1000.0), width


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

    def lines(self, rake: Any) -> tuple[Any, Any, Any, Any]:
        """a, b, a' and b' of log10 A = min(a + b M, a' + b' M), in km². A rake may be NaN."""
        constant = _CONSTANT.fullmatch(self.relation)
        own = ((-float(constant[1]), 1.0),) if constant else _AREAS[self.relation]
        a, b = own[0] if len(own) == 1 else np.moveaxis(_by_style(own, rake), -1, 0)
        return a, b, *_CAPS.get(self.relation, (a, b))

    def area(self, magnitudes: Any, rake: Any, offset: float = 0.0) -> Any:
        a, b, cap_a, cap_b = self.lines(rake)
        return 10 ** (np.minimum(a + b * magnitudes, cap_a + cap_b * magnitudes) + offset)

    def dimensions(self, magnitudes: Array, rake: Any, offset: float, length: float, width: Any) -> tuple[Array, Array]:
        """Lengths and widths, in km. A rupture that meets one of the two limits grows the other way."""
        area = self.area(magnitudes, rake, offset)
        long = np.minimum(area / np.minimum(np.sqrt(area / self.aspect_ratio), width), length)
        return long, np.minimum(area / long, width)

    def magnitude(self, area: float, rake: float) -> float:
        """Of the rupture with this median area."""
        a, b, cap_a, cap_b = self.lines(rake)
        return float(max((math.log10(area) - a) / b, (math.log10(area) - cap_a) / cap_b))

    def likely_magnitude(self, area: float, rake: float, sigmas: float) -> float:
        """By the authors' regression of magnitude on area, if they give one, and some standard deviations above it."""
        if self.relation == "point":
            raise InputError("ruptures that are points give no magnitude for an area")
        above = sigmas * float(_by_style(_SIGMAS.get(self.relation, (0.0,)), rake))
        if self.relation not in _MAGNITUDES:
            return self.magnitude(area, rake) + above
        return float(_by_style(_MAGNITUDES[self.relation], rake) @ (1, math.log10(area))) + above
