"""Reads OpenQuake's GMPETable layout of HDF5, whose axes are distance, period and magnitude."""

import io
from typing import Any

import numpy as np

from ..errors import InputError, located
from ..gmm.gmpe_table import GmpeTable, Surfaces
from ..gmm.inputs import PGV_PERIOD
from .files import Files, Name

MEASURES = {"rrup": "rupture", "rjb": "joyner-boore", "repi": "epicentral", "rhypo": "hypocentral"}


def _surfaces(group: Any, shape: tuple[int, int]) -> Surfaces:
    parts = {name: [period] for name, period in (("PGV", PGV_PERIOD), ("PGA", 0.0)) if name in group}
    parts |= {"SA": group["T"][:]} if "SA" in group else {}
    periods = np.concatenate(list(parts.values()))
    values = np.concatenate([group[name][:] for name in parts], axis=1).astype(float).transpose(1, 2, 0)
    if values.shape != (periods.size, *shape) or not (np.diff(periods) > 0).all():
        raise InputError(f"the shape or the periods of {group.name} do not fit its axes")
    if not ((values > 0) & (values < np.inf)).all():
        raise InputError(f"{group.name} holds values that are not above 0; they must not be logarithms")
    return Surfaces(periods, np.log(values))


def read_gmpe_table(files: Files, name: Name) -> GmpeTable:
    import h5py

    data = files.read(name)
    with located(name):
        try:
            with h5py.File(io.BytesIO(data)) as file:
                metric, magnitudes = file["Distances"].attrs["metric"], file["Mw"][:].astype(float)
                distances = file["Distances"][:, 0].T.astype(float)
                median, sigma = (_surfaces(file[group], distances.shape) for group in ("IMLs", "Total"))
                others = sorted(set(file) - {"Mw", "Distances", "IMLs", "Total"})
        except InputError:
            raise
        except Exception as error:  # h5py raises many kinds on a damaged or different file
            raise InputError(f"it is not a GMPETable, with Mw, Distances, IMLs and Total ({error})") from None
        metric = metric.decode() if isinstance(metric, bytes) else str(metric)
        if metric not in MEASURES:
            raise InputError(f"its distance {metric!r} is not one of {', '.join(MEASURES)}")
        if len(distances) != magnitudes.size or not (
            (np.diff(magnitudes) > 0).all() and (np.diff(distances) > 0).all()
        ):
            raise InputError("its magnitudes and distances must rise, and fit each other")
    if others:
        files.warnings.append(f"{name}: {', '.join(others)} is not used, so the table serves one site condition")
    return GmpeTable(str(name), MEASURES[metric], magnitudes, distances, median, sigma)
