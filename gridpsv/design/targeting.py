"""Risk-targeted ground motion, from the hazard curves of a result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..formats import labelled, results, selection
from ..gmm.inputs import VS30
from ..gmm.quantities import G
from ..settings import Section
from . import risk, spectra
from .product import PROBABILISTIC, as_product

_MOST_EXTENDED, _SOME_EXTENDED = 0.2, 0.005  # shares of the risk from beyond a curve's levels


def _curves(dataset: xr.Dataset) -> xr.DataArray:
    if (
        "annual_rate" not in dataset
        or dataset["annual_rate"].sizes.get("level", 0) < 2
        or "level" not in dataset.coords
    ):
        raise InputError("risk targeting needs hazard curves: annual_rate at two or more values of level")
    rates = selection.variable(dataset, "annual_rate").sortby("level").transpose(..., "level")
    if "sv" in dataset or not (rates["level"].values[0] > 0 and (np.diff(rates["level"]) > 0).all()):
        raise InputError("the levels must be different accelerations above 0")
    if (rates < 0).any() or (np.diff(rates.values) > 0.03 * rates.values[..., :-1] + 1e-7).any():
        raise InputError("annual_rate must not be negative, nor rise with the level")
    return rates


def _check_ends(found: np.ndarray, levels: np.ndarray, site: np.ndarray, notes: list[str]) -> None:
    """Curves that are too short become NaN, unless every site has one. `site` numbers that of each curve."""
    if count := int(np.isnan(found[risk.UNIFORM]).sum()):
        notes.append(f"{count:,} curves have no hazard at any level, so their motion is NaN")
    for row, stuck, words, cure in (
        (risk.BELOW, 0.0, f"start at {levels[0]:g} g", f"start = {levels[0] / 10:.2g}, stop = {levels[-1]:g}"),
        (
            risk.ABOVE,
            np.inf,
            f"end at {levels[-1]:g} g, or step past 2% in 50 years to 0",
            f"start = {levels[0]:g}, stop = {levels[-1] * 5:.2g}",
        ),
    ):
        setting = f'Set level = {{ {cure}, num = 40, spacing = "log" }} in [hazard].'
        if (short := (found[risk.UNIFORM] == stuck) | (found[row] > _MOST_EXTENDED)).any():
            text = f"{short.sum():,} curves are too short for risk targeting: they {words}"
            if np.unique(site[short]).size == np.unique(site).size:
                raise InputError(f"{text}. {setting}")
            notes.append(f"{text}. Their motion is NaN. {setting}")
            found[:, short] = np.nan
        if (found[row] > _SOME_EXTENDED).any():
            share = np.nanmax(found[row])
            notes.append(f"up to {share:.1%} of the risk comes from extending the curves past their levels. {setting}")


def _site_numbers(rates: xr.DataArray) -> np.ndarray:
    """Of each curve."""
    curves = rates.isel(level=0)
    shape = [size if dim in ("site", "lat", "lon") else 1 for dim, size in curves.sizes.items()]
    return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), curves.shape).ravel()


def _design_values(motion: xr.DataArray, vs30: Any, demanded: bool, notes: list[str]) -> dict[str, xr.DataArray]:
    """SDS, SD1, SMS and SM1. They exist only for horizontal motion at 5% damping, and are NaN for any other."""
    damping, component = motion.coords.get("damping", 0.05), motion.coords.get("component", "horizontal")
    defined = (abs(damping - 0.05) < 1e-6) & (component == "horizontal")
    if not np.any(defined):
        if demanded:
            raise InputError("SDS and SD1 exist only for horizontal motion at 5% damping")
        return {}
    VS30.encode(np.asarray(vs30))
    found = spectra.design_parameters(motion.where(defined), vs30)
    notes += spectra.gaps(motion, 0.2, 5, "SDS")
    return {
        name: values.transpose(*(dim for dim in motion.dims if dim != "period"))
        .drop_attrs(deep=False)
        .assign_attrs(long_name=f"{name.upper()}, probabilistic part", units=G)
        for name, values in found.items()
    }


def risk_targeted(
    result: Any,
    beta: float = 0.6,
    *,
    direction: str | None = None,
    vs30: Any = None,
    select: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Risk-targeted ground motion: `psa`, in g, gives a 1% chance of collapse in 50 years (Luco et al. 2007).

    `risk_coefficient` is that over `uniform_hazard_psa`, the motion at 2% in 50 years. If the periods span 0.2 to 5 s
    and Vs30 is known, `sds`, `sd1`, `sms` and `sm1` follow ASCE 7-22, for horizontal motion at 5% damping. All this
    is the probabilistic part only.

    Args:
        result: a hazard result or its path, or any Dataset with `annual_rate` over `level`.
        beta: the standard deviation of the ln of the structure's capacity.
        direction: "asce-7-22" or "asce-7-16" turns a geometric mean or RotD50 into the strongest direction by that
            edition's factors. By default, the component stays as it was given.
        vs30: in m/s, for SD1, in place of the result's own. Giving it demands SDS and SD1.
        select: a slice, such as {"site": "Harbour"}.
    """
    keys, notes = Section({"beta": beta, "direction": direction}, ("beta", "direction")), list[str]()
    beta, direction = keys.number("beta", low=0.05, high=1.5), keys.text("direction", None, risk.DIRECTIONS)
    with results.opened(result) as whole:
        dataset = selection.select(whole, select or {})
        rates = _curves(dataset)
        levels = np.asarray(labelled.in_units({"level": rates["level"]}, {"level": "g"})["level"], float)
        found = risk.solve(np.array(levels), np.array(rates.values.reshape(-1, levels.size), float, order="C"), beta)
        _check_ends(found, levels, _site_numbers(rates), notes)
        motion, uniform = (
            rates.isel(level=0, drop=True).copy(data=found[row].reshape(rates.shape[:-1])).drop_attrs(deep=False)
            for row in (risk.MOTION, risk.UNIFORM)
        )
        coefficient, component = motion / uniform, str(dataset.attrs.get("component_definition", "as given"))
        if direction:
            if "period" not in motion.coords or (motion.coords.get("component", xr.DataArray("")) == "vertical").any():
                raise InputError("the factors for the strongest direction need horizontal motion with a period")
            for word in (word for word in ("RotD100", "larger", "Greater") if word in component):
                raise InputError(f"the factors for the strongest direction do not fit this component, which is {word}")
            factor = motion["period"].copy(data=np.interp(motion["period"].values, *risk.DIRECTIONS[direction]))
            motion, uniform, component = motion * factor, uniform * factor, f"strongest direction, by {direction}"
        variables = {
            "psa": motion.assign_attrs(long_name="risk-targeted pseudo absolute acceleration", units=G),
            "uniform_hazard_psa": uniform.assign_attrs(long_name="PSA at 2% in 50 years", units=G),
            "risk_coefficient": coefficient.assign_attrs(long_name="risk coefficient", units="1"),
        }
        own = None if "amplification" in dataset.attrs else dataset.get("vs30")  # which is then the rock's
        if vs30 is not None:
            speed = vs30 if isinstance(vs30, xr.DataArray) else Section({"vs30": vs30}, ["vs30"]).number("vs30")
            variables |= _design_values(motion, speed, True, notes)
        elif own is not None and spectra.spans(motion, 0.2, 5):
            variables |= _design_values(motion, own, False, notes)
        product = as_product("risk-targeted", variables, dataset, PROBABILISTIC, notes)
    return product.assign_attrs(beta=beta, component_definition=component)
