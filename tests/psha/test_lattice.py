"""Maps whose sites share their far ruptures, against the direct sum."""

import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from openquake_jobs import JOBS, written
from promise import assert_kept, exact
from random_jobs import NGA, random_map
from support import USC

import gridpsv
from gridpsv.job import job_file
from gridpsv.psha import accuracy, plan
from gridpsv.psha.fast import FastSum
from gridpsv.psha.lattice import rings

LEVELS = np.geomspace(0.005, 4, 20)
RECURRENCE = {"b": 1, "min_magnitude": 5.5, "max_magnitude": 7.1, "magnitude_step": 0.2}


def east_of(lon, lat, degrees):
    return (lon + degrees / math.cos(math.radians(lat)) + 180) % 360 - 180


def thrust(lon=0.0, lat=0.0, dip=20):
    trace = [[east_of(lon, lat, x), lat + y] for x, y in ((0, -0.2), (0.04, 0.2))]
    return {"trace": trace, "dip": dip, "rake": 90, "upper_depth": 0.5, "lower_depth": 11, "rate": 0.004} | RECURRENCE


def background(lon=0.0, lat=0.0):
    corners = [[east_of(lon, lat, x), lat + y] for x, y in ((-1, -1), (1, -1), (0, 1))]
    return {"polygon": corners, "focal_depth": 9, "rake": 0, "strike": 0, "dip": 90, "rate": 0.03} | RECURRENCE


class Passes(Counter):
    """How many curves each pass is asked for: by its number on the lattices, or else as "in full"."""

    @property
    def shared(self):
        """The share of the curves that the lattices vouched for."""
        return 1 - max(self["apart"], self["in full"]) / self["first"] if self["first"] else 0.0


@pytest.fixture
def passes(monkeypatch):
    counts, curve_sets = Passes(), FastSum.curve_sets

    def counted(self, sites, wanted):
        if any(each and each.in_full for each in self.shared):
            counts["apart"] += wanted.sum()
        elif self.shared:
            counts["first" if self.resolution == accuracy.PASSES[0] else "second"] += wanted.sum()
        elif self.resolution == accuracy.PASSES[1]:
            counts["in full"] += wanted.sum()
        return curve_sets(self, sites, wanted)

    monkeypatch.setattr(FastSum, "curve_sets", counted)
    monkeypatch.setattr(accuracy, "SMALL_JOB", 0)
    return counts


@pytest.fixture
def force(monkeypatch, passes):
    """Makes a few sites take the lattices of a dense map: the finest has a spacing of 0.6 km × 2^number."""

    def choose(number):
        def that_pay(region, magnitudes, sites):
            possible = rings.possible(region, magnitudes)
            return possible[number % len(possible)]

        monkeypatch.setattr(rings, "that_pay", that_pay)

    return choose


def check_random_map(force, seed):
    force(seed // 2 % 7)
    assert_kept(gridpsv.hazard(**random_map(seed)), exact(**random_map(seed)))


@pytest.mark.parametrize(
    "seed", [4, 8, 19, 30, 31, 41, 42, 49, 55, 57, 96, 133, 160, 195, 227, 228, 380, 390, 391, 432]
)
def test_random_maps(force, seed):
    check_random_map(force, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(800_010, 800_055))
def test_random_maps_that_no_setting_was_tuned_on(force, seed):
    """Tune on seeds below 100,000. If one of these fails, mend the cause, list it above, and move this range on."""
    check_random_map(force, seed)


def check_a_sample(job, count=40):
    """Of a map's sites, against the direct sum."""
    found = gridpsv.hazard(**job)
    some = np.random.default_rng(0).choice(found.sizes["site"], count, replace=False)
    alone = {name: values[some] for name, values in job.items() if np.shape(values) == (found.sizes["site"],)}
    alone["sites"] = {name: values[some] for name, values in job["sites"].items()}
    assert_kept(found.isel(site=some), exact(**job | alone))
    return found


def scattered(count, lon=0.0, lat=0.0, half=0.15, seed=0):
    x, y = np.random.default_rng(seed).uniform(-half, half, (2, count))
    return {"lon": east_of(lon, lat, x + 0.1), "lat": lat + y}


def town(model, lon=0.0, lat=0.0, count=6000):
    job = {"model": model, "sources": [thrust(lon, lat), background(lon, lat)], "sites": scattered(count, lon, lat)}
    job |= {"period": [0.2, 2], "level": LEVELS, "truncation": 3, "max_distance": 200, "rupture_spacing": 2}
    ground = np.random.default_rng(1).uniform(size=count)
    return job | ({"sediment_depth": 7 * ground} if model == USC else {"vs30": 170 * 6**ground})


@pytest.mark.parametrize(
    "model", [NGA[0], NGA[3], USC, *(pytest.param(each, marks=pytest.mark.slow) for each in NGA[1:3])]
)
def test_dense_map_over_a_shallow_thrust(passes, model):
    check_a_sample(town(model))
    assert passes.shared > 0.7


@pytest.mark.parametrize(
    ("lon", "lat"), [(179.95, -17), (20, 86), (44.9, 0), (-45.1, 35.2)], ids=["antimeridian", "north", "edge", "corner"]
)
def test_anywhere_on_the_globe(passes, lon, lat):
    """The last two straddle the faces of the cube on which the lattices lie."""
    check_a_sample(town("boore-1997", lon, lat))
    assert passes.shared > 0.7


def test_around_the_pole(force, passes):
    force(1)
    point = {"focal_depth": 9, "rake": 0, "rate": 0.001} | RECURRENCE
    points = [point | {"lon": lon, "lat": lat} for lon in range(-170, 180, 40) for lat in (89.3, 89.6, 89.8, 89.9)]
    job = {"sources": points, "sites": {"lon": [0, 90, 180, -90, 0], "lat": [89.97] * 4 + [90]}, "period": 1}
    assert_kept(*(sum_(model="sadigh-1997", level=LEVELS, **job) for sum_ in (gridpsv.hazard, exact)))
    assert passes.shared > 0.7


@pytest.mark.parametrize("number", [0, 2, 4])
@pytest.mark.parametrize("rate", [0.002, 0.2])
def test_quiet_sites_whose_only_source_lies_at_max_distance(force, number, rate):
    force(number)
    point = {"lon": 0, "lat": 0, "focal_depth": 10, "rake": 0, "rate": rate} | RECURRENCE
    off, azimuth = np.meshgrid(np.sqrt(100**2 - 10**2) + np.array([-12, -3, -0.05, 0.05, 3, 12]), [0, 0.4, 0.8])
    sites = {"lon": (off * np.sin(azimuth)).ravel() / 111.195, "lat": (off * np.cos(azimuth)).ravel() / 111.195}
    job = {"model": "sadigh-1997", "sources": point, "sites": sites, "period": 0.2, "max_distance": 100}
    job |= {"level": np.geomspace(0.001, 0.5, 15)}
    found = gridpsv.hazard(**job)
    assert_kept(found, exact(**job))
    assert np.isnan(found.psa.sel(poe=0.02).values.ravel()).tolist() == ([False] * 3 + [True] * 3) * 3


def test_a_site_does_not_depend_on_the_others(passes):
    """Two maps that have the same lattices share 300 sites. They differ in blocks, order and threads."""
    one, other = town(NGA[3]), town(NGA[3])
    other["sites"] = {
        name: np.append(values, one["sites"][name][:300]) for name, values in scattered(5700, seed=7).items()
    }
    other["vs30"] = np.append(np.full(5700, 760.0), one["vs30"][:300])
    first, second = gridpsv.hazard(**one, workers=2).isel(site=slice(300)), gridpsv.hazard(**other, workers=1)
    np.testing.assert_allclose(first.psa, second.psa[-300:], rtol=1e-5)
    np.testing.assert_allclose(first.annual_rate, second.annual_rate[-300:], rtol=1e-4, atol=1e-12)
    assert passes.shared > 0.7


def test_a_map_has_no_seams(force, passes):
    """Along a line that crosses many cells and blocks, the error never jumps by more than a tenth of the promise."""
    force(3)
    job = {"model": "boore-1997", "sources": [thrust(dip=60), background()], "period": 0.5, "vs30": 400, "poe": 0.02}
    job |= {"sites": {"lon": np.linspace(0.25, 0.75, 500), "lat": np.linspace(-0.3, 0.1, 500)}, "rupture_spacing": 2}
    error = np.log(gridpsv.hazard(**job).psa / gridpsv.hazard(**job, method="direct").psa).values.ravel()
    assert np.abs(np.diff(error)).max() < 0.001
    assert passes.shared > 0.5


def test_a_grid_gives_what_the_same_sites_give_as_a_list(passes):
    grid = {"west": 0, "east": 0.3, "south": -0.15, "north": 0.15, "spacing": 0.004}
    job = {"model": "boore-1997", "sources": [thrust(), background()], "period": 1, "vs30": 400, "poe": 0.02}
    on_grid = gridpsv.hazard(sites={"grid": grid}, **job).psa.squeeze()
    lon, lat = np.meshgrid(on_grid.lon, on_grid.lat)
    listed = gridpsv.hazard(sites={"lon": lon.ravel(), "lat": lat.ravel()}, **job).psa
    np.testing.assert_allclose(on_grid.values.ravel(), listed.values.ravel(), rtol=1e-5)
    assert passes.shared > 0.7


def with_kappa(magnitude, hypocentral_distance, period, kappa):
    return np.exp(magnitude - 5 - period - kappa * hypocentral_distance) / hypocentral_distance, 0.6


def test_a_model_that_cannot_be_shared_is_summed_in_full(force, passes):
    """Each site has its own value of an input that acts on the path. The other model is still shared."""
    force(2)
    job = {"sources": [thrust(), background()], "sites": scattered(30), "period": 0.5, "level": LEVELS, "vs30": 400}
    job |= {"kappa": np.linspace(0, 0.03, 30)}
    alone = job | {"model": with_kappa}
    del alone["vs30"]
    assert_kept(gridpsv.hazard(**alone), exact(**alone))
    assert not passes["first"]
    job["model"] = {with_kappa: 0.5, "boore-1997": 0.5}
    assert_kept(gridpsv.hazard(**job), exact(**job))
    assert passes.shared > 0.5


def test_means_and_reference_rock(force, passes):
    force(2)
    job = town(NGA[1], count=20) | {"disaggregation": True, "reference": {"vs30": 760}}
    found, expected = gridpsv.hazard(**job), exact(**job)
    np.testing.assert_allclose(found.rock_psa, expected.rock_psa, rtol=0.01)
    np.testing.assert_allclose(found.mean_magnitude, expected.mean_magnitude, atol=0.02)
    np.testing.assert_allclose(found.mean_distance, expected.mean_distance, rtol=0.02, atol=0.1)
    assert passes.shared > 0.7


@pytest.mark.parametrize("name", ["tree", "many sites", "limits", "complex", "spans"])
def test_openquake_jobs(force, passes, monkeypatch, tmp_path, name):
    force(1)
    found = xr.load_dataset(gridpsv.run(written(tmp_path / "shared", JOBS[name])))
    monkeypatch.setattr("gridpsv.psha.region_sum.serves", lambda model: False)
    expected = xr.load_dataset(gridpsv.run(written(tmp_path / "direct", JOBS[name])))
    for variable in [each for each in expected if each.endswith("psa")]:
        np.testing.assert_allclose(found[variable], expected[variable], rtol=0.01)
    often = expected.annual_rate.values > 1e-5
    np.testing.assert_allclose(found.annual_rate.values[often], expected.annual_rate.values[often], rtol=0.02)
    assert passes["first"] or name == "spans"


def test_a_large_map_has_hundreds_of_blocks(tmp_path):
    lon, lat = np.random.default_rng(0).uniform(-1, 1, (2, 45_000))
    np.savetxt(tmp_path / "sites.csv", np.column_stack([lon, lat]), delimiter=",", header="lon,lat", comments="")
    source = "\n".join(f"{key} = {value}" for key, value in (background() | {"magnitude_step": 0.02}).items())
    (tmp_path / "job.toml").write_text(
        f'model = "sadigh-1997"\n[sites]\nfile = "sites.csv"\n[[sources]]\n{source}\n'
        "[hazard]\nperiod = 1\narea_spacing = 3"
    )
    planned = job_file.load(tmp_path / "job.toml").plan
    assert planned.tiling.count > 200
    assert np.median([np.ptp(lon[planned.region(block)["site"]]) for block in planned.blocks]) < 0.3


def test_only_sites_with_a_depth_take_the_direct_sum(passes, monkeypatch, tmp_path):
    texts = JOBS["simple"] | {
        "job.ini": with_sites(JOBS["simple"]["job.ini"], "20.3 44.0 0, 20.3 44.0 -2, 20.4 44.1 0")
    }
    found = xr.load_dataset(gridpsv.run(written(tmp_path / "fast", texts)))
    assert (found.method, found.direct_sites, "depth" in found.warnings) == ("fast", 1, False)
    monkeypatch.setattr(plan, "_SLOW_DIRECT_WORK", 0)
    assert "1 sites take the direct sum" in xr.load_dataset(gridpsv.run(written(tmp_path / "slow", texts))).warnings
    monkeypatch.setattr("gridpsv.psha.region_sum.serves", lambda model: False)
    expected = xr.load_dataset(gridpsv.run(written(tmp_path / "direct", texts)))
    np.testing.assert_array_equal(found.psa[1], expected.psa[1])
    np.testing.assert_allclose(found.psa, expected.psa, rtol=0.01)
    assert (found.psa[0] != expected.psa[0]).any() and (found.psa[0] > found.psa[1]).all()


def with_sites(ini, sites):
    return "\n".join(f"sites = {sites}" if line.startswith("sites") else line for line in ini.splitlines())
