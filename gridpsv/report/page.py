"""Gathers a result's pictures and tables, and fills the template with them."""

import base64
import io
import warnings
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..blocks.durable import replacing
from ..design import products, spectra
from ..errors import GridpsvWarning, InputError, optional
from ..formats import results, selection, shapes
from ..formats.files import Name, same_file
from ..gmm.inputs import SITE_INPUTS
from ..gmm.quantities import short_units
from ..plot import draw
from ..settings import Section
from ..version import __version__

_MOST_SITES = 4  # that get pictures of their own
_SETTINGS = ("years", "truncation", "max_distance", "method", "magnitude_step", "area_spacing", "rupture_spacing")
_SETTINGS += ("mean_of", "sampled_paths", "reference_rock", "amplification", "estimated_inputs")  # type: ignore[assignment]


class Picture(NamedTuple):
    caption: str
    png: str  # in base 64
    wide: bool = False


def _picture(caption: str, result: xr.Dataset, kind: str, **how: Any) -> Picture:
    draw(result, kind, **how).savefig(file := io.BytesIO(), format="png", dpi=100)
    return Picture(caption, base64.b64encode(file.getvalue()).decode(), kind == "disaggregation")


def _maps(dataset: xr.Dataset, array: xr.DataArray, outline: Any) -> Iterator[Picture]:
    periods = array["period"].values
    for period in dict.fromkeys(periods[np.abs(periods - usual).argmin()] for usual in (0.2, 1)):
        yield _picture(
            f"{'PGA' if not period else f'The spectra at {period:g} s'}.",
            dataset,
            "map",
            select={"period": period},
            outline=outline,
        )
    for name in (name for name in SITE_INPUTS if name in dataset and dataset[name].ndim):
        if dataset[name].max() > dataset[name].min():
            yield _picture(
                f"Input: {dataset[name].attrs['long_name']}.", dataset, "map", variable=name, outline=outline
            )


def _can_draw(kind: str, site: xr.Dataset, chosen: xr.Dataset, name: str) -> bool:
    if kind == "curves":
        return bool(site.sizes["level"] > 1 and site["annual_rate"].any())
    if kind in ("disaggregation", "conditional") and selection.narrowed(chosen["share"], ()).isnull():
        return False
    return kind == "disaggregation" or bool((site["period"] > 0).sum() > 1 and site[name].notnull().any())


def _at_sites(dataset: xr.Dataset, array: xr.DataArray, design: Any) -> Iterator[tuple[str, list[Picture]]]:
    """At the chosen sites; or else at the first listed ones, or the middle of the map."""
    lon, lat = results.places(array.isel({dim: 0 for dim in array.dims if dim not in results.site_dims(array)}))
    chosen, dims, hazard = "share" in dataset, results.site_dims(array), "annual_rate" in dataset
    if chosen:
        places = list(zip(dataset["chosen_lon"].values, dataset["chosen_lat"].values))
    else:
        places = list(zip(lon, lat)) if lon.size <= _MOST_SITES else [(np.median(lon), np.median(lat))]
    for k, (x, y) in enumerate(places[:_MOST_SITES]):
        apart = np.hypot((lon - x + 180) % 360 - 180, lat - y)
        if chosen and "name" in dataset.coords:  # two sites may share a place
            apart += dataset["name"].values != dataset["chosen_name"].values[k]
        at = int(np.argmin(apart))
        if not chosen and lon.size <= _MOST_SITES:
            at = k
        site = dataset.isel(dict(zip(dims, np.unravel_index(at, [array.sizes[dim] for dim in dims]))))
        named = f"{site['name'].item()}, " if "name" in site.coords else ""
        pictures, own = [], dataset.isel(chosen_site=[k]) if chosen else dataset
        wanted = [("The spectra.", site, "uhs" if hazard else "spectra", {"design": design})]
        wanted += [("The hazard curves.", site, "curves", {})] * hazard
        wanted += [("The events that drive the hazard.", own, "disaggregation", {})] * chosen
        wanted += [("The conditional mean spectrum, for selecting records.", own, "conditional", {})] * (
            "conditional_psa" in own
        )
        for caption, result, kind, how in wanted:
            if _can_draw(kind, site, own, str(array.name)):
                pictures.append(_picture(caption, result, kind, **how))
        yield (
            f"{named}{abs(lat[at]):.4f}° {'NS'[int(lat[at] < 0)]}, {abs(lon[at]):.4f}° {'EW'[int(lon[at] < 0)]}",
            pictures,
        )


def _zone_tables(zones: xr.Dataset) -> list[tuple[str, list[str], list[list[str]]]]:
    """Each with its caption, its headings and its rows."""
    headings = {
        "sites": "sites",
        "area": "area (km²)",
        "ec8_ag_s": "ag S (g)",
        "ec8_tb": "TB (s)",
        "ec8_tc": "TC (s)",
        "ec8_td": "TD (s)",
    }
    headings |= {name: f"FA {low:g}–{high:g} s" for name, (low, high) in spectra.FA_RANGES.items()}
    columns = {words: zones[name].values for name, words in headings.items() if name in zones}
    rows = [
        [f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in row]
        for row in zip(zones["zone"].values, *columns.values())
    ]
    mean, most = (next(own for name, own in zones.items() if str(name).startswith(kind)) for kind in ("mean_", "max_"))
    by_period = [
        [f"{period:g}", *(f"{a:.3g} ({b:.3g})" for a, b in zip(*pair))]
        for period, *pair in zip(zones["period"].values, mean.values.T, most.values.T)
    ]
    return [
        (
            "The zones" + ", and the Eurocode 8 shape that fits each mean spectrum" * ("ec8_tb" in zones) + ".",
            ["zone", *columns],
            rows,
        ),
        (
            f"Mean spectra in {short_units(mean.attrs['units'])}, with the upper envelope in brackets.",
            ["period (s)", *(f"zone {k}" for k in zones["zone"].values)],
            by_period,
        ),
    ]


def _models(dataset: xr.Dataset) -> list[list[str]]:
    columns = [str(dataset.attrs.get(key, "")).split("\n") for key in ("model", "citation", "component_definition")]
    by_model = dataset.sizes.get("branch") == len(columns[0]) and "path" not in dataset["branch"].attrs.get(
        "long_name", ""
    )
    weights = [f"{own:.3g}" for own in dataset["weight"].values] if by_model else [""] * len(columns[0])
    return [list(row) for row in dict.fromkeys(zip(*columns, weights))]


def _contents(dataset: xr.Dataset, count: int, outline: Any, design: Any) -> dict[str, Any]:
    from ..plot import common, maps
    from .explorer import explorer

    by = "poe" if dataset.attrs["gridpsv_kind"] == "hazard" else "probability"
    array = selection.variable(dataset, None, ("psa", "sv", "sa"))
    if "period" not in array.coords or not results.site_dims(array):
        raise InputError("a report needs spectra at some sites")
    for dim in (dim for dim in (by, "period") if dim not in array.dims):
        array = array.expand_dims(dim)
    array = selection.narrowed(array, [*results.site_dims(array), by, "period"])
    sites = array.size // (array.sizes[by] * array.sizes["period"])
    found: dict[str, Any] = {"sites": sites, "by": by, "zones": None, "amplification": [], "maps": []}
    lines = {
        "faults": maps.traces(dataset),
        "outline": [] if outline is None else maps.edges(shapes.read_shapes(outline)[0]),
    }
    if sites > _MOST_SITES:
        found["maps"] = list(_maps(dataset, array, outline))
        if "rock_psa" in dataset and spectra.spans(array, 0.1, 1.1):
            ratios = products.amplification(dataset, select={by: selection.narrowed(array, ())[by].item()})
            found["amplification"] = [
                _picture(f"The {ratios[name].attrs['long_name']}.", ratios, "map", variable=name, outline=outline)
                for name in (*spectra.FA_RANGES, "housner_intensity")
                if name in ratios
            ]
    different = np.unique(selection.narrowed(array, results.site_dims(array)).fillna(0)).size - 1
    if (count := min(count, different)) > 1 and sites > _MOST_SITES:
        zones = products.zones(dataset, count)
        pictures = [_picture("Sites of similar spectra.", zones, "map", outline=outline)]
        if "mean_psa" in zones and (array["period"] > 0).sum() > 1:
            pictures.append(_picture("Each zone's mean spectrum.", zones, "spectra", design=design))
        found["zones"], lines["zones"] = (
            {"pictures": pictures, "tables": _zone_tables(zones)},
            maps.edges(zones["geometry"].values),
        )
    fixed = [name for name in ("magnitude", "damping", "component") if name in array.coords]
    return found | {
        "places": list(_at_sites(dataset, array, design)),
        "explorer": explorer(dataset, array, by, lines),
        "fixed": common.wording(array, fixed),
    }


def write_report(
    result: Any,
    output: Name,
    *,
    title: str | None = None,
    zones: int = 5,
    outline: Name | None = None,
    design: Any = (),
) -> Path:
    """Write a study's report as one HTML file, which works offline and prints well.

    Args:
        result: a hazard or scenario result, or its path.
        output: the HTML file.
        title: by default, the result's name.
        zones: how many; 0 for none.
        outline: the path of a GIS layer to draw on the maps.
        design: design spectra to overlay, as for `gridpsv.plot.draw`.
    """
    jinja2, _ = optional("jinja2", "plot"), optional("matplotlib", "plot")
    is_path, count = (
        not hasattr(result, "coords"),
        int(Section({"zones": zones}, ["zones"]).number("zones", low=0, high=100)),
    )
    if Path(output).suffix.lower() not in (".html", ".htm") or (is_path and same_file(output, result)):
        raise InputError(f"the report {output} must be a .html file of its own")
    with results.opened(result) as dataset, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GridpsvWarning)
        attrs = dataset.attrs
        if attrs.get("gridpsv_kind") not in ("hazard", "scenario"):
            raise InputError(f"a report is of a hazard or scenario result, and this is a {attrs.get('gridpsv_kind')}")
        contents, models = _contents(dataset, count, outline, design), _models(dataset)
    notes = [
        *str(attrs.get("warnings", "")).splitlines(),
        *(str(own.message) for own in caught if own.category is GridpsvWarning),
    ]
    parts = {name: (files(__package__) / f"report.{name}").read_text("utf-8") for name in ("html", "css", "js")}
    text = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(parts.pop("html"))
        .render(
            title=title or (Path(result).stem if is_path else attrs.get("title", "").capitalize()),
            result=Path(result).name if is_path else "result.nc",
            job_name=str(attrs.get("history", "")).partition("gridpsv run ")[2] or "job.toml",
            attrs=attrs,
            models=models,
            settings={
                key: f"{own:g}" if isinstance(own := attrs[key], float) else own for key in _SETTINGS if key in attrs
            },
            inputs=[
                line.removeprefix("sha256:").split("  ", 1)
                for line in str(attrs.get("input_checksums", "")).splitlines()
            ],
            notes=list(dict.fromkeys(notes)),
            analogue=products.ANALOGUE,
            version=__version__,
            **parts,
            **contents,
        )
    )
    with replacing(output) as temporary:
        temporary.write_text(text, "utf-8")
    return Path(output)
