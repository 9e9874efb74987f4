"""Reads sources from a table or a layer: each key is found among its columns, or beside the file's name."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, located
from ..settings import Section, is_number
from ..sources import source_keys
from ..sources.conventions import Spacing
from ..sources.source_keys import PER_POINT, Declared, PerPoint
from . import coordinates, crs, headings, numbers, units
from .files import Files
from .table import Table

_NOT_COLUMNS = ("type", "lon", "lat", "polygon", "trace")  # in a file, "type" could mean anything
_ALIASES = {
    "name": ("name", "source_name", "fault_name", "id"),
    "focal_depth": ("focal_depth", "hypo_depth", "hypocentral_depth", "depth"),
    "tectonic_region": ("tectonic_region", "tectonic_region_type", "trt"),
    "a": ("a", "a_value", "a_val"),
    "b": ("b", "b_value", "b_val"),
    "min_magnitude": ("min_magnitude", "min_mag", "m_min"),
    "max_magnitude": ("max_magnitude", "max_mag", "m_max"),
    "dip_direction": ("dip_direction", "dip_dir"),
    "upper_depth": ("upper_depth", "upper_seismo_depth", "up_depth"),
    "lower_depth": ("lower_depth", "lower_seismo_depth", "low_depth"),
    "coupling": (),  # a file's slip rates may be reduced already, so the job must name it
}
# GEM's names for active faults. These serve only where nothing else gives the key.
_LAST_RESORT = {
    "dip": ("average_dip",),
    "rake": ("average_rake",),
    "upper_depth": ("upper_seis_depth",),
    "lower_depth": ("lower_seis_depth",),
}
_ALSO_LIKE = {"coupling": ("coupling", "creep", "aseismic"), "slip_rate": ("slip",), "upper_depth": ("top", "ztor")}
UNITS = (
    dict.fromkeys(("focal_depth", "upper_depth", "lower_depth", "area_spacing"), "km")
    | dict.fromkeys(("strike", "dip", "rake", "dip_direction"), "degree")
    | dict.fromkeys(("rate", "rates", "characteristic_rate"), "1/yr")
    | {"slip_rate": "mm/yr", "moment_rate": "N m/yr", "rigidity": "GPa", "coupling": "1"}
)
_TEXT_KEYS = ("name", "tectonic_region", "recurrence", "rupture_size", "trace_at")
_WORD_KEYS = ("dip_direction", "max_magnitude", "characteristic_magnitude")  # a number or a word
_SCALERS = ("a", "rate", "characteristic_rate", "slip_rate", "moment_rate")
_SCALING_KEYS = ("recurrence", "b", *_SCALERS)  # columns of rates win over these
_RATE_COLUMN = re.compile(r"rate[_ -]?(\d+(?:[.,_p]\d+)?)((?:[_ ][a-z/].*)?)", re.IGNORECASE)
_OF_EVENTS = ("mag", "magnitude", "mw", "ml", "ms", "mb", "m", "time", "date", "datetime", "origin_time", "year")
_NAMED_ALONE = 200  # a file with more unnamed records than this is one source in a disaggregation


def _columns(table: Table, beside: Mapping[str, Any]) -> dict[str, tuple[int, str | None]]:
    """The column of each key that has one, and any unit that the job states for it."""
    found: dict[str, tuple[int, str | None]] = {}
    keys = [key for key in source_keys.KEYS if key not in _NOT_COLUMNS]
    for key in (key for key in keys if isinstance(beside.get(key), Mapping)):
        with located(key):
            given, unit = Section(beside[key], ("column", "units")), UNITS.get(key, "")
            names = [given.text("column")] if "column" in given else _ALIASES.get(key) or [key]
            found[key] = table.require(*names, unit=unit), given.text("units", None)
    taken = {column for column, _ in found.values()}
    rivals = _SCALERS if found.keys() & _SCALERS else ()  # of the column by which the job scales its rates
    for key in (key for key in keys if key not in found and key not in rivals):
        names = (*_ALIASES.get(key, (key,)), *(() if key in beside else _LAST_RESORT.get(key, ())))
        column = table.find(*names, unit=UNITS.get(key, ""))
        if column is not None and column not in taken:
            found[key] = column, None
    claims = [column for column, _ in found.values()]  # "characteri" could be either of two keys
    return {key: pair for key, pair in found.items() if pair[0] in taken or claims.count(pair[0]) == 1}


def _rate_columns(table: Table, taken: set[int]) -> dict[float, Array]:
    """Yearly rates by magnitude, from columns such as rate_5.25 or rate_5_25."""
    found: dict[float, Array] = {}
    for k, heading in enumerate(table.header):
        match = _RATE_COLUMN.fullmatch(headings.bracketed(heading)[0].strip())
        if match and k not in taken and (not match[2] or units.size(match[2][1:], "1/yr")):
            magnitude = float(re.sub("[,_pP]", ".", match[1]))
            if magnitude in found:
                raise InputError(f"{table.name}: two columns give the rate at magnitude {match[1]}")
            found[magnitude] = table.numbers(k, "1/yr")
    return found


def _values(table: Table, key: str, column: int, stated: str | None) -> Any:
    """An array of numbers, with NaN for none; or a list of numbers, words, lists and None."""
    if key in _TEXT_KEYS:
        return [text or None for text in table.texts(column)]
    cells, unit = table.cells(column), UNITS.get(key, "")

    def is_own(cell: Any) -> bool:
        word = key in _WORD_KEYS and isinstance(cell, str) and cell[:1].isalpha() and not numbers.is_missing(cell)
        return word or (isinstance(cell, list) and all(map(is_number, cell)))

    if (key not in _WORD_KEYS and list not in set(map(type, cells))) or not any(map(is_own, cells)):
        values = table.numbers(column, unit, stated, signed=key == "rake")
        if key == "dip" and 0 < np.nanmax(values, initial=0) <= math.pi / 2 + 1e-3 and not stated:
            raise InputError(f'{table.name}: every dip is under 1.6 degrees; if they are radians, say units = "rad"')
        return values
    factor, found = table.factor(column, unit, stated), list[Any]()
    for row, cell in enumerate(cells):
        if is_own(cell):
            found.append(cell if isinstance(cell, str) else [factor * value for value in cell])
        else:
            value = factor * float(numbers.without_codes(np.array(table.number(row, column)), key == "rake"))
            found.append(None if math.isnan(value) else value)
    return found


class _Records:
    """A table's rows as the keys of sources. Rows of points that give the same keys are built together."""

    def __init__(self, files: Files, table: Table, beside: Mapping[str, Any], spacing: Spacing) -> None:
        self.files, self.table, self.spacing = files, table, spacing
        self.constants = {key: value for key, value in beside.items() if not isinstance(value, Mapping)}
        self.columns = _columns(table, beside)
        self.values = {key: _values(table, key, *column) for key, column in self.columns.items()}
        self.rates = _rate_columns(table, {column for column, _ in self.columns.values()})
        self.names = self.values.pop("name", [None] * len(table))
        self.used_constants: set[str] = {"name"} if None in self.names else set()
        self.used_columns = {"name"}

    def label(self, row: int) -> str:
        usual = self.table.where(row) if len(self.table) <= _NAMED_ALONE else self.table.name
        return str(self.names[row] or self.constants.get("name", usual))

    def groups(self) -> list[Array]:
        """Rows that differ only in keys that a source may have for each of its points."""
        alike = [np.isnan(rates) for rates in self.rates.values()]
        for key, values in self.values.items():
            if isinstance(values, list):
                values = np.unique([repr(value) for value in values], return_inverse=True)[1]
            alike.append(
                np.isnan(values)
                if key in PER_POINT and values.dtype.kind == "f"
                else np.nan_to_num(values, nan=-np.inf)
            )
        rows: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(np.column_stack([np.zeros(len(self.table)), *alike])):
            rows.setdefault(pattern.tobytes(), []).append(row)
        return [np.array(own) for own in rows.values()]

    def _own(self, rows: Array) -> dict[str, Any]:
        own = {}
        for key, values in self.values.items():
            first = values[rows[0]]
            if first is not None and first == first:
                several = rows.size > 1 and isinstance(values, np.ndarray) and np.ptp(values[rows]) > 0
                own[key] = PerPoint(values[rows, None]) if several else first
        return own

    def build(self, rows: Array, geometry: dict[str, Any]) -> Declared:
        own = self._own(rows)
        values = self.constants | own | geometry
        rates = np.array([column[rows] for column in self.rates.values()]).T
        if not np.isnan(rates).all():
            for k in np.flatnonzero(np.isnan(rates[0])):
                raise InputError(f"the rate at magnitude {list(self.rates)[k]:g} is missing; write 0 if there is none")
            values = {key: value for key, value in values.items() if key not in _SCALING_KEYS}
            values |= {"magnitudes": list(self.rates), "rates": PerPoint(rates) if rows.size > 1 else rates[0]}
        source, unused = source_keys.build(values, [self.label(row) for row in rows.tolist()], self.spacing)
        self.used_constants |= set(values) - unused - set(own)
        self.used_columns |= (set(values) - unused) & set(own)
        return source

    def where(self, row: int) -> str:
        return self.table.where(row) + (f" ({self.names[row]})" if self.names[row] else "")

    def points(self, rows: Array, lon: Array, lat: Array) -> Declared:
        try:
            return self.build(rows, {"lon": PerPoint(lon[rows, None]), "lat": PerPoint(lat[rows, None])})
        except InputError as error:
            for half in np.array_split(rows, 2) if rows.size > 1 else ():  # find the row to blame
                self.points(half, lon, lat)
            raise InputError(f"{self.where(rows[0])}: {error}") from None

    def shape(self, row: int) -> Declared:
        from .shapes import geometry_keys

        with located(self.where(row)):
            geometry, warning = geometry_keys(self.table.shapes[row], self.table.crs)
            if warning:
                self.files.warnings.append(f"{self.where(row)}: {warning}")
            return self.build(np.array([row]), geometry)

    def report(self, beside: Mapping[str, Any]) -> None:
        """Name the keys beside the file that had no effect, and the columns that were not used."""
        table, named = self.table, set(beside) - set(self.constants) - {"lon", "lat"}
        if idle := (set(self.constants) - self.used_constants) | (named - self.used_columns):
            self.files.warnings.append(
                f"{', '.join(sorted(idle))} beside {table.name} had no effect: the file has its own, or needs none"
            )
        needed = {column for key, (column, _) in self.columns.items() if key in self.used_columns}
        needless = {column for column, _ in self.columns.values()} - needed
        table.read -= needless
        for k in set(table.unread()) - needless:
            if re.match(r"rates?[\W_]*m?w?[\W_]*\d", table.header[k], re.IGNORECASE) and not self._is_total(k):
                self.files.warnings.append(
                    f"{table.name}: the column {table.header[k]!r} is not used. Name rates by magnitude like rate_5.25"
                )
        self._report_catalogue()
        table.report(self.files, self._sought(), 'write {key} = {{ column = "{heading}" }} beside the file', needless)

    def _report_catalogue(self) -> None:
        """Its rows are earthquakes, and would each take the whole rate that is meant for all."""
        table, constant = self.table, self.used_constants & {*_SCALERS, "rates"}
        signs = [table.header[k] for k in headings.matching(table.header, _OF_EVENTS, "1") if k not in table.read]
        if constant and signs and len(table) > 1:
            self.files.warnings.append(
                f"{table.name} looks like a catalogue of earthquakes, with its column {signs[0]!r}. Each of its "
                f"{len(table):,} rows is taken as a source, with the whole {min(constant)} given beside it"
            )

    def _is_total(self, column: int) -> bool:
        values = numbers.at_once(self.table.columns[column], self.table.decimal_mark)
        return values is not None and np.allclose(values, sum(self.rates.values()), rtol=0.02, atol=0)

    def _sought(self) -> dict[str, tuple[str, ...]]:
        """The keys that no column gives, and that one could; with what such a column might be called."""
        settled = {*self.columns, *_NOT_COLUMNS, "name", "rates", "magnitudes"}
        if self.rates or set(_SCALERS) & self.used_columns:
            settled |= set(_SCALERS)
        if "slip_rate" not in self.used_columns | self.used_constants:
            settled.add("coupling")
        lacking = (key for key in source_keys.KEYS if key not in settled)
        return {key: (key, *_ALIASES.get(key, ()), *_ALSO_LIKE.get(key, ())) for key in lacking}


def _with_wkt(table: Table) -> None:
    """A column of well-known text gives a plain table its shapes."""
    column = table.find("wkt", "geometry")
    if table.shapes is None and column is not None:
        import shapely

        table.shapes = shapely.from_wkt(table.texts(column), on_invalid="ignore")


def sources_in_table(files: Files, table: Table, keys: Section, spacing: Spacing) -> list[Declared]:
    """`keys` are those beside the file's name."""
    beside = {key: value for key, value in keys.values.items() if key in source_keys.KEYS}
    _with_wkt(table)
    records, only_points = _Records(files, table, beside, spacing), table.shapes is None
    if not only_points:
        from . import shapes

        shapes.check(table, files)
        only_points = bool(shapes.is_point(table.shapes).all())
    if only_points:
        lon, lat = coordinates.places(table, keys, files)
        sources = [records.points(rows, lon, lat) for rows in records.groups()]
    else:
        sources = [records.shape(row) for row in range(len(table))]
        files.warnings += [f"{table.name}: {doubt}" for doubt in [crs.doubt(table.crs)] if doubt]
    records.report(beside)
    return sources
