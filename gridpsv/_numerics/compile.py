"""How kernels are compiled and cached."""

import functools
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from . import internals, uncompiled
from .fingerprint import fingerprint

Array = NDArray[Any]

_PACKAGE = Path(__file__).parent.parent
_LOCK = threading.Lock()
_INNER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": internals.Pipeline}


def _cache_folder() -> str | None:
    """The first that is writable."""
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gridpsv")  # noqa: PTH111
    for base in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user)):
        folder = Path(base, "kernels")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE = _cache_folder()


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return uncompiled.as_kernel(function)
    with _LOCK:
        users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE or ""
        try:
            compiled = numba.njit(nogil=True, cache=_CACHE is not None, error_model="numpy", **options)(function)
            return internals.guard(compiled, functools.partial(fingerprint, function))
        finally:
            numba.config.CACHE_DIR = users


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, so dask's threads run it side by side."""
    return _jit(function, no_cfunc_wrapper=True)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """The same for one that allocates nothing. Slicing an array is then free, as no references are counted."""
    return _jit(function, no_cfunc_wrapper=True, _nrt=False)


def _inner(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        function.py_func = function  # type: ignore[attr-defined]
        return function
    return internals.without_literals(_jit(function, **_INNER, **options))


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call. It cannot allocate, and so counts no references."""
    return _inner(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into its callers, so that their loops vectorise."""
    return _inner(function, forceinline=True)


def primitive(function: Callable[..., Any]) -> Any:
    """A function that numba cannot compile well. Kernels call the intrinsic of the same name in `internals`."""
    return function if numba.config.DISABLE_JIT else getattr(internals, function.__name__)


def flat(values: Any, shape: tuple[int, ...]) -> Array:
    """Broadcast to a fresh vector of float64, the one array type that elementwise kernels are compiled for."""
    out = np.empty(shape)
    out[...] = values
    return out.reshape(-1)


def elementwise(function: Any, *arguments: Any) -> Array:
    """Call a kernel of equally long vectors on arguments that broadcast."""
    shape, largest = np.broadcast_shapes(*map(np.shape, arguments)), max(arguments, key=np.size)
    if np.shape(largest) == shape and np.size(largest) > 1000 and not largest.flags.c_contiguous:  # keep its layout
        order = np.argsort(largest.strides)[::-1]
        turned = (
            flat(np.broadcast_to(own, shape).transpose(order), largest.transpose(order).shape) for own in arguments
        )
        return np.asarray(function(*turned).reshape(largest.transpose(order).shape).transpose(np.argsort(order)))
    return np.asarray(function(*(flat(argument, shape) for argument in arguments)).reshape(shape))


@functools.cache
def _explain_the_pause() -> None:
    kept = "later runs reuse them" if _CACHE else "set NUMBA_CACHE_DIR to a writable folder to keep them"
    logging.getLogger("gridpsv").warning("compiling kernels for the first time (up to a minute); %s", kept)


internals.before_compiling(_explain_the_pause)
