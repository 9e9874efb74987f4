"""What a user supplies is used, refused, or named as unused."""

import json

import numpy as np
import oracle
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from formats.test_same_meaning import FAULT, GRID, RATES, SITES, TRACE, hazard, save_layer
from formats.test_sites import sites
from formats.test_sources import geojson, load
from support import LIST_JOB, USC, write

import gridpsv

ROWS = "name,lon,lat,focal_depth,b,min_magnitude,max_magnitude,{}\nNear,-70.7,-33.4,10,1,5.5,7,{}\n"


def total_rate(sources):
    return sum(source.rates.sum() for source in load(sources))


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("vs30 (blorps)", "'blorps' is unknown"),
        ("vs30 (kg)", "'kg' is not one of"),
        ("vs30 (m)", "'m' is not one of"),
        ("vs30 (s/m)", "'s/m' is not one of"),
        ("vs30_km", "vs30 is missing.*vs30_km"),
    ],
)
def test_units_are_refused_by_name(tmp_path, heading, words):
    with pytest.raises(gridpsv.InputError, match=words):
        hazard(write(tmp_path / "s.csv", f"lon,lat,{heading}\n-70.6,-33.4,400\n"), model="boore-1997")


@pytest.mark.parametrize("header", ["lon (WGS84),lat (decimal degrees),Vs30 (measured)", 'lon,lat,"vs30 (m/s, proxy)"'])
def test_a_remark_is_no_unit(tmp_path, header):
    assert hazard(write(tmp_path / "s.csv", f"{header}\n-70.6,-33.4,400\n"), model="boore-1997").vs30 == 400


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lon,lat,sediment_depth (km)\ndeg,deg,m\n20,44,1\n", "heading says 'km'.*'m'"),
        ("lon,lat,sediment_depth\ndeg,deg,spans\n20,44,1\n", "'spans' is unknown"),
        ("x (km),y (km),sediment_depth\n20,44,1\n", "'km' is not one of"),
        ("lon,lat,sediment_depth\n44N,20E,1\n", "swapped"),
        ("lon,lat,sediment_depth\n20 61 00,44,1\n", "not an angle"),
        ("lon (°W),lat,sediment_depth\n20,44,1\n-20,44,1\n", "names a hemisphere"),
        ("lon,lon_min,lat,sediment_depth\n20,75,44,1\n", "lon_min"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, words):
    with pytest.raises(gridpsv.InputError, match=words):
        sites(file=write(tmp_path / "s.csv", text))


def test_aligned_columns(tmp_path):
    text = "site name    lon    lat   sediment depth (m)\nOld Town     20.5   44    250\nQuay         21     45    0\n"
    found = sites(file=write(tmp_path / "s.txt", text))
    assert (found.names.tolist(), found.inputs["sediment_depth"].tolist()) == (["Old Town", "Quay"], [0.25, 0])


@pytest.mark.parametrize(
    ("heading", "value", "clean", "clean_value"),
    [
        ("moment_rate (dyne-cm/yr)", 1e23, "moment_rate", 1e16),
        ("moment_rate_dyn_cm_yr", 1e23, "moment_rate", 1e16),
        ("moment_rate (Nm/a)", 1e16, "moment_rate", 1e16),
        ("rate (1/kyr)", 20, "rate", 0.02),
        ("rate (per year)", 0.02, "rate", 0.02),
        ("rate_5_5,rate_6p5 (1/kyr)", "0.1,2", "rate_5.5,rate_6.5", "0.1,0.002"),
        ("a,rake", "3,-999", "a", 3),
    ],
)
def test_columns_of_sources(tmp_path, heading, value, clean, clean_value):
    found, expected = (
        total_rate(write(tmp_path / "s.csv", ROWS.format(*row))) for row in ((heading, value), (clean, clean_value))
    )
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_row_at_fault_is_named_among_many(tmp_path):
    rows = "".join(f"s{k},20,44,{400 if k == 77 else 5 + k / 100},1,5.5,7,3\n" for k in range(100))
    with pytest.raises(gridpsv.InputError, match=r"row 80 \(s77\): focal_depth = 400"):
        load(write(tmp_path / "s.csv", ROWS.format("a", 3) + rows))


@pytest.mark.parametrize(
    ("start", "count", "words"), [("# Old", 1, "left out"), ("#4", 2, "is counted"), ('"# 4"', 2, "")]
)
def test_rows_that_start_with_a_hash(tmp_path, start, count, words):
    path = write(tmp_path / "s.csv", ROWS.format("rate", 0.02) + f"{start},-70.7,-33.4,10,1,5.5,7,0.02\n")
    found = hazard(sources=path, level=1e-9)
    np.testing.assert_allclose(found.annual_rate, 0.02 * count, rtol=1e-5)
    assert words in found.warnings and ("row 3" in found.warnings) == bool(words)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("dipdirecton", "If it is dip_direction"),
        ("Creep", "If it is coupling"),
        ("rake_pref", "If it is rake"),
        ("author", ""),
    ],
)
def test_unused_properties_are_named(tmp_path, column, words):
    keys = {key: value for key, value in FAULT.items() if key not in ("dip_direction", "rake")}
    path = write(tmp_path / "f.geojson", geojson("LineString", TRACE, **keys, **RATES, **{column: 0.5}))
    found = hazard(sources=path)
    assert found.unused_inputs.endswith(f"the column {column}")
    assert words in found.warnings and (column in found.warnings) == bool(words)


def test_coupling_scales_the_slip_rate_when_it_is_named(tmp_path):
    path = write(tmp_path / "f.geojson", geojson("LineString", TRACE, **FAULT, **RATES, CouplingCoeff=0.25))
    assert total_rate({"file": path, "coupling": {"column": "CouplingCoeff"}}) == pytest.approx(0.25 * total_rate(path))


def test_the_command_names_what_it_did_not_use(cli, tmp_path):
    write(tmp_path / "s.csv", "name,lon,lat,vs30,elevation\nLa Cañada,20.1,44,400,12\n")
    job = LIST_JOB[: LIST_JOB.index("lon =")] + 'file = "s.csv"\n' + LIST_JOB[LIST_JOB.index("[[sources]]") :]
    assert "not used: s.csv: the column elevation" in cli("run", write(tmp_path / "job.toml", job))[2]
    assert "the column elevation" in cli("info", "job.nc")[1]


def test_layers_that_cannot_be_read_whole(tmp_path):
    points = shapely.points(SITES.lon.values, SITES.lat.values)
    path = save_layer(tmp_path / "two.gpkg", points, {"sediment_depth": [1, 2, 3]}, layer="new")
    save_layer(path, points, {"sediment_depth": [4, 5, 6]}, layer="old")
    with pytest.raises(gridpsv.InputError, match="new, old; choose with layer"):
        sites(file=path)
    assert sites(file=path, layer="old").inputs["sediment_depth"].tolist() == [4, 5, 6]
    path = save_layer(tmp_path / "s.shp", points, {"id": [1, 2, 3]}, "EPSG:32719")
    path.with_suffix(".prj").unlink()
    with pytest.raises(gridpsv.InputError, match="projected"):
        sites(file=path, sediment_depth=1)
    np.testing.assert_allclose(sites(file=path, sediment_depth=1, crs="EPSG:32719").lon, SITES.lon)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(gridpsv.InputError, match="dbf file is missing"):
        sites(file=path, sediment_depth=1, crs="EPSG:32719")


def vs30_at(tmp_path, values, lon, dtype="float32", **keys):
    corner = rasterio.Affine(0.1, 0, -71, 0, -0.1, -33.3)
    with rasterio.open(tmp_path / "m.tif", "w", "GTiff", len(values), 2, 1, "EPSG:4326", corner, dtype) as file:
        file.write(np.array([values] * 2), 1)
    return hazard({"lon": lon, "lat": -33.4}, model="boore-1997", vs30={"file": tmp_path / "m.tif"} | keys)


@pytest.mark.parametrize("sea", [0, -1, 32767, 9999, 3])
def test_what_is_no_value_is_not_blended(tmp_path, sea):
    found = vs30_at(tmp_path, [sea, 400, 500], -70.88, "int16")
    assert found.vs30 == 400 and "taken as missing" in found.warnings
    with pytest.raises(gridpsv.InputError, match="missing value in the map"):
        vs30_at(tmp_path, [sea, 400, 500], -70.92, "int16")


def test_a_raster_ends_at_the_edge_of_its_pixels(tmp_path):
    assert vs30_at(tmp_path, [300, 400], -70.999).vs30 == 300
    with pytest.raises(gridpsv.InputError, match="off the map"):
        vs30_at(tmp_path, [300, 400], -71.001)


@pytest.mark.parametrize(("values", "words"), [([400, 500, 9000], "9000"), ([0.3, 0.5, 0.8], "km/s")])
def test_a_map_is_judged_whole(tmp_path, values, words):
    with pytest.raises(gridpsv.InputError, match=f"cannot be right.*{words}"):
        vs30_at(tmp_path, values, -70.95, fill=760)


def test_maps_of_polygons_and_of_nearest_points(tmp_path):
    zones = save_layer(
        tmp_path / "z.gpkg", [shapely.box(19, 43, 20, 45), shapely.box(20, 43, 21, 45)], {"h": [1, 3]}, "EPSG:32634"
    )
    found = sites(lon=[19.5, 20.5, 22], lat=[44] * 3, sediment_depth={"file": zones, "fill": 7})
    assert found.inputs["sediment_depth"].tolist() == [1, 3, 7]
    holes = write(tmp_path / "h.csv", "lon,lat,h\n20,44,1\n20.13,44.01,2\n20.02,44.1,3\n")
    found = sites(
        lon=[20.1, 20.01, 21], lat=[44, 44.08, 44], sediment_depth={"file": holes, "method": "nearest", "fill": 7}
    )
    assert found.inputs["sediment_depth"].tolist() == [2, 3, 7]


def test_labels_that_disagree_are_refused():
    elsewhere = xr.DataArray(np.full((3, 4), 400), {"lat": [1, 2, 3], "lon": [1, 2, 3, 4]})
    for places, vs30 in (
        (GRID, elsewhere),
        (SITES, pd.Series([300, 400, 500], [0, 1, 7])),
        (SITES, pd.Series([300, 400, 500], list("abc"))),
        ({"lon": SITES.lon, "lat": SITES.lat.set_axis([3, 4, 5])}, 400),
    ):
        with pytest.raises(gridpsv.InputError, match="line up|not the sites'"):
            hazard(places, model="boore-1997", vs30=vs30)
    one, other = (xr.DataArray([6.0, 7], {"station": ("record", list(names))}, "record") for names in ("ab", "ba"))
    with pytest.raises(gridpsv.InputError, match="coordinate 'station'"):
        gridpsv.spectra("boore-1997", magnitude=one, distance=other, vs30=400, period=1)
    with pytest.raises(gridpsv.InputError, match="along 'period'"):
        gridpsv.exceedance(
            "boore-1997",
            level=xr.DataArray([0.1, 0.2], {"period": [1, 2]}),
            magnitude=6,
            distance=9,
            vs30=400,
            period=[0.5, 1],
        )
    with pytest.raises(gridpsv.InputError, match="level: the unit 'cm s-1'"):
        gridpsv.exceedance(
            "boore-1997", level=xr.DataArray(9, attrs={"units": "cm s-1"}), magnitude=6, distance=9, vs30=400, period=1
        )


def test_nodes_picked_as_the_nearest_serve_their_sites():
    axes = {"lat": np.arange(-34, -33, 0.007), "lon": np.arange(-71, -70, 0.007)}
    fine = xr.DataArray(np.random.default_rng(0).uniform(200, 900, (143, 143)), axes)
    picked = fine.sel({key: xr.DataArray(SITES[key].values, dims="site") for key in axes}, method="nearest")
    np.testing.assert_array_equal(hazard(SITES[["lon", "lat"]], model="boore-1997", vs30=picked).vs30, picked)


def test_a_frame_is_read_as_numbers():
    frame = pd.DataFrame({"lon": [-70.625, -70.5], "lat": -33.375, "name": ["1,5", None], "vs30": [400, None]})
    assert hazard(frame.convert_dtypes(), model="boore-1997", vs30={"fill": 760}).vs30.values.tolist() == [400, 760]
    dataset = SITES.to_xarray().assign(sediment_depth=lambda d: (1000 * d.sediment_depth).assign_attrs(units="m"))
    np.testing.assert_allclose(hazard(dataset, model=USC).sediment_depth, SITES.sediment_depth)


AREA = {"focal_depth": 9, "magnitudes": 6, "rates": 1, "area_spacing": 10}


def test_geojson_edges_are_straight_in_degrees(tmp_path):
    outer, hole = shapely.box(0, 58, 20, 62), shapely.box(4, 59, 8, 60)
    shape = shapely.geometry.mapping(shapely.MultiPolygon([outer - hole, shapely.box(22, 58, 24, 62)]))
    [points] = load(AREA | {"file": write(tmp_path / "a.geojson", json.dumps({"type": "Feature", "geometry": shape}))})
    assert (
        points.lat.min() < 58.1
        and points.lat.max() == 62
        and not shapely.contains_xy(hole, points.lon, points.lat).any()
    )
    band = [np.diff(np.sin(np.radians(pair))).item() for pair in ((58, 62), (59, 60))]
    assert 100 * points.lon.size == pytest.approx(oracle.EARTH**2 * np.radians(22 * band[0] - 4 * band[1]), rel=0.02)
    [fault] = load(
        FAULT | RATES | {"dip": 90, "file": write(tmp_path / "f.json", geojson("LineString", [[0, 60], [16, 60]]))}
    )
    assert fault.surface.length == pytest.approx(np.radians(16) * oracle.EARTH / 2, rel=6e-4)  # the parallel's


@pytest.mark.parametrize("side", [1, -1])
def test_an_area_is_gridded_where_its_great_circles_bulge(side):
    corners = np.array([[0, 58], [20, 58], [20, 62], [0, 62]]) * [1, side]
    [points] = load(AREA | {"polygon": corners})
    top = np.degrees(np.arctan(np.tan(np.radians(62)) / np.cos(np.radians(10))))
    assert top - 0.09 < np.abs(points.lat).max() < top


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_an_ascii_grid_from_notepad(tmp_path, encoding):
    text = "NCOLS 2\r\nNROWS 2\r\nXLLCENTER 20\r\nYLLCENTER 44\r\nCELLSIZE 1\r\n1 2\r\n3 4\r\n"
    (tmp_path / "m.txt").write_bytes(text.encode(encoding))
    assert sites(lon=20.5, lat=44, sediment_depth={"file": tmp_path / "m.txt"}).inputs["sediment_depth"] == 3.5
