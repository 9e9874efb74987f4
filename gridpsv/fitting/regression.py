"""Fits a USC form to the records of a flatfile, a period at a time."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares

from .._numerics.compile import Array
from .._numerics.elementary import LN10
from ..errors import InputError
from ..formats.flatfile import Flatfile
from ..gmm import registry
from ..gmm.inputs import COMPONENTS
from ..gmm.usc.coefficients import RANGED, Coefficients
from ..gmm.usc.extensions import SHORTEST
from ..gmm.usc.forms import ATTENUATION, DELTA, RESIDUAL_COLUMNS, ROCK_DISTANCE, SOIL_DISTANCE, TERMS, Form
from . import residual_fit, two_stage

CORRELATION = 0.2  # between the residuals of one event, which sets its records' weights
# Bounds of the M² coefficient. The parabola must open downward, and span a unit of magnitude or more from Mmin to Mmax:
# records that rise with a slope of 1 and then level off would drive it to minus infinity.
_SHARPEST, _FLATTEST = -0.5, -1e-3
_CURVATURES = (-0.02, -0.2)  # to start from; the clipping gives the misfit more than one minimum
_START = {"M²": -0.02, ATTENUATION: -1.0}  # at which no magnitude is clipped
_SPREAD = {"R": 50.0, ROCK_DISTANCE: 50.0, SOIL_DISTANCE: 50.0, ATTENUATION: 0.5}  # a term's usual spread, if not 1
_DETERMINED = 0.03  # the least share of that which must remain once the other terms are accounted for
_RECORDS_PER_TERM = 5


def template(form: Form, quantity: str, dampings: Array, periods: Array) -> Coefficients:
    """A table from which a fit starts."""
    start = {name: form.sign * _START.get(role, role == "e(p)") for name, role in form.columns.items()}
    start |= dict.fromkeys(RESIDUAL_COLUMNS, 1.0)
    columns = {name: np.full((dampings.size, periods.size), float(value)) for name, value in start.items()}
    return Coefficients(form.name, form, dampings, periods, columns, "g" if quantity == "sa" else "cm/s", quantity)


@dataclass
class _Slice:
    """The usable records at one damping and period. Coefficients are signed as if every term were added."""

    table: Coefficients
    names: list[str]  # of the columns to fit
    x: dict[str, Array]
    observed: Array  # log10
    weights: Array
    event: Array  # the number of each record's
    two_stage: bool
    scatters: dict[str, float] = field(default_factory=dict)  # tau and phi of the latest two-stage fit

    @property
    def roles(self) -> list[str]:
        return [self.table.form.columns[name] for name in self.names]

    @property
    def start(self) -> Array:
        return np.array([_START.get(role, 0.0) for role in self.roles])

    def residuals(self, values: Array) -> Array:
        """Through the model's own kernel, so the fit has its clipping and its far branch."""
        columns = {name: np.full((1, 1), self.table.form.sign * value) for name, value in zip(self.names, values)}
        model = registry.from_table(replace(self.table, columns=self.table.columns | columns))
        return self.observed - model.predict(self.x).ln_estimate() / LN10

    def mean(self, values: Array) -> float:
        return float(np.average(self.residuals(values), weights=self.weights))

    def obstacle(self) -> str:
        """Why the records cannot determine the form, if so."""
        if self.table.form.law == DELTA and self.table.periods[0] < SHORTEST:
            return f"the form's attenuation, A0(T), holds only from {SHORTEST} s"
        if self.observed.size < (needed := max(_RECORDS_PER_TERM * len(self.names), 30)):
            return f"there are {self.observed.size} usable records, and it needs {needed}"
        root = np.sqrt(self.weights / self.weights.sum())
        here = self.residuals(self.start)
        design = (
            np.column_stack(
                [(here - self.residuals(self.start + step)) * root for step in 1e-5 * np.eye(len(self.names))]
            )
            / 1e-5
        )
        lost = []
        for k, (name, role) in enumerate(zip(self.names, self.roles)):
            others = np.delete(design, k, axis=1)
            own = design[:, k] - others @ np.linalg.lstsq(others, design[:, k], rcond=1e-9)[0]
            # M and M² nearly stand in for each other, so only M² is held to the usual spread.
            if role != "1" and np.linalg.norm(own) < (1e-4 if role == "M" else _DETERMINED * _SPREAD.get(role, 1.0)):
                lost.append(f"{name} (the term in {role})")
        why = "the records do not vary enough in that, apart from the other terms"
        return f"the data cannot determine {', '.join(lost)}: {why}" if lost else ""

    def regress(self, curvature: float | None = None, held: bool = False) -> tuple[float, Array]:
        """The misfit and the coefficients. The M² coefficient starts at `curvature`, and stays there if `held`."""
        values, roles, root = self.start, np.array(self.roles), np.sqrt(self.weights)
        if curvature is not None:  # with a slope of 1/2 at the mean magnitude
            values[roles == "M²"], values[roles == "M"] = curvature, -0.5 - 2 * curvature * self.x["magnitude"].mean()
        values[roles == "1"] += self.mean(values)
        free = ~((roles == "M²") & held)
        lower = np.where(roles == "M²", _SHARPEST, -np.inf)
        upper = np.select([roles == "M²", roles == ATTENUATION], [_FLATTEST, -0.01], np.inf)

        def solve(misfits: two_stage.Misfits, some: Array) -> Array:
            def of_some(own: Array) -> Array:
                values[some] = own
                return misfits(values)

            values[some] = least_squares(of_some, values[some], bounds=(lower[some], upper[some]), x_scale="jac").x
            return values

        if not self.two_stage:
            solve(lambda own: root * self.residuals(own), free)
            return float(self.weights @ self.residuals(values) ** 2), values
        values, tau, phi = two_stage.regress(self.residuals, solve, self.event, np.isin(roles, ("1", "M", "M²")), free)
        self.weights = phi**2 / (phi**2 + np.bincount(self.event)[self.event] * tau**2)
        self.scatters = {"tau": tau, "phi": phi}
        return float(np.mean(self.residuals(values) ** 2)), values


def _smoother(periods: Array, width: float) -> Array:
    """The matrix of a local parabola in log10 T, with Gaussian weights. It leaves any parabola as it is."""
    x = np.log10(periods)
    if width == 0 or x.size < 4:
        return np.eye(x.size)
    rows = []
    for offsets in x[None] - x[:, None]:
        root = np.maximum(np.exp(-0.25 * (offsets / width) ** 2), 1e-6)
        rows.append(np.linalg.pinv(np.vander(offsets, 3, increasing=True) * root[:, None])[0] * root)
    return np.array(rows)


def _regress_row(slices: list[_Slice], smooth: Array) -> tuple[Array, Array]:
    """Smoothed coefficients [period, name] at one damping, and the M² coefficient before smoothing, or NaN.

    That coefficient trades off against the others, so it is smoothed first, and they are fitted again to it.
    """
    if "M²" not in slices[0].roles:
        return smooth @ [piece.regress()[1] for piece in slices], np.full(len(slices), np.nan)
    square = slices[0].roles.index("M²")
    rough = np.array([min(map(piece.regress, _CURVATURES), key=lambda fit: fit[0])[1][square] for piece in slices])
    curvatures = (smooth @ rough).clip(_SHARPEST, _FLATTEST)
    values = smooth @ [piece.regress(own, held=True)[1] for piece, own in zip(slices, curvatures)]
    values[:, square] = values[:, square].clip(_SHARPEST, _FLATTEST)
    return values, rough


def _fit_row(slices: list[_Slice], smooth: Array) -> tuple[dict[str, Array], Array]:
    """The columns at one damping, and the M² coefficient before smoothing."""
    form, names, constant = slices[0].table.form, slices[0].names, slices[0].roles.index("1")
    values, rough = _regress_row(slices, smooth)
    values[:, constant] += [piece.mean(own) for piece, own in zip(slices, values)] @ smooth.T
    residuals = [piece.residuals(own) for piece, own in zip(slices, values)]
    weights = [piece.weights for piece in slices]
    columns = {name: np.zeros(len(slices)) for name in form.columns}
    if gain := form.column("e(p)"):
        slopes, intercepts = (smooth @ list(map(residual_fit.confidence_line, residuals, weights))).T
        values[:, constant] += intercepts
        residuals = [(own - intercept) / slope for own, slope, intercept in zip(residuals, slopes, intercepts)]
        columns[gain] = form.sign * slopes
    columns |= dict(zip(names, form.sign * values.T))
    # n trades off against α and β, so it is smoothed first, and they are fitted again to it.
    n = np.exp(smooth @ np.log([fit[2] for fit in map(residual_fit.fit_distribution, residuals, weights)])).clip(1, 25)
    alpha, beta = (smooth @ [fit[:2] for fit in map(residual_fit.fit_distribution, residuals, weights, n)]).T
    ks, chi2 = np.array(list(map(residual_fit.goodness, residuals, weights, alpha, beta, n))).T
    counts = {
        "records": [piece.observed.size for piece in slices],
        "events": [piece.event.max() + 1 for piece in slices],
    }
    counts |= {name: [piece.scatters[name] for piece in slices] for name in slices[0].scatters}
    return columns | {"alpha": alpha, "beta": beta, "n": n, "ks": ks, "chi2": chi2} | {
        k: np.array(v) for k, v in counts.items()
    }, rough


def fit_form(
    form: Form, quantity: str, records: Flatfile, smoothing: float, staged: bool
) -> tuple[Coefficients, list[str]]:
    """The table, with columns of statistics, and warnings."""
    x, warnings = records.inputs, []
    components = tuple(COMPONENTS[int(code)] for code in np.unique(x["component"]))
    names = [name for name, role in form.columns.items() if role != "e(p)"]
    if len(components) == 1:
        names = [name for name in names if "component" not in TERMS.get(form.columns[name], [()])[0]]
        warnings.append(
            f"every record is {components[0]}, so no term in v is fitted, and the table serves only that component"
        )
    events = records.events
    if events is None or not all(events):
        scenario = [x[name] for name in ("magnitude", "focal_depth") if name in x] or [np.arange(len(records.observed))]
        guessed = np.unique(np.column_stack(scenario), axis=0, return_inverse=True)[1].ravel().astype(str)
        events = guessed if events is None else np.where(events == "", np.char.add("unnamed ", guessed), events)
        how = "are grouped by magnitude and depth" if "magnitude" in x else "each count as an event"
        warnings.append(f"records with no event_id {how}")

    def piece(damping: float, t: int) -> _Slice:
        usable = (x["damping"] == damping) & ~np.isnan(records.observed[:, t])
        _, event, sizes = np.unique(events[usable], return_inverse=True, return_counts=True)
        table = template(form, quantity, np.array([damping]), records.periods[t : t + 1])
        inputs = {name: own[usable] for name, own in x.items()} | {"period": table.periods, "damping": table.dampings}
        weights = 1 / (1 + CORRELATION * (sizes[event] - 1))
        return _Slice(table, names, inputs, np.log10(records.observed[usable, t]), weights, event, staged)

    dampings = np.unique(x["damping"])
    slices = [[piece(damping, t) for t in range(records.periods.size)] for damping in dampings]
    obstacles = [next(filter(None, (row[t].obstacle() for row in slices)), "") for t in range(records.periods.size)]
    if all(obstacles):
        best = int(np.argmax((~np.isnan(records.observed)).sum(axis=0) * (1 + (records.periods >= SHORTEST))))
        raise InputError(
            f"{form.name} cannot be fitted: {obstacles[best]}. Use more varied records, or a form without that term."
        )
    warnings += [f"{period:g} s is left out: {why}" for period, why in zip(records.periods, obstacles) if why]
    kept = [t for t, why in enumerate(obstacles) if not why]
    periods = records.periods[kept]
    smooth = _smoother(periods, smoothing)
    rows, rough = zip(*(_fit_row([row[t] for t in kept], smooth) for row in slices))
    for bounded, shown in (
        (np.greater(rough, 1.01 * _FLATTEST), "no saturation"),
        (np.less(rough, 0.99 * _SHARPEST), "an abrupt saturation"),
    ):
        if where := ", ".join(f"{period:g}" for period in periods[bounded.any(axis=0)]):
            warnings.append(f"the records show {shown} with magnitude at {where} s; {form.column('M²')} met its bound")
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    table = replace(
        template(form, quantity, dampings, periods),
        columns={name: rounded([row[name] for row in rows]) for name in rows[0]},
        components=components,
        ranges={name: (x[name].min(), x[name].max()) for name in RANGED if name in x},
    )
    return table, warnings
