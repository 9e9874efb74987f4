"""Pictures of results. Each function takes a result (a path or an xarray object) and returns a matplotlib Figure.

`select` narrows the result, as in {"period": 1, "site": "Harbour"}. A dimension that a picture cannot show, and that
is not selected, takes a usual value, which the title states.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..errors import InputError, optional, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["KINDS", "draw"]

KINDS = {
    "cube": ("spectra", "tripartite", "attenuation", "curves"),
    "hazard": ("map", "uhs", "tripartite", "curves", "disaggregation", "conditional"),
    "scenario": ("map", "spectra", "tripartite"),
    "risk-targeted": ("map", "spectra", "tripartite"),
    "amplification": ("map", "spectra"),
    "zones": ("map", "spectra"),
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
    design: Any = (),
    limits: Sequence[float] | None = None,
    zones: Any = None,
    outline: Any = None,
) -> "Figure":
    """Draw a result; by default, the kind of picture that suits it.

    Args:
        result: a path or an xarray object.
        kind: one of `KINDS`.
        variable: by default, the spectra.
        biot: overlay Biot's standard spectrum.
        select: a slice.
        design: design spectra to overlay: what `design_spectrum` returns, text such as
            "eurocode-8(pga=0.25, ground=C)", or a list of these.
        limits: of a map's classes; by default, round ones.
        zones: to draw on a map: what `gridpsv.zones` returns, or the file that it wrote.
        outline: the path of a GIS layer to draw on a map, such as a coast or a town's limits.
    """
    optional("matplotlib", "plot")
    from ..formats import results, selection
    from . import comparison, conditional, curves, disaggregation, maps, spectra

    design = [*(design if isinstance(design, list | tuple) else [design]), *["biot"] * biot]
    with results.opened(result) as whole:
        what, wanted = whole.attrs.get("gridpsv_kind", "cube"), dict(select or {})
        at_chosen = kind in ("disaggregation", "conditional") and what == "hazard"
        dataset = whole if at_chosen else selection.select(whole, wanted)
        kind = kind or _usual_kind(what, dataset, variable)
        if kind not in KINDS[what]:
            raise InputError(f"a {what} result has no picture {kind!r}. {suggest(kind, KINDS[what])}")
        of_spectra = kind in ("spectra", "uhs", "tripartite", "conditional") or what == "record comparison"
        if design and not of_spectra:
            raise InputError("Biot's spectrum, or any design spectrum, goes on spectra, tripartite and uhs pictures")
        if kind != "map" and any(own is not None for own in (limits, zones, outline)):
            raise InputError("limits, zones and an outline go on a map")
        if at_chosen and variable:
            raise InputError(f"a {kind} picture takes neither a variable nor a map's options")
        if at_chosen:
            return conditional.draw(whole, wanted, design) if of_spectra else disaggregation.draw(whole, wanted)
        if of_spectra:
            return spectra.draw(dataset, variable or {"zones": "mean_psa"}.get(what), kind == "tripartite", design)
        if kind == "comparison":
            return comparison.draw(dataset)
        if kind == "map":
            return maps.draw(
                dataset, variable, limits, _areas(dataset if what == "zones" else zones), _outline(outline)
            )
        return curves.hazard(dataset, variable) if what == "hazard" else curves.cube(dataset, variable, kind)


def _outline(path: Any) -> Any:
    from ..formats.shapes import read_shapes

    return None if path is None else read_shapes(path)[0]


def _areas(zones: Any) -> dict[Any, Any]:
    from ..formats.shapes import read_shapes

    if zones is None or hasattr(zones, "coords"):
        return {} if zones is None else dict(zip(zones["zone"].values.tolist(), zones["geometry"].values))
    shapes, table = read_shapes(zones)
    names = table.cells(table.require("zone", "name", "id"))
    return {f"{name:g}" if isinstance(name, float) else name: shape for name, shape in zip(names, shapes)}


def _usual_kind(what: str, dataset: Any, variable: str | None) -> str:
    sizes = dataset.sizes
    if "map" in KINDS[what]:
        if sizes.get("site", 0) > 12 or min(sizes.get("lat", 0), sizes.get("lon", 0)) > 1:
            return "map"
        if what != "hazard":
            return "spectra" if sizes.get("period", 0) > 1 else "map"
        return "uhs" if sizes.get("period", 0) > 1 and variable != "annual_rate" else "curves"
    if what != "cube":
        return "comparison"
    if sizes.get("level", 0) > 1:
        return "curves"
    has_period = sizes.get("period", 0) > 1 and (variable not in dataset or "period" in dataset[variable].dims)
    return "spectra" if has_period else "attenuation"
