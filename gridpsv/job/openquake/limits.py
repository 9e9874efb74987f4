"""Which ruptures of a job.ini count: its limits on distance and magnitude, and its filters of sources."""

import difflib
from collections.abc import Collection
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...formats.nrml.declarations import KINDS
from ...settings import REQUIRED, Section, is_number
from ...sources.conventions import Reach

_ALL_MAGNITUDES = (2.5, 10.2)  # that one maximum_distance covers
_MAGDIST = [(3, 0), (6, 150), (10, 600)]  # what OpenQuake means by that word
_BY_REGION = ("maximum_distance", "minimum_magnitude", "pointsource_distance", "ps_grid_spacing")


def _given(ini: Ini, key: str, default: Any = REQUIRED) -> dict[str, Any]:
    if key.endswith("distance") and ini.text(key, "") == "magdist":
        return {"default": _MAGDIST}
    return ini.by_region(key, default)


def read_reach(ini: Ini, region: str, files: Files) -> Reach:
    every = _given(ini, "maximum_distance")
    if not {region, "default"} & every.keys():
        files.warnings.append(f"maximum_distance has no value for {region!r}, which takes the largest")
        return largest_reach(ini)
    return _reach(every.get(region, every.get("default")))


def largest_reach(ini: Ini) -> Reach:
    return max(map(_reach, _given(ini, "maximum_distance").values() or [None]), key=lambda reach: reach.most)


def _reach(given: Any) -> Reach:
    pairs = [(magnitude, given) for magnitude in _ALL_MAGNITUDES] if is_number(given) else given
    if not (
        isinstance(pairs, list | tuple)
        and len(pairs) > 1
        and all(isinstance(own, list | tuple) and len(own) == 2 for own in pairs)
    ):
        raise InputError("maximum_distance must be a number, a list of (magnitude, distance) pairs, or a dict of these")
    magnitudes, distances = (
        Section({"maximum_distance": own}, ["maximum_distance"]).numbers("maximum_distance", low=0, high=2000)
        for own in zip(*pairs)
    )
    if (np.diff(magnitudes) <= 0).any() or not distances.any():
        raise InputError("the magnitudes of maximum_distance must rise, and some distance must be above 0")
    return Reach(tuple(distances.tolist()), tuple(magnitudes.tolist()))


def least_magnitude(ini: Ini, region: str) -> float:
    """As in OpenQuake, a region that minimum_magnitude does not list takes the least value there."""
    listed = [by_region(ini, "minimum_magnitude", each, 0) for each in _given(ini, "minimum_magnitude", 0)]
    return by_region(ini, "minimum_magnitude", region, min(listed, default=0))


def by_region(ini: Ini, key: str, region: str, default: float) -> float:
    every = _given(ini, key, default)
    given = every.get(region, every.get("default", default))
    if (
        key == "pointsource_distance"
        and isinstance(given, list)
        and all(isinstance(own, tuple) and own for own in given)
    ):
        given = [own[-1] for own in given]  # older jobs give it by magnitude; the largest keeps the most detail
    return float(Section({key: given}, [key]).numbers(key, low=0).max())


def check_regions(ini: Ini, known: Collection[str], files: Files) -> None:
    """Warn of each region that a key names, and that neither the sources nor the models have."""
    named = {key: list(_given(ini, key)) for key in _BY_REGION if key in ini and key in ini.read}
    named |= {key: _regions_in(ini, key) for key in ("discard_trts", "keep_trt") if key in ini.read}
    for key, regions in named.items():
        for region in (region for region in regions if region not in (*known, "default", "*")):
            files.warnings.append(f"{key} names the region {region!r}, which the job lacks. {suggest(region, known)}")


def _regions_in(ini: Ini, key: str) -> list[str]:
    return [name.strip() for name in ini.text(key, "").split(",") if name.strip()]


class SourceFilter:
    """Says which sources are wanted, and remembers all that it was asked of."""

    def __init__(self, ini: Ini) -> None:
        self._prefixes, self._kinds = ini.words("source_id"), ini.words("source_nodes")
        self._only, self._discarded = ini.text("keep_trt", None), _regions_in(ini, "discard_trts")
        self._ids, self.regions = set[str](), set[str]()
        self.sampled_regions = set[str]()  # OpenQuake draws a model for each, although a filter may leave it no source

    def keeps_in_tree(self, source_id: str) -> bool:
        """Only a lone source_id reduces OpenQuake's logic tree; other filters act after it is sampled."""
        return len(self._prefixes) != 1 or source_id.startswith(self._prefixes[0])

    def __call__(self, kind: str, source_id: str, region: str) -> bool:
        self.regions.add(region)
        if self.keeps_in_tree(source_id) and region not in self._discarded:
            self.sampled_regions.add(region)
        if self._prefixes:
            self._ids.add(source_id)
        return (
            source_id.startswith(tuple(self._prefixes) or "")
            and kind in (self._kinds or [kind])
            and region not in self._discarded
            and self._only in (None, region)
        )

    def unmatched(self) -> list[str]:
        """Warnings of what it names in vain."""
        found = []
        for prefix in self._prefixes:
            if not any(each.startswith(prefix) for each in self._ids):
                nearest = difflib.get_close_matches(prefix, self._ids, 5, 0)
                found.append(
                    f"source_id names {prefix!r}, and no source's id starts so. The nearest: {', '.join(nearest)}"
                )
        for kind in (kind for kind in self._kinds if kind not in KINDS):
            found.append(f"source_nodes names {kind!r}, which is no kind of source. {suggest(kind, KINDS)}")
        return found
