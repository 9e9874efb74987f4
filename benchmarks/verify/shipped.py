"""Runs the jobs that OpenQuake ships, and sets their mean curves beside the shipped ones."""

import csv
import importlib.util
import re
import sys
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import gridpsv
from gridpsv.gmm.inputs import period_of

LEAST = 1e-4  # the probability above which curves are compared


class Outcome(NamedTuple):
    job: str
    error: float | None  # the largest relative one; None if nothing was compared
    note: str = ""


def package() -> Path:
    spec = importlib.util.find_spec("openquake")
    assert spec and spec.submodule_search_locations
    return Path(next(iter(spec.submodule_search_locations)))


def job_path(name: str) -> Path:
    return (Path(sys.prefix) if name.startswith("demos") else package()) / name


def run(job: Path, folder: Path) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return xr.load_dataset(gridpsv.run(job, folder / "result.nc"))


def probabilities(result: xr.Dataset, period: float, levels: np.ndarray, prefix: str = "") -> np.ndarray:
    """[site, ..., level]"""
    if period < 0:
        rates = result[f"{prefix}pgv_annual_rate"].sel(pgv_level=levels, method="nearest")
    else:
        rates = result[f"{prefix}annual_rate"].sel(period=period).sel(level=levels, method="nearest")
    return -np.expm1(-result.attrs["years"] * rates.values.astype(float))


def has(result: xr.Dataset, period: float | None) -> bool:
    return period is not None and ("pgv_level" in result if period < 0 else period in result.get("period", ()))


def largest_error(ours: np.ndarray, theirs: np.ndarray) -> float:
    counted = np.maximum(ours, theirs) > LEAST
    return float((np.abs(ours - theirs) / np.maximum(theirs, LEAST))[counted].max(initial=0))


def mean_files(job: Path, result: xr.Dataset) -> list[tuple[Path, str]]:
    """The shipped curves of a mean in the job's time, or of its one realization; with their measures."""
    found = []
    texts = [path.read_text("utf-8", "replace")[:400] for path in job.parent.glob("expected/*.csv")]
    several = "mean_of" in result.attrs and any(re.search("kind='(mean|rlz-00[1-9])'", text) for text in texts)
    kinds = "mean" if several else "mean|rlz-000"
    for path in sorted(job.parent.glob("expected/*.csv")):
        with path.open(encoding="utf-8", errors="replace") as file:
            comment, header = file.readline(), file.readline()
        years, measure = re.search(r"investigation_time=([\d.]+)", comment), re.search(r"imt=['\"]+([^'\"]+)", comment)
        if "poe-" in header and re.search(f"kind='({kinds})'", comment) and years and measure:
            found += [(path, measure[1])] * (float(years[1]) == result.attrs["years"])
    return found


def _matched(result: xr.Dataset, places: np.ndarray) -> np.ndarray | None:
    """The result's site at each place. Rounding decides the order of a grid's nodes in OpenQuake."""
    apart = np.abs((places[:, None] - np.column_stack([result.lon, result.lat]) + 180) % 360 - 180).max(axis=2)
    if len(places) != result.lon.size or apart.min(axis=1).max() > 1e-4:
        return None
    return np.arange(len(places)) if apart.diagonal().max() <= 1e-4 else apart.argmin(axis=1)


def against_file(result: xr.Dataset, path: Path) -> float | None:
    """None if the file is of a measure or of levels that the result lacks. Its sites are found by their places."""
    lines = path.read_text().splitlines()
    period = period_of(re.search(r"imt=['\"]+([^'\"]+)", lines[0])[1])  # type: ignore[index]
    if not has(result, period):
        return None
    rows = list(csv.DictReader(lines[1:]))
    columns = [name for name in rows[0] if name.startswith("poe-")]
    levels, own = np.array([float(name[4:]) for name in columns]), result["pgv_level" if period < 0 else "level"].values
    if not np.isclose(levels[:, None], own, 1e-4, 1e-7).any(axis=1).all():
        return None
    ours = probabilities(result, period, levels)
    places = np.array([[float(row[axis]) for axis in ("lon", "lat")] for row in rows])
    if (order := _matched(result, places)) is None:
        return np.inf
    return largest_error(ours[order], np.array([[float(row[name]) for name in columns] for row in rows]))


def jobs() -> list[str]:
    """The classical and disaggregation ones."""
    found = []
    for root, pattern in (
        (Path(sys.prefix), "demos/*/*/*.ini"),
        *((package(), f"qa_tests_data/{kind}/*/*.ini") for kind in ("classical", "logictree", "disagg")),
    ):
        for path in sorted(root.glob(pattern)):
            if re.search(
                r"calculation_mode\s*=\s*(classical|disaggregation)\s*$", path.read_text("utf-8"), re.MULTILINE
            ):
                found.append(str(path.relative_to(root)))
    return found


def against_engine(result: xr.Dataset, theirs: dict[str, Any]) -> dict[str, float]:
    """The largest error in each kind of curve, and in each table of a disaggregation."""
    if (order := _matched(result, np.column_stack([theirs["lon"], theirs["lat"]]))) is None:
        return {"sites": np.inf}
    result = result.isel(site=order)
    found: dict[str, float] = defaultdict(float)
    for m, (measure, levels) in enumerate(theirs["levels"].items()):
        if not has(result, period := period_of(measure)):
            continue
        pairs = (
            [("mean", "", (), theirs["hcurves-rlzs"][:, 0])]
            if len(theirs["weights"]) == 1 and "hcurves-stats" not in theirs
            else []
        )
        for k, name in enumerate(theirs["statistics"] if "hcurves-stats" in theirs else ()):
            if name.startswith("quantile"):
                at = int(np.abs(result["quantile"].values - float(name.partition("-")[2])).argmin())
                pairs.append(("quantiles", "quantile_", (at,), theirs["hcurves-stats"][:, k]))
            pairs += [("mean", "", (), theirs["hcurves-stats"][:, k])] * (name == "mean")
        for kind, prefix, index, curves in pairs:
            ours = probabilities(result, period, np.array(levels), prefix)[:, *index]
            found[kind] = max(found[kind], largest_error(ours, curves[:, m]))
        if "branch" in result and "hcurves-rlzs" in theirs:  # in whatever order
            each = (
                np.sort(probabilities(result, period, np.array(levels), "branch_"), 1),
                np.sort(theirs["hcurves-rlzs"][:, :, m], 1),
            )
            found["realizations"] = max(
                found["realizations"], largest_error(*each) if each[0].shape == each[1].shape else np.inf
            )
    by_path = "disagg-rlzs" in theirs and ("path_number" in result or "disagg-stats" not in theirs)
    for table, cells in theirs.get("disagg-rlzs" if by_path else "disagg-stats", {}).items():
        name = f"{'path_' * (by_path and 'path_number' in result)}disaggregation_{table.lower()}"
        own = result[name] if "poe" in result[name].dims else result[name].expand_dims("poe")
        own = own if "chosen_path" in own.dims else own.expand_dims("chosen_path")
        ours = own.transpose("chosen_site", ..., "measure", "poe", "chosen_path").values
        ours, cells = (np.sort(np.sort(each, -1), -2) for each in (ours, cells))  # in whatever order
        apart = np.abs(ours - cells).max() / cells.max() if ours.shape == cells.shape else np.inf
        found["disaggregation"] = max(found["disaggregation"], float(apart))
    return dict(found)
