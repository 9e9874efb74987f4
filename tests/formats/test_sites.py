"""Site files as people save them, and maps."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import rasterio.warp
import xarray as xr
from support import CUBE_JOB, POINT, USC, write

import gridpsv
from gridpsv.formats.files import Files
from gridpsv.gmm import registry
from gridpsv.job.sites import read_sites

NAMES = ["007", "NA", "La Cañada", "#4, upper", "007"]
LON, LAT, DEPTH = [20.125, 20.25, 20.5, 19.75, 20.125], [44.0, 44.125, 44.25, 43.9, 44.0], [0, 1.25, 2.5, 0.125, 3]
FRAME = pd.DataFrame({"name": NAMES, "lon": LON, "lat": LAT, "sediment_depth": DEPTH, "remark": "x"})
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")


def sites(**keys):
    return read_sites(keys, [registry.find(USC)()], Files())


def check(path, **keys):
    found = sites(file=path, **keys)
    assert (found.names.tolist(), found.lon.tolist(), found.lat.tolist()) == (NAMES, LON, LAT)
    np.testing.assert_allclose(found.inputs["sediment_depth"], DEPTH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        FRAME.to_csv(index=False, sep=";", decimal=","),
        FRAME.to_csv(index=False, sep="\t", decimal=","),
        FRAME.to_csv(index=False, sep="\t"),
        FRAME.to_csv(index=False, decimal=","),
        FRAME.to_csv(index=False, sep=" "),
        "sep=;\n" + FRAME.to_csv(index=False, sep=";"),
        "Sites with lon and lat,,,,\n\n,,,,\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
        CLEAN.replace("name,lon,lat,sediment_depth", "Site Name, Longitude ,LAT,Sediment depth (km)"),
        FRAME.assign(sediment_depth=FRAME.sediment_depth * 1000).to_csv(index=False).replace("_depth", "_depth_m"),
        FRAME.to_csv(),
    ],
    ids=range(13),
)
def test_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "sites.csv").write_bytes(text.encode(encoding))
    check(tmp_path / "sites.csv")


def test_another_code_page(tmp_path):
    (tmp_path / "s.csv").write_bytes("name,lon,lat\nČačak,20,44\n".encode("cp1250"))
    assert sites(file=tmp_path / "s.csv", sediment_depth=1, encoding="cp1250").names[0] == "Čačak"
    with pytest.warns(gridpsv.GridpsvWarning, match="read as Windows-1252"):
        gridpsv.hazard(USC, sources=POINT, sites=tmp_path / "s.csv", sediment_depth=1, period=1)


@pytest.mark.parametrize("data", ["Београд".encode("cp1251"), "Cañada".encode() + b"\xeb"])
def test_text_that_cannot_be_windows_1252_is_refused(tmp_path, data):
    (tmp_path / "s.csv").write_bytes(b"name,lon,lat\n" + data + b",20,44\n")
    with pytest.raises(gridpsv.InputError, match="s.csv, line 2.*code page"):
        sites(file=tmp_path / "s.csv", sediment_depth=1)


def test_a_row_of_totals_is_not_a_site(tmp_path):
    text = "name,lon,lat\na,10,20\nb,11,22\nTotal,{}\n"
    assert sites(file=write(tmp_path / "s.csv", text.format("12,23")), sediment_depth=1).names[2] == "Total"
    with pytest.raises(gridpsv.InputError, match="row 4 sums up"):
        sites(file=write(tmp_path / "s.csv", text.format("21,42")), sediment_depth=1)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("sites")
    for row in (["Site survey"], [], list(FRAME), *FRAME.values.tolist()):
        page.append(row)
    page["A4"], page["A4"].number_format = 7, "000"
    book.save(tmp_path / "sites.xlsx")
    check(tmp_path / "sites.xlsx")
    book.copy_worksheet(page)
    book.save(tmp_path / "sites.xlsx")
    check(tmp_path / "sites.xlsx", sheet="sites")
    with pytest.raises(gridpsv.InputError, match="choose with sheet"):
        check(tmp_path / "sites.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_job_saved_by_notepad(cli, tmp_path, encoding):
    (tmp_path / "job.toml").write_bytes(("# La Cañada\n" + CUBE_JOB).replace("\n", "\r\n").encode(encoding))
    assert cli("run", "job.toml")[0] == 0
    assert xr.load_dataset("cube.nc").job == "# La Cañada\n" + CUBE_JOB


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.25,", ",", "row 3.*'NA'.*missing value"),
        ("1.25,", "NaN,", "row 3.*missing value"),
        ("1.25,", "-999,", "row 3.*missing value"),
        ("1.25,", "1250,", "row 3.*metres"),
        ("1.25,", "deep,", "row 3, column 'sediment_depth': 'deep' is not a number"),
        ("1.25,", '"1,250",', "row 3.*ambiguous"),
        ("1.25,", "1,25,", "row 3: 6 cells"),
        ("20.25,44.125", "34,-118", "row 3.*swapped"),
        ("20.25,44.125", "385000,3768000", "row 3.*projected"),
        ("20.25,", ",", "row 3, column 'lon'.*missing"),
        (",3.0,x\n", "", "row 6.*cut short"),
        ('upper"', "upper", "row 5.*quotation"),
        ("remark", "Lon", "clash"),
        ("lon,lat", "easting,northing", "no header row.*Projected"),
        ("sediment_depth", "z2p5", "sediment_depth is missing.*z2p5"),
    ],
)
def test_refusals_name_file_row_and_cause(tmp_path, old, new, words):
    with pytest.raises(gridpsv.InputError, match=words) as caught:
        sites(file=write(tmp_path / "bad.csv", CLEAN.replace(old, new)))
    assert "bad.csv" in str(caught.value)


def test_named_column_with_a_fill(tmp_path):
    path = write(tmp_path / "s.csv", "lon,lat,z\n1,2,1500\n1,2,\n1,2,-999\n")
    found = sites(file=path, sediment_depth={"column": "Z", "units": "m", "fill": 0.5})
    assert found.inputs["sediment_depth"].tolist() == [1.5, 0.5, 0.5]


def plane(lon, lat):
    return 2 + 0.5 * (lon + 118) + 3 * (lat - 34)


MAP_LON, MAP_LAT = np.arange(-118.5, -117.49, 0.1).round(1), np.arange(33.6, 34.41, 0.1).round(1)
MAP = xr.DataArray(plane(MAP_LON, MAP_LAT[:, None]), {"lat": MAP_LAT, "lon": MAP_LON}, name="depth")
PLACES = {"lon": np.array([-118.5, -118.03, -117.5]), "lat": np.array([33.6, 34.17, 34.4]), "name": ["a", "b", "c"]}


def save_map(array, path):
    if path.suffix == ".nc":
        array.to_netcdf(path)
    elif path.suffix == ".csv":
        array.to_dataframe().dropna().sample(frac=1, random_state=0).to_csv(path)
    else:
        corner = rasterio.Affine(0.1, 0, array.lon[0] - 0.05, 0, -0.1, 34.45)
        with rasterio.open(path, "w", "GTiff", 11, 9, 1, "EPSG:4326", corner, "float64", -1) as file:
            file.write(array.fillna(-1).values[::-1], 1)
    return path


@pytest.mark.parametrize(
    ("array", "suffix"),
    [
        (MAP, ".nc"),
        (MAP, ".csv"),
        (MAP, ".tif"),
        (MAP[::-1].T, ".nc"),
        (MAP.assign_coords(lon=MAP.lon + 360), ".nc"),
        (MAP.assign_coords(lon=MAP.lon + 360), ".csv"),
        (MAP.assign_coords(lon=MAP.lon + 360), ".tif"),
        (MAP.assign_coords(lon=MAP.lon.astype("f4"), lat=MAP.lat.astype("f4")).rename(lon="Longitude", lat="y"), ".nc"),
        ((1000 * MAP).assign_attrs(units="metres").expand_dims(time=1), ".nc"),
        ((1000 * MAP).rename("depth (m)"), ".csv"),
    ],
)
def test_maps(tmp_path, array, suffix):
    found = sites(**PLACES, sediment_depth={"file": save_map(array, tmp_path / f"map{suffix}")})
    np.testing.assert_allclose(found.inputs["sediment_depth"], plane(PLACES["lon"], PLACES["lat"]), atol=1e-4)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".tif"])
@pytest.mark.parametrize("hole", [np.nan, -999])
def test_holes_and_edges_are_never_rock(tmp_path, suffix, hole):
    path = save_map(MAP.where((MAP.lon != -118) | (MAP.lat != 34.2), hole), tmp_path / f"map{suffix}")
    with pytest.raises(gridpsv.InputError, match="site 'b'.*missing value"):
        sites(**PLACES, sediment_depth={"file": path})
    with pytest.raises(gridpsv.InputError, match="off the map"):
        sites(lon=-117.4, lat=34, sediment_depth={"file": path})
    found = sites(
        lon=[-118, -117.4, -118.1, -118.08], lat=[34.2, 34, 34.2, 34.2], sediment_depth={"file": path, "fill": 7}
    )
    np.testing.assert_allclose(found.inputs["sediment_depth"], [7, 7, plane(-118.1, 34.2), plane(-118.1, 34.2)])


def test_maps_across_the_antimeridian_and_round_the_earth(tmp_path):
    for lon, values, site in (([179, -180, -179], [1, 2, 3], -179.5), (np.arange(0, 360, 90), [3, 0, 0, 2], -45)):
        xr.DataArray([values] * 2, {"lat": [0, 1], "lon": lon}, name="depth").to_netcdf(tmp_path / "map.nc")
        assert sites(lon=site, lat=0.5, sediment_depth={"file": tmp_path / "map.nc"}).inputs["sediment_depth"] == 2.5


def test_projected_geotiff(tmp_path):
    [x], [y] = rasterio.warp.transform("EPSG:4326", "EPSG:32611", [-118], [34])
    corner = rasterio.Affine(1000, 0, x - 2500, 0, -1000, y + 1500)
    with rasterio.open(tmp_path / "map.tif", "w", "GTiff", 4, 4, 1, "EPSG:32611", corner, "int16") as file:
        file.write(np.arange(16).reshape(4, 4), 1)
    assert sites(lon=-118, lat=34, sediment_depth={"file": tmp_path / "map.tif"}).inputs[
        "sediment_depth"
    ] == pytest.approx(6)


def test_map_refusals(tmp_path):
    def refused(path, words):
        with pytest.raises(gridpsv.InputError, match=words):
            sites(**PLACES, sediment_depth={"file": path})

    refused(save_map(1000 * MAP, tmp_path / "metres.nc"), "metres")
    refused(save_map(MAP.assign_attrs(units="m/s"), tmp_path / "speed.nc"), "'m/s' is not one of")
    refused(save_map(xr.Dataset({"one": MAP, "two": MAP}), tmp_path / "two.nc"), "which variable")
    refused(save_map(MAP.assign_coords(lon=1e5 * MAP.lon), tmp_path / "utm.nc"), "projected")
    refused(write(tmp_path / "scattered.csv", "lon,lat,z\n-118,34,1\n-118.13,34.1,2\n-118.2,34.27,3\n"), "off the map")
    for name, kind in (("new.nc", "NETCDF4"), ("old.nc", "NETCDF3_CLASSIC")):
        xr.Dataset(coords=MAP.coords).assign(depth=MAP).to_netcdf(tmp_path / name, format=kind)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
        refused(tmp_path / name, "cut short")
