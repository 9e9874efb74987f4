import inspect
import pickle

import pytest
from support import POINT, SCENARIO, USC

import gridpsv
from gridpsv.gmm import registry
from gridpsv.psha import settings

NAMED = ("spectra", "exceedance", "hazard", "compare", "fit")


@pytest.mark.parametrize("name", NAMED)
def test_help_describes_every_parameter(name):
    function = getattr(gridpsv, name)
    for parameter in inspect.signature(function).parameters.values():
        assert f"\n    {parameter.name}: " in inspect.getdoc(function) and parameter.annotation is not parameter.empty
    assert pickle.loads(pickle.dumps(function)) is function


def test_no_input_or_setting_is_left_unnamed():
    inputs = {key for name in registry.names() for key in registry.find(name)().inputs}
    for function, wanted in (gridpsv.spectra, inputs), (gridpsv.compare, inputs), (gridpsv.hazard, settings.KEYS):
        assert set(wanted) <= set(inspect.signature(function).parameters)


def test_the_order_is_the_callers_and_a_default_may_be_passed():
    found = gridpsv.spectra(model=USC, period=[1, 2], **SCENARIO | {"magnitude": [6, 7]}, vs30=None)
    assert found.dims == ("period", "magnitude")


def test_a_misspelt_one_gets_the_nearest_name(tmp_path):
    flatfile = tmp_path / "f.csv"
    flatfile.write_text("magnitude,distance,psa_0.2 (g)\n6,20,0.1\n")
    for call, words in (
        (lambda: gridpsv.spectra(USC, **SCENARIO, periods=1), "period"),
        (lambda: gridpsv.spectra(USC, **SCENARIO, period=1, quantiy="psa"), "quantity"),
        (lambda: gridpsv.exceedance(USC, **SCENARIO, period=1, levels=1), "level"),
        (lambda: gridpsv.hazard(USC, sources=POINT, sites={"lon": [20], "lat": [44]}, period=1, worker=1), "workers"),
        (lambda: gridpsv.hazard(USC, source=POINT, sites={"lon": [20], "lat": [44]}, period=1), "sources"),
        (lambda: gridpsv.compare(USC, flatfile, focal_dept=8), "focal_depth"),
        (lambda: gridpsv.fit("first-generation-magnitude-site", flatfile, smothing=0), "smoothing"),
    ):
        with pytest.raises((gridpsv.InputError, TypeError), match=f"Did you mean '{words}'"):
            call()
