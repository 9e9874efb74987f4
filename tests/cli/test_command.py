import re
import shlex
import subprocess
import sys
import zipfile

import pytest
import xarray as xr
from support import COMMAND, CUBE_JOB, ROOT, write

import gridpsv
from gridpsv.gmm import registry


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, check=True
    )
    assert "export" in done.stdout and "gridpsv.cli" in done.stderr
    assert not re.search(r"\| +(numpy|numba|xarray|netCDF4|dask)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("flags", [[], ["--hazard"]])
def test_init_writes_a_job_that_runs(cli, tmp_path, flags):
    assert cli("init", "study/job.toml", *flags)[:2] == (0, "study/job.toml\n")
    assert cli("init", "study/job.toml")[0] == 2
    code, printed, _ = cli("run", "study/job.toml", "--dry-run")
    assert code == 0 and "period" in printed and re.search(r"\d [kM]B", printed) and not list(tmp_path.rglob("*.nc"))
    code, printed, said = cli("run", "study/job.toml")
    assert code == 0 and printed.startswith("study/") and "left]" in said and "warning" not in said
    assert xr.load_dataset(printed.strip()).psa.notnull().all()
    assert "format 1" in cli("info", printed.strip())[1]


@pytest.mark.parametrize("name", ["cube", "microzonation", "gmpe_table"])
def test_bundled_jobs_are_valid(cli, name):
    assert cli("run", ROOT / "configs" / f"{name}.toml", "--dry-run")[0] == 0


def test_models(cli):
    code, printed, _ = cli("models")
    assert code == 0 and len(registry.names()) == 14 and all(f"{name}\n" in printed for name in registry.names())
    for words in (
        "surface projection",
        "larger horizontal",
        "surface-wave (Ms)",
        "1.119 (estimated)",
        "third-generation-iv",
    ):
        assert words in printed


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[output]", "[outptu]", "Did you mean 'output'"),
        ("quantities", "quantites", "Did you mean 'quantities'"),
        ("1985-magnitude", "1985-magnitud", "Did you mean 'trifunac-lee-1985-magnitude'"),
        ("sediment_depth = 2", "sediment_depth = 3500", "write 3.5"),
        ("focal_depth = 8", "focal_depth = nan", "NaN"),
        ("focal_depth = 8", "focal_depth = 8\nlong_period = false", "move it from [grid] to [options]"),
        ("focal_depth = 8", "focal_depth = 8\nlevel = 1", "neither probability"),
        ("step = 0.1", "step = 1e-12", "limit is 10,000,000"),
        ("step = 0.1", "step = -1", "does not lead"),
        ('"cube.nc"', '"C:\\Users\\cube.nc"', "forward slashes"),
        ('"cube.nc"', "“cube.nc”", "straight quotes"),
    ],
)
def test_bad_jobs_exit_2_and_leave_the_earlier_result(cli, tmp_path, old, new, words):
    write(tmp_path / "cube.nc", "earlier")
    code, printed, said = cli("run", write(tmp_path / "job.toml", CUBE_JOB.replace(old, new)))
    assert (code, printed) == (2, "") and words in said and "job.toml" in said
    assert (tmp_path / "cube.nc").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_wheel_holds_the_tables_and_templates(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    wanted = {
        str(path.relative_to(ROOT))
        for suffix in ("py", "csv", "toml", "html", "css", "js")
        for path in (ROOT / "gridpsv").rglob(f"*.{suffix}")
    }
    assert wanted <= set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/microzonation.md",
        "docs/design_products.md",
        "docs/uniform_hazard.md",
        "docs/benchmark.md",
        "docs/models.md",
        "docs/python.md",
        "docs/modern_models.md",
        "docs/jobs.md",
        "docs/sources.md",
        "docs/input_files.md",
        "docs/output.md",
        "docs/tables.md",
    ],
)
@pytest.mark.slow
def test_examples_in_the_manual(cli, tmp_path, capsys, page):
    """A block after a line that ends in `name`: is that file. Python blocks and gridpsv commands are run, in order.

    A text block is what the Python before it prints.
    """
    ran, names = 0, {}
    for lead, language, block in re.findall(
        r"([^\n]*)\n\n```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL
    ):
        if name := re.search(r"`([\w.]+\.(?:csv|toml|geojson))`:$", lead):
            write(tmp_path / name[1], block)
        elif language == "python":
            capsys.readouterr()
            exec(block, names)
            printed, ran = capsys.readouterr().out, ran + 1
        elif language == "text":
            assert printed.split() == block.split()
            ran += 1
        for line in re.findall(r"^gridpsv .*", block, re.MULTILINE) if language == "sh" else ():
            code, _, said = cli(*shlex.split(line, comments=True)[1:])
            assert code == 0, (line, said)
            ran += 1
    assert ran >= 3


@pytest.mark.slow
def test_the_manual_builds_as_a_site(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    reference = (tmp_path / "functions" / "index.html").read_text("utf-8")
    assert all(f'id="gridpsv.{name}"' in reference for name in gridpsv.__all__ if name != "__version__")


@pytest.mark.slow
def test_the_gallery_is_drawn(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs" / "gallery.py", tmp_path], check=True)
    pages = ROOT / "docs" / "gallery.md", ROOT / "docs" / "hazard_method.md"
    shown = re.findall(r"images/(\w+\.png)", "".join(page.read_text("utf-8") for page in pages))
    assert sorted(shown) == sorted(path.name for path in tmp_path.iterdir())


def test_links_in_the_manual():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
