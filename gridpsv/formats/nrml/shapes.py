"""The geometry of NRML's sources, as it is written. Each shape is meshed or gridded once, when it is first needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from ...sources import meshing
from ...sources.checks import normalised
from ...sources.distances import lon_and_lat
from ...sources.floating import Hypocentres
from ...sources.kinds import Planes
from ...sources.mesh import Mesh
from ...sources.surface import Surface
from .document import Node, within

SURFACES = ("simpleFaultGeometry", "complexFaultGeometry", "planarSurface", "kiteSurface", "griddedSurface")
_OF_DEPTHS = ("depth", "fixedDipFrac")
_AREA_MESH, _COMPLEX_AREA_MESH = 1.0, 2.0  # km: the meshes on which OpenQuake measures a fault


class Spacings(NamedTuple):
    """A job's, in km. None is one that the job does not give."""

    magnitude: float | None
    area: float | None
    rupture: float
    complex: float | None


@dataclass(frozen=True, eq=False)
class Epicentres:
    """Points; or, if it has an outline, an area."""

    places: Array  # [point or vertex, (lon, lat)]
    upper: float
    lower: float
    depths: tuple[Array, Array]  # and their weights
    planes: Planes
    outline: bool = False
    spacing: float | None = None  # an area's own
    dip_shares: Array | None = None  # as in `Points`
    grids: dict[float, tuple[Array, Array]] = field(default_factory=dict, init=False)


@dataclass(frozen=True, eq=False)
class Surfaced:
    """One surface of any kind. `lines` are a trace; or edges, profiles or loose points, with depths."""

    tag: str
    lines: Sequence[Array]
    dip: float = math.nan
    upper: float = math.nan
    lower: float = math.nan
    spacing: float | None = None  # in place of the job's
    _meshes: dict[Any, Mesh] = field(default_factory=dict, init=False)

    @property
    def surface(self) -> Surface:
        return Surface(self.lines[0][:, 0], self.lines[0][:, 1], self.dip, self.upper, self.lower)

    def mesh(self, spacings: Spacings, kite_ratio: float | None = None) -> Mesh:
        """A kite source's mesh is finer down dip, by its ruptures' aspect ratio."""
        spacing = self.spacing or (spacings.complex if self.tag == "complexFaultGeometry" else spacings.rupture)
        if spacing is None:
            raise InputError("complex_fault_mesh_spacing is missing")
        try:
            return self._meshed(spacing, kite_ratio)
        except meshing.TooFine as error:
            raise InputError(f"a mesh spacing of {spacing:g} km is too fine: {error}") from None

    def area(self, spacings: Spacings | None = None) -> float:
        """In km², as OpenQuake measures it: on the mesh of some spacings, or else on one of its own."""
        if spacings:
            return self.mesh(spacings).area
        return self._meshed(_COMPLEX_AREA_MESH if self.tag == "complexFaultGeometry" else _AREA_MESH, None).area

    def _meshed(self, spacing: float, kite_ratio: float | None) -> Mesh:
        if (spacing, kite_ratio) not in self._meshes:
            self._meshes[spacing, kite_ratio] = self._lay(spacing, kite_ratio)
        return self._meshes[spacing, kite_ratio]

    def _lay(self, spacing: float, kite_ratio: float | None) -> Mesh:
        if self.tag == "simpleFaultGeometry" and kite_ratio:  # its columns become the profiles
            mesh = meshing.simple(self.surface, 1.01 * spacing)
            return meshing.kite(
                list(np.array([*lon_and_lat(mesh.places), mesh.depth]).T), spacing, spacing / kite_ratio
            )
        if self.tag == "simpleFaultGeometry":
            return meshing.simple(self.surface, spacing)
        if self.tag == "complexFaultGeometry":
            return meshing.between_edges(self.lines, spacing)
        if self.tag == "kiteSurface":
            return meshing.kite(self.lines, spacing, spacing / (kite_ratio or 1))
        return meshing.plane(np.array(self.lines)) if self.tag == "planarSurface" else meshing.cloud(self.lines[0])


def point(node: Node) -> list[float]:
    return [node.take(name) for name in ("lon", "lat", "depth")]


def _line(node: Node, group: int = 3) -> Array:
    return node.child("LineString", "posList").numbers(group)


def read_surface(node: Node, own_spacing: bool = False) -> Surfaced:
    """As in OpenQuake, its `spacing` counts only in a logic tree; and a plane's corners overrule its angles."""
    if node.tag not in SURFACES:
        raise InputError(f"<{node.tag}> is not supported; supported: {', '.join(SURFACES)}")
    spacing = within("spacing", node.take("spacing"), 1e-3, 500) if own_spacing and "Fault" in node.tag else None
    for name in ("spacing", *("strike", "dip") * (node.tag == "planarSurface")):
        node.attributes.pop(name, None)
    if node.tag == "simpleFaultGeometry":
        dip, upper, lower = (node.value(tag) for tag in ("dip", "upperSeismoDepth", "lowerSeismoDepth"))
        return Surfaced(node.tag, [_line(node, 2)], dip, upper, lower, spacing)
    if node.tag == "complexFaultGeometry":
        edges = [node.child("faultTopEdge"), *node.all("intermediateEdge"), node.child("faultBottomEdge")]
        return Surfaced(node.tag, [_line(edge) for edge in edges], spacing=spacing)
    if node.tag == "planarSurface":
        rows = [[point(node.child(row + side)) for side in ("Left", "Right")] for row in ("top", "bottom")]
        return Surfaced(node.tag, list(np.array(rows)))
    if node.tag == "kiteSurface":
        return Surfaced(node.tag, [_line(profile) for profile in node.all("profile")])
    return Surfaced(node.tag, [node.child("posList").numbers(3)])


def read_surfaces(holder: Node, own_spacing: bool = False) -> list[Surfaced]:
    if not (nodes := holder.all(*SURFACES)):
        raise InputError(f"<{holder.tag}> has no surface; supported: {', '.join(SURFACES)}")
    return [read_surface(node, own_spacing) for node in nodes]


def read_ring(geometry: Node) -> Array:
    return geometry.child("Polygon", "exterior", "LinearRing", "posList").numbers(2)


def _take(item: Node, name: str) -> float:
    if name != "fixedDipFrac":
        return item.take(name)
    return within(name, item.take(name), 0, 1) if name in item.attributes else math.nan


def _distribution(element: Element, tag: str, names: Sequence[str], known: dict[Any, Any]) -> list[Array]:
    """The named attributes, and last the weights. Thousands of points often share one."""
    key = tag, len(element.attrib), *((item.tag, len(item), *item.items()) for item in element)
    if key not in known:
        items = (node := Node(element)).all(tag)
        *values, weights = (np.array([_take(item, name) for item in items]) for name in (*names, "probability"))
        node.finish()
        known[key] = [*values, normalised(weights, f"probabilities of <{tag}Dist>")]
    return list(known[key])


def read_epicentres(source: Node, known: dict[Any, Any]) -> Epicentres:
    geometry, spacing = source.child(source.tag.replace("Source", "Geometry")), None
    if source.tag == "areaSource":
        places = read_ring(geometry)
        if "discretization" in geometry.attributes:
            spacing = within("discretization", geometry.take("discretization"), 1e-9, 500)
    else:
        places = (geometry.child("Point", "pos") if source.tag == "pointSource" else geometry.child("posList")).numbers(
            2
        )
        if source.tag == "pointSource" and len(places) != 1:
            raise InputError("<pos> must hold one longitude and one latitude")
    depths, shares, depth_weights = _distribution(source.raw("hypoDepthDist"), "hypoDepth", _OF_DEPTHS, known)
    *angles, weights = _distribution(source.raw("nodalPlaneDist"), "nodalPlane", ["strike", "dip", "rake"], known)
    layer = geometry.value("upperSeismoDepth"), geometry.value("lowerSeismoDepth")
    planes = Planes(weights, *(own[None] for own in angles))
    shares = None if np.isnan(shares).all() else np.nan_to_num(shares, nan=0.5)  # type: ignore[assignment]
    return Epicentres(places, *layer, (depths, depth_weights), planes, source.tag == "areaSource", spacing, shares)


def read_hypocentres(source: Node) -> Hypocentres | None:
    """Of a simple fault. The directions of slip count only for directivity, which no model here is given."""
    if "hypoDepthDist" in source.tags:
        depths, shares, weights = _distribution(source.raw("hypoDepthDist"), "hypoDepth", _OF_DEPTHS, {})
        return Hypocentres(0.5 + 0 * depths, shares, depths, weights)
    if not {"hypoList", "slipList"} & set(source.tags):
        return None
    normalised(np.array([slip.take("weight") for slip in _slips(source)]), "weights of <slipList>")
    names = "alongStrike", "downDip", "weight"
    rows = [[within(name, own.take(name), 0, 1) for name in names] for own in source.child("hypoList").all("hypo")]
    along, down, weights = np.reshape(rows, (-1, 3)).T
    return Hypocentres(along, down, np.nan * down, normalised(weights, "weights of <hypoList>"))


def _slips(source: Node) -> list[Node]:
    slips = source.child("slipList").all("slip")
    for slip in slips:
        slip.numbers()
    return slips
