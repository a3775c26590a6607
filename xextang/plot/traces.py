"""The sampler's chains, draw by draw."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.patches import StepPatch

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.engines.convergence import MAX_RHAT, MIN_ESS, rhat_and_ess
from xextang.metadata.conventions import units_of
from xextang.plot import station_data, style
from xextang.posterior.fitted import Fitted, open_fit
from xextang.posterior.latest import fit_of

_COLUMNS, _MOST_PANELS = 4, 80
_ROW = 1.45  # inches


def trace(
    fit: xr.Dataset,
    parameters: str | Iterable[str] | None = None,
    *,
    station: station_data.Place = None,
    ax: Any = None,
) -> Any:
    """Plot each chain's draws, with R-hat and bulk ESS: in orange where they fall short.

    The draws of an approximate fit form no chain, so each panel is then their histogram.

    Parameters
    ----------
    parameters
        The variables of the fit, such as ``"mu_range"`` or ``"mu_beta"``, or single terms, such as
        ``"mu_beta[alt]"``. By default, every coefficient and hyperparameter.
    station
        The id or name of a station, to see its own parameters.
    ax
        Axes to draw on, one for each panel.

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        One for each panel; or `ax`, if that was given.
    """
    fitted = open_fit(fit_of(fit))
    fitted.warn_of_tiles()
    panels, chains = _panels(fitted, parameters, station), fitted.run["method"] == "mcmc"
    if ax is None:
        ax, labelled = _grid(len(panels), chains)
    else:
        labelled = np.ravel(ax)
        for axes in labelled:
            style.checked_axes(axes).tick_params(labelsize="x-small")
    if np.size(ax) != len(panels):
        raise InputError(
            f"There are {len(panels)} traces and {np.size(ax)} axes. Give axes for each, or name fewer, as "
            "in ",
            Argument("parameters", next(iter(panels))),
            ".",
        )
    for axes, (name, draws) in zip(np.ravel(ax), panels.items(), strict=True):
        (_draw if chains else _histogram)(axes, name, draws)
    for axes in labelled if chains else ():
        axes.set_xlabel("Draw", fontsize="small")
    return ax


def _grid(count: int, chains: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return new axes, and those at the foot of a column.

    Ticks and an automatic layout would take most of the time, so there are few ticks, and margins are fixed.
    """
    columns = min(count, _COLUMNS if count > 6 else 2)
    rows = -(-count // columns)
    width, height = max(2.7 * columns, 6.5), _ROW * rows + 0.45 * chains
    figure, axes = style.new_figure(width, height, "none"), []
    # In inches: left, right, below and above.
    left, right, below, above = (0.7, 0.15, 0.05, 0.42) if chains else (0.2, 0.2, 0.35, 0.28)
    size = 1 / columns - (left + right) / width, (_ROW - below - above) / height
    with rc_context({"xtick.labelsize": "x-small", "ytick.labelsize": "x-small"}):
        for index in range(count):
            row, column = divmod(index, columns)
            corner = column / columns + left / width, 1 - (_ROW * (row + 1) - below) / height
            axes.append(one := figure.add_axes((*corner, *size)))
            one.spines[["top", "right"] if chains else ["top", "right", "left"]].set_visible(False)
            one.locator_params(nbins=3)
            one.xaxis.set_visible(not chains or index >= count - columns)
    return np.array(axes), np.array(axes[-columns:])


def _panels(
    fitted: Fitted, parameters: str | Iterable[str] | None, station: station_data.Place
) -> dict[str, xr.DataArray]:
    """Return the draws, (chain, draw), of each panel by its title."""
    if fitted.types:
        own = {name: _panels(one, parameters, station) for name, one in fitted.types.items()}
        return {f"{name}: {title}": draws for name, panels in own.items() for title, draws in panels.items()}
    posterior = fitted.posterior
    by_station = [name for name, draws in posterior.items() if "station" in draws.dims]
    if station is not None:
        posterior = posterior.isel(station=[station_data.find_station(fitted.observations.dataset, station)])
    if parameters is None:
        parameters = [str(name) for name in posterior if (name in by_station) == (station is not None)]
    panels: dict[str, Any] = {}
    for wanted in [parameters] if isinstance(parameters, str) else parameters:
        name = str(wanted).partition("[")[0]
        if name not in posterior:
            raise InputError(f"The fit has no draws of {wanted!r}. Choose from {listing(posterior, 40)}.")
        if wanted in by_station and station is None:
            raise InputError(
                f"{name!r} has a trace at each station. Choose one with ", Argument("station"), "."
            )
        draws = posterior[name]
        entries = {name: draws}
        if draws.ndim > 2:
            labels = draws[draws.dims[2]].values
            entries = {f"{name}[{label}]": draws[..., index] for index, label in enumerate(labels)}
        if wanted != name and wanted not in entries:
            raise InputError(f"The fit has no draws of {wanted!r}. Choose from {listing(entries, 12)}.")
        panels |= entries if wanted == name else {wanted: entries[wanted]}
    if not 0 < len(panels) <= _MOST_PANELS:
        raise InputError(
            f"That would be {len(panels)} traces. Name 1 to {_MOST_PANELS} with ", Argument("parameters"), "."
        )
    return panels


def _histogram(ax: Any, name: str, draws: xr.DataArray) -> None:
    counts, edges = np.histogram(draws.values, bins=30)
    # `hist` and `stairs` would find their limits piece by piece, which is most of their time.
    ax.add_artist(StepPatch(counts, edges, fill=True, color=style.MODEL, alpha=0.6, linewidth=0))
    margin = 0.05 * np.ptp(edges)
    ax.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, 1.05 * counts.max()))
    ax.yaxis.set_visible(False)
    units = style.readable_units(units_of(draws))
    _entitle(ax, f"{name} ({units})" if units else name)


def _draw(ax: Any, name: str, draws: xr.DataArray) -> None:
    ax.plot(draws["draw"].values, draws.values.T, linewidth=0.4, alpha=0.75, rasterized=True)
    ax.margins(x=0)
    ax.yaxis.get_offset_text().set_fontsize("x-small")
    ax.set_ylabel(style.literal(style.readable_units(units_of(draws))), fontsize="x-small")
    rhat, ess = rhat_and_ess(draws.values)
    note = f"\nR-hat {rhat:.3f}, ESS {ess:,.0f}" if np.isfinite(rhat) else ""
    colour = style.SECOND if rhat > MAX_RHAT or ess < MIN_ESS else style.INK
    _entitle(ax, name, note, color=colour)


def _entitle(ax: Any, name: str, note: str = "", **look: Any) -> None:
    """Write a long term in smaller letters, so that it keeps to its panel."""
    ax.set_title(style.literal(name) + note, fontsize=min(8.3, 310 / len(name)), y=1, **look)
