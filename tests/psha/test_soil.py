"""Soil hazard, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from openquake_jobs import files, written
from scipy.special import ndtr
from support import BSSA, POINT, psa, write

import gridpsv
from gridpsv import InputError
from gridpsv.psha import on_soil
from gridpsv.sites.sites import Function

X = np.geomspace(1e-4, 30, 300)
HEAD = '#,,,,"vs30_ref=760"\nampcode,level,SA(0.2),sigma_SA(0.2),SA(1.0),sigma_SA(1.0)\n'
TABLE = HEAD + "rock,0.1,1,0,1,0\n" + "".join(f"soft,{x},{1.5 * x**-0.25},0.3,2,0.4\n" for x in X)
SITES = {"lon": [20, 20], "lat": [44.2, 44.2], "ampcode": ["rock", "soft"]}
JOB = {"sources": POINT | {"rake": 0}, "period": [0.2, 1], "level": [0.05, 0.3, 1, 2], "poe": [0.1, 0.02], "vs30": 760}


def test_a_power_law():
    rock = SimpleNamespace(read=lambda at, _: 1e-4 * np.exp(-3 * np.maximum(at, -7))[..., None], extremes=0, tags=0)
    method = on_soil.OnSoil(None, [Function(X, 1.5 * X[None] ** -0.25, 0.3 + 0 * X[None])], {})
    found = on_soil.SoilCurves(rock, [[method._transfer(0, 0)]], np.zeros(1, int)).read(np.log([[[0.5, 1, 1.266654]]]))
    np.testing.assert_allclose(found.ravel(), [1.664091e-2, 1.040057e-3, -np.log(0.98) / 50], 1e-3)


def exact(levels, period):
    """Each earthquake's soil motion is lognormal too."""
    cube = psa(
        BSSA,
        probability=[0.5, ndtr(1)],
        magnitude=POINT["magnitudes"],
        distance=22.239,
        period=period,
        vs30=760,
        rake=0,
    )
    median, upper = np.log(cube.values.astype(float))
    factor, slope, sigma = (1.5, 0.75, 0.3) if period == 0.2 else (2, 1, 0.4)
    apart = np.log(factor / np.array(levels)[:, None]) + slope * median
    return ndtr(apart / np.hypot(slope * (upper - median), sigma)) @ POINT["rates"]


@pytest.mark.parametrize("method", ["fast", "direct"])
def test_curves_and_spectra(tmp_path, method):
    sites = SITES | {"amplification": write(tmp_path / "a.csv", TABLE)}
    found = gridpsv.hazard(BSSA, sites=sites, method=method, **JOB)
    for period in JOB["period"]:
        own = found.isel(site=1).sel(period=period)
        np.testing.assert_allclose(own.annual_rate, exact(JOB["level"], period), 0.01, 1e-7)
        np.testing.assert_allclose(exact(own.psa.values, period), 1 / own.return_period, 0.01)
    np.testing.assert_allclose(found.psa[0], found.rock_psa[1], 2e-3)


@pytest.mark.parametrize(
    ("sites", "keys", "words"),
    [
        ({"ampcode": ["rock", "sofft"]}, {}, "'sofft' has no function.*soft"),
        ({}, {"vs30": 300}, "count twice"),
        ({}, {"period": [0.2, 2]}, r"never extrapolated. Add SA\(2"),
    ],
)
def test_refusals(tmp_path, sites, keys, words):
    with pytest.raises(InputError, match=words):
        gridpsv.hazard(BSSA, sites=SITES | sites | {"amplification": write(tmp_path / "a.csv", TABLE)}, **JOB | keys)


def test_a_job_ini_with_a_plain_factor(tmp_path):
    def run(name, levels, **keys):
        more = {"a.csv": '#,,"vs30_ref=760"\nampcode,PGA\nA,2\n', "s.csv": "lon,lat,vs30,ampcode\n20.3,44.1,760,A\n"}
        keys |= {"sites": None, "site_model_file": "s.csv", "intensity_measure_types_and_levels": {"PGA": levels}}
        job = written(tmp_path / name, files(more=more, reference_vs30_value=760, **keys))
        return xr.load_dataset(gridpsv.run(job, tmp_path / f"{name}.nc")).annual_rate

    found = run("soil", [0.01, 0.1, 1], amplification_csv="a.csv", soil_intensities="0.04 0.2 0.6")
    np.testing.assert_allclose(found.sel(level=[0.04, 0.2, 0.6]), run("rock", [0.02, 0.1, 0.3]), 0.01)
