"""The public functions that turn a result into design products."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.memory import warn
from ..cube.axes import coordinate
from ..errors import InputError, located, suggest
from ..formats import labelled, results, selection
from ..gmm.inputs import PERIOD
from ..gmm.quantities import G
from ..settings import Section
from . import code_spectra, spectra
from .product import ANALOGUE, BEST_FIT, as_product


def design_spectrum(shape: str, *, period: Any, **parameters: Any) -> xr.DataArray:
    """A design spectrum of fixed shape, as PSA in g over `period` (s). `damping` is a fraction, 0.05 by default.

    - "eurocode-8", to 4 s: `pga` on ground A; `ground` ("A" to "E") or `vs30`; `spectrum_type` (1 or 2), `importance`,
      `damping` and `component`. A national annex may set `soil_factor`, `tb`, `tc` and `td`.
    - "asce-7": `sds`, `sd1` and `tl`.
    - "regulatory-guide-1.60": the horizontal `pga`, `damping` and `component`.
    - "newmark-hall", to 10 s: `pga` and `damping`; `pgv` (cm/s) and `pgd` (cm), or `ground` ("alluvium" or "rock").
      The ratios of PGV and PGD to PGA for rock are Mohraz's (1976), and not Newmark and Hall's own.
    - "biot": optionally `pga`, which is 0.2 in the original.
    """
    if not isinstance(shape, str) or shape not in code_spectra.SHAPES:
        raise InputError(f"{shape!r} is not a design spectrum. {suggest(shape, code_spectra.SHAPES)}")
    own = code_spectra.SHAPES[shape]
    with located(shape):
        units = {
            "period": "s",
            "pga": "g",
            "sds": "g",
            "sd1": "g",
            "pgv": "cm/s",
            "pgd": "cm",
            "vs30": "m/s",
            "damping": "1",
        }
        given = labelled.in_units({"period": period, **parameters}, units)
        periods = PERIOD.but(low=0, high=own.longest, why=f"{own.title} is defined no further.").encode(
            np.asanyarray(given.pop("period"))
        )
        if periods.ndim > 1:
            raise InputError("period must be a value or a flat list")
        psa = own.psa(periods, Section(given, own.keys, "parameter"))
    axis = coordinate(PERIOD, ("period",) * periods.ndim, periods)
    words = ", ".join(
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}" for key, value in given.items()
    )
    attrs = {
        "long_name": "design pseudo absolute acceleration",
        "units": G,
        "title": own.title + f" ({words})" * bool(words),
    }
    return xr.DataArray(psa, {"period": (axis.dims, axis.values, axis.attrs)}, axis.dims, "psa", attrs)


def rock_spectra(dataset: xr.Dataset) -> xr.DataArray | None:
    """Those that go with the mean spectra, unless a branch or a quantile is selected."""
    return dataset["rock_psa"] if "rock_psa" in dataset and selection.variable(dataset, "psa").name == "psa" else None


def amplification(result: Any, reference: Any = None, *, select: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Each site's spectrum over that on reference rock: `amplification` by period, and FA as `fa0105`, `fa0408` and
    `fa0711`. They are an analogue of what site response gives. `housner_intensity` is there if the periods reach 2.5 s.

    Args:
        result: a hazard or scenario result, or its path.
        reference: the same job's result on rock. It is not needed if the job had `reference` or `amplification`.
        select: a slice, such as {"poe": 0.1}.
    """
    with results.opened(result) as whole, results.opened(result if reference is None else reference) as other:
        dataset, notes = selection.select(whole, select or {}), list[str]()
        psa = selection.variable(dataset, "psa")
        rock = (
            rock_spectra(dataset)
            if reference is None
            else selection.variable(selection.select(other, select or {}), "psa")
        )
        if rock is None:
            raise InputError(
                "the result has no spectra on rock. Add reference = { vs30 = 800 } to [sites], "
                "or give the result of a job on rock"
            )
        for name in (
            name
            for name in ("lon", "lat", "period", "poe", "probability", "damping", "component")
            if name in psa.coords
        ):
            if name not in rock.coords or not np.array_equal(psa[name], rock[name]):
                raise InputError(f"the result and its reference must have the same {name}")
        if dataset.attrs.get("years") != other.attrs.get("years"):
            raise InputError("the result and its reference must have the same years")
        rock = rock.reset_coords(drop=True)
        variables = {
            "amplification": (psa / rock).assign_attrs(long_name="spectrum over that on reference rock", units="1")
        }
        variables |= spectra.amplification_factors(psa, rock)
        notes += spectra.gaps(psa, *spectra.FA_SPAN, "FA")
        if spectra.spans(psa, *spectra.HOUSNER):
            variables["housner_intensity"] = spectra.housner(psa)
            notes += spectra.gaps(psa, *spectra.HOUSNER, "Housner intensity")
        else:
            notes.append("Housner intensity is left out: it needs periods to 2.5 s. Add 2.5 to the job's period")
        return as_product("amplification", variables, dataset, ANALOGUE, notes)


def housner_intensity(result: Any) -> xr.DataArray:
    """The integral of PSV from 0.1 to 2.5 s, in cm, of a result's `psa` or of a DataArray of PSA in g.

    That of a uniform hazard spectrum does not itself have the spectrum's return period.
    """
    with results.opened(result) as dataset:
        name = "value" if "value" in dataset else "psa"
        psa = labelled.in_units({"psa": selection.variable(dataset, name)}, {"psa": "g"})["psa"]
        found = spectra.housner(psa)
        warn(spectra.gaps(psa, *spectra.HOUSNER, "Housner intensity"))
        return found


def zones(result: Any, count: int, select: Mapping[str, Any] | None = None) -> xr.Dataset:
    """`gridpsv.zones`, without its file."""
    from . import zoning

    if (count := Section({"count": count}, ["count"]).number("count", low=1, high=zoning.MAX_ZONES)) % 1:
        raise InputError(f"count = {count:g} must be a whole number")
    with results.opened(result) as whole:
        dataset, notes = selection.select(whole, select or {}), list[str]()

        def on_map(array: xr.DataArray) -> xr.DataArray:
            array = array if "period" in array.dims else array.expand_dims("period")
            return selection.narrowed(array, [*results.site_dims(array), "period"], "zoning takes")

        spectrum, rock = selection.variable(dataset, None, ("psa", "sv", "sa")), rock_spectra(dataset)
        if (
            "period" not in spectrum.coords
            or not results.site_dims(spectrum)
            or not {"lon", "lat"} <= spectrum.coords.keys()
        ):
            raise InputError("zones need spectra at many sites")
        found = zoning.zones(on_map(spectrum), None if rock is None else on_map(rock), int(count), notes)
        remarks = [text for name, text in (("fa0105", ANALOGUE), ("ec8_ag_s", BEST_FIT)) if name in found]
        product = as_product("zones", dict(found.data_vars), dataset, " ".join(remarks), notes)  # type: ignore[arg-type]
    return product
