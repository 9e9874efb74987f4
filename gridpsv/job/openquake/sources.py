"""The sources of a job.ini, and its logic tree of them."""

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...blocks.limits import check_memory
from ...errors import InputError, Refusals, located, suggest
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...formats.nrml import uncertainties
from ...formats.nrml.declarations import Declaration, read_model
from ...formats.nrml.shapes import Spacings, Surfaced
from ...formats.nrml.sources import Builder
from ...formats.nrml.trees import WrittenSet, read_tree
from ...psha.logic_tree.tree import SKIPPED, BranchSet
from ...sites.sites import Sites
from ...sources.area import BYTES_A_POINT, Area
from ...sources.checks import check_places
from ...sources.conventions import Conventions, Reach
from ...sources.distances import EARTH_RADIUS, unit_vectors
from ...sources.kinds import Listed, Meshed, Points, Source
from ...sources.recurrence import Rates
from ..branches import Bundle
from .limits import SourceFilter, by_region, least_magnitude

_FEW_SITES = 10
_MOST_RUPTURES = 20_000_000  # of one fault


def _spacings(ini: Ini) -> Spacings:
    rupture = ini.positive("rupture_mesh_spacing", 5.0, 500)
    return Spacings(
        ini.positive("width_of_mfd_bin", None, 10),
        ini.positive("area_source_discretization", None, 5000),
        rupture,
        ini.positive("complex_fault_mesh_spacing", rupture, 500),
    )


def _reduced(written: list[WrittenSet], wanted: SourceFilter) -> list[WrittenSet]:
    """Without the sets that act only on sources that OpenQuake takes out of its tree, and so draws nothing for."""
    hung_on = {name for each in written for name in each.branches}
    return [
        each
        for each in written
        if not each.sources or any(map(wanted.keeps_in_tree, each.sources)) or hung_on & set(each.names)
    ]


class _Changes(NamedTuple):
    """A set that changes sources."""

    written: WrittenSet
    each: Sequence[uncertainties.Change]

    def acts_on(self, source: Declaration) -> bool:
        own = self.written
        return (own.sources is None or source.id in own.sources) and own.region in (None, source.region)


@dataclass
class SourceTree:
    ini: Ini
    files: Files
    wanted: SourceFilter
    sets: list[BranchSet] = field(default_factory=list)
    changes: dict[int, _Changes] = field(default_factory=dict)
    given_by: dict[str, set[tuple[int, int]]] = field(default_factory=dict)  # the branches that name each file
    declared: dict[str, list[Declaration]] = field(default_factory=dict)
    sections: dict[str, Surfaced] = field(default_factory=dict)

    @classmethod
    def read(cls, ini: Ini, files: Files, refusals: Refusals) -> "SourceTree":
        tree = cls(ini, files, SourceFilter(ini))
        if "source_model_logic_tree_file" not in ini and "source_model_file" in ini:
            tree.sets, tree.given_by = [BranchSet.of(["b1"], [1])], {ini.text("source_model_file"): {(0, 0)}}
        else:
            with located(name := ini.text("source_model_logic_tree_file")):
                written = read_tree(files, name)
            if ini.whole("number_of_logic_tree_samples", 0):
                written = _reduced(written, tree.wanted)
            for own in written:
                with refusals.noting(f"{name}: branch set {own.id!r}"):
                    tree._add(own, written, Path(name).parent)
        spacings, whole = _spacings(ini), "smlt_branch" not in ini
        for name in tree.given_by:
            model = read_model(files, name, spacings, refusals, wanted=tree.wanted)
            tree.declared[name], whole = model.declarations, whole and not model.left_out
            files.unused += [f"{name}: {model.left_out:,} sources that the job's filters leave out"] * bool(
                model.left_out
            )
            for key in tree.sections.keys() & model.sections.keys():
                refusals.note(name, f"another file has a section {key!r} too")
            tree.sections |= model.sections
        if whole and not len(refusals):
            with refusals.noting(""):
                tree._check_filters()
        files.warnings += tree.wanted.unmatched() + tree._counted_twice()
        return tree

    def _counted_twice(self) -> list[str]:
        """Warnings of sources with one id and name, in files that a path through the tree takes together."""
        found, labels = [], {name: {(each.id, each.name) for each in own} for name, own in self.declared.items()}
        for one, other in itertools.combinations(labels, 2):
            pairs = itertools.product(self.given_by[one], self.given_by[other])
            if any(self._on_one_path(*sorted(pair)) for pair in pairs) and (both := labels[one] & labels[other]):
                found.append(
                    f"{one} and {other} both hold {len(both):,} sources with the same id and name, such as "
                    f"{min(both)[0]!r}. Each is counted twice"
                )
        return found

    def _on_one_path(self, earlier: tuple[int, int], later: tuple[int, int]) -> bool:
        """Each is a set and a branch."""
        if earlier[0] == later[0]:
            return earlier == later
        return not self.sets[later[0]].after or earlier in self.sets[later[0]].after

    def _add(self, own: WrittenSet, written: Sequence[WrittenSet], folder: Path) -> None:
        k, weights = len(self.sets), own.weights[""]
        known = {name: (j, branch) for j in range(k) for branch, name in enumerate(written[j].names)}
        self.sets.append(
            BranchSet.of(own.names, weights, frozenset(known[name] for name in own.branches if name in known))
        )
        for name in (name for name in own.branches if name not in known):
            raise InputError(f"applyToBranches names {name!r}, which no earlier set has. {suggest(name, known)}")
        if (own.kind == "sourceModel") != (k == 0) or len(own.weights) > 1:
            raise InputError("the first set, and no other, must be a sourceModel; and none has weights by imt")
        if not k and (only := self.ini.text("smlt_branch", None, own.names)):
            weights = 1.0 * (np.array(own.names) == only)
            self.sets[0] = BranchSet.of(own.names, weights)
        if own.kind in uncertainties.OF_FILES:
            for branch in np.flatnonzero(weights).tolist():
                for name in own.models[branch].text.split():
                    self.given_by.setdefault(os.path.normpath(folder / name), set()).add((k, branch))
                own.models[branch].finish()
        else:
            uncertainties.check_kind(own.kind)
            self.changes[k] = _Changes(own, [uncertainties.read_change(own.kind, node) for node in own.models])
            for j in self._gaps(k)[:1]:
                self.files.warnings.append(
                    f"as in OpenQuake, the branch set {own.id!r} changes nothing on paths that skip {written[j].id!r}"
                )

    def _check_filters(self) -> None:
        every = [own for declarations in self.declared.values() for own in declarations]
        ids, regions = {own.id for own in every}, {own.region for own in every}
        for own in (changes.written for changes in self.changes.values()):
            for name in (name for name in own.sources or () if name not in ids):
                raise InputError(f"branch set {own.id!r} acts on the source {name!r}, and no source has that id")
            if own.region not in (None, *regions):
                raise InputError(
                    f"branch set {own.id!r} acts on a region without sources. {suggest(own.region, regions)}"
                )

    @property
    def regions(self) -> list[str]:
        """Those that have sources left."""
        return list(dict.fromkeys(own.region for each in self.declared.values() for own in each))

    def bundles(self, reaches: Mapping[str, Reach], sites: Sites, refusals: Refusals) -> list[Bundle]:
        """They build their sources when asked, and note what is wrong with them."""
        ini, groups = self.ini, defaultdict(list)
        for name, each in self.declared.items():
            for own in each:
                groups[
                    name, own.region, tuple(k for k, changes in self.changes.items() if changes.acts_on(own))
                ].append(own)
        common = Builder(
            _spacings(ini),
            self.sections,
            True,
            years=ini.positive("investigation_time", None),
            poisson=ini.flag("infer_occur_rates"),
        )
        near = _Neighbourhood(sites, ini)
        builders = {region: self._builder(common, region, reach) for region, reach in reaches.items()}

        def sources(key: Any, variant: Any) -> list[Source]:
            (name, region, sets), changed = key, []
            for own in groups[key]:
                with refusals.noting(f"{name}: source {own.name!r}"):
                    for k, branch in zip(sets, variant):
                        with located(f"branch {self.sets[k].names[branch]!r}"):
                            own = own if branch == SKIPPED else self.changes[k].each[branch](own)
                    changed += [own] * near.may_reach(own, reaches[region])
            found: list[Source] = []
            for source in builders[region].build(changed, refusals, name):
                with refusals.noting(
                    f"{name}: source {(source.whole if isinstance(source, Area) else source).names[0]!r}"
                ):
                    found += near.part_of(source, reaches[region])
            return found

        def variant(sets: Sequence[int], path: Mapping[int, int]) -> Hashable:
            return tuple(SKIPPED if any(path[j] == SKIPPED for j in self._gaps(k)) else path[k] for k in sets)

        return [
            Bundle(
                key[1],
                partial(sources, key),
                partial(variant, key[2]),
                frozenset(j for k in key[2] for j in (k, *self._gaps(k))),
                frozenset(self.given_by[key[0]]),
            )
            for key in groups
            if key[1] in reaches
        ]

    def _gaps(self, k: int) -> list[int]:
        """The sets whose skipping undoes set k. Once a path has skipped a set and gone on to one that hangs on every
        branch, OpenQuake changes no more of its sources."""
        return [j for j in range(k) if self.sets[j].after and not self.sets[j + 1].after]

    def _builder(self, common: Builder, region: str, reach: Reach) -> Builder:
        ini, cell = self.ini, by_region(self.ini, "ps_grid_spacing", region, 0)
        beyond = by_region(ini, "pointsource_distance", region, 40 if cell else 100) + 0.707 * cell
        least, (first, *_, last) = least_magnitude(ini, region), reach.magnitudes
        dropped = f"maximum_distance covers magnitudes {first:g} to {last:g}, so the others of {region!r} are left out"

        def kept(rates: Rates) -> Rates:
            magnitudes = rates.magnitudes.round(3)
            wanted, covered = rates.rates * (magnitudes >= least), (magnitudes >= first) & (magnitudes <= last)
            if (wanted * ~covered).any() and dropped not in self.files.warnings:
                self.files.warnings.append(dropped)
            return Rates(magnitudes, wanted * covered)

        farthest = 1.5 * reach.most  # OpenQuake allows for a rupture's radius, but only up to half the reach
        conventions = Conventions(True, ini.flag("shift_hypo"), beyond if beyond < farthest else math.inf, farthest)
        return replace(common, conventions=conventions, split=ini.flag("split_sources", True), kept=kept)


class _Neighbourhood:
    """Keeps what lies within reach of some site."""

    def __init__(self, sites: Sites, ini: Ini) -> None:
        from scipy.spatial import KDTree

        self._sites, self._ini = KDTree(unit_vectors(sites.lon, sites.lat)), ini
        self._few = sites.lon.size <= ini.whole("max_sites_disagg", _FEW_SITES)

    def _apart(self, vectors: Any, most: float) -> Any:
        """The chord to the nearest site, in km, or inf."""
        return EARTH_RADIUS * self._sites.query(vectors, distance_upper_bound=most / EARTH_RADIUS)[0]

    def may_reach(self, source: Declaration, reach: Reach) -> bool:
        """False for a fault that is so far away that it need not be meshed."""
        surfaces = source.shape if isinstance(source.shape, list) else [source.shape]
        if not isinstance(surfaces[0], Surfaced):
            return True
        places = np.concatenate([np.empty((0, 2)), *(line[:, :2] for own in surfaces for line in own.lines)])
        check_places(*places.T)
        vectors, own = unit_vectors(*places.T), surfaces[0]
        if not len(vectors):
            return True
        across = abs(own.lower / math.tan(math.radians(max(own.dip, 1)))) if own.tag == "simpleFaultGeometry" else 0
        radius = EARTH_RADIUS * np.linalg.norm(vectors - vectors.mean(axis=0), axis=1).max()
        return bool(np.isfinite(self._apart(vectors.mean(axis=0), radius + across + 1.1 * reach.most + 50)))

    def _check_size(self, source: Meshed) -> None:
        count = source.mesh.depth.size * np.count_nonzero(source.rates)
        if source.size is not None and count > _MOST_RUPTURES:
            keys = [key for key in ("rupture_mesh_spacing", "complex_fault_mesh_spacing") if key in self._ini]
            given = ", ".join(f"{key} = {self._ini.text(key)}" for key in keys) or "the mesh"
            raise InputError(f"{given} gives it up to {count:.3g} ruptures; the limit is {_MOST_RUPTURES:,}")

    def part_of(self, source: Source | Area, reach: Reach) -> list[Source]:
        if isinstance(source, Area):
            check_memory(BYTES_A_POINT * source.most_points, "Use a larger area_source_discretization.", "its grid")
            source = source.gridded()
        if not source.rates.any():
            return []
        if isinstance(source, Meshed | Listed):
            meshes = [source.mesh] if isinstance(source, Meshed) else source.spans.sections
            if all(np.isinf(self._apart(own.centre, own.radius + 1.1 * reach.most)) for own in meshes):
                return []
            if isinstance(source, Meshed):
                self._check_size(source)
                source.floated()  # it may refuse a magnitude
            return [source]
        assert isinstance(source, Points)
        apart = self._apart(unit_vectors(source.lon, source.lat), 1.1 * reach.most + source.longest_rupture)
        if not (within := np.isfinite(apart)).any():
            return []
        source = source if within.all() else source.only(within)
        if not self._few or math.isinf(source.conventions.mean_beyond):
            return [source]
        # With few sites, one that is near a point keeps its detail for all of them.
        detailed = apart[within, None] <= source.detailed_within(source.magnitudes, reach)
        parts = replace(source, conventions=source.conventions._replace(mean_beyond=math.inf)), source.averaged()
        masks = [(detailed, detailed.any(axis=1)), (~detailed, ~detailed.all(axis=1))]
        return [
            replace(own, rates=own.rates * mask).only(some) for own, (mask, some) in zip(parts, masks) if some.any()
        ]
