"""The public functions that turn a result into design products."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..blocks.memory import warn
from ..cube.axes import coordinate
from ..errors import InputError, located, suggest
from ..formats import labelled, results, selection
from ..formats.files import Name, same_file
from ..models.inputs import PERIOD, VS30
from ..models.quantities import G
from ..settings import Section
from ..version import FORMAT, __version__
from . import code_spectra, risk, spectra

PROBABILISTIC = (
    "This is only the probabilistic part of MCER. ASCE 7 takes the lesser of it and a deterministic spectrum, and then "
    "no less than 80% of the USGS's."
)
ANALOGUE = (
    "These are ratios of computed spectra, at each site and on reference rock. They are an analogue of the "
    "amplification factors of a microzonation, which come from 1D or 2D site response."
)
_MOST_EXTENDED, _SOME_EXTENDED = 0.2, 0.005  # shares of the risk from beyond a curve's levels


def _product(kind: str, variables: Mapping[str, Any], source: xr.Dataset, note: str, notes: list[str]) -> xr.Dataset:
    """With what maps need of the result, and what it says of itself."""
    kept = {name: source[name] for name in source.data_vars if name == "crs" or str(name).startswith("fault_")}
    attrs = source.attrs | {
        "title": kind,
        "gridpsv_kind": kind,
        "gridpsv_format": FORMAT,
        "gridpsv_version": __version__,
        "note": note,
    }
    attrs["warnings"] = "\n".join(filter(None, [source.attrs.get("warnings"), *notes]))
    warn(notes)
    return selection.unmarked(xr.Dataset({**variables, **kept}, attrs=attrs).load())


def design_spectrum(shape: str, *, period: Any, **parameters: Any) -> xr.DataArray:
    """A design spectrum of fixed shape, as PSA in g over `period` (s). `damping` is a fraction, 0.05 by default.

    - "eurocode-8", to 4 s: `pga` on ground A; `ground` ("A" to "E") or `vs30`; `spectrum_type` (1 or 2), `importance`,
      `damping` and `component`. A national annex may set `soil_factor`, `tb`, `tc` and `td`.
    - "asce-7": `sds`, `sd1` and `tl`.
    - "regulatory-guide-1.60": the horizontal `pga`, `damping` and `component`.
    - "newmark-hall", to 10 s: `pga` and `damping`; `pgv` (cm/s) and `pgd` (cm), or `ground` ("alluvium" or "rock").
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


def _check_ends(found: np.ndarray, levels: np.ndarray, notes: list[str]) -> None:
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
        if count := int(((found[risk.UNIFORM] == stuck) | (found[row] > _MOST_EXTENDED)).sum()):
            raise InputError(f"{count:,} curves are too short for risk targeting: they {words}. {setting}")
        if (found[row] > _SOME_EXTENDED).any():
            share = np.nanmax(found[row])
            notes.append(f"up to {share:.1%} of the risk comes from extending the curves past their levels. {setting}")
    if count := int(np.isnan(found[risk.MOTION]).sum()):
        notes.append(f"{count:,} curves have no hazard at any level, so their motion is NaN")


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
    and Vs30 is known, `sds`, `sd1`, `sms` and `sm1` follow ASCE 7-22. All this is the probabilistic part only.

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
        _check_ends(found, levels, notes)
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
        if vs30 is not None or (own is not None and spectra.spans(motion, 0.2, 5)):
            speed = (
                own
                if vs30 is None
                else vs30
                if isinstance(vs30, xr.DataArray)
                else Section({"vs30": vs30}, ["vs30"]).number("vs30")
            )
            VS30.encode(np.asarray(speed))
            variables |= {
                name: values.transpose(*(dim for dim in motion.dims if dim != "period"))
                .drop_attrs(deep=False)
                .assign_attrs(long_name=f"{name.upper()}, probabilistic part", units=G)
                for name, values in spectra.design_parameters(motion, speed).items()
            }
        product = _product("risk-targeted", variables, dataset, PROBABILISTIC, notes)
    return product.assign_attrs(beta=beta, component_definition=component)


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
        if spectra.spans(psa, *spectra.HOUSNER):
            variables["housner_intensity"] = spectra.housner(psa)
        else:
            notes.append("Housner intensity is left out: it needs periods to 2.5 s. Add 2.5 to the job's period")
        return _product("amplification", variables, dataset, ANALOGUE, notes)


def housner_intensity(result: Any) -> xr.DataArray:
    """The integral of PSV from 0.1 to 2.5 s, in cm, of a result's `psa` or of a DataArray of PSA in g.

    That of a uniform hazard spectrum does not itself have the spectrum's return period.
    """
    with results.opened(result) as dataset:
        name = "value" if "value" in dataset else "psa"
        return spectra.housner(labelled.in_units({"psa": selection.variable(dataset, name)}, {"psa": "g"})["psa"])


def zones(
    result: Any, count: int, output: Name | None = None, *, select: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Group sites of similar spectra into zones, numbered from the weakest. The answer is the same on every run.

    Each `zone` has its `geometry`, its mean and envelope spectra, and a fitted Eurocode 8 shape; `site_zone` maps them.

    Args:
        result: a hazard, scenario or risk-targeted result, or its path.
        count: of zones.
        output: a .geojson or .gpkg file to write them to.
        select: a slice. By default it is the poe nearest 10%, at all the periods.
    """
    from ..export import layers
    from . import zoning

    if (count := Section({"count": count}, ["count"]).number("count", low=1, high=zoning.MAX_ZONES)) % 1:
        raise InputError(f"count = {count:g} must be a whole number")
    if output is not None and not hasattr(result, "coords") and same_file(output, result):
        raise InputError(f"the output {output} is the result itself")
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
        product = _product("zones", dict(found.data_vars), dataset, ANALOGUE * ("fa0105" in found), notes)  # type: ignore[arg-type]
    if output is not None:
        layers.write_zones(product, Path(output))
    return product
