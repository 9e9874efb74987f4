"""What the fast and direct sums both take and give."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..models.base import Model, Values
from ..models.prediction import Prediction
from ..models.quantities import conversion
from ..numerics.compile import Array
from .packing import Packed


@dataclass(frozen=True)
class Question:
    oscillators: Array  # [oscillator, (damping, component, period)]
    levels: Array  # in g, or cm/s for SV
    targets: Array  # yearly rates
    truncation: float | None
    means: bool  # whether to find the mean magnitude and distance

    @property
    def cut(self) -> float:
        """The probability that truncation takes off each tail."""
        return 0.0 if self.truncation is None else 0.5 * math.erfc(self.truncation / math.sqrt(2))


@dataclass(frozen=True)
class Branch:
    model: Model
    weight: float
    packed: Packed

    def lumped(self, tolerance: float) -> "Branch":
        sources = self.packed.sources._replace(tolerance=tolerance)
        return replace(self, packed=replace(self.packed, sources=sources))

    def predict(
        self, oscillator: Values, magnitude: Array, distance: Array, depth: Array, kind: Array, site: Values
    ) -> Prediction:
        """In the quantity of the levels. All the arrays have as many axes."""
        mechanism, wall = np.moveaxis(self.packed.kinds[kind.astype(int)], -1, 0)
        x = {"magnitude": magnitude, "distance": distance, "focal_depth": depth, "mechanism": mechanism}
        x |= {"hanging_wall": wall, **oscillator, **site}
        found = self.model.predict({name: x[name] for name in self.model.inputs})
        factor = conversion(self.model.quantity, self.model.level_quantity, x["period"])
        scatter = found.scatter
        if scatter is not None:
            scatter = scatter._replace(low=scatter.low + np.log(factor), high=scatter.high + np.log(factor))
        return Prediction([factor, *found.factors], found.residual, scatter)


def oscillator_inputs(oscillators: Array) -> Values:
    """On the first of two axes."""
    return {name: oscillators[:, k : k + 1] for k, name in enumerate(("damping", "component", "period"))}


class Places(NamedTuple):
    """Some sites."""

    vectors: Array  # from the earth's centre
    inputs: dict[str, Array]

    def take(self, index: slice | Array) -> "Places":
        return Places(self.vectors[index], {name: values[index] for name, values in self.inputs.items()})


class Answer(NamedTuple):
    rates: Array  # [oscillator, site, branch, level]
    ln_levels: Array  # [oscillator, site, branch and then, if there are several, their mean, target]
    means: Array  # [oscillator, site, (magnitude, distance), target], if asked
    extremes: Array  # [branch, site, (nearest hypocentre, largest distance)]

    @classmethod
    def empty(cls, question: Question, sites: int, branches: int) -> "Answer":
        lead, targets = (len(question.oscillators), sites), question.targets.size
        return cls(
            np.empty((*lead, branches, question.levels.size)),
            np.empty((*lead, branches + (branches > 1), targets)),
            np.empty((*lead, 2 * question.means, targets)),
            np.empty((branches, sites, 2)),
        )
