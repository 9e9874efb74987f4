"""Reads a job file into a plan, and runs it."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..blocks import execute
from ..blocks.plan import Plan
from ..errors import InputError, located
from ..formats.files import Files, Name, same_file
from ..gmm.base import Model
from ..settings import Section
from .model_choice import builder, by_region, models_of, provenance

_PACKAGE = Path(__file__).parent.parent


@dataclass(frozen=True)
class Job:
    plan: Plan
    output: Path
    compression: int
    fingerprint: str  # the same only for the same job, inputs and program

    def run(self, workers: int | None, scheduler: str | None, progress: bool) -> list[str]:
        """Write the result, and return its warnings."""
        from ..blocks.output import write

        with execute.workers(workers, scheduler) as pool:
            return write(self.plan, self.output, self.fingerprint, pool, self.compression, progress)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if any(quote in text for quote in "“”‘’"):
            hint = " Use straight quotes."
        elif "\\" in str(error) or "hex value" in str(error):
            hint = " Write a Windows path with forward slashes, or in single quotes."
        raise InputError(f"not valid TOML: {error}.{hint}") from None


def _toml_job(text: str, files: Files, target: str) -> tuple[Plan, list[Model], str, int]:
    job = Section(_parse(text), ("model", "options", "grid", "sites", "sources", "hazard", "scenario", "output"))
    kind = job.one_of("grid", "hazard", "scenario")
    cube = kind == "grid"
    with located("[output]"):
        wanted = Section(job.get("output", {}), ("path", "compression", "dtype", *["quantities"] * cube))
        target, compression = wanted.text("path", target), _compression(wanted)
    return *{"grid": _cube, "hazard": _hazard, "scenario": _scenario}[kind](job, wanted, files), target, compression


def _openquake_job(text: str, files: Files, target: str) -> tuple[Plan, list[Model], str, int]:
    from ..formats.job_ini import Ini
    from .openquake import classical, scenario

    ini = Ini(text)
    mode = ini.text("calculation_mode", choices=("classical", "disaggregation", "scenario"))
    plan, models = (
        scenario.plan(ini, files) if mode == "scenario" else classical.plan(ini, files, mode == "disaggregation")
    )
    plan.attrs["openquake_job"] = mode
    return plan, models, target, 0


def load(path: Name, output: Name | None = None, progress: bool = False) -> Job:
    """Read and check a job and all its inputs. Nothing is computed or written."""
    path = Path(path)
    own = Files()
    text = own.text(path)
    files = Files(path.parent, warnings=own.warnings, progress=progress)
    with located(path):
        read = _openquake_job if path.suffix.lower() == ".ini" else _toml_job
        plan, models, name, compression = read(text, files, path.with_suffix(".nc").name)
    target = Path(output) if output is not None else _tidy(files.path(name))
    for source in (path, *map(files.path, files.checksums)):
        if same_file(target, source):
            raise InputError(f"the output {target} is one of the job's own inputs")
    plan.warnings[:0] = files.warnings
    plan.attrs |= {"Conventions": "CF-1.11", **provenance(models, files), "job": text}
    fingerprint = _fingerprint(plan)
    plan.attrs["history"] = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} gridpsv run {path.name}"
    return Job(plan, target, compression, fingerprint)


def _tidy(path: Path) -> Path:
    """Without "folder/..", where that names the same place."""
    short = Path(os.path.normpath(path))
    return short if os.path.realpath(short) == os.path.realpath(path) else path


def _compression(wanted: Section) -> int:
    level = wanted.get("compression", False)
    if not isinstance(level, int) or not 0 <= level <= 9:
        raise InputError(f"compression = {level!r} is not allowed; allowed: true, false, or a zlib level from 0 to 9")
    return int(level)


def _table(job: Section, name: str, required: bool = True) -> Mapping[str, Any]:
    table = job.get(name) if required else job.get(name, {})
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table, headed [{name}]")
    return table


def _cube(job: Section, wanted: Section, files: Files) -> tuple[Plan, list[Model]]:
    from ..cube.plan import plan_cube

    for name in ("sites", "sources"):
        if name in job:
            raise InputError(f"[{name}] belongs in a hazard job, which has [hazard] in place of [grid]")
    build = builder(job.get("model"), files)
    with located("[options]"):
        model = build(**_table(job, "options", required=False))
    grid = _table(job, "grid")
    for name in set(grid) & set(model.option_choices):
        raise InputError(f"{name} is an option of the model; move it from [grid] to [options]")
    quantities = wanted.get("quantities", ["exceedance"] if "level" in grid else model.quantities[:1])
    quantities = [quantities] if isinstance(quantities, str) else quantities
    if not isinstance(quantities, list | tuple) or not quantities or not all(isinstance(q, str) for q in quantities):
        raise InputError(f"[output]: quantities = {quantities!r} must list some of {', '.join(model.quantities)}")
    if "level" in grid and ("probability" in grid or list(quantities) != ["exceedance"]):
        raise InputError("level makes a cube of exceedance, which takes neither probability nor other quantities")
    plan = plan_cube(model, grid, list(dict.fromkeys(quantities)), wanted.get("dtype", "float32"), for_file=True)
    return plan, [model]


def _hazard(job: Section, wanted: Section, files: Files) -> tuple[Plan, list[Model]]:
    from .hazard_job import plan_job

    branches = by_region(job.get("model"), _table(job, "options", required=False), files)
    dtype = wanted.get("dtype", "float32")
    plan = plan_job(branches, job.get("sources"), _table(job, "sites"), _table(job, "hazard"), files, dtype, True)
    return plan, models_of(branches)


def _scenario(job: Section, wanted: Section, files: Files) -> tuple[Plan, list[Model]]:
    from .scenario_job import plan_job

    if "sources" in job:
        raise InputError("[[sources]] belong in a hazard job; [scenario] holds its earthquake's own keys")
    branches, dtype = (
        by_region(job.get("model"), _table(job, "options", required=False), files),
        wanted.get("dtype", "float32"),
    )
    return plan_job(branches, _table(job, "sites"), _table(job, "scenario"), files, dtype, True), models_of(branches)


def _fingerprint(plan: Plan) -> str:
    digest = hashlib.sha256(repr((plan.attrs, plan.tiling)).encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.glob("gmm/tables/*.csv")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
