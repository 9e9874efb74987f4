"""What every design product carries: its kind, the source's attributes, and its notes."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..blocks.memory import warn
from ..formats import selection
from ..version import FORMAT, __version__

PROBABILISTIC = (
    "This is only the probabilistic part of MCER. ASCE 7 takes the lesser of it and a deterministic spectrum, and then "
    "no less than 80% of the USGS's."
)


ANALOGUE = (
    "These are ratios of computed spectra, at each site and on reference rock. They are an analogue of the "
    "amplification factors of a microzonation, which come from 1D or 2D site response."
)


BEST_FIT = (
    "The Eurocode 8 shape is the best fit to each zone's mean spectrum, and no envelope. It lies below that mean by up "
    "to ec8_shortfall, often at PGA. Design from the zone's own spectra, or divide ec8_ag_s by 1 - ec8_shortfall."
)


def as_product(kind: str, variables: Mapping[str, Any], source: xr.Dataset, note: str, notes: list[str]) -> xr.Dataset:
    """With what maps need of the result, and what it says of itself."""
    kept = {name: source[name] for name in source.data_vars if name == "crs" or str(name).startswith("fault_")}
    attrs = source.attrs | {
        "title": kind,
        "gridpsv_kind": kind,
        "gridpsv_format": FORMAT,
        "gridpsv_version": __version__,
        "note": note,
    }
    attrs["warnings"] = "\n".join(filter(None, [source.attrs.get("warnings"), *notes]))
    warn(notes)
    return selection.unmarked(xr.Dataset({**variables, **kept}, attrs=attrs).load())
