"""Runs kernels as plain Python, under NUMBA_DISABLE_JIT=1, so that a debugger and coverage can see them.

It gives them the two things that numba would: a record's fields as attributes, and arithmetic that never warns.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np


class _Record:
    """NumPy's own would give its attribute, and not the field, for a name such as `size` or `T`."""

    def __init__(self, fields: np.void) -> None:
        self.__dict__["_fields"] = fields

    def __getattr__(self, name: str) -> Any:
        return self._fields[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._fields[name] = value


class _Records(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _Record(found) if isinstance(found, np.void) else found

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value._fields if isinstance(value, _Record) else value)


def _with_attributes(value: Any) -> Any:
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_Records)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_attributes, value))
    return value


def as_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments))

    return call
