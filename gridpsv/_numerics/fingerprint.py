"""Tells whether a cached kernel is still right: a digest of its code, and of all that its code reads or calls.

numba alone notices a change only in a kernel's own file. It would go on using a stale copy of an equation or a
constant that the kernel takes from another.
"""

import dis
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np


@functools.cache
def _of_the_compiler() -> str:
    sources = (Path(__file__).with_name(name).read_bytes() for name in ("compile.py", "internals.py"))
    return hashlib.sha256(b"".join(sources)).hexdigest()


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    parts = _of_the_compiler(), repr(function.__defaults__), *_code(function.__code__, function.__globals__)
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _code(code: CodeType, scope: dict[str, Any]) -> Iterator[str]:
    yield code.co_code.hex()
    for constant in code.co_consts:
        yield from _code(constant, scope) if isinstance(constant, CodeType) else [repr(constant)]
    yield repr(code.co_names)
    for name in dict.fromkeys(step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"):
        value = scope.get(name)
        yield _value(value)
        if isinstance(value, ModuleType) and value.__name__.startswith("gridpsv."):
            yield from (_value(getattr(value, attribute, None)) for attribute in code.co_names)


def _value(value: Any) -> str:
    if hasattr(value, "py_func"):
        return fingerprint(value.py_func) + repr(sorted(value.targetoptions))
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')} {[_value(item) for item in value]}"
    if callable(value) or isinstance(value, ModuleType):  # a named tuple has fields, and a scratch has shapes
        return repr([getattr(value, name, None) for name in ("__name__", "_fields", "_field_defaults", "shapes")])
    return repr(value)
