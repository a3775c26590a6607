"""Whether predictions at stations left out are as sure as they should be."""

from typing import Any

import numpy as np
import xarray as xr

from xextang.assessment.scores import SCORES_ATTR
from xextang.core.errors import InputError
from xextang.plot import style

_BINS = 10
_RESAMPLES = 1000
_IDEAL: dict[str, Any] = {"color": style.INK, "linestyle": "--", "linewidth": 1, "label": "Calibrated"}
_BAND_LABEL = "90% interval, resampling years"


def calibration(scores: xr.Dataset, *, ax: Any = None) -> np.ndarray:
    """Plot the calibration of the result of `cross_validate` or `score`.

    The panels are the histograms of the magnitude's and the angle's PIT values, which should be flat, and
    the rate at which predictive return levels were exceeded. Whole years are resampled for the intervals,
    because stations share their storms.

    Parameters
    ----------
    ax
        Axes to draw on: three, or two for scores without an angle.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
    """
    if SCORES_ATTR not in scores.attrs or "pit_magnitude" not in scores:
        raise InputError("Calibration needs scores. Plot what cross_validate() or score() returns.")
    pits = {
        part: scores[f"pit_{part}"].transpose("year", ...).values.reshape(scores.sizes["year"], -1)
        for part in ("magnitude", "angle")
        if f"pit_{part}" in scores
    }
    count = len(pits) + 1
    if ax is None:
        ax = [style.lighten(axes) for axes in style.new_figure(3.3 * count, 3.2).subplots(1, count)]
    if np.size(ax) != count:
        raise InputError(
            f"This plot has {count} panels. Give {count} axes, as pyplot.subplots(1, {count}) does."
        )
    panels = np.array([style.checked_axes(axes) for axes in np.ravel(ax)])
    for axes, (part, pit) in zip(panels, pits.items(), strict=False):
        _histogram(axes, pit, part)
    panels[0].legend(loc="lower center", **style.LEGEND | {"frameon": True, "edgecolor": "none"})
    _exceedances(
        panels[-1], pits["magnitude"] if scores.attrs.get("tail") == "lower" else 1 - pits["magnitude"]
    )
    return panels


def _shares(hits: np.ndarray, pit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the share of observations in each class of `hits` (year, station, class), and its bounds."""
    totals = np.isfinite(pit).sum(axis=1)
    counts, totals = hits.sum(axis=1)[totals > 0], totals[totals > 0]
    if not len(totals):
        raise InputError("No observation was scored here. Select other stations or years.")
    chosen = np.random.default_rng(0).integers(len(totals), size=(_RESAMPLES, len(totals)))
    resampled = counts[chosen].sum(axis=1) / totals[chosen].sum(axis=1)[:, None]
    low, high = np.quantile(resampled, [0.05, 0.95], axis=0)
    return counts.sum(axis=0) / totals.sum(), low, high


def _histogram(ax: Any, pit: np.ndarray, part: str) -> None:
    bins = np.arange(_BINS)
    share, low, high = _shares(np.minimum(np.floor(pit * _BINS), _BINS - 1)[..., None] == bins, pit)
    centres = (bins + 0.5) / _BINS
    ax.bar(centres, _BINS * share, 1 / _BINS, edgecolor="white", color=style.MODEL, alpha=0.35)
    ax.vlines(centres, _BINS * low, _BINS * high, color=style.MODEL, label=_BAND_LABEL)
    ax.axhline(1, **_IDEAL)
    ax.set(xlim=(0, 1), xlabel="Probability integral transform", ylabel="Density", title=part.capitalize())


def _exceedances(ax: Any, beyond: np.ndarray) -> None:
    """Draw how often levels were passed, from the probability of a value more extreme than each."""
    periods = np.array([2, 5, 10, 20, 50, 100])
    share, low, high = _shares(beyond[..., None] < 1 / periods, beyond)
    ax.vlines(periods, low * periods, high * periods, color=style.MODEL)
    ax.plot(periods, share * periods, **style.DOTS | {"color": style.MODEL})
    ax.axhline(1, **_IDEAL)
    ax.set(xscale="log", xlabel="Return period (years)", ylabel="Observed / expected", title="Exceedances")
    ax.set_xticks(periods, [str(period) for period in periods])
    ax.minorticks_off()
    ax.set_ylim(bottom=0)
