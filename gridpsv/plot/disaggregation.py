"""Shares of the hazard at one site, by magnitude and distance and by source."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from ..formats import selection
from . import common

_SOURCES = 8


def draw(whole: xr.Dataset, wanted: dict[str, Any]) -> Figure:
    if "share" not in whole:
        raise InputError("this result has no shares; in [hazard], set disaggregation = { sites = [...] }")
    dataset = selection.select(whole, {"chosen_site" if key == "site" else key: value for key, value in wanted.items()})
    share = common.narrowed(selection.variable(dataset, "share"), ("magnitude_bin", "distance_bin"))
    by_source = common.narrowed(dataset["source_share"], ("source",))
    if share.isnull().all():
        raise InputError("the sources do not reach this poe at this site, so there is nothing to disaggregate")
    figure = common.new_figure(10, 4.6)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    columns = int(np.flatnonzero(share.sum("magnitude_bin").values > 1e-4)[-1]) + 1
    percent = 100 * share.values[:, :columns]
    magnitudes = np.append(share["magnitude_from"], share["magnitude_to"][-1])
    mesh = left.pcolormesh(
        np.arange(columns + 1), magnitudes, percent, cmap="Blues", vmin=0, edgecolors="white", linewidth=0.5
    )
    for row, column in np.argwhere(percent >= 1):
        color = "white" if percent[row, column] > 0.6 * percent.max() else "black"
        left.text(
            column + 0.5,
            share["magnitude_bin"][row],
            f"{percent[row, column]:.0f}",
            ha="center",
            va="center",
            fontsize=8,
            color=color,
        )
    edges = np.append(share["distance_from"], share["distance_to"][-1])[: columns + 1]
    left.set_xticks(range(columns + 1), [f"{edge:g}" for edge in edges], fontsize=8)
    left.set(xlabel="distance (km)", ylabel="magnitude")
    figure.colorbar(mesh, ax=left, label="share (%)")
    order = np.argsort(-by_source.values)
    names = [
        common.plain(textwrap.shorten(str(name), 60, placeholder="…"))
        for name in by_source["source_name"].values[order[:_SOURCES]]
    ]
    values = by_source.values[order[:_SOURCES]].tolist()
    if order.size > _SOURCES:
        names, values = [*names, f"{order.size - _SOURCES} others"], [*values, by_source.values[order[_SOURCES:]].sum()]
    right.barh(range(len(names)), 100 * np.array(values), tick_label=[textwrap.fill(name, 28) for name in names])
    right.invert_yaxis()
    right.tick_params(axis="y", labelsize=8)
    right.set_xlabel("share by source (%)")
    common.title(figure, dataset, share)
    return figure
