"""Logic trees: lists or draws their paths, and arranges their mean so that it needs no list of them."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from .statistics import Choice

SKIPPED = -1  # the branch of a path that a set does not hang on
SAMPLING = ("early_weights", "late_weights", "early_latin", "late_latin")
MAX_PATHS = 100_000
_MOST_CHOICES = 50_000
_MOST_DRAWN = 1000  # different paths; the mean over more takes independent parts of the tree as independent

Path = Mapping[int, int]  # the branch of each set that is decided
Terms = list[tuple[Hashable, float]]  # with their shares


class BranchSet(NamedTuple):
    names: Sequence[str]
    weights: Array  # [IMT or one for all, branch]
    drawn_by: Array  # the weights for sampling
    after: frozenset[tuple[int, int]] = frozenset()  # it hangs on these branches of earlier sets; or on all

    @classmethod
    def of(cls, names: Sequence[str], weights: Any, after: frozenset[tuple[int, int]] = frozenset()) -> "BranchSet":
        return cls(names, np.array([weights], float), np.array(weights, float), after)


class Part(NamedTuple):
    """Some sources of one region. Their hazard depends on a few of the sets."""

    sets: frozenset[int]
    terms: Callable[[Path], Terms]
    given_by: frozenset[tuple[int, int]] = frozenset()  # they exist only on these branches; or on all


class Drawn(NamedTuple):
    branches: Array  # [path, set]
    weights: Array  # [IMT or one for all, path]


def _on_any(branches: frozenset[tuple[int, int]], paths: Array) -> Array:
    return (
        np.any([paths[:, own] == branch for own, branch in branches], axis=0) if branches else np.ones(len(paths), bool)
    )


def every_path(sets: Sequence[BranchSet]) -> Drawn:
    paths, weights = np.empty((1, 0), np.int32), np.ones((1, 1))
    for own in sets:
        hangs = _on_any(own.after, paths)
        counts = np.where(hangs, len(own.names), 1)
        if counts.sum() > MAX_PATHS:
            most = math.prod(float(len(own.names)) for own in sets)
            raise InputError(f"the logic tree has up to {most:,.0f} paths, and over {MAX_PATHS:,} cannot be listed")
        row = np.repeat(np.arange(len(paths)), counts)
        branch = np.where(hangs[row], np.arange(row.size) - (counts.cumsum() - counts)[row], SKIPPED)
        paths = np.column_stack([paths[row], branch])
        weights = weights[:, row] * np.where(hangs[row], own.weights[:, branch], 1)
    return Drawn(paths, weights)


def sample(sets: Sequence[BranchSet], count: int, seed: int, method: str) -> Drawn:
    """As OpenQuake draws them. Early methods pick by weight; late ones pick evenly, and weigh the paths."""
    numbers = np.random.default_rng(seed).uniform(size=(count, len(sets)))
    if method.endswith("latin"):
        numbers = (np.argsort(numbers, axis=0) + numbers) / count
    paths, weights, late = np.empty(numbers.shape, np.int32), np.ones(count), method.startswith("late")
    for k, own in enumerate(sets):
        steps = np.full(len(own.names), 1 / len(own.names)) if late else own.drawn_by
        branch, hangs = np.searchsorted(steps.cumsum()[:-1], numbers[:, k]), _on_any(own.after, paths)
        paths[:, k] = np.where(hangs, branch, SKIPPED)
        weights *= np.where(hangs & late, own.drawn_by[branch], 1)
    return Drawn(paths, weights[None] / weights.sum())


class _Node(NamedTuple):
    """A `Choice` whose terms have no numbers yet."""

    weights: Array
    terms: list[Terms]
    within: list[tuple[int, "_Node"]]


@dataclass
class Tree:
    sets: Sequence[BranchSet]
    parts: Sequence[Part]
    _choices: int = field(default=0, init=False)

    def terms(self, path: Path) -> Terms:
        """Of a whole path."""
        return [term for part in self.parts if self._exists(part, path) for term in part.terms(path)]

    def mean(self, drawn: Drawn | None) -> Callable[[Callable[[Hashable], int]], Choice]:
        """Over all the paths, or those drawn. The answer is a function of the numbers that the terms then get."""
        paths, index = np.unique(drawn.branches, axis=0, return_inverse=True) if drawn else ((), ())
        if drawn and len(paths) <= _MOST_DRAWN:
            weights = np.bincount(np.ravel(index), drawn.weights[0])[None]
            root = _Node(weights, [self.terms(dict(enumerate(path))) for path in paths.tolist()], [])  # type: ignore[union-attr]
        else:
            terms, nodes = self._factors(self.parts, {}, drawn)
            root = _Node(np.ones((1, 1)), [terms], [(0, node) for node in nodes])
        return lambda number: _numbered(root, number)

    def _exists(self, part: Part, path: Path) -> bool:
        """Or may yet."""
        return not part.given_by or any(path.get(own, branch) == branch for own, branch in part.given_by)

    def _open(self, sets: frozenset[int], path: dict[int, int]) -> set[int]:
        """Those of some sets, and of the sets that they hang on, that the path leaves to be chosen."""
        found: set[int] = set()
        for k in sorted(sets - path.keys()):
            after = self.sets[k].after
            earlier = self._open(frozenset(own for own, _ in after), path)
            if after and not earlier and all(path[own] != branch for own, branch in after):
                path[k] = SKIPPED
            else:
                found |= {k} | earlier
        return found

    def _factors(self, parts: Sequence[Part], path: dict[int, int], drawn: Drawn | None) -> tuple[Terms, list[_Node]]:
        """The terms that a path settles, and a choice for each group of the other parts that shares no set."""
        terms: Terms = []
        groups: list[tuple[set[int], list[tuple[Part, set[int]]]]] = []
        for part in (part for part in parts if self._exists(part, path)):
            if not (sets := self._open(part.sets, path)):
                terms += part.terms(path) if self._exists(part, path) else []
                continue
            joined = [group for group in groups if group[0] & sets]
            groups = [group for group in groups if not group[0] & sets]
            groups.append(
                (sets.union(*(own for own, _ in joined)), [p for _, own in joined for p in own] + [(part, sets)])
            )
        return terms, [self._choose(members, path, drawn) for _, members in groups]

    def _choose(self, members: list[tuple[Part, set[int]]], path: dict[int, int], drawn: Drawn | None) -> _Node:
        """Branch on the set that most parts share, of those that wait for no other."""
        if (count := self._choices + 1) > _MOST_CHOICES:
            raise InputError("the logic tree has too many branch sets that act on the same sources; sample it")
        self._choices, uses = count, Counter(k for _, sets in members for k in sets)
        k = max((k for k in uses if all(own in path for own, _ in self.sets[k].after)), key=lambda k: (uses[k], -k))
        weights = self.sets[k].weights
        if drawn:
            weights = np.bincount(drawn.branches[:, k], drawn.weights[0], weights.shape[1])[None] / drawn.weights.sum()
        live, parts = np.flatnonzero(weights.any(axis=0)), [part for part, _ in members]
        node = _Node(weights[:, live], [], [])
        for place, branch in enumerate(live.tolist()):
            own = drawn and Drawn(drawn.branches[on := drawn.branches[:, k] == branch], drawn.weights[:, on])
            terms, nodes = self._factors(parts, path | {k: branch}, own)
            node.terms.append(terms)
            node.within.extend((place, inner) for inner in nodes)
        return node


def shares(each: Sequence[Terms], number: Callable[[Hashable], int]) -> tuple[Array, Array]:
    """The terms that some paths use, and the share [used term, path] of each."""
    rows = [(number(term), k, share) for k, terms in enumerate(each) for term, share in terms]
    terms, paths, values = np.array(rows).reshape(-1, 3).T
    used, row = np.unique(terms.astype(int), return_inverse=True)
    table = np.zeros((used.size, len(each)))
    np.add.at(table, (row, paths.astype(int)), values)
    return used, table


def _numbered(node: _Node, number: Callable[[Hashable], int]) -> Choice:
    return Choice(node.weights, *shares(node.terms, number), [(k, _numbered(own, number)) for k, own in node.within])
