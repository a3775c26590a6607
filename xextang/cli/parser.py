"""The commands and their flags. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

from xextang import __version__
from xextang.cli.flags import Flags
from xextang.cli.values import Named, moment, number_or_text, path

PLOTS = (
    "stations",
    "series",
    "rose",
    "thresholds",
    "trace",
    "qq",
    "return_levels",
    "attribution",
    "direction",
    "sectors",
    "map",
)
AGENCIES = ("meteofrance", "knmi", "ghcnd")
_SPEEDS = ("m/s", "km/h", "mph", "knots")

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
  xextang fit daily.csv --stations stations.csv --code EN1991 --averaging 3s --height mast --out basic.nc
  xextang fit MENSQ_*.csv.gz --years 1994 2022 --checkpoint run.npz --out fit.nc
  xextang fit rain.xlsx --stations positions.csv --variables rain date --out season.nc
  xextang fit tasmin.zarr --variables tasmin --tail lower --mu year --varying year --out cold.nc
  xextang fit era5.zarr --scheduler tcp://head:8786 --out fit.zarr""",
    "predict": """examples:
  xextang predict fit.nc --relief dem.tif --arrows --out maps
  xextang predict fit.nc --grid relief.tif --return-periods 20 100 --out maps
  xextang predict fit.nc --region land.gpkg --resolution 2000 --crs 2154 --covariate alt=dem.tif --out maps
  xextang predict fit.nc --points sites.csv --out design_values.csv
  xextang predict fit.nc --points sites.csv --factors --group west=240,270,300 --out c_dir.csv
  xextang predict fit.nc --points sites.csv --height 60 --terrain III --out pressures.csv
  xextang predict fit.nc --year 2019 --counterfactual warming=0
  xextang predict fit.nc --factors --by month --out c_season.csv""",
    "plot": """examples:
  xextang plot rose daily.csv --station 1249I --out rose.png
  xextang plot return-levels fit.nc --points sites.csv --site Bridge --out curve.pdf
  xextang plot map fit.nc --relief dem.tif --select return_period=50 --out map.png""",
    "report": """examples:
  xextang report fit.nc --points sites.csv --relief dem.tif --title "Ebro crossing" --out report.html
  xextang report fit.nc --out stations.html""",
}


def _demo(flags: Flags) -> None:
    """Fit simulated stations, and write maps and a report, offline."""
    _output(flags, "DIR", "the folder to write (default: xextang-demo)", default="xextang-demo")
    flags.derive("fit", only=("scheduler", "progress"))


def _schema(flags: Flags) -> None:
    """Show how a table is read: its layout, and each column's role, units and missing codes."""
    _data_files(flags, "TABLE", "tables (CSV, Excel, Parquet) or agency files")
    flags.parser.usage = f"{flags.parser.usage} [options]"
    flags.add("stations", "TABLE", "a table of the stations' positions and covariates", type=path)
    flags.derive("read_table", without=("stations", "variable"))


def _check(flags: Flags) -> None:
    """List what looks wrong in station data."""
    _data_files(flags, "DATA", "tables (CSV, Excel, Parquet), agency files, one netCDF file, or a fit")
    _output(flags, "TABLE", "also write every finding, as .csv or .xlsx")
    text = "write the breaks found in the records, as `xextang fit --breaks` takes them"
    flags.add("breaks_out", "TABLE", text, type=path)
    _reading(flags, without=["sectors"])
    flags.heading("breaks")
    flags.derive("find_breaks")


def _fit(flags: Flags) -> None:
    """Fit the model to station data or a grid."""
    _data_files(flags, "DATA", "tables (CSV, Excel, Parquet), agency files, or one netCDF file or zarr store")
    text = "the netCDF file to write; or a .zarr, to fit a grid of any size in tiles, and to resume"
    _output(flags, "FIT.nc", text, required=True)
    _reading(flags)
    flags.heading("peaks over a threshold, from daily or hourly series (any of these asks for them)")
    flags.add("peaks", None, "fit every independent storm, and not only each year's highest")
    flags.derive("storm_peaks", only=("threshold", "separation"))
    with flags.at_most_one():
        flags.derive("storm_peaks", only=["by"])
        text = "a CSV of cyclones' time, lon and lat; storms near them are a type of their own"
        flags.add("tracks", "TABLE", text, type=path)
    flags.derive("near_tracks", only=["within"])
    flags.heading("what was measured (default: found from names and units)")
    flags.add("quantity", "KIND", "such as gust, 'mean wind' or rain")
    column = "; with --code, also a column of --stations"
    flags.add("averaging", "TIME", f"its averaging time, such as 3s or 10min{column}")
    flags.add("height", "M", f"its height above the ground, in metres{column}", type=number_or_text)
    flags.heading("winds as a design code defines them")
    flags.add("code", "CODE", "bring each record to the reference of EN1991, ASCE7 or IEC61400")
    text = (
        "a length in metres, a category such as II, or a column (default: the data's, or from gust factors)"
    )
    flags.add("roughness", "Z0", text, type=number_or_text)
    text = "the units of any wind's fit and results (default: the data's; with --code, m/s)"
    flags.add("result_units", "|".join(_SPEEDS), text, choices=_SPEEDS)
    flags.heading("model")
    _relief(flags, "add the terrain from this raster of altitudes, and use the recommended model for wind")
    text = "with --relief: a covariate that says how windy each place is, as from --covariate NAME=atlas.tif"
    flags.add("background", "NAME", text)
    flags.add("yearly", "TABLE", "add covariates by year, from a table with a column year", type=path)
    text = "a covariate by year, or year, with which the whole distribution moves, as for heat"
    flags.add("shift", "TERM", text)
    text = "a covariate by year, or year, with which all levels change by one factor, as for rain"
    flags.add("scale", "TERM", text)
    flags.add("mu", "F", 'formula of the GEV location, such as "lon + alt" (default: 1)')
    flags.add("sigma", "F", "formula of the log of the GEV scale (default: 1)")
    flags.add("xi", "F", "formula of the GEV shape (default: 1); 0 or -0.1 fixes it")
    flags.add("angle", "F", "formula of both components of the angle's mean (default: 1)")
    text = "log makes the location's terms multiply, as for rain"
    flags.add("mu_link", "identity|log", text, choices=("identity", "log"))
    text = "a term of --shift, --scale or mu whose coefficient varies in space, or as in sigma=TERM"
    flags.add("varying", "TERM", text, action="append")
    text = "formula of the log of the variance that is particular to a site: of mu, or as in sigma=F"
    flags.add("nugget_by", "F", text, action="append")
    flags.add("covariance", "FAMILY", "of every field: exponential (default), powered_exponential or matern")
    text = "leave out the uncertainty that comes from stations sharing their storms"
    flags.add("no_shared_storms", None, text, dest="shared_storms", action="store_false")
    text = "give each site one projected normal, with no share for the angles recorded at and near it"
    flags.add("no_blend", None, text, dest="blend", action="store_false")
    flags.heading("fitting, and how the values were recorded")
    flags.derive("fit")


def _summary(flags: Flags) -> None:
    """Print a fit's parameters and whether it converged."""
    _fit_file(flags)
    _output(flags, "TABLE", "also write the table, unrounded, as .csv or .xlsx")
    with flags.at_most_one():
        flags.derive("summary")
        flags.add("at_site", None, "list each station's own Gumbel and GEV beside the model")
    flags.heading("with --at-site")
    flags.derive("at_site")


def _predict(flags: Flags) -> None:
    """Map a fit, or give its values at points."""
    _fit_file(flags)
    kinds = "a folder of GeoTIFFs, or .nc, for a grid; .csv, .xlsx, .gpkg, .geojson or .nc for points"
    _output(flags, "PATH", f"{kinds} (default: print a table)")
    flags.derive("fit", only=("scheduler", "progress"))
    _places(flags, "where (default: the fitted stations or grid)")
    flags.heading("what (tables take --interval; maps and .nc take --quantiles, --sectors and --only)")
    flags.derive("table")
    flags.derive("predict")
    flags.add("only", "VARIABLE", "compute only these, such as return_level", nargs="+")
    with flags.at_most_one():
        text = "maps and .nc: give the change between two years, or as in warming=1 warming=1.5,2,3"
        flags.add("change", ("START", "END"), text, nargs=2, type=moment)
        text = "give design values, c_dir and own levels by sector, for one return period (default: 50)"
        flags.add("factors", None, text)
        _counterfactual(flags, "attribute the event of --year or --level")
    flags.derive("change")
    flags.heading("with --counterfactual")
    flags.derive("attribute")
    flags.heading("with --factors")
    flags.derive("factors", without=["return_period"])
    flags.heading("the design wind, which a fit made with --code gives too")
    flags.derive("design_wind", without=("return_period", "units"))
    _design_units(flags)
    flags.heading("maps for a GIS")
    flags.derive("to_geotiff", without=("crs", "resolution"))
    flags.add("arrows", None, "also write the main direction, as arrows.gpkg")
    flags.derive("arrows")
    text = "also write each layer's mean, lowest and highest in these polygons, as zonal.gpkg"
    flags.add("zonal", "SHAPES", text, type=path)


def _plot(flags: Flags) -> None:
    """Draw data, a fit or its maps."""
    kinds = [kind.replace("_", "-") for kind in PLOTS]
    flags.parser.add_argument("kind", choices=kinds, metavar="KIND", help=", ".join(kinds))
    _data_files(flags, "FILE", "a fit; or data, for stations, series and rose; or maps as .nc, for map")
    _output(flags, "PICTURE", "the file to write: .png, .pdf or .svg", required=True)
    flags.derive("fit", only=("scheduler", "progress"))
    flags.heading("the plot")
    flags.derive(*PLOTS, without=("stations", "sites", "cmap", "vmin", "vmax"))
    _counterfactual(flags, "attribution: the climate to compare with")
    flags.add("site", "NAME", "the one of --points to draw, by its name")
    text = "map: the slice to show, as in return_period=50 or quantile=0.95"
    flags.add("select", "DIM=LABEL", text, action=Named, const=number_or_text)
    _places(flags, "where, for a map or a site that is no station")
    _reading(flags, without=["sectors"])


def _report(flags: Flags) -> None:
    """Write a fit's design values as one HTML file."""
    _fit_file(flags)
    _output(flags, "REPORT.html", "the file to write", required=True)
    flags.derive("fit", only=("scheduler", "progress"))
    _places(flags, "the sites (default: the stations), and the map", both=True)
    flags.heading("what")
    flags.derive("report", without=("grid", "units"))
    _design_units(flags)


def _counterfactual(flags: Flags, text: str) -> None:
    flags.add("counterfactual", "CLIMATE", f"{text}; a year, or as in warming=0", type=moment)


def _design_units(flags: Flags) -> None:
    text = "the units of the design wind's speeds (default: the fit's)"
    flags.add("result_units", "|".join(_SPEEDS), text, choices=_SPEEDS)


# Each runs in the module of its name.
_COMMANDS = {
    one.__name__[1:]: one for one in (_demo, _schema, _check, _fit, _summary, _predict, _plot, _report)
}


def _fit_file(flags: Flags) -> None:
    flags.parser.add_argument(
        "fit", type=path, metavar="FIT.nc", help="the file or store that `xextang fit` wrote"
    )
    flags.parser.usage = "%(prog)s FIT.nc"


def _data_files(flags: Flags, metavar: str, text: str) -> None:
    flags.parser.add_argument("data", nargs="+", metavar=metavar, help=text)
    flags.parser.usage = f"%(prog)s {'KIND ' * (metavar == 'FILE')}{metavar} [{metavar} ...]"


def _output(flags: Flags, metavar: str, text: str, **options: Any) -> None:
    out = f"--out {metavar}" if options.get("required") else f"[--out {metavar}]"
    flags.parser.usage = f"{flags.parser.usage or '%(prog)s'} {out} [options]"
    flags.add("out", metavar, text, type=path, **options)
    flags.add("overwrite", None, "replace existing files", default=False)


def _reading(flags: Flags, without: list[str] | None = None) -> None:
    """Add the flags that turn files into yearly extremes."""
    flags.heading("data")
    text = "the magnitude, then the angle (a direction or a date); one name takes the magnitude alone"
    flags.add("variables", ("MAGNITUDE", "ANGLE"), text, nargs="+")
    flags.add("no_angle", None, "take the magnitude alone")
    kinds = ("table", *AGENCIES)
    flags.add("reader", "|".join(kinds), "the kind of file (default: found from its content)", choices=kinds)
    flags.add("stations", "TABLE", "a table of the stations' positions and covariates", type=path)
    flags.add("years", ("FIRST", "LAST"), "use these years only", nargs=2, type=int)
    flags.derive("check")
    if "covariate" not in flags.names:
        _covariates(flags)
    flags.heading("tables (found from the file, unless it is ambiguous)")
    flags.derive("read_table", without=("stations", "variable"))
    flags.heading("agencies' files")
    flags.derive(*(f"read_{name}" for name in AGENCIES), without=("stations", "variable"))
    flags.heading("monthly, daily or hourly series, which are reduced to yearly extremes")
    flags.derive("block_maxima", without=without or ())


def _places(flags: Flags, title: str, both: bool = False) -> None:
    """Add the flags that say where. With `both`, points may go with a grid."""
    flags.heading(title)
    points = "points", "TABLE", "a table or vector file of positions and covariates"
    with flags.at_most_one():
        flags.add("grid", "RASTER", "a GeoTIFF or netCDF that holds the model's covariates", type=path)
        flags.add("region", "SHAPES", "a vector file, to cover with cells of --resolution", type=path)
        if not both:
            flags.add(*points, type=path)
    if both:
        flags.add(*points, type=path)
    text = "add the terrain from this raster of altitudes; with no grid or region, map around the stations"
    _relief(flags, text)
    flags.add("resolution", "SIZE", "a cell's side, in the CRS's units", type=float)
    flags.add("crs", "CRS", "the CRS of a new grid or of GeoTIFFs, or that of a table's x and y")
    _covariates(flags)


def _relief(flags: Flags, text: str) -> None:
    flags.add("relief", "RASTER", text, type=path)
    flags.derive("add_terrain")


def _covariates(flags: Flags) -> None:
    text = "add a raster, shapes (their distance in km) or a number"
    flags.add("covariate", "NAME=FILE", text, action=Named, const=number_or_text)


class _Parser(argparse.ArgumentParser):
    """A command gets its flags only when it is chosen, since they are read from the library's source."""

    def __init__(self, add_flags: Callable[[Flags], None] | None = None, **options: Any) -> None:
        # An abbreviation would stop working when a later release adds an option.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._add_flags = add_flags

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if add_flags := self._add_flags:
            self._add_flags = None
            add_flags(Flags(self))
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xextang: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xextang", description="Maps of extremes and their direction, from station data.", epilog=_START
    )
    parser.add_argument("--version", action="version", version=f"xextang {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags in _COMMANDS.items():
        text = add_flags.__doc__
        commands.add_parser(
            name, add_flags=add_flags, help=text, description=text, epilog=_EXAMPLES.get(name)
        )
    return parser


@cache
def option_names() -> frozenset[str]:
    """Return the name of every argument that has a flag in some command."""
    commands = {Flags(_Parser()): add_flags for add_flags in _COMMANDS.values()}
    for flags, add_flags in commands.items():
        add_flags(flags)
    return frozenset(name for flags in commands for name in flags.names)
