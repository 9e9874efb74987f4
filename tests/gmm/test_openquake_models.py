"""Models of an installed OpenQuake. `make verify` runs these; elsewhere, those that need it are skipped."""

import importlib.util

import numpy as np
import pytest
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
