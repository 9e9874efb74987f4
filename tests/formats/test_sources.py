"""Source files, and the rates that sources get."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.integrate import quad
from support import USC, write

import gridpsv
from gridpsv.formats.files import Files
from gridpsv.job.sources import read_sources
from gridpsv.sources.conventions import Spacing

SITES = {"lon": [20.2, 20.6], "lat": [44.1, 43.8], "sediment_depth": 1}
GR = '<truncGutenbergRichterMFD aValue="3.5" bValue="0.9" minMag="5.0" maxMag="6.5"/>'
GR_KEYS = {"a": 3.5, "b": 0.9, "min_magnitude": 5, "max_magnitude": 6.5}
LAYER = "<upperSeismoDepth>2</upperSeismoDepth><lowerSeismoDepth>14</lowerSeismoDepth>"
SIZE = "<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>"
DISTRIBUTIONS = """<nodalPlaneDist><nodalPlane probability="0.25" strike="10" dip="50" rake="90"/>
<nodalPlane probability="0.75" strike="80" dip="90" rake="0"/></nodalPlaneDist>
<hypoDepthDist><hypoDepth probability="1" depth="8"/></hypoDepthDist>"""
SHARED_KEYS = {"upper_depth": 2, "lower_depth": 14, "rupture_size": "wells-coppersmith"}
POINT_KEYS = SHARED_KEYS | {
    "focal_depth": 8,
    "strike": [10, 80],
    "dip": [50, 90],
    "rake": [90, 0],
    "plane_weights": [0.25, 0.75],
}
FAULT_KEYS = SHARED_KEYS | {"trace": [[20, 44], [20.2, 44.2], [20.5, 44.25]], "dip": 45, "rake": 90}
POINT = f"""<pointSource id="1" name="La Cañada"><pointGeometry><gml:Point><gml:pos>20 44</gml:pos></gml:Point>{LAYER}
</pointGeometry>{SIZE}{GR}{DISTRIBUTIONS}</pointSource>"""
AREA = f"""<areaSource id="2" name="a"><areaGeometry discretization="15"><gml:Polygon><gml:exterior><gml:LinearRing>
<gml:posList>20 44 21 44 20.5 44.6</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>{LAYER}</areaGeometry>
{SIZE}{GR}{DISTRIBUTIONS}</areaSource>"""
FAULT = f"""<simpleFaultSource id="3" name="f"><simpleFaultGeometry><gml:LineString>
<gml:posList>20 44 20.2 44.2 20.5 44.25</gml:posList></gml:LineString><dip>45</dip>{LAYER}</simpleFaultGeometry>
{SIZE}{GR}<rake>90</rake></simpleFaultSource>"""
MULTI = f"""<multiPointSource id="4" name="m"><multiPointGeometry><gml:posList>20 44 20.3 44.1</gml:posList>{LAYER}
</multiPointGeometry>{SIZE}<multiMFD kind="incrementalMFD" size="2"><bin_width>0.5</bin_width><min_mag>5 5.5</min_mag>
<occurRates>0.1 0.02 0.03</occurRates><lengths>2 1</lengths></multiMFD>{DISTRIBUTIONS}</multiPointSource>"""


def nrml(body, version="0.5", group=""):
    if version == "0.5":
        body = f'<sourceGroup tectonicRegion="Active Shallow Crust" {group}>{body}</sourceGroup>'
    names = f'xmlns="http://openquake.org/xmlns/nrml/{version}" xmlns:gml="http://www.opengis.net/gml"'
    return f'<?xml version="1.0" encoding="utf-8"?>\n<nrml {names}><sourceModel name="m">{body}</sourceModel></nrml>'


def geojson(kind, coordinates, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def curves(sources):
    return gridpsv.hazard({USC: 0.5, "sadigh-1997": 0.5}, sources=sources, sites=SITES, period=1).branch_annual_rate


def load(given, step=0.1):
    return read_sources(given, Spacing(magnitude=step), Files())


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize(
    ("body", "keys"),
    [
        (POINT, POINT_KEYS | GR_KEYS | {"lon": 20, "lat": 44}),
        (AREA, POINT_KEYS | GR_KEYS | {"polygon": [[20, 44], [21, 44], [20.5, 44.6]], "area_spacing": 15}),
        (FAULT, FAULT_KEYS | GR_KEYS),
        (
            MULTI,
            [
                POINT_KEYS | {"lon": 20, "lat": 44, "min_magnitude": 5, "magnitude_step": 0.5, "rates": [0.1, 0.02]},
                POINT_KEYS | {"lon": 20.3, "lat": 44.1, "magnitudes": 5.5, "rates": 0.03},
            ],
        ),
    ],
    ids=["point", "area", "fault", "multi-point"],
)
def test_nrml_equals_inline(tmp_path, version, body, keys):
    np.testing.assert_allclose(curves(write(tmp_path / "s.xml", nrml(body, version))), curves(keys), rtol=1e-6)


@pytest.mark.parametrize(
    ("mfd", "step", "magnitudes", "rates"),
    [
        # The expected values are what OpenQuake 3.26.2 gives.
        (
            'truncGutenbergRichterMFD aValue="4" bValue="1" minMag="4.75" maxMag="5.35"',
            0.1,
            (4.85, 5.25),
            (0.0325968, 0.0129770),
        ),
        (
            'YoungsCoppersmithMFD minMag="5" bValue="0.9" '
            'binWidth="0.2" characteristicMag="6.33" characteristicRate="0.005"',
            1,
            (5.1, 6.5),
            (0.00193256, 0.002),
        ),
        (
            'YoungsCoppersmithMFD minMag="5" bValue="0.9" '
            'binWidth="0.1" characteristicMag="6.25" totalMomentRate="1.8e16"',
            1,
            (5.05, 6.45),
            (0.00101343, 0.00112206),
        ),
    ],
)
def test_nrml_bins_as_openquake_does(tmp_path, mfd, step, magnitudes, rates):
    [source] = load(write(tmp_path / "s.xml", nrml(POINT.replace(GR, f"<{mfd}/>"))), step)
    np.testing.assert_allclose(source.magnitudes[0, [0, -1]], magnitudes)
    np.testing.assert_allclose(source.rates[0, [0, -1]], rates, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nrml(POINT, group='src_interdep="mutex"'), "src_interdep"),
        (nrml(POINT, group='grp_probability="0.5"'), "grp_probability"),
        (nrml(POINT, group='cluster="true"'), "cluster"),
        (nrml(POINT + '<complexFaultSource id="9" name="deep"/>'), "'deep'.*complexFaultSource"),
        (nrml(POINT.replace("WC1994", "GSCCascadia")), "GSCCascadia"),
        (nrml(POINT.replace("truncGutenbergRichterMFD", "taperedGutenbergRichterMFD")), "taperedGutenberg"),
        (nrml(POINT.replace('maxMag="6.5"', 'maxMag="6.5" cornerMag="6"')), "cornerMag"),
        (nrml(POINT.replace('depth="8"', 'depth="8" fixedDipFrac="1.5"')), "fixedDipFrac"),
        (nrml(POINT.replace('"0.25"', '"0.5"')), "add up to 1.25"),
        (nrml(FAULT.replace("<rake>", "<hypoList/><rake>")), "slipList"),
        (nrml(AREA.replace("</gml:exterior>", "</gml:exterior><gml:interior/>")), "interior"),
        (nrml(AREA.replace("20.5 44.6", "20 44.6 21 44.6")), "edges cross"),
        (nrml(AREA.replace('"15"', '"400"')), "no point"),
        (nrml(POINT)[:-30], "cut short"),
        (nrml(POINT, "0.3"), "not NRML 0.4 or 0.5"),
        (nrml(""), "no source"),
    ],
)
def test_nrml_refuses_by_name(tmp_path, text, words):
    with pytest.raises(gridpsv.InputError, match=words):
        load(write(tmp_path / "s.xml", text))


def test_xml_entities_are_never_expanded(tmp_path):
    other = write(tmp_path / "other.txt", "kept out")
    for entity in ('"text"', f'SYSTEM "{other.as_uri()}"'):
        text = nrml(POINT.replace("WC1994", "&x;")).replace("\n<nrml", f"\n<!DOCTYPE nrml [<!ENTITY x {entity}>]><nrml")
        with pytest.raises(gridpsv.InputError, match="entities") as caught:
            load(write(tmp_path / "s.xml", text))
        assert "kept out" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "iso-8859-1"])
def test_xml_encodings(tmp_path, encoding):
    path = tmp_path / "s.xml"
    path.write_text(nrml(POINT).replace("utf-8", encoding.removesuffix("-sig")), encoding)
    assert load(path)[0].names == ["La Cañada"]


def test_geojson_with_named_columns_defaults_and_dip_direction(tmp_path):
    backwards = FAULT_KEYS["trace"][::-1]
    text = geojson(
        "MultiLineString", [backwards], Angle="45", dip_dir="SE", top_m=2000, lower_depth=14, rake=None, length=3
    )
    beside = {"dip": {"column": "angle"}, "upper_depth": {"column": "top_m"}, "rake": 90, "lower_depth": 99}
    with pytest.warns(gridpsv.GridpsvWarning, match="lower_depth beside .* had no effect"):
        found = curves({"file": write(tmp_path / "s.geojson", text)} | beside | GR_KEYS)
    np.testing.assert_allclose(found, curves(FAULT_KEYS | GR_KEYS), rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (geojson("GeometryCollection", []), "GeometryCollection has malformed"),
        (geojson("MultiLineString", [[[0, 0], [1, 1]]] * 2), "branch or double back"),
        (geojson("MultiLineString", [[[0, 0], [0, 1]], [[0, 1.1], [0, 2]]]), "11.1 km apart"),
        (geojson("Point", [20, 44, 8]), "focal_depth is missing"),
        (geojson("Point", [385000, 3768000], focal_depth=8), "feature 1.*projected"),
        (geojson("Point", [20, 44]), "focal_depth is missing"),
        (geojson("Point", [20, 44], focal_depth="deep"), "not a number"),
        (geojson("Point", [20, 44])[:-1] + ', "crs": {"name": "EPSG:32611"}}', "crs"),
        (geojson("Point", [20, 44])[:-9], "cut short"),
    ],
)
def test_geojson_refusals(tmp_path, text, words):
    with pytest.raises(gridpsv.InputError, match=words):
        load({"file": write(tmp_path / "s.geojson", text)} | GR_KEYS)


def test_table_of_points(tmp_path):
    text = "Longitude,LAT,Depth (m),a,b,Mmin,Mmax,rate_m5,rate_5.5,rate_6\n"
    text += "20,44,8000,4,1,5,5.25,9,,\n21,45,9000,4,1,5,7,9,0.5,0\n"
    first, second = load(write(tmp_path / "s.csv", text))
    np.testing.assert_allclose(first.magnitudes[0], [5.05, 5.15, 5.225])
    np.testing.assert_allclose(first.rates[0], -np.diff(10 ** (4 - np.array([5, 5.1, 5.2, 5.25]))))
    assert (second.magnitudes.tolist(), second.rates.tolist(), second.depths.tolist()) == (
        [[5.5, 6]],
        [[0.5, 0]],
        [[9]],
    )
    with pytest.raises(gridpsv.InputError, match="row 3: the rate at magnitude 6 is missing"):
        load(write(tmp_path / "s.csv", text.replace("0.5,0", "0.5,")))


@pytest.mark.parametrize("key", ["max_magnitude", "characteristic_magnitude"])
def test_rates_balance_the_slip_rate(key):
    fault = {"trace": [[0, 0], [0, 0.5]], "dip": 30, "upper_depth": 1, "lower_depth": 11, "b": 0.8, "min_magnitude": 5}
    [source] = load(fault | {key: 7.0, "slip_rate": 4})
    wanted, top = 30e9 * (6371e3 * math.radians(0.5) * 20e3) * 4e-3, 7.0 if key == "max_magnitude" else 7.25

    def density(m):
        return 10 ** (-0.8 * (5.75 if top > 7 and m > 6.75 else m))

    scale = wanted / quad(lambda m: density(m) * 10 ** (1.5 * m + 9.05), -15, top, points=[6.75])[0]
    edges = np.append(np.arange(5, top - 0.01, 0.1), top)
    expected = [scale * quad(density, low, high, points=[6.75])[0] for low, high in itertools.pairwise(edges)]
    np.testing.assert_allclose(source.rates, expected, rtol=1e-6)


def test_magnitude_from_the_area_of_the_fault():
    fault = {"trace": [[0, 0], [0, 0.9]], "dip": 90, "upper_depth": 0, "lower_depth": 10, "b": 1, "slip_rate": 1}
    fault |= {"rupture_size": "peer", "max_magnitude": "area"}  # 1,001 km² is M 7
    assert load(fault | {"min_magnitude": 5})[0].magnitudes[-1] == pytest.approx(6.95)
    assert load(fault | {"min_magnitude": 7.5})[0].magnitudes == pytest.approx([6.95])
