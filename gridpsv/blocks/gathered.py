"""Stores blocks whose sites lie scattered through the result's list of sites."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from .plan import Plan, Region


class GatheredStore:
    """Each site's values go to their place in a plain file, which `finish` copies in order to the real store."""

    remote = False

    def __init__(self, plan: Plan, path: Path, store: Any) -> None:
        self._plan, self._path, self._store = plan, path, store
        [self._dim] = plan.tiling.sizes  # the first of every result
        self._record = np.dtype([(name, result.dtype, plan.shape(result)[1:]) for name, result in plan.results.items()])
        self._file: Any = None
        self._lock = threading.Lock()

    def create(self) -> None:
        self._store.create()
        with self._path.open("wb") as file:
            file.truncate(self._plan.sizes[self._dim] * self._record.itemsize)

    def open(self) -> None:
        self._store.open()
        self._file = self._path.open("r+b")

    def _runs(self, sites: np.ndarray) -> list[tuple[int, slice]]:
        """Of sites that follow one another: where each starts in the file, and its part of `sites`."""
        starts = np.append(0, np.flatnonzero(np.diff(sites) != 1) + 1).tolist()
        ends = [*starts[1:], sites.size]
        return [(int(sites[start]) * self._record.itemsize, slice(start, end)) for start, end in zip(starts, ends)]

    def write(self, region: Region, arrays: dict[str, np.ndarray]) -> None:
        sites = np.asarray(region[self._dim])
        records, order = np.empty(sites.size, self._record), np.argsort(sites)
        for name, values in arrays.items():
            records[name] = values[order]
        with self._lock:
            for offset, part in self._runs(sites[order]):
                self._file.seek(offset)
                self._file.write(records[part].view(np.uint8))
            self._file.flush()

    def read(self, region: Region) -> dict[str, np.ndarray]:
        sites = region[self._dim]
        sites = np.arange(sites.start, sites.stop) if isinstance(sites, slice) else sites
        records = np.empty(sites.size, self._record)
        with self._lock:
            for offset, part in self._runs(sites):
                self._file.seek(offset)
                if self._file.readinto(records[part].view(np.uint8)) != records[part].nbytes:
                    raise OSError(f"{self._path} is cut short")
        return {name: records[name] for name in self._plan.results}

    def close(self) -> None:
        self._store.close()
        if self._file is not None:
            self._file.close()

    def finish(self, attrs: dict[str, Any], compression: int, threads: int) -> Any:
        for region in self._plan.tiling:
            self._store.write(region, self.read(region))
        return self._store.finish(attrs, compression, threads)
