"""A fit against what one station observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import NullLocator

from xextang.core.errors import InputError
from xextang.likelihoods import gev, projected_normal
from xextang.metadata.conventions import units_of
from xextang.plot import records, style
from xextang.plot.dial import Sectors, dial_axes
from xextang.posterior.latest import fit_of
from xextang.posterior.result import Fitted, open_fit
from xextang.prediction.arguments import period_axis
from xextang.prediction.draws import SiteDraws, draw_at
from xextang.prediction.levels import GevDraws, predictive_levels


@dataclass(frozen=True)
class _Station:
    """A fitted station, with the draws that `predict` uses."""

    fitted: Fitted
    index: int
    draws: SiteDraws

    @classmethod
    def of(cls, fit: xr.Dataset, station: object) -> "_Station":
        fitted = open_fit(fit_of(fit))
        return cls(fitted, records.find_station(fitted.observations.dataset, station), draw_at(fitted))

    @property
    def title(self) -> str:
        return records.station_title(self.fitted.observations.dataset, self.index)

    @property
    def maxima(self) -> xr.DataArray:
        observations = self.fitted.observations
        return observations.dataset[observations.magnitude_name].isel(station=self.index)

    @property
    def observed_label(self) -> str:
        changing = self.fitted.designs.year_covariates
        return f"Observed, adjusted to {self.maxima['year'].values[-1]}" if changing else "Observed"

    def gev(self, year: float | None = None) -> GevDraws:
        return GevDraws(*(values[[self.index]] for values in self.draws.gev(year)))

    def ranked(self) -> np.ndarray:
        """Return the sorted maxima. With time terms, each is moved to its like in the last year."""
        maxima = self.maxima.dropna("year")
        if not self.fitted.designs.year_covariates:
            return np.sort(maxima.values)
        last, moved = self.gev(), []
        for year, value in zip(maxima["year"].values.tolist(), maxima.values, strict=True):
            then = self.gev(year)
            moved.append(np.median(last.mu + last.sigma * (value - then.mu) / then.sigma))
        return np.sort(moved)


def qq(fit: xr.Dataset, station: str | None = None, *, interval: float = 0.9, ax: Any = None) -> Any:
    """Plot a station's ranked maxima against the fit's, within the envelope of records that it simulates.

    Parameters
    ----------
    station
        Its id or its name.
    interval
        The share of simulated records that the envelope holds, at each rank.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
    """
    probabilities, site = style.interval_bounds(interval), _Station.of(fit, station)
    records.refuse_empty(site.maxima)
    observed, parameters = site.ranked(), site.gev()
    # Several records for each draw of a short run, so that the envelope is always smooth.
    count = parameters.mu.size
    uniform = np.random.default_rng(0).random((-(-4000 // count), len(observed), count))
    simulated = gev.quantile(np.sort(uniform, axis=1), *parameters)
    low, middle, high = np.quantile(simulated, probabilities, axis=(0, 2))

    ax = style.chart_axes(ax, 4.4, 4.2)
    ax.fill_between(middle, low, high, label=f"{100 * interval:g}% envelope", **style.BAND)
    ax.plot(middle, middle, color=style.MODEL, linewidth=1.2, label="Perfect agreement")
    ax.plot(middle, observed, label=site.observed_label, **style.DOTS)
    units = units_of(site.maxima)
    ax.set(xlabel=style.axis_label("fitted quantile", units), title=site.title)
    ax.set_ylabel(style.axis_label("observed quantile", units))
    ax.legend(loc="upper left", reverse=True, **style.LEGEND)
    return ax


def return_levels(
    fit: xr.Dataset,
    station: str | None = None,
    *,
    interval: float = 0.9,
    longest: float = 500,
    ax: Any = None,
) -> Any:
    """Plot a station's return level against the return period, with its band and the observations.

    The observations stand at Gringorten's plotting positions. With time terms, the curve is the last year's.

    Parameters
    ----------
    station
        Its id or its name.
    interval
        The posterior probability within the band.
    longest
        The longest return period, in years.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
    """
    probabilities, site = style.interval_bounds(interval), _Station.of(fit, station)
    observed, parameters = site.ranked(), site.gev()
    positions = (len(observed) + 0.12) / (np.arange(len(observed), 0, -1) - 0.44)
    ends = positions.min(initial=1.1), positions.max(initial=period_axis(longest).values.max())
    # On this scale a Gumbel is a straight line, so the bend shows the tail.
    first, last = _gumbel(np.array(ends))
    periods = _period(np.linspace(first, last, 100))
    low, middle, high = np.quantile(gev.return_level(periods[:, None], *parameters), probabilities, axis=1)

    ax = style.chart_axes(ax)
    ax.fill_between(periods, low, high, label=f"{100 * interval:g}% interval", **style.BAND)
    predictive = predictive_levels(parameters, periods)[:, 0]
    ax.plot(periods, predictive, "--", color=style.SECOND, linewidth=1.2, label="Predictive level")
    ax.plot(periods, middle, color=style.MODEL, label="Posterior median")
    if len(observed):
        ax.plot(positions, observed, label=site.observed_label, **style.DOTS)
    ax.set_xscale("function", functions=(_gumbel, _period))
    ticks = [1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000] if ends[1] <= 1000 else [2, *10 ** np.arange(1, 10)]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlim(_period(_gumbel(periods[0]) - 0.15), _period(_gumbel(periods[-1]) + 1e-6))
    ax.set(xlabel="Return period (years)", title=site.title)
    ax.set_ylabel(style.axis_label("return level", units_of(site.maxima)))
    ax.legend(loc="upper left", reverse=True, **style.LEGEND)
    return ax


def _gumbel(period: np.ndarray) -> np.ndarray:
    # Matplotlib also asks about periods of 1 and below.
    return gev.return_level(np.maximum(period, 1 + 1e-12), 0, 1, 0)


def _period(gumbel: np.ndarray) -> np.ndarray:
    return -1 / np.expm1(-np.exp(-np.clip(gumbel, -50, 50)))


def direction(
    fit: xr.Dataset, station: str | None = None, *, interval: float = 0.9, sectors: int = 12, ax: Any = None
) -> Any:
    """Plot a station's fitted density of the direction, or of the date, over its observed rose.

    The density is drawn as the share in a sector of the rose's width, so the two compare directly.

    Parameters
    ----------
    station
        Its id or its name.
    interval
        The posterior probability within the density's band.
    sectors
        The number of sectors of the rose, the first centred on north.
    ax
        Polar axes to draw on. Empty Cartesian axes are replaced by polar ones.

    Returns
    -------
    matplotlib.projections.polar.PolarAxes
    """
    probabilities, site = style.interval_bounds(interval), _Station.of(fit, station)
    observations, angle = site.fitted.observations, site.draws.angle
    if angle is None:
        raise InputError("This fit has no angle. Fit again with a direction, or with a date as angle=.")
    petals = Sectors.of(observations.dataset[observations.angle_name].isel(station=site.index), sectors)
    parameters = (values[site.index if len(values) > 1 else 0] for values in angle.parameters())
    around = np.linspace(0, 2 * np.pi, 361)
    shares = np.exp(projected_normal.logpdf(around[:, None], *parameters)) * 2 * np.pi / sectors
    low, _, high = np.quantile(shares, probabilities, axis=1)

    ax = dial_axes(ax, petals)
    petals.draw(ax, petals.shares(), color="0.72", label="Observed")
    ax.plot(around, shares.mean(axis=1), color=style.MODEL, zorder=4, label="Fitted")
    ax.fill_between(around, low, high, zorder=3, label=f"{100 * interval:g}% interval", **style.BAND)
    ax.set_ylim(0, 1.05 * max(high.max(), petals.shares().max()))
    ax.set_title(site.title)
    ax.legend(loc="center left", bbox_to_anchor=(1.1, 0.5), **style.LEGEND)
    return ax
