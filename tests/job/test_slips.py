"""A job with an ordinary slip gives the right value, or says what is wrong. A correct one says nothing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openquake_jobs import ACTIVE, JOBS, SOURCES, branches, files, model, motions, nrml, plane, tree, written
from support import BSSA, POINT, SCENARIO, USC, write

import gridpsv

CHIOU = "chiou-youngs-2014"
SITE = {"lon": [20.1], "lat": [44.05]}
ASK = {"models_tree.xml": motions(["AbrahamsonEtAl2014"])}
BINS = {"calculation_mode": "disaggregation", "poes_disagg": 0.1, "mag_bin_width": 0.5, "distance_bin_width": 20}
BINS |= {"coordinate_bin_width": 5, "disagg_outputs": "Mag_Dist"}
ONE_EARTHQUAKE = {
    "calculation_mode": "scenario",
    "source_model_logic_tree_file": None,
    "intensity_measure_types": "PGA",
}


@pytest.fixture
def run(tmp_path):
    def with_keys(more=(), sources=SOURCES["point"], **keys):
        texts = files(sources, more=ASK | dict(more), **{"sites": "20.1 44.05"} | keys)
        return xr.load_dataset(gridpsv.run(written(tmp_path, texts)))

    return with_keys


def site_model(text):
    return {"more": {"sites.csv": text}, "sites": None, "site_model_file": "sites.csv"}


def test_a_correct_job_says_nothing(run):
    assert run().warnings == ""
    assert run(**BINS, reference_backarc="false", maximum_distance=f'{{"{ACTIVE}": 100}}').warnings == ""


@pytest.mark.parametrize(
    "text",
    [
        "Lon,Lat,Vs30,Z1pt0\n20.1,44.05,220,550",
        "longitude;latitude;VS30 (m/s);Z1.0 (km)\r\n20,1;44,05;220,0;0,55\r\n",
        "lon,lat,vs30_ft_s,z1p0\n20.1,44.05,721.785,0.55\n,,,\nFrom the survey of 2019,,,",
        "\ufefflon\tlat\tvs30\tz1pt0\tvs30Type\n\t\tm/s\tkm\t\n20.1\t44.05\t220\t0.55\tInferred",
    ],
)
def test_a_site_model_as_people_save_it(run, text):
    found, expected = run(**site_model(text)), run(reference_vs30_value=220, reference_depth_to_1pt0km_per_sec=550)
    np.testing.assert_allclose(found.psa, expected.psa, rtol=1e-5)
    assert found.warnings == ""


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (site_model("lon,lat,vs30_mean\n20.1,44.05,220"), "'vs30_mean' is not used. If it is vs30"),
        (site_model("lon,lat,vs30,z1pt0\n20.1,44.05,220,0.55"), "Z1.0 is at most 0.55 m"),
        ({"reference_depth_to_1pt0km_per_sec": 0.3}, "Is it in km?"),
        ({"reference_depth_to_1pt0km_per_second": 600}, "Did you mean 'reference_depth_to_1pt0km_per_sec'"),
        ({"reference_backarc": "true"}, "reference_backarc had no effect"),
        *(
            ({key: '{"Active Shalow Crust": 6, "default": 5}'}, f"{key} names the region 'Active Shalow Crust'")
            for key in ("minimum_magnitude", "pointsource_distance", "ps_grid_spacing")
        ),
        ({"maximum_distance": '{"Active Shalow Crust": 10, "default": 200}'}, f"Did you mean {ACTIVE!r}"),
        ({"discard_trts": "Volcanc"}, "discard_trts names the region 'Volcanc'"),
        ({"source_id": "point pionts"}, "source_id names 'pionts'"),
        ({"source_nodes": "pointSource areaSorce"}, "Did you mean 'areaSource'"),
        ({"maximum_distance": "[(5, 100), (6, 200)]"}, "maximum_distance covers magnitudes 5 to 6"),
        ({"more": {"list.csv": "20,44"}, "sites_csv": "list.csv"}, "and not of sites_csv"),
        (site_model("lon,lat,vs30\n20.1,44,300\n20.2,44,400") | {"override_vs30": "250 800"}, "several override_vs30"),
        ({"sources": SOURCES["point"] + SOURCES["point"].replace('id="point"', 'id="again"')}, "counted twice"),
        (BINS | {"disagg_bin_edges": '{"mag": [5, 5.5, 6]}'}, "widen disagg_bin_edges"),
        (
            {
                "more": {
                    "copy.xml": model(SOURCES["point"]),
                    "sources_tree.xml": tree(branches("sourceModel", ["sources.xml copy.xml"])),
                }
            },
            "Each is counted twice",
        ),
    ],
)
def test_a_slip_is_named(run, keys, words):
    assert words in run(**keys).warnings


def test_alternative_files_may_hold_the_same_source(run):
    more = {
        "copy.xml": model(SOURCES["point"]),
        "sources_tree.xml": tree(branches("sourceModel", ["sources.xml", "copy.xml"])),
    }
    assert run(more).warnings == ""


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"description": f"x\n[reqv]\n{ACTIVE} = lookup.hdf5\n[more]"}, r"\[reqv\]"),
        (BINS | {"coordinate_bin_width": "4.3e-4", "disagg_outputs": None}, "coordinate_bin_width = 4.3e-4"),
        ({"sources": SOURCES["simple"], "rupture_mesh_spacing": 0.0142}, "0.0142"),
        ({"sources": SOURCES["kite"], "rupture_mesh_spacing": 0.0142}, "0.0142"),
        ({"sources": SOURCES["simple"], "rupture_mesh_spacing": 0.06, "width_of_mfd_bin": 0.02}, "spacing = 0.06"),
    ],
)
def test_what_cannot_be_done_is_refused(run, keys, words):
    with pytest.raises(gridpsv.InputError, match=words):
        run(**keys)


def test_other_spellings(run):
    usual = run(intensity_measure_types_and_levels='{"SA(1.0)": [1e-10, 0.01, 0.1]}')
    xr.testing.assert_equal(run(intensity_measure_types_and_levels='{"1.0": [0, 0.01, 0.1]}'), usual)
    assert usual.annual_rate.values.ravel()[0] == pytest.approx(
        10 ** (3.2 - 0.95 * 5.6) - 10 ** (3.2 - 0.95 * 7.2), 0.3
    )
    grid = {"sites": None, "region_grid_spacing": 30}
    corners = "20 44, 20.5 44, 20.2 44.4"
    xr.testing.assert_equal(run(region_constraint=corners, **grid), run(region=corners, **grid))


def test_several_override_vs30_copy_a_lone_site(run):
    found = run(**site_model("lon,lat,vs30\n20.1,44.05,400"), override_vs30="250 800")
    np.testing.assert_allclose(found.psa, np.concatenate([run(override_vs30=each).psa for each in (250, 800)]), 1e-5)


def test_a_disaggregation_beyond_the_levels(run):
    for levels in ("logscale(0.001, 0.01, 5)", "logscale(2, 4, 5)"):
        found = run(**BINS, intensity_measure_types_and_levels=f'{{"PGA": {levels}}}')
        assert found.disaggregation_level.item() == pytest.approx(found.psa.item(), rel=0.003)
        assert -np.log1p(-found.disaggregation_mag_dist).sum() == pytest.approx(-np.log(0.9), rel=1e-4)


def test_the_share_that_the_bins_hold(run):
    whole, part = run(**BINS), run(**BINS, disagg_bin_edges='{"mag": [5.5, 6, 6.5]}')
    np.testing.assert_allclose(whole.binned_share, 1, rtol=1e-6)
    expected = whole.share.where(whole.magnitude_bin < 6.5).sum(["magnitude_bin", "distance_bin"])
    np.testing.assert_allclose(part.binned_share, expected, rtol=1e-5)


def rupture(lon, lat, depth):
    where = f'<hypocenter lon="{lon}" lat="{lat}" depth="{depth}"/>'
    body = f"<magnitude>6.5</magnitude><rake>0</rake>{where}{plane(20.0, 43.8, 20.1, 44.0)}"
    return {
        "more": {"one.xml": nrml(f"<singlePlaneRupture>{body}</singlePlaneRupture>")},
        "rupture_model_file": "one.xml",
    }


def test_scenarios(run):
    keys = ONE_EARTHQUAKE | {"tectonic_region_type": ACTIVE}
    assert "hypocentre" not in run(**keys, **rupture(20.07, 43.9, 8)).warnings
    for place in ((43.9, 20.07, 8), (20.07, 43.9, 80), (19.9, 43.9, 8)):
        assert "off its rupture" in run(**keys, **rupture(*place)).warnings
    shallow = '{"lon": 20, "lat": 44, "dep": 2, "mag": 7, "rake": 0, "msr": "WC1994"}'
    assert "above the ground" in run(**keys, rupture_dict=shallow).warnings
    only = {"models_tree.xml": tree(branches("gmpeModel", ["BooreEtAl2014"], applyToTectonicRegionType=ACTIVE))}
    assert "'Subduction'" in run(only, **keys | {"tectonic_region_type": "Subduction"}, rupture_dict=shallow).warnings


def test_openquakes_layouts_keep_names_as_text(tmp_path):
    texts = files(sites=None, site_model_file="sites.csv", **BINS | {"disagg_outputs": "TRT"})
    texts = {name: text.replace(ACTIVE, "=1+1") for name, text in texts.items()}
    texts["sites.csv"] = 'custom_site_id,lon,lat\n"a,1",20.1,44\n=B2,20.2,44\n007,20.3,44'
    paths = gridpsv.export_result(gridpsv.run(written(tmp_path, texts)), tmp_path / "out", format="openquake").paths
    for path in paths:
        table = pd.read_csv(path, comment="#", dtype=str)
        if "trt" in table:
            assert set(table["trt"]) == {"'=1+1"}
        else:
            assert table["custom_site_id"].tolist() == ["a,1", "'=B2", "007"]
    assert len(paths) > 5
    [unnamed] = gridpsv.export_result(
        gridpsv.run(written(tmp_path, JOBS["point"])), tmp_path / "u.csv", format="openquake-uhs"
    ).paths
    assert pd.read_csv(unnamed, comment="#").columns[0] == "lon"


def said(model, sources=POINT, sites=SITE, **job):
    return gridpsv.hazard(model, sources=sources, sites=sites, **{"period": 1} | job).warnings


def test_sources_outside_a_models_data():
    point = POINT | {"rake": 0, "strike": 0, "dip": 90}
    assert said(CHIOU, point, vs30=400) == ""
    assert "top_depth" in said(CHIOU, point | {"focal_depth": 100}, vs30=400)
    assert "at a depth of 100 km" in said(BSSA, point | {"focal_depth": 100}, vs30=400)
    assert "dip" in said("campbell-bozorgnia-2014", point | {"dip": 8}, vs30=400)
    assert "reverse faulting up to" in said(CHIOU, point | {"rake": 90, "magnitudes": [5, 6, 8.3]}, vs30=400)
    assert "counted twice" in said(CHIOU, [point, point], vs30=400)


def test_conditional_spectra_that_are_left_out_are_named():
    job = {"vs30": 400, "damping_scaling": "rezaeian-2014", "disaggregation": {"sites": [[20.1, 44.05]]}}
    assert "conditional spectra are left out" in said(BSSA, damping=[0.02, 0.05], **job)
    assert said(BSSA, damping=0.05, **job) == ""


def test_a_catalogue_given_as_sources(tmp_path):
    given = {"file": tmp_path / "events.csv", "a": 3, "b": 1, "min_magnitude": 5, "max_magnitude": 7, "rake": 0}
    write(given["file"], "time,longitude,latitude,depth,mag\n2001-03-04,20,44,8,4.1\n2007-01-02,20.2,44,9,5.2\n")
    assert "looks like a catalogue" in said(BSSA, given, vs30=400)
    write(given["file"], "longitude,latitude,depth\n20,44,8\n20.2,44,9\n")
    assert said(BSSA, given, vs30=400) == ""


def test_the_usc_model_tells_its_bias():
    def warnings(**inputs):
        return gridpsv.spectra(USC, **SCENARIO | inputs).attrs["warnings"]

    assert "below 0.1 s" in warnings(distance=[20, 150], period=[0.02, 1])
    assert "beyond 5 s" in warnings(magnitude=7.3, period=[1, 10])
    assert warnings(distance=60, period=[0.02, 10]) == warnings(magnitude=7.3, distance=150, period=[0.1, 5]) == ""
    large, job = POINT | {"magnitudes": [7.5], "rates": [0.01]}, {"period": [0.04, 10], "sediment_depth": 2}
    assert "beyond 5 s" in said(USC, large, **job) and "below 0.1 s" not in said(USC, large, **job)
    assert "below 0.1 s" in said(USC, POINT | {"lon": 21.5}, **job)
    assert said(USC, [POINT, large | {"lon": 22, "rates": [1e-5]}], **job) == ""
    assert (
        "beyond 5 s" in gridpsv.scenario(USC, sites=SITE, magnitude=7.5, lon=20, lat=44, focal_depth=8, **job).warnings
    )


def test_near_field_displacement_far_away():
    def warnings(distance):
        return gridpsv.spectra(USC, **SCENARIO | {"distance": distance}, quantity="near_displacement").attrs["warnings"]

    assert "only in the near field" in warnings(100) and warnings(5) == ""


def test_rotd100_of_pga():
    inputs = {"magnitude": 6.5, "distance": 20, "vs30": 400, "period": [0, 0.01], "quantity": "psa"}
    ratio = gridpsv.spectra(BSSA, horizontal="rotd100", **inputs) / gridpsv.spectra(BSSA, **inputs)
    np.testing.assert_allclose(ratio, 1.19, rtol=0.005)  # Shahi & Baker (2014), at 0.01 s


def test_wrong_types_and_names():
    with pytest.raises(gridpsv.InputError, match="time step"):
        gridpsv.response_spectrum(np.sin(np.arange(500) / 5), period=[1])
    with pytest.raises(gridpsv.InputError, match="no scheme 'asce-7-22'"):
        gridpsv.site_class(400, "asce-7-22")
