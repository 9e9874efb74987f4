"""Models of an installed OpenQuake. `make test-peer` runs these; elsewhere, those that need it are skipped."""

import importlib.util

import numpy as np
import pytest
from random_jobs import NGA, random_job
from support import POINT

import gridpsv

INSTALLED = importlib.util.find_spec("openquake") is not None
needs_it = pytest.mark.skipif(not INSTALLED, reason="OpenQuake is not installed")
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
    monkeypatch.setattr("gridpsv.integration.plan._SMALL_WORK", 0)
    job = random_job(15 * seed + 3) | {"model": "openquake:" + name, "period": [0, 1]}
    fast, direct = (gridpsv.hazard(**job, method=method) for method in ("fast", "direct"))
    np.testing.assert_allclose(fast.psa, direct.psa, rtol=0.01)
    rates = direct.annual_rate.values
    np.testing.assert_allclose(fast.annual_rate.values[rates > 1e-5], rates[rates > 1e-5], rtol=0.02)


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
