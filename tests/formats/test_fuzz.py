"""A damaged file of any kind is read, or refused with an InputError. Nothing else may be raised."""

import io
import re
from contextlib import suppress

import pytest
from fitting.test_compare import AT2, TWO_COLUMNS
from formats.test_sites import CLEAN, FRAME, MAP, PLACES, sites
from formats.test_sources import AREA, FAULT, GR_KEYS, MULTI, POINT, load, nrml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CUBE_JOB, GRID_JOB, LIST_JOB, ROOT, SCENARIO, TABLES, USC, read

import gridpsv
from gridpsv.job import job_file

WORKBOOK = io.BytesIO()
FRAME.to_excel(WORKBOOK, index=False)
TABLE = "# form: mag-depth\n# units: in/s\n" + read(TABLES / "trifunac_lee_1985_magnitude.csv")[24:36].to_csv(
    index=False
)
FLATFILE = (
    "event_id,mag,repi,hypo_depth,z2p5,component,fmin,psa_0.1,psa_1\n" + "a,6.1,12,8,1.5,horizontal,0.2,0.3,0.1\n" * 3
)
READERS = {
    "sites.csv": (CLEAN, lambda path: sites(file=path)),
    "sites.xlsx": (WORKBOOK.getvalue(), lambda path: sites(file=path)),
    "map.csv": (MAP[::4, ::5].to_dataframe().to_csv(), lambda path: sites(**PLACES, sediment_depth={"file": path})),
    "sources.csv": (
        "lon,lat,focal_depth,a,b,min_magnitude,max_magnitude,rate_5\n20,44,8,4,1,5,7,\n21,44,8,,,,,0.1\n",
        load,
    ),
    "sources.xml": (nrml(POINT + AREA + FAULT + MULTI), load),
    "sources.geojson": (
        (ROOT / "configs" / "invented_faults.geojson").read_text(),
        lambda path: load({"file": path} | {key: value for key, value in GR_KEYS.items() if key != "a"}),
    ),
    "table.csv": (TABLE, lambda path: gridpsv.spectra(path, **SCENARIO, period=1)),
    "flatfile.csv": (FLATFILE, lambda path: gridpsv.compare(USC, path)),
    "record.AT2": (
        AT2[: AT2.index("SEC\n") + 4 + 71 * 4].replace("600", "20"),
        lambda path: gridpsv.response_spectrum(path, period=1),
    ),
    "record.txt": (TWO_COLUMNS[: TWO_COLUMNS.index("\n0.30")], lambda path: gridpsv.response_spectrum(path, period=1)),
    "cube.toml": (CUBE_JOB, job_file.load),
    "grid.toml": (GRID_JOB, job_file.load),
    "list.toml": (LIST_JOB, job_file.load),
}
WORDS = [
    "",
    "0",
    "-1",
    "nan",
    "inf",
    "1e308",
    "1e-300",
    "9" * 400,
    "true",
    "null",
    "[]",
    "{}",
    "[[1]]",
    '"x"',
    '"',
    ",",
    "\n",
    "\0",
    "é",
]


@st.composite
def damaged(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        at, kind = draw(st.randoms(use_true_random=True)).randrange(len(data) + 1), draw(st.integers(0, 7))
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + draw(st.binary(max_size=3)) + data[at + draw(st.integers(0, 30)) :]
        elif token := re.compile(rb'-?[\d.]+|"[^"\n]*"|\[[^\[\]]*\]|\{[^{}]*\}' if kind > 2 else rb"\w+").search(
            data, at
        ):
            data = data[: token.start()] + draw(st.sampled_from(WORDS)).encode() + data[token.end() :]
    return data


@pytest.mark.parametrize("name", READERS)
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_damaged_files(tmp_path, name):
    clean, reader = READERS[name]
    clean, path = clean.encode() if isinstance(clean, str) else clean, tmp_path / name
    path.write_bytes(clean)
    assert reader(path) is not None

    @settings(max_examples=200)
    @given(damaged(clean))
    def check(data):
        path.write_bytes(data)
        with suppress(gridpsv.InputError):
            reader(path)

    check()
