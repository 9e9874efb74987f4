"""Every kernel also runs as plain Python. A small job of each kind must give what it gives when compiled."""

import os
import pickle
import subprocess
import sys

import numpy as np
import openquake_jobs
import pytest
from random_jobs import LAW, NGA
from support import POINT, ROOT, SCENARIO, USC, write

import gridpsv
from gridpsv.psha import accuracy
from gridpsv.psha.lattice import rings

THRUST = {"trace": [[20, 43.95], [20.02, 44], [20.06, 44.05]], "dip": 40, "rake": 90, "upper_depth": 0}
THRUST |= {"lower_depth": 8, "magnitudes": [5.8, 6.4], "rates": [0.01, 0.003]}
AREA = {"polygon": [[20, 44], [20.2, 44], [20.2, 44.2]], "focal_depth": 6, "magnitudes": [5, 6], "rates": [0.1, 0.01]}
AREA |= {"rupture_size": "wells-coppersmith", "strike": 20, "dip": 50, "rake": 90}
SITES = {"lon": [20.06, 20.4], "lat": [44.0, 44.1]}
HAZARD = {"sites": SITES, "period": [0.2, 1], "level": [0.05, 0.3], "poe": 0.1, "rupture_spacing": 3}


def cubes(folder):
    periods = [0.02, 0.3, 20]
    yield gridpsv.spectra(USC, **SCENARIO, period=periods, damping=[0.0371, 0.05], probability=np.arange(1, 20) / 20)
    yield gridpsv.exceedance(USC, **SCENARIO, period=periods, level=[0.01, 0.1])
    yield gridpsv.spectra("trifunac-lee-1985-intensity", intensity=7, sediment_depth=2, period=1)
    for model in (*NGA, "boore-1997", "abrahamson-silva-1997", "ambraseys-2005"):
        yield gridpsv.spectra(model, magnitude=[5, 7], distance=[3, 50], vs30=300, period=[0.11, 1], probability=0.8)
    yield gridpsv.exceedance(NGA[1], magnitude=6, distance=9, vs30=300, period=1, level=[0.1, 0.3])


def usc_hazard(folder):
    yield gridpsv.hazard(USC, sources=[POINT, THRUST], sediment_depth=1, max_distance=32, **HAZARD).psa
    law = {"intensity_law": LAW, "geology": 1, "sediment_depth": 1}
    yield gridpsv.hazard("trifunac-lee-1979-intensity", sources=POINT, **law, **HAZARD).psa


def nga_hazard(folder):
    job = HAZARD | {"sources": [AREA, THRUST], "vs30": 300, "truncation": 3}
    found = gridpsv.hazard(dict.fromkeys(NGA, 0.25), disaggregation={"sites": [[20.4, 44.1]]}, **job)
    yield from (found.psa, found.annual_rate, found.share)
    found = gridpsv.hazard(NGA[0], method="direct", **job | {"level": np.geomspace(0.01, 5, 12)})
    yield from (found.psa, gridpsv.risk_targeted(found).to_array().fillna(0))


def on_lattices(folder):
    job = HAZARD | {"sources": THRUST | {"rates": [0.01, 0.0003]}, "vs30": 300, "truncation": 3, "period": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accuracy, "SMALL_JOB", 0)
        patch.setattr(rings, "that_pay", lambda region, magnitudes, sites: rings.possible(region, magnitudes)[-1])
        yield gridpsv.hazard(NGA[1], **job | {"sites": {"lon": [20.7], "lat": [44.1]}}).annual_rate


def openquake_job(folder):
    import xarray as xr

    files = openquake_jobs.files(openquake_jobs.SOURCES["simple"], rupture_mesh_spacing=5)
    yield xr.load_dataset(gridpsv.run(openquake_jobs.written(folder / "job", files))).annual_rate


def scenario_and_record(folder):
    yield gridpsv.scenario(NGA[2], sites=SITES, vs30=400, magnitude=6, lon=20, lat=44, focal_depth=8, period=1).psa
    lines = (f"{0.01 * k:.2f},{np.sin(0.3 * k):.4f}\n" for k in range(100))
    record = write(folder / "record.csv", "time (s),acceleration (g)\n" + "".join(lines))
    yield gridpsv.response_spectrum(record, period=[0.2, 1]).psa


def values(jobs, folder):
    return [np.asarray(found) for found in jobs(folder)]


@pytest.mark.parametrize("jobs", [cubes, usc_hazard, nga_hazard, on_lattices, openquake_job, scenario_and_record])
@pytest.mark.slow
def test_plain_python_gives_what_compiled_kernels_give(jobs, tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run([sys.executable, __file__, jobs.__name__, tmp_path], env=environment, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    assert b"compiling" not in done.stderr
    for plain, compiled in zip(pickle.loads(done.stdout), values(jobs, tmp_path), strict=True):
        np.testing.assert_allclose(plain, compiled, rtol=1e-4, atol=1e-9)


if __name__ == "__main__":
    from pathlib import Path

    sys.stdout.buffer.write(pickle.dumps(values(globals()[sys.argv[1]], Path(sys.argv[2]))))
