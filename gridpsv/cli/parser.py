"""The command's arguments."""

import argparse

from ..version import __version__

INPUT_FLAGS = (
    "magnitude",
    "distance",
    "focal_depth",
    "sediment_depth",
    "intensity",
    "geology",
    "soil",
    "rock_path",
    "vs30",
    "mechanism",
    "hanging_wall",
    "rake",
    "dip",
    "width",
    "top_depth",
    "rx",
    "ry0",
    "joyner_boore_distance",
    "rupture_distance",
    "vs30_measured",
    "z1p0",
    "z2p5",
    "component",
    "damping",
)


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return key.strip(), value


def _pairs(parser: argparse.ArgumentParser, *flags: str, metavar: str, help: str) -> None:
    parser.add_argument(
        *flags, type=_pair, action="append", default=[], metavar=metavar, help=f"{help}; may be repeated"
    )


def _limits(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def _selectors(parser: argparse.ArgumentParser, variable: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help="a result")
    _pairs(
        parser, "-s", "--select", metavar="NAME=VALUE", help="a slice: period=1, poe=0.1,0.02, magnitude=6:7, site=NAME"
    )
    if variable:
        parser.add_argument("--variable", help="by default, the spectra")


def _flatfile(parser: argparse.ArgumentParser) -> None:
    _pairs(parser, "--column", metavar="INPUT=COLUMN", help="an input's column, or several to try in turn, with commas")
    _pairs(parser, "--where", metavar="COLUMN=VALUE", help="keep only the rows with this value, or these")
    _pairs(parser, "--exclude", metavar="COLUMN=VALUE", help="drop the rows with this value, or these")
    group = parser.add_argument_group("inputs", "An accelerogram's scenario, or values for the records that lack them.")
    for name in INPUT_FLAGS:
        group.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridpsv",
        description="Earthquake response spectra and seismic hazard over large grids.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gridpsv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, help: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=help, description=f"{help[0].upper()}{help[1:]}.", allow_abbrev=False)

    run = command("run", "run a cube, hazard or scenario job, or resume one that was stopped")
    run.add_argument("job", metavar="JOB", help="a .toml file, or an OpenQuake job.ini")
    run.add_argument("-o", "--output", metavar="OUT.nc", help="in place of the job's path; .zarr writes Zarr")
    run.add_argument("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler")
    run.add_argument("--dry-run", action="store_true", help="check the job, and show the result's shape and size")
    run.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")

    init = command("init", "write a commented job that runs as it is, or a blank table of coefficients")
    init.add_argument("path", nargs="?", help="default: job.toml, or FORM.csv")
    kind = init.add_mutually_exclusive_group()
    kind.add_argument("--hazard", action="store_true", help="a hazard job, not a cube")
    kind.add_argument("--form", help="a blank table of this form; `gridpsv models` lists them")

    models = command("models", "describe the models, and list the forms that a table of your own can have")
    models.add_argument("model", nargs="?", help="only this one; a table's path also audits the table")

    info = command("info", "describe a result")
    info.add_argument("file", metavar="FILE")
    info.add_argument("--job", action="store_true", help="print only the job that made it")

    plot = command("plot", "draw a result")
    _selectors(plot)
    plot.add_argument("-o", "--output", help="a .png, .pdf or .svg file (default: FILE's name, with .png)")
    plot.add_argument(
        "--kind", help="spectra, tripartite, attenuation, curves, uhs, map, disaggregation, conditional or comparison"
    )
    plot.add_argument("--biot", action="store_true", help="overlay Biot's standard spectrum")
    plot.add_argument(
        "--design",
        action="append",
        default=[],
        metavar="SHAPE",
        help='overlay one, such as "eurocode-8(pga=0.25, ground=C)"; may be repeated',
    )
    plot.add_argument("--limits", type=_limits, metavar="A,B,...", help="of a map's classes")
    plot.add_argument("--zones", metavar="LAYER", help="draw these zones on a map")
    plot.add_argument("--outline", metavar="LAYER", help="draw this GIS layer on a map")

    zones = command("zones", "group sites of similar spectra into zones")
    _selectors(zones, False)
    zones.add_argument("--count", type=int, required=True, metavar="N", help="of zones")
    zones.add_argument("-o", "--output", help="a .geojson or .gpkg file (default: FILE's name, with -zones.geojson)")

    ratio = command("amplification", "set each site against reference rock: by period, as FA, and Housner intensity")
    _selectors(ratio, False)
    ratio.add_argument("--reference", metavar="ROCK.nc", help="the same job on rock, unless FILE holds that")
    ratio.add_argument("-o", "--output", metavar="OUT.nc", help="default: FILE's name, with -amplification.nc")

    risk = command("risk", "find the risk-targeted ground motion, with SDS and SD1")
    _selectors(risk, False)
    risk.add_argument("--beta", type=float, default=0.6, help="the scatter of the structure's capacity (default 0.6)")
    risk.add_argument("--direction", help="asce-7-22 or asce-7-16: convert to the strongest direction")
    risk.add_argument("--vs30", type=float, help="in m/s, for SD1, in place of the result's own")
    risk.add_argument("-o", "--output", metavar="OUT.nc", help="default: FILE's name, with -risk.nc")

    report = command("report", "write a study's report, as one HTML file that works offline")
    report.add_argument("file", metavar="FILE", help="a hazard or scenario result")
    report.add_argument("-o", "--output", metavar="OUT.html", help="default: FILE's name, with .html")
    report.add_argument("--title", help="default: FILE's name")
    report.add_argument("--zones", type=int, default=5, metavar="N", help="how many (default 5; 0 for none)")
    report.add_argument("--outline", metavar="LAYER", help="draw this GIS layer on the maps")
    report.add_argument(
        "--design", action="append", default=[], metavar="SHAPE", help="overlay one on the spectra, as in plot"
    )

    export = command("export", "write a result for another tool")
    _selectors(export)
    export.add_argument("-o", "--output", help="its suffix tells the format: .csv, .tif, .geojson, .gpkg or .hdf5")
    export.add_argument("--limits", type=_limits, metavar="A,B,...", help="of the classes of contours")
    export.add_argument(
        "--format",
        help="csv, geotiff, geojson, contours, cms, gmpe-table; "
        "openquake-uhs, -curves, -maps or -disaggregation; or openquake",
    )

    compare = command("compare", "set a model against a flatfile of spectra, or an accelerogram")
    compare.add_argument("model", metavar="MODEL")
    compare.add_argument("data", metavar="FLATFILE|RECORD")
    compare.add_argument("-o", "--output", metavar="OUT.nc", help="keep the comparison, for plot and export")
    compare.add_argument("--units", help="of an accelerogram, such as g or cm/s2")
    compare.add_argument("--channel", help="of an accelerogram that has several: its name, or its number from 1")
    compare.add_argument("--period", metavar="T,T,...", help="for an accelerogram")
    _pairs(compare, "--option", metavar="NAME=VALUE", help="an option of the model")
    _flatfile(compare)

    fit = command("fit", "fit a USC form to a flatfile")
    fit.add_argument("form", metavar="FORM")
    fit.add_argument("flatfile", metavar="FLATFILE")
    fit.add_argument("-o", "--output", metavar="TABLE.csv", help="where to write the table")
    fit.add_argument("--quantity", default="psv", help="psv (default), sv or sa")
    fit.add_argument(
        "--smoothing", type=float, default=0.2, metavar="DECADES", help="along period (default 0.2; 0 for none)"
    )
    fit.add_argument("--method", default="one-stage", help="one-stage (default), or two-stage, with tau and phi")
    _flatfile(fit)
    return parser
