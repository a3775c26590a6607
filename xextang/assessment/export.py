"""A fit in the layout that ArviZ reads."""

import numpy as np
import xarray as xr

from xextang.assessment.log_likelihoods import log_likelihoods, observed
from xextang.core.errors import InputError
from xextang.core.version import VERSION
from xextang.posterior.fitted import open_fit

_MOST_BYTES = 4e9


def to_arviz(fit: xr.Dataset, *, part: str = "total") -> xr.DataTree:
    """Give the draws to ArviZ, for its summaries, plots and ``loo``.

    Parameters
    ----------
    part
        Whose observations to include: ``"magnitude"``, ``"angle"``, or both with ``"total"``.

    Returns
    -------
    xarray.DataTree
        The groups ``posterior``, ``log_likelihood`` and ``observed_data``. The last two hold one variable,
        ``value``, along ``obs``: the magnitudes that are not missing, then the angles in radians. The
        coordinates ``part``, ``year`` and ``station`` say which is which. ``sample_stats`` holds
        the engine's diagnostics, such as the acceptance and the divergences of each move, if it has any.
        Where ``posterior`` is corrected for shared storms, ``sampler_posterior`` holds the sampler's own
        draws. Take R-hat and ESS from those. The log likelihood is that of ``posterior``.
    """
    fitted = open_fit(fit)
    fitted.refuse_types("ArviZ")
    fitted.warn_of_tiles()
    parts, data = observed(fitted.observations, part), fitted.observations.dataset
    values = np.stack(list(parts.values()))
    present = np.nonzero(~np.isnan(values))
    chains, draws, count = fitted.posterior.sizes["chain"], fitted.posterior.sizes["draw"], len(present[0])
    size = 8 * chains * draws * count
    if size > _MOST_BYTES:
        raise InputError(
            f"The log likelihood of {count:,} observations in {chains * draws:,} draws would take "
            f"{size / 1e9:.1f} GB, and the limit is {_MOST_BYTES / 1e9:.0f} GB. Thin the fit first, with "
            f"fit.thin(draw={int(size // _MOST_BYTES) + 1})."
        )
    likelihood, places = np.empty((count, chains * draws)), np.zeros(values.shape, int)
    places[present] = np.arange(count)
    for name, own in zip(parts, places, strict=True):
        for years, station, block in log_likelihoods(fitted, name):
            likelihood[own[years, station]] = block

    labels = {"part": np.array(list(parts)), "year": data["year"].values, "station": data["station"].values}
    coords = {
        name: ("obs", along[index]) for (name, along), index in zip(labels.items(), present, strict=True)
    }
    observations = xr.Dataset({"value": ("obs", values[present])}, {"obs": np.arange(count), **coords})
    groups = {
        "posterior": fitted.posterior.assign(fitted.corrected.data_vars).copy(deep=True),
        "log_likelihood": xr.Dataset(
            {"value": (("chain", "draw", "obs"), likelihood.T.reshape(chains, draws, count))},
            {**observations.coords, "chain": fitted.posterior["chain"], "draw": fitted.posterior["draw"]},
        ),
        "observed_data": observations,
    }
    if fitted.corrected.data_vars:
        groups["sampler_posterior"] = fitted.posterior.copy(deep=True)
    if (statistics := fitted.statistics).data_vars:
        shared = [dim for dim in fitted.posterior.dims if dim in statistics.dims]
        groups["sample_stats"] = statistics.assign_coords(
            {dim: fitted.posterior[dim].values for dim in shared}
        )
    attrs = {"inference_library": "xextang", "inference_library_version": VERSION}
    return xr.DataTree.from_dict({name: group.assign_attrs(attrs) for name, group in groups.items()})
