"""Reads a source model into declarations: sources as they are written, which a logic tree can still change."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..._numerics.compile import Array
from ...blocks.limits import check_memory
from ...errors import InputError, Refusals, located
from ...sources.floating import Hypocentres
from ...sources.rupture_size import RuptureSize, relation_in_nrml
from ..files import Files, Name
from .document import Node, items, local, number, within
from .rates import Law, read_law, read_laws
from .shapes import Spacings, Surfaced, point, read_epicentres, read_hypocentres, read_surface, read_surfaces

_AT_POINTS = ("pointSource", "multiPointSource", "areaSource")
_FLOATING = ("simpleFaultSource", "complexFaultSource", "kiteFaultSource")
KINDS = (*_AT_POINTS, *_FLOATING, "characteristicFaultSource", "nonParametricSeismicSource", "multiFaultSource")
_RUPTURES = tuple(f"{kind}Rupture" for kind in ("singlePlane", "multiPlanes", "simpleFault", "complexFault", "gridded"))
_FOR_MUTEX = ("srcs_weights", "rup_weights")  # which count only where things exclude one another
_HARMLESS = {"src_interdep": "indep", "rup_interdep": "indep", "cluster": "false", "tom": "poissontom"}
Filter = Callable[[str, str, str], bool]  # of a source's kind, id and region


class Ruptures(NamedTuple):
    """Listed one by one."""

    surfaces: Sequence[Sequence[Any]]  # of each: `Surfaced`s; or, for a multi-fault source, the sections' ids
    magnitudes: Array
    rakes: Array
    hypocentres: Array | None  # [rupture, (lon, lat, depth)]
    occurrences: Array  # [rupture, k]: the probability of k events
    years: float | None  # as the file states it


@dataclass(frozen=True, slots=True)
class Declaration:
    kind: str
    id: str
    name: str  # its own in the file
    region: str
    shape: Any  # Epicentres, a Surfaced, a list of these that break together, or Ruptures
    law: Law | None = None
    size: RuptureSize | None = None
    rake: float = math.nan
    ratios: tuple[Array, Array] | None = None  # magnitudes, and the aspect ratios there that overrule the size's
    hypocentres: Hypocentres | None = None
    meshed_at: Spacings | None = None  # of a characteristic fault, whose area is that of the job's own mesh

    def area(self) -> float:
        shapes = self.shape if isinstance(self.shape, list) else [self.shape]
        if not isinstance(shapes[0], Surfaced):
            raise InputError(f"a <{self.kind}> has no fault whose area could count")
        return float(sum(own.area(self.meshed_at) for own in shapes))


@dataclass
class SourceModel:
    declarations: list[Declaration] = field(default_factory=list)
    sections: dict[str, Surfaced] = field(default_factory=dict)  # of a geometry model
    left_out: int = 0


def read_model(
    files: Files,
    name: Name,
    spacings: Spacings,
    refusals: Refusals,
    encoding: str | None = None,
    wanted: Filter | None = None,
) -> SourceModel:
    model, known, count = SourceModel(), dict[Any, Any](), len(refusals)
    with refusals.noting(name):
        for around, node in items(files, name, ("sourceModel", "sourceGroup", "geometryModel"), encoding):
            label = node.attributes.get("name") or node.attributes.get("id") or node.tag
            try:
                if not around:
                    raise InputError(f"<{node.tag}> is not supported; a source file holds a <sourceModel>")
                if local(around[0]) == "geometryModel" and node.tag == "section":
                    model.sections[node.word("id")] = read_surface(node.child(next(iter(node.tags), "kiteSurface")))
                elif wanted and not wanted(node.tag, node.attributes.get("id", ""), _region(node, around)):
                    model.left_out += 1
                    continue
                else:
                    model.declarations.append(_declare(node, label, around, spacings, known, (files, name)))
                node.finish()
            except InputError as error:
                refusals.note(f"{name}: source {label!r}", error)
        if not (model.declarations or model.sections or model.left_out) and len(refusals) == count:
            raise InputError("it holds no source")
    model.declarations = _told_apart(model.declarations)
    return model


def _told_apart(declarations: list[Declaration]) -> list[Declaration]:
    """A name that several sources bear gets each one's id."""
    names = Counter(own.name for own in declarations)
    return [
        replace(own, name=f"{own.name} ({own.id})") if names[own.name] > 1 and own.id else own for own in declarations
    ]


def _check_independent(attributes: dict[str, str], what: str) -> None:
    for key, value in attributes.items():
        sure = key == "grp_probability" and number(value, key) == 1
        if (
            key not in ("id", "name", "tectonicRegion", *_FOR_MUTEX)
            and not sure
            and value.strip().lower() != _HARMLESS.get(key)
        ):
            raise InputError(
                f"a {what} with {key} = {value!r} is not supported: sources must be independent and Poisson"
            )


def _region(node: Node, around: list[Element]) -> str:
    return node.attributes.get("tectonicRegion") or around[-1].get("tectonicRegion", "").strip()


def _declare(
    node: Node, name: str, around: list[Element], spacings: Spacings, known: dict[Any, Any], file: tuple[Files, Name]
) -> Declaration:
    if node.tag not in KINDS:
        raise InputError(f"<{node.tag}> is not supported; supported: {', '.join(KINDS)}")
    step, group = spacings.magnitude, around[1].attrib if around[1:] else {}
    _check_independent(group, "sourceGroup")
    _check_independent(
        {key: node.attributes.pop(key) for key in ("tom", *_FOR_MUTEX) if key in node.attributes}, node.tag
    )
    head = node.tag, node.attributes.get("id", ""), name, _region(node, around)
    if node.tag in ("nonParametricSeismicSource", "multiFaultSource"):
        years = around[0].get("investigation_time")
        return Declaration(*head, _ruptures(node, years and number(years, "investigation_time"), *file))
    if node.tag == "characteristicFaultSource":
        found = Declaration(*head, read_surfaces(node.child("surface")), rake=node.value("rake"), meshed_at=spacings)
        return replace(found, law=read_law(node, step, found.area))
    relation = relation_in_nrml((node.raw("magScaleRel").text or "").strip())
    ratios = _ratios(node) if "aspectRatioFunction" in node.tags else None
    size = RuptureSize(relation, 1.0 if ratios else within("ruptAspectRatio", node.value("ruptAspectRatio"), 0.01, 100))
    if node.tag in _AT_POINTS:
        shape = read_epicentres(node, known)
        many = node.tag == "multiPointSource"
        return Declaration(
            *head,
            shape,
            read_laws(node.child("multiMFD"), len(shape.places), step) if many else read_law(node, step),
            size,
            ratios=ratios,
        )
    kite = node.tag == "kiteFaultSource"
    tag = (
        ("kiteSurface" if "kiteSurface" in node.tags else "simpleFaultGeometry")
        if kite
        else node.tag.replace("Source", "Geometry")
    )
    surface = read_surface(node.child(tag))
    hypocentres = read_hypocentres(node) if node.tag == "simpleFaultSource" else None
    law = read_law(node, step, surface.area)
    return Declaration(*head, surface, law, size, node.value("rake"), ratios, hypocentres)


def _ratios(source: Node) -> tuple[Array, Array]:
    node = source.child("aspectRatioFunction")
    if (kind := node.child("type").text) != "linear_piecewise" or source.tag == "kiteFaultSource":
        raise InputError(f"an <aspectRatioFunction> of type {kind!r} is not supported in a <{source.tag}>")
    points = node.child("mag_points").all("mag_point")
    rows = sorted((own.take("mag"), within("aratio", own.take("aratio"), 0.01, 100)) for own in points)
    if not rows:
        raise InputError("<mag_points> is empty")
    return tuple(np.transpose(rows))


def _ruptures(source: Node, years: Any, files: Files, name: Name) -> Ruptures:
    sectioned = source.tag == "multiFaultSource"
    if "faults" in source.tags:  # names for groups of sections
        source.raw("faults")
    nodes = source.all(*_RUPTURES)
    if not nodes:
        return _checked(
            _stored(files, Path(name).with_suffix(".hdf5"), source.attributes.get("id", ""), sectioned, years)
        )
    chances = [[number(word, "probs_occur") for word in node.word("probs_occur").split()] for node in nodes]
    most = max(map(len, chances))
    for node, tag in itertools.product(nodes, ("magScaleRel", "ruptAspectRatio")):  # its surface gives a rupture's size
        node.all(tag)
    found = Ruptures(
        [
            node.child("sectionIndexes").word("indexes").replace(",", " ").split() if sectioned else read_surfaces(node)
            for node in nodes
        ],
        np.array([node.value("magnitude") for node in nodes]),
        np.array([node.value("rake") for node in nodes]),
        None if sectioned else np.array([point(node.child("hypocenter")) for node in nodes]),
        np.array([own + [0.0] * (most - len(own)) for own in chances]),
        years,
    )
    return _checked(found)


def _stored(files: Files, name: Path, key: str, sectioned: bool, years: Any) -> Ruptures:
    """From the HDF5 file beside the XML."""
    import h5py

    path = files.register(name)
    with located(name):
        try:
            with h5py.File(path, "r") as file:
                own = {column: _column(file, key, column) for column in file[key]}
            if sectioned:
                spans: list[Any] = [
                    (ids.decode() if isinstance(ids, bytes) else " ".join(map(str, ids))).split()
                    for ids in own["rupture_idxs"]
                ]
                return Ruptures(
                    spans, own["mag"].astype(float), own["rake"].astype(float), None, own["probs_occur"], years
                )
            spans = [
                [Surfaced("griddedSurface", [own["mesh3d"][start:end].astype(float)])] for start, end in own["slice"]
            ]
            magnitudes, rakes, places = (own[column].astype(float) for column in ("magnitude", "rake", "hypocenter"))
            return Ruptures(spans, magnitudes, rakes, places, own["probs_occur"].astype(float), years)
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"it does not hold the ruptures of {key!r} ({error})") from None


def _column(file: Any, key: str, column: str) -> Array:
    data = file[key][column]
    if data.file != file or data.external or data.is_virtual:
        raise InputError(f"{column} lies in another file, which is never followed")
    check_memory(4 * data.nbytes, "Split the source.", column)
    return np.asarray(data[()])


def _checked(ruptures: Ruptures) -> Ruptures:
    chances = ruptures.occurrences
    if {len(ruptures.surfaces), ruptures.rakes.size, len(chances)} != {ruptures.magnitudes.size} or not all(
        map(len, ruptures.surfaces)
    ):
        raise InputError("each rupture needs a magnitude, a rake, a surface and probs_occur")
    if chances.ndim != 2 or not (chances.min(initial=0) >= 0 and np.abs(chances.sum(axis=1) - 1).max() <= 1e-3):
        raise InputError("the probs_occur of each rupture must not be negative, and must add up to 1")
    return ruptures
