"""Groups sites of similar spectra into zones."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from .._numerics.compile import Array
from ..errors import InputError
from ..formats import results
from ..sources.distances import EARTH_RADIUS
from . import code_spectra, spectra, surfaces

MAX_ZONES = 100
_FITTED = {"ag_s": ("ag S", "standard_free_fall"), "tb": ("TB", "s"), "tc": ("TC", "s"), "td": ("TD", "s")}
_FITTED["misfit"] = "root mean square of the ln of the misfit", "1"
_FITTED["shortfall"] = "largest share by which it lies below the mean spectrum", "1"
_FIT_SPAN = 0.2, 1.0  # s


def grouped(features: Array, count: int) -> Array:
    """By k-means on [site, feature], numbered by rising mean. Nothing is random, and the sites' order does not count.

    The first groups come from cutting the most varied one in two, again and again, across its main axis.
    """
    from scipy.cluster.vq import vq

    points, index, weights = np.unique(features, axis=0, return_inverse=True, return_counts=True)
    if len(points) < count:
        raise InputError(f"{count} zones need as many different spectra, and there are {len(points)}")

    def centres(groups: Array) -> Array:
        totals = np.bincount(groups, weights)
        return np.array([np.bincount(groups, weights * own) for own in points.T]).T / totals[:, None]

    groups = np.zeros(len(points), int)
    for new in range(1, count):
        apart = points - centres(groups)[groups]
        spreads = np.bincount(groups, weights * (apart**2).sum(axis=1))
        own = np.flatnonzero(groups == np.argmax(np.where(np.bincount(groups) > 1, spreads, -1)))
        along = apart[own] @ np.linalg.eigh((apart[own].T * weights[own]) @ apart[own])[1][:, -1]
        groups[own[(along > 0) if along.min() <= 0 < along.max() else along.argsort()[:1]]] = new
    for _ in range(300):
        nearest = vq(points, centres(groups))[0]
        if np.mean(nearest != groups) < 2e-4 or np.unique(nearest).size < count:
            break
        groups = nearest
    return np.asarray(np.argsort(np.argsort(centres(groups).mean(axis=1), kind="stable"))[groups][index.ravel()])


def zones(spectrum: xr.DataArray, rock: xr.DataArray | None, count: int, notes: list[str]) -> xr.Dataset:
    """From spectra over the sites and `period`. A site without one is in zone 0, which has no area."""
    dims = results.site_dims(spectrum)
    spectrum = (spectrum if dims == ["site"] else spectrum.sortby(dims)).transpose(*dims, "period")
    values = spectrum.values.reshape(-1, spectrum.sizes["period"]).astype(float)
    known, zone = (values > 0).all(axis=1), np.zeros(len(values), np.int32)
    zone[known] = 1 + grouped(np.log(values[known]), count)
    notes += [f"{(~known).sum():,} sites have no spectrum, and lie in no zone"] * (not known.all())
    layer = spectrum.isel(period=0, drop=True).copy(data=zone.reshape(spectrum.shape[:-1])).drop_attrs()
    own = surfaces.Map.of(layer)
    areas = np.array([surfaces.on_the_globe(area) for area in own._replace(values=own.values - 1).areas(count)], object)
    each, name = [values[zone == k + 1] for k in range(count)], str(spectrum.name).split("_")[-1]
    found: dict[str, Any] = {
        "site_zone": layer.assign_attrs(long_name="zone", units="1"),
        "geometry": ("zone", areas),
        "sites": ("zone", [len(own) for own in each], {"long_name": "number of sites"}),
        "area": ("zone", [_square_km(area) for area in areas], {"long_name": "area", "units": "km2"}),
    }
    for kind, words in (("mean", "mean"), ("max", "upper envelope"), ("min", "lower envelope")):
        about = {"long_name": f"{words} of the zone's spectra", "units": spectrum.attrs.get("units", "")}
        found[f"{kind}_{name}"] = ("zone", "period"), [getattr(own, kind)(axis=0) for own in each], about
    zoned = xr.Dataset(found, {"zone": np.arange(1, count + 1), "period": spectrum["period"]})
    period, fitted = spectrum["period"].values, spectrum["period"].values <= 4
    if name == "psa" and fitted.sum() >= 4 and spectra.spans(spectrum.isel(period=fitted), *_FIT_SPAN):
        fits = [
            code_spectra.fit_eurocode(period[fitted], own[fitted], spectrum["damping"].item())
            for own in zoned["mean_psa"].values
        ]
        for key, (long_name, units) in _FITTED.items():
            zoned[f"ec8_{key}"] = (
                "zone",
                [own[key] for own in fits],
                {"long_name": f"fitted Eurocode 8 shape: {long_name}", "units": units},
            )
    else:
        notes.append(
            "no code shape is fitted: that needs PSA at four periods up to 4 s, from 0.2 s or less to 1 s or more. "
            "Add them to the job's period"
        )
    if rock is not None and spectra.spans(spectrum, *spectra.FA_SPAN):
        notes += spectra.gaps(spectrum, *spectra.FA_SPAN, "FA")
        for key, factor in spectra.amplification_factors(spectrum, rock).items():
            factors = factor.transpose(*dims).values.ravel()
            zoned[key] = "zone", [np.nanmean(factors[zone == k + 1]) for k in range(count)], factor.attrs
    return zoned


def _square_km(area: Any) -> float:
    """In the sinusoidal projection, which keeps areas."""
    flat = shapely.transform(area, lambda xy: np.column_stack([xy[:, 0] * np.cos(np.radians(xy[:, 1])), xy[:, 1]]))
    return float(flat.area * np.radians(EARTH_RADIUS) ** 2)
