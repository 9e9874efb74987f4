"""The sites of a job.ini, and their parameters."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, Refusals
from ...formats import headings
from ...formats.files import Files
from ...formats.job_ini import Ini
from ...gmm.base import Model
from ...gmm.inputs import BadValue, Input
from ...gmm.openquake import OUR_NAMES, OWN_DEPTH
from ...sites.sites import MAX_SITES, Sites
from ...sources.area import as_in_openquake
from ...sources.checks import check_depths, check_places
from ...sources.distances import EARTH_RADIUS, unit_vectors
from ...sources.meshing import box_frame
from .site_model import REFERENCE_KEYS, Columns, by_place, read_columns, read_site_model

_THEIR_NAMES = {ours: theirs for theirs, ours in OUR_NAMES.items()}
_DEFAULTS = {"vs30measured": "inferred", "backarc": 0.0}
_MEASURED = ("measured", "inferred", "true", "false", "0", "1", "0.0", "1.0")
_FARTHEST = 8.0  # km, from a site to the row of the site model that it takes
_PLACE = ("lon", "lat", "depth")
_JAPAN = (122, 154), (24, 46)  # longitudes and latitudes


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
    return by_place(dict(zip(("lon", "lat"), as_in_openquake(np.vstack([ring, ring[:1]]), spacing, spacing))))


def _nearest_rows(ini: Ini, model: Columns, sites: Sites, files: Files) -> Columns:
    """Of a site model, for each site."""
    from scipy.spatial import KDTree

    on_grid = "region_grid_spacing" in ini
    farthest = math.sqrt(2) * ini.positive("region_grid_spacing") if on_grid else _FARTHEST
    chords, nearest = KDTree(unit_vectors(model["lon"], model["lat"])).query(unit_vectors(sites.lon, sites.lat))
    if (far := EARTH_RADIUS * chords > farthest).any():
        text = f"{far.sum():,} sites lie over {farthest:.3g} km from the site model"
        text += f", first the {sites.describe(far.argmax())}"
        if not on_grid:
            raise InputError(text)
        files.warnings.append(f"{text}; each takes the nearest row")
    return {name: values[nearest] for name, values in model.items()}


def _basin_depths(vs30: Array) -> Columns:
    """The Californian means of Chiou & Youngs (2014), in m, and of Campbell & Bozorgnia (2014), in km."""
    z1pt0 = ((vs30**4 + 571**4) / (1360**4 + 571**4)) ** (-7.15 / 4)
    return {"z1pt0": z1pt0, "z2pt5": np.exp(7.089 - 1.144 * np.log(vs30))}


@dataclass
class SiteTable:
    ini: Ini
    sites: Sites
    columns: Columns  # of the site model, at each site
    lesser: Columns  # those of sites_csv, which the job's reference values overrule
    used: set[str] = field(default_factory=lambda: {"lon", "lat", "depth", "custom_site_id", "site_id"})
    warnings: list[str] = field(default_factory=list)
    estimated: Columns = field(default_factory=dict)  # these overrule all that the job gives
    sought: set[str] = field(default_factory=set)  # the parameters for which no column was found

    @classmethod
    def read(cls, ini: Ini, files: Files) -> "SiteTable":
        model, lesser = read_site_model(ini, files), dict[str, Array]()
        if "sites_csv" in ini:  # to OpenQuake it is a site model, and so gives the sites only if no other key does
            lesser = read_columns(files, ini.text("sites_csv"))
        if "sites" in ini:
            places = by_place(dict(zip(_PLACE, ini.places("sites").T)))
            if "sites_csv" in ini:
                files.warnings.append("as in OpenQuake, the sites are those of the key sites, and not of sites_csv")
        elif "region_grid_spacing" in ini:
            places = _grid(ini, model or lesser)
        elif not (places := lesser or model):
            raise InputError("there are no sites: give sites, region_grid_spacing, sites_csv or site_model_file")
        lon, lat = (places[axis].round(5) for axis in ("lon", "lat"))
        check_places(lon, lat)
        depth = places.get("depth", np.zeros(1))
        check_depths("a site's depth", depth)
        names = places.get("custom_site_id", np.arange(1, lon.size + 1)).astype(str).astype(object)
        sites = Sites(lon, lat, names, named="custom_site_id" in places, depth=depth if depth.any() else 0.0)
        if model and places is not model:
            model = _nearest_rows(ini, model, sites, files)
        if places is not lesser:
            takes_rows = lesser.keys() - _PLACE and "reference_vs30_value" not in ini
            lesser = _nearest_rows(ini, lesser, sites, files) if takes_rows else {}
        return cls(ini, sites, model, lesser)._overridden()

    def _overridden(self) -> "SiteTable":
        """One override_vs30 serves every site. Several each copy a lone site, or those with no vs30 of their own."""
        values, sites = self.ini.numbers("override_vs30", 0), self.sites
        if not values.size:
            return self
        own = self.columns.get("vs30", np.full(sites.shape, OWN_DEPTH))
        copied = (own == OWN_DEPTH) | (values.size == 1) | (own.size == 1)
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
        found = SiteTable(self.ini, sites, columns | {"vs30": vs30}, lesser, estimated=_basin_depths(vs30))
        if not copied.any():
            found.warnings.append("several override_vs30 act only on sites whose vs30 is -999, and there is none")
        return found

    def given(self, name: str) -> Array | None:
        """A parameter by OpenQuake's name, as it is written."""
        if name in self.estimated:
            return self._estimate(name)
        for columns in (self.columns, {} if REFERENCE_KEYS.get(name, "") in self.ini else self.lesser):
            for heading in (heading for heading in columns if headings.key(heading) == headings.key(name)):
                self.used.add(heading)
                return columns[heading]
        self.sought.add(name)
        value = (
            self.ini.text(REFERENCE_KEYS[name], _DEFAULTS.get(name)) if name in REFERENCE_KEYS else _DEFAULTS.get(name)
        )
        return None if value is None else np.array(value)

    def _estimate(self, name: str) -> Array:
        (west, east), (south, north), lon, lat = *_JAPAN, self.sites.lon, self.sites.lat
        if ((lon > west) & (lon < east) & (lat > south) & (lat < north)).any():
            self.warnings.append(
                f"after override_vs30, {name} is California's mean for the Vs30; in Japan, OpenQuake takes Japan's"
            )
        return self.estimated[name]

    def encoded(self, spec: Input) -> Array:
        if spec.name in ("lon", "lat"):
            return np.array((self.sites.lon + 180) % 360 - 180 if spec.name == "lon" else self.sites.lat)
        name = _THEIR_NAMES.get(spec.name, spec.name)
        if (given := self.given(name)) is None:
            other = f"give {REFERENCE_KEYS[name]}, or " if name in REFERENCE_KEYS else "give "
            raise InputError(f"it needs {name}: {other}a site model with that column")
        if name == "vs30measured" and (odd := ~np.isin(np.char.lower(given.astype(str)), _MEASURED)).any():
            self.warnings.append(f"vs30measured = {given[odd][0].item()!r} is taken as inferred, as in OpenQuake")
            given = np.where(odd, "inferred", given)
        words, index = np.unique(given, return_inverse=True)
        values = np.array([_as_text(word) if spec.text else _number_or_word(word) for word in words.tolist()], object)
        values = values[index.ravel()].reshape(given.shape)
        try:
            if spec.name in ("z1p0", "z2p5"):
                depths = Input(name, name, low=OWN_DEPTH, high=1e6).encode(values)
                values = np.where(depths == OWN_DEPTH, np.nan, depths / (1000 if spec.name == "z1p0" else 1))
            return spec.encode(values)
        except BadValue as error:
            raise InputError(
                f"{self.sites.describe(error.index) if given.ndim else REFERENCE_KEYS.get(name, name)}: {error}"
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
        for heading, name in itertools.product(unused, sorted(self.sought)):
            if heading not in (*REFERENCE_KEYS, name) and headings.resembles(heading, name):
                files.warnings.append(f"the sites' column {heading!r} is not used. If it is {name}, rename it")
        files.warnings += self.warnings
        return self.sites


def _as_text(word: Any) -> str:
    return f"{word:g}" if isinstance(word, float) else str(word)


def _number_or_word(word: Any) -> Any:
    try:
        return float(word)
    except ValueError:
        return word
