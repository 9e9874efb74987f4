"""The direct sum: every rupture, at its own distance. It checks the fast sum, and serves where curves have steps."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..numerics.compile import Array
from . import direct_sum, ruptures, sink
from .problem import Answer, Branch, Places, Question, oscillator_inputs

MAX_LISTED = 30_000_000
_AT_ONCE = 500_000  # ruptures × oscillators


class DirectSum:
    def __init__(self, branches: Sequence[Branch], question: Question) -> None:
        self.branches, self.question = branches, question

    def listing(self, branch: Branch, site: Places) -> tuple[Array, Array]:
        """One site's ruptures [column of `sink`, rupture], and their extremes."""
        sources, room = branch.packed.sources, min(branch.packed.count, 4_000_000)
        unused = np.zeros(2, np.int64), np.empty((0, 5), np.int64), np.empty(0, np.float32)
        while True:
            into, extremes = sink.list_sink(room), np.empty((1, 2))
            ruptures.walk(sources, site.vectors, into, ruptures.scratch(sources), *unused, extremes)
            needed = into.counters[sink.COUNT]
            if needed <= room:
                return into.entries[:, :needed], extremes[0]
            if needed > MAX_LISTED:
                raise InputError(
                    f"the direct sum meets {needed:,} ruptures at one site; the limit is {MAX_LISTED:,}. "
                    "Use a larger rupture_spacing, area_spacing or magnitude_step."
                )
            room = needed

    def distributions(self, listings: list[Array], site: Places, which: Array) -> Iterator[tuple[int, list[Array]]]:
        """For each of some oscillators, each branch's ruptures in the rows of `direct_sum`."""
        step = max(_AT_ONCE // max(*(listing.shape[1] for listing in listings), 1), 1)
        for start in range(0, which.size, step):
            some = which[start : start + step]
            tables = [self._table(branch, listing, site, some) for branch, listing in zip(self.branches, listings)]
            yield from ((int(k), [table[row] for table in tables]) for row, k in enumerate(some))

    def _table(self, branch: Branch, listing: Array, site: Places, which: Array) -> Array:
        table = np.empty((which.size, 7, listing.shape[1]))
        if listing.size:
            prediction = branch.predict(
                oscillator_inputs(self.question.oscillators[which]),
                listing[None, sink.MAGNITUDE],
                listing[None, sink.DISTANCE],
                listing[None, sink.DEPTH],
                listing[None, sink.KIND],
                {name: values[None] for name, values in site.inputs.items()},
            )
            shift, scale, n = prediction.residual.merged()
            rows = listing[sink.RATE], prediction.ln_estimate() + shift, scale, n, *prediction.standard_scatter()
            for row, values in enumerate(rows):
                table[:, row] = values
        return table

    def mean(self, tables: list[Array]) -> Array:
        """The branches' ruptures together, with their rates weighted."""
        if len(tables) == 1:
            return tables[0]
        joined = np.concatenate(tables, axis=1)
        joined[direct_sum.RATE] *= np.repeat([b.weight for b in self.branches], [t.shape[1] for t in tables])
        return joined

    def shares(self, table: Array, ln_level: float) -> Array:
        """Each rupture's share in exceeding a level."""
        parts = direct_sum.contributions(table, ln_level, self.question.cut)
        return parts / parts.sum() if np.isfinite(ln_level) else np.full(parts.size, np.nan)

    def _fill(self, places: Places, site: int, which: Array, answer: Answer) -> None:
        """Answer for one site and some oscillators."""
        question, place = self.question, places.take(slice(site, site + 1))
        listings, extremes = zip(*(self.listing(branch, place) for branch in self.branches))
        answer.extremes[:, site] = extremes
        for k, tables in self.distributions(list(listings), place, which):
            for branch, table in enumerate(tables):
                answer.rates[k, site, branch] = direct_sum.rates(table, np.log(question.levels), question.cut)
            mean = self.mean(tables)
            for branch, table in enumerate(tables + [mean] * (len(tables) > 1)):
                answer.ln_levels[k, site, branch] = [
                    direct_sum.solve(table, rate, question.cut) for rate in question.targets
                ]
            for t, ln_level in enumerate(answer.ln_levels[k, site, -1] if question.means else ()):
                columns = np.concatenate([listing[[sink.MAGNITUDE, sink.DISTANCE]] for listing in listings], axis=1)
                answer.means[k, site, :, t] = (
                    (columns * self.shares(mean, ln_level)).sum(axis=1) if columns.size else np.nan
                )

    def solve(self, places: Places, wanted: Array) -> Answer:
        """The answer is filled only where wanted[oscillator, site]."""
        answer = Answer.empty(self.question, len(places.vectors), len(self.branches))
        for site in range(len(places.vectors)):
            self._fill(places, site, np.flatnonzero(wanted[:, site]), answer)
        return answer
