"""Fills the compressed variables of a netCDF file on several threads. The netCDF library would use only one."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .execute import Workers
from .plan import Plan, Region

Reader = Callable[[Region], dict[str, np.ndarray]]


def _packed(values: np.ndarray, shape: tuple[int, ...], level: int) -> bytes:
    """A chunk as HDF5's shuffle and deflate filters leave it. One at an edge is stored whole too."""
    from isal import isal_zlib

    if values.shape != shape:
        values = np.pad(values, [(0, whole - own) for whole, own in zip(shape, values.shape)])
    shuffled = np.ascontiguousarray(np.ascontiguousarray(values).view(np.uint8).reshape(-1, values.itemsize).T).data
    # ISA-L's level 2 packs as tightly as zlib's level 1, in an eighth of the time.
    return isal_zlib.compress(shuffled, 2) if level == 1 else zlib.compress(shuffled, level)


def fill_chunks(path: Path, plan: Plan, read: Reader, level: int, threads: int, turn: Callable[[], Any]) -> None:
    """Each block of the plan is a chunk. HDF5 is called only within a `turn`."""
    import h5py

    def pack(_: None, block: int) -> None:
        region = plan.tiling[block]
        for name, values in read(region).items():
            result = plan.results[name]
            if any(where.start for dim, where in region.items() if dim not in result.dims):
                continue  # an earlier block holds the same part
            chunk = _packed(values, plan.shape(result, plan.tiling[0]), level) if result.dims else None
            with turn():
                if chunk is None:
                    file[name][...] = values
                else:
                    corner = [region[dim].start if dim in region else 0 for dim in result.dims]
                    file[name].id.write_direct_chunk(corner, chunk)

    with turn():
        file = h5py.File(path, "r+")
    try:
        Workers(threads).run(pack, None, range(plan.tiling.count), int, lambda *_: None)
    finally:
        with turn():
            file.close()
