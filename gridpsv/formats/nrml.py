"""Reads OpenQuake's NRML 0.4 and 0.5 source models. Whatever is not understood is refused by name."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ..errors import InputError, located
from ..numerics.compile import Array
from ..sources import recurrence
from ..sources.area import Area, Outline
from ..sources.kinds import Fault, Planes, Points, Spacing, Surface, normalised
from ..sources.recurrence import HALF_BOX, Rates
from ..sources.rupture_size import RuptureSize
from ..sources.source_keys import Declared
from .files import Files, Name

_NAMESPACES = ("{http://openquake.org/xmlns/nrml/0.4}nrml", "{http://openquake.org/xmlns/nrml/0.5}nrml")
_RELATIONS = {"PointMSR": "point", "PeerMSR": "peer", "WC1994": "wells-coppersmith"}
_LABELS = ("id", "name", "tectonicRegion")
_SLIP_MOMENT_CONSTANT = 9.1  # OpenQuake's, when it balances a Gutenberg-Richter law against a slip rate
_MULTI = {
    "truncGutenbergRichterMFD": {"a_val": "aValue", "b_val": "bValue", "min_mag": "minMag", "max_mag": "maxMag"},
    "incrementalMFD": {"min_mag": "minMag", "bin_width": "binWidth"},
    "arbitraryMFD": {},
    "YoungsCoppersmithMFD": {
        "min_mag": "minMag",
        "b_val": "bValue",
        "bin_width": "binWidth",
        "char_mag": "characteristicMag",
        "char_rate": "characteristicRate",
        "total_moment_rate": "totalMomentRate",
    },
}


class _Node:
    """An element that keeps track of what has been read from it."""

    def __init__(self, element: Element) -> None:
        self.tag = element.tag.rpartition("}")[2]
        self.text = element.text or ""
        self.attributes = {key: value.strip() for key, value in element.attrib.items() if not key.startswith("{")}
        self._element = element
        self._children: list[_Node] | None = None
        self._taken: list[_Node] = []

    @property
    def children(self) -> list["_Node"]:
        if self._children is None:
            self._children = [_Node(child) for child in self._element]
        return self._children

    def all(self, tag: str) -> list["_Node"]:
        found = [child for child in self.children if child.tag == tag]
        self._children = [child for child in self.children if child.tag != tag]
        self._taken += found
        return found

    def has(self, tag: str) -> bool:
        return any(child.tag == tag for child in self.children)

    def child(self, *path: str) -> "_Node":
        found = self.all(path[0])
        if len(found) != 1:
            raise InputError(f"<{self.tag}> must have one <{path[0]}>, and has {len(found)}")
        return found[0].child(*path[1:]) if path[1:] else found[0]

    def numbers(self) -> Array:
        return np.array([_number(word, f"<{self.tag}>") for word in self.text.split()])

    def value(self, tag: str) -> float:
        return _number(self.child(tag).text, f"<{tag}>")

    def take(self, name: str) -> float:
        if name not in self.attributes:
            raise InputError(f"<{self.tag}> lacks the attribute {name}")
        return _number(self.attributes.pop(name), name)

    def places(self) -> tuple[Array, Array]:
        values = self.numbers()
        if values.size % 2 or not values.size or self.attributes.pop("srsDimension", "2") != "2":
            raise InputError(f"<{self.tag}> must hold pairs of longitude and latitude")
        return values[::2], values[1::2]

    def finish(self) -> None:
        """Refuse whatever was not read."""
        for child in self.children:
            raise InputError(f"<{child.tag}> in <{self.tag}> is not supported")
        for name in self.attributes.keys() - set(_LABELS):
            raise InputError(f"the attribute {name} = {self.attributes[name]!r} of <{self.tag}> is not supported")
        for child in self._taken:
            child.finish()


def _number(text: str, what: str) -> float:
    try:
        if abs(value := float(text)) < 1e30:
            return value
    except ValueError:
        pass
    raise InputError(f"{what} holds {text.strip()[:40]!r}, which is not a number")


def _parse(files: Files, name: Name, encoding: str | None) -> _Node:
    data = files.read(name)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else encoding
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", files.decode(data, name, encoding))
    try:
        root = fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are never expanded or fetched; remove them") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} is not well-formed XML, or is cut short: {error}") from None
    if root.tag not in _NAMESPACES:
        raise InputError(f"{name} is not NRML 0.4 or 0.5: its root is {root.tag}")
    return _Node(root)


def read_nrml(files: Files, name: Name, spacing: Spacing, encoding: str | None) -> list[Declared]:
    root, sources = _parse(files, name, encoding), []
    with located(name):
        model = root.child("sourceModel")
        for node, region in _source_nodes(model):
            label = node.attributes.get("name") or node.attributes.get("id") or node.tag
            with located(f"source {label!r}"):
                sources += _read_source(node, label, node.attributes.get("tectonicRegion", region), spacing)
                node.finish()
        for child in root.children:
            raise InputError(f"<{child.tag}> is not supported")
        if not sources:
            raise InputError("it holds no source")
    return sources


def _source_nodes(model: _Node) -> Iterator[tuple[_Node, str]]:
    harmless = {
        "src_interdep": ("indep",),
        "rup_interdep": ("indep",),
        "cluster": ("false",),
        "grp_probability": ("1", "1.0"),
    }
    for child in model.children:
        if child.tag != "sourceGroup":
            yield child, ""
            continue
        for key, value in child.attributes.items():
            if key not in _LABELS and value.lower() not in harmless.get(key, ()):
                raise InputError(
                    f"a sourceGroup with {key} = {value!r} is not supported: sources must be independent and Poisson"
                )
        yield from ((node, child.attributes.get("tectonicRegion", "")) for node in child.children)


def _read_source(node: _Node, name: str, region: str, spacing: Spacing) -> list[Declared]:
    kinds = {
        "pointSource": "point",
        "multiPointSource": "multiPoint",
        "areaSource": "area",
        "simpleFaultSource": "simpleFault",
    }
    if node.tag not in kinds:
        raise InputError(f"<{node.tag}> is not supported; supported: {', '.join(kinds)}")
    relation = node.child("magScaleRel").text.strip()
    if relation not in _RELATIONS:
        raise InputError(f"magScaleRel {relation!r} is not supported; supported: {', '.join(_RELATIONS)}")
    size = RuptureSize(_RELATIONS[relation], _within("ruptAspectRatio", node.value("ruptAspectRatio"), 0.01, 100))
    geometry = node.child(f"{kinds[node.tag]}Geometry")
    layer = geometry.value("upperSeismoDepth"), geometry.value("lowerSeismoDepth")
    if node.tag == "simpleFaultSource":
        surface = Surface(*geometry.child("LineString", "posList").places(), geometry.value("dip"), *layer)
        return [Fault(name, surface, *_rates(node, spacing, surface), node.value("rake"), size, region)]
    depths, depth_weights = _distribution(node, "hypoDepth", "depth")
    *angles, weights = _distribution(node, "nodalPlane", "strike", "dip", "rake")
    planes = Planes(weights, *np.atleast_2d(*angles))

    def points(lon: Array, lat: Array, rates: Rates) -> Points:
        shared: Any = depths[None], depth_weights, planes, size, *np.atleast_2d(*layer), region
        return Points([name], lon, lat, rates.magnitudes[None], rates.rates[None], *shared)

    if node.tag == "multiPointSource":
        lon, lat = geometry.child("posList").places()
        each = _multi_rates(node.child("multiMFD"), lon.size, spacing)
        return [points(lon[k : k + 1], lat[k : k + 1], rates) for k, rates in enumerate(each)]
    if node.tag == "pointSource":
        lon, lat = geometry.child("Point", "pos").places()
        if lon.size != 1:
            raise InputError("<pos> must hold one longitude and one latitude")
        return [points(lon, lat, _rates(node, spacing, None))]
    own = "discretization" in geometry.attributes
    step = _within("discretization", geometry.take("discretization"), 1e-9, 500) if own else spacing.area
    lon, lat = geometry.child("Polygon", "exterior", "LinearRing", "posList").places()
    return [Area(Outline([[np.column_stack([lon, lat])]]), step, points(lon[:1], lat[:1], _rates(node, spacing, None)))]


def _within(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise InputError(f"{name} = {value:g} is out of range; allowed: {low:g} to {high:g}")
    return value


def _distribution(node: _Node, tag: str, *names: str) -> list[Array]:
    """The named attributes, and last the weights."""
    items = node.child(f"{tag}Dist").all(tag)
    *values, weights = (np.array([item.take(name) for item in items]) for name in (*names, "probability"))
    return [*values, normalised(weights, f"probabilities of <{tag}Dist>")]


def _rates(source: _Node, spacing: Spacing, surface: Surface | None) -> Rates:
    tags = [child.tag for child in source.children if child.tag.endswith("MFD")]
    if len(tags) != 1:
        raise InputError(f"<{source.tag}> must have one magnitude-frequency distribution, and has {len(tags)}")
    node = source.child(tags[0])
    _check_kind(node.tag)
    given: dict[str, Any] = {name: node.take(name) for name in list(node.attributes)}
    given |= {tag: node.child(tag).numbers() for tag in ("occurRates", "magnitudes") if node.has(tag)}
    return _distribution_rates(node.tag, given, spacing.magnitude, surface)


def _check_kind(kind: str) -> None:
    if kind not in _MULTI:
        raise InputError(f"<{kind}> is not supported; supported: {', '.join(_MULTI)}")


def _multi_rates(node: _Node, count: int, spacing: Spacing) -> list[Rates]:
    kind = node.attributes.pop("kind", "")
    _check_kind(kind)
    if node.take("size") != count:
        raise InputError(f"<multiMFD> has a size other than the number of points, {count}")
    columns: dict[str, Any] = {}
    for tag, name in (_MULTI[kind] | {"bin_width": "binWidth", "lengths": "lengths"}).items():
        if node.has(tag):
            values = node.child(tag).numbers()
            if values.size not in (1, count):
                raise InputError(f"<{tag}> has {values.size} values for {count} points")
            columns[name] = np.broadcast_to(values, count)
    lengths = columns.pop("lengths", None)
    for tag in ("occurRates", "magnitudes"):
        if node.has(tag):
            values = node.child(tag).numbers()
            if lengths is None or lengths.sum() != values.size or lengths.min() < 1 or np.any(lengths % 1):
                raise InputError(f"<lengths> must divide the {values.size} values of <{tag}> among the points")
            columns[tag] = np.split(values, np.cumsum(lengths[:-1]).astype(int))
    rows = ({name: values[k] for name, values in columns.items()} for k in range(count))
    return [_distribution_rates(kind, row, spacing.magnitude, None) for row in rows]


def _distribution_rates(kind: str, given: dict[str, Any], step: float, surface: Surface | None) -> Rates:
    """The rates as OpenQuake bins them."""

    def take(name: str, low: float = 0.0, high: float = 1e30) -> Any:
        if name not in given:
            raise InputError(f"<{kind}> lacks {name}")
        value = given.pop(name)
        return value if np.ndim(value) else _within(name, float(value), low, high)

    if kind == "arbitraryMFD":
        rates = Rates(np.atleast_1d(take("magnitudes")), np.atleast_1d(take("occurRates")))
    elif kind == "incrementalMFD":
        values = np.atleast_1d(take("occurRates"))
        rates = Rates(take("minMag") + take("binWidth", 1e-6) * np.arange(values.size), values)
    elif kind == "truncGutenbergRichterMFD":
        step = take("binWidth", 1e-6) if "binWidth" in given else step
        b, low, high = take("bValue", 0.01, 5), take("minMag", 0, 12), take("maxMag", 0, 12)
        if surface and "slipRate" in given:
            wanted = recurrence.moment_rate(
                take("slipRate", 1e-9), surface.length * surface.width, take("rigidity", 1, 200)
            )
            a = math.log10(wanted / recurrence.exponential_moment_rate(b, high, _SLIP_MOMENT_CONSTANT))
        else:
            a = take("aValue", -30, 30)
        recurrence.bin_edges(low, high, step)
        low, high = round(low / step) * step, round(high / step) * step
        if low == high:  # a range narrower than a bin is one bin, about the rounded magnitude
            low, high = low - step / 2, high + step / 2
        rates = recurrence.gutenberg_richter(a, b, low, high, step)
    else:
        b, step = take("bValue", 0.01, 5), take("binWidth", 1e-6, 0.5)
        rates, box_rate = _youngs_coppersmith(b, take("minMag", 0, 12), take("characteristicMag", 0, 12), step)
        if "characteristicRate" in given:
            rates = rates.scaled(take("characteristicRate") / box_rate)
        else:
            rates = rates.scaled(take("totalMomentRate") / (rates.rates @ recurrence.moment(rates.magnitudes)))
    for name in given:
        raise InputError(f"{name} in <{kind}> is not supported")
    return rates


def _youngs_coppersmith(b: float, low: float, characteristic: float, step: float) -> tuple[Rates, float]:
    """Whole bins, each exponential or characteristic by where its centre lies, with a = 0; and the box's rate."""
    count = recurrence.bin_edges(low, characteristic + HALF_BOX, step).size + 1
    low = round(low / step) * step
    count = min(count, round((round((characteristic + HALF_BOX) / step) * step - low) / step))
    if count < 1:
        raise InputError(f"characteristicMag = {characteristic:g} leaves no bin above minMag")
    centres = np.cumsum([low + step / 2, *[step] * (count - 1)])
    density = recurrence.box_density(b, characteristic)
    exponential = 10 ** (-b * (centres - step / 2)) - 10 ** (-b * (centres + step / 2))
    return Rates(
        centres, np.where(centres < characteristic - HALF_BOX, exponential, density * step)
    ), density * 2 * HALF_BOX
