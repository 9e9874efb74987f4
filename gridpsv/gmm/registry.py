"""Finds the published models, and builds a model from a table."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..errors import InputError, suggest
from . import published
from .base import Model

if TYPE_CHECKING:
    from .usc.coefficients import Coefficients

Builder = Callable[..., Model]  # takes the options as keywords


@functools.cache
def names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(published.__path__)]


def find(name: str) -> Builder:
    if name not in names():
        others = "A table of your own is named by its path, and a model of OpenQuake as openquake:NAME."
        raise InputError(f"unknown model {name!r}. {suggest(name, names())} {others}")
    builder: Builder = importlib.import_module(f"{published.__name__}.{name.replace('-', '_')}").MODEL
    return builder


def from_table(table: "Coefficients", **options: Any) -> Model:
    if table.form.law is None:
        from .usc.intensity import IntensityModel

        return IntensityModel(table, **options)
    from .usc.magnitude import MagnitudeModel

    return MagnitudeModel(table, **options)
