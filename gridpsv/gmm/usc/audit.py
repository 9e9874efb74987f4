"""Checks a table of coefficients for the faults that typing or scanning one brings."""

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError
from .coefficients import Coefficients
from .forms import ROCK_DISTANCE, SOIL_DISTANCE

# The usual size of what a coefficient multiplies, where that is not about 1.
_SIZES = {
    "M": 6.0,
    "M²": 40.0,
    "I": 6.0,
    "h": 3.0,
    "h v": 3.0,
    "s": 2.0,
    "R": 100.0,
    ROCK_DISTANCE: 60.0,
    SOIL_DISTANCE: 60.0,
}
_MATTERS = 0.08  # log10 units: a cell that changes the spectrum by less is not reported
_OUT_OF_LINE = 8.0  # times the usual misfit of its column


def _cell(table: Coefficients, name: str, z: int, t: int) -> str:
    return f"{name} = {table.columns[name][z, t]:g} at damping {table.dampings[z]:g} and period {table.periods[t]:g} s"


def _refuse(table: Coefficients, name: str | None, good: Array, why: str) -> None:
    if name and not good.all():
        cells = "; ".join(_cell(table, name, z, t) for z, t in np.argwhere(~good)[:10])
        raise InputError(f"{cells}: {why}")


def audit(table: Coefficients) -> list[str]:
    """Refuse a table that cannot be right, and return warnings of cells that look wrong."""
    form, columns = table.form, table.columns
    sign = "negative" if form.sign > 0 else "positive"
    _refuse(
        table, form.column("M²"), table.role("M²") < -1e-12, f"the magnitude parabola opens upward; this must be {sign}"
    )
    sign = "positive" if form.sign > 0 else "negative"
    _refuse(
        table,
        form.column("e(p)"),
        table.role("e(p)") > 0,
        f"the spectrum would fall with probability; this must be {sign}",
    )
    _refuse(table, "alpha", columns["alpha"] >= 0.2, "alpha must be at least 0.2")
    _refuse(table, "n", (columns["n"] >= 0.2) & (columns["n"] <= 1000), "n must lie from 0.2 to 1000")
    sizes = {name: _SIZES.get(form.columns.get(name, ""), 1) for name in (*form.columns, "alpha", "beta")}
    for name, size in sizes.items():
        _refuse(table, name, np.abs(columns[name]) <= 1000 / size, "this is far too large")
    found = []
    if name := form.column("I") or "":
        found += [
            f"{_cell(table, name, z, t)}: the spectrum falls with intensity" for z, t in np.argwhere(columns[name] <= 0)
        ]
    flagged = np.zeros(columns["n"].shape, bool)
    for name, size in sizes.items():
        suspects, expected = _out_of_line(table, columns[name], _MATTERS / size)
        if name in ("alpha", "beta") or name == form.column("e(p)"):
            suspects &= np.ptp(columns["n"], axis=0) + _steps(columns["n"]) * (table.dampings.size == 1) == 0
        flagged |= suspects
        found += [
            f"{_cell(table, name, z, t)} is far out of line with its neighbours; they suggest {expected[z, t]:.3g}"
            for z, t in np.argwhere(suspects)
        ]
    # The constant and the terms in M or I trade off against each other, so their sum is far smoother than any of them.
    total = table.role("1") + 6.5 * table.role("M", "I") + 6.5**2 * table.role("M²")
    suspects, expected = _out_of_line(table, total, _MATTERS, 0.02)
    names = [name for name, role in form.columns.items() if role in ("1", "M", "I", "M²")]
    found += [
        f"{', '.join(names)} at damping {table.dampings[z]:g} and period {table.periods[t]:g} s give a spectrum "
        f"{10 ** min(total[z, t] - expected[z, t], 99):.2g} times what their neighbours suggest"
        for z, t in np.argwhere(suspects & ~flagged)
    ]
    return found + _against_printed_limits(table)


def _out_of_line(table: Coefficients, values: Array, least: float, roughness: float = 0.1) -> tuple[Array, Array]:
    """Which cells stand out from their neighbours by more than `least`, and what the neighbours suggest.

    `roughness` is the share of a usual step between periods that counts as an ordinary misfit.
    """
    if table.periods.size < 4:
        return np.zeros(values.shape, bool), values
    expected = _expected(values, np.log(table.periods))
    misfit = np.abs(values - expected)
    usual = np.median(misfit) + roughness * np.median(np.abs(np.diff(values)))
    limit = np.full(table.periods.size, max(_OUT_OF_LINE * usual, least) * (1 if table.dampings.size > 1 else 3))
    limit[[0, -1]] *= 2  # the ends are extrapolated, and so are less sure
    return misfit > limit, expected


def _steps(n: Array) -> Array:
    """Where n changes from one period to the next; alpha and beta then rightly jump."""
    change = np.abs(np.diff(n[0]))
    return np.append(change, 0) + np.append(0, change)


def _expected(values: Array, x: Array) -> Array:
    """Each cell as its neighbours foretell it. The closest guess is kept, so that a bad cell blames no other."""
    best = np.array(values)
    rows, count = values.shape
    for z, t in np.ndindex(rows, count):
        guesses = [
            values[y, t] + values[z, u] - values[y, u]
            for y in (z - 1, z + 1, z + 2 if z == 0 else -1, z - 2 if z == rows - 1 else -1)
            for u in (t - 1, t + 1, t + 2 if t == 0 else -1, t - 2 if t == count - 1 else -1)
            if 0 <= y < rows and 0 <= u < count
        ]
        if rows < 3:
            pairs = (
                [(t - 1, t + 1), (t - 2, t - 1), (t + 1, t + 2)]
                + [(2, 3)] * (t == 0)
                + [(t - 3, t - 2)] * (t == count - 1)
            )
            guesses += [
                values[z, a] + (values[z, b] - values[z, a]) * (x[t] - x[a]) / (x[b] - x[a])
                for a, b in pairs
                if a >= 0 and b < count
            ]
        best[z, t] = min(guesses, key=lambda guess: abs(guess - values[z, t]), default=values[z, t])
    return best


def _against_printed_limits(table: Coefficients) -> list[str]:
    """m_min and m_max follow from the magnitude coefficients, and so check them. A negative m_min is printed as 0."""
    linear, quadratic = table.role("M"), table.role("M²")
    found = []
    for name, top in (("m_min", linear), ("m_max", 1 + linear)):
        if name in table.columns and table.form.column("M²"):
            derived = np.maximum(-top / (2 * quadratic), 0)
            slack = 0.01 + 0.0006 * (0.5 + derived) / -quadratic  # from coefficients rounded to three decimals
            found += [
                f"{_cell(table, name, z, t)} disagrees with the {derived[z, t]:.3f} that "
                f"{table.form.column('M')} and {table.form.column('M²')} give"
                for z, t in np.argwhere(np.abs(derived - np.maximum(table.columns[name], 0)) > slack)
            ]
    return found
