"""Reads the parts of a hazard job into a plan."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from ..blocks.plan import Plan
from ..cube.plan import float_type
from ..errors import InputError, located, suggest
from ..formats import frames, labelled
from ..formats.files import Files
from ..gmm.inputs import SITE_INPUTS
from ..gmm.usc.rock_path import OverGeology
from ..psha import settings as hazard_settings
from ..psha.checks import check_models
from ..psha.logic_tree.tree import BranchSet
from ..psha.plan import plan_hazard
from ..sources.conventions import Reach
from ..sources.kinds import Source
from . import rock_path
from .branches import Bundle, RegionModels, join
from .model_choice import ANY_REGION, ByRegion, by_region, models_of
from .sites import read_sites
from .sources import Branch, read_branches


def plan_job(
    weighted: ByRegion,
    sources: Any,
    sites: Mapping[str, Any],
    given: Mapping[str, Any],
    files: Files,
    dtype: Any,
    ordered: bool,
) -> Plan:
    sites, paths = dict(sites), rock_path.is_asked(sites)
    geology, weighted = (sites.pop("rock_path"), rock_path.over_geology(weighted)) if paths else (None, weighted)
    models = models_of(weighted)
    check_models(models)
    with located("[hazard]"):
        given = labelled.in_units(given, hazard_settings.UNITS | {"level": models[0].level.units})
        settings = hazard_settings.read(given, models, ordered)
    with located("[sites]"):
        places = read_sites(
            sites, models, files, np.tile(settings.period, settings.damping.size * settings.component.size)
        )
    if places.soil and ((settings.damping != 0.05).any() or settings.component.any()):
        files.warnings.append("the same amplification serves every damping and component")
    sets, each = read_branches(sources, settings.spacing, files)
    bundles = _bundles(weighted, each, files)
    if geology is not None:
        with located("[sites]: rock_path"):
            longest = max(source.longest_rupture for own in each.values() for source in own)
            rock = rock_path.read_map(geology, places, 1.1 * settings.max_distance + 2 * longest, files)
        for model in models:
            if isinstance(model, OverGeology):
                model.geology = rock
    motions = {
        name: RegionModels(
            BranchSet.of([model.name for model, _ in own], [weight for _, weight in own]),
            [[(model, 1.0)] for model, _ in own],
            Reach((settings.max_distance,)),
        )
        for name, own in weighted.items()
        if any(bundle.region == name for bundle in bundles)
    }
    return plan_hazard(*join(sets, bundles, motions, settings.tree), places, settings, float_type(dtype))


def _bundles(weighted: ByRegion, each: Mapping[Branch, Sequence[Source]], files: Files) -> list[Bundle]:
    """The sources of each branch and tectonic region."""
    sources = [source for own in each.values() for source in own]
    names = list(dict.fromkeys(source.region for source in sources))
    if ANY_REGION not in weighted:
        _check_regions(weighted, sources, files)
    elif len(set(names) - {""}) > 1:
        files.warnings.append(
            f"the same models serve all the tectonic regions: {', '.join(sorted(filter(None, names)))}"
        )
    return [
        Bundle(name, partial(lambda sources, _: sources, own), given_by=branch)
        for branch, sources in each.items()
        for name in weighted
        if (own := [source for source in sources if name in (source.region, ANY_REGION)])
    ]


def _check_regions(weighted: ByRegion, sources: Sequence[Source], files: Files) -> None:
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
        if all(source.region != name for source in sources)
    ]


def from_keywords(
    model: Any, sites: Any, keywords: Mapping[str, Any], files: Files, own: Sequence[str] = hazard_settings.KEYS
) -> tuple[ByRegion, dict[str, Any], dict[str, Any]]:
    """Sort the keywords of `hazard()` or `scenario()` into the models with their options, [sites] and its `own`."""
    if isinstance(sites, str | PathLike):
        sites = {"file": sites}
    elif frames.is_frame(sites):
        sites = {"table": sites}
    elif not isinstance(sites, Mapping):
        raise InputError("sites must be a path, a DataFrame, or a mapping like a job's [sites]")
    settings = {key: value for key, value in keywords.items() if key in own}
    rest = {key: value for key, value in keywords.items() if key not in settings}
    weighted = by_region(model, rest, files, (*own, *SITE_INPUTS, "reference", "amplification", "ampcode"))
    options = {name for each in models_of(weighted) for name in each.option_choices}
    inputs = {key: value for key, value in rest.items() if key not in options}
    for name in inputs.keys() & sites.keys():
        raise InputError(f"{name} is given twice: in sites, and as a keyword")
    return weighted, {**sites, **inputs}, settings
