"""One function for each command."""

import logging
import textwrap
import tomllib
from argparse import Namespace
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..blocks.durable import replacing
from ..errors import InputError
from .parser import INPUT_FLAGS


def run(arguments: Namespace) -> None:
    from ..blocks.memory import warn
    from ..job import job_file
    from .reports import describe_plan

    job = job_file.load(arguments.job, arguments.output, not arguments.quiet)
    warn(job.plan.warnings)  # now, not after hours of work
    _name_unused(job.plan.attrs)
    if arguments.dry_run:
        print(describe_plan(job))
        return
    found = job.run(arguments.workers, arguments.scheduler, not arguments.quiet)
    warn([text for text in found if text not in job.plan.warnings])
    print(job.output)


def init(arguments: Namespace) -> None:
    if arguments.form:
        from ..formats.coefficient_table import blank
        from ..gmm.usc.forms import find_form

        form = find_form(arguments.form)
        name, text = f"{form.name}.csv", blank(form)
    else:
        template = files("gridpsv") / "templates" / ("hazard.toml" if arguments.hazard else "cube.toml")
        name, text = "job.toml", template.read_text("utf-8")
    path = Path(arguments.path or name)
    path = path / name if path.is_dir() or str(arguments.path).endswith("/") else path
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is; name another file")
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")
    print(path)


def models(arguments: Namespace) -> None:
    from ..blocks.memory import warn
    from ..formats.files import Files
    from ..gmm import registry
    from ..job.model_choice import builder
    from .reports import describe_forms, describe_model

    read = Files()
    names = [arguments.model] if arguments.model else registry.names()
    print("\n\n".join(describe_model(builder(name, read)()) for name in names))
    warn(read.warnings)
    if not arguments.model:
        print(f"\n{describe_forms()}")


def info(arguments: Namespace) -> None:
    from ..formats.results import opened
    from .reports import describe_result

    with opened(arguments.file) as dataset:
        if arguments.job and "job" not in dataset.attrs:
            raise InputError(f"{arguments.file} was not made by a job file")
        print(dataset.attrs["job"].rstrip("\n") if arguments.job else describe_result(dataset))


def plot(arguments: Namespace) -> None:
    from ..plot import draw

    path = Path(arguments.output or Path(arguments.file).with_suffix(".png"))
    select = _unique(arguments.select)
    how = {name: getattr(arguments, name) for name in ("variable", "biot", "design", "limits", "zones", "outline")}
    figure = draw(arguments.file, arguments.kind, select=select, **how)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw to {path}; name a .png, .pdf or .svg file")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
    print(path)


def export(arguments: Namespace) -> None:
    from ..export.api import export_result

    how = {"format": arguments.format, "variable": arguments.variable, "select": _unique(arguments.select)}
    paths, report = export_result(arguments.file, arguments.output, limits=arguments.limits, **how)
    print(*filter(None, [report, *paths]), sep="\n")


def _beside(arguments: Namespace, suffix: str) -> Path:
    """The output, which is never the result itself."""
    from ..formats.files import same_file

    path = Path(arguments.output or f"{Path(arguments.file).with_suffix('')}{suffix}")
    for other in filter(None, (arguments.file, getattr(arguments, "reference", None))):
        if same_file(path, other):
            raise InputError(f"the output {path} is one of the inputs")
    return path


def _store(product: Any, path: Path) -> None:
    from .reports import describe_product

    if path.suffix != ".nc":
        raise InputError(f"the output {path} must end in .nc; plot and export take it from there")
    with replacing(path) as temporary:
        product.drop_encoding().to_netcdf(temporary, engine="netcdf4")
    print(describe_product(product), path, sep="\n")


def zones(arguments: Namespace) -> None:
    from ..api import design
    from .reports import describe_zones

    path = _beside(arguments, "-zones.geojson")
    print(
        describe_zones(design.zones(arguments.file, arguments.count, path, select=_unique(arguments.select))),
        path,
        sep="\n",
    )


def amplification(arguments: Namespace) -> None:
    from ..design import products

    path = _beside(arguments, "-amplification.nc")
    _store(products.amplification(arguments.file, arguments.reference, select=_unique(arguments.select)), path)


def risk(arguments: Namespace) -> None:
    from ..design.targeting import risk_targeted

    how, path = (
        {name: getattr(arguments, name) for name in ("beta", "direction", "vs30")},
        _beside(arguments, "-risk.nc"),
    )
    _store(risk_targeted(arguments.file, select=_unique(arguments.select), **how), path)


def report(arguments: Namespace) -> None:
    from ..report.page import write_report

    how = {name: getattr(arguments, name) for name in ("title", "zones", "outline", "design")}
    print(write_report(arguments.file, _beside(arguments, ".html"), **how))


def compare(arguments: Namespace) -> None:
    from ..api import recordings
    from .reports import describe_comparison

    if arguments.output and Path(arguments.output).suffix != ".nc":
        raise InputError(f"the output {arguments.output} must end in .nc; plot and export take it from there")
    given = _flatfile_keywords(arguments) | {name: _value(text) for name, text in _unique(arguments.option).items()}
    if arguments.period:
        given["period"] = [_value(text) for text in arguments.period.split(",")]
    result = recordings.compare(
        arguments.model, arguments.data, units=arguments.units, channel=arguments.channel, **given
    )
    _name_unused(result.attrs)
    print(describe_comparison(result))
    if arguments.output:
        with replacing(arguments.output) as path:
            result.to_netcdf(path, engine="netcdf4")


def fit(arguments: Namespace) -> None:
    from ..api import recordings
    from .reports import describe_fit

    how = {name: getattr(arguments, name) for name in ("output", "quantity", "smoothing", "method")}
    table = recordings.fit(arguments.form, arguments.flatfile, **how, **_flatfile_keywords(arguments))
    _name_unused(table.attrs)
    print(describe_fit(table))
    if arguments.output:
        print(arguments.output)


def _name_unused(attrs: Mapping[Any, Any]) -> None:
    for line in attrs.get("unused_inputs", "").splitlines():
        logging.getLogger("gridpsv").warning("not used: %s", textwrap.shorten(line, 400, placeholder=" ..."))


def _unique(pairs: list[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in pairs:
        found[key] = f"{found[key]},{value}" if key in found else value
    return found


def _value(text: str) -> Any:
    """A number, or a value as a job would write it, or else a word."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text


def _flatfile_keywords(arguments: Namespace) -> dict[str, Any]:
    given = {name: _value(text) for name in INPUT_FLAGS if (text := getattr(arguments, name)) is not None}
    return given | {
        "columns": _unique(arguments.column),
        "where": _unique(arguments.where),
        "exclude": _unique(arguments.exclude),
    }
