"""What one station observed: its series and its rose."""

from itertools import pairwise
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from xextang.core.errors import InputError
from xextang.metadata.conventions import is_date, to_datetime64
from xextang.plot import records, style
from xextang.plot.dial import Sectors, dial_axes
from xextang.stations.observations import as_numbers

_MOST_MARKERS = 200


def series(
    ds: xr.Dataset, station: str | None = None, *, magnitude: str | None = None, ax: Any = None
) -> Any:
    """Plot a station's yearly maxima, or its daily or hourly series. Gaps are left open.

    Parameters
    ----------
    station
        Its id or its name.
    magnitude
        The variable's name, if it is not a usual one.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
    """
    data = records.station_data(ds)
    index = records.find_station(data, station)
    values = as_numbers(records.magnitude_of(ds, magnitude).isel(station=index).compute())
    records.refuse_empty(values)
    (dim,) = values.dims
    values = values.sortby(dim) if dim in values.coords else values
    times = to_datetime64(values[dim].values) if is_date(values[dim]) else values[dim].values
    heights = values.values
    ax = style.chart_axes(ax, 6.5, 3.2)
    if times.dtype.kind in "iu":
        # A year that the data leaves out is a gap too.
        gaps = np.flatnonzero(np.diff(times) > 1) + 1
        times, heights = np.insert(times, gaps, times[gaps] - 1), np.insert(heights, gaps, np.nan)
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    few = values.count() <= _MOST_MARKERS
    ax.plot(
        times, heights, "o-" if few else ".-", color=style.MODEL, lw=1 if few else 0.4, ms=4 if few else 1
    )
    if times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(xlabel=style.axis_label(dim), ylabel=fill(style.label_of(values), 32))
    ax.set_title(records.station_title(data, index))
    return ax


def rose(
    ds: xr.Dataset,
    station: str | None = None,
    *,
    magnitude: str | None = None,
    angle: str | None = None,
    sectors: int = 12,
    ax: Any = None,
) -> Any:
    """Plot a station's rose: clockwise from north, by where the wind comes from, coloured by strength.

    Parameters
    ----------
    station
        Its id or its name.
    magnitude, angle
        The variables' names, if they are not the usual ones. A date as the angle gives a rose of months.
    sectors
        The number of sectors, the first centred on north.
    ax
        Polar axes to draw on. Empty Cartesian axes are replaced by polar ones.

    Returns
    -------
    matplotlib.projections.polar.PolarAxes
    """
    data = records.station_data(ds)
    index = records.find_station(data, station)
    angles = records.angle_of(ds, angle)
    if angles is None:
        raise InputError("A rose needs a direction. Name one, or a date, as in angle='date'.")
    petals = Sectors.of(angles.isel(station=index).compute(), sectors)
    values = as_numbers(records.magnitude_of(ds, magnitude).isel(station=index).compute())
    classes = _classes(values.values, petals.members >= 0)

    ax = dial_axes(ax, petals)
    bottom = np.zeros(sectors)
    for label, colour, chosen in classes:
        shares = petals.shares(chosen)
        petals.draw(ax, shares, bottom=bottom, color=colour, label=label)
        bottom = bottom + shares
    ax.set_ylim(0, 1.08 * bottom.max())
    ax.legend(
        title=fill(style.label_of(values), 16),
        title_fontsize="small",
        loc="center left",
        bbox_to_anchor=(1.1, 0.5),
        reverse=True,
        **style.LEGEND,
    )
    ax.set_title(records.station_title(data, index))
    return ax


def _classes(values: np.ndarray, has_angle: np.ndarray) -> list[tuple[str, Any, np.ndarray]]:
    """Return the label, the colour and the members of each class of magnitude, the weakest first."""
    known = np.isfinite(values)
    classes: list[tuple[str, Any, np.ndarray]] = []
    if (has_angle & ~known).any():
        classes.append(("missing", "0.75", ~known))
    if (shown := values[known & has_angle]).size:
        ticks = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(shown.min(), shown.max())
        inner = [tick for tick in ticks if shown.min() < tick <= shown.max()]
        colours = colormaps[style.SEQUENTIAL](np.linspace(0.25, 0.95, len(inner) + 1))
        for (low, high), colour in zip(pairwise([-np.inf, *inner, np.inf]), colours, strict=True):
            label = (
                f"< {high:g}" if low == -np.inf else f"≥ {low:g}" if high == np.inf else f"{low:g}–{high:g}"
            )
            classes.append(
                (label if inner else f"{shown.mean():.3g}", colour, (values >= low) & (values < high))
            )
    return classes
