"""The fast sum, in three steps that know nothing of one another: scenarios, then the models, then curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..gmm.base import Model
from ..sources.kinds import Listed, Meshed, Source
from ..sources.ruptures import CLOSEST
from .calculation import BOUNDED, Curves, Piece, Places, Question, Region, geometry_read, main_distance, predict
from .collapse import Scenarios, Survey, magnitudes, rate_branches
from .collapse.binning import MEASURED, View
from .curves.ruptures import NoCurves, ScenarioCurves
from .direct import DirectSum, RuptureCurves

_AT_ONCE, _AT_ONCE_IN_FLOAT32 = 600_000, 1_500_000  # scenarios × oscillators in one call of a model
_MOST_AT_ONCE = 3_000_000  # past this, a piece's oscillators are taken in parts
# Once glibc has freed a block this large, it keeps freed memory for reuse. Fresh pages would cost a third of the time.
_KEPT_FREE = 31 << 20
_SHARING_BLUR = 0.012  # in ln(median), from sharing a magnitude between two nodes


def serves(model: Model) -> bool:
    return geometry_read(model) <= {*MEASURED, "hanging_wall"}


def takes(source: Source, question: Question) -> bool:
    if isinstance(source, Listed | Meshed) and question.hypocentre == CLOSEST:
        return False
    return source.shallowest >= 0 and not (isinstance(source, Listed) and source.occurrences is not None)


@dataclass(frozen=True)
class Surveyed:
    """A region, with a survey for each of its models."""

    region: Region
    surveys: list[Survey]
    blur: float
    rest: DirectSum | None  # of the sources that only the direct sum takes

    @classmethod
    def of(cls, whole: Region, question: Question) -> "Surveyed":
        taken = [takes(source, question) for source in whole.sources]
        fast = replace(
            whole, models=[model.in_float32({"distance": np.array(whole.reach.most)}) for model in whole.models]
        )
        region, rest = fast.only(taken), None if all(taken) else whole.only([not own for own in taken])
        own, views = magnitudes.live_magnitudes(region.sources), View.for_each(region.models, question)
        nodes = magnitudes.magnitude_nodes(own)
        shared = rate_branches.share(region, nodes, nodes is own)
        surveys = {view: Survey(shared, view, question, nodes, region.reach) for view in dict.fromkeys(views)}
        blur = _SHARING_BLUR * (nodes is not own)
        return cls(region, [surveys[view] for view in views], blur, DirectSum([rest], question) if rest else None)


class _WithRest(NamedTuple):
    """Curves from scenarios, and from ruptures that are summed directly."""

    fast: Curves
    exact: Curves

    @property
    def tags(self) -> int:
        return self.fast.tags

    @property
    def extremes(self) -> Array:
        return np.stack(
            [join(self.fast.extremes, self.exact.extremes)[:, k] for k, join in enumerate((np.minimum, np.maximum))], 1
        )

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        found, rates = self.fast.read(ln_levels, what), self.exact.read(ln_levels, what.replace(BOUNDED, "rate"))
        return np.stack([found[0] + rates, found[1]]) if what == BOUNDED else found + rates


@dataclass(frozen=True)
class FastSum:
    regions: Sequence[Surveyed]
    question: Question
    resolution: float
    tolerance: float = 1e-5

    @property
    def steepest(self) -> float:
        return float(25 / self.resolution**0.75)

    def pieces(self, places: Places, wanted: Array) -> Iterator[Piece]:
        start, order = 0, np.lexsort([*wanted.T, -wanted.sum(axis=1)])  # sites that want the same go together
        single = all(model.dtype == np.float32 for own in self.regions for model in own.region.models)
        at_once = _AT_ONCE_IN_FLOAT32 if single else _AT_ONCE
        np.empty(_KEPT_FREE, np.uint8)
        while start < len(wanted):
            most = max(survey.per_site for own in self.regions for survey in own.surveys) / self.resolution**1.5
            most += self.question.breadth / 4 + sum(own.rest.count for own in self.regions if own.rest)
            step = int(np.clip(at_once / (most * wanted[order[start:]].any(axis=0).sum()), 1, 128))
            sites, start = order[start : start + step], start + step
            some, which = places.take(sites), np.flatnonzero(wanted[sites].any(axis=0))
            found = {
                survey: survey.scenarios(some.vectors, self.resolution)
                for survey in dict.fromkeys(s for own in self.regions for s in own.surveys)
            }
            listings = [own.rest.listings(own.rest.regions[0], some) if own.rest else [] for own in self.regions]
            most = max(_MOST_AT_ONCE // (max(own.size for own in found.values()) + self.question.breadth), 1)
            for oscillators in np.split(which, range(most, which.size, most)):
                curves, asked = list[Curves](), (some, self.question.oscillators[oscillators], self.question.cut)
                for own, listed in zip(self.regions, listings):
                    for k, (model, survey) in enumerate(zip(own.region.models, own.surveys)):
                        curves.append(self._curves(model, found[survey], some, oscillators, own.blur))
                        if own.rest:
                            curves[-1] = _WithRest(
                                curves[-1],
                                RuptureCurves(own.rest.regions[0].models[k], own.rest.regions[0], listed[k], *asked),
                            )
                yield Piece(sites, oscillators, curves)

    def _curves(self, model: Model, scenarios: Scenarios, places: Places, which: Array, blur: float) -> Curves:
        if not scenarios.rates.size:
            return NoCurves(scenarios.extremes, scenarios.tags)
        question, inputs = self.question, scenarios.inputs
        sites = {
            name: values[:1, None] if (values == values[0]).all() else values.astype(model.dtype).take(scenarios.sites)
            for name, values in places.inputs.items()
            if name in model.inputs
        }
        motions = predict(model, question.oscillators[which], inputs, sites)
        if motions.location.shape != (shape := (which.size, *scenarios.sites.shape)):
            motions = motions._replace(location=motions.location + np.zeros(shape))
        weights = {"magnitude": inputs["magnitude"], "distance": inputs[main_distance(model)]} if question.means else {}
        return ScenarioCurves(scenarios, motions, weights, question.cut, self.resolution, blur)
