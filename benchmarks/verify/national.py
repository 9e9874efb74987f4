"""The city benchmark and two national models, against OpenQuake's stored results."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridpsv.gmm.inputs import period_of

from ..timing import Row, data
from .shipped import run


def _site(result: xr.Dataset, lon: float, lat: float) -> xr.Dataset:
    return result.isel(site=int(np.argmin(np.hypot(result.lon - lon, result.lat - lat).values)))


def city_errors(result: xr.Dataset) -> np.ndarray:
    """Of the mean spectra at the 60 sites of the sample."""
    rows = pd.read_csv(data("reference", "city_benchmark", "expected_uhs.csv"), comment="#").query("model == 'mean'")
    ours = [_site(result, row.lon, row.lat).psa.sel(poe=row.poe).values for row in rows.itertuples()]
    return np.abs(np.array(ours) / rows.filter(like="sa_").values - 1)


def city_row(case: str, errors: np.ndarray) -> Row:
    usual, worst = np.quantile(errors, [0.95, 1])
    return Row(case, "spectra", f"{usual:.1%} at 95%, {worst:.1%} at worst", "1%, 3%", usual <= 0.01 and worst <= 0.03)


def city(folder: Path) -> Iterator[Row]:
    yield city_row(
        "city benchmark, 60 sites", city_errors(run(data("reference", "city_benchmark", "job_sample.ini"), folder))
    )


def _motions(levels: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """At 475 and 2,475 years. Both sides are read between the same levels."""
    return np.exp(np.interp(-np.log([475, 2475]), np.log(np.maximum(rates, 1e-30))[::-1], np.log(levels)[::-1]))


def nations(folder: Path) -> Iterator[Row]:
    for case, name in (("India, 8 cities", "india_nt2012"), ("Australia, 6 capitals", "australia_nsha18")):
        source, errors = data("data", "national", name), []
        result = run(source / "job_cities.ini", folder)
        for (lon, lat, measure), rows in pd.read_csv(source / "openquake_cities.csv", comment="#").groupby(
            ["lon", "lat", "imt"]
        ):
            ours = _site(result, lon, lat).annual_rate.sel(period=period_of(measure)).values
            theirs = -np.log1p(-np.minimum(rows.probability.values, 1 - 1e-12)) / result.attrs["years"]
            errors.append(_motions(rows.level_g.values, ours) / _motions(rows.level_g.values, theirs) - 1)
        worst = np.abs(errors).max()
        yield Row(case, "motion at 475 and 2,475 years", f"{worst:.1%} at worst", "2%", worst <= 0.02)


def india_map_job(folder: Path) -> Path:
    """The author's map job, on the areal model alone."""
    for path in data("data", "national", "india_nt2012").iterdir():
        shutil.copyfile(path, folder / path.name)
    job = folder / "job_map.ini"
    job.write_text(job.read_text().replace("= collapsed_v1.xml", "= source_model_logic_tree_cities.xml"))
    return job
