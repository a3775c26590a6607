"""The commands and their options. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from xextang import __version__

_FIT_EXAMPLES = """examples:
  xextang fit gusts.csv --units m/s --mu alt --angle "lon + lat" --seed 1 --out fit.nc
  xextang fit MENSQ_*.csv.gz --years 1994 2022 --checkpoint run.npz --out fit.nc
  xextang fit rain.xlsx --stations positions.csv --variables rain date --out season.nc"""
_PREDICT_EXAMPLES = """examples:
  xextang predict fit.nc --grid relief.tif --return-periods 20 100 --out maps
  xextang predict fit.nc --region land.gpkg --resolution 2000 --crs 2154 --covariate alt=dem.tif --out maps
  xextang predict fit.nc --points sites.csv --out design_values.csv"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when a later release adds an option.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xextang: error: {message}. See `{self.prog} --help`.\n")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name, '=' and a value")
    return name, value


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xextang",
        description="Maps of extremes and their direction, from station data.",
        epilog="Start with `xextang demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"xextang {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, epilog: str | None = None) -> Any:
        return commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", epilog=epilog
        )

    demo = command("demo", "fit simulated stations and map the result, offline")
    _output(demo, "DIR", "the folder to write (default: %(default)s)", default="xextang-demo")
    _running(demo)

    fit = command("fit", "fit the model to station data", _FIT_EXAMPLES)
    fit.usage = "%(prog)s DATA [DATA ...] --out FIT.nc [options]"
    fit.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="tables (CSV, Excel, Parquet), agency files, or one netCDF file",
    )
    _output(fit, "FIT.nc", "the netCDF file to write", required=True)
    _data(fit.add_argument_group("data"))
    _tables(fit.add_argument_group("tables (found from the file, unless it is ambiguous)"))
    _blocks(fit.add_argument_group("monthly, daily or hourly series, which are reduced to yearly maxima"))
    _model(fit.add_argument_group("model"))
    _sampling(fit.add_argument_group("sampling"))

    predict = command("predict", "map a fit, or give its values at points", _PREDICT_EXAMPLES)
    predict.usage = "%(prog)s FIT.nc [--grid RASTER | --region SHAPES | --points TABLE] --out PATH [options]"
    predict.add_argument("fit", type=_path, metavar="FIT.nc", help="what `xextang fit` wrote")
    kinds = "a folder of GeoTIFFs, or .nc, for a grid; .csv, .xlsx, .gpkg, .geojson or .nc for points"
    _output(predict, "PATH", kinds, required=True)
    _sites(predict.add_argument_group("where (default: the fitted stations)"))
    _results(predict.add_argument_group("what"))
    _running(predict)

    summary = command("summary", "print a fit's parameters and whether it converged")
    summary.add_argument("fit", type=_path, metavar="FIT.nc", help="what `xextang fit` wrote")
    summary.add_argument("--stations", action="store_true", help="also list the parameters at each station")
    _output(summary, "TABLE", "also write the table, as .csv or .xlsx")
    return parser


def _output(parser: Any, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--out", type=_path, metavar=metavar, help=text, **options)
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def _running(group: Any) -> None:
    text = "a dask scheduler's address; or threads (default), processes or synchronous"
    group.add_argument("--scheduler", metavar="ADDRESS", help=text)
    text = "show progress bars (default: in a terminal)"
    group.add_argument("--progress", action=argparse.BooleanOptionalAction, help=text)


def _covariates(group: Any) -> None:
    text = "add a covariate: a raster, shapes (their distance in km) or a number; may be repeated"
    group.add_argument("--covariate", type=_pair, action="append", default=[], metavar="NAME=FILE", help=text)


def _data(group: Any) -> None:
    add = group.add_argument
    text = "the magnitude, then the angle (a direction or a date); one name fits the magnitude alone"
    add("--variables", nargs="+", metavar=("MAGNITUDE", "ANGLE"), help=text)
    readers = ("table", "meteofrance", "knmi", "ghcnd")
    add("--reader", choices=readers, help="the kind of file (default: found from its content)")
    add("--element", metavar="CODE", help="an agency's measurement, such as FXY (default: the gust)")
    add("--stations", type=_path, metavar="TABLE", help="a table of the stations' positions and covariates")
    add("--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="use these years only")
    add("--crs", help="the CRS of x and y, such as 2154")
    _covariates(group)


def _tables(group: Any) -> None:
    add = group.add_argument
    add("--units", help="the magnitude's units, such as m/s")
    text = "say which column is which, as in speed=Racha; may be repeated"
    add("--column", type=_pair, action="append", default=[], metavar="NAME=HEADING", help=text)
    add("--layout", choices=("long", "wide"), help="wide has a column for each station")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2000 is in February")
    add("--date-format", metavar="FORMAT", help="the dates' spelling, such as %%d.%%m.%%Y")
    add("--missing", nargs="+", metavar="CODE", help="codes for a missing value, beside the usual ones")
    add(
        "--duplicates",
        choices=("first", "last", "max"),
        help="the row to keep of a repeated station and time",
    )
    add("--sheet", help="the workbook's sheet")
    add("--encoding", help="for text that is not UTF-8, UTF-16 or Latin-1")


def _blocks(group: Any) -> None:
    add = group.add_argument
    add(
        "--start-month",
        type=int,
        metavar="N",
        help="a block's first month; 7 keeps winters whole (default: 1)",
    )
    add("--season", metavar="MONTHS", help="use these months only, such as DJF")
    add("--min-coverage", type=float, metavar="SHARE", help="the share that must be observed (default: 0.9)")
    add("--step", help="the time that one value stands for, such as 3h (default: found from the times)")


def _model(group: Any) -> None:
    add = group.add_argument
    add(
        "--mu", default="1", metavar="F", help='formula of the GEV location, such as "lon + alt" (default: 1)'
    )
    add("--sigma", default="1", metavar="F", help="formula of the log of the GEV scale (default: 1)")
    add("--xi", default="1", metavar="F", help="formula of the GEV shape (default: 1); 0 or -0.1 fixes it")
    add("--angle", metavar="F", help="formula of both components of the angle's mean (default: 1)")
    families = ("exponential", "powered_exponential", "matern")
    add("--covariance", choices=families, default=families[0], help="of every field (default: %(default)s)")
    text = "leave out the uncertainty that comes from stations sharing their storms"
    add("--no-shared-storms", dest="shared_storms", action="store_false", help=text)


def _sampling(group: Any) -> None:
    add = group.add_argument
    add("--seed", type=int, metavar="N", help="fixes the result (default: picked, and recorded in the fit)")
    add("--chains", type=int, metavar="N", help="the number of chains (default: 4)")
    add("--draws", type=int, metavar="N", help="draws per chain (default: run until converged)")
    add("--warmup", type=int, metavar="N", help="sweeps of tuning (default: the sampler's choice)")
    add("--checkpoint", type=_path, metavar="FILE", help="save the run here; the same command resumes it")
    _running(group)


def _sites(group: Any) -> None:
    one = group.add_mutually_exclusive_group().add_argument
    one("--grid", type=_path, metavar="RASTER", help="a GeoTIFF or netCDF that holds the model's covariates")
    one("--region", type=_path, metavar="SHAPES", help="a vector file, to cover with cells of --resolution")
    one("--points", type=_path, metavar="TABLE", help="a table or vector file of positions and covariates")
    group.add_argument("--resolution", type=float, metavar="SIZE", help="a cell's side, in the CRS's units")
    group.add_argument("--crs", help="the CRS of the region's grid, or of a table's x and y")
    _covariates(group)


def _results(group: Any) -> None:
    add = group.add_argument
    add("--return-periods", nargs="+", type=float, metavar="T", help="in years (default: 10 50 100)")
    add("--thresholds", nargs="+", type=float, metavar="LEVEL", help="add the yearly probability of each")
    add("--year", type=int, help="for a model with time terms (default: the data's last)")
    add("--interval", type=float, metavar="P", help="tables: the intervals' probability (default: 0.9)")
    add("--quantiles", nargs="+", type=float, metavar="Q", help="maps and .nc (default: 0.05 0.5 0.95)")
    add("--sectors", type=int, metavar="N", help="maps and .nc: the number of sectors (default: 12)")
    add(
        "--only", nargs="+", metavar="VARIABLE", help="maps and .nc: compute only these, such as return_level"
    )
    add("--draws", type=int, metavar="N", help="the most posterior draws to use (default: 1000)")
    add("--seed", type=int, metavar="N", help="picks those draws (default: 0)")
