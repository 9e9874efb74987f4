"""The speed of cubes."""

import itertools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import gridpsv
from gridpsv.gmm import package_data, registry

from .numpy_model import NumpyModel
from .timing import CORES, GRIDPSV, USC, Row, best_of, peer, process

SITE = {"focal_depth": 8, "sediment_depth": 2}
PLANE = {"rake": 0, "dip": 90, "top_depth": 0, "width": 12, "rx": 0, "focal_depth": 8, "z1p0": 0.3, "z2p5": 1.5}
NGA = {
    "abrahamson-silva-kamai-2014": "AbrahamsonEtAl2014",
    "boore-stewart-seyhan-atkinson-2014": "BooreEtAl2014",
    "campbell-bozorgnia-2014": "CampbellBozorgnia2014",
    "chiou-youngs-2014": "ChiouYoungs2014",
}
GIGABYTE = {
    "magnitude": np.linspace(4, 8, 81),
    "distance": np.geomspace(1, 200, 250),
    "period": np.geomspace(0.01, 100, 100),
    "damping": np.array([0, 0.02, 0.05, 0.1, 0.2]),
    "probability": np.linspace(0.02, 0.98, 25),
}


def cube_job(path: Path, axes: dict[str, np.ndarray]) -> Path:
    lines = [f"{name} = {json.dumps(np.asarray(values).tolist())}" for name, values in (axes | SITE).items()]
    path.write_text("\n".join([f'model = "{USC}"', "[grid]", *lines]))
    return path


def memory(folder: Path) -> Iterator[Row]:
    def fill() -> np.ndarray:
        out = np.empty([values.size for values in GIGABYTE.values()], np.float32)
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(lambda part: part.fill(1), np.array_split(out.reshape(-1), 8 * CORES)))
        return out

    ours, theirs = best_of(10, lambda: gridpsv.spectra(USC, **GIGABYTE, **SITE), fill)
    yield Row(
        "1 GB cube, in memory",
        f"{ours:.3f} s; filling it {theirs:.3f} s",
        f"{ours / theirs:.2f}×",
        "≤ 1.4×",
        ours <= 1.4 * theirs,
        ours,
    )


def netcdf(folder: Path) -> Iterator[Row]:
    job, raw = cube_job(folder / "big.toml", GIGABYTE), folder / "raw"
    slab = np.ones(250 * 100 * 5 * 25, np.float32)

    class Removed:
        """Deletes a file once it has been timed."""

        def __init__(self, path: Path) -> None:
            self.path = path

        def __del__(self) -> None:
            self.path.unlink()

    def write() -> Removed:
        with raw.open("wb", buffering=0) as file:
            for _ in range(81):
                file.write(slab)
            os.fsync(file.fileno())  # as a run does
        return Removed(raw)

    ours, theirs = best_of(5, lambda: Removed(gridpsv.run(job)), write)
    yield Row(
        "1 GB cube, to netCDF",
        f"{ours:.2f} s; raw bytes {theirs:.2f} s",
        f"{ours / theirs:.2f}×",
        "≤ 1.25×",
        ours <= 1.25 * theirs,
        ours,
    )


def compressed(folder: Path) -> Iterator[Row]:
    plain = cube_job(folder / "plain.toml", GIGABYTE | {"magnitude": GIGABYTE["magnitude"][::4]})
    (packed := folder / "packed.toml").write_text(plain.read_text() + "\n[output]\ncompression = true")
    ours, theirs = best_of(2, lambda: gridpsv.run(packed), lambda: gridpsv.run(plain))
    share = packed.with_suffix(".nc").stat().st_size / plain.with_suffix(".nc").stat().st_size
    measured = f"{ours:.2f} s, {share:.0%} of the size; uncompressed {theirs:.2f} s"
    yield Row("250 MB cube, to compressed netCDF", measured, f"{ours / theirs:.1f}× the time", seconds=ours)


def _against_numpy(case: str, target: float, inputs: dict[str, xr.DataArray], period: np.ndarray) -> Iterator[Row]:
    arrays = [np.atleast_1d(array.values) for array in inputs.values()]
    arrays[0] = arrays[0][:, None] if len({dim for array in inputs.values() for dim in array.dims}) > 1 else arrays[0]
    arrays = [array.reshape((1,) * (arrays[0].ndim - array.ndim) + array.shape) for array in arrays]
    double, single = NumpyModel(np.float64), NumpyModel(np.float32)
    runs = [
        lambda: gridpsv.spectra(USC, **inputs, period=period).values,
        lambda: gridpsv.spectra(USC, **inputs, period=period, workers=1).values,
        lambda: double.psv(*arrays, period),
        lambda: single.psv(*arrays, period),
    ]
    errors = [np.abs(run() / runs[0]() - 1).max() for run in runs[2:]]
    assert max(errors) < 1e-4, errors
    ours, alone, *theirs = best_of(5, *runs)
    for name, seconds, error in zip(("float64", "float32"), theirs, errors):
        measured = f"{alone:.3f} s on one thread ({ours:.3f} s on {CORES}); NumPy {seconds:.2f} s, within {error:.0e}"
        result, met = f"{seconds / alone:.1f}× faster", seconds >= target * alone
        yield Row(f"{case}, against {name} NumPy", measured, result, f"≥ {target}×", met, alone)


def grid(folder: Path) -> Iterator[Row]:
    axes = {"magnitude": np.linspace(4, 8, 200), "distance": np.geomspace(1, 200, 2000)}
    inputs = {name: xr.DataArray(values, dims=name) for name, values in axes.items()}
    inputs |= {name: xr.DataArray(value) for name, value in SITE.items()}
    yield from _against_numpy("200 × 2,000 × 100 grid", 3, inputs, np.geomspace(0.01, 100, 100))


def records(folder: Path) -> Iterator[Row]:
    rng, spans = (
        np.random.default_rng(0),
        {"magnitude": (4, 8), "distance": (1, 200), "focal_depth": (2, 20), "sediment_depth": (0, 6)},
    )
    inputs = {name: xr.DataArray(rng.uniform(*span, 1_000_000), dims="record") for name, span in spans.items()}
    yield from _against_numpy("1M records × 20 periods", 3, inputs, np.geomspace(0.01, 100, 20))


def start(folder: Path) -> Iterator[Row]:
    job = folder / "small.toml"
    process([*GRIDPSV, "init", job])
    commands = [*GRIDPSV, "run", job], [sys.executable, "-c", "import numpy, numba, xarray, netCDF4, dask"]
    ours, theirs = np.min([[process(command)[0] for command in commands] for _ in range(11)], axis=0)
    yield Row(
        "small job, whole process",
        f"{ours:.2f} s; the five imports {theirs:.2f} s",
        f"{ours / theirs:.2f}×",
        "≤ 1.5×",
        ours <= 1.5 * theirs,
        ours,
    )


def compiling(folder: Path) -> Iterator[Row]:
    for kind, flags in (("cube", []), ("hazard", ["--hazard"])):
        job = folder / f"first_{kind}.toml"
        process([*GRIDPSV, "init", job, *flags])
        seconds = process(["env", f"NUMBA_CACHE_DIR={folder / kind}", *GRIDPSV, "run", job])[0]
        yield Row(f"first {kind} job, compiling from nothing", "", f"{seconds:.0f} s", "≤ 20 s", seconds <= 20, seconds)


def against_openquake(folder: Path) -> Iterator[Row]:
    yield from _boore(folder)
    yield from _nga_west2(folder)


def _around_the_peer(run: Callable[[], object], *arguments: object) -> tuple[float, Any]:
    """The peer's best time comes from several seconds of trying, so ours does too: two before it, and two after."""
    rounds = math.ceil(2 / best_of(1, run)[0])
    before, theirs = best_of(rounds, run), peer("ground_motion", *arguments)
    return min(before + best_of(rounds, run)), theirs


def _nga_west2(folder: Path) -> Iterator[Row]:
    """Each model gets the same rows as OpenQuake, with nothing left to estimate."""
    rng, periods = np.random.default_rng(0), [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 7.5]
    spans = {"magnitude": (5, 7.5), "distance": (1, 150), "vs30": (200, 900)}
    cases = {
        "grid": {
            name: xr.DataArray(np.linspace(*span, count), dims=f"{name}s")
            for (name, span), count in zip(spans.items(), (50, 200, 20))
        },
        "records": {name: xr.DataArray(rng.uniform(*span, 200_000), dims="record") for name, span in spans.items()},
    }
    for (name, gsim), (case, inputs) in itertools.product(NGA.items(), cases.items()):
        distance = inputs["distance"]
        every = dict.fromkeys(("rupture_distance", "joyner_boore_distance", "ry0"), distance) | inputs | PLANE
        given = {key: value for key, value in every.items() if key in registry.find(name)().inputs}
        if gsim == "BooreEtAl2014":  # which has no basin term in OpenQuake
            del given["z1p0"]
        np.save(folder / "rows.npy", np.column_stack([own.values.ravel() for own in xr.broadcast(*inputs.values())]))

        def run(name: str = name, given: dict[str, Any] = given) -> xr.DataArray:
            return gridpsv.spectra(name, quantity="psa", **given, period=periods, workers=1)

        ours, theirs = _around_the_peer(run, folder / "rows.npy", periods, gsim)
        medians = run().transpose(*xr.broadcast(*inputs.values())[0].dims, "period").values.reshape(-1, len(periods))
        np.testing.assert_allclose(medians[:: len(medians) // 100], theirs["medians"], rtol=1e-5)
        ratio, target = theirs["seconds"] / ours, 30 if case == "grid" else 5
        measured = (
            f"{medians.size / ours / 1e6:,.0f}M values/s; OpenQuake {medians.size / theirs['seconds'] / 1e6:.0f}M"
        )
        yield Row(f"{name} {case}, one core", measured, f"{ratio:.1f}× faster", f"≥ {target}×", ratio >= target, ours)


def _boore(folder: Path) -> Iterator[Row]:
    periods, rng = package_data.columns("boore_1997")["T"][1:], np.random.default_rng(0)
    on_grid = {
        "magnitude": xr.DataArray(np.linspace(5.5, 7.5, 500), dims="m"),
        "distance": xr.DataArray(np.geomspace(1, 80, 2000), dims="r"),
        "vs30": xr.DataArray(400.0),
    }
    spans = {"magnitude": (5.5, 7.5), "distance": (1, 80), "vs30": (200, 900)}
    unrelated = {name: xr.DataArray(rng.uniform(*span, 1_000_000), dims="record") for name, span in spans.items()}
    for case, inputs, target in (("grid", on_grid, 30), ("records", unrelated, 3)):
        np.save(
            folder / "rows.npy", np.column_stack([array.values.ravel() for array in xr.broadcast(*inputs.values())])
        )

        def run(inputs: dict[str, xr.DataArray] = inputs) -> np.ndarray:
            return gridpsv.spectra(
                "boore-1997", quantity="psa", **inputs, period=periods, mechanism="strike-slip", workers=1
            ).values

        ours, theirs = _around_the_peer(run, folder / "rows.npy", periods.tolist(), "BooreEtAl1997GeometricMean")
        medians = run().reshape(-1, periods.size)
        np.testing.assert_allclose(medians[::10_000], theirs["medians"], rtol=1e-5)
        ratio = theirs["seconds"] / ours
        measured = (
            f"{medians.size / ours / 1e6:,.0f}M values/s; OpenQuake {medians.size / theirs['seconds'] / 1e6:.0f}M"
        )
        yield Row(
            f"boore-1997 {case}, one core", measured, f"{ratio:.1f}× faster", f"≥ {target}×", ratio >= target, ours
        )
    rate = peer("pygmm_rate", folder / "rows.npy")
    yield Row(
        "the same records in pyGMM (Boore et al. 2014)",
        f"pyGMM {rate / 1e6:.2f}M values/s",
        f"{medians.size / ours / rate:,.0f}× faster",
    )


def big_cube(folder: Path) -> Iterator[Row]:
    def run(distances: int) -> tuple[float, float]:
        job = cube_job(folder / "scale.toml", GIGABYTE | {"distance": np.geomspace(1, 200, distances)})
        os.sync()
        measured = process([*GRIDPSV, "run", job])
        job.with_suffix(".nc").unlink()
        return measured

    small, (seconds, peak) = min(run(250) for _ in range(3))[0], min(run(2500) for _ in range(2))
    measured = f"{seconds:.1f} s; a tenth of it {small:.1f} s"
    yield Row(
        "10 GB cube",
        measured,
        f"{peak / 1e9:.2f} GB, {seconds / small:.1f}×",
        "≤ 1.5 GB, ≤ 12×",
        peak <= 1.5e9 and seconds <= 12 * small,
        seconds,
    )
