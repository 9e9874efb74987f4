"""Source branches and quantiles in our own jobs, against a job for each path."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import POINT

import gridpsv
from gridpsv.psha import accuracy
from gridpsv.psha.collapse import rate_branches

JOB = {"sites": {"lon": [20.2, 20.7], "lat": [44.1, 44.3]}, "period": [0, 1], "vs30": 400, "level": [0.02, 0.1, 0.4]}
MODELS = {"boore-1997": 0.7, "sadigh-1997": 0.3}
LAW = {"rate": 0.05, "b": 1, "min_magnitude": 5, "max_magnitude": 7}
FAULT = {"trace": [[20, 44], [20.1, 44.4]], "dip": 50, "rake": 90, "upper_depth": 1, "lower_depth": 15} | LAW
AREA = {"polygon": [[19.5, 43.5], [21, 43.6], [20.5, 44.8]], "focal_depth": 9, "area_spacing": 15, "rake": 0} | LAW
OF_FAULT = [{"weight": 0.22, "dip": 30}, {"weight": 0.47}, {"weight": 0.31, "max_magnitude": 7.3, "label": "large"}]
OF_AREA = [{"weight": 0.6, "b": 0.8}, {"weight": 0.4, "rate": 0.2}]
SOURCES = [FAULT | {"branches": OF_FAULT}, AREA | {"branches": OF_AREA}, POINT]


def own(keys):
    return {key: value for key, value in keys.items() if key not in ("weight", "label")}


@pytest.fixture(scope="module")
def paths():
    each = list(itertools.product(OF_FAULT, OF_AREA, MODELS))
    rates = [
        gridpsv.hazard(
            m,
            sources=[FAULT | own(f), AREA | own(a), POINT],
            **JOB if m[0] == "b" else {k: v for k, v in JOB.items() if k != "vs30"},
            method="direct",
        ).annual_rate
        for f, a, m in each
    ]
    return np.array([f["weight"] * a["weight"] * MODELS[m] for f, a, m in each]), np.array(rates, float)


def weighted_quantile(values, weights, quantile):
    return np.interp(quantile, weights[values.argsort()].cumsum(), np.sort(values))


def test_mean_and_quantiles(paths):
    weights, rates = paths
    result = gridpsv.hazard(MODELS, sources=SOURCES, quantiles=[0.01, 0.5, 0.84], **JOB)
    np.testing.assert_allclose(result.annual_rate, np.tensordot(weights, rates, 1), 3e-3)
    boore = np.tensordot(weights[::2], rates[::2], 1) / 0.7
    np.testing.assert_allclose(result.branch_annual_rate.sel(branch="boore-1997"), boore, 3e-3)
    for quantile in (0.01, 0.5, 0.84):
        expected = np.apply_along_axis(weighted_quantile, 0, rates, weights, quantile)
        np.testing.assert_allclose(result.quantile_annual_rate.sel(quantile=quantile), expected, 5e-3)
    level = result.quantile_psa.isel(site=0, quantile=2, poe=0, period=1).item()
    again = gridpsv.hazard(MODELS, sources=SOURCES, quantiles=0.84, **JOB | {"level": level})
    assert again.quantile_annual_rate[0, 0, 0, 1] == pytest.approx(1 / result.return_period[0].item(), rel=3e-3)


def test_realizations_and_samples(paths):
    weights, rates = paths
    result = gridpsv.hazard(MODELS, sources=SOURCES, realizations=True, **JOB)
    assert result.branch[-1] == "large + sources 2.2 + sadigh-1997"
    np.testing.assert_allclose(result.weight, weights)
    np.testing.assert_allclose(result.branch_annual_rate.transpose("branch", ...), rates, 5e-3)
    drawn = gridpsv.hazard(MODELS, sources=SOURCES, samples=20_000, seed=1, **JOB)
    np.testing.assert_allclose(drawn.annual_rate, result.annual_rate, 0.02)


@pytest.mark.slow
def test_branches_that_change_only_rates_share_their_ruptures(monkeypatch):
    monkeypatch.setattr(accuracy, "SMALL_JOB", 0)
    found, share = [], rate_branches.share
    monkeypatch.setattr(rate_branches, "share", lambda *arguments: found.append(share(*arguments)) or found[-1])
    each = [
        {"weight": 0.02, "sources": [source | {"b": b, "max_magnitude": top} for source in (FAULT, AREA)]}
        for b in np.linspace(0.8, 1.2, 25)
        for top in (6.5, 7)
    ]
    job = {"sources": [{"branches": each}, POINT], "realizations": True} | JOB
    fast, direct = (gridpsv.hazard("boore-1997", **job, method=method) for method in ("fast", "direct"))
    assert len(found[0].sources) == 3 and found[0].slot_count <= 12
    np.testing.assert_allclose(fast.branch_annual_rate, direct.branch_annual_rate, 0.02, 1e-7)
    np.testing.assert_allclose(fast.branch_psa, direct.branch_psa, 0.005)


@pytest.mark.parametrize(
    ("branches", "words"),
    [
        ([{"weight": 0.5}], "add up to 0.5"),
        ([{"b": 1}], "weight is missing"),
        ([{"weight": 1, "dipp": 3}], "branch 1.*dip"),
    ],
)
def test_refusals(branches, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.hazard("boore-1997", sources=FAULT | {"branches": branches}, **JOB)


def test_the_mean_that_is_exported_is_of_probabilities(tmp_path):
    models = {"a": MODELS, "b": {"boore-1997": 0.5, "ambraseys-2005": 0.5}}
    sources = [FAULT | {"tectonic_region": "a"}, AREA | {"tectonic_region": "b"}]
    result, paths = (gridpsv.hazard(models, sources=sources, realizations=kept, **JOB) for kept in (False, True))
    expected = (paths.weight * -np.expm1(-50 * paths.branch_annual_rate)).sum("branch").sel(period=1)
    assert np.abs(expected / -np.expm1(-50 * result.annual_rate.sel(period=1)) - 1).max() > 0.004
    for each in (result, paths):
        [path] = gridpsv.export_result(each, tmp_path / "c.csv", format="openquake-curves", select={"period": 1}).paths
        assert "kind='mean'" in path.read_text()
        np.testing.assert_allclose(pd.read_csv(path, skiprows=1).iloc[:, 3:], expected, 1e-4)
    with pytest.warns(gridpsv.GridpsvWarning, match="mean-of-rates"):
        [path] = gridpsv.export_result(result, tmp_path / "u.csv", format="openquake-uhs").paths
    assert "kind='mean-of-rates'" in path.read_text()
