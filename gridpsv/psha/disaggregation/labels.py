"""The dimensions, coordinates and variables that a disaggregation adds to a result."""

from collections.abc import Sequence

import numpy as np

from ..._numerics.compile import Array
from ...blocks.plan import Plan, Variable
from ...gmm.inputs import PGV_PERIOD, measure_name
from ...gmm.quantities import G
from .request import AXES, AsOpenQuake
from .sums import Disaggregation, Sums

_BINNED = {
    "Mag": ("magnitude", "1"),
    "Dist": ("distance", "km"),
    "Eps": ("epsilon", "1"),
    "Lon": ("lon", "degree"),
    "Lat": ("lat", "degree"),
}
_NEARLY_ALL = 0.99
_SHARES = {
    "Mag_Dist": ("share", "magnitude and distance"),
    "Source": ("source_share", "source"),
    "Mag_Dist_Eps": ("epsilon_share", "magnitude, distance and epsilon"),
}


def add_to(plan: Plan, disaggregation: Disaggregation, imt_dims: Sequence[str]) -> None:
    """`imt_dims` are the plan's dimensions that the spectral IMTs run along, with the period last."""
    disaggregation.check_size()
    coords = _coords(disaggregation)
    plan.coords |= coords
    plan.sizes |= {dim: size for each in coords.values() for dim, size in zip(each.dims, each.values.shape)}
    if disaggregation.path_count:
        plan.sizes["chosen_path"] = disaggregation.path_count
    imt_sizes = {dim: plan.sizes[dim] for dim in imt_dims}
    plan.late_extras = lambda: _variables(disaggregation, imt_sizes, plan.warnings)


def _names(dim: str, names: Sequence[str] | Array, long_name: str) -> Variable:
    return Variable((dim,), np.array(names, object), {"long_name": long_name})


def _coords(disaggregation: Disaggregation) -> dict[str, Variable]:
    request, sites, direct = disaggregation.request, disaggregation.sites, disaggregation.direct
    lon, lat = (values.flat[request.sites] for values in sites.positions())
    names = [f"{x:.10g}, {y:.10g}" for x, y in zip(lon, lat)] if sites.names is None else sites.names[request.sites]
    coords = {
        "chosen_name": _names("chosen_site", names, "name of the chosen site"),
        "chosen_lon": Variable(("chosen_site",), lon, {"long_name": "its longitude", "units": "degree"}),
        "chosen_lat": Variable(("chosen_site",), lat, {"long_name": "its latitude", "units": "degree"}),
        "source_name": _names("source", disaggregation.source_names, "source name"),
    }
    for axis in [axis for axis in _BINNED if axis in request.edges]:
        (name, units), edges = _BINNED[axis], request.edges[axis]
        dims = (AXES[axis],) if edges.ndim == 1 else ("chosen_site", AXES[axis])
        parts = {"from": ("start", edges[..., :-1]), "to": ("end", edges[..., 1:])}
        if axis in ("Mag", "Dist"):
            parts = {"bin": ("middle", 0.5 * (edges[:-1] + edges[1:]))} | parts
        for suffix, (part, values) in parts.items():
            coords[f"{name}_{suffix}"] = Variable(
                dims, values, {"long_name": f"{part} of the {name} bin", "units": units}
            )
    periods = direct.calculation.imts[:, 2]
    if request.conditional:
        about = {"long_name": "period at which the spectrum is given", "units": "s"}
        coords["conditioning_period"] = Variable(("conditioning_period",), periods, about)
    if request.as_openquake:
        coords["region_name"] = _names("region", [region.name for region in direct.regions], "tectonic region")
        coords["measure_name"] = _names("measure", [measure_name(period) for period in periods], "intensity measure")
    return coords


def _dims(table: str) -> list[str]:
    return [AXES[axis] for axis in table.split("_")]


def _variable(values: Array, dims: Sequence[str], long_name: str, units: str = "1") -> Variable:
    return Variable(("chosen_site", "poe", *dims), values.astype(np.float32), {"long_name": long_name, "units": units})


def _variables(disaggregation: Disaggregation, imt_sizes: dict[str, int], warnings: list[str]) -> dict[str, Variable]:
    """It may add to `warnings`."""
    sums, request = disaggregation.compute(), disaggregation.request
    spectral = disaggregation.direct.calculation.imts[:, 2] != PGV_PERIOD

    def by_period(values: Array) -> Array:
        return values[:, :, spectral].reshape(*values.shape[:2], *imt_sizes.values(), *values.shape[3:])

    found = {}
    exceeded = "disaggregation_level" if request.as_openquake else "the uniform hazard spectrum"
    for table in (["Mag_Dist", "Source"] if request.as_openquake else request.tables) if spectral.any() else ():
        (name, by), rates = _SHARES[table], sums.tables[table][:, :, :, 0]
        total = rates.sum(axis=tuple(range(3, rates.ndim)), keepdims=True)
        shares = by_period(rates / np.where(total > 0, total, np.nan))
        about = f"share of the rate of exceeding {exceeded}, by {by}"
        found[name] = _variable(shares, [*imt_sizes, *_dims(table)], about)
    if "epsilon_share" in found:
        about = "mean of the least epsilon at which each event exceeds the spectrum"
        found["mean_epsilon"] = _variable(by_period(sums.mean_epsilon), [*imt_sizes], about)
    if request.conditional:
        dims = ["conditioning_period" if dim == "period" else dim for dim in imt_sizes] + ["period"]
        ln_mean, sigma = np.moveaxis(by_period(sums.conditional), -2, 0)
        found["conditional_psa"] = _variable(np.exp(ln_mean), dims, "conditional mean spectrum", G)
        found["conditional_sigma"] = _variable(sigma, dims, "standard deviation of the ln of the conditional spectrum")
    if request.as_openquake:
        found = _probabilities(sums, request.as_openquake) | found
        binned = _binned_share(sums)
        about = "least share of the rate of exceeding disaggregation_level that a table's bins hold"
        found["binned_share"] = _variable(binned, ["measure"], about)
        if (least := np.nanmin(binned, initial=1)) < _NEARLY_ALL:
            warnings.append(
                f"the disaggregation's bins hold as little as {least:.0%} of the hazard, and the rest lies outside "
                "them; see binned_share, and widen disagg_bin_edges"
            )
        if request.as_openquake.levels is not None:
            found = {name: _without_poe(variable) for name, variable in found.items()}
    return found


def _binned_share(sums: Sums) -> Array:
    held = [rates[:, :, :, 0].reshape(*sums.rates.shape, -1).sum(axis=-1) for rates in sums.tables.values()]
    return np.asarray(np.min(held, axis=0) / np.where(sums.rates > 0, sums.rates, np.nan))


def _probabilities(sums: Sums, as_openquake: AsOpenQuake) -> dict[str, Variable]:
    """A cell holds the probability that its own ruptures exceed the level. The mean is that of the cells' rates."""
    found = {"disaggregation_level": _variable(sums.levels, ["measure"], "level, in g or for PGV in cm/s")}
    for table in as_openquake.tables:
        chances = -np.expm1(-as_openquake.years * np.moveaxis(sums.tables[table], 3, 1))
        about = f"probability of exceeding disaggregation_level, by {table}"
        found[f"disaggregation_{table.lower()}"] = mean = _variable(chances[:, 0], ["measure", *_dims(table)], about)
        if as_openquake.path_count:
            dims = "chosen_site", "chosen_path", *mean.dims[1:]
            found[f"path_disaggregation_{table.lower()}"] = Variable(
                dims, chances[:, 1:].astype(np.float32), mean.attrs
            )
    if as_openquake.path_count:
        about = "number of the realization"
        found["path_number"] = Variable(("chosen_site", "chosen_path"), sums.paths, {"long_name": about})
    return found


def _without_poe(variable: Variable) -> Variable:
    """The job gave a level in their place."""
    if "poe" not in variable.dims:
        return variable
    dims = tuple(dim for dim in variable.dims if dim != "poe")
    return Variable(dims, variable.values.squeeze(variable.dims.index("poe")), variable.attrs)
