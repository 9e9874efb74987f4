"""Every writer, under a limit on the size of a file: it fails with a message, and the earlier file stays."""

import resource
import subprocess

import numpy as np
import pytest
from support import BSSA, COMMAND, POINT, USC

import gridpsv
from gridpsv.cli import main

COMMANDS = {
    **{f"out.{suffix}": ["export", "map.nc"] for suffix in ("tif", "csv", "geojson")},
    "contours.gpkg": ["export", "map.nc", "--select", "period=1", "--select", "poe=0.1"],
    "uhs.csv": ["export", "map.nc", "--format", "openquake-uhs"],
    "table.hdf5": ["export", "cube.nc"],
    **{f"zones.{suffix}": ["zones", "map.nc", "--count", "3"] for suffix in ("gpkg", "geojson")},
    "risk.nc": ["risk", "map.nc"],
    "amplification.nc": ["amplification", "map.nc"],
    "map.png": ["plot", "map.nc"],
    "report.html": ["report", "map.nc"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("full")
    sites = {"grid": {"west": 20, "east": 20.4, "south": 44, "north": 44.4, "spacing": 0.01}}
    job = {"period": [0.1, 0.2, 0.4, 0.8, 1, 1.5], "vs30": 400, "reference": {"vs30": 800}}
    gridpsv.hazard(BSSA, sources=POINT, sites=sites, **job).to_netcdf(found / "map.nc")
    cube = {"magnitude": np.arange(4, 8, 0.1), "distance": np.geomspace(1, 200, 40), "period": [0.1, 0.3, 1]}
    cube |= {"focal_depth": 8, "sediment_depth": 2}
    gridpsv.spectra(USC, **cube).to_dataset(promote_attrs=True).to_netcdf(found / "cube.nc")
    return found


@pytest.mark.slow
@pytest.mark.parametrize("output", COMMANDS)
def test_the_earlier_file_stays(folder, monkeypatch, output):
    monkeypatch.chdir(folder)
    command = [*COMMANDS[output], "-o", output]
    assert main(command) == 0
    good, before = (folder / output).read_bytes(), set(folder.iterdir())
    limit = (len(good) * 2 // 3,) * 2
    done = subprocess.run(
        [*COMMAND, *command],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert (folder / output).read_bytes() == good and set(folder.iterdir()) == before
    assert done.returncode == 1 and f"cannot write {output}" in done.stderr and "Traceback" not in done.stderr
