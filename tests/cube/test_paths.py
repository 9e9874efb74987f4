"""The ways in which a cube is computed must all give the same values."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr
from support import BSSA, USC, psa

import gridpsv
from gridpsv.cube import engine, exceedance, plan
from gridpsv.gmm import residuals
from gridpsv.gmm.usc.peak_tables import peaks_at

AXES = {"magnitude": np.linspace(5, 7.5, 9), "distance": np.geomspace(3, 150, 17), "period": np.geomspace(0.02, 9, 10)}
SITES = {USC: {"focal_depth": 8, "sediment_depth": 2}, BSSA: {"vs30": 300}}


@pytest.mark.parametrize(("dtype", "tolerance", "least"), [("f8", 1e-12, 1e-298), ("f4", 1e-7, 2e-38)])
def test_tails_keep_their_relative_accuracy(dtype, tolerance, least):
    random, out = np.random.default_rng(0), np.empty(100_000, dtype)
    w, n = random.uniform(-10, 40, out.size), random.uniform(1, 25, out.size)
    residuals.normal_exceedances(w, 0 * w, out)
    np.testing.assert_allclose(out, ndtr(-w), tolerance, least)
    x = np.exp(random.uniform(-30, 7, out.size))
    with np.errstate(divide="ignore"):
        expected = -np.expm1(n * np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-x))))
    residuals.usc_exceedances(x, n, out)
    np.testing.assert_allclose(out, expected, tolerance, least)


@pytest.mark.parametrize("model", SITES)
@pytest.mark.parametrize("free", ["probability", "level"])
def test_every_order_in_small_parts(monkeypatch, model, free):
    """The parts are then not contiguous in the result."""
    call, axes = psa if free == "probability" else gridpsv.exceedance, AXES | {free: np.linspace(0.05, 0.95, 12)}
    whole = call(model, **axes, **SITES[model])
    for module, name, size in (
        (engine, "PIECE", 400),
        (engine, "_RUN", 0),
        (plan, "MEMORY_BLOCK", 7000),
        (exceedance, "_SLAB", 900),
    ):
        monkeypatch.setattr(module, name, size)
    for order in itertools.permutations(axes):
        found = call(model, **{name: axes[name] for name in order}, **SITES[model])
        assert found.dims == order
        np.testing.assert_allclose(found.transpose(*whole.dims), whole, 2e-7, 1e-38)


def test_a_table_of_peaks_for_an_odd_damping():
    """Many records get a table, and one alone does not."""
    magnitude = xr.DataArray(np.linspace(4, 8, 2000), dims="record")
    inputs = SITES[USC] | {"distance": 20, "period": [3, 10, 40], "damping": 0.0371, "dtype": "float64"}
    many = psa(USC, magnitude=magnitude, **inputs)
    np.testing.assert_allclose(many[::100], psa(USC, magnitude=magnitude[::100], **inputs), 1e-10)
    xr.testing._assert_internal_invariants(many, True)


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 2e-10), ("f4", 1e-6)])
@pytest.mark.parametrize("damping", [0, 0.0025, 0.0399, 0.182, "each"])
@pytest.mark.slow
def test_tables_of_peaks_against_the_search(damping, dtype, tolerance):
    """0.0399 and 0.182 graze the places where one extremum overtakes another."""

    rng = np.random.default_rng(0)
    ln_w = rng.uniform(-8.5, 6.5, 300_000).astype(dtype)
    z = 0.2 * rng.uniform(-0.01, 1.01, ln_w.size).clip(0, 1) ** 2 if damping == "each" else np.array([float(damping)])
    for pulse, name in enumerate(("far", "near")):
        found, exact = peaks_at(pulse, ln_w, z), gridpsv.pulse_peak(name, np.exp(ln_w.astype(float)), z)
        np.testing.assert_allclose(found, exact, tolerance)
        assert (found != exact.astype(dtype)).mean() > 0.2  # so a table was used


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("model", "damping"), [(BSSA, 0.05), (USC, 0.05), (USC, "each")])
def test_records_that_each_have_a_period(model, damping):
    """They are the diagonal of a cube of records and periods."""
    rng, spans = np.random.default_rng(0), {"magnitude": (4, 8), "distance": (1, 200)}
    spans |= {"damping": (0, 0.2)} if damping == "each" else {}
    inputs = {name: xr.DataArray(rng.uniform(*span, 1200), dims="record") for name, span in spans.items()}
    inputs |= SITES[model] | {"probability": [0.16, 0.5], "dtype": "float64"}
    period = np.append(np.exp(rng.uniform(np.log(0.01), np.log(10), 1196)), [0.01, 0.04, 1, 10])
    found = psa(model, **inputs, period=xr.DataArray(period, dims="record"))
    whole = psa(model, **inputs, period=xr.DataArray(period, dims="other"))
    np.testing.assert_allclose(found, np.einsum("rpr->rp", whole), 1e-9)
