"""The speed of hazard."""

import gzip
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridpsv.formats.files import Files
from gridpsv.job.sources import read_sources
from gridpsv.sources.conventions import Spacing

from .cubes import NGA
from .timing import CORES, GRIDPSV, ROOT, Row, Unavailable, best_of, data, peer, peer_python, process, release
from .verify import engine, national

PERIODS = [0.1, 0.15, 0.2, 0.24, 0.3, 0.4, 0.5, 0.6, 0.75, 1, 1.5, 2]
LEVELS = np.geomspace(0.005, 3, 30).tolist()


def _against_release_2(
    case: str, job: Path, least: float, rounds: int = 1, warm_up: Path | None = None, python: object = sys.executable
) -> Row:
    """Whole processes, in turns. It must be `least` times faster. Both first compile their kernels on `warm_up`."""
    commands = [python, "-m", "gridpsv"], release(2, python)
    for command in commands:
        process([*command, "run", warm_up or job, "-o", job.with_name("warm.nc")])
    outputs = job.with_suffix(".nc"), job.with_name("release_2.nc")
    runs = [[process([*own, "run", job, "-o", out]) for own, out in zip(commands, outputs)] for _ in range(rounds)]
    (seconds, peak), (then, _) = np.min(runs, axis=0)
    measured = f"{seconds:.3g} s, {peak / 1e9:.2f} GB; release 2 {then:.3g} s"
    return Row(case, measured, f"{then / seconds:.2f}× as fast", f"≥ {least:.2g}×", then >= least * seconds, seconds)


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
    yield _against_release_2("the area source", _area_job(folder), 1, rounds=5)


def one_site(folder: Path) -> Iterator[Row]:
    job = _city_at(folder, pd.read_csv(data("reference", "city_benchmark", "site_sample.csv"))[:1])
    yield _against_release_2("one site of the city", job, 1, rounds=4)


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


def _city_at(folder: Path, sites: pd.DataFrame) -> Path:
    """Its job, with other sites."""
    folder.mkdir(exist_ok=True)
    for name in ("job.ini", "source_model.xml", "source_tree.xml", "model_tree.xml"):
        shutil.copyfile(data("reference", "city_benchmark", name), folder / name)
    sites.to_csv(folder / "site_model.csv", index=False)
    return folder / "job.ini"


def _four_times(sites: pd.DataFrame) -> pd.DataFrame:
    """Each site gets three neighbours half a step away. Their Vs30 differ by up to 5%."""
    rng, steps = np.random.default_rng(0), [(0, 0), (0.005, 0), (0, 0.005), (0.005, 0.005)]
    dense = pd.concat([sites.assign(lon=sites.lon + east, lat=sites.lat + north) for east, north in steps])
    return dense.assign(vs30=dense.vs30 * rng.uniform(0.95, 1.05, len(dense))).round(4)


def _city_against_direct(result: xr.Dataset, sites: pd.DataFrame, folder: Path) -> Row:
    """At the softest sites, at those of the highest hazard, which lie on faults, and at others drawn at random."""
    strongest = np.argsort(-result.psa.isel(poe=0, period=0).values)[:300:30]
    drawn = np.random.default_rng(0).choice(len(sites), 20, replace=False)
    chosen = np.unique([*np.argsort(sites.vs30.values)[:100:10], *strongest, *drawn])
    program = "import gridpsv, sys; from gridpsv.psha import region_sum; region_sum.serves = lambda _: False; "
    process(
        [
            sys.executable,
            "-c",
            program + "gridpsv.run(*sys.argv[1:])",
            _city_at(folder, sites.iloc[chosen]),
            folder / "out.nc",
        ]
    )
    with xr.open_dataset(folder / "out.nc") as direct:
        worst = np.abs(result.psa.values[chosen] / direct.psa.values - 1).max()
    return Row(
        f"the same, against the direct sum at {chosen.size} sites",
        "spectra",
        f"{worst:.2%} at worst",
        "1%",
        worst <= 0.01,
    )


def _city_in_openquake(sites: pd.DataFrame, seconds: float, folder: Path) -> Row:
    """Its engine on two samples. The difference in their times gives the cost of a further site."""
    if not engine.available():
        raise Unavailable("this needs a network namespace with loopback alone")
    few, more = 4, 24
    jobs = [_city_at(folder / str(count), sites.sample(count, random_state=0)) for count in (few, more)]
    short, long = (found["seconds"] for found in engine.results(jobs, CORES, peer_python()))
    whole = (long - short) / (more - few) * len(sites)
    measured = f"{few} sites in {short:.0f} s, {more} in {long:.0f} s"
    return Row(
        "the same in OpenQuake", measured, f"an estimated {whole / 3600:.0f} hours, or {whole / seconds:.0f}× the time"
    )


def city(folder: Path) -> Iterator[Row]:
    sites = pd.read_csv(data("reference", "city_benchmark", "site_model.csv"))
    job, small = _city_at(folder / "whole", sites), _city_at(folder / "small", sites.nsmallest(400, "lon"))
    process([*GRIDPSV, "run", _city_at(folder / "dense", _four_times(sites.query("lon < -119.3 and lat < 33.5")))])
    yield (row := _against_release_2("city: 45,241 sites, four NGA-West2 models", job, 6, warm_up=small))
    assert row.seconds
    with xr.open_dataset(job.with_suffix(".nc")) as whole:
        yield national.city_row("the same, against OpenQuake at 60 sites", national.city_errors(whole))
        yield _city_against_direct(whole, sites, folder / "direct")
    seconds, peak = process([*GRIDPSV, "run", _city_at(folder / "dense", _four_times(sites))])
    measured, result = f"{seconds:.0f} s, {peak / 1e9:.2f} GB", f"{seconds / row.seconds:.1f}× the time"
    yield Row("the same at four times the sites", measured, result, "< 3×", seconds < 3 * row.seconds, seconds)
    yield _city_in_openquake(sites, row.seconds, folder)


def india(folder: Path) -> Iterator[Row]:
    job, case = national.india_map_job(folder), "India: 8,102 sites, 21 of OpenQuake's models"
    yield _against_release_2(case, job, 1, warm_up=job.with_name("job_cities.ini"), python=peer_python())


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
    yield _against_release_2("Christchurch: 7,396 scattered sites", job, 2)


def _on_grid(job: Path, text: str, spacing: float) -> Path:
    job.write_text(text.replace("spacing = 0.01", f"spacing = {spacing}"))
    return job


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
    yield _against_release_2("Los Angeles: 45,241 sites, a USC model", _on_grid(folder / "la.toml", text, 0.01), 1)
    yield from _products(folder, text)


def big_map(folder: Path) -> Iterator[Row]:
    for path in (ROOT / "configs").glob("invented_*"):
        shutil.copyfile(path, folder / path.name)
    text = (ROOT / "configs" / "microzonation.toml").read_text()
    job, small = _on_grid(folder / "map.toml", text, 0.00115), _on_grid(folder / "small.toml", text, 0.01)
    yield _against_release_2("the bundled map at 454,140 sites", job, 1 / 1.5, warm_up=small)
