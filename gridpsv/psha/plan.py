"""Plans a hazard result: checks that models, sources and sites fit together, and lays out variables and blocks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..blocks.plan import Plan, Result, Tiling, Variable
from ..cube.axes import coordinate
from ..errors import InputError
from ..gmm.base import Model
from ..gmm.inputs import COMPONENT, DAMPING, LEVEL, PERIOD, PGV_PERIOD
from ..gmm.quantities import QUANTITIES
from ..sites.sites import Sites
from . import accuracy, biases, checks, layout, region_sum
from .calculation import Calculation, Method, Region, takes_hypocentres_alone
from .direct import MAX_LISTED, DirectSum
from .disaggregation import labels
from .disaggregation.collapsed import CollapsedSum
from .disaggregation.request import Request, read_request
from .disaggregation.sums import Disaggregation
from .engine import HazardEngine
from .fast import FastSum
from .lattice.shared import Caches, SharedSum
from .layout import Outputs
from .logic_tree.statistics import Statistics
from .on_soil import LOWEST_LEVEL, OnSoil
from .settings import MAX_PER_SITE, POE, RETURN_PERIOD, Settings
from .solver import Solver

_BLOCK_VALUES = 3_000_000
_FAST_WORK = 30_000_000  # ruptures × models × sites that are worth a block of the fast sum
_MOST_SAMPLED = 1_000_000  # sites, to tell which lattices pay
_SLOW_DIRECT_WORK = 100_000_000  # ruptures × sites: minutes
_DIRECT_WORK = 10_000_000  # ruptures × imts × sites in a block of the direct sum: some seconds


def plan_hazard(regions: Sequence[Region], outputs: Outputs, sites: Sites, settings: Settings, dtype: np.dtype) -> Plan:
    models = [model for region in regions for model in region.models]
    warnings = checks.check(regions, sites, settings)
    calculation = _calculation(settings, outputs.statistics, models[0].level.units == "g", bool(sites.soil))
    direct = DirectSum(regions, calculation)
    direct_sites = _direct_sites(settings, models, sites)
    all_direct = direct_sites == math.prod(sites.shape)
    methods = [direct] if all_direct else _passes(direct, sites, bool(direct_sites))
    solver, on_soil = Solver(calculation, outputs.statistics, methods, len(models)), None
    if np.any(sites.depth) and not settings.direct and direct_sites * direct.count > _SLOW_DIRECT_WORK:
        warnings.append(f"{direct_sites:,} sites take the direct sum, which is slow, because they have a depth")
    listed = direct if direct_sites else CollapsedSum(regions, calculation)
    if any(model.known_biases for model in models):
        warnings += biases.that_matter(listed, outputs.statistics, sites.sample(100))
    if sites.soil:
        transfers = dict[tuple[int, int], Array]()
        on_soil = replace(solver, methods=[OnSoil(method, sites.soil.functions, transfers) for method in methods])
        if settings.disaggregation is not None:
            warnings.append("shares and conditional spectra are those of the hazard on rock")

    coords = sites.coords() | _axes(settings, models[0]) | outputs.coords
    imt_dims = tuple(name for name in ("damping", "component", "period") if name in coords and coords[name].dims)
    results = _results(models[0], tuple(outputs.groups), calculation.means, sites, imt_dims, dtype, settings)
    sizes = {name: item.values.size for name, item in coords.items() if item.dims == (name,)} | sites.sizes
    statistics: dict[str, int | slice] = {"": 0} | {f"{dim}_": part for dim, part in outputs.groups.items()}
    plan = Plan(
        sizes,
        coords,
        results,
        _tiling(sites, results, sizes, direct, direct_sites),
        HazardEngine(solver, models, statistics, settings, not sites.is_grid, on_soil, sites.reference),
        sites.places,
        _attrs(settings, models, sites, calculation, direct_sites) | outputs.attrs,
        warnings,
    )
    if isinstance(methods[0], FastSum) and methods[0].shared:
        layout.keep_neighbours_together(plan, sites)
    layout.add_extras(plan, sites, models, [source for region in regions for source in region.sources])
    if settings.disaggregation is not None:
        _add_disaggregation(plan, settings.disaggregation, sites, direct, outputs.statistics, imt_dims, all_direct)
    return plan


def _direct_sites(settings: Settings, models: Sequence[Model], sites: Sites) -> int:
    """How many the fast sum cannot take. It measures distances from the ground alone."""
    if settings.direct or not all(map(region_sum.serves, models)):
        return math.prod(sites.shape)
    return int(np.count_nonzero(np.broadcast_to(sites.depth, sites.shape)))


def _tiling(
    sites: Sites, results: dict[str, Result], sizes: dict[str, int], direct: DirectSum, direct_sites: int
) -> Tiling:
    values = sum(math.prod(sizes[dim] for dim in result.dims if dim not in sites.sizes) for result in results.values())
    most = _BLOCK_VALUES / values
    if direct_sites:
        direct_work = len(direct.calculation.imts) * (direct.count + 1000) * direct_sites / math.prod(sites.shape)
        most = min(most, _DIRECT_WORK / direct_work)
    models = sum(len(region.models) for region in direct.regions)
    return layout.tiling(sites, most, _FAST_WORK / (direct.count * models + 1000))


def _add_disaggregation(
    plan: Plan,
    asked: Any,
    sites: Sites,
    direct: DirectSum,
    statistics: Statistics,
    imt_dims: Sequence[str],
    exact: bool,
) -> None:
    """Unless it must be `exact`, it takes collapsed ruptures. Those have no closest point, which a job.ini needs."""
    if isinstance(asked, Request):
        request, ruptures = (
            asked,
            replace(direct, further=frozenset({"rupture_distance", "closest_lon", "closest_lat"})),
        )
    else:
        request = read_request(asked, sites, direct.regions, direct.calculation)
        buried = np.broadcast_to(sites.depth, sites.shape).flat[request.sites].any()
        ruptures = direct if exact or buried else CollapsedSum(direct.regions, direct.calculation)
    if request.sites and "Eps" in request.edges and not (request.conditional or request.as_openquake):
        plan.warnings.append("conditional spectra are left out: they need horizontal motion at 5% damping alone")
    if request.sites:
        labels.add_to(plan, Disaggregation(request, sites, ruptures, statistics), imt_dims)


def _calculation(settings: Settings, statistics: Statistics, in_g: bool, soil: bool) -> Calculation:
    """Peak ground velocity is one more imt, with levels of its own."""
    imts = list(itertools.product(settings.damping.ravel(), settings.component.ravel(), settings.period))
    levels = [settings.level] * len(imts)
    if settings.pgv_level is not None:
        imts.append((settings.damping.item(), settings.component.item(), PGV_PERIOD))
        levels.append(settings.pgv_level)
    most, terms = max(map(len, levels)), statistics.mean_weights.shape[1]
    breadth = (most + 2 * statistics.count * settings.poe.size) * terms + most * statistics.count
    if soil:
        breadth += 3000 * terms
    if len(imts) * most * statistics.count > MAX_PER_SITE * 10:
        raise InputError(f"{statistics.count - 1:,} realizations are too many to keep; sample fewer paths")
    padded = np.array([np.append(row, np.full(most - row.size, np.nan)) for row in levels])
    return Calculation(
        np.array(imts),
        padded,
        1 / settings.return_period,
        settings.truncation,
        settings.spacing.rupture,
        settings.hypocentre,
        not isinstance(settings.disaggregation, Request | None),
        breadth,
        _level_range(np.array(imts)[:, 2], padded, in_g, soil),
    )


def _level_range(periods: Array, levels: Array, in_g: bool, soil: bool) -> Array:
    """The job's levels, with room to move a curve to softer ground; and those that a UHS usually has."""
    usual = np.where((periods == PGV_PERIOD) | (not in_g), 100.0, 1 / np.maximum(periods, 1))  # of strong shaking
    lowest = np.clip(np.nanmin(levels, axis=1) / 8, 1e-9, 0.8 * LOWEST_LEVEL if soil else 1e-3 * usual)
    return np.column_stack([lowest, np.clip(1.1 * np.nanmax(levels, axis=1), 10 * usual, 1000 * usual)])


def _passes(direct: DirectSum, sites: Sites, needs_direct: bool) -> list[Method]:
    """From the fastest to the surest."""
    passes = accuracy.for_job(math.prod(sites.shape), direct.count, direct.calculation.truncation)
    regions = [region_sum.RegionSum(region, direct.calculation) for region in direct.regions]
    sums = [FastSum(regions, direct.calculation, resolution, alarm) for resolution, alarm in passes]
    sample, caches = sites.sample(_MOST_SAMPLED), Caches.new()
    shared = [SharedSum.where_it_pays(region, sample, sums[0].resolution, caches) for region in regions]
    methods: list[Method] = list(sums)
    if any(shared):
        alarm = sums[0].alarm._replace(uhs=min(sums[0].alarm.uhs, accuracy.LATTICE_UHS_ALARM))
        methods[0] = first = replace(sums[0], shared=shared, alarm=alarm)
        if any(each and each.frequent for each in shared):  # only these are summed more finely in the second pass
            methods.insert(1, replace(first, resolution=sums[1].resolution))
            apart = [each._replace(in_full=True) if each and each.frequent else None for each in shared]
            methods.insert(2, replace(sums[1], shared=apart, alarm=sums[0].alarm))
    if needs_direct or direct.count <= MAX_LISTED:
        methods.append(direct)
    return methods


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
    imt: tuple[str, ...],
    dtype: np.dtype,
    settings: Settings,
) -> dict[str, Result]:
    def result(by: tuple[str, ...], long_name: str, units: str) -> Result:
        return layout.at_sites(sites, by, long_name, units, dtype)

    def solved(name: str, *by: str) -> tuple[tuple[str, ...], str, str]:
        return ("poe", *by), f"uniform hazard {QUANTITIES[name].long_name}", QUANTITIES[name].units

    kinds, rate = dict[str, tuple[tuple[str, ...], str, str]](), ("yearly rate of exceeding the level", "year-1")
    if settings.period.size:
        names = ("psa", "psv") if model.level_quantity == "psa" else (model.level_quantity,)
        kinds |= {name: solved(name, *imt) for name in names} | {"annual_rate": (("level", *imt), *rate)}
    if settings.pgv_level is not None:
        kinds |= {"pgv": solved("pgv"), "pgv_annual_rate": (("pgv_level",), *rate)}
    results = {name: result(*about) for name, about in kinds.items()}
    for dim, (name, (by, long_name, units)) in itertools.product(groups, kinds.items()):
        results[f"{dim}_{name}"] = result((dim, *by), f"{long_name}, by {dim}", units)
    for name, (by, long_name, units) in kinds.items() if sites.soil or sites.reference is not None else ():
        results |= {f"rock_{name}": result(by, f"{long_name} on reference rock", units)} if name != "psv" else {}
    if means:
        results["mean_magnitude"] = result(("poe", *imt), "mean magnitude of the events that exceed the spectrum", "1")
        results["mean_distance"] = result(("poe", *imt), "mean distance of the events that exceed the spectrum", "km")
    return results


def _attrs(
    settings: Settings, models: Sequence[Model], sites: Sites, calculation: Calculation, direct_sites: int
) -> dict[str, object]:
    hypocentres = [calculation.hypocentre_for(model) for model in models if takes_hypocentres_alone(model)]
    all_direct = direct_sites == math.prod(sites.shape)
    return {
        "title": "seismic hazard",
        "gridpsv_kind": "hazard",
        "years": settings.years,
        "truncation": "none" if settings.truncation is None else settings.truncation,
        "max_distance": settings.max_distance,
        "method": "direct" if all_direct else "fast",
        **({"direct_sites": direct_sites} if direct_sites and not all_direct else {}),
        "hypocentre": ", ".join(dict.fromkeys(hypocentres)) or "spread",
        **{
            name: step
            for name, step in zip(("magnitude_step", "area_spacing", "rupture_spacing"), settings.spacing)
            if step > 0
        },
        **layout.about_sites(sites, models),
    }
