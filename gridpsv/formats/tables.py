"""The one way to open a table: delimited text, a workbook or a vector layer, each known by its content."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..settings import Section
from .files import Files, Name, zipped_layers
from .sheet import Needed
from .table import Table

FILE_KEYS = ("encoding", "sheet", "layer", "crs")  # may stand beside the name of any file
_NO_KEYS = Section({}, ())
_LAYERS = (b"\x00\x00\x27\x0a", b"SQLite format 3", b"fgb\x03")  # shapefile, GeoPackage and FlatGeobuf


def kind_of(files: Files, name: Name) -> str:
    """ "layer", "geojson", "workbook", "xml" or "text"."""
    start = files.start(name)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(_LAYERS) or (text.startswith(b"<") and re.search(rb"<(\w+:)?kml\b", text)):
        return "layer"
    if start.startswith(b"PK\x03\x04"):
        return "layer" if zipped_layers(files.path(name)) else "workbook"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file; save it as .xlsx or CSV")
    suffix = Path(name).suffix.lower()
    if suffix in (".shp", ".shx", ".dbf", ".gpkg", ".kml", ".kmz") and not text.startswith(b"{"):
        advice = "name the .shp file" if suffix in (".shx", ".dbf") else "it may be cut short or damaged"
        raise InputError(f"{name} is not a layer that can be read; {advice}")
    if re.match(rb'\{\s*"', text) or suffix in (".geojson", ".json"):
        return "geojson"
    xml = re.match(rb"<(\?xml|!--|nrml)", text) or str(name).lower().endswith((".xml", ".nrml", ".xml.gz"))
    return "xml" if xml else "text"


def read_table(
    files: Files, name: Name, needed: Sequence[Needed], keys: Section = _NO_KEYS, bare: Sequence[str] = ()
) -> Table:
    """`needed` finds the header, `keys` are those beside the file's name, and `bare` names columns that have none."""
    kind, encoding = kind_of(files, name), keys.text("encoding", None)
    takes = {"layer": ("encoding", "layer"), "workbook": ("sheet",)}.get(kind, ("encoding",))
    for key in {"encoding", "sheet", "layer"} & set(keys.values) - set(takes):
        files.warnings.append(f"{key} beside {name} had no effect: this kind of file has none")
    if kind == "layer":
        from .layers import read_layer

        table = read_layer(files, name, keys.text("layer", None), encoding, "crs" in keys)
    elif kind == "geojson":
        from .geojson import read_geojson

        table = read_geojson(files, name, encoding)
    elif kind == "xml" and b"siteModel" in files.start(name).replace(b"\0", b""):
        from .nrml.site_model import read_site_model

        table = read_site_model(files, name)
    elif kind == "workbook":
        from .workbook import from_workbook

        table = from_workbook(files, files.read(name), str(name), needed, keys.text("sheet", None))
    else:
        from .delimited import from_text

        table = from_text(files, files.text(name, encoding), str(name), needed, bare)
    return with_crs(table, keys, files)


def with_crs(table: Table, keys: Section, files: Files) -> Table:
    if "crs" in keys:
        from .crs import chosen

        table.crs = chosen(table.crs, keys, table.name, files)
    return table
