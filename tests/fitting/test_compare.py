import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support import SCENARIO, USC, records, write

import gridpsv

STEP = 0.01
MOTION = np.round(0.1 * np.random.default_rng(0).normal(size=600) * np.hanning(600), 7)
TWO_COLUMNS = "".join(f"{STEP * k:.2f} {value:.7f}\n" for k, value in enumerate(MOTION))
AT2 = (
    "PEER NGA STRONG MOTION DATABASE RECORD\nInvented, 1/1/2000, nowhere, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
    "NPTS=    600, DT=   .0100 SEC\n"
    + "".join("".join(f"{v:14.7E}" for v in row) + "\n" for row in MOTION.reshape(-1, 5))
)


def by_scipy(motion, period, damping):
    """SD, SV and SA from scipy's own solver, on a finer step, with still ground after the record."""
    w, parts = 2 * np.pi / period, int(np.ceil(100 * STEP / period))
    time = np.arange((motion.size + int(period / STEP) + 1) * parts) * STEP / parts
    ground = np.interp(time, STEP * np.arange(motion.size), 980.665 * motion, right=0)
    system = (
        [[0, 1], [-w * w, -2 * damping * w]],
        [[0], [-1]],
        [[1, 0], [0, 1], [w * w, 2 * damping * w]],
        np.zeros((3, 1)),
    )
    return np.abs(signal.lsim(system, ground, time)[1]).max(axis=0) / [1, 1, 980.665]


@pytest.mark.parametrize("damping", [0, 0.05, 0.2])
@pytest.mark.parametrize("period", [0.03, 0.4, 20])
def test_oscillator_against_scipy(tmp_path, period, damping):
    found = gridpsv.response_spectrum(write(tmp_path / "r.AT2", AT2), period=period, damping=damping)
    np.testing.assert_allclose([found.sd, found.sv, found.sa], by_scipy(MOTION, period, damping), rtol=1e-6)
    assert found.psa == pytest.approx(float(found.sd) * (2 * np.pi / period) ** 2 / 980.665)


@pytest.mark.slow
def test_el_centro(shared, cli):
    path = shared / "data" / "records" / "elcentro_1940_180.txt"
    scenario = {"magnitude": 6.95, "distance": 13, "focal_depth": 9, "sediment_depth": 6}
    found = gridpsv.compare(USC, path, period=[0.2, 1, 5], **scenario)
    expected = [by_scipy(np.loadtxt(path)[:, 1], t, 0.05)[0] * 2 * np.pi / t for t in (0.2, 1, 5)]
    np.testing.assert_allclose(found.recorded, expected, rtol=1e-4)
    np.testing.assert_allclose(
        found.predicted, gridpsv.spectra(USC, period=[0.2, 1, 5], probability=[0.1, 0.5, 0.9], **scenario), rtol=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        TWO_COLUMNS,
        "time,acceleration (g)\n" + TWO_COLUMNS.replace(" ", ","),
        "Zeit;acc_g\r\n" + TWO_COLUMNS.replace(" ", ";").replace(".", ",").replace("\n", "\r\n"),
        "# time_s acceleration_cm/s2\n" + "".join(f"{STEP * k:.2f}\t{v * 980.665:.6f}\n" for k, v in enumerate(MOTION)),
        AT2.replace("NPTS=    600, DT=   .0100 SEC", "600   0.0100   NPTS, DT"),
    ],
    ids=range(5),
)
def test_forms_of_a_record(tmp_path, text):
    found = gridpsv.compare(USC, write(tmp_path / "r.txt", text), period=[0.4], **SCENARIO)
    assert found.recorded.item() == pytest.approx(by_scipy(MOTION, 0.4, 0.05)[0] * 2 * np.pi / 0.4, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (AT2[:-500], "cut short"),
        (AT2.replace("ACCELERATION", "VELOCITY"), "not acceleration"),
        (TWO_COLUMNS.replace("\n3.00 ", "\n3.007 "), "row 301.*evenly"),
        ("".join(f"{STEP * k:.2f} {v * 980:.3f}\n" for k, v in enumerate(MOTION)), "give its units"),
    ],
    ids=range(4),
)
def test_bad_records(tmp_path, text, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.compare(USC, write(tmp_path / "r.txt", text), **SCENARIO)


def test_flatfile_statistics_and_usable_band(cli):
    x = {"magnitude": [5.5, 5.5, 6.5, 6.5, 6.5], "distance": [5, 30, 30, 30, 30]}
    median = gridpsv.spectra("boore-1997", quantity="psa", **records(None, **x), period=[0, 2], vs30=400).values
    observed = median * 10 ** np.array([[0.1], [-0.1], [1], [0.2], [5]])
    frame = pd.DataFrame({"Mag": x["magnitude"], "Rjb (km)": x["distance"], "repi_km": 999, "vs30": [400] * 4 + [-999]})
    frame.assign(
        fmin_hz=[0, np.nan, 0.6, 0.5, 0], PGA=observed[:, 0], **{"SA(2.0)": observed[:, 1], "SA(9)": 1}
    ).to_csv("f.csv")
    found = gridpsv.compare("boore-1997", "f.csv")
    assert found.period.values.tolist() == [0, 2] and found["count"].values.tolist() == [4, 3]
    np.testing.assert_allclose(found.bias, [0.3, 0.2 / 3], atol=1e-6)
    np.testing.assert_allclose(found.scatter[0], np.std([0.1, -0.1, 1, 0.2], ddof=1), atol=1e-6)
    np.testing.assert_allclose(found.coverage, [0.75, 1])
    np.testing.assert_allclose(found.bias_by_magnitude, [0, 1.4 / 3], atol=1e-6)
    np.testing.assert_allclose(found.bias_by_distance, [0.1, (-0.1 + 1 + 0.2 - 0.1 + 0.2) / 5], atol=1e-6)
    code, printed, _ = cli("compare", "boore-1997", "f.csv", "--exclude", "Mag=5.5")
    assert code == 0 and "left out: 1 records with no vs30" in printed and "+0.600" in printed


def test_accuracy_on_nga_west2(shared):
    found = gridpsv.compare(USC, shared / "data" / "recorded_spectra.csv", where={"dataset": "ngaw2"})
    bias, coverage = found.bias.round(2), found.coverage.sel(period=slice(0.05, 3)).round(2)
    assert found.sizes["record"] == 874
    assert (bias.sel(period=slice(0.05, 5)).min(), bias.sel(period=slice(0.05, 5)).max()) == (-0.06, 0.18)
    assert (coverage.min(), coverage.max(), bias.sel(period=0.01)) == (0.73, 0.86, 0.23)
