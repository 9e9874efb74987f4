"""Runs that are stopped, that collide, that are too big, or that go to a cluster."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream
from support import COMMAND, CUBE_JOB, GRID_JOB, LIST_JOB, POINT, SCENARIO, TABLES, USC, run_job, write

import gridpsv
from gridpsv.blocks import durable
from gridpsv.cube import plan as cube_plan
from gridpsv.cube.engine import CubeEngine
from gridpsv.job import job_file
from gridpsv.psha.engine import HazardEngine

SLOW_JOB = f"""\
model = "{USC}"
[sites]
grid = {{ west = 19, east = 21, south = 43, north = 45, spacing = 0.025 }}
sediment_depth = 1
[[sources]]
file = "sources.csv"
[hazard]
period = {{ start = 0.1, stop = 10, num = 6, spacing = "log" }}
poe = [0.1, 0.9999999999]
level = {{ start = 0.01, stop = 1, num = 12 }}
"""
SOURCES = "lon,lat,focal_depth,a,b,min_magnitude,max_magnitude\n20,44,10,4,1,5,7.5\n20.5,44,5,3,1,5,7\n"


def same(path, expected):
    found = xr.load_dataset(path)
    xr.testing.assert_equal(found, expected)
    assert found.warnings == expected.warnings


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    write(folder / "sources.csv", SOURCES)
    return xr.load_dataset(run_job(folder, SLOW_JOB))


@pytest.fixture
def slow_job(tmp_path):
    write(tmp_path / "sources.csv", SOURCES)
    return write(tmp_path / "job.toml", SLOW_JOB)


def wait_for_blocks(output, running, count=2):
    journal, deadline = output.with_name(f".{output.name}.partial") / "journal", time.monotonic() + 120
    while not (journal.exists() and journal.read_text().count("\n") >= count):
        assert running() and time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.slow
@pytest.mark.parametrize("read_first", [0, 1])
def test_run_finishes_when_nobody_reads_its_progress(tmp_path, slow_job, unbroken, read_first):
    with subprocess.Popen([*COMMAND, "run", slow_job, "-o", tmp_path / "out.nc"], stderr=subprocess.PIPE) as process:
        process.stderr.read(read_first)
        process.stderr.close()
        try:
            assert process.wait(120) == 0
        finally:
            process.kill()
    same(tmp_path / "out.nc", unbroken)


@pytest.mark.parametrize(
    ("stop", "suffix"), [(signal.SIGINT, ".nc"), (signal.SIGKILL, ".nc"), (signal.SIGKILL, ".zarr")]
)
@pytest.mark.slow
def test_stopped_run_keeps_the_earlier_result_and_resumes(tmp_path, slow_job, unbroken, stop, suffix):
    output = run_job(tmp_path, CUBE_JOB, "out", suffix)
    earlier, command = xr.load_dataset(output), [*COMMAND, "run", slow_job, "-o", output]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for_blocks(output, lambda: process.poll() is None)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -9)
    same(output, earlier)
    assert "resuming" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    same(output, unbroken)
    assert not list(tmp_path.glob(".*"))


@pytest.fixture
def scattered_job(tmp_path):
    """A list of sites in no order, which is dense enough to be gathered into blocks of neighbours."""
    places = np.random.default_rng(0).uniform([19.8, 43.8], [20.3, 44.3], (9000, 2))
    np.savetxt(tmp_path / "sites.csv", places, delimiter=",", header="lon,lat", comments="")
    write(tmp_path / "sources.csv", SOURCES)
    job = write(tmp_path / "job.toml", SLOW_JOB.replace(SLOW_JOB.splitlines()[2], 'file = "sites.csv"'))
    assert job_file.load(job).plan.gathered is not None
    return job


@pytest.mark.parametrize(("suffix", "compression"), [(".nc", 0), (".nc", 3), (".zarr", 0)])
def test_gathered_sites_resume_and_keep_their_order(tmp_path, monkeypatch, scattered_job, suffix, compression):
    write(scattered_job, f"{scattered_job.read_text()}[output]\ncompression = {compression}\n")
    output, calls, fill = tmp_path / f"out{suffix}", [], HazardEngine.fill

    def failing_once(*arguments):
        calls.append(1)
        if len(calls) == 6:
            raise OSError(28, "No space left on device")
        return fill(*arguments)

    monkeypatch.setattr(HazardEngine, "fill", failing_once)
    with pytest.raises(OSError, match="No space"):
        gridpsv.run(scattered_job, output, workers=1)
    found = xr.load_dataset(gridpsv.run(scattered_job, output, workers=1))
    assert len(calls) == job_file.load(scattered_job).plan.tiling.count + 1
    lon, lat = np.loadtxt(tmp_path / "sites.csv", delimiter=",", skiprows=1)[::500].T
    job = {"sources": tmp_path / "sources.csv", "sediment_depth": 1, "period": found.period.values, "poe": 0.1}
    expected = gridpsv.hazard(USC, sites={"lon": lon, "lat": lat}, method="direct", **job)
    np.testing.assert_allclose(found.psa.sel(poe=0.1)[::500], expected.psa.squeeze(), rtol=0.01)


class Blocks:
    """Counts the blocks of a cube that are computed, and can fail as a full disk does."""

    def __init__(self, monkeypatch):
        self.count, self.fail_at, fill = 0, None, CubeEngine.fill

        def counted(*arguments):
            if self.count == self.fail_at:
                raise OSError(28, "No space left on device")
            self.count += 1
            return fill(*arguments)

        monkeypatch.setattr(cube_plan, "FILE_BLOCK", 450)
        monkeypatch.setattr(CubeEngine, "fill", counted)

    def run(self, job, fail_at=None):
        self.count, self.fail_at = 0, fail_at
        return gridpsv.run(job, workers=1)


@pytest.mark.parametrize("change", ["nothing", "job", "input", "lost data", "lost file"])
def test_only_sound_blocks_of_the_same_job_are_reused(tmp_path, monkeypatch, change):
    table = "# form: mag-depth\n# units: in/s\n" + (TABLES / "trifunac_lee_1985_magnitude.csv").read_text()
    write(tmp_path / "t.csv", table)
    job, blocks = write(tmp_path / "job.toml", CUBE_JOB.replace(USC, "t.csv")), Blocks(monkeypatch)
    with pytest.raises(OSError, match="No space"):
        blocks.run(job, fail_at=4)
    assert not (tmp_path / "cube.nc").exists()
    staged = tmp_path / ".cube.nc.partial" / "blocks"
    if change == "job":
        write(job, job.read_text().replace("focal_depth = 8", "focal_depth = 9"))
    elif change == "input":
        write(tmp_path / "t.csv", table.replace("in/s", "cm/s"))
    elif change == "lost data":
        value = xr.load_dataset(staged, engine="netcdf4").psv.values.flat[0]
        staged.write_bytes(staged.read_bytes().replace(value.tobytes(), bytes(4)))
    elif change == "lost file":
        staged.write_bytes(b"")
    resumed = xr.load_dataset(blocks.run(job))
    assert blocks.count == {"nothing": 3, "lost data": 4}.get(change, 7)
    same(blocks.run(job), resumed)


def test_write_that_the_system_refuses(tmp_path, slow_job):
    output = run_job(tmp_path, CUBE_JOB, "out")
    earlier = output.read_bytes()
    done = subprocess.run(
        [*COMMAND, "run", slow_job, "-o", output],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr and "disk" in done.stderr
    assert output.read_bytes() == earlier and not list(tmp_path.glob(".*"))


@pytest.mark.slow
def test_two_runs_at_one_path_and_a_reader_that_has_it_open(tmp_path, slow_job, unbroken):
    output = run_job(tmp_path, CUBE_JOB, "out")
    earlier = xr.load_dataset(output)
    with xr.open_dataset(output) as notebook:
        runs = [subprocess.Popen([*COMMAND, "run", slow_job, "-o", output, "-q"]) for _ in range(2)]
        assert [run.wait() for run in runs] == [0, 0]
        same(output, unbroken)
        gridpsv.run(slow_job, output)
        xr.testing.assert_equal(notebook.load(), earlier)
    same(output, unbroken)


@pytest.mark.parametrize(
    "job", [CUBE_JOB, GRID_JOB + "[output]\n", LIST_JOB + "[output]\n"], ids=["cube", "grid", "list"]
)
def test_zarr_and_compression_hold_the_same(tmp_path, job):
    plain = xr.load_dataset(run_job(tmp_path, job))
    same(run_job(tmp_path, job, suffix=".zarr"), plain)
    for suffix in (".zarr", ".nc"):
        same(path := run_job(tmp_path, job + "compression = true", suffix=suffix), plain)
    assert xr.load_dataset(path).psa.encoding["zlib"]


def test_too_big_for_the_disk(cli, tmp_path):
    job = CUBE_JOB.replace("step = 0.1", "step = 1e-6").replace(
        "[50, 10, 20]", "{ start = 1, stop = 200, step = 0.0001 }"
    )
    write(tmp_path / "job.toml", job)
    code, _, said = cli("run", "job.toml")
    assert code == 2 and "needs 764 TB of disk" in said and "coarser" in said
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]
    assert "764 TB" in cli("run", "job.toml", "--dry-run")[1]


def test_output_never_replaces_an_input_or_a_folder(cli, tmp_path, slow_job):
    (tmp_path / "mine.zarr").mkdir()
    write(tmp_path / "mine.zarr" / "notes.txt", "mine")
    for output in ("sources.csv", "job.toml", "mine.zarr", "."):
        assert cli("run", "job.toml", "-o", output)[0] == 2
    assert (tmp_path / "sources.csv").read_text() == SOURCES and (tmp_path / "mine.zarr" / "notes.txt").exists()


def test_from_many_threads(tmp_path):
    job = write(tmp_path / "job.toml", GRID_JOB)

    def work(k):
        cube = gridpsv.spectra(USC, **SCENARIO, period=np.geomspace(0.01, 100, 50), damping=0.01 * (k % 3))
        hazard = gridpsv.hazard(
            USC, sources=POINT, sites={"lon": 20.1, "lat": 44}, sediment_depth=k % 3, period=[0.1, 9]
        )
        gridpsv.run(job, tmp_path / f"{k % 2}.nc")
        return np.append(cube, hazard.psa)

    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(work, range(12)))
    same(tmp_path / "0.nc", xr.load_dataset(tmp_path / "1.nc"))
    np.testing.assert_array_equal(found, [work(k) for k in range(3)] * 4)


@pytest.mark.slow
def test_with_nowhere_to_write_a_cache(tmp_path):
    """Files stand where the cache folders would go, which stops even root. numba's least safe threading layer is on."""
    shutil.copytree(Path(gridpsv.__file__).parent, tmp_path / "gridpsv", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        write(folder / "__pycache__", "")
    blocked = str(write(tmp_path / "home", ""))
    environment = os.environ | {
        "HOME": blocked,
        "XDG_CACHE_HOME": blocked,
        "NUMBA_CACHE_DIR": "",
        "NUMBA_THREADING_LAYER": "workqueue",
    }
    program = (
        "import gridpsv, concurrent.futures as f; print(gridpsv.__file__);"
        "print(*f.ThreadPoolExecutor(4).map(lambda _: gridpsv.pulse_peak('far', 1, 0).round(6), range(4)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    )
    assert str(tmp_path) in done.stdout and done.stdout.count("1.372594") == 4
    assert done.stderr.count("compiling kernels for the first time") == 1


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as running:
        yield running


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.slow
def test_cluster_survives_a_killed_worker_and_needs_no_input_files(tmp_path, slow_job, unbroken, cluster, suffix):
    job = job_file.load(slow_job, tmp_path / f"out{suffix}")
    (tmp_path / "sources.csv").unlink()
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        victim = min(client.run(os.getpid).values())
    run = threading.Thread(target=job.run, args=(None, cluster.scheduler_address, False))
    run.start()
    wait_for_blocks(job.output, run.is_alive)
    os.kill(victim, signal.SIGKILL)
    assert run.is_alive()
    run.join()
    same(job.output, unbroken)


@pytest.mark.slow
def test_lattices_on_a_cluster(tmp_path, scattered_job, cluster):
    local = xr.load_dataset(gridpsv.run(scattered_job, tmp_path / "local.nc"))
    same(gridpsv.run(scattered_job, tmp_path / "out.nc", scheduler=cluster.scheduler_address), local)


def test_scheduler_flag_and_active_client(cli, tmp_path, cluster):
    local = xr.load_dataset(run_job(tmp_path, CUBE_JOB))
    assert cli("run", "job.toml", "--scheduler", cluster.scheduler_address)[0] == 0
    same("cube.nc", local)

    def both():
        cube = gridpsv.spectra("boore-1997", magnitude=[6, 7], distance=[5, 9], vs30=400, period=0.33)
        return cube, gridpsv.hazard(USC, sources=POINT, sites={"lon": 20.1, "lat": 44}, sediment_depth=1, period=1)

    expected = both()
    with Client(cluster) as client, get_task_stream(client) as stream:
        for found, own in zip(both(), expected):
            xr.testing.assert_identical(found, own)
        lazy = gridpsv.spectra("boore-1997", magnitude=[6, 7], distance=[5, 9], vs30=400, period=0.33, chunks=1)
        xr.testing.assert_identical(lazy.compute(), expected[0])
    assert sum(str(task["key"]).startswith("gridpsv-block") for task in stream.data) == 2


@pytest.mark.parametrize("level", ["true", "6"])
@pytest.mark.parametrize("block", [99, 1000])
def test_compressed_chunks_at_the_edges(tmp_path, monkeypatch, level, block):
    """The blocks do not divide the cube, and `extension` lacks an axis along which they are cut."""
    plain = xr.load_dataset(run_job(tmp_path, CUBE_JOB))
    monkeypatch.setattr(cube_plan, "FILE_BLOCK", block)
    same(path := run_job(tmp_path, CUBE_JOB + f"compression = {level}"), plain)
    found = xr.load_dataset(path).psa
    assert any(np.mod(found.shape, found.encoding["chunksizes"]))


def test_a_failure_to_reach_the_disk_while_writing_is_reported(tmp_path, monkeypatch):
    """The system tells of it once, so the last flush would not."""
    failures, fsync = [OSError(5, "Input/output error")], os.fsync

    def once(handle):
        if failures:
            raise failures.pop()
        fsync(handle)

    with pytest.raises(OSError, match="Input/output"), durable.flushing(write(tmp_path / "file", "text")):
        monkeypatch.setattr(os, "fsync", once)
        deadline = time.monotonic() + 60
        while failures and time.monotonic() < deadline:
            time.sleep(0.005)
