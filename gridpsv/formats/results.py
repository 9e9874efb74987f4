"""Opens a result."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.netcdf import LIBRARY
from ..blocks.zarr_store import is_store
from ..errors import InputError, optional
from ..version import FORMAT

# matplotlib serves one thread at a time, and it, pandas and xarray swap the process's warning filters as they work.
_ONE_AT_A_TIME = threading.RLock()
_SITE_DIMS = ("site", "lat", "lon")


@contextmanager
def opened(source: Any) -> Iterator[xr.Dataset]:
    """A result from its path, lazily; or as it is, if it is already an xarray object."""
    with _ONE_AT_A_TIME, _opened(source) as dataset:
        yield dataset


@contextmanager
def _opened(source: Any) -> Iterator[xr.Dataset]:
    if isinstance(source, xr.DataArray):
        yield source.to_dataset(name=source.name or "value", promote_attrs=True)
        return
    if isinstance(source, xr.Dataset):
        yield source
        return
    path = Path(source)
    if not path.exists():
        raise InputError(f"cannot read {path}: no such file")
    zarr = path.is_dir() and is_store(path) and optional("zarr", "zarr")
    try:
        how: Any = {"engine": "zarr"} if zarr else {"engine": "netcdf4", "lock": LIBRARY}
        with LIBRARY:
            dataset = xr.open_dataset(path, decode_timedelta=False, cache=False, **how)
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(f"{path} is not a netCDF or Zarr result, or is cut short ({error})") from None
    with _closing(dataset):
        found = dataset.attrs.get("gridpsv_format")
        if not isinstance(found, int | np.integer) or "gridpsv_kind" not in dataset.attrs:
            raise InputError(f"{path} was not written by gridpsv")
        if found > FORMAT:
            raise InputError(f"{path} has format {found}, and this gridpsv reads up to {FORMAT}; upgrade gridpsv")
        try:
            yield dataset
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise InputError(f"{path} is damaged ({error})") from None


@contextmanager
def _closing(dataset: xr.Dataset) -> Iterator[None]:
    try:
        yield
    finally:
        with LIBRARY:
            dataset.close()


def site_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in _SITE_DIMS if dim in array.dims]


def places(layer: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude, from -180 to 180, and the latitude of each of a map's flattened values."""
    lon, lat = (layer[axis].broadcast_like(layer).transpose(*layer.dims).values.ravel() for axis in ("lon", "lat"))
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat
