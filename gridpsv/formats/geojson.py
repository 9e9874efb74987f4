"""Reads sources from GeoJSON: a Point or MultiPoint is points, a Polygon an area, and a LineString a fault."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError, located
from ..settings import is_number
from ..sources.kinds import Source, Spacing
from .files import Files, Name
from .source_records import TEXT_KEYS, WORD_KEYS, Fields, build_sources


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError(f"an object repeats one of its keys, {', '.join(found)}")
    return found


def _features(files: Files, name: Name, encoding: str | None) -> list[Any]:
    text = files.text(name, encoding)
    try:
        document = json.loads(text, object_pairs_hook=_no_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON, or is cut short: {error}") from None
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else document.get("features") if kind == "FeatureCollection" else None
    if not isinstance(features, list) or not features:
        raise InputError(f"{name} must be a GeoJSON FeatureCollection with at least one feature")
    if document.get("crs") and not re.search(r"CRS84|\b(4326|4269|4258|4283|4167|4979)\b", json.dumps(document["crs"])):
        raise InputError(
            f"{name} has the crs {json.dumps(document['crs'])}, which may be projected; save it in EPSG:4326"
        )
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f"{name}, feature {number}: not a GeoJSON feature")
    return features


def _pairs(positions: Any) -> list[Any]:
    if not isinstance(positions, list) or not all(isinstance(p, list) and len(p) in (2, 3) for p in positions):
        raise InputError("its coordinates are not lists of longitude and latitude")
    if any(position[2:] not in ([], [0]) for position in positions):
        raise InputError("a third coordinate is not supported; give depths as properties")
    return [position[:2] for position in positions]


def _geometry(geometry: Any) -> dict[str, Any]:
    if not isinstance(geometry, dict) or not isinstance(geometry.get("coordinates", []), list):
        raise InputError("it has no geometry")
    kind, coordinates = geometry.get("type"), geometry.get("coordinates", [])
    if kind in ("MultiLineString", "MultiPolygon") and len(coordinates) == 1 and isinstance(coordinates[0], list):
        kind, coordinates = kind.removeprefix("Multi"), coordinates[0]  # as GIS programs save a single part
    if kind in ("Point", "MultiPoint"):
        pairs = _pairs([coordinates] if kind == "Point" else coordinates)
        return {"lon": [pair[0] for pair in pairs], "lat": [pair[1] for pair in pairs]}
    if kind == "LineString":
        return {"trace": _pairs(coordinates)}
    if kind == "Polygon":
        if len(coordinates) != 1:
            raise InputError("a Polygon must have one ring; holes are not supported")
        return {"polygon": _pairs(coordinates[0])}
    raise InputError(
        f"the geometry {kind} is not supported; use Point, MultiPoint, or a LineString or Polygon of one part"
    )


def _value(key: str, value: Any) -> Any:
    """GIS programs often store numbers as text."""
    if value is None or key in TEXT_KEYS:
        return value
    if isinstance(value, list) and all(map(is_number, value)):
        return value
    try:
        if is_number(value) or isinstance(value, str):
            return float(value) if str(value).strip() else None
    except (ValueError, OverflowError):
        if key in WORD_KEYS:
            return value
    raise InputError(f"{key} = {value!r} is not a number")


def read_geojson(
    files: Files, name: Name, beside: Mapping[str, Any], spacing: Spacing, encoding: str | None
) -> list[Source]:
    features = _features(files, name, encoding)
    header = list(dict.fromkeys(key for feature in features for key in feature.get("properties") or {}))
    with located(name):
        fields = Fields(header, beside)

    def records() -> Iterator[tuple[str, dict[str, Any], list[float]]]:
        for number, feature in enumerate(features, 1):
            where, properties = f"{name}, feature {number}", feature.get("properties") or {}
            with located(where):
                own = {
                    key: _value(key, properties.get(header[k]))
                    for key, (k, _) in fields.columns.items()
                    if key not in ("lon", "lat")
                }
                rates = [_value(header[k], properties.get(header[k])) for k in fields.rate_columns.values()]
                own |= _geometry(feature.get("geometry"))
                if any(isinstance(rate, list) for rate in rates):
                    raise InputError("the rate at one magnitude must be one number")
            yield where, own, [math.nan if rate is None else rate for rate in rates]

    return build_sources(files, str(name), fields, records(), len(features), spacing)
