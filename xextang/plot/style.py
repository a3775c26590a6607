"""The look that the plots share. It leaves matplotlib's global settings alone.

Commands that only print take their words from here too, so matplotlib is imported where it is used.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import xarray as xr

from xextang.core.errors import InputError
from xextang.metadata.conventions import known_units, units_of

# These stay distinct for colour-blind readers, and in greyscale.
MODEL, SECOND, INK, FAINT = "#0b6aa2", "#d55e00", "#222222", "#dddddd"
BAND: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}
DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4, "color": INK, "zorder": 3}
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}

_OFFSCREEN = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """Make figures that are only to be saved: pyplot never sees them, so no window or notebook shows them."""
    token = _OFFSCREEN.set(True)
    try:
        yield
    finally:
        _OFFSCREEN.reset(token)


def new_figure(width: float, height: float, layout: Any = "constrained") -> Any:
    """Return a figure with this size in inches, which pyplot shows unless it is made `offscreen`."""
    if _OFFSCREEN.get():
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        return FigureCanvasAgg(Figure(figsize=(width, height), layout=layout)).figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=layout)


def checked_axes(ax: Any) -> Any:
    """Return the user's `ax`, which must be one Axes."""
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}. Give one matplotlib Axes, or leave it out.")
    return ax


def chart_axes(ax: Any, width: float = 5.5, height: float = 3.8) -> Any:
    """Return `ax`, or new axes with a light frame."""
    if ax is not None:
        return checked_axes(ax)
    return lighten(new_figure(width, height).add_subplot())


def lighten(ax: Any) -> Any:
    """Swap the box around the axes for a faint grid."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=FAINT, linewidth=0.5)
    ax.set_axisbelow(True)
    return ax


def literal(text: object) -> str:
    """Return text that matplotlib draws as it is, where it would read a pair of $ as mathematics."""
    # No font has control characters, and SVG cannot hold them.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", str(text)).replace("$", r"\$")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def readable_units(units: str) -> str:
    """Return units as people write them: "m s-1" gives "m/s", and "1" gives nothing."""
    if square := re.fullmatch(r"\((.+)\)\^?2", units):
        return f"({readable_units(square[1])})²"
    if re.fullmatch(r"deg(rees?)?[ _]?C(elsius)?|celsius", units, re.IGNORECASE):
        return "°C"
    return "" if units == "1" else known_units(units) or re.sub(r"^(\w+) (\w+)-1$", r"\1/\2", units)


def axis_label(name: object, units: str = "") -> str:
    """Return a label such as "Return level (m/s)"."""
    shown = "" if units in ("", "1") else f" ({readable_units(units)})"
    return literal(capitalised(str(name)) + shown)


def label_of(variable: xr.DataArray) -> str:
    """Return a variable's label, from its long name and its units."""
    name = variable.attrs.get("long_name") or str(variable.name).replace("_", " ")
    return axis_label(name, units_of(variable))
