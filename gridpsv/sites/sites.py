"""The sites of a hazard job: a list, or a grid of longitude and latitude."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..blocks.plan import Region, Variable
from ..errors import InputError
from ..settings import Section, steps
from ..sources.checks import check_places
from ..sources.distances import unit_vectors

CLASS = "ampcode"  # the site input that numbers each site's function of amplification
MAX_SITES = 50_000_000
_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_WKT = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)
_CRS = {
    "long_name": "coordinate reference system",
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": _WKT,
}


class SiteBlock(NamedTuple):
    """Some sites, as an engine takes them."""

    vectors: Array  # from the earth's centre
    depths: Array  # km below the level from which sources' depths count
    inputs: dict[str, Array]

    def take(self, index: slice | Array) -> "SiteBlock":
        inputs = {name: values[index] for name, values in self.inputs.items()}
        return SiteBlock(self.vectors[index], self.depths[index], inputs)

    def on(self, ground: Mapping[str, Array]) -> "SiteBlock":
        """With some inputs replaced."""
        return self._replace(
            inputs=self.inputs | {name: np.full(self.depths.size, value) for name, value in ground.items()}
        )


class Function(NamedTuple):
    """Of one class of site. Both are linear in the rock level, and constant beyond the table."""

    levels: Array  # g
    medians: Array  # [IMT, level]
    sigmas: Array  # of the ln


class Soil(NamedTuple):
    """A table of amplification. The site input CLASS numbers its functions."""

    name: str
    vs30: float  # of its rock
    codes: Sequence[str]
    functions: Sequence[Function]  # with a row for each of the job's imts


@dataclass
class Sites:
    lon: Array  # of each site; on a grid, the axis
    lat: Array
    names: Array | None = None  # None on a grid
    spacing: float = 0.0
    named: bool = False  # the names are the user's, and not numbers that stand in
    inputs: dict[str, Array] = field(default_factory=dict)  # each in the shape of the sites, or a scalar
    depth: Array | float = 0.0  # km, in the same way
    soil: "Soil | None" = None
    reference: dict[str, Array] | None = None  # the inputs that make a site reference rock

    @classmethod
    def grid(cls, given: object) -> "Sites":
        keys = Section(given, ("west", "east", "south", "north", "spacing"))
        west, east, south, north = (keys.number(side) for side in ("west", "east", "south", "north"))
        check_places(np.array([west, east]), np.array([south, north]))
        if north < south:
            raise InputError(f"north = {north:g} lies south of south = {south:g}")
        if east < west:
            if west - east <= 180:
                raise InputError(f"east = {east:g} lies west of west = {west:g}")
            east += 360  # across the antimeridian
        spacing = keys.positive("spacing", high=90)
        count = ((east - west) / spacing + 1) * ((north - south) / spacing + 1)
        if count > MAX_SITES:
            raise InputError(f"spacing = {spacing:g} degrees gives {count:.3g} sites; the limit is {MAX_SITES:,}")
        return cls(steps(west, east, spacing, "spacing"), steps(south, north, spacing, "spacing"), spacing=spacing)

    @property
    def is_grid(self) -> bool:
        return self.names is None

    @property
    def sizes(self) -> dict[str, int]:
        return {"lat": self.lat.size, "lon": self.lon.size} if self.is_grid else {"site": self.lon.size}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def positions(self) -> tuple[Array, Array]:
        """Every site's longitude and latitude, as views in the shape of the sites."""
        lat = self.lat[:, None] if self.is_grid else self.lat
        return np.broadcast_to(self.lon, self.shape), np.broadcast_to(lat, self.shape)

    def describe(self, index: Any) -> str:
        lon, lat = (values.flat[index] for values in self.positions())
        name = "" if self.names is None else f" {str(self.names[index])!r}"
        return f"site{name} (lon {lon:.10g}, lat {lat:.10g})"

    def places(self, region: Region) -> SiteBlock:
        index = tuple(region[dim] for dim in self.sizes)
        vectors = unit_vectors(*(values[index].ravel() for values in self.positions()))
        depths, *inputs = (np.broadcast_to(v, self.shape)[index].flatten() for v in (self.depth, *self.inputs.values()))
        return SiteBlock(vectors, depths, dict(zip(self.inputs, inputs)))

    def sample(self, most: int) -> SiteBlock:
        """All of them, or every so many along each dimension."""
        step = math.ceil((math.prod(self.shape) / most) ** (1 / len(self.shape)))
        return self.places(dict.fromkeys(self.sizes, slice(None, None, step)))

    def coords(self) -> dict[str, Variable]:
        if self.names is None:
            return {
                "lat": Variable(("lat",), self.lat, _LAT | {"axis": "Y"}),
                "lon": Variable(("lon",), self.lon, _LON | {"axis": "X"}),
            }
        columns = {"lon": (self.lon, _LON), "lat": (self.lat, _LAT), "name": (self.names, {"long_name": "site name"})}
        if np.any(self.depth):
            columns["site_depth"] = self.depth + 0 * self.lon, {"long_name": "depth of the site", "units": "km"}
        return {name: Variable(("site",), values, attrs) for name, (values, attrs) in columns.items()}

    def crs(self) -> dict[str, Variable]:
        return {"crs": Variable((), np.array(0, np.int32), _CRS)} if self.is_grid else {}
