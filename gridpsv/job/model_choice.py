"""Turns `model = ...` and the options into models."""

import json
from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..formats import labelled
from ..formats.files import Files
from ..models import registry
from ..models.base import DISTANCES, Model
from ..models.inputs import PROBABILITY
from ..settings import Section
from ..version import FORMAT, __version__


def builder(name: Any, files: Files) -> registry.Builder:
    """A published model by its name, or a user's by the path of its table."""
    if not isinstance(name, str | PathLike):
        weighted = " Only hazard jobs take weighted models." if isinstance(name, Mapping) else ""
        raise InputError(f"model = {name!r} must be a model's name or the path of a table.{weighted}")
    if isinstance(name, str) and (name in registry.names() or not (Path(name).suffix or files.path(name).is_file())):
        return registry.find(name)
    from ..formats.coefficient_table import read_coefficients

    return partial(registry.from_table, read_coefficients(files, name))


def with_keywords(name: Any, keywords: Mapping[str, Any], files: Files) -> tuple[Model, dict[str, Any]]:
    """The model with those keywords that are its options, and the other keywords."""
    build = builder(name, files)
    known = build().option_choices
    options = {key: value for key, value in keywords.items() if key in known}
    return build(**options), {key: value for key, value in keywords.items() if key not in known}


def cube_inputs(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """Inputs from Python, in the model's units and lined up by their labels."""
    specs = model.inputs | {"level": model.level, "probability": PROBABILITY}
    return labelled.aligned(labelled.in_units(given, {name: spec.wanted_unit for name, spec in specs.items()}))


def weighted(given: Any, options: Mapping[str, Any], files: Files, also_known: Any = ()) -> list[tuple[Model, float]]:
    """One model, or a table of models and weights. Each takes the options that it knows."""
    weights: Any = given if isinstance(given, Mapping) else {given: 1.0} if isinstance(given, str | PathLike) else None
    if not weights:
        raise InputError(f"model = {given!r} must be a name, the path of a table, or a table of these with weights")
    section = Section(weights, list(weights))
    values = [section.positive(name, high=1) for name in weights]
    if abs(sum(values) - 1) > 1e-3 + 1e-12:
        raise InputError(f"the weights of the models add up to {sum(values):g}; they must add up to 1")
    models = [with_keywords(name, options, files)[0] for name in weights]
    known = [name for model in models for name in model.option_choices]
    for name in options:
        if name not in known:
            names = " or ".join(model.name for model in models)
            raise InputError(
                f"{name!r} is not a setting, nor an option of {names}. {suggest(name, [*known, *also_known])}"
            )
    return [(model, value / sum(values)) for model, value in zip(models, values)]


def provenance(branches: list[tuple[Model, float]], files: Files) -> dict[str, Any]:
    """The attributes that say what made a result. With weighted models, each has a line for each model."""

    def each(describe: Any) -> str:
        return "\n".join(describe(model) for model, _ in branches)

    attrs = {
        "gridpsv_format": FORMAT,
        "gridpsv_version": __version__,
        "source": f"gridpsv {__version__}",
        "model": each(lambda model: model.name),
        "citation": each(lambda model: model.citation),
        "options": each(lambda model: json.dumps(model.options)),
        "magnitude_scale": each(lambda model: model.magnitude_scale or "none"),
        "distance_measure": each(lambda model: DISTANCES.get(model.distance_measure, "none")),
        "component_definition": each(lambda model: model.component_definition or "not stated"),
        "input_checksums": "\n".join(f"sha256:{digest}  {name}" for name, digest in files.checksums.items()),
    }
    if files.unused:
        attrs["unused_inputs"] = "\n".join(dict.fromkeys(files.unused))
    if len(branches) == 1 and branches[0][0].table_text:
        attrs["model_table"] = branches[0][0].table_text
    return attrs


def recorded(attrs: Mapping[str, Any]) -> Model:
    """The model that made a cube, from the cube's attributes."""
    options = json.loads(attrs["options"])
    if "model_table" not in attrs:
        return registry.find(attrs["model"])(**options)
    from ..formats.coefficient_table import from_own_text

    return registry.from_table(from_own_text(attrs["model_table"], attrs["model"]), **options)
