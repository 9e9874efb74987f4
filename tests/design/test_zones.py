import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
import xarray as xr

import gridpsv
from gridpsv import InputError, plot

PERIOD = [0.05, 0.1, 0.2, 0.4, 0.6, 1, 2, 3]
SHAPES = np.array([gridpsv.design_spectrum("eurocode-8", period=PERIOD, pga=0.2, ground=own) for own in "ACD"])


def ground(lon, lat):
    """A soft disc within a ring, on rock."""
    return np.digitize(-np.hypot(lon - 20.5, lat - 44.5), [-0.37, -0.17])


def study(scattered=False, shift=0):
    random, steps = np.random.default_rng(1), np.linspace(0, 1, 21)
    lon, lat = random.random((2, 400)) if scattered else np.meshgrid(steps, steps)
    psa = SHAPES[ground(20 + lon, 44 + lat)] * random.uniform(0.98, 1.02, (*lon.shape, len(PERIOD)))
    dims = ["site"] if scattered else ["lat", "lon"]
    coords = {"lon": (dims[-1], 20 + shift + (lon if scattered else steps)), "period": PERIOD, "damping": 0.05}
    coords["lat"] = dims[0], 44 + (lat if scattered else steps)
    return xr.Dataset({"psa": ([*dims, "period"], psa, {"units": "g"})}, coords, {"gridpsv_kind": "hazard"})


@pytest.mark.parametrize("scattered", [False, True])
def test_planted_zones_are_found_and_tile_the_map(scattered):
    found = gridpsv.zones(given := study(scattered), 3)
    lon, lat = (own.transpose(*found.site_zone.dims).values for own in xr.broadcast(given.lon, given.lat))
    np.testing.assert_array_equal(found.site_zone, 1 + ground(lon, lat))
    areas = found.geometry.values
    assert shapely.is_valid(areas).all()
    assert shapely.intersects(areas[found.site_zone.values - 1], shapely.points(lon, lat)).all()
    assert shapely.area(areas).sum() == pytest.approx(shapely.union_all(areas).area)
    np.testing.assert_allclose(found.mean_psa, SHAPES, 0.01)
    assert (found.min_psa < found.mean_psa).all() and (found.mean_psa < found.max_psa).all()
    np.testing.assert_allclose(found.ec8_tc, [0.4, 0.6, 0.8], 0.04)
    np.testing.assert_allclose(found.ec8_ag_s, [0.2, 0.23, 0.27], 0.04)
    assert found.area[2] == pytest.approx(np.pi * (0.17 * 111.2) ** 2 * np.cos(np.radians(44.5)), 0.2)


def test_the_order_of_sites_does_not_count():
    given = study(True)
    one, other = (gridpsv.zones(own, 7).site_zone.values for own in (given, given.isel(site=slice(None, None, -1))))
    np.testing.assert_array_equal(one, other[::-1])


@pytest.mark.parametrize("name", ["zones.geojson", "zones.gpkg"])
def test_a_gis_reads_them_even_across_the_antimeridian(tmp_path, name):
    found = gridpsv.zones(study(shift=159.5), 3, tmp_path / name)
    about, _, geometry, columns = pyogrio.raw.read(tmp_path / name)
    areas, columns = shapely.from_wkb(geometry), dict(zip(about["fields"], columns))
    assert shapely.is_valid(areas).all() and np.abs(shapely.bounds(areas)).max() == 180
    assert shapely.area(areas).sum() == pytest.approx(1.05**2)
    np.testing.assert_allclose(columns["mean_psa_0.2"], found.mean_psa.sel(period=0.2), 1e-6)


@pytest.mark.parametrize("count", [0, 2.5, "three", 101])
def test_a_bad_count(count):
    with pytest.raises(InputError, match="count"):
        gridpsv.zones(study(), count)


@pytest.mark.parametrize("scattered", [False, True])
def test_contours_lie_where_the_values_do(tmp_path, scattered):
    given = study(scattered).sel(period=1)
    given["psa"] = given.psa * 0 + (given.lon - 20)
    gridpsv.export_result(given, tmp_path / "c.geojson", format="contours", limits=[0, 0.25, 0.5, 1])
    features = json.loads((tmp_path / "c.geojson").read_text())["features"]
    assert [own["properties"]["high"] for own in features] == [0.25, 0.5, 1]
    west, _, east, _ = shapely.geometry.shape(features[1]["geometry"]).bounds
    assert (west, east) == pytest.approx((20.25, 20.5), abs=1e-5)
    axes, bar = plot.draw(given, "map").axes
    assert axes.get_aspect() == pytest.approx(1 / np.cos(np.radians(44.5)), 0.01)
    assert all(float(f"{limit:.2g}") == pytest.approx(limit) for limit in bar.get_yticks())
    assert any(text.get_text().endswith(" km") for text in axes.texts)
