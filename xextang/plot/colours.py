"""The colour scale that suits a mapped variable."""

from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from xextang.plot import style

# The periods of a direction in degrees and of a day of the year, which starts at 1.
_TURN, _YEAR = 360, 365


def _period(variable: xr.DataArray) -> int | None:
    kind, _, statistic = str(variable.name).partition("_")
    by_name = {"direction": _TURN, "season": _YEAR}.get(kind) if statistic in ("mode", "mean") else None
    return variable.attrs.get("period", by_name)


def colour_scale(
    variable: xr.DataArray, cmap: Any, vmin: float | None, vmax: float | None, minima: bool = False
) -> dict[str, Any]:
    """Return matplotlib's `cmap`, `vmin` and `vmax`: the user's, or else ones that suit the variable.

    Dark is severe, so levels of `minima` run the other way.
    """
    values = variable.values[np.isfinite(variable.values)]
    # A few peaks must not wash out the rest of a large map; the bar's pointed ends own up to them.
    low, high = np.quantile(values, [0.002, 0.998] if values.size > 1000 else [0, 1])
    if low == high:
        low, high = low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100
    name = str(variable.attrs.get("long_name", ""))
    if period := _period(variable):
        start = int(period == _YEAR)
        default = style.CYCLIC, start, start + period
    elif variable.name == "probability_of_increase":
        default = style.DIVERGING, 0, 1
    elif minima and not name.startswith("change in"):
        default = f"{style.SEQUENTIAL}_r", low, high
    elif name.startswith("change in") or low < 0 < high:
        reach = max(-low, high)
        default = style.DIVERGING, -reach, reach
    else:
        default = style.SEQUENTIAL, low, high
    given = {"cmap": cmap, "vmin": vmin, "vmax": vmax}
    return {
        key: own if value is None else value for (key, value), own in zip(given.items(), default, strict=True)
    }


def add_colourbar(ax: Any, artist: Any, variable: xr.DataArray) -> None:
    """Add a bar with the variable's units; compass points for a direction, and months for a date."""
    period, (low, high) = _period(variable), artist.get_clim()
    beyond = int(variable.min() < low) + 2 * int(variable.max() > high)
    extend = ("neither", "min", "max", "both")[beyond]
    bar = ax.figure.colorbar(artist, ax=ax, extend=extend, shrink=0.8, aspect=28, pad=0.03)
    label = style.label_of(variable.assign_attrs(units="") if period else variable)
    if period == _TURN:
        ticks = np.arange(0, 361, 45)
        bar.set_ticks(ticks, labels=[f"{style.COMPASS[tick // 45 % 8]} {tick}°" for tick in ticks])
    elif period == _YEAR:
        bar.set_ticks(style.MONTH_STARTS[:-1] + 1, labels=[f"1 {month}" for month in style.MONTHS])
    elif variable.dtype.kind in "iub":
        bar.locator = MaxNLocator(integer=True)
    bar.ax.set_ylim(low, high)
    bar.set_label(fill(label, 48))
    bar.outline.set_linewidth(0.4)
    bar.ax.tick_params(labelsize="small")
