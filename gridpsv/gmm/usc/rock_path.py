"""A third-generation model whose share of rock is measured on a map of geology, from each epicentre to each site."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array, flat, kernel
from ...errors import InputError
from ..base import Model, Values
from ..inputs import INPUTS, site_column
from ..prediction import Prediction
from ..wrapped import Wrapped

_MOST_SAMPLES = 200  # along a path
_PLACES = ("hypocentre_lon", "hypocentre_lat", "lon", "lat")


class RockMap(NamedTuple):
    rock: Array  # [lat, lon]: 1 on basement, 0 on sediments, and 0.5 between; NaN where it is not known
    west: float
    south: float
    step: float  # degrees


@kernel
def _shares(geology: RockMap, from_lon: Array, from_lat: Array, to_lon: Array, to_lat: Array) -> Array:
    """The mean along each line, which is straight in longitude and latitude."""
    rock, west, south, step = geology
    out = np.empty(from_lon.size)
    for i in range(out.size):
        x, y = (from_lon[i] - west) % 360 / step, (from_lat[i] - south) / step
        east, north = (to_lon[i] - west) % 360 / step - x, (to_lat[i] - south) / step - y
        count, total = min(int(math.hypot(east, north)) + 1, _MOST_SAMPLES), 0.0
        for k in range(count):
            row, column = int(y + north * (k + 0.5) / count + 0.5), int(x + east * (k + 0.5) / count + 0.5)
            total += rock[row, column] if 0 <= row < rock.shape[0] and column < rock.shape[1] else math.nan
        out[i] = total / count
    return out


class OverGeology(Wrapped):
    """It reads the places of the epicentre and the site, and not `rock_path`. Set its `geology` before use."""

    geology: RockMap

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.inputs = {name: spec for name, spec in model.inputs.items() if name != "rock_path"}
        self.inputs |= {name: INPUTS.get(name) or site_column(name, False) for name in _PLACES}

    def predict(self, x: Values) -> Prediction:
        shape = np.broadcast_shapes(*(x[name].shape for name in _PLACES))
        shares = _shares(self.geology, *(flat(x[name], shape) for name in _PLACES)).reshape(shape)
        if np.isnan(shares).any():
            lon, lat = (np.broadcast_to(x[name], shape)[np.isnan(shares)][0] for name in _PLACES[:2])
            raise InputError(
                f"rock_path: the path from the epicentre at {lon:.3f}, {lat:.3f} leaves the map of geology, or crosses "
                "a gap in it. To use one class there, add fill = 0, 1 or 2."
            )
        return self._model.predict({name: x[name] for name in x if name not in _PLACES} | {"rock_path": shares})
