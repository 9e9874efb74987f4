"""Float32 arithmetic, against float64, over all that the models allow."""

import numpy as np
import pytest
import xarray as xr
from random_jobs import NGA
from support import USC

import gridpsv
from gridpsv.cube import engine
from gridpsv.gmm import registry

COUNT = 12_000
WITHIN_DISTANCE = ("joyner_boore_distance", "top_depth", "ry0", "rx")


def random_inputs(name, rng, farthest):
    """Lengths crowd towards 0, and a tenth of each input's values lie on one of its limits."""
    specs, x = registry.find(name)().inputs, {}
    for key in specs.keys() - {"period", "damping", "component", "mechanism", "hanging_wall"}:
        low, high = (
            (0, min(farthest, specs[key].high))
            if key in ("distance", *WITHIN_DISTANCE)
            else (specs[key].low, specs[key].high)
        )
        own = np.random.default_rng([rng, *key.encode()])
        x[key] = low + (high - low) * own.uniform(-0.05, 1.05, COUNT).clip(0, 1) ** (3 if high > 200 else 1)
    for key in x.keys() & WITHIN_DISTANCE:
        x[key] = np.minimum(x[key], x["distance"]) * (np.resize([1, -1], COUNT) if key == "rx" else 1)
    if "vs30_measured" in x:
        x["vs30_measured"] = x["vs30_measured"].round()
    period = np.geomspace(specs["period"].low, specs["period"].high, 23)
    return {key: xr.DataArray(values, dims="record") for key, values in x.items()} | {"period": period}


def both(name, inputs, **more):
    return (gridpsv.spectra(name, **inputs, **more, dtype=dtype).values for dtype in ("float32", "float64"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [USC, *NGA])
def test_within_1e_5(name, seed):
    usc = [
        {"damping": [0, 0.05]},
        {"damping": 0.2, "component": "vertical", "fault_model": 4},
        {"damping": 0.0371, "far_branch": False},
    ]
    more = usc[seed] if name == USC else [{}, {"region": "japan"}, {"horizontal": "rotd100"}][seed]
    single, double = both(name, random_inputs(name, seed, 500), probability=[1e-6, 0.5, 0.99], **more)
    np.testing.assert_allclose(single, double, rtol=1e-5)
    assert (single != double.astype("f4")).mean() > 0.3  # so float32 arithmetic was used


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [USC, *NGA])
def test_great_distances_keep_float64_arithmetic(name):
    single, double = both(name, random_inputs(name, 0, 2000))
    np.testing.assert_allclose(single, double, rtol=1e-7, atol=1e-38)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_magnitude_that_rounds_across_a_step():
    """Chiou & Youngs's regional attenuation ends at M 6.9."""
    inputs = {
        "magnitude": [6.9 - 1e-12, 6.9],
        "distance": np.linspace(100, 300, 5000),
        "period": np.linspace(0.1, 1, 20),
    }
    single, double = both(NGA[3], inputs, vs30=400, region="japan")
    np.testing.assert_allclose(single, double, rtol=1e-5)
    assert (double[0] < 0.9 * double[1]).any()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [USC, NGA[2]])
def test_a_value_does_not_depend_on_its_block(name, monkeypatch):
    inputs = random_inputs(name, 5, 500)
    whole = gridpsv.spectra(name, **inputs)
    monkeypatch.setattr(engine, "PIECE", 9973)
    np.testing.assert_array_equal(gridpsv.spectra(name, **inputs), whole)


@pytest.mark.parametrize("model", ["boore-1997", USC, NGA[0]])
def test_exceedance_keeps_its_accuracy_far_into_the_tail(model):
    inputs = {"magnitude": np.linspace(5.5, 7.5, 9), "distance": np.geomspace(1, 80, 20), "period": [0.1, 0.7, 2]}
    inputs |= {"level": np.geomspace(1e-6, 1e4, 400)} | (
        {"focal_depth": 8, "sediment_depth": 1} if model == USC else {"vs30": 400}
    )
    single, double = (gridpsv.exceedance(model, **inputs, dtype=dtype).values for dtype in ("float32", "float64"))
    assert ((double > 1e-36) & (double < 1e-30)).any()
    assert (single != double.astype("f4")).any()
    np.testing.assert_allclose(single, double, rtol=1e-5, atol=2e-37)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-5), ("float64", 1e-9)])
def test_many_records_that_each_have_a_damping(dtype, tolerance):
    """They take peaks from a table over damping. One at a time, each peak is searched for."""
    rng, spans = np.random.default_rng(0), {"magnitude": (3, 8), "distance": (1, 200), "damping": (0, 0.2)}
    records = {name: np.append(rng.uniform(*span, COUNT), span) for name, span in spans.items()}
    common = {"period": np.geomspace(0.01, 100, 20), "focal_depth": 8, "sediment_depth": 1, "probability": 0.84}
    found = gridpsv.spectra(
        USC, **{k: xr.DataArray(v, dims="record") for k, v in records.items()}, **common, dtype=dtype
    )
    for k in [*range(0, COUNT, 40), -2, -1]:
        alone = gridpsv.spectra(USC, **{name: own[k] for name, own in records.items()}, **common, dtype="float64")
        np.testing.assert_allclose(found[k], alone, rtol=tolerance)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [USC, NGA[1], NGA[3]])
def test_a_grid_of_medians_equals_the_same_as_shuffled_records(name):
    """A grid has long runs of one magnitude, whose terms are worked out once. Its runs do not fill whole vectors."""
    site = {"sediment_depth": [0, 3]} if name == USC else {"vs30": [250, 800]}
    axes = {"magnitude": np.linspace(4, 8, 9), "distance": np.geomspace(1, 300, 331)} | site
    common = {"period": np.geomspace(0.02, 10, 37)} | ({"focal_depth": 8} if name == USC else {})
    grid = gridpsv.spectra(name, **axes, **common).values.reshape(-1, 37)
    order = np.random.default_rng(0).permutation(len(grid))
    every = (own.ravel()[order] for own in np.meshgrid(*axes.values(), indexing="ij"))
    single, double = both(name, {key: xr.DataArray(own, dims="record") for key, own in zip(axes, every)} | common)
    np.testing.assert_array_equal(single, grid[order])
    np.testing.assert_allclose(single, double, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [USC, NGA[1]])
def test_records_that_each_have_a_period_a_damping_and_a_probability(name):
    rng, inputs = np.random.default_rng(0), random_inputs(name, 3, 500)
    low, high = inputs.pop("period")[[0, -1]]
    inputs = {key: xr.DataArray(np.tile(own, 17), dims="record") for key, own in inputs.items()}
    for key, span in {"period": (low, high), "damping": (0.005, 0.2), "probability": (1e-6, 0.999)}.items():
        inputs[key] = xr.DataArray(np.exp(rng.uniform(*np.log(span), 17 * COUNT)), dims="record")
    single, double = both(name, inputs, **{} if name == USC else {"damping_scaling": "rezaeian-2014"})
    np.testing.assert_allclose(single, double, rtol=1e-5)
    assert (single != double.astype("f4")).mean() > 0.3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [USC, NGA[1]])
def test_extreme_probabilities(name):
    for probability in [1e-300, 1 - 1e-15], [1e-6, 1 - 1e-6]:
        single, double = both(name, random_inputs(name, 4, 500), probability=probability)
        np.testing.assert_allclose(single, double, rtol=1e-5, atol=1e-37)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_hanging_wall_whose_taper_has_almost_no_length():
    """Campbell & Bozorgnia's ends at 62 M - 350 km, which here lies 10 m beyond the rupture's edge."""
    edge = 62 * 6.1 - 350 - 0.01
    inputs = {"magnitude": 6.1, "distance": 20, "joyner_boore_distance": 0.005, "dip": 60, "width": 2 * edge}
    inputs |= {
        "rx": edge + np.linspace(0, 0.01, 10_000),
        "period": np.linspace(0.1, 1, 20),
        "top_depth": 0,
        "vs30": 760,
    }
    single, double = both(NGA[2], inputs)
    np.testing.assert_allclose(single, double, rtol=1e-5)
    assert (double[0] > 1.1 * double[-1]).all()
