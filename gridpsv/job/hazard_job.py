"""Reads the parts of a hazard job into a plan."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from ..blocks.plan import Plan, Variable
from ..cube.plan import float_type
from ..errors import InputError, located, suggest
from ..formats import frames, labelled
from ..formats.files import Files
from ..integration import settings as hazard_settings
from ..integration.checks import check_models
from ..integration.plan import Outputs, plan_hazard
from ..integration.problem import Region
from ..integration.statistics import WeightedModels
from ..models.inputs import SITE_INPUTS
from ..sources.kinds import Source
from .model_choice import ANY_REGION, ByRegion, by_region, models_of
from .sites import read_sites
from .sources import read_sources


def plan_job(
    weighted: ByRegion,
    sources: Any,
    sites: Mapping[str, Any],
    given: Mapping[str, Any],
    files: Files,
    dtype: Any,
    ordered: bool,
) -> Plan:
    models = models_of(weighted)
    check_models(models)
    with located("[hazard]"):
        given = labelled.in_units(given, hazard_settings.UNITS | {"level": models[0].level.units})
        settings = hazard_settings.read(given, models, ordered)
    with located("[sites]"):
        places = read_sites(sites, models, files)
    regions = _regions(weighted, read_sources(sources, settings.spacing, files), files)
    return plan_hazard(
        regions, _outputs({own.name: weighted[own.name] for own in regions}), places, settings, float_type(dtype)
    )


def _regions(weighted: ByRegion, sources: Sequence[Source], files: Files) -> list[Region]:
    """Those that have sources."""
    names = list(dict.fromkeys(source.region for source in sources))
    if ANY_REGION in weighted:
        if len(set(names) - {""}) > 1:
            files.warnings.append(
                f"the same models serve all the tectonic regions: {', '.join(sorted(filter(None, names)))}"
            )
        return [Region(ANY_REGION, sources, [model for model, _ in weighted[ANY_REGION]], [0] * len(sources))]
    for source in (source for source in sources if source.region not in weighted):
        fault = (
            f"is in the tectonic region {source.region!r}, which has no model"
            if source.region
            else "has no tectonic_region"
        )
        raise InputError(f"the source {source.names[0]!r} {fault}. {suggest(source.region, weighted)}")
    files.warnings += [
        f"no source lies in the tectonic region {name!r}, so its models are not used"
        for name in weighted
        if name not in names
    ]
    own = {name: [source for source in sources if source.region == name] for name in weighted if name in names}
    return [Region(name, own[name], [model for model, _ in weighted[name]], [0] * len(own[name])) for name in own]


def _outputs(weighted: ByRegion) -> Outputs:
    statistics = WeightedModels.of([[weight for _, weight in own] for own in weighted.values()])
    if len(statistics.needs) == 1:
        return Outputs(statistics, {}, {})
    names = [f"{region}: " * (len(weighted) > 1) + model.name for region, own in weighted.items() for model, _ in own]
    coords = {
        "branch": Variable(("branch",), np.array(names), {"long_name": "ground-motion model"}),
        "weight": Variable(("branch",), statistics.weights[0], {"long_name": "weight of the model", "units": "1"}),
    }
    return Outputs(statistics, {"branch": slice(1, None)}, coords)


def from_keywords(
    model: Any, sites: Any, keywords: Mapping[str, Any], files: Files
) -> tuple[ByRegion, dict[str, Any], dict[str, Any]]:
    """Sort the keywords of `hazard()` into the models with their options, [sites] and [hazard]."""
    if isinstance(sites, str | PathLike):
        sites = {"file": sites}
    elif frames.is_frame(sites):
        sites = {"table": sites}
    elif not isinstance(sites, Mapping):
        raise InputError("sites must be a path, a DataFrame, or a mapping like a job's [sites]")
    settings = {key: value for key, value in keywords.items() if key in hazard_settings.KEYS}
    rest = {key: value for key, value in keywords.items() if key not in settings}
    weighted = by_region(model, rest, files, (*hazard_settings.KEYS, *SITE_INPUTS))
    options = {name for own in models_of(weighted) for name in own.option_choices}
    inputs = {key: value for key, value in rest.items() if key not in options}
    for name in inputs.keys() & sites.keys():
        raise InputError(f"{name} is given twice: in sites, and as a keyword")
    return weighted, {**sites, **inputs}, settings
