"""Warns of sources and sites that can be computed, but are unlikely to be what was meant."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._numerics.compile import Array
from ..gmm.base import Model
from ..sites.sites import Sites
from ..sources import mesh_distances
from ..sources.distances import EARTH_RADIUS, unit_vectors
from ..sources.kinds import Fault, Listed, Meshed, Points, Source
from .calculation import Region

_OFF_RUPTURE = 5.0  # km: more than a coarse mesh explains
_MEASURED_EXACTLY = 100  # ruptures of a source; with more, only the spheres around them are checked
_ABOVE_GROUND = 0.05  # km
_SHALLOW_BASIN, _SOFTEST, _AT_Z1 = 5.0, 80.0, 1000.0  # m; and m/s above and below that depth


def in_job(regions: Sequence[Region], sites: Sites) -> list[str]:
    sources = [source for region in regions for source in region.sources]
    found = [text for region in regions for text in _repeated(region)]
    found += [text for source in sources if isinstance(source, Listed) for text in _hypocentres(source)][:1]
    above = [source for source in sources if source.shallowest < -_ABOVE_GROUND]
    if above and not np.any(sites.depth):
        found.append(
            f"the source {above[0].names[0]!r} reaches {-above[0].shallowest:.3g} km above the ground, "
            "at whose level the sites lie"
        )
    return found + _basin_in_km(sites)


def _rows(source: Points) -> Array:
    """All that tells one point from another."""
    columns = [source.magnitudes, source.rates, source.depths, source.upper, source.lower, *source.planes[1:]]
    each = [np.broadcast_to(values, (source.lon.size, np.shape(values)[-1])) for values in columns]
    return np.nan_to_num(np.column_stack([source.lon, source.lat, *each]), nan=-999.0)


def _likeness(source: Source) -> Hashable:
    places = np.concatenate(source.places).tobytes()
    if isinstance(source, Points):
        return places, source.magnitudes.tobytes(), source.rates.tobytes(), source.depths.tobytes(), repr(source.planes)
    dip = source.surface.dip if isinstance(source, Fault) else 0.0
    rake = repr(source.rakes if isinstance(source, Listed) else source.rake)
    return places, source.magnitudes.tobytes(), source.rates.tobytes(), source.shallowest, source.deepest, dip, rake


def _repeated(region: Region) -> list[str]:
    """Sources with different tags may be alternatives."""
    first: dict[Hashable, Source] = {}
    for source, tag in zip(region.sources, region.tags):
        if not source.rates.any():
            continue
        earlier = first.setdefault((tag, _likeness(source), getattr(source, "size", None)), source)
        if earlier is not source:
            return [f"the sources {earlier.names[0]!r} and {source.names[0]!r} are the same, so it is counted twice"]
        if isinstance(source, Points) and np.unique(source.lon + 1j * source.lat).size < source.lon.size:
            _, rows, counts = np.unique(_rows(source), axis=0, return_index=True, return_counts=True)
            for row in rows[counts > 1]:
                name, place = source.names[row % len(source.names)], f"{source.lon[row]:g}, {source.lat[row]:g}"
                return [f"the source {name!r} repeats its point at {place} with the same rates, so it is counted twice"]
    return []


def _hypocentres(source: Listed) -> list[str]:
    if source.hypocentres is None:
        return []
    spans, vectors = source.spans, unit_vectors(*source.hypocentres.T[:2])
    for k in range(0, source.span.size, source.span.size // (10 * _MEASURED_EXACTLY) + 1):
        parts = spans.parts[spans.starts[source.span[k]] : spans.starts[source.span[k] + 1]]
        meshes, depth = [spans.sections[part] for part in parts], source.hypocentres[k, 2:]
        off = min(EARTH_RADIUS * np.linalg.norm(mesh.centre - vectors[k]) - mesh.radius for mesh in meshes)
        if off < _OFF_RUPTURE and source.span.size <= _MEASURED_EXACTLY:
            each = (mesh_distances.measure(mesh, mesh.whole, vectors[k : k + 1], depth) for mesh in meshes)
            outside = max(source.shallowest - depth[0], depth[0] - source.deepest)
            off = max(min(found["joyner_boore_distance"].item() for found in each), outside)
        if off > _OFF_RUPTURE:
            return [f"a hypocentre of {source.name!r} lies {off:.3g} km or more off its rupture"]
    return []


def _basin_in_km(sites: Sites) -> list[str]:
    """Rock of 1 km/s within a few metres of the ground makes Vs30 high, however soft the ground above it."""
    if not {"z1p0", "vs30"} <= sites.inputs.keys():
        return []
    metres, vs30 = 1000 * sites.inputs["z1p0"], sites.inputs["vs30"]
    if not 0 < np.nanmax(metres, initial=0) <= _SHALLOW_BASIN:
        return []
    least_vs30 = 30 / (metres / _SOFTEST + (30 - metres) / _AT_Z1)
    if not ((metres > 0) & (vs30 < least_vs30)).any():
        return []
    return [
        f"Z1.0 is at most {np.nanmax(metres):g} m, which a Vs30 of {vs30.min():g} m/s rules out. Is it in km? "
        "z1pt0 and reference_depth_to_1pt0km_per_sec are in metres"
    ]


def _top_depths(source: Source) -> Array:
    """The least that each point's, or a fault's, ruptures have."""
    if not isinstance(source, Points):
        return np.array([source.shallowest])
    _, width = source.size.dimensions(source.magnitudes.max(), 0.0, 0.0, np.inf, np.inf)
    return np.maximum(source.depths - 0.5 * width, source.upper).ravel()


def outside_the_data(model: Model, sources: Sequence[Source]) -> list[str]:
    """Where the sources' depths, dips and styles of faulting leave a model's stated ranges."""
    depths, dips, largest = list[Any](), list[Any](), dict[float, float]()  # the last by rake
    for source in sources:
        if isinstance(source, Points):
            depths.append(source.depths.ravel())
            dips.append(source.planes.dip.ravel())
            rakes = source.planes.rake
        else:
            depths.append([source.shallowest])
            dips.append([source.surface.dip] if isinstance(source, Fault) else [])
            rakes = np.array(source.rake if isinstance(source, Fault | Meshed) else np.nan)
        magnitude = float(np.max(source.magnitudes * (source.rates > 0)))
        for rake in np.unique(rakes[~np.isnan(rakes)]).tolist():
            largest[rake] = max(largest.get(rake, 0.0), magnitude)
    geometry = {"focal_depth": depths, "top_depth": [_top_depths(source) for source in sources], "dip": dips}
    x = {name: np.concatenate([[], *values]) for name, values in geometry.items()}
    found = model.warnings({name: values[~np.isnan(values)] for name, values in x.items()})
    if largest:
        found += model.warnings({"rake": np.array(list(largest)), "magnitude": np.array(list(largest.values()))})
    return found
