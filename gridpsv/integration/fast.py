"""The fast sum, in three steps that know nothing of one another: scenarios, then the models, then curves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..models.base import Model
from ..numerics.compile import Array
from .curves import NoCurves, ScenarioCurves
from .problem import Curves, Piece, Places, Question, Region, geometry_read, main_distance, predict
from .scenarios import Scenarios, Survey, magnitudes
from .scenarios.view import MEASURED, View

_AT_ONCE = 600_000  # scenarios × oscillators in one call of a model
# Once glibc has freed a block this large, it keeps freed memory for reuse. Fresh pages would cost a third of the time.
_KEPT_FREE = 31 << 20
_SHARING_BLUR = 0.012  # in ln(median), from sharing a magnitude between two nodes


def serves(model: Model) -> bool:
    return geometry_read(model) <= {*MEASURED, "hanging_wall"}


@dataclass(frozen=True)
class Surveyed:
    """A region, with a survey for each of its models."""

    region: Region
    surveys: list[Survey]
    blur: float

    @classmethod
    def of(cls, region: Region, question: Question) -> "Surveyed":
        own = magnitudes.live_magnitudes(region.sources)
        nodes, sharing = magnitudes.magnitude_nodes(own), defaultdict(list)
        for model in region.models:
            sharing[View.of(model, question)].append(model)
        surveys = {
            view: Survey(region, replace(view, models=models), question, nodes) for view, models in sharing.items()
        }
        return cls(
            region, [surveys[View.of(model, question)] for model in region.models], _SHARING_BLUR * (nodes is not own)
        )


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
        start = 0
        np.empty(_KEPT_FREE, np.uint8)
        while start < len(wanted):
            most = max(survey.per_site for own in self.regions for survey in own.surveys) / self.resolution**1.5
            step = int(np.clip(_AT_ONCE / (most * wanted[start:].any(axis=0).sum()), 1, 128))
            sites, start = np.arange(start, min(start + step, len(wanted))), start + step
            some, which = places.take(sites), np.flatnonzero(wanted[sites].any(axis=0))
            found = {
                survey: survey.scenarios(some.vectors, self.resolution)
                for survey in {s for own in self.regions for s in own.surveys}
            }
            most = max(_AT_ONCE * 4 // (max(own.rates.size for own in found.values()) + 1), 1)
            for oscillators in np.split(which, range(most, which.size, most)):
                curves = [
                    self._curves(model, found[survey], some, oscillators, own.blur)
                    for own in self.regions
                    for model, survey in zip(own.region.models, own.surveys)
                ]
                yield Piece(sites, oscillators, curves)

    def _curves(self, model: Model, scenarios: Scenarios, places: Places, which: Array, blur: float) -> Curves:
        if not scenarios.rates.size:
            return NoCurves(scenarios.extremes, scenarios.tag_count)
        question, inputs = self.question, scenarios.inputs
        sites = {
            name: values[:1, None] if (values == values[0]).all() else values[scenarios.sites]
            for name, values in places.inputs.items()
            if name in model.inputs
        }
        motions = predict(model, question.oscillators[which], inputs, sites)
        if len(motions.location) < which.size:  # it is the same for every oscillator
            motions = motions._replace(
                location=np.broadcast_to(motions.location, (which.size, *motions.location.shape[1:]))
            )
        weights = {"magnitude": inputs["magnitude"], "distance": inputs[main_distance(model)]} if question.means else {}
        return ScenarioCurves(scenarios, motions, weights, question.cut, self.resolution, blur)
