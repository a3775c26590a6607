"""Polar axes that run clockwise from north, or from the first of January, and the sectors on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from xextang.core.arguments import whole_number
from xextang.core.errors import InputError
from xextang.metadata.conventions import is_date, to_datetime64
from xextang.plot import style
from xextang.plot.records import in_degrees, refuse_empty

_MOST_SECTORS = 360


@dataclass(frozen=True)
class Sectors:
    """The sectors' edges in radians, and the sector of each observation: −1 where it is missing."""

    edges: np.ndarray
    members: np.ndarray
    months: bool

    @classmethod
    def of(cls, angle: xr.DataArray, count: int) -> "Sectors":
        """Sort one station's directions into `count` sectors, or its dates into months."""
        if whole_number(count, "sectors", 2) > _MOST_SECTORS:
            raise InputError(f"sectors={count} is too many. Give at most {_MOST_SECTORS}.")
        refuse_empty(angle)
        if is_date(angle):
            if count != 12:
                raise InputError(f"sectors={count} cannot be used with dates, whose sectors are months.")
            dates = to_datetime64(angle.values)
            members = np.where(np.isnat(dates), -1, dates.astype("datetime64[M]").astype(np.int64) % 12)
            return cls(2 * np.pi * style.MONTH_STARTS / 365, members, True)
        position = np.floor(in_degrees(angle).values * count / 360 + 0.5) % count
        edges = 2 * np.pi * (np.arange(count + 1) - 0.5) / count
        return cls(edges, np.nan_to_num(position, nan=-1).astype(int), False)

    @property
    def total(self) -> int:
        return int((self.members >= 0).sum())

    def shares(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """Return each sector's count of the chosen observations, as a share of all of them."""
        members = self.members[(self.members >= 0) & chosen]
        return np.bincount(members, minlength=len(self.edges) - 1) / self.total

    def draw(self, ax: Any, shares: np.ndarray, **options: Any) -> None:
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        ax.bar(centres, shares, np.diff(self.edges), edgecolor="white", linewidth=0.6, zorder=2, **options)


def clockwise_axes(ax: Any, months: bool) -> Any:
    """Return clockwise polar axes. Empty Cartesian axes, as `pyplot.subplots` makes, are replaced."""
    if ax is None:
        # Placed by hand, with room for the legend: automatic layouts clip the labels of polar axes.
        figure = style.new_figure(5.8, 4.4, layout="none")
        ax = figure.add_axes((0.08, 0.13, 0.56, 0.74), projection="polar")
    elif style.checked_axes(ax).name != "polar":
        if ax.has_data() or ax.get_subplotspec() is None:
            raise InputError("A rose needs polar axes. Make them with fig.add_subplot(projection='polar').")
        figure, place = ax.figure, ax.get_subplotspec()
        ax.remove()
        ax = figure.add_subplot(place, projection="polar")
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    if months:
        ax.set_xticks(np.pi * (style.MONTH_STARTS[:-1] + style.MONTH_STARTS[1:]) / 365, style.MONTHS)
    else:
        ax.set_xticks(np.radians(np.arange(0, 360, 45)), style.COMPASS)
    ax.grid(color=style.FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines["polar"].set_color("0.6")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    ax.tick_params(axis="y", labelsize="x-small", labelcolor="0.35")
    return ax


def dial_axes(ax: Any, sectors: Sectors) -> Any:
    """Return clockwise polar axes for the shares of these sectors."""
    ax = clockwise_axes(ax, sectors.months)
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    # The scale goes where the petals are not.
    pull = sectors.shares() @ np.exp(0.5j * (sectors.edges[:-1] + sectors.edges[1:]))
    ax.set_rlabel_position(45 * np.floor(np.angle(-pull, deg=True) / 45) + 22.5)
    what = "Month of the year" if sectors.months else "Direction it comes from"
    ax.set_xlabel(f"{what}: share of {sectors.total:,} observations", fontsize="small")
    return ax
