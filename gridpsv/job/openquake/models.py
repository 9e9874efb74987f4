"""The ground-motion models of a job.ini."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, Refusals, located, suggest
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...formats.nrml.document import Node
from ...formats.nrml.trees import read_tree
from ...gmm import registry
from ...gmm.amended import Amended, Amendments, converts
from ...gmm.base import Model
from ...gmm.inputs import COMPONENT, PGV_PERIOD, VS30, measure_name, period_of
from ...gmm.openquake import OpenQuakeModel
from ...psha.logic_tree.tree import BranchSet
from .sites import SiteTable

ANY = "*"
_ASK, _BSSA = "abrahamson-silva-kamai-2014", "boore-stewart-seyhan-atkinson-2014"
_CB, _CY = "campbell-bozorgnia-2014", "chiou-youngs-2014"
_NO_BASIN, _ZERO_UNKNOWN = Amendments(without=("z1p0",)), Amendments(unknown_at_zero=("z1p0",))


class Twin(NamedTuple):
    """One of our own models that gives the values of a class of OpenQuake's."""

    name: str
    region: str = ""
    how: Amendments = Amendments()
    least_vs30: float = 0.0  # it does so only on faster ground


TWINS = {
    "AbrahamsonEtAl2014": Twin(_ASK),
    "AbrahamsonEtAl2014RegCHN": Twin(_ASK, "china"),
    "AbrahamsonEtAl2014RegJPN": Twin(_ASK, "japan"),
    "AbrahamsonEtAl2014RegTWN": Twin(_ASK, "taiwan"),
    "BooreEtAl2014": Twin(_BSSA, "", _NO_BASIN),
    "BooreEtAl2014HighQ": Twin(_BSSA, "china", _NO_BASIN),
    "BooreEtAl2014LowQ": Twin(_BSSA, "italy", _NO_BASIN),
    "BooreEtAl2014CaliforniaBasin": Twin(_BSSA),
    "BooreEtAl2014HighQCaliforniaBasin": Twin(_BSSA, "china"),
    "BooreEtAl2014LowQCaliforniaBasin": Twin(_BSSA, "italy"),
    "BooreEtAl2014LowQJapanBasin": Twin(_BSSA, "japan"),
    "CampbellBozorgnia2014": Twin(_CB),
    "ChiouYoungs2014": Twin(_CY, "", _ZERO_UNKNOWN),
    "ChiouYoungs2014Italy": Twin(_CY, "italy", _ZERO_UNKNOWN),
    "ChiouYoungs2014Wenchuan": Twin(_CY, "wenchuan", _ZERO_UNKNOWN),
    "BooreEtAl1997GeometricMean": Twin("boore-1997"),
    "SadighEtAl1997": Twin("sadigh-1997", "", Amendments(reverse_rakes=(45, 135)), 750.0),
}


class Written(NamedTuple):
    """A region's branches, as the job gives them."""

    texts: Sequence[str]
    weights: dict[str, Array]  # by measure; "" for the usual ones
    folder: str = ""  # of the files that they name


def _as_toml(node: Node) -> str:
    """Attributes are arguments too."""

    def value(text: str) -> str:
        return text if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?|true|false", text) else json.dumps(text)

    arguments = [f"{key} = {value(node.attributes.pop(key))}" for key in list(node.attributes)]
    node.finish()
    return "\n".join([node.text if node.text.startswith("[") or not arguments else f"[{node.text}]", *arguments])


def read_written(ini: Ini, files: Files) -> dict[str, Written]:
    """By tectonic region."""
    if ("gsim" in ini) == ("gsim_logic_tree_file" in ini):
        raise InputError("give one of gsim and gsim_logic_tree_file")
    if "gsim" in ini:
        return {ANY: Written([ini.text("gsim")], {"": np.ones(1)})}
    found: dict[str, Written] = {}
    with located(name := ini.text("gsim_logic_tree_file")):
        for own in read_tree(files, name):
            if own.kind != "gmpeModel" or own.region is None or own.region in found or own.branches or own.sources:
                raise InputError(
                    f"branch set {own.id!r} must be the one gmpeModel of a tectonic region, with no other filter"
                )
            found[own.region] = Written([_as_toml(node) for node in own.models], own.weights, str(Path(name).parent))
    return found


def own_twin(text: str, periods: Sequence[float], least_vs30: float) -> tuple[Model, Amendments] | None:
    if (twin := TWINS.get(text.strip("[] \n"))) is None or least_vs30 <= twin.least_vs30:
        return None
    model: Any = registry.find(twin.name)(**{"region": twin.region} if twin.region else {})
    spectral = np.array([period for period in periods if period != PGV_PERIOD])
    if model.inputs["period"].refused(spectral).any() or (PGV_PERIOD in periods and not model.has_pgv):
        return None
    model.interpolate_coefficients(spectral)
    return model, twin.how


def _branch(text: str, folder: str, how: Amendments, sites: SiteTable, files: Files) -> list[tuple[Model, float]]:
    """One model; or those of a mixture, with their shares."""
    periods = how.periods or ()
    rock = TWINS.get(text.strip("[] \n"), Twin("")).least_vs30
    if found := own_twin(text, periods, float(sites.encoded(VS30).min()) if rock else np.inf):
        own = found[1]._replace(least_distance=how.least_distance, geometric_mean=how.geometric_mean, periods=periods)
        return [(Amended(found[0], text.strip("[] \n"), own), 1.0)]
    for name in re.findall(r"""\w+_(?:file|table)\s*=\s*["']([^"']+)""", text):
        if files.path(path := os.path.normpath(Path(folder, name))).is_file():
            files.register(path)
    parts = OpenQuakeModel.parts(
        text, str(files.path(folder).absolute()), "scenario" in sites.ini.text("calculation_mode")
    )
    return [(Amended(model, model.name, how), share) for model, share in parts]


def component_of(models: Sequence[Model]) -> Array:
    """The code of the one that they all give."""
    by_component = {model.inputs["component"].default: model.name for model in models}
    if len(by_component) > 1:
        each = ", ".join(f"{name} is {component}" for component, name in by_component.items())
        raise InputError(f"the models must all give one component: {each}")
    return COMPONENT.encode(next(iter(by_component), COMPONENT.default))


def read_models(
    ini: Ini,
    written: dict[str, Written],
    region: str,
    periods: Sequence[float],
    sites: SiteTable,
    files: Files,
    refusals: Refusals,
) -> tuple[BranchSet, list[list[tuple[Model, float]]]]:
    if not (own := written.get(region, written.get(ANY))):
        raise InputError(f"the tectonic region {region!r} has sources and no model. {suggest(region, written)}")
    by_period = {period_of(measure): weights for measure, weights in own.weights.items() if measure}
    sampled = ini.whole("number_of_logic_tree_samples", 0) > 0
    if sampled and by_period.keys() & set(periods):
        files.warnings.append(
            f"sampling ignores the weights by intensity measure in {region!r}, as it does in OpenQuake"
        )
    weights = np.array([own.weights[""] if sampled else by_period.get(period, own.weights[""]) for period in periods])
    how = Amendments(ini.number("minimum_distance", 0.0, 0, 1000), ini.flag("horiz_comp_to_geom_mean"))
    names, branches, live = [], [], weights.any(axis=0) | sampled
    for text, weight in zip(np.array(own.texts)[live].tolist(), weights.T[live]):
        with refusals.noting(f"models of {region!r}"):
            served = [period for period, share in zip(periods, weight) if share] or list(periods)
            branches.append(_branch(text, own.folder, how._replace(periods=served), sites, files))
            names.append(" ".join(text.split()))
            model = branches[-1][0][0]
            if (
                how.geometric_mean
                and not converts(model)
                and not re.search("^Average Horizontal$|geometric mean", model.component_definition)
            ):
                files.warnings.append(f"horiz_comp_to_geom_mean cannot convert the component of {model.name}")
            if len(served) < len(periods) and ini.flag("individual_rlzs"):
                lacking = ", ".join(measure_name(period) for period in periods if period not in served)
                files.warnings.append(
                    f"{model.name} has no weight at {lacking}, and adds nothing to realizations there"
                )
    weights = weights[:, live]
    return BranchSet(names, weights[:1] if (weights == weights[0]).all() else weights, own.weights[""][live]), branches
