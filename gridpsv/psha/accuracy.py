"""The error budget of the fast sum: what it promises, and how its approximations share that.

tests/psha/test_error_budget.py measures each approximation alone against its share.
"""

from typing import NamedTuple

# The promise, against the direct sum. A point of a hazard curve is within CURVE_IN_RATE or within CURVE_IN_MOTION.
UHS = 0.01
CURVE_IN_RATE = 0.02
CURVE_IN_MOTION = 0.003
LOWEST_RATE = 1e-5  # a year; nothing is promised of a curve below it

# The share of the promise that each approximation may take. These four come with an estimate of their error.
ESTIMATED = {
    "bins": 0.30,  # the ruptures in a bin become two (collapse/bins.py)
    "ladder": 0.05,  # curves are summed on fixed levels, and read between them (curves/)
    "lattice": 0.20,  # far ruptures' curves are interpolated between nodes (lattice/nodes.py)
    "ground": 0.10,  # and moved from a reference ground to the site's (lattice/ground.py)
}
# These have none, so their settings alone must keep them small.
UNESTIMATED = {
    "lumps": 0.24,  # neighbouring ruptures are measured as one (collapse/points.py, faults.py, ...)
    "magnitudes": 0.05,  # very many different ones are shared onto a grid (collapse/magnitudes.py)
    "rate branches": 0.05,  # a few branches that differ only in rates stand for all (collapse/rate_branches.py)
    "float32": 0.01,
}

MAGNITUDE_STEP = 0.02
MAGNITUDE_BLUR = 0.012  # the standard deviation that this step adds to ln(median)
RATE_BRANCH_ERROR = UNESTIMATED["rate branches"] * CURVE_IN_RATE


class Resolution(NamedTuple):
    """The sizes of three approximations, as fractions of their coarsest."""

    lumps: float
    bins: float
    ladder: float


# The fast sum's passes. Each takes what the one before could not vouch for, and the direct sum takes the rest.
PASSES = tuple(Resolution(size, size, size) for size in (1.0, 0.45, 0.22, 0.1))
# A lower truncation gives curves sharp corners, which the first pass seldom follows. Such a job skips it.
SHARP_CORNERS_BELOW = 2.5


def on_lattices(first: Resolution) -> Resolution:
    """That of a map's shared ruptures. None of them is frequent, so their curves are smooth."""
    return Resolution(first.lumps, 1.7 * first.bins, 1.6 * first.ladder)


def beside_frequent(of_frequent: Resolution) -> Resolution:
    """That of the other ruptures, where a map's site is summed in full."""
    return Resolution(*(2 * size for size in of_frequent))


class Alarm(NamedTuple):
    """A value whose estimated error exceeds these is summed again, in the next pass."""

    uhs: float
    curve_in_rate: float
    curve_in_motion: float
    lowest_rate: float


_SHARE = 0.85 * sum(ESTIMATED.values())  # an estimate is no bound, and can fall short
ALARM = Alarm(_SHARE * UHS, _SHARE * CURVE_IN_RATE, _SHARE * CURVE_IN_MOTION, LOWEST_RATE)
# On a gentle curve, a lattice's small errors in rate become large ones in motion.
LATTICE_UHS_ALARM = 0.3 * UHS
# The later passes meet the steepest curves, where the estimates are least sure.
LATER_ALARM = Alarm(0.4 * UHS, 0.4 * CURVE_IN_RATE, 0.4 * CURVE_IN_MOTION, LOWEST_RATE)

# A small job is quick anyway. It starts at a later pass, and its alarm is stricter: it watches curves down to a
# probability of 1e-4 in 50 years, where results are compared with other programs'.
SMALL_JOB = 20_000_000  # sites × (ruptures + _PER_SITE)
_PER_SITE = 10_000
SMALL_JOB_ALARM = Alarm(0.002, 0.005, 0.0, 2e-6)


def for_job(sites: int, ruptures: float, truncation: float | None) -> list[tuple[Resolution, Alarm]]:
    """Its passes, each with its alarm."""
    if sites * (ruptures + _PER_SITE) < SMALL_JOB:
        return [(resolution, SMALL_JOB_ALARM) for resolution in PASSES[2:]]
    later = [(resolution, LATER_ALARM) for resolution in PASSES[1:]]
    has_sharp_corners = truncation is not None and truncation < SHARP_CORNERS_BELOW
    return later if has_sharp_corners else [(PASSES[0], ALARM), *later]
