import numpy as np
import pytest
from scipy.stats import norm
from support import TABLES, read, records

import gridpsv

VS30 = {"rock": 800, "stiff": 500, "soft": 250, "B": 500}
MODELS = ["boore-1997", "boore-1994", "abrahamson-silva-1997", "ambraseys-1996", "ambraseys-2005", "sadigh-1997"]


def moments(model, **inputs):
    """The median in g, and sigma."""
    both = gridpsv.spectra(model, quantity="psa", dtype="float64", probability=[0.5, norm.cdf(1)], **inputs).values
    return both[0], np.log(both[1] / both[0])


def scenario(model):
    return {"magnitude": 6.2, "distance": 15} | ({} if model == "sadigh-1997" else {"vs30": 400})


@pytest.mark.parametrize(
    ("stem", "error"),
    [
        ("boore_1997", 1e-4),
        ("boore_1994", 1.15e-3),
        ("abrahamson_silva_1997", 1.25e-3),
        ("abrahamson_silva_1997_vertical", 5.35e-4),
        ("ambraseys_1996", 1e-4),
        ("ambraseys_2005", 3.55e-4),
        ("ambraseys_2005_vertical", 3.55e-4),
        ("sadigh_1997", 3.75e-3),
    ],
)
def test_other_programs(shared, stem, error):
    """Each error is the rounding of the other program's table, or its value of g."""
    table = read(shared / "reference" / "other_models" / f"{stem}.csv")
    columns = {"magnitude": table.iloc[:, 0], "distance": table.iloc[:, 1], "period": table.period_s}
    for name, values in table.items():
        if name in ("site", "site_class", "vs30_mps"):
            columns["vs30"] = values if name == "vs30_mps" else values.map(VS30)
        elif name == "F":
            columns["mechanism"] = values.map({0: "strike-slip", 0.5: "reverse-oblique", 1: "reverse"})
            columns |= {"hanging_wall": table.HW == 1, "vs30": np.where(table.S == 1, 599, 600)}
        elif name == "mechanism":
            columns[name] = values
    inputs = records(None, **columns) | {"component": "vertical" if "vertical" in stem else "horizontal"}
    model = stem.removesuffix("_vertical").replace("_", "-")
    median, sigma = moments(model, **inputs)
    assert np.nanmax(np.abs(median / table.median_g - 1)) < error
    assert np.nanmax(np.abs(sigma - table.sigma_ln)) < 1e-3
    for option in ("random", "random-1997") if stem == "boore_1997" else ():
        expected = table[f"sigma_ln_{option.replace('-', '_')}"]
        assert np.nanmax(np.abs(moments(model, sigma=option, **inputs)[1] - expected)) < 1e-3


@pytest.mark.parametrize("model", MODELS)
def test_interpolates_median_and_sigma_in_log_period(model):
    low, high = read(TABLES / f"{model.replace('-', '_')}.csv")["T"].iloc[-2:]
    median, sigma = moments(model, **scenario(model), period=[low, low**0.7 * high**0.3, high])
    assert median[1] == pytest.approx(median[0] ** 0.7 * median[2] ** 0.3, rel=1e-12)
    assert sigma[1] == pytest.approx(0.7 * sigma[0] + 0.3 * sigma[2], rel=1e-12)
    level = median[1] * np.exp(6 * sigma[1])
    found = gridpsv.exceedance(model, **scenario(model), period=low**0.7 * high**0.3, level=level)
    assert found == pytest.approx(norm.sf(6), rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"period": 5.1}, "never extrapolated"),
        ({"period": 0.005}, "0 for PGA"),
        ({"period": 0}, "no PSV"),
        ({"period": 1, "damping": 0.2}, "0.05 only"),
        ({"period": 1, "sediment_depth": 1}, "not used"),
    ],
)
def test_refuses_what_it_lacks(model, change, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.spectra(model, **scenario(model), **change)


@pytest.mark.parametrize("model", MODELS)
def test_finite_over_the_allowed_range_with_a_warning(model):
    inputs = scenario(model) | {"magnitude": np.linspace(2, 9.5, 16), "distance": [0, 1, 2000], "period": [0, 0.1, 2]}
    with pytest.warns(gridpsv.GridpsvWarning, match="outside the range"):
        median, sigma = moments(model, **inputs)
    assert np.isfinite(median).all() and median.min() > 0 and sigma.min() > 0


def test_terms_that_the_other_programs_do_not_reach():
    def row(stem):
        return read(TABLES / f"{stem}.csv").set_index("T").loc[1.0]

    def ratios(model, **inputs):
        median = moments(model, **(scenario(model) | {"period": 1} | inputs))[0]
        return median / median[0]

    vs30, c = [751, 750, 360, 359], row("ambraseys_2005")
    np.testing.assert_allclose(np.log10(ratios("ambraseys-2005", vs30=vs30)), [0, c.a7, c.a7, c.a6])
    found = ratios("ambraseys-2005", mechanism=["strike-slip", "normal", "reverse", "odd"])
    np.testing.assert_allclose(np.log10(found), [0, c.a8, c.a9, c.a10])
    c = row("boore_1994")
    np.testing.assert_allclose(np.log10(ratios("boore-1994", vs30=vs30)), [0, c.b6, c.b6, c.b7])
    found = ratios("boore-1994", mechanism=["unspecified", "strike-slip", "reverse", "normal"])
    np.testing.assert_allclose(np.log10(found), [0, c.bSS - c.b1, c.bRS - c.b1, 0])
    inputs = {"magnitude": 7, "distance": [3, 6, 12, 24.3, 25], "vs30": 760, "period": 1}
    off, over = moments("abrahamson-silva-1997", hanging_wall=[False, True], **inputs)[0]
    taper = np.array([0, 0.5, 1, 0.1, 0])
    np.testing.assert_allclose(np.log(over / off), row("abrahamson_silva_1997").a9 * taper, atol=1e-12)
