"""Fits the USC residual distribution, P = [1 - exp(-exp(α e + β))]^n, and tests the fit."""

import numpy as np
from scipy.optimize import minimize

from .._numerics.compile import Array, elementwise
from ..gmm.residuals import usc_survivals

_N_RANGE = (1.0, 25.0)  # as in the published tables; beyond, the shape hardly changes
_BINS = 10


def _cumulative(w: Array, n: float) -> Array:
    return 1 - elementwise(usc_survivals, w, n)


def fit_distribution(residual: Array, weights: Array, n: float | None = None) -> tuple[float, float, float]:
    """α, β and n of the greatest weighted likelihood. A given n is kept."""
    weights = weights / weights.sum()
    centre = weights @ residual
    spread = max(np.sqrt(weights @ (residual - centre) ** 2), 1e-6)
    standard = (residual - centre) / spread

    def cost(parameters: Array) -> float:
        ln_slope, offset, ln_n = parameters
        w = np.clip(np.exp(ln_slope) * standard + offset, -200, 6)
        density = ln_n + ln_slope + w - np.exp(w) + (np.exp(ln_n) - 1) * np.log(-np.expm1(-np.exp(w)))
        return float(-weights @ density)

    limits = np.log(_N_RANGE if n is None else (n, n))
    ln_slope, offset, ln_n = minimize(cost, [-0.7, 0.7, limits.mean()], bounds=[(-4, 3), (-5, 5), limits]).x
    alpha = np.exp(ln_slope) / spread
    return alpha, offset - alpha * centre, np.exp(ln_n)


def goodness(residual: Array, weights: Array, alpha: float, beta: float, n: float) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance, and χ² over ten equally likely bins at the weights' effective count."""
    order = np.argsort(residual)
    fitted, share = _cumulative(alpha * residual[order] + beta, n), weights[order] / weights.sum()
    reached = np.cumsum(share)
    distance = max(np.abs(reached - fitted).max(), np.abs(reached - share - fitted).max())
    observed = np.bincount(np.minimum((fitted * _BINS).astype(int), _BINS - 1), share, _BINS)
    return distance, _BINS * ((observed - 1 / _BINS) ** 2).sum() / (share**2).sum()


def confidence_line(residual: Array, weights: Array) -> tuple[float, float]:
    """a and c of the line a p + c through the residual's quantiles at p = 0.05 to 0.95 (first generation)."""
    order, p = np.argsort(residual), np.linspace(0.05, 0.95, 19)
    reached = (np.cumsum(weights[order]) - 0.5 * weights[order]) / weights.sum()
    slope, intercept = np.polyfit(p, np.interp(p, reached, residual[order]), 1)
    return max(slope, 1e-6), intercept
