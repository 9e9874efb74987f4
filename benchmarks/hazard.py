"""The speed of hazard."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridpsv.formats.files import Files
from gridpsv.job.sources import read_sources
from gridpsv.sources.kinds import Spacing

from .timing import CORES, GRIDPSV, ROOT, Row, best_of, data, peer, process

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
    yield Row("reading 20,000 point sources", "", f"{seconds:.2f} s", "≤ 1 s", seconds <= 1)


def area(folder: Path) -> Iterator[Row]:
    """OpenQuake runs every site, shared evenly among as many processes as there are cores. Nothing is scaled."""
    source = data("reference", "area_benchmark")
    job = folder / "area.toml"
    job.write_text(
        f'model = "boore-1997"\n[sites]\nfile = "{source}/site_model.csv"\n'
        f'[[sources]]\nfile = "{source}/source_model.xml"\n'
        f"[hazard]\nperiod = {PERIODS}\nlevel = {LEVELS}\npoe = [0.1, 0.02]\ntruncation = 3\nmax_distance = 200\n"
    )
    before = min(process([*GRIDPSV, "run", job])[0] for _ in range(4))
    warm_up = folder / "coarse.xml"
    warm_up.write_text((source / "source_model.xml").read_text().replace('discretization="5.0"', 'discretization="60"'))
    sites = np.loadtxt(source / "site_model.csv", delimiter=",", skiprows=1)
    settings = {"sources": source / "source_model.xml", "warm_up": warm_up, "gsim": "BooreEtAl1997GeometricMean"}
    settings |= {
        "period": PERIODS,
        "level": LEVELS,
        "years": 50.0,
        "truncation": 3,
        "max_distance": 200,
        "area_spacing": 5,
        "rupture_spacing": 5,
    }
    parts = peer("curves_in_parallel", [settings | {"sites": sites[k::CORES].tolist()} for k in range(CORES)])
    ours = min(before, *(process([*GRIDPSV, "run", job])[0] for _ in range(3)))
    rates, theirs = (
        xr.load_dataset(job.with_suffix(".nc")).annual_rate.transpose("site", "period", "level").values,
        max(part["seconds"] for part in parts),
    )
    for k, part in enumerate(parts):
        likely = np.array(part["rates"]) > 2e-6
        np.testing.assert_allclose(rates[k::CORES][likely], np.array(part["rates"])[likely], rtol=0.02)
    measured = f"{ours:.2f} s, whole process; hazardlib {theirs:.0f} s"
    yield Row("area source, 2,500 sites", measured, f"{theirs / ours:.0f}× faster", "≥ 150×", theirs >= 150 * ours)


def _on_grid(job: Path, text: str, spacing: float) -> tuple[float, float, int]:
    job.write_text(text.replace("spacing = 0.01", f"spacing = {spacing}"))
    seconds, peak = process([*GRIDPSV, "run", job, "-o", job.with_suffix(".nc")])
    with xr.open_dataset(job.with_suffix(".nc")) as result:
        sites = result.sizes["lon"] * result.sizes["lat"]
    job.with_suffix(".nc").unlink()
    return seconds, peak, sites


def los_angeles(folder: Path) -> Iterator[Row]:
    for path in data("data", "los_angeles").iterdir():
        shutil.copyfile(path, folder / path.name)
    text = (ROOT / "configs" / "los_angeles.toml").read_text()
    runs = [_on_grid(folder / "la.toml", text, s) for s in (0.02, 0.01) * 2]
    (small, _, few), (seconds, peak, sites) = min(runs[::2]), min(runs[1::2])
    met = seconds <= 60 and peak <= 2e9 and seconds / small <= sites / few
    measured = f"{few:,} of the sites take {small:.0f} s"
    yield Row(
        f"Los Angeles, {sites:,} sites × 20 periods",
        measured,
        f"{seconds:.0f} s, {peak / 1e9:.2f} GB",
        "≤ 60 s, ≤ 2 GB, linear",
        met,
    )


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
    )
