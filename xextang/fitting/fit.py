"""Fitting a model to station data."""

import os
from typing import Any

import xarray as xr

from xextang.core.history import recorded
from xextang.engines.base import Settings
from xextang.fitting.in_memory import fit_in_memory
from xextang.fitting.methods import Method
from xextang.model.spec import Model
from xextang.posterior.region import described_tiles, is_tiled
from xextang.stations.as_recorded import Breaks, Recording
from xextang.stations.faults.exclusions import Exclude
from xextang.stations.observations import StatedRoles
from xextang.stations.recording.decide import Censor, Rounding, Tail


@recorded
def fit(
    ds: xr.Dataset,
    model: Model | None = None,
    *,
    method: Method = "auto",
    magnitude: str | None = None,
    angle: str | bool | None = None,
    crs: Any = None,
    rounding: Rounding = None,
    censor_below: Censor = None,
    censor_above: Censor = None,
    part_years: bool | None = None,
    breaks: Breaks = None,
    exclude: Exclude = None,
    tail: Tail = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
) -> xr.Dataset:
    """Fit a model to yearly maxima and their angles.

    Parameters
    ----------
    ds
        Station data, with dims year and station; or a grid, with year and two horizontal dims. NaN is
        missing, and a cell that is always NaN is left out. Runs along ``member`` count as further years.
        With ``sector_maximum``, from `block_maxima`, the sectors' levels are fitted too.
    model
        None means ``Model()``: intercepts only, so that any grid will do for prediction. It gains a trend
        where the values surely grow more severe, and results are then for the last year.
    method
        The engine: ``"mcmc"`` samples the exact posterior, ``"approximate"`` takes thousands of sites, and
        ``"auto"`` approximates grids, over 400 stations and the minima of a positive quantity. It keeps to
        MCMC where the model, `warmup` or `checkpoint` calls for that.
    magnitude, angle
        The variables' names, if they are not the usual ones. ``angle=False`` fits the magnitudes alone.
        A datetime variable, when named, is an angle too: the time of year.
    crs
        The CRS of ``x`` and ``y``, such as ``2154``.
    rounding
        The steps in which values were written down, such as ``{"magnitude": 1, "angle": 45}``. By default
        they are detected, and allowed for where they are coarse. False turns that off.
    censor_below
        The bound up to which a value is known only to be no higher. By default, many ties at the lowest
        value, such as zeros, set it, with a warning. A value too low to belong to its record counts only as
        low. False turns both off.
    censor_above
        The bound from which a value is known only to be no lower. By default, a pile of ties at a sensor's
        top sets it, with a warning. False turns that off.
    part_years
        Whether to weigh each block by the share of its year that it saw. By default it is weighed if the data
        has ``risk_coverage`` or ``coverage``.
    breaks
        Where records change: rows of ``station`` and ``year``, such as `find_breaks` gives. By default the
        sure ones are found. The years before each break are scaled or shifted, so that results hold for the
        station as it is now. False allows for none.
    exclude
        A table of values to leave out, by ``station`` and ``date`` or ``year``. Values that cannot be right,
        as from a stuck sensor, are left out too, with a warning. False takes all values as they are.
    tail
        ``"upper"`` for maxima, or ``"lower"`` for minima. By default it follows the data's ``cell_methods``,
        or its name.
    chains
        The number of chains. Each is a series of dask tasks.
    draws
        The draws to keep per chain. By default MCMC runs until it has converged, and the approximation gives
        1,000 draws in all. Converged means that every parameter has R-hat ≤ 1.01 and bulk ESS ≥ 400; a cap
        ends a run that does not get there.
    warmup
        The sweeps in which each chain tunes itself. By default the sampler chooses.
    seed
        Fixes the draws, on every scheduler. By default one is picked, and recorded in the fit.
    progress
        Whether to show a progress bar. By default it shows in terminals and notebooks.
    checkpoint
        A file in which the run is saved as it goes, and from which the same run resumes.
    store
        A Zarr store, as a folder or a URL that every worker can reach, to fit a grid into tile by tile. The
        grid may then be larger than the memory. The same call goes on with a store that is unfinished.
    scheduler
        ``"threads"``, ``"processes"``, ``"synchronous"``, or a dask scheduler's address. A
        ``distributed.Client`` serves too. None means the active Client if there is one, and otherwise
        threads.

    Returns
    -------
    xarray.Dataset
        The data, the draws along (chain, draw), and the model with all its priors as JSON in ``attrs``.
        With a `store` it is that store, opened lazily, whose data and draws lie on the grid.

    Warns
    -----
    ConvergenceWarning
        If the chains have not converged, or the approximation is poor. It names the cause and the remedy.
    DataWarning
        If something in the data looks wrong, or was left out, censored or adjusted; if a lone high value
        moves a level; if a given model leaves out a sure trend towards more severe values; or if the data's
        spread contradicts a trend in μ alone.
    """
    if isinstance(ds, xr.Dataset) and is_tiled(ds):  # Its data is fitted again.
        own = described_tiles(ds)["variables"]
        ds = ds.drop_vars([name for name in ds.variables if name not in own])
        ds.attrs = {key: value for key, value in ds.attrs.items() if not key.startswith("xextang_")}
    roles = StatedRoles(magnitude, angle, crs)
    recording = Recording(rounding, censor_below, censor_above, part_years, breaks, exclude, tail)
    settings = Settings(chains, draws, warmup, seed, progress, checkpoint, scheduler)
    if store is not None:
        from xextang.fitting.tiled.run import fit_in_tiles  # Zarr is slow to import.

        return fit_in_tiles(ds, model, roles, recording, method, settings, store)
    return fit_in_memory(ds, model, roles, recording, method, settings)[0]
