"""Downtown Los Angeles beside the USGS values, with one choice changed at a time. Prints a Markdown table."""

import tomllib
import warnings

import pandas as pd

import gridpsv

from .timing import ROOT, USC, data

PERIODS = [0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5]


def main() -> None:
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    folder = data("data", "los_angeles")
    job = tomllib.loads((ROOT / "configs" / "los_angeles.toml").read_text())
    sources = [entry | {"file": folder / entry["file"]} for entry in job["sources"]]
    basin = job["sites"]["sediment_depth"] | {"file": folder / "la_basin_depth.csv"}
    cases = {
        "this job": (USC, {"sediment_depth": basin}, {}),
        "no sediments": (USC, {"sediment_depth": 0}, {}),
        'no sediments, `hypocentre = "closest"`': (USC, {"sediment_depth": 0}, {"hypocentre": "closest"}),
        "`abrahamson-silva-1997`, rock": ("abrahamson-silva-1997", {"vs30": 760}, {}),
    }
    found = {
        name: gridpsv.hazard(
            model, sources=sources, sites={"lon": [-118.25], "lat": [34.05], **site}, period=PERIODS, **more
        ).psa.isel(site=0)
        for name, (model, site, more) in cases.items()
    }
    usgs = pd.read_csv(folder / "la_usgs_uhs.csv", comment="#").query("model == 2018").set_index("period_s")
    for poe, column in ((0.1, "sa_10in50_g"), (0.02, "sa_2in50_g")):
        print(f"| {poe:.0%} in 50 years, PSA (g) | {' | '.join(f'{period} s' for period in PERIODS)} |")
        print("| --- " * (len(PERIODS) + 1) + "|")
        rows = {"USGS 2018, Vs30 760 m/s": usgs[column][PERIODS]} | {k: v.sel(poe=poe).values for k, v in found.items()}
        for name, values in rows.items():
            print(f"| {name} | {' | '.join(f'{value:.3f}' for value in values)} |")
        print()


if __name__ == "__main__":
    main()
