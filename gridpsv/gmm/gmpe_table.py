"""A table of medians and sigmas in the layout of OpenQuake's GMPETable, as a model.

As in OpenQuake, values are interpolated in their logarithm over ln T and then over magnitude, and then linearly over
distance. Unlike there, nothing is given beyond the largest magnitude or distance.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from .base import Values
from .inputs import DISTANCE, MAGNITUDE, PERIOD, PGV_PERIOD
from .lognormal import LognormalModel
from .prediction import Motion


class Surfaces(NamedTuple):
    periods: Array  # rising, from any of PGV_PERIOD and 0, for PGA
    ln_values: Array  # [period, magnitude, distance]


class GmpeTable(NamedTuple):
    name: str
    measure: str
    magnitudes: Array
    distances: Array  # [magnitude, distance]
    median: Surfaces
    sigma: Surfaces


def _bracket(nodes: Array, x: Array) -> tuple[Array, Array, Array]:
    """The nodes on either side, and the weight of the second."""
    place = np.interp(x, nodes, np.arange(nodes.size))
    low = place.astype(int)
    return low, np.minimum(low + 1, nodes.size - 1), place - low


def _on_axis(period: Array) -> Array:
    return np.where(period > 0, np.log(np.maximum(period, 1e-9)), period - 100)


class GmpeTableModel(LognormalModel):
    magnitude_scale = "moment (Mw)"
    citation = "a user's table, in the layout of OpenQuake's GMPETable"

    def __init__(self, table: GmpeTable, **options: Any) -> None:
        self._table, self.name, self.distance_measure = table, table.name, table.measure
        both = [surfaces.periods for surfaces in (table.median, table.sigma)]
        self.has_pgv = all(PGV_PERIOD in periods for periods in both)
        super().__init__(**options)
        spectral, why = [periods[periods > 0] for periods in both], "The table is never extrapolated."
        low, high = (max(own[0] for own in spectral), min(own[-1] for own in spectral)) if spectral[0].size else (0, 0)
        self.take(
            [
                MAGNITUDE.but(low=table.magnitudes[0], high=table.magnitudes[-1], why=why),
                DISTANCE.but(high=table.distances[:, -1].min(), slip=None, why=why),
                PERIOD.but(low=low, high=high, zero_too=all(0 in periods for periods in both), why=why),
            ]
        )

    def motion(self, x: Values) -> Motion:
        table, (magnitude, distance) = self._table, np.broadcast_arrays(x["magnitude"], x["distance"])
        smaller, larger, m = _bracket(table.magnitudes, x["magnitude"])
        column = np.maximum(np.searchsorted(table.magnitudes, magnitude) - 1, 0)
        place = np.empty(distance.shape)
        for k in np.unique(column):
            place[column == k] = np.interp(
                distance[column == k], table.distances[k], np.arange(table.distances.shape[1])
            )
        nearer = place.astype(int)
        farther, r = np.minimum(nearer + 1, table.distances.shape[1] - 1), place - nearer

        def read(surfaces: Surfaces) -> Array:
            shorter, longer, t = _bracket(_on_axis(surfaces.periods), _on_axis(x["period"]))

            def at(d: Array) -> Array:
                rows = [
                    (1 - t) * surfaces.ln_values[shorter, k, d] + t * surfaces.ln_values[longer, k, d]
                    for k in (smaller, larger)
                ]
                return np.exp((1 - m) * rows[0] + m * rows[1])

            return np.asarray((1 - r) * at(nearer) + r * at(farther))

        return Motion([np.log(read(table.median))], read(table.sigma))
