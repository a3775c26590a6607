"""`at_site`: what each station's record says alone, beside what the model says there."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xextang.assessment.adjustments import WHOLE_YEAR
from xextang.hazards.extremes import Extremes
from xextang.hazards.gev import Gev
from xextang.hazards.hazard import gumbel_of
from xextang.likelihoods.l_moments import fit_each
from xextang.likelihoods.recorded import Magnitudes
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import interval_bounds, period_axis
from xextang.prediction.in_memory import draw_at
from xextang.prediction.table import estimate_columns

_STATIONS_AT_ONCE = 8192


def at_site(
    fit: xr.Dataset,
    return_periods: ArrayLike = (10, 50, 100),
    *,
    interval: float = 0.9,
    draws: int = 1000,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Set each station's own Gumbel and GEV return levels beside the model's.

    A station's own fits match the L-moments of its record, and allow for censoring. They know of no trend,
    and use only whole years after the last stated break. A Gumbel needs 5 such values, and a GEV needs 10.

    Parameters
    ----------
    return_periods, interval, draws, seed
        As in `table`.

    Returns
    -------
    pandas.DataFrame
        By station: its name and position; ``years``, the number of values in its own fits; ``record``, its
        most extreme value of all; for each period, such as 50, ``gumbel_50``, ``gev_50``, and the model's
        ``return_level_50``, ``return_level_50_lower`` and ``return_level_50_upper`` in the data's last year;
        and ``level_units`` and ``level_interval``.
    """
    fitted = open_fit(fit)
    stations = np.arange(fitted.observations.maxima.shape[1])
    return compare_at(fitted, stations, return_periods, interval=interval, draws=draws, seed=seed)


def compare_at(
    fitted: Fitted,
    stations: np.ndarray,
    return_periods: ArrayLike,
    *,
    interval: float,
    draws: int = 1000,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Return the rows of `at_site` for the stations with these indices."""
    observations, periods = fitted.observations, period_axis(return_periods).values
    quantiles, sign = interval_bounds(interval)[[1, 0, 2]], observations.sign
    values, censored = _usable(observations.magnitudes, stations)
    own = {
        name: Extremes(
            Gev(*fit_each(values, censored, gumbel=name == "gumbel")[..., None]), sign, observations.floor
        )
        for name in ("gumbel", "gev")
    }
    batches = []
    for first in range(0, len(stations), _STATIONS_AT_ONCE):
        at = draw_at(fitted, stations=stations[first : first + _STATIONS_AT_ONCE], draws=draws, seed=seed)
        batches.append(at.extremes().level_quantiles(periods, quantiles))

    data = observations.dataset
    labels = [name for name in ("name", *observations.geometry.axes) if name in data.variables]
    columns: dict[str, Any] = {name: data[name].values[stations] for name in labels if data[name].ndim == 1}
    columns["years"] = np.isfinite(values).sum(axis=0)
    columns["record"] = sign * np.fmax.reduce(sign * observations.maxima[:, stations], axis=0)
    for period, levels in zip(periods, np.concatenate(batches, axis=-1), strict=True):
        columns |= {
            f"{name}_{period:.15g}": alone.level(gumbel_of([period]))[:, 0] for name, alone in own.items()
        }
        columns |= estimate_columns(period, levels)
    columns |= {"level_units": observations.units, "level_interval": interval}
    return pd.DataFrame(columns, pd.Index(data["station"].values[stations], name="station"))


def _usable(magnitudes: Magnitudes, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values that describe today's station, extreme side up, and which are only bounds."""
    lower, upper, exposure = (array[:, stations] for array in magnitudes.filled())
    mild, severe = (lower, upper) if magnitudes.sign > 0 else (-upper, -lower)
    usable = exposure >= WHOLE_YEAR
    if magnitudes.stretches is not None:
        usable &= magnitudes.stretches.index[:, stations] < 0
    values = np.where(np.isinf(mild), severe, magnitudes.sign * magnitudes.values[:, stations])
    # Where the extremes themselves are hidden, L-moments would understate the tail, so there is no own fit.
    usable &= ~np.isinf(severe).any(axis=0)
    return np.where(usable, values, np.nan), usable & np.isinf(mild)
