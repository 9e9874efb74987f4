"""`export` and `plot` give exactly what was selected, or refuse."""

import csv

import numpy as np
import pandas as pd
import pytest
from support import POINT

import gridpsv
from gridpsv.plot import draw

MODELS = {"boore-1997": 0.4, "sadigh-1997": 0.3, "ambraseys-2005": 0.3}


@pytest.fixture(scope="module")
def result():
    sites = {"lon": [20.1, 20.1, 20.3, 20.1], "lat": [44.0, 44.2, 44.2, 44.0], "name": ["a", "b", "a\r=1+1", "a"]}
    how = {"period": [0.2, 1], "vs30": [300, 400, 500, 600], "disaggregation": {"sites": ["b"]}}
    return gridpsv.hazard(MODELS, sources=POINT, sites=sites, **how)


def exported(result, tmp_path, **how):
    gridpsv.export_result(result, tmp_path / "out.csv", **how)
    return pd.read_csv(tmp_path / "out.csv")


@pytest.mark.parametrize("models", [["sadigh-1997"], "sadigh-1997,boore-1997", list(MODELS)])
def test_listed_models_are_never_their_mean(result, tmp_path, models):
    names = models.split(",") if isinstance(models, str) else models
    expected = result.branch_psa.isel(site=1).sel(poe=0.1, branch=names)
    select = {"model": models, "site": "b", "poe": 0.1}
    np.testing.assert_allclose(exported(result, tmp_path, select=select).branch_psa, expected.values.ravel(), 1e-6)
    lines = draw(result, "uhs", select=select).axes[0].lines
    np.testing.assert_allclose([line.get_ydata() for line in lines], expected, 1e-6)


@pytest.mark.parametrize(
    ("select", "rows"), [({"site": "a"}, [0, 3]), ({"lon": 20.1}, [0, 1, 3]), ({"lon": 20.1, "lat": 44.2}, [1])]
)
def test_every_site_that_matches(result, tmp_path, select, rows):
    found = exported(result, tmp_path, select=select | {"poe": 0.1, "period": 1})
    np.testing.assert_allclose(found.psa, result.psa.sel(poe=0.1, period=1)[rows], 1e-6)


def test_what_cannot_be_given_is_refused(result, tmp_path):
    for how, words in (
        ({"select": {"model": "boore-1997"}, "variable": "mean_magnitude"}, "models together"),
        ({"select": {"site": "b"}, "variable": "share"}, "chosen_site"),
        ({"select": {"model": "boore-1997,sadigh-1997"}, "format": "openquake-uhs"}, "one branch"),
        ({"select": {"period": []}}, "empty"),
    ):
        with pytest.raises(gridpsv.InputError, match=words):
            exported(result, tmp_path, **how)
    for kind, select in (("map", {"period": [0.2, 1]}), ("uhs", {"site": "a", "poe": [0.1, 0.02]})):
        with pytest.raises(gridpsv.InputError, match="shows one"):
            draw(result, kind, select=select)
    with pytest.raises(gridpsv.InputError, match="models together"):
        draw(result, "disaggregation", select={"model": "boore-1997"})
    with pytest.warns(gridpsv.GridpsvWarning, match="does not vary with level"):
        exported(result, tmp_path, select={"level": 0.1})


def test_a_carriage_return_stays_in_its_cell(result, tmp_path):
    gridpsv.export_result(result, tmp_path / "out.csv", select={"poe": 0.1, "period": 1})
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == result["name"].values.tolist()
