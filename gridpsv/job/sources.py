"""The entries of [[sources]]: files, and sources declared in place."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError, located
from ..formats.files import Files
from ..formats.source_table import needed_columns, sources_in_table
from ..formats.table_file import from_columns, read_table
from ..settings import Section
from ..sources import source_keys
from ..sources.kinds import Source, Spacing

_FILE_KEYS = ("file", "encoding", "sheet", "table")


def read_sources(given: Any, spacing: Spacing, files: Files) -> list[Source]:
    entries = given if isinstance(given, list | tuple) else [given]
    if not entries:
        raise InputError("there are no sources")
    sources = []
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, str | PathLike):
            entry = {"file": entry}
        elif hasattr(entry, "columns"):
            entry = {"table": entry}
        with located(f"[[sources]] {number}"):
            sources += _entry(entry, f"source {number}", spacing, files)
    return sources


def _entry(entry: Mapping[str, Any], label: str, spacing: Spacing, files: Files) -> list[Source]:
    keys = Section(entry, (*_FILE_KEYS, *source_keys.KEYS))
    if "file" not in keys and "table" not in keys:
        source, unused = source_keys.build(entry, keys.text("name", label), spacing)
        if unused:
            raise InputError(f"this source has no use for {', '.join(sorted(unused))}")
        return [source]
    beside = {key: value for key, value in keys.values.items() if key not in _FILE_KEYS}
    if keys.one_of("file", "table") == "table":
        return sources_in_table(files, from_columns(label, keys.get("table")), beside, spacing)
    name, encoding = keys.text("file"), keys.text("encoding", None)
    suffix = Path(name).suffix.lower()
    if suffix in (".xml", ".nrml"):
        from ..formats.nrml import read_nrml

        with located("beside an NRML file"):
            own = Section(beside, ("magnitude_step", "area_spacing"))
        step, area = own.positive("magnitude_step", spacing.magnitude), own.positive("area_spacing", spacing.area)
        return read_nrml(files, name, Spacing(step, area, spacing.rupture))
    if suffix in (".geojson", ".json"):
        from ..formats.geojson import read_geojson

        return read_geojson(files, name, beside, spacing, encoding)
    if suffix in (".shp", ".gpkg", ".kml", ".kmz"):
        raise InputError(f"{name}: {suffix} files are not supported; export the layer as GeoJSON")
    table = read_table(files, name, needed_columns(beside), encoding, keys.text("sheet", None))
    return sources_in_table(files, table, beside, spacing)
