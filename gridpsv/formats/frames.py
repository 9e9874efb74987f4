"""A table from Python: a DataFrame, a GeoDataFrame, a Dataset, or a mapping of columns. Numbers stay numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, located
from . import crs, labelled
from .table import Table


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") or hasattr(value, "data_vars")


def cells(values: Any) -> Any:
    """An array of numbers, or else a list in which None stands for any kind of missing value."""
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    if hasattr(values, "isna"):
        plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf"
        values = values.to_numpy() if plain else values.astype(object).where(~values.isna(), None).tolist()
    if getattr(values, "ndim", 0) == 1 and values.dtype.kind in "iuf":
        return np.asarray(values)
    values = np.asarray(values).tolist() if hasattr(values, "dtype") else values
    return [
        cell.strip() if isinstance(cell, str) else cell.tolist() if hasattr(cell, "tolist") else cell for cell in values
    ]


def scalar(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def lined_up(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A source's keys, with the lists that go together put in one order by their labels, if they have any."""
    found = dict(keys)
    for group in (
        ("lon", "lat"),
        ("magnitudes", "rates"),
        ("focal_depth", "depth_weights"),
        ("strike", "dip", "rake", "plane_weights"),
    ):
        found |= _from_mapping({key: keys[key] for key in group if labelled.row_labels(keys.get(key)) is not None})[0]
    return found


def from_frame(name: str, given: Any) -> Table:
    if not is_frame(given) and not isinstance(given, Mapping):
        raise InputError(f"{name}: a table must be a DataFrame, a Dataset, or a mapping of names to columns")
    stated = {}
    if hasattr(given, "data_vars"):
        stated = {str(key): labelled.stated_unit(item) for key, item in given.variables.items()}
        given = given.to_dataframe()
    with located(name):
        pairs, index = _from_mapping(given) if isinstance(given, Mapping) else _from_pandas(given)
    header, columns, units, shapes = list[str](), [], {}, None
    for heading, values in pairs:
        if str(getattr(values, "dtype", "")) == "geometry":
            shapes = values
            continue
        heading, below = (heading[0], heading[-1]) if isinstance(heading, tuple) else (heading, "")  # a row of units
        below = "" if str(below).startswith("Unnamed") else str(below)
        if unit := labelled.stated_unit(values) or stated.get(str(heading)) or below:
            units[len(header)] = unit
        header.append(str(heading))
        columns.append(cells(labelled.bare(values)))
    lengths = {len(values) for _, values in pairs}
    if len(lengths) != 1 or 0 in lengths:
        each = ", ".join(f"{heading} {len(values)}" for heading, values in pairs)
        raise InputError(f"{name}: the columns must be equally long and not empty; their lengths: {each}")
    table = Table(name, header, columns, range(1, lengths.pop() + 1), units, index=index)
    if shapes is not None:
        table.shapes, table.crs = np.asarray(shapes), crs.parse(shapes.crs and shapes.crs.to_string())
    return table


def _from_pandas(frame: Any) -> tuple[list[tuple[Any, Any]], Any]:
    """Named levels of the index count as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    pairs = [(level, frame.index.get_level_values(level).to_series()) for level in levels]
    return pairs + list(frame.items()), frame.index


def _from_mapping(columns: Mapping[Any, Any]) -> tuple[list[tuple[Any, Any]], Any]:
    """Columns that have labels are put in the order of the first of them."""
    pairs, index, first = [], None, None
    for heading, values in columns.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
            raise InputError(f"the column {heading} must be a flat list of values")
        own = labelled.row_labels(values)
        if own is not None and index is not None:
            with located(heading):
                values = labelled.take(values, labelled.positions(own, index, whole=True))
                labelled.check_coordinates({"the first column": first, str(heading): values})
        elif own is not None:
            index, first = own, values
        pairs.append((heading, values))
    return pairs, index
