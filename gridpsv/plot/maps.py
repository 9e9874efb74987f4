"""Maps: filled contours, with faults, zones, a user's outline and a scale bar."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import shapely
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from .._numerics.compile import Array
from ..design import surfaces
from ..formats import results, selection
from ..sources.distances import EARTH_RADIUS
from . import common

_FEW_SITES = 40  # scattered sites that are drawn as dots alone
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white", alpha=0.7)]


def colours(count: int, name: str = "YlOrRd") -> Array:
    return np.asarray(mpl.colormaps[name](np.linspace(0.03, 0.97, count)))


def _fill(axes: Axes, layer: surfaces.Map, limits: Array, palette: Array, smooth: bool) -> Any:
    """Returns what the colour bar describes."""
    paint: Any = {
        "cmap": ListedColormap(palette),
        "norm": BoundaryNorm(limits * (1 + 1e-9) + 1e-300, len(palette), clip=True),
    }
    grid = layer.gridded() if smooth and (layer.is_grid or layer.lon.size > _FEW_SITES) else None
    if layer.is_grid:  # beneath any contours, so that the outer half cells and those beside a gap have colour too
        axes.set_facecolor("0.85")
        axes.pcolormesh(*layer, shading="nearest", rasterized=True, **paint)
    if grid:
        axes.contourf(*grid, np.append(np.nextafter(limits[0], -np.inf), limits[1:]), colors=palette)
        if np.nanmin(grid.values) < limits[-2] and limits.size > 2:
            axes.contour(*grid, limits[1:-1], colors="0.25", linewidths=0.25)
    if not layer.is_grid and grid:
        axes.plot(
            *layer[:2],
            ".",
            color="0.1",
            markersize=float(np.clip(40 / layer.lon.size**0.5, 0.5, 3)),
            markeredgewidth=0,
            alpha=0.6,
            label="site" if layer.lon.size < 1000 else None,
        )
    elif not layer.is_grid:
        size = float(np.clip(12000 / layer.lon.size, 3, 60))
        axes.scatter(*layer[:2], size, "0.75", linewidths=0)  # shows where the value is NaN
        axes.scatter(*layer[:2], size, layer.values, linewidths=0.3 * (size > 20), edgecolors="0.3", **paint)
    return mpl.cm.ScalarMappable(BoundaryNorm(limits, len(palette)), paint["cmap"])


def _lines(axes: Axes, lines: Sequence[Array], **style: Any) -> None:
    """Each is [vertex, (lon, lat)]."""
    if len(lines):
        each = (
            np.column_stack([surfaces.beside(own[:, 0], float(np.mean(axes.get_xlim()))), own[:, 1]]) for own in lines
        )
        axes.plot(*np.concatenate([np.vstack([own, [np.nan] * 2]) for own in each]).T, **style)


def edges(shapes: Any) -> list[Array]:
    """The lines and rings of any shapes."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return [
        shapely.get_coordinates(own) for own in (*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1])
    ]


def traces(dataset: xr.Dataset) -> list[Array]:
    if "fault_number" not in dataset:
        return []
    number, lon, lat = (dataset[f"fault_{name}"].values for name in ("number", "lon", "lat"))
    return np.split(np.column_stack([lon, lat]), np.flatnonzero(np.diff(number)) + 1)


def _zones(axes: Axes, zones: dict[Any, Any]) -> None:
    """Each one's larger parts bear its name."""
    _lines(axes, edges(list(zones.values())), color="#15317e", linewidth=0.9, label="zone")
    least = 0.004 * np.ptp(axes.get_xlim()) * np.ptp(axes.get_ylim())
    for name, area in zones.items():
        parts = sorted(shapely.get_parts(area), key=lambda part: -part.area)
        for part in parts[:1] + [own for own in parts[1:4] if own.area > least]:
            inner = part.buffer(-0.25 * part.area / part.length)
            x, y = shapely.get_coordinates((part if inner.is_empty else inner).representative_point())[0]
            style = {
                "ha": "center",
                "va": "center",
                "color": "#15317e",
                "weight": "bold",
                "path_effects": _HALO,
                "clip_on": True,
            }
            axes.text(float(surfaces.beside(x, float(np.mean(axes.get_xlim())))), y, common.plain(name), **style)  # type: ignore[arg-type]


def _scale_bar(axes: Axes, squeeze: float) -> None:
    """True at the middle latitude."""
    width = math.radians(np.ptp(axes.get_xlim())) * EARTH_RADIUS * squeeze
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(own * power for own in (1, 2, 5) if own * power <= width / 4)
    ends = 0.965 - length / width, 0.965
    axes.plot(
        ends,
        (0.04, 0.04),
        transform=axes.transAxes,
        color="black",
        linewidth=2.5,
        solid_capstyle="butt",
        path_effects=[patheffects.withStroke(linewidth=4.5, foreground="white")],
    )
    axes.annotate(
        f"{length:g} km",
        (sum(ends) / 2, 0.04),
        (0, 5),
        "axes fraction",
        "offset points",
        ha="center",
        fontsize=8,
        path_effects=_HALO,
    )


def draw(
    dataset: xr.Dataset, variable: str | None, limits: Sequence[float] | None, zones: dict[Any, Any], outline: Any
) -> Figure:
    """`zones` are areas by their names, and `outline` is an array of any shapes."""
    array = selection.variable(dataset, variable, (*common.SPECTRA, "amplification", "pgv"))
    array = common.narrowed(array, results.site_dims(array))
    layer = surfaces.Map.of(array)
    squeeze, whole = surfaces.squeeze(layer.lat), array.dtype.kind in "iub"  # whole numbers are classes already
    layer = layer._replace(values=np.where((layer.values == 0) & (array.name == "site_zone"), np.nan, layer.values))
    tall = (np.ptp(layer.lat) / squeeze + 1e-3) / (np.ptp(layer.lon) + 1e-3)
    figure = common.new_figure(7.5, float(np.clip(5.8 * tall + 1.1, 3.2, 8.5)))
    figure.set_layout_engine("compressed")
    axes, known = figure.subplots(), layer.values if np.isfinite(layer.values).any() else np.zeros(1)
    classes = np.arange(np.nanmin(known), np.nanmax(known) + 1) if whole else None
    steps = (
        surfaces.class_limits(str(array.name), known, limits)
        if classes is None
        else np.append(classes, classes[-1] + 1) - 0.5
    )
    shown = _fill(axes, layer, steps, colours(len(steps) - 1), not whole and bool(np.nanmax(known) > np.nanmin(known)))
    axes.set(
        xlim=axes.get_xlim(), ylim=axes.get_ylim(), aspect=1 / squeeze, xlabel="longitude (°E)", ylabel="latitude (°N)"
    )
    axes.ticklabel_format(useOffset=False)
    if outline is not None:
        _lines(axes, edges(outline), color="0.2", linewidth=0.7, linestyle=(0, (5, 1.5)), label="outline")
        _lines(
            axes,
            shapely.get_coordinates(outline[shapely.get_dimensions(outline) == 0])[:, None],
            color="0.2",
            marker="s",
            markersize=3,
        )
    _zones(axes, zones)
    _lines(axes, traces(dataset), color="black", linewidth=1.1, label="fault trace", path_effects=_HALO)
    _scale_bar(axes, squeeze)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, loc="lower left")
    figure.colorbar(shown, ax=axes, label=common.label(array), ticks=steps if classes is None else classes, format="%g")
    common.title(axes, dataset, array)
    return figure
