"""Risk targeting, amplification factors and Housner intensity."""

import numpy as np
import pytest
import xarray as xr
from support import BSSA, DATA, POINT, read

import gridpsv
from gridpsv import InputError

LEVELS = np.geomspace(1e-3, 30, 40)


def curves(rates, level=LEVELS, **coords):
    return xr.Dataset({"annual_rate": ((*coords, "level"), rates)}, coords | {"level": level})


def eurocode(ground, pga=1.0):
    period = np.union1d(np.geomspace(0.05, 3, 400), [0.15, 0.2, 0.4, 0.6, 2])
    return gridpsv.design_spectrum("eurocode-8", period=period, pga=pga, ground=ground)


def test_the_closed_form_of_a_power_law():
    found = gridpsv.risk_targeted(curves(1e-4 * LEVELS**-3))
    assert found.psa.item() == pytest.approx(0.630241, 1e-5)
    assert found.uniform_hazard_psa.item() == pytest.approx((-1e-4 * 50 / np.log(0.98)) ** (1 / 3))
    assert "only the probabilistic part" in found.note


@pytest.mark.filterwarnings("ignore:.*extending the curves")
def test_the_usgs_cases(shared):
    cases = read(shared / "reference" / "risk_targeted.csv").groupby("case")
    assert len(cases) == 4
    for _, rows in cases:
        found, row = gridpsv.risk_targeted(curves(rows.annual_rate, rows.level.values), rows.beta.max()), rows.iloc[0]
        assert found.psa.item() == pytest.approx(row.rtgm, 2e-3)
        assert found.psa.item() == pytest.approx(row.rtgm_converged, 1e-4)
        assert found.uniform_hazard_psa.item() == pytest.approx(row.uhgm, 1e-7)


@pytest.mark.parametrize(("vs30", "sd1"), [(760, 0.9 * 2 * 0.35), (300, 0.9 * 5 * 0.2)])
def test_sds_and_sd1(vs30, sd1):
    period, motion = [0.1, 0.2, 1, 2, 5], np.array([2, 1.5, 0.6, 0.35, 0.2])
    given = curves(1e-4 * (LEVELS * 0.630241 / motion[:, None]) ** -3, period=period)
    found = gridpsv.risk_targeted(given, vs30=vs30)
    np.testing.assert_allclose([found.sms, found.sds, found.sm1, found.sd1], [1.35, 0.9, sd1, sd1 / 1.5], 1e-5)
    strongest = gridpsv.risk_targeted(given, direction="asce-7-22").psa
    np.testing.assert_allclose(strongest[:3] / motion[:3], [1.2, 1.2, 1.25], 1e-5)
    with pytest.raises(InputError, match="job's period"):
        gridpsv.risk_targeted(given.isel(period=slice(4)), vs30=vs30)


@pytest.mark.parametrize("kept", [LEVELS < 0.5, LEVELS > 0.5])
def test_a_short_curve_is_refused_with_its_cure(kept):
    with pytest.raises(InputError, match=r"too short.*Set level = "):
        gridpsv.risk_targeted(curves(1e-4 * LEVELS[kept] ** -3, LEVELS[kept]))


def test_fa_and_housner_of_eurocode_shapes():
    found = gridpsv.amplification(eurocode("C").to_dataset(), eurocode("A").to_dataset())
    np.testing.assert_allclose([found.fa0105, found.fa0408, found.fa0711], [1.1522, 1.5455, 1.7250], 1e-4)
    assert "analogue" in found.note
    assert gridpsv.housner_intensity(eurocode("A", 0.25)).item() == pytest.approx(87.10, 1e-4)
    with pytest.raises(InputError, match="never extrapolated"):
        gridpsv.housner_intensity(eurocode("A").sel(period=slice(0, 2)))


def test_reference_rock_is_the_same_job_on_rock():
    sites, job = {"lon": [20.1, 20.3], "lat": [44, 44.1]}, {"sources": POINT, "period": [0.1, 0.5, 1.2, 3]}
    soil = gridpsv.hazard(BSSA, sites=sites | {"vs30": [200, 800], "reference": {"vs30": 800}}, **job)
    rock = gridpsv.hazard(BSSA, sites=sites, vs30=800, **job)
    for found in gridpsv.amplification(soil), gridpsv.amplification(soil, rock):
        np.testing.assert_allclose(found.amplification, soil.psa / rock.psa, 2e-3)
        assert found.fa0711[0].min() > 1.5
    with pytest.raises(InputError, match="reference = "):
        gridpsv.amplification(rock)
    with pytest.raises(InputError, match="same lon"):
        gridpsv.amplification(soil, rock.isel(site=[1, 0]))


def test_results_of_release_1(cli):
    old = DATA / "format_1_hazard.nc"
    assert cli("zones", old, "--count", 2, "-o", "zones.geojson")[0] == 0
    assert cli("report", old, "-o", "old.html", "--zones", 2)[0] == 0
    assert cli("risk", old, "-o", "risk.nc")[0] == 0
    assert 0.7 < xr.load_dataset("risk.nc").risk_coefficient.median() < 1.2
