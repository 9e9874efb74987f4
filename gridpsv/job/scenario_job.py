"""Reads the parts of a scenario job into a plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..blocks.plan import Plan
from ..cube.axes import axis_values
from ..cube.plan import float_type
from ..errors import InputError, located
from ..formats import coordinates, labelled
from ..formats.files import Files
from ..formats.source_records import UNITS
from ..gmm.inputs import COMPONENT, DAMPING, MAGNITUDE, PERIOD, PROBABILITY
from ..psha.calculation import takes_hypocentres_alone
from ..psha.checks import check_models
from ..psha.logic_tree.tree import BranchSet
from ..psha.scenario import Asked, plan_scenario
from ..psha.settings import MAX_PER_SITE, Wanted
from ..settings import Section
from ..sources import ruptures, source_keys
from ..sources.conventions import Reach, Spacing
from ..sources.kinds import Fault, Points, Source
from ..sources.rupture_size import WHOLE, RuptureSize
from .branches import Bundle, RegionModels, join
from .model_choice import ANY_REGION, ByRegion
from .sites import read_sites

_OF_RUPTURE = (
    "lon",
    "lat",
    "focal_depth",
    "strike",
    "rupture_size",
    "aspect_ratio",
    "trace",
    "trace_at",
    "dip_direction",
)
_OF_RUPTURE += ("dip", "rake", "upper_depth", "lower_depth", "tectonic_region", "name", "type")  # type: ignore[assignment]
KEYS = (*_OF_RUPTURE, "magnitude", "probability", "damping", "component", "period", "hypocentre")


def _rupture(keys: Section) -> Source:
    """A fault breaks whole."""
    magnitude = float(MAGNITUDE.encode(keys.number("magnitude")))
    given = {key: value for key, value in keys.values.items() if key in _OF_RUPTURE}
    keys.one_of("trace", "lon")
    for key in ("rupture_size", "aspect_ratio") if "trace" in keys else ():
        if key in keys:
            raise InputError(f"a fault given by its trace breaks whole, so it takes no {key}")
    source, unused = source_keys.build(
        given | {"magnitudes": [magnitude], "rates": [1.0]}, [keys.text("name", "scenario")], Spacing()
    )
    if unused:
        raise InputError(f"this earthquake has no use for {', '.join(sorted(unused))}")
    if isinstance(source, Fault):
        return replace(source, size=RuptureSize(WHOLE))
    assert isinstance(source, Points)
    if ruptures.count(source, 1) > 1:
        raise InputError("a scenario is one earthquake: give one place, depth and plane")
    return source


def plan_job(weighted: ByRegion, sites: Mapping[str, Any], given: Any, files: Files, dtype: Any, ordered: bool) -> Plan:
    with located("[scenario]"):
        keys = Section(given, KEYS)
        keys.values = labelled.in_units(
            keys.values, UNITS | coordinates.UNITS | {"period": "s", "damping": "1", "probability": "1"}
        )
        source = _rupture(keys)
        if ANY_REGION not in weighted:
            keys.text("tectonic_region", choices=list(weighted))
        own = weighted.get(ANY_REGION) or weighted[source.region]
        check_models(models := [model for model, _ in own])
        axes = []
        for spec in (PROBABILITY, DAMPING, COMPONENT, PERIOD):
            default = models[0].inputs.get(spec.name, spec).default
            value = keys.get(spec.name) if default is None else keys.get(spec.name, default)
            for model in models:
                with located(model.name):
                    values = axis_values(model.inputs.get(spec.name, spec), value, ordered)
            axes.append(values)
        if not (axes[0].min() >= 1e-6 and axes[0].max() <= 1 - 1e-9):
            raise InputError("probability must lie from 1e-6 to 1 - 1e-9")
        if (count := np.prod([float(values.size) for values in axes]) * len(models) ** 2) > MAX_PER_SITE:
            raise InputError(f"the axes give {count:.3g} values at each site; the limit is {MAX_PER_SITE:,}")
        hypocentre = keys.text("hypocentre", None, (ruptures.CENTRE, ruptures.CLOSEST))
        if hypocentre and not any(map(takes_hypocentres_alone, models)):
            raise InputError(
                "hypocentre is used only by models that take epicentral or hypocentral distance, and no other"
            )
    with located("[sites]"):
        places = read_sites(sites, models, files)
    choice = BranchSet.of([model.name for model in models], [weight for _, weight in own])
    reach = Reach((min(model.inputs["distance"].high for model in models),))
    motions = {"": RegionModels(choice, [[(model, 1.0)] for model in models], reach)}
    [region], outputs = join([], [Bundle("", lambda _: [source])], motions, Wanted())
    return plan_scenario(region, outputs, places, Asked(*axes, hypocentre=hypocentre), float_type(dtype))  # type: ignore[misc, arg-type]
