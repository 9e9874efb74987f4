import numpy as np
import pytest
import xarray as xr
from openquake_jobs import line, nrml, written
from scipy.special import ndtr
from support import BSSA, USC, psa, run_job

import gridpsv
from gridpsv import InputError

NORTH = np.array([0.05, 0.2, 0.9])
SITES, KM = {"lon": [20] * 3, "lat": 44 + NORTH}, xr.DataArray(NORTH * 111.195, dims="site")
QUAKE = {"lon": 20, "lat": 44, "focal_depth": 8, "magnitude": 6.5}
AXES = {"probability": [0.05, 0.5, 0.9], "period": [0.1, 1]}


@pytest.mark.parametrize(
    ("model", "keys", "own"),
    [
        (USC, {"sediment_depth": 2, "damping": [0.02, 0.1], "component": "vertical"}, {"focal_depth": 8}),
        (BSSA, {"vs30": 300, "rake": 90}, {}),
    ],
)
def test_it_equals_the_cube(model, keys, own):
    found = gridpsv.scenario(model, sites=SITES, **QUAKE, **AXES, **keys).psa
    cube = psa(model, magnitude=6.5, distance=KM, **AXES, **keys, **own)
    np.testing.assert_allclose(found, cube.transpose(*found.dims), 2e-4)


def test_weighted_models_give_the_quantiles_of_their_mixture():
    weights, keys = {BSSA: 0.3, "boore-1997": 0.7}, {"vs30": 400, "mechanism": "strike-slip"}
    near = {name: own[:2] for name, own in SITES.items()}
    found, below = gridpsv.scenario(weights, sites=near, **QUAKE, **AXES, vs30=400, rake=0).psa, 0
    for model, weight in weights.items():
        cube = psa(model, magnitude=6.5, distance=KM[:2], period=[0.1, 1], probability=[0.5, ndtr(1)], **keys)
        median, upper = np.log(cube.transpose("probability", "site", "period").values)
        below += weight * ndtr((np.log(found.values) - median[:, None]) / (upper - median)[:, None])
    np.testing.assert_allclose(below, 0 * below + np.array(AXES["probability"])[:, None], 1e-3)


JOB = """model = "boore-stewart-seyhan-atkinson-2014"
[sites]
grid = { west = 19.8, east = 20.2, south = 43.9, north = 44.3, spacing = 0.1 }
vs30 = 400
[scenario]
trace = [[20, 44], [20, 44.2]]
dip = 90
upper_depth = 0
lower_depth = 12
rake = 0
magnitude = 6.5
period = [0.2, 1]
"""


def test_a_job_with_a_fault_is_mapped_and_reported(tmp_path, cli):
    found = xr.load_dataset(run_job(tmp_path, JOB)).sel(lat=44.1, method="nearest")
    km = np.abs(found.lon.values - 20) * 111.195 * np.cos(np.radians(44.1))
    cube = psa(BSSA, magnitude=6.5, distance=xr.DataArray(km, dims="lon"), period=[0.2, 1], vs30=400, rake=0)
    np.testing.assert_allclose(found.psa, cube.transpose(*found.psa.dims), 1e-3)
    for command in (
        ("plot", "job.nc", "-o", "map.png"),
        ("report", "job.nc", "--zones", 2),
        ("export", "job.nc", "-o", "a.csv"),
    ):
        assert cli(*command)[::2][0] == 0


def test_an_openquake_scenario(tmp_path):
    rupture = f"""<simpleFaultRupture><magnitude>6.5</magnitude><rake>0</rake>
    <hypocenter lat="43.9" lon="20" depth="6"/>
    <simpleFaultGeometry>{line("20 43.82014 20 44")}<dip>90</dip><upperSeismoDepth>0</upperSeismoDepth>
    <lowerSeismoDepth>12</lowerSeismoDepth></simpleFaultGeometry></simpleFaultRupture>"""
    keys = {"calculation_mode": "scenario", "sites": "20 44.05, 20 44.2, 20 44.9", "rupture_model_file": "r.xml"}
    keys |= {"gsim": "BooreEtAl2014", "intensity_measure_types": "PGA, SA(1)", "reference_vs30_value": 400}
    keys |= {"rupture_mesh_spacing": 1, "maximum_distance": 200, "number_of_ground_motion_fields": 10}
    text = "[general]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
    found = xr.load_dataset(
        gridpsv.run(written(tmp_path, {"job.ini": text, "r.xml": nrml(rupture)}), tmp_path / "r.nc")
    )
    assert "random fields" in found.warnings
    cube = psa(BSSA, magnitude=6.5, distance=KM, probability=[0.16, 0.5, 0.84], period=[0, 1], vs30=400, rake=0)
    np.testing.assert_allclose(found.psa, cube.transpose(*found.psa.dims), 2e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"focal_depth": [5, 9]}, "one earthquake"), ({"probability": 1}, "probability"), ({"magnitud": 6}, "magnitude")],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        gridpsv.scenario(BSSA, sites=SITES, vs30=400, period=1, **QUAKE | keys)
