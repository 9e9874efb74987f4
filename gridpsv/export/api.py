"""The public function that exports."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..blocks.durable import replacing
from ..blocks.memory import warn
from ..errors import InputError, suggest
from ..formats import results, selection
from ..formats.files import Name, same_file
from . import gis, gmpe_table, openquake_csv, tidy

FORMATS = {
    "csv": (".csv",),
    "geotiff": (".tif", ".tiff"),
    "geojson": (".geojson", ".json"),
    "contours": (".gpkg",),
    "cms": ("-cms.csv",),
    "gmpe-table": (".hdf5", ".h5"),
    "openquake-uhs": ("-uhs.csv",),
    "openquake-curves": ("-curves.csv",),
    "openquake-maps": ("-maps.csv",),
    "openquake-disaggregation": ("-disaggregation.csv",),
    "openquake": ("-openquake",),
}
_SPECTRA = ("psa", "psv", "sd", "sv", "sa", "pgv")


class Exported(NamedTuple):
    paths: list[Path]
    report: str


def export_result(
    result: Any,
    output: Name | None = None,
    *,
    format: str | None = None,
    variable: str | None = None,
    select: Mapping[str, Any] | None = None,
    limits: Sequence[float] | None = None,
) -> Exported:
    """Write a result (its path, or an xarray object) for another tool.

    Args:
        result: a path or an xarray object.
        output: by default, the result's name with the format's suffix.
        format: csv, geotiff, geojson, contours, cms or gmpe-table; openquake-uhs, -curves, -maps or -disaggregation; or
            openquake, for a folder of all those. By default the output's suffix tells.
        variable: for the first four; by default, the spectra.
        select: a slice, such as {"period": 1, "poe": [0.1, 0.02], "magnitude": "6:7"}.
        limits: of the classes of contours; by default, round ones.
    """
    is_path = not hasattr(result, "coords")
    if format is None:
        suffix = ".csv" if output is None else Path(output).suffix.lower()
        format = next((name for name, suffixes in FORMATS.items() if suffix in suffixes), f"the suffix {suffix}")
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format. {suggest(format, FORMATS)}")
    if output is None and not is_path:
        raise InputError("output is missing")
    path = Path(Path(result).stem + FORMATS[format][0] if output is None else output)
    if is_path and same_file(path, result):
        raise InputError(f"the output {path} is the result itself")
    if variable and format not in ("csv", "geotiff", "geojson", "contours"):
        raise InputError(f"the format {format} has its own variables")
    if limits is not None and format != "contours":
        raise InputError("limits are those of contours")
    with results.opened(result) as whole:
        renamed = {"site": "chosen_site"} if format == "cms" else {}
        dataset = selection.select(whole, {renamed.get(key, key): value for key, value in (select or {}).items()})
        if format == "contours":
            from .layers import write_contours

            write_contours(selection.variable(dataset, variable, _SPECTRA), dataset.attrs, limits, path)
            return Exported([path], "")
        if format.startswith("openquake"):
            paths = openquake_csv.WRITERS[format](dataset, path)
            _warn_of_openquake(dataset)
            return Exported(paths, "")
        with replacing(path) as temporary:
            if format == "gmpe-table":
                report, warnings = gmpe_table.write(dataset, temporary)
                _warn_of_openquake(dataset, warnings)
                return Exported([path], report)
            arrays = [selection.variable(dataset, variable, _SPECTRA)]
            if format == "cms":
                tidy.write(
                    arrays := [selection.variable(dataset, f"conditional_{name}") for name in ("psa", "sigma")],
                    temporary,
                )
            elif format == "csv":
                if variable is None and str(arrays[0].name).rpartition("_")[2] in _SPECTRA[:-1]:
                    arrays = [selection.variable(dataset, name) for name in _SPECTRA[:-1] if name in dataset]
                tidy.write(arrays, temporary)
            else:
                (gis.write_geotiff if format == "geotiff" else gis.write_geojson)(arrays[0], dataset.attrs, temporary)
        return Exported([path], ". ".join(filter(None, [tidy.units_note(arrays), dataset.attrs.get("note")])))


def _warn_of_openquake(dataset: Any, warnings: list[str] | None = None) -> None:
    damping, component = dataset["damping"].item(), dataset["component"].item()
    unusual = (damping, component) != (0.05, "horizontal")
    note = f"OpenQuake takes SA for horizontal and 5% damped, and this is {component} at damping {damping:g}"
    warn([*(warnings or []), *[note] * unusual])
