"""Keeps what was last computed, for the threads of one process to share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Any


class Cache:
    """A value does not depend on when it is computed, so dropping one costs only time."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._lock, self._entries = threading.Lock(), OrderedDict[Hashable, tuple[Future[Any], int]]()

    def __reduce__(self) -> tuple[Any, ...]:
        """Each worker of a cluster starts with an empty one."""
        return Cache, (self._most_bytes,)

    def get(self, keys: Sequence[Hashable], size: int, compute: Callable[[list[int]], Sequence[Any]]) -> list[Any]:
        """The values, each of `size` bytes. `compute` gets the places of the keys that no thread has started on."""
        futures, mine = [], []
        with self._lock:
            for place, key in enumerate(keys):
                if key not in self._entries:
                    self._entries[key] = Future(), size
                    self._bytes += size
                    mine.append(place)
                self._entries.move_to_end(key)
                futures.append(self._entries[key][0])
            while self._bytes > self._most_bytes:
                self._bytes -= self._entries.popitem(last=False)[1][1]
        try:
            for place, value in zip(mine, compute(mine) if mine else ()):
                futures[place].set_result(value)
        except BaseException as error:  # the job ends, and no other thread may wait for ever
            for place in mine:
                if not futures[place].done():
                    futures[place].set_exception(error)
            raise
        return [future.result() for future in futures]
