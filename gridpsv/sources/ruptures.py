"""Lists every rupture that some sites see, with its distances, in plain NumPy. The direct sum is built on this."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics.compile import Array
from . import mesh_distances
from .conventions import Reach
from .distances import (
    EARTH_RADIUS,
    ON_EDGE,
    frames,
    from_plane,
    lon_and_lat,
    over_the_edge,
    sided,
    to_plane,
    unit_vectors,
)
from .kinds import Fault, Listed, Meshed, Points, Source
from .mesh import azimuths
from .surface import positions

Columns = dict[str, Any]  # by the names of a model's inputs, with "site", "rate" and "point"; they broadcast

# Where a model of epicentral distance takes a rupture's hypocentre to be.
SPREAD, CLOSEST, CENTRE = HYPOCENTRES = ("spread", "closest", "centre")
PLACED = ("closest_lon", "closest_lat", "azimuth", "bottom_depth")  # a `Fault` has none of these


def count(source: Source, spacing: float) -> float:
    """About how many ruptures a source has, or how many hypocentres and magnitudes; never fewer."""
    if isinstance(source, Meshed):
        return sum(windows.size for _, _, windows in source.floated())
    if isinstance(source, Listed):
        return source.rates.size + source.spans.parts.size / 8
    if isinstance(source, Fault):
        places = math.prod(max(extent / spacing, 1) + 1 for extent in (source.surface.length, source.surface.width))
    else:
        places = source.lon.size * source.depth_weights.size * source.planes.weights.size
    return places * source.rates.shape[-1] * len(source.size.scatter())


def seen(
    source: Source, sites: Array, depths: Array, reach: Reach, spacing: float, hypocentre: str, placed: bool = False
) -> Iterator[Columns]:
    """Groups of ruptures, from sites given as unit vectors. Those beyond reach have a rate of 0.

    `placed` asks for the PLACED columns too.
    """
    if isinstance(source, Points):
        groups = _at_points(source, sites, depths, reach, placed)
    elif isinstance(source, Fault):
        groups = (_hypocentres if hypocentre == SPREAD else _floating)(source, sites, reach.most, spacing)
    else:
        groups = _on_meshes(source, sites, depths, reach, placed)
    for columns in groups:
        if hypocentre == CLOSEST:
            columns["focal_depth"] = columns["closest_depth"]
            columns["epicentral_distance"] = np.sqrt(
                np.maximum(columns["rupture_distance"] ** 2 - columns["focal_depth"] ** 2, 0)
            )
        if "rx" in columns:
            columns["rx"] = sided(columns["rx"])
            columns["joyner_boore_distance"] = over_the_edge(columns["joyner_boore_distance"])
        below = columns["focal_depth"] - depths[columns["site"]]
        yield columns | {"hypocentral_distance": np.hypot(columns["epicentral_distance"], below)}


def _at_points(source: Points, sites: Array, depths: Array, reach: Reach, placed: bool) -> Iterator[Columns]:
    x, y = np.moveaxis(to_plane(frames(source.lon, source.lat), sites[:, None]), -1, 0)
    farthest = reach.most * (1.1 if source.conventions.on_sphere else 1) + source.longest_rupture
    site, point = np.nonzero(np.hypot(x, y) <= min(farthest, source.conventions.farthest))
    x, y = x[site, point], y[site, point]
    parts: list[tuple[Points, Any]] = [(source, True)]
    if math.isfinite(source.conventions.mean_beyond):
        limits = source.detailed_within(source.magnitudes, reach)
        near = np.hypot(x, y)[:, None] <= limits[point % len(limits)]
        parts = [(source, near), (source.averaged(), ~near)]
    for own, counted in parts:
        counted = np.broadcast_to(counted, (site.size, source.rates.shape[1]))
        some = counted.any(axis=1)
        pairs = [values[some, None] for values in (site, point, x, y, depths[site])]
        for columns in _rectangles(own, placed, *pairs) if some.any() else ():
            within = columns["rupture_distance"] <= reach.at(columns["magnitude"])
            yield columns | {"rate": columns["rate"] * (within & counted[some])}


def _rectangles(
    source: Points, placed: bool, site: Array, point: Array, x: Array, y: Array, site_depth: Array
) -> Iterator[Columns]:
    """Each rupture is a rectangle about its hypocentre, moved along dip to stay between two depths."""

    def own(values: Array, column: Any = slice(None)) -> Array:
        return np.asarray(values[point[:, 0] % len(values)][:, column])

    magnitude, upper, lower, planes = own(source.magnitudes), own(source.upper), own(source.lower), source.planes
    curvature = source.conventions.on_sphere / EARTH_RADIUS
    variants = enumerate(source.depth_weights), enumerate(planes.weights), source.size.scatter()
    for (d, depth_weight), (p, plane_weight), (offset, weight) in itertools.product(*variants):
        depth, strike, dip, rake = (
            own(v, [k]) for v, k in ((source.depths, d), (planes.strike, p), (planes.filled_dip, p), (planes.rake, p))
        )
        cos, sin = np.cos(np.radians(dip)) * (dip < 90), np.sin(np.radians(dip))
        length, width = source.size.dimensions(magnitude, rake, offset, np.inf, (lower - upper) / sin)
        length, width = (extent * (source.size.relation != "point") for extent in (length, width))
        top = np.minimum(np.maximum(depth - source.dip_share(d) * width * sin, upper), lower - width * sin)
        east, north = np.sin(np.radians(strike)), np.cos(np.radians(strike))
        along = np.where(np.isnan(strike), 0, x * east + y * north)  # without a strike, every site is on the footwall
        rx = np.where(np.isnan(strike), -np.hypot(x, y), x * north - y * east) + (depth - top) * cos / sin
        past, down = (
            along - np.clip(along, -0.5 * length, 0.5 * length),
            np.clip(rx * cos - (top - site_depth) * sin, 0, width),
        )
        aside, z = rx - down * cos, top + down * sin
        flat = aside**2 + past**2
        flat = flat * (1 - curvature * (z + site_depth + curvature * flat / 12))  # the chord, at that depth
        columns = {
            **{"site": site, "point": point, "magnitude": magnitude, "rake": rake, "dip": dip, "width": width},
            "rate": own(source.rates) * (depth_weight * plane_weight * weight),
            "rupture_distance": np.sqrt(flat + (z - site_depth) ** 2),
            "joyner_boore_distance": np.hypot(rx - np.clip(rx, 0, width * cos), past),
            "rx": np.where(np.isnan(strike), rx - 2 * ON_EDGE, rx),
            **{"ry0": np.abs(past), "top_depth": top, "closest_depth": z},
            "hanging_wall": (rx * cos > 1e-9) & (past == 0) & (length > 0),
            "epicentral_distance": np.hypot(x, y),
            "focal_depth": top + 0.5 * width * sin if source.conventions.shift_hypocentre else depth,
            **{"hypocentre_lon": (source.lon[point] + 180) % 360 - 180, "hypocentre_lat": source.lat[point]},
        }
        if placed:
            closest = np.stack([x - past * east - aside * north, y - past * north + aside * east], axis=-1)
            frame = frames(source.lon[point[:, 0]], source.lat[point[:, 0]])
            columns["closest_lon"], columns["closest_lat"] = from_plane(frame, closest)
            columns |= {"bottom_depth": top + width * sin, "azimuth": (np.degrees(np.arctan2(x, y)) - strike) % 360}
        yield columns


def _on_meshes(source: Meshed | Listed, sites: Array, depths: Array, reach: Reach, placed: bool) -> Iterator[Columns]:
    meshes = [source.mesh] if isinstance(source, Meshed) else source.spans.sections
    apart = EARTH_RADIUS * np.linalg.norm(sites[:, None] - [mesh.centre for mesh in meshes], axis=-1)
    site = np.flatnonzero((apart - [mesh.radius for mesh in meshes] <= 1.1 * reach.most).any(axis=1))
    if not site.size or not source.rates.any():
        return
    some = sites[site], depths[site]
    columns = _windows(source, *some) if isinstance(source, Meshed) else listed(source, *some)
    hypocentre, closest = columns.pop("hypocentre"), columns.pop("closest")
    columns |= dict(zip(("hypocentre_lon", "hypocentre_lat"), lon_and_lat(hypocentre)))
    if placed:
        columns |= dict(zip(("closest_lon", "closest_lat"), lon_and_lat(closest)))
        columns["azimuth"] = (np.degrees(azimuths(hypocentre, sites[site, None])) - columns["strike"]) % 360
    within = columns["rupture_distance"] <= reach.at(columns["magnitude"])
    yield columns | {"site": site[:, None], "rate": columns["rate"] * within}


def _completed(columns: Columns, sites: Array) -> Columns:
    chords = np.linalg.norm(sites[:, None] - columns["hypocentre"], axis=-1)
    wall = (columns["rx"] > 1e-9) & (columns["ry0"] == 0) & (columns["dip"] < 90)
    return columns | {"epicentral_distance": 2 * EARTH_RADIUS * np.arcsin(0.5 * chords), "hanging_wall": wall}


def _windows(source: Meshed, sites: Array, depths: Array) -> Columns:
    magnitudes, rates, each = zip(*source.floated())
    counts, windows = [own.size for own in each], np.concatenate(each)
    columns: Columns = {
        name: windows[name] for name in ("dip", "strike", "width", "top_depth", "focal_depth", "hypocentre")
    }
    columns |= {"magnitude": np.repeat(magnitudes, counts), "rate": np.repeat(rates / np.maximum(counts, 1), counts)}
    columns |= {"rake": source.rake, "point": 0, "bottom_depth": source.mesh.depth[windows["bottom"], windows["first"]]}
    return _completed(columns | mesh_distances.measure(source.mesh, windows, sites, depths), sites)


def listed(source: Listed, sites: Array, depths: Array) -> Columns:
    """All its ruptures from every site. Here `point` numbers them."""
    columns = {name: values[source.span] for name, values in source.spans.dimensions.items()}
    columns |= {name: values[:, source.span] for name, values in source.spans.distances(sites, depths).items()}
    if source.hypocentres is not None:
        columns |= {"hypocentre": unit_vectors(*source.hypocentres[:, :2].T), "focal_depth": source.hypocentres[:, 2]}
    own = {"magnitude": source.magnitudes, "rate": source.rates, "rake": source.rakes}
    return _completed(columns | own | {"point": np.arange(source.rates.size)}, sites)


def _closest(offset: list[Array], strike: Array, dip: Array, length: Array, width: Array) -> tuple[Array, Array]:
    """The squared distance from a place to a parallelogram at the origin, and how far down dip its closest point is."""
    along, down = (sum(own * unit for own, unit in zip(offset, vector)) for vector in (strike, dip))
    skew, norm = strike @ dip, dip @ dip
    s = np.clip((along * norm - down * skew) / (norm - skew**2), 0, length) if norm - skew**2 > 1e-12 else 0.0
    t = np.clip((down - s * skew) / norm, 0, width) if norm > 1e-12 else 0 * down
    s = np.clip(along - t * skew, 0, length)
    return np.asarray(sum((own - s * a - t * b) ** 2 for own, a, b in zip(offset, strike, dip))), np.asarray(t)


def _on_surface(fault: Fault, places: Array, start: Array, length: Array, down: Array, width: Array) -> Columns:
    """[site, rupture] from places in the fault's frame, for ruptures that lie `start` along strike and `down` dip."""
    surface, dip = fault.surface, fault.surface.down_dip
    edge, ends, end = surface.top_edge, surface.along, start + length
    x, y, top = places[:, :1] - down * dip[0], places[:, 1:] - down * dip[1], surface.upper + down * dip[2]
    shortest, flat, rx, depth, wall = (np.full(x.shape, value) for value in (np.inf, np.inf, np.inf, 0.0, False))
    for k, (east, north) in enumerate(np.diff(edge, axis=0) / np.diff(ends)[:, None]):
        on = np.flatnonzero((start < ends[k + 1]) & (end > ends[k]))
        first = np.maximum(start[on], ends[k])
        span, strike = np.minimum(end[on], ends[k + 1]) - first, np.array([east, north, 0])
        dx, dy = x[:, on] - edge[k, 0] - (first - ends[k]) * east, y[:, on] - edge[k, 1] - (first - ends[k]) * north
        squared, t = _closest([dx, dy, -top[on]], strike, dip, span, width[on])
        depth[:, on] = np.where(squared < shortest[:, on], top[on] + t * dip[2], depth[:, on])
        shortest[:, on] = np.minimum(shortest[:, on], squared)
        flat[:, on] = np.minimum(flat[:, on], _closest([dx, dy], strike[:2], dip[:2], span, width[on])[0])
        along, across = dx * east + dy * north, dx * north - dy * east
        past = along - np.clip(
            along, np.where(start[on] >= ends[k], -np.inf, 0), np.where(end[on] <= ends[k + 1] + 1e-9, np.inf, span)
        )
        to_edge = np.copysign(np.hypot(past, across), across)  # the first and last segments run on for ever
        rx[:, on] = np.where(np.abs(to_edge) < np.abs(rx[:, on]), to_edge, rx[:, on])
        side, skew = dx * dip[1] - dy * dip[0], east * dip[1] - north * dip[0]
        wall[:, on] = np.where(side * (side - span * skew) <= 0, -across * skew > 1e-9, wall[:, on])
    (x0, y0), (x1, y1), middle = (surface.top_at(along) for along in (start, end, start + 0.5 * length))
    chord = np.maximum(np.hypot(x1 - x0, y1 - y0), 1e-9)
    along = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / chord
    centre = middle + np.outer(dip[:2], down + 0.5 * width)
    return {
        **{"rupture_distance": np.sqrt(shortest), "joyner_boore_distance": np.sqrt(flat), "closest_depth": depth},
        **{"rx": rx, "ry0": np.maximum(np.maximum(-along, along - chord), 0), "hanging_wall": wall},
        **{"top_depth": top, "width": width, "focal_depth": top + 0.5 * width * dip[2]},
        "epicentral_distance": np.hypot(places[:, :1] - centre[0], places[:, 1:] - centre[1]),
        **dict(zip(("hypocentre_lon", "hypocentre_lat"), from_plane(surface.frame, centre.T))),
    }


def _sizes(fault: Fault, spacing: float) -> Iterator[tuple[float, float, float, float, Array, Array]]:
    """Each magnitude, rate, length and width; and where such ruptures start along strike and down dip."""
    surface, live = fault.surface, fault.rates > 0
    for offset, weight in fault.size.scatter():
        sizes = fault.size.dimensions(fault.magnitudes[live], fault.rake, offset, surface.length, surface.width)
        for magnitude, rate, length, width in zip(fault.magnitudes[live], fault.rates[live], *sizes):
            steps = positions(surface.length - length, spacing), positions(surface.width - width, spacing)
            along, down = ((np.arange(int(count)) + 0.5) * step for count, step in steps)
            yield magnitude, rate * weight, length, width, along, down


def _of_fault(fault: Fault, sites: int) -> Columns:
    return {"site": np.arange(sites)[:, None], "point": 0, "rake": fault.rake, "dip": fault.surface.dip}


def _floating(fault: Fault, sites: Array, reach: float, spacing: float) -> Iterator[Columns]:
    each = [
        [
            values.ravel()
            for values in np.broadcast_arrays(
                magnitude, rate / (along.size * down.size), along[:, None], length, down, width
            )
        ]
        for magnitude, rate, length, width, along, down in _sizes(fault, spacing)
    ]
    if each:
        magnitude, rate, *extent = map(np.concatenate, zip(*each))
        columns = _on_surface(fault, to_plane(fault.surface.frame, sites), *extent)
        yield (
            columns
            | _of_fault(fault, len(sites))
            | {"magnitude": magnitude, "rate": rate * (columns["rupture_distance"] <= reach)}
        )


def _hypocentres(fault: Fault, sites: Array, reach: float, spacing: float) -> Iterator[Columns]:
    """The cells of a mesh on the fault, each with its share of the hypocentres of the ruptures within reach.

    Shares along strike and down dip are taken as independent. That is exact unless `reach` cuts through the fault;
    then the total, and the spread each way, still are.
    """
    surface, places = fault.surface, to_plane(fault.surface.frame, sites)
    lines = [
        np.linspace(0, extent, int(positions(extent, spacing)[0]) + 1) for extent in (surface.length, surface.width)
    ]
    along, down = (0.5 * (own[1:] + own[:-1]) for own in lines)
    x, y = surface.top_at(along)[:, :, None] + (surface.down_dip[:2, None] * down)[:, None]
    distance = np.hypot(places[:, 0, None, None] - x, places[:, 1, None, None] - y)
    depth = surface.upper + down * surface.down_dip[2]
    cut = np.flatnonzero(np.hypot(distance, depth).max(axis=(1, 2)) + 2 * spacing > reach)
    for magnitude, rate, length, width, *starts in _sizes(fault, spacing):
        inside = np.ones((len(sites), starts[0].size, starts[1].size))
        if cut.size:
            extent = (values.ravel() for values in np.broadcast_arrays(starts[0][:, None], length, starts[1], width))
            inside[cut] = (_on_surface(fault, places[cut], *extent)["rupture_distance"] <= reach).reshape(
                inside[cut].shape
            )
        shares = [
            inside.mean(axis=other) @ np.diff(np.clip((own - start[:, None]) / size, 0, 1)) / start.size
            for other, own, start, size in zip((2, 1), lines, starts, (length, width))
        ]
        share = shares[0][:, :, None] * shares[1][:, None] / np.maximum(inside.mean(axis=(1, 2), keepdims=True), 1e-300)
        own = {"magnitude": magnitude, "rate": rate * share, "epicentral_distance": distance, "focal_depth": depth}
        yield _of_fault(fault, len(sites)) | own | {"site": np.arange(len(sites))[:, None, None]}
