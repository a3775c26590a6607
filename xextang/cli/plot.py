"""`xextang plot`."""

import inspect
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xextang.cli import inputs, options, outputs, places
from xextang.cli.data import BLOCKS, is_series, read_fit_or_data, variable_names, yearly
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.plot import style
from xextang.plot.accessor import Plots
from xextang.plot.records import site_names
from xextang.posterior.result import is_fit

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_OF_DATA = ("stations", "series", "rose")
_SETTINGS = (
    "station",
    "variable",
    "parameters",
    "interval",
    "longest",
    "return_period",
    "sectors",
    "hatch_beyond",
    "hatch_extrapolation",
    "arrows",
    "labels",
    "outline",
)
_PLACES = ("grid", "region", "points", "relief", "bathymetry", "resolution", "covariate")
_CELLS, _MAP_DRAWS, _DOTS_PER_INCH = 30_000, 400, 200


def run(arguments: Namespace) -> None:
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, _PICTURES, "A plot")
    outputs.check_targets([arguments.out], arguments.overwrite, [*files, *options.input_files(arguments)])
    places.refuse_wrong_kind(arguments)
    plot = getattr(Plots, arguments.kind.replace("-", "_"))
    takes, reason = inspect.signature(plot).parameters, f"with `xextang plot {arguments.kind}`"
    options.refuse_unused(arguments, [name for name in _SETTINGS if name not in takes], reason)
    settings = options.given(arguments, *_SETTINGS)

    with places.scheduled(arguments.scheduler), style.offscreen():
        if arguments.kind == "map":
            options.refuse_unused(arguments, ["site"], reason)
            labels = options.by_name(arguments.select, "--select")
            selection = {dim: options.number_or_text(label) for dim, label in labels.items()}
            source, settings = _maps(files, selection, arguments), settings | selection
        else:
            unused = ["grid", "region", "resolution"] if "station" in takes else [*_PLACES, "site"]
            options.refuse_unused(arguments, ["select", *unused], reason)
            source, names = _source(files, arguments)
            settings = {name: value for name, value in names.items() if name in takes and value} | settings
            settings |= _site(arguments)
        figure = np.ravel(plot(Plots(source), **settings))[0].figure
        save(figure, arguments.out, arguments.overwrite)


def save(figure: Any, path: Path, overwrite: bool) -> None:
    outputs.write(path, partial(figure.savefig, dpi=_DOTS_PER_INCH), overwrite)


def _source(files: list[Path], arguments: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the fit or the data to draw, and the names of its variables."""
    if arguments.kind not in _OF_DATA:
        return inputs.read_fit(_one(files)), {}
    data, names = read_fit_or_data(files, arguments), variable_names(arguments)
    if not is_fit(data):
        data = data.assign_attrs(options.given(arguments, "crs"))
        # A series is drawn as it is, unless an option asks for its yearly extremes.
        if (
            not is_series(data)
            or "station" not in data.dims
            or options.given(arguments, *BLOCKS, "tail", "years")
        ):
            data, names = yearly(data, arguments)
    return data, names | {"variable": names["magnitude"]}


def _one(files: list[Path]) -> Path:
    if len(files) > 1:
        raise InputError(f"This plot takes one file, and {len(files)} were given.")
    return files[0]


def _site(arguments: Namespace) -> dict[str, xr.Dataset]:
    """Return the row of --points to draw, as the plot's `station`."""
    points = places.named_points(arguments)
    if points is None:
        options.refuse_unused(arguments, ("site", "relief", "bathymetry", "covariate"), "without --points")
        return {}
    options.refuse_unused(arguments, ["station"], "with --points, where --site chooses")
    names = site_names(points)
    rows = [row for row, name in enumerate(names) if arguments.site in (None, name)]
    if len(rows) != 1:
        raise InputError(f"This plot shows one site. Choose it with --site, from {listing(names)}.")
    return {"station": points.isel(point=rows)}


def _maps(files: list[Path], selection: dict[str, Any], arguments: Namespace) -> xr.Dataset:
    """Return the maps in a file, or predict those that are selected."""
    source = inputs.open_dataset(_one(files))
    if not is_fit(source):
        options.refuse_unused(arguments, _PLACES, "with maps, which have their own cells")
        return source
    fit = inputs.read_fit(files[0])
    wanted = {
        f"{dim}s": selection[dim] for dim in ("return_period", "quantile", "threshold") if dim in selection
    }
    where = places.named_sites(fit, arguments, _CELLS)
    draws = {} if where is None or arguments.points else {"draws": _MAP_DRAWS}
    return fit.extang.predict(where, **wanted, **draws)
