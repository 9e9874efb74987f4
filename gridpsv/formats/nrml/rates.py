"""NRML's magnitude-frequency distributions, binned as OpenQuake bins them.

A parameter is a number, or an array [point, 1] for a source of many points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from ...sources import recurrence
from ...sources.recurrence import HALF_BOX, Rates, half_up
from .document import Node, within

_SLIP_CONSTANT = 9.1  # of log10 M0 = 1.5 M + constant, where OpenQuake balances a slip rate
_TAPER_FROM, _NO_CORNER = 4.0, 9.05  # a tapered law is a plain one, times its ratio to one with this corner
_MOST_BINS = 10_000
_LAW = {"a_val": "aValue", "b_val": "bValue", "min_mag": "minMag", "max_mag": "maxMag"}
_IN_MULTI = {
    "truncGutenbergRichterMFD": _LAW,
    "taperedGutenbergRichterMFD": _LAW | {"corner_mag": "cornerMag"},
    "incrementalMFD": {"min_mag": "minMag"},
    "arbitraryMFD": {},
    "YoungsCoppersmithMFD": {
        **{"min_mag": "minMag", "b_val": "bValue", "char_mag": "characteristicMag"},
        **{"char_rate": "characteristicRate", "total_moment_rate": "totalMomentRate"},
    },
}


def _needed(step: Any) -> Any:
    if step is None:
        raise InputError("width_of_mfd_bin is missing")
    return step


def _centres(low: Any, high: Any, step: Any) -> tuple[Array, Array]:
    """Of the bins between two limits, each rounded to a multiple of the step; and which of them a point has."""
    if np.max(high - low) / np.min(step) > _MOST_BINS:
        raise InputError(f"a bin width of {np.min(step):g} gives over {_MOST_BINS} bins")
    first, last = half_up(low / step), half_up(high / step)
    k = np.arange(max(np.max(last - first), 1))
    return (first + 0.5 * (last > first) + k) * step, k < np.maximum(last - first, 1)


@dataclass(frozen=True)
class GutenbergRichter:
    a: Any
    b: Any
    low: Any
    high: Any
    step: Any = None  # the job's, unless it has its own
    corner: Any = None

    def __post_init__(self) -> None:
        if not (np.all(self.high > self.low) and np.max(self.high) <= 12 and np.min(self.b) > 0):
            raise InputError(
                f"the largest magnitude, {np.min(self.high):g}, must lie above the smallest, {np.max(self.low):g}, "
                f"and not above 12; and b = {np.min(self.b):g} must be above 0"
            )

    def binned(self, step: float | None) -> Rates:
        step = _needed(step if self.step is None else self.step)
        centres, present = _centres(self.low, self.high, step)
        edges = centres - step / 2, centres + step / 2
        rates = (10 ** (self.a - self.b * edges[0]) - 10 ** (self.a - self.b * edges[1])) * present
        if self.corner is not None:
            rates = rates * self._tapered(*edges, self.corner) / self._tapered(*edges, _NO_CORNER)
        return Rates(centres + 0 * rates, rates)

    def _tapered(self, low: Array, high: Array, corner: Any) -> Array:
        """A bin's share under Kagan's (2002) law: P(> M0) = (Mt/M0)^(2b/3) exp((Mt - M0)/Mc)."""
        least, corner = recurrence.moment(_TAPER_FROM), recurrence.moment(corner)
        above = [
            (least / own) ** (self.b / 1.5) * np.exp((least - own) / corner)
            for own in map(recurrence.moment, (low, high))
        ]
        return np.asarray(above[0] - above[1])

    def _released(self) -> Any:
        """In proportion to the moment rate between the two limits, when a = 0."""
        slope = np.where(self.b == 1.5, 1e-9, 1.5 - self.b) * math.log(10)
        return self.b * np.exp(slope * self.low) * np.expm1(slope * (self.high - self.low)) / slope

    def balanced(self, **changes: Any) -> "GutenbergRichter":
        """With the a that keeps its moment rate."""
        changed = replace(self, **changes)
        return replace(changed, a=self.a + np.log10(self._released() / changed._released()))

    def slipping(
        self, slip_rate: float, rigidity: float, area: float, constant: float = _SLIP_CONSTANT
    ) -> "GutenbergRichter":
        """With the a that releases a slip rate, in mm a year, over an area in km², at a rigidity in GPa."""
        wanted = recurrence.moment_rate(
            within("slipRate", slip_rate, 1e-9, 500), area, within("rigidity", rigidity, 1, 200)
        )
        return replace(self, a=np.log10(wanted / recurrence.exponential_moment_rate(self.b, self.high, constant)))


Law = GutenbergRichter | Rates


def binned(law: Law, step: float | None) -> Rates:
    return law.binned(step) if isinstance(law, GutenbergRichter) else law


def read_law(source: Node, step: float | None, area: Callable[[], float] | None = None) -> Law:
    """`area` gives that of a fault, if a slip rate needs it."""
    tags = [tag for tag in source.tags if tag.endswith("MFD")]
    if len(tags) != 1:
        raise InputError(f"<{source.tag}> must have one magnitude-frequency distribution, and has {len(tags)}")
    _check_kind(tags[0])
    node = source.child(tags[0])
    given: dict[str, Any] = {name: node.take(name) for name in list(node.attributes)}
    given |= {tag: node.child(tag).numbers() for tag in ("occurRates", "magnitudes") if tag in node.tags}
    if node.tag.endswith("RichterMFD"):
        given.pop("binWidth", None)  # as in OpenQuake, the job's counts
    return _law(node.tag, given, step, area)


def _check_kind(kind: str) -> None:
    if kind not in _IN_MULTI:
        raise InputError(f"<{kind}> is not supported; supported: {', '.join(_IN_MULTI)}")


def read_laws(node: Node, count: int, step: float | None) -> Law:
    """Of a <multiMFD>."""
    _check_kind(kind := node.attributes.pop("kind", ""))
    if node.take("size") != count:
        raise InputError(f"<multiMFD> has a size other than the number of points, {count}")
    given: dict[str, Any] = {}
    for tag, name in (_IN_MULTI[kind] | {"bin_width": "binWidth", "lengths": "lengths"}).items():
        if tag in node.tags:
            values = node.child(tag).numbers()
            if values.size not in (1, count):
                raise InputError(f"<{tag}> has {values.size} values for {count} points")
            given[name] = np.broadcast_to(values, count)[:, None]
    lengths = given.pop("lengths", None)
    for tag in (tag for tag in ("occurRates", "magnitudes") if tag in node.tags):
        values = node.child(tag).numbers()
        if lengths is None or lengths.sum() != values.size or lengths.min() < 1 or np.any(lengths % 1):
            raise InputError(f"<lengths> must divide the {values.size} values of <{tag}> among the points")
        if lengths.max() > _MOST_BINS:
            raise InputError(f"a point has {lengths.max():g} magnitudes; the limit is {_MOST_BINS}")
        given[tag] = np.zeros((count, int(lengths.max())))
        given[tag][np.arange(lengths.max()) < lengths] = values
    if kind in ("incrementalMFD", "YoungsCoppersmithMFD") and "binWidth" not in given:
        given["binWidth"] = _needed(step)
    return _law(kind, given, step, None)


def _law(kind: str, given: dict[str, Any], step: float | None, area: Callable[[], float] | None) -> Law:
    def take(name: str, low: float = 0.0, high: float = 1e30) -> Any:
        if name not in given:
            raise InputError(f"<{kind}> lacks {name}")
        value = given.pop(name)
        for own in (value,) if isinstance(value, float) else (value.min(), value.max()) if value.size else ():
            within(name, own, low, high)
        return value

    law: Law
    if kind == "arbitraryMFD":
        law = Rates(take("magnitudes", 0, 12), take("occurRates"))
    elif kind == "incrementalMFD":
        values = take("occurRates")
        law = Rates(take("minMag", 0, 12) + take("binWidth", 1e-6) * np.arange(values.shape[-1]), values)
    elif kind == "YoungsCoppersmithMFD":
        b, characteristic = take("bValue", 0.01, 5), take("characteristicMag", 0, 12)
        law = _youngs_coppersmith(b, take("minMag", 0, 12), characteristic, take("binWidth", 1e-6, 0.5))
        if "totalMomentRate" in given:  # it overrules the other
            given.pop("characteristicRate", None)
            law = law.scaled(take("totalMomentRate") / recurrence.youngs_coppersmith_moment_rate(b, characteristic))
        else:
            law = law.scaled(take("characteristicRate") / (2 * HALF_BOX * recurrence.box_density(b, characteristic)))
    else:
        own = take("binWidth", 1e-6) if "binWidth" in given else None
        corner = take("cornerMag", 0, 12) if kind.startswith("tapered") else None
        law = GutenbergRichter(0.0, take("bValue", 0.01, 5), take("minMag", 0, 12), take("maxMag", 0, 12), own, corner)
        if area and "slipRate" in given:  # it overrules a
            given.pop("aValue", None)
            law = law.slipping(take("slipRate"), take("rigidity"), area())
        else:
            law = replace(law, a=take("aValue", -30, 30))
    for name in given:
        raise InputError(f"{name} in <{kind}> is not supported")
    if isinstance(law, Rates) and (law.rates.shape[-1] != law.magnitudes.shape[-1] or not law.rates.size):
        raise InputError(f"there are {law.magnitudes.shape[-1]} magnitudes and {law.rates.shape[-1]} rates")
    return law


def _youngs_coppersmith(b: Any, low: Any, characteristic: Any, step: Any) -> Rates:
    """Whole bins, each exponential or characteristic by where its centre lies, with a = 0."""
    if np.any(half_up((characteristic + HALF_BOX) / step) <= half_up(low / step)):
        raise InputError(f"characteristicMag = {np.min(characteristic):g} leaves no bin above minMag")
    centres, present = _centres(low, characteristic + HALF_BOX, step)
    # Summed step by step, as OpenQuake does: rounding decides on a centre that lies at the box's very edge.
    first = half_up(low / step) * step + step / 2
    centres = np.where(np.arange(centres.shape[-1]), step + 0 * centres, first).cumsum(axis=-1)
    exponential = 10 ** (-b * (centres - step / 2)) - 10 ** (-b * (centres + step / 2))
    box = recurrence.box_density(b, characteristic) * step
    return Rates(centres, np.where(centres < characteristic - HALF_BOX, exponential, box) * present)
