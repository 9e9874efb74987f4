"""Checks that a hazard job's models, sources and sites fit together."""

import math
from collections.abc import Sequence

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from ..gmm.base import Model
from ..gmm.inputs import INPUTS, PGV_PERIOD
from ..sites.sites import Sites
from ..sources import ruptures
from ..sources.distances import EARTH_RADIUS, unit_vectors
from ..sources.kinds import Fault, Listed, Meshed, Points, Source
from ..sources.mesh import CLOUD
from . import slips
from .calculation import Region, geometry_read, predict, takes_hypocentres_alone
from .collapse.magnitudes import live_magnitudes
from .settings import Settings

MAX_RUPTURES = 2_000_000_000
MAX_MESH = 30_000_000  # mesh lines × magnitudes, over all faults
_TYPICAL = {"dip": 60.0, "hanging_wall": 0.0, "rake": 0.0, "top_depth": 5.0}  # of a rupture on which to try a model


def check_models(models: Sequence[Model]) -> None:
    for model in models:
        if "intensity" in model.inputs:
            raise InputError(
                f"{model.name} takes intensity, not magnitude and distance. For hazard, give the option "
                "intensity_law = { A = ..., B = ..., C = ..., D = ..., sigma = ... } with your region's constants."
            )
    if len({model.level_quantity for model in models}) > 1:
        kinds = ", ".join(f"{model.name} gives {model.level_quantity.upper()}" for model in models)
        raise InputError(f"these models cannot be weighted together: {kinds}")


def check(regions: Sequence[Region], sites: Sites, settings: Settings) -> list[str]:
    """Refuse what cannot be computed, and return warnings."""
    models, sources = [m for own in regions for m in own.models], [s for own in regions for s in own.sources]
    if not sources:
        raise InputError("no source is left with any magnitude")
    _check_reach(sources, sites, settings.max_distance)
    _check_size([source for source in sources if isinstance(source, Fault)], settings.spacing.rupture)
    found = slips.in_job(regions, sites)
    for region in regions:
        x = {"magnitude": live_magnitudes(region.sources)[:, None, None], "period": settings.period[None, :, None]}
        x |= {"component": settings.component.reshape(1, 1, -1), **sites.inputs}
        lacking = _lacking(region.sources)
        for model in region.models:
            with located(model.name):
                model.inputs["magnitude"].encode(x["magnitude"])
            found += model.warnings(x) + slips.outside_the_data(model, region.sources) + _fill_ins(model, lacking)
            found += _check_geometry(model, region, settings)
            try_out(model, x["magnitude"].ravel(), sites, settings)
    horizontal = bool((settings.component == 0).any())
    for what in ("component_definition",) * horizontal + ("magnitude_scale",):
        if len({getattr(model, what) for model in models}) > 1:
            each = "; ".join(dict.fromkeys(f"{model.name}: {getattr(model, what) or 'not stated'}" for model in models))
            found.append(f"the models mix {what.replace('_', ' ')}s, and nothing converts between them ({each})")
    return found


def try_out(model: Model, magnitudes: Array, sites: Sites, settings: Settings) -> None:
    """Code that is not ours may fail on a period or a magnitude. It should do so before any work."""
    if model.is_foreign:
        rupture = {name: np.full((1, 1), _TYPICAL.get(name, 10.0)) for name in ("rake", *geometry_read(model))}
        site = {name: np.reshape(values.flat[0], (1, 1)) for name, values in sites.inputs.items()}
        periods = np.append(settings.period, [PGV_PERIOD] * (settings.pgv_level is not None))
        imts = np.column_stack(np.broadcast_arrays(settings.damping.flat[0], settings.component.flat[0], periods))
        predict(model, imts, rupture | {"magnitude": magnitudes[[0, -1], None]}, site)


def _check_geometry(model: Model, region: Region, settings: Settings) -> list[str]:
    """Refuse what a model reads and a kind of source cannot give."""
    reads, meshed = geometry_read(model), [s for s in region.sources if isinstance(s, Meshed | Listed)]
    for source in region.sources:
        loose = isinstance(source, Listed) and any(mesh.kind == CLOUD for mesh in source.spans.sections)
        lacking = (
            {"rx", "ry0", "width", "hanging_wall"}
            if loose
            else set(ruptures.PLACED)
            if isinstance(source, Fault)
            else set()
        )
        for name in sorted(reads & lacking):
            raise InputError(f"{model.name} needs {name}, which the source {source.names[0]!r} does not define")
    spread = settings.hypocentre == ruptures.SPREAD or (model.spreads_hypocentres and not settings.hypocentre)
    if any(s.hypocentres is None for s in meshed) and spread and takes_hypocentres_alone(model):
        return ["on a meshed fault, such as a complex one, each hypocentre is the middle of its rupture"]
    return []


def _lacking(sources: Sequence[Source]) -> set[str]:
    """What some of the sources do not say of their ruptures."""
    points = [source for source in sources if isinstance(source, Points)]
    lacking = {
        name for name in ("strike", "dip", "rake") if any(np.isnan(getattr(s.planes, name)).any() for s in points)
    }
    lacking |= {"size"} if any(source.size.relation == "point" for source in points) else set()
    return lacking | ({"rake"} if any(math.isnan(s.rake) for s in sources if isinstance(s, Fault)) else set())


def _fill_ins(model: Model, lacking: set[str]) -> list[str]:
    """Refuse sources that lack what a model must have, and say what stands in where it need not."""
    found = []
    for name, key in (("rake", "rake"), ("dip", "dip"), ("rx", "strike"), ("ry0", "strike")):
        if key in lacking and name in model.inputs and not model.inputs[name].optional:
            raise InputError(f"{model.name} needs {name}, the {INPUTS[name].long_name}, and some sources give no {key}")
    if (
        "rake" in lacking
        and "mechanism" in model.inputs
        and (default := model.inputs["mechanism"].default) != "unspecified"
    ):
        found.append(f"some sources give no rake, and {model.name} takes them as {default}")
    if "dip" in lacking and "dip" in model.inputs:
        found.append(f"some sources give no dip, and {model.name} takes the usual one for their rake")
    if "size" in lacking and "strike" in lacking and "rx" in model.inputs:
        found.append(
            f"some sources' ruptures are points with no strike, which {model.name} takes as distant from any hanging "
            "wall. Large ones need a rupture_size, a strike and a dip"
        )
    return found


def _check_size(faults: Sequence[Fault], spacing: float) -> None:
    count = sum(ruptures.count(fault, spacing) for fault in faults)
    lines = sum(
        ((f.surface.length + f.surface.width) / spacing + 4) * f.rates.size * len(f.size.scatter()) for f in faults
    )
    if count > MAX_RUPTURES or lines > MAX_MESH:
        raise InputError(
            f"rupture_spacing = {spacing:g} km gives {count:.3g} ruptures, on {lines:.3g} mesh lines; "
            f"the limits are {MAX_RUPTURES:.0e} and {MAX_MESH:.0e}. Use a larger spacing."
        )


def _check_reach(sources: Sequence[Source], sites: Sites, max_distance: float) -> None:
    """Refuse sites that are far from every source, but near them once longitude and latitude are swapped."""
    lon, lat = (np.concatenate(axis) for axis in zip(*(source.places for source in sources)))
    vectors = unit_vectors(lon, lat)[:: max(lon.size // 5000, 1)]
    x, y = (values.flat[:: max(values.size // 200, 1)] for values in sites.positions())

    def nearest(lon: Array, lat: Array) -> float:
        return EARTH_RADIUS * math.acos(min(np.einsum("ik,jk->ij", unit_vectors(lon, lat), vectors).max(), 1))

    if np.abs(x).max() <= 90 and nearest(x, y) > max_distance + 200 and nearest(y, x) < max_distance:
        raise InputError(
            f"every site is over {nearest(x, y):.0f} km from the sources, but would lie among them with longitude and "
            "latitude swapped. Check the order in the sites and in the sources."
        )
