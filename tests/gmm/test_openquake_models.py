"""Models of an installed OpenQuake. `make verify` runs these; elsewhere, those that need it are skipped."""

import importlib.util

import numpy as np
import pytest
import xarray as xr
from openquake_jobs import files, motions, written
from promise import assert_fast_keeps_it
from random_jobs import NGA, random_job, random_map
from support import POINT

import gridpsv
from gridpsv.gmm.amended import Amended
from gridpsv.gmm.openquake import OpenQuakeModel
from gridpsv.job.openquake.models import TWINS, own_twin
from gridpsv.psha.calculation import predict
from gridpsv.psha.lattice import rings

INSTALLED = importlib.util.find_spec("openquake") is not None
needs_it = pytest.mark.skipif(
    not INSTALLED, reason="OpenQuake is not installed; `make verify` installs it and runs these"
)
SITE = {"lon": [20.2], "lat": [44.1]}
THRUST = {"trace": [[20, 44], [20.1, 44.3]], "dip": 40, "rake": 90, "upper_depth": 1, "lower_depth": 15}
THRUST |= {"rate": 0.02, "b": 1, "min_magnitude": 5.5, "max_magnitude": 7}


@pytest.mark.skipif(INSTALLED, reason="OpenQuake is installed")
def test_absence_is_explained():
    with pytest.raises(gridpsv.InputError, match="needs OpenQuake"):
        gridpsv.spectra("openquake:BooreEtAl2014", magnitude=6, distance=10, vs30=400, period=1)


@needs_it
@pytest.mark.parametrize(
    ("ours", "theirs", "site"),
    [
        (NGA[0], "AbrahamsonEtAl2014", {"z1p0": 0.4, "vs30_measured": True}),
        (NGA[1], "BooreEtAl2014", {}),
        (NGA[2], "CampbellBozorgnia2014", {"z2p5": 4}),
        (NGA[3], "ChiouYoungs2014", {"z1p0": 0.4, "vs30_measured": False}),
        (NGA[0] + "(region='japan')", "AbrahamsonEtAl2014(region='JPN')", {"z1p0": 0.4, "vs30_measured": True}),
    ],
)
def test_hazard_equals_that_of_our_own_kernels(ours, theirs, site):
    job = {"sources": THRUST, "sites": SITE, "period": [0, 0.2, 3], "vs30": 250, "method": "direct"} | site
    np.testing.assert_allclose(gridpsv.hazard("openquake:" + theirs, **job).psa, gridpsv.hazard(ours, **job).psa, 1e-5)


@needs_it
@pytest.mark.parametrize("name", ["AkkarEtAlRhyp2014", "BindiEtAl2014Rjb", "ZhaoEtAl2006SSlab", "CauzziEtAl2014"])
@pytest.mark.parametrize("seed", range(4))
def test_fast_agrees_with_direct(monkeypatch, name, seed):
    monkeypatch.setattr("gridpsv.psha.accuracy.SMALL_JOB", 0)
    job = random_job(15 * seed + 3) | {"model": "openquake:" + name, "period": [0, 1]}
    fast, direct = (gridpsv.hazard(**job, method=method) for method in ("fast", "direct"))
    np.testing.assert_allclose(fast.psa, direct.psa, rtol=0.01)
    rates = direct.annual_rate.values
    np.testing.assert_allclose(fast.annual_rate.values[rates > 1e-5], rates[rates > 1e-5], rtol=0.02)


@needs_it
@pytest.mark.parametrize("name", ["AkkarEtAlRhyp2014", "BindiEtAl2014Rjb", "ZhaoEtAl2006SSlab", "CauzziEtAl2014"])
@pytest.mark.parametrize("seed", range(3))
def test_on_lattices(monkeypatch, name, seed):
    """Zhao's site classes make steps in Vs30."""
    monkeypatch.setattr("gridpsv.psha.accuracy.SMALL_JOB", 0)
    monkeypatch.setattr(rings, "that_pay", lambda region, magnitudes, sites: rings.possible(region, magnitudes)[seed])
    job = random_map(15 * seed + 3) | {"model": "openquake:" + name, "period": [0, 1]}
    assert_fast_keeps_it(**job)


@needs_it
@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("ChiouYoungs2014", {"vs30_measured": True}, "z1p0"),
        ("BooreEtAl2014", {"sources": POINT}, "rake"),
        ("BooreEtAl2014", {"damping": 0.1}, "damping_scaling"),
        ("BooreEtAl2014", {"period": 30}, "SA"),
        ("BooreEtAl2041", {}, "no model 'BooreEtAl2041'"),
        ("AbrahamsonEtAl2015SSlab", {}, "backarc"),
    ],
)
def test_what_is_lacking_is_an_error(name, change, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.hazard("openquake:" + name, **{"sources": THRUST, "sites": SITE, "period": 1, "vs30": 400} | change)


@needs_it
@pytest.mark.parametrize("name", TWINS)
def test_a_twin_gives_openquakes_values(name):
    """At periods on the table's rows and between them, and with basin depths that are given, unknown or 0."""
    rng, count = np.random.default_rng(0), 2000
    spans = {"magnitude": (3, 8.4), "rupture_distance": (0, 300), "rx": (-60, 60), "ry0": (0, 30), "top_depth": (0, 22)}
    spans |= {"focal_depth": (2, 25), "width": (1, 40), "dip": (15, 90), "z1p0": (0, 1.5), "z2p5": (0, 7)}
    x = {key: rng.uniform(*span, (count, 1)) for key, span in spans.items()}
    x |= {"joyner_boore_distance": x["rupture_distance"] * rng.uniform(0, 1, (count, 1))}
    x |= {"rake": rng.integers(-12, 13, (count, 1)) * 15.0, "vs30_measured": rng.integers(0, 2, (count, 1)) * 1.0}
    x |= {"vs30": rng.uniform(max(180, TWINS[name].least_vs30), 1500, (count, 1))}
    x["z1p0"][:200], x["z2p5"][100:300], x["z1p0"][300:320] = np.nan, np.nan, 0
    periods = [0, 0.1, 0.23, 0.5, 0.62, 0.7, 1, 1.77, 2]
    periods += [-1, 0.015, 2.5, 4.4, 8.8, 10] * ("2014" in name)
    oscillators = np.array([(0.05, 0, period) for period in periods])
    twin, how = own_twin(name, periods, np.inf)
    ours, theirs = (
        predict(model, oscillators, x, {key: x[key] for key in model.site_inputs})
        for model in (Amended(twin, name, how), OpenQuakeModel(name))
    )
    np.testing.assert_allclose(ours.location, theirs.location, atol=1e-3)
    np.testing.assert_allclose(ours.scale + 0 * theirs.scale, theirs.scale, atol=1e-3)


def hazardlib_motion(text, periods, **columns):
    """ln median and sigma [period, row], one row a call."""
    from openquake.hazardlib import contexts, valid

    count, found = len(columns["mag"]), []
    mags = [f"{each:.2f}" for each in columns["mag"]]
    maker = contexts.simple_cmaker([valid.gsim(text)], [f"SA({each})" for each in periods], mags=mags)
    for k in range(count):
        row = maker.new_ctx(1)
        for name in columns.keys() & set(row.dtype.names):
            row[name] = np.broadcast_to(columns[name], count)[k]
        found.append(maker.get_mean_stds([row])[:2, 0, :, 0])
    return np.moveaxis(found, 0, -1)


@needs_it
def test_a_model_that_takes_one_magnitude_a_call():
    inputs = {"magnitude": [5, 6, 7.2], "distance": 30, "vs30": 760, "period": 1, "quantity": "psa"}
    model = "openquake:EasternCan15Mid"
    inputs |= {name: 0.0 for name in ["rake"] if name in OpenQuakeModel("EasternCan15Mid").inputs}
    alone = [gridpsv.spectra(model, **inputs | {"magnitude": each}).item() for each in inputs["magnitude"]]
    np.testing.assert_allclose(gridpsv.spectra(model, **inputs), alone, rtol=1e-6)


def scenario_job(folder, gsim, **keys):
    rupture = '{"lon": 20, "lat": 44, "dep": 10, "mag": 6.5, "rake": 0}'
    keys |= {"calculation_mode": "scenario", "gsim_logic_tree_file": None, "rupture_dict": rupture, "quantiles": 0.9}
    texts = files(gsim=gsim.replace("\n", "\n  "), intensity_measure_types="SA(1.0)", **keys)
    return xr.load_dataset(gridpsv.run(written(folder, texts)))


@needs_it
def test_avggmpe_in_a_scenario_is_one_lognormal(tmp_path):
    text = "[AvgGMPE]\nb1.BooreEtAl2014.weight = 0.3\nb2.AkkarEtAlRjb2014.weight = 0.7"
    found = scenario_job(tmp_path, text, truncation_level=None).isel(site=0).squeeze()
    ln_median, sigma = hazardlib_motion(
        text, [1.0], mag=[6.5], rake=0, vs30=400, rjb=found.joyner_boore_distance.item()
    )
    np.testing.assert_allclose(found.psa, np.exp(ln_median.item() + np.array([0, 1.28155]) * sigma.item()), rtol=1e-4)


@needs_it
def test_site_parameters_that_modifiablegmpe_does_not_declare(tmp_path):
    text = "[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\napply_swiss_amplification = {}"
    with pytest.raises(gridpsv.InputError, match="amplfactor"):
        scenario_job(tmp_path, text)
    sites = {
        "more": {"sites.csv": "lon,lat,vs30,amplfactor\n20.2,44,400,0\n20.2,44,400,0.5"},
        "site_model_file": "sites.csv",
    }
    plain, amplified = scenario_job(tmp_path, text, sites=None, **sites).psa.values
    np.testing.assert_allclose(amplified / plain, np.exp(0.5), rtol=1e-5)


@needs_it
@pytest.mark.parametrize(
    ("gsim", "words"),
    [
        ("[ModifiableGMPE]\ngmpe.BooreEtAl2041 = {}", "no model 'BooreEtAl2041'"),
        ("[ModifiableGMPE.gmpe.BooreEtAl2041]", "no model 'BooreEtAl2041'"),
        ("[ModifiableGMPE]", "needs the model that it wraps"),
        ("[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\nset_scale = {}", "set_scale"),
        ("StewartEtAl2016VH", "not a spectrum"),
    ],
)
def test_a_model_that_cannot_serve_is_refused_with_its_cause(tmp_path, gsim, words):
    with pytest.raises(gridpsv.InputError, match=words):
        scenario_job(tmp_path, gsim)


@needs_it
def test_a_vertical_model_is_labelled_so(tmp_path):
    assert scenario_job(tmp_path, "StewartEtAl2016").component == "vertical"
    classical = files(gsim="StewartEtAl2016", gsim_logic_tree_file=None)
    assert xr.load_dataset(gridpsv.run(written(tmp_path, classical))).component == "vertical"
    assert (
        gridpsv.hazard("openquake:StewartEtAl2016", sources=THRUST, sites=SITE, period=1, vs30=400).component
        == "vertical"
    )
    with pytest.raises(gridpsv.InputError, match="one component"):
        gridpsv.run(written(tmp_path, files(more={"models_tree.xml": motions(["StewartEtAl2016", "BooreEtAl2014"])})))
