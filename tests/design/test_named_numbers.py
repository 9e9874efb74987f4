"""SDS, FA and the like, on spectra whose values are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from support import BSSA, POINT

import gridpsv

LEVELS = np.geomspace(1e-3, 30, 60)
DENSE = [0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 6]


def curves(period, **coords):
    """Straight on log-log axes, with a spectrum that falls as T^-0.5."""
    level, period = xr.DataArray(LEVELS, {"level": LEVELS}), xr.DataArray(period, {"period": period})
    rates = 1e-4 * (level * period**0.5) ** -3
    for name, values in coords.items():
        rates = rates.expand_dims({name: values}) if np.ndim(values) else rates.assign_coords({name: values})
    return xr.Dataset({"annual_rate": rates, "vs30": 300.0})


def test_sds_and_sd1_include_the_ends_of_their_ranges():
    found = gridpsv.risk_targeted(curves([0.15, 0.3, 0.6, 1.2, 2.4, 4, 7]))
    at_1_s = found.psa.sel(period=4).item() * 2
    assert found.sds.item() == pytest.approx(0.9 * 2 / 3 * at_1_s / 0.2**0.5, rel=1e-3)
    assert found.sd1.item() == pytest.approx(0.9 * 2 / 3 * at_1_s * 5**0.5, rel=1e-3)
    assert "period" not in found.warnings


def test_sparse_periods_are_warned_of():
    assert "no period between 0.1 and 1 s" in gridpsv.risk_targeted(curves([0.1, 1, 2, 6])).warnings
    job = {"sources": POINT, "sites": {"lon": [20.1], "lat": [44]}, "vs30": 300, "reference": {"vs30": 800}}
    sparse, dense = (gridpsv.hazard(BSSA, period=period, **job) for period in ([0.1, 1, 3], DENSE))
    assert all(
        f"{what} may be far off" in gridpsv.amplification(sparse).warnings for what in ("FA", "Housner intensity")
    )
    assert gridpsv.amplification(dense).warnings == ""
    with pytest.warns(gridpsv.GridpsvWarning, match="no period between"):
        gridpsv.housner_intensity(sparse)


def test_sds_is_for_horizontal_motion_at_5_percent():
    found = gridpsv.risk_targeted(curves(DENSE, damping=[0.02, 0.05], component=["horizontal", "vertical"]))
    assert found.sds.notnull().sum() == 1 and found.sds.sel(damping=0.05, component="horizontal") > 0
    for other in ({"damping": 0.1}, {"component": "vertical"}):
        assert "sds" not in gridpsv.risk_targeted(curves(DENSE, **other))
        with pytest.raises(gridpsv.InputError, match="only for horizontal motion at 5%"):
            gridpsv.risk_targeted(curves(DENSE, **other), vs30=400)


def test_one_quiet_site_does_not_stop_a_map():
    rates = curves([1.0]).annual_rate
    found = gridpsv.risk_targeted(xr.concat([rates, 1e-10 * rates], "site").to_dataset())
    assert found.psa[0].item() == gridpsv.risk_targeted(rates.to_dataset()).psa.item()
    assert np.isnan(found.psa[1].item()) and "1 curves are too short" in found.warnings


def test_a_zones_eurocode_shape_says_how_far_it_falls_short():
    sites = {"grid": {"west": 20, "east": 20.2, "south": 44, "north": 44.2, "spacing": 0.05}}
    period = [0, 0.1, 0.2, 0.3, 0.5, 1, 2, 3]
    zones = gridpsv.zones(gridpsv.hazard(BSSA, sources=POINT, sites=sites, vs30=400, period=period), 2)
    for _, zone in zones.groupby("zone"):
        corners = {name: zone[f"ec8_{name}"].item() for name in ("tb", "tc", "td")}
        shape = gridpsv.design_spectrum("eurocode-8", period=period, pga=zone.ec8_ag_s.item(), soil_factor=1, **corners)
        assert (1 - shape / zone.mean_psa).max() == pytest.approx(zone.ec8_shortfall.item(), abs=1e-5)
    assert "no envelope" in zones.note
