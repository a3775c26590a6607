"""The commands. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from functools import cache
from typing import Any, NoReturn

from xextang import __version__
from xextang.cli import flags

PLOTS = ("stations", "series", "rose", "trace", "qq", "return-levels", "direction", "sectors", "map")

_START = """from daily gusts to maps and a report:
  xextang check daily.csv --stations stations.csv
  xextang fit daily.csv --stations stations.csv --relief dem.tif --sectors 12 --out fit.nc
  xextang predict fit.nc --relief dem.tif --out maps
  xextang report fit.nc --points sites.csv --relief dem.tif --out report.html

`xextang demo` needs no data. Each command has its own --help."""
_EXAMPLES = {
    "check": """examples:
  xextang check daily.csv --stations stations.csv
  xextang check gusts.csv --out findings.csv --breaks-out breaks.csv""",
    "fit": """examples:
  xextang fit gusts.csv --units m/s --mu alt --angle "lon + lat" --seed 1 --out fit.nc
  xextang fit daily.csv --stations stations.csv --relief dem.tif --sectors 12 --out fit.nc
  xextang fit MENSQ_*.csv.gz --years 1994 2022 --checkpoint run.npz --out fit.nc
  xextang fit rain.xlsx --stations positions.csv --variables rain date --out season.nc
  xextang fit tasmin.zarr --variables tasmin --tail lower --mu year --varying year --out cold.nc""",
    "predict": """examples:
  xextang predict fit.nc --relief dem.tif --arrows --out maps
  xextang predict fit.nc --grid relief.tif --return-periods 20 100 --out maps
  xextang predict fit.nc --region land.gpkg --resolution 2000 --crs 2154 --covariate alt=dem.tif --out maps
  xextang predict fit.nc --points sites.csv --out design_values.csv
  xextang predict fit.nc --points sites.csv --factors --group west=240,270,300 --out c_dir.csv""",
    "plot": """examples:
  xextang plot rose daily.csv --station 1249I --out rose.png
  xextang plot return-levels fit.nc --points sites.csv --site Bridge --out curve.pdf
  xextang plot map fit.nc --relief dem.tif --select return_period=50 --out map.png""",
    "report": """examples:
  xextang report fit.nc --points sites.csv --relief dem.tif --title "Ebro crossing" --out report.html
  xextang report fit.nc --out stations.html""",
}
_WHERE = "[--grid RASTER | --region SHAPES | --points TABLE]"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when a later release adds an option.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xextang: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xextang", description="Maps of extremes and their direction, from station data.", epilog=_START
    )
    parser.add_argument("--version", action="version", version=f"xextang {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text, add_options in (
        ("demo", "fit simulated stations, and write maps and a report, offline", _demo),
        ("check", "list what looks wrong in station data", _check),
        ("fit", "fit the model to station data or a grid", _fit),
        ("summary", "print a fit's parameters and whether it converged", _summary),
        ("predict", "map a fit, or give its values at points", _predict),
        ("plot", "draw data, a fit or its maps", _plot),
        ("report", "write a fit's design values as one HTML file", _report),
    ):
        description = f"{text[0].upper()}{text[1:]}."
        add_options(commands.add_parser(name, help=text, description=description, epilog=_EXAMPLES.get(name)))
    return parser


@cache
def option_names() -> frozenset[str]:
    """Return the name of every option of every command, with _ for -."""
    shortest = [[command, "x", "--out", "x"] for command in ("check", "fit", "summary", "predict", "report")]
    parse = build_parser().parse_args
    return frozenset(
        name for words in [*shortest, ["plot", "map", "x", "--out", "x"]] for name in vars(parse(words))
    )


def _demo(parser: Any) -> None:
    flags.output(parser, "DIR", "the folder to write (default: %(default)s)", default="xextang-demo")
    flags.running(parser)


def _check(parser: Any) -> None:
    parser.usage = "%(prog)s DATA [DATA ...] [options]"
    _data_files(parser, "tables (CSV, Excel, Parquet), agency files, one netCDF file, or a fit")
    flags.output(parser, "TABLE", "also write every finding, as .csv or .xlsx")
    text = "write the breaks found in the records, as `xextang fit --breaks` takes them"
    parser.add_argument("--breaks-out", type=flags.path, metavar="TABLE", help=text)
    text = "the share of those breaks that may be false (default: 0.05)"
    parser.add_argument("--false-alarms", type=float, metavar="SHARE", help=text)
    _reading(parser)


def _fit(parser: Any) -> None:
    parser.usage = "%(prog)s DATA [DATA ...] --out FIT.nc [options]"
    _data_files(parser, "tables (CSV, Excel, Parquet), agency files, or one netCDF file or zarr store")
    flags.output(parser, "FIT.nc", "the netCDF file to write", required=True)
    blocks = _reading(parser)
    text = "also keep the maxima of N sectors, or of each month: the basis of design values by sector"
    blocks.add_argument("--sectors", type=flags.count_or_month, metavar="N|month", help=text)
    flags.recording(parser.add_argument_group("how the values were recorded"))
    flags.model(parser.add_argument_group("model"))
    flags.engine(parser.add_argument_group("fitting"))


def _summary(parser: Any) -> None:
    _fit_file(parser)
    one = parser.add_mutually_exclusive_group().add_argument
    one("--stations", action="store_true", help="also list the parameters at each station")
    one("--at-site", action="store_true", help="list each station's own Gumbel and GEV beside the model")
    flags.periods(parser)
    flags.output(parser, "TABLE", "also write the table, unrounded, as .csv or .xlsx")


def _predict(parser: Any) -> None:
    parser.usage = f"%(prog)s FIT.nc {_WHERE} [--out PATH] [options]"
    _fit_file(parser)
    kinds = "a folder of GeoTIFFs, or .nc, for a grid; .csv, .xlsx, .gpkg, .geojson or .nc for points"
    flags.output(parser, "PATH", f"{kinds} (default: print a table)")
    flags.places(parser.add_argument_group("where (default: the fitted stations or grid)"))
    results = parser.add_argument_group("what")
    flags.levels(results)
    flags.results(results)
    flags.layers(parser.add_argument_group("maps for a GIS"))
    flags.running(parser)


def _plot(parser: Any) -> None:
    parser.usage = "%(prog)s KIND FILE [FILE ...] --out PICTURE [options]"
    parser.add_argument("kind", choices=PLOTS, metavar="KIND", help=", ".join(PLOTS))
    _data_files(parser, "a fit; or data, for stations, series and rose; or maps as .nc, for map", "FILE")
    flags.output(parser, "PICTURE", "the file to write: .png, .pdf or .svg", required=True)
    flags.drawing(parser.add_argument_group("the plot"))
    flags.places(parser.add_argument_group("where, for a map or a site that is no station"))
    _reading(parser, positions=False)
    flags.running(parser)


def _report(parser: Any) -> None:
    parser.usage = (
        "%(prog)s FIT.nc [--points TABLE] [--grid RASTER | --region SHAPES] --out REPORT.html [options]"
    )
    _fit_file(parser)
    flags.output(parser, "REPORT.html", "the file to write", required=True)
    flags.places(parser.add_argument_group("the sites (default: the stations), and the map"), both=True)
    content = parser.add_argument_group("what")
    flags.levels(content)
    add = content.add_argument
    add("--title", help="the report's title, such as the project's name")
    add("--credit", metavar="TEXT", help="whose data it is (default: what the data says)")
    add("--details", type=int, metavar="N", help="how many sites get a page of their own (default: 12)")
    flags.outline(content)
    flags.running(parser)


def _fit_file(parser: Any) -> None:
    parser.add_argument("fit", type=flags.path, metavar="FIT.nc", help="what `xextang fit` wrote")


def _data_files(parser: Any, text: str, metavar: str = "DATA") -> None:
    parser.add_argument("data", nargs="+", metavar=metavar, help=text)


def _reading(parser: Any, positions: bool = True) -> Any:
    """Add the options that turn files into yearly extremes, and return the group of that last step."""
    data = parser.add_argument_group("data")
    flags.data(data)
    if positions:
        data.add_argument("--crs", help="the CRS of x and y, such as 2154")
        flags.covariates(data)
    flags.tables(parser.add_argument_group("tables (found from the file, unless it is ambiguous)"))
    blocks = parser.add_argument_group(
        "monthly, daily or hourly series, which are reduced to yearly extremes"
    )
    flags.blocks(blocks)
    return blocks
