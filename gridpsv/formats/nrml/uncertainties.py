"""What each type of branch in a source logic tree does to a declaration."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...errors import InputError, suggest
from ...sources.recurrence import Rates
from ...sources.rupture_size import relation_in_nrml
from .declarations import Declaration
from .document import Node, within
from .rates import GutenbergRichter, read_law
from .shapes import Epicentres, Surfaced, read_ring, read_surface, read_surfaces

Change = Callable[[Declaration], Declaration]
OF_FILES = ("sourceModel", "extendModel")
_SET = {"abGRAbsolute": "a b", "abMaxMagAbsolute": "a b high", "bGRAbsolute": "b", "maxMagGRAbsolute": "high"}
_ADDED = {"bGRRelative": "b", "maxMagGRRelative": "high", "maxMagGRRelativeNoMoBalance": "high"}
_OF_SHAPE = {"simpleFaultDip": "dip", "setLowerSeismDepth": "lower", "setUpperSeismDepth": "upper"}
_GEOMETRIES = ("simpleFault", "complexFault", "characteristicFault", "areaSource")
KINDS = (
    *_SET,
    *_ADDED,
    *(stem + way for stem in (*_OF_SHAPE, "setAspectRatio") for way in ("Absolute", "Relative")),
    *(f"{stem}GeometryAbsolute" for stem in _GEOMETRIES),
    *("incrementalMFDAbsolute", "truncatedGRFromSlipAbsolute", "setMSRAbsolute", "recomputeMmax"),
)


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(
            f"uncertaintyType {kind!r} is not supported. {suggest(kind, KINDS).partition('Known')[0]}".strip()
        )


def read_change(kind: str, node: Node) -> Change:
    if kind.endswith("GeometryAbsolute"):
        change = _new_geometry(kind.removesuffix("GeometryAbsolute"), node)
    elif kind.startswith(("set", "simpleFaultDip")):
        change = _of_size(kind, node) if kind.startswith(("setMSR", "setAspect")) else _of_shape(kind, node)
    else:
        change = _of_rates(kind, node)
    node.finish()
    return change


def _numbers(node: Node, count: int = 1) -> list[float]:
    if (values := node.numbers()).size != count:
        raise InputError(f"<uncertaintyModel> must hold {count} number{'s' * (count > 1)}, and holds {values.size}")
    return list(values.tolist())


def _require(fits: object, kind: str, what: str) -> None:
    if not fits:
        raise InputError(f"{kind} acts only on a source with {what}")


def _of_rates(kind: str, node: Node) -> Change:
    new: Callable[[GutenbergRichter, Declaration], Any]
    if kind == "incrementalMFDAbsolute":
        rates = read_law(node, None)
        _require(isinstance(rates, Rates), kind, "an <incrementalMFD>")

        def replaced(own: Declaration) -> Declaration:
            _require(own.law is not None, kind, "a distribution of magnitudes")
            return replace(own, law=rates)

        return replaced
    if kind == "truncatedGRFromSlipAbsolute":
        data = node.child("faultActivityData")
        slip = data.take("slipRate"), data.take("rigidity")
        constant = (
            [within("constant_term", data.take("constant_term"), 8, 10)] if "constant_term" in data.attributes else []
        )
        data.attributes.pop("recompute_mmax", None)  # OpenQuake does not read it

        def new(law: GutenbergRichter, own: Declaration) -> Any:
            return law.slipping(*slip, own.area(), *constant)
    elif kind == "recomputeMmax":
        [sigmas] = _numbers(node)

        def new(law: GutenbergRichter, own: Declaration) -> Any:
            _require(own.size, kind, "a scaling relation")
            return replace(law, high=own.size and own.size.likely_magnitude(own.area(), own.rake, sigmas))
    else:
        names = (_SET | _ADDED)[kind].split()
        values = dict(zip(names, _numbers(node, len(names))))
        within("a", values.get("a", 0), -30, 30)

        def new(law: GutenbergRichter, own: Declaration) -> Any:
            changes = {name: value + (kind in _ADDED) * getattr(law, name) for name, value in values.items()}
            return law.balanced(**changes) if kind.endswith("Relative") else replace(law, **changes)

    def change(own: Declaration) -> Declaration:
        _require(isinstance(own.law, GutenbergRichter), kind, "a Gutenberg-Richter law")
        return replace(own, law=new(own.law, own))  # type: ignore[arg-type]

    return change


def _of_size(kind: str, node: Node) -> Change:
    relation = relation_in_nrml(node.text) if kind == "setMSRAbsolute" else None
    [value] = [0.0] if relation else _numbers(node)

    def change(own: Declaration) -> Declaration:
        _require(size := own.size, kind, "a scaling relation")
        assert size
        if relation:
            return replace(own, size=replace(size, relation=relation))
        _require(own.ratios is None, kind, "one <ruptAspectRatio>")
        ratio = within("the aspect ratio", value + kind.endswith("Relative") * size.aspect_ratio, 0.01, 100)
        return replace(own, size=replace(size, aspect_ratio=ratio))

    return change


def _of_shape(kind: str, node: Node) -> Change:
    name, [value] = _OF_SHAPE[kind[: -len("Absolute")]], _numbers(node)

    @functools.cache  # so that paths that differ in other ways share the mesh
    def new(shape: Any) -> Any:
        return replace(shape, **{name: value + kind.endswith("Relative") * getattr(shape, name)})

    def change(own: Declaration) -> Declaration:
        simple = isinstance(own.shape, Surfaced) and own.shape.tag == "simpleFaultGeometry"
        _require(
            simple or (name != "dip" and isinstance(own.shape, Epicentres)),
            kind,
            f"its own {name} " + "depth" * (name != "dip"),
        )
        return replace(own, shape=new(own.shape))

    return change


def _new_geometry(stem: str, node: Node) -> Change:
    new: Callable[[Any], Any]
    if stem == "areaSource":
        geometry = node.child("areaGeometry")
        ring = read_ring(geometry)
        for tag in ("upperSeismoDepth", "lowerSeismoDepth"):  # OpenQuake keeps the source's own
            geometry.value(tag)
        new = functools.cache(lambda shape: replace(shape, places=ring))
    else:
        whole = stem == "characteristicFault"
        surface = (
            read_surfaces(node.child("surface"), True) if whole else read_surface(node.child(f"{stem}Geometry"), True)
        )

        def new(shape: Any) -> Any:
            return surface

    def change(own: Declaration) -> Declaration:
        _require(own.kind.startswith(stem), f"{stem}GeometryAbsolute", "that kind of geometry")
        return replace(own, shape=new(own.shape))

    return change
