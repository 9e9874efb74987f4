"""Samples a map of a site input at the sites. The map's format is known by its content."""

import re
from pathlib import Path

from ..._numerics.compile import Array
from ...errors import InputError, located
from ...gmm.inputs import Input
from ...settings import Section
from ..files import Files, Name
from .values import Request

_GDAL_DRIVERS = {
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"\s*(?i:ncols|nrows|[xy]llc\w+|cellsize)\s+[-+.\d]": "AAIGrid",
    rb"DSAA": "GSAG",
    rb"DSBB": "GSBG",
    rb"DSRB": "GS7BG",
    rb"EHFA_HEADER": "HFA",
}


def _by_header(files: Files, name: Name) -> str | None:
    """The driver for a grid of bare numbers, which a .hdr file beside it describes: ESRI's, or ENVI's."""
    if Path(name).suffix.lower() in (".bil", ".bip", ".bsq", ".flt", ".dat", ".img", ".bin"):
        for suffix in (".hdr", ".HDR"):
            if files.path(header := str(Path(name).with_suffix(suffix))).is_file():
                return "ENVI" if files.read(header).lstrip().startswith(b"ENVI") else "EHdr"
    return None


def sample_map(files: Files, name: Name, keys: Section, spec: Input, lon: Array, lat: Array) -> tuple[Array, Array]:
    """The values, in the input's unit, with NaN where there is none; and which sites lie off the map."""
    request, start = Request(files, name, keys, spec), files.start(name)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # whatever its encoding
    driver = next(
        (driver for pattern, driver in _GDAL_DRIVERS.items() if re.match(pattern, start) or re.match(pattern, text)),
        None,
    )
    driver = driver or _by_header(files, name)
    if driver is None and not start.startswith((b"CDF", b"\x89HDF")):
        from .tabular import sample_table

        return sample_table(request, lon, lat)
    from . import netcdf, raster

    for key in {"encoding", "sheet", "layer"} & set(keys.values):
        files.warnings.append(f"{key} beside {name} had no effect: this kind of file has none")
    with located(name):
        try:
            with raster.opened(request, driver) if driver else netcdf.opened(request) as grid:
                return grid.sample(request, lon, lat)
        except InputError:
            raise
        except Exception as error:  # the libraries raise many kinds on a damaged file
            raise InputError(f"it cannot be read as a map; it may be cut short or damaged ({error})") from None
