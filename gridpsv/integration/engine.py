"""Fills blocks of a hazard result."""

from dataclasses import dataclass

import numpy as np

from ..blocks.plan import Tally
from ..models.quantities import conversion
from ..numerics.compile import Array
from . import sink
from .direct import DirectSum
from .fast import FastSum
from .problem import Answer, Places

_BATCH = 128  # sites whose cells are held at once


@dataclass(frozen=True)
class HazardEngine:
    method: FastSum | DirectSum
    poe: Array
    sites_first: bool  # a list of sites is the results' first dimension; a grid is their last two

    def fill(self, part: Places, out: dict[str, Array]) -> Tally:
        count, tally = len(part.vectors), Tally()
        # Work with one axis of sites, first. Blocks of a grid are not contiguous in memory, so they are copied.
        flat = {name: np.empty((count, array.size // count), array.dtype) for name, array in out.items()}
        for start in range(0, count, _BATCH):
            batch = slice(start, start + _BATCH)
            places = part.take(batch)
            answer = self.method.solve(
                places, np.ones((len(self.method.question.oscillators), len(places.vectors)), bool)
            )
            for name, values in self._results(answer).items():
                flat[name][batch] = values.reshape(len(values), -1)
            tally.update(self._tally(answer))
        for name, array in out.items():
            array[...] = (flat[name] if self.sites_first else flat[name].T).reshape(array.shape)
        return tally

    def _results(self, answer: Answer) -> dict[str, Array]:
        """Each as [site, branch if it has one, poe or level, oscillator]."""
        question, branches = self.method.question, self.method.branches
        model, period = branches[0].model, question.oscillators[:, 2]
        rates, spectra, means = (np.moveaxis(values, 0, -1) for values in answer[:3])
        by_branch = {"annual_rate": rates, model.level_quantity: np.exp(spectra)}
        if model.level_quantity == "psa":  # PGA has no PSV
            by_branch["psv"] = by_branch["psa"] * np.where(period > 0, conversion("psa", "psv", period), np.nan)
        results = {name: values[:, -1] for name, values in by_branch.items()}
        if len(branches) > 1:
            results["annual_rate"] = np.average(rates, axis=1, weights=[branch.weight for branch in branches])
            results |= {f"branch_{name}": values[:, : len(branches)] for name, values in by_branch.items()}
        if question.means:
            results |= {"mean_magnitude": means[:, 0], "mean_distance": means[:, 1]}
        return results

    def _tally(self, answer: Answer) -> Tally:
        tally = Tally()
        for poe, count in zip(self.poe, np.isnan(answer.ln_levels).any(axis=(0, 2)).sum(axis=0)):
            text = f"the sources within max_distance are too rare to reach poe = {poe:g}, so the spectrum there is NaN"
            tally[text] += int(count)
        for branch, extremes in zip(self.method.branches, answer.extremes):
            for text, sites in branch.model.distance_warnings(
                extremes[:, sink.NEAREST], extremes[:, sink.FARTHEST]
            ).items():
                tally[text] += int(sites.sum())
        return +tally
