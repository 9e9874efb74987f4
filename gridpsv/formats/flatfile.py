"""Reads a flatfile: a row for each recording, with its scenario, its site and its spectrum."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, located, suggest
from ..models.base import Model
from ..models.inputs import INPUTS, MECHANISMS, BadValue, Input
from ..models.quantities import PSEUDO, QUANTITIES, conversion, short_units
from ..numerics.compile import Array
from .files import Files, Name
from .table import MISSING, NO_DATA, Table, split_unit
from .table_file import read_table

_DISTANCES = {
    "epicentral": ("repi", "epicentral_distance", "epi_d", "distance"),
    "joyner-boore": ("rjb", "joyner_boore_distance", "distance"),
    "rupture": ("rrup", "rupture_distance", "clst_d", "distance"),
}
_ALIASES = {
    "magnitude": ("magnitude", "mag", "mw", "earthquake_magnitude", "m"),
    "focal_depth": ("focal_depth", "hypo_depth", "hypocenter_depth", "hypocentre_depth"),
    "intensity": ("intensity", "mmi"),
    "event": ("event", "event_id", "eqid", "earthquake", "event_name"),
    "fmin": ("fmin", "lowest_usable_frequency"),
}
_DEPTHS = ("sediment_depth", "basement", "z2p5")  # each stands in where those before it are empty
_SPECTRUM = re.compile(r"(psa|psv|sd|sv|sa)[_ (]*(\d*[.,]?\d+)\s*s?\)?|t(\d*\.?\d+)s", re.IGNORECASE)


@dataclass
class Flatfile:
    inputs: dict[str, Array]  # encoded, for each record
    periods: Array
    observed: Array  # [record, period], in the model's quantity; NaN where unusable
    events: Array | None
    notes: list[str]  # what was read, and what was left out

    @property
    def by_period(self) -> dict[str, Array]:
        """A model's inputs, on the axes of `observed`."""
        return {name: values[:, None] for name, values in self.inputs.items()} | {"period": self.periods[None]}


def _names(value: str | Sequence[Any]) -> list[str]:
    return [str(item).strip() for item in (value.split(",") if isinstance(value, str) else np.atleast_1d(value))]


def _spectra(table: Table, quantity: str) -> tuple[Array, Array]:
    """The periods, and values[record, period] in a quantity, from columns such as psa_0.2, SA(0.2) or T0.200S."""
    found: dict[str, dict[float, tuple[int, str]]] = {}
    for k, heading in enumerate(table.header):
        match = _SPECTRUM.fullmatch(heading) or _SPECTRUM.fullmatch(split_unit(heading)[0])
        if match:
            stated = "" if match[0] == heading else split_unit(heading)[1]
            period = float((match[2] or match[3]).replace(",", "."))
            if found.setdefault((match[1] or "psa").lower(), {}).setdefault(period, (k, stated))[0] != k:
                raise InputError(f"{table.name}: two columns give the spectrum at {period:g} s")
    usable = [kind for kind in ((quantity, *PSEUDO, "sa") if quantity in PSEUDO else (quantity,)) if kind in found]
    if not usable:
        example = "psa" if quantity in PSEUDO else quantity
        raise InputError(f"{table.name} has no spectrum: it needs columns named like {example}_0.2, for 0.2 s")
    kind, columns = usable[0], found[usable[0]]
    if quantity == "psa" and kind in ("psa", "sa") and (pga := table.find("pga")) is not None:
        columns.setdefault(0.0, (pga, split_unit(table.header[pga])[1]))
    periods = np.array(sorted(period for period in columns if period > 0 or quantity == "psa"))
    unit = short_units(QUANTITIES[kind].units)
    values = np.column_stack(
        [table.numbers(columns[t][0], unit, columns[t][1] or unit) for t in periods] or [np.empty((len(table), 0))]
    )
    factor = conversion("psa" if kind == "sa" != quantity else kind, quantity, periods)
    return periods, np.where(values > 0, values * factor, np.nan)


def _column(table: Table, column: int, spec: Input) -> Array:
    """Encoded values, unchecked if they are numbers; NaN where missing."""
    if not (spec.words or spec.spellings):
        values = table.numbers(column, spec.units)
        return np.where(values <= NO_DATA, np.nan, values)
    codes: dict[str, float] = {}
    for row, cell in enumerate(table.columns[column]):
        if cell not in codes:
            if cell.lower() in MISSING:
                codes[cell] = np.nan
            elif spec.words or cell[0].isalpha():
                with located(table.where(row, column)):
                    codes[cell] = float(spec.but(choices=spec.words).encode(cell))
            else:
                codes[cell] = number if (number := table.number(row, column)) > NO_DATA else np.nan
    return np.array([codes[cell] for cell in table.columns[column]])


def _input(table: Table, model: Model, name: str, named: Any, constant: Any, notes: list[str]) -> Array:
    """One input for every record: from its columns, in turn; else the constant; else the model's default."""
    spec, values = model.inputs[name], np.full(len(table), np.nan)
    if named is not None:
        found = [table.require(heading) for heading in _names(named)]
    else:
        choices = _DISTANCES[model.distance_measure] if name == "distance" else _ALIASES.get(name, (name,))
        groups = [(heading,) for heading in _DEPTHS] if name == "sediment_depth" else [choices]
        found = [column for group in groups if (column := table.find(*group)) is not None]
    for column in found:
        own = _column(table, column, spec)
        fresh = np.isnan(values) & ~np.isnan(own)
        try:
            if not spec.words:
                INPUTS[name].encode(own[fresh])
        except BadValue as error:
            raise InputError(f"{table.where(int(np.flatnonzero(fresh)[error.index]), column)}: {error}") from None
        values[fresh] = own[fresh]
    origin = [table.header[column] for column in found]
    if name == "mechanism" and not found and (rake := table.find("rake")) is not None:
        rakes = table.numbers(rake)
        values = np.array(
            [MECHANISMS.index(model.mechanism((r + 180) % 360 - 180)) if r >= -180 else np.nan for r in rakes], float
        )
        origin = [table.header[rake]]
    fallback = spec.default if constant is None and not origin else constant
    if fallback is not None:
        values[np.isnan(values)] = spec.encode(fallback)
        origin.append(str(fallback))
    if not origin:
        raise InputError(
            f"{table.name} has no column for {name} ({spec.long_name}). Name one, or give a constant. "
            f"Its columns: {', '.join(table.header[:40])}"
        )
    notes.append(f"{name}: {', else '.join(origin)}")
    return values


def _selected(table: Table, conditions: Mapping[str, Any], keep: bool) -> Array:
    chosen = np.ones(len(table), bool)
    for heading, wanted in conditions.items():
        cells = table.columns[table.require(heading)]
        for value in set(_names(wanted)) - set(cells):
            raise InputError(
                f"{table.name}: no row has {heading} = {value!r}. {suggest(value, sorted(set(cells))[:30])}"
            )
        chosen &= np.isin(cells, _names(wanted)) == keep
    return chosen


def read_flatfile(
    files: Files,
    name: Name,
    model: Model,
    constants: Mapping[str, Any],
    columns: Mapping[str, Any],
    where: Mapping[str, Any],
    exclude: Mapping[str, Any],
) -> Flatfile:
    """The records that have every input that the model takes, within its ranges."""
    inputs = [key for key in model.inputs if key != "period"]
    for key in (*constants, *(set(columns) - {"event", "fmin"})):
        if key not in inputs:
            raise InputError(f"{model.name} takes no {key!r} from a flatfile. {suggest(key, inputs)}")
    known = [heading for key in inputs for heading in _names(columns.get(key, _ALIASES.get(key, (key,))))]
    table = read_table(files, name, [(*known, *_DISTANCES.get(model.distance_measure, ()), *_DEPTHS)])
    periods, observed = _spectra(table, model.quantity)
    notes: list[str] = []
    values = {key: _input(table, model, key, columns.get(key), constants.get(key), notes) for key in inputs}
    keep = _selected(table, where, True) & _selected(table, exclude, False)
    for key, own in values.items():
        spec = model.inputs[key]
        allowed = np.isin(own, [spec.words.index(word) for word in spec.choices]) if spec.words else ~spec.refused(own)
        for why, lost in ((f"with no {key}", np.isnan(own)), (f"with {key} outside {spec.allowed}", ~allowed)):
            if (keep & lost).any():
                notes.append(f"left out: {(keep & lost).sum():,} records {why}")
                keep &= ~lost
    extra = {
        key: table.require(columns[key]) if key in columns else table.find(*_ALIASES[key]) for key in ("event", "fmin")
    }
    if extra["fmin"] is not None:
        observed[table.numbers(extra["fmin"])[:, None] * periods > 1 + 1e-9] = np.nan
        notes.append(f"usable band: periods up to 1/{table.header[extra['fmin']]}, where that is known")
    else:
        notes.append("usable band: there is no column fmin, so every period is used")
    within = ~model.inputs["period"].refused(periods)
    if np.isnan(observed[keep][:, within]).all():
        raise InputError(f"{name} has no usable record at periods {model.inputs['period'].allowed}. {'; '.join(notes)}")
    events = None if extra["event"] is None else np.array(table.columns[extra["event"]])[keep]
    return Flatfile(
        {key: own[keep] for key, own in values.items()}, periods[within], observed[keep][:, within], events, notes
    )
