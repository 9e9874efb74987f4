"""Lets a public function name its keywords, and still know the order in which they came."""

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from ..errors import InputError

P = ParamSpec("P")
R = TypeVar("R")


def handled_by(implementation: Callable[..., Any]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """The decorated function gives the signature and the docstring, and a call goes straight to the implementation.

    Python keeps the order of keywords only in `**`, and that order is the order of a result's dimensions.
    A keyword whose default is None counts as not given if it is None.
    """

    def decorate(declared: Callable[P, R]) -> Callable[P, R]:
        optional = {name for name, default in (declared.__kwdefaults__ or {}).items() if default is None}
        named = list(inspect.signature(declared).parameters)[:-1]

        @functools.wraps(declared)
        def call(*arguments: Any, **keywords: Any) -> Any:
            given = {name: value for name, value in keywords.items() if value is not None or name not in optional}
            try:
                return implementation(*arguments, **given)
            except (InputError, TypeError) as error:
                for name in (name for name in given if name not in named):  # an option, unless it is misspelt
                    close = difflib.get_close_matches(name, [key for key in named if key not in given], 1, 0.8)
                    blamed = repr(name) in str(error) or (
                        close and isinstance(error, TypeError) and repr(close[0]) in str(error)
                    )
                    if close and blamed:
                        raise type(error)(
                            f"{declared.__name__}() takes no {name!r}. Did you mean {close[0]!r}?"
                        ) from None
                raise

        return call

    return decorate
