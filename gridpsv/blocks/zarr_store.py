"""Writes a plan to Zarr (format 2, as xarray and GDAL read it). Each block is a chunk, which its worker writes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, optional
from .plan import Plan, Region, Result


def _plain(attrs: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value for key, value in attrs.items()
    }


@dataclass(frozen=True)
class ZarrWriter:
    """What a worker needs in order to write."""

    path: Path
    results: dict[str, Result]

    def _array(self, name: str) -> Any:
        if not (self.path / name).is_dir():
            raise InputError(f"a worker cannot see {self.path}. Zarr output needs a shared folder; netCDF does not.")
        return optional("zarr", "zarr").open_array(self.path / name, mode="r+", zarr_format=2)

    def write(self, region: Region, arrays: dict[str, np.ndarray]) -> None:
        for name, values in arrays.items():
            self._array(name)[self.results[name].index(region)] = values

    def read(self, region: Region) -> dict[str, np.ndarray]:
        return {name: self._array(name)[result.index(region)] for name, result in self.results.items()}


class ZarrStore:
    remote = True

    def __init__(self, plan: Plan, path: Path, compression: int) -> None:
        self._zarr = optional("zarr", "zarr")
        self._plan, self._path, self._compression = plan, path, compression
        self.writer = ZarrWriter(path, plan.results)
        self.write, self.read = self.writer.write, self.writer.read

    def create(self) -> None:
        plan = self._plan
        group = self._zarr.open_group(self._path, mode="w", zarr_format=2, attributes=_plain(plan.attrs))
        compressor = {"id": "zlib", "level": self._compression} if self._compression else None

        def add(name: str, dims: tuple[str, ...], attrs: dict[str, Any], **layout: Any) -> Any:
            attrs = _plain(attrs) | {"_ARRAY_DIMENSIONS": list(dims)}
            return group.create_array(name, attributes=attrs, compressors=compressor, **layout)

        for name, item in (plan.coords | plan.all_extras).items():
            attrs = item.attrs if name in plan.coords else plan.attrs_of(item)
            values = item.values.astype(str) if item.values.dtype == object else item.values
            array = add(name, item.dims, attrs, shape=values.shape, dtype=values.dtype, fill_value=None)
            array.with_config({"write_empty_chunks": True})[...] = values
        for name, result in plan.results.items():
            shapes = {"shape": plan.shape(result), "chunks": plan.shape(result, plan.tiling[0])}
            fill = np.nan if result.dtype.kind == "f" else -1
            add(name, result.dims, plan.attrs_of(result), dtype=result.dtype, fill_value=fill, **shapes)

    def open(self) -> None:
        self._zarr.open_group(self._path, mode="r", zarr_format=2)

    def close(self) -> None:
        pass

    def finish(self, attrs: dict[str, Any], compression: int, threads: int) -> Path:
        self._zarr.open_group(self._path, mode="r+", zarr_format=2, use_consolidated=False).attrs.update(attrs)
        self._zarr.consolidate_metadata(self._path, zarr_format=2)
        return self._path


def is_store(path: Path) -> bool:
    return any((path / marker).exists() for marker in (".zgroup", "zarr.json"))
