"""The sites of a job.ini, and their parameters."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, Refusals, located
from ...formats import coordinates, tables
from ...formats.files import Files
from ...formats.job_ini import Ini, as_places
from ...formats.nrml.document import number, whole
from ...gmm.base import Model
from ...gmm.inputs import BadValue, Input
from ...gmm.openquake import OUR_NAMES, OWN_DEPTH
from ...settings import Section
from ...sites.sites import MAX_SITES, Sites
from ...sources.area import as_in_openquake
from ...sources.checks import check_depths, check_places
from ...sources.distances import EARTH_RADIUS, unit_vectors
from ...sources.meshing import box_frame

_THEIR_NAMES = {ours: theirs for theirs, ours in OUR_NAMES.items()}
_REFERENCE = {"vs30": "reference_vs30_value", "vs30measured": "reference_vs30_type"}
_REFERENCE |= {f"z{speed}": f"reference_depth_to_{speed}km_per_sec" for speed in ("1pt0", "1pt4", "2pt5")}
_DEFAULTS = {"vs30measured": "inferred", "backarc": 0.0}
_MEASURED = ("measured", "inferred", "true", "false", "0", "1", "0.0", "1.0")
_FARTHEST = 8.0  # km, from a site to the row of the site model that it takes
Columns = dict[str, Array]


def _read(files: Files, name: str) -> Columns:
    """A CSV or XML site model, as text but for the places."""
    if tables.kind_of(files, name) == "xml":
        with located(name):
            rows = [node.attributes for node in whole(files, name, "siteModel").all("site")]
            keys = dict.fromkeys(key for row in rows for key in row)
            if not {"lon", "lat"} <= keys.keys():
                raise InputError("it has no <site> with a lon and a lat")
            found = {
                key.replace("vs30Type", "vs30measured"): np.array([row.get(key, "") for row in rows]) for key in keys
            }
            return found | {key: np.array([number(own, key) for own in found[key]]) for key in ("lon", "lat")}
    if re.match(r"\s*[-+.\d]", text := files.text(name)):  # it has no header, and only some rows may have a depth
        places = as_places(",".join(text.replace(",", " ").splitlines()), name)
        return _sorted(dict(zip(("lon", "lat", "depth"), places.T)))
    none = Section({}, ())
    table = tables.read_table(files, name, coordinates.needed_columns(none))
    lon, lat = coordinates.places(table, none, files)
    return {table.header[k].strip(): np.array(table.texts(k)) for k in table.unread()} | {"lon": lon, "lat": lat}


def _sorted(columns: Columns) -> Columns:
    order = np.lexsort((columns["lat"].round(5), columns["lon"].round(5)))
    return {name: values[order] for name, values in columns.items()}


def _site_model(ini: Ini, files: Files) -> Columns:
    each = [_read(files, name) for name in ini.words("site_model_file")]
    if any(own.keys() != each[0].keys() for own in each):
        raise InputError("the site models must all have the same columns")
    return {name: np.concatenate([own[name] for own in each]) for name in (each[0] if each else ())}


def _grid(ini: Ini, model: Columns) -> Columns:
    """The region, or else the site model's convex hull, is grown by one spacing, and gridded like an area."""
    import shapely

    spacing = ini.positive("region_grid_spacing", high=5000)
    if "region" in ini:
        ring = ini.places("region")[:, :2]
    elif model:
        places = np.column_stack([model["lon"], model["lat"]])
        flat = unit_vectors(*places.T) @ box_frame(*places.T)[:2].T
        hull = shapely.get_coordinates(shapely.MultiPoint(flat).convex_hull)
        ring = places[[np.argmin(np.abs(flat - corner).sum(axis=1)) for corner in hull]]
    else:
        raise InputError("region_grid_spacing needs a region or a site model")
    check_places(*ring.T)
    extent = np.ptp(np.column_stack([(ring[:, 0] - ring[0, 0] + 180) % 360, ring[:, 1]]), axis=0)
    if len(np.unique(ring, axis=0)) < 3 or extent.max() > 120:
        raise InputError("the region needs at least three different vertices, and may span up to 120 degrees")
    if (count := np.prod(np.radians(extent) * EARTH_RADIUS / spacing + 3)) > MAX_SITES:
        raise InputError(f"region_grid_spacing = {spacing:g} km gives {count:.3g} sites; the limit is {MAX_SITES:,}")
    return _sorted(dict(zip(("lon", "lat"), as_in_openquake(np.vstack([ring, ring[:1]]), spacing, spacing))))


@dataclass
class SiteTable:
    ini: Ini
    sites: Sites
    columns: Columns  # of the site model, at each site
    lesser: Columns  # those of sites_csv, which the job's reference values overrule
    used: set[str] = field(default_factory=lambda: {"lon", "lat", "depth", "custom_site_id", "site_id"})
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, ini: Ini, files: Files) -> "SiteTable":
        model, lesser, farthest = _site_model(ini, files), dict[str, Array](), _FARTHEST
        if "sites" in ini:
            places = _sorted(dict(zip(("lon", "lat", "depth"), ini.places("sites").T)))
        elif "region_grid_spacing" in ini:
            places, farthest = _grid(ini, model), math.sqrt(2) * ini.positive("region_grid_spacing")
        elif "sites_csv" in ini:
            places = lesser = _read(files, ini.text("sites_csv"))
        elif model:
            places = model
        else:
            raise InputError("there are no sites: give sites, region_grid_spacing, sites_csv or site_model_file")
        lon, lat = (places[axis].round(5) for axis in ("lon", "lat"))
        check_places(lon, lat)
        depth = np.array([number(str(own), "depth") for own in places.get("depth", np.zeros(1))])
        check_depths("a site's depth", depth)
        names = places.get("custom_site_id", np.arange(1, lon.size + 1)).astype(str).astype(object)
        sites = Sites(lon, lat, names, named="custom_site_id" in places, depth=depth if depth.any() else 0.0)
        if model and places is not model:
            from scipy.spatial import KDTree

            chords, nearest = KDTree(unit_vectors(model["lon"], model["lat"])).query(unit_vectors(lon, lat))
            model, far = {name: values[nearest] for name, values in model.items()}, EARTH_RADIUS * chords > farthest
            text = f"{far.sum():,} sites lie over {farthest:.3g} km from the site model"
            text += f", first the {sites.describe(far.argmax())}"
            if far.any() and "region_grid_spacing" not in ini:
                raise InputError(text)
            files.warnings += [f"{text}; each takes the nearest row"] * bool(far.any())
        return cls(ini, sites, model, lesser)._overridden()

    def _overridden(self) -> "SiteTable":
        """One override_vs30 serves every site. Several each make a copy of the sites that have no vs30 of their own."""
        values, sites = self.ini.numbers("override_vs30", 0), self.sites
        if not values.size:
            return self
        own = np.array(
            [number(str(word), "vs30") for word in self.columns.get("vs30", np.full(sites.shape, OWN_DEPTH))]
        )
        copied = (own == OWN_DEPTH) | (values.size == 1)
        row = np.repeat(np.arange(own.size), np.where(copied, values.size, 1))
        vs30 = np.where(copied[row], values[np.arange(row.size) - np.searchsorted(row, row)], own[row])
        assert sites.names is not None
        names = [
            f"{sites.names[k]}:{speed:g}" if copied[k] and values[1:].size else sites.names[k]
            for k, speed in zip(row, vs30)
        ]
        depth = np.broadcast_to(sites.depth, sites.shape)[row] if np.any(sites.depth) else 0.0
        sites = Sites(sites.lon[row], sites.lat[row], np.array(names, object), named=True, depth=depth)
        columns, lesser = ({name: each[row] for name, each in own.items()} for own in (self.columns, self.lesser))
        return SiteTable(self.ini, sites, columns | {"vs30": vs30}, lesser)

    def given(self, name: str) -> Array | None:
        """A parameter by OpenQuake's name, as it is written."""
        if name in self.columns or (name in self.lesser and _REFERENCE.get(name, "") not in self.ini):
            self.used.add(name)
            return (self.lesser | self.columns)[name]
        value = self.ini.text(_REFERENCE[name], _DEFAULTS.get(name)) if name in _REFERENCE else _DEFAULTS.get(name)
        return None if value is None else np.array(value)

    def encoded(self, spec: Input) -> Array:
        if spec.name in ("lon", "lat"):
            return np.array((self.sites.lon + 180) % 360 - 180 if spec.name == "lon" else self.sites.lat)
        name = _THEIR_NAMES.get(spec.name, spec.name)
        if (given := self.given(name)) is None:
            other = f"give {_REFERENCE[name]}, or " if name in _REFERENCE else "give "
            raise InputError(f"it needs {name}: {other}a site model with that column")
        if name == "vs30measured" and (odd := ~np.isin(np.char.lower(given.astype(str)), _MEASURED)).any():
            self.warnings.append(f"vs30measured = {given[odd][0].item()!r} is taken as inferred, as in OpenQuake")
            given = np.where(odd, "inferred", given)
        words, index = np.unique(given, return_inverse=True)
        values = np.array([word if spec.text else _number_or_word(word) for word in words.tolist()], object)
        values = values[index.ravel()].reshape(given.shape)
        try:
            if spec.name in ("z1p0", "z2p5"):
                depths = Input(name, name, low=OWN_DEPTH, high=1e6).encode(values)
                values = np.where(depths == OWN_DEPTH, np.nan, depths / (1000 if spec.name == "z1p0" else 1))
            return spec.encode(values)
        except BadValue as error:
            raise InputError(
                f"{self.sites.describe(error.index) if given.ndim else _REFERENCE.get(name, name)}: {error}"
            ) from None

    def fill_in(self, models: Sequence[Model], files: Files, refusals: Refusals) -> Sites:
        """With the inputs of all the models."""
        for model in models:
            for name, spec in model.site_inputs.items():
                with refusals.noting(model.name):
                    self.sites.inputs[name] = (
                        self.sites.inputs[name] if name in self.sites.inputs else self.encoded(spec)
                    )
        if unused := [name for name in self.columns | self.lesser if name not in self.used]:
            files.unused.append(f"the sites' columns {', '.join(unused)}")
        files.warnings += self.warnings
        return self.sites


def _number_or_word(word: Any) -> Any:
    try:
        return float(word)
    except ValueError:
        return word
