"""Reads logic trees, of sources and of ground motion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located
from ...sources.checks import normalised
from ..files import Files, Name
from .document import Node, number, whole

_FILTERS = ("applyToBranches", "applyToSources", "applyToTectonicRegionType")


class WrittenSet(NamedTuple):
    id: str
    kind: str  # its uncertaintyType
    names: list[str]
    models: list[Node]  # each branch's <uncertaintyModel>, yet to be read
    weights: dict[str, Array]  # by intensity measure; "" for the usual ones
    branches: Sequence[str]  # those that it hangs on; or none, for all
    sources: Sequence[str] | None  # the ids that it acts on
    region: str | None


def read_tree(files: Files, name: Name) -> list[WrittenSet]:
    tree, sets = whole(files, name, "logicTree"), list[WrittenSet]()
    for node in tree.all("logicTreeBranchingLevel", "logicTreeBranchSet"):
        node.attributes.pop("branchingLevelID", None)
        for own in node.all("logicTreeBranchSet") if node.tag.endswith("Level") else [node]:
            with located(f"branch set {(label := own.attributes.pop('branchSetID', str(len(sets) + 1)))!r}"):
                sets.append(_read_set(own, label))
    tree.attributes.pop("logicTreeID", None)
    tree.finish()
    if not sets:
        raise InputError("it has no branch set")
    return sets


def _read_set(node: Node, label: str) -> WrittenSet:
    if not (branches := node.all("logicTreeBranch")):
        raise InputError("it has no branch")
    each = [
        {
            own.attributes.pop("imt", ""): number(own.text, "<uncertaintyWeight>")
            for own in branch.all("uncertaintyWeight")
        }
        for branch in branches
    ]
    if not all("" in own for own in each):
        raise InputError("each branch needs an <uncertaintyWeight> without an imt")
    weights = {
        measure: normalised(
            np.array([own.get(measure, own[""]) for own in each]), "weights" + f" for {measure}" * bool(measure)
        )
        for measure in dict.fromkeys(measure for own in each for measure in own)
    }
    hangs_on, sources, region = (node.attributes.pop(name, None) for name in _FILTERS)
    return WrittenSet(
        label,
        node.word("uncertaintyType"),
        [branch.word("branchID") for branch in branches],
        [Node(branch.raw("uncertaintyModel")) for branch in branches],
        weights,
        (hangs_on or "").split(),
        None if sources is None else sources.split(),
        region,
    )
