"""Reads `rock_path = { geology = "..." }` of [sites]: a map on which each path's share of rock is measured."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats import tables
from ..formats.files import Files
from ..gmm.inputs import INPUTS
from ..gmm.usc.rock_path import OverGeology, RockMap
from ..settings import Section
from ..sites.sites import Sites
from .model_choice import ByRegion

_FINEST, _MOST_NODES = 0.002, 1_000_000  # degrees; of the grid onto which the map is sampled


def is_asked(sites: Mapping[str, Any]) -> bool:
    return isinstance(given := sites.get("rock_path"), Mapping) and "geology" in given


def over_geology(weighted: ByRegion) -> ByRegion:
    if not any("rock_path" in model.inputs for own in weighted.values() for model, _ in own):
        raise InputError("[sites]: rock_path is used only by tables of the third generation")
    return {
        region: [(OverGeology(model) if "rock_path" in model.inputs else model, weight) for model, weight in own]
        for region, own in weighted.items()
    }


def read_map(given: Mapping[str, Any], sites: Sites, reach: float, files: Files) -> RockMap:
    """Over all that lies within a reach of the sites, in km."""
    from ..formats.maps import sample_map

    keys, spec = Section(given, ("geology", "variable", "fill", *tables.FILE_KEYS)), INPUTS["geology"]
    lon, lat = sites.positions()
    lon, margin = (lon - lon.flat[0] + 180) % 360 - 180 + lon.flat[0], reach / 111
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    margin = min(margin / math.cos(math.radians(min(max(-south, north), 85))), 90)
    west, east = lon.min() - margin, lon.max() + margin
    step = max(math.sqrt((east - west) * (north - south) / _MOST_NODES), _FINEST)
    nodes = np.meshgrid(np.arange(west, east + step, step), np.arange(south, north + step, step).clip(-90, 90))
    classes = sample_map(files, keys.text("geology"), keys, spec, *nodes)[0]
    if "fill" in keys:
        classes = np.where(np.isnan(classes), spec.encode(keys.number("fill")), classes)
    spec.encode(classes[~np.isnan(classes)])
    return RockMap(classes / 2, float(west), float(south), step)
