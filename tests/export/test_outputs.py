"""Result files, exports and pictures."""

import csv
import json

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from compliance_checker.suite import CheckSuite
from fitting.test_compare import AT2
from formats.test_fuzz import FLATFILE
from scipy.stats import norm
from support import CUBE_JOB, DATA, GRID_JOB, LIST_JOB, SCENARIO, TABLES, USC, run_job, write

import gridpsv
from gridpsv.plot import KINDS, draw

JOBS = {
    "cube": CUBE_JOB,
    "exceedance": CUBE_JOB.replace("probability = [0.1, 0.5, 0.9]", "level = [0.01, 0.1, 1]").replace(
        "quantities", "#"
    ),
    "lognormal": 'model = "abrahamson-silva-1997"\n[grid]\nmagnitude = [6, 7]\n'
    "distance = [5, 50]\n"
    "period = [0, 0.1, 1]\nvs30 = 400\n"
    'mechanism = ["reverse", "normal"]\nhanging_wall = true\n[output]\nquantities = "psa"',
    "moment": CUBE_JOB.replace('"psa"]', '"moment"]'),
    "grid": GRID_JOB.replace("[hazard]", '[hazard]\ndamping = [0.02, 0.05]\ncomponent = ["horizontal", "vertical"]'),
    "list": LIST_JOB,
}
ONE = {"damping": 0.05, "component": "horizontal"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    return {name: run_job(folder, job, name) for name, job in JOBS.items()}


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_cf_checker(files, name):
    def passed(group):
        return group.value[0] == group.value[1]

    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(files[name])) as dataset:
        [(groups, crashes)] = suite.run_all(dataset, ["cf:1.11"]).values()
    assert not crashes and len(groups) > 10
    assert [group.msgs for group in groups if group.weight >= 2 and not passed(group)] == []


@pytest.mark.parametrize("name", ["cube", "hazard"])
def test_files_of_format_1_still_open_and_their_jobs_still_run(cli, tmp_path, name):
    path = DATA / f"format_1_{name}.nc"
    for command in (["info"], ["plot", "-o", "a.png"], ["export", "-o", "a.csv"]):
        assert cli(command[0], path, *command[1:])[0] == 0
    stored = xr.load_dataset(path)
    assert stored.gridpsv_format == 1 and len(pd.read_csv("a.csv")) == stored.psa.size
    again = xr.load_dataset(run_job(tmp_path, cli("info", path, "--job")[1]))
    xr.testing.assert_allclose(again[list(stored)], stored, rtol=5e-3, atol=1e-6)


def test_other_files_are_refused_plainly(cli, tmp_path, files):
    xr.load_dataset(files["cube"]).assign_attrs(gridpsv_format=2).to_netcdf("later.nc")
    xr.Dataset({"a": 1}).to_netcdf("other.nc")
    (tmp_path / "short.nc").write_bytes(files["cube"].read_bytes()[:3000])
    for name, words in {
        "later.nc": "upgrade",
        "other.nc": "not written by",
        "short.nc": "cut short",
        "no.nc": "no such",
    }.items():
        for command in ("info", "plot", "export"):
            code, _, said = cli(command, name)
            assert code == 2 and words in said


def test_tidy_csv(cli, files):
    assert (
        cli("export", files["cube"], "-s", "magnitude=6:6.3", "-s", "period=0.1,10", "-s", "component=vertical")[0] == 0
    )
    table = pd.read_csv("cube.csv")
    assert len(table) == 4 * 3 * 2 * 3 and set(table.component) == {"vertical"}
    inputs = {
        name: xr.DataArray(table[name].to_numpy(), dims="r")
        for name in (*SCENARIO, "period", "probability", "component")
    }
    np.testing.assert_allclose(table.psa, gridpsv.spectra(USC, quantity="psa", **inputs), rtol=2e-7)
    code, _, said = cli("export", files["cube"], "-s", "period=0.5")
    assert code == 2 and "0.02, 0.1, 1, 10" in said


@pytest.mark.slow
def test_names_stay_text(cli, tmp_path, files):
    assert xr.load_dataset(files["list"]).name.values.tolist() == ["007", "=1+1", "La Cañada", "NA"]
    path = run_job(tmp_path, LIST_JOB.replace('"007"', '"-5"').replace('"NA"', '"@a"').replace('"=1+1"', '"+x,\\"y"'))
    cli("export", path, "-s", "period=1", "-s", "return_period=475", "-s", "model=boore-1997")
    with (tmp_path / "job.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'-5", "'+x,\"y", "La Cañada", "'@a"]
    expected = xr.load_dataset(path).branch_psa.sel(branch="boore-1997", period=1, poe=0.1)
    np.testing.assert_allclose([float(row["branch_psa"]) for row in rows], expected, rtol=1e-6)
    cli("export", path, "--variable", "source_share")
    assert set(pd.read_csv("job.csv").source_name) == {"'=fault $1"}


def test_openquake_layouts(tmp_path, files):
    result = xr.load_dataset(files["grid"]).sel(ONE).sel(lon=19.9, lat=44.1)
    [path], _ = gridpsv.export_result(files["grid"], tmp_path / "uhs.csv", format="openquake-uhs", select=ONE)
    first, header = path.read_text().splitlines()[:2]
    assert first.startswith('#,,,,,"generated_by=') and "investigation_time=50.0" in first
    assert header == "lon,lat,0.100000~SA(0.1),0.100000~SA(1.0),0.020000~SA(0.1),0.020000~SA(1.0)"
    row = pd.read_csv(path, skiprows=1, index_col=[0, 1]).loc[19.9, 44.1]
    np.testing.assert_allclose(row, result.psa[::-1].values.ravel(), rtol=1e-6)
    paths, _ = gridpsv.export_result(files["grid"], tmp_path / "c.csv", format="openquake-curves", select=ONE)
    assert [path.name for path in paths] == ["c-SA(0.1).csv", "c-SA(1.0).csv"]
    row = pd.read_csv(paths[1], skiprows=1, index_col=[0, 1]).loc[19.9, 44.1]
    assert list(row.index[:2]) == ["depth", "poe-0.0010000"]
    np.testing.assert_allclose(row.iloc[1:], -np.expm1(-50 * result.annual_rate.sel(period=1)), rtol=1e-5)
    with pytest.raises(gridpsv.InputError, match="holds one"):
        gridpsv.export_result(files["grid"], tmp_path / "uhs.csv", format="openquake-uhs")


def test_gdal_places_the_maps(tmp_path, files):
    psa = xr.load_dataset(files["grid"]).psa
    gridpsv.export_result(files["grid"], tmp_path / "map.tif")
    for path in (tmp_path / "map.tif", f"netcdf:{files['grid']}:psa"):
        with rasterio.open(path) as file:
            assert file.crs.to_epsg() == 4326
            np.testing.assert_allclose(file.bounds, [19.75, 43.75, 20.45, 44.25])
            np.testing.assert_array_equal(
                next(file.sample([(19.94, 44.06)])), psa.sel(lon=19.9, lat=44.1).values.ravel()
            )
    with rasterio.open(tmp_path / "map.tif") as file:
        assert file.descriptions[-1] == "psa poe=0.1 damping=0.05 component=vertical period=1" and file.units[0] == "g"


def test_geojson(tmp_path, files):
    for name, select in (("grid", ONE), ("list", {})):
        gridpsv.export_result(files[name], tmp_path / "map.geojson", select=select)
        features = json.loads((tmp_path / "map.geojson").read_text("utf-8"))["features"]
        psa = xr.load_dataset(files[name]).psa.sel(select).sel(poe=0.1, period=1)
        assert len(features) == psa.size
        assert features[1]["geometry"]["coordinates"] == ([19.9, 43.8] if name == "grid" else [20.3, 44.2])
        assert features[1]["properties"]["psa poe=0.1 period=1"] == pytest.approx(psa.values.flat[1], rel=1e-6)


@pytest.mark.parametrize("own_table", [False, True])
def test_gmpe_table(tmp_path, own_table):
    table = write(
        tmp_path / "t.csv",
        "# form: mag-depth\n# units: in/s\n" + (TABLES / "trifunac_lee_1985_magnitude.csv").read_text(),
    )
    cube = run_job(tmp_path, CUBE_JOB.replace(USC, "t.csv") if own_table else CUBE_JOB)
    table.unlink()
    with pytest.warns(gridpsv.GridpsvWarning, match="along distance errs by up to"):
        _, report = gridpsv.export_result(cube, tmp_path / "t.hdf5", select={"component": "horizontal"})
    assert "at +3 sigma" in report
    median, upper = gridpsv.spectra(USC, quantity="psa", **SCENARIO, period=1, probability=[0.5, norm.cdf(1)]).values
    with h5py.File(tmp_path / "t.hdf5") as file:
        assert file["Distances"].shape == (3, 1, 21) and file["Distances"].attrs["metric"] == "repi"
        assert file["IMLs/SA"].shape == file["Total/SA"].shape == (3, 4, 21)
        assert (file["Distances"][1, 0, 15], file["IMLs/T"][2], file["Total/T"][2], file["Mw"][15]) == (20, 1, 1, 6.5)
        assert file["IMLs/SA"][1, 2, 15] == pytest.approx(median, rel=1e-6)
        assert file["Total/SA"][1, 2, 15] == pytest.approx(np.log(upper / median), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, None) for name in JOBS]
    + [("cube", "tripartite"), ("cube", "attenuation")]
    + [
        (name, kind) for name in ("grid", "list") for kind in KINDS["hazard"] if (name, kind) != ("grid", "conditional")
    ],
)
def test_pictures_are_drawn(cli, tmp_path, files, name, kind):
    code, printed, said = cli("plot", files[name], "-o", "a.png", *(["--kind", kind] if kind else []))
    assert (code, printed, said) == (0, "a.png\n", "")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_pictures_show_the_right_values(files):
    select = {"magnitude": 6.5, "distance": 20, "component": "horizontal"}
    axes = draw(files["cube"], variable="psa", select=select, biot=True).axes[0]
    dashed, solid, _, biot = axes.lines
    expected = gridpsv.spectra(USC, quantity="psa", **SCENARIO, period=[0.02, 0.1, 1, 10]).values
    np.testing.assert_allclose(dashed.get_ydata(), expected, rtol=1e-6)
    assert np.isnan(solid.get_ydata()).tolist() == [True, False, False, True] and axes.get_ylabel() == "PSA (g)"
    np.testing.assert_allclose(np.interp([0.1, 0.2, 2], *biot.get_data()), [0.6, 1, 0.1], rtol=1e-3)
    axes = draw(files["grid"], select={"period": 0.1}).axes[0]
    psa = xr.load_dataset(files["grid"]).psa.sel(ONE).sel(poe=0.1, period=0.1)
    np.testing.assert_array_equal(axes.collections[0].get_array(), psa)
    assert axes.get_aspect() == pytest.approx(1 / np.cos(np.radians(44)))
    assert (
        axes.lines[0].get_xydata()[:2].tolist() == [[20.0, 43.9], [20.2, 44.1]]
        and "10% in 50 years" in axes.get_title()
    )
    assert draw(gridpsv.spectra(USC, **SCENARIO, period=[1, 2])).axes[0].get_ylabel() == "PSV (cm/s)"


def test_pictures_of_comparisons(cli, tmp_path):
    flags = [word for name, value in SCENARIO.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert cli("compare", USC, write(tmp_path / "r.AT2", AT2), *flags, "-o", "record.nc")[0] == 0
    assert cli("compare", USC, write(tmp_path / "f.csv", FLATFILE), "-o", "flatfile.nc")[0] == 0
    for name in ("record.nc", "flatfile.nc"):
        assert [cli(command, name)[0] for command in ("plot", "info")] == [0, 0]
    assert "recorded" in [line.get_label() for line in draw("record.nc", "tripartite").axes[0].lines]
