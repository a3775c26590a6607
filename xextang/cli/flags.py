"""The options, in groups that several commands share. Defaults live in the library, so most are None here."""

import argparse
from pathlib import Path
from typing import Any

_EITHER = argparse.BooleanOptionalAction


def path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name, '=' and a value")
    return name, value


def count_or_month(text: str) -> int | str:
    if text != "month" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number of sectors nor 'month'")
    return text if text == "month" else int(text)


def _pairs(group: Any, option: str, metavar: str, text: str) -> None:
    text = f"{text}; may be repeated"
    group.add_argument(option, type=pair, action="append", default=[], metavar=metavar, help=text)


def _off(group: Any, name: str, text: str) -> None:
    """Add --no-NAME, which gives the library's argument the value False."""
    dest = name.replace("-", "_")
    group.add_argument(f"--no-{name}", dest=dest, action="store_const", const=False, help=text)


def output(parser: Any, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--out", type=path, metavar=metavar, help=text, **options)
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")


def running(group: Any) -> None:
    text = "a dask scheduler's address; or threads (default), processes or synchronous"
    group.add_argument("--scheduler", metavar="ADDRESS", help=text)
    group.add_argument("--progress", action=_EITHER, help="show progress bars (default: in a terminal)")


def covariates(group: Any) -> None:
    _pairs(group, "--covariate", "NAME=FILE", "add a raster, shapes (their distance in km) or a number")


def _relief(group: Any, text: str) -> None:
    group.add_argument("--relief", type=path, metavar="RASTER", help=text)
    text = "whether the relief's values under 0 are the sea's floor (default: found from the relief)"
    group.add_argument("--bathymetry", action=_EITHER, help=text)


def outline(group: Any) -> None:
    group.add_argument("--outline", type=path, metavar="SHAPES", help="coasts or borders to draw on maps")


def data(group: Any) -> None:
    add = group.add_argument
    text = "the magnitude, then the angle (a direction or a date); one name takes the magnitude alone"
    add("--variables", nargs="+", metavar=("MAGNITUDE", "ANGLE"), help=text)
    add("--no-angle", action="store_true", help="take the magnitude alone")
    text = "lower takes yearly minima (default: upper, unless the data says that it holds minima)"
    add("--tail", choices=("upper", "lower"), help=text)
    readers = ("table", "meteofrance", "knmi", "ghcnd")
    add("--reader", choices=readers, help="the kind of file (default: found from its content)")
    add("--element", metavar="CODE", help="an agency's measurement, such as FXY (default: the gust)")
    add("--direction", metavar="CODE", help="Météo-France: the direction of another wind, such as DXI")
    add("--keep-doubtful", action="store_true", default=None, help="keep values flagged as doubtful")
    add("--keep-presumed", action="store_true", default=None, help="GHCN-Daily: keep presumed zeros")
    add("--stations", type=path, metavar="TABLE", help="a table of the stations' positions and covariates")
    add("--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="use these years only")


def tables(group: Any) -> None:
    add = group.add_argument
    add("--units", action="append", help="the magnitude's units, such as m/s, or NAME=UNITS; may be repeated")
    _pairs(group, "--column", "NAME=HEADING", "say which column is which, as in speed=Racha")
    add("--layout", choices=("long", "wide"), help="wide has a column for each station")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--dayfirst", action=_EITHER, help="whether 01/02/2000 is in February")
    add("--date-format", metavar="FORMAT", help="the dates' spelling, such as %%d.%%m.%%Y")
    text = "codes for a missing value, beside the usual ones; NAME=CODE for one column, NAME= for none"
    add("--missing", nargs="+", action="extend", metavar="CODE", help=text)
    add(
        "--duplicates",
        choices=("first", "last", "max"),
        help="the row to keep of a repeated station and time",
    )
    add(
        "--usecols",
        nargs="+",
        metavar="HEADING",
        help="read only these, beside the station, time and position",
    )
    add("--timezone", metavar="ZONE", help="the zone of times that state none, such as Europe/Paris")
    add("--stamps", choices=("start", "end"), help="whether a time marks the start or the end of its period")
    add("--sheet", help="the workbook's sheet")
    add("--encoding", help="the text's encoding, such as cp1250")


def blocks(group: Any) -> None:
    add = group.add_argument
    add(
        "--start-month",
        type=int,
        metavar="N",
        help="a block's first month; 7 keeps winters whole (default: 1)",
    )
    add("--season", metavar="MONTHS", help="use these months only, such as DJF")
    text = "the share that must be observed (default: 0.9, or 0.4 with --part-years)"
    add("--min-coverage", type=float, metavar="SHARE", help=text)
    add("--step", help="the time that one value stands for, such as 3h (default: found from the times)")


def recording(group: Any) -> None:
    text = "what was measured, such as gust, 'mean wind' or rain (default: found from names and units)"
    group.add_argument("--quantity", metavar="KIND", help=text)
    group.add_argument("--averaging", metavar="TIME", help="its averaging time, such as 3s or 10min")
    group.add_argument("--height", type=float, metavar="M", help="its height above the ground, in metres")
    one = group.add_mutually_exclusive_group()
    text = "the steps of the values, as in magnitude=1 angle=45 (default: found from the data)"
    one.add_argument("--rounding", nargs="+", type=pair, metavar="PART=STEP", help=text)
    _off(one, "rounding", "take the values as exact")
    one = group.add_mutually_exclusive_group()
    text = "a value at or under this means 'at most that' (default: a pile of ties at the minimum)"
    one.add_argument("--censor-below", type=float, metavar="LEVEL", help=text)
    _off(one, "censor-below", "never censor")
    text = "keep years that were seen in part, for their share of the risk"
    group.add_argument("--part-years", action="store_true", default=None, help=text)
    text = "a table of station and year, the first after a break, as from `xextang check --breaks-out`"
    group.add_argument("--breaks", type=path, metavar="TABLE", help=text)


def model(group: Any) -> None:
    add = group.add_argument
    _relief(group, "add the terrain from this raster of altitudes, and use the recommended model for wind")
    add(
        "--yearly", type=path, metavar="TABLE", help="add covariates by year, from a table with a column year"
    )
    add("--mu", metavar="F", help='formula of the GEV location, such as "lon + alt" (default: 1)')
    add("--sigma", metavar="F", help="formula of the log of the GEV scale (default: 1)")
    add("--xi", metavar="F", help="formula of the GEV shape (default: 1); 0 or -0.1 fixes it")
    add("--angle", metavar="F", help="formula of both components of the angle's mean (default: 1)")
    add("--mu-link", choices=("identity", "log"), help="log makes the location's terms multiply, as for rain")
    for option, metavar, text in (
        ("--varying", "TERM", "a time term whose coefficient varies in space"),
        ("--nugget-by", "F", "formula of the log of the variance that is particular to a site"),
    ):
        text = f"{text}: of mu, or as in sigma={metavar}; may be repeated"
        add(option, action="append", default=[], metavar=metavar, help=text)
    text = "of every field: exponential (default), powered_exponential or matern"
    add("--covariance", metavar="FAMILY", help=text)
    _off(group, "shared-storms", "leave out the uncertainty that comes from stations sharing their storms")


def engine(group: Any) -> None:
    add = group.add_argument
    text = "default: auto, which is mcmc up to 400 stations, and approximate for more and for grids"
    add("--method", choices=("auto", "mcmc", "approximate"), help=text)
    add("--seed", type=int, metavar="N", help="fixes the result (default: picked, and recorded in the fit)")
    add("--chains", type=int, metavar="N", help="the number of chains (default: 4)")
    add("--draws", type=int, metavar="N", help="draws per chain (default: run until converged)")
    add("--warmup", type=int, metavar="N", help="sweeps of tuning (default: the sampler's choice)")
    add("--checkpoint", type=path, metavar="FILE", help="save the run here; the same command resumes it")
    running(group)


def places(group: Any, both: bool = False) -> None:
    """Add the options that say where. With `both`, points may go with a grid."""
    one = group.add_mutually_exclusive_group().add_argument
    one("--grid", type=path, metavar="RASTER", help="a GeoTIFF or netCDF that holds the model's covariates")
    one("--region", type=path, metavar="SHAPES", help="a vector file, to cover with cells of --resolution")
    text = "a table or vector file of positions and covariates"
    (group.add_argument if both else one)("--points", type=path, metavar="TABLE", help=text)
    _relief(
        group,
        "add the terrain from this raster of altitudes; with no grid or region, map around the stations",
    )
    group.add_argument("--resolution", type=float, metavar="SIZE", help="a cell's side, in the CRS's units")
    group.add_argument("--crs", help="the CRS of a new grid, or of a table's x and y")
    covariates(group)


def periods(group: Any) -> None:
    group.add_argument(
        "--return-periods", nargs="+", type=float, metavar="T", help="in years (default: 10 50 100)"
    )


def levels(group: Any) -> None:
    add = group.add_argument
    periods(group)
    add("--interval", type=float, metavar="P", help="tables: the intervals' probability (default: 0.9)")
    add("--year", type=int, help="for a model with time terms (default: the data's last)")
    _pairs(group, "--at", "NAME=NUMBER", "the value of a covariate along year, as in warming=2")
    add("--draws", type=int, metavar="N", help="the most posterior draws to use (default: 1000)")
    add("--seed", type=int, metavar="N", help="picks those draws (default: 0)")


def results(group: Any) -> None:
    add = group.add_argument
    add("--thresholds", nargs="+", type=float, metavar="LEVEL", help="add the yearly probability of each")
    add("--quantiles", nargs="+", type=float, metavar="Q", help="maps and .nc (default: 0.05 0.5 0.95)")
    add("--sectors", type=int, metavar="N", help="maps and .nc: the number of sectors (default: 12)")
    add(
        "--only", nargs="+", metavar="VARIABLE", help="maps and .nc: compute only these, such as return_level"
    )
    one = group.add_mutually_exclusive_group().add_argument
    text = "give design values, c_dir and own levels by sector, for one return period (default: 50)"
    one("--factors", action="store_true", help=text)
    text = "maps and .nc: give the change between two years, or as in warming=1 warming=2"
    one("--change", nargs=2, metavar=("START", "END"), help=text)
    _pairs(group, "--group", "NAME=SECTORS", "with --factors, join sectors, as in west=240,270,300")


def layers(group: Any) -> None:
    add = group.add_argument
    add("--styles", action=_EITHER, help="write a QGIS style beside each GeoTIFF (default: yes)")
    add("--split-bands", action="store_true", default=None, help="write a GeoTIFF for each band")
    add("--arrows", action="store_true", default=None, help="also write the main direction, as arrows.gpkg")
    add("--spacing", type=float, metavar="SIZE", help="the distance between arrows, in the CRS's units")
    text = "also write each layer's mean, lowest and highest in these polygons, as zonal.gpkg"
    add("--zonal", type=path, metavar="SHAPES", help=text)


def drawing(group: Any) -> None:
    add = group.add_argument
    add("--station", metavar="ID", help="a station's id or name")
    add("--site", metavar="NAME", help="the one of --points to draw, by its name")
    add(
        "--variable",
        metavar="NAME",
        help="map and stations: what to colour by (a map's default: the design value)",
    )
    _pairs(group, "--select", "DIM=LABEL", "map: the slice to show, as in return_period=50 or quantile=0.95")
    add("--parameters", nargs="+", metavar="NAME", help="trace: the draws to show, such as mu_range")
    add("--interval", type=float, metavar="P", help="the probability within a band (default: 0.9)")
    add("--longest", type=float, metavar="T", help="return-levels: the longest period (default: 500)")
    add("--return-period", type=float, metavar="T", help="sectors: in years (default: 50)")
    add("--sectors", type=int, metavar="N", help="rose and direction: the number of sectors (default: 12)")
    add("--hatch-beyond", type=float, metavar="KM", help="map: hatch what is farther from every station")
    text = "map: hatch what is extrapolated by more (default: 0.1; inf hatches nothing)"
    add("--hatch-extrapolation", type=float, metavar="SHARE", help=text)
    add("--arrows", action=_EITHER, help="map and stations: draw the direction (default: yes)")
    add("--labels", action="store_true", default=None, help="stations: write their ids")
    outline(group)
