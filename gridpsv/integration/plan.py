"""Plans a hazard result: checks that models, sources and sites fit together, and lays out variables and blocks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..blocks.plan import Plan, Result, Tiling, Variable
from ..cube.axes import coordinate
from ..errors import InputError
from ..models.base import Model
from ..models.inputs import COMPONENT, DAMPING, LEVEL, PERIOD, PGV_PERIOD
from ..models.quantities import QUANTITIES
from ..numerics.compile import Array
from ..sources.distances import unit_vectors
from ..sources.kinds import Fault, Listed, Meshed, Points, Source
from ..sources.mesh import CLOUD
from . import checks, fast, patches
from .answer import Solver
from .direct import MAX_LISTED, DirectSum
from .disaggregation import Disaggregation
from .disaggregation_tables import Request, Tables
from .engine import HazardEngine
from .problem import Method, Question, Region, takes_hypocentres_alone
from .settings import MAX_PER_SITE, POE, RETURN_PERIOD, Settings
from .sites import Sites
from .statistics import Statistics

_BLOCK_SITES, _BLOCK_VALUES = 4096, 3_000_000
_DIRECT_WORK = 10_000_000  # ruptures × oscillators × sites in a block of the direct sum: some seconds
_SMALL_WORK = 2_000_000  # ruptures × sites in a job so quick that it may as well be summed more finely
_RESOLUTIONS = (1.0, 0.55, 0.25, 0.1)  # of the fast sum, in turn; then the direct sum, unless it has too many ruptures


class Outputs(NamedTuple):
    """The curves that a job asks for."""

    statistics: Statistics
    groups: dict[str, slice]  # besides the mean: the statistics that lie along each dimension, such as "branch"
    coords: dict[str, Variable]  # of those dimensions
    attrs: dict[str, object]


def plan_hazard(regions: Sequence[Region], outputs: Outputs, sites: Sites, settings: Settings, dtype: np.dtype) -> Plan:
    models, sources = [m for own in regions for m in own.models], [s for own in regions for s in own.sources]
    found = checks.check(regions, sites, settings)
    question = _question(settings, outputs.statistics)
    oscillators, means, direct = question.oscillators, question.means, DirectSum(regions, question)
    plain = settings.direct or not all(map(fast.serves, models)) or bool(np.any(sites.depth))
    solver = Solver(question, outputs.statistics, [direct], len(models))
    solver = solver if plain else _with_fast_sums(solver, direct, sites)

    coords = sites.coords() | _axes(settings, models[0]) | outputs.coords
    oscillator = {
        name: coords[name].values.size
        for name in ("damping", "component", "period")
        if name in coords and coords[name].dims
    }
    results = _results(models[0], tuple(outputs.groups), means, sites, tuple(oscillator), dtype, settings)
    sizes = {name: item.values.size for name, item in coords.items() if item.dims == (name,)} | sites.sizes
    per_site = sum(math.prod(sizes[dim] for dim in own.dims if dim not in sites.sizes) for own in results.values())
    block = min(
        _BLOCK_VALUES // per_site, _DIRECT_WORK // (len(oscillators) * (direct.count + 1000)) if plain else _BLOCK_SITES
    )
    statistics: dict[str, int | slice] = {"": 0} | {f"{dim}_": own for dim, own in outputs.groups.items()}
    epicentres = _epicentres(sources) if not plain and math.prod(sites.shape) >= patches.LEAST_SITES else None
    plan = Plan(
        sizes,
        coords,
        results,
        _tiling(sites, block),
        HazardEngine(solver, models, statistics, settings, not sites.is_grid, epicentres),
        sites.places,
        _attrs(settings, models, sites, question, plain) | outputs.attrs,
        found,
        sites.crs() | _site_inputs(sites, models) | _traces(sources),
    )
    plan.sizes |= {dim: size for item in plan.extras.values() for dim, size in zip(item.dims, item.values.shape)}
    if settings.disaggregation is not None:
        shares: Disaggregation | Tables = (
            Disaggregation.read(settings.disaggregation, sites, regions, question)
            if means
            else Tables.of(settings.disaggregation, sites, regions, oscillators)
        )
        if shares.chosen:
            shares.check_size(len(oscillators) * settings.poe.size)
            plan.sizes |= shares.sizes
            plan.coords |= shares.coords()
            plan.late_extras = partial(
                shares.compute, direct, outputs.statistics, {"poe": settings.poe.size} | oscillator
            )
    return plan


def _question(settings: Settings, statistics: Statistics) -> Question:
    """Peak ground velocity is one more oscillator, with levels of its own."""
    oscillators = list(itertools.product(settings.damping.ravel(), settings.component.ravel(), settings.period))
    levels = [settings.level] * len(oscillators)
    if settings.pgv_level is not None:
        oscillators.append((settings.damping.item(), settings.component.item(), PGV_PERIOD))
        levels.append(settings.pgv_level)
    most, terms = max(map(len, levels)), statistics.mean_weights.shape[1]
    breadth = (most + 2 * statistics.count * settings.poe.size) * terms + most * statistics.count
    if len(oscillators) * most * statistics.count > MAX_PER_SITE * 10:
        raise InputError(f"{statistics.count - 1:,} realizations are too many to keep; sample fewer paths")
    return Question(
        np.array(oscillators),
        np.array([np.append(own, np.full(most - own.size, np.nan)) for own in levels]),
        1 / settings.return_period,
        settings.truncation,
        settings.spacing.rupture,
        settings.hypocentre,
        not isinstance(settings.disaggregation, Request | None),
        breadth,
    )


def _with_fast_sums(solver: Solver, direct: DirectSum, sites: Sites) -> Solver:
    small = direct.count * math.prod(sites.shape) < _SMALL_WORK
    surveyed = [fast.Surveyed.of(region, direct.question) for region in direct.regions]
    methods: list[Method] = [fast.FastSum(surveyed, direct.question, own) for own in _RESOLUTIONS[2 * small :]]
    return replace(solver, methods=methods + [direct] * (direct.count <= MAX_LISTED), leeway=0.3 if small else 1)


def _epicentres(sources: Sequence[Source]) -> Array:
    points = {id(s.lon): s for s in sources if isinstance(s, Points)}.values()  # branches repeat them
    return np.concatenate([np.empty((0, 3)), *(unit_vectors(s.lon, s.lat) for s in points)])


def _tiling(sites: Sites, most: float) -> Tiling:
    """At least 16 blocks, unless that makes them tiny. On a grid they are about square, so that they hold patches."""
    most = int(max(min(most, _BLOCK_SITES, max(math.prod(sites.shape) // 16, 64)), 1))
    box = dict(sites.sizes)
    while math.prod(box.values()) > most:
        longest = max(box, key=box.__getitem__)
        box[longest] = min(
            math.ceil(sites.sizes[longest] / (math.ceil(sites.sizes[longest] / box[longest]) + 1)), box[longest] - 1
        )
    return Tiling(sites.sizes, box)


def _axes(settings: Settings, model: Model) -> dict[str, Variable]:
    poe = POE.but(long_name=f"probability of exceedance in {settings.years:g} years")
    coords = {
        "poe": coordinate(poe, ("poe",), settings.poe),
        "return_period": coordinate(RETURN_PERIOD, ("poe",), settings.return_period),
        "level": coordinate(model.level, ("level",), settings.level),
    }
    for spec, values in ((DAMPING, settings.damping), (COMPONENT, settings.component), (PERIOD, settings.period)):
        coords[spec.name] = coordinate(spec, (spec.name,) * values.ndim, values)
    if settings.pgv_level is not None:
        spec = LEVEL.but(name="pgv_level", units="cm/s", long_name="pgv level")
        coords["pgv_level"] = coordinate(spec, ("pgv_level",), settings.pgv_level)
    return {name: own for name, own in coords.items() if own.values.size}


def _results(
    model: Model,
    groups: tuple[str, ...],
    means: bool,
    sites: Sites,
    oscillator: tuple[str, ...],
    dtype: np.dtype,
    settings: Settings,
) -> dict[str, Result]:
    def result(by: tuple[str, ...], long_name: str, units: str) -> Result:
        attrs = {"long_name": long_name, "units": units}
        if sites.is_grid:
            return Result((*by, *sites.sizes), dtype, attrs | {"grid_mapping": "crs"})
        return Result((*sites.sizes, *by), dtype, attrs)

    def solved(name: str, *by: str) -> tuple[tuple[str, ...], str, str]:
        return ("poe", *by), f"uniform hazard {QUANTITIES[name].long_name}", QUANTITIES[name].units

    kinds, rate = dict[str, tuple[tuple[str, ...], str, str]](), ("yearly rate of exceeding the level", "year-1")
    if settings.period.size:
        names = ("psa", "psv") if model.level_quantity == "psa" else (model.level_quantity,)
        kinds |= {name: solved(name, *oscillator) for name in names} | {"annual_rate": (("level", *oscillator), *rate)}
    if settings.pgv_level is not None:
        kinds |= {"pgv": solved("pgv"), "pgv_annual_rate": (("pgv_level",), *rate)}
    results = {name: result(*about) for name, about in kinds.items()}
    for dim, (name, (by, long_name, units)) in itertools.product(groups, kinds.items()):
        results[f"{dim}_{name}"] = result((dim, *by), f"{long_name}, by {dim}", units)
    if means:
        results["mean_magnitude"] = result(
            ("poe", *oscillator), "mean magnitude of the events that exceed the spectrum", "1"
        )
        results["mean_distance"] = result(
            ("poe", *oscillator), "mean distance of the events that exceed the spectrum", "km"
        )
    return results


def _attrs(
    settings: Settings, models: Sequence[Model], sites: Sites, question: Question, plain: bool
) -> dict[str, object]:
    estimated = [name for model in models for name in model.estimated(sites.inputs) if name in model.site_inputs]
    hypocentres = [question.hypocentre_for(model) for model in models if takes_hypocentres_alone(model)]
    return {
        "title": "seismic hazard",
        "gridpsv_kind": "hazard",
        "years": settings.years,
        "truncation": "none" if settings.truncation is None else settings.truncation,
        "max_distance": settings.max_distance,
        "method": "direct" if plain else "fast",
        "hypocentre": ", ".join(dict.fromkeys(hypocentres)) or "spread",
        **{
            name: step
            for name, step in zip(("magnitude_step", "area_spacing", "rupture_spacing"), settings.spacing)
            if step > 0
        },
        **({"estimated_inputs": ", ".join(dict.fromkeys(estimated))} if estimated else {}),
    }


def _site_inputs(sites: Sites, models: Sequence[Model]) -> dict[str, Variable]:
    found, specs = {}, {name: spec for model in models for name, spec in model.site_inputs.items()}
    for name in (name for name in sites.inputs if name not in ("lon", "lat")):
        values = sites.inputs[name]
        found[name] = coordinate(specs[name], tuple(sites.sizes) if values.ndim else (), values)
        if values.ndim and sites.is_grid:
            found[name].attrs["grid_mapping"] = "crs"
    return found


def _traces(sources: Sequence[Source]) -> dict[str, Variable]:
    """The faults, for maps to draw."""
    meshes = [
        own
        for s in sources
        for own in (s.spans.sections if isinstance(s, Listed) else [s.mesh] if isinstance(s, Meshed) else [])
    ]
    lines = [s.places for s in sources if isinstance(s, Fault)] + [own.outline for own in meshes if own.kind != CLOUD]
    lines = list({np.array(line).tobytes(): line for line in lines}.values())  # branches repeat them
    if not lines:
        return {}
    vertices = np.concatenate([np.column_stack([lon, lat, np.full(lon.size, k)]) for k, (lon, lat) in enumerate(lines)])
    about = {
        "fault_lon": "longitude of a trace",
        "fault_lat": "latitude of a trace",
        "fault_number": "number of the fault",
    }
    return {
        name: Variable(
            ("fault_vertex",), values, {"long_name": long_name, "units": "1" if "number" in name else "degree"}
        )
        for (name, long_name), values in zip(about.items(), vertices.T)
    }
