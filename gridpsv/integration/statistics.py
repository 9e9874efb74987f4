"""How the hazard of each model and tag, a term, combines into the curves that a job asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..numerics.compile import Array


class Statistics(Protocol):
    """The first is the mean. Each rises with every term."""

    @property
    def needs(self) -> Array:
        """[statistic, model of each region in turn]: whether it reads any of that model's terms."""
        ...

    @property
    def mean_weights(self) -> Array:
        """[oscillator, term]: of the terms in the mean of rates."""
        ...

    def __call__(self, terms: Array, oscillators: Array) -> Array:
        """Rates [site, oscillator, statistic, level], from terms[site, oscillator, statistic or one, level, term]."""
        ...


@dataclass(frozen=True)
class WeightedModels:
    """The mean of rates; then, if any region has several models, the hazard with each in place of its region's mean."""

    weights: Array  # [statistic, term]; each model has one term

    @classmethod
    def of(cls, regions: Sequence[Sequence[float]]) -> "WeightedModels":
        mean, region = np.concatenate(regions), np.repeat(np.arange(len(regions)), [len(own) for own in regions])
        each = np.where(region[:, None] == region, np.eye(mean.size), mean)
        return cls(np.vstack([mean, each]) if mean.size > len(regions) else mean[None])

    @property
    def needs(self) -> Array:
        return self.weights > 0

    @property
    def mean_weights(self) -> Array:
        return self.weights[:1]

    def __call__(self, terms: Array, oscillators: Array) -> Array:
        return np.asarray(np.einsum("soklt,kt->sokl", terms, self.weights))
