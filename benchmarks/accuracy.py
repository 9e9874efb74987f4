"""The models on recordings: python -m benchmarks.accuracy prints the tables of docs/models.md and docs/tables.md."""

import tempfile
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gridpsv

from .timing import USC, data

DEPTHS = {"sediment_depth": ["basement_km", "z2p5_km", "z2p5_cvm2_km"]}
FOLDS = 5


def table(corner: str, columns: object, rows: dict[str, object]) -> None:
    print(f"\n| {corner} | {' | '.join(map(str, columns))} |\n{'| --- ' * (len(columns) + 1)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def statistics(residual: xr.DataArray, coverage: xr.DataArray, name: str = "") -> dict[str, object]:
    return {
        f"bias{name}": [f"{value:+.2f}" for value in residual.mean("record").values],
        f"scatter{name}": [f"{value:.2f}" for value in residual.std("record", ddof=1).values],
        f"in the band{name}": [f"{value:.0%}" for value in coverage.values],
    }


def nga_west2(flatfile: Path) -> None:
    found = gridpsv.compare(USC, flatfile, where={"dataset": "ngaw2"})
    print(f"NGA-West2: {found.sizes['record']} records")
    found = found.sel(period=[0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 7.5, 10])
    rows = {"records": [str(count) for count in found["count"].values]} | statistics(found.residual, found.coverage)
    table("period (s)", [f"{t:g}" for t in found.period.values], rows)


def where_it_fails(flatfile: Path) -> None:
    periods = [0.01, 0.05, 0.2, 1, 5, 10]
    residual, rows = gridpsv.compare(USC, flatfile, where={"dataset": "ngaw2"}).residual.sel(period=periods), {}
    distance, magnitude = residual.distance, residual.magnitude
    groups = {
        f"{near} to {far} km": (distance >= near) & (distance < far) for near, far in pairwise((0, 20, 70, 140, 400))
    }
    groups |= {"up to M 7": magnitude <= 7, "above M 7": magnitude > 7}
    groups["M 6.5+, within 30 km"] = (magnitude >= 6.5) & (distance < 30)
    for name, chosen in groups.items():
        rows[name] = [f"{value:+.2f}" for value in residual[chosen].mean("record").values]
    table("bias, at period (s)", periods, rows)


def ridgecrest(flatfile: Path) -> None:
    how = {"where": {"dataset": "ridgecrest"}, "columns": {"sediment_depth": "z2p5_cvm2_km"}, "sediment_depth": 1}
    periods, rows = [0.1, 0.3, 1, 3], {}
    for name, (low, high), (near, far), far_branch in (
        ("M 4-5, within 100 km", (4, 5), (0, 200), True),
        ("M 5-6, within 200 km", (5, 6), (0, 200), True),
        ("M 6+, within 200 km", (6, 9), (0, 200), True),
        ("M 6+, 200-400 km", (6, 9), (200, 400), True),
        ("the same, without the far branch", (6, 9), (200, 400), False),
    ):
        r = gridpsv.compare(USC, flatfile, far_branch=far_branch, **how).residual.sel(period=periods)
        chosen = r[(r.magnitude >= low) & (r.magnitude < high) & (r.distance >= near) & (r.distance < far)]
        rows[name] = [f"{value:+.2f}" for value in chosen.mean("record").values]
    table("Ridgecrest bias, at period (s)", periods, rows)


def left_out(flatfile: Path, folder: Path, datasets: list[str], method: str) -> None:
    """Each fold of whole events is predicted by a table fitted to the other folds."""
    frame = (
        pd.read_csv(flatfile, comment="#")
        .query("dataset in @datasets")
        .dropna(subset=DEPTHS["sediment_depth"], how="all")
    )
    events = np.random.default_rng(0).permutation(np.unique(frame.event_id))
    periods, results = [0.1, 0.2, 0.5, 1, 2, 3, 5], {", fitted": [], ", 1985": []}
    for fold in range(FOLDS):
        held = {"event_id": events[fold::FOLDS]}
        gridpsv.fit(
            "mag-depth",
            flatfile,
            output=folder / "fitted.csv",
            columns=DEPTHS,
            where={"dataset": datasets},
            exclude=held,
            method=method,
        )
        for own, model in zip(results.values(), (folder / "fitted.csv", USC)):
            own.append(
                gridpsv.compare(model, flatfile, columns=DEPTHS, where=held | {"dataset": datasets}).reindex(
                    period=periods
                )
            )
    rows = {}
    for name, folds in results.items():
        residual = xr.concat([fold.residual for fold in folds], "record")
        inside = sum((fold.coverage * fold["count"]).fillna(0) for fold in folds)
        rows |= statistics(residual, inside / residual.count("record"), name)
    print(f"\n{', '.join(datasets)}: {residual.sizes['record']} records of {events.size} events, {method}")
    table("period (s)", periods, dict(sorted(rows.items())))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    recorded = data("data", "recorded_spectra.csv")
    nga_west2(recorded)
    where_it_fails(recorded)
    ridgecrest(recorded)
    with tempfile.TemporaryDirectory() as scratch:
        for method in ("one-stage", "two-stage"):
            left_out(recorded, Path(scratch), ["ngaw2", "ngaw2_early"], method)
            left_out(recorded, Path(scratch), ["ngaw2", "ngaw2_early", "kb2011", "ridgecrest"], method)
