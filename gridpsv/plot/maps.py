"""Microzonation maps."""

import math

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.figure import Figure

from ..errors import InputError
from ..formats import results, selection
from . import common


def draw(dataset: xr.Dataset, variable: str | None) -> Figure:
    array = selection.variable(dataset, variable, common.SPECTRA)
    dims = results.site_dims(array)
    if dims not in (["site"], ["lat", "lon"]):
        raise InputError(f"a map needs many sites, and {array.name} has {' and '.join(dims) or 'one'} only")
    array = common.narrowed(array, dims).transpose(*dims)
    lon, lat = array["lon"].values, array["lat"].values
    lon = _beside(lon, lon[0])
    stretch = 1 / max(math.cos(math.radians(0.5 * (lat.min() + lat.max()))), 0.05)  # a km is as long both ways
    tall = (np.ptp(lat) * stretch + 1e-3) / (np.ptp(lon) + 1e-3)
    figure = common.new_figure(7.5, float(np.clip(5.8 * tall + 1.1, 3.2, 8.5)))
    figure.set_layout_engine("compressed")
    axes = figure.subplots(subplot_kw={"facecolor": "0.85" if len(dims) == 2 else "white"})
    if len(dims) == 1:
        size = float(np.clip(12000 / lon.size, 3, 60))
        axes.scatter(lon, lat, size, "0.75", linewidths=0)  # shows where the value is NaN
        shown = axes.scatter(
            lon, lat, size, array.values, cmap="YlOrRd", linewidths=0.3 * (size > 20), edgecolors="0.3"
        )
    else:
        shown = axes.pcolormesh(lon, lat, array.values, cmap="YlOrRd", shading="nearest", rasterized=True)  # type: ignore[assignment]
    axes.set(
        xlim=axes.get_xlim(), ylim=axes.get_ylim(), aspect=stretch, xlabel="longitude (°E)", ylabel="latitude (°N)"
    )
    axes.ticklabel_format(useOffset=False)
    if "fault_number" in dataset:
        number, x, y = (dataset[f"fault_{name}"].values for name in ("number", "lon", "lat"))
        breaks = np.flatnonzero(np.diff(number)) + 1
        trace = (np.insert(values, breaks, np.nan) for values in (_beside(x, lon.mean()), y))
        halo = [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.6)]
        axes.plot(*trace, color="black", linewidth=0.9, label="fault trace", path_effects=halo)
        axes.legend(fontsize=8, loc="lower left")
    figure.colorbar(shown, ax=axes, label=common.label(array))
    common.title(axes, dataset, array)
    return figure


def _beside(lon: np.ndarray, reference: float) -> np.ndarray:
    return np.asarray(lon - 360 * np.round((lon - reference) / 360))
