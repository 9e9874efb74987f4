"""Spectra against period: a cube's, uniform hazard spectra, and a record against its predicted band."""

import itertools
import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..design.code_spectra import SHAPES
from ..design.products import design_spectrum
from ..errors import InputError
from ..formats import selection
from ..gmm.quantities import PSEUDO, QUANTITIES, conversion
from ..settings import named_with_options
from . import common


def _as(array: xr.DataArray, source: str, target: str) -> xr.DataArray:
    if source != target and not {source, target} <= set(PSEUDO):
        raise InputError(f"this picture needs {target}, to which {source} does not convert")
    converted = array * array["period"].copy(data=conversion(source, target, array["period"].values))
    return converted.rename(target).assign_attrs(
        QUANTITIES.get(target, QUANTITIES["exceedance"]).attrs if source != target else array.attrs
    )


def draw(dataset: xr.Dataset, variable: str | None, tripartite: bool, design: list[Any]) -> Figure:
    if "recorded" in dataset:
        array, own = dataset["predicted"], dataset.attrs["quantity"]
    else:
        convertible = variable in PSEUDO and variable not in dataset and any(name in dataset for name in PSEUDO)
        usual = common.SPECTRA if dataset.attrs.get("gridpsv_kind", "cube") != "cube" else ("psv", "psa")
        array = selection.variable(dataset, None if convertible else variable, usual)
        own = (
            str(array.name)
            .removeprefix("branch_")
            .removeprefix("quantile_")
            .removeprefix("rock_")
            .removeprefix("mean_")
        )
    quantity = "psv" if tripartite else variable if variable in PSEUDO else own
    if "period" in array.dims:
        array = array.isel(period=array["period"].values > 0)
    prefer = ("site", "poe") if array.sizes.get("site", 99) <= 10 else ("poe", "magnitude", "intensity", "distance")
    array, lines = common.series(array, ("period", "probability"), prefer, dataset.attrs.get("years"))
    figure = common.new_figure(7.5, 6.6 if tripartite else 5.2)
    axes, extended = figure.subplots(), False
    for k, (words, line) in enumerate(lines):
        middle = common.band(axes, _as(line, own, quantity), "period", f"C{k}")
        extended |= _line(axes, middle, f"C{k}", words or ("predicted" if "recorded" in dataset else None))
    if array.name == "psa" and "rock_psa" in dataset and k == 0 and "probability" not in array.dims:
        rock = common.narrowed(dataset["rock_psa"], ["period"]).sel(period=array["period"])
        axes.plot(rock["period"], _as(rock, own, quantity), color="0.45", linestyle=":", label="on reference rock")
    if extended:
        axes.plot([], [], "--", color="0.3", label="extension beyond the regression")
    if "recorded" in dataset:
        axes.plot(dataset["period"], _as(dataset["recorded"], own, quantity), color="black", label="recorded")
    periods = array["period"].values
    overlay(axes, design, periods, quantity)
    axes.set(xlabel="period (s)", ylabel=common.label(middle), xlim=(periods.min(), periods.max()))
    common.log_axes(axes)
    common.legend(axes, array)
    if tripartite:
        _diagonals(axes)
    common.title(axes, dataset, array)
    return figure


def overlay(axes: Axes, design: list[Any], periods: np.ndarray, quantity: str) -> None:
    """Each is a DataArray of PSA, or a shape's name with its parameters, which is drawn as far as it is defined."""
    for own, dashes in zip(design, itertools.cycle(("-.", (0, (6, 2)), (0, (1, 1.5)), (0, (5, 1, 1, 1, 1, 1))))):
        if isinstance(own, str):
            shape, parameters = named_with_options(own)
            longest = min(periods.max(), SHAPES[shape].longest if shape in SHAPES else np.inf)
            fine = np.union1d(
                np.geomspace(min(periods.min(), longest), longest, 400), np.clip(0.2, periods.min(), longest)
            )
            own = design_spectrum(shape, period=fine, **parameters)
        if not isinstance(own, xr.DataArray) or own.dims != ("period",):
            raise InputError("a design spectrum must be a name, or a DataArray of PSA over period")
        words = textwrap.fill(common.plain(own.attrs.get("title", "design spectrum")), 60)
        axes.plot(own["period"], _as(own, "psa", quantity), color="0.15", linestyle=dashes, linewidth=1.2, label=words)


def _line(axes: Axes, line: xr.DataArray, color: str, words: str | None) -> bool:
    """Solid where the regression holds, and dashed in an extension. Returns whether there is one."""
    regressed = (line["extension"] == 0).values if "extension" in line.coords else np.ones(line.size, bool)
    style = {"color": color, "marker": "o" if line.size <= 12 else None, "markersize": 3}
    if not regressed.all():
        axes.plot(line["period"], line, linestyle="--", **style)  # type: ignore[arg-type]
    axes.plot(line["period"], line.where(regressed), label=words, **style)  # type: ignore[arg-type]
    return not regressed.all()


def _diagonals(axes: Axes) -> None:
    """Lines of constant PSA, labelled where they leave the top or right, and of constant SD, at the top or left."""
    periods, (bottom, top) = np.array(axes.get_xlim()), axes.get_ylim()
    axes.set_ylim(bottom, top)
    for quantity, unit, slope in (("psa", "g", 1), ("sd", "cm", -1)):
        to_psv = conversion(quantity, "psv", periods)
        for power in range(
            math.ceil(math.log10(bottom / to_psv.max())), math.floor(math.log10(top / to_psv.min())) + 1
        ):
            psv = 10.0**power * to_psv
            axes.plot(periods, psv, color="0.7", linewidth=0.5, zorder=0.6)
            ends = np.sort(np.clip(periods[0] * (np.array([bottom, top]) / psv[0]) ** slope, *periods))
            if ends[1] > 4 * ends[0]:
                x = ends[1] / 1.9 if slope > 0 else ends[0] * 1.9
                y = psv[0] * (x / periods[0]) ** slope
                angle = math.degrees(math.atan2(slope * y, x))
                style = {"fontsize": 7, "color": "0.4", "ha": "center", "va": "bottom", "rotation_mode": "anchor"}
                axes.text(x, y, f"{10.0**power:g} {unit}", rotation=angle, transform_rotates_text=True, **style)  # type: ignore[arg-type]
