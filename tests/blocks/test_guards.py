"""Memory limits, a damaged cache, and results that must outlast a power cut or a program that holds them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from support import CUBE_JOB, run_job

from gridpsv.blocks import durable, limits

TOO_BIG = {
    "areas": "gridpsv.hazard('sadigh-1997', sources=[area] * 9, sites=site, period=1, area_spacing=0.12)",
    "cube": "gridpsv.spectra('sadigh-1997', magnitude=[6] * 9000, distance=np.arange(999), period=[1] * 90)",
    "map": "gridpsv.hazard('sadigh-1997', sources=area, sites={'grid': grid}, period=[0.1, 1])",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on address space")
@pytest.mark.parametrize("case", TOO_BIG)
@pytest.mark.slow
def test_a_limit_on_address_space_gives_an_input_error(case):
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)); import numpy as np, gridpsv\n"
        "area = dict(polygon=[[9, 43], [11, 43], [11, 45]], focal_depth=9, magnitudes=6, rates=1)\n"
        "site, grid = dict(lon=10, lat=44), dict(west=9, east=11, south=43, north=45, spacing=0.0005)\n"
    )
    done = subprocess.run([sys.executable, "-c", program + TOO_BIG[case]], capture_output=True, text=True)
    assert "InputError" in done.stderr.splitlines()[-1] and "of memory" in done.stderr


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/batch/job", {"batch/memory.max": 1000, "batch/memory.current": 700, "batch/job/memory.max": "max"}),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": 1000, "memory/job/memory.usage_in_bytes": 700}),
    ],
)
def test_a_container_allows_its_limit_less_what_it_uses(tmp_path, line, files):
    files[str(Path(next(iter(files))).with_name("memory.stat"))] = "inactive_file 200\ntotal_inactive_file 200"
    for name, value in (files | {"groups": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert list(limits._container_room(tmp_path, tmp_path / "groups")) == [500]


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(tmp_path):
    def run():
        program = "import logging, gridpsv; logging.basicConfig(); print(gridpsv.pulse_peak('far', 1, 0))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
        )
        return done.stdout, "compiling" in done.stderr

    expected, _ = run()
    for pattern, damage in (
        ("*.nbi", lambda data: data[:30]),
        ("*.nbc", lambda data: data[:900] + b"?" * 9 + data[909:]),
    ):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert run() == (expected, True)
    assert run() == (expected, False)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_result_is_on_disk_before_it_gets_its_name(tmp_path, monkeypatch, suffix):
    flushed, fsync = set(), os.fsync

    def recorded(handle):
        if not (tmp_path / f"job{suffix}").exists():
            flushed.add(os.fstat(handle).st_ino)
        fsync(handle)

    monkeypatch.setattr(os, "fsync", recorded)
    path = run_job(tmp_path, CUBE_JOB, suffix=suffix)
    assert {own.stat().st_ino for own in (path, *path.rglob("*"))} <= flushed


@pytest.mark.parametrize("refusals", [2, 99])
def test_replacing_a_file_that_windows_holds(tmp_path, monkeypatch, refusals):
    path, replace, tries = run_job(tmp_path, CUBE_JOB), Path.replace, []
    changed = CUBE_JOB.replace("sediment_depth = 2", "sediment_depth = 3")

    def as_on_windows(source, target):
        tries.append(source)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        patch.setattr(durable, "_WAITS", (0, 0, 0))
        if refusals > 3:
            with pytest.raises(PermissionError, match="close any program"):
                run_job(tmp_path, changed)
            assert xr.load_dataset(path).sediment_depth == 2 and (tmp_path / ".job.nc.partial").exists()
            patch.undo()
        assert xr.load_dataset(run_job(tmp_path, changed)).sediment_depth == 3
