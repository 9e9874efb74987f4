"""What the commands print."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blocks.limits import check_disk, in_units
from ..errors import InputError
from ..gmm import adjustments
from ..gmm.base import DISTANCES, Model
from ..gmm.quantities import short_units

if TYPE_CHECKING:
    import xarray as xr

    from ..job.job_file import Job


def _columns(rows: Iterable[Sequence[object]], align: str = "<", indent: str = "") -> str:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        indent + "  ".join(f"{cell:{align}{width}}" for cell, width in zip(row, widths)).rstrip() for row in cells
    )


def _fields(pairs: Iterable[tuple[str, Any]], indent: str = "") -> str:
    rows = []
    for label, text in pairs:
        lines = [part for line in str(text).splitlines() for part in textwrap.wrap(line, 96, subsequent_indent="  ")]
        rows += [(label if k == 0 else "", line) for k, line in enumerate(lines)]
    return _columns(rows, indent=indent)


def _shape(dims: Iterable[Any], sizes: Any) -> str:
    return " x ".join(f"{dim} {sizes[dim]:,}" for dim in dims) or "one value"


def describe_plan(job: "Job") -> str:
    from ..blocks.output import disk_needed

    plan = job.plan
    rows = [("model", plan.attrs["model"]), ("output", job.output)]
    rows += [(name, f"{_shape(result.dims, plan.sizes)} ({result.dtype})") for name, result in plan.results.items()]
    rows.append(("size", f"{in_units(plan.nbytes)}, in {plan.tiling.count:,} block{'s' * (plan.tiling.count > 1)}"))
    try:
        check_disk(disk_needed(plan, job.output, job.compression), job.output)
    except InputError as error:
        rows.append(("too big", error))
    return _fields(rows)


def describe_model(model: Model) -> str:
    rows: list[tuple[str, Any]] = [("gives", ", ".join(model.quantities))]
    for name, spec in model.inputs.items():
        usual = f"; warns outside {spec.amount(*spec.usual)}" if spec.usual else ""
        usual += "; estimated if absent" * spec.optional
        rows.append(
            (name, spec.allowed + usual + ("" if spec.default is None else f"; default {str(spec.default).lower()}"))
        )
    for name, choices in model.option_choices.items():
        choices = choices or adjustments.CHOICES.get(name, ())
        values = ", ".join(str(choice).lower() + " (default)" * (k == 0) for k, choice in enumerate(choices))
        law = "{ A, B, C, D, sigma }: take magnitude and distance in place of intensity"
        rows.append((f"option {name}", values or (law if name == "intensity_law" else "as the model takes it")))
    rows += [
        ("magnitude scale", model.magnitude_scale if "magnitude" in model.inputs else ""),
        ("distance measure", DISTANCES.get(model.distance_measure, "")),
        ("horizontal means", model.component_definition),
        ("citation", model.citation),
        ("estimated, unsure", "\n".join(model.caveats) or "none"),
    ]
    return f"{model.name}\n{_fields(rows, '  ')}"


def describe_forms() -> str:
    from ..gmm.usc.forms import FORMS

    rows = _fields(((form.name, form.equation) for form in FORMS.values()), "  ")
    return f"Forms for a table of your own (gridpsv init --form FORM; gridpsv fit FORM FLATFILE)\n{rows}"


def _values(item: "xr.DataArray") -> str:
    ends = np.atleast_1d(item.values) if item.size <= 8 else item.values[[0, 1, -1]]
    words = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in ends.tolist()]
    text = ", ".join(words) if item.size <= 8 else f"{words[0]}, {words[1]}, ..., {words[2]} ({item.size:,} values)"
    return f"{text} {short_units(item.attrs.get('units', ''))}"


def describe_result(dataset: "xr.Dataset") -> str:
    from ..formats.selection import variable_names

    attrs = dataset.attrs
    rows = [
        (
            "result",
            f"{attrs['gridpsv_kind']}, format {attrs['gridpsv_format']}, by gridpsv {attrs.get('gridpsv_version')}",
        )
    ]
    rows += [
        (key, attrs.get(key, ""))
        for key in (
            "model",
            "options",
            "citation",
            "distance_measure",
            "estimated_inputs",
            "reference_rock",
            "years",
            "note",
            "history",
        )
    ]
    rows += [
        (str(name), _values(item)) for name, item in dataset.coords.items() if item.ndim <= 1 and name != "extension"
    ]
    for name in variable_names(dataset):
        item = dataset[name]
        units = short_units(item.attrs.get("units", ""))
        about = item.attrs.get("long_name", "") + (f" ({units})" if units else "")
        rows.append((name, f"{about}: {_shape(item.dims, item.sizes)}"))
    rows += [("inputs", attrs.get("input_checksums", "")), ("not used", attrs.get("unused_inputs", ""))]
    return _fields([*rows, ("warnings", attrs.get("warnings") or "none")])


def describe_product(product: "xr.Dataset") -> str:
    """The range of each variable, and what the numbers are not."""
    from ..formats.selection import variable_names

    each = ((name, product[name]) for name in variable_names(product))
    rows = [
        (name, f"{own.min().item():.3g} to {own.max().item():.3g} {short_units(own.attrs['units'])}")
        for name, own in each
    ]
    if product.attrs["gridpsv_kind"] == "risk-targeted":
        rows += [("sds, sd1", "left out: they need periods from 0.2 to 5 s, and the sites' Vs30 or --vs30")] * (
            "sds" not in product
        )
        rows.append(("component", product.attrs["component_definition"]))
    return _fields([*rows, ("note", product.attrs["note"])])


def describe_zones(zones: "xr.Dataset") -> str:
    table = zones[[name for name, own in zones.items() if own.dims == ("zone",) and name != "geometry"]]
    fixed = {name: own.item() for name, own in zones.coords.items() if not own.ndim}
    chosen = ", ".join(
        f"{name} {own:.4g}" if isinstance(own, float) else f"{name} {own}" for name, own in fixed.items()
    )
    return f"{chosen}\n{table.reset_coords(drop=True).to_dataframe().to_string(float_format='{:.4g}'.format)}"


def _statistics(result: "xr.Dataset", dim: str, suffix: str) -> str:
    rows: list[Sequence[object]] = [(dim.removesuffix("_bin"), "count", "bias", "scatter", "in band")]
    columns = (result[name + suffix].values for name in ("count", "bias", "scatter", "coverage"))
    for label, count, bias, scatter, coverage in zip(result[dim].values.tolist(), *columns):
        spread = f"{scatter:.3f}" if math.isfinite(scatter) else "-"
        rows += [
            (label if isinstance(label, str) else f"{label:g}", count, f"{bias:+.3f}", spread, f"{coverage:.0%}")
        ] * bool(count)
    return _columns(rows, ">")


def describe_comparison(result: "xr.Dataset") -> str:
    if "recorded" in result:
        recorded, (low, median, high) = result["recorded"].values, result["predicted"].values.T
        inside = (recorded >= low) & (recorded <= high)
        rows = [[f"{value:.4g}" for value in row] for row in zip(result["period"].values, recorded, low, median, high)]
        units = short_units(result["recorded"].attrs["units"])
        return (
            f"{result.attrs['title']}: {result.attrs['quantity']} in {units}, damping {float(result['damping']):g}\n"
            f"{_columns([('period', 'recorded', '10%', '50%', '90%'), *rows], '>')}\n"
            f"{inside.mean():.0%} of the periods lie in the band; the mean log10(recorded/median) is "
            f"{np.log10(recorded / median).mean():+.3f}; the record's peak is {result.attrs['pga']:.4g} g"
        )
    parts = [
        f"{result.attrs['title']}: {result.sizes['record']:,} records\n{result.attrs['notes']}\n"
        "bias and scatter are of log10(recorded/median); the band is 10-90%, and should hold 80%",
        _statistics(result, "period", ""),
    ]
    bins = [str(dim) for dim in result.dims if str(dim).endswith("_bin")]
    return "\n\n".join(parts + [_statistics(result, dim, f"_by_{dim.removesuffix('_bin')}") for dim in bins])


def describe_fit(table: "xr.Dataset") -> str:
    frame = table.to_dataframe(["damping", "period"]).reset_index().rename(columns={"ks": "KS"})
    rows = [[f"{value:.4g}" if value % 1 else f"{value:.0f}" for value in row] for row in frame.to_numpy()]
    return (
        f"{table.attrs['form']}, in {table.attrs['units']}\n{table.attrs['notes']}\n"
        "KS is the Kolmogorov-Smirnov distance; chi2 has 6 degrees of freedom, and passes at 95% below 12.6\n\n"
        + _columns([list(frame), *rows], ">")
    )
