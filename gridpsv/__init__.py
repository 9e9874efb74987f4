"""Earthquake response spectra and seismic hazard over large grids.

The names in `__all__`, and those of `gridpsv.plot`, are the public interface. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import GridpsvWarning, InputError
from .version import __version__

if TYPE_CHECKING:
    from .api.compute import pulse_peak, run, scenario
    from .api.design import zones
    from .api.recording_signatures import compare, fit
    from .api.recordings import response_spectrum
    from .api.signatures import exceedance, hazard, spectra
    from .api.site_classes import site_class
    from .design.products import amplification, design_spectrum, housner_intensity
    from .design.targeting import risk_targeted
    from .export.api import export_result
    from .report.page import write_report

__all__ = [
    "GridpsvWarning",
    "InputError",
    "__version__",
    "amplification",
    "compare",
    "design_spectrum",
    "exceedance",
    "export_result",
    "fit",
    "hazard",
    "housner_intensity",
    "pulse_peak",
    "response_spectrum",
    "risk_targeted",
    "run",
    "scenario",
    "site_class",
    "spectra",
    "write_report",
    "zones",
]

_HOMES = {
    **dict.fromkeys(("exceedance", "hazard", "spectra"), ".api.signatures"),
    **dict.fromkeys(("pulse_peak", "run", "scenario"), ".api.compute"),
    **dict.fromkeys(("amplification", "design_spectrum", "housner_intensity"), ".design.products"),
    "zones": ".api.design",
    "risk_targeted": ".design.targeting",
    "site_class": ".api.site_classes",
    "write_report": ".report.page",
    **dict.fromkeys(("compare", "fit"), ".api.recording_signatures"),
    "response_spectrum": ".api.recordings",
    "export_result": ".export.api",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `gridpsv --help` loads no numerical library."""
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'gridpsv' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "plot"]
