"""A cube as lazy dask arrays."""

import uuid
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..blocks.plan import Plan
from ..errors import InputError, suggest
from .boxes import cut


def _block(engine: Any, values: Any, name: str, block_info: Any) -> np.ndarray:
    info = block_info[None]
    region = {dim: slice(*ends) for dim, ends in zip(engine.result_dims[name], info["array-location"])}
    out = np.empty(info["chunk-shape"], info["dtype"])
    if out.size:
        engine.fill(cut(values, tuple(region.get(dim, slice(0, 1)) for dim in engine.work.dims)), {name: out})
    return out


def lazy_arrays(plan: Plan, chunks: Any) -> dict[str, Any]:
    """`chunks` is as in xarray: a size for each named dimension, one size for all, a tuple, or "auto"."""
    import dask.array
    from dask.array.core import normalize_chunks

    main = next(iter(plan.results.values()))
    if isinstance(chunks, Mapping):
        for dim in set(chunks) - set(plan.sizes):
            raise InputError(f"chunks names {dim!r}, which is not a dimension. {suggest(dim, plan.sizes)}")
        chunks = tuple(chunks.get(dim, -1) for dim in main.dims)
    elif chunks is True or (isinstance(chunks, str) and chunks == "auto"):
        chunks = tuple(plan.tiling.box.values())
    try:
        sizes = dict(zip(main.dims, normalize_chunks(chunks, plan.shape(main), dtype=main.dtype)))
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"chunks = {chunks!r} does not fit the dimensions {plan.sizes}: {error}") from None
    values = {name: np.array(array) for name, array in plan.part({dim: slice(None) for dim in plan.sizes}).items()}
    return {
        name: dask.array.map_blocks(
            _BlockFunction(partial(_block, plan.engine, values, name)),
            name=f"{name}-{uuid.uuid4().hex}",
            chunks=tuple(sizes[dim] for dim in result.dims),
            dtype=result.dtype,
            meta=np.empty((0,) * len(result.dims), result.dtype),
        )
        for name, result in plan.results.items()
    }


class _BlockFunction:
    """Has the signature that dask looks for, and a token, so that dask does not hash the inputs."""

    def __init__(self, function: Any) -> None:
        self._function, self._token = function, uuid.uuid4().hex

    def __call__(self, block_info: Any = None) -> np.ndarray:
        return np.asarray(self._function(block_info))

    def __dask_tokenize__(self) -> str:
        return self._token
