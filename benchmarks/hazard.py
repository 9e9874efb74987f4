"""The speed of hazard."""

import gzip
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridpsv.formats.files import Files
from gridpsv.job.sources import read_sources
from gridpsv.sources.conventions import Spacing

from .cubes import NGA
from .timing import CORES, GRIDPSV, ROOT, Row, best_of, data, peer, peer_python, process, release_1
from .verify import national

PERIODS = [0.1, 0.15, 0.2, 0.24, 0.3, 0.4, 0.5, 0.6, 0.75, 1, 1.5, 2]
LEVELS = np.geomspace(0.005, 3, 30).tolist()


def source_table(folder: Path) -> Iterator[Row]:
    """Each row has its own name, depth, plane and recurrence."""
    spans = {"lon": (19, 22), "lat": (43, 45), "focal_depth": (3, 15), "a": (0, 2), "b": (0.8, 1.2)}
    spans |= {"min_magnitude": (4.5, 5), "max_magnitude": (6, 7.5), "strike": (0, 360), "dip": (30, 90)}
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({key: rng.uniform(*span, 20_000) for key, span in spans.items()})
    frame.round(4).rename(index="cell {}".format).to_csv(folder / "cells.csv", index_label="name")
    [seconds] = best_of(3, lambda: read_sources(folder / "cells.csv", Spacing(), Files()))
    yield Row("reading 20,000 point sources", "", f"{seconds:.2f} s", "≤ 1 s", seconds <= 1, seconds)


def _area_job(folder: Path) -> Path:
    source, job = data("reference", "area_benchmark"), folder / "area.toml"
    job.write_text(
        f'model = "boore-1997"\n[sites]\nfile = "{source}/site_model.csv"\n'
        f'[[sources]]\nfile = "{source}/source_model.xml"\n'
        f"[hazard]\nperiod = {PERIODS}\nlevel = {LEVELS}\npoe = [0.1, 0.02]\ntruncation = 3\nmax_distance = 200\n"
    )
    return job


def _area_in_hazardlib(folder: Path, gsim: str, step: int) -> tuple[dict[str, Any], float, np.ndarray]:
    """Its settings, seconds and rates at every `step`-th site. They are shared among a process for each core."""
    source, warm_up = data("reference", "area_benchmark"), folder / "coarse.xml"
    warm_up.write_text((source / "source_model.xml").read_text().replace('discretization="5.0"', 'discretization="60"'))
    sites = np.loadtxt(source / "site_model.csv", delimiter=",", skiprows=1)[::step]
    settings = {"sources": source / "source_model.xml", "warm_up": warm_up, "gsim": gsim, "sites": sites.tolist()}
    settings |= {"period": PERIODS, "level": LEVELS, "years": 50.0, "truncation": 3, "max_distance": 200}
    settings |= {"area_spacing": 5, "rupture_spacing": 5}
    parts = peer("curves_in_parallel", [settings | {"sites": sites[k::CORES].tolist()} for k in range(CORES)])
    rates = np.empty((len(sites), len(PERIODS), len(LEVELS)))
    for k, part in enumerate(parts):
        rates[k::CORES] = part["rates"]
    return settings, max(part["seconds"] for part in parts), rates


def area(folder: Path) -> Iterator[Row]:
    job = _area_job(folder)
    before = min(process([*GRIDPSV, "run", job])[0] for _ in range(4))
    _, theirs, expected = _area_in_hazardlib(folder, "BooreEtAl1997GeometricMean", 1)
    ours = min(before, *(process([*GRIDPSV, "run", job])[0] for _ in range(3)))
    rates = xr.load_dataset(job.with_suffix(".nc")).annual_rate.transpose("site", "period", "level").values
    np.testing.assert_allclose(rates[expected > 2e-6], expected[expected > 2e-6], rtol=0.02)
    measured = f"{ours:.2f} s, whole process; hazardlib {theirs:.0f} s"
    yield Row(
        "area source, 2,500 sites", measured, f"{theirs / ours:.0f}× faster", "≥ 150×", theirs >= 150 * ours, ours
    )


def area_then(folder: Path) -> Iterator[Row]:
    job, commands = _area_job(folder), (GRIDPSV, release_1(folder))
    ours, then = np.min([[process([*own, "run", job])[0] for own in commands] for _ in range(5)], axis=0)
    measured = f"{ours:.2f} s; release 1 {then:.2f} s"
    yield Row("the same, against release 1", measured, f"{ours / then:.2f}× the time", "≤ 1×", ours <= then, ours)


def openquake_model(folder: Path) -> Iterator[Row]:
    settings, theirs, expected = _area_in_hazardlib(folder, "BooreEtAl2014", 10)
    found = peer("through_gridpsv", settings)
    np.testing.assert_allclose(np.array(found["rates"])[expected > 1e-5], expected[expected > 1e-5], rtol=0.02)
    ratio, measured = theirs / found["seconds"], f"{found['seconds']:.2f} s; hazardlib {theirs:.0f} s"
    yield Row(
        "`openquake:BooreEtAl2014`, 250 of those sites",
        measured,
        f"{ratio:.0f}× faster",
        "≥ 30×",
        ratio >= 30,
        found["seconds"],
    )


def _nga_job(path: Path, sites: Path, sources: str) -> Path:
    models = "".join(f'"{name}" = 0.25\n' for name in NGA)
    path.write_text(
        f'[model]\n{models}[sites]\nfile = "{sites}"\n{sources}[hazard]\n'
        f"period = [0, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 2, 3, 5]\nlevel = {np.geomspace(0.005, 8, 45).tolist()}\n"
        "poe = [0.1, 0.02]\ntruncation = 3\nmax_distance = 200\nrupture_spacing = 2\n"
    )
    return path


def city(folder: Path) -> Iterator[Row]:
    source, result = data("reference", "city_benchmark"), folder / "city.nc"
    process([*GRIDPSV, "run", source / "job_sample.ini", "-o", result])  # compiles
    seconds, peak = process([*GRIDPSV, "run", source / "job.ini", "-o", result])
    case, measured = "city: 45,241 sites, four NGA-West2 models", f"{seconds:.0f} s, {peak / 1e9:.2f} GB"
    yield Row(case, "158,250 ruptures, 10 periods", measured, "≤ 90 s, ≤ 1 GB", seconds <= 90 and peak <= 1e9, seconds)
    with xr.open_dataset(result) as whole:
        yield national.city_row("the same, against OpenQuake at 60 sites", national.city_errors(whole))


def india(folder: Path) -> Iterator[Row]:
    command = [peer_python(), "-m", "gridpsv", "run"]
    process([*command, national.india_map_job(folder).with_name("job_cities.ini")])  # compiles
    seconds, peak = process([*command, folder / "job_map.ini"])
    case, measured = "India: 8,102 sites, 21 of OpenQuake's models", f"{seconds:.0f} s, {peak / 1e9:.2f} GB"
    yield Row(case, "108 zones, 30,000 paths", measured, "≤ 600 s, ≤ 2 GB", seconds <= 600 and peak <= 2e9, seconds)


def large_model(folder: Path) -> Iterator[Row]:
    [source] = data("data", "national", "australia_nsha18").glob("*.xml.gz")
    (folder / "model.xml").write_bytes(gzip.decompress(source.read_bytes()))
    program = "import sys; from gridpsv.job.sources import *; read_sources(sys.argv[1], Spacing(rupture=10), Files())"
    seconds, peak = process([sys.executable, "-c", program, folder / "model.xml"])
    measured = f"{seconds:.0f} s, {peak / 1e9:.2f} GB"
    yield Row(
        "reading 66,325 point sources",
        "154 MB of NRML",
        measured,
        "≤ 20 s, ≤ 1 GB",
        seconds <= 20 and peak <= 1e9,
        seconds,
    )


def rate_branches(folder: Path) -> Iterator[Row]:
    """An area and a fault at 1,400 sites, with one b-value or with a hundred."""
    sys.path.insert(0, str(ROOT / "tests"))
    from openquake_jobs import SOURCES, branches, files, written

    keys = {"sites": None, "region": "19.5 43.5, 21 43.5, 21 44.6, 19.5 44.6", "region_grid_spacing": 3.4, "poes": 0.1}
    keys |= {"area_source_discretization": 5, "width_of_mfd_bin": 0.1}
    jobs = [
        written(
            folder / str(len(steps)),
            files(SOURCES["area"] + SOURCES["simple"], [branches("bGRRelative", steps)], **keys),
        )
        for steps in ([0], np.linspace(-0.2, 0.2, 100).tolist())
    ]
    one, hundred = np.min([[process([*GRIDPSV, "run", job])[0] for job in jobs] for _ in range(2)], axis=0)
    measured, result = f"{hundred:.1f} s; one branch {one:.1f} s", f"{hundred / one:.1f}× the time"
    yield Row("100 branches that change only rates", measured, result, "≤ 2×", hundred <= 2 * one, hundred)


def christchurch(folder: Path) -> Iterator[Row]:
    """The sites are real. The sources are invented, on the scale of the region's."""
    sources = "[[sources]]\npolygon = [[171.5, -44.2], [173.5, -44.2], [173.5, -42.7], [171.5, -42.7]]\nrate = 0.15\n"
    sources += "b = 1\nmin_magnitude = 5\nmax_magnitude = 7\nfocal_depth = [6, 12]\nstrike = 60\ndip = 60\nrake = 120\n"
    sources += 'rupture_size = "wells-coppersmith"\nlower_depth = 20\n'
    for trace, dip, rake, slip in (
        ([[172.0, -43.58], [172.4, -43.57]], 90, 180, 0.3),
        ([[172.6, -43.58], [172.8, -43.52]], 65, 120, 0.3),
        ([[169.0, -44.1], [172.0, -42.4]], 55, 160, 25),
    ):
        sources += f"[[sources]]\ntrace = {trace}\ndip = {dip}\nrake = {rake}\nslip_rate = {slip}\nupper_depth = 0\n"
        sources += 'lower_depth = 13\nb = 1\nmin_magnitude = 6\ncharacteristic_magnitude = "area"\n'
    job = _nga_job(folder / "job.toml", data("data", "national", "christchurch_vs30", "site_model.csv"), sources)
    seconds, peak = min(process([*GRIDPSV, "run", job]) for _ in range(2))
    yield Row(
        "Christchurch: 7,396 scattered sites",
        "the same models",
        f"{seconds:.0f} s, {peak / 1e9:.2f} GB",
        seconds=seconds,
    )


def _on_grid(job: Path, text: str, spacing: float, command: Sequence[object] = GRIDPSV) -> tuple[float, float, int]:
    job.write_text(text.replace("spacing = 0.01", f"spacing = {spacing}"))
    seconds, peak = process([*command, "run", job, "-o", job.with_suffix(".nc")])
    with xr.open_dataset(job.with_suffix(".nc")) as result:
        sites = result.sizes["lon"] * result.sizes["lat"]
    job.with_suffix(".nc").unlink()
    return seconds, peak, sites


def _products(folder: Path, text: str) -> Iterator[Row]:
    job, result = folder / "rock.toml", folder / "rock.nc"
    job.write_text(text.replace("[sites]", "[sites]\nreference = { sediment_depth = 0 }"))
    process([*GRIDPSV, "run", job, "-o", result])
    seconds, size = process([*GRIDPSV, "report", result])[0], result.with_suffix(".html").stat().st_size / 1e6
    yield Row(
        "its report", "", f"{seconds:.0f} s, {size:.1f} MB", "≤ 20 s, ≤ 15 MB", seconds <= 20 and size <= 15, seconds
    )
    for name, *flags in (["risk"], ["amplification"], ["zones", "--count", "6"]):
        seconds = min(process([*GRIDPSV, name, result, *flags])[0] for _ in range(2))
        yield Row(f"its `{name}`", "whole process", f"{seconds:.1f} s", "≤ 10 s", seconds <= 10, seconds)


def los_angeles(folder: Path) -> Iterator[Row]:
    for path in data("data", "los_angeles").iterdir():
        shutil.copyfile(path, folder / path.name)
    text = (ROOT / "configs" / "los_angeles.toml").read_text()
    job, commands = folder / "la.toml", (GRIDPSV, release_1(folder))
    *_, (seconds, peak, sites), (then, _, _) = (_on_grid(job, text, s, own) for s in (0.04, 0.01) for own in commands)
    measured, result = f"{seconds:.0f} s, {peak / 1e9:.2f} GB; release 1 {then:.0f} s", f"{then / seconds:.1f}× faster"
    yield Row(f"Los Angeles, {sites:,} sites × 20 periods", measured, result, "≥ 3×", then >= 3 * seconds, seconds)
    yield from _products(folder, text)
    dense, peak, sites = _on_grid(job, text, 0.00316)
    measured, result = f"{dense:.0f} s, {peak / 1e9:.2f} GB", f"{dense / seconds:.1f}× the time"
    yield Row(f"the same with {sites:,} sites", measured, result, "≤ 4×", dense <= 4 * seconds, dense)


def big_map(folder: Path) -> Iterator[Row]:
    for path in (ROOT / "configs").glob("invented_*"):
        shutil.copyfile(path, folder / path.name)
    text = (ROOT / "configs" / "microzonation.toml").read_text()
    _, (small, _, few), (seconds, peak, sites) = (
        _on_grid(folder / "map.toml", text, s) for s in (0.1, 0.00366, 0.00115)
    )
    measured = f"{seconds:.0f} s; {few:,} sites {small:.0f} s"
    yield Row(
        f"map of {sites:,} sites",
        measured,
        f"{peak / 1e9:.2f} GB, {seconds / small:.1f}×",
        "≤ 1.5 GB, ≤ 12×",
        peak <= 1.5e9 and seconds <= 12 * small,
        seconds,
    )
