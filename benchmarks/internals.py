"""What each use of numba's internals gains. A job is compiled and run in a new process, with one of them taken out."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .timing import ROOT, USC, Row, best_of


def _take_out(part: str) -> None:
    import numba

    from gridpsv._numerics import internals

    if part == "the pipeline for inner functions":
        internals.Pipeline.compile_extra = internals.compiler.Compiler.compile_extra
    if part == "remembered typing":
        internals._Remembering = lambda context: context
    if part == "one copy for all constants":
        internals.without_literals = lambda dispatcher: dispatcher
    if part == "copied coefficients":
        internals.copied = numba.njit(inline="always", _nrt=False)(lambda record: record)
    if part == "float32":
        from gridpsv.gmm.base import Model

        Model.in_float32 = lambda self, x: self


def _measure(part: str) -> dict[str, float]:
    """Processor seconds to compile a hazard job; and the best seconds of that job and of a cube."""
    _take_out(part)
    import numpy as np

    import gridpsv

    fault = {"trace": [[0, -0.3], [0.1, 0.3]], "dip": 45, "rake": 90, "upper_depth": 0, "lower_depth": 15}
    area = {"polygon": [[-1, -1], [1, -1], [1, 1], [-1, 1]], "focal_depth": 8, "rake": 0, "strike": 0, "dip": 90}
    recurrence = {"rate": 0.05, "b": 1, "min_magnitude": 5, "max_magnitude": 7}
    job = {"sources": [fault | recurrence, area | recurrence], "period": [0.1, 0.2, 0.5, 1, 2, 3], "vs30": 400}
    job["sites"] = {"lon": np.linspace(-1, 1, 300), "lat": np.linspace(-1, 1, 300)}
    grid = {"magnitude": np.linspace(4, 8, 100), "distance": np.geomspace(1, 200, 2000), "focal_depth": 8}

    def hazard() -> object:
        return gridpsv.hazard("campbell-bozorgnia-2014", **job, workers=1)

    def cube() -> object:
        return gridpsv.spectra(USC, **grid, period=np.geomspace(0.01, 100, 100), sediment_depth=2, workers=1)

    start = time.process_time()
    hazard()
    return dict(zip(("compiling", "hazard", "cube"), (time.process_time() - start, *best_of(20, hazard, cube))))


PARTS = (
    "the pipeline for inner functions",
    "remembered typing",
    "one copy for all constants",
    "copied coefficients",
    "float32",
)


def internals(folder: Path) -> Iterator[Row]:
    def without(part: str, cache: Path) -> dict[str, float]:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        command = [sys.executable, "-m", "benchmarks.internals", part]
        return json.loads(subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True).stdout)

    for part in PARTS:
        with ThreadPoolExecutor() as pool:  # side by side, so that both meet the same noise
            whole, less = pool.map(without, ("nothing", part), (folder / part / "with", folder / part / "without"))
        ratios = {name: seconds / whole[name] for name, seconds in less.items()}
        measured, most = "; ".join(f"{name} {ratio:.2f}×" for name, ratio in ratios.items()), max(ratios.values())
        yield Row(f"without {part}", measured, f"{most:.2f}× the time", "≥ 1.1×", most >= 1.1)


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1])))
