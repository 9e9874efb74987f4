"""Installs OpenQuake and pyGMM in an environment of their own, without GDAL, which hazard work does not need."""

import subprocess
import sys
import venv
from pathlib import Path

if __name__ == "__main__":
    venv.create(sys.argv[1], with_pip=True)
    python = Path(sys.argv[1], "bin", "python")
    pip = [python, "-m", "pip", "install", "-q"]
    subprocess.run([*pip, "--no-deps", "openquake-engine==3.26.2"], check=True)
    listing = "from importlib.metadata import requires; print(*requires('openquake-engine'), sep='\\n')"
    required = subprocess.run([python, "-c", listing], check=True, capture_output=True, text=True).stdout.splitlines()
    subprocess.run(
        [*pip, "pygmm", *(r for r in required if "gdal" not in r.lower() and "extra ==" not in r)], check=True
    )
