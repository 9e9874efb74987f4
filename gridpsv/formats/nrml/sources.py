"""Builds sources from NRML's declarations."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, Refusals
from ...sources.area import Area, Outline
from ...sources.conventions import Conventions, Spacing
from ...sources.kinds import Fault, Listed, Meshed, Planes, Points, Source
from ...sources.mesh import CLOUD, PLANE
from ...sources.recurrence import Rates
from ...sources.sections import Spans
from ..files import Files, Name
from .declarations import Declaration, Ruptures, read_model
from .rates import binned
from .shapes import Epicentres, Spacings, Surfaced

_AS_POISSON = 1e-3  # a rupture counts as Poisson if that errs by less than this share


@dataclass(frozen=True)
class Builder:
    spacings: Spacings
    sections: Mapping[str, Surfaced]
    meshed: bool = False  # simple faults too; else their ruptures keep their exact sizes
    conventions: Conventions = field(default_factory=Conventions)
    years: float | None = None  # in which listed ruptures have their probabilities, if the file does not say
    poisson: bool = False  # take a multi-fault source's ruptures as Poisson, with the same chance of none
    split: bool = True  # unless areas and grids are split into points, they keep their detail at any distance
    kept: Callable[[Rates], Rates] = lambda rates: rates  # what counts of a source's magnitudes

    def build(self, declarations: Sequence[Declaration], refusals: Refusals, where: object) -> list[Source | Area]:
        """Lone points that are alike in kind become one source."""
        batches: dict[Any, list[Declaration]] = defaultdict(list)
        for k, own in enumerate(declarations):
            plain = own.kind == "pointSource" and own.ratios is None and own.shape.dip_shares is None
            alike = plain and (own.shape.depths[1].tobytes(), own.shape.planes.weights.tobytes())
            batches[(own.region, own.size, alike) if alike else k].append(own)
        found: list[Source | Area] = []
        for batch in batches.values():
            try:
                found += self._sources(batch)
            except InputError:
                for own in batch:  # one by one, to name those at fault
                    with refusals.noting(f"{where}: source {own.name!r}"):
                        found += self._sources([own])
        return found

    def _rates(self, own: Declaration) -> Rates:
        assert own.law is not None
        return self.kept(binned(own.law, self.spacings.magnitude))

    def _sources(self, batch: Sequence[Declaration]) -> Sequence[Source | Area]:
        own = batch[0]
        if own.ratios and own.size:  # a source for each aspect ratio
            magnitudes, every = self._rates(own)
            ratios = np.interp(magnitudes, *own.ratios)
            parts = (
                (Rates(magnitudes, every * (ratios == ratio)), replace(own.size, aspect_ratio=ratio))
                for ratio in np.unique(ratios).tolist()
            )
            return [self._sources([replace(own, law=law, size=size, ratios=None)])[0] for law, size in parts]
        if isinstance(own.shape, Epicentres):
            return [self._at_points(batch)]
        if isinstance(own.shape, Ruptures):
            return self._listed(own)
        rates = self._rates(own)
        if isinstance(own.shape, list):
            meshes = [surface.mesh(self.spacings) for surface in own.shape]
            if len(meshes) == 1 and meshes[0].kind not in (PLANE, CLOUD):
                return [Meshed(own.name, meshes[0], *rates, own.rake, None, own.region)]
            spans, each = Spans.of(meshes, [range(len(meshes))]), np.zeros(rates.rates.size, int)
            return [Listed(own.name, spans, each, *rates, each + own.rake, region=own.region)]
        assert own.size
        if own.kind == "simpleFaultSource" and not self.meshed and own.hypocentres is None:
            return [Fault(own.name, own.shape.surface, *rates, own.rake, own.size, own.region)]
        mesh = own.shape.mesh(self.spacings, own.size.aspect_ratio if own.kind == "kiteFaultSource" else None)
        return [Meshed(own.name, mesh, *rates, own.rake, own.size, own.region, own.hypocentres)]

    def _at_points(self, batch: Sequence[Declaration]) -> Points | Area:
        first, shapes, each = batch[0], [own.shape for own in batch], [self._rates(own) for own in batch]
        magnitudes, rates = np.atleast_2d(*each[0]) if len(each) == 1 else _stacked(each)

        def rows(values: Sequence[Any]) -> Array:
            table = np.array(values).reshape(len(values), -1)
            return table[:1] if (table == table[0]).all() else table

        places = np.concatenate([own.places for own in shapes])[: 1 if shapes[0].outline else None]
        planes = Planes(shapes[0].planes.weights, *(rows([own.planes[k] for own in shapes]) for k in (1, 2, 3)))
        depths, upper, lower = (
            rows(values) for values in zip(*((own.depths[0], own.upper, own.lower) for own in shapes))
        )
        conventions = self.conventions
        if not (self.split or first.kind == "pointSource"):
            conventions = conventions._replace(mean_beyond=np.inf, farthest=np.inf)
        elif planes.weights.size * shapes[0].depths[1].size == 1:
            conventions = conventions._replace(mean_beyond=np.inf)
        assert first.size
        points = Points(
            [own.name for own in batch],
            places[:, 0].copy(),
            places[:, 1].copy(),
            magnitudes,
            rates,
            depths,
            shapes[0].depths[1],
            planes,
            first.size,
            upper,
            lower,
            first.region,
            conventions,
            shapes[0].dip_shares,
        )
        if not shapes[0].outline:
            return points
        if (spacing := shapes[0].spacing or self.spacings.area) is None:
            raise InputError("area_source_discretization is missing")
        return Area(Outline([[shapes[0].places]], orthographic=True), spacing, points, shapes[0].grids)

    def _listed(self, own: Declaration) -> list[Listed]:
        """Those ruptures that are as good as Poisson, and the others."""
        given: Ruptures = own.shape
        if (years := self.years or given.years) is None or not years > 0:
            raise InputError("its probabilities need the investigation_time of the <sourceModel>")
        if given.years not in (None, years):
            raise InputError(
                f"its probabilities are for {given.years:g} years, and the investigation_time is {years:g}"
            )
        sectioned, number = own.kind == "multiFaultSource", dict[Any, int]()
        parts = [[number.setdefault(key, len(number)) for key in keys] for keys in given.surfaces]
        for key in (key for key in number if sectioned and key not in self.sections):
            raise InputError(f"no <geometryModel> has the section {key!r}")
        spacings = self.spacings._replace(complex=self.spacings.rupture)  # as OpenQuake has it for a listed rupture
        meshes = [(self.sections[key] if sectioned else key).mesh(spacings) for key in number]
        events = -np.log1p(-np.minimum(given.occurrences[:, 1:].sum(axis=1), 1 - 1e-16))
        mean = given.occurrences @ np.arange(given.occurrences.shape[1])
        poisson = (np.abs(events - mean) <= _AS_POISSON * mean) & (mean < 0.01) | (self.poisson and sectioned)
        magnitudes, rates = self.kept(Rates(given.magnitudes, events / years))
        return [
            Listed(
                own.name,
                Spans.of(meshes, [parts[k] for k in some], sectioned),
                np.arange(some.size),
                magnitudes[some],
                rates[some],
                given.rakes[some],
                None if given.hypocentres is None else given.hypocentres[some],
                None if plain else given.occurrences[some],
                years,
                own.region,
            )
            for plain in (True, False)
            if (some := np.flatnonzero((poisson == plain) & (rates > 0))).size
        ]


def _stacked(each: Sequence[Rates]) -> tuple[Array, Array]:
    """[point, magnitude]. A short row ends in rates of 0."""
    counts = np.array([own.rates.size for own in each])
    at = counts.cumsum()[:, None] - counts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    magnitudes, rates = (np.concatenate(values)[at] for values in zip(*each))
    return magnitudes, rates * (np.arange(counts.max()) < counts[:, None])


def read_nrml(
    files: Files, name: Name, spacing: Spacing, encoding: str | None, sections: Name | None = None
) -> list[Source | Area]:
    """For a job of our own. `sections` is the file of a multi-fault source's <geometryModel>."""
    refusals, spacings = Refusals(), Spacings(spacing.magnitude, spacing.area, spacing.rupture, spacing.rupture)
    model = read_model(files, name, spacings, refusals, encoding)
    if model.sections:
        raise InputError(f'{name} holds sections; name it beside their multi-fault source, as sections = "{name}"')
    known = read_model(files, sections, spacings, refusals, encoding).sections if sections else {}
    sources = Builder(spacings, known).build(model.declarations, refusals, name)
    refusals.check()
    return sources
