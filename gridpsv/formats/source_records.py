"""What sources in CSV and GeoJSON share: finding each key among a record's fields, or beside the file's name."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, located
from ..settings import Section
from ..sources import source_keys
from ..sources.kinds import Source, Spacing
from . import units
from .files import Files
from .table import matching, split_unit

LON: tuple[str, ...] = ("lon", "longitude", "long", "lng", "x")
LAT: tuple[str, ...] = ("lat", "latitude", "y")
_ALIASES = {
    "lon": LON,
    "lat": LAT,
    "name": ("name", "source_name", "fault_name", "id"),
    "focal_depth": ("focal_depth", "hypo_depth", "hypocentral_depth", "depth"),
    "a": ("a", "a_value", "a_val"),
    "b": ("b", "b_value", "b_val"),
    "min_magnitude": ("min_magnitude", "min_mag", "m_min"),
    "max_magnitude": ("max_magnitude", "max_mag", "m_max"),
    "dip_direction": ("dip_direction", "dip_dir"),
    "upper_depth": ("upper_depth", "upper_seismo_depth", "up_depth"),
    "lower_depth": ("lower_depth", "lower_seismo_depth", "low_depth"),
    "type": (),  # in a file this could mean anything; the geometry tells the type
    "polygon": (),
    "trace": (),
}
_UNITS = dict.fromkeys(("focal_depth", "upper_depth", "lower_depth", "area_spacing"), "km") | {"slip_rate": "mm/yr"}
TEXT_KEYS = ("name", "type", "recurrence", "rupture_size", "trace_at")
WORD_KEYS = ("dip_direction", "max_magnitude", "characteristic_magnitude")  # a number or a word
_SCALING_KEYS = ("recurrence", "a", "b", "rate", "slip_rate", "moment_rate")
_NAMED_ALONE = 200  # a file with more unnamed records than this is one source in a disaggregation


class Fields:
    """Which field of a file gives each key, and with what factor for its units."""

    def __init__(self, header: Sequence[str], beside: Mapping[str, Any]) -> None:
        self.constants = {key: value for key, value in beside.items() if not isinstance(value, Mapping)}
        self.named = set(beside) - set(self.constants)
        self.columns: dict[str, tuple[int, float]] = {}
        for key in source_keys.KEYS:
            with located(key):
                given = Section(beside[key], ("column", "units")) if key in self.named else None
                found = matching(header, [given.text("column")] if given else _ALIASES.get(key, (key,)))
                if len(found) > 1 or (given and not found):
                    names = " and ".join(header[k] for k in found) or ", ".join(header)
                    raise InputError(f"the columns {names} clash" if found else f"no such column; the columns: {names}")
                if found:
                    stated = given.text("units", "") if given else ""
                    self.columns[key] = (
                        found[0],
                        units.factor(stated or split_unit(header[found[0]])[1], _UNITS.get(key, "")),
                    )
        self.rate_columns: dict[float, int] = {}
        for k, heading in enumerate(header):
            match = re.fullmatch(r"rate[_ -]?(\d+(?:[.,]\d+)?)", heading.strip(), re.IGNORECASE)
            if match and self.rate_columns.setdefault(float(match[1].replace(",", ".")), k) != k:
                raise InputError(f"two columns give the rate at magnitude {match[1]}")


def build_sources(
    files: Files,
    name: str,
    fields: Fields,
    records: Iterable[tuple[str, dict[str, Any], list[float]]],
    count: int,
    spacing: Spacing,
) -> list[Source]:
    """Each record is where it stands in the file, the keys that it gives, and its values in the rate columns."""
    sources, used = [], set()
    for where, own, rates in records:
        own = {key: value for key, value in own.items() if value is not None and value == value and value != ""}
        for key, (_, factor) in fields.columns.items():
            if factor != 1 and key in own:
                own[key] = [v * factor for v in own[key]] if isinstance(own[key], list) else own[key] * factor
        values = fields.constants | own
        label = str(values.get("name", where if count <= _NAMED_ALONE else name))
        with located(f"{where} ({label})" if "name" in own else where):
            if not all(map(math.isnan, rates)):
                if any(map(math.isnan, rates)):
                    missing = next(m for m, rate in zip(fields.rate_columns, rates) if math.isnan(rate))
                    raise InputError(f"the rate at magnitude {missing:g} is missing; write 0 if there is none")
                values = {key: value for key, value in values.items() if key not in _SCALING_KEYS}
                values |= {"magnitudes": list(fields.rate_columns), "rates": rates}
            source, unused = source_keys.build(values, label, spacing)
        used |= (set(values) - unused) & ((set(fields.constants) - set(own)) | fields.named)
        sources.append(source)
    idle = (set(fields.constants) | fields.named) - used
    if idle:
        files.warnings.append(
            f"{', '.join(sorted(idle))} beside {name} had no effect: the file has its own, or needs none"
        )
    return sources
