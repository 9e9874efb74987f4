"""Times gridpsv, prints a Markdown table, and writes the timings as JSON and as a chart."""

import argparse
import tempfile
import warnings
from pathlib import Path

import gridpsv

from . import cubes, hazard, internals, paths, records, scaling, timing

QUICK = (cubes.memory, cubes.netcdf, cubes.grid, paths.exceedance, paths.order, paths.dampings, paths.lazy)
QUICK += (
    cubes.compressed,
    paths.own_periods,
    paths.one_spectrum,
    hazard.source_table,
    scaling.sizes,
    scaling.threads,
    scaling.cluster,
)
FULL = (
    *QUICK,
    *(cubes.records, cubes.start, cubes.compiling, cubes.against_openquake, cubes.big_cube),
    *(hazard.area, hazard.area_then, hazard.openquake_model, hazard.los_angeles, hazard.city, hazard.india),
    *(hazard.large_model, hazard.rate_branches, hazard.christchurch, hazard.big_map, hazard.one_site),
    internals.internals,
)
CASES = {case.__name__: case for case in FULL}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default the quick ones, or any of: {' '.join(CASES)}")
    parser.add_argument("--full", action="store_true", help="also the long cases, and those that need peers or data")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/benchmark.json"))
    parser.add_argument("--beside", type=Path, metavar="EARLIER.json", help="set the timings beside an earlier run's")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"there is no case {' or '.join(unknown)}; the cases are: {' '.join(CASES)}")
    try:
        earlier = given.beside and records.read(given.beside)
    except (OSError, ValueError) as error:
        parser.error(f"cannot use {given.beside}: {error}")
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    record = records.about_this_run()
    print(f"{record['machine']['processor']}, {timing.CORES} cores\n")
    print(f"| case | measured | result | target | met |\n{'| --- ' * 5}|")
    for name in given.cases or [case.__name__ for case in (FULL if given.full else QUICK)]:
        with tempfile.TemporaryDirectory() as folder:
            try:
                for row in CASES[name](Path(folder)):
                    print(row.line, flush=True)
                    record["rows"].append(
                        row._asdict()
                        | {"met": None if row.met is None else bool(row.met), "name": name, "timings": timing.taken()}
                    )
            except timing.Unavailable as reason:
                print(f"| {name} | skipped: {reason} | | | |")
        records.write(record, given.output)
    if earlier:
        print("", *records.beside(record, earlier), sep="\n")
    records.chart(record, earlier).savefig(given.output.with_suffix(".png"), dpi=110)
    print(f"\n{given.output}\n{given.output.with_suffix('.png')}")


if __name__ == "__main__":
    main()
