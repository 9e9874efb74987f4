"""Finds the sources that differ only in their rates, so that a logic tree's branches are collapsed once.

Hazard is linear in the rates. A few of the branches span all the others, to within a tolerance at every magnitude of
every source. Only these get curves of their own, and the rest are mixed from them.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xxhash

from ..._numerics.compile import Array
from ...sources.kinds import Listed, Points, Source
from ...sources.mesh import Mesh
from ..accuracy import RATE_BRANCH_ERROR
from ..calculation import Region
from .magnitudes import on_nodes

_FEW = 4  # fewer branches than this are summed apart, if that lets several sources be collapsed together


class RateBranches(NamedTuple):
    """A rupture adds its rate × factors[label, layer, magnitude] to the curve slots[label, layer], for each layer."""

    sources: Sequence[Source]
    labels: Sequence[int]  # of each source
    factors: Array | None  # None if a label is simply a tag
    slots: Array
    mixing: Array  # [slot, tag]; or just the numbers of the tags, if each slot is a tag

    @classmethod
    def apart(cls, sources: Sequence[Source], tags: Sequence[int], count: int) -> "RateBranches":
        """Each tag has a curve of its own."""
        return cls(sources, tags, None, np.arange(count)[:, None], np.arange(count))

    @property
    def slot_count(self) -> int:
        return len(self.mixing)


def _key(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, xxhash.xxh3_128_digest(value.tobytes())
    if isinstance(value, tuple):
        return tuple(map(_key, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, Mesh):
        names = (field.name for field in dataclasses.fields(value))
        return tuple(
            _key(getattr(value, name)) for name in names if name not in ("name", "names", "magnitudes", "rates")
        )
    return id(value) if isinstance(value, Mesh) else repr(value)


def _in_proportion(family: Sequence[tuple[Source, int]], nodes: Array) -> tuple[Source, Array] | None:
    """One source, and the factors [tag, magnitude] that give each tag's rates from its own at every point."""
    sources, tags = zip(*family)
    each = [on_nodes(source.magnitudes, source.rates, nodes) for source in sources]
    rates = np.zeros((len(set(tags)), max(map(len, each)), nodes.size))
    for row, own in zip(np.unique(tags, return_inverse=True)[1], each):
        rates[row] += own
    most = rates.max(axis=0)
    factors = rates.sum(axis=1) / np.maximum(most.sum(axis=0), 1e-300)
    if not np.allclose(rates, factors[:, None] * most, 1e-6, 0):
        return None
    magnitudes, most = (nodes[None], most) if isinstance(sources[0], Points) else (nodes, most[0])
    return dataclasses.replace(sources[0], magnitudes=magnitudes, rates=most), factors


def _spanned(table: Array) -> tuple[list[int], Array]:
    """Some rows of a table, and the mixtures [chosen row, row] of them that give every row."""
    least = np.where(table > 0, table, np.inf).min(axis=0)
    scaled = (table / least)[:, np.isfinite(least)]
    left, chosen = scaled / scaled.mean(axis=0), list[int]()
    units, allowed = left.copy(), RATE_BRANCH_ERROR * np.maximum(scaled, 1) / scaled.mean(axis=0)
    while (np.abs(left) > allowed).any() and len(chosen) < len(table):
        chosen.append(int(np.argmax((left**2).sum(axis=1))))
        axis = left[chosen[-1]] / np.linalg.norm(left[chosen[-1]])
        left -= np.outer(left @ axis, axis)
    return chosen, np.linalg.lstsq(units[chosen].T, units.T)[0]


def share(region: Region, nodes: Array, exact: bool) -> RateBranches:
    """`exact` says that every magnitude is one of the nodes."""
    count = region.tag_count
    plain = RateBranches.apart(region.sources, region.tags, count)
    if count == 1 or not exact:
        return plain
    families: dict[Any, list[tuple[Source, int]]] = defaultdict(list)
    for source, tag in zip(region.sources, region.tags):
        families[id(source) if isinstance(source, Listed) else _key(source)].append((source, tag))
    by_tags: dict[tuple[int, ...], list[Any]] = defaultdict(list)
    for family in families.values():
        by_tags[tuple(sorted({tag for _, tag in family}))].append(family)
    sources, labels, apart = list[Source](), list[int](), list[tuple[Source, int]]()
    layers: list[tuple[Array, Array]] = []  # the factors and slots of each label
    mixing: list[Array] = []
    for tags, group in by_tags.items():
        worth = len(tags) >= _FEW or (len(tags) > 1 and len(group) == 1)
        merged = [_in_proportion(family, nodes) if worth else None for family in group]
        apart += [pair for family, own in zip(group, merged) if own is None for pair in family]
        if not (found := [own for own in merged if own is not None and own[0].rates.any()]):
            continue
        chosen, mixed = _spanned(np.hstack([factors for _, factors in found]))
        slots, known = len(mixing) + np.arange(len(chosen)), dict[bytes, int]()
        mixing += list(mixed @ np.eye(count)[list(tags)])
        for source, factors in found:
            labels.append(known.setdefault(np.log(factors[chosen] + 1e-300).round(6).tobytes(), len(layers)))
            layers[labels[-1] :] = layers[labels[-1] :] or [(factors[chosen], slots)]
            sources.append(source)
    if not layers:
        return plain
    label_of = {tag: len(layers) + k for k, tag in enumerate(dict.fromkeys(tag for _, tag in apart))}
    for tag in label_of:
        layers.append((np.ones((1, nodes.size)), np.array([len(mixing)])))
        mixing.append(1.0 * (np.arange(count) == tag))
    depth = max(slots.size for _, slots in layers)
    return RateBranches(
        sources + [source for source, _ in apart],
        labels + [label_of[tag] for _, tag in apart],
        np.array([np.pad(factors, ((0, depth - len(factors)), (0, 0))) for factors, _ in layers]),
        np.array([np.pad(slots, (0, depth - slots.size), "edge") for _, slots in layers]),
        np.array(mixing),
    )
