"""Plans a classical or disaggregation job."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...blocks.plan import Plan, Variable
from ...errors import InputError, Refusals
from ...formats.amplification import read_amplification
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...gmm.base import Model
from ...gmm.inputs import PGV_PERIOD
from ...psha.checks import try_out
from ...psha.logic_tree.tree import SAMPLING
from ...psha.plan import plan_hazard
from ...psha.settings import MAX_SAMPLES, Settings, Wanted
from ...sites.sites import CLASS, Soil
from ...sources.conventions import Spacing
from ..branches import RegionModels, join
from . import disaggregation, keys
from .limits import check_regions, largest_reach, read_reach
from .measures import read_levels
from .models import ANY, component_of, read_models, read_written
from .sites import SiteTable
from .sources import SourceTree

_USUAL_RETURN_PERIODS = -50 / np.log1p(-np.array([0.02, 0.1]))


def _wanted(ini: Ini, years: float, disaggregates: bool) -> Wanted:
    return Wanted(
        tuple(np.unique(ini.numbers("quantiles", 0, 1)).tolist()),
        ini.flag("individual_rlzs"),
        False,
        ini.whole("number_of_logic_tree_samples", 0, 0, MAX_SAMPLES),
        ini.whole("random_seed", 42, 0, 2**63),
        ini.text("sampling_method", SAMPLING[0], SAMPLING),
        0.0 if ini.flag("use_rates") else years,
        disaggregates and bool(disaggregation.read_paths(ini)),
    )


def _return_periods(ini: Ini, years: float, disaggregates: bool) -> tuple[Array, Array]:
    """And their probabilities, which rise."""
    poes, periods = (
        np.unique(ini.numbers("poes", 1e-12, 1 - 1e-12)),
        np.unique(ini.numbers("return_periods", 1e-6, 1e14))[::-1],
    )
    if disaggregates and "iml_disagg" not in ini:
        own = np.unique(ini.numbers("poes_disagg", 1e-12, 1 - 1e-12))
        if own.size and poes.size and own.tolist() != poes.tolist():
            raise InputError("poes_disagg and poes must be the same")
        if not (poes := own if own.size else poes).size and not periods.size:
            raise InputError("a disaggregation needs poes_disagg or iml_disagg")
    if poes.size:
        return -years / np.log1p(-poes), poes
    periods = periods if periods.size else _USUAL_RETURN_PERIODS
    return periods, -np.expm1(-years / periods)


def _settings(ini: Ini, levels: Mapping[float, Array], disaggregates: bool) -> Settings:
    """With the levels of all the periods on one axis."""
    years, truncation = ini.positive("investigation_time", high=1e9), ini.number("truncation_level", low=0)
    return_period, poe = _return_periods(ini, years, disaggregates)
    spectral = {period: own for period, own in levels.items() if period != PGV_PERIOD}
    spacing = ini.positive("width_of_mfd_bin", np.nan), ini.positive("area_source_discretization", np.nan)
    return Settings(
        np.array(list(spectral)),
        np.array(0.05),
        np.array(0.0),
        years,
        poe,
        return_period,
        np.unique(np.concatenate([[], *spectral.values()])),
        truncation,
        np.nan,
        Spacing(*spacing, ini.positive("rupture_mesh_spacing", 5.0)),
        None,
        truncation < 1,
        None,
        _wanted(ini, years, disaggregates),
        levels.get(PGV_PERIOD),
    )


def _on_soil(
    ini: Ini, table: SiteTable, settings: Settings, levels: dict[float, Array], files: Files
) -> tuple[Settings, dict[float, Array]]:
    """Give the sites their amplification. The job's own levels are then its soil_intensities."""
    ini.text("amplification_method", "convolution", ("convolution",))
    if PGV_PERIOD in levels or "disagg" in ini.text("calculation_mode"):
        raise InputError("it is supported for PGA and SA in a classical job")
    functions, codes = read_amplification(files, ini.text("amplification_csv")), table.given(CLASS)
    if codes is None:
        raise InputError("it needs a site model with the column ampcode")
    functions.check_rock(table.sites.inputs.get("vs30"), ini.number("vs30_tolerance", 0.0), "reference_vs30_value")
    table.sites.inputs[CLASS] = functions.classes(codes)
    table.sites.soil = Soil(functions.name, functions.vs30, functions.codes, functions.at(settings.period, files))
    own = np.unique(ini.numbers("soil_intensities", 1e-30, 1e6))
    return replace(settings, level=np.union1d(settings.level, own)), dict.fromkeys(levels, own) if own.size else levels


def plan(ini: Ini, files: Files, disaggregates: bool) -> tuple[Plan, list[Model]]:
    """Whatever is refused is named in one message."""
    refusals, parts = Refusals(), dict[str, Any]()
    keys.refuse(ini, refusals)
    given_levels = disaggregates and "iml_disagg" in ini
    for name, read in {
        "levels": lambda: read_levels(
            ini, "iml_disagg" if given_levels else "intensity_measure_types_and_levels", files
        ),
        "settings": lambda: _settings(ini, parts.get("levels", {}), disaggregates),
        "sites": lambda: SiteTable.read(ini, files),
        "written": lambda: read_written(ini, files),
        "tree": lambda: SourceTree.read(ini, files, refusals),
    }.items():
        with refusals.noting(""):
            parts[name] = read()
    if len(parts) < 5:
        refusals.check()
    levels, settings, table, written, tree = parts.values()
    motions = {}
    drawn = tree.wanted.sampled_regions & written.keys() if settings.tree.samples else set()
    for region in sorted({*tree.regions, *drawn}):  # the order in which OpenQuake samples them
        with refusals.noting(""):
            motions[region] = RegionModels(
                *read_models(ini, written, region, list(levels), table, files, refusals), read_reach(ini, region, files)
            )
    if unused := [region for region in written if region not in (*motions, "*")]:
        files.unused.append(f"the models of {', '.join(unused)}, which have no sources")
    models = [model for own in motions.values() for model in own.models]
    table.used.add(CLASS) if "amplification_csv" in ini else None
    sites = table.fill_in(models, files, refusals)
    with refusals.noting(""):
        settings = replace(settings, component=component_of(models))
    for model in (model for model in models if model.site_inputs.keys() <= sites.inputs.keys()):
        with refusals.noting(""):
            try_out(model, np.array([6.0]), sites, settings)
    if "amplification_csv" in ini:
        with refusals.noting("amplification_csv"):
            settings, levels = _on_soil(ini, table, settings, levels, files)
    if not motions and not len(refusals):
        refusals.note("", "no source is left")
    refusals.check()
    bundles = tree.bundles({region: own.reach for region, own in motions.items()}, sites, refusals)
    regions, outputs = join(tree.sets, bundles, motions, settings.tree)
    sources, reach = (
        [source for own in regions for source in own.sources],
        max(own.reach.most for own in motions.values()),
    )
    needed = {name for region in regions for model in region.models for name in model.site_inputs}
    sites.inputs = {name: values for name, values in sites.inputs.items() if name in (*needed, CLASS)}
    if not sources and not len(refusals):
        refusals.note("", "no rupture lies within maximum_distance of any site. Are longitude and latitude swapped?")
    settings, asked = (
        replace(settings, max_distance=reach),
        np.array([np.isin(settings.level, levels[own]) for own in settings.period]),
    )
    if disaggregates and sources:
        with refusals.noting(""):
            if given_levels and any(own.size > 1 for own in levels.values()):
                raise InputError("iml_disagg takes one level for each measure")
            rows = [*asked, *([np.ones(settings.pgv_level.size, bool)] if PGV_PERIOD in levels else [])]
            own = np.array([np.pad(row, (0, max(map(len, rows)) - row.size)) for row in rows])
            at, paths = np.concatenate(list(levels.values())) if given_levels else None, outputs.statistics.paths
            request = disaggregation.read_request(
                ini, sources, sites, largest_reach(ini).most, own, at, len(paths.counts) if paths else 0
            )
            settings = replace(settings, disaggregation=request)
    refusals.check()
    check_regions(ini, sorted({*tree.wanted.regions, *written} - {ANY}), files)
    keys.account(ini, files)
    found = plan_hazard(regions, outputs, sites, settings, np.dtype("float32"))
    if not asked.all():
        about = {"long_name": "1 where the job gives the period this level", "units": "1"}
        found.extras["level_of_job"] = Variable(("period", "level"), asked.astype(np.int8), about)
    return found, models
