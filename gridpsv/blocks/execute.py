"""Runs a plan's blocks on dask's threads, or on a dask.distributed cluster."""

import itertools
import logging
import os
import pickle
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import InputError, optional
from ..version import __version__

_IN_FLIGHT = 2  # blocks for each thread of a cluster: one that it computes, and one that waits


@dataclass(frozen=True)
class Workers:
    """Where blocks run: on `client` if there is one, else on threads."""

    threads: int
    client: Any = None

    def run(
        self,
        task: Callable[[Any, Any], Any],
        shared: Any,
        blocks: Sequence[int],
        argument: Callable[[int], Any],
        finished: Callable[[int, Any], None],
    ) -> None:
        """finished(block, task(shared, argument(block))) for each block. Only `task` leaves this process."""
        if self.client is not None:
            self._on_cluster(task, shared, blocks, argument, finished)
            return

        def whole(block: int) -> None:
            finished(block, task(shared, argument(block)))

        if self.threads == 1 or len(blocks) <= 1:
            for block in blocks:
                whole(block)
            return
        import dask.threaded

        # Each thread takes the next block itself. A scheduler that handed them out would first have to win a core.
        waiting, count = deque(blocks), min(self.threads, len(blocks))

        def work() -> None:
            while True:
                try:
                    block = waiting.popleft()
                except IndexError:
                    return
                whole(block)

        graph = {f"gridpsv-thread-{k}": (work,) for k in range(count)}
        with ThreadPoolExecutor(count) as pool:  # no block may still be writing after an interruption
            try:
                dask.threaded.get(graph, list(graph), pool=pool, chunksize=1)
            finally:
                waiting.clear()

    def _on_cluster(
        self, task: Any, shared: Any, blocks: Sequence[int], argument: Callable[[int], Any], finished: Any
    ) -> None:
        import cloudpickle
        from distributed import KilledWorker, as_completed

        # Submitted, not scattered: the scheduler can then restore it when the worker that holds it dies.
        run = uuid.uuid4().hex
        remote = self.client.submit(_unpack, cloudpickle.dumps(shared), __version__, key=f"gridpsv-engine-{run}")
        waiting, running, done = iter(blocks), {}, as_completed(loop=self.client.loop)

        def submit(count: int) -> None:
            for block in itertools.islice(waiting, count):
                bound = partial(_call, task, argument(block))
                future = self.client.submit(bound, remote, key=f"gridpsv-block-{run}-{block}")
                running[future] = block
                done.add(future)

        try:
            threads, asked = sum(self.client.nthreads().values()), time.monotonic()
            if not threads:
                logging.getLogger("gridpsv").warning("the cluster has no workers yet; waiting for one")
            submit(max(_IN_FLIGHT * threads, 4))
            for future in done:
                finished(running.pop(future), future.result())
                future.release()
                if time.monotonic() > asked + 5:  # a cluster may grow
                    threads, asked = sum(self.client.nthreads().values()), time.monotonic()
                submit(max(_IN_FLIGHT * threads - len(running), 1))
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"the cluster failed: {error}") from None
        finally:
            if running:
                self.client.cancel(list(running))


def _unpack(pickled: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"a worker has gridpsv {__version__}, and the job was started with {version}")
    return pickle.loads(pickled)


def _call(task: Any, argument: Any, shared: Any) -> Any:
    return task(shared, argument)


def _in_task() -> bool:
    """Whether this thread runs a task of a dask cluster. Waiting there for other tasks could wait for ever."""
    return hasattr(getattr(sys.modules.get("distributed.worker"), "thread_state", None), "key")


def _active_client() -> Any:
    """The user's Client, if dask would use it. Never imports dask.distributed."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return client if isinstance(client, sys.modules["distributed"].Client) else None


def _default_threads() -> int:
    if "dask" in sys.modules:
        config = sys.modules["dask"].config
        if config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
            return 1
        if config.get("num_workers", None):
            return int(config.get("num_workers"))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """A named scheduler; else `count` threads; else the active Client; else a thread for each core.

    Inside a task of a cluster, the work stays in that task.
    """
    if count is not None and (isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= 4096):
        raise InputError(f"workers = {count!r} is out of range; allowed: a whole number from 1 to 4096")
    if _in_task():
        yield Workers(count or 1)
        return
    if scheduler is None:
        yield Workers(count or _default_threads(), None if count else _active_client())
        return
    if count is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    distributed = optional("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, set_as_default=False, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {scheduler}: {error}") from None
    with client:
        yield Workers(1, client)
