"""Runs the named cases, or all of them, and prints a Markdown table."""

import sys
import tempfile
import warnings
from pathlib import Path

import gridpsv

from . import cubes, hazard
from .timing import CORES, Unavailable

CASES = {
    case.__name__: case
    for case in (
        *(cubes.memory, cubes.netcdf, cubes.grid, cubes.records, cubes.start, cubes.compiling, cubes.boore),
        *(hazard.source_table, hazard.area, hazard.area_then, hazard.openquake_model, hazard.los_angeles),
        *(hazard.city, hazard.india, hazard.large_model, hazard.rate_branches),
        *(hazard.christchurch, cubes.big_cube, hazard.big_map),
    )
}


def main(names: list[str]) -> None:
    if set(names) - set(CASES):
        sys.exit(f"the cases are: {' '.join(CASES)}")
    warnings.simplefilter("ignore", gridpsv.GridpsvWarning)
    print(
        f"gridpsv {gridpsv.__version__}, {CORES} cores\n\n| case | measured | result | target | met |\n{'| --- ' * 5}|"
    )
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder:
            try:
                for *cells, met in CASES[name](Path(folder)):
                    print("|", " | ".join([*cells, "" if met is None else "yes" if met else "**no**"]), "|", flush=True)
            except Unavailable as reason:
                print(f"| {name} | skipped: {reason} | | | |")


if __name__ == "__main__":
    main(sys.argv[1:])
