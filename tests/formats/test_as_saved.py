"""Files with a note, no header, a side file, or a column that changes what the others mean."""

import json

import numpy as np
import pytest
import rasterio
from support import POINT, USC, write

import gridpsv

PLACES = {"lon": [20.15, 20.0], "lat": [44.05, 44.2]}


def hazard(sites, model="boore-1997", sources=POINT, **job):
    return gridpsv.hazard(model, sources=sources, sites=sites, period=1, **job)


@pytest.mark.parametrize(
    "text",
    [
        "lon,lat,vs30\n20.15,44.05,310\n20.0,44.2,540\n,,\nSource: the survey of 2019,,\n",
        "lon,lat,vs30\n20.15,44.05,310\n\n20.0,44.2,540\n\nChecked\nby the lab\n",
        '<nrml><siteModel><site lon="20.15" lat="44.05" vs30="310"/>'
        '<site lon="20" lat="44.2" vs30="540"/></siteModel></nrml>',
    ],
)
def test_sites(tmp_path, text):
    found, expected = hazard(write(tmp_path / "sites.txt", text)), hazard(PLACES, vs30=[310, 540])
    np.testing.assert_array_equal(found.psa, expected.psa)
    assert found.warnings == expected.warnings


def test_a_row_that_lacks_its_numbers_is_no_note(tmp_path):
    with pytest.raises(gridpsv.InputError, match="row 3"):
        hazard(write(tmp_path / "sites.csv", "name,lon,lat,vs30\nA,20.15,44.05,310\nB,,,\n"))


def test_sites_without_a_header(tmp_path):
    found = hazard(write(tmp_path / "sites.csv", "20.15,44.05\n20.0,44.2\n"), vs30=400)
    np.testing.assert_array_equal(found.psa, hazard(PLACES, vs30=400).psa)


@pytest.mark.parametrize(("driver", "name"), [("EHdr", "vs30.bil"), ("EHdr", "vs30.flt"), ("ENVI", "vs30.dat")])
def test_a_grid_with_a_header_file(tmp_path, driver, name):
    layout = {"width": 2, "height": 1, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / name, "w", driver, transform=rasterio.Affine(1, 0, 19, 0, -1, 45), **layout) as file:
        file.write(np.array([[300, 500]], "f4"), 1)
    found = hazard({"lon": [19.5, 20.5], "lat": [44.5, 44.5]}, vs30={"file": tmp_path / name})
    np.testing.assert_allclose(found.vs30, [300, 500])


def test_one_file_for_two_inputs_has_no_unused_column(tmp_path):
    rows = [f"{lon},{lat},400,0.3,x" for lon in (19, 21) for lat in (43, 45)]
    path = write(tmp_path / "ground.csv", "\n".join(["lon,lat,vs30,z1p0,remark", *rows]))
    maps = {name: {"file": path, "variable": name} for name in ("vs30", "z1p0")}
    assert hazard(PLACES, "chiou-youngs-2014", **maps).unused_inputs == f"{path}: the column remark"


def test_the_column_that_a_job_scales_by_has_no_rival(tmp_path):
    own = {"dip": 45, "rake": 90, "upper_depth": 0, "lower_depth": 14, "slip_rate": 2}
    trace, keys = [[19.95, 44.02], [20.3, 44.24]], {"b": 0.9, "min_magnitude": 5.5, "max_magnitude": 7}
    feature = {
        "type": "Feature",
        "properties": own | {"A": 756.4},
        "geometry": {"type": "LineString", "coordinates": trace},
    }
    path = write(tmp_path / "faults.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    found = hazard(PLACES, sources=keys | {"file": path, "slip_rate": {"column": "slip_rate"}}, vs30=400)
    np.testing.assert_array_equal(found.psa, hazard(PLACES, sources=keys | own | {"trace": trace}, vs30=400).psa)


def residuals(folder, columns, *rows, above=""):
    lines = [f"mag,repi,hypo_depth,sediment_depth,{columns}", *(f"6,20,8,1,{row}" for row in rows)]
    return gridpsv.compare(USC, write(folder / "records.csv", above + "\n".join(lines))).residual.values


def test_a_flatfile_that_states_its_units_or_its_usable_band(tmp_path):
    expected = residuals(tmp_path, "psa_1.0,psa_3.0", "0.1,0.01", "0.2,0.02")
    by_row = residuals(tmp_path, "psa_1.0,psa_3.0,units", "0.980665,0.0980665,m/s2", "20,2,%g")
    in_comment = residuals(
        tmp_path, "psa_1.0,psa_3.0", "0.980665,0.0980665", "1.96133,0.196133", above="# units: m/s2\n"
    )
    np.testing.assert_allclose([by_row, in_comment], [expected] * 2, atol=1e-6)
    expected[1, 1] = np.nan
    for heading in ("longest_usable_period", "Max usable period (s)"):
        np.testing.assert_allclose(
            residuals(tmp_path, f"psa_1.0,psa_3.0,{heading}", "0.1,0.01,10", "0.2,0.02,2"), expected
        )


def test_a_record_whose_samples_are_counted(tmp_path):
    def spectrum(above, times):
        rows = "".join(f"{time:g},{0.1 * np.sin(0.3 * k):.5f}\n" for k, time in enumerate(times))
        return gridpsv.response_spectrum(write(tmp_path / "record.csv", above + rows), period=[0.2, 1]).psa.values

    counted, expected = np.arange(1, 301), spectrum("time (s),acceleration (g)\n", 0.01 * np.arange(300))
    np.testing.assert_allclose(spectrum("# dt = 10 ms\nsample,acceleration (g)\n", counted), expected)
    with pytest.raises(gridpsv.InputError, match="counts the samples"):
        spectrum("sample,acceleration (g)\n", counted)
    with pytest.raises(gridpsv.InputError, match=r"time step of 0\.02 s"):
        spectrum("# dt = 0.02\ntime (s),acceleration (g)\n", 0.01 * counted)
