"""Stores what OpenQuake's engine gives for the invented jobs of tests/openquake_jobs.py, or for those named."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..timing import ROOT
from . import engine


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    if np.asarray(value).dtype.kind != "f":
        return np.asarray(value).tolist()
    return [_plain(own) for own in value] if np.ndim(value) else float(f"{value:.7g}")


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT / "tests"))
    from openquake_jobs import JOBS, written

    names, path = sys.argv[1:] or list(JOBS), ROOT / "tests" / "data" / "openquake_3_26_2.json"
    with tempfile.TemporaryDirectory() as folder:
        found = engine.in_halves([written(Path(folder, str(k)), JOBS[name]) for k, name in enumerate(names)])
    if errors := {name: own["error"] for name, own in zip(names, found) if "error" in own}:
        sys.exit(str(errors))
    kept = ("lon", "lat", "levels", "statistics", "hcurves-stats", "disagg-stats")
    each = ({key: _plain(own[key]) for key in kept if key in own} for own in found)
    recorded = json.loads(path.read_text()) | dict(zip(names, each))
    lines = [f"{json.dumps(name)}: {json.dumps(recorded[name], separators=(',', ':'))}" for name in JOBS]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
