"""Runs jobs in OpenQuake's own engine, and keeps their results. That engine listens on every interface, so it runs
only inside a network namespace that has loopback alone."""

import os
import pickle
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

INSIDE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
PATH = {"PATH": os.environ.get("PATH", "") + ":/usr/sbin:/sbin"}


def available() -> bool:
    try:
        return not subprocess.run([*INSIDE, "true"], capture_output=True, env=PATH).returncode
    except OSError:
        return False


def results(jobs: Sequence[Path], cores: int = 1, python: object = sys.executable) -> list[dict[str, Any]]:
    """For each job, its arrays and seconds; or the engine's "error". It has a process for each of some cores."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"HOME": folder, "OQ_DATADIR": folder, "OQ_NUM_CORES": str(cores), "OPENBLAS_NUM_THREADS": "1"}
        settings["OQ_DISTRIBUTE"] = "processpool" if cores > 1 else "no"
        out = Path(folder, "results.pickle")
        command = [*INSIDE, str(python), __file__, str(out), *map(str, jobs)]
        done = subprocess.run(command, env=os.environ | PATH | settings, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr[-2000:])
        return list(pickle.loads(out.read_bytes()))


def in_halves(jobs: Sequence[Path]) -> list[dict[str, Any]]:
    """The same, from two engines side by side."""
    with ThreadPoolExecutor() as pool:
        halves = list(pool.map(results, (jobs[::2], jobs[1::2])))
    return [halves[k % 2][k // 2] for k in range(len(jobs))]


def _run(job: str) -> dict[str, Any]:
    from openquake.calculators.base import run_calc

    start = time.perf_counter()
    try:
        calculation = run_calc(job)
    except (Exception, SystemExit) as error:  # it raises many kinds
        return {"error": f"{type(error).__name__}: {error}"}
    store, job_keys = calculation.datastore, calculation.oqparam
    found = {"seconds": time.perf_counter() - start, "lon": store["sitecol"].lons, "lat": store["sitecol"].lats}
    soil = getattr(job_keys, "soil_intensities", None) if "amplification" in job_keys.inputs else None
    found |= {
        "levels": {name: list(own if soil is None else soil) for name, own in job_keys.imtls.items()},
        "statistics": list(job_keys.hazard_stats()),
    }
    for name in ("hcurves-stats", "hcurves-rlzs", "hmaps-stats", "hmap3", "best_rlzs", "weights"):
        found |= {name: store[name][()]} if name in store else {}
    for name in ("disagg-stats", "disagg-rlzs"):
        found |= {name: {table: store[f"{name}/{table}"][()] for table in store[name]}} if name in store else {}
    return found


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("OpenQuake's engine runs only in a network namespace with loopback alone")
    sys.path.pop(0)
    from openquake.server import dbserver

    dbserver.ensure_on()
    Path(sys.argv[1]).write_bytes(pickle.dumps([_run(job) for job in sys.argv[2:]]))
