"""Opens a result, and picks slices from it by the values that users type."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.netcdf import LIBRARY
from ..blocks.zarr_store import is_store
from ..errors import InputError, optional, suggest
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


def _listed(values: np.ndarray) -> str:
    words = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in np.atleast_1d(values).tolist()]
    return ", ".join(words if len(words) <= 24 else [*words[:12], "...", *words[-4:]])


def _positions(name: str, values: np.ndarray, wanted: Any) -> int | list[int]:
    """One position for one value; a list for several values or a range "low:high"."""
    if values.dtype.kind in "OUST":
        labels = values.astype(str).tolist()
        several = wanted.split(",") if isinstance(wanted, str) else wanted
        if np.ndim(wanted) == 0 and str(wanted) in labels:
            found = [k for k, label in enumerate(labels) if label == str(wanted)]
            return found[0] if len(found) == 1 else found
        if np.size(several) > 1 or not isinstance(wanted, str | int):
            return [int(k) for item in several for k in np.atleast_1d(_positions(name, values, item))]
        raise InputError(f"there is no {name} {wanted!r}; there are: {_listed(values)}")
    try:
        if isinstance(wanted, str) and ":" in wanted:
            low, high = (float(end or default) for end, default in zip(wanted.split(":", 1), ("-inf", "inf")))
            found = np.flatnonzero((values >= low - 1e-9 * abs(low)) & (values <= high + 1e-9 * abs(high))).tolist()
            if not found:
                raise InputError(f"no {name} lies in {wanted}; there are: {_listed(values)}")
            return found
        numbers = np.array([float(item) for item in wanted.split(",")] if isinstance(wanted, str) else wanted, float)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"{name} = {wanted!r} must be a number, several, or a range low:high") from None
    found, spacing = [], np.diff(np.sort(values)).min(initial=np.inf)
    for number in numbers.ravel():
        found.append(int(np.argmin(np.abs(values - number))))
        slack = 2e-3 * abs(number) if name not in ("lon", "lat") else 0.5 * spacing if values.size > 1 else 1e-5
        if not abs(values[found[-1]] - number) <= slack + 1e-12:  # 475 stands for 474.6
            raise InputError(f"there is no {name} {number:g}; there are: {_listed(values)}")
    return found if numbers.size > 1 or np.ndim(wanted) else found[0]


def select(dataset: xr.Dataset, wanted: Mapping[str, Any]) -> xr.Dataset:
    """Values must be among the result's own, to 0.2%; lon and lat on a grid go to the nearest node."""
    for key, value in wanted.items():
        name = {"site": "name", "chosen_site": "chosen_name", "source": "source_name", "model": "branch"}.get(key, key)
        if name not in dataset.coords or dataset[name].ndim > 1:
            known = ["site" if item == "name" else str(item) for item in dataset.coords if dataset[item].ndim <= 1]
            raise InputError(f"cannot select by {key!r}. {suggest(key, known)}")
        coordinate = dataset[name]
        positions = _positions(key, np.atleast_1d(coordinate.values), value)
        dataset = dataset.isel({coordinate.dims[0]: positions}) if coordinate.ndim else dataset
    return dataset


def variable_names(dataset: xr.Dataset) -> list[str]:
    """Those that users may ask for; the rest place and decorate maps."""
    return [str(key) for key in dataset.data_vars if key != "crs" and not str(key).startswith("fault_")]


def variable(dataset: xr.Dataset, name: str | None, usual: tuple[str, ...] = ()) -> xr.DataArray:
    """The named variable, or the first of the usual ones, or the first. After choosing a branch, that branch's."""
    names = variable_names(dataset)
    name = name or next((key for key in usual if key in names), names[0])
    if name not in names:
        raise InputError(f"there is no variable {name!r}. {suggest(name, names)}")
    one_branch = "branch" in dataset.coords and not dataset["branch"].ndim
    if one_branch and f"branch_{name}" in names:
        return dataset[f"branch_{name}"]
    return (
        dataset[name].drop_vars(["branch", "weight"])
        if one_branch and not name.startswith("branch_")
        else dataset[name]
    )


def site_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in _SITE_DIMS if dim in array.dims]


def places(layer: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude, from -180 to 180, and the latitude of each of a map's flattened values."""
    lon, lat = (layer[axis].broadcast_like(layer).transpose(*layer.dims).values.ravel() for axis in ("lon", "lat"))
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat


def require_single(array: xr.DataArray, keep: tuple[str, ...]) -> xr.DataArray:
    """The array on just these dimensions; any other must have been narrowed to one value."""
    for dim in set(array.dims) - set(keep):
        if array.sizes[dim] > 1:
            raise InputError(f"this format holds one {dim}; select one of: {_listed(array[dim].values)}")
        array = array.isel({dim: 0})
    return array
