"""Compares gridpsv with OpenQuake, and prints the tables of docs/verification.md. It fails if any target is missed.

`--quick` leaves out the engine, the demos, and whatever needs outside data.
"""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gridpsv

from ..timing import Row, Unavailable
from . import engine, national, shipped

TOLERANCE = 0.02
# Jobs that differ by more, and why. Each was traced.
EXPLAINED = {
    "classical/case_43/job.ini": "OpenQuake merges distant points (`ps_grid_spacing`); without that, the two agree",
    "classical/case_75/job.ini": "OpenQuake measures ry0 from the westernmost end, even on a fault that runs north",
    "demos/hazard/MultiPointClassicalPSHA/job.ini": "the same as case 43",
    "disagg/case_master/job.ini": "paths that nearly tie swap places, which makes a quantile jump",
}


def _against_files(name: str, folder: Path) -> tuple[shipped.Outcome, object]:
    """A folder may hold several jobs, so the file that fits best counts for each measure."""
    job = shipped.job_path(name)
    try:
        result = shipped.run(job, folder)
    except gridpsv.InputError as error:
        return shipped.Outcome(name, None, " ".join(str(error).removeprefix(f"{job}: ").split())[:140]), None
    best: dict[str, float] = {}
    for path, measure in shipped.mean_files(job, result):
        if (error := shipped.against_file(result, path)) is not None:
            best[measure] = min(error, best.get(measure, error))
    return shipped.Outcome(name, max(best.values(), default=None)), result


def shipped_jobs(folder: Path, quick: bool) -> Iterator[Row]:
    names = [name for name in shipped.jobs() if not (quick and name.startswith("demos"))]
    found = {name: _against_files(name, folder) for name in names}
    ran = {name: own for name, (own, result) in found.items() if result is not None}
    errors = {name: own.error for name, own in ran.items() if own.error is not None}
    close = sum(error <= TOLERANCE for error in errors.values())
    yield Row(
        "jobs that OpenQuake ships",
        f"{len(names)}, classical or disaggregation",
        f"{len(ran)} run; the rest are refused by name",
    )
    yield Row("those with shipped mean curves", f"{len(errors)} that run", f"{close} within 2%", "85", close >= 85)
    if not quick and engine.available():
        theirs = dict(zip(ran, engine.in_halves([shipped.job_path(name) for name in ran])))
        each = {name: shipped.against_engine(found[name][1], own) for name, own in theirs.items() if "error" not in own}
        errors |= {name: max(own.values(), default=0) for name, own in each.items()}
        close = sum(errors[name] <= TOLERANCE for name in each)
        yield Row(
            "against the engine itself",
            f"{len(each)} jobs: means, quantiles, realizations, disaggregation",
            f"{close} within 2%",
        )
    elif not quick:
        yield Row("against the engine itself", "skipped: no network namespace can be made here", "")
    for name, error in errors.items():
        if error > TOLERANCE:
            why = EXPLAINED.get(short := name.removeprefix("qa_tests_data/"), "")
            yield Row(f"`{short}`", why or "not explained", f"{error:.1%}", "explained", bool(why))
    for name, (own, _) in found.items() if "--refusals" in sys.argv else ():
        if own.note:
            yield Row(f"`{name}`", re.sub(r"\|", "/", own.note), "refused")


def main(quick: bool) -> int:
    print("| case | what is compared | result | target | met |\n" + "| --- " * 5 + "|")
    missed = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rows in [shipped_jobs(folder, quick)] + [national.city(folder), national.nations(folder)] * (not quick):
            try:
                for row in rows:
                    missed += row.met is not None and not row.met
                    print(row.line, flush=True)
            except Unavailable as reason:
                print(f"| skipped | {reason} | | | |")
    return min(missed, 1)


if __name__ == "__main__":
    sys.exit(main("--quick" in sys.argv))
