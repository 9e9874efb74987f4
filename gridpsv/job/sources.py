"""The entries of [[sources]]: files, and sources declared in place."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from ..blocks.limits import check_memory
from ..errors import InputError, located
from ..formats import coordinates, frames, labelled, tables
from ..formats.files import Files
from ..formats.sheet import Needed, NoHeader
from ..formats.source_records import UNITS, sources_in_table
from ..settings import Section
from ..sources import source_keys
from ..sources.area import Area
from ..sources.kinds import Source, Spacing
from ..sources.source_keys import Declared

_FILE_KEYS = ("file", "table", *tables.FILE_KEYS)
_BYTES_A_POINT = 400  # of an area, while it is gridded and arranged for the sums


def read_sources(given: Any, spacing: Spacing, files: Files) -> list[Source]:
    entries = given if isinstance(given, list | tuple) else [given]
    if not entries:
        raise InputError("there are no sources")
    declared: list[tuple[str, Declared]] = []
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, str | PathLike):
            entry = {"file": entry}
        elif frames.is_frame(entry):
            entry = {"table": entry}
        with located(where := f"[[sources]] {number}"):
            declared += [(where, source) for source in _entry(entry, f"source {number}", spacing, files)]
    points = sum(source.most_points for _, source in declared if isinstance(source, Area))
    check_memory(
        _BYTES_A_POINT * points, "Use a larger area_spacing.", f"gridding the areas, at up to {points:,.0f} points,"
    )
    return [_gridded(where, source) for where, source in declared]


def _gridded(where: str, source: Declared) -> Source:
    if not isinstance(source, Area):
        return source
    with located(f"{where} ({source.whole.names[0]})"):
        return source.gridded()


def _entry(entry: Mapping[str, Any], label: str, spacing: Spacing, files: Files) -> list[Declared]:
    keys = Section(entry, (*_FILE_KEYS, *source_keys.KEYS))
    keys.values = labelled.in_units(keys.values, dict.fromkeys(source_keys.KEYS, "") | UNITS | coordinates.UNITS)
    if "file" not in keys and "table" not in keys:
        Section(entry, source_keys.KEYS)
        source, unused = source_keys.build(frames.lined_up(keys.values), [keys.text("name", label)], spacing)
        if unused:
            raise InputError(f"this source has no use for {', '.join(sorted(unused))}")
        return [source]
    if keys.one_of("file", "table") == "table":
        table = tables.with_crs(frames.from_frame(label, keys.get("table")), keys, files)
        return sources_in_table(files, table, keys, spacing)
    name = keys.text("file")
    if tables.kind_of(files, name) == "xml":
        from ..formats.nrml import read_nrml

        with located("beside an NRML file"):
            own = Section(
                {k: v for k, v in keys.values.items() if k not in ("file", "encoding")},
                ("magnitude_step", "area_spacing"),
            )
        step, area = own.positive("magnitude_step", spacing.magnitude), own.positive("area_spacing", spacing.area)
        return read_nrml(files, name, Spacing(step, area, spacing.rupture), keys.text("encoding", None))
    try:
        table = tables.read_table(files, name, coordinates.needed_columns(keys), keys)
    except NoHeader as error:
        try:
            table = tables.read_table(files, name, [Needed(("wkt", "geometry"))], keys)
        except NoHeader:
            raise error from None
    return sources_in_table(files, table, keys, spacing)
