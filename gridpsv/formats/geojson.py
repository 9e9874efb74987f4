"""Reads a GeoJSON layer as a table of properties with shapes. It needs no extra, unless it has a crs of its own."""

import json
from typing import Any

import numpy as np
import shapely.geometry

from ..errors import InputError, located, silenced
from . import crs
from .files import Files, Name
from .table import Table


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise ValueError(f"an object repeats one of its keys, {', '.join(found)}")
    return found


def _document(files: Files, name: Name, encoding: str | None) -> tuple[dict[str, Any], list[Any]]:
    text = files.text(name, encoding)
    try:
        document = json.loads(text, object_pairs_hook=_no_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON, or is cut short: {error}") from None
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else document.get("features") if kind == "FeatureCollection" else None
    if not isinstance(features, list) or not features:
        raise InputError(f"{name} must be a GeoJSON FeatureCollection with at least one feature")
    return document, features


def _shape(feature: Any) -> Any:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise InputError("not a GeoJSON feature")
    if not isinstance(feature.get("geometry"), dict):
        raise InputError("it has no geometry")
    try:
        with silenced("shapely"):  # of coordinates that are not finite, which are refused later
            return shapely.geometry.shape(feature["geometry"])
    except Exception as error:  # shapely raises many kinds on malformed coordinates
        raise InputError(f"its {feature['geometry'].get('type')} has malformed coordinates ({error})") from None


def _crs(given: Any) -> Any:
    """The member that GeoJSON had until 2016, and that GIS programs still write."""
    about = given.get("properties", given) if isinstance(given, dict) else given
    if isinstance(about, dict):
        about = about.get("name") or (f"EPSG:{about['code']}" if "code" in about else json.dumps(given))
    return crs.parse(about or None) if given else None


def read_geojson(files: Files, name: Name, encoding: str | None) -> Table:
    document, features = _document(files, name, encoding)
    shapes = np.empty(len(features), object)
    for k, feature in enumerate(features):
        with located(f"{name}, feature {k + 1}"):
            shapes[k] = _shape(feature)
            if "crs" in feature["geometry"] or ("crs" in feature and feature is not document):
                raise InputError("it has a crs of its own; give one for the whole file")
    properties = [feature.get("properties") or {} for feature in features]
    header = list(dict.fromkeys(key for own in properties for key in own))
    columns = [
        [cell.strip() if isinstance(cell := own.get(key), str) else cell for own in properties] for key in header
    ]
    with located(name):
        system = _crs(document.get("crs"))
    return Table(str(name), header, columns, range(1, len(features) + 1), row_word="feature", shapes=shapes, crs=system)
