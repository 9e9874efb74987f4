"""Disaggregation by epsilon, and the conditional mean spectrum."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import BSSA, LIST_JOB, POINT, USC, psa, read, run_job

import gridpsv
from gridpsv.gmm.correlation import correlation as rho

JOB = {"sites": {"lon": [20], "lat": [44.2]}, "disaggregation": {"sites": [[20, 44.2]]}, "poe": [0.02]}
PERIOD = np.array([0.1, 0.2, 1, 3])


def test_the_correlation(shared):
    rows = read(shared / "reference" / "modern_models" / "baker_jayaram_2008.csv")
    np.testing.assert_allclose(rho(rows.period_1.values, rows.period_2.values), rows.rho, 1e-8)


def test_one_earthquake_against_pygmm(shared):
    """The rate is chosen so that the spectrum has the reference's level."""
    for (at, level), rows in read(shared / "reference/modern_models/conditional_mean_spectrum.csv").groupby(
        ["conditioning_period", "level"]
    ):
        own = rows[rows.period == at].iloc[0]
        quake = POINT | {
            "magnitudes": [7],
            "rates": [-np.log(0.98) / 50 / ndtr(np.log(own["median"] / level) / own.sigma)],
            "rake": 0,
        }
        job = {
            "disaggregation": {"sites": [[20, 44.09]]},
            "poe": 0.02,
            "sites": {"lon": [20], "lat": [44 + 10 / 111.195]},
            "period": rows.period,
            "method": "direct",
        }
        found = gridpsv.hazard(BSSA, sources=quake, vs30=400, **job).sel(conditioning_period=at).squeeze()
        np.testing.assert_allclose(found.conditional_psa, rows.cms, 1e-3)
        np.testing.assert_allclose(found.conditional_sigma, rows.cms_sigma, 1e-3, 1e-3)


@pytest.mark.parametrize("method", ["fast", "direct"])
def test_it_is_exact_over_scenarios_and_models(method):
    """Each counts by its share of the disaggregation."""
    weights, keys = {BSSA: 0.6, "sadigh-1997": 0.4}, {"vs30": 400}
    found = gridpsv.hazard(weights, sources=POINT | {"rake": 0}, period=PERIOD, method=method, **JOB, **keys)
    found, axes = (
        found.sel(conditioning_period=1).squeeze(),
        {"probability": [0.5, ndtr(1)], "magnitude": POINT["magnitudes"]},
    )
    cubes = [
        psa(model, **axes, period=PERIOD, distance=km, **own)
        for model, km, own in zip(weights, (22.239, 24.367), (keys | {"rake": 0}, {"mechanism": "strike-slip"}))
    ]
    median, upper = np.log(np.concatenate(cubes, axis=1))
    sigma, rates, link = upper - median, np.outer(list(weights.values()), POINT["rates"]).ravel(), rho(1, PERIOD)
    epsilon = (np.log(found.psa[2].item()) - median[:, 2]) / sigma[:, 2]
    share = rates * ndtr(-epsilon)
    means = median + link * epsilon[:, None] * sigma
    mean = np.average(means, 0, share)
    np.testing.assert_allclose(found.conditional_psa, np.exp(mean), 5e-3)
    variance = np.average(sigma**2 * (1 - link**2) + (means - mean) ** 2, 0, share)
    np.testing.assert_allclose(found.conditional_sigma, np.sqrt(variance), 5e-3, 1e-3)
    assert found.mean_epsilon[2].item() == pytest.approx(np.average(epsilon, 0, share), abs=0.01)
    assert found.epsilon_share[2].sum() == pytest.approx(1, 1e-5)


def test_export_and_plot(tmp_path, cli):
    run_job(tmp_path, LIST_JOB)
    assert cli("export", "job.nc", "--format", "cms", "-o", "cms.csv")[0] == 0
    assert {"conditional_psa", "conditional_sigma"} <= set(read("cms.csv"))
    assert cli("plot", "job.nc", "--kind", "conditional", "-o", "cms.png")[0] == 0


def test_it_is_refused_for_other_residuals(tmp_path):
    result = gridpsv.hazard(USC, sources=POINT, period=[0.2, 1], sediment_depth=1, **JOB)
    with pytest.raises(gridpsv.InputError, match="lognormal"):
        gridpsv.export_result(result, tmp_path / "cms.csv", format="cms")
