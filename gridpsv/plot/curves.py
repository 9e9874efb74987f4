"""Attenuation with distance, and curves of exceedance against level."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..formats import selection
from . import common


def _draw(
    dataset: xr.Dataset, array: xr.DataArray, x: str, prefer: tuple[str, ...], logarithmic: bool
) -> tuple[Figure, Axes]:
    array, lines = common.series(array, (x, "probability"), prefer, dataset.attrs.get("years"))
    figure = common.new_figure()
    axes = figure.subplots()
    for k, (words, line) in enumerate(lines):
        axes.plot(line[x], common.band(axes, line, x, f"C{k}"), color=f"C{k}", label=words or None)
    axes.set(xlabel=common.label(array[x]), ylabel=common.label(array))
    axes.margins(x=0)
    common.log_axes(axes, logarithmic)
    common.legend(axes, array)
    common.title(axes, dataset, array)
    return figure, axes


def cube(dataset: xr.Dataset, variable: str | None, kind: str) -> Figure:
    """A cube with no distances is drawn against whatever it does vary over."""
    array = selection.variable(dataset, variable, ("psv", "psa"))
    varying = [
        str(dim) for dim in ("distance", *array.dims) if array.sizes.get(dim, 0) > 1 and array[dim].dtype.kind in "fi"
    ]
    x = "level" if kind == "curves" else next((dim for dim in varying if dim != "probability"), "distance")
    return _draw(dataset, array, x, ("magnitude", "intensity", "period"), x in ("distance", "level", "period"))[0]


def hazard(dataset: xr.Dataset, variable: str | None) -> Figure:
    array = selection.variable(dataset, variable if str(variable).endswith("annual_rate") else "annual_rate")
    figure, axes = _draw(dataset, array, "level", ("period", "site"), True)
    targets = 1 / dataset["return_period"].values.ravel()
    axes.set_ylim(max(axes.get_ylim()[0], targets.min() / 300), max(axes.get_ylim()[1] / 3, targets.max() * 3))
    for rate, poe in zip(targets, dataset["poe"].values.ravel()):
        axes.axhline(rate, color="0.4", linewidth=0.8, linestyle=":")
        words = f" {100 * poe:.3g}% in {dataset.attrs['years']:g} years"
        axes.text(0, rate, words, transform=axes.get_yaxis_transform(), va="bottom", fontsize=8, color="0.3")
    return figure
