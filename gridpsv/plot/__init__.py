"""Pictures of results. Each function takes a result (a path or an xarray object) and returns a matplotlib Figure.

`select` narrows the result, as in {"period": 1, "site": "Harbour"}. A dimension that a picture cannot show, and that
is not selected, takes a usual value, which the title states.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..errors import InputError, optional, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["KINDS", "draw"]

KINDS = {
    "cube": ("spectra", "tripartite", "attenuation", "curves"),
    "hazard": ("map", "uhs", "tripartite", "curves", "disaggregation"),
    "flatfile comparison": ("comparison",),
    "record comparison": ("comparison", "tripartite"),
}


def draw(
    result: Any,
    kind: str | None = None,
    *,
    variable: str | None = None,
    biot: bool = False,
    select: Mapping[str, Any] | None = None,
) -> "Figure":
    """Draw a result; by default, the kind of picture that suits it. `biot` overlays Biot's standard spectrum."""
    optional("matplotlib", "plot")
    from ..formats import results, selection
    from . import comparison, curves, disaggregation, maps, spectra

    with results.opened(result) as whole:
        what, wanted = whole.attrs.get("gridpsv_kind", "cube"), dict(select or {})
        if kind == "disaggregation" and what == "hazard":
            if variable or biot:
                raise InputError("a disaggregation picture takes neither a variable nor Biot's spectrum")
            return disaggregation.draw(whole, wanted)
        dataset = selection.select(whole, wanted)
        kind = kind or _usual_kind(what, dataset, variable)
        if kind not in KINDS[what]:
            raise InputError(f"a {what} result has no picture {kind!r}. {suggest(kind, KINDS[what])}")
        if kind in ("spectra", "uhs", "tripartite") or what == "record comparison":
            return spectra.draw(dataset, variable, kind == "tripartite", biot)
        if biot:
            raise InputError("Biot's spectrum goes on spectra, tripartite and uhs pictures")
        if kind == "comparison":
            return comparison.draw(dataset)
        if kind == "map":
            return maps.draw(dataset, variable)
        return curves.hazard(dataset, variable) if what == "hazard" else curves.cube(dataset, variable, kind)


def _usual_kind(what: str, dataset: Any, variable: str | None) -> str:
    sizes = dataset.sizes
    if what == "hazard":
        if sizes.get("site", 0) > 12 or min(sizes.get("lat", 0), sizes.get("lon", 0)) > 1:
            return "map"
        return "uhs" if sizes.get("period", 0) > 1 and variable != "annual_rate" else "curves"
    if what != "cube":
        return "comparison"
    if sizes.get("level", 0) > 1:
        return "curves"
    has_period = sizes.get("period", 0) > 1 and (variable not in dataset or "period" in dataset[variable].dims)
    return "spectra" if has_period else "attenuation"
