"""Keeps an unfinished result apart, beside its final name, with a journal from which a run resumes."""

import json
import logging
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from .durable import flush, rename
from .plan import Tally


class Staging:
    """The folder .NAME.partial. The journal's first line names the job; each later one is a finished block."""

    def __init__(self, path: Path) -> None:
        self.final = path
        self.folder = path.with_name(f".{path.name}.partial")
        self._journal, self._earlier = self.folder / "journal", self.folder / "earlier"
        self._lock = threading.Lock()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait for any other run aimed at the same path."""
        lock = filelock.FileLock(self.final.with_name(f".{self.final.name}.lock"))
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            logging.getLogger("gridpsv").warning("another run is writing %s; waiting for it to end", self.final)
            lock.acquire()
        try:
            if self._earlier.exists() and not self.final.exists():
                self._earlier.rename(self.final)
            yield
        finally:
            with suppress(OSError):
                Path(lock.lock_file).unlink()  # filelock sees this, and makes a waiting run lock a new file
            lock.release()

    def finished(self, fingerprint: str) -> dict[int, tuple[str, Tally]]:
        """The checksum and tally of each block that this same job finished."""
        blocks = {}
        with suppress(OSError):
            first, *lines = self._journal.read_text("utf-8", "replace").split("\n")
            for line in lines if first == fingerprint else []:
                with suppress(ValueError, TypeError):  # a line cut short
                    block, checksum, tally = json.loads(line)
                    blocks[int(block)] = checksum, Tally(tally)
        return blocks

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def begin(self, fingerprint: str) -> None:
        self._journal.write_text(fingerprint, "utf-8")

    def record(self, block: int, checksum: str, tally: Tally) -> None:
        with self._lock, self._journal.open("a", encoding="utf-8") as journal:
            journal.write("\n" + json.dumps([block, checksum, tally]))

    def publish(self, whole: Path) -> None:
        """Give the whole result its name. A program that has the earlier file open keeps reading that one."""
        flush(whole)
        if whole.is_dir() and self.final.exists():  # a folder cannot replace another in one step
            shutil.rmtree(self._earlier, ignore_errors=True)
            rename(self.final, self._earlier)
            try:
                rename(whole, self.final)
            except BaseException:
                rename(self._earlier, self.final)
                raise
        else:
            rename(whole, self.final)
        self.discard()
