"""How things are measured: in turns, so that both sides meet the same noise, and by the best of several."""

import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .verify import engine

ROOT = Path(__file__).parents[1]
GRIDPSV = [sys.executable, "-m", "gridpsv"]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
USC = "trifunac-lee-1985-magnitude"


class Row(NamedTuple):
    case: str
    measured: str
    result: str
    target: str = ""
    met: bool | None = None
    seconds: float | None = None  # gridpsv's own, by which runs are set side by side
    growth: Sequence[tuple[int, float]] = ()  # sizes or threads, with their seconds

    @property
    def line(self) -> str:
        return "| " + " | ".join([*self[:4], "" if self.met is None else "yes" if self.met else "**no**"]) + " |"


_TIMINGS: list[list[float]] = []


def taken() -> list[list[float]]:
    """Every timing since the last call, in seconds: a list for each function or process."""
    found, _TIMINGS[:] = list(_TIMINGS), []
    return found


class Unavailable(Exception):
    """A peer or some data are not installed."""


def best_of(rounds: int, *functions: Callable[[], object]) -> list[float]:
    """The shortest time of each function, after one round to warm up."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(rounds + 1):
        for own, function in zip(times, functions):
            start = time.perf_counter()
            kept = function()  # freed outside the timing
            own.append(time.perf_counter() - start)
            del kept
    _TIMINGS.extend(times)
    return [min(own[1:]) for own in times]


def process(command: Sequence[object]) -> tuple[float, float]:
    """The seconds and the peak resident bytes of a whole process."""
    # A child's peak starts at its parent's, so a small parent stands between.
    program = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)"
    )
    done = subprocess.run([sys.executable, "-c", program, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    _TIMINGS.append([seconds])
    return seconds, peak


RELEASES = {1: "606be7d", 2: "f20a264"}
_KEPT = tempfile.TemporaryDirectory()  # so that a release compiles its kernels once in a run


@functools.cache
def release(number: int, python: object = sys.executable) -> list[object]:
    """The command of an earlier release, taken from the repository's history."""
    folder = Path(_KEPT.name, str(number))
    done = subprocess.run(["git", "archive", RELEASES[number], "gridpsv"], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise Unavailable("this needs a clone with its history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    program = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('gridpsv', run_name='__main__')"
    return [python, "-c", program, folder]


def peer_python() -> Path:
    python = Path(os.environ.get("GRIDPSV_PEER", ROOT / ".peer")) / "bin" / "python"
    if not python.exists():
        raise Unavailable("run `make peer` first")
    return python


def peer(task: str, *arguments: object) -> Any:
    """Run a task of benchmarks/peer/tasks.py in the peers' own environment."""
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    threads["OQ_DISTRIBUTE"] = "no"
    command = [peer_python(), ROOT / "benchmarks" / "peer" / "tasks.py", task, json.dumps(arguments, default=str)]
    if task.startswith("curves"):  # these listen on every network interface
        if not engine.available():
            raise Unavailable("this needs a network namespace with loopback alone")
        command, threads = [*engine.INSIDE, *command], threads | engine.PATH
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | threads)
    return json.loads(done.stdout.splitlines()[-1])


def data(*parts: str) -> Path:
    """Third-party data, which are not part of the repository."""
    path = Path(os.environ.get("GRIDPSV_DATA", ROOT.parent / "shared"), *parts)
    if not path.exists():
        raise Unavailable(f"set GRIDPSV_DATA to the folder that holds {'/'.join(parts)}")
    return path
