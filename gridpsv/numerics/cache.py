"""numba's cache of compiled code, made safe against damage: whatever cannot be trusted is compiled again."""

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code with a changed byte would load, and then crash or compute wrongly, so each file has a checksum."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling raises many kinds
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        body = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(zlib.crc32(body).to_bytes(4) + body)

    def _load_data(self, name: str) -> Any:
        whole = Path(self._data_path(name)).read_bytes()
        if len(whole) <= 4 or zlib.crc32(whole[4:]).to_bytes(4) != whole[:4]:
            return None
        return pickle.loads(whole[4:])

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        """Two processes that compile at once may give one file to different signatures, so each holds its own."""
        found = super().load(key)
        return found[1] if found is not None and found[0] == key else None


def guard(dispatcher: Any) -> Any:
    files = getattr(dispatcher._cache, "_cache_file", None)
    if files is not None:
        files.__class__ = _CheckedFiles
    return dispatcher
