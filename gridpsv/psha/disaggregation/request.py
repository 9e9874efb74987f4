"""What to disaggregate: at which sites, in which bins, and into which tables."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located, suggest
from ...settings import Section, is_number
from ...sites.sites import Sites
from ...sources.distances import EARTH_RADIUS, unit_vectors
from ...sources.ruptures import CLOSEST
from ..calculation import Calculation, Region, takes_hypocentres_alone
from ..collapse.magnitudes import live_magnitudes

# A table is named after its axes, as in "Mag_Dist". These are their dimensions in a result.
AXES = {
    "TRT": "region",
    "Mag": "magnitude_bin",
    "Dist": "distance_bin",
    "Lon": "lon_bin",
    "Lat": "lat_bin",
    "Eps": "epsilon_bin",
    "Source": "source",
}
TABLES = (
    "Mag",
    "Dist",
    "TRT",
    "Mag_Dist",
    "Mag_Dist_Eps",
    "Lon_Lat",
    "Mag_Lon_Lat",
    "TRT_Mag",
    "TRT_Lon_Lat",
    "TRT_Mag_Dist",
    "TRT_Mag_Dist_Eps",
)  # that a job.ini may ask for
OPEN_END = 99.0  # an epsilon that stands for the open ends of the outer bins

_DISTANCE_EDGES = (0, 5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 500, 1000)
_EPSILON_EDGES = (-2, -1, 0, 1, 2)
_SNAP = 1.0  # km: how near a listed site must be to the place asked for


class AsOpenQuake(NamedTuple):
    """What a job.ini adds. Its distance is Rrup, and its levels are read between those of the mean curve."""

    tables: Sequence[str]  # of probabilities
    years: float
    levels: Array | None  # one for each IMT, in place of the job's poes
    own_levels: Array  # [IMT, level]: which of the calculation's levels the job gives it
    at_own_epsilon: bool  # all of a rupture's exceedance goes to the bin of the level's epsilon
    paths: Sequence[int] | int  # those to keep; or how many of those nearest the mean curve

    @property
    def path_count(self) -> int:
        return self.paths if isinstance(self.paths, int) else len(self.paths)


class Request(NamedTuple):
    sites: Sequence[int]  # their numbers
    edges: dict[str, Array]  # by axis. Those of Lon and Lat are [site, edge]
    conditional: bool  # whether to give conditional spectra
    as_openquake: AsOpenQuake | None = None

    @property
    def tables(self) -> list[str]:
        """Those whose rates must be summed."""
        if self.as_openquake:
            return list(dict.fromkeys(["Mag_Dist", "Source", *self.as_openquake.tables]))
        if "Eps" in self.edges:
            return ["Mag_Dist", "Source", "Mag_Dist_Eps"]
        return ["Mag_Dist", "Source"]


def read_request(given: Any, sites: Sites, regions: Sequence[Region], calculation: Calculation) -> Request:
    """From the keys of `disaggregation` in one of our own jobs."""
    with located("disaggregation"):
        keys = Section(given, ("sites", "magnitude_step", "distance_edges", "epsilon_edges"))
        wanted = keys.get("sites", [])
        if not isinstance(wanted, list | tuple):
            raise InputError("sites must be a list of names, or of [lon, lat] pairs")
        edges = {"Mag": _magnitude_edges(keys, regions), "Dist": _distance_edges(keys, regions, calculation)}
        chosen = [_find(site, sites) for site in wanted]
        others = [model.name for region in regions for model in region.models if not model.is_lognormal]
        if others and "epsilon_edges" in keys:
            raise InputError(f"epsilon needs a lognormal residual, which {others[0]} does not have")
        if not others:
            inner = np.unique(keys.numbers("epsilon_edges", _EPSILON_EDGES, -OPEN_END, OPEN_END))
            edges["Eps"] = np.concatenate([[-OPEN_END], inner, [OPEN_END]])
    horizontal_at_5_percent = (calculation.imts[:, :2] == (0.05, 0)).all()  # as the correlation needs
    return Request(chosen, edges, bool(horizontal_at_5_percent and not others))


def _magnitude_edges(keys: Section, regions: Sequence[Region]) -> Array:
    magnitudes = live_magnitudes([source for region in regions for source in region.sources])
    step = keys.number("magnitude_step", 0.5, 0.01, 5)
    first, last = (math.floor(magnitude / step + 1e-9) for magnitude in (magnitudes.min(), magnitudes.max()))
    return (step * np.arange(first, last + 2)).round(9)


def _distance_edges(keys: Section, regions: Sequence[Region], calculation: Calculation) -> Array:
    """Every rupture falls in some bin, although its hypocentre may lie beyond `max_distance`."""
    reach = max(region.reach.most for region in regions)
    from_hypocentres = any(takes_hypocentres_alone(model) for region in regions for model in region.models)
    if from_hypocentres and calculation.hypocentre != CLOSEST:
        reach += max(source.longest_rupture for region in regions for source in region.sources)
    edges = np.unique(np.append(0, keys.numbers("distance_edges", _DISTANCE_EDGES, low=0)))
    return np.append(edges[edges < reach], math.ceil(reach))


def _find(wanted: Any, sites: Sites) -> int:
    if isinstance(wanted, str):
        names = [] if sites.names is None else sites.names.tolist()
        if names.count(wanted) != 1:
            hint = suggest(wanted, names) if 0 < len(names) <= 50 else "Give it as [lon, lat]."
            raise InputError(f"{names.count(wanted)} sites are named {wanted!r}. {hint}")
        return names.index(wanted)
    if not isinstance(wanted, list | tuple) or len(wanted) != 2 or not all(map(is_number, wanted)):
        raise InputError(f"the site {wanted!r} must be a name or a [lon, lat] pair")
    chords = np.linalg.norm(unit_vectors(*sites.positions()) - unit_vectors(*wanted), axis=-1)
    distance = EARTH_RADIUS * chords.min()
    if not distance <= max(_SNAP, EARTH_RADIUS * math.radians(sites.spacing)):
        raise InputError(f"no site lies at {list(wanted)}; the nearest is {distance:.3g} km away")
    return int(np.argmin(chords))
