"""Tidy CSV: a row for each value."""

import csv
import math
import re
from pathlib import Path

import pandas as pd
import xarray as xr

from ..blocks.plan import Tiling
from ..gmm.quantities import short_units

_ROWS = 200_000  # held at once
_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def as_text(cell: object) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return re.sub(_FORMULA, "'", str(cell))


def write(arrays: list[xr.DataArray], path: Path) -> None:
    """The arrays share their dimensions. See `as_text`."""
    dataset, sizes = xr.merge(arrays, compat="override", join="exact"), {str(d): n for d, n in arrays[0].sizes.items()}
    texts = "".join(
        str(text) for item in dataset.coords.values() if item.dtype.kind in "OUT" for text in item.values.flat
    )
    quoting = csv.QUOTE_NONNUMERIC if "\r" in texts else csv.QUOTE_MINIMAL  # which leaves a carriage return bare
    # Excel reads UTF-8 as such only after a byte-order mark.
    with path.open("w", encoding="utf-8" if texts.isascii() else "utf-8-sig", newline="") as file:
        for number, region in enumerate(Tiling.slabs(sizes, lambda box: math.prod(box.values()) <= _ROWS)):
            part = dataset.isel(region)
            frame = part.to_dataframe(list(sizes)).reset_index() if sizes else part.expand_dims("_").to_dataframe()
            coords = [name for name in frame if name in dataset.coords]
            frame = frame[coords + [array.name for array in arrays]]
            for name in frame:
                if not pd.api.types.is_numeric_dtype(frame[name]):
                    frame[name] = frame[name].astype(str).str.replace(_FORMULA, "'", regex=True)
            frame.to_csv(file, index=False, header=number == 0, lineterminator="\n", quoting=quoting)


def units_note(arrays: list[xr.DataArray]) -> str:
    return ", ".join(f"{array.name} in {short_units(array.attrs.get('units', '1')) or 'no units'}" for array in arrays)
