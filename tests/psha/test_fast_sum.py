"""The fast sum against the direct one, which takes every rupture apart."""

import numpy as np
import pytest
from promise import assert_fast_keeps_it, assert_kept, exact
from random_jobs import NGA, random_job
from support import USC

import gridpsv
from gridpsv.psha import accuracy, plan


@pytest.fixture
def coarse(monkeypatch):
    """A small job starts at the resolution of a large one."""
    monkeypatch.setattr(accuracy, "SMALL_JOB", 0)


@pytest.mark.parametrize(
    "seed", [*range(90), 105, 179, 190, 195, 206, 244, 295, 307, 339, 366, 390, 391, 406, 418, 703, 762, 914]
)
def test_random_jobs(seed, request):
    job = random_job(seed) | {"disaggregation": True}
    fast, direct = gridpsv.hazard(**job), exact(**job)
    for name in {"psa", "branch_psa"} & set(fast):
        np.testing.assert_allclose(fast[name], direct[name], rtol=0.005)
    np.testing.assert_allclose(fast.mean_magnitude, direct.mean_magnitude, atol=0.02)
    np.testing.assert_allclose(fast.mean_distance, direct.mean_distance, rtol=0.01, atol=0.1)
    rates = direct.annual_rate.isel(level=slice(25, 50)).values  # a small job is held to 2% in rate, however steep
    np.testing.assert_allclose(fast.annual_rate.values[rates > 1e-5], rates[rates > 1e-5], rtol=0.02)
    assert_kept(fast, direct)
    request.getfixturevalue("coarse")
    assert_kept(gridpsv.hazard(**random_job(seed)), direct)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(700_000, 700_090))
def test_random_jobs_that_no_setting_was_tuned_on(coarse, seed):
    """Tune on seeds below 100,000. If one of these fails, mend the cause, list it above, and move this range on."""
    assert_fast_keeps_it(**random_job(seed))


def test_many_faults_and_magnitudes():
    rng = np.random.default_rng(1)
    fault = {
        "dip": 50,
        "rake": 90,
        "upper_depth": 0,
        "lower_depth": 20,
        "b": 0.9,
        "slip_rate": 1,
        "magnitude_step": 0.06,
    }
    starts = rng.uniform(-1, 1, (16, 2))
    faults = [
        fault | {"trace": [s, s + 0.3], "min_magnitude": rng.uniform(5, 5.1), "max_magnitude": 7.2} for s in starts
    ]
    faults = [fault | {"trace": np.array(fault["trace"])} for fault in faults]
    sites = {"lon": [0.0, 2.3], "lat": [0.0, 1.2]}
    fast, direct = (
        gridpsv.hazard(
            USC, sources=faults, sites=sites, sediment_depth=1.3, period=[0.04, 5], level=0.1, poe=[0.1, 1e-5], method=m
        )
        for m in ("fast", "direct")
    )
    np.testing.assert_allclose(fast.psa, direct.psa, rtol=0.005)


@pytest.mark.parametrize("truncation", [1, 3])
@pytest.mark.parametrize("model", ["sadigh-1997", NGA[3]])
def test_return_period_that_is_a_sources_recurrence(coarse, model, truncation):
    """The curve is flat at the near source's rate, and the spectrum is the highest level on that plateau."""
    sources = [{"lon": lon, "lat": 0, "focal_depth": 8, "rake": 0} for lon in (0.02, 2.5)]
    sources[0] |= {"magnitudes": [7], "rates": [1 / 475]}
    sources[1] |= {"magnitudes": [4.5], "rates": [0.01]}
    job = {"sources": sources, "sites": {"lon": [0.0], "lat": [0.0]}, "period": 1, "return_period": 475}
    job |= {"truncation": truncation} | ({"vs30": 400} if model in NGA else {})
    job |= {"model": model, "level": np.geomspace(0.001, 10, 25)}
    assert exact(**job).psa.item() > 0.03
    assert_fast_keeps_it(**job)


def test_just_on_the_hanging_wall_of_a_shallow_thrust(coarse):
    """Ruptures that slide down dip are equally far from the site, but not equally far into Chiou & Youngs's taper."""
    fault = {"trace": [[0, -0.2], [0, 0.2]], "dip": 16, "rake": 90, "upper_depth": 0.4, "lower_depth": 12}
    fault |= {"magnitudes": [6.95, 7.05, 7.15], "rates": [3e-3] * 3}
    job = {"sources": [fault], "sites": {"lon": [0.03, 0.05, 0.07], "lat": [0.0] * 3}, "vs30": 700, "truncation": 3}
    job |= {"period": [0.1, 0.3, 0.75], "level": np.geomspace(1, 12, 60), "poe": 0.02, "rupture_spacing": 2}
    assert_fast_keeps_it(model=NGA[3], **job)


@pytest.mark.parametrize("model", [*NGA, "abrahamson-silva-1997"])
@pytest.mark.parametrize("trace", [[[0, 0], [0, 0.2]], [[20.1, 44.0], [20.23, 44.11], [20.3, 44.3]]])
def test_sites_exactly_at_the_ends_of_a_trace(coarse, model, trace):
    fault = {"trace": trace, "dip": 30, "rake": 90, "upper_depth": 0, "lower_depth": 12}
    fault |= {"magnitudes": [6.5, 7.2], "rates": [0.004, 0.002]}
    job = {"sources": fault, "sites": dict(zip(("lon", "lat"), np.transpose(trace))), "vs30": 500}
    assert_fast_keeps_it(model=model, period=[0.1, 1], level=np.geomspace(0.01, 5, 20), **job)


@pytest.mark.parametrize("method", ["fast", "direct"])
def test_a_site_on_a_trace_is_on_its_hanging_wall(method):
    """The fault dips east, and each of its ruptures breaks the ground. The other sites lie 1 m to either side."""
    fault = {"trace": [[20, 44], [20, 44.1]], "dip": 30, "rake": 90, "upper_depth": 0, "lower_depth": 6}
    fault |= {"magnitudes": [7.2], "rates": [0.01]}
    sites = {"lon": [19.999987, 20, 20.000013], "lat": [44.0] * 3}
    for model in NGA[0], NGA[2], NGA[3]:
        found = gridpsv.hazard(model, sources=fault, sites=sites, vs30=500, period=0.2, poe=0.1, method=method)
        west, on, east = found.psa.values.ravel()
        assert on == pytest.approx(east, rel=0.002) and on > 1.03 * west


POINT = {"lon": -0.2, "lat": 0, "focal_depth": 4, "rake": 0, "strike": 0, "dip": 90}
RECURRENCE = {"rate": 0.02, "b": 1, "min_magnitude": 5, "max_magnitude": 7, "magnitude_step": 0.25}


def test_doubt_that_nothing_settles_is_a_warning(monkeypatch):
    job = {"sources": POINT | RECURRENCE, "sites": {"lon": [0.0], "lat": [0.0]}, "period": 1, "truncation": 1}
    assert "too steep" not in gridpsv.hazard("sadigh-1997", return_period=1e9, **job).warnings
    monkeypatch.setattr(plan, "MAX_LISTED", 0)
    assert "too steep" in gridpsv.hazard("sadigh-1997", return_period=1e9, **job).warnings
