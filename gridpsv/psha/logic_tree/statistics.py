"""How the hazard of each model and tag, a term, combines into the curves that a job asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, kernel
from ..._numerics.elementary import expm1, log1p

_AT_ONCE = 1_000_000  # levels × paths


@kernel
def _mean_of_probabilities(events: Array, weights: Array) -> Array:
    """See `Choice.of_probabilities`. events[site, IMT, level, branch] have weights[IMT, branch]."""
    sites, imts, levels, branches = events.shape
    out, row, change = np.empty((sites, imts, levels)), np.empty(levels), np.empty(levels)
    for site, imt in np.ndindex(sites, imts):
        least, each = out[site, imt], events[site, imt]  # the least is taken out, so that nothing rounds to certainty
        least[:], change[:] = np.inf, 0.0
        for branch in range(branches):
            for k in range(levels if weights[imt, branch] > 0.0 else 0):
                least[k] = min(least[k], each[k, branch])
        for branch in range(branches):
            weight = weights[imt, branch]
            for k in range(levels):
                row[k] = min(least[k] - each[k, branch], 0.0)
            for k in range(levels):
                change[k] += weight * expm1(row[k])
        for k in range(levels):
            least[k] -= log1p(change[k])
    return out


class Choice(NamedTuple):
    """Weighted branches. Each adds up some terms, and the outcomes of further choices that share nothing."""

    weights: Array  # [IMT or one for all, branch]
    used: Array  # the terms that it reads
    shares: Array  # [used term, branch]
    within: Sequence[tuple[int, "Choice"]] = ()  # each with its branch

    def linear(self, terms: int) -> Array:
        """[IMT or one for all, term]: the weights of the terms in the mean of rates."""
        own = np.zeros((len(self.weights), terms))
        own[:, self.used] = self.weights @ self.shares.T
        return sum((self.weights[:, branch, None] * choice.linear(terms) for branch, choice in self.within), own)

    def of_probabilities(self, events: Array, imts: Array) -> Array:
        """-ln of the mean probability of no event, from the expected events[site, imt, level, term]."""
        each = (events.reshape(-1, events.shape[-1])[:, self.used] @ self.shares).reshape(*events.shape[:-1], -1)
        for branch, choice in self.within:
            each[..., branch] += choice.of_probabilities(events, imts)
        if each.shape[-1] == 1:
            return np.asarray(each[..., 0])
        return np.asarray(_mean_of_probabilities(np.ascontiguousarray(each), self.weights[imts % len(self.weights)]))


class Paths(NamedTuple):
    """Whole paths through a logic tree."""

    shares: Array  # [path, term]
    weights: Array  # [IMT or one for all, path]
    counts: Array  # how often each was drawn


@dataclass(frozen=True)
class Statistics:
    """The mean; then some branches, each a weighted sum of terms; then some quantiles over paths."""

    tree: Choice
    mean_weights: Array  # [IMT or one for all, term]: of the terms in the mean of rates
    branches: Array  # [branch, term]
    years: float = 0.0  # the mean and the quantiles are of probabilities in this time; or, if it is 0, of rates
    quantiles: Sequence[float] = ()
    paths: Paths | None = None

    @property
    def count(self) -> int:
        return 1 + len(self.branches) + len(self.quantiles)

    def needs(self, terms: slice) -> Array:
        """Whether each statistic reads any of some terms."""
        return np.concatenate([[True], self.branches[:, terms].any(axis=1), np.ones(len(self.quantiles), bool)])

    def __call__(self, terms: Array, imts: Array) -> Array:
        """Rates [site, imt, statistic, level], from terms[site, imt, statistic or one, level, term]."""
        shared, end = terms.shape[2] == 1, 1 + len(self.branches)
        out = np.empty((*terms.shape[:2], self.count, terms.shape[3]))
        if self.years:
            out[:, :, 0] = self.tree.of_probabilities(terms[:, :, 0] * self.years, imts) / self.years
        else:
            weights = self.mean_weights[imts % len(self.mean_weights)]
            out[:, :, 0] = np.einsum("solt,ot->sol", terms[:, :, 0], weights)
        if end > 1:
            out[:, :, 1:end] = np.einsum("soklt,kt->sokl", terms if shared else terms[:, :, 1:end], self.branches)
        for k, imt in enumerate(imts) if len(self.quantiles) else ():
            if shared:
                out[:, k, end:] = np.moveaxis(self._quantiles(terms[:, k, 0], imt, self.quantiles), 0, 1)
            for j, quantile in enumerate(() if shared else self.quantiles, end):
                out[:, k, j] = self._quantiles(terms[:, k, j], imt, [quantile])[0]
        return out

    def _quantiles(self, terms: Array, imt: int, quantiles: Sequence[float]) -> Array:
        """[quantile, ...]: linear between the sorted paths, each placed at the weight up to and including its own."""
        assert self.paths
        weights, flat = self.paths.weights[imt % len(self.paths.weights)], terms.reshape(-1, terms.shape[-1])
        lightest = np.argsort(weights / self.paths.counts, kind="stable")  # of paths that tie, it comes first
        weights, counts, shares = weights[lightest], self.paths.counts[lightest], self.paths.shares[lightest].T
        out, live = np.zeros((len(quantiles), len(flat))), np.flatnonzero(flat.any(axis=1))
        for some in np.array_split(live, live.size * weights.size // _AT_ONCE + 1):
            values, row = flat[some] @ shares, np.arange(some.size)
            order = np.argsort(values, axis=1, kind="stable" if weights.size < 100 else None)
            reached = weights[order].cumsum(axis=1)
            for own, quantile in zip(out, quantiles):
                at = np.minimum((reached < quantile).sum(axis=1), weights.size - 1)
                path, low = order[row, at], values[row, order[row, np.maximum(at - 1, 0)]]
                gap, past = values[row, path] - low, quantile - (reached[row, at] - weights[path])
                share = np.clip(past * counts[path] / np.maximum(weights[path], 1e-300), 0, 1)
                if self.years:
                    with np.errstate(divide="ignore"):
                        own[some] = low + np.minimum(-np.log1p(share * np.expm1(-self.years * gap)) / self.years, gap)
                else:
                    own[some] = low + share * gap
        return out.reshape(len(quantiles), *terms.shape[:-1])
