"""Maps as GeoTIFF and GeoJSON, with a band or a property for each combination of the other dimensions."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..errors import InputError, optional
from ..formats import results
from ..gmm.quantities import short_units

_MAX_LAYERS = 5000


def _layers(array: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    if not {"lon", "lat"} <= set(array.coords):
        raise InputError(f"{array.name} is not a map: it has no lon and lat")
    dims = [str(dim) for dim in array.dims if dim not in results.site_dims(array)]
    if (count := math.prod(array.sizes[dim] for dim in dims)) > _MAX_LAYERS:
        raise InputError(f"{array.name} has {count:,} maps, and the limit is {_MAX_LAYERS:,}; select fewer")
    for index in np.ndindex(*(array.sizes[dim] for dim in dims)):
        layer = array.isel(dict(zip(dims, index)))
        shown = [
            dim
            for dim in (
                "branch",
                "quantile",
                "poe",
                "probability",
                "level",
                "pgv_level",
                "damping",
                "component",
                "period",
            )
            if dim in dims or (dim in layer.coords and dim in ("poe", "probability", "level", "period"))
        ]
        values = [layer[dim].item() for dim in shown]
        yield (
            " ".join(
                [
                    str(array.name),
                    *(f"{dim}={v if isinstance(v, str) else format(v, '.6g')}" for dim, v in zip(shown, values)),
                ]
            ),
            layer,
        )


def write_geotiff(array: xr.DataArray, attrs: dict[str, object], path: Path) -> None:
    """Each node is the centre of its pixel."""
    layers = list(_layers(array))
    if results.site_dims(array) != ["lat", "lon"]:
        raise InputError("a GeoTIFF needs a grid of sites; export a list of sites as GeoJSON")
    lon, lat = np.sort(array["lon"].values), np.sort(array["lat"].values)
    steps = np.concatenate([np.diff(lon), np.diff(lat)])
    if not steps.size or np.ptp(steps) > 1e-6 * steps[0]:
        raise InputError("a GeoTIFF needs an evenly spaced grid of more than one site")
    rasterio, step = optional("rasterio", "gis"), float(steps.mean())
    west = lon[0] - 360 * (lon[0] >= 180)
    transform = rasterio.Affine(step, 0, west - step / 2, 0, -step, lat[-1] + step / 2)
    layout = {"width": lon.size, "height": lat.size, "count": len(layers), "dtype": "float32", "nodata": np.nan}
    with rasterio.open(
        path, "w", "GTiff", crs="EPSG:4326", transform=transform, interleave="band", BIGTIFF="IF_SAFER", **layout
    ) as file:
        file.update_tags(
            **{key: str(attrs[key]) for key in ("model", "years", "warnings", "source", "note") if attrs.get(key)}
        )
        for band, (label, layer) in enumerate(layers, 1):
            file.write(_pixels(layer), band)
            file.set_band_description(band, label)
            file.set_band_unit(band, short_units(array.attrs.get("units", "")))
    with rasterio.open(path) as file:  # GDAL only logs a write that failed
        for band, (label, layer) in enumerate(layers, 1):
            if file.descriptions[band - 1] != label or not np.array_equal(file.read(band), _pixels(layer), True):
                raise OSError("it does not read back as it was written")


def _pixels(layer: xr.DataArray) -> np.ndarray:
    return layer.sortby(["lat", "lon"]).transpose("lat", "lon").values[::-1].astype("float32")


def write_geojson(array: xr.DataArray, attrs: dict[str, object], path: Path) -> None:
    """A point for each site. NaN becomes null."""
    labels, layers = zip(*_layers(array))
    lon, lat = results.places(layers[0])
    lon = lon.round(9)
    values = np.column_stack([layer.values.ravel() for layer in layers])
    names = array["name"].values.ravel() if "name" in array.coords else None
    about: dict[str, str] = {key: str(attrs[key]) for key in ("model", "years", "note") if key in attrs}
    about["units"] = short_units(array.attrs.get("units", ""))
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", "metadata": {json.dumps(about)}, "features": [')
        for k, row in enumerate(values):
            properties: dict[str, object] = {} if names is None else {"name": str(names[k])}
            properties |= {
                label: float(f"{value:.7g}") if math.isfinite(value) else None
                for label, value in zip(labels, row.tolist())
            }
            feature = {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [lon[k], lat[k]]},
                "properties": properties,
            }
            file.write(",\n"[k == 0 :] + json.dumps(feature, ensure_ascii=False))
        file.write("\n]}\n")
