"""The error and the warning that users see, and helpers for wording them."""

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Input that gridpsv refuses. The message names the cause."""


class UnknownName(InputError):
    """A key, input or option that nothing takes."""

    def __init__(self, message: str, name: object = None) -> None:
        super().__init__(message)
        self.name = name


class GridpsvWarning(UserWarning):
    """A result that stands, with a limit that its user should know."""


class Refusals:
    """Gathers what is wrong with some input, so that one message can name all of it."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}  # by cause

    def __len__(self) -> int:
        return sum(map(len, self._places.values()))

    def note(self, where: object, cause: object) -> None:
        self._places.setdefault(str(cause), []).append(str(where))

    @contextmanager
    def noting(self, where: object) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.note(where, error)

    def check(self) -> None:
        lines = []
        for cause, places in self._places.items():
            first, *others = dict.fromkeys(places)
            lines.append(f"{first}{f' (and {len(others):,} more)' * bool(others)}{': ' * bool(first)}{cause}")
        if len(lines) > 1:
            rest = [f"and {len(lines) - 60:,} more"] * (len(lines) > 60)
            raise InputError("\n- ".join([f"{len(lines):,} things are refused:", *lines[:60], *rest]))
        if lines:
            raise InputError(lines[0])


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, and lists them all."""
    words = list(known)
    spelt = {each.lower(): each for each in words}
    close = difflib.get_close_matches(str(word).lower(), spelt, n=1)
    guess = f"Did you mean {spelt[close[0]]!r}? " if close else ""
    return f"{guess}Known: {', '.join(words) or 'none'}."


@contextmanager
def located(where: object) -> Iterator[None]:
    """Say where in the input an error lies."""
    try:
        yield
    except UnknownName as error:
        raise UnknownName(f"{where}: {error}", error.name) from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def silenced(library: str) -> Iterator[None]:
    """Ignore one library's warnings. `warnings.catch_warnings` would undo what other threads do meanwhile."""
    filters: Any = warnings.filters
    rule = ("ignore", None, Warning, re.compile(library), 0)
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(rule)


def optional(module: str, extra: str) -> ModuleType:
    """Import a library that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'this needs {module}, from the {extra!r} extra: in gridpsv\'s folder, run pip install ".[{extra}]"'
        ) from error
