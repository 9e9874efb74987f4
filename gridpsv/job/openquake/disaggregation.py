"""The keys of a job.ini that define a disaggregation."""

import math
from collections.abc import Sequence

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located, suggest
from ...formats.job_ini import Ini
from ...psha.collapse.magnitudes import live_magnitudes
from ...psha.disaggregation.request import TABLES, AsOpenQuake, Request
from ...settings import Section
from ...sites.sites import Sites
from ...sources.kinds import Source

_DEGREES = 0.0089932  # in a km
_MOST_BINS, _MOST_CELLS = 10_000, 2_000_000
_KEYS = {"Mag": "mag_bin_width", "Dist": "distance_bin_width", "Eps": "num_epsilon_bins"}
_KEYS |= dict.fromkeys(("Lon", "Lat"), "coordinate_bin_width")


def _steps(key: str, step: float, first: float, last: float) -> Array:
    if last - first > _MOST_BINS:
        raise InputError(f"{key} = {step:g} gives {last - first:.3g} bins; the limit is {_MOST_BINS:,}")
    return (step * np.arange(first, last + 1)).round(9)


def _edges(ini: Ini, magnitudes: Array, sites: Sites, reach: float, truncation: float) -> dict[str, Array]:
    with located("disagg_bin_edges"):
        given = Section(ini.literal("disagg_bin_edges", {}), ("mag", "dist", "lon", "lat", "eps"))
        edges = {key.title(): given.numbers(key) for key in given.values}
        if any(own.size < 2 or (np.diff(own) <= 0).any() for own in edges.values()):
            raise InputError("each needs two or more edges that rise")
    if "Mag" not in edges:
        step = ini.positive("mag_bin_width")
        first, last = math.floor(magnitudes[0] / step), math.ceil(magnitudes[-1] / step)
        edges["Mag"] = _steps(
            "mag_bin_width", step, first, last + (last == first or magnitudes[-1] >= round(step * last, 3))
        )
    if "Dist" not in edges:
        step = ini.positive("distance_bin_width")
        edges["Dist"] = _steps("distance_bin_width", step, 0, math.ceil(reach / step))
    if "Eps" not in edges:
        edges["Eps"] = np.linspace(-truncation, truncation, ini.whole("num_epsilon_bins", 1, 1, _MOST_BINS) + 1)
    for axis, middle, half in (
        ("Lon", sites.lon, np.minimum(reach * _DEGREES / np.cos(np.radians(sites.lat)), 180)),
        ("Lat", sites.lat, min(reach * _DEGREES, 90)),
    ):
        if axis in edges:
            edges[axis] = np.tile(edges[axis], (middle.size, 1))
        else:  # as many bins as fit the reach span twice that
            step = ini.positive("coordinate_bin_width", 100.0)
            count = _steps("coordinate_bin_width", step, 0, math.ceil(reach * _DEGREES / step)).size - 1
            shares = np.arange(count + 1) / count
            edges[axis] = middle[:, None] + np.reshape(half, (-1, 1)) * (2 * shares - 1)
    return edges


def _check_cells(ini: Ini, edges: dict[str, Array], tables: Sequence[str]) -> None:
    for table in tables:
        axes = [axis for axis in table.split("_") if axis in edges]
        if (cells := math.prod(edges[axis].shape[-1] - 1 for axis in axes)) > _MOST_CELLS:
            keys = dict.fromkeys(key for key in (*map(_KEYS.get, axes), "disagg_bin_edges") if key and key in ini)
            given = ", ".join(f"{key} = {ini.text(key)[:40]}" for key in keys)
            raise InputError(f"{given} gives the table {table} {cells:,} cells; the limit is {_MOST_CELLS:,}")


def read_paths(ini: Ini) -> Sequence[int] | int:
    """See `AsOpenQuake.paths`."""
    if (numbers := ini.numbers("rlz_index", 0)).size and (numbers % 1).any():
        raise InputError("rlz_index must list whole numbers")
    return [int(number) for number in numbers] or ini.whole("num_rlzs_disagg", 0)


def read_request(
    ini: Ini, sources: Sequence[Source], sites: Sites, reach: float, own_levels: Array, levels: Array | None, paths: int
) -> Request:
    """`paths` counts those of the logic tree, if they are listed."""
    for table in (tables := ini.words("disagg_outputs") or list(TABLES)):
        if table not in TABLES:
            raise InputError(f"disagg_outputs: {table!r} is not a table. {suggest(table, TABLES)}")
    kept = read_paths(ini) or (list(range(paths)) if ini.flag("individual_rlzs") else 0)
    if (kept if isinstance(kept, int) else max(kept) + 1) > paths:
        raise InputError(f"rlz_index or num_rlzs_disagg goes beyond the {paths:,} realizations")
    edges = _edges(ini, live_magnitudes(sources), sites, reach, ini.positive("truncation_level"))
    _check_cells(ini, edges, tables)
    conventions = AsOpenQuake(
        tables, ini.positive("investigation_time"), levels, own_levels, ini.flag("epsilon_star"), kept
    )
    return Request(list(range(sites.lon.size)), edges, False, conventions)
