"""A kernel is compiled again when anything that it reads has changed, and only then."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridpsv

PROGRAM = """
import logging, gridpsv
logging.basicConfig()
print(gridpsv.spectra("ambraseys-1996", magnitude=6, distance=10, vs30=300, period=1, quantity="psa").item())
"""


@pytest.mark.slow
def test_editing_a_reader_recompiles_nothing_and_editing_a_constant_does(tmp_path):
    package = tmp_path / "gridpsv"
    shutil.copytree(Path(gridpsv.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        return float(done.stdout), "compiling" in done.stderr

    on_soft_soil, compiled = run()
    assert compiled
    for name in ("source_keys.py", "tables.py", "inputs.py", "settings.py", "registry.py"):
        for path in package.rglob(name):
            path.write_text(path.read_text("utf-8") + "\nEDITED = True\n", "utf-8")
    assert run() == (on_soft_soil, False)

    # The model's kernel is in another file than this limit between its classes of site.
    [path] = package.rglob("tabulated.py")
    path.write_text(path.read_text("utf-8").replace("= 360.0, 750.0", "= 260.0, 750.0"), "utf-8")
    on_stiff_soil = gridpsv.spectra("ambraseys-1996", magnitude=6, distance=10, vs30=500, period=1, quantity="psa")
    assert run() == (pytest.approx(on_stiff_soil.item()), True)
    assert on_stiff_soil < on_soft_soil
