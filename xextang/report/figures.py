"""A report's figures, each as an SVG picture that the page holds within itself."""

import base64
import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap

from xextang.gis.raster import open_raster
from xextang.plot import style
from xextang.plot.dial import Sectors
from xextang.plot.fit_at_site import draw_direction, draw_return_levels
from xextang.plot.maps import map_variable
from xextang.plot.ranked import Ranked
from xextang.plot.sector_dial import draw_sector_levels
from xextang.prediction.output import level_name
from xextang.prediction.reach import EXTRAPOLATED
from xextang.report.results import LEVELS, Results
from xextang.report.terms import percent, years
from xextang.stations.grids import is_grid
from xextang.stations.lookup import station_label

# A map on a page shows no more cells than this, and its colours need no more draws.
_MOST_CELLS, _MAP_DRAWS = 20_000, 200
_MOST_NUMBERED, _MOST_STATION_DOTS = 60, 1000
_MAPPED = (*LEVELS, "direction_mode", "distance_to_station", "extrapolation")
# More than a screen has, so that a figure fills its column.
_PIXELS_PER_INCH = 130
_LOOK = {
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10.5,
    "axes.unicode_minus": False,
    "hatch.linewidth": 0.7,
    # Text is left to the browser, which has fonts for every script. The salt makes a report repeatable.
    "svg.fonttype": "none",
    "svg.hashsalt": "xextang",
}
# Light enough for hatching to show.
_LIGHT_ORANGES = ListedColormap(matplotlib.colormaps["Oranges"](np.linspace(0, 0.7, 128)))
_NEARBY = {"color": "0.5", "markerfacecolor": "white", "markeredgewidth": 0.8, "markersize": 3.5}


@dataclass(frozen=True)
class Picture:
    uri: str
    width: int
    height: int
    subject: str
    caption: str


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in the report's look, whatever the user's own settings are."""
    with matplotlib.style.context(["default", _LOOK]), style.offscreen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _picture(figure: Any, subject: str, caption: str, trim: bool = False) -> Picture:
    box = figure.bbox_inches
    if trim:
        # SVG describes a map's frame anew for each dot that it clips, so its box does that instead.
        for dots in figure.axes[0].collections:
            if isinstance(dots, PathCollection):
                dots.set(clip_path=None, clip_box=figure.axes[0].bbox)
        # A map is slow to lay out, so that is done once, and not again when it is saved.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(0.05)
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=170, bbox_inches=box if trim else None, metadata={"Date": None})
    uri = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    width, height = (round(_PIXELS_PER_INCH * side) for side in box.size)
    return Picture(uri, width, height, subject, caption)


def _tighten(dial: Any, **legend: Any) -> None:
    dial.set_xlabel("")
    dial.tick_params(axis="x", pad=0, labelsize="small")
    dial.legend(**legend, **style.LEGEND)


class SitePictures:
    """The figures of the listed sites `rows`. The methods take an index into those."""

    def __init__(self, results: Results, rows: np.ndarray) -> None:
        self.results, self.terms, self.rows = results, results.terms, rows
        self.draws = results.draws(rows)
        self.extremes = self.draws.extremes(**results.time)

    def curves(self, index: int) -> Iterator[Picture]:
        """Yield the return curve and, for a fit with an angle, the rose."""
        results, terms, row = self.results, self.terms, self.rows[index]
        observations = results.fitted.observations
        distance, station = (array[row, 0] for array in results.neighbours)
        if results.own[row] >= 0 and observations.recorded[results.own[row]]:
            station, label, dots = results.own[row], "Observed", {}
            whose = station_label(results.data, station)
        else:
            label, dots = f"Nearest {terms.station}", _NEARBY
            whose = f"{station_label(results.data, station)}, {terms.distance(distance)} away"

        observed = Ranked.of(results.fitted, station, self.draws)
        ax = style.lighten(style.new_figure(4.4, 2.85, "none").add_axes((0.135, 0.165, 0.835, 0.815)))
        extremes, shown = self.extremes.at([index]), replace(observed, label=label)
        longest = max(200, *results.periods)
        draw_return_levels(
            ax, extremes, shown, observations.units, results.interval, longest, results.fitted.types, **dots
        )
        adjusted = observed.label.removeprefix("Observed")
        yield _picture(
            ax.figure, "Return curve", f"The dots are the yearly {terms.extremes} of {whose}{adjusted}."
        )
        if self.draws.angle is None:
            return

        petals = Sectors.observed(observations, station, 12)
        ax = style.new_figure(4.4, 2.85, "none").add_axes((0.07, 0.1, 0.55, 0.8), projection="polar")
        draw_direction(ax, self.draws.angle, index, petals, results.interval, label)
        _tighten(ax, loc="upper left", bbox_to_anchor=(1.02, 1.12), handlelength=1.2)
        subject = f"{'Month' if petals.months else 'Direction'} of the yearly {terms.extreme}"
        part = "each month" if petals.months else "30° sectors, by where it comes from"
        bars = f" The bars are those of {whose}." if petals.total else ""
        yield _picture(ax.figure, subject, f"Share of years in {part}.{bars}")

    def polar(self, index: int) -> Picture:
        """Return the levels by sector."""
        results, row = self.results, self.rows[index]
        assert results.sectors is not None
        ax = style.new_figure(3.7, 3.3, "none").add_axes((0.15, 0.22, 0.7, 0.71), projection="polar")
        overall = results.levels["predictive_return_level"].sel(return_period=results.headline)
        draw_sector_levels(ax, results.sectors.isel(site=row), overall.isel(site=row).item())
        _tighten(ax, loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=2, columnspacing=1)
        subject = f"The {years(results.headline)}-year levels{self.terms.in_units}"
        return _picture(ax.figure, subject, "The thin line and its band are the own levels.")


def map_pictures(results: Results, grid: Any, outline: Any) -> list[Picture]:
    """Return maps of the headline level and its uncertainty, on a `thinned` grid or where the data lies."""
    observations, terms = results.fitted.observations, results.terms
    options: dict[str, Any] = {"outline": outline}
    caption, doubt = f"At each {terms.station}.", f"The width of the estimate's {terms.interval} interval."
    if grid is not None:
        draws = min(results.sampling["draws"], _MAP_DRAWS)
        maps = results.predict(grid, return_periods=results.headline, draws=draws)
        maps = maps[[name for name in _MAPPED if name in maps]].compute()
        if (maps["distance_to_station"] > results.far).any():
            options["hatch_beyond"] = float(f"{results.far:.2g}")
        few = observations.maxima.shape[1] <= _MOST_STATION_DOTS and not is_grid(observations.dataset)
        options["stations"] = observations.dataset if few else None
        caption = "A cell stands for its centre, and can differ from a site within it."
        if outside := int((maps["extrapolation"] > EXTRAPOLATED).sum()):
            share = outside / int(maps["extrapolation"].count())
            caption += f" In {percent(share)} of the cells a covariate lies outside the data's range."
    elif np.ptp(observations.coordinates, axis=0).any():
        maps = results.everywhere
    else:
        return []
    options["sites"] = _numbered(results)
    maps = maps.isel(return_period=0, drop=True)
    lower, upper = (maps["return_level"].isel(quantile=index, drop=True) for index in (0, 2))
    name = f"{years(results.headline)}-year design value"
    layers = maps.drop_dims("quantile").assign(
        design=maps["predictive_return_level"].assign_attrs(long_name=level_name(results.fitted, name)),
        width=(upper - lower).assign_attrs(lower.attrs, long_name=f"width of the {terms.interval} interval"),
    )
    first = map_variable(layers, "design", **options)
    second = map_variable(layers, "width", arrows=False, cmap=_LIGHT_ORANGES, **options)
    for ax in (first, second):
        ax.set_title("")
    return [
        _picture(first.figure, f"The {name}{terms.when}", caption, trim=True),
        _picture(second.figure, "Its uncertainty", doubt, trim=True),
    ]


def thinned(grid: Any) -> Any:
    """Return as much of a raster as a map on a page can show, in memory."""
    raster = open_raster(grid)
    step = math.ceil(math.sqrt(math.prod(raster.shape) / _MOST_CELLS))
    source = grid if isinstance(grid, xr.DataArray) else raster.dataset
    kept = {
        dim: slice(step // 2 % size, None, step) for dim, size in zip(raster.dims, raster.shape, strict=True)
    }
    return source.isel(kept).compute()


def _numbered(results: Results) -> xr.Dataset | None:
    """Return the listed sites, named by their numbers. One far from the data would dwarf the map."""
    near = np.flatnonzero(results.neighbours[0][:, 0] <= results.far)
    are_all_stations = results.where is None and len(near) == results.data.sizes["station"]
    if are_all_stations or not 0 < len(near) <= _MOST_NUMBERED:
        return None
    return results.located.isel(point=near).assign_coords(name=("point", (near + 1).astype(str)))
