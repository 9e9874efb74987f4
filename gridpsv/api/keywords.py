"""Lets a public function name its keywords, and still know the order in which they came."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

from ..errors import InputError, UnknownName

P = ParamSpec("P")
R = TypeVar("R")


def handled_by(implementation: Callable[..., Any]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """The decorated function gives the signature and the docstring, and a call goes straight to the implementation.

    Python keeps the order of keywords only in `**`, and that order is the order of a result's dimensions.
    A keyword whose default is None counts as not given if it is None.
    """

    def decorate(declared: Callable[P, R]) -> Callable[P, R]:
        optional = {name for name, default in (declared.__kwdefaults__ or {}).items() if default is None}
        named, signature = list(inspect.signature(declared).parameters)[:-1], inspect.signature(implementation)
        required = {name for name, each in signature.parameters.items() if each.default is each.empty}

        def meant(name: object, given: Collection[str]) -> str | None:
            """The keyword that was left out, and that another name is close to."""
            lacking = [key for key in named if key not in given] if name in given and name not in named else []
            return next(iter(difflib.get_close_matches(str(name), lacking, 1, 0.8)), None)

        @functools.wraps(declared)
        def call(*arguments: Any, **keywords: Any) -> Any:
            given = {name: value for name, value in keywords.items() if value is not None or name not in optional}
            misspelt = declared.__name__ + "() takes no {!r}. Did you mean {!r}?"
            for name in [name for name in given if name not in named]:
                if (right := meant(name, given)) in required - set(named[: len(arguments)]):
                    raise TypeError(misspelt.format(name, right))
            try:
                return implementation(*arguments, **given)
            except UnknownName as error:
                if right := meant(error.name, given):
                    raise InputError(misspelt.format(error.name, right)) from None
                raise

        return call

    return decorate
