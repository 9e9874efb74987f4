"""One invented motion in each layout, and one flatfile under each set of names."""

import numpy as np
import pandas as pd
import pytest
from fitting.test_compare import AT2, MOTION, STEP, by_scipy
from obspy.io.sac import SACTrace
from support import SCENARIO, USC, write

import gridpsv

GAL = 980.665 * MOTION
EXPECTED = by_scipy(MOTION, 0.4, 0.05)[0]


def fields(values, layout, each):
    return "".join("".join(format(v, layout) for v in values[k : k + each]) + "\n" for k in range(0, len(values), each))


def columns(header, *values, mark=","):
    return header + "\n" + "".join(mark.join(f"{v:.8g}" for v in row) + "\n" for row in zip(*values))


def csmip(channel, values):
    blocks = (
        f"   600 points of {kind} data equally spaced at  .010 sec, in {unit}. (8f10.5)\n{fields(own, '10.5f', 8)}"
        for kind, unit, own in (("accel", "cm/sec2", values), ("veloc", "cm/sec", values / 7))
    )
    return f"Corrected accelerogram  Chan  {channel} Deg\n   1   2   3\n{''.join(blocks)}/&  End of data\n"


TIME = STEP * np.arange(600)
REAL = np.where(np.arange(100) == 61, 10.0, np.where(np.arange(100) == 33, 0.005, -999.0))
ESM = "EVENT_NAME: X\nSAMPLING_INTERVAL_S: 0.01\nNDATA: 600\nUNITS: m/s^2\nPGA_CM/S^2: 1\nDATA_TYPE: ACCELERATION\n"
KNET = """Origin Time       2000/01/02 03:04:00
Lat.              35.000
Long.             135.000
Depth. (km)       10
Mag.              6.0
Station Code      XYZ001
Station Lat.      35.1000
Station Long.     135.1000
Station Height(m) 10
Record Time       2000/01/02 03:04:20
Sampling Freq(Hz) 100Hz
Duration Time(s)  6
Dir.              N-S
Scale Factor      2000(gal)/8388608
Max. Acc. (gal)   250.000
Last Correction   2000/01/02 03:04:05
Memo.
"""
LAYOUTS = {
    "esm": ESM + fields(GAL / 100, ".8f", 1),
    "csmip": csmip("1:  90", GAL),
    "cosmos": "Corrected acceleration (Format v01.20 with 13 text lines)\nSta Chan   1: 90 deg\n"
    f" 100 Real-header values follow on 20 lines, Format= (5F15.6)\n{fields(REAL, '15.6f', 5)}"
    '   1 Comment line(s) follow, each starting with a "|":\n| invented\n'
    f"     600 acceleration pts, approx   6 secs, units=cm/sec2(04),Format=(8F10.5)\n{fields(GAL, '10.5f', 8)}"
    "End-of-data for Chan 1 acceleration\n",
    "at2 in m/s2": "title\nplace\nACCELERATION TIME SERIES IN M/S2\nNPTS= 600, DT= 10 MSEC\n"
    + fields(GAL / 100, "15.7E", 5),
    "at2 in gal": f"title\nplace\nACCELERATION (GAL)\nNPTS= 600, DT= .01 SEC\n{fields(GAL, '15.7E', 5)}",
    "ms": columns("time (ms),acceleration (mg)", 1000 * TIME, 1000 * MOTION),
    "row of units": columns("t;a\nms;in/s2", 1000 * TIME, GAL / 2.54, mark=";"),
    "units above": columns("# Units: cm/s/s\n# Time in ms", 1000 * TIME, GAL, mark=" "),
    "count and step": columns(" 600 0.01", TIME + STEP, MOTION, mark="  "),
    "time second": columns("acc [m/s^2],time [s]", GAL / 100, TIME),
    "with velocity": columns("time\tacc (ft/s2)\tvel (ft/s)", TIME, GAL / 30.48, GAL, mark="\t"),
    "samples alone": "dt = 0.01 s\nunits: gal\n" + fields(GAL, ".6f", 1),
}


def sd(path, **keys):
    return gridpsv.response_spectrum(path, period=0.4, **keys).sd.item()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_layouts(tmp_path, layout):
    path = write(tmp_path / "record.dat", LAYOUTS[layout])
    assert sd(path) == pytest.approx(EXPECTED, rel=1e-5)
    assert gridpsv.compare(USC, path, period=0.4, **SCENARIO).recorded.item() == pytest.approx(
        EXPECTED * 2 * np.pi / 0.4, rel=1e-5
    )


def test_knet_counts_lose_their_offset(tmp_path):
    path = write(tmp_path / "r.NS", KNET + fields(np.rint(GAL * 8388608 / 2000).astype(int) + 90000, "9d", 8))
    assert sd(path) == pytest.approx(by_scipy(MOTION - MOTION.mean(), 0.4, 0.05)[0], rel=1e-5)


@pytest.mark.parametrize("how", [{"byteorder": "little"}, {"byteorder": "big"}, {"ascii": True}])
def test_sac(tmp_path, how):
    def saved(values, kind):
        SACTrace(delta=STEP, idep=kind, data=values.astype("f4")).write(str(tmp_path / "r"), **how)
        return tmp_path / "r"

    assert sd(saved(1e7 * GAL, "iacc")) == pytest.approx(EXPECTED, rel=1e-5)
    assert sd(saved(GAL, "iunkn"), units="cm/s2") == pytest.approx(EXPECTED, rel=1e-5)
    for values, kind, words in (
        (GAL, "ivel", "not acceleration"),
        (GAL, "iacc", "not in nm/s2"),
        (MOTION, "iunkn", "give its units"),
    ):
        with pytest.raises(gridpsv.InputError, match=words):
            sd(saved(values, kind))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (csmip("1:  90", 2 * GAL) + csmip("2: 360", GAL), "360"),
        (columns("time,NS (g),EW (g)", TIME, 2 * MOTION, MOTION), "ew"),
    ],
    ids=["csmip", "columns"],
)
def test_several_channels(tmp_path, text, name):
    path = write(tmp_path / "r", text)
    with pytest.raises(gridpsv.InputError, match="choose one with channel"):
        sd(path)
    assert sd(path, channel=2) == sd(path, channel=name) == pytest.approx(EXPECTED, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAYOUTS["esm"].replace("ACCELERATION", "VELOCITY"), "not acceleration"),
        (LAYOUTS["esm"][:-40], "cut short"),
        (LAYOUTS["cosmos"].replace("cm/sec2(04)", "counts (50)"), "'counts'"),
        (LAYOUTS["cosmos"].replace("approx   6", "approx  12"), "do not last"),
        (LAYOUTS["ms"].replace("\n0,", "\nabout 0,"), "row 2"),
        (AT2.replace("OF G", "OF BLORPS"), "'BLORPS' is unknown"),
        (columns("time,acc (cm/s)", TIME, MOTION), "'cm/s' is not one of"),
        (columns("time,acc", np.cumsum([0.009] * 300 + [0.011] * 300), MOTION), "not evenly spaced"),
        ("A note\nthat is no record\n", "layout that is read: PEER AT2.*Nor is it a flatfile"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.compare(USC, write(tmp_path / "r.txt", text), **SCENARIO)


RECORDS = pd.DataFrame(
    {"event": list("aabc"), "mag": [6.2, 6.2, 5.6, 7], "rjb": [9, 30, 14, 55.0], "vs30": [300, 450, 700, 380.0]}
    | {
        "rake": [90, 90, -100, 5],
        "fmin": [0.1, 1.25, 0.125, 0.25],
        "psa_0.3": [0.5, 0.2, 0.1, 0.15],
        "psa_1": [0.2, 0.06, 0.02, 0.09],
    }
)
PEER = [
    "EQID",
    "Earthquake Magnitude",
    "Joyner-Boore Dist. (km)",
    "Vs30 (m/s) selected\nfor analysis",
    "Rake Angle (deg)",
]
PEER += ["Lowest Usable Freq - Ave. Component (Hz)", "T0.300S", "T1.000S"]
NEW_NAMES = {
    "peer": (PEER, {}),
    "esm": (
        ["event_id", "Mw", "JB_dist", "vs30_m_sec", "es_rake", "U_hp", "rotD50_T0_300", "rotD50_T1_000"],
        {5: 0.8, 6: 980.665, 7: 980.665},
    ),
    "shakemap": ([*RECORDS.columns[:6], "psa03 (%g)", "psa10 (%g)"], {6: 100, 7: 100}),
    "units": (
        ["event", "mag", "rjb_mi", "vs30_fps", "rake", "fmin", "PSA(0.3) [m/s2]", "psa_1Hz_gal"],
        {2: 1 / 1.609344, 3: 1 / 0.3048, 6: 9.80665, 7: 980.665},
    ),
    "no points": ([*RECORDS.columns[:6], "psa_0_3", "psa_1p0"], {}),
}


@pytest.mark.parametrize("kind", NEW_NAMES)
def test_flatfile_names(tmp_path, kind):
    header, factors = NEW_NAMES[kind]
    frame = RECORDS.assign(**{RECORDS.columns[k]: RECORDS.iloc[:, k] * factor for k, factor in factors.items()})
    frame.set_axis(header, axis=1).to_csv(tmp_path / "f.csv", index=False)
    found, expected = gridpsv.compare("boore-1997", tmp_path / "f.csv"), gridpsv.compare("boore-1997", RECORDS)
    assert found["count"].values.tolist() == [4, 3] and found.period.values.tolist() == [0.3, 1]
    np.testing.assert_allclose(found.residual, expected.residual, atol=1e-9)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (RECORDS.assign(**{"psa_0.3": 200, "psa_1": 50}), "cannot be in g.*cm/s2"),
        (RECORDS.rename(columns={"psa_0.3": "psa030", "psa_1": "psa100"}), "ambiguous"),
        (RECORDS.rename(columns={"psa_0.3": "psa10", "psa_1": "psa30"}), "ambiguous"),
        (RECORDS.rename(columns={"psa_1": "psa_1 (cm)"}), "'cm' is not one of"),
    ],
    ids=range(4),
)
def test_flatfile_refusals(frame, words):
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.compare("boore-1997", frame)


def test_records_of_unknown_events_are_not_one_event():
    rng = np.random.default_rng(0)
    event = rng.integers(0, 30, 300)
    frame = pd.DataFrame({"mag": np.linspace(4, 7, 30)[event], "hypo_depth": 8, "repi": rng.uniform(5, 150, 300)})
    frame["sediment_depth"], frame["psv_0.5"] = (
        rng.uniform(0, 5, 300),
        10 ** (frame.mag / 2 - rng.normal(2.5, 0.3, 300)),
    )
    for code in ("", "n/a", "-9999"):
        assert gridpsv.fit("mag-depth", frame.assign(eqid=np.where(event < 5, event.astype(str), code))).events == 30
