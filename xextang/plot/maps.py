"""Maps of predictions and of stations."""

from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from numpy.lib.stride_tricks import sliding_window_view

from xextang.core.errors import InputError
from xextang.metadata.conventions import is_date, units_of
from xextang.model.priors import is_number
from xextang.plot import records, style
from xextang.plot.colours import add_colourbar, colour_scale
from xextang.plot.geography import Canvas
from xextang.plot.layers import Layout, corners
from xextang.posterior.result import is_fit
from xextang.stations.observations import as_numbers

_ARROWS_ACROSS = 20
_DIRECTION, _DISTANCE = "direction_mode", "distance_to_station"


def map_variable(
    maps: xr.Dataset,
    variable: str = "return_level",
    arrows: bool = True,
    *,
    hatch_beyond: float | None = None,
    outline: Any = None,
    stations: xr.Dataset | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Any = None,
    **selection: Any,
) -> Any:
    """Map one variable of a prediction, on a grid or at points. Only what is shown is computed.

    Parameters
    ----------
    variable
        Its name. Directions and dates get a cyclic colour map, and changes a diverging one.
    arrows
        Whether to draw the main direction, if the maps have one. Arrows point where the wind goes.
    hatch_beyond
        Hatch the cells that are farther than this from every station, in km.
    outline
        Coasts or borders to draw: a vector file or a GeoDataFrame.
    stations
        Station data or a fit, whose stations are marked.
    cmap, vmin, vmax
        The colour map and its limits.
    ax
        Cartopy axes in any projection, or plain axes, which show the data's own coordinates.
        The default is an equal-area projection centred on the data.
    **selection
        One label along each other dim, as in ``return_period=50, quantile=0.95``.
        The defaults are the longest return period and the median.

    Returns
    -------
    cartopy.mpl.geoaxes.GeoAxes or matplotlib.axes.Axes
    """
    if is_fit(maps):
        raise InputError(
            "This is a fit. Map its predictions, as in fit.extang.predict(grid).extang.plot.map()."
        )
    layout = Layout.of(maps)
    shown, chosen = layout.select(variable, selection)
    layers = {"shown": shown.variable}
    if arrows and layout.has(_DIRECTION):
        layers[_DIRECTION] = layout.dataset[_DIRECTION].variable
    if hatch_beyond is not None:
        if not is_number(hatch_beyond) or not hatch_beyond > 0:
            raise InputError(f"hatch_beyond={hatch_beyond!r} is not a distance. Give one in km, such as 50.")
        if not layout.has(_DISTANCE):
            raise InputError(f"hatch_beyond needs {_DISTANCE!r}. Keep that variable in the maps.")
        layers[_DISTANCE] = layout.dataset[_DISTANCE].variable
    # Together, so that lazy variables share their work.
    loaded = xr.Dataset(layers).transpose(*layout.dims).compute()
    shown = loaded["shown"].rename(variable)
    if not np.isfinite(shown.values).any():
        raise InputError(f"{variable!r} is missing everywhere. Check that the covariates cover the sites.")

    canvas = _paint(layout, shown, colour_scale(shown, cmap, vmin, vmax), outline, ax)
    legend = []
    if _DIRECTION in loaded:
        legend += _arrows(canvas, layout, loaded[_DIRECTION].where(shown.notnull()).values, "Main direction")
    if hatch_beyond is not None:
        legend += _hatch(canvas, layout, loaded[_DISTANCE].where(shown.notnull()), hatch_beyond)
    if stations is not None:
        sites = Layout.of(records.station_data(stations))
        dots = style.DOTS | {"markersize": 3, "markerfacecolor": "white", "markeredgewidth": 0.6, "zorder": 5}
        place = canvas.place(sites.x, sites.y, sites.crs)
        legend += canvas.ax.plot(*place, label="Station", scalex=False, scaley=False, **dots)
    _finish(canvas.ax, _title(shown, chosen, maps), legend)
    return canvas.ax


def stations(
    ds: xr.Dataset,
    variable: str | None = None,
    arrows: bool = True,
    *,
    labels: bool = False,
    outline: Any = None,
    ax: Any = None,
) -> Any:
    """Map the stations, coloured by a variable, with their mean observed direction.

    Parameters
    ----------
    variable
        A variable along station, such as ``"alt"``, or a series, whose median is shown.
        The default is the magnitude.
    arrows
        Whether to draw the circular mean direction, if the data has one. Arrows point where the wind goes.
    labels
        Whether to write each station's id beside it.
    outline, ax
        As in `map`.

    Returns
    -------
    cartopy.mpl.geoaxes.GeoAxes or matplotlib.axes.Axes
    """
    layout = Layout.of(records.station_data(ds))
    if variable is not None and layout.has(variable):
        shown = layout.select(variable, {})[0].compute()
    else:
        shown = _median(ds, variable)
    canvas = _paint(layout, shown, colour_scale(shown, None, None, None), outline, ax)
    legend = []
    angle = records.angle_of(ds, None) if arrows else None
    if angle is not None and not is_date(angle):
        pull = np.nansum(np.exp(1j * np.radians(records.in_degrees(angle).values)), axis=0)
        legend = _arrows(
            canvas, layout, np.where(pull == 0, np.nan, np.angle(pull, deg=True)), "Mean direction"
        )
    if labels:
        for label, *place in zip(ds["station"].values, *canvas.place(layout.x, layout.y), strict=True):
            canvas.ax.annotate(
                style.literal(label), place, (4, 4), textcoords="offset points", size="xx-small"
            )
    _finish(canvas.ax, f"{layout.x.size:,} station{'s' * (layout.x.size > 1)}", legend)
    return canvas.ax


def _median(ds: xr.Dataset, name: str | None) -> xr.DataArray:
    values = as_numbers(records.magnitude_of(ds, name).compute())
    if values.isnull().all():
        raise InputError(f"{values.name!r} is missing everywhere. Name another variable.")
    median = xr.DataArray(values.to_pandas().median().to_numpy(), dims="station", name=values.name)
    long_name = f"median {values.attrs.get('long_name', values.name)}"
    return median.assign_attrs(long_name=long_name, units=units_of(values))


def _is_mesh(layout: Layout) -> bool:
    return layout.x.ndim == 2 and min(layout.x.shape) > 1


def _paint(layout: Layout, shown: xr.DataArray, scale: dict[str, Any], outline: Any, ax: Any) -> Canvas:
    """Colour the cells or the points, and frame them."""
    values = shown.values.astype(float)
    known = np.isfinite(values)
    framed = known if _is_mesh(layout) else np.ones_like(known)
    canvas = Canvas.around(layout.x[framed], layout.y[framed], layout.crs, ax)
    x, y = canvas.place(layout.x, layout.y)
    if _is_mesh(layout):
        edges = corners(x), corners(y)
        by_cell = [sliding_window_view(edge, (2, 2)) for edge in edges]
        # A corner that the projection cannot show takes its cells with it.
        values[np.isnan(by_cell[0]).any(axis=(2, 3))] = np.nan
        extent = np.column_stack([edge[known].ravel() for edge in by_cell])
        artist = canvas.ax.pcolormesh(*map(np.nan_to_num, edges), values, rasterized=True, **scale)
    else:
        dots = {"s": np.clip(6000 / x.size, 8, 60), "edgecolors": style.INK, "linewidths": 0.4, "zorder": 5}
        artist = canvas.ax.scatter(x[known], y[known], c=values[known], **dots, **scale)
        if not known.all():
            canvas.ax.scatter(x[~known], y[~known], facecolors="none", **dots)
        extent = np.column_stack([x.ravel(), y.ravel()])
    if outline is not None:
        vertices = canvas.outline(outline)
        # A region's own outline is shown whole, but the world's coasts are not.
        if (np.ptp(vertices, axis=0) < 2 * np.ptp(extent, axis=0)).all():
            extent = np.concatenate([extent, vertices])
    canvas.frame(*extent[np.isfinite(extent).all(axis=1)].T)
    add_colourbar(canvas.ax, artist, shown)
    return canvas


def _arrows(canvas: Canvas, layout: Layout, direction: np.ndarray, what: str) -> list[Any]:
    """Draw arrows along the flow, which is opposite to `direction`, and return the legend's entry."""
    drawn = np.isfinite(direction)
    if drawn.any() and _is_mesh(layout):
        step = max(round(max(np.ptp(indices) for indices in np.nonzero(drawn)) / _ARROWS_ACROSS), 1)
        lattice = np.zeros_like(drawn)
        lattice[step // 2 :: step, step // 2 :: step] = True
        drawn &= lattice
    if not drawn.any():
        return []
    x, y = layout.x[drawn], layout.y[drawn]
    canvas.ax.quiver(
        *canvas.place(x, y),
        *canvas.headings(x, y, direction[drawn] + 180),
        pivot="middle" if _is_mesh(layout) else "tail",
        units="width",
        scale=1.45 * _ARROWS_ACROSS if _is_mesh(layout) else np.clip(2 * np.sqrt(x.size), 14, 30),
        width=0.0042,
        headwidth=3.6,
        headlength=4,
        headaxislength=3.6,
        color=style.INK,
        path_effects=[withStroke(linewidth=0.9, foreground="white", alpha=0.7)],
        zorder=4,
    )
    label = f"{what}: arrows point where the wind goes"
    return [
        Line2D(
            [], [], marker=r"$\rightarrow$", markersize=11, linestyle="", color=style.INK, mew=0, label=label
        )
    ]


def _hatch(canvas: Canvas, layout: Layout, distance: xr.DataArray, limit: float) -> list[Any]:
    """Mark the sites that are far from the data, and return the legend's entry."""
    x, y = canvas.place(layout.x, layout.y)
    far = distance.values > limit
    label = style.literal(" ".join(filter(None, [f"Over {limit:g}", units_of(distance), "from a station"])))
    if not _is_mesh(layout):
        return canvas.ax.plot(x[far], y[far], "x", color=style.INK, zorder=6, label=label)
    if far.any():
        levels = [limit, 2 * float(distance.max())]
        area = canvas.ax.contourf(x, y, distance.values, levels, colors="none", hatches=["////"], zorder=2)
        area.set(edgecolor="0.3", linewidth=0)
    return [Patch(facecolor="none", edgecolor="0.3", linewidth=0, hatch="////", label=label)]


def _title(shown: xr.DataArray, chosen: dict[str, Any], maps: xr.Dataset) -> str:
    name = shown.attrs.get("long_name") or str(shown.name).replace("_", " ")
    details = []
    for dim, label in chosen.items():
        text = f"{label:g}" if is_number(label) else str(label)
        if dim == "return_period":
            if "return level" in name:
                name = name.replace("return level", f"{text}-year return level")
            else:
                details.append(f"{text}-year return period")
        elif dim == "quantile":
            details.append("posterior median" if label == 0.5 else f"{100 * label:g}% posterior quantile")
        elif dim == "sector":
            months = maps[dim].attrs.get("long_name") == "month"
            details.append(style.MONTHS[label - 1] if months else f"from {text}°")
        else:
            details.append(f"{dim} {text} {units_of(maps[dim])}".strip())
    if "year" in maps.attrs:
        details.append(f"in {maps.attrs['year']}")
    return style.literal(fill(", ".join([style.capitalised(name), *details]), 46))


def _finish(ax: Any, title: str, legend: list[Any]) -> None:
    ax.set_title(title)
    if legend:
        # Far enough below the frame to clear its labels, at any size of the axes.
        pad = 4.2 if ax.get_xlabel() else 2.4
        options = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderaxespad": pad, "borderpad": 0}
        ax.legend(handles=legend, **options, **style.LEGEND)
