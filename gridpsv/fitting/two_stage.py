"""The two-stage regression of Joyner & Boore (1993), as the comparison of the four groups describes it.

First each event has an amplitude factor of its own, and the terms that vary within events are fitted. Then those
factors are regressed on magnitude, each with the weight 1/(tau² + phi²/n) for its n records.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .._numerics.compile import Array
from ..errors import InputError

Misfits = Callable[[Array], Array]
Solver = Callable[[Misfits, Array], Array]  # fits the coefficients that a mask picks, and returns them all


def regress(
    residuals: Misfits, solve: Solver, event: Array, of_events: Array, free: Array
) -> tuple[Array, float, float]:
    """The coefficients, tau and phi. `event` numbers each record's, and `of_events` marks the second stage's terms."""
    sizes = np.bincount(event)
    within, between = event.size - sizes.size - (~of_events).sum(), sizes.size - of_events.sum()
    if min(within, between) < 3:
        raise InputError(
            f"a two-stage fit needs more events that each have several records, and a period has {event.size} records "
            f"of {sizes.size} events. Name the events in a column event_id, or leave the method at one-stage"
        )

    def factors(values: Array) -> Array:
        return np.asarray(np.bincount(event, residuals(values)) / sizes)

    def about_factors(values: Array) -> Array:
        return np.asarray(residuals(values) - factors(values)[event])

    values = solve(about_factors, free & ~of_events)
    steps = 1e-5 * np.eye(values.size)[~of_events]
    design = np.array([about_factors(values + step) - about_factors(values) for step in steps]) / 1e-5
    if np.linalg.matrix_rank(design, 1e-5) < len(steps):
        raise InputError("a two-stage fit needs distances and sites that vary within events; use the one-stage method")
    phi, tau = max(float(np.sqrt((about_factors(values) ** 2).sum() / within)), 1e-9), 0.1

    def excess(tau: float, squares: Array) -> float:
        """0 when the weighted squares add up to their degrees of freedom."""
        return float((squares / (tau**2 + phi**2 / sizes)).sum() - between)

    for _ in range(4):
        spread = np.sqrt(tau**2 + phi**2 / sizes)
        values = solve(lambda own, spread=spread: factors(own) / spread, free & of_events)  # type: ignore[misc]
        squares = factors(values) ** 2
        tau = brentq(excess, 0, 100, (squares,)) if excess(0, squares) > 0 else 0.0
    return values, tau, phi
