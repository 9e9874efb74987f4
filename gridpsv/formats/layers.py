"""Reads a shapefile, GeoPackage, KML or FlatGeobuf layer, through GDAL, as a table of properties with shapes."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError, located, optional, silenced, suggest
from . import crs, headings
from .files import Files, Name, zipped_layers
from .table import Table

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_KML_STYLE = ("tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon", "snippet")


def _locate(files: Files, name: Name, layer: str | None) -> tuple[str, str | None]:
    """What GDAL is to open, and the layer within that."""
    path, start = files.register(name).resolve(), files.start(name)
    if start.startswith(b"\x00\x00\x27\x0a"):
        present = files.register_beside(name, _SIDECARS)
        for suffix in {".shx", ".dbf"} - present:
            raise InputError(f"its {suffix} file is missing; keep all of a shapefile's parts together")
        path = files.path(name).absolute()  # its parts lie beside the name, even if that is a link
    if not start.startswith(b"PK"):
        if b"<!ENTITY" in start:
            raise InputError("it declares XML entities, which are never expanded or fetched; remove them")
        return str(path), layer
    members = {Path(member).stem: member for member in zipped_layers(path)}
    member = members[_one(list(members), layer) if len(members) > 1 else next(iter(members))]
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        if b"<!ENTITY" in file.read(4096):
            raise InputError("it declares XML entities, which are never expanded or fetched; remove them")
    return f"/vsizip/{{{path}}}/{member}", None if len(members) > 1 else layer


def _one(names: list[str], layer: str | None) -> str:
    if layer is None and len(names) != 1:
        raise InputError(f'it has the layers {", ".join(names)}; choose with layer = "..."' if names else "it is empty")
    if layer is not None and layer not in names:
        raise InputError(f"it has no layer {layer!r}. {suggest(layer, names)}")
    return layer or names[0]


def _column(values: Any) -> Any:
    if values.dtype == np.float32:  # as the decimals that were typed
        return values.astype(str).astype(float)
    if values.dtype.kind in "iuf":
        return values
    cells = values.tolist()
    return [c.strip() if isinstance(c, str) else c.tolist() if isinstance(c, np.ndarray) else c for c in cells]


def read_layer(files: Files, name: Name, layer: str | None, encoding: str | None, has_crs: bool) -> Table:
    """`has_crs` says that the job gives the crs, so that the file need not."""
    with located(name):
        pyogrio = optional("pyogrio", "gis")
        try:
            with silenced("pyogrio"):
                path, layer = _locate(files, name, layer)
                names = [str(own) for own, geometry in pyogrio.list_layers(path) if geometry is not None]
                layer = _one(names, layer)
                meta, _, geometry, fields = pyogrio.raw.read(path, layer=layer, encoding=encoding)
                shapes = shapely.from_wkb(geometry)
        except InputError:
            raise
        except Exception as error:  # GDAL raises many kinds on a damaged file
            raise InputError(f"it cannot be read as a layer; it may be cut short or damaged ({error})") from None
        if not len(shapes):
            raise InputError(f"the layer {layer} has no features")
        undefined = meta["crs"] is None or "Undefined" in meta["crs"]
        system = None if undefined else crs.parse(meta["crs"])
    if undefined and not has_crs:
        files.warnings.append(f"{name} names no crs, and is taken to be in degrees of longitude and latitude")
    files.set_aside(name, "layer", names, [layer])
    columns = _fields(dict(zip(map(str, meta["fields"]), map(_column, fields))))
    for heading in columns:
        if len(heading) == headings.SHAPEFILE_NAME and heading.endswith("_"):
            files.warnings.append(f"{name}: the name {heading!r} is cut short, and may have lost its unit")
    rows = range(1, len(shapes) + 1)
    return Table(str(name), list(columns), list(columns.values()), rows, row_word="feature", shapes=shapes, crs=system)


def _fields(columns: dict[str, Any]) -> dict[str, Any]:
    """Without those that GDAL adds to every KML layer, unless they hold something."""
    if "tessellate" not in columns:
        return columns
    return {key: cells for key, cells in columns.items() if key not in _KML_STYLE and any(c is not None for c in cells)}
