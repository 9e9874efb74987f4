"""The ladder: levels at even steps in ln(level), on which the fast sum holds every hazard curve.

The steps count from a level of 1, so two curves of one intensity measure can be added, whatever sites they come from.
A curve is an array [channel, rung]. Rung 0 stands for no motion at all, and so holds the total rate of the ruptures.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, bare_kernel, inline
from ..._numerics.lanes import WIDE, aligned
from ..._numerics.single import working
from ..calculation import BOUNDED, Calculation

# Yearly rates of exceedance, and an estimate of their error; then, if asked, the rates times magnitude and distance.
RATE, ERROR, MAGNITUDE, DISTANCE = range(4)
_CHANNELS = {"rate": RATE, BOUNDED: RATE, "magnitude": MAGNITUDE, "distance": DISTANCE}

_STEP, _STEP_WITH_CORNERS = 1 / 16, 1 / 32  # a truncated tail ends in a corner
_WIDENING, _WIDER_BELOW = (9.0, 3.0), 0.3  # in ln(level), downward and upward; below this resolution
_EDGE = 3  # rungs at each end that lack the neighbours to be read between
_ROUNDING = 1e-4  # of sums in float32, and of a chance that counts as sure
# The error of a cubic through four rungs, over the sum of two fourth differences: on a smooth curve, and at a corner.
_SMOOTH, _AT_CORNER = 0.02, 0.19


class Ladder(NamedTuple):
    step: float
    first: Array  # [IMT]: rung k is at ln(level) = (first + k) × step
    size: int
    channels: int
    corners: bool  # the residual is truncated

    @classmethod
    def of(cls, calculation: Calculation, resolution: float) -> "Ladder":
        if calculation.truncation is None:
            step = _STEP * math.sqrt(resolution)
        else:
            step = _STEP_WITH_CORNERS * resolution
        assert calculation.level_range is not None
        lowest, highest = np.log(calculation.level_range).T
        if resolution < _WIDER_BELOW:
            lowest, highest = lowest - _WIDENING[0], highest + _WIDENING[1]
        first = np.floor(lowest / step).astype(int) - _EDGE
        size = WIDE * math.ceil((highest / step - first + _EDGE + 1).max() / WIDE)
        return cls(step, first, size, 4 if calculation.means else 2, calculation.truncation is not None)

    def only(self, imts: Array) -> "Ladder":
        return self._replace(first=self.first[imts])

    def zeros(self, curves: int) -> Array:
        """[curve, IMT, channel, rung]"""
        return aligned((curves, self.first.size, self.channels, self.size), np.float32, np.zeros)


@inline
def independent(one: float, other: float) -> float:
    """Two errors that have different causes add in quadrature."""
    return math.sqrt((one + 1e-15) ** 2 + other * other)  # smaller numbers would be slow


@bare_kernel
def add_to(curves: Array, rows: Array, more: Array) -> None:
    """Add the curves of other ruptures, more[k, IMT, channel, rung], to curves[rows[k]]."""
    for k, imt, channel in np.ndindex(more.shape[:3]):
        total, part = working(curves[rows[k], imt, channel]), working(more[k, imt, channel])
        for rung in range(total.size):
            total[rung] = independent(total[rung], part[rung]) if channel == ERROR else total[rung] + part[rung]


@inline
def make_falling(curve: Array) -> None:
    """Rounding and interpolation can leave a curve rising in places, or below 0."""
    least = np.float32(0.0)
    for rung in range(curve.size - 1, -1, -1):
        curve[rung] = least = max(curve[rung], least)


@inline
def on_cubic(before: float, here: float, after: float, beyond: float, t: float) -> float:
    """The rate at a share t of the way from one rung to the next, from the square roots of the rates at four.

    Square roots fall gently, and can reach 0, which logarithms cannot.
    """
    bend = (2.0 - t) * (before - here - here + after) + (1.0 + t) * (here - after - after + beyond)
    root = here + t * (after - here) - t * (1.0 - t) * bend * (1 / 6)
    root = min(max(root, after), here)
    return root * root


@inline
def between_rungs(roots: Array, rung: int, t: float) -> float:
    before, beyond = roots[np.uint64(max(rung - 1, 1))], roots[np.uint64(min(rung + 2, roots.size - 1))]
    return on_cubic(before, roots[np.uint64(rung)], roots[np.uint64(rung + 1)], beyond, t)  # type: ignore[no-any-return]


@inline
def _reading_error(roots: Array, rung: int, t: float, share: float) -> float:
    """That of `between_rungs`, from the fourth differences about the rungs on either side."""
    a, b, c, d, e, f = roots[rung - 2], roots[rung - 1], roots[rung], roots[rung + 1], roots[rung + 2], roots[rung + 3]
    off = 4.0 * t * (1.0 - t) * share * abs(a + f - 3.0 * (b + e) + 2.0 * (c + d))
    return off * (2.0 * (c + t * (d - c)) + off)  # type: ignore[no-any-return]


@bare_kernel
def _take_roots(curves: Array) -> None:
    """Put square roots in place of the rates of curves[curve, channel, rung]."""
    for curve, channel in np.ndindex(curves.shape[:2]):
        if channel != ERROR:
            make_falling(curves[curve, channel])
            values = working(curves[curve, channel])
            for rung in range(values.size):
                values[rung] = math.sqrt(values[rung])


@bare_kernel
def _read(curves: Array, owners: Array, ladder: Ladder, channel: int, ln_levels: Array, out: Array) -> None:
    """out[(rate, and error if there is room), site, IMT, level, slot]. Off the ladder, the error covers all doubt."""
    reading_error = _AT_CORNER if ladder.corners else _SMOOTH
    top, per_step = ladder.size - _EDGE - 1, 1.0 / ladder.step
    for number, imt in np.ndindex(curves.shape[:2]):
        site, slot = owners[number, 0], owners[number, 1]
        roots, errors = curves[number, imt, channel], curves[number, imt, ERROR]
        for level in range(ln_levels.shape[2]):
            steps = ln_levels[site, imt, level] * per_step
            if math.isnan(steps):
                continue
            rung, t = math.floor(steps) - ladder.first[imt], steps - math.floor(steps)
            if rung < _EDGE:
                unknown = roots[0] ** 2 - roots[_EDGE] ** 2
                share = min((_EDGE - rung - t) * ladder.step * 0.1, 1.0)
                rate, error = roots[_EDGE] ** 2 + share * unknown, errors[0] + (errors[_EDGE] + unknown) * (share < 1.0)
            elif rung >= top:
                error = roots[top] ** 2
                rate = error * math.exp(10.0 * (top - rung - t) * ladder.step)
            else:
                rate, error = between_rungs(roots, rung, t), errors[rung] + t * (errors[rung + 1] - errors[rung])
                if len(out) > 1:
                    error += _reading_error(roots, rung, t, reading_error)
            out[0, site, imt, level, slot] = rate
            if len(out) > 1:
                out[1, site, imt, level, slot] = error + _ROUNDING * rate


class LadderCurves:
    """`HazardCurves` that lie on a ladder."""

    def __init__(self, curves: Array, owners: Array, ladder: Ladder, mixing: Array, extremes: Array) -> None:
        """It takes over `curves`. Each has a site and a slot in `owners`; see `RateBranches` for `mixing`."""
        _take_roots(curves.reshape(-1, *curves.shape[2:]))
        self._roots, self._owners, self._ladder, self._mixing = curves, owners, ladder, mixing
        self.extremes, self.tags = extremes, mixing.shape[-1]

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        out = np.zeros((2 if what == BOUNDED else 1, *ln_levels.shape, len(self._mixing)))
        _read(self._roots, self._owners, self._ladder, _CHANNELS[what], ln_levels, out)
        if self._mixing.ndim == 2:
            out = np.abs(out @ self._mixing)  # the slots share their ruptures, so their errors mix alike
        return out if what == BOUNDED else out[0]
