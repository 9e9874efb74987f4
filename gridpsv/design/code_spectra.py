"""Design spectra of fixed shape, as PSA in g. Damping is a fraction of critical, and periods are in s."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.compile import Array
from ..errors import InputError
from ..gmm.inputs import COMPONENTS, DAMPING, VS30
from ..gmm.quantities import GRAVITY
from ..settings import Section

_INCH = 2.54  # cm
# S, TB and TC of each ground, and TD, for each type of spectrum (EN 1998-1:2004, Tables 3.2 and 3.3).
_GROUNDS = {
    1: (
        {
            "A": (1.0, 0.15, 0.4),
            "B": (1.2, 0.15, 0.5),
            "C": (1.15, 0.2, 0.6),
            "D": (1.35, 0.2, 0.8),
            "E": (1.4, 0.15, 0.5),
        },
        2.0,
    ),
    2: (
        {
            "A": (1.0, 0.05, 0.25),
            "B": (1.35, 0.05, 0.25),
            "C": (1.5, 0.1, 0.25),
            "D": (1.8, 0.1, 0.3),
            "E": (1.6, 0.05, 0.25),
        },
        1.2,
    ),
}
_GUIDE_DAMPINGS = (0.005, 0.02, 0.05, 0.07, 0.1)
_AT_9_HZ = (4.96, 3.54, 2.61, 2.27, 1.90)
_GUIDE = {  # the second corner in Hz, the factors there, and those on 36 inches
    "horizontal": (2.5, (5.95, 4.25, 3.13, 2.72, 2.28), (3.20, 2.50, 2.05, 1.88, 1.70)),
    "vertical": (3.5, (5.67, 4.05, 2.98, 2.59, 2.17), (2.13, 1.67, 1.37, 1.25, 1.13)),
}
_PEAKS = {"alluvium": (48 * _INCH, 36 * _INCH), "rock": (28 * _INCH, 12 * _INCH)}  # PGV and PGD at 1 g (Mohraz)


def _pga(keys: Section, *default: float) -> float:
    if (pga := keys.positive("pga", *default)) > 5:
        raise InputError(
            f"pga = {pga:g} g is out of range; allowed: up to 5. If that is in m/s², write {pga / 9.80665:.3g}."
        )
    return float(pga)


def _damping(keys: Section, low: float, high: float) -> float:
    return float(DAMPING.but(low=low, high=high).encode(keys.number("damping", 0.05)))


def _log_log(period: Array, periods: tuple[float, ...], values: tuple[float, ...]) -> Array:
    return np.exp(np.interp(np.log(np.maximum(period, 1e-9)), np.log(periods), np.log(values)))


def eurocode_shape(period: Array, damping: float, tb: Array, tc: Array, td: Array, peak: float = 2.5) -> Array:
    """Se/(ag S), with eta = max(sqrt(10/(5 + xi)), 0.55) for xi in percent (Eqs. 3.2-3.6)."""
    plateau, long = peak * max(math.sqrt(10 / (5 + 100 * damping)), 0.55), np.maximum(period, 1e-9)
    falling = plateau * np.minimum(1, np.minimum(tc / long, tc * td / long**2))
    return np.where(period < tb, 1 + (plateau - 1) * period / tb, falling)


def _eurocode_8(period: Array, keys: Section) -> Array:
    kind = keys.number("spectrum_type", 1)
    if kind not in _GROUNDS:
        raise InputError(f"spectrum_type = {kind:g} must be 1 or 2")
    (grounds, td), ag, peak = _GROUNDS[kind], _pga(keys) * keys.number("importance", 1.0, 0.1, 5), 2.5
    if keys.text("component", "horizontal", COMPONENTS) == "vertical":  # it is the same on every ground
        usual, ag, peak = (1.0, 0.05, 0.15, 1.0), ag * (0.9 if kind == 1 else 0.45), 3.0
    elif {"soil_factor", "tb", "tc"} <= keys.values.keys() and not {"ground", "vs30"} & keys.values.keys():
        usual = 1.0, 0.0, 0.0, td
    elif keys.one_of("ground", "vs30") == "ground":
        usual = *grounds[keys.text("ground", choices=list(grounds))], td
    else:
        vs30 = VS30.encode(keys.number("vs30"))
        usual = *grounds["A" if vs30 > 800 else "B" if vs30 >= 360 else "C" if vs30 >= 180 else "D"], td
    factor, tb, tc, td = (keys.positive(name, own, 10) for name, own in zip(("soil_factor", "tb", "tc", "td"), usual))
    if not tb <= tc <= td:
        raise InputError(f"the corners must not fall: tb = {tb:g}, tc = {tc:g}, td = {td:g}")
    return ag * factor * eurocode_shape(period, _damping(keys, 0, 0.5), tb, tc, td, peak)  # type: ignore[arg-type]


def _asce_7(period: Array, keys: Section) -> Array:
    """The two-period spectrum of ASCE 7-22, 11.4.5.2."""
    sds, sd1, tl, long = (
        keys.positive("sds", high=10),
        keys.positive("sd1", high=10),
        keys.positive("tl", high=100),
        np.maximum(period, 1e-9),
    )
    _damping(keys, 0.05, 0.05)
    t0 = 0.2 * sd1 / sds
    return np.where(
        period < t0, sds * (0.4 + 0.6 * period / t0), np.minimum(sds, np.minimum(sd1 / long, sd1 * tl / long**2))
    )


def _regulatory_guide(period: Array, keys: Section) -> Array:
    """NRC Regulatory Guide 1.60. `pga` is the horizontal one for both components."""
    corner, *factors = _GUIDE[keys.text("component", "horizontal", COMPONENTS)]
    at_9, at_corner, of_sd = (
        float(np.interp(_damping(keys, 0.005, 0.1), _GUIDE_DAMPINGS, own)) for own in (_AT_9_HZ, *factors)
    )  # type: ignore[call-overload]
    at_4 = of_sd * 36 * _INCH * (2 * math.pi / 4) ** 2 / GRAVITY
    shape = _log_log(period, (1 / 33, 1 / 9, 1 / corner, 4), (1, at_9, at_corner, at_4))
    return _pga(keys) * shape * (4 / np.maximum(period, 4)) ** 2


def _newmark_hall(period: Array, keys: Section) -> Array:
    """Newmark & Hall (1982), median factors. `pgv` is in cm/s and `pgd` in cm."""
    pga, ln_xi = _pga(keys), math.log(100 * _damping(keys, 0.005, 0.2))
    usual = _PEAKS[keys.text("ground", "alluvium", list(_PEAKS))]
    pgv, pgd, omega = (
        keys.positive("pgv", pga * usual[0]),
        keys.positive("pgd", pga * usual[1]),
        2 * math.pi / np.maximum(period, 1e-9),
    )
    by_acceleration = pga * _log_log(period, (1 / 33, 1 / 8), (1, 3.21 - 0.68 * ln_xi))
    by_others = np.minimum((2.31 - 0.41 * ln_xi) * pgv * omega, (1.82 - 0.27 * ln_xi) * pgd * omega**2)
    return np.minimum(by_acceleration, by_others / GRAVITY)


def _biot(period: Array, keys: Section) -> Array:
    """Biot's (1941) standard curve: 4 T + 0.2 up to 0.2 s, and 0.2/T beyond; or that, scaled to another PGA."""
    return _pga(keys, 0.2) / 0.2 * np.where(period < 0.2, 4 * period + 0.2, 0.2 / np.maximum(period, 0.2))


class Shape(NamedTuple):
    title: str
    keys: tuple[str, ...]
    longest: float  # period
    psa: Callable[[Array, Section], Array]


_EUROCODE_KEYS = (
    "pga",
    "ground",
    "vs30",
    "spectrum_type",
    "importance",
    "damping",
    "component",
    "soil_factor",
    "tb",
    "tc",
    "td",
)
SHAPES = {
    "eurocode-8": Shape("Eurocode 8", _EUROCODE_KEYS, 4, _eurocode_8),
    "asce-7": Shape("ASCE 7", ("sds", "sd1", "tl", "damping"), 100, _asce_7),
    "regulatory-guide-1.60": Shape("Regulatory Guide 1.60", ("pga", "damping", "component"), 100, _regulatory_guide),
    "newmark-hall": Shape("Newmark–Hall", ("pga", "pgv", "pgd", "ground", "damping"), 10, _newmark_hall),
    "biot": Shape("Biot's standard spectrum", ("pga",), 100, _biot),
}


def fit_eurocode(period: Array, psa: Array, damping: float) -> dict[str, float]:
    """The ag S, TB, TC and TD that fit best, by least squares in ln PSA; and how far they miss."""
    corners = [np.geomspace(0.03, 0.5, 25), np.geomspace(0.1, 2, 61), np.geomspace(1, 4, 15)]
    tb, tc, td = (own.round(3)[..., None] for own in np.meshgrid(*corners, indexing="ij"))
    misfits = np.log(psa / eurocode_shape(period, damping, tb, tc, td))
    usual = 1e-9 * (np.log(tb / 0.15) ** 2 + np.log(td / 2) ** 2)[..., 0]  # decides what the periods leave open
    best = np.unravel_index(
        np.argmin(np.where((tb <= tc) & (tc <= td), misfits.std(-1, keepdims=True), np.inf)[..., 0] + usual),
        usual.shape,
    )
    found = {
        "ag_s": math.exp(misfits[best].mean()),
        "tb": tb[best].item(),
        "tc": tc[best].item(),
        "td": td[best].item(),
    }
    shortfall = -math.expm1(misfits[best].mean() - misfits[best].max())
    return found | {"misfit": float(misfits[best].std()), "shortfall": shortfall}
