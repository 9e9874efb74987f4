"""A model against a flatfile."""

import xarray as xr
from matplotlib.figure import Figure

from . import common


def draw(dataset: xr.Dataset) -> Figure:
    if "period" not in dataset.dims:
        dataset = dataset.expand_dims("period")
    bins = [str(dim).removesuffix("_bin") for dim in dataset.dims if str(dim).endswith("_bin")]
    dataset = dataset.isel(period=dataset["period"].values > 0)
    figure = common.new_figure(10, 7)
    panels = figure.subplots(2, 2, sharex=True).ravel()
    period, bias, scatter = dataset["period"], dataset["bias"], dataset["scatter"]
    panels[0].fill_between(
        period, bias - scatter, bias + scatter, alpha=0.2, linewidth=0, label="± one standard deviation"
    )
    panels[0].plot(period, bias, "o-", markersize=3, label="bias")
    panels[1].plot(period, 100 * dataset["coverage"], "o-", markersize=3, label="records")
    panels[1].axhline(80, color="0.3", linestyle=":", label="a perfect model")
    panels[1].set(ylabel="within the 10-90% band (%)", ylim=(0, 100))
    for axes, name in zip(panels[2:], bins):
        for row in dataset[f"bias_by_{name}_and_period"].transpose(..., "period"):
            axes.plot(period, row, label=f"{name} {row[f'{name}_bin'].item()}" + " km" * (name == "distance"))
    for axes in panels[2 + len(bins) :]:
        axes.set_visible(False)
    for k, axes in enumerate(panels[: 2 + len(bins)]):
        if k != 1:
            axes.axhline(0, color="0.3", linewidth=0.8)
            axes.set_ylabel("log10(recorded/median)")
        axes.set(xscale="log", xlabel="period (s)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(labelbottom=True)
        axes.grid(color="0.9")
        axes.margins(y=0.2 if k > 1 else 0.05)
        axes.legend(fontsize=8, ncols=1 + (k > 1))
    figure.suptitle(common.plain(f"{dataset.attrs['title']}: {dataset.sizes['record']:,} records"), fontsize=10)
    return figure
