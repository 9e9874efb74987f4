"""Each approximation of the fast sum, measured alone against its share of the promise.

The others are made negligible, and no alarm sums anything again. The job is an ordinary one: the alarm, which
test_fast_sum.py and test_lattice.py try on harder ones, is what keeps the estimated approximations small there.
"""

import functools

import numpy as np
import pytest
import xarray as xr
from openquake_jobs import SOURCES, branches, files, written
from promise import errors, exact
from random_jobs import NGA
from support import USC

import gridpsv
from gridpsv.gmm.base import Model
from gridpsv.psha import accuracy
from gridpsv.psha.collapse import magnitudes, rate_branches
from gridpsv.psha.lattice import ground, rings, shared

pytestmark = pytest.mark.slow
SHARES = accuracy.ESTIMATED | accuracy.UNESTIMATED
FINE, SILENT = accuracy.Resolution(0.05, 0.05, 0.1), accuracy.Alarm(0.9, 1e9, 0.0, np.inf)
LAYER = {"upper_depth": 0, "lower_depth": 15, "b": 1, "min_magnitude": 5.5, "max_magnitude": 7.3}
SOURCES_OF_A_TOWN = [
    {"trace": [[0, -0.3], [0.05, 0], [0.2, 0.3]], "dip": 45, "rake": 90, "rate": 0.004} | LAYER,
    {"trace": [[-0.6, 0.5], [0.4, 0.6]], "dip": 90, "rake": 0, "rate": 0.006} | LAYER,
    {"polygon": [[-1, -1], [1, -1], [1, 1], [-1, 1]], "focal_depth": [5, 10], "rate": 0.1, "b": 1}
    | {
        "min_magnitude": 5,
        "max_magnitude": 6.8,
        "rupture_size": "wells-coppersmith",
        "strike": 30,
        "dip": 60,
        "rake": 0,
    },
]
IN_FLOAT32 = Model.in_float32
MODELS = pytest.mark.parametrize("model", [*NGA, USC])


def job(model):
    rng = np.random.default_rng(3)
    sites = {"lon": rng.uniform(-0.4, 0.5, 6), "lat": rng.uniform(-0.4, 0.7, 6)}
    site = {"sediment_depth": np.linspace(0.5, 7, 6)} if model == USC else {"vs30": np.geomspace(190, 900, 6)}
    found = {"model": model, "sources": SOURCES_OF_A_TOWN, "sites": sites, "period": [0.1, 2], "poe": [0.1, 0.02]}
    return found | site | {"level": np.geomspace(0.005, 5, 25), "truncation": 3, "rupture_spacing": 2}


@functools.cache
def direct_sum(model):
    return exact(**job(model))


@pytest.fixture
def resolve(monkeypatch):
    """Sets the one pass. Unless a test undoes it, the models work in float64."""
    monkeypatch.setattr(Model, "in_float32", lambda self, x: self)
    monkeypatch.setattr(accuracy, "LATTICE_UHS_ALARM", SILENT.uhs)
    return lambda resolution: monkeypatch.setattr(accuracy, "for_job", lambda *_: [(resolution, SILENT)] * 2)


def assert_within_share(name, found, expected):
    error = max(errors(found, expected))
    print(f"{name}: {error:.3f} of the promise; its share is {SHARES[name]}")
    assert 0 < error <= SHARES[name]


def test_the_shares_add_up_to_the_promise():
    assert sum(SHARES.values()) == pytest.approx(1)


@MODELS
@pytest.mark.parametrize("name", ["lumps", "bins", "ladder"])
def test_resolution(resolve, name, model):
    resolve(FINE._replace(**{name: getattr(accuracy.PASSES[0], name)}))
    assert_within_share(name, gridpsv.hazard(**job(model)), direct_sum(model))


def on_lattices(monkeypatch, spacing):
    def chosen(region, magnitudes, sites):
        return next(each for each in rings.possible(region, magnitudes) if each[0].spacing == spacing)

    monkeypatch.setattr(rings, "that_pay", chosen)
    monkeypatch.setattr(shared, "on_lattices", lambda resolution: resolution)


@MODELS
def test_lattice(resolve, monkeypatch, model):
    """Each site's own ground is a reference."""
    resolve(accuracy.Resolution(0.2, 0.2, 0.3))
    on_lattices(monkeypatch, 2.4)
    for name in job(model).keys() & ground.REFERENCES.keys():
        monkeypatch.setitem(ground.REFERENCES, name, job(model)[name])
    assert_within_share("lattice", gridpsv.hazard(**job(model)), direct_sum(model))


@MODELS
def test_ground(resolve, monkeypatch, model):
    """Against the same lattices, with each site's own ground as a reference."""
    resolve(accuracy.Resolution(0.5, 0.5, 0.3))
    on_lattices(monkeypatch, 4.8)
    found = gridpsv.hazard(**job(model))
    for name in job(model).keys() & ground.REFERENCES.keys():
        monkeypatch.setitem(ground.REFERENCES, name, job(model)[name])
    assert_within_share("ground", found, gridpsv.hazard(**job(model) | {"level": direct_sum(model).level.values}))


@MODELS
def test_float32(resolve, monkeypatch, model):
    resolve(FINE)
    expected = gridpsv.hazard(**job(model) | {"level": direct_sum(model).level.values})
    monkeypatch.setattr(Model, "in_float32", IN_FLOAT32)
    assert_within_share("float32", gridpsv.hazard(**job(model)), expected)


@MODELS
def test_magnitudes(resolve, model):
    """Each of many faults has its own."""
    rng = np.random.default_rng(5)
    fault = {"dip": 90, "rake": 0, "upper_depth": 0, "lower_depth": 15, "b": 1, "rate": 0.002, "max_magnitude": 7.2}
    starts = rng.uniform(-0.6, 0.6, (30, 2))
    faults = [
        fault | {"trace": [at.tolist(), (at + 0.2).tolist()], "min_magnitude": rng.uniform(5, 5.5)} for at in starts
    ]
    resolve(FINE)
    many = job(model) | {"sources": faults}
    nodes, original = [], magnitudes.magnitude_nodes
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            magnitudes, "magnitude_nodes", lambda given: nodes.append((given, original(given))) or nodes[-1][1]
        )
        found = gridpsv.hazard(**many)
    assert all(shared_onto.size < given.size for given, shared_onto in nodes)
    assert_within_share("magnitudes", found, exact(**many))


def test_rate_branches(resolve, monkeypatch, tmp_path):
    """Against the same job with every branch summed apart."""
    resolve(FINE)
    texts = files(SOURCES["area"], [branches("bGRRelative", np.linspace(-0.2, 0.2, 30).tolist())], individual_rlzs=True)
    found = xr.load_dataset(gridpsv.run(written(tmp_path / "shared", texts))).branch_annual_rate.values
    monkeypatch.setattr(rate_branches, "RATE_BRANCH_ERROR", 0.0)
    expected = xr.load_dataset(gridpsv.run(written(tmp_path / "apart", texts))).branch_annual_rate.values
    often = expected > accuracy.LOWEST_RATE
    error = np.abs(found[often] / expected[often] - 1).max() / accuracy.CURVE_IN_RATE
    print(f"rate branches: {error:.3f} of the promise")
    assert 0 < error <= SHARES["rate branches"]
