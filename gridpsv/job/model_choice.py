"""Turns `model = ...` and the options into models."""

import copy
import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError, UnknownName, located, suggest
from ..formats import labelled
from ..formats.files import Files
from ..gmm import adjustments, registry
from ..gmm.base import DISTANCES, Model
from ..gmm.inputs import PROBABILITY
from ..settings import Section, named_with_options
from ..version import FORMAT, __version__

ANY_REGION = ""
ByRegion = dict[str, list[tuple[Model, float]]]  # the models of each tectonic region, with their weights


def builder(name: Any, files: Files) -> registry.Builder:
    """A model by its name, its file or its function. A name may carry options, as in "boore-1997(sigma='random')"."""
    if callable(name):
        from ..gmm.function import FunctionModel

        return partial(FunctionModel, name, getattr(name, "__name__", type(name).__name__))
    if not isinstance(name, str | PathLike):
        weighted = " Only hazard jobs take weighted models." if isinstance(name, Mapping) else ""
        raise InputError(f"model = {name!r} must be a model's name, the path of a table, or a function.{weighted}")
    if (call := re.fullmatch(r"([^(]+)(\(\s*\w+\s*=.*\))", str(name), re.DOTALL)) and not files.path(name).is_file():
        return partial(_renamed, builder(call[1], files), str(name), named_with_options(str(name))[1])
    if str(name).startswith("openquake:"):
        from ..gmm.openquake import OpenQuakeModel

        return partial(OpenQuakeModel, str(name).partition(":")[2], str(files.folder.absolute()))
    if script := re.fullmatch(r"(.+\.py):(\w+)", str(name)):
        from ..gmm.function import FunctionModel

        return partial(FunctionModel, _function_in(files, *script.groups()), str(name))
    if isinstance(name, str) and (name in registry.names() or not (Path(name).suffix or files.path(name).is_file())):
        return registry.find(name)
    if files.start(name).startswith(b"\x89HDF"):
        from ..formats.gmpe_table import read_gmpe_table
        from ..gmm.gmpe_table import GmpeTableModel

        return partial(GmpeTableModel, read_gmpe_table(files, name))
    from ..formats.coefficient_table import read_coefficients

    return partial(registry.from_table, read_coefficients(files, name))


def _renamed(build: registry.Builder, name: str, own: dict[str, Any], /, **options: Any) -> Model:
    model = build(**options | own)
    model.name = name
    return model


def _function_in(files: Files, path: str, name: str) -> Any:
    """Runs a user's Python file. Its functions belong to no module, so a cluster is sent their code."""
    names: dict[str, Any] = {"__name__": "gridpsv_user_model", "__file__": str(files.path(path))}
    exec(compile(files.read(path), names["__file__"], "exec"), names)
    if not callable(names.get(name)):
        raise InputError(
            f"{path} has no function {name!r}. {suggest(name, [key for key in names if callable(names[key])])}"
        )
    return names[name]


def _known_options(build: registry.Builder) -> list[str]:
    """Some of OpenQuake's models cannot be built without their arguments."""
    if isinstance(build, partial) and hasattr(build.func, "arguments"):
        return [*build.func.arguments(build.args[0]), *adjustments.CHOICES]
    return list(build().option_choices)


@cache
def _plain(name: str) -> Model:
    """A published model, without options. Building it takes longer than computing a spectrum."""
    return registry.find(name)()


def with_keywords(name: Any, keywords: Mapping[str, Any], files: Files) -> tuple[Model, dict[str, Any]]:
    """The model with those keywords that are its options, and the other keywords."""
    if isinstance(name, str) and name in registry.names() and not keywords.keys() & _plain(name).option_choices:
        return copy.copy(_plain(name)), dict(keywords)
    build = builder(name, files)
    known = _known_options(build)
    options = {key: value for key, value in keywords.items() if key in known}
    return build(**options), {key: value for key, value in keywords.items() if key not in known}


def cube_inputs(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """Inputs from Python, in the model's units and lined up by their labels."""
    specs = model.inputs | {"level": model.level, "probability": PROBABILITY}
    return labelled.aligned(labelled.in_units(given, {name: spec.wanted_unit for name, spec in specs.items()}))


def _weighted(given: Any, options: Mapping[str, Any], files: Files) -> list[tuple[Model, float]]:
    """One model, or a table of models and weights. Each takes the options that it knows."""
    weights: Any = {given: 1.0} if isinstance(given, str | PathLike) or callable(given) else given
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(f"model = {given!r} must be a name, the path of a table, or a table of these with weights")
    section = Section(weights, list(weights))
    values = [section.positive(name, high=1) for name in weights]
    if abs(sum(values) - 1) > 1e-3 + 1e-12:
        raise InputError(f"the weights of the models add up to {sum(values):g}; they must add up to 1")
    models = [with_keywords(name, options, files)[0] for name in weights]
    for k, model in enumerate(models):  # two functions may bear one name
        model.name += f" ({k + 1})" * any(model.name == other.name for other in models[:k])
    return [(model, value / sum(values)) for model, value in zip(models, values)]


def by_region(given: Any, options: Mapping[str, Any], files: Files, others: Collection[str] = ()) -> ByRegion:
    """Weighted models for every region, or a table of such for each. `others` may be among the options."""
    regional = isinstance(given, Mapping) and any(
        isinstance(own, str | PathLike | Mapping) or callable(own) for own in given.values()
    )
    found = {}
    for region, own in given.items() if regional else [(ANY_REGION, given)]:
        with located(f"model, for {region!r}") if regional else nullcontext():
            found[str(region)] = _weighted(own, options, files)
    models = models_of(found)
    known = [name for model in models for name in (*model.option_choices, *(model.site_inputs if others else ()))]
    for name in (name for name in options if name not in (*known, *others)):
        names = " or ".join(model.name for model in models)
        advice = suggest(name, dict.fromkeys([*known, *others]))
        raise UnknownName(f"{name!r} is not a setting, nor an option of {names}. {advice}", name)
    return found


def models_of(weighted: ByRegion) -> list[Model]:
    return [model for own in weighted.values() for model, _ in own]


def provenance(models: Sequence[Model], files: Files) -> dict[str, Any]:
    """The attributes that say what made a result. With weighted models, each has a line for each model."""

    def each(describe: Any) -> str:
        return "\n".join(describe(model) for model in models)

    attrs = {
        "gridpsv_format": FORMAT,
        "gridpsv_version": __version__,
        "source": f"gridpsv {__version__}",
        "model": each(lambda model: model.name),
        "citation": each(lambda model: model.citation),
        "options": each(lambda model: json.dumps(model.options, default=str)),
        "magnitude_scale": each(lambda model: model.magnitude_scale or "none"),
        "distance_measure": each(lambda model: DISTANCES.get(model.distance_measure, "none")),
        "component_definition": each(lambda model: model.component_definition or "not stated"),
        "input_checksums": "\n".join(f"sha256:{digest}  {name}" for name, digest in files.checksums.items()),
    }
    if files.unused:
        attrs["unused_inputs"] = "\n".join(dict.fromkeys(files.unused))
    if len(models) == 1 and models[0].table_text:
        attrs["model_table"] = models[0].table_text
    return attrs


def recorded(attrs: Mapping[str, Any]) -> Model:
    """The model that made a cube, from the cube's attributes."""
    options = json.loads(attrs["options"])
    if "model_table" not in attrs:
        if attrs["model"] not in registry.names():
            raise InputError(f"{attrs['model']} is neither a published model nor a table of coefficients")
        return registry.find(attrs["model"])(**options)
    from ..formats.coefficient_table import from_own_text

    return registry.from_table(from_own_text(attrs["model_table"], attrs["model"]), **options)
