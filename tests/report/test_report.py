"""The report, in a real browser that is offline."""

import json
import shutil

import pytest
import xarray as xr
from playwright.sync_api import Error, sync_playwright
from support import GRID_JOB, LIST_JOB, run_job

import gridpsv

HOSTILE = "</script><script>window.hit=1</script>\"'&{{7*7}}$x^"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page():
    with sync_playwright() as driver:
        path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
        try:
            browser = driver.chromium.launch(executable_path=path, args=QUIET)
        except Error as error:
            pytest.skip(f"no Chromium starts here: {error.message.splitlines()[0]}")
        own, faults = browser.new_context(offline=True).new_page(), []
        own.on("pageerror", lambda error: faults.append(error))
        own.on("console", lambda message: faults.append(message.text))
        own.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        yield own
        browser.close()
    assert not faults


def click(page, across, down):
    box = page.locator("#map").bounding_box()
    page.locator("#map").click(position={"x": across * box["width"], "y": down * box["height"]})


def shown(page):
    """[period, return period]"""
    return [[float(own) for own in row.split("\t")[1:]] for row in page.locator("#values tr").all_inner_texts()[1:]]


@pytest.mark.slow
def test_the_reader_picks_a_map_and_clicks_a_site(tmp_path, page):
    result = xr.load_dataset(run_job(tmp_path, GRID_JOB))
    page.goto(gridpsv.write_report(tmp_path / "job.nc", tmp_path / "r.html", zones=3).as_uri())
    pictures = set()
    for period, case in (0, 0), (1, 0), (1, 1):
        page.select_option("#period", index=period)
        page.select_option("#case", index=case)
        pictures.add(page.locator("#legend").inner_text())
    assert len(pictures) == 3
    click(page, 0.99, 0.3)
    assert page.inner_text("#site") == "44.1000° N, 20.4000° E"
    expected = result.psa.sel(lon=20.4, lat=44.1, method="nearest").transpose("period", "poe")
    assert shown(page) == [pytest.approx(row, 6e-3) for row in expected.values]
    assert page.evaluate("[...document.images].every(own => own.naturalWidth > 300) && document.images.length") > 6
    assert "slip_rate = 3" in page.inner_text("#reproduce")
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_names_stay_text(tmp_path, page):
    text = LIST_JOB.replace('"La Cañada"', json.dumps(HOSTILE)).replace('"=fault $1"', json.dumps(HOSTILE))
    page.goto(gridpsv.write_report(run_job(tmp_path, text), tmp_path / "r.html", title=HOSTILE, zones=2).as_uri())
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.inner_text("#sites") and json.dumps(HOSTILE) in page.inner_text("#reproduce")
    assert page.evaluate("window.hit") is None and page.locator("script").count() == 2
    assert HOSTILE in page.evaluate("data.names")


def test_it_never_overwrites_its_result(tmp_path):
    with pytest.raises(gridpsv.InputError):
        gridpsv.write_report(path := run_job(tmp_path, GRID_JOB), path)
    assert "psa" in xr.load_dataset(path)
