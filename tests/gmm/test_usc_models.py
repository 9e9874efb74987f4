import math
import warnings

import numba
import numpy as np
import oracle
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import DATA, SCENARIO, TABLES, USC, read, records

import gridpsv
from gridpsv.gmm.residuals import scattered_survival

CUTOFFS = {4: 0.9, 5: 1.6, 6: 2.8, 7: 4.4, 8: 7.5}
scenarios = st.fixed_dictionaries(
    {
        "magnitude": st.floats(2, 9.5),
        "distance": st.floats(0, 2000),
        "focal_depth": st.floats(0, 300),
        "sediment_depth": st.floats(0, 20),
        "damping": st.floats(0, 0.2),
        "component": st.sampled_from(["horizontal", "vertical"]),
    }
)


def psv(**inputs):
    return gridpsv.spectra(USC, dtype="float64", **inputs).values


@pytest.fixture(params=["sample", "whole"])
def reference(request):
    return DATA if request.param == "sample" else request.getfixturevalue("shared") / "reference"


def test_magnitude_reference(reference):
    table = read(reference / "usc_magnitude.csv")
    found = gridpsv.spectra(USC, **records(table.drop(columns="psv")))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, table.psv, rtol=1e-6)


def test_intensity_references(reference):
    table = read(reference / "usc_intensity.csv")
    assert table.model.nunique() == 3
    for model, rows in table.groupby("model"):
        found = gridpsv.spectra(model, **records(rows.dropna(axis=1).drop(columns=["model", "value"])))
        assert found.name == ("sv" if "-sv-" in model else "psv")
        np.testing.assert_allclose(found, rows.value, rtol=1e-6)


def test_pulse_reference(reference):
    for pulse, rows in read(reference / "pulse_peaks.csv").groupby("pulse"):
        np.testing.assert_allclose(gridpsv.pulse_peak(pulse, rows.w, rows.damping), rows.peak, rtol=2e-8)


@pytest.mark.parametrize("pulse", ["far", "near"])
@pytest.mark.parametrize("damping", [0, 0.003, 0.07, 0.2])
@pytest.mark.parametrize("w", [0.05, 0.41, 0.53, 1.0, 3.7, 14])
def test_pulse_peaks_against_an_ode_solver(pulse, w, damping):
    def motion(t, state):
        ground = math.e * (t - 2) * math.exp(-t) if pulse == "far" else -math.exp(-t)
        return state[1], -ground - 2 * damping * w * state[1] - w * w * state[0]

    start = [0, -math.e if pulse == "far" else -1]
    solution = solve_ivp(motion, (0, 22 + 7 / w), start, "DOP853", events=lambda t, s: s[1], rtol=1e-10, atol=1e-13)
    assert gridpsv.pulse_peak(pulse, w, damping) == pytest.approx(np.abs(solution.y_events[0][:, 0]).max(), rel=1e-7)


def test_table_agrees_with_its_printed_limits():
    table = read(TABLES / "trifunac_lee_1985_magnitude.csv")
    np.testing.assert_allclose(np.maximum(-table.b1 / (2 * table.b6), 0), table.m_min, atol=1e-3)
    np.testing.assert_allclose(-(1 + table.b1) / (2 * table.b6), table.m_max, atol=1e-3)


def test_tables_are_the_published_ones(shared):
    for path in TABLES.glob("*.csv"):
        assert read(path).equals(read(shared / "coefficients" / path.name)), path.name


@given(scenarios)
def test_finite_positive_and_rising_with_probability(scenario):
    probability = [1e-12, 0.01, 0.5, 0.99, 1 - 1e-12]
    values = gridpsv.spectra(USC, **scenario, period=np.geomspace(0.01, 100, 17), probability=probability).values
    assert np.isfinite(values).all() and (values > 0).all()
    assert (np.diff(values, axis=1) > 0).all()


@given(scenarios, st.sampled_from(["brune", "fault-area"]))
def test_continuous_at_the_cutoff_and_the_short_edge(scenario, corner):
    cutoff = np.exp(np.interp(scenario["magnitude"], list(CUTOFFS), np.log(list(CUTOFFS.values()))))
    for edge in (0.04, cutoff):
        below, above = psv(**scenario, period=edge * np.array([1 - 1e-8, 1 + 1e-8]), probability=0.8, corner=corner)
        assert below == pytest.approx(above, rel=1e-6)


@given(st.floats(2, 9.5), st.floats(0, 60), st.floats(0.04, 0.9))
def test_continuous_at_the_transition_distance(magnitude, depth, period):
    transition = oracle.attenuation(magnitude, 1e9, depth, period)[1]
    distance = transition + np.array([-1e-7, 1e-7, 200])
    near, far, farther = psv(magnitude=magnitude, distance=distance, focal_depth=depth, sediment_depth=1, period=period)
    assert near == pytest.approx(far, rel=1e-7)
    assert farther == pytest.approx(far / 10, rel=1e-7)


@given(scenarios)
def test_exceedance_inverts_spectra(scenario):
    probability = np.array([1e-6, 0.3, 0.9, 1 - 1e-10])
    inputs = scenario | {"period": [0.01, 0.3, 3, 60], "dtype": "float64"}
    level = gridpsv.spectra(USC, quantity="psa", probability=probability, **inputs).rename(probability="p")
    found = gridpsv.exceedance(USC, level=level, **inputs)
    np.testing.assert_allclose(found.transpose("period", "p"), np.tile(1 - probability, (4, 1)), rtol=1e-8)


def test_options():
    table = read(TABLES / "trifunac_lee_1985_magnitude.csv").set_index(["damping", "period"])
    c = table.loc[0.05, 14.0]
    far = SCENARIO | {"distance": 350}
    expected = oracle.parabola(6.5, c.b1, c.b6) + oracle.attenuation(6.5, 350, 8, 14, far=False)[0] + 2 * c.b2 + c.b5
    expected = 2.54 * 10 ** (expected + oracle.residual(0.5, c.alpha, c.beta, c.n))
    assert psv(**far, period=14, long_period=False, far_branch=False) == pytest.approx(expected, rel=1e-10)
    for option, period in (("long_period", 14.1), ("short_period", 0.039)):
        with pytest.raises(gridpsv.InputError, match=f"{option} extension is off"):
            psv(**SCENARIO, period=period, **{option: False})


@pytest.mark.parametrize("damping", [0.05, 0.0371])
@pytest.mark.parametrize("corner", ["brune", "fault-area"])
@pytest.mark.parametrize(("magnitude", "c0"), [(4, 0.6), (6, 1.054 - 0.453 * 6 + 0.0741 * 36), (7, 1.52)])
def test_long_periods_and_by_products(magnitude, c0, corner, damping):
    inputs = SCENARIO | {"magnitude": magnitude, "corner": corner, "probability": 0.7, "damping": damping}
    cutoff, length = CUTOFFS[magnitude], 0.01 * 10 ** (magnitude / 2)
    width = min(0.1 * 10 ** (magnitude / 4), length)
    alpha = 2.34 * 3 / (width / 2) if corner == "brune" else 6 * math.sqrt(math.pi / (c0 * length * width))
    period = np.geomspace(cutoff, 100, 400)
    near = gridpsv.pulse_peak("near", 2 * np.pi / period * (length / 2.2 + width / 6), damping)
    far = gridpsv.pulse_peak("far", 2 * np.pi / period / alpha, damping)
    extent = min(length, 30)
    u = math.exp(-0.75 * math.hypot(20, max(8 - extent, 0)) / extent)
    found = psv(**inputs, period=period)
    shape = cutoff / period * (u * near / near[0] + (1 - u) * far / far[0])
    np.testing.assert_allclose(found, found[0] * shape, rtol=1e-10)
    displacement = found[0] * cutoff / (2 * np.pi)
    moment = 4 * np.pi * 3e11 * math.hypot(20e5, 8e5) * 3e5 * math.e * displacement / far[0] / alpha
    expected = {
        "near_displacement": displacement / near[0],
        "far_displacement": displacement / far[0],
        "moment": moment,
    }
    for quantity, value in expected.items():
        assert psv(**inputs, quantity=quantity) == pytest.approx(value, rel=1e-10)


def test_moment_is_near_the_usual_relation():
    magnitude = xr.DataArray([5, 6, 7], dims="magnitude")
    inputs = SCENARIO | {"magnitude": magnitude, "distance": [50, 100, 200], "sediment_depth": 0}
    assert abs(np.log10(gridpsv.spectra(USC, quantity="moment", **inputs)) - (1.45 * magnitude + 16)).max() < 0.7


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"magnitude": 8.2}, "magnitude 3 to 8"),
        ({"sediment_depth": [1, 7, 8]}, "sediment_depth 0 to 6 km"),
        ({"distance": 401}, "distance 0 to 400 km"),
        ({"distance": [1, 30], "focal_depth": [1, 9]}, "within 2 km"),
        (
            {"magnitude": [5, 7], "component": ["horizontal", "vertical"], "period": [1, 5]},
            "vertical motion above M 6.5",
        ),
    ],
)
def test_warns_once_and_records_it(change, words):
    with pytest.warns(gridpsv.GridpsvWarning, match=words) as caught:
        found = gridpsv.spectra(USC, **(SCENARIO | {"period": 1} | change))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert words in found.attrs["warnings"]


def test_no_warning_where_no_one_record_is_unusual():
    rows = records(
        None, magnitude=[7, 5, 7], distance=[1, 30, 9], focal_depth=[9, 1, 9], period=[9, 9, 1],
        component=["horizontal", "vertical", "vertical"],
    )  # fmt: skip
    with warnings.catch_warnings(action="error"):
        assert gridpsv.spectra(USC, **rows, sediment_depth=6).attrs["warnings"] == ""
        gridpsv.spectra(USC, **(SCENARIO | {"magnitude": np.arange(3, 8.01, 0.1)}), period=1)


def test_sv_converts_to_nothing_and_takes_levels_in_velocity():
    model, inputs = "trifunac-anderson-1978-sv-intensity", {"intensity": "VII", "geology": 1, "period": 1}
    with pytest.raises(gridpsv.InputError, match="converts to no other"):
        gridpsv.spectra(model, quantity="psa", **inputs)
    level = float(gridpsv.spectra(model, probability=0.8, **inputs))
    assert gridpsv.exceedance(model, level=level, **inputs) == pytest.approx(0.2, rel=1e-5)


@pytest.mark.parametrize(("magnitude", "sigma"), [(4, 1.0), (6.5, 0.6), (9, 1.2), (9.5, 0)])
def test_intensity_law(magnitude, sigma):
    model, law = "trifunac-lee-1985-intensity", {"A": -1, "B": 1.1, "C": 0.4, "D": 0.2, "sigma": sigma}
    size = 0.2 + 8.51 * (magnitude - 3)
    delta = size / math.sqrt(math.log(1 + size**2 / (30**2 + 8**2)))
    z = np.linspace(-8, 8, 20001)
    intensity = np.clip(1.5 * magnitude + 1 - 1.1 * math.log(delta) - 0.004 * delta - 0.4 + sigma * z, 1, 12)
    site, level = {"sediment_depth": 2, "period": 0.7, "dtype": "float64"}, [0.003, 0.1, 3]
    given_intensity = gridpsv.exceedance(model, level=level, intensity=intensity, **site)
    inputs = site | {"magnitude": magnitude, "distance": 30, "focal_depth": 8, "geology": 2, "intensity_law": law}
    found = gridpsv.exceedance(model, level=level, **inputs)
    np.testing.assert_allclose(found, np.average(given_intensity, 1, np.exp(-z * z / 2)), rtol=1e-5, atol=1e-14)
    assert gridpsv.spectra(model, quantity="psa", probability=1 - float(found[1]), **inputs) == pytest.approx(0.1)


@pytest.mark.parametrize("w", [-2, 0.5, 3, 5])
def test_a_truncated_residual_with_a_scattered_intensity(w):
    """Against a plain sum over a million intensities."""
    n, cut, sd, low, high = 2.0, 0.1587, 1.3, -4.0, 4.5
    x = np.linspace(-9, 9, 1_000_001)
    whole = 1 - (1 - np.exp(-np.exp(w - np.clip(sd * x, low, high)))) ** n
    expected = np.average(np.clip((whole - cut) / (1 - 2 * cut), 0, 1), weights=np.exp(-x * x / 2))
    assert numba.njit(lambda: scattered_survival(w, n, cut, sd, low, high))() == pytest.approx(expected, rel=1e-6)
