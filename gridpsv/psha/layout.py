"""What the layouts of hazard and scenario results share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..blocks.plan import Plan, Result, Tiling, Variable
from ..cube.axes import coordinate
from ..gmm.base import Model
from ..sites.sites import CLASS, Sites
from ..sources.distances import unit_vectors
from ..sources.kinds import Fault, Listed, Meshed, Source
from ..sources.mesh import CLOUD
from .lattice.order import along_hilbert_curve
from .logic_tree.statistics import Statistics

BLOCK_SITES, _LEAST_SITES = 4096, 64
_FEW_BLOCKS, _MANY_BLOCKS = 16, 256


class Outputs(NamedTuple):
    """The curves that a job asks for."""

    statistics: Statistics
    groups: dict[str, slice]  # besides the mean: the statistics that lie along each dimension, such as "branch"
    coords: dict[str, Variable]  # of those dimensions
    attrs: dict[str, object]


def at_sites(sites: Sites, dims: Sequence[str], long_name: str, units: str, dtype: np.dtype) -> Result:
    """A list of sites is the first dimension, and a grid the last two."""
    attrs = {"long_name": long_name, "units": units}
    if sites.is_grid:
        return Result((*dims, *sites.sizes), dtype, attrs | {"grid_mapping": "crs"})
    return Result((*sites.sizes, *dims), dtype, attrs)


def tiling(sites: Sites, most: float, worth_a_block: float = BLOCK_SITES) -> Tiling:
    """Hundreds of blocks if the sites are `worth_a_block` so often; else 16, unless tiny. A grid's are about square."""
    count = math.prod(sites.shape)
    wanted = max(count // _MANY_BLOCKS, min(count // _FEW_BLOCKS, worth_a_block), _LEAST_SITES)
    most = int(max(min(most, BLOCK_SITES, wanted), 1))
    box = dict(sites.sizes)
    while math.prod(box.values()) > most:
        longest = max(box, key=box.__getitem__)
        box[longest] = min(
            math.ceil(sites.sizes[longest] / (math.ceil(sites.sizes[longest] / box[longest]) + 1)), box[longest] - 1
        )
    return Tiling(sites.sizes, box)


def keep_neighbours_together(plan: Plan, sites: Sites) -> None:
    """Make a list's blocks compact, or run a grid's in a compact order."""
    if sites.is_grid:
        corners = [(region["lon"].start, region["lat"].start) for region in plan.tiling]
        columns, rows = np.transpose(corners)
        plan.sequence = along_hilbert_curve(unit_vectors(sites.lon[columns], sites.lat[rows])).tolist()
    else:
        plan.gathered = along_hilbert_curve(unit_vectors(sites.lon, sites.lat))


def about_sites(sites: Sites, models: Sequence[Model]) -> dict[str, object]:
    """Attributes: the inputs that the models estimate, and what stands for rock."""
    estimated = [name for model in models for name in model.estimated(sites.inputs) if name in model.site_inputs]
    found: dict[str, object] = {"estimated_inputs": ", ".join(dict.fromkeys(estimated))} if estimated else {}
    if sites.reference is not None:
        each = (
            f"{name} = {'estimated' if np.isnan(own) else format(own, 'g')}" for name, own in sites.reference.items()
        )
        found["reference_rock"] = ", ".join(each)
    return found | (
        {"reference_rock": f"vs30 = {sites.soil.vs30:g}", "amplification": sites.soil.name} if sites.soil else {}
    )


def add_extras(plan: Plan, sites: Sites, models: Sequence[Model], sources: Sequence[Source]) -> None:
    plan.extras |= sites.crs() | _site_inputs(sites, models) | _traces(sources)
    plan.sizes |= {dim: size for item in plan.extras.values() for dim, size in zip(item.dims, item.values.shape)}


def _site_inputs(sites: Sites, models: Sequence[Model]) -> dict[str, Variable]:
    found, specs = {}, {name: spec for model in models for name, spec in model.site_inputs.items()}
    for name in (name for name in sites.inputs if name not in ("lon", "lat")):
        values = sites.inputs[name]
        dims = tuple(sites.sizes) if values.ndim else ()
        if name == CLASS and sites.soil:
            about = {"flag_values": np.arange(len(sites.soil.codes), dtype=np.int32)}
            meanings = " ".join("_".join(code.split()) for code in sites.soil.codes)
            found[name] = Variable(
                dims,
                values.astype(np.int32),
                about | {"long_name": "class of amplification", "flag_meanings": meanings},
            )
        else:
            found[name] = coordinate(specs[name], dims, values)
        if values.ndim and sites.is_grid:
            found[name].attrs["grid_mapping"] = "crs"
    return found


def _traces(sources: Sequence[Source]) -> dict[str, Variable]:
    """The faults, for maps to draw."""
    meshes = [
        own
        for s in sources
        for own in (s.spans.sections if isinstance(s, Listed) else [s.mesh] if isinstance(s, Meshed) else [])
    ]
    lines = [s.places for s in sources if isinstance(s, Fault)] + [own.outline for own in meshes if own.kind != CLOUD]
    lines = list({np.array(line).tobytes(): line for line in lines}.values())  # branches repeat them
    if not lines:
        return {}
    vertices = np.concatenate([np.column_stack([lon, lat, np.full(lon.size, k)]) for k, (lon, lat) in enumerate(lines)])
    about = {
        "fault_lon": "longitude of a trace",
        "fault_lat": "latitude of a trace",
        "fault_number": "number of the fault",
    }
    return {
        name: Variable(
            ("fault_vertex",), values, {"long_name": long_name, "units": "1" if "number" in name else "degree"}
        )
        for (name, long_name), values in zip(about.items(), vertices.T)
    }
