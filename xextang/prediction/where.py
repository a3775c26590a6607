"""`where`, checked against a fit and read one block at a time."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Action, warn
from xextang.core.paths import is_path
from xextang.gis.raster import open_raster
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.gis.sites.reading import STATION, BlockReader, Sites, find_sites, in_units, site_of_series
from xextang.metadata.conventions import units_of
from xextang.model.covariate_values import training_values
from xextang.model.designs import Designs
from xextang.model.weather import WEATHER, is_measured
from xextang.posterior.fitted import Fitted
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.drawing.sample import Places, station_covariates
from xextang.prediction.reach import length_units, warn_if_remote
from xextang.stations.lookup import LIKE, like_stations


class Tile(NamedTuple):
    """Which sites of a block have a prediction, and those sites."""

    valid: np.ndarray
    places: Places


def checked_sites(fitted: Fitted, where: Any, *, as_new: bool = False) -> Sites:
    """Return the sites of `where`, after a warning if they or their covariates are far from the stations'.

    A point that stands for a fitted station becomes that station, unless all are wanted `as_new` sites.
    """
    observations, designs = fitted.observations, fitted.designs
    if where is None and observations.geometry.kind == "series":
        return site_of_series(observations.dataset, observations.geometry)
    if where is None:
        return find_sites(observations.dataset, observations.geometry, ())
    where, histories = _without_years(_opened(where) if designs.optional_covariates else where, designs)
    where, given = _with_own_values(where, designs)
    _warn_if_left_out(designs, given)
    has_length = bool(length_units(observations))
    match = None if as_new else partial(like_stations, observations, has_length, fitted.exposure.stations)
    names = (*designs.site_covariates, *given)
    sites = find_sites(where, observations.geometry, names, observations.dataset, match)
    sites = _with_histories(sites, histories, observations.dataset)
    if STATION in sites.dataset:
        sites = _as_their_stations(fitted, sites)
    if not fitted.is_sample:
        warn_if_remote(observations, sites)
    if sites.preview is not None and not sites.preview.empty:
        if not fitted.is_sample:
            designs.warn_if_far(sites.preview)
        for design in designs.values():
            design.matrix(sites.preview)  # Refuses an unknown category now, not when a map is computed.
    return sites


def read_tile(predictor: Predictor, read: BlockReader, block: Any, cell: float | None = None) -> Tile:
    """Return the sites of one block of `Sites.dataset` at which the model has a value.

    Given the size of a raster's `cell`, they may be kriged through a lattice.
    """
    coordinates, covariates, valid = read(block)
    designs = predictor.sample.designs
    valid[valid] = _defined(designs, covariates[valid])
    stencils = predictor.lattice.stencils(coordinates[valid], cell) if cell and valid.any() else None
    like = np.asarray(block[STATION])[valid] if STATION in block else None
    weather = {
        name: np.array([np.asarray(block[_in_row(name, row)]).ravel()[valid] for row in range(rows)])
        for name in designs.weather
        if (rows := len(designs.years)) and _in_row(name, 0) in block
    }
    places = Places(coordinates[valid], covariates[valid], stencils=stencils, like=like, weather=weather)
    return Tile(valid.reshape(np.shape(next(iter(block.values())))), places)


def _defined(designs: Designs, covariates: pd.DataFrame) -> np.ndarray:
    """Say at which sites every formula has a value, and warn if that is not all."""
    defined = np.ones(len(covariates), bool)
    for design in designs.values():
        missing = np.isnan(design.matrix(covariates))
        defined &= ~missing.any(axis=1)
        for label in np.compress(missing.any(axis=0), design.labels):
            warn(f"{label} is undefined at some sites, so results are NaN there. Check the covariate.")
    return defined


def _as_their_stations(fitted: Fitted, sites: Sites) -> Sites:
    """Name the station that each point stands for, and give the point its covariates."""
    like, (dim,) = sites.dataset[STATION].values, sites.dims
    ids = np.where(like < 0, "", fitted.observations.dataset["station"].values[like]).astype(object)
    named = {LIKE: (dim, ids, {"long_name": "fitted station whose results this site has"})}
    sites = replace(sites, coords=sites.coords.assign(named))
    if (like < 0).all():
        return replace(sites, dataset=sites.dataset.drop_vars(STATION))
    own = fitted.designs.optional_covariates | dict(sites.read(sites.dataset)[1].items())
    theirs = station_covariates(fitted).iloc[like].reset_index(drop=True)
    merged = {name: theirs[name].where(like >= 0, own[name]).to_numpy() for name in own}
    dataset = sites.dataset.assign({name: (dim, values) for name, values in merged.items()})
    read = replace(sites.read, stored=tuple(merged), derived=())
    _, covariates, valid = read(dataset)
    return replace(sites, dataset=dataset, read=read, preview=covariates[valid])


def _warn_if_left_out(designs: Designs, given: list[str]) -> None:
    """Warn where the sites lack a covariate such as altitude, which merely was copied to every year."""
    histories = {name: values for design in designs.values() for name, values in design.by_both.items()}
    for name, values in histories.items():
        is_fixed = name not in given and (values == values[-1]).all()
        if is_fixed and len(set(values[-1])) > max(values.shape[1] / 2, 3):
            warn(
                f"The sites give no {name!r}, so all take one value, although it differs from station to "
                "station. Give each its own, with ",
                Action("add_covariate", "add_covariates", {"name": name}),
                ".",
            )


def _opened(where: Any) -> Any:
    return open_shapes(where) if is_shapes(where) else open_raster(where).dataset if is_path(where) else where


def _in_row(name: str, row: int) -> str:
    return f"{WEATHER}:{name}:{row}"


def _without_years(where: Any, designs: Designs) -> tuple[Any, dict[str, xr.Variable]]:
    """Return `where` with the mean of any weather that it gives by year, and that in the data's rows."""
    if isinstance(where, xr.DataArray) and where.name in designs.weather and "year" in where.dims:
        where = where.to_dataset()
    histories = {}
    for name in (
        designs.weather.keys() & designs.optional_covariates.keys() & set(getattr(where, "variables", ()))
    ):
        own = where[name]
        if "year" not in own.dims or own.ndim < 2 or own.dtype.kind not in "fiub":
            continue
        # The members of an ensemble repeat their years.
        rows, wanted = (
            pd.MultiIndex.from_arrays([years, pd.Series(years).groupby(years).cumcount()])
            for years in (own["year"].values, designs.years)
        )
        found = xr.Variable("year", rows.get_indexer(wanted))
        histories[name] = own.copy(data=own.data.astype(float)).variable.isel(year=found).where(found >= 0)
        histories[name].attrs = own.attrs
        if is_measured(next(d.by_both[name] for d in designs.values() if name in d.by_both)):
            typical = own.mean("year", keep_attrs=True)
        else:
            typical = own.max("year", keep_attrs=True)
        where = where.drop_vars(name).assign({name: typical.variable})
    return where, histories


def _with_histories(sites: Sites, histories: dict[str, xr.Variable], stations: xr.Dataset) -> Sites:
    layers: dict[str, xr.Variable] = {}
    for name, history in histories.items():
        history = in_units(history, name, units_of(stations[name])).transpose("year", *sites.dims)
        history = history.chunk(sites.dataset.chunksizes) if sites.dataset.chunksizes else history
        layers |= {_in_row(name, row): history[row] for row in range(len(history))}
    return replace(sites, dataset=sites.dataset.assign(layers))


def _with_own_values(where: Any, designs: Designs) -> tuple[Any, list[str]]:
    """Return `where`, and the covariates along (year, station) that it gives.

    Other stations take their last value, and a point that leaves its value out takes the `usual` one.
    """
    if not (usual := designs.optional_covariates):
        return where, []
    if isinstance(where, pd.DataFrame):
        given = [name for name in usual if name in where and where[name].notna().any()]
        where = where.copy()
        for name in given:
            where[name] = where[name].astype(object).where(where[name].notna(), usual[name]).infer_objects()
        return where, given
    if not isinstance(where, xr.Dataset):
        return where, [name for name in usual if name == getattr(where, "name", None)]
    given = [name for name in usual if name in where.variables and where[name].notnull().any()]
    for name in given:
        if set(where[name].dims) == {"year", "station"}:
            history = where[[name]].sortby("year").transpose("year", "station")
            last = training_values(history, name, name)[1][-1]
            where = where.drop_vars(name).assign({name: ("station", last, where[name].attrs)})
    return where, given
