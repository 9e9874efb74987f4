"""Python functions and GMPETable files as models, and models by tectonic region."""

import h5py
import numpy as np
import oracle
import pytest
import xarray as xr
from scipy.stats import norm
from support import POINT

import gridpsv

SITE = {"lon": [20.2], "lat": [44.1]}
SLANT = np.hypot(oracle.great_circle(20, 44, 20.2, 44.1), 10)
METHODS = pytest.mark.parametrize("method", ["fast", "direct"])
SCRIPT = """
import numpy as np

def local(magnitude, hypocentral_distance, period, kappa=0.03):
    median = np.exp(magnitude - 5 - period - 10 * kappa) / hypocentral_distance
    return median, 0.5 + 0.002 * hypocentral_distance
"""
exec(SCRIPT, NAMES := {})
local = NAMES["local"]


def expected_rates(level, scale=1, **inputs):
    median, sigma = local(np.array(POINT["magnitudes"]), SLANT, **inputs)
    return norm.sf(np.log(np.array(level)[:, None] / (scale * median)) / sigma) @ POINT["rates"]


def test_function_in_a_cube():
    found = gridpsv.spectra(local, magnitude=[5, 7], distance=20, period=1, probability=norm.cdf(1), quantity="psa")
    np.testing.assert_allclose(found, np.exp(np.array([5, 7]) - 6.3 + 0.54) / 20, rtol=1e-6)


@METHODS
def test_function_in_a_job_with_its_own_site_column(tmp_path, method):
    (tmp_path / "mine.py").write_text(SCRIPT)
    (tmp_path / "sites.csv").write_text("lon,lat,kappa\n20.2,44.1,0.01\n20.2,44.1,0.06\n")
    source = "\n".join(f"{key} = {value}" for key, value in POINT.items())
    (tmp_path / "job.toml").write_text(
        f'model = "mine.py:local"\n[sites]\nfile = "sites.csv"\n[[sources]]\n{source}\n'
        f'[hazard]\nperiod = 0.5\nlevel = [0.02, 0.3]\nmethod = "{method}"\n'
    )
    with xr.open_dataset(gridpsv.run(tmp_path / "job.toml")) as found:
        expected = [expected_rates([0.02, 0.3], period=0.5, kappa=kappa) for kappa in (0.01, 0.06)]
        np.testing.assert_allclose(found.annual_rate.squeeze(), expected, rtol=2e-3)
        assert "mine.py" in found.input_checksums


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda magnitude, period: (1, 1), "must take a distance"),
        (lambda magnitude, distance, **rest: (1, 1), "name each input"),
        (lambda magnitude, distance: 0.1, "must return a pair"),
        (lambda magnitude, distance: (np.log(0.01 * magnitude), 0.6), "median of -"),
        (lambda magnitude, distance: (0.1, np.nan), "sigma of nan"),
        (lambda magnitude, distance: (np.ones(5), 0.6), "of shape"),
        (lambda magnitude, distance, kappa: (0.1, 0.6), "kappa"),
    ],
)
def test_bad_functions(function, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.hazard(function, sources=POINT, sites=SITE, period=1)


@METHODS
def test_each_region_has_its_own_models(method):
    def strong(magnitude, hypocentral_distance, period):
        median, sigma = local(magnitude, hypocentral_distance, period)
        return 3 * median, sigma

    sources = [POINT | {"tectonic_region": name} for name in ("crust", "slab")]
    job = {"sources": sources, "sites": SITE, "period": 1, "level": [0.05, 0.4], "method": method}
    found = gridpsv.hazard({"crust": local, "slab": {local: 0.25, strong: 0.75}}, **job)
    weak, high = (expected_rates([0.05, 0.4], scale, period=1) for scale in (1, 3))
    np.testing.assert_allclose(found.annual_rate.squeeze(), 1.25 * weak + 0.75 * high, rtol=2e-3)
    np.testing.assert_allclose(found.branch_annual_rate.sel(branch="slab: strong").squeeze(), weak + high, rtol=2e-3)
    with pytest.raises(gridpsv.InputError, match="'slab', which has no model"):
        gridpsv.hazard({"crust": local}, **job)


@pytest.fixture
def table(tmp_path):
    """Its ln median is linear in magnitude and ln T, and its median is linear in distance, as it is interpolated."""
    r, t, m = np.ix_([0.0, 50, 400], [0.1, 2], [4.0, 8])
    with h5py.File(tmp_path / "table.hdf5", "w") as file:
        file["Mw"], file["Distances"] = m.ravel(), r + 0 * m
        file["Distances"].attrs["metric"] = "rhypo"
        for name, values in (("IMLs", np.exp(m - 8) * (401 - r) / (400 * t)), ("Total", 0.6 + 0 * (r + t + m))):
            file[f"{name}/SA"], file[f"{name}/T"] = values, t.ravel()
    return tmp_path / "table.hdf5"


def test_gmpe_table(table):
    median = np.exp(np.array(POINT["magnitudes"]) - 8) * (401 - SLANT) / (400 * 0.7)
    found = gridpsv.spectra(table, magnitude=POINT["magnitudes"], distance=SLANT, period=0.7, quantity="psa")
    np.testing.assert_allclose(found, median, rtol=1e-6)
    found = gridpsv.hazard(table, sources=POINT, sites=SITE, period=0.7, level=0.5)
    np.testing.assert_allclose(found.annual_rate.item(), norm.sf(np.log(0.5 / median) / 0.6) @ POINT["rates"], 2e-3)


@pytest.mark.parametrize("beyond", [{"magnitude": 8.1}, {"distance": 500}, {"period": 3}, {"period": 0}])
def test_gmpe_table_is_never_extrapolated(table, beyond):
    with pytest.raises(gridpsv.InputError, match=next(iter(beyond))):
        gridpsv.spectra(table, **{"magnitude": 6, "distance": 10, "period": 1, "quantity": "psa"} | beyond)


def test_damaged_gmpe_table(table):
    table.write_bytes(table.read_bytes()[:900])
    with pytest.raises(gridpsv.InputError, match="not a GMPETable"):
        gridpsv.spectra(table, magnitude=6, distance=10, period=1)


def test_sigma_that_lies_a_rounding_error_below_a_bin(monkeypatch):
    def model(magnitude, hypocentral_distance):
        return np.exp(magnitude - 5) / hypocentral_distance, np.where(magnitude > 5.5, np.nextafter(0.625, 0), 0.55)

    monkeypatch.setattr("gridpsv.psha.accuracy.SMALL_JOB", 0)
    fast, direct = (gridpsv.hazard(model, sources=POINT, sites=SITE, period=1, method=m) for m in ("fast", "direct"))
    np.testing.assert_allclose(fast.psa, direct.psa, rtol=0.004)
