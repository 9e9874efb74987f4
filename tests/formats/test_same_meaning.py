"""An input that is rewritten in a way that keeps its meaning gives the same result. The conversions are typed here."""

import json
import zipfile

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import POINT, USC, write

import gridpsv

SITES = pd.DataFrame(
    {
        "name": ["Old Town", "007", "Quay"],
        "lon": [-70.625, -70.5, -70.875],
        "lat": [-33.375, -33.55, -33.25],
        "vs30": [304.8, 609.6, 457.2],
        "sediment_depth": [1.524, 0.3048, 0.0],
    }
)
SOURCE = POINT | {"lon": -70.7, "lat": -33.4}
BOTH = {USC: 0.5, "boore-1997": 0.5}
SPEEDS = {"m/s": 1, "ft/s": 0.3048, "fps": 0.3048, "km s-1": 1000, "CM/SEC": 0.01, "feet per second": 0.3048}
LENGTHS = {"km": 1, "m": 1e-3, "ft": 0.0003048, "Metres": 1e-3, "mi": 1.609344, "yd": 0.0009144}
SLIPS = {"mm/yr": 1, "cm yr-1": 10, "m/kyr": 1, "in/yr": 25.4, "mm/a": 1, "km/Ma": 1, "m/year": 1000, "cm/ka": 0.01}
SYSTEMS = ["EPSG:4326", "EPSG:32719", "EPSG:3857", "EPSG:4248", "+proj=tmerc +lon_0=-71 +datum=WGS84 +units=us-ft"]


def hazard(sites=SITES, sources=SOURCE, model=BOTH, **keys):
    return gridpsv.hazard(model, sources=sources, sites=sites, period=1, poe=0.02, **keys)


def assert_same_sites(found):
    for name in SITES:
        if name == "name":
            assert found["name"].values.tolist() == SITES["name"].tolist()
        else:
            np.testing.assert_allclose(found[name], SITES[name], rtol=1e-7, atol=1e-9)


def sexagesimal(value, letters):
    seconds = round(abs(value) * 3600)
    return f"{seconds // 3600}°{seconds // 60 % 60:02}'{seconds % 60:02}\"{letters[value < 0]}"


ANGLES = [
    lambda v, name, _: {name: v},
    lambda v, name, letters: {f"{name} (°{letters[1]})": -v},
    lambda v, name, letters: {f"{name}_{letters[1]}": -v},
    lambda v, name, letters: {name: [f"{-x}{letters[1]}" for x in v]},
    lambda v, name, letters: {name: [f"{letters[1]} {-x}" for x in v]},
    lambda v, name, letters: {name: [sexagesimal(x, letters) for x in v]},
    lambda v, name, _: {f"{name}_deg": np.trunc(v), f"{name}_min": (-v % 1 * 60).round(9)},
    lambda v, name, letters: {name: -v, f"{name}_hemisphere": letters[1]},
    lambda v, name, _: {f"{name} [rad]": np.radians(v)},
]


@given(st.randoms(use_true_random=False))
def test_tables_of_sites(tmp_path, random):
    columns, stated = {"Name": SITES["name"]}, {}
    for name, letters in (("lon", "EW"), ("lat", "NS")):
        columns |= random.choice(ANGLES)(SITES[name], name, letters)
    for name, sizes in (("vs30", SPEEDS), ("sediment_depth", LENGTHS)):
        unit = random.choice(list(sizes))
        heading = random.choice([f"{name} ({unit})", f"{name.upper()} [{unit}]", f"{name}_{unit}", name])
        columns[heading] = SITES[name] / sizes[unit]
        stated[heading] = unit * (heading == name)
    frame = pd.DataFrame(columns)[random.sample(list(columns), len(columns))]
    row = [stated.get(heading, "") for heading in frame]
    if any(row):
        frame.columns = pd.MultiIndex.from_arrays([frame.columns, row])
    kind = random.choice([",", ";", "\t", "xlsx", "frame"])
    if kind == "xlsx":
        rows = [frame.columns.get_level_values(0), *[row] * any(row), *frame.values.tolist()]
        pd.DataFrame(map(list, rows)).to_excel(given := tmp_path / "s.xlsx", header=False, index=False)
    elif kind == "frame":
        given = frame
    else:
        decimal = "." if kind == "," else random.choice(".,")
        frame.to_csv(given := tmp_path / "s.txt", sep=kind, decimal=decimal, index=False, float_format="%.10f")
    assert_same_sites(hazard(given))


def save_layer(path, shapes, columns, crs="EPSG:4326", **options):
    move = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = shapely.transform(np.array(shapes), lambda xy: np.column_stack(move(*xy.T.tolist())))
    fields = [np.array(v, object if isinstance(v[0], str) else float) for v in columns.values()]
    layer = path.with_suffix({".zip": ".shp", ".kmz": ".kml"}.get(path.suffix, path.suffix))
    options["driver"] = "LIBKML" if layer.suffix == ".kml" else None
    pyogrio.raw.write(
        layer, shapely.to_wkb(shapes), fields, list(columns), crs=crs, geometry_type=shapes[0].geom_type, **options
    )
    if layer != path:
        with zipfile.ZipFile(path, "w") as archive:
            for part in set(path.parent.glob(f"{path.stem}.*")) - {path}:
                archive.write(part, part.name)
                part.unlink()
    return path


LAYERS = [(suffix, crs) for suffix in (".shp", ".gpkg") for crs in SYSTEMS]
LAYERS += [(".geojson", crs) for crs in SYSTEMS[:4]] + [(".zip", SYSTEMS[1]), (".fgb", SYSTEMS[1])]
LAYERS += [(".kml", SYSTEMS[0]), (".kmz", SYSTEMS[0])]
QUIET = pytest.mark.filterwarnings("ignore:Normalized/laundered")


@QUIET
@pytest.mark.parametrize(("suffix", "crs"), LAYERS)
def test_layers_of_sites(tmp_path, suffix, crs):
    columns = {name: SITES[name].tolist() for name in ("name", "vs30", "sediment_depth")}
    options = {"SPATIAL_INDEX": "NO"} if suffix == ".fgb" else {}  # which would sort them
    path = save_layer(
        tmp_path / f"s{suffix}", shapely.points(SITES.lon.values, SITES.lat.values), columns, crs, **options
    )
    assert_same_sites(hazard(path))


TRACE = [[-70.8, -33.6], [-70.7, -33.45], [-70.68, -33.3], [-70.55, -33.2]]
FAULT = {"dip": 40, "dip_direction": "W", "rake": -120, "upper_depth": 1, "lower_depth": 13, "slip_rate": 2.54}
RATES = {"b": 1, "min_magnitude": 6, "max_magnitude": 6.6}
ZONE = [[-71, -33.7], [-70.6, -33.7], [-70.6, -33.3], [-71, -33.3]]


@pytest.fixture(scope="module")
def fault():
    return hazard(sources=FAULT | RATES | {"trace": TRACE}).branch_psa


@QUIET
@pytest.mark.parametrize(("suffix", "crs"), LAYERS)
def test_layers_of_sources(tmp_path, fault, suffix, crs):
    columns = {key: [value] for key, value in (FAULT | RATES).items()}
    path = save_layer(tmp_path / f"f{suffix}", [shapely.LineString(TRACE)], columns, crs)
    np.testing.assert_allclose(hazard(sources=path).branch_psa, fault, rtol=1e-4)
    keys = RATES | {"a": 4, "focal_depth": 9}
    path = save_layer(tmp_path / f"z{suffix}", [shapely.Polygon(ZONE)], {k: [v] for k, v in keys.items()}, crs)
    if crs != "EPSG:4248":  # its shift is undone only to a millimetre, which moves points across the edges
        np.testing.assert_allclose(hazard(sources=path).psa, hazard(sources=keys | {"polygon": ZONE}).psa, rtol=1e-4)


@given(st.randoms(use_true_random=False))
def test_properties_and_parts_of_a_fault(tmp_path, fault, random):
    slip, length = random.choice(list(SLIPS)), random.choice(list(LENGTHS))
    properties = {
        f"Slip rate ({slip})": 2.54 / SLIPS[slip],
        f"upper_depth_{length}": 1 / LENGTHS[length],
        random.choice(["LowDepth", "lower_dept", "lower_seis_depth"]): 13,
        random.choice(["dip", "average_dip", "Dip (°)"]): 40,
        random.choice(["dip_dir", "dip_direct"]): random.choice(["west", "NW", 280]),
        "rake": random.choice([-120, 240]),
    }
    forms = [lambda v: v, str, "({},,)".format, "({},0,999)".format]
    properties = {key: v if isinstance(v, str) else random.choice(forms)(v) for key, v in properties.items()}
    parts = random.sample([TRACE[k : k + 2][:: random.choice([1, -1])] for k in range(3)], 3)
    geometry = {"type": "MultiLineString", "coordinates": parts}
    path = write(tmp_path / "f.json", json.dumps({"type": "Feature", "properties": properties, "geometry": geometry}))
    np.testing.assert_allclose(hazard(sources={"file": path} | RATES).branch_psa, fault, rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_table_of_sources_equals_its_rows_declared_one_by_one(seed):
    rng, count = np.random.default_rng(seed), 12
    spans = {"lon": (-71, -70.4), "lat": (-33.7, -33.1), "focal_depth": (4, 12), "b": (0.8, 1.2), "strike": (0, 360)}
    spans |= {"dip": (30, 90), "rake": (-180, 180), "min_magnitude": (5, 5.4), "lower_depth": (14, 20)}
    spans |= [{"a": (2, 3)}, {"rate": (0.01, 0.1)}, {"moment_rate": (1e15, 1e16)}, {"a": (2, 3)}][seed]
    spans["characteristic_magnitude" if seed % 2 else "max_magnitude"] = (6, 7)
    frame = pd.DataFrame({key: rng.uniform(*span, count) for key, span in spans.items()})
    frame["rupture_size"], frame["name"] = rng.choice(["peer", "point"], count), [f"s{k}" for k in range(count)]
    how = {"method": "direct", "dtype": "float64", "disaggregation": {"sites": ["Quay"]}}
    together, alone = (hazard(sources=given, **how) for given in (frame, frame.to_dict("records")))
    np.testing.assert_allclose(together.annual_rate, alone.annual_rate, rtol=1e-9)
    shares = [found.source_share.swap_dims(source="source_name").sortby("source_name") for found in (together, alone)]
    np.testing.assert_allclose(*shares, atol=1e-6)


def speed(lon, lat):
    return 400 + 200 * (lon + 70.6) - 300 * (lat + 33.4)


def save_map(path, kind, crs, size):
    """`speed`, on a grid of 41 by 41 nodes in a crs, in a unit of this size."""
    there, back = (
        pyproj.Transformer.from_crs(*pair, always_xy=True) for pair in (("EPSG:4326", crs), (crs, "EPSG:4326"))
    )
    (west, east), (south, north) = there.transform([-71.1, -70.3], [-33.8, -33.0])
    step = round(max(east - west, north - south) / 40, 3)
    x, y = round(west, 2) + step * np.arange(41), round(south, 2) + step * np.arange(41)
    values = speed(*back.transform(*np.meshgrid(x, y))) / size
    array = xr.DataArray(values, {"y": y, "x": x}, name="z")
    if kind == "netcdf":
        mapping = xr.DataArray(0, attrs=pyproj.CRS(crs).to_cf())
        xr.Dataset({"z": array.assign_attrs(grid_mapping="crs")[::-1].T, "crs": mapping}).to_netcdf(path)
    elif kind == "old gmt":
        ranges = {"x_range": x[[0, -1]], "y_range": y[[0, -1]], "spacing": [step, step], "dimension": [41, 41]}
        data = {key: ("side", pair) for key, pair in ranges.items()} | {"z": ("xysize", values[::-1].ravel())}
        xr.Dataset(data).to_netcdf(path, format="NETCDF3_CLASSIC")
    elif kind in ("xyz", "scattered"):
        rows = array.to_dataframe().reset_index()[["x", "y", "z"]]
        if kind == "scattered":
            rows[["x", "y"]] += step * np.random.default_rng(0).uniform(-0.4, 0.4, (len(rows), 2))
            rows["z"] = speed(*back.transform(rows.x, rows.y)) / size
        rows.to_csv(path, sep=" ", header=False, index=False)
    else:
        corner = rasterio.Affine(step, 0, x[0] - step / 2, 0, -step, y[-1] + step / 2)
        with rasterio.open(path, "w", kind, 41, 41, 1, crs, corner, "float32") as file:
            file.write(values[::-1], 1)
        path.with_name(f"{path.name}.aux.xml").unlink(missing_ok=True)
    return {"file": path} | ({} if kind in ("netcdf", "GTiff", "AAIGrid") else {"crs": crs})


@pytest.mark.parametrize("crs", SYSTEMS)
@pytest.mark.parametrize("kind", ["GTiff", "AAIGrid", "GSAG", "GSBG", "GS7BG", "netcdf", "old gmt", "xyz", "scattered"])
def test_maps(tmp_path, kind, crs):
    given = save_map(tmp_path / "map.grd", kind, crs, 0.3048) | {"units": "ft/s"}
    found = hazard({"table": SITES[["lon", "lat"]]}, model="boore-1997", vs30=given)
    np.testing.assert_allclose(found.vs30, speed(SITES.lon, SITES.lat), atol=0.05)


GRID = {"grid": {"west": -70.9, "east": -70.6, "south": -33.5, "north": -33.3, "spacing": 0.1}}


@given(st.randoms(use_true_random=False))
def test_labelled_arrays_on_a_grid(random):
    lon, lat = np.arange(-71, -70.45, 0.1), np.arange(-33.6, -33.15, 0.1)
    unit, (x, y) = random.choice(list(SPEEDS)), random.choice([("lon", "lat"), ("x", "y"), ("Longitude", "Latitude")])
    coords = {y: lat.astype(random.choice(["f4", "f8"])), x: lon + random.choice([0, 360])}
    array = xr.DataArray(speed(lon, lat[:, None]) / SPEEDS[unit], coords, attrs={"units": unit})
    array = array.isel({dim: random.sample(range(size), size) for dim, size in array.sizes.items()})
    array = random.choice([array, array.T, array.stack(cell=[x, y]), array.expand_dims(time=1)])
    if unit == "m/s" and array.ndim == 2:
        array = random.choice([array.to_series(), array.to_pandas()])
    found = hazard(GRID, model="boore-1997", vs30=array)
    np.testing.assert_allclose(found.vs30, speed(found.lon, found.lat).T, rtol=1e-9)


@given(st.permutations(range(3)), st.sampled_from(range(6)))
def test_labelled_arrays_on_a_list(order, kind):
    named, shuffled = SITES.set_index("name"), SITES.iloc[list(order)]
    along = {key: ("site", shuffled[key]) for key in ("lon", "lat", "name")}
    sites, vs30 = [
        (SITES, shuffled.vs30),
        (named, shuffled.set_index("name").vs30),
        (SITES, shuffled.set_index("name").vs30),
        (SITES, xr.DataArray(shuffled.vs30.values, along, "site")),
        (SITES.to_dict("list"), xr.DataArray(shuffled.vs30.values, {"name": along["name"]}, "site")),
        (
            {
                "lon": SITES.lon,
                "lat": shuffled.lat,
                "name": shuffled["name"],
                "sediment_depth": shuffled.sediment_depth,
            },
            shuffled.vs30,
        ),
    ][kind]
    sites = sites.drop(columns="vs30") if hasattr(sites, "columns") else {k: v for k, v in sites.items() if k != "vs30"}
    assert_same_sites(hazard(sites, vs30=vs30))


@given(st.permutations(range(3)), st.sampled_from(list(LENGTHS)), st.sampled_from(["g", "gal", "m s-2", "%g"]))
def test_labelled_inputs_of_a_cube(order, length, unit):
    labels, size = {"record": ["a", "b", "c"]}, {"g": 1, "gal": 1 / 980.665, "m s-2": 1 / 9.80665, "%g": 0.01}[unit]
    magnitude, distance = xr.DataArray([5.5, 6, 7], labels), xr.DataArray([5.0, 20, 60], labels)
    level = xr.DataArray([0.3, 0.2, 0.1], {"period": [0.2, 0.5, 1]})
    rest = {"magnitude": magnitude, "vs30": 400, "period": [0.2, 0.5, 1]}
    expected = gridpsv.exceedance("boore-1997", **rest, distance=distance, level=level)
    distance = (distance / LENGTHS[length]).assign_attrs(units=length)[list(order)]
    level = (level / size).assign_attrs(units=unit)[list(order)]
    xr.testing.assert_allclose(gridpsv.exceedance("boore-1997", **rest, distance=distance, level=level), expected)
