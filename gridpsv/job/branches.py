"""Joins a job's branches of sources and of models into regions to sum, and the statistics of their terms."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..blocks.limits import check_memory
from ..blocks.plan import Variable
from ..errors import InputError
from ..gmm.base import Model
from ..psha.calculation import Region
from ..psha.layout import Outputs
from ..psha.logic_tree.statistics import Paths, Statistics
from ..psha.logic_tree.tree import SKIPPED, BranchSet, Drawn, Part, Path, Terms, Tree, every_path, sample, shares
from ..psha.settings import Wanted
from ..sources.conventions import Reach
from ..sources.kinds import Source

MAX_VARIANTS = 5000  # in a region


class Bundle(NamedTuple):
    """Sources of one region on which the same branch sets act."""

    region: str
    sources: Callable[[Hashable], Sequence[Source]]  # of a variant
    variant: Callable[[Path], Hashable] = lambda path: None
    sets: frozenset[int] = frozenset()
    given_by: frozenset[tuple[int, int]] = frozenset()  # they exist only on these branches; or on all


class RegionModels(NamedTuple):
    """A region's ground motion."""

    choice: BranchSet
    branches: Sequence[Sequence[tuple[Model, float]]]  # the rates of each are a weighted sum over one or more models
    reach: Reach

    @property
    def models(self) -> list[Model]:
        return [model for own in self.branches for model, _ in own]


@dataclass
class _Terms:
    """A term is a region, one of its models and a tag. A bundle's variant gets a tag when a path first meets it."""

    bundles: Sequence[Bundle]
    motions: Mapping[str, RegionModels]
    tags: dict[str, dict[tuple[int, Hashable], int]] = field(default_factory=dict)

    def of(self, number: int, choice: int, path: Path) -> Terms:
        bundle = self.bundles[number]
        tags, branches = self.tags.setdefault(bundle.region, {}), self.motions[bundle.region].branches
        if (tag := tags.setdefault((number, bundle.variant(path)), len(tags))) >= MAX_VARIANTS:
            raise InputError(f"the logic tree makes over {MAX_VARIANTS:,} variants of the sources; sample fewer paths")
        first = sum(map(len, branches[: path[choice]]))
        return [((bundle.region, first + k, tag), share) for k, (_, share) in enumerate(branches[path[choice]])]

    def regions(self) -> list[Region]:
        found = []
        for name, own in ((name, own) for name, own in self.motions.items() if name in self.tags):
            each = [self.bundles[number].sources(variant) for number, variant in self.tags[name]]
            tags = [tag for tag, sources in enumerate(each) for _ in sources]
            found.append(Region(name, [s for sources in each for s in sources], own.models, tags, len(each), own.reach))
        return found


def _draw(sets: Sequence[BranchSet], of_sources: int, wanted: Wanted) -> Drawn:
    """The paths through the sources are sorted by their names, and paired in turn with those through the models."""
    sources = sample(sets[:of_sources], wanted.samples, wanted.seed, wanted.sampling)
    models = sample(sets[of_sources:], wanted.samples, wanted.seed + 1, wanted.sampling)
    order = np.argsort(["~".join(_names(sets, path)) for path in sources.branches.tolist()], kind="stable")
    _, same, counts = np.unique(sources.branches, axis=0, return_inverse=True, return_counts=True)
    repeats = counts[same.ravel()] if wanted.sampling.startswith("late") else 1  # each then weighs as all its repeats
    weights = (sources.weights * repeats)[:, order] * models.weights
    return Drawn(np.hstack([sources.branches[order], models.branches]), weights / weights.sum())


def _names(sets: Sequence[BranchSet], path: Sequence[int]) -> list[str]:
    return ["." if branch == SKIPPED else own.names[branch] for own, branch in zip(sets, path)]


def _listed(sets: Sequence[BranchSet], drawn: Drawn | None, merged: bool) -> tuple[Drawn, Array]:
    """The paths, and how often each was drawn."""
    if not drawn:
        try:
            drawn = every_path(sets)
        except InputError as error:
            raise InputError(f"quantiles and realizations need a list of paths, but {error}; sample it") from None
    elif merged:
        paths, index, counts = np.unique(drawn.branches, axis=0, return_inverse=True, return_counts=True)
        return Drawn(paths, np.bincount(index.ravel(), drawn.weights[0])[None]), counts
    return drawn, np.ones(len(drawn.branches), int)


def _by_model(
    regions: Sequence[Region], motions: Mapping[str, RegionModels], mean: Array
) -> tuple[Array, list[str], Array]:
    """The hazard with each model in place of its region's mean; and the models' names and weights."""
    each = [(region, k) for region in regions for k in range(len(region.models))]
    weights = np.concatenate([motions[region.name].choice.weights[0] for region in regions])
    model = np.repeat(np.arange(len(each)), [region.tag_count for region, _ in each])
    names = np.array([region.name for region, _ in each])
    rows = mean * np.where(
        names[:, None] == names[model], (np.arange(len(each))[:, None] == model) / weights[:, None], 1
    )
    return rows, [f"{region.name}: " * (len(regions) > 1) + region.models[k].name for region, k in each], weights


def join(
    source_sets: Sequence[BranchSet], bundles: Sequence[Bundle], motions: Mapping[str, RegionModels], wanted: Wanted
) -> tuple[list[Region], Outputs]:
    sets, terms = [*source_sets, *(own.choice for own in motions.values())], _Terms(bundles, motions)
    choice = {name: k for k, name in enumerate(motions, len(source_sets))}
    parts = [
        Part(
            own.sets | {choice[own.region]} | {k for k, _ in own.given_by},
            partial(terms.of, number, choice[own.region]),
            own.given_by,
        )
        for number, own in enumerate(bundles)
    ]
    tree, drawn = Tree(sets, parts), _draw(sets, len(source_sets), wanted) if wanted.samples else None
    mean, paths = tree.mean(drawn), None
    if wanted.lists_paths:
        listed, counts = _listed(sets, drawn, not (wanted.realizations or wanted.numbered))
        each = [tree.terms(dict(enumerate(path))) for path in listed.branches.tolist()]
    regions = terms.regions()
    keys = ((own.name, k, tag) for own in regions for k in range(len(own.models)) for tag in range(own.tag_count))
    numbers: dict[Hashable, int] = {key: number for number, key in enumerate(keys)}
    root = mean(numbers.__getitem__)
    weights, branches = root.linear(len(numbers)), np.empty((0, len(numbers)))
    if wanted.lists_paths:
        check_memory(24 * len(each) * len(numbers), "Sample fewer paths.", "the list of paths")
        used, table = shares(each, numbers.__getitem__)
        paths = Paths(np.zeros((len(each), len(numbers))), listed.weights, counts)
        paths.shares[:, used] = table.T
    if wanted.realizations and paths:
        varied = [k for k, own in enumerate(sets) if len(own.names) > 1] or [len(sets) - 1]
        names = [" + ".join(_names([sets[k] for k in varied], path[varied].tolist())) for path in listed.branches]
        names = [f"{k}: {name}" for k, name in enumerate(names)] if len(set(names)) < len(names) else names
        branches, own_weights, what = paths.shares, listed.weights[0], "path through the logic tree"
    elif wanted.by_model and any(len(region.models) > 1 for region in regions):
        (branches, names, own_weights), what = _by_model(regions, motions, weights[0]), "ground-motion model"
    groups, coords, end = {}, {}, 1 + len(branches)
    if len(branches):
        groups["branch"] = slice(1, end)
        coords["branch"] = Variable(("branch",), np.array(names), {"long_name": what})
        coords["weight"] = Variable(("branch",), own_weights, {"long_name": f"weight of the {what}", "units": "1"})
    if len(wanted.quantiles):
        groups["quantile"] = slice(end, None)
        about = {"long_name": "quantile over the logic tree", "units": "1"}
        coords["quantile"] = Variable(("quantile",), np.array(wanted.quantiles), about)
    attrs: dict[str, object] = (
        {"mean_of": "probabilities" if wanted.years else "rates"} if len(numbers) > len(regions) else {}
    )
    attrs |= {"sampled_paths": wanted.samples} if wanted.samples else {}
    attrs |= {"source_branch_sets": count} if (count := sum(len(own.names) > 1 for own in source_sets)) else {}
    return regions, Outputs(
        Statistics(root, weights, branches, wanted.years, wanted.quantiles, paths), groups, coords, attrs
    )
