"""Small helpers and inputs that many tests use."""

import sys
from pathlib import Path

import pandas as pd
import xarray as xr

import gridpsv

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
TABLES = Path(gridpsv.__file__).parent / "gmm" / "tables"
COMMAND = [sys.executable, "-m", "gridpsv"]
USC = "trifunac-lee-1985-magnitude"
BSSA = "boore-stewart-seyhan-atkinson-2014"
SCENARIO = {"magnitude": 6.5, "distance": 20, "focal_depth": 8, "sediment_depth": 2}
POINT = {"lon": 20.0, "lat": 44.0, "focal_depth": 10, "magnitudes": [5, 6, 7], "rates": [0.1, 0.01, 0.001]}

CUBE_JOB = f"""\
model = "{USC}"
[grid]
magnitude = {{ start = 5, stop = 7, step = 0.1 }}
distance = [50, 10, 20]
period = [0.02, 0.1, 1, 10]
probability = [0.1, 0.5, 0.9]
component = ["horizontal", "vertical"]
focal_depth = 8
sediment_depth = 2
[output]
path = "cube.nc"
quantities = ["psv", "psa"]
"""
SOURCES = """\
[[sources]]
name = "=fault $1"
trace = [[20.0, 43.9], [20.2, 44.1]]
dip = 60
rake = 90
upper_depth = 2
lower_depth = 12
slip_rate = 3
b = 1.0
min_magnitude = 5
max_magnitude = 6.6
"""
HAZARD = "[hazard]\nperiod = [0.1, 1]\npoe = [0.1, 0.02]\n"
GRID_JOB = f"""\
model = "{USC}"
[sites]
grid = {{ west = 19.8, east = 20.4, south = 43.8, north = 44.2, spacing = 0.1 }}
sediment_depth = 1
{SOURCES}{HAZARD}disaggregation = {{ sites = [[20.1, 44.0]] }}
"""
LIST_JOB = f"""\
model = {{ "boore-1997" = 0.6, "sadigh-1997" = 0.4 }}
[sites]
lon = [20.1, 20.3, 20.1, 19.9]
lat = [44.0, 44.2, 44.0, 43.7]
name = ["007", "=1+1", "La Cañada", "NA"]
vs30 = [300, 500, 760, 400]
{SOURCES}{HAZARD}disaggregation = {{ sites = ["La Cañada"] }}
"""


def read(path):
    return pd.read_csv(path, comment="#")


def records(frame, **renamed):
    """Columns as DataArrays along one dimension."""
    columns = renamed or {name: frame[name] for name in frame}
    return {name: xr.DataArray(pd.Series(values).to_numpy(), dims="record") for name, values in columns.items()}


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def run_job(folder, text, name="job", suffix=".nc"):
    return gridpsv.run(write(folder / f"{name}.toml", text), folder / f"{name}{suffix}")


def psa(model, **inputs):
    return gridpsv.spectra(model, quantity="psa", **inputs)
