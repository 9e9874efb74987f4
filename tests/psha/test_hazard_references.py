"""Hazard against other programs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from random_jobs import NGA
from support import DATA, ROOT, USC, read, run_job

import gridpsv
from gridpsv.sources.area import Outline, discretise


@pytest.mark.parametrize(("method", "error"), [("fast", 1e-3), ("direct", 1e-6)])
def test_usc_hazard(method, error):
    folder = DATA / "usc_hazard"
    expected = read(folder / "expected_uhs.csv").set_index(["name", "period", "damping", "poe"]).psv.to_xarray()
    axes = {name: expected[name].values for name in ("period", "damping", "poe")}
    found = gridpsv.hazard(USC, sources=folder / "sources.csv", sites=folder / "sites.csv", method=method, **axes)
    errors = abs(found.psv.swap_dims(site="name") / expected - 1)
    assert errors.count() == 140 and errors.max() < error


def test_area_benchmark(shared):
    folder = shared / "reference" / "area_benchmark"
    points = discretise(Outline([[np.array([[20, 43.1], [22.5, 43.1], [22.5, 44.9], [20, 44.9]])]]), 5)
    np.testing.assert_allclose(np.transpose(points), read(folder / "source_points.csv"), atol=1e-6)
    uhs, curves = read(folder / "expected_uhs.csv"), read(folder / "expected_curves.csv")
    settings = {"period": [float(name[3:]) for name in uhs.columns[4:]], "level": np.geomspace(0.005, 3, 30)}
    found = gridpsv.hazard(
        "boore-1997", sources=folder / "source_model.xml", sites=folder / "site_model.csv", truncation=3,
        max_distance=200, **settings,
    ).set_index(site=["lon", "lat"])  # fmt: skip
    spectra = [found.psa.sel(site=(row.lon, row.lat), poe=row.poe) for row in uhs.itertuples()]
    np.testing.assert_allclose(spectra, uhs.iloc[:, 4:], rtol=0.006)
    rates = np.array(
        [found.annual_rate.sel(site=(row.lon, row.lat), period=row.period_s) for row in curves.itertuples()]
    )
    expected = curves.iloc[:, 4:].to_numpy()
    np.testing.assert_allclose(-np.expm1(-50 * rates[expected > 1e-4]), expected[expected > 1e-4], rtol=0.02)


def peer_case(case, folder):
    """The source and settings of a case of PEER Set 1."""
    fault = {"trace": [[-122, 38], [-122, 38.2248]], "dip": 90, "rake": 0, "upper_depth": 0, "lower_depth": 12}
    fault |= {"rupture_size": "peer", "slip_rate": 2}
    single = fault | {"magnitudes": [6.0], "rates": [1]}
    spread = {"b": 0.9, "min_magnitude": 5, "magnitude_step": 0.01}
    bins = np.arange(5.005, 6.5, 0.01)
    area = spread | {
        "polygon": read(folder / "area1_polygon.csv").to_numpy(),
        "max_magnitude": 6.5,
        "rate": 0.0395,
        "rake": 0,
    }
    reverse = {"trace": fault["trace"][::-1], "trace_at": "top", "dip": 60, "rake": 90, "upper_depth": 1}
    source = {
        "1": single | {"magnitudes": [6.5]},
        "3": single | {"area_sigma": 0.25},
        "4": single | reverse,
        "5": fault | spread | {"max_magnitude": 6.5},
        "6": fault | {"magnitudes": bins, "rates": np.exp(-0.5 * ((bins - 6.2) / 0.25) ** 2)},
        "7": fault | spread | {"characteristic_magnitude": 6.2},
        "10": area | {"focal_depth": 5},
        "11": area | {"focal_depth": [5, 6, 7, 8, 9, 10]},
    }.get(case, single)
    truncation = {"8a": None, "8b": 2, "8c": 3, "10": None, "11": None}.get(case, 0)
    spacing = 0.5 if case in "567" else 0.04 if case in ("3", "8a", "8b", "8c") else 0.02
    return {"sources": source, "truncation": truncation, "rupture_spacing": spacing, "area_spacing": 0.5}


@pytest.mark.parametrize("case", ["1", "2", "3", "4", "5", "6", "7", "8a", "8b", "8c", "10", "11"])
@pytest.mark.slow
def test_peer_set_1(shared, case):
    folder = shared / "reference" / "peer_set1"
    table = pd.read_csv(folder / "expected_nshmp.csv", dtype={"case": str}).query("case == @case")
    expected = table.pivot(index="site", columns="level_g", values="annual_probability")
    sites = table.groupby("site")[["lon", "lat"]].first()
    result = gridpsv.hazard(
        "sadigh-1997", sites=sites, period=0, level=expected.columns, poe=0.01, **peer_case(case, folder)
    )
    found, expected = -np.expm1(-result.annual_rate.values[..., 0]), expected.to_numpy()
    if case in "1234567":
        np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4)
    else:
        np.testing.assert_allclose(
            found[expected > 1e-6], expected[expected > 1e-6], rtol=0.1 if case == "11" else 0.05
        )


@pytest.mark.slow
def test_los_angeles_as_its_files_are(shared, tmp_path):
    for path in (shared / "data" / "los_angeles").iterdir():
        (tmp_path / path.name).symlink_to(path)
    job = (ROOT / "configs" / "los_angeles.toml").read_text().replace("spacing = 0.01", "spacing = 1.4")
    job = job[: job.index("period = [")] + "period = [0.04, 3]\nlevel = 0.1\npoe = 0.02\n"
    fast = xr.load_dataset(run_job(tmp_path, job))
    direct = xr.load_dataset(run_job(tmp_path, job + 'method = "direct"\n'))
    assert fast.fault_number.max() == 122
    np.testing.assert_allclose(fast.psa, direct.psa, rtol=1e-3)
    depths = read(tmp_path / "la_basin_depth.csv").set_index(["lat", "lon"]).z2p5_km.to_xarray()
    np.testing.assert_allclose(fast.sediment_depth, depths.sel(lat=fast.lat, lon=fast.lon))


@pytest.mark.parametrize(
    ("model", "theirs", "inputs"),
    [
        (NGA[0], "AbrahamsonEtAl2014", ["vs30", "vs30measured", "z1pt0"]),
        (NGA[1], "BooreEtAl2014", ["vs30"]),  # OpenQuake's has no basin term
        (NGA[2], "CampbellBozorgnia2014", ["vs30", "z2pt5"]),
        (NGA[3], "ChiouYoungs2014", ["vs30", "vs30measured", "z1pt0"]),
    ],
)
def test_city_benchmark(shared, model, theirs, inputs):
    """OpenQuake rounds ruptures to a mesh of 2 km, and measures distances to its nodes."""
    folder = shared / "reference" / "city_benchmark"
    sites, table = pd.read_csv(folder / "site_sample.csv"), pd.read_csv(folder / "expected_uhs.csv")
    expected = table[table.model.str.contains(theirs)].set_index(["lon", "lat", "poe"])
    job = {"period": [float(name[3:]) for name in expected.columns[1:]], "truncation": 3, "max_distance": 200}
    found = gridpsv.hazard(model, sources=folder / "source_model.xml", sites=sites[["lon", "lat", *inputs]], **job)
    rows = [(lon, lat, poe) for lon, lat in zip(sites.lon, sites.lat) for poe in (0.1, 0.02)]
    errors = np.abs(found.psa.sel(poe=[0.1, 0.02]).values.reshape(len(rows), -1) / expected.loc[rows].iloc[:, 1:] - 1)
    assert np.median(errors) < 0.01 and errors.max(axis=None) < 0.08
