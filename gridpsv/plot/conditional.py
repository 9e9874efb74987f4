"""A conditional mean spectrum, with its scatter, beside the uniform hazard spectrum."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..formats import selection
from . import common, spectra


def draw(whole: xr.Dataset, wanted: dict[str, Any], design: list[Any]) -> Figure:
    wanted = {"chosen_site" if key == "site" else key: value for key, value in wanted.items()}
    given = {"conditioning_period": wanted.pop("conditioning_period")} if "conditioning_period" in wanted else {}
    dataset = selection.select(whole, wanted)
    every = common.narrowed(selection.variable(dataset, "conditional_psa"), ("conditioning_period", "period"))
    chosen = selection.select(dataset.isel(period=dataset["period"].values > 0), given)
    mean, sigma = (common.narrowed(chosen[f"conditional_{name}"], ("period",)) for name in ("psa", "sigma"))
    figure = common.new_figure()
    axes, period = figure.subplots(), mean["period"].values
    axes.fill_between(period, mean * np.exp(-sigma), mean * np.exp(sigma), alpha=0.15, linewidth=0, label="± 1 sigma")
    axes.plot(period, mean, marker="o", markersize=3, label="conditional mean spectrum")
    uniform = [
        every.sel(conditioning_period=own, period=own).item() for own in period
    ]  # each meets it at its own period
    axes.plot(period, uniform, "--", color="0.3", label="uniform hazard spectrum")
    spectra.overlay(axes, design, period, "psa")
    axes.set(xlabel="period (s)", ylabel="PSA (g)", xlim=(period.min(), period.max()))
    common.log_axes(axes)
    common.legend(axes, mean)
    common.title(axes, dataset, mean)
    return figure
