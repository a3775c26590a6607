"""`xextang plot`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xextang.cli import inputs, outputs, places
from xextang.cli.extremes import is_series, variable_names, yearly
from xextang.cli.flags import given, given_to, refuse_unused
from xextang.cli.parser import PLOTS
from xextang.cli.signatures import parameters
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.core.workers import scheduled
from xextang.plot import style
from xextang.plot.accessor import Plots
from xextang.plot.station_data import site_names
from xextang.posterior.files import open_dataset, read_fit
from xextang.posterior.fitted import is_fit, open_fit

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_OF_DATA = ("stations", "series", "rose", "thresholds")
_PLACES = ("grid", "region", "points", "relief", "bathymetry", "resolution", "covariate")
_CELLS, _MAP_DRAWS, _DOTS_PER_INCH = 30_000, 400, 200


def run(arguments: Namespace) -> None:
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, _PICTURES, "A plot")
    outputs.check_targets([arguments.out], arguments, files)
    places.refuse_wrong_kind(arguments)
    kind, reason = arguments.kind.replace("-", "_"), f"with `xextang plot {arguments.kind}`"
    takes, settings = parameters(kind), given_to(arguments, kind)
    refuse_unused(arguments, {name for one in PLOTS for name in arguments.takes[one]} - takes.keys(), reason)
    if kind != "attribution":
        refuse_unused(arguments, ["counterfactual"], reason)
    else:
        settings["counterfactual"] = arguments.counterfactual

    with scheduled(arguments.scheduler), style.offscreen():
        if arguments.kind == "map":
            refuse_unused(arguments, ["site"], reason)
            selection = arguments.select or {}
            source, settings = _maps(files, selection, arguments), settings | selection
        else:
            unused = ["grid", "region", "resolution"] if "station" in takes else [*_PLACES, "site"]
            refuse_unused(arguments, ["select", *unused], reason)
            source, names = _source(files, arguments)
            settings = {name: value for name, value in names.items() if name in takes and value} | settings
            settings |= _site(arguments)
        figure = np.ravel(getattr(Plots(source), kind)(**settings))[0].figure
        save(figure, arguments.out, arguments.overwrite)


def save(figure: Any, path: Path, overwrite: bool) -> None:
    outputs.write(path, partial(figure.savefig, dpi=_DOTS_PER_INCH), overwrite)


def _source(files: list[Path], arguments: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the fit or the data to draw, and the names of its variables."""
    if arguments.kind not in _OF_DATA:
        return read_fit(_one(files)), {}
    data, names = inputs.read_fit_or_data(files, arguments), variable_names(arguments)
    if not is_fit(data):
        data = data.assign_attrs(given(arguments, "crs"))
        # A series is drawn as it is, unless an option asks for its yearly extremes.
        asked = given_to(arguments, "block_maxima") | given(arguments, "tail", "years")
        if arguments.kind == "thresholds":
            refuse_unused(arguments, asked, "with `xextang plot thresholds`, which takes the whole series")
        elif asked or not is_series(data) or "station" not in data.dims:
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
        refuse_unused(arguments, ("site", "relief", "bathymetry", "covariate"), "without --points")
        return {}
    refuse_unused(arguments, ["station"], "with --points, where --site chooses")
    names = site_names(points.sites)
    rows = [row for row, name in enumerate(names) if arguments.site in (None, name)]
    if len(rows) != 1:
        raise InputError(f"This plot shows one site. Choose it with --site, from {listing(names)}.")
    return {"station": points.sites.isel(point=rows)}


def _maps(files: list[Path], selection: dict[str, Any], arguments: Namespace) -> xr.Dataset:
    """Return the maps in a file, or predict those that are selected."""
    source = open_dataset(_one(files))
    if not is_fit(source):
        refuse_unused(arguments, _PLACES, "with maps, which have their own cells")
        return source
    wanted = {
        f"{dim}s": selection[dim] for dim in ("return_period", "quantile", "threshold") if dim in selection
    }
    wanted |= {"recurrence": selection["recurrence"]} if "recurrence" in selection else {}
    yearly_names = open_fit(source, lazily=True).designs.year_covariates
    climate = {name: [selection[name]] for name in yearly_names if name in selection}
    wanted |= {"covariates": climate} if climate else {}
    where = places.named_sites(source, arguments, _CELLS)[0]
    draws = {} if where is None or arguments.points else {"draws": _MAP_DRAWS}
    return source.extang.predict(where, **wanted, **draws)
