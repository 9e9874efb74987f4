import math

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from random_jobs import LAW
from scipy.stats import norm
from support import POINT, USC, records

import gridpsv

SITE = {"lon": [20.2], "lat": [44.1]}
DISTANCE = oracle.great_circle(20, 44, 20.2, 44.1)
DEGREE = oracle.EARTH * math.pi / 180
METHODS = pytest.mark.parametrize("method", ["fast", "direct"])


def usc(sources=POINT, sites=SITE, **settings):
    return gridpsv.hazard(
        USC, sources=sources, sites=sites, **({"sediment_depth": 1.3, "period": [0.02, 1, 8]} | settings)
    )


def point_rates(level, model=USC, truncation=np.inf, **inputs):
    """The three terms of POINT's sum, at SITE."""
    inputs = inputs or {"focal_depth": 10, "sediment_depth": 1.3, "period": [0.02, 1, 8]}
    q = gridpsv.exceedance(model, level=level, magnitude=[5, 6, 7], distance=DISTANCE, dtype="float64", **inputs)
    cut = norm.sf(truncation)
    return ((q - cut) / (1 - 2 * cut)).clip(0, 1) * xr.DataArray(POINT["rates"], dims="magnitude")


@METHODS
def test_rates_down_to_1e_10(method):
    level = np.geomspace(1e-5, 30, 120)
    expected = point_rates(level).sum("magnitude")
    found = usc(level=level, method=method).annual_rate[0]
    wanted = expected.values > 1e-10
    assert expected.values[wanted].min() < 1e-9
    np.testing.assert_allclose(found.values[wanted], expected.values[wanted], rtol=0.02 if method == "fast" else 1e-6)


@METHODS
@pytest.mark.parametrize("truncation", [None, 1, 3])
def test_spectrum_is_solved_for_whatever_the_levels(method, truncation):
    settings = {"return_period": [20, 475, 1e5, 1e9], "truncation": truncation, "method": method, "dtype": "float64"}
    found = usc(level=[1e-9], **settings)
    np.testing.assert_array_equal(found.psa, usc(level=np.geomspace(0.1, 5, 7), **settings).psa)
    np.testing.assert_allclose(found.poe, 1 - np.exp(-50 / found.return_period), rtol=1e-8)
    np.testing.assert_allclose(found.psv, found.psa * 980.665 * found.period / (2 * np.pi))
    error, level = 2e-3 if method == "fast" else 1e-8, found.psa[0].reset_coords(drop=True)
    below, above = (
        point_rates(level * (1 + e), truncation=truncation or np.inf).sum("magnitude") for e in (-error, error)
    )
    assert (below > 1 / found.return_period).all() and (above < 1 / found.return_period).all()


def test_median_only():
    medians = gridpsv.spectra(
        USC, quantity="psa", magnitude=[5, 6, 7], distance=DISTANCE, focal_depth=10, sediment_depth=1.3, period=1
    )
    found = usc(period=1, truncation=0, return_period=[20, 200, 5000], level=medians.values * 0.99)
    np.testing.assert_allclose(found.psa.squeeze(), medians, rtol=1e-6)
    np.testing.assert_allclose(found.annual_rate.squeeze(), [0.111, 0.011, 0.001], rtol=1e-6)


@METHODS
def test_unreachable_probability_is_nan_with_a_warning(method):
    with pytest.warns(gridpsv.GridpsvWarning) as caught:
        found = usc(sites={"lon": [20.2, 29], "lat": [44, 44]}, poe=[0.999, 0.1], method=method, disaggregation=True)
    for name in ("psa", "mean_magnitude"):
        assert found[name].isnull().all("period").values.tolist() == [[True, False], [True, True]]
    assert (found.annual_rate[1] == 0).all()
    assert any("at 2 sites" in str(w.message) and "0.999" in str(w.message) for w in caught) and "NaN" in found.warnings


def test_max_distance_is_the_straight_line():
    slant = math.hypot(DISTANCE, 10)
    for model, inputs in (("boore-1997", {"vs30": 400}), (USC, {"sediment_depth": 1})):
        totals = [
            float(
                gridpsv.hazard(
                    model, sources=POINT, sites=SITE, period=1, level=1e-9, max_distance=d, **inputs
                ).annual_rate.item()
            )
            for d in (slant - 0.01, slant + 0.01)
        ]
        assert totals == pytest.approx([0, 0.111])


@pytest.mark.parametrize("shape", ["point", "area", "fault"])
def test_longitudes_wrap(shape):
    def at(shift):
        def lon(x):
            return (x + shift + 180) % 360 - 180 if shift == 180 else (x + shift) % 360 if shift else x

        geometry = {
            "point": {"lon": lon(-0.1), "lat": 44, "focal_depth": 9},
            "area": {"polygon": [[lon(x), y] for x, y in ((-0.3, 43.8), (0.2, 43.9), (0, 44.4))], "focal_depth": 9},
            "fault": {"trace": [[lon(-0.2), 43.9], [lon(0.1), 44.2]], "dip": 45, "upper_depth": 1, "lower_depth": 9},
        }[shape]
        return usc(geometry | {"magnitudes": 6, "rates": 0.05}, {"lon": [lon(0.1)], "lat": [44.0]}).psa

    for shift in (180, 360, 241):
        np.testing.assert_allclose(at(shift), at(0), rtol=1e-5)


def test_grid_equals_list_and_crosses_the_antimeridian():
    source = POINT | {"lon": 179.9}
    settings = {"damping": [0.1, 0.02], "component": ["vertical", "horizontal"], "period": [2, 0.1, 0.5]}
    grid = usc(
        source, {"grid": {"west": 179.5, "east": -179.5, "south": 43.8, "north": 44.2, "spacing": 0.05}}, **settings
    )
    assert grid.psa.dims == ("poe", "damping", "component", "period", "lat", "lon") and grid.lon[-1] == 180.5
    one = usc(source, {"lon": -179.75, "lat": 43.95}, damping=0.02, component="vertical", period=0.1)
    for name in ("psa", "annual_rate"):
        part = grid[name].sel(lon=180.25, lat=43.95, damping=0.02, component="vertical", period=0.1)
        np.testing.assert_allclose(part, one[name].squeeze(), rtol=1e-5)


FAULT = {"trace": [[0, 0], [8, 9], [11, 22]], "dip": 40, "upper": 2.0, "lower": 13.0}


def floating_ruptures():
    """Dense points (x, y, z) on each rupture of M 6 that floats on FAULT, in km."""
    length, width = math.hypot(8, 9) + math.hypot(3, 13), 11 / math.sin(math.radians(40))
    size, cells = (math.sqrt(200), math.sqrt(50)), np.linspace(0, 1, 61)
    for s in (np.arange(24) + 0.5) / 24 * (length - size[0]):
        for t in (np.arange(20) + 0.5) / 20 * (width - size[1]):
            yield oracle.fault_points(FAULT["trace"], 40, 2, s + size[0] * cells[:, None], t + size[1] * cells)


@pytest.mark.parametrize("site", [(14, 6), (-6, 12), (30, 45)])
@pytest.mark.parametrize("case", ["rupture", "joyner-boore", "spread", "closest", "spread and cut"])
def test_each_model_gets_its_own_distance(case, site):
    rows, reach = [], math.hypot(site[0] - 8, site[1] - 9) + 1 if "cut" in case and site[0] > 20 else 300
    reach = 38 if reach < 300 else reach
    for x, y, z in floating_ruptures():
        flat = np.hypot(x - site[0], y - site[1])
        slant, middles = np.hypot(flat, z), (slice(3, None, 6),) * 2
        k = np.unravel_index(slant.argmin(), slant.shape)
        single = {"rupture": (slant[k], 0), "joyner-boore": (flat.min(), 0), "closest": (flat[k], z[k])}
        each = [single[case]] if case in single else list(zip(flat[middles].ravel(), z[middles].ravel()))
        rows += [(*pair, (slant[k] <= reach) / len(each) / 480) for pair in each]
    distance, depth, weight = np.transpose(rows)
    model, inputs = {"rupture": ("sadigh-1997", {}), "joyner-boore": ("boore-1997", {"vs30": 500})}.get(
        case, (USC, {"sediment_depth": 1})
    )
    columns = records(None, distance=distance, **({"focal_depth": depth} if model == USC else {}))
    columns |= {} if model == USC else {"mechanism": "reverse"}
    level = [0.02, 0.1]
    expected = gridpsv.exceedance(model, level=level, magnitude=6, period=0.2, **columns, **inputs).values @ weight
    fault = {"trace": np.array(FAULT["trace"]) / DEGREE, "dip": 40, "upper_depth": 2, "lower_depth": 13, "rake": 90}
    fault |= {"magnitudes": 6, "rates": 1, "rupture_size": "peer"}
    inputs |= {"hypocentre": "closest"} if case == "closest" else {}
    sites = {"lon": site[0] / DEGREE, "lat": site[1] / DEGREE}
    found = gridpsv.hazard(
        model, sources=fault, sites=sites, period=0.2, level=level, rupture_spacing=0.25, max_distance=reach, **inputs
    )
    assert (0.05 < weight.sum() < 0.95) == (reach < 300)
    np.testing.assert_allclose(found.annual_rate.squeeze(), expected, rtol=0.015 if reach < 300 else 0.006)


def test_finite_ruptures_at_points_and_the_hanging_wall():
    """A square M 7 rupture dips 30 degrees to the east, and is pushed down to stay below the ground."""
    source = {"lon": 0, "lat": 0, "focal_depth": 2, "strike": 0, "dip": 30, "rake": 90, "magnitudes": 7, "rates": 1}
    source |= {"rupture_size": "peer", "aspect_ratio": 1}
    top, half = -2 / math.tan(math.radians(30)), math.sqrt(1000) / 2
    sites = {"lon": np.array([top + 20, top - 10, top + 20]) / DEGREE, "lat": np.array([0, 0, half + 5]) / DEGREE}
    found = gridpsv.hazard("abrahamson-silva-1997", sources=source, sites=sites, vs30=760, period=0.2, level=0.8)
    rows = records(None, distance=[10, 10, math.hypot(10, 5)], hanging_wall=[True, False, False])
    expected = gridpsv.exceedance(
        "abrahamson-silva-1997", **rows, magnitude=7, mechanism="reverse", vs30=760, period=0.2, level=0.8
    )
    np.testing.assert_allclose(found.annual_rate.squeeze(), expected, rtol=3e-3)


def test_depth_and_plane_distributions():
    def rates(**keys):
        return gridpsv.hazard("sadigh-1997", sources=POINT | keys, sites=SITE, period=0, method="direct").annual_rate

    size = {"rupture_size": "wells-coppersmith", "lower_depth": 20}
    both = rates(
        **size,
        focal_depth=[5, 15],
        depth_weights=[0.3, 0.7],
        strike=[0, 70],
        dip=[90, 30],
        rake=[0, 90],
        plane_weights=[0.6, 0.4],
    )
    planes = ((0.6, {"strike": 0, "dip": 90, "rake": 0}), (0.4, {"strike": 70, "dip": 30, "rake": 90}))
    expected = sum(
        a * b * rates(**size, focal_depth=depth, **plane) for a, depth in ((0.3, 5), (0.7, 15)) for b, plane in planes
    )
    np.testing.assert_allclose(both, expected, rtol=1e-6)


@METHODS
def test_weighted_models(method):
    settings = {"sources": POINT, "sites": SITE, "period": 1, "method": method}
    with pytest.warns(gridpsv.GridpsvWarning) as caught:
        both = gridpsv.hazard({USC: 0.7, "boore-1997": 0.3}, sediment_depth=1.3, vs30=400, sigma="random", **settings)
    said = " ".join(str(warning.message) for warning in caught)
    assert "mix component definitions" in said and "mix magnitude scales" in said
    alone = [
        gridpsv.hazard(USC, sediment_depth=1.3, **settings),
        gridpsv.hazard("boore-1997", vs30=400, sigma="random", **settings),
    ]
    for name, result in zip(both.branch.values, alone):
        np.testing.assert_allclose(both.branch_psa.sel(branch=name), result.psa, rtol=1e-6)
    np.testing.assert_allclose(both.annual_rate, 0.7 * alone[0].annual_rate + 0.3 * alone[1].annual_rate, rtol=1e-6)
    level = both.psa.values.ravel()
    first = point_rates(level, focal_depth=10, sediment_depth=1.3, period=1)
    second = point_rates(level, "boore-1997", vs30=400, sigma="random", period=1)
    np.testing.assert_allclose((0.7 * first + 0.3 * second).sum("magnitude"), 1 / both.return_period, rtol=3e-3)


@METHODS
def test_sv_model_with_an_intensity_law(method):
    model, inputs = "trifunac-anderson-1978-sv-intensity", {"intensity_law": LAW, "geology": 1, "period": 0.6}
    found = gridpsv.hazard(model, sources=POINT, sites=SITE, method=method, level=[1, 30, 300], **inputs)
    assert set(found) == {"sv", "annual_rate", "geology"} and found.level.units == "cm s-1"
    expected = point_rates([1, 30, 300], model, focal_depth=10, **inputs).sum("magnitude")
    np.testing.assert_allclose(found.annual_rate.squeeze(), expected, rtol=3e-3)


def test_disaggregation():
    far = {"name": "far", "lon": 20.2, "lat": 44.1 + 60 / DEGREE, "focal_depth": 10, "magnitudes": 7.6, "rates": 0.004}
    sites = {"lon": [21, 20.2], "lat": [44, 44.1], "name": ["other", "here"]}
    found = usc([POINT | {"name": "near"}, far], sites, period=1, poe=0.02, disaggregation={"sites": ["here"]}).squeeze(
        ["poe", "period"]
    )
    level, inputs = float(found.psa[1]), {"focal_depth": 10, "sediment_depth": 1.3, "period": 1}
    parts = np.append(
        point_rates(level, **inputs), 0.004 * gridpsv.exceedance(USC, level=level, magnitude=7.6, distance=60, **inputs)
    )
    parts /= parts.sum()
    assert found.mean_magnitude[1] == pytest.approx(parts @ [5, 6, 7, 7.6], abs=3e-3)
    assert found.mean_distance[1] == pytest.approx(parts @ [DISTANCE, DISTANCE, DISTANCE, 60], rel=3e-3)
    assert found.source_name.values.tolist() == ["near", "far"] and found.chosen_name.item() == "here"
    np.testing.assert_allclose(found.source_share[0], [parts[:3].sum(), parts[3]], atol=1e-3)
    bins = records(None, magnitude_bin=[5.25, 6.25, 7.25, 7.75], distance_bin=[17.5, 17.5, 17.5, 62.5])
    np.testing.assert_allclose(found.share[0].sel(bins), parts, atol=1e-3)


def test_data_frames_and_pga():
    sources = pd.DataFrame(
        {"lon": [20.0], "lat": [44.0], "focal_depth": [10], "rate_5": [0.1], "rate_6": [0.01], "rate_7": [0.001]}
    )
    found = gridpsv.hazard(
        "boore-1997", sources=sources, sites=pd.DataFrame(SITE | {"Vs30": [400]}), period=[0, 1], level=0.1
    )
    expected = point_rates(0.1, "boore-1997", vs30=400, period=[0, 1]).sum("magnitude")
    np.testing.assert_allclose(found.annual_rate.squeeze(), expected, rtol=1e-3)
    assert found.psv.isnull().all(["site", "poe"]).values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"poe": 10}, "write 0.1"),
        ({"poe": 0.1, "return_period": 475}, "give one of"),
        ({"truncaton": 3}, "Did you mean 'truncation'"),
        ({"vs30": 400}, "vs30 is not used"),
        ({"sediment_depth": None}, "sediment_depth is missing"),
        ({"max_distance": 200000}, "metres"),
        ({"truncation": 0, "method": "fast"}, "steps in the curves"),
        ({"sites": {"lon": 44.1, "lat": 20.2}}, "swapped"),
        ({"sites": {"lon": 34.0, "lat": -118.0}}, "swapped"),
        ({"sites": {"lon": 385000, "lat": 3768000}}, "projected"),
        ({"sites": {"grid": {"west": 0, "east": 1, "south": 0, "north": 1, "spacing": 1e-9}}}, "limit is 50,000,000"),
        ({"model": {USC: 0.5, "boore-1997": 0.4}}, "add up to 0.9"),
        ({"model": {USC: 0.5, "boore-1997": 0.5}, "vs30": 400}, "boore-1997: period = 8"),
        ({"model": {USC: 0.5, "boore-1997": 0.5}, "vs30": 400, "period": 1, "damping": 0.1}, "boore-1997: damping"),
        ({"model": "trifunac-lee-1985-intensity"}, "intensity_law"),
        ({"sources": POINT | {"dip": 45, "slip_rate": 1}}, "slip_rate needs a fault"),
        ({"sources": POINT | {"b": 1}}, "no use for b"),
        ({"sources": POINT | {"focal_depth": 10000}}, "metres"),
        ({"sources": POINT | {"rates": [1, -1, 1]}}, "rates = -1"),
        ({"sources": POINT | {"rates": [1]}}, "3 magnitudes and 1 rates"),
        ({"sources": POINT | {"magnitudes": [5, 6, 9.9]}}, "magnitude = 9.9"),
        ({"sources": POINT | {"focal_depth": [5, 9], "depth_weights": [0.5, 0.6]}}, "add up to 1.1"),
        ({"sources": POINT | {"rupture_size": "peer"}}, "strike and a dip"),
        ({"disaggregation": {"sites": [[3, 4]]}}, "no site lies at"),
    ],
)
def test_bad_input(change, words):
    keywords = {"model": USC, "sources": POINT, "sites": SITE, "sediment_depth": 1, "period": 8} | change
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.hazard(**keywords)


@pytest.mark.parametrize("key", ["magnitude_step", "area_spacing", "rupture_spacing"])
def test_absurd_discretisation_is_refused_at_once(key):
    rates = {"a": 4, "b": 1, "min_magnitude": 5, "max_magnitude": 7}
    area = rates | {"polygon": [[20, 44], [21, 44], [21, 45]], "focal_depth": 5}
    fault = rates | {"trace": [[20, 44], [21, 44]], "dip": 90, "upper_depth": 0, "lower_depth": 10}
    with pytest.raises(gridpsv.InputError, match=f"{key} = 1e-12 .*limit"):
        usc([area, fault], **{key: 1e-12})
