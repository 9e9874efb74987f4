"""Reads point sources and gridded seismicity from a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError, located
from ..sources.kinds import Source, Spacing
from .files import Files
from .source_records import LAT, LON, TEXT_KEYS, WORD_KEYS, Fields, build_sources
from .table import Table


def needed_columns(beside: Mapping[str, Any]) -> list[tuple[str, ...]]:
    named = {key: value.get("column") for key, value in beside.items() if isinstance(value, Mapping)}
    return [(named[key],) if isinstance(named.get(key), str) else names for key, names in (("lon", LON), ("lat", LAT))]  # type: ignore[misc]


def sources_in_table(files: Files, table: Table, beside: Mapping[str, Any], spacing: Spacing) -> list[Source]:
    with located(table.name):
        fields = Fields(table.header, beside)
    shapes = table.find("wkt", "geometry")
    if shapes is not None and not all(cell.upper().startswith("POINT") for cell in table.columns[shapes]):
        raise InputError(f"{table.name}: a table holds only points; save other geometry as GeoJSON")

    def cell(key: str, row: int, column: int) -> Any:
        text = table.columns[column][row]
        return text if key in TEXT_KEYS or (key in WORD_KEYS and text[:1].isalpha()) else table.number(row, column)

    def records() -> Iterator[tuple[str, dict[str, Any], list[float]]]:
        for row in range(len(table)):
            own = {key: cell(key, row, column) for key, (column, _) in fields.columns.items()}
            for key in ("lon", "lat"):
                if own[key] != own[key]:
                    raise InputError(f"{table.where(row)}: {key} is missing")
            yield table.where(row), own, [table.number(row, column) for column in fields.rate_columns.values()]

    return build_sources(files, table.name, fields, records(), len(table), spacing)
