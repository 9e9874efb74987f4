"""The entries of [[sources]]: files, and sources declared in place."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from ..blocks.limits import check_memory
from ..errors import InputError, located
from ..formats import coordinates, frames, labelled, tables
from ..formats.files import Files
from ..formats.sheet import Needed, NoHeader
from ..formats.source_records import UNITS, sources_in_table
from ..psha.logic_tree.tree import BranchSet
from ..settings import Section
from ..sources import source_keys
from ..sources.area import BYTES_A_POINT, Area
from ..sources.checks import normalised
from ..sources.conventions import Spacing
from ..sources.kinds import Source
from ..sources.source_keys import Declared

_FILE_KEYS = ("file", "table", *tables.FILE_KEYS)


Branch = frozenset[tuple[int, int]]  # a set and one of its branches; or empty, for sources that are on every path


def _entries(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def read_branches(given: Any, spacing: Spacing, files: Files) -> tuple[list[BranchSet], dict[Branch, list[Source]]]:
    """An entry with `branches` is a set. A branch's keys replace the entry's, or it lists its `sources`."""
    numbered = list(enumerate(_entries(given), 1))
    varied = {number: entry for number, entry in numbered if isinstance(entry, Mapping) and "branches" in entry}
    plain = [(f"[[sources]] {number}", number, entry) for number, entry in numbered if number not in varied]
    sets: list[BranchSet] = []
    each: dict[Branch, list[Source]] = {frozenset(): _read(plain, spacing, files)} if plain or not varied else {}
    for number, entry in varied.items():
        shared, branches = {key: value for key, value in entry.items() if key != "branches"}, entry["branches"]
        with located(where := f"[[sources]] {number}"):
            if not isinstance(branches, list | tuple) or not all(isinstance(own, Mapping) for own in branches):
                raise InputError("branches must be a list of tables, each with a weight and the keys that it sets")
            keys = [Section(own, list(own)) for own in branches]
            weights = normalised(np.array([own.positive("weight", high=1) for own in keys]), "weights of the branches")
            names = [own.text("label", f"sources {number}.{k}") for k, own in enumerate(keys, 1)]
        for k, branch in enumerate(branches):
            own = {key: value for key, value in branch.items() if key not in ("weight", "label")}
            listed = [
                {"file": item} if isinstance(item, str | PathLike) else item
                for item in _entries(own.pop("sources", {}))
            ]
            if not all(isinstance(item, Mapping) for item in listed):
                raise InputError(f"{where}, branch {k + 1}: sources must list files or tables")
            entries = [(f"{where}, branch {k + 1}", number, shared | own | dict(item)) for item in listed]
            each[frozenset({(len(sets), k)})] = _read(entries, spacing, files) if entries else []
        sets.append(BranchSet.of(names, weights))
    return sets, each


def read_sources(given: Any, spacing: Spacing, files: Files) -> list[Source]:
    """Those of every branch."""
    return [source for own in read_branches(given, spacing, files)[1].values() for source in own]


def _read(entries: Sequence[tuple[str, int, Any]], spacing: Spacing, files: Files) -> list[Source]:
    if not entries:
        raise InputError("there are no sources")
    declared: list[tuple[str, Declared]] = []
    for where, number, entry in entries:
        if isinstance(entry, str | PathLike):
            entry = {"file": entry}
        elif frames.is_frame(entry):
            entry = {"table": entry}
        with located(where):
            declared += [(where, source) for source in _entry(entry, f"source {number}", spacing, files)]
    points = sum(source.most_points for _, source in declared if isinstance(source, Area))
    check_memory(
        BYTES_A_POINT * points, "Use a larger area_spacing.", f"gridding the areas, at up to {points:,.0f} points,"
    )
    return [_gridded(where, source) for where, source in declared]


def _gridded(where: str, source: Declared) -> Source:
    if not isinstance(source, Area):
        return source
    with located(f"{where} ({source.whole.names[0]})"):
        return source.gridded()


def _entry(entry: Mapping[str, Any], label: str, spacing: Spacing, files: Files) -> list[Declared]:
    keys = Section(entry, (*_FILE_KEYS, *source_keys.KEYS, *["sections"] * ("file" in entry)))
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
        from ..formats.nrml.sources import read_nrml

        with located("beside an NRML file"):
            own = Section(
                {k: v for k, v in keys.values.items() if k not in ("file", "encoding")},
                ("magnitude_step", "area_spacing", "sections"),
            )
        step, area = own.positive("magnitude_step", spacing.magnitude), own.positive("area_spacing", spacing.area)
        return read_nrml(
            files, name, Spacing(step, area, spacing.rupture), keys.text("encoding", None), own.text("sections", None)
        )
    if "sections" in keys:
        raise InputError("sections belongs beside an NRML file")
    try:
        table = tables.read_table(files, name, coordinates.needed_columns(keys), keys)
    except NoHeader as error:
        try:
            table = tables.read_table(files, name, [Needed(("wkt", "geometry"))], keys)
        except NoHeader:
            raise error from None
    return sources_in_table(files, table, keys, spacing)
