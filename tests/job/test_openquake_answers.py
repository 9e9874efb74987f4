"""job.ini against OpenQuake 3.26.2. These jobs use our own kernels, and need no OpenQuake."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openquake_jobs import JOBS, STABLE, files, written
from support import DATA, read

import gridpsv
from gridpsv.psha import accuracy

RECORDED = json.loads((DATA / "openquake_3_26_2.json").read_text())


def run(folder, texts):
    return xr.load_dataset(gridpsv.run(written(folder, texts)))


def chances(result, measure, levels, prefix=""):
    if measure == "PGV":
        rates = result[prefix + "pgv_annual_rate"].sel(pgv_level=levels, method="nearest")
    else:
        rates = result[prefix + "annual_rate"].sel(period=float(measure[3:-1] or 0)).sel(level=levels, method="nearest")
    return -np.expm1(-50 * rates.astype(float))


def assert_curves(result, theirs, tolerance):
    np.testing.assert_allclose([result.lon, result.lat], [theirs["lon"], theirs["lat"]], atol=2e-5)
    for m, (measure, levels) in enumerate(theirs["levels"].items()):
        for k, name in enumerate(theirs["statistics"]):
            ours = chances(result, measure, levels, "quantile_" * (name != "mean"))
            ours = ours if name == "mean" else ours.sel(quantile=float(name.partition("-")[2]))
            np.testing.assert_allclose(ours, np.array(theirs["hcurves-stats"])[:, k, m], tolerance, 1e-4 * tolerance)


@pytest.mark.parametrize("name", JOBS)
def test_curves(tmp_path, monkeypatch, name):
    """To 2%, since OpenQuake's own distances to a plane are off by up to 0.3%, which tells at the truncation."""
    assert_curves(run(tmp_path, JOBS[name]), RECORDED[name], 0.02)
    in_rate = accuracy.ALARM._replace(curve_in_motion=0, lowest_rate=2e-6)  # as these curves are compared
    monkeypatch.setattr(accuracy, "for_job", lambda *_: [(coarse, in_rate) for coarse in accuracy.PASSES])
    assert_curves(run(tmp_path, JOBS[name]), RECORDED[name], 0.02)


def test_keep_trt_discards_the_other_regions(tmp_path):
    """OpenQuake 3.26.2 sums every region in spite of the key, so the answer is its own with discard_trts."""
    texts = JOBS["a region discarded"]
    kept = re.sub("discard_trts.*", f"keep_trt = {STABLE}", texts["job.ini"])
    assert kept != texts["job.ini"]
    assert_curves(run(tmp_path, texts | {"job.ini": kept}), RECORDED["a region discarded"], 0.02)


@pytest.mark.parametrize("name", ["simple", "complex", "kite", "planes", "spans", "many sites", "limits", "tree"])
def test_curves_by_the_direct_sum(tmp_path, monkeypatch, name):
    monkeypatch.setattr("gridpsv.psha.region_sum.serves", lambda model: False)
    result = run(tmp_path, JOBS[name])
    assert result.attrs["method"] == "direct"
    assert_curves(result, RECORDED[name], 0.01)


@pytest.mark.parametrize("name", ["disaggregation", "epsilon star"])
def test_disaggregation(tmp_path, name):
    result = run(tmp_path, JOBS[name])
    for table, cells in RECORDED[name]["disagg-stats"].items():
        ours, cells = (
            result[f"disaggregation_{table.lower()}"].squeeze("poe" if name[0] == "d" else ()),
            np.array(cells),
        )
        if "region" in ours.dims:  # OpenQuake sorts them
            ours = ours.sortby("region_name")
        np.testing.assert_allclose(
            ours.transpose("chosen_site", ..., "measure"), cells[..., 0, 0], 0.01, 2e-3 * cells.max()
        )
    np.testing.assert_allclose(result.share.sum(["magnitude_bin", "distance_bin"]), 1, 1e-5)
    [path] = gridpsv.export_result(result, tmp_path / "d.csv", format="openquake-disaggregation").paths[:1]
    table = pd.read_csv(path, skiprows=1)
    assert path.name == "d-Lon_Lat-0.csv" and list(table) == ["imt", "iml", "poe", "lon", "lat", "mean"]
    np.testing.assert_allclose(table["mean"], result.disaggregation_lon_lat.values.ravel(), 1e-5)
    assert table.lon.mean() == pytest.approx(20.32)


@pytest.mark.parametrize("key", sorted(set(read(DATA / "nrml_cases" / "expected.csv").file)))
def test_nrml_cases(tmp_path, key):
    rows = read(DATA / "nrml_cases" / "expected.csv").query("file == @key")
    places, levels = rows[["lon", "lat"]].drop_duplicates().sort_values(["lon", "lat"]), sorted(set(rows.level))
    keys = {"gsim": "SadighEtAl1997", "gsim_logic_tree_file": None, "reference_vs30_value": 800, "maximum_distance": 60}
    keys |= {
        "rupture_mesh_spacing": 1,
        "area_source_discretization": 10,
        "width_of_mfd_bin": rows.magnitude_step.iloc[0],
    }
    keys |= {
        "sites": ", ".join(f"{x} {y}" for x, y in places.values),
        "intensity_measure_types_and_levels": {"PGA": levels},
    }
    result = run(tmp_path, files(more={"sources.xml": (DATA / "nrml_cases" / key).read_text()}, **keys))
    expected = rows.sort_values(["lon", "lat", "level"]).annual_rate
    np.testing.assert_allclose(result.annual_rate.values.ravel(), expected, 0.01, 1e-7)
    own = gridpsv.hazard(
        "sadigh-1997",
        sources=DATA / "nrml_cases" / key,
        sites=places,
        **{"period": 0, "level": levels, "truncation": 3, "max_distance": 60, "area_spacing": 10},
        magnitude_step=rows.magnitude_step.iloc[0],
    )
    # A job of our own keeps exact rupture sizes on a fault, where OpenQuake rounds them to its mesh.
    on_fault = "FaultSource" in (DATA / "nrml_cases" / key).read_text()
    step = len(levels) if on_fault else 1  # so there, only the lowest level tells of the rates
    np.testing.assert_allclose(
        own.annual_rate.values.ravel()[::step], expected[::step], 0.03 if on_fault else 0.01, 1e-7
    )


@pytest.mark.slow
def test_city_sample(shared, tmp_path):
    folder = shared / "reference" / "city_benchmark"
    result = xr.load_dataset(gridpsv.run(folder / "job_sample.ini", tmp_path / "city.nc"))
    for model, rows in read(folder / "expected_uhs.csv").groupby("model"):
        ours = (result.psa if model == "mean" else result.branch_psa.sel(branch=model)).sortby("poe", ascending=False)
        errors = np.abs(ours.values.reshape(len(rows), -1) / rows.filter(like="sa_").values - 1)
        assert np.quantile(errors, 0.95) < 0.01 and errors.max() < 0.03
