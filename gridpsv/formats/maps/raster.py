"""Opens a GeoTIFF, an ESRI or ENVI grid, a Surfer grid or an Imagine file, through GDAL."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import InputError, optional, silenced
from .. import crs
from .grid import Grid
from .values import Request

_SURFER = ("GSAG", "GSBG", "GS7BG")  # these hold nodes, and end at the outer ones


def _own_crs(file: Any, request: Request) -> Any:
    if file.crs:
        return crs.parse(file.crs.to_string() if file.crs.to_epsg(100) else file.crs.to_wkt())
    for suffix in request.files.register_beside(request.name, (".prj",)):  # GDAL does not look beside a Surfer grid
        return crs.parse(request.files.path(request.name).with_suffix(suffix).read_text("latin-1"))
    if file.driver == "GTiff" and "crs" not in request.keys:
        raise InputError('it has no coordinate reference system; give it beside the file, as in crs = "EPSG:4326"')
    return None


@contextmanager
def opened(request: Request, driver: str) -> Iterator[Grid]:
    rasterio, path = optional("rasterio", "gis"), request.files.register(request.name)
    request.files.register_beside(request.name, (".prj", ".tfw", f"{path.suffix}.aux.xml"))
    source: Any = path
    options = {"DATATYPE": "Float64"} if driver == "AAIGrid" else {}
    if driver in ("AAIGrid", "GSAG") and not request.files.start(request.name)[:2].replace(b"\0", b"\xff").isascii():
        source = io.BytesIO(request.files.text(request.name).encode())  # GDAL knows no byte-order mark
    with silenced("rasterio"), rasterio.open(source, driver=driver, **options) as file:
        corner = file.transform
        if corner.b or corner.d or corner.is_identity:
            raise InputError("it is rotated, or has no position; warp it so that north is up")
        names = [description or str(band) for band, description in enumerate(file.descriptions, 1)]
        number = request.keys.text("variable", "")
        band = int(number) - 1 if number not in names and number in map(str, file.indexes) else request.choose(names)

        def read(rows: slice, columns: slice) -> Any:
            values = file.read(band + 1, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            return values.astype(float) * file.scales[band] + file.offsets[band]

        tags = {key.lower(): value for key, value in (file.tags() | file.tags(band + 1)).items()}
        factor = request.factor(file.units[band] or tags.get("units") or tags.get("unit", ""), names[band])
        x = corner.c + corner.a * (np.arange(file.width) + 0.5)
        y = corner.f + corner.e * (np.arange(file.height) + 0.5)
        margins = (0.0, 0.0) if driver in _SURFER else (0.5 * abs(corner.a), 0.5 * abs(corner.e))
        yield Grid(x, y, read, factor, request.crs(_own_crs(file, request)), margins)
