"""Draws the pictures of the manual into the folder that is named, or else into images/ beside this file."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import gridpsv
from gridpsv.psha.lattice.rings import TAPER

USC = "trifunac-lee-1985-magnitude"
SITE = {"focal_depth": 8, "sediment_depth": 2}
PERIODS = np.geomspace(0.04, 14, 60)


def _panels(count: int, xlabel: str = "period (s)", yscale: str = "linear") -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    figure = Figure((10, 3.6 if count <= 3 else 5.6), layout="constrained")
    panels = list(figure.subplots(-(-count // columns), columns, squeeze=False).ravel())
    for axes in panels:
        axes.set(xscale="log", yscale=yscale, xlabel=xlabel)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(color="0.9")
    return figure, panels


def coefficients() -> Figure:
    table = pd.read_csv(
        Path(gridpsv.__file__).parent / "gmm" / "tables" / "trifunac_lee_1985_magnitude.csv", comment="#"
    )
    figure, panels = _panels(6)
    terms = {"b1": "M", "b2": "depth of sediments", "b3": "vertical", "b5": "constant", "b6": "M²", "alpha": "residual"}
    for axes, (name, term) in zip(panels, terms.items()):
        for damping, rows in table.groupby("damping"):
            axes.plot(rows["period"], rows[name], label=f"{damping:.0%}")
        axes.set_title(f"{name}: {term}", fontsize=10)
    panels[0].legend(title="damping", fontsize=8)
    return figure


def residuals() -> Figure:
    """The model's quantiles about its median."""
    figure, [axes] = _panels(1)
    psv = gridpsv.spectra(
        USC, magnitude=6.5, distance=30, period=PERIODS, probability=np.arange(9, 0, -1) / 10, long_period=False, **SITE
    )
    for line in np.log10(psv / psv.sel(probability=0.5)).transpose("probability", ...):
        axes.plot(PERIODS, line, label=f"p = {line.probability.item():g}")
    axes.set_ylabel("log10(quantile/median)")
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def goodness() -> Figure:
    """Of a fit to 400 invented records, drawn from the model itself."""
    random, periods, count = np.random.default_rng(0), np.geomspace(0.05, 5, 12).round(2), 400
    spans = {"magnitude": (4, 7.5), "distance": (5, 150), "focal_depth": (4, 15), "sediment_depth": (0, 5)}
    records = xr.Dataset({name: ("record", random.uniform(*span, count)) for name, span in spans.items()})
    chances = xr.DataArray(random.random((count, periods.size)), dims=("record", "period"))
    psv = gridpsv.spectra(USC, **records, period=periods, probability=chances, long_period=False).values
    frame = records.to_dataframe().assign(
        event_id=range(count), **{f"psv_{t} (cm/s)": own for t, own in zip(periods, psv.T)}
    )
    fitted = gridpsv.fit("mag-depth", frame).squeeze("damping")
    figure, panels = _panels(2)
    for axes, name, label, limit in zip(
        panels, ("ks", "chi2"), ("Kolmogorov–Smirnov distance", "χ²"), (1.36 / count**0.5, 12.6)
    ):
        axes.plot(periods, fitted[name], "o-", label="the fit")
        axes.axhline(limit, color="0.3", linestyle=":", label="95% limit")
        axes.set(ylabel=label, ylim=(0, None))
    panels[0].legend(fontsize=8)
    return figure


def shapes() -> Figure:
    figure, panels = _panels(3)
    period, usual = np.geomspace(0.01, 10, 100), {"magnitude": 6.5, "distance": 30} | SITE
    varied = {"magnitude": [4.5, 5.5, 6.5, 7.5], "distance": [10, 50, 150], "sediment_depth": [0, 2, 4]}
    for axes, (name, values) in zip(panels, varied.items()):
        psa = gridpsv.spectra(USC, quantity="psa", **usual | {name: values}, period=period)
        axes.plot(period, (psa / psa[:, 0]).T, label=values)
        axes.legend(title=name.replace("_", " ") + " (km)" * (name != "magnitude"), fontsize=8)
    panels[0].set_ylabel("PSA over that at 0.01 s")
    return figure


def pulses() -> Figure:
    figure, panels = _panels(2, "circular frequency, in the pulse's own time", "log")
    w, dampings = np.geomspace(0.01, 100, 300), np.array([0, 0.02, 0.05, 0.1, 0.2])
    for axes, pulse in zip(panels, ("far", "near")):
        axes.plot(w, w[:, None] * gridpsv.pulse_peak(pulse, w[:, None], dampings), label=[f"{z:.0%}" for z in dampings])
        axes.set(title=f"{pulse}-field pulse", ylabel="normalised PSV")
    panels[0].legend(title="damping", fontsize=8)
    return figure


def four_groups() -> Figure:
    figure, panels = _panels(3, yscale="log")
    period, stiff = np.geomspace(0.1, 2, 40), {"vs30": 500}
    for axes, (magnitude, distance) in zip(panels, ((5.5, 20), (6.5, 20), (7.5, 50))):
        for model, own in {
            USC: SITE,
            "boore-1997": stiff,
            "abrahamson-silva-1997": stiff,
            "ambraseys-2005": stiff,
        }.items():
            axes.plot(
                period,
                gridpsv.spectra(model, quantity="psa", magnitude=magnitude, distance=distance, period=period, **own),
                label=model,
            )
        axes.set(title=f"M {magnitude} at {distance} km", ylim=(0.003, 1), xticks=[0.1, 0.2, 0.5, 1, 2])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    panels[0].set_ylabel("median PSA (g)")
    panels[1].legend(fontsize=8)
    return figure


def lattices() -> Figure:
    """For hazard_method.md: the rings of a map whose sites lie 1 km apart."""
    figure = Figure((10, 3.9), layout="constrained")
    shares, plan = figure.subplots(1, 2, width_ratios=[3, 2])
    distance, spacings = np.geomspace(1, 200, 400), (4.8, 19.2)
    rises = [np.interp(distance / spacing, TAPER, (0, 1)) for spacing in spacings]
    beyond = [x * x * (3 - 2 * x) for x in rises]
    labels = ["near ring, at each site", *(f"ring on the lattice of {spacing} km" for spacing in spacings)]
    shares.stackplot(distance, 1 - beyond[0], beyond[0] - beyond[1], beyond[1], labels=labels, alpha=0.8)
    shares.set(
        xscale="log", xlim=(1, 200), ylim=(0, 1), xlabel="Rjb of a fault's rupture (km)", ylabel="share of its rate"
    )
    shares.xaxis.set_major_formatter("{x:g}")
    shares.legend(loc="lower left")
    for spacing, colour, size in zip(spacings, ("C1", "C2"), (14, 70)):
        plan.scatter(*np.meshgrid(*[spacing * np.arange(-12, 13)] * 2), size, "0.85", zorder=-spacing)
        plan.scatter(*np.meshgrid(*[spacing * np.arange(-1, 3)] * 2), size, colour, zorder=30 - spacing)
    plan.plot(2, 3, "*", color="C0", markersize=13, zorder=40)
    plan.set(xlim=(-26, 45), ylim=(-26, 45), aspect=1, xlabel="km", title="a site, and the nodes that serve it")
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images"
    for draw in (coefficients, residuals, goodness, shapes, pulses, four_groups, lattices):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=90)
