"""Kriging from a set of points that grows. Each step extends a Cholesky factor, so no work is done twice."""

import numpy as np

from .compile import Array

_NUGGET = 1e-9


class Kriging:
    """Of many fields, with a mean of 0 and one covariance. With K = L Lᵀ over the known points, it keeps L⁻¹."""

    def __init__(self, covariance: Array, fields: int) -> None:
        count, self._covariance, self.known = len(covariance), covariance, np.empty(0, int)
        self._inverse, self._across = np.empty((count, count)), np.empty((count, count))  # L⁻¹, and L⁻¹ K(known, all)
        self._whitened, self._weights = np.empty((count, fields)), np.empty((count, fields))  # L⁻¹ y, and K⁻¹ y
        self._precision, self._variance = np.zeros(count), covariance.diagonal().copy()

    def add(self, points: Array, values: Array) -> None:
        """values[point, field]"""
        old, end = self.known.size, self.known.size + points.size
        new, shared = slice(old, end), self._across[:old, points].T
        left = self._covariance[points] - shared @ self._across[:old]
        own = np.linalg.inv(np.linalg.cholesky(left[:, points] + _NUGGET * np.eye(points.size)))
        self._inverse[:old, new], self._inverse[new, new] = 0, own
        self._inverse[new, :old] = -own @ (shared @ self._inverse[:old, :old])
        self._across[new], self._whitened[new] = own @ left, own @ (values - shared @ self._whitened[:old])
        self._weights[new] = 0
        self._weights[:end] += self._inverse[new, :end].T @ self._whitened[new]
        self._precision[:end] += (self._inverse[new, :end] ** 2).sum(axis=0)
        self._variance -= (self._across[new] ** 2).sum(axis=0)
        self.known = np.append(self.known, points)

    def roughness(self, scales: Array) -> Array:
        """How far the others miss each known point, in standard errors: the most, times scales[point, field]."""
        misses = self._weights[: self.known.size] * scales
        return np.asarray(np.abs(misses, out=misses).max(axis=1) / np.sqrt(self._precision[: self.known.size]))

    def standard_errors(self, points: Array) -> Array:
        return np.asarray(np.sqrt(np.abs(self._variance[points])))

    def at(self, points: Array) -> Array:
        return np.asarray(self._across[: self.known.size, points].T @ self._whitened[: self.known.size])
