"""Reads the parts of a hazard job into a plan."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from ..blocks.plan import Plan
from ..cube.plan import float_type
from ..errors import InputError, located
from ..formats import frames, labelled
from ..formats.files import Files
from ..integration import settings as hazard_settings
from ..integration.plan import Weighted, check_models, plan_hazard
from ..models.base import Model
from ..models.inputs import SITE_INPUTS
from .model_choice import weighted
from .sites import read_sites
from .sources import read_sources


def plan_job(
    branches: Weighted,
    sources: Any,
    sites: Mapping[str, Any],
    given: Mapping[str, Any],
    files: Files,
    dtype: Any,
    ordered: bool,
) -> Plan:
    check_models(branches)
    models = [model for model, _ in branches]
    with located("[hazard]"):
        given = labelled.in_units(given, hazard_settings.UNITS | {"level": models[0].level.units})
        settings = hazard_settings.read(given, models, ordered)
    with located("[sites]"):
        places = read_sites(sites, models, files)
    return plan_hazard(branches, read_sources(sources, settings.spacing, files), places, settings, float_type(dtype))


def from_keywords(
    model: Any, sites: Any, keywords: Mapping[str, Any], files: Files
) -> tuple[list[tuple[Model, float]], dict[str, Any], dict[str, Any]]:
    """Sort the keywords of `hazard()` into the models with their options, [sites] and [hazard]."""
    if isinstance(sites, str | PathLike):
        sites = {"file": sites}
    elif frames.is_frame(sites):
        sites = {"table": sites}
    elif not isinstance(sites, Mapping):
        raise InputError("sites must be a path, a DataFrame, or a mapping like a job's [sites]")
    inputs = {key: value for key, value in keywords.items() if key in SITE_INPUTS}
    for name in inputs.keys() & sites.keys():
        raise InputError(f"{name} is given twice: in sites, and as a keyword")
    settings = {key: value for key, value in keywords.items() if key in hazard_settings.KEYS}
    options = {key: value for key, value in keywords.items() if key not in inputs and key not in settings}
    return weighted(model, options, files, (*hazard_settings.KEYS, *SITE_INPUTS)), {**sites, **inputs}, settings
