"""What the fast and direct sums both take and give."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._numerics.compile import Array
from ..gmm.base import Model
from ..gmm.inputs import MEASURES, MECHANISMS, REVERSE, REVERSE_OBLIQUE
from ..gmm.prediction import Scatter
from ..gmm.quantities import conversion
from ..sites.sites import SiteBlock
from ..sources.conventions import Reach
from ..sources.kinds import Source
from ..sources.ruptures import CENTRE, SPREAD
from .accuracy import Alarm

BOUNDED = "bounded"
_DISTANCE_OF = {measure: name for name, measure in MEASURES.items()}
_OF_HYPOCENTRES = {"epicentral_distance", "hypocentral_distance", "focal_depth"}
_OF_EVERY_RUPTURE = {"magnitude", "mechanism", "rake", "period", "damping", "component"}


@dataclass(frozen=True)
class Region:
    """A tectonic region: its sources, and the models that serve them.

    Hazard is summed apart for each model and each tag. A tag marks sources that a logic tree weighs differently.
    """

    name: str
    sources: Sequence[Source]
    models: Sequence[Model]
    tags: Sequence[int]  # of each source
    tag_count: int
    reach: Reach

    def only(self, kept: Sequence[bool]) -> "Region":
        return replace(self, sources=list(compress(self.sources, kept)), tags=list(compress(self.tags, kept)))


@dataclass(frozen=True)
class Calculation:
    imts: Array  # [IMT, (damping, component, period)]
    levels: Array  # [IMT, level], in g, or cm/s for a velocity; NaN fills a short row
    targets: Array  # yearly rates
    truncation: float | None
    rupture_spacing: float
    hypocentre: str | None  # one of HYPOCENTRES, or else each model's own
    means: bool  # whether to find the mean magnitude and distance
    breadth: int  # about how many values a site and IMT take to solve for, which bounds a `CurveSet`
    level_range: Array | None = None  # [IMT, (lowest, highest)] at which the fast sum's curves are likely to be read

    @property
    def cut(self) -> float:
        """The probability that truncation takes off each tail."""
        return 0.0 if self.truncation is None else 0.5 * math.erfc(self.truncation / math.sqrt(2))

    def hypocentre_for(self, model: Model) -> str:
        if not takes_hypocentres_alone(model):
            return CENTRE
        return self.hypocentre or (SPREAD if model.spreads_hypocentres else CENTRE)


def main_distance(model: Model) -> str:
    return _DISTANCE_OF[model.distance_measure]


def geometry_read(model: Model) -> set[str]:
    """What a model reads of where a rupture lies, with its main distance under its full name."""
    names = set(model.inputs) - set(model.site_inputs) - _OF_EVERY_RUPTURE - {"distance"} | {main_distance(model)}
    return names - {"hanging_wall"} if "rx" in names else names


def takes_hypocentres_alone(model: Model) -> bool:
    return geometry_read(model) <= _OF_HYPOCENTRES


class GroundMotions(NamedTuple):
    """ln(level) = location + scale W, for the variate W of a shape (see `residuals`). Oscillators come first."""

    location: Array
    scale: Array
    shape: Array
    scatter: Scatter | None  # of the location


def predict(model: Model, imts: Array, ruptures: Mapping[str, Array], sites: Mapping[str, Array]) -> GroundMotions:
    """`ruptures` and `sites` have two axes each, which broadcast. A rake is NaN where the source gives none."""
    x = {name: ruptures[name] for name in ("magnitude", *geometry_read(model))} | {
        "distance": ruptures[main_distance(model)]
    }
    if "rake" in model.inputs:
        x["rake"] = ruptures["rake"]
    if (spec := model.inputs.get("mechanism")) and not spec.gives_way_to:
        rakes, index = np.unique(ruptures["rake"], return_inverse=True)
        words = [spec.default if math.isnan(rake) else model.mechanism(rake) for rake in rakes.tolist()]
        x["mechanism"] = np.array([MECHANISMS.index(word) for word in words], float)[index].reshape(
            ruptures["rake"].shape
        )
        if "hanging_wall" in x:
            x["hanging_wall"] = x["hanging_wall"] * np.isin(x["mechanism"], (REVERSE, REVERSE_OBLIQUE))
    x = {name: values[None] for name, values in {**x, **sites}.items() if name in model.inputs}
    x = {name: own.astype(model.dtype) if own.dtype == np.float32 != model.dtype else own for name, own in x.items()}
    for name, values in zip(("damping", "component", "period"), imts.T):
        x[name] = (values if np.ptp(values) else values[:1])[:, None, None]
    found = model.predict(x)
    shift, scale, shape = found.residual.merged()
    shift = shift + np.log(conversion(model.quantity, model.level_quantity, x["period"]))
    location, scatter = found.ln_estimate(), found.scatter
    if scatter is not None:
        scatter = Scatter(np.abs(scatter.sd), scatter.low + shift, scatter.high + shift)
    if shift.any():
        fits = location.shape == np.broadcast_shapes(location.shape, shift.shape)
        location = np.add(location, shift.astype(location.dtype), out=location if fits else None)
    return GroundMotions(location, scale, shape, scatter)


class HazardCurves(Protocol):
    """One model's hazard from one region, at some sites and imts, which can be read at any level."""

    @property
    def extremes(self) -> Array:
        """[site, (nearest, farthest)] of the ruptures within reach."""
        ...

    @property
    def tags(self) -> int: ...

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        """[site, imt, level, tag] of yearly rates. A level of NaN is skipped.

        `what` may weight each rupture by its "magnitude" or "distance". BOUNDED adds a first axis: the rates, and a
        bound on their errors.
        """
        ...


class CurveSet(NamedTuple):
    sites: Array
    imts: Array
    curves: list[HazardCurves]  # for each model of each region, in turn


class Method(Protocol):
    @property
    def tolerance(self) -> float:
        """In ln(level), to which spectra are worth solving."""
        ...

    @property
    def alarm(self) -> Alarm | None:
        """None if it is exact. Otherwise its curves can be read with their errors."""
        ...

    def curve_sets(self, places: SiteBlock, wanted: Any) -> Iterator[CurveSet]:
        """Enough to cover wanted[site, imt]."""
        ...
