"""Plans a hazard result: checks that models, sources and sites fit together, and lays out variables and blocks."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..blocks.plan import Plan, Result, Tiling, Variable
from ..cube.axes import coordinate
from ..errors import InputError
from ..models.base import Model
from ..models.inputs import COMPONENT, DAMPING, PERIOD, SITE_INPUTS
from ..models.quantities import QUANTITIES
from ..numerics.compile import Array
from ..sources.distances import EARTH_RADIUS, unit_vectors
from ..sources.kinds import Fault, Source
from . import packing
from .direct import DirectSum
from .disaggregation import Disaggregation
from .engine import HazardEngine
from .fast import FastSum
from .nodes import COARSE, FINE
from .problem import Branch, Question
from .settings import POE, RETURN_PERIOD, Settings
from .sites import Sites

_BLOCK_SITES, _BLOCK_VALUES = 1024, 4_000_000
_MANY_RUPTURES = 600_000  # with more, the fast sum tries its coarse resolution first
_DIRECT_WORK = 10_000_000  # ruptures × oscillators × sites in a block of the direct sum: some seconds

Weighted = Sequence[tuple[Model, float]]


def check_models(weighted: Weighted) -> None:
    for model, _ in weighted:
        if "intensity" in model.inputs:
            raise InputError(
                f"{model.name} takes intensity, not magnitude and distance. For hazard, give the option "
                "intensity_law = { A = ..., B = ..., C = ..., D = ..., sigma = ... } with your region's constants."
            )
    if len({model.level_quantity for model, _ in weighted}) > 1:
        kinds = ", ".join(f"{model.name} gives {model.level_quantity.upper()}" for model, _ in weighted)
        raise InputError(f"these models cannot be weighted together: {kinds}")


def plan_hazard(
    weighted: Weighted, sources: Sequence[Source], sites: Sites, settings: Settings, dtype: np.dtype
) -> Plan:
    models, magnitudes = [model for model, _ in weighted], packing.magnitude_nodes(sources)
    _check_reach(sources, sites, settings.max_distance)
    oscillators = itertools.product(settings.damping.ravel(), settings.component.ravel(), settings.period)
    means = settings.disaggregation is not None
    question = Question(
        np.array(list(oscillators)), settings.level, 1 / settings.return_period, settings.truncation, means
    )

    how = settings.closest, settings.max_distance, settings.spacing.rupture
    direct = DirectSum(
        [Branch(model, weight, packing.pack(sources, model, *how)) for model, weight in weighted], question
    )
    method: FastSum | DirectSum = direct
    if not settings.direct:
        on_nodes = [Branch(model, weight, packing.pack(sources, model, *how, magnitudes)) for model, weight in weighted]
        for resolution in (FINE, COARSE) if direct.branches[0].packed.bulk > _MANY_RUPTURES else (FINE,):
            method = FastSum([branch.lumped(resolution.lumping) for branch in on_nodes], resolution, method)

    coords = sites.coords() | _axes(settings, weighted)
    oscillator = {name: coords[name].values.size for name in ("damping", "component", "period") if coords[name].dims}
    results = _results(models[0], len(models) > 1, means, sites, tuple(oscillator), dtype)
    sizes = {name: item.values.size for name, item in coords.items() if item.dims == (name,)} | sites.sizes
    per_site = sum(
        math.prod(sizes[dim] for dim in result.dims if dim not in sites.sizes) for result in results.values()
    )
    block = min(_BLOCK_SITES, _BLOCK_VALUES // per_site)
    if settings.direct:
        block = min(block, _DIRECT_WORK // (len(question.oscillators) * (direct.branches[0].packed.count + 1000)))
    block = max(min(block, max(math.prod(sites.shape) // 8, 64)), 1)
    plan = Plan(
        sizes,
        coords,
        results,
        Tiling.slabs(sites.sizes, lambda box: math.prod(box.values()) <= block),
        HazardEngine(method, settings.poe, not sites.is_grid),
        sites.places,
        _attrs(settings),
        _warnings(models, sources, sites, settings, magnitudes),
        sites.crs() | _site_inputs(sites) | _traces(sources),
    )
    plan.sizes |= {dim: size for item in plan.extras.values() for dim, size in zip(item.dims, item.values.shape)}
    if means:
        reach = settings.max_distance + max(branch.packed.longest for branch in direct.branches)
        shares = Disaggregation.read(settings.disaggregation, sites, magnitudes, reach, packing.names(sources))
        if shares.chosen:
            shares.check_size(len(question.oscillators) * settings.poe.size)
            plan.sizes |= shares.sizes
            plan.coords |= shares.coords()
            plan.late_extras = partial(shares.compute, direct, {"poe": settings.poe.size} | oscillator)
    return plan


def _axes(settings: Settings, weighted: Weighted) -> dict[str, Variable]:
    coords = {
        "poe": coordinate(
            POE.but(long_name=f"probability of exceedance in {settings.years:g} years"), ("poe",), settings.poe
        ),
        "return_period": coordinate(RETURN_PERIOD, ("poe",), settings.return_period),
        "level": coordinate(weighted[0][0].level, ("level",), settings.level),
    }
    for spec, values in ((DAMPING, settings.damping), (COMPONENT, settings.component), (PERIOD, settings.period)):
        coords[spec.name] = coordinate(spec, (spec.name,) * values.ndim, values)
    if len(weighted) > 1:
        names, weights = np.array([model.name for model, _ in weighted]), np.array([weight for _, weight in weighted])
        coords["branch"] = Variable(("branch",), names, {"long_name": "ground-motion model"})
        coords["weight"] = Variable(("branch",), weights, {"long_name": "weight of the model", "units": "1"})
    return coords


def _results(
    model: Model, several: bool, means: bool, sites: Sites, oscillator: tuple[str, ...], dtype: np.dtype
) -> dict[str, Result]:
    def result(by: tuple[str, ...], long_name: str, units: str) -> Result:
        attrs = {"long_name": long_name, "units": units}
        if sites.is_grid:
            return Result((*by, *oscillator, *sites.sizes), dtype, attrs | {"grid_mapping": "crs"})
        return Result((*sites.sizes, *by, *oscillator), dtype, attrs)

    names = ("psa", "psv") if model.level_quantity == "psa" else (model.level_quantity,)
    kinds = {name: ("poe", f"uniform hazard {QUANTITIES[name].long_name}", QUANTITIES[name].units) for name in names}
    kinds["annual_rate"] = "level", "yearly rate of exceeding the level", "year-1"
    results = {name: result((by,), *about) for name, (by, *about) in kinds.items()}
    for name, (by, long_name, units) in kinds.items() if several else ():
        results[f"branch_{name}"] = result(("branch", by), f"{long_name}, by model", units)
    if means:
        results["mean_magnitude"] = result(("poe",), "mean magnitude of the events that exceed the spectrum", "1")
        results["mean_distance"] = result(("poe",), "mean distance of the events that exceed the spectrum", "km")
    return results


def _attrs(settings: Settings) -> dict[str, object]:
    return {
        "title": "seismic hazard",
        "gridpsv_kind": "hazard",
        "years": settings.years,
        "truncation": "none" if settings.truncation is None else settings.truncation,
        "max_distance": settings.max_distance,
        "method": "direct" if settings.direct else "fast",
        "hypocentre": "closest" if settings.closest else "spread",
        **dict(zip(("magnitude_step", "area_spacing", "rupture_spacing"), settings.spacing)),
    }


def _site_inputs(sites: Sites) -> dict[str, Variable]:
    found = {}
    for name, values in sites.inputs.items():
        found[name] = coordinate(SITE_INPUTS[name], tuple(sites.sizes) if values.ndim else (), values)
        if values.ndim and sites.is_grid:
            found[name].attrs["grid_mapping"] = "crs"
    return found


def _traces(sources: Sequence[Source]) -> dict[str, Variable]:
    """The faults, for maps to draw."""
    surfaces = [source.surface for source in sources if isinstance(source, Fault)]
    if not surfaces:
        return {}
    vertices = np.concatenate([np.column_stack([s.lon, s.lat, np.full(s.lon.size, k)]) for k, s in enumerate(surfaces)])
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


def _warnings(
    models: list[Model], sources: Sequence[Source], sites: Sites, settings: Settings, magnitudes: Array
) -> list[str]:
    x = {"magnitude": magnitudes[:, None, None], "period": settings.period[None, :, None]}
    x |= {"component": settings.component.reshape(1, 1, -1), **sites.inputs}
    found = [text for model in models for text in model.warnings(x)]
    horizontal = bool((settings.component == 0).any())
    for what in ("component_definition",) * horizontal + ("magnitude_scale",):
        if len({getattr(model, what) for model in models}) > 1:
            each = "; ".join(f"{model.name}: {getattr(model, what) or 'not stated'}" for model in models)
            found.append(f"the models mix {what.replace('_', ' ')}s, and nothing converts between them ({each})")
    if any(s.rake is None if isinstance(s, Fault) else np.isnan(s.planes.rake).any() for s in sources):
        defaults = {model.name: model.inputs["mechanism"].default for model in models if "mechanism" in model.inputs}
        found += [
            f"some sources give no rake, and {name} takes them as {default}"
            for name, default in defaults.items()
            if default != "unspecified"
        ]
    return found


def _check_reach(sources: Sequence[Source], sites: Sites, max_distance: float) -> None:
    """Refuse sites that are far from every source, but near them once longitude and latitude are swapped."""
    shapes = [source.surface if isinstance(source, Fault) else source for source in sources]
    lon, lat = (np.concatenate([getattr(shape, axis) for shape in shapes]) for axis in ("lon", "lat"))
    vectors = unit_vectors(lon, lat)[:: max(lon.size // 5000, 1)]
    x, y = (values.flat[:: max(values.size // 200, 1)] for values in sites.positions())

    def nearest(lon: Array, lat: Array) -> float:
        return EARTH_RADIUS * math.acos(min(np.einsum("ik,jk->ij", unit_vectors(lon, lat), vectors).max(), 1))

    if np.abs(x).max() <= 90 and nearest(x, y) > max_distance + 200 and nearest(y, x) < max_distance:
        raise InputError(
            f"every site is over {nearest(x, y):.0f} km from the sources, but would lie among them with longitude and "
            "latitude swapped. Check the order in the sites and in the sources."
        )
