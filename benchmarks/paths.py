"""The speed of cubes on the paths that a user meets beside the main one. All run on one thread."""

import functools
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

import gridpsv
from gridpsv.gmm import registry

from .cubes import GIGABYTE, SITE
from .timing import USC, Row, best_of

GRID = {
    "magnitude": np.linspace(5.5, 7.5, 40),
    "distance": np.geomspace(1, 80, 250),
    "period": np.geomspace(0.1, 0.9, 40),
}
LEVEL = np.geomspace(0.005, 3, 30)


def _faster(case: str, cells: int, ours: float, theirs: float, peer: str, target: float) -> Row:
    measured = f"{1e9 * ours / cells:.1f} ns a value; {peer} {1e9 * theirs / cells:.1f} ns"
    return Row(case, measured, f"{theirs / ours:.1f}× faster", f"≥ {target}×", theirs >= target * ours, ours)


def _slower(case: str, ours: float, plain: float, what: str, target: float) -> Row:
    measured = f"{ours:.3f} s; {what} {plain:.3f} s"
    return Row(case, measured, f"{ours / plain:.2f}× the time", f"≤ {target}×", ours <= target * plain, ours)


def exceedance(folder: Path) -> Iterator[Row]:
    """The peers start from our medians, and work on a magnitude at a time, which stays in cache."""
    boore = GRID | {"vs30": 400, "workers": 1}
    sigma = gridpsv.spectra("boore-1997", quantity="sigma", dtype="float64", **boore).values[0, 0, :, None]
    x = {"period": GRID["period"], "damping": np.array([0.05])}
    _, scale, n = (
        own[:, None] for own in np.broadcast_arrays(*registry.find(USC)()._residual(x["damping"], x["period"]).merged())
    )
    at_median = np.log(-np.log1p(-(0.5 ** (1 / n))))
    for model, inputs, peer, target, chance in (
        ("boore-1997", boore, "SciPy", 6, lambda excess: ndtr(-excess / sigma)),
        (
            USC,
            GRID | SITE | {"workers": 1},
            "NumPy",
            4,
            lambda excess: -np.expm1(n * np.log1p(-np.exp(-np.exp(excess / scale + at_median)))),
        ),
    ):

        def ours(model: str = model, inputs: dict[str, Any] = inputs) -> np.ndarray:
            return gridpsv.exceedance(model, **inputs, level=LEVEL).values

        def theirs(model: str = model, inputs: dict[str, Any] = inputs, chance: Any = chance) -> np.ndarray:
            medians = np.log(gridpsv.spectra(model, quantity="psa", dtype="float64", **inputs).values)
            out = np.empty((*medians.shape, LEVEL.size), np.float32)
            for row, own in zip(out, medians):
                row[...] = chance(np.log(LEVEL) - own[..., None])
            return out

        np.testing.assert_allclose(ours(), found := theirs(), 1e-5, 1e-30)
        yield _faster(f"`exceedance`, {model}", found.size, *best_of(3, ours, theirs), peer, target)


def order(folder: Path) -> Iterator[Row]:
    """Every order is tried once, and then the slowest ones again."""
    axes = GIGABYTE | {"magnitude": GIGABYTE["magnitude"][::2], "distance": GIGABYTE["distance"][::2]}

    def run(names: tuple[str, ...]) -> Any:
        return lambda: gridpsv.spectra(USC, **{name: axes[name] for name in names}, **SITE, workers=1)

    def once(names: tuple[str, ...]) -> float:
        start = time.perf_counter()
        run(names)()
        return time.perf_counter() - start

    run(tuple(axes))()
    orders = sorted(itertools.permutations(axes), key=once)
    plain, usual, *slow = best_of(3, *map(run, [tuple(axes), orders[60], *orders[-3:]]))
    yield _slower("250 MB cube, the median of 120 orders of its keywords", usual, plain, "the usual order", 1.5)
    yield _slower("the slowest of those orders", max(slow), plain, "the usual order", 1.5)


def dampings(folder: Path) -> Iterator[Row]:
    rng, spans = np.random.default_rng(0), {"magnitude": (4, 8), "distance": (1, 200), "damping": (0.01, 0.2)}
    records = {name: xr.DataArray(rng.uniform(*span, 30_000), dims="record") for name, span in spans.items()}
    inputs = records | SITE | {"period": np.geomspace(0.01, 100, 20), "workers": 1}
    runs = [lambda z=z: gridpsv.spectra(USC, **inputs | {"damping": z}) for z in (0.05, 0.0371, records["damping"])]
    plain, odd, each = best_of(3, *runs)
    yield _slower("records at a damping of 0.0371", odd, plain, "at 0.05", 2)
    yield _slower("records that each have their own damping", each, plain, "at 0.05", 2)


def own_periods(folder: Path) -> Iterator[Row]:
    rng, spans = np.random.default_rng(0), {"magnitude": (5, 8), "distance": (1, 200), "period": (0.02, 10)}
    records = {name: xr.DataArray(rng.uniform(*span, 200_000), dims="record") for name, span in spans.items()}
    for model, site in (USC, SITE), ("campbell-bozorgnia-2014", {"vs30": 400}):
        run = functools.partial(gridpsv.spectra, model, **records, **site, workers=1)
        each, plain = best_of(3, run, functools.partial(run, period=2.5))
        measured = f"{each:.3f} s; with one period {plain:.3f} s"
        yield Row(
            f"records that each have their own period, {model}", measured, f"{each / plain:.1f}× the time", seconds=each
        )


def lazy(folder: Path) -> Iterator[Row]:
    inputs = GIGABYTE | SITE | {"magnitude": GIGABYTE["magnitude"][::4]}
    chunked, plain = best_of(
        3,
        lambda: gridpsv.spectra(USC, **inputs, chunks="auto").compute(scheduler="sync"),
        lambda: gridpsv.spectra(USC, **inputs, workers=1),
    )
    yield Row(
        "lazy chunks, gathered by dask",
        f"{chunked:.3f} s; at once {plain:.3f} s",
        f"{chunked / plain:.1f}× the time",
        seconds=chunked,
    )


def one_spectrum(folder: Path) -> Iterator[Row]:
    period = np.geomspace(0.02, 10, 50)
    [seconds] = best_of(300, lambda: gridpsv.spectra(USC, magnitude=6.5, distance=20, period=period, **SITE))
    yield Row("a call for one spectrum", "50 periods", f"{1e3 * seconds:.2f} ms", "≤ 1 ms", seconds <= 1e-3, seconds)
