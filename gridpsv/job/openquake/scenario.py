"""Plans a scenario job: the median and fractiles of its ground motion. Random fields are not drawn."""

import math
from typing import Any

import numpy as np

from ...blocks.plan import Plan
from ...errors import InputError, Refusals, located, suggest
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...formats.nrml.document import items
from ...formats.nrml.shapes import Spacings, point, read_surfaces
from ...gmm.base import Model
from ...gmm.inputs import PGV_PERIOD, period_of
from ...psha.scenario import Asked, plan_scenario
from ...psha.settings import Wanted
from ...settings import Section
from ...sources import meshing
from ...sources.checks import check_depths, check_places
from ...sources.distances import frames, from_plane
from ...sources.kinds import Listed
from ...sources.mesh import Mesh
from ...sources.rupture_size import RuptureSize, relation_in_nrml, subsurface_sides
from ...sources.sections import Spans
from ..branches import Bundle, RegionModels, join
from . import keys
from .limits import check_regions, read_reach
from .models import ANY, component_of, read_models, read_written
from .sites import SiteTable

_NO_FIELDS = "random fields of ground motion are not drawn; the result holds the median and fractiles at each site"


def _listed(meshes: list[Mesh], magnitude: float, rake: float, hypocentre: Any) -> Listed:
    spans, values = Spans.of(meshes, [range(len(meshes))]), np.array([[magnitude], [1.0], [rake]])
    return Listed("scenario", spans, np.zeros(1, int), values[0], values[1], values[2], np.array([hypocentre], float))


def _from_file(ini: Ini, files: Files) -> Listed:
    with located(name := ini.text("rupture_model_file")):
        if name.lower().endswith(".csv"):
            raise InputError("ruptures in CSV are not supported; give one in XML, or a rupture_dict")
        nodes = [node for _, node in items(files, name, ())]
        if len(nodes) != 1 or not nodes[0].tag.endswith("Rupture"):
            raise InputError("it must hold one rupture")
        node, spacing = nodes[0], ini.positive("rupture_mesh_spacing", 5.0, 500)
        meshes = [own.mesh(Spacings(None, None, spacing, spacing)) for own in read_surfaces(node)]
        found = _listed(meshes, node.value("magnitude"), node.value("rake"), point(node.child("hypocenter")))
        node.finish()
        return found


def _from_dict(ini: Ini) -> Listed:
    """A plane about its hypocentre. Without a scaling relation, it is slid down dip until it lies under the ground."""
    with located("rupture_dict"):
        given = Section(
            ini.literal("rupture_dict"),
            ("lon", "lat", "dep", "mag", "rake", "strike", "dip", "trt", "msr", "aspect_ratio"),
        )
        lon, lat, depth, magnitude = (
            given.number("lon"),
            given.number("lat"),
            given.number("dep"),
            given.number("mag", low=2, high=10.5),
        )
        rake, strike, dip = (
            given.number("rake", low=-180, high=180),
            given.number("strike", 0.0, 0, 360),
            given.number("dip", 90.0, 1, 90),
        )
        check_places(np.array(lon), np.array(lat))
        check_depths("dep", depth)
        sin, cos, slid = math.sin(math.radians(dip)), math.cos(math.radians(dip)), 0.0
        if given.text("msr", ""):
            size = RuptureSize(relation_in_nrml(given.text("msr")), given.number("aspect_ratio", 2.0, 0.01, 100))
            length, width = size.dimensions(magnitude, rake, 0.0, np.inf, np.inf)
        else:
            length, width = subsurface_sides(magnitude, rake)
            slid = max(0.5 * width - depth / sin, 0)
        along, down = np.meshgrid(length * np.array([-0.5, 0.5]), slid + width * np.array([-0.5, 0.5]))
        east, north = math.sin(math.radians(strike)), math.cos(math.radians(strike))
        flat = np.stack([along * east + down * cos * north, along * north - down * cos * east], axis=-1)
        corners = np.stack([*from_plane(frames(lon, lat), flat), (depth + down * sin).round(9)], axis=-1)
        return _listed([meshing.plane(corners)], magnitude, rake, (lon, lat, depth))


def _periods(ini: Ini, files: Files) -> list[float]:
    """With PGV last."""
    names = ini.words("intensity_measure_types") or list(ini.literal("intensity_measure_types_and_levels", ()))
    files.warnings += [
        f"{name} is left out: only PGA, SA and PGV are computed" for name in names if period_of(name) is None
    ]
    if not (periods := {period for name in names if (period := period_of(name)) is not None}):
        raise InputError("intensity_measure_types has none of PGA, SA and PGV, which are all that is computed")
    return sorted(periods, key=lambda period: (period == PGV_PERIOD, period))


def plan(ini: Ini, files: Files) -> tuple[Plan, list[Model]]:
    refusals = Refusals()
    keys.refuse(
        ini,
        refusals,
        "amplification_csv",
        "truncation_level_between",
        "truncation_level_within",
        "number_of_logic_tree_samples",
    )
    with refusals.noting(""):
        if ("rupture_dict" in ini) == ("rupture_model_file" in ini):
            raise InputError("give one of rupture_model_file and rupture_dict")
        rupture = _from_dict(ini) if "rupture_dict" in ini else _from_file(ini, files)
    with refusals.noting(""):
        table, written, periods = SiteTable.read(ini, files), read_written(ini, files), _periods(ini, files)
        own = ini.literal("rupture_dict", {})
        region = ini.text("tectonic_region_type", own.get("trt", ANY) if isinstance(own, dict) else ANY)
        if region == ANY and len(written) > 1:
            raise InputError(f"tectonic_region_type must choose the models. {suggest('', written)}")
        if len(written) == 1 and region not in (ANY, *written) and ANY not in written:
            files.warnings.append(f"the scenario's region is {region!r}, and it takes the models of {min(written)!r}")
        region = region if ANY in written or len(written) > 1 else min(written)
        motions = RegionModels(
            *read_models(ini, written, region, periods, table, files, refusals), read_reach(ini, region, files)
        )
        sites, component = table.fill_in(motions.models, files, refusals), component_of(motions.models)
        if region != ANY:
            check_regions(ini, sorted({region, *written} - {ANY}), files)
    refusals.check()
    probability = np.union1d(0.5, ini.numbers("quantiles", 1e-6, 1 - 1e-6) if "quantiles" in ini else [0.16, 0.84])
    spectral = np.array([period for period in periods if period != PGV_PERIOD])
    asked = Asked(
        probability,
        np.array(0.05),
        component,
        spectral,
        PGV_PERIOD in periods,
        ini.number("truncation_level", None, 0),
    )
    [region], outputs = join(
        [],
        [Bundle("", lambda _: [rupture])],
        {"": motions},
        Wanted(realizations=len(motions.branches) > 1, by_model=False),
    )
    keys.account(ini, files)
    files.warnings.append(_NO_FIELDS)
    return plan_scenario(region, outputs, sites, asked, np.dtype("float32")), motions.models
