"""Gives a finished file or folder its name, so that neither a power cut nor a reader leaves half of it there."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError

_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # s


def flush(path: Path) -> None:
    """Force a file, or a folder and all in it, to disk."""
    if not path.is_dir():
        with path.open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
        return
    for child in path.iterdir():
        flush(child)
    _flush_names(path)


@contextmanager
def flushing(path: Path) -> Iterator[None]:
    """Keep sending a file to disk while it is written, so that the last flush has little to wait for."""
    stop = threading.Event()

    def keep_on() -> None:
        while os.name == "posix" and not stop.wait(0.02):
            os.fsync(file.fileno())

    with path.open("rb") as file, ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(keep_on)
        try:
            yield
        finally:
            stop.set()
        outcome.result()  # the system reports a failed write only once


def _flush_names(folder: Path) -> None:
    with suppress(OSError):  # Windows, and some network file systems, cannot and need not
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def rename(source: Path, target: Path) -> None:
    """Windows refuses while a program has either open, as a virus scanner briefly does, so try for a while."""
    for wait in (*_WAITS, None):
        try:
            source.replace(target)
            break
        except PermissionError as error:
            if wait is None:
                raise PermissionError(
                    error.errno, f"cannot replace {target}; close any program that has it open"
                ) from None
            time.sleep(wait)
    _flush_names(target.parent)


@contextmanager
def replacing(path: Any) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is written whole. For small outputs.

    Whatever a library raises while it writes becomes an OSError, and whatever it leaves beside the file is removed.
    """
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    if final.exists() and not final.is_file() and not final.is_dir():  # such as /dev/stdout
        yield final
        return
    final = Path(os.path.realpath(final))
    with tempfile.TemporaryDirectory(prefix=".", dir=final.parent, ignore_cleanup_errors=True) as folder:
        temporary = Path(folder, final.name)
        try:
            yield temporary
            flush(temporary)
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:  # each library raises its own kinds
            cause = getattr(error, "strerror", None) or f"{error}. Is the disk full?"
            raise OSError(f"cannot write {path}, so any earlier file stays: {cause}") from error
        rename(temporary, final)
