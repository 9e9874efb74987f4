"""Which ruptures of a job.ini count: its limits on distance and magnitude, and its filters of sources."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...formats.nrml.declarations import Filter
from ...settings import Section, is_number
from ...sources.conventions import Reach

_ALL_MAGNITUDES = (2.5, 10.2)  # that one maximum_distance covers


def read_reach(ini: Ini, region: str, files: Files) -> Reach:
    every = ini.literal("maximum_distance")
    if isinstance(every, dict) and every and not {region, "default"} & every.keys():
        files.warnings.append(f"maximum_distance has no value for {region!r}, which takes the largest")
        return largest_reach(ini)
    return _reach(ini.by_region("maximum_distance", region, None))


def largest_reach(ini: Ini) -> Reach:
    every = ini.literal("maximum_distance")
    return max(map(_reach, every.values() if isinstance(every, dict) else [every]), key=lambda own: own.most)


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


def by_region(ini: Ini, key: str, region: str, default: float) -> float:
    given = ini.by_region(key, region, default)
    if (
        key == "pointsource_distance"
        and isinstance(given, list)
        and all(isinstance(own, tuple) and own for own in given)
    ):
        given = [own[-1] for own in given]  # older jobs give it by magnitude; the largest keeps the most detail
    return float(Section({key: given}, [key]).numbers(key, low=0).max())


def read_filter(ini: Ini) -> Filter:
    prefixes, kinds, only = tuple(ini.words("source_id")) or "", ini.words("source_nodes"), ini.text("keep_trt", None)
    discarded = {own.strip() for own in ini.text("discard_trts", "").split(",")} - {""}

    def wanted(kind: str, name: str, region: str) -> bool:
        return (
            name.startswith(prefixes)
            and kind in (kinds or [kind])
            and region not in discarded
            and only in (None, region)
        )

    return wanted
