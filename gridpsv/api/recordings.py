"""The public functions that set models against recordings. `compare` and `fit` are declared in `signatures`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._numerics.compile import flat
from ..blocks import execute, memory
from ..blocks.durable import replacing
from ..cube.axes import axis_values, coordinate
from ..cube.plan import plan_cube
from ..errors import InputError, located, suggest
from ..fitting.residuals import BAND, against_flatfile
from ..formats import frames, labelled
from ..formats.coefficient_table import as_text
from ..formats.files import Files, Name, same_file
from ..formats.flatfile import open_flatfile, read_flatfile
from ..formats.flatfile_spectra import has_spectra
from ..formats.records import Accelerogram, UnknownLayout, read_accelerogram
from ..formats.sheet import NoHeader
from ..formats.table import Table
from ..gmm import registry
from ..gmm.base import Model
from ..gmm.inputs import DAMPING, PERIOD
from ..gmm.quantities import GRAVITY, QUANTITIES, conversion
from ..gmm.usc.audit import audit
from ..gmm.usc.coefficients import UNITS
from ..gmm.usc.forms import find_form
from ..job import model_choice
from ..motions.oscillator import response_peaks
from ..settings import Section

_WRONG_UNIT = 0.8  # a bias, in log10 units, that is more likely a unit's than a model's
_Choices = Mapping[str, Any] | None


def response_spectrum(
    record: Name, *, period: Any, damping: Any = 0.05, units: str | None = None, channel: int | str | None = None
) -> xr.Dataset:
    """The spectra psv, psa, sd, sv and sa of an accelerogram: AT2, ESM, K-NET, CSMIP or COSMOS V2, SAC, or columns.

    `period` and `damping` are scalars or sequences. `units` are the record's, if its file does not name them.
    `channel` picks one of several in the file, by its name or its number from 1.
    """
    files = Files()
    axes = labelled.in_units({"period": period, "damping": damping}, {"period": "s", "damping": "1"})
    spectra = _spectra(read_accelerogram(files, record, units, channel), **axes)
    memory.warn(files.warnings)
    return spectra


def _spectra(record: Accelerogram, period: Any, damping: Any) -> xr.Dataset:
    axes = {}
    for spec, given in ((DAMPING, damping), (PERIOD, period)):
        values = axis_values(spec, given, ordered=False)
        item = coordinate(spec, (spec.name,) * values.ndim, values)
        axes[spec.name] = xr.DataArray(values, {spec.name: (item.dims, values, item.attrs)}, item.dims)
    z, t = xr.broadcast(axes["damping"], axes["period"])
    sd, sv, sa = response_peaks(record.acceleration * GRAVITY, record.step, flat(t, t.shape), flat(z, z.shape)).reshape(
        3, *t.shape
    )
    found = {name: sd * conversion("sd", name, t.values) for name in ("psv", "psa", "sd")} | {
        "sv": sv,
        "sa": sa / GRAVITY,
    }
    coords = {name: axis[name] for name, axis in axes.items()}
    return xr.Dataset({name: (t.dims, values, QUANTITIES[name].attrs) for name, values in found.items()}, coords)


def compare(
    model: Name,
    data: Name,
    *,
    columns: _Choices = None,
    where: _Choices = None,
    exclude: _Choices = None,
    units: str | None = None,
    channel: int | str | None = None,
    **inputs: Any,
) -> xr.Dataset:
    files = Files()
    chosen, inputs = model_choice.with_keywords(model, inputs, files)
    inputs = model_choice.cube_inputs(chosen, inputs)
    given = _table_or_record(files, data, chosen, columns or {}, units, channel)
    if isinstance(given, Accelerogram):
        if columns or where or exclude:
            raise InputError(f"{data} is an accelerogram; columns, where and exclude are for flatfiles")
        result = _against_record(chosen, given, inputs, files)
    else:
        if units or channel:
            raise InputError(f"{given.name} is a flatfile, whose units go in its headings, as in 'psa_0.2 (cm/s2)'")
        records = read_flatfile(files, given, chosen, inputs, columns or {}, where or {}, exclude or {})
        result = against_flatfile(chosen, records)
        files.warnings += chosen.warnings(records.by_period)
        if abs(bias := float(result["bias"].median())) > _WRONG_UNIT:
            files.warnings.append(f"the records are about {10**bias:.2g} times the model. Is their unit right?")
    memory.warn(files.warnings)
    about = {"title": f"{chosen.name} against {_short_name(data)}", "warnings": "\n".join(files.warnings)}
    return result.assign_attrs(model_choice.provenance([chosen], files) | about)


def _short_name(data: Any) -> str:
    return "a DataFrame" if frames.is_frame(data) else Path(data).name


def _table_or_record(
    files: Files, data: Any, model: Model, columns: Mapping[str, Any], units: str | None, channel: int | str | None
) -> Table | Accelerogram:
    """A file with columns of spectra is a flatfile. Any other is tried as a record, and else blamed as a table."""
    try:
        table: Table | InputError = open_flatfile(files, data, model, columns)
        if frames.is_frame(data) or (isinstance(table, Table) and has_spectra(table)):
            return table  # type: ignore[return-value]
    except InputError as error:
        table = error
    try:
        return read_accelerogram(files, data, units, channel)
    except UnknownLayout as unknown:
        if isinstance(table, Table):
            return table
        if not isinstance(table, NoHeader) and "not a text file" not in str(table):
            raise table from None
        raise InputError(f"{unknown}. Nor is it a flatfile: no row names the inputs of {model.name}") from None


def _against_record(model: Model, record: Accelerogram, inputs: dict[str, Any], files: Files) -> xr.Dataset:
    spec, quantity = model.inputs["period"], model.quantities[0]
    usual = {"start": max(spec.low, 0.04), "stop": min(spec.high, 10), "num": 60, "spacing": "log"}
    given = inputs | {"period": np.atleast_1d(axis_values(spec, inputs.get("period", usual), ordered=True))}
    plan = plan_cube(model, given | {"probability": BAND}, [quantity], "float64", for_file=False)
    if "probability" in inputs or set(plan.sizes) != {"period", "probability"}:
        raise InputError(
            "an accelerogram is compared with one scenario: give one value of each input, and no probability"
        )
    files.warnings += plan.warnings
    plan.warnings.clear()
    predicted = memory.labelled_array(plan, *memory.compute(plan, execute.Workers(1), ""))
    predicted = predicted.transpose("period", "probability")
    recorded = _spectra(record, given["period"], float(predicted["damping"]))[quantity]
    attrs = {"gridpsv_kind": "record comparison", "quantity": quantity, "pga": float(np.abs(record.acceleration).max())}
    return xr.Dataset({"predicted": predicted, "recorded": recorded.variable}, attrs=attrs)


def fit(
    form: str,
    flatfile: Name,
    *,
    output: Name | None = None,
    quantity: str = "psv",
    smoothing: float = 0.2,
    method: str = "one-stage",
    columns: _Choices = None,
    where: _Choices = None,
    exclude: _Choices = None,
    **constants: Any,
) -> xr.Dataset:
    from ..fitting.regression import fit_form, template

    files, shape = Files(), find_form(form)
    if quantity not in UNITS:
        raise InputError(f"quantity = {quantity!r} cannot be fitted. {suggest(quantity, UNITS)}")
    if output is not None and not frames.is_frame(flatfile) and same_file(output, flatfile):
        raise InputError(f"the output {output} is the flatfile itself")
    smoothing = Section({"smoothing": smoothing}, ["smoothing"]).number("smoothing", low=0, high=2)
    Section({"method": method}, ["method"]).text("method", choices=("one-stage", "two-stage"))
    widest = registry.from_table(
        template(shape, quantity, np.array([0, DAMPING.high]), np.array([PERIOD.low, PERIOD.high]))
    )
    records = read_flatfile(
        files,
        open_flatfile(files, flatfile, widest, columns or {}),
        widest,
        model_choice.cube_inputs(widest, constants),
        columns or {},
        where or {},
        exclude or {},
    )
    table, warnings = fit_form(shape, quantity, records, smoothing, method == "two-stage")
    table = replace(table, citation=f"fitted by gridpsv to {len(records.observed)} records of {_short_name(flatfile)}")
    with located("the fitted table is not usable"):
        warnings = files.warnings + warnings + audit(table)
    if registry.from_table(table).options.get("long_period"):
        warnings.append(
            "beyond Tc (0.9 to 7.5 s, by magnitude) a run uses the long-period extension, and not the fitted rows. "
            "Set the option long_period = false to use them; `compare` shows which suits your records"
        )
    if output is not None:
        with replacing(output) as path:
            path.write_text(as_text(table), encoding="utf-8")
    memory.warn(warnings)
    attrs = {
        "form": shape.name,
        "units": table.units,
        "notes": "\n".join(records.notes),
        "warnings": "\n".join(warnings),
        "unused_inputs": "\n".join(files.unused),
    }
    data = {name: (("damping", "period"), values) for name, values in table.columns.items()}
    return xr.Dataset(data, {"damping": table.dampings, "period": table.periods}, attrs)
