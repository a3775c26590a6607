"""One table of every parameter of a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xextang.assessment.adjustments import adjustments
from xextang.core.text import counted
from xextang.engines.convergence import rhat_and_ess
from xextang.fitting.lone_values import LoneValues
from xextang.model.parameters import COMPONENTS
from xextang.posterior.fitted import Fitted, open_fit
from xextang.posterior.region import TILE, TILE_OF_CELL, filled_in, read
from xextang.stations.recording.description import recording_in_words

_QUANTILES = {"median": 0.5, "lower_95": 0.025, "upper_95": 0.975}
_MOST_LISTED = 3000


def summary(fit: xr.Dataset, *, stations: bool | None = None) -> pd.DataFrame:
    """Tabulate each parameter's median, 95% interval and convergence.

    Parameters
    ----------
    stations
        Whether to list the parameters at each station, after the coefficients and hyperparameters. None lists
        them unless there are over 3,000 stations or cells.

    Returns
    -------
    pandas.DataFrame
        One row per parameter, named as in ``mu_beta[Intercept]``, ``mu_sill`` or ``mu[01089001]``, with
        ``median``, ``lower_95``, ``upper_95``, the bulk ``ess`` and the rank-normalised ``r_hat``.
        Where intervals were corrected for shared storms, ``widening`` is their width over the engine's own.
        ``ess`` and ``r_hat`` concern the engine's own draws; an approximation's form no chain, so there
        they say nothing of its quality. If the posterior has several modes, ``mode_weight`` gives the share
        of each, and rows such as ``east_beta[mu] in mode 1`` say where it lies.
        In a fit by type, each name starts with the type's, as in ``cyclone: mu_sill``.
        The method heads the table. ``attrs`` holds it too, with ``converged``, the ``warning`` if there is
        one, what the ``quantity`` is, and sentences on the ``recording`` of the values, on a ``trend`` that
        was added or left out, on the ``response`` that a shift or a scale states, on a ``spread`` that
        contradicts a trend in μ alone, and on covariates that are ``weather``.
        ``pd.DataFrame(attrs["adjustments"])`` lists what was left out, censored or adjusted: each
        ``station``, the ``years``, the ``action``, ``what`` was found, the number of ``values``, the most
        ``extreme``, and any estimated ``factor`` or ``offset``. ``lone_values`` says how far any lone
        extremes move the 100-year level, and ``blend`` how much the recorded angles add to the projected
        normal.
        Of a fit in tiles, the coefficients and hyperparameters are pooled over the tiles, so an interval
        also spans their differences. ``attrs`` counts the ``tiles`` and ``cells``, and describes the values
        only where the cells are listed.
    """
    fitted = open_fit(fit, lazily=True)
    count = int(filled_in(fit).sum()) if fitted.is_sample else len(fitted.observations.coordinates)
    stations = count <= _MOST_LISTED if stations is None else stations
    if fitted.is_sample:
        return _of_tiles(fit, open_fit(fit) if stations else fitted, count)
    run, tables = fitted.run, {name: _table(one, stations) for name, one in fitted.types.items()}
    named = [table.add_prefix(f"{name}: ", axis=0) for name, table in tables.items()]
    table = pd.concat(named) if named else _table(fitted, stations)
    return _described(table, fitted, f"method: {run['method']}")


def _of_tiles(fit: xr.Dataset, fitted: Fitted, cells: int) -> pd.DataFrame:
    """Pool the tiles' draws, each by its share of the cells. Cells follow, unless `fitted` is a sample."""
    tile_of_cell = read(fit.variables[TILE_OF_CELL]).values
    tiles, counts = np.unique(tile_of_cell[tile_of_cell >= 0], return_counts=True)
    shared, tables = _parameters(fitted, False), []
    for name in shared:
        draws = read(fit.variables[name]).transpose(TILE, "chain", "draw", ...).values[tiles]
        weights, labels = np.repeat(counts, np.prod(draws.shape[1:3])), _labels(fitted, name)
        quantiles = np.quantile(
            draws.reshape(-1, len(labels)), [*_QUANTILES.values()], 0, weights=weights, method="inverted_cdf"
        )
        tables.append(pd.DataFrame(quantiles.T, labels, list(_QUANTILES)).assign(ess=np.nan, r_hat=np.nan))
    if not fitted.is_sample:
        tables.append(_table(fitted, True).iloc[sum(map(len, tables)) :])
    heading = f"method: {fitted.run['method']}, {counted(len(tiles), 'tile')}, {counted(cells, 'cell')}"
    table = _described(pd.concat(tables), fitted, heading)
    table.attrs |= {"tiles": len(tiles), "cells": cells}
    return table


def _described(table: pd.DataFrame, fitted: Fitted, heading: str) -> pd.DataFrame:
    table = table.rename_axis(index="parameter", columns=heading)
    table.attrs = {key: fitted.run.get(key) for key in ("method", "converged", "warning")}
    table.attrs |= fitted.observations.quantity.attrs() | fitted.climate()
    if fitted.is_sample:
        return table
    table.attrs["recording"] = recording_in_words(fitted.observations)
    if blend := fitted.blend:
        table.attrs["blend"] = blend.in_words()
    entries = adjustments(fitted).astype(object)
    # As records, since pandas cannot compare or save a table among a table's attributes.
    table.attrs["adjustments"] = entries.where(entries.notna(), None).to_dict("records")
    if lone := LoneValues.of(fitted):
        table.attrs["lone_values"] = lone.summary()
    return table


def _table(fitted: Fitted, stations: bool) -> pd.DataFrame:
    reported, tables = fitted.draws(widened=True), []
    for name in _parameters(fitted, stations):
        own, labels = fitted.posterior[name], _labels(fitted, name)
        sampled = own.values.reshape(*own.shape[:2], -1)
        table = _quantiles(reported[name], labels)
        rhat, ess = rhat_and_ess(sampled)
        table = table.assign(ess=ess, r_hat=rhat)
        if fitted.run["storm_patterns"]:
            plain = _quantiles(sampled, labels)
            table["widening"] = (table["upper_95"] - table["lower_95"]) / (
                plain["upper_95"] - plain["lower_95"]
            )
        tables.append(table)
    return pd.concat([*tables, *_modes(fitted, reported)])


def _quantiles(draws: np.ndarray, labels: list[str]) -> pd.DataFrame:
    quantiles = np.quantile(draws.reshape(-1, len(labels)), list(_QUANTILES.values()), axis=0)
    return pd.DataFrame(quantiles.T, labels, list(_QUANTILES))


def _labels(fitted: Fitted, name: str) -> list[str]:
    own = fitted.posterior[name]
    return [f"{name}[{label}]" for label in own[own.dims[2]].values] if own.ndim > 2 else [name]


def _parameters(fitted: Fitted, stations: bool) -> list[str]:
    """Return the variables to list: the network's first, then the stations', unless the model fixes them."""
    shared, local = [], []
    for key, variable in fitted.posterior.data_vars.items():
        name = str(key)
        if "station" not in variable.dims:
            shared.append(name)
        elif stations and (
            f"{name.removeprefix('angle_')}_beta" in fitted.posterior or np.ptp(variable.values)
        ):
            local.append(name)
    return shared + local


def _modes(fitted: Fitted, draws: dict[str, np.ndarray]) -> Iterator[pd.DataFrame]:
    """Yield each mode's weight, and the angle's coefficients within it."""
    weights = [mode.get("weight", 0) for mode in fitted.run.get("modes", ())]
    if fitted.mode is None or np.count_nonzero(weights) < 2:
        return
    yield pd.DataFrame({"median": weights}, [f"mode_weight[{number}]" for number in range(len(weights))])
    for number in np.unique(fitted.mode):
        for name in (f"{component}_beta" for component in COMPONENTS):
            if name in fitted.posterior:
                labels = [f"{label} in mode {number}" for label in _labels(fitted, name)]
                yield _quantiles(draws[name][fitted.mode.ravel() == number], labels)
