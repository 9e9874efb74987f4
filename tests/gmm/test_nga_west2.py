"""The NGA-West2 models, damping scaling and RotD100."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from support import TABLES, read, records

import gridpsv
from gridpsv.gmm import registry

ASK, BSSA, CB, CY = MODELS = (
    "abrahamson-silva-kamai-2014",
    "boore-stewart-seyhan-atkinson-2014",
    "campbell-bozorgnia-2014",
    "chiou-youngs-2014",
)
PLAIN = {"magnitude": 6.8, "distance": 12, "vs30": 300}


def psa(model, quantity="psa", **inputs):
    return gridpsv.spectra(model, quantity=quantity, dtype="float64", **inputs)


def check(model, rows, **options):
    rows = rows.rename(columns={"joyner_boore_distance" if model == BSSA else "rupture_distance": "distance"})
    inputs = records(
        rows[[name for name in rows if name in registry.find(model)().inputs and rows[name].notna().any()]]
    )
    for quantity in ("psa", "sigma", "tau", "phi"):
        np.testing.assert_allclose(
            psa(model, quantity, **inputs, **options), rows.get(quantity, rows["median"]), rtol=1e-8
        )
    upper = psa(model, **inputs, **options, probability=norm.cdf(1))
    np.testing.assert_allclose(upper, rows["median"] * np.exp(rows.sigma), rtol=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_against_openquake(shared, model):
    folder = shared / "reference" / "modern_models"
    check(model, read(folder / f"{model.replace('-', '_')}.csv"))
    for region, rows in read(folder / "regions.csv").query("model == @model").groupby("region"):
        check(model, rows, region=region)


def test_one_scenario_without_the_reference_data():
    """OpenQuake 3.26.2 gives these."""
    inputs = {
        "magnitude": 7,
        "distance": 10,
        "joyner_boore_distance": 10,
        "rx": 10,
        "dip": 90,
        "top_depth": 0,
        "rake": 0,
    }
    inputs |= {"vs30": 760, "vs30_measured": True, "z1p0": 0.048, "period": [0, 1]}
    np.testing.assert_allclose(psa(CY, **inputs), [0.25982, 0.17918], rtol=3e-5)
    np.testing.assert_allclose(psa(CY, "sigma", **inputs), [0.55313, 0.68273], rtol=3e-5)


@pytest.mark.parametrize("model", MODELS)
def test_between_rows_and_on_a_grid(model):
    inputs = PLAIN | {"magnitude": [5, 7], "distance": [0, 30], "vs30": [200, 900], "mechanism": ["normal", "reverse"]}
    for quantity, scale in (("psa", np.log), ("sigma", np.asarray)):
        found = scale(psa(model, quantity, period=[3, 12**0.5, 4], **inputs).values)
        if model != BSSA:  # which has rows between those
            np.testing.assert_allclose(found[1], 0.5 * (found[0] + found[2]), rtol=1e-10)
        one = psa(model, quantity, period=3, magnitude=7, distance=0, vs30=200, mechanism="reverse")
        assert found[0, 1, 0, 0, 1] == pytest.approx(scale(one.values), rel=1e-12)


@pytest.mark.parametrize("wall", [False, True])
@pytest.mark.parametrize("distance", [3, 8, 25, 90])
@pytest.mark.parametrize("model", [ASK, CB, CY])
def test_a_plain_scenario_is_a_real_rectangle(model, distance, wall):
    """The site lies 50 degrees from the strike. Its place is found here by search."""
    dip, top = np.radians(40), (2.704 - 1.226 * (6.8 - 5.849)) ** 2
    widths = {ASK: 10 ** (0.45 * 6.8 - 1.75), CB: (15 - top) / np.sin(dip), CY: 10 ** (0.41 * 6.8 - 1.61)}
    down, direction = (
        np.linspace(0, widths[model], 20001),
        np.array([np.sin(np.radians(50)) * (2 * wall - 1), np.cos(np.radians(50))]),
    )

    def shortest(ray, depth=1):
        rx, ry0 = ray * direction
        return np.sqrt((rx - down * np.cos(dip)) ** 2 + ry0**2 + depth * (top + down * np.sin(dip)) ** 2).min()

    ray = brentq(lambda ray: shortest(ray) - distance, 0, 200)
    exact = {
        "rake": 90,
        "dip": 40,
        "top_depth": top,
        "rx": ray * direction[0],
        "joyner_boore_distance": shortest(ray, 0),
    }
    exact |= {ASK: {"width": widths[ASK], "ry0": ray * direction[1]}, CB: {"width": widths[CB]}, CY: {}}[model]
    exact |= {"focal_depth": top + np.exp(2.325)} if model == CB else {}
    inputs = PLAIN | {"distance": distance, "period": [0.1, 2]}
    plain, told = psa(model, **inputs, mechanism="reverse", hanging_wall=wall), psa(model, **inputs, **exact)
    np.testing.assert_allclose(plain, told, rtol=1e-6)
    assert set(plain.estimated_inputs.split(", ")) - set(told.estimated_inputs.split(", ")) == set(exact)


def test_the_two_hanging_wall_tapers():
    inputs = PLAIN | {
        "rake": 90,
        "dip": 45,
        "top_depth": 0,
        "width": 15,
        "rx": 5,
        "joyner_boore_distance": 9,
        "vs30": 1000,
        "period": 0,
    }
    off, by_rjb = psa(ASK, **inputs, ry0=9), psa(ASK, **inputs, ry0=9, hanging_wall_taper="rjb")
    x = 5 / (15 * 0.5**0.5)
    assert off == psa(ASK, **inputs | {"rx": -5}) and by_rjb == psa(ASK, **inputs)
    assert np.log(by_rjb / off) == pytest.approx(0.6 * 1.06 * (0.25 + 1.5 * x - 0.75 * x * x) * 0.7)


def test_damping_scaling(shared):
    rows = read(shared / "reference" / "modern_models" / "rezaeian_2014.csv")
    x = records(rows[["magnitude", "period"]]) | {"vs30": 400, "damping_scaling": "rezaeian-2014"}
    distance, damping = records(rows[["rupture_distance", "damping"]]).values()
    for model, own in ((CY, {"distance": distance}), (BSSA, {"distance": 3, "rupture_distance": distance})):
        ratio = psa(model, **x, **own, damping=damping) / psa(model, **x, **own)
        np.testing.assert_allclose(ratio, np.where(rows.damping == 0.05, 1, rows.dsf), rtol=1e-8)
    table, sigma = read(TABLES / "rezaeian_2014.csv").set_index("T"), psa(CY, "sigma", **x, distance=distance).values
    rhos = table.filter(like="rho").rename(columns=lambda name: float(name[4:]) / 100)
    rho = np.array([np.interp(row.damping, rhos.columns, rhos.loc[row.period]) for row in rows.itertuples()])
    expected = np.sqrt(sigma**2 + rows.sigma_dsf**2 + 2 * rho * sigma * rows.sigma_dsf)
    np.testing.assert_allclose(psa(CY, "sigma", **x, distance=distance, damping=damping), expected, rtol=1e-8)


@pytest.mark.parametrize("model", ["boore-1997", "ambraseys-2005", CB])
def test_damping_scaling_leaves_pga_and_five_percent_alone(model):
    found = psa(model, **PLAIN, period=[0, 0.5], damping=[0.02, 0.05, 0.2], damping_scaling="rezaeian-2014")
    plain = psa(model, **PLAIN, period=[0, 0.5]).values
    np.testing.assert_allclose([*found[0], found[1, 1]], plain[[0, 0, 0, 1]], rtol=1e-12)
    assert 1.2 < found[1, 0] / plain[1] < 1.4 and 0.5 < found[1, 2] / plain[1] < 0.65


def test_rotd100_and_pgv():
    table = read(TABLES / "shahi_baker_2014.csv")
    inputs = PLAIN | {"period": table["T"].values}
    np.testing.assert_allclose(psa(CB, **inputs, horizontal="rotd100") / psa(CB, **inputs), table.ratio, rtol=1e-8)
    np.testing.assert_allclose(
        psa(CB, "sigma", **inputs, horizontal="rotd100"), np.hypot(psa(CB, "sigma", **inputs), table.sigma.values)
    )
    c = read(TABLES / "boore_stewart_seyhan_atkinson_2014.csv").iloc[0]
    r = np.hypot(12, c.h)
    expected = np.exp(c.e0 + c.e6 * (6.8 - c.Mh) + (c.c1 + c.c2 * 2.3) * np.log(r) + c.c3 * (r - 1))
    assert psa(BSSA, "pgv", **PLAIN | {"vs30": 760}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "change", "words"),
    [
        (CY, {"damping": 0.1}, "damping_scaling"),
        (CY, {"damping": 0.4, "damping_scaling": "rezaeian-2014"}, "0.5 to 30%"),
        (CY, {"damping_scaling": "rezaeian"}, "Did you mean 'rezaeian-2014'"),
        (CY, {"region": "turkey"}, "not allowed"),
        (CY, {"z1p0": 48}, "metres"),
        (CY, {"rake": 90, "mechanism": "normal"}, "disagree"),
        (CY, {"rx": -3, "hanging_wall": True}, "disagree"),
        (CY, {"joyner_boore_distance": 20}, "exceeds the distance"),
        (CY, {"period": 12, "horizontal": "rotd100"}, "0.01 to 10 s"),
        (BSSA, {"rx": 3}, "rx is not used"),
        ("ambraseys-2005", {"component": "vertical", "damping_scaling": "rezaeian-2014"}, "horizontal motion"),
    ],
)
def test_refusals(model, change, words):
    with pytest.raises(gridpsv.InputError, match=words):
        psa(model, **PLAIN | {"period": 1} | change)


def test_compare_estimates_what_each_record_lacks():
    frame = pd.DataFrame(
        {"mag": 6.8, "rrup": 12, "vs30": 300, "rake": [90, np.nan], "z1pt0": [500, -999], "psa_1": 0.2}
    )
    expected = [psa(CY, **PLAIN, period=1, rake=90, z1p0=0.5).item(), psa(CY, **PLAIN, period=1).item()]
    np.testing.assert_allclose(gridpsv.compare(CY, frame).residual[:, 0], np.log10(0.2 / np.array(expected)))


def test_on_real_records_that_give_no_geometry(shared):
    for model in MODELS:
        found = gridpsv.compare(model, shared / "data" / "recorded_spectra.csv", where={"dataset": "ngaw2"})
        assert abs(found.bias.sel(period=slice(0, 3))).max() < 0.2 and found.sizes["record"] > 850
