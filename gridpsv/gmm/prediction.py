"""What every model returns: an estimate, as factors, and the distribution of the residual about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._numerics.compile import Array, elementwise
from .._numerics.product import dense
from . import residuals
from .terms import exponentiate

_LARGE = 10_000  # values


def is_median(probability: Array) -> bool:
    return bool(probability.size == 1 and probability.item() == 0.5)


class Motion(NamedTuple):
    """ln PSA, in g. At PGV_PERIOD it is ln PGV, in cm/s."""

    terms: list[Array]  # fresh arrays that add up to ln of the median; the largest comes last
    sigma: Array
    parts: Callable[[], Sequence[Array]] | None = None  # gives tau and phi, between and within events


class Scatter(NamedTuple):
    """A normal scatter of the ln estimate that is then clipped, as an uncertain intensity gives.

    `low` and `high` are the ln of the smallest and largest estimates.
    """

    sd: Array
    low: Array
    high: Array


class Residual(NamedTuple):
    """ln(value/estimate) = shift + scale·W, for a standard variate W of shape `n` (see `residuals`)."""

    shift: Array
    scale: Array
    n: Array

    @property
    def normal(self) -> bool:
        return bool(self.n.flat[0] == residuals.NORMAL)

    def factor(self, probability: Array) -> Array:
        if not self.normal:
            return elementwise(residuals.usc_factors, probability, *self)
        if is_median(probability):
            return np.exp(self.shift)
        from scipy.special import ndtri

        if self.scale.size < _LARGE:
            return np.exp(self.shift + self.scale * ndtri(probability))
        # Keep the scale's layout and precision, which are the estimate's, and put the further axes outermost.
        shape = np.broadcast_shapes(self.shift.shape, self.scale.shape, probability.shape)
        order = np.lexsort((np.negative(self.scale.strides), np.greater(self.scale.shape, 1)))
        room = np.empty(np.take(shape, order), self.scale.dtype)
        np.multiply(self.scale.transpose(order), ndtri(probability).astype(room.dtype).transpose(order), out=room)
        if self.shift.any():
            room += self.shift.transpose(order)
        exponentiate(room.reshape(-1))
        return room.transpose(np.argsort(order))

    def merged(self) -> "Residual":
        return self


class Distribution(Protocol):
    """A residual that is worked out only in the form that is asked for."""

    def factor(self, probability: Array) -> Array: ...

    def merged(self) -> Residual: ...


@dataclass
class Prediction:
    """The estimate, in the model's own quantity, is the product of `parts`; the largest comes last."""

    parts: list[Array]
    residual: Distribution
    scatter: Scatter | None = None
    logarithmic: bool = False  # the parts are fresh arrays that hold the factors' logarithms

    @property
    def factors(self) -> list[Array]:
        if self.logarithmic:
            self.parts, self.logarithmic = [dense(part) for part in self.parts], False
            for part in self.parts:
                exponentiate(part.ravel("K"))
        return self.parts

    def ln_estimate(self) -> Array:
        first, *rest = self.parts if self.logarithmic else map(np.log, self.parts)
        return np.asarray(sum(rest, first))

    def factor(self, probability: Array) -> Array:
        """What multiplies the estimate to give the value that is not exceeded with this probability."""
        if self.scatter is None:
            return self.residual.factor(probability)
        shift, scale, n = self.residual.merged()
        w = elementwise(residuals.scattered_quantiles, probability, n, *self.standard_scatter())
        return np.exp(shift + scale * w)

    def standard_scatter(self) -> tuple[Array, Array, Array]:
        """The scatter about the estimate, in units of the residual's scale; zeros if there is none."""
        if self.scatter is None:
            return np.zeros(()), np.zeros(()), np.zeros(())
        scale, centre = self.residual.merged().scale, self.ln_estimate()
        return self.scatter.sd / scale, (self.scatter.low - centre) / scale, (self.scatter.high - centre) / scale
