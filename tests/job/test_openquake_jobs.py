"""What a job.ini refuses, warns of, stores and exports."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openquake_jobs import JOBS, SOURCES, branches, files, model, motions, point, written

import gridpsv


def run(folder, texts):
    return xr.load_dataset(gridpsv.run(written(folder, texts)))


def test_all_that_is_refused_is_named_at_once(tmp_path):
    bad = point("a", "GSCCascadia") + point("b").replace('depth="4"', 'depth="4" fixedDipFrac="3"')
    texts = files(bad, [branches("bACRelative", [0.1])], reqv_file="{'a': 'b.hdf5'}", site_labels="{'a': 1}")
    with pytest.raises(gridpsv.InputError) as caught:
        run(tmp_path, texts)
    for word in ("reqv_file", "site_labels", "GSCCascadia", "fixedDipFrac", "bACRelative"):
        assert word in str(caught.value)
    assert not list(tmp_path.glob("*.nc*"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"calculation_mode": "event_based"}, "event_based"),
        ({"intensity_measure_types_and_levels": '{"PGA": __import__("os").mkdir("made")}'}, "must be numbers"),
        ({"intensity_measure_types_and_levels": '{"PGA": logscale(0.1, 1, 10000000000)}'}, "count from 2"),
        ({"intensity_measure_types_and_levels": '{"PGA": [0.2, 0.1]}'}, "levels that rise"),
        ({"intensity_measure_types_and_levels": '{"SA(1)": [0.1], "SA(1.0)": [0.2]}'}, "given once"),
        ({"intensity_measure_types_and_levels": '{"MMI": [5, 6]}'}, "none of PGA"),
        ({"maximum_distance": "[(7, 100), (5, 50)]"}, "must rise"),
        ({"truncation_level": None}, "truncation_level is missing"),
        ({"width_of_mfd_bin": None}, "width_of_mfd_bin is missing"),
        ({"reference_depth_to_1pt0km_per_sec": None}, "needs z1pt0"),
        ({"reference_vs30_value": 0.76}, "km/s"),
        ({"sites": "44.1 20.3"}, "swapped"),
        ({"sites": "20.3"}, "a longitude, a latitude"),
        ({"sites": None, "region": "20 44, 21 44, 21 45", "region_grid_spacing": 1e-4}, "the limit"),
        ({"source_model_logic_tree_file": "absent.xml"}, "cannot read"),
        ({"number_of_logic_tree_samples": 1e12}, "out of range"),
        ({"use_rates": "perhaps"}, "true or false"),
        ({"sets": [branches("bGRRelative", [0.1], applyToSources="absent")]}, "no source has that id"),
        ({"sets": [branches("bGRRelative", [0.1], applyToBranches="absent")]}, "no earlier set"),
        ({"sets": [branches("bGRRelative", [0.1, 0.2], [0.5, 0.6])]}, "add up to 1.1"),
        ({"sets": [branches("simpleFaultDipAbsolute", [30])]}, "acts only on"),
        ({"sources": SOURCES["simple"], "rupture_mesh_spacing": 1e-4}, "the limit"),
        ({"sources": SOURCES["simple"], "rupture_mesh_spacing": 15}, "no whole cell"),
        ({"sources": SOURCES["listed"], "investigation_time": 1}, "for 50 years"),
        ({"sources": SOURCES["spans"].replace("s1,s2", "s1,s9")}, "section 's9'"),
        ({"more": {"sources.xml": model(point("a")).replace("Active", "Other")}}, "no model"),
        (
            {"more": {"sources.xml": model(point("a", "&x;")).replace("<nrml", '<!DOCTYPE n [<!ENTITY x "y">]><nrml')}},
            "entit",
        ),
    ],
)
def test_refusals(tmp_path, monkeypatch, keys, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gridpsv.InputError, match=words):
        run(tmp_path, files(**keys))
    assert not (tmp_path / "made").exists()


def test_nothing_is_dropped_in_silence(tmp_path):
    levels = '{"PGA": [0.1, 0.2], "AvgSA": [0.1, 0.2]}'
    with pytest.warns(gridpsv.GridpsvWarning) as caught:
        result = run(
            tmp_path, files(intensity_measure_types_and_levels=levels, minimun_magnitude=6, std="true", export_dir="x")
        )
    said = " ".join(str(own.message) for own in caught)
    assert "AvgSA is left out" in said and "Did you mean 'minimum_magnitude'" in said and "std asks" in said
    assert "export_dir" not in said and "export_dir" in result.attrs["unused_inputs"]
    assert result.attrs["input_checksums"].count("sha256") == 3


def test_a_site_model_keeps_its_order_and_names(tmp_path):
    table = "custom_site_id,lon,lat,vs30\nb,20.3,44.1,300\n007,19.9,44.0,800\n"
    result = run(tmp_path, files(more={"s.csv": table}, sites=None, site_model_file="s.csv"))
    assert result.name.values.tolist() == ["b", "007"] and result.vs30.values.tolist() == [300, 800]
    assert result.z1p0 == 0.3
    nearest = run(tmp_path, files(more={"s.csv": table}, sites="20.31 44.1, 19.9 44.01", site_model_file="s.csv"))
    assert nearest.vs30.values.tolist() == [800, 300]
    with pytest.raises(gridpsv.InputError, match="over 8 km"):
        run(tmp_path, files(more={"s.csv": table}, sites="20.6 44.1", site_model_file="s.csv"))


def test_spectra_are_solved_for(tmp_path):
    """Two levels are too few to read a spectrum between, and the curve passes through it all the same."""
    result = run(tmp_path, files(intensity_measure_types_and_levels='{"PGA": [0.01, 3]}', poes=0.1, sites="20.3 44.1"))
    again = run(tmp_path, files(intensity_measure_types_and_levels={"PGA": [result.psa.item()]}, sites="20.3 44.1"))
    assert -np.expm1(-50 * again.annual_rate.item()) == pytest.approx(0.1, rel=2e-3)


def test_realizations_add_up_to_the_mean(tmp_path):
    texts = JOBS["tree"] | {"job.ini": JOBS["tree"]["job.ini"] + "individual_rlzs = true\n"}
    result = run(tmp_path, texts).astype(float)
    assert result.sizes["branch"] == (2 + 1 + 2 + 1) * 4 and result.weight.sum() == pytest.approx(1)
    mean = (result.weight * -np.expm1(-50 * result.branch_annual_rate)).sum("branch")
    xr.testing.assert_allclose(mean, -np.expm1(-50 * result.annual_rate), rtol=1e-5)


def test_the_mean_needs_no_list_of_paths(tmp_path):
    """3^30 paths. The sources are alike and independent, so their probabilities of no event multiply."""
    sets = [
        branches("bGRAbsolute", [1.0, 1.1, 1.3], [0.3, 0.4, 0.3], f"s{k}_", applyToSources=f"p{k}") for k in range(30)
    ]
    one_model = {"more": {"models_tree.xml": motions(["BooreEtAl2014"])}}
    many = files("".join(point(f"p{k}") for k in range(30)), sets, **one_model)
    one = run(tmp_path, files(point("p0"), sets[:1], **one_model)).annual_rate
    np.testing.assert_allclose(run(tmp_path, many).annual_rate, 30 * one, 1e-3, 1e-9)
    with pytest.raises(gridpsv.InputError, match="list of paths"):
        run(tmp_path, many | {"job.ini": many["job.ini"] + "quantiles = 0.5\n"})
    drawn = run(tmp_path, many | {"job.ini": many["job.ini"] + "number_of_logic_tree_samples = 3000\n"})
    np.testing.assert_allclose(drawn.annual_rate, 30 * one, 0.02, 1e-9)


def test_sources_are_told_apart_by_id(tmp_path):
    path = tmp_path / "s.xml.gz"
    path.write_bytes(gzip.compress(model(point("a") + point("b").replace('aValue="3.2"', 'aValue="3.5"')).encode()))
    sites = {"lon": [20.3], "lat": [44.1]}
    result = gridpsv.hazard("sadigh-1997", sources=path, sites=sites, period=0, disaggregation={"sites": ["1"]})
    assert result.source_name.values.tolist() == ["a pointSource (a)", "a pointSource (b)"]
    np.testing.assert_allclose(result.source_share[0, 0, 0], np.array([1, 10**0.3]) / (1 + 10**0.3), 1e-5)


@pytest.mark.parametrize("name", ["complex", "kite", "whole", "planes", "listed", "spans"])
def test_our_own_jobs_take_every_kind_of_source(tmp_path, name):
    keys = {"gsim": "ChiouYoungs2014", "gsim_logic_tree_file": None, "complex_fault_mesh_spacing": 3}
    theirs = run(tmp_path, files(SOURCES[name], intensity_measure_types_and_levels='{"PGA": [0.05, 0.3]}', **keys))
    source = {"file": tmp_path / "sources.xml"} | ({"sections": tmp_path / "sections.xml"} if name == "spans" else {})
    how = {"truncation": 3, "max_distance": 200, "rupture_spacing": 3, "magnitude_step": 0.2, "vs30": 400, "z1p0": 0.3}
    sites = {"lon": theirs.lon.values, "lat": theirs.lat.values}
    ours = gridpsv.hazard("chiou-youngs-2014", sources=source, sites=sites, period=0, level=[0.05, 0.3], **how)
    np.testing.assert_allclose(ours.annual_rate, theirs.annual_rate, 2e-3)


def test_export_writes_all_of_openquakes_files(cli, tmp_path):
    levels = '{"PGA": [0.01, 0.1], "SA(1)": [0.02, 0.2], "PGV": [1, 10]}'
    keys = {"intensity_measure_types_and_levels": levels, "poes": "0.1 0.02", "quantiles": 0.5, "individual_rlzs": 1}
    assert (
        cli("run", written(tmp_path, files(**keys)), "-q")[0]
        == cli("export", "job.nc", "--format", "openquake")[0]
        == 0
    )
    result, folder = xr.load_dataset(tmp_path / "job.nc"), tmp_path / "job-openquake"
    assert len(list(folder.iterdir())) == (1 + 1 + 4) * (3 + 2)

    def table(name, kind):
        assert f"kind='{kind}'" in (folder / name).read_text().splitlines()[0]
        return pd.read_csv(folder / name, skiprows=1)

    curves = table("hazard_curve-mean-SA(1.0).csv", "mean")
    assert list(curves) == ["lon", "lat", "depth", "poe-0.0200000", "poe-0.2000000"]
    np.testing.assert_allclose(
        curves.iloc[:, 3:], -np.expm1(-50 * result.annual_rate.sel(period=1, level=[0.02, 0.2])), 1e-5
    )
    own = table("hazard_curve-rlz-002-PGV.csv", "rlz-002")
    np.testing.assert_allclose(own.iloc[:, 3:], -np.expm1(-50 * result.branch_pgv_annual_rate[:, 2]), 1e-5)
    maps = table("quantile_map-0.5.csv", "quantile-0.5")
    np.testing.assert_allclose(maps["PGV-0.02"], result.quantile_pgv.sel(poe=0.02)[:, 0], 1e-6)
    np.testing.assert_allclose(maps["SA(1.0)-0.1"], result.quantile_psa.sel(poe=0.1, period=1)[:, 0], 1e-6)
    np.testing.assert_allclose(table("hazard_uhs-mean.csv", "mean")["0.020000~PGA"], result.psa[:, 0, 0], 1e-6)
    for command in (
        ["info"],
        ["plot", "--kind", "curves", "--select", "quantile=0.5"],
        ["export", "--variable", "pgv"],
    ):
        assert cli(command[0], "job.nc", *command[1:])[0] == 0
