"""The public design functions that also write a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ..design import products
from ..errors import InputError
from ..formats.files import Name, same_file


def zones(
    result: Any, count: int, output: Name | None = None, *, select: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Group sites of similar spectra into zones, numbered from the weakest. The answer is the same on every run.

    Each `zone` has its `geometry`, its mean and envelope spectra, and a fitted Eurocode 8 shape; `site_zone` maps them.

    Args:
        result: a hazard, scenario or risk-targeted result, or its path.
        count: of zones.
        output: a .geojson or .gpkg file to write them to.
        select: a slice. By default it is the poe nearest 10%, at all the periods.
    """
    from ..export import layers

    if output is not None and not hasattr(result, "coords") and same_file(output, result):
        raise InputError(f"the output {output} is the result itself")
    found = products.zones(result, count, select)
    if output is not None:
        layers.write_zones(found, Path(output))
    return found
