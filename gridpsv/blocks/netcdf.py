"""Writes a plan to netCDF-4, a block at a time."""

import errno
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .compression import fill_chunks
from .plan import Plan, Region, Variable

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class _Library:
    """The netCDF and HDF5 libraries serve one thread at a time: take turns with each other, and with xarray.

    Unlike xarray's own lock, this one may be taken again by the thread that holds it.
    """

    def __init__(self) -> None:
        self._own, self._held = threading.RLock(), list[Any]()

    def acquire(self, blocking: bool = True) -> bool:
        if not self._own.acquire(blocking):
            return False
        theirs = (
            None if self._held else getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None)
        )
        if theirs is not None:
            theirs.__enter__()
        self._held.append(theirs)
        return True

    def release(self, *_: Any) -> None:
        if (theirs := self._held.pop()) is not None:
            theirs.__exit__(None, None, None)
        self._own.release()

    __enter__, __exit__ = acquire, release

    def __reduce__(self) -> str:
        return "LIBRARY"  # xarray copies its locks with its arrays


LIBRARY = _Library()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    with LIBRARY:
        try:
            yield
        except OSError as error:  # h5py wraps the system's reason in much else
            if error.errno not in _NO_ROOM:
                raise
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        except RuntimeError as error:  # the library does not pass on the system's reason
            full = shutil.disk_usage(path.parent).free < 1 << 20
            reason = (
                "the disk is full" if full else f"{error}; is the disk full, or a quota or file size limit reached?"
            )
            raise OSError(errno.ENOSPC if full else errno.EIO, reason, str(path)) from None


def _add(file: Any, name: str, item: Variable, attrs: dict[str, Any]) -> None:
    values, dims = item.values, item.dims
    if values.dtype.kind in "UO" and dims == (name,):
        # CF wants a dimension's own variable numeric, but allows labels as characters. xarray indexes by either.
        encoded = np.char.encode(values.astype(str), "utf-8")
        file.createDimension(f"{name}_characters", encoded.itemsize)
        variable = file.createVariable(name, "S1", (name, f"{name}_characters"))
        variable[:] = encoded.view("S1").reshape(len(encoded), -1)
        variable.setncattr("_Encoding", "utf-8")
    elif values.dtype.kind in "UO":
        variable = file.createVariable(name, str, dims)
        variable[...] = values.astype(object)
    else:
        variable = file.createVariable(name, values.dtype, dims)
        variable[...] = values
    variable.setncatts(attrs)


class NetcdfStore:
    """Results lie uncompressed and contiguous, so that writing a block changes nothing else in the file."""

    remote = False

    def __init__(self, plan: Plan, path: Path) -> None:
        self._plan, self._path = plan, path
        self._file: Any = None

    def create(self, compression: int = 0, attrs: dict[str, Any] | None = None) -> None:
        plan, extras = self._plan, self._plan.all_extras
        with _writing(self._path), netCDF4.Dataset(self._path, "w") as file:
            file.set_fill_off()
            file.setncatts(plan.attrs | (attrs or {}))
            for dim, size in plan.sizes.items():
                file.createDimension(dim, size)
            for name, item in plan.coords.items():
                _add(file, name, item, item.attrs)
            for name, item in extras.items():
                _add(file, name, item, plan.attrs_of(item))
            for name, result in plan.results.items():
                layout: dict[str, Any] = {"contiguous": bool(result.dims)}
                if compression and result.dims:
                    layout = {"zlib": True, "shuffle": True, "complevel": compression}
                    layout["chunksizes"] = plan.shape(result, plan.tiling[0])
                fill = {"fill_value": np.nan} if result.dtype.kind == "f" and "grid_mapping" in result.attrs else {}
                variable = file.createVariable(name, result.dtype, result.dims, **layout, **fill)
                variable.setncatts(plan.attrs_of(result))
                if not compression:
                    variable[(0,) * len(result.dims)] = 0  # gives the variable its place in the file
        if hasattr(os, "posix_fallocate") and not compression:
            self._reserve()

    def _reserve(self) -> None:
        """Claim the disk now, rather than find it full hours later."""
        with self._path.open("r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, self._path.stat().st_size)
            except OSError as error:
                if error.errno in _NO_ROOM:
                    raise

    def open(self) -> None:
        with _writing(self._path):
            self._file = netCDF4.Dataset(self._path, "r+")
            self._file.set_auto_maskandscale(False)

    def write(self, region: Region, arrays: dict[str, np.ndarray]) -> None:
        with _writing(self._path):
            for name, values in arrays.items():
                self._file[name][self._plan.results[name].index(region)] = values
            self._file.sync()

    def read(self, region: Region) -> dict[str, np.ndarray]:
        with _writing(self._path):
            return {name: self._file[name][result.index(region)] for name, result in self._plan.results.items()}

    def close(self) -> None:
        with LIBRARY, suppress(RuntimeError):  # only after a failure, which is the one to report
            if self._file is not None and self._file.isopen():
                self._file.close()

    def finish(self, attrs: dict[str, Any], compression: int, threads: int) -> Path:
        """Complete the file, and give its path."""
        if not compression:
            with _writing(self._path):
                self._file.setncatts(attrs)
                self._file.close()
            return self._path
        packed = self._path.with_name("compressed.nc")
        NetcdfStore(self._plan, packed).create(compression, attrs)
        fill_chunks(packed, self._plan, self.read, compression, threads, lambda: _writing(packed))
        return packed
