import itertools
import math

import numba
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import CUBE_JOB, SCENARIO, USC, run_job

import gridpsv
from gridpsv._numerics import elementary
from gridpsv._numerics.product import multiply

PERIOD = [10, 0.02, 0.3, 2.2, 1.7]
GRIDS = {
    USC: {
        "magnitude": [7.5, 4.2, 6],
        "distance": [3, 250, 40, 0],
        "period": PERIOD,
        "damping": [0.05, 0.013],
        "probability": np.linspace(0.05, 0.95, 11),
        "focal_depth": [5, 40],
        "sediment_depth": [0, 3],
        "component": ["vertical", "horizontal"],
    },
    "abrahamson-silva-1997": {
        "magnitude": [7.5, 5],
        "distance": [3, 10, 90],
        "period": [2.2, 0.1, 0.33],
        "vs30": [300, 800],
        "mechanism": ["reverse", "normal"],
        "hanging_wall": [True, False],
        "component": ["vertical", "horizontal"],
        "probability": [0.2, 0.5],
    },
    "trifunac-lee-1985-intensity": {
        "intensity": [4, 7.5],
        "sediment_depth": [0, 3],
        "period": [3, 0.1],
        "damping": [0, 0.1],
    },
}


@given(st.sampled_from(list(GRIDS)), st.randoms(use_true_random=False), st.sampled_from(["float32", "float64"]))
def test_same_values_whatever_the_order_chunks_or_layout(model, random, dtype):
    grid = GRIDS[model]
    whole = gridpsv.spectra(model, dtype=dtype, **grid)
    names = random.sample(list(grid), len(grid))
    shuffled = gridpsv.spectra(model, dtype=dtype, **{name: grid[name] for name in names})
    assert shuffled.dims == tuple(names)
    np.testing.assert_array_equal(shuffled.transpose(*grid), whole)
    lazy = gridpsv.spectra(model, dtype=dtype, chunks={name: random.randint(1, 3) for name in names[:2]}, **grid)
    assert lazy.chunks is not None
    xr.testing.assert_identical(lazy.compute(), whole)
    # Some inputs become columns of a table of records, one a scalar, and the rest stay axes.
    paired = names[: random.randint(1, len(names))]
    picks = {name: xr.DataArray([random.randrange(len(grid[name])) for _ in range(9)], dims="r") for name in paired}
    picks |= dict.fromkeys(names[len(paired) :][:1], 0)
    expected = whole.isel(picks)
    found = gridpsv.spectra(
        model, dtype=dtype, **(grid | {name: expected[name].reset_coords(drop=True) for name in picks})
    )
    np.testing.assert_array_equal(found.transpose(*expected.dims), expected)


def test_same_values_whatever_the_workers_or_blocks(tmp_path):
    grid = {"magnitude": np.linspace(4, 8, 41), "distance": np.arange(1, 701), "period": np.geomspace(0.01, 100, 150)}
    one, three = (gridpsv.spectra(USC, **(SCENARIO | grid), workers=count) for count in (1, 3))
    np.testing.assert_array_equal(one, three)
    for index in ((0, 0, 0), (17, 350, 77), (40, 699, 149)):
        alone = gridpsv.spectra(USC, **(SCENARIO | {name: grid[name][k] for name, k in zip(grid, index)}))
        assert alone.ndim == 0 and alone == one[index]


def test_labels_and_quantities():
    depth = xr.DataArray([[0, 1, 2], [3, 4, 5]], {"lat": [1.0, 2.0], "lon": [5.0, 6.0, 7.0]})
    inputs = SCENARIO | {"sediment_depth": depth, "period": PERIOD, "dtype": "float64"}
    psv, psa, sd = (gridpsv.spectra(USC, quantity=quantity, **inputs) for quantity in ("psv", "psa", "sd"))
    assert psv.dims == ("lat", "lon", "period") and psv.period.values.tolist() == PERIOD
    assert (psv.name, psv.units, psa.units, sd.units) == ("psv", "cm s-1", "standard_free_fall", "cm")
    assert psv.damping == 0.05 and psv.probability == 0.5 and psv.component == "horizontal"
    assert psv.distance.long_name == "epicentral distance" and psv.sediment_depth.sel(lat=2, lon=6) == 4
    assert psv.extension.values.tolist() == [2, 1, 0, 0, 0]
    np.testing.assert_allclose(psa, psv * 2 * np.pi / psv.period / 980.665, rtol=1e-14)
    np.testing.assert_allclose(sd, psv * psv.period / (2 * np.pi), rtol=1e-14)


def test_inputs_are_left_as_they_were_and_may_be_float32_or_empty():
    period = np.array([0.01, 100], np.float32)
    period.flags.writeable = False
    assert gridpsv.spectra(USC, **SCENARIO, period=period, damping=np.float32(0.2)).shape == (2,)
    none = xr.DataArray(np.empty(0), dims="record")
    assert gridpsv.spectra(USC, **(SCENARIO | {"magnitude": none}), period=[1, 2]).shape == (0, 2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"magnitdue": 6}, ["magnitdue", "Did you mean 'magnitude'"]),
        ({"magnitude": [6, math.nan]}, ["magnitude = NaN", "2 to 9.5"]),
        ({"magnitude": 10}, ["magnitude = 10", "2 to 9.5"]),
        ({"magnitude": True}, ["not a number"]),
        ({"magnitude": [6, "7"]}, ["not a number"]),
        ({"magnitude": np.ma.masked_equal([6, 7], 7)}, ["masked"]),
        ({"magnitude": []}, ["empty"]),
        ({"magnitude": [[5, 6]]}, ["DataArray"]),
        ({"probability": 90}, ["probability = 90", "write 0.9"]),
        ({"probability": 1}, ["ends excluded"]),
        ({"damping": 5}, ["damping = 5", "0 to 0.2", "write 0.05"]),
        ({"sediment_depth": 3500}, ["sediment_depth = 3500", "0 to 20 km", "metres, write 3.5"]),
        ({"sediment_depth": -999}, ["missing value"]),
        ({"sediment_depth": None}, ["sediment_depth is missing"]),
        ({"distance": math.inf}, ["distance = inf"]),
        ({"period": 0}, ["0.01 to 100 s"]),
        ({"component": "vertcal"}, ["Did you mean 'vertical'"]),
        ({"vs30": 400}, ["vs30 is not used"]),
        ({"long_period": "no"}, ["long_period", "true, false"]),
        ({"quantity": "sv"}, ["cannot give"]),
        ({"dtype": "int32"}, ["dtype"]),
        ({"chunks": {"perod": 2}}, ["Did you mean 'period'"]),
        ({"workers": 0}, ["workers = 0"]),
        ({"distance": {"start": 1, "stop": 2, "step": 1e-12}}, ["1e+12 values"]),
        (
            {name: xr.DataArray([5, 6], {"r": [k, 7]}) for k, name in enumerate(["magnitude", "distance"])},
            ["do not line up"],
        ),
        ({name: np.linspace(4, 8, 20000) for name in ("magnitude", "distance", "period")}, ["32 TB", "chunks="]),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(gridpsv.InputError) as caught:
        gridpsv.spectra(USC, **(SCENARIO | {"period": [1, 2]} | change))
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_huge_cube_is_fine_if_lazy():
    axes = {name: np.linspace(4, 8, 5000) for name in ("magnitude", "distance", "period")}
    lazy = gridpsv.spectra(USC, **(SCENARIO | axes), chunks=500)
    assert lazy.nbytes == 5e11
    assert lazy[-1, -1, -1].values == gridpsv.spectra(USC, **(SCENARIO | dict.fromkeys(axes, 8.0)))


def test_job(tmp_path):
    cube = xr.load_dataset(run_job(tmp_path, CUBE_JOB))
    assert cube.distance.values.tolist() == [10, 20, 50] and cube.sizes["magnitude"] == 21
    inputs = {"magnitude": 6.3, "distance": 20, "period": 10, "component": "vertical", "probability": 0.9}
    assert cube.psa.sel(inputs) == gridpsv.spectra(USC, quantity="psa", **(SCENARIO | inputs))
    assert cube.extension.sel(magnitude=6.3).values.tolist() == [1, 0, 0, 2]
    assert cube.gridpsv_format == 1 and cube.job == CUBE_JOB and cube.model == USC
    assert "Lee (2002)" in cube.citation and '"long_period": true' in cube.options and "vertical" in cube.warnings


def test_jobs_of_exceedance_by_products_and_one_value(tmp_path):
    plain = CUBE_JOB.replace('quantities = ["psv", "psa"]', "")
    cube = xr.load_dataarray(run_job(tmp_path, plain.replace("probability = [0.1, 0.5, 0.9]", "level = [0.2, 0.1]")))
    assert cube.name == "exceedance"
    assert cube.sel(magnitude=6.5, distance=20, period=1, level=0.1)[0] == gridpsv.exceedance(
        USC, **SCENARIO, period=1, level=0.1
    )
    cube = xr.load_dataset(run_job(tmp_path, plain + 'quantities = ["sd", "moment"]'))
    assert cube.moment.sel(magnitude=6.5, distance=20, probability=0.5)[0] == gridpsv.spectra(
        USC, quantity="moment", **SCENARIO
    )
    single = f'model = "{USC}"\n[grid]\nperiod = 1\n' + "".join(f"{key} = {value}\n" for key, value in SCENARIO.items())
    for suffix in (".nc", ".zarr"):
        assert xr.load_dataset(run_job(tmp_path, single, suffix=suffix)).psv == gridpsv.spectra(
            USC, **SCENARIO, period=1
        )


def test_elementary_functions():
    @numba.njit
    def each(x):
        out = np.empty((x.size, 4))
        for k, v in enumerate(x):
            out[k] = elementary.exp(v), elementary.expm1(v), elementary.log(abs(v)), elementary.log1p(abs(v))
        return out

    x = np.array([sign * size for sign, size in itertools.product((1, -1), np.geomspace(1e-250, 690, 50_000))])
    x = np.append(x, np.linspace(0.3, 3, 9999))
    np.testing.assert_allclose(each(x).T, [np.exp(x), np.expm1(x), np.log(abs(x)), np.log1p(abs(x))], rtol=1e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_product_of_factors_in_any_layout(dtype):
    """The kernels check no bounds, so the result lies between two guards."""
    rng = np.random.default_rng(0)

    def factor(shape, order):
        own = np.where(rng.random(len(shape)) < 0.7, shape, 1)
        return rng.random(own[order]).transpose(np.argsort(order))

    for _ in range(1500):
        shape = rng.choice([1, 2, 3, 7, 8, 9, 16, 17, 70], rng.integers(1, 5))
        if shape.prod() > 200_000:
            continue
        order = rng.permutation(shape.size)
        a, b = factor(shape, order), factor(shape, order if rng.random() < 0.5 else rng.permutation(shape.size))
        guarded = np.full(shape.prod() + 32, -1, dtype)
        multiply(a, b, guarded[16:-16].reshape(shape))
        assert (guarded[16:-16].reshape(shape) == (a * b).astype(dtype)).all()
        assert (guarded[:16] == -1).all() and (guarded[-16:] == -1).all()
        larger, box = np.full(shape + 2, -1, dtype), (slice(1, -1),) * shape.size
        multiply(a, b, larger[box])
        assert (larger[box] == (a * b).astype(dtype)).all()
        assert (larger != -1).sum() == shape.prod()
