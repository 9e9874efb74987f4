"""On a dense map, computes some of the sites in a patch, and interpolates the others between them by kriging.

Sites lie in a space of their places and their inputs. Each computed site is foretold from the others, which shows how
rough the hazard is around it. More sites are computed wherever that leaves an interpolated one in doubt, so those along
a fault, or at a step in a site term, all end up computed.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._numerics.compile import Array, kernel
from .._numerics.elementary import exp
from .._numerics.kriging import Kriging
from ..soil.convolution import CLASS
from ..sources.distances import frames_at, to_plane
from .calculation import SiteBlock
from .solver import LEAST_RATE, Hazard, Solver

LEAST_SITES = 2000  # in a job; a smaller one is quick anyway
_MOST_SITES, _FIRST_SITES = 750, 24  # in a patch; and the fewest that are computed
_WIDEST_GAP = 2.2  # km, from any site to a computed one, so that no feature hides between them
_MOST_COMPUTED = 0.7  # past this share, the rest are computed too
_NEIGHBOURS, _CLOSEST = 8, 5  # that bound a site's inputs; and that show how rough it is
_RATE_DOUBT, _OTHER_DOUBT = 0.007, 0.003  # standard errors, in the ln of a rate and in that of a spectrum or a mean
# The distance in km over which hazard changes about as much as over one unit of an input, or of ln(vs30).
_REACH = {"sediment_depth": 2.2, "z2p5": 1.0, "z1p0": 3.0, "vs30": 7.0}
_OTHER_REACH = 30.0
_PEAK_WIDTH = 1.5  # km


@kernel
def _covariance(space: Array, length: float) -> tuple[Array, Array]:
    """The distances between sites; and Matérn's covariance of order 5/2, with a cubic trend in their inputs."""
    sites = space.shape[1]
    apart, covariance = np.zeros((sites, sites)), np.ones((sites, sites))
    for a in range(sites):
        distance, own = apart[a], covariance[a]
        for k, along in enumerate(space):
            here, trend = along[a], 0.04 * along[a] * (k > 1)
            for b in range(sites):
                distance[b] += (along[b] - here) ** 2
                own[b] += trend * along[b]
        for b in range(sites):
            distance[b] = math.sqrt(distance[b])
            t = distance[b] / length
            own[b] = 0.1 * own[b] ** 3 + (1.0 + t + t * t * (1 / 3)) * exp(-t)
    return apart, covariance


@kernel
def _spread_evenly(apart: Array, chosen: Array) -> None:
    """Add the site that lies farthest from those chosen, until they are enough and close enough."""
    gaps = np.full(chosen.size, np.inf)
    for site in np.flatnonzero(chosen):
        np.minimum(gaps, apart[site], gaps)
    while gaps.max() > (_WIDEST_GAP if chosen.sum() >= _FIRST_SITES else 0.0):
        site = gaps.argmax()
        chosen[site] = True
        np.minimum(gaps, apart[site], gaps)


@kernel
def _in_doubt(apart: Array, inputs: Array, known: Array, rest: Array, roughness: Array, sd: Array) -> Array:
    """Those of the rest to compute next: the most doubtful of each neighbourhood.

    So is a site whose inputs lie outside those of its computed neighbours, as a site term may jump there.
    """
    doubt = np.zeros(rest.size)
    gaps = np.empty(rest.size)
    near = np.empty(_NEIGHBOURS)
    nearest = np.zeros(_NEIGHBOURS, np.int64)
    for k, site in enumerate(rest):
        near[:] = np.inf
        for j, other in enumerate(known):
            at = _NEIGHBOURS - 1
            if apart[site, other] < near[at]:
                while at and apart[site, other] < near[at - 1]:
                    near[at], nearest[at], at = near[at - 1], nearest[at - 1], at - 1
                near[at], nearest[at] = apart[site, other], j
        doubt[k], gaps[k] = sd[k] * roughness[nearest[:_CLOSEST]].max(), near[0]
        for along in inputs:
            around = along[known[nearest]]
            doubt[k] += not around.min() <= along[site] <= around.max()
    wanted = np.zeros(rest.size, np.bool_)
    for k in np.argsort(-doubt):
        wanted[k] = doubt[k] >= 1
        for j in range(rest.size if wanted[k] else 0):
            doubt[j] *= apart[rest[k], rest[j]] > 1.3 * gaps[k]
    return rest[wanted]


class _Fields:
    """A patch's results as smooth fields about 0: the ln of rates, spectra and means. Its first sites set them up."""

    def __init__(self, first: Hazard, truncated: bool) -> None:
        # A cut tail's fall to 0 would ring without a high floor, and its corners can hide between sites.
        share, self._rate_doubt = (0.2, 0.75 * _RATE_DOUBT) if truncated else (0.02, _RATE_DOUBT)
        self._floor = np.clip(0.1 * first.rates.max(axis=0), 1e-30, share * LEAST_RATE)
        self._shapes, self._middle = [own.shape[1:] for own in first[:3]], 0.0
        self._middle = self.of(first).mean(axis=0)
        self.lost = np.isnan(self._middle)

    def of(self, answer: Hazard) -> Array:
        """[site, field]"""
        each = np.log(answer.rates + self._floor), answer.ln_levels, np.log(answer.means + 1)
        return np.asarray(np.hstack([own.reshape(len(own), -1) for own in each]) - np.nan_to_num(self._middle))

    def scales(self, answer: Hazard) -> Array:
        """One over the standard error that is allowed. That grows where a rate is too low to be vouched for."""
        matters = np.minimum((1.3 * answer.rates + 3 * self._floor) / LEAST_RATE, 1) ** 2
        scales = np.full((len(matters), self.lost.size), 1 / _OTHER_DOUBT)
        scales[:, : self._floor.size] = matters.reshape(len(matters), -1) / self._rate_doubt
        return scales

    def results(self, fields: Array) -> tuple[Array, Array, Array]:
        parts = np.split(fields + self._middle, np.cumsum([math.prod(own) for own in self._shapes[:2]]), axis=1)
        rates, ln_levels, means = (own.reshape(len(own), *shape) for own, shape in zip(parts, self._shapes))
        return np.maximum(np.exp(rates) - self._floor, 0), ln_levels, np.exp(means) - 1


class _Patch:
    def __init__(self, solver: Solver, places: SiteBlock, epicentres: Array) -> None:
        self._solver, self._places, self.answer = solver, places, solver.empty(len(places.vectors))
        self._known = np.zeros(len(places.vectors), bool)
        frame = frames_at(places.vectors.sum(axis=0))
        flat, points = to_plane(frame, places.vectors), to_plane(frame, epicentres[epicentres @ frame[2] > 0.999])
        inputs = [
            np.nan_to_num(np.log(own) if name == "vs30" else own, nan=-100.0) * _REACH.get(name, _OTHER_REACH)
            for name, own in places.inputs.items()
        ]
        points = points[((points > flat.min(axis=0) - 8) & (points < flat.max(axis=0) + 8)).all(axis=1)]
        inside = points[((points > flat.min(axis=0) - 1) & (points < flat.max(axis=0) + 1)).all(axis=1)]
        first = np.zeros_like(self._known)
        # Hazard may come to a point above a point source. So compute it there, and let nearness to one be an input.
        if len(inside) < 0.25 * len(flat) and 0 < len(points) < len(flat):
            inputs.append(2.0 * np.exp(-np.linalg.norm(points[:, None] - flat, axis=2) / _PEAK_WIDTH).sum(axis=0))
        if len(inside) < 0.25 * len(flat):
            first[np.argmin(((inside[:, None] - flat) ** 2).sum(axis=2), axis=1)] = True
        self._space = np.array([*flat.T, *(own - own.mean() for own in inputs)])
        self._apart, self._covariance = _covariance(self._space, np.ptp(flat, axis=0).max() / 3.5 + 0.1)
        _spread_evenly(self._apart, first)
        with contextlib.suppress(np.linalg.LinAlgError):  # sites as good as coincide, beside the spread of their inputs
            if self._interpolate(np.flatnonzero(first)):
                return
        self._compute(np.flatnonzero(~self._known))

    def _compute(self, sites: Array) -> None:
        for whole, own in zip(self.answer, self._solver.answer(self._places.take(sites))):
            whole[sites] = own
        self._known[sites] = True

    def _computed(self, sites: Array) -> Hazard:
        self._compute(sites)
        return Hazard(*(own[sites] for own in self.answer))

    def _interpolate(self, wanted: Array) -> bool:
        """Compute sites, starting with some, until none of the rest is in doubt. Returns whether that came to pass."""
        found = self._computed(wanted)
        fields = _Fields(found, self._solver.calculation.truncation is not None)
        kriging, scales = Kriging(self._covariance, fields.lost.size), np.empty((self._known.size, fields.lost.size))
        while self._known.mean() <= _MOST_COMPUTED and self._known.sum() >= _FIRST_SITES:
            values, rest = fields.of(found), np.flatnonzero(~self._known)
            if (np.isnan(values) != fields.lost).any():
                break
            values[:, fields.lost] = 0
            kriging.add(wanted, values)
            count = kriging.known.size
            scales[count - wanted.size : count] = fields.scales(found)
            doubts = kriging.roughness(scales[:count]), kriging.standard_errors(rest)
            wanted = _in_doubt(self._apart, self._space[2 : 2 + len(self._places.inputs)], kriging.known, rest, *doubts)
            if not wanted.size:
                self._fill(kriging.known, rest, *fields.results(kriging.at(rest)))
                return True
            found = self._computed(wanted)
        return False

    def _fill(self, known: Array, rest: Array, rates: Array, ln_levels: Array, means: Array) -> None:
        answer = self.answer
        rates *= answer.rates[known].any(axis=0)
        answer.rates[rest] = _falling(rates, self._solver.calculation.levels[0])
        answer.ln_levels[rest], answer.means[rest] = ln_levels, means
        answer.extremes[rest] = answer.extremes[known[np.argmin(self._apart[rest][:, known], axis=1)]]


def _falling(rates: Array, levels: Array) -> Array:
    """HazardCurves that never rise with the level, as interpolation may let them do where they are flat."""
    order = np.argsort(levels, kind="stable")
    for lower, higher in itertools.pairwise(order):
        np.minimum(rates[..., higher], rates[..., lower], out=rates[..., higher])
    return rates


def _patches(vectors: Array, sites: Array) -> Iterator[Array]:
    """Compact groups of about the same size."""
    count = math.ceil(sites.size / _MOST_SITES)
    if count == 1:
        yield sites
        return
    flat = to_plane(frames_at(vectors[sites].sum(axis=0)), vectors[sites])
    order = sites[np.argsort(flat[:, np.argmax(np.ptp(flat, axis=0))], kind="stable")]
    for part in np.split(order, [sites.size * (count // 2) // count]):
        yield from _patches(vectors, np.sort(part))


def answer(solver: Solver, places: SiteBlock, epicentres: Array) -> Hazard:
    """`epicentres` are those of all the point sources, as unit vectors."""
    whole = solver.empty(len(places.vectors))
    classes = places.inputs.get(CLASS, np.zeros(len(places.vectors)))  # of amplification, which are kept apart
    for sites in (
        own for each in np.unique(classes) for own in _patches(places.vectors, np.flatnonzero(classes == each))
    ):
        for values, own in zip(whole, _Patch(solver, places.take(sites), epicentres).answer):
            values[sites] = own
    return whole
