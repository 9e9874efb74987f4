"""PEER's Set 2 (Hale, Abrahamson & Bozorgnia 2018), against the results of the USGS's nshmp-haz."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from random_jobs import NGA

import gridpsv

ROCK = {"vs30": 760, "vs30_measured": True, "z1p0": 0.048, "z2p5": 0.607}
MODELS = {
    "a": (NGA[0], ("vs30", "vs30_measured", "z1p0")),
    "b": (NGA[1], ("vs30", "z1p0")),
    "c": (NGA[2], ("vs30", "z2p5")),
    "d": (NGA[3], ("vs30", "vs30_measured", "z1p0")),
}


def rates(shared, case, source):
    table = pd.read_csv(shared / "reference" / "peer_set2" / "magnitude_rates.csv", dtype=str)
    table = table[(table.case == case) & (table.source == source)]
    return {"magnitudes": table.magnitude.astype(float).tolist(), "rates": table.annual_rate.astype(float).tolist()}


def fault(end, lower):
    geometry = {"trace": [[-65, -end], [-65, end]], "dip": 90, "upper_depth": 0, "lower_depth": lower}
    return geometry | {"rake": 0, "rupture_size": "peer"}


def compare(shared, case, sources, model=None, **settings):
    """The yearly probabilities that are found, and those expected."""
    table = pd.read_csv(shared / "reference" / "peer_set2" / "expected_nshmp.csv").query("case == @case")
    expected = table.pivot(index="site", columns="level_g", values="annual_probability")
    if model is None:
        model, inputs = MODELS[case[1] if case[0] in "23" else "d"]
        settings |= {name: ROCK[name] for name in inputs}
    settings |= {"sites": table.groupby("site")[["lon", "lat"]].first(), "level": expected.columns, "dtype": "float64"}
    result = gridpsv.hazard(model, sources=sources, period=0, poe=0.01, **settings)
    return -np.expm1(-result.annual_rate.values[..., 0]), expected.to_numpy()


def test_three_sources(shared):
    """These values are not nshmp-haz's, which has none, but those of a separate program."""
    angles = np.radians(np.arange(0, 360, 4))
    circle = np.column_stack([-65 + np.sin(angles) * 100 / 111.195, np.cos(angles) * 100 / 111.195])
    area = {"polygon": circle, "focal_depth": [5, 6, 7, 8, 9, 10], "rake": 0} | rates(shared, "1", "area")
    b = fault(0, 12) | {"trace": [[-65.38222, 0.44966], [-64.61778, 0.44966]]} | rates(shared, "1", "B")
    c = fault(0, 12) | {"trace": [[-65.22484, -0.22483], [-64.77516, -0.22483]]} | rates(shared, "1", "C")
    job = {"sources": [area, b, c], "sites": {"lon": [-65], "lat": [0]}, "area_spacing": 1, "rupture_spacing": 0.25}
    job |= {"level": [0.001, 0.01, 0.1, 0.2, 0.5, 1], "years": 1, "poe": [1.207e-4, 1e-3, 1.069e-2]}
    found = gridpsv.hazard("sadigh-1997", period=0, disaggregation={"sites": [[-65, 0]]}, **job).squeeze().sortby("poe")
    expected = [5.582e-2, 3.802e-2, 3.984e-3, 8.291e-4, 2.722e-5, 1.002e-6]
    np.testing.assert_allclose(-np.expm1(-found.annual_rate), expected, rtol=0.02)
    np.testing.assert_allclose(found.psa, [0.35, 0.1871, 0.05], rtol=0.005)
    np.testing.assert_allclose(found.mean_magnitude, [5.98, 6.12, 6.02], atol=0.015)
    np.testing.assert_allclose(found.mean_distance, [17.7, 22.2, 34.0], rtol=0.01)
    np.testing.assert_allclose(found.mean_epsilon, [1.71, 0.88, -0.52], atol=0.015)


@pytest.mark.parametrize("case", ["2a", "2b", "2c", "2d"])
def test_the_four_models(shared, case):
    found, expected = compare(shared, case, fault(0.38221, 12) | rates(shared, "2", "3"), rupture_spacing=0.25)
    np.testing.assert_allclose(found[expected > 1e-6], expected[expected > 1e-6], rtol=0.05)


@pytest.mark.parametrize("case", ["3a", "3b", "3c", "3d"])
def test_the_hanging_wall(shared, case):
    thrust = {"dip": 45, "dip_direction": "W", "rake": 90, "upper_depth": 1, "trace_at": "top"}
    settings = {"truncation": 0, "rupture_spacing": 0.05} | ({"hanging_wall_taper": "rjb"} if case == "3a" else {})
    found, expected = compare(shared, case, fault(0.38221, 12) | thrust | rates(shared, "3", "4"), **settings)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)


@pytest.mark.parametrize("case", ["4a", "4b"])
def test_depths(shared, case):
    sources = fault(0.1124, 30) | rates(shared, "4", "5")
    if case == "4b":  # a fault for each thin band of depths
        edges = np.linspace(0, 30 - 50**0.5, 201)
        weights = np.interp(0.5 * (edges[1:] + edges[:-1] + 50**0.5), [0, 10, 30], [0, 1, 0])
        sources = [
            sources | {"upper_depth": top, "lower_depth": end + 50**0.5, "rates": [sources["rates"][0] * share]}
            for top, end, share in zip(edges, edges[1:], weights / weights.sum())
        ]
    found, expected = compare(shared, case, sources, truncation=0, rupture_spacing=0.05)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-4)


def with_sigma(sigma):
    def model(magnitude, rupture_distance, top_depth):
        inputs = {"magnitude": magnitude, "distance": rupture_distance, "top_depth": top_depth}
        shape = np.broadcast_shapes(*(own.shape for own in inputs.values()))
        records = {name: xr.DataArray(np.broadcast_to(own, shape).ravel()) for name, own in inputs.items()}
        site = {name: ROCK[name] for name in MODELS["d"][1]}
        median = gridpsv.spectra(NGA[3], period=0, quantity="psa", dtype="float64", **records, **site)
        return median.values.reshape(shape), sigma

    return model


@pytest.mark.parametrize(("case", "factors"), [("5a", [1]), ("5b", [1.2, 0.8])])
def test_the_far_tail(shared, case, factors):
    models = {with_sigma(0.65 * factor): 1 / len(factors) for factor in factors}
    found, expected = compare(shared, case, fault(0.1124, 12) | rates(shared, "5", "6"), models, rupture_spacing=0.05)
    np.testing.assert_allclose(found, expected, rtol=0.02)
