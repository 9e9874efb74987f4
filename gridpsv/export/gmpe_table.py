"""A cube as an HDF5 table for OpenQuake's GMPETable.

That format holds a median and a lognormal sigma. The median is the model's. Sigma is ln(q84/q50), which matches the
upper side of the distribution, where hazard comes from. Both are computed on the cube's axes by the model that the
cube records, so the cube needs no particular probabilities.
"""

import io
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from ..blocks import execute, memory
from ..cube.plan import plan_cube
from ..errors import InputError
from ..formats import selection
from ..gmm.base import Model
from ..job.model_choice import recorded

_AXES = ("distance", "period", "magnitude")
_METRICS = {"epicentral": "repi", "joyner-boore": "rjb", "rupture": "rrup"}
_SIGMAS = (0, 1, 2, 3)
_ACCURACY = 0.01


def _ln_psa(model: Model, inputs: dict[str, Any], sigmas: tuple[int, ...] = (0,)) -> np.ndarray:
    """[probability, distance, period, magnitude]"""
    plan = plan_cube(
        model, {"probability": [NormalDist().cdf(k) for k in sigmas]} | inputs, ["psa"], "f8", for_file=False
    )
    plan.warnings.clear()
    with execute.workers() as pool:
        found = memory.labelled_array(plan, *memory.compute(plan, pool, "Use coarser axes."))
        return np.log(found.transpose("probability", *_AXES).values)


def _between_nodes(model: Model, inputs: dict[str, Any], ln_median: np.ndarray) -> dict[str, float]:
    """The largest error of OpenQuake's interpolation, at the middles of each axis."""
    errors = {}
    for axis, name in enumerate(_AXES):
        first = int(name == "period" and inputs[name][0] == 0)
        nodes, values = inputs[name][first:], np.moveaxis(ln_median, axis, 0)[first:]
        middles = np.sqrt(nodes[1:] * nodes[:-1]) if name == "period" else 0.5 * (nodes[1:] + nodes[:-1])
        guess = (
            np.logaddexp(values[1:], values[:-1]) - np.log(2)
            if name == "distance"
            else 0.5 * (values[1:] + values[:-1])
        )
        true = np.moveaxis(_ln_psa(model, inputs | {name: middles})[0], axis, 0)
        errors[name] = float(np.abs(np.expm1(guess - true)).max())
    return errors


def write(dataset: xr.Dataset, path: Path) -> tuple[str, list[str]]:
    """Returns a report of the table's errors, and warnings."""
    import h5py

    if dataset.attrs.get("gridpsv_kind") != "cube" or any(dataset.sizes.get(name, 0) < 2 for name in _AXES):
        raise InputError("a GMPETable needs a cube with at least two magnitudes, two distances and two periods")
    model = recorded(dataset.attrs)
    model.check_quantity("psa")
    array = max((dataset[name] for name in dataset.data_vars), key=lambda item: item.ndim)
    array = selection.require_single(array, (*_AXES, "probability", "level"))
    inputs = {
        name: np.unique(array[name].values) if name in _AXES else array[name].item()
        for name in model.inputs
        if name in array.coords
    }
    if np.count_nonzero(inputs["period"]) < 2:
        raise InputError("a GMPETable needs at least two periods besides PGA")
    quantiles = _ln_psa(model, inputs, _SIGMAS)
    ln_median, sigma = quantiles[0], quantiles[1] - quantiles[0]
    spectral = inputs["period"] > 0
    with h5py.File(image := io.BytesIO(), "w") as file:  # HDF5 can crash on a full disk
        file["Mw"] = inputs["magnitude"]
        file["Distances"] = np.tile(inputs["distance"][:, None, None], (1, 1, inputs["magnitude"].size))
        file["Distances"].attrs["metric"] = _METRICS[model.distance_measure]
        for group, values in (("IMLs", np.exp(ln_median).astype("f4")), ("Total", sigma.astype("f4"))):
            file[f"{group}/T"], file[f"{group}/SA"] = inputs["period"][spectral], values[:, spectral]
            if not spectral.all():
                file[f"{group}/PGA"] = values[:, ~spectral]
        fixed = ", ".join(f"{name} = {value}" for name, value in inputs.items() if name not in _AXES)
        file.attrs.update(
            model=model.name, citation=model.citation, magnitude_scale=model.magnitude_scale, inputs=fixed
        )
    path.write_bytes(image.getvalue())
    lines = [f"sigma = ln(q84/q50), from {sigma.min():.3f} to {sigma.max():.3f}"]
    for k in _SIGMAS[2:]:
        excess = np.expm1(ln_median + k * sigma - quantiles[k]).round(9) + 0
        lines.append(
            f"at +{k} sigma, the lognormal differs from the model by {excess.min():+.0%} to {excess.max():+.0%}"
        )
    errors = _between_nodes(model, inputs, ln_median)
    lines.append(
        "largest error between nodes: " + ", ".join(f"{error:.2%} along {name}" for name, error in errors.items())
    )
    ends = {name: f"{inputs[name][0]:g} to {inputs[name][-1]:g}" for name in _AXES}
    lines.append(f"OpenQuake gives no warning outside {ends['distance']} km, or above M {inputs['magnitude'][-1]:g}")
    warnings = [
        f"OpenQuake's interpolation along {name} errs by up to {error:.1%}; make that axis of the cube denser"
        for name, error in errors.items()
        if error > _ACCURACY
    ]
    return "\n".join(lines), warnings
