"""Parses an NRML file into nodes that keep track of what has been read from them."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from ..._messages import MESSAGES
from ..._numerics.compile import Array
from ...blocks.limits import check_memory
from ...errors import InputError
from ..files import Files, Name

_ROOTS = ("{http://openquake.org/xmlns/nrml/0.4}nrml", "{http://openquake.org/xmlns/nrml/0.5}nrml", "nrml")
_LABELS = {"id", "name", "tectonicRegion"}
_CHUNK = 1 << 16  # characters
_LARGE = 20_000_000  # characters that take long enough for a progress bar


class Node:
    __slots__ = ("_left", "_taken", "attributes", "element", "tag")

    def __init__(self, element: Element) -> None:
        self.element, self.tag = element, local(element)
        self.attributes = {key: value.strip() for key, value in element.items() if key[0] != "{"}
        self._left: dict[str, list[Element]] = {}
        self._taken: list[Node] = []
        for child in element:
            self._left.setdefault(local(child), []).append(child)

    @property
    def text(self) -> str:
        return (self.element.text or "").strip()

    @property
    def tags(self) -> list[str]:
        """Of the children that are yet to be read."""
        return list(self._left)

    def raw(self, tag: str) -> Element:
        """The one child of a kind. Whoever takes it checks it."""
        found = self._left.pop(tag, ())
        if len(found) != 1:
            raise InputError(f"<{self.tag}> must have one <{tag}>, and has {len(found)}")
        return found[0]

    def all(self, *tags: str) -> list["Node"]:
        """In the order of the file."""
        tags = tuple(tag for tag in tags if self._left.pop(tag, None))
        found = [Node(child) for child in self.element if local(child) in tags]
        self._taken += found
        return found

    def child(self, *path: str) -> "Node":
        self._taken.append(found := Node(self.raw(path[0])))
        return found.child(*path[1:]) if path[1:] else found

    def numbers(self, group: int = 0) -> Array:
        """Its text, flat or as [item, group]."""
        words = self.text.split()
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array([np.nan])
        if not np.abs(values).max(initial=0) < 1e30:
            values = np.array([number(word, f"<{self.tag}>") for word in words])
        if group and (
            values.size % group or not words or self.attributes.pop("srsDimension", str(group)) != str(group)
        ):
            parts = "pairs of longitude and latitude" if group == 2 else "triples of longitude, latitude and depth"
            raise InputError(f"<{self.tag}> must hold {parts}")
        return values.reshape(-1, group) if group else values

    def value(self, tag: str) -> float:
        found = self.raw(tag)
        if len(found) or found.attrib:
            self._taken.append(Node(found))
        return number(found.text or "", f"<{tag}>")

    def word(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"<{self.tag}> lacks the attribute {name}")
        return self.attributes.pop(name)

    def take(self, name: str) -> float:
        return number(self.word(name), name)

    def unread(self) -> list[str]:
        found = [f"<{tag}> in <{self.tag}> is not supported" for tag in self._left]
        for name in sorted(self.attributes.keys() - _LABELS):
            found.append(f"the attribute {name} = {self.attributes[name][:60]!r} of <{self.tag}> is not supported")
        return found + [text for child in self._taken for text in child.unread()]

    def finish(self) -> None:
        """Refuse whatever was not read."""
        if found := self.unread():
            raise InputError("; ".join(dict.fromkeys(found)))


def local(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def number(text: str, what: str) -> float:
    try:
        if abs(value := float(text)) < 1e30:
            return value
    except ValueError:
        pass
    raise InputError(f"{what} holds {text.strip()[:40]!r}, which is not a number")


def within(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise InputError(f"{name} = {value:g} is out of range; allowed: {low:g} to {high:g}")
    return value


def _unpacked(data: bytes, name: Name) -> bytes:
    parts: list[bytes] = []
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while part := file.read(1 << 26):
                parts.append(part)
                check_memory(3 * sum(map(len, parts)), "Split the file.", f"unpacking {name}")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is damaged or cut short ({error})") from None
    return b"".join(parts)


def _text(files: Files, name: Name, encoding: str | None) -> str:
    data = files.read(name)
    data = _unpacked(data, name) if data.startswith(b"\x1f\x8b") else data
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    return files.decode(
        data, name, declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else encoding
    )


class _Prologue:
    """Stops a parser at the root. Entities can be declared only before it."""

    def start(self, *arguments: object) -> None:
        raise StopIteration


def _events(files: Files, name: Name, encoding: str | None) -> Iterator[tuple[str, Element]]:
    from tqdm import tqdm

    text = _text(files, name, encoding)
    start = own.end() if (own := re.match(r"\s*<\?xml[^>]*\?>", text)) else 0
    parser: Any = XMLPullParser(("start", "end"))
    guard = XMLParser(target=_Prologue())
    try:
        with suppress(StopIteration):
            for at in range(start, len(text), _CHUNK):
                guard.feed(text[at : at + _CHUNK])
            guard.close()
        chunks = range(start, len(text), _CHUNK)
        layout = "reading {desc} {percentage:3.0f}%|{bar}| [{elapsed}, {remaining} left]"
        for at in (
            tqdm(chunks, str(name), file=MESSAGES, dynamic_ncols=True, bar_format=layout, mininterval=1)
            if files.progress and len(text) > _LARGE
            else chunks
        ):
            parser.feed(text[at : at + _CHUNK])
            yield from parser.read_events()
        parser.close()
        yield from parser.read_events()
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are never expanded or fetched; remove them") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"it is not well-formed XML, or is cut short: {error}") from None


def items(
    files: Files, name: Name, holders: tuple[str, ...], encoding: str | None = None
) -> Iterator[tuple[list[Element], Node]]:
    """Each element that lies directly in the root or in one of some holders, with the holders around it.

    Only one is in memory at a time.
    """
    around: list[Element] = []
    depth = 0
    for event, element in _events(files, name, encoding):
        if event == "start":
            if not depth and element.tag not in _ROOTS:
                raise InputError(f"it is not NRML 0.4 or 0.5: its root is {element.tag}")
            if depth == len(around) and (not depth or local(element) in holders):
                around.append(element)
            depth += 1
            continue
        depth -= 1
        if depth < len(around):
            around.pop()
        elif depth == len(around):
            yield around[1:], Node(element)
            around[-1].remove(element)


def whole(files: Files, name: Name, tag: str) -> Node:
    """The one element in the root of a small file."""
    found = [node for _, node in items(files, name, ())]
    if [node.tag for node in found] != [tag]:
        raise InputError(
            f"it must hold one <{tag}>, and holds {', '.join(f'<{node.tag}>' for node in found) or 'nothing'}"
        )
    return found[0]
