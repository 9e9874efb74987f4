"""Polygons with their properties, as GeoJSON or GeoPackage: zones and contours."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from ..blocks.durable import replacing
from ..design import surfaces
from ..errors import InputError, optional
from ..formats import results, selection
from ..gmm.quantities import short_units


def _about(array: xr.DataArray, attrs: Mapping[Any, Any]) -> dict[str, str]:
    found = {str(name): str(own.item()) for name, own in array.coords.items() if not own.ndim and name != "crs"}
    found |= {key: str(attrs[key]) for key in ("model", "years", "source", "note", "reference_rock") if attrs.get(key)}
    return found | {"units": short_units(array.attrs.get("units", ""))}


def _write(areas: Sequence[Any], columns: Mapping[str, Any], about: dict[str, str], layer: str, path: Path) -> None:
    if (suffix := path.suffix.lower()) not in (".geojson", ".json", ".gpkg"):
        raise InputError(f"cannot write {layer} to {path}; name a .geojson or .gpkg file")
    with replacing(path) as temporary:
        if suffix == ".gpkg":
            how = {
                "layer": layer,
                "driver": "GPKG",
                "geometry_type": "MultiPolygon",
                "crs": "EPSG:4326",
                "layer_metadata": about,
            }
            fields = [np.asarray(own) for own in columns.values()]
            pyogrio = optional("pyogrio.raw", "gis")
            pyogrio.write(str(temporary), shapely.to_wkb(areas), fields, list(columns), **how)
            if len(pyogrio.read(str(temporary))[2]) != len(areas):
                raise OSError("it does not read back as it was written")
            return
        rows = zip(*([_plain(value) for value in np.asarray(own).tolist()] for own in columns.values()))
        features = [
            {"type": "Feature", "properties": dict(zip(columns, row)), "geometry": shapely.geometry.mapping(area)}
            for area, row in zip(areas, rows)
        ]
        whole = {"type": "FeatureCollection", "name": layer, "metadata": about, "features": features}
        temporary.write_text(json.dumps(whole, ensure_ascii=False) + "\n", "utf-8")


def _plain(value: Any) -> Any:
    return value if not isinstance(value, float) else float(f"{value:.7g}") if math.isfinite(value) else None


def write_zones(zones: xr.Dataset, path: Path) -> None:
    """A spectrum has a property for each period, such as mean_psa_0.2."""
    columns = {"zone": zones["zone"].values}
    for name, own in ((str(name), own) for name, own in zones.items() if "zone" in own.dims and name != "geometry"):
        if "period" in own.dims:
            columns |= {f"{name}_{period:.10g}": values for period, values in zip(own["period"].values, own.values.T)}
            spectrum = own
        else:
            columns[name.upper() if name.startswith("fa0") else name.replace("area", "area_km2")] = own.values
    _write(zones["geometry"].values.tolist(), columns, _about(spectrum, zones.attrs), "zones", path)


def write_contours(array: xr.DataArray, attrs: Mapping[Any, Any], asked: Sequence[float] | None, path: Path) -> None:
    """A feature for each class that has any area, with its limits `low` and `high`."""
    array = selection.require_single(array, tuple(results.site_dims(array)))
    layer = surfaces.Map.of(array)
    limits = surfaces.class_limits(str(array.name), layer.values, asked)
    areas = np.array([surfaces.on_the_globe(area) for area in surfaces.contours(layer, limits)], object)
    kept = ~shapely.is_empty(areas)
    about = {"variable": str(array.name)} | _about(array, attrs)
    _write(areas[kept].tolist(), {"low": limits[:-1][kept], "high": limits[1:][kept]}, about, "contours", path)
