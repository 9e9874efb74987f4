"""Reads a flatfile: a row for each recording, with its scenario, its site and its spectrum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError, UnknownName, suggest
from ..gmm.base import Model
from ..gmm.inputs import INPUTS, MEASURES, MECHANISMS, BadValue
from . import columns, frames, numbers, tables
from .files import Files
from .flatfile_spectra import read_spectra
from .sheet import Needed
from .table import Table

# Ours, then PEER's and ESM's. Each tuple within a list stands in where those before it are empty.
_DISTANCES = {
    "epicentral": ("repi", "epicentral_distance", "epi_d", "epi_dist", "distance"),
    "joyner-boore": ("rjb", "joyner_boore_distance", "joyner_boore_dist", "jb_dist", "distance"),
    "rupture": ("rrup", "rupture_distance", "clst_d", "rup_dist", "distance"),
    "hypocentral": ("rhyp", "rhypo", "hypocentral_distance", "hyp_d", "distance"),
}
_H11 = "northern_ca_southern_ca_h11_"
_NAMES: dict[str, list[tuple[str, ...]]] = {
    "magnitude": [("magnitude", "mag", "mw", "earthquake_magnitude", "m"), ("emec_mw",)],
    "focal_depth": [("focal_depth", "hypo_depth", "hypocenter_depth", "hypocentre_depth", "ev_depth")],
    "sediment_depth": [("sediment_depth",), ("basement", "depth_to_basement_rock"), ("z2p5", f"{_H11}z2.5")],
    "vs30": [("vs30", "vs30_selected_for_analysis"), ("vs30_m_sec_wa",)],
    "intensity": [("intensity", "mmi")],
    "rake": [("rake", "rake_angle", "es_rake")],
    **{name: [_DISTANCES[measure][:-1]] for name, measure in MEASURES.items()},
    "dip": [("dip", "es_dip")],
    "top_depth": [("top_depth", "ztor", "es_z_top", "depth_to_top_of_fault_rupture_model")],
    "width": [("width", "rupture_width", "fault_rupture_width", "es_width")],
    "rx": [("rx", "rx_dist")],
    "ry0": [("ry0", "ry0_dist")],
    "vs30_measured": [("vs30_measured",)],
    "z1p0": [("z1p0", "z1pt0", "z1", f"{_H11}z1")],
    "z2p5": [("z2p5", "z2pt5", f"{_H11}z2.5")],
    "event": [("event", "event_id", "eqid", "earthquake", "event_name", "esm_event_id", "earthquake_name")],
    "fmin": [("fmin", "lowest_usable_frequency", "lowest_usable_freq_ave_component", "lowest_usable_freq")],
}
_LONGEST_PERIOD = [f"{word}_usable_period" for word in ("longest", "max", "maximum", "highest", "largest")]
_LONGEST_PERIOD += ["usable_period", "max_period", "tmax"]
_ESM_STYLES = {"SS": "strike-slip", "TF": "reverse", "NF": "normal"}
_ABOVE_CORNER = 1.25  # the lowest usable frequency over a high-pass filter's corner, as PEER takes it


@dataclass
class Flatfile:
    inputs: dict[str, Array]  # encoded, for each record
    periods: Array
    observed: Array  # [record, period], in the model's quantity; NaN where unusable
    events: Array | None  # "" where it is not known
    notes: list[str]  # what was read, and what was left out

    @property
    def by_period(self) -> dict[str, Array]:
        """A model's inputs, on the axes of `observed`."""
        return {name: values[:, None] for name, values in self.inputs.items()} | {"period": self.periods[None]}


def _listed(value: str | Sequence[Any]) -> list[str]:
    return [str(item).strip() for item in (value.split(",") if isinstance(value, str) else np.atleast_1d(value))]


def _names(model: Model, name: str) -> list[tuple[str, ...]]:
    return [_DISTANCES[model.distance_measure]] if name == "distance" else _NAMES.get(name, [(name,)])


def open_flatfile(files: Files, data: Any, model: Model, named: Mapping[str, Any]) -> Table:
    """From a path or a DataFrame. Its header is the first row that names any of the model's inputs."""
    if frames.is_frame(data):
        return frames.from_frame("the flatfile", data)
    inputs = [key for key in model.inputs if key != "period"]
    known = [name for key in inputs for group in _names(model, key) for name in group]
    known += [heading for key in inputs if key in named for heading in _listed(named[key])]
    return tables.read_table(files, data, [Needed(known, "km")])


def _mechanisms(table: Table, model: Model) -> tuple[Array, list[str]]:
    """From the rake, or else ESM's code; and the columns that gave them."""
    values, origin = np.full(len(table), np.nan), []
    if (column := table.find(*_NAMES["rake"][0], unit="degree")) is not None:
        rakes = (table.numbers(column, "degree", signed=True) + 180) % 360 - 180
        values = np.array(
            [MECHANISMS.index(model.mechanism(rake)) if rake == rake else np.nan for rake in rakes], float
        )
        origin.append(table.header[column])
    if (column := table.find("fm_type_code")) is not None:
        codes = [MECHANISMS.index(_ESM_STYLES[code]) if code in _ESM_STYLES else np.nan for code in table.texts(column)]
        values = np.where(np.isnan(values), codes, values)
        origin.append(table.header[column])
    return values, origin


def _input(table: Table, model: Model, name: str, named: Any, constant: Any) -> tuple[Array, list[str]]:
    """One input for every record: from its columns, in turn; else the constant; else the model's default."""
    spec, values = model.inputs[name], np.full(len(table), np.nan)
    unit = spec.wanted_unit
    if named is not None:
        found = [table.require(heading, unit=unit) for heading in _listed(named)]
    else:
        found = [column for group in _names(model, name) if (column := table.find(*group, unit=unit)) is not None]
    for column in found:
        own = columns.read(table, column, spec)
        fresh = np.isnan(values) & ~np.isnan(own)
        try:
            if not (spec.words or spec.text):
                widest = INPUTS.get(name, spec)
                widest.but(low=min(widest.low, spec.low), high=max(widest.high, spec.high)).encode(own[fresh])
        except BadValue as error:
            raise InputError(f"{table.where(int(np.flatnonzero(fresh)[error.index]), column)}: {error}") from None
        values[fresh] = own[fresh]
    origin = [table.header[column] for column in found]
    if name == "mechanism" and not found:
        values, origin = _mechanisms(table, model)
    fallback = spec.default if constant is None and (not origin or spec.gives_way_to) else constant
    if fallback is not None:
        values[np.isnan(values)] = spec.encode(fallback)
        origin.append(str(fallback))
    if spec.optional and np.isnan(values).any():
        origin.append("estimated")
    if not origin:
        raise InputError(
            f"{table.name} has no column for {name} ({spec.long_name}). Name one, or give a constant. "
            f"Its columns: {', '.join(table.header[:40])}"
        )
    return values, origin


def _selected(table: Table, conditions: Mapping[str, Any], keep: bool) -> Array:
    chosen = np.ones(len(table), bool)
    for heading, wanted in conditions.items():
        cells = table.texts(table.require(heading))
        for value in set(_listed(wanted)) - set(cells):
            raise InputError(
                f"{table.name}: no row has {heading} = {value!r}. {suggest(value, sorted(set(cells))[:30])}"
            )
        chosen &= np.isin(cells, _listed(wanted)) == keep
    return chosen


def _lowest_frequencies(table: Table, named: Mapping[str, Any], vertical: bool) -> tuple[Array | None, str]:
    """In Hz, for each record; and where they come from."""
    usual = ("lowest_usable_freq_v",) * vertical + _NAMES["fmin"][0]
    column = table.require(named["fmin"], unit="Hz") if "fmin" in named else table.find(*usual, unit="Hz")
    if column is not None:
        return table.numbers(column, "Hz"), table.header[column]
    if (column := table.find(*_LONGEST_PERIOD, unit="s")) is not None:
        longest = table.numbers(column, "s")
        return 1 / np.where(longest > 0, longest, np.nan), f"(1/{table.header[column]})"
    pairs = [(1.0, "lowest_usable_freq_h1"), (1.0, "lowest_usable_freq_h2")]
    pairs += [(_ABOVE_CORNER, f"{letter}_hp") for letter in ("w" if vertical else "uv")]
    found = [(margin, k) for margin, name in pairs if (k := table.find(name, unit="Hz")) is not None]
    if not found:
        return None, ""
    each = ", ".join(f"{margin:g} × " * (margin > 1) + table.header[k] for margin, k in found)
    return np.fmax.reduce([margin * table.numbers(k, "Hz") for margin, k in found]), f"max({each})"


def _events(table: Table, named: Mapping[str, Any]) -> Array | None:
    column = table.require(named["event"]) if "event" in named else table.find(*_NAMES["event"][0])
    if column is None:
        return None

    def unknown(text: str) -> bool:
        return numbers.is_missing(text) or text.lower() == "unknown" or text.startswith("-99")

    return np.array(["" if unknown(text) else text for text in table.texts(column)])


def read_flatfile(
    files: Files,
    table: Table,
    model: Model,
    constants: Mapping[str, Any],
    named: Mapping[str, Any],
    where: Mapping[str, Any],
    exclude: Mapping[str, Any],
) -> Flatfile:
    """The records that have every input that the model takes, within its ranges. `named` gives inputs' columns."""
    inputs = [key for key in model.inputs if key != "period"]
    for key in (*constants, *(set(named) - {"event", "fmin"})):
        if key not in inputs:
            raise UnknownName(f"{model.name} takes no {key!r} from a flatfile. {suggest(key, inputs)}", key)
    notes: list[str] = []
    vertical = str(constants.get("component")).lower() == "vertical"
    periods, observed = read_spectra(files, table, model.quantity, vertical, notes)
    values, sought = {}, {}
    for key in inputs:
        before = len(table.read)
        values[key], origin = _input(table, model, key, named.get(key), constants.get(key))
        notes.append(f"{key}: {', else '.join(origin)}")
        if len(table.read) == before and not model.inputs[key].gives_way_to:
            sought[key] = [name for group in _names(model, key) for name in group]
    keep = _selected(table, where, True) & _selected(table, exclude, False)
    for key, own in values.items():
        spec = model.inputs[key]
        allowed = np.isin(own, [spec.words.index(word) for word in spec.choices]) if spec.words else ~spec.refused(own)
        lacking = np.isnan(own) & (not (spec.optional or spec.may_be_unknown))
        for why, lost in (
            (f"with no {key}", lacking),
            (f"with {key} outside {spec.allowed}", ~allowed & ~np.isnan(own)),
        ):
            if (keep & lost).any():
                notes.append(f"left out: {(keep & lost).sum():,} records {why}")
                keep &= ~lost
    lowest, heading = _lowest_frequencies(table, named, vertical)
    if lowest is None:
        sought["fmin"] = [*_NAMES["fmin"][0], "usable", "high_pass", "highpass", "luf"]
        notes.append("usable band: there is no column fmin, so every period is used")
    else:
        observed[lowest[:, None] * periods > 1 + 1e-9] = np.nan
        notes.append(f"usable band: periods up to 1/{heading}, where that is known")
    within = ~model.inputs["period"].refused(periods)
    if np.isnan(observed[keep][:, within]).all():
        span = model.inputs["period"].allowed
        raise InputError(f"{table.name} has no usable record at periods {span}. {'; '.join(notes)}")
    if not within.all():
        notes.append(f"left out: the periods {', '.join(f'{t:g}' for t in periods[~within])} s, which the model lacks")
    events = _events(table, named)
    table.report(files, sought, "name it: {key}={heading!r} among the columns")
    kept = {key: own[keep] for key, own in values.items()}
    return Flatfile(kept, periods[within], observed[keep][:, within], events if events is None else events[keep], notes)
