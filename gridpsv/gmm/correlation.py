"""The correlation of spectral residuals between periods, and the conditional mean spectrum."""

import numpy as np

from .._numerics.compile import Array

SHORTEST, LONGEST = 0.01, 10.0  # s


def correlation(one: Array, other: Array) -> Array:
    """Baker & Jayaram (2008), Earthquake Spectra 24(1), 299-317. PGA is taken as 0.01 s; past the span it is NaN."""
    a, b = (
        own(np.where(one == 0, SHORTEST, one), np.where(other == 0, SHORTEST, other))
        for own in (np.minimum, np.maximum)
    )
    c1 = 1 - np.sin(0.366 * np.log(b / np.maximum(a, 0.109)))
    c2 = 1 - 0.105 * (b - a) / ((b - 0.0099) * (1 + np.exp(5 - 100 * b)))
    c4 = c1 + 0.5 * (np.sqrt(c1) - c1) * (1 + np.cos(np.pi * a / 0.109))
    rho = np.select([b < 0.109, a > 0.109, b < 0.2], [c2, c1, np.minimum(c2, c4)], c4)
    return np.where((a < SHORTEST) | (b > LONGEST), np.nan, rho)


def conditional_spectrum(
    ln_median: Array, sigma: Array, epsilon: Array, rho: Array, weights: Array
) -> tuple[Array, Array]:
    """Its ln and its sigma, over scenarios with these weights. The first two are [period, scenario].

    Each has ln CMS = mu + rho eps sigma and the variance sigma² (1 - rho²). The spread between them adds to that.
    """
    each = ln_median + rho[:, None] * epsilon * sigma
    mean = each @ weights
    return mean, np.sqrt((sigma**2 * (1 - rho[:, None] ** 2).clip(0) + (each - mean[:, None]) ** 2) @ weights)
