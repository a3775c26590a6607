"""One table of every parameter of a fit."""

import numpy as np
import pandas as pd
import xarray as xr

from xextang.engines.mcmc.diagnostics import rhat_and_ess
from xextang.posterior.result import Fitted, open_fit

_QUANTILES = {"median": 0.5, "lower_95": 0.025, "upper_95": 0.975}


def summary(fit: xr.Dataset, *, stations: bool = True) -> pd.DataFrame:
    """Tabulate each parameter's median, 95% interval and convergence.

    Parameters
    ----------
    stations
        Whether the parameters at each station follow the coefficients and hyperparameters.

    Returns
    -------
    pandas.DataFrame
        One row per parameter, named as in ``mu_beta[Intercept]``, ``mu_sill`` or ``mu[01089001]``, with
        ``median``, ``lower_95``, ``upper_95``, the bulk ``ess`` and the rank-normalised ``r_hat``.
        With ``shared_storms`` the interval carries that correction, and ``widening`` is its width over the
        sampler's own. ``ess`` and ``r_hat`` always concern the sampler's own draws.
    """
    fitted = open_fit(fit)
    reported, tables = fitted.draws(widened=True), []
    for name in _parameters(fitted, stations):
        own = fitted.posterior[name]
        labels = [f"{name}[{label}]" for label in own[own.dims[2]].values] if own.ndim > 2 else [name]
        sampled = own.values.reshape(*own.shape[:2], -1)
        quantiles = np.quantile(reported[name].reshape(-1, len(labels)), list(_QUANTILES.values()), axis=0)
        table = pd.DataFrame(quantiles.T, labels, list(_QUANTILES))
        rhat, ess = rhat_and_ess(sampled)
        table = table.assign(ess=ess, r_hat=rhat)
        if fitted.model.shared_storms:
            lower, upper = np.quantile(sampled, list(_QUANTILES.values())[1:], axis=(0, 1))
            table["widening"] = (table["upper_95"] - table["lower_95"]) / (upper - lower)
        tables.append(table)
    return pd.concat(tables).rename_axis("parameter")


def _parameters(fitted: Fitted, stations: bool) -> list[str]:
    """Return the variables to list: the network's first, then the stations', unless the model fixes them."""
    shared, local = [], []
    for key, variable in fitted.posterior.data_vars.items():
        name = str(key)
        if "station" not in variable.dims:
            shared.append(name)
        elif stations and (fitted.designs[name.removeprefix("angle_")].columns or np.ptp(variable.values)):
            local.append(name)
    return shared + local
