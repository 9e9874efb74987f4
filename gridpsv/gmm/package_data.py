"""The tables that ship with the package."""

import csv
import functools
from importlib.resources import files

import numpy as np

from .._numerics.compile import Array


def rows(stem: str) -> list[dict[str, str]]:
    text = (files("gridpsv.gmm") / "tables" / f"{stem}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


@functools.cache
def columns(stem: str) -> dict[str, Array]:
    table = rows(stem)
    return {name: np.array([float(row[name]) for row in table]) for name in table[0]}


def estimated_cells(stem: str) -> tuple[str, ...]:
    """The cells of a USC table that could not be read or proved."""
    return tuple(
        f"{row['coefficient']} at {row['period']} s, damping {row['damping']}: {row['used']} ({row['confidence']})"
        for row in rows("errata")
        if row["table"] == stem and row["confidence"] in ("estimated", "likely")
    )
