"""How time grows with the size of a job and with threads, and what limits a cluster."""

import logging
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import Client

import gridpsv
from gridpsv.job import job_file

from .cubes import GIGABYTE, SITE, cube_job
from .timing import CORES, ROOT, USC, Row, best_of

_FAULT = {"trace": [[20.0, 43.8], [20.4, 44.3]], "dip": 60, "rake": 90, "upper_depth": 1, "lower_depth": 15}
_FAULT |= {"slip_rate": 3, "b": 1, "min_magnitude": 5, "max_magnitude": 7}  # type: ignore[dict-item]


def _cube(magnitudes: int, distances: int, workers: int | None = None) -> Any:
    axes = GIGABYTE | {"magnitude": np.linspace(4, 8, magnitudes), "distance": np.geomspace(1, 200, distances)}
    return lambda: gridpsv.spectra(USC, **axes, **SITE, workers=workers)


def _hazard(count: int, workers: int | None = None) -> Any:
    lon, lat, vs30 = np.random.default_rng(0).uniform((19.5, 43.5, 200), (21, 44.6, 900), (count, 3)).T
    job = {"sources": _FAULT, "sites": {"lon": lon, "lat": lat, "vs30": vs30}, "period": np.geomspace(0.05, 5, 10)}
    return lambda: gridpsv.hazard("chiou-youngs-2014", **job, workers=workers)


def _growth(case: str, steps: Sequence[int], seconds: Sequence[float]) -> Row:
    measured = "; ".join(f"{step:,}: {own:.3g} s" for step, own in zip(steps, seconds))
    result = f"{steps[-1] / steps[0]:,.0f}× takes {seconds[-1] / seconds[0]:.3g}× the time"
    return Row(case, measured, result, seconds=seconds[-1], growth=list(zip(steps, seconds)))


def sizes(folder: Path) -> Iterator[Row]:
    shapes, counts = ((2, 10), (8, 25), (20, 100), (80, 250)), (15, 150, 1500)
    cells = [12_500 * magnitudes * distances for magnitudes, distances in shapes]
    yield _growth("values in a cube", cells, best_of(3, *(_cube(*own) for own in shapes)))
    yield _growth("sites of a hazard job", counts, best_of(1, *map(_hazard, counts)))


def threads(folder: Path) -> Iterator[Row]:
    counts = sorted({min(2**k, CORES) for k in range(CORES.bit_length() + 1)})
    yield _growth("threads for a 1 GB cube", counts, best_of(3, *(_cube(80, 250, own) for own in counts)))
    yield _growth("threads for 1,500 sites", counts, best_of(1, *(_hazard(1500, own) for own in counts)))


def cluster(folder: Path) -> Iterator[Row]:
    """Processor time for each block, on a cluster of processes on loopback. The scheduler has a process of its own."""
    for path in (ROOT / "configs").glob("invented_*"):
        (folder / path.name).write_bytes(path.read_bytes())
    study = (ROOT / "configs" / "microzonation.toml").read_text()
    (folder / "map.toml").write_text(study)
    jobs = {"hazard": folder / "map.toml", "cube": cube_job(folder / "cube.toml", GIGABYTE)}
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(folder / "address"),
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * min(CORES, 4)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = [subprocess.Popen([sys.executable, "-m", "dask", *own, *shared], **quiet) for own in commands]  # type: ignore[call-overload]
    logging.getLogger("distributed").setLevel(logging.ERROR)

    def used() -> np.ndarray:
        own = [sum(psutil.Process(process.pid).cpu_times()[:2]) for process in started]
        return np.array([own[0], time.process_time(), sum(own[1:]), time.perf_counter()])

    try:
        with Client(scheduler_file=str(folder / "address"), timeout=60) as client:
            client.wait_for_workers(len(commands) - 1, 60)
            for kind, job in jobs.items():
                gridpsv.run(job, folder / "result.nc")  # the workers import and compile
                blocks = job_file.load(job, folder / "result.nc", False).plan.tiling.count
                before = used()
                gridpsv.run(job, folder / "result.nc")
                scheduler, writer, workers, seconds = used() - before
                each = zip(("scheduler", "writer", "workers"), (scheduler, writer, workers))
                measured = f"{blocks} blocks, each " + ", ".join(
                    f"{name} {1e3 * own / blocks:.0f} ms" for name, own in each
                )
                served = workers / writer, workers / max(scheduler, 0.01)
                result = "the writer serves {:.1f} threads, the scheduler {:.0f}".format(*served)
                yield Row(f"a {kind} job on a cluster", measured, result, seconds=seconds)
    finally:
        for process in started:
            process.kill()
            process.wait()
