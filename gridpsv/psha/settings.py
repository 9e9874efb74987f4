"""The keys of [hazard]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..cube.axes import axis_values
from ..errors import InputError, located
from ..gmm.base import Model
from ..gmm.inputs import COMPONENT, DAMPING, PERIOD, PROBABILITY, Input
from ..settings import Section
from ..sources.conventions import Spacing
from ..sources.ruptures import HYPOCENTRES
from .calculation import takes_hypocentres_alone

KEYS = (
    "period",
    "damping",
    "component",
    "years",
    "poe",
    "return_period",
    "level",
    "truncation",
    "max_distance",
    "magnitude_step",
    "area_spacing",
    "rupture_spacing",
    "hypocentre",
    "method",
    "disaggregation",
    "quantiles",
    "realizations",
    "samples",
    "seed",
)
UNITS = {"period": "s", "damping": "1", "poe": "1", "years": "year", "return_period": "year"} | dict.fromkeys(
    ("max_distance", "area_spacing", "rupture_spacing"), "km"
)
POE = PROBABILITY.but(name="poe", long_name="probability of exceedance in the exposure time")
RETURN_PERIOD = Input("return_period", "return period", "year", high=np.inf, open_ends=True)
MAX_PER_SITE = 2_000_000  # values
MAX_SAMPLES = 1_000_000
_LEVELS = {"g": (0.001, 10), "cm/s": (0.1, 1000)}


class Wanted(NamedTuple):
    """Of a logic tree."""

    quantiles: tuple[float, ...] = ()
    realizations: bool = False  # keep the hazard of each path
    by_model: bool = True  # or else of each model
    samples: int = 0  # 0 takes every path
    seed: int = 42
    sampling: str = "early_weights"
    years: float = 0.0  # see `Statistics.years`
    numbered: bool = False  # something else picks paths by their numbers

    @property
    def lists_paths(self) -> bool:
        return bool(self.quantiles or self.realizations or self.numbered)


@dataclass(frozen=True)
class Settings:
    period: Array
    damping: Array  # these two have no axis if they were given as scalars
    component: Array
    years: float
    poe: Array
    return_period: Array
    level: Array
    truncation: float | None
    max_distance: float
    spacing: Spacing
    hypocentre: str | None
    direct: bool
    disaggregation: Any  # None, its own keys, or a `disaggregation.request.Request`
    tree: Wanted
    pgv_level: Array | None = None  # in cm/s, if peak ground velocity is wanted too


def read(given: Mapping[str, Any], models: Sequence[Model], ordered: bool) -> Settings:
    keys = Section(given, KEYS)
    axes = {}
    for spec in (PERIOD, DAMPING, COMPONENT):
        default = models[0].inputs[spec.name].default
        value = keys.get(spec.name) if default is None else keys.get(spec.name, default)
        for model in models:
            with located(model.name):
                axes[spec.name] = axis_values(model.inputs[spec.name], value, ordered)
    years = keys.positive("years", 50.0, 1e9)
    if "return_period" in keys:
        keys.one_of("poe", "return_period")
        return_period = np.atleast_1d(axis_values(RETURN_PERIOD, keys.get("return_period"), ordered))
        return_period = return_period[::-1].copy() if ordered else return_period
        poe = -np.expm1(-years / return_period)
        if poe.max() == 1:
            raise InputError(
                f"return_period = {return_period.min():g} is too short to be a probability in {years:g} years"
            )
    else:
        poe = np.atleast_1d(axis_values(POE, keys.get("poe", [0.1, 0.02]), ordered))
        return_period = -years / np.log1p(-poe)
    if return_period.max() > 1e14:
        raise InputError(f"a return period of {return_period.max():.3g} years is out of range; allowed: up to 1e14")
    spec = models[0].level
    usual = dict(zip(("start", "stop"), _LEVELS[spec.units])) | {"num": 25, "spacing": "log"}
    level = np.atleast_1d(axis_values(spec, keys.get("level", usual), ordered))
    per_site = np.prod([float(values.size) for values in axes.values()]) * (level.size + poe.size) * len(models)
    if per_site > MAX_PER_SITE:
        raise InputError(f"the axes give {per_site:.3g} values at each site; the limit is {MAX_PER_SITE:,}")
    truncation = keys.number("truncation", None, low=0)
    rough = truncation is not None and truncation < 1
    method = keys.text("method", "direct" if rough else "fast", ("fast", "direct"))
    if rough and method == "fast":
        raise InputError(f'truncation = {truncation:g} leaves steps in the curves, which need method = "direct"')
    hypocentre = keys.text("hypocentre", None, HYPOCENTRES)
    if hypocentre and not any(map(takes_hypocentres_alone, models)):
        raise InputError("hypocentre is used only by models that take epicentral or hypocentral distance, and no other")
    usual_spacing = Spacing()
    disaggregation = keys.get("disaggregation", False)
    return Settings(
        np.atleast_1d(axes["period"]),
        axes["damping"],
        axes["component"],
        years,
        poe,
        return_period,
        level,
        truncation,
        _max_distance(keys, models),
        Spacing(
            keys.positive("magnitude_step", usual_spacing.magnitude, 2),
            keys.positive("area_spacing", usual_spacing.area, 500),
            keys.positive("rupture_spacing", usual_spacing.rupture, 100),
        ),
        hypocentre,
        method == "direct",
        None if disaggregation is False else {} if disaggregation is True else disaggregation,
        _wanted(keys),
    )


def _wanted(keys: Section) -> Wanted:
    quantiles = np.unique(keys.numbers("quantiles", low=0, high=1)).tolist() if "quantiles" in keys else []
    samples, seed = keys.number("samples", 0, 1, MAX_SAMPLES), keys.number("seed", 42, 0, 2**32)
    if samples % 1 or seed % 1:
        raise InputError("samples and seed must be whole numbers")
    if "seed" in keys and not samples:
        raise InputError("seed is used only with samples")
    return Wanted(tuple(quantiles), keys.flag("realizations", False), not samples, int(samples), int(seed))


def _max_distance(keys: Section, models: Sequence[Model]) -> float:
    distance = keys.positive("max_distance", 300.0)
    for model in models:
        model.inputs["distance"].but(name="max_distance").encode(distance)
    return float(distance)
