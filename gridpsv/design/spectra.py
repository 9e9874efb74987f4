"""Reads quantities off spectra. Between periods they are straight on log-log axes, and they are never extrapolated."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..gmm.quantities import GRAVITY

FA_RANGES = {"fa0105": (0.1, 0.5), "fa0408": (0.4, 0.8), "fa0711": (0.7, 1.1)}  # s, as in Italian microzonation
FA_LIMITS = (1.04, 1.24, 1.44, 1.64, 1.84, 2.04, 2.24, 2.44, 3.04, 3.5)  # of its classes
FA_SPAN = (0.1, 1.1)
HOUSNER = (0.1, 2.5)
_STIFF = 442.0  # m/s: above this, SD1 looks only as far as 2 s
_SLACK = 1e-6
_WIDEST_GAP = 2.05  # the ratio of two neighbouring periods, beyond which a spectrum's peak may lie unseen between them


def spans(spectrum: xr.DataArray, low: float, high: float) -> bool:
    periods = np.atleast_1d(spectrum["period"].values if "period" in spectrum.coords else ())
    return bool(((periods > 0) & (periods <= low + _SLACK)).any() and (periods >= high - _SLACK).any())


def gaps(spectrum: xr.DataArray, low: float, high: float, what: str) -> list[str]:
    """A warning, if the periods are too sparse somewhere in a range."""
    periods = np.unique(spectrum["period"].values)
    periods = periods[periods > 0]
    for shorter, longer in itertools.pairwise(periods.tolist()):
        if longer > low + _SLACK and shorter < high - _SLACK and longer > _WIDEST_GAP * shorter:
            return [
                f"{what} may be far off: it needs the spectrum from {low:g} to {high:g} s, and there is no period "
                f"between {shorter:g} and {longer:g} s. Add some to the job's period"
            ]
    return []


def _spanning(spectrum: xr.DataArray, low: float, high: float, what: str) -> xr.DataArray:
    if not spans(spectrum, low, high):
        has = ", ".join(f"{own:g}" for own in np.atleast_1d(spectrum.coords.get("period", ()))) or "none"
        raise InputError(
            f"{what} needs periods from {low:g} to {high:g} s, and a spectrum is never extrapolated; "
            f"this one has {has}. "
            f"Add {low:g} and {high:g} to the job's period, with some between them."
        )
    return spectrum.isel(period=spectrum["period"].values > 0).sortby("period").astype(float)


def _ln_at(spectrum: xr.DataArray, periods: Any) -> np.ndarray:
    """[..., period]"""
    own, values = np.log(spectrum["period"].values), np.log(spectrum.transpose(..., "period").values)
    place = np.interp(np.log(periods), own, np.arange(own.size))
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    return np.asarray(values[..., low] + (values[..., high] - values[..., low]) * (place - low))


def _like(spectrum: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    return spectrum.isel(period=0, drop=True).copy(data=values).drop_attrs()


def integral(spectrum: xr.DataArray, low: float, high: float, what: str, power: int = 0) -> xr.DataArray:
    """Of spectrum × T^power over T, exactly."""
    spectrum = _spanning(spectrum, low, high, what)
    periods = np.unique(np.clip(np.append(spectrum["period"], (low, high)), low, high))
    ln = _ln_at(spectrum, periods) + (power + 1) * np.log(periods)  # of the integrand in ln T
    rise = np.diff(ln)
    growth = np.where(rise == 0, 1, np.expm1(rise) / np.where(rise == 0, 1, rise))
    return _like(spectrum, (np.exp(ln[..., :-1]) * growth * np.diff(np.log(periods))).sum(axis=-1))


def housner(psa: xr.DataArray) -> xr.DataArray:
    """The integral of PSV from 0.1 to 2.5 s, in cm."""
    found = integral(psa, *HOUSNER, "Housner intensity", 1) * (GRAVITY / (2 * math.pi))
    return found.rename("housner_intensity").assign_attrs(long_name="Housner intensity", units="cm")


def amplification_factors(psa: xr.DataArray, rock: xr.DataArray) -> dict[str, xr.DataArray]:
    """FA: the integral of PSA at the surface over that on rock, in each range."""
    found = {}
    for name, (low, high) in FA_RANGES.items():
        _spanning(psa, *FA_SPAN, "FA")
        about = {"long_name": f"analogue of FA, {low:g}-{high:g} s", "units": "1"}
        found[name] = (integral(psa, low, high, "FA") / integral(rock, low, high, "FA")).assign_attrs(about)
    return found


def design_parameters(mce: xr.DataArray, vs30: Any) -> dict[str, xr.DataArray]:
    """From the multi-period MCER spectrum (ASCE 7-22, 21.4).

    Maxima are taken over the computed periods and the ends of each range.
    """
    given = _spanning(mce, 0.2, 5, "SDS").transpose(..., "period")
    periods = np.union1d(given["period"], (0.2, 1, 2, 5))
    design = given.reindex(period=periods).copy(data=np.exp(_ln_at(given, periods))) * (2 / 3)
    period = design["period"]

    def largest(values: xr.DataArray, low: float, high: float) -> xr.DataArray:
        return values.where((period >= low - _SLACK) & (period <= high + _SLACK), 0).max("period", skipna=False)

    sds = 0.9 * largest(design, 0.2, 5)
    long = xr.where(vs30 > _STIFF, largest(design * period, 1, 2), largest(design * period, 1, 5))
    sd1 = np.maximum(_like(design, np.exp(_ln_at(design, [1.0])[..., 0])), 0.9 * long)
    return {"sds": sds, "sd1": sd1, "sms": 1.5 * sds, "sm1": 1.5 * sd1}  # type: ignore[dict-item]
