"""`report`: a fit's design values, and all that a reviewer asks about them, in one HTML file."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xextang.assessment.summary import summary
from xextang.core.arguments import whole_number
from xextang.core.errors import Argument, DataWarning, InputError, warn
from xextang.core.files import atomic
from xextang.core.history import history, history_of, recorded
from xextang.core.text import counted, joined
from xextang.engines.convergence import MAX_RHAT, MIN_ESS
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.gis.sites.reading import Sites
from xextang.plot.station_data import site_count, site_names
from xextang.posterior.exceedances import FALSE_ALARM
from xextang.posterior.fitted import Fitted
from xextang.prediction.arguments import interval_bounds, period_axis
from xextang.prediction.design_wind import code_of
from xextang.prediction.tiled import open_near
from xextang.prediction.where import checked_sites
from xextang.report import figures, site_pages
from xextang.report.cautions import Caution, SiteCautions, general_cautions, raise_shown, sector_cautions
from xextang.report.design_basis import DesignBasis
from xextang.report.finding_groups import Findings
from xextang.report.fitted_records import FittedRecords
from xextang.report.parameter_table import convergence, parameter_table
from xextang.report.results import MOST_EXTREME, Results
from xextang.report.rounding import Estimate, rounded, significant
from xextang.report.terms import drivers, percent, years
from xextang.stations.recording.description import recording_in_words

MOST_SITES, MOST_PAGES, MOST_PERIODS = 2000, 100, 8
_PERIODS = 10, 50, 100
_PROVENANCE = {
    "software": "Software",
    "fitted_with": "Fitted with",
    "model": "Model",
    "response": "Change of climate",
    "method": "Method",
    "years": "Years",
    "stations": "Stations",
    "fit_id": "Fingerprint of the fit",
    "fit_seed": "Seed of the fit",
    "convergence": "Convergence",
    "data_credit": "Data",
}


@recorded
def report(
    fit: xr.Dataset,
    path: str | os.PathLike[str],
    where: Any = None,
    *,
    return_periods: ArrayLike | None = None,
    interval: float = 0.9,
    height: float | str | None = None,
    terrain: float | str | None = None,
    units: str | None = None,
    grid: Any = None,
    outline: Any = None,
    title: str | None = None,
    credit: str | None = None,
    details: int = 12,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
    overwrite: bool = False,
) -> Path:
    """Write a report: one HTML file that needs no network, and prints on A4.

    It opens with the design values at the sites, each beside the warnings that bear on it. Maps follow, then
    a page for each site, the data and what was left out, the model, the check of the fit, the limits of use,
    and the files and calls that made it. For data from `standardise`, a basis of design comes first: the
    chain from the measured wind to the pressure, factor by factor.

    Parameters
    ----------
    path
        The file to write, ending in ``.html``.
    where : points or None
        Up to 2,000 sites, as in `table`. A column ``name`` labels them. None is the fitted stations; of over
        600, or of a grid's cells, the most severe are listed. A raster here is taken as `grid`.
    return_periods
        Up to 8 return periods, in years. The default is 10, 50, 100 and any design code's own. Maps, sectors
        and the basis of design show the code's period, or with no code 50 years, if that is among them, and
        otherwise the longest.
    height : number or name, optional
        The basis of design's height above the ground in metres, or the sites' column that holds it.
        The default is 10.
    terrain
        As in `design_wind`.
    units : str, optional
        Those of the speeds in the basis of design, such as "km/h". The default is the fit's.
    grid : raster, optional
        Where to map, as in `predict`. By default the maps show the fitted stations or cells.
    outline
        Coasts or borders to draw on the maps, from a vector file. A GeoDataFrame serves too.
    title
        The report's title, such as the project's name. By default it comes from the data.
    credit
        Whose data it is. By default, what the data says.
    details
        How many sites, from the first, get a page of their own: at most 100.
    interval, year, covariates, draws, seed
        As in `table`.
    overwrite
        Whether to replace an existing file.

    Returns
    -------
    pathlib.Path
    """
    target, (points, grid) = _target(path, overwrite), _points_and_grid(where, grid)
    fitted = open_near(fit, points)
    design = {"height": height, "terrain": terrain, "units": units}
    design = {name: value for name, value in design.items() if value is not None}
    code = code_of(fitted) if design or fitted.observations.quantity.code else None
    if return_periods is None:
        return_periods = sorted({*_PERIODS, *([code.return_period] if code else [])})
    periods = tuple(sorted(period_axis(return_periods).values.tolist()))
    if len(periods) > MOST_PERIODS:
        raise InputError(
            Argument("return_periods"), f" has {len(periods)} values. A page holds {MOST_PERIODS}."
        )
    if whole_number(details, "details", 0) > MOST_PAGES:
        raise InputError(Argument("details", details), f" is too many pages. Give at most {MOST_PAGES}.")
    interval_bounds(interval)
    time, sampling = {"year": year, "covariates": covariates}, {"draws": draws, "seed": seed}
    results = Results(fitted, points, periods, interval, time, sampling)

    with figures.drawing(), _kept_warnings() as messages:
        basis = DesignBasis(results, design) if code else None
        content = _content(results, grid, outline, details, messages)
        content["basis"] = basis
    for message in messages:
        warn(*message.args)
    if credit is not None:
        content["provenance"]["Data"] = str(credit)
    page = _templates().get_template("report.html").render(content, title=title)
    with atomic(target) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
        _target(target, overwrite)  # The file may have appeared during the work.
    return target


def _target(path: Any, overwrite: bool) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"The report's path comes first, as in 'report.html', and not a {type(path).__name__}."
        )
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise InputError(
            f"A report cannot be written as {str(path)!r}. Name a file that ends in .html; a browser prints "
            "it as PDF."
        )
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} already exists. Pass ", Argument("overwrite", True), " to replace it.")
    return target


def _points_and_grid(where: Any, grid: Any) -> tuple[pd.DataFrame | xr.Dataset | None, Any]:
    if is_shapes(where) and not isinstance(where, pd.DataFrame):
        where = open_shapes(where)
    if (count := site_count(where)) is None:
        if where is None or grid is None:
            return None, grid if where is None else where
        raise InputError(
            "A report's sites are points, such as a DataFrame. Give the raster once, as ",
            Argument("grid"),
            ".",
        )
    if count > MOST_SITES:
        raise InputError(
            f"A report lists at most {MOST_SITES:,} sites, and there are {count:,}. Give them in parts."
        )
    # With their names as labels, a warning names a site as the report does.
    if isinstance(where, pd.DataFrame):
        return where.set_axis(site_names(where)), grid
    return where if "station" in where.dims else where.assign_coords(point=site_names(where)), grid


@contextmanager
def _kept_warnings() -> Iterator[list[Warning]]:
    """Gather the warnings about the data, each once, so that the report can hold them. Others pass."""
    kept: list[Warning] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Any, *args: Any, **kwargs: Any) -> None:
            if not isinstance(message, DataWarning):
                show(message, *args, **kwargs)
            elif str(message) not in map(str, kept):
                kept.append(message)

        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = keep
        yield kept


def _unshown(messages: list[Warning], fitted: Fitted, places: Sites) -> list[Warning]:
    """Return the warnings that the report does not show at these places already."""
    with _kept_warnings() as shown:
        raise_shown(fitted, places)
    return [message for message in messages if str(message) not in map(str, shown)]


def _content(
    results: Results, grid: Any, outline: Any, details: int, messages: list[Warning]
) -> dict[str, Any]:
    """Return all that the templates show."""
    fitted, found = results.fitted, Findings.of_fit(results.fitted)
    records = FittedRecords(fitted, results.terms)
    cautions = SiteCautions(results, found.table, records)
    sites = [site_pages.ListedSite(results, row, cautions) for row in range(len(results.names))]
    pages = list(site_pages.pages(results, cautions, sites, details))
    raised = _unshown(messages, fitted, results.sites)
    with _kept_warnings() as of_maps:
        grid = None if grid is None else figures.thinned(grid)
        maps = figures.map_pictures(results, grid, outline)
        of_maps = [] if grid is None else _unshown(of_maps, fitted, checked_sites(fitted, grid))
    for message in of_maps:
        warn(*message.args)
    return {
        "results": results,
        "fitted": fitted,
        "terms": results.terms,
        "records": records,
        "sites": sites,
        "pages": pages,
        "general": [
            *general_cautions(results, found, records),
            *(Caution("Warning", str(message)) for message in raised),
        ],
        "sectors": site_pages.sector_words(results),
        "sector_cautions": list(sector_cautions(results)),
        "maps": maps,
        "map_cautions": [Caution("Warning", str(message)) for message in of_maps],
        "recording": recording_in_words(fitted.observations),
        "findings": found.groups(),
        "convergence": convergence(fitted),
        "parameters": parameter_table(fitted, summary(fitted.whole or fitted.dataset, stations=False)),
        "provenance": {
            _PROVENANCE[key]: text for key, text in fitted.provenance().items() if key in _PROVENANCE
        },
        "calls": history(),
        "was_recorded": bool(history_of(fitted.dataset)),
        "today": date.today(),
    }


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xextang.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = counted, joined, percent, rounded, significant, years
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals |= {
        "np": np,
        "level": Estimate.level,
        "drivers": drivers,
        "MOST_EXTREME": MOST_EXTREME,
    }
    environment.globals |= {"MAX_RHAT": MAX_RHAT, "MIN_ESS": MIN_ESS, "FALSE_ALARM": FALSE_ALARM}
    return environment
