"""What the pictures share: choosing a slice, and wording it."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..formats.selection import narrowed, selected_by
from ..gmm.quantities import short_units

SPECTRA = ("psa", "sv", "sa")
_WORDING = {
    "magnitude": "M {:.3g}",
    "distance": "{:.3g} km",
    "period": "T = {:.3g} s",
    "damping": "damping {:.3g}",
    "probability": "p = {:.3g}",
    "focal_depth": "focal depth {:.3g} km",
    "sediment_depth": "sediments {:.3g} km",
    "intensity": "MMI {:.3g}",
    "vs30": "Vs30 {:.4g} m/s",
    "lon": "lon {:.6g}",
    "lat": "lat {:.6g}",
    "component": "{}",
    "mechanism": "{}",
    "name": "{}",
    "chosen_name": "{}",
    "conditioning_period": "given at {:.3g} s",
    "branch": "{}",
    "quantile": "quantile {:g}",
}
_UNSPOKEN = ("extension", "return_period", "weight", "chosen_lon", "chosen_lat")
MOST_LINES = 6
_MOST_SELECTED = 30  # lines


def plain(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(width: float = 7.5, height: float = 5.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def label(item: xr.DataArray) -> str:
    name = str(item.name).removeprefix("branch_").removeprefix("quantile_")
    words = name.upper() if name in ("psa", "psv", "sd", "sv", "sa") else item.attrs.get("long_name", name)
    words = words.replace("psa level", "PSA").replace("sv level", "SV").replace("sa level", "SA")
    words = "PSA on rock" if name == "rock_psa" else words
    units = short_units(item.attrs.get("units", ""))
    return f"{words} ({units})" if units else str(words)


def wording(array: xr.DataArray, names: Sequence[Any], years: Any = None) -> str:
    """Some scalar coordinates in words."""
    parts = []
    for name in names:
        value = array[name].item()
        if name in _UNSPOKEN or (name in ("lon", "lat") and "name" in names):
            continue
        if name == "poe":
            parts.append(f"{100 * value:.3g}% in {years:g} year{'' if years == 1 else 's'}")
        elif name == "period" and value == 0:
            parts.append("PGA")
        else:
            usual = f"{name} {{}}" if isinstance(value, str) else f"{name} {{:.4g}}"
            parts.append(_WORDING.get(name, usual).format(value))
    return plain(", ".join(parts))


def title(target: Axes | Figure, dataset: xr.Dataset, array: xr.DataArray) -> None:
    fixed = wording(array, [name for name, item in array.coords.items() if not item.ndim], dataset.attrs.get("years"))
    models = str(dataset.attrs.get("model", "")).split("\n")
    first = "" if "branch" in array.coords else models[0] if len(models) == 1 else f"mean of {', '.join(models)}"
    first = first if len(first) < 180 else f"mean of {len(set(models))} models"
    fixed += {
        "risk-targeted": "; risk-targeted, probabilistic part only",
        "amplification": "; an analogue of site response",
    }.get(dataset.attrs.get("gridpsv_kind", ""), "")
    text = "\n".join(textwrap.wrap(plain(first), 90) + textwrap.wrap(fixed, 90))
    (target.suptitle if isinstance(target, Figure) else target.set_title)(text, fontsize=10)


def series(
    array: xr.DataArray, shown: Sequence[str], prefer: Sequence[str], years: Any
) -> tuple[xr.DataArray, Iterator[tuple[str, xr.DataArray]]]:
    """The array narrowed to one more dimension than those shown, and a few labelled lines along that one."""
    if array.sizes.get(shown[0], 0) < 2:
        raise InputError(f"this picture needs more than one {shown[0]}")
    varying = [dim for dim in (*prefer, *array.dims) if array.sizes.get(dim, 0) > 1 and dim not in shown]
    others = [dim for dim in varying if selected_by(array, dim)] + [dim for dim in varying if dim not in ("lon", "lat")]
    array = narrowed(array, [*shown, *others[:1]])

    def lines() -> Iterator[tuple[str, xr.DataArray]]:
        if not others:
            yield "", array
            return
        dim, size = others[0], array.sizes[others[0]]
        names = ["name"] if dim == "site" else [dim] if dim in array.coords else []
        if size > _MOST_SELECTED and (key := selected_by(array, dim)):
            raise InputError(f"the selection of {key} matches {size} lines, and a picture holds {_MOST_SELECTED}")
        for index in (
            range(size)
            if size <= 10 or selected_by(array, dim)
            else np.linspace(0, size - 1, MOST_LINES - 1).round().astype(int)
        ):
            line = array.isel({dim: index}).sortby(shown[0])
            yield wording(line, names, years) or f"{dim} {index}", line

    return array, lines()


def log_axes(axes: Axes, x: bool = True) -> None:
    for axis, scale in ((axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale))[not x :]:
        scale("log", nonpositive="mask")
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(
            ticker.FuncFormatter(lambda v, _: f"{v:g}" if f"{v:e}"[0] in "25" else "")
            if high < 300 * low
            else ticker.NullFormatter()
        )
    axes.grid(color="0.85", linewidth=0.6)
    axes.grid(which="minor", color="0.94", linewidth=0.5)
    axes.set_axisbelow(True)


def band(axes: Axes, line: xr.DataArray, x: str, color: str) -> xr.DataArray:
    """Shade between the lowest and highest probabilities, if there are several. Returns the line nearest the median."""
    if line.sizes.get("probability", 0) > 1:
        low, high = line.min("probability"), line.max("probability")
        axes.fill_between(line[x], low, high, color=color, alpha=0.13, linewidth=0)
    return narrowed(line, [x])


def legend(axes: Axes, array: xr.DataArray) -> None:
    if array.sizes.get("probability", 0) > 1:
        p = array["probability"].values
        middle = p[np.argmin(np.abs(p - 0.5))]
        axes.fill_between(
            [], [], [], color="0.8", linewidth=0, label=f"p = {p.min():g} to {p.max():g}; line at {middle:g}"
        )
    handles = [
        artist for artist in (*axes.lines, *axes.collections) if not str(artist.get_label()).startswith("_child")
    ]
    if handles:
        axes.legend(handles, [str(handle.get_label()) for handle in handles], fontsize=8, framealpha=0.9)
