"""A table of USC coefficients over damping and period."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._numerics.compile import Array, flat
from ...errors import InputError
from .. import package_data
from ..inputs import COMPONENTS
from ..quantities import GRAVITY
from ..split import Split
from .forms import FORMS, Form
from .interpolation import Grid, interpolate

_VELOCITY = {"cm/s": 1.0, "in/s": 2.54, "m/s": 100.0}
_ACCELERATION = {"g": 1.0, "cm/s2": 1 / GRAVITY, "in/s2": 2.54 / GRAVITY, "m/s2": 100 / GRAVITY}
UNITS = {"psv": _VELOCITY, "sv": _VELOCITY, "sa": _ACCELERATION}  # factors to cm/s or g
RANGED = ("magnitude", "distance", "sediment_depth", "intensity")  # inputs for which a table may state its data's range


@dataclass(frozen=True)
class Coefficients:
    name: str
    form: Form
    dampings: Array
    periods: Array
    columns: dict[str, Array]  # each [damping, period]
    units: str
    quantity: str = "psv"
    citation: str = ""
    magnitude_scale: str = ""
    component_definition: str = ""
    components: tuple[str, ...] = COMPONENTS
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the data, where not the papers'
    caveats: tuple[str, ...] = ()
    text: str = ""  # of a user's table

    def role(self, *roles: str) -> Array:
        """The signed coefficient of the first of these terms that the form has, or zeros.

        The constant includes the change of units.
        """
        name = next(filter(None, map(self.form.column, roles)), None)
        if name is None:
            return np.zeros((self.dampings.size, self.periods.size))
        return self.form.sign * self.columns[name] + (
            math.log10(UNITS[self.quantity][self.units]) if "1" in roles else 0
        )

    def grid(self, columns: list[Array]) -> Grid:
        return Grid(np.stack(columns, -1), np.sqrt(self.dampings), np.log(self.periods))


def at(grid: Grid, damping: Array, period: Array) -> list[Array]:
    """Each column, interpolated onto the axes of damping and period."""
    shape, nodes = np.broadcast_shapes(damping.shape, period.shape), grid.root_dampings
    if damping.size < 50 or period.size == 1 or damping.size * period.size > math.prod(shape):
        return list(interpolate(grid, flat(damping, shape), flat(period, shape)).T.reshape(-1, *shape))
    # Many dampings each meet every period. The table's own rows at those periods are then mixed for each.
    pairs = (flat(own, (period.size, nodes.size)) for own in (nodes**2, period.reshape(-1, 1)))
    rows = interpolate(grid, *pairs).reshape(period.size, nodes.size, -1).transpose(2, 0, 1)
    shares = np.array([np.interp(np.sqrt(damping.ravel()), nodes, own) for own in np.eye(nodes.size)])
    split = Split([damping], [period])
    return [split.restore(np.einsum("tz,zd->td", own, shares)) for own in rows]


def from_rows(name: str, form: Form, rows: dict[str, Array], **about: Any) -> Coefficients:
    """Arrange rows of damping, period and coefficients, in any order, on their grid."""
    dampings, i = np.unique(rows["damping"], return_inverse=True)
    periods, j = np.unique(rows["period"], return_inverse=True)
    count = np.zeros((dampings.size, periods.size), int)
    np.add.at(count, (i, j), 1)
    for z, t in np.argwhere(count != 1):
        fault = "is missing" if count[z, t] == 0 else "is given more than once"
        raise InputError(
            f"the row for damping {dampings[z]:g} and period {periods[t]:g} s {fault}; "
            "each damping needs one row at each period"
        )
    order = np.lexsort((j, i))
    columns = {key: values[order].reshape(count.shape) for key, values in rows.items()}
    del columns["damping"], columns["period"]
    return Coefficients(name, form, dampings, periods, columns, **about)


def published(name: str, form: str, citation: str, quantity: str = "psv") -> Coefficients:
    """A USC table that ships with the package."""
    stem = name.replace("-", "_")
    return from_rows(
        name,
        FORMS[form],
        package_data.columns(stem),
        units="in/s",
        quantity=quantity,
        citation=citation,
        magnitude_scale="local (ML), and surface-wave (Ms) for large events",
        component_definition="either horizontal component, as recorded",
        caveats=package_data.estimated_cells(stem),
    )
