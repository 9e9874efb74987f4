"""A run of the benchmark as JSON and as a chart, alone or beside an earlier one."""

import datetime
import json
import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from matplotlib.figure import Figure

from .timing import CORES

Record = dict[str, Any]
_PACKAGES = ("gridpsv", "numpy", "numba", "scipy", "xarray", "dask", "netCDF4")


def about_this_run() -> Record:
    listed = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listed.read_text() if listed.exists() else "")
    machine = {"processor": named[1] if named else platform.processor(), "cores": CORES, "system": platform.platform()}
    return {
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "machine": machine | {"memory": psutil.virtual_memory().total},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "rows": [],
    }


def write(record: Record, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


def read(path: Path) -> Record:
    record = json.loads(path.read_text("utf-8"))
    if not isinstance(record, dict) or not {"rows", "machine", "date"} <= record.keys():
        raise ValueError("it is not a record of this benchmark")
    return record


def _seconds(record: Record | None) -> dict[str, float]:
    return {row["case"]: row["seconds"] for row in (record["rows"] if record else ()) if row["seconds"]}


def beside(record: Record, earlier: Record) -> Iterator[str]:
    if record["machine"] != earlier["machine"]:
        yield f"The earlier run was on another machine: {earlier['machine']}\n"
    yield f"| case | now (s) | {earlier['date']} (s) | ratio |\n{'| --- ' * 4}|"
    then = _seconds(earlier)
    for case, now in _seconds(record).items():
        yield f"| {case} | {now:.3g} | " + (f"{then[case]:.3g} | {now / then[case]:.2f} |" if case in then else "| |")


def chart(record: Record, earlier: Record | None) -> Figure:
    """Each case's time; and how time grows, for the rows that have a `growth`."""
    runs = [(own, _seconds(own)) for own in (record, earlier) if own]
    cases = [row["case"] for row in record["rows"] if row["seconds"] and not row["growth"]]
    growing = [row for row in record["rows"] if row["growth"]]
    figure = Figure((11, 3.5 * bool(growing) + 0.3 * len(cases) + 1.5), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[0.3 * len(cases) + 1.5, 3.5 * bool(growing) + 0.01])
    axes = top.subplots()
    for (own, seconds), marker in zip(runs, "ox"):
        axes.plot([seconds.get(case, float("nan")) for case in cases], range(len(cases)), marker, label=own["date"])
    axes.set(xscale="log", xlabel="gridpsv's time (s)", title=f"{record['machine']['processor']}, {CORES} cores")
    axes.set_yticks(range(len(cases)), [case.replace("`", "") for case in cases], fontsize=8)
    axes.invert_yaxis(), axes.grid(alpha=0.3), axes.legend(fontsize=8)
    for row, axes in zip(growing, bottom.subplots(1, len(growing), squeeze=False)[0] if growing else ()):
        for (own, _), style in zip(runs, ("o-", "x--")):
            for same in (same for same in own["rows"] if same["case"] == row["case"]):
                axes.plot(*zip(*same["growth"]), style)
        steps, seconds = zip(*row["growth"])
        if steps[-1] > 30 * steps[0]:
            axes.set(xscale="log", yscale="log")
        else:
            axes.set(xticks=steps, ylim=(0, 1.3 * max(seconds)))
        axes.set(xlabel=row["case"], ylabel="time (s)")
    return figure
