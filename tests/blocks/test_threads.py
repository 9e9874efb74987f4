"""Calls from several threads, and from inside a cluster's tasks. A crash must not take pytest with it."""

import subprocess
import sys
import threading

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from support import CUBE_JOB, GRID_JOB, SCENARIO, USC, run_job, write

import gridpsv

MIXED = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np, pandas as pd, rasterio, xarray as xr
import gridpsv

depth = xr.DataArray(np.ones((2, 2)), {"lat": [43, 45], "lon": [19, 21]}, name="depth")
depth.to_netcdf("map.nc")
corner = rasterio.Affine(1, 0, 19, 0, -1, 45)
with rasterio.open("map.tif", "w", "GTiff", 2, 2, 1, "EPSG:4326", corner, "uint8") as file:
    file.write(np.ones((1, 2, 2), "uint8"))
pd.DataFrame({"lon": [20.1], "lat": [44]}).to_excel("sites.xlsx")
records = pd.DataFrame({"mag": [6, 7], "rjb": 9, "vs30": 400, "psa_1": 0.1})
source = {"lon": 20, "lat": 44, "focal_depth": 9, "magnitudes": 6, "rates": 1}

def hazard(name):
    sites = {"file": "sites.xlsx", "sediment_depth": {"file": name}}
    gridpsv.hazard("trifunac-lee-1985-magnitude", sources=source, sites=sites, period=1)

calls = [
    lambda k: gridpsv.run("job.toml", "job.nc"),
    lambda k: gridpsv.export_result("job.nc", f"{k}.csv"),
    lambda k: gridpsv.run("job.toml", f"{k}.nc"),
    lambda k: hazard("map.nc"),
    lambda k: gridpsv.export_result("job.nc", f"{k}.tif"),
    lambda k: hazard("map.tif"),
    lambda k: gridpsv.compare("boore-1997", records),
    lambda k: k % 5 or gridpsv.plot.draw("job.nc"),
]
for call in calls:
    call(0)
before = list(warnings.filters)
sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(8) as pool:
    list(pool.map(lambda k: calls[k % len(calls)](k), range(120)))
assert warnings.filters == before
assert {path.read_text() for path in Path().glob("*.csv")} == {Path("0.csv").read_text()}
"""


@pytest.mark.slow
def test_every_function_beside_every_other(tmp_path):
    write(tmp_path / "job.toml", GRID_JOB[: GRID_JOB.index("disaggregation")])
    done = subprocess.run([sys.executable, "-c", MIXED], cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr[-3000:]


def test_a_reader_in_another_thread_keeps_the_result_that_it_opened(tmp_path):
    path = run_job(tmp_path, CUBE_JOB)
    earlier, replaced, seen = xr.load_dataset(path).psv, threading.Event(), []
    with xr.open_dataset(path, cache=False) as held:

        def read():
            while not seen or not replaced.is_set():
                seen.append(held.psv.equals(earlier))

        reader = threading.Thread(target=read)
        reader.start()
        for depth in (3, 4, 5):
            run_job(tmp_path, CUBE_JOB.replace("sediment_depth = 2", f"sediment_depth = {depth}"))
        replaced.set()
        reader.join()
        assert all(seen) and held.psv.equals(earlier)
    assert xr.load_dataset(path).sediment_depth == 5


def test_inside_a_task_of_a_cluster_with_one_thread():
    expected = gridpsv.spectra(USC, **SCENARIO, period=1)
    how = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**how) as cluster, Client(cluster) as client:
        assert client.submit(gridpsv.spectra, USC, **SCENARIO, period=1).result(120) == expected
