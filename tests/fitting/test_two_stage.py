import numpy as np
import pandas as pd
import pytest
from support import USC, records

import gridpsv

TAU, PHI = 0.15, 0.25


def flatfile(sizes):
    """The 1985 model, with 0.1 h added to its log; and normal scatter between and within events."""
    random, event = np.random.default_rng(3), np.repeat(np.arange(len(sizes)), sizes)
    frame = pd.DataFrame({"magnitude": random.uniform(4, 7.5, len(sizes))[event], "focal_depth": 8.0})
    frame["distance"], frame["sediment_depth"] = random.uniform((5, 0), (150, 5), (event.size, 2)).T
    median = gridpsv.spectra(USC, **records(frame), period=0.5).values
    noise = TAU * random.normal(size=len(sizes))[event] + PHI * random.normal(size=event.size)
    return frame.assign(event_id=event, **{"psv_0.5 (cm/s)": median * 10 ** (0.1 * frame.sediment_depth + noise)})


def test_known_coefficients_and_scatters_are_recovered(tmp_path):
    found = gridpsv.fit("mag-depth", flatfile([2, 8, 60] * 100), method="two-stage", output=tmp_path / "t.csv")
    assert found.tau.item() == pytest.approx(TAU, 0.12) and found.phi.item() == pytest.approx(PHI, 0.03)
    inputs = {"magnitude": [4.5, 5.5, 6.5], "distance": 30, "focal_depth": 8, "sediment_depth": [0, 4], "period": 0.5}
    apart = np.log10(gridpsv.spectra(tmp_path / "t.csv", **inputs) / gridpsv.spectra(USC, **inputs))
    np.testing.assert_allclose(apart, [[0, 0.4]] * 3, atol=0.045)


def test_lone_records_are_refused():
    with pytest.raises(gridpsv.InputError, match="several records"):
        gridpsv.fit("mag-depth", flatfile([1] * 200), method="two-stage")
