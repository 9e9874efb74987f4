"""The public functions that compute. Those without a docstring are declared in `signatures`."""

import sys
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._numerics.compile import elementwise
from ..blocks import execute, memory
from ..blocks.plan import Plan, Tally
from ..cube.lazy import lazy_arrays
from ..cube.plan import plan_cube
from ..errors import InputError, suggest
from ..formats import labelled
from ..formats.files import Files
from ..gmm.base import Model
from ..gmm.inputs import DAMPING, Input
from ..gmm.usc import pulses
from ..job import job_file, model_choice

if TYPE_CHECKING:
    import xarray as xr

Name = str | PathLike[str]


def spectra(
    model: Name,
    *,
    quantity: str | None = None,
    dtype: Any = "float32",
    chunks: Any = None,
    workers: int | None = None,
    **inputs: Any,
) -> "xr.DataArray":
    files = Files()
    chosen, inputs = model_choice.with_keywords(model, inputs, files)
    quantity = chosen.quantities[0] if quantity is None else quantity
    chosen.check_quantity(quantity)
    return _cube(chosen, inputs, quantity, dtype, chunks, workers, files)


def exceedance(
    model: Name, *, dtype: Any = "float32", chunks: Any = None, workers: int | None = None, **inputs: Any
) -> "xr.DataArray":
    files = Files()
    chosen, inputs = model_choice.with_keywords(model, inputs, files)
    return _cube(chosen, inputs, "exceedance", dtype, chunks, workers, files)


def _cube(
    model: Model, inputs: dict[str, Any], name: str, dtype: Any, chunks: Any, workers: int | None, files: Files
) -> "xr.DataArray":
    plan = plan_cube(
        model, model_choice.cube_inputs(model, inputs), [name], dtype, for_file=False, lazy=chunks is not None
    )
    plan.warnings[:0] = files.warnings
    plan.attrs |= model_choice.provenance([model], files)
    if chunks is not None:
        return memory.labelled_array(plan, lazy_arrays(plan, chunks), Tally())
    with execute.workers(workers) as pool:
        instead = "Pass chunks= for a lazy array, or run it as a job, which writes to disk in blocks."
        return memory.labelled_array(plan, *memory.compute(plan, pool, instead))


def hazard(
    model: Name | Mapping[Any, float],
    *,
    sources: Any,
    sites: Any,
    dtype: Any = "float32",
    workers: int | None = None,
    **settings: Any,
) -> "xr.Dataset":
    from ..job import hazard_job

    files = Files()
    branches, sites, settings = hazard_job.from_keywords(model, sites, settings, files)
    plan = hazard_job.plan_job(branches, sources, sites, settings, files, dtype, ordered=False)
    return _in_memory(plan, branches, files, workers)


def scenario(
    model: Name | Mapping[Any, float], *, sites: Any, dtype: Any = "float32", workers: int | None = None, **keys: Any
) -> "xr.Dataset":
    """The spectra of one earthquake at some sites. For weighted models they are the quantiles of their mixture.

    model, sites: as for `hazard`.
    keys: those of a job's [scenario] (magnitude, trace or lon and lat, period, probability, ...), the models'
        options, and site inputs.
    """
    from ..job import hazard_job, scenario_job

    files = Files()
    branches, sites, keys = hazard_job.from_keywords(model, sites, keys, files, scenario_job.KEYS)
    return _in_memory(scenario_job.plan_job(branches, sites, keys, files, dtype, False), branches, files, workers)


def _in_memory(plan: Plan, branches: model_choice.ByRegion, files: Files, workers: int | None) -> "xr.Dataset":
    plan.warnings[:0] = files.warnings
    plan.attrs |= model_choice.provenance(model_choice.models_of(branches), files)
    with execute.workers(workers) as pool:
        return memory.labelled(plan, *memory.compute(plan, pool, "Run it as a job, which writes to disk in blocks."))


def run(
    job: Name,
    output: Name | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Path:
    """Run a job file, ours or an OpenQuake job.ini, as `gridpsv run` does, and return the path of the result."""
    loaded = job_file.load(job, output, progress)
    memory.warn(loaded.run(workers, scheduler, progress))
    return loaded.output


def pulse_peak(pulse: str, w: Any, damping: Any = 0.05) -> Any:
    """The largest |x|, over all time, of an oscillator under Brune's "far" or "near" field pulse of unit height.

    `w` is the oscillator's circular frequency in the pulse's own time: ω/α for the far-field pulse
    d = e t exp(-t), and ω τ for the near-field one, d = 1 - exp(-t). `w` and `damping` broadcast.
    """
    kinds = {"far": pulses.FAR, "near": pulses.NEAR}
    if not isinstance(pulse, str) or pulse not in kinds:
        raise InputError(f"unknown pulse {pulse!r}. {suggest(pulse, kinds)}")
    w, damping = labelled.in_units({"w": w, "damping": damping}, {"damping": "1"}).values()
    if labelled.is_data_array(w) and labelled.is_data_array(damping):
        w, damping = sys.modules["xarray"].broadcast(*labelled.aligned({"w": w, "damping": damping}).values())
    frequency = Input("w", "dimensionless frequency", low=1e-6, high=1e6).encode(w)
    return np.asarray(elementwise(pulses.pulse_peaks, kinds[pulse], frequency, DAMPING.encode(damping)))[()]
