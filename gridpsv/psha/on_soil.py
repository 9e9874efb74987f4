"""From rock hazard to soil hazard (Bazzurro & Cornell 2004): Hsoil(z) = ∫ Φ(ln(x m(x)/z)/σ(x)) |dH(x)|.

Each term's rock curve is convolved, so means, branches and quantiles are all those of the soil's own curves.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..sites.sites import CLASS, Function, SiteBlock
from .accuracy import Alarm
from .calculation import BOUNDED, CurveSet, HazardCurves, Method

_STEP, _STRIDE = np.log(1.02), 3  # of the bins of rock motion; curves are read and kept at every third edge
LOWEST_LEVEL = 1e-5  # g
_EDGES = np.log(LOWEST_LEVEL) + _STEP * np.arange(261 * _STRIDE + 1)  # up to 54 g
_KEPT = _EDGES[::_STRIDE]
_NO_MOTION = -100.0


class SoilCurves:
    def __init__(self, rock: HazardCurves, transfers: Sequence[Sequence[Array]], classes: Array) -> None:
        self._rock, self._transfers, self._classes = rock, transfers, classes
        self.extremes, self.tags, self._soil = rock.extremes, rock.tags, dict[str, Array]()

    def _convolved(self, read: Array) -> Array:
        """[site, imt, tag, kept level], from what was read of the rock's curves."""
        total, kept = np.split(np.moveaxis(read, 2, -1), [1], axis=-1)
        rock = _between(kept[..., :-1, None], kept[..., 1:, None], np.arange(_STRIDE) / _STRIDE)
        drops = -np.diff(np.concatenate([total, rock.reshape(*total.shape[:3], -1), kept[..., -1:], 0 * total], -1))
        soil = np.empty((*total.shape[:3], 1 + _KEPT.size))
        for own in np.unique(self._classes):
            for k, transfer in enumerate(self._transfers[own]):
                soil[self._classes == own, k] = drops[self._classes == own, k] @ transfer
        return np.abs(soil)

    def read(self, ln_levels: Array, what: str = "rate") -> Array:
        names = ("rate", "error") if what == BOUNDED else (what,)
        if names[-1] not in self._soil:
            at = np.zeros((len(self._classes), len(self._transfers[0]), 1)) + np.append(_NO_MOTION, _KEPT)
            rock = self._rock.read(at, what)
            self._soil.update(zip(names, map(self._convolved, rock if what == BOUNDED else [rock])))
        found = [_at_levels(self._soil[name], ln_levels) for name in names]
        return np.stack(found) if what == BOUNDED else found[0]


def _at_levels(curves: Array, ln_levels: Array) -> Array:
    """[site, imt, level, tag], from curves[site, imt, tag, kept level]."""
    place = np.interp(np.nan_to_num(ln_levels), np.append(_KEPT[0] - 10, _KEPT), np.arange(1 + _KEPT.size))[:, :, None]
    low = np.minimum(place.astype(int), _KEPT.size - 1)
    found = _between(np.take_along_axis(curves, low, -1), np.take_along_axis(curves, low + 1, -1), place - low)
    return np.asarray(np.moveaxis(found, 2, -1) * (ln_levels <= _KEPT[-1])[..., None])


def _between(low: Array, high: Array, share: Array) -> Array:
    """On log-log axes; or straight, where a curve falls to 0."""
    with np.errstate(all="ignore"):
        return np.where((low > 0) & (high > 0), low * (high / low) ** share, low + (high - low) * share)


@dataclass(frozen=True)
class OnSoil:
    """A method whose curves are convolved."""

    rock: Method
    functions: Sequence[Function]
    transfers: dict[tuple[int, int], Array]  # as they are worked out; the methods of a job share them

    @property
    def tolerance(self) -> float:
        return max(self.rock.tolerance, 1e-7)

    @property
    def alarm(self) -> Alarm | None:
        return self.rock.alarm

    def _transfer(self, own: int, imt: int) -> Array:
        """[bin of rock motion, soil level]: the chance of exceeding. What lies past either end is put at that end."""
        from scipy.special import ndtr

        if (own, imt) not in self.transfers:
            levels, medians, sigmas = self.functions[own]
            x = np.concatenate([_EDGES[:1], _EDGES[:-1] + _STEP / 2, _EDGES[-1:]])
            at = functools.partial(np.interp, np.exp(x), levels)
            sigma = np.maximum(at(sigmas[imt]), 0.4 * _STEP)  # or the bins would show as steps
            chances = ndtr(((x + np.log(at(medians[imt])))[:, None] - np.append(_NO_MOTION, _KEPT)) / sigma[:, None])
            self.transfers[own, imt] = np.where(chances < 1e-100, 0, chances)
        return self.transfers[own, imt]

    def curve_sets(self, places: SiteBlock, wanted: Any) -> Iterator[CurveSet]:
        for curve_set in self.rock.curve_sets(places, wanted):
            used, classes = np.unique(places.inputs[CLASS][curve_set.sites].astype(int), return_inverse=True)
            transfers = [[self._transfer(own, k) for k in curve_set.imts.tolist()] for own in used.tolist()]
            yield curve_set._replace(curves=[SoilCurves(own, transfers, classes) for own in curve_set.curves])
