"""A layer's shapes as places, fault traces and areas, in degrees on WGS 84.

An edge is straight in the layer's own coordinates: in GeoJSON, in longitude and latitude (RFC 7946, 3.1.1).
"""

from typing import Any

import numpy as np
import shapely

from .._numerics.compile import Array
from ..blocks.memory import warn
from ..errors import InputError
from ..sources.area import Outline
from ..sources.checks import check_places
from ..sources.distances import EARTH_RADIUS, unit_vectors
from . import crs, tables
from .files import Files, Name
from .sheet import Needed
from .table import Table

_SAG = 0.1  # km: an edge gains vertices if its middle would stray further than this without them
_TOUCHING, _WIDEST_GAP = 0.02, 5.0  # km, between the parts of a trace


def check(table: Table, files: Files) -> None:
    """Refuse a feature without a shape, and say that heights are not read."""
    for row in np.flatnonzero(shapely.is_missing(table.shapes) | shapely.is_empty(table.shapes)):
        raise InputError(f"{table.where(row)}: it has no geometry")
    if np.nan_to_num(shapely.get_coordinates(table.shapes, include_z=True)[:, 2]).any():
        files.warnings.append(f"{table.name}: the third coordinate is not used; give any depths as properties")


def read_shapes(name: Name) -> tuple[Array, Table]:
    """A layer's shapes, in degrees, to draw; and its table."""
    files = Files()
    if (table := tables.read_table(files, name, [Needed(("wkt", "geometry"))])).shapes is None:
        raise InputError(f"{name} is not a GIS layer")
    warn(files.warnings)
    return shapely.transform(table.shapes, lambda xy: _degrees(xy, table.crs)), table


def is_point(shapes: Any) -> Array:
    return np.isin(shapely.get_type_id(shapes), (0, 4)) & (shapely.get_num_coordinates(shapes) == 1)


def points(table: Table, files: Files) -> tuple[Array, Array]:
    """One place for each feature, in the layer's own coordinates."""
    check(table, files)
    for row in np.flatnonzero(~is_point(table.shapes)):
        raise InputError(f"{table.where(row)}: it is a {table.shapes[row].geom_type}, where one point is needed")
    x, y = shapely.get_coordinates(table.shapes).T
    return x, y


def geometry_keys(shape: Any, system: Any) -> tuple[dict[str, Any], str]:
    """A source's geometry, as the keys that a job would give; and a warning, if any."""
    parts = list(shapely.get_parts(shapely.get_parts(shape)))
    kinds = {part.geom_type for part in parts}
    if kinds == {"Point"}:
        lon, lat = _degrees(shapely.get_coordinates(shape), system).T
        return {"lon": lon, "lat": lat}, ""
    if kinds == {"LineString"}:
        trace, warning = _joined([_line(part, system, great_circles=True) for part in parts if not part.is_empty])
        return {"trace": trace}, warning
    if kinds == {"Polygon"}:
        rings = [[_line(ring, system, great_circles=False) for ring in shapely.get_rings(part)] for part in parts]
        return {"polygon": Outline([own for own in rings if own], straight=True)}, ""
    raise InputError(f"a {shape.geom_type} of {' and '.join(sorted(kinds))} is not supported; use one kind of shape")


def _degrees(vertices: Array, system: Any) -> Array:
    lon, lat = crs.to_degrees(system, *vertices.T)
    check_places(lon, lat)
    return np.column_stack([lon, lat])


def _apart(one: Array, other: Array) -> Array:
    """km, between places that are close."""
    return EARTH_RADIUS * np.linalg.norm(unit_vectors(*one.T) - unit_vectors(*other.T), axis=-1)


def _line(shape: Any, system: Any, great_circles: bool) -> Array:
    """Enough vertices that great circles, or else lines in degrees, between them follow the layer's edges."""
    own = shapely.get_coordinates(shape)
    ends = _degrees(own, system)
    if system is None or system.is_geographic:
        own[:, 0] = np.unwrap(own[:, 0], period=360)

    def in_degrees(vertices: Array) -> Array:
        return np.column_stack(crs.to_degrees(system, *vertices.T))

    middles = unit_vectors(*in_degrees(0.5 * (own[:-1] + own[1:])).T)
    if great_circles:
        without = unit_vectors(*ends[:-1].T) + unit_vectors(*ends[1:].T)
        without /= np.maximum(np.linalg.norm(without, axis=-1, keepdims=True), 1e-12)
    else:
        flat = np.column_stack([np.unwrap(ends[:, 0], period=360), ends[:, 1]])
        without = unit_vectors(*(0.5 * (flat[:-1] + flat[1:])).T)
    sag = EARTH_RADIUS * np.linalg.norm(middles - without, axis=-1)
    if not (sag > _SAG).any():
        return ends
    counts = np.where(sag > _SAG, np.ceil(np.sqrt(10 * sag / _SAG)), 1).astype(int)
    edges = [np.linspace(a, b, count, endpoint=False) for a, b, count in zip(own, own[1:], counts)]
    return in_degrees(np.concatenate([*edges, own[-1:]]))


def _joined(parts: list[Array]) -> tuple[Array, str]:
    """One trace from parts in any order, in the direction that most of its length is drawn in."""
    lengths = [_apart(part[:-1], part[1:]).sum() for part in parts]
    trace, gap, turned, rest = parts[0], 0.0, 0.0, dict(enumerate(parts[1:], 1))
    while rest:
        # The nearest end of another part, to either end of the trace.
        apart, k, after, reverse = min(
            (float(_apart(trace[-after], part[-(after == reverse)])), k, after, reverse)
            for k, part in rest.items()
            for after in (0, 1)
            for reverse in (0, 1)
        )
        part = rest.pop(k)[:: -1 if reverse else 1]
        first, second = (trace, part) if after else (part, trace)
        headings = [unit_vectors(*line[-1]) - unit_vectors(*line[0]) for line in (first, second)]
        if apart > _WIDEST_GAP or headings[0] @ headings[1] < 0:
            fault = f"lie {apart:.3g} km apart" if apart > _WIDEST_GAP else "branch or double back"
            raise InputError(f"the parts of its trace {fault}; make each a feature of its own")
        trace = np.concatenate([first, second[int(apart <= _TOUCHING) :]])
        gap, turned = max(gap, apart), turned + reverse * lengths[k]
    notes = [f"a gap of {gap:.2g} km between its parts is bridged, and counts as fault"] * (gap > _TOUCHING)
    notes += ["its parts are drawn in opposite directions, so check the side to which it dips"] * bool(turned)
    return trace[:: -1 if turned > 0.5 * sum(lengths) else 1], "; ".join(notes)
