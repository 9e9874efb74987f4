"""Users' tables, their audit, and fitting. Every coefficient made here is invented."""

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from support import POINT, SCENARIO, TABLES, USC, read, records, write

import gridpsv
from gridpsv.gmm.usc.forms import FORMS

PERIODS = [0.1, 0.2, 0.5, 1.0, 2.0]
RICHTER = read(TABLES / "richter_attenuation.csv").to_numpy().T
FIRST = {"b": -0.7, "c": 4.1, "d": -0.06, "e": 0.2, "f": 0.11, "g": 0.0008}
SECOND = {"b1": 0.5, "b2": 0.07, "b3": -0.15, "b5": -3.6, "b6": -0.095}
SOIL = {"b7_1": 0.08, "b7_2": 0.19}
THIRD = {"a0": -0.9, "b1": 0.1, "b2": 0.06, "b3": -0.2, "b4": -2.4, "b5": -0.07, "b70": -0.001, "b71": -0.003}
INTENSITY = {"b": 0.3, "c": -1.4, "d": 0.08, "e": -0.3}
MMI = {"b1": 0.31, "b2": 0.05, "b3": -0.12, "b4": -1.3}
TRUTH = {
    "first-generation-magnitude-site": FIRST | {"a": -1.0},
    "first-generation-magnitude-depth": FIRST,
    "first-generation-intensity-site": INTENSITY | {"a": 1.0},
    "first-generation-intensity-depth": INTENSITY,
    "mag-depth": SECOND,
    "mag-site": SECOND,
    "mmi-depth": MMI,
    "mmi-site": MMI,
    "mag-depth-soil": SECOND | SOIL | {"b4": -0.03},
    "mag-site-soil": {
        "b1": 0.5,
        "b2_1": -0.1,
        "b2_2": -0.22,
        "b3": -0.15,
        "b4_1": 0.09,
        "b4_2": 0.14,
        "b5": -3.6,
        "b6": -0.095,
    }
    | SOIL,
    "third-generation-i": THIRD | {"b6_1": 0.1, "b6_2": 0.2},
    "third-generation-ii": THIRD | {"b6_1": 0.1, "b6_2": 0.2},
    "third-generation-iii": THIRD,
    "third-generation-iv": THIRD,
}
PUBLISHED = {
    "trifunac_lee_1985_magnitude": "mag-depth",
    "trifunac_lee_1985_intensity": "mmi-depth",
    "trifunac_lee_1979_intensity": "first-generation-intensity-depth",
    "trifunac_anderson_1978_sv_intensity": "first-generation-intensity-site",
}


def row(form, period):
    residual = {"alpha": 3.0, "beta": 0.4, "n": 3.0}
    if "a" in TRUTH[form]:  # a is defined by making e(p) as near p as a line can
        p = np.arange(1, 20) / 20
        residual["alpha"], residual["beta"] = np.polyfit(p, oracle.residual(p, 1, 0, 3), 1)
    return {
        name: value * (1 + 0.1 * np.log10(period) * (name != "a")) for name, value in TRUTH[form].items()
    } | residual


def save(path, form, frame, units="cm/s", quantity="psv"):
    return write(path, f"# form: {form}\n# units: {units}\n# quantity: {quantity}\n" + frame.to_csv(index=False))


def invented(path, form, **about):
    return save(path, form, pd.DataFrame([{"damping": 0.05, "period": t} | row(form, t) for t in PERIODS]), **about)


def scenarios(form, count, seed, magnitudes=(4, 7.5)):
    rng = np.random.default_rng(seed)
    x = {"magnitude": np.repeat(rng.uniform(*magnitudes, count // 10), 10), "distance": 300 * rng.random(count) ** 2}
    x |= {
        "focal_depth": rng.uniform(3, 20, count),
        "sediment_depth": rng.uniform(0, 6, count),
        "rock_path": rng.random(count),
    }
    x |= {
        "geology": rng.integers(0, 3, count),
        "soil": rng.integers(0, 3, count),
        "intensity": rng.integers(3, 10, count),
    }
    x |= {"component": rng.choice(["horizontal", "vertical"], count)}
    return {name: x[name] for name in FORMS[form].inputs}


def spectra(form, x, p):
    """[record, period], by the oracle."""
    columns = []
    for k, period in enumerate(PERIODS):
        c = row(form, period)
        e = oracle.residual(p if np.isscalar(p) else p[:, k], c["alpha"], c["beta"], c["n"])
        columns.append(10 ** oracle.log_spectrum(form, c, x, period, e, RICHTER))
    return np.transpose(columns)


def flatfile(path, form, count=20000):
    x = scenarios(form, count, 1)
    observed = spectra(form, x, np.random.default_rng(2).random((count, len(PERIODS))))
    frame = pd.DataFrame(
        x | {"event_id": np.arange(count) // 10} | {f"psv_{t}": own for t, own in zip(PERIODS, observed.T)}
    )
    frame.to_csv(path, index=False, float_format="%.6g")
    return frame


def test_every_form_is_tested():
    assert set(TRUTH) == set(FORMS)


@pytest.mark.parametrize("form", TRUTH)
def test_form_follows_its_equation(tmp_path, form):
    x = scenarios(form, 400, 0, magnitudes=(2, 9.5))
    table = invented(tmp_path / "t.csv", form, units="in/s")
    found = gridpsv.spectra(table, **records(None, **x), period=PERIODS, probability=0.83, dtype="float64")
    np.testing.assert_allclose(found, 2.54 * spectra(form, x, 0.83), rtol=1e-8)
    assert "out of line" not in found.warnings


@pytest.mark.parametrize("form", ["first-generation-magnitude-site", "third-generation-ii"])
def test_table_in_a_hazard_job(tmp_path, form):
    table = invented(tmp_path / "t.csv", form, **({"units": "g", "quantity": "sa"} if "first" in form else {}))
    site = {"geology": 1} if "first" in form else {"sediment_depth": 3.3, "soil": 2, "rock_path": 0.37}
    found = gridpsv.hazard(table, sources=POINT, sites={"lon": 20.2, "lat": 44.1}, period=1, poe=0.02, **site)
    x = site | {"magnitude": np.array([5, 6, 7]), "distance": oracle.great_circle(20, 44, 20.2, 44.1)}
    x |= {"focal_depth": 10, "component": "horizontal"}
    c = row(form, 1)
    e = np.log10(found["sa" if "first" in form else "psv"].item()) - oracle.log_spectrum(form, c, x, 1, 0, RICHTER)
    assert oracle.survival(e, c["alpha"], c["beta"], c["n"]) @ POINT["rates"] == pytest.approx(
        1 / found.return_period.item(), rel=3e-3
    )


@pytest.mark.parametrize("shift", [0, 159.9])
def test_the_rock_share_of_each_path_comes_from_a_map(tmp_path, shift):
    """Basement lies west of 20.1, which is a quarter of one path, and all of the other."""
    table, lon, lat = (
        invented(tmp_path / "t.csv", "third-generation-iv"),
        np.arange(19.51, 20.7, 0.02),
        [43.5, 44, 44.5],
    )
    geology = xr.DataArray([2 * (lon < 20.1)] * 3, {"lat": lat, "lon": lon + shift}, name="geology")
    geology.to_netcdf(tmp_path / "g.nc")
    sites = {"lon": np.array([20.4, 19.7]) + shift, "lat": [44.1, 44.0], "sediment_depth": 2}
    job = {"sources": POINT | {"lon": 20 + shift}, "period": [0.2, 1], "max_distance": 80}
    found = gridpsv.hazard(table, sites=sites, rock_path={"geology": tmp_path / "g.nc"}, **job).psa
    expected, other = (gridpsv.hazard(table, sites=sites, rock_path=own, **job).psa for own in ([0.25, 1], [0.3, 0.95]))
    assert (np.abs(found - expected) < 0.3 * np.abs(other - expected)).all()
    sites["lon"] += 0.5
    with pytest.raises(gridpsv.InputError, match="leaves the map of geology"):
        gridpsv.hazard(table, sites=sites, rock_path={"geology": tmp_path / "g.nc"}, **job)
    fault = {"trace": [[20 + shift, 43.9], [20 + shift, 44.1]], "dip": 90, "upper_depth": 0, "lower_depth": 10}
    job["sources"] = fault | {"magnitudes": [6], "rates": [0.01]}
    sites["lon"] -= [1.2, 0.5]
    found = gridpsv.hazard(table, sites=sites, rock_path={"geology": tmp_path / "g.nc", "fill": 0}, **job).psa
    np.testing.assert_allclose(
        found, gridpsv.hazard(table, sites=sites, rock_path=1, hypocentre="centre", **job).psa, 3e-3
    )


def test_a_copy_of_the_published_table_is_the_published_model(tmp_path):
    frame = read(TABLES / "trifunac_lee_1985_magnitude.csv").sample(frac=1, random_state=0).rename(columns=str.upper)
    text = "Form;MAG-DEPTH;;\nUnits;in/sec;;\n" + frame.to_csv(index=False, sep=";", decimal=",")
    (tmp_path / "t.csv").write_bytes(text.encode("utf-16"))
    inputs = SCENARIO | {"period": [0.01, 0.3, 100], "damping": [0, 0.07]}
    np.testing.assert_array_equal(gridpsv.spectra(tmp_path / "t.csv", **inputs), gridpsv.spectra(USC, **inputs))


def test_extensions_that_a_table_cannot_support(tmp_path):
    table = invented(tmp_path / "t.csv", "mag-depth")
    for change, words in (
        ({"period": 0.02}, "short_period extension needs a table that starts at 0.04 s"),
        ({"period": 5}, "long_period extension needs the regression at Tc"),
        ({"period": 1, "long_period": True}, "covers 0.1 to 2 s"),
        ({"period": 1, "short_period": True}, "dampings 0 and 0.05"),
        ({"period": 1, "damping": 0.02}, "0.05 only"),
    ):
        with pytest.raises(gridpsv.InputError, match=words):
            gridpsv.spectra(table, **SCENARIO, **change)


@pytest.mark.parametrize("dampings", [slice(None), [0.02], [0.1, 0.2]])
@pytest.mark.parametrize("stem", PUBLISHED)
def test_audit_passes_the_corrected_tables(cli, tmp_path, stem, dampings):
    frame = read(TABLES / f"{stem}.csv").set_index("damping").loc[dampings].reset_index()
    assert cli("models", save(tmp_path / "t.csv", PUBLISHED[stem], frame))[::2] == (0, "")


GROSS = read(TABLES / "errata.csv").query(
    "confidence in ('proved', 'certain') or period == 0.34 and confidence == 'likely'"
)


@pytest.mark.parametrize("erratum", list(GROSS.itertuples()), ids=lambda e: f"{e.coefficient}-{e.damping}-{e.period}")
def test_audit_flags_each_misprint(cli, tmp_path, erratum):
    frame = read(TABLES / f"{erratum.table}.csv")
    frame.loc[(frame.damping == erratum.damping) & (frame.period == erratum.period), erratum.coefficient] = float(
        erratum.printed
    )
    bare = frame.drop(columns=["m_min", "m_max"], errors="ignore")
    for table in (frame, bare):
        code, _, said = cli("models", save(tmp_path / "t.csv", PUBLISHED[erratum.table], table))
        assert code == (2 if erratum.coefficient == "b6" else 0)
        assert f"at damping {erratum.damping:g} and period {erratum.period:g} s" in said
        assert all(f"period {erratum.period:g} s" in line for line in said.splitlines())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("# units: cm/s\n", "", "must name its units"),
        ("cm/s", "g", "do not fit psv"),
        ("mag-depth", "mag-dept", "Did you mean 'mag-depth'"),
        (",0.07,", ",,", "row 8, column 'b2': the value is missing"),
        (",b3,", ",b4,", "no column 'b3'"),
        ("0.05,0.2,", "0.05,0.1,", "more than once"),
        ("0.05,0.2,", "0.02,0.2,", "is missing"),
        ("0.05,", "5,", "write 0.05"),
    ],
)
def test_bad_tables(tmp_path, old, new, words):
    path = invented(tmp_path / "t.csv", "mag-depth")
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.spectra(write(path, path.read_text().replace(old, new)), **SCENARIO, period=1)


@pytest.mark.parametrize("form", TRUTH)
def test_blank_table_has_no_coefficients_and_runs_once_filled(cli, tmp_path, form):
    assert cli("init", "t.csv", "--form", form)[0] == 0
    text, frame = (tmp_path / "t.csv").read_text(), read(tmp_path / "t.csv")
    assert frame.iloc[:, 2:].isna().all(axis=None) and cli("models", "t.csv")[0] == 2
    heading = text[: text.index("damping,period")].replace("# units:", "# units: in/s")
    write(tmp_path / "t.csv", heading + frame.fillna(row(form, 1)).to_csv(index=False))
    assert cli("models", "t.csv")[0] == 0


@pytest.mark.parametrize("form", TRUTH)
@pytest.mark.slow
def test_fit_recovers_known_coefficients(tmp_path, form):
    flatfile(tmp_path / "records.csv", form)
    fitted = gridpsv.fit(form, tmp_path / "records.csv", output=tmp_path / "t.csv").sel(damping=0.05)
    # About four standard errors, from 20,000 records with a scatter of 0.23 to 0.32.
    errors = {
        "M": 0.11,
        "M²": 0.01,
        "1": 0.35,
        "R": 2e-4,
        "r R": 8e-4,
        "(1 - r) R": 8e-4,
        "h": 0.006,
        "I": 0.005,
        "e(p)": 0.07,
    }
    for name, role in FORMS[form].columns.items():
        np.testing.assert_allclose(
            fitted[name], [row(form, t)[name] for t in PERIODS], atol=errors.get(role, 0.04), err_msg=name
        )
    assert fitted.ks.max() < 0.015 and fitted.chi2.max() < 30
    x = scenarios(form, 200, 5)
    for p in (0.05, 0.5, 0.99):
        found = gridpsv.spectra(tmp_path / "t.csv", **records(None, **x), period=PERIODS, probability=p)
        assert np.abs(np.log10(found / spectra(form, x, p))).mean() < 0.015


def test_one_heavily_recorded_event_does_not_dominate(tmp_path):
    frame = flatfile(tmp_path / "a.csv", "mmi-depth", 3000)
    loud = frame.assign(event_id="loud", **{f"psv_{t}": 10 * frame[f"psv_{t}"] for t in PERIODS})
    pd.concat([frame, loud]).to_csv(tmp_path / "b.csv", index=False)
    plain, mixed = (gridpsv.fit("mmi-depth", tmp_path / name) for name in ("a.csv", "b.csv"))
    assert abs(mixed.b4 - plain.b4).max() < 0.02  # unweighted, it would move by 0.5


def test_smoothing_along_period(tmp_path):
    rng, periods = np.random.default_rng(0), np.geomspace(0.1, 3, 30)
    x = scenarios("mmi-depth", 300, 0)
    observed = {f"psv_{t:.4f}": 10 ** (0.3 * x["intensity"] + rng.normal(0, 0.3, 300)) for t in periods}
    pd.DataFrame(x | observed).to_csv(tmp_path / "a.csv", index=False)
    rough, smooth = (gridpsv.fit("mmi-depth", tmp_path / "a.csv", smoothing=width).b1 for width in (0, 0.2))
    assert smooth.diff("period").std() < 0.25 * rough.diff("period").std()
    assert abs(smooth - 0.3).mean() < abs(rough - 0.3).mean()


@pytest.mark.parametrize(("longest", "warned"), [(2.0, False), (7.5, True)])
def test_fit_says_when_the_extension_will_replace_its_rows(tmp_path, longest, warned):
    frame = flatfile(tmp_path / "a.csv", "mag-depth", 500).rename(columns={"psv_2.0": f"psv_{longest}"})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert ("long_period = false" in gridpsv.fit("mag-depth", tmp_path / "a.csv").warnings) == warned


def test_abrupt_saturation_does_not_run_away(tmp_path):
    """A kink is the parabola's limit, which no finite coefficients reach."""
    x = scenarios("mag-depth", 3000, 0)
    flat = SECOND | {"b1": 0.0, "b6": -1e-9}  # a slope of 1 at every magnitude
    truth = np.transpose([oracle.log_spectrum("mag-depth", flat, x, t, 0, RICHTER) for t in PERIODS])
    truth -= np.maximum(x["magnitude"] - 6.5, 0)[:, None]
    observed = 10 ** (truth + np.random.default_rng(1).normal(0, 0.2, truth.shape))
    pd.DataFrame(x | {f"psv_{t}": own for t, own in zip(PERIODS, observed.T)}).to_csv(tmp_path / "a.csv", index=False)
    fitted = gridpsv.fit("mag-depth", tmp_path / "a.csv", output=tmp_path / "t.csv")
    assert "abrupt saturation" in fitted.warnings and fitted.b6.min() >= -0.5
    found = gridpsv.spectra(tmp_path / "t.csv", **records(None, **x), period=PERIODS)
    assert np.abs(np.log10(found) - truth).mean() < 0.04


@pytest.mark.parametrize(
    ("form", "change", "words"),
    [
        ("mag-depth", {"sediment_depth": 2}, r"b2 \(the term in h\)"),
        ("mag-depth", {"magnitude": [5, 7] * 250}, r"b6 \(the term in M²\)"),
        ("mag-depth-soil", {"soil": [0, 1] * 250}, "b7_2"),
        ("third-generation-iv", {"rock_path": 0.5}, "b70"),
    ],
)
def test_fit_refuses_terms_that_the_data_cannot_determine(tmp_path, form, change, words):
    flatfile(tmp_path / "a.csv", form, 500).assign(**change).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gridpsv.InputError, match=words):
        gridpsv.fit(form, tmp_path / "a.csv", output=tmp_path / "t.csv")
    assert not (tmp_path / "t.csv").exists()


def test_fit_to_one_component_then_run(cli, tmp_path):
    frame = flatfile(tmp_path / "a.csv", "mmi-depth", 1000).query("component == 'horizontal'").drop(columns="component")
    numerals = dict(zip(range(3, 10), ["III", "iv", "V", "VI", "VII", "VIII", "IX"]))
    frame.assign(intensity=frame.intensity.map(numerals)).rename(columns={"intensity": "MMI"}).to_csv(
        "a.csv", index=False
    )
    code, printed, said = cli("fit", "MMI-DEPTH", "a.csv", "-o", "t.csv")
    assert code == 0 and "KS" in printed and "chi2" in printed and "every record is horizontal" in said
    job = 'model = "t.csv"\n[grid]\nintensity = ["VI", "VII"]\nsediment_depth = 1\nperiod = 1\n'
    assert cli("run", write(tmp_path / "job.toml", job))[0] == 0
    psv = xr.load_dataset("job.nc").psv
    assert (
        np.log10(psv[1] / psv[0]) == pytest.approx(0.31, abs=0.02)
        and "t.csv" in xr.load_dataset("job.nc").input_checksums
    )
    assert cli("run", write(tmp_path / "job.toml", job + 'component = "vertical"'))[0] == 2
