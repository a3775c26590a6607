"""The widely applicable information criterion, and the ranking of models by it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xextang.assessment.log_likelihoods import log_likelihoods, log_mean_and_variance, observed, widths
from xextang.core.errors import Argument, ConvergenceWarning, InputError, warn
from xextang.engines.base import Settings
from xextang.fitting.estimate import estimate
from xextang.fitting.methods import choose_method
from xextang.fitting.request import FitRequest
from xextang.likelihoods.peaks import Peaks
from xextang.posterior.fitted import Fitted, open_fit
from xextang.posterior.latest import fit_of

_COLUMNS = ("magnitude", "angle", "total")


def waic(fit: xr.Dataset) -> pd.Series:
    """Compute the WAIC of the magnitudes, of the angles and of both. Lower is better.

    It judges a new year at the fitted stations; `cross_validate` judges new sites. An angle has its own
    density per radian, without the latent radius. Angles in one year are dependent, so it is approximate.
    A rounded or censored value has its probability in place of a density. In a fit of peaks, a
    station's storms of one year and type count as one observation.

    WAIC = −2 Σ (log E p(y | θ) − Var log p(y | θ)), over the observations (Watanabe 2010). The draws are
    those that allow for shared storms: the sampler's own understate how far a term that all stations share
    can overfit. Each engine allows for them in its own way, so rank fits with `compare`.

    Returns
    -------
    pandas.Series
        ``magnitude``, ``angle`` and ``total`` on the deviance scale, and for each of them ``*_se`` (the
        standard error, clustered by year), ``*_parameters`` (the effective number) and ``*_count`` (the
        number of observations). Those of the angle are NaN in a fit without one.
    """
    deviances, penalties = zip(*map(_pointwise, open_fit(fit).parts), strict=True)
    return _measures(
        {
            part: pd.concat([one[part] for one in deviances], axis=1, ignore_index=True)
            for part in deviances[0]
        },
        {part: sum(one[part] for one in penalties) for part in penalties[0]},
    )


def compare(fits: Mapping[str, xr.Dataset], *, part: str = "total") -> pd.DataFrame:
    """Rank fits of the same data by WAIC, best first.

    The ranking is of models, so all are judged by one engine. Where the fits' methods differ, those of MCMC
    are fitted again by the approximation, which takes seconds. ``attrs["method"]`` names the engine.

    Parameters
    ----------
    fits
        The fits, by the names to show.
    part
        ``"total"``, ``"magnitude"`` or ``"angle"``: what to rank by. The fits must share that data.

    Returns
    -------
    pandas.DataFrame
        Each fit's ``magnitude``, ``angle`` and ``total`` WAIC. Then, for `part`, its ``difference`` from the
        best, the standard error ``difference_se`` (paired, and clustered by year) and the effective number
        of ``parameters``. A difference under twice its error does not tell two models apart.
    """
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(f, xr.Dataset) for f in fits.values()):
        raise InputError('compare takes fits by name, as in compare({"plain": fit, "with alt": other_fit}).')
    opened = {name: _open(name, fit) for name, fit in fits.items()}
    parts = _shared_parts(opened, part)
    opened = _by_one_engine(opened)
    widened = all(fitted.model.shared_storms for fitted in opened.values())
    rows, deviances = {}, {}
    for name, fitted in opened.items():
        deviances[name], penalties = _pointwise(fitted, widened)
        measures = _measures(deviances[name], penalties)
        rows[name] = [*measures[list(_COLUMNS)], measures[f"{part}_parameters"]]
    table = pd.DataFrame(list(rows.values()), list(rows), [*_COLUMNS, "parameters"])
    table = table.sort_values(part, kind="stable").rename_axis("model")
    best = deviances[table.index[0]]
    errors = [_standard_error([deviances[name][key] - best[key] for key in parts]) for name in table.index]
    table.insert(len(_COLUMNS), "difference", table[part] - table[part].iloc[0])
    table.insert(len(_COLUMNS) + 1, "difference_se", errors)
    table.attrs["method"] = opened[table.index[0]].run["method"]
    return table


def _by_one_engine(fits: dict[str, Fitted]) -> dict[str, Fitted]:
    """Return fits of the same models whose draws differ by nothing but those models."""
    if all(fitted.run["method"] == "mcmc" for fitted in fits.values()):
        return fits
    storms = any(fitted.model.shared_storms for fitted in fits.values())
    models = {
        name: replace(fitted.model, shared_storms=storms)
        for name, fitted in fits.items()
        if (fitted.run["method"], fitted.model.shared_storms) != ("approximate", storms)
    }
    for name, model in models.items():
        if choose_method("auto", model, Settings(), suits_mcmc=False) == "mcmc":
            raise InputError(
                f"Only MCMC can fit {name!r}, and two engines' WAICs do not compare. Fit the others with ",
                Argument("method", "mcmc"),
                " too, or compare the models' scores at stations that are left out.",
            )
    # With one seed, the fits share most of their Monte Carlo error.
    seed = next(fitted.run["seed"] for fitted in fits.values() if fitted.run["method"] == "approximate")
    again = {}
    for name, model in models.items():
        fit = estimate(FitRequest(fits[name].observations, model, "approximate", Settings(seed=seed))).fit
        again[name] = open_fit(fit)
        if complaint := again[name].run["warning"]:
            warn(f"{name!r} was approximated for this ranking. {complaint}", category=ConvergenceWarning)
    return fits | again


def _open(name: str, fit: xr.Dataset) -> Fitted:
    try:
        (fitted := open_fit(fit_of(fit))).refuse_types("The ranking")
        return fitted
    except InputError as error:
        raise InputError(f"{name!r} cannot be compared. ", *error.args) from None


def _labelled(fitted: Fitted, values: np.ndarray) -> pd.DataFrame:
    data = fitted.observations.dataset
    years = pd.Series(data["year"].values)
    # The members of an ensemble repeat the years.
    blocks = pd.MultiIndex.from_arrays([years, years.groupby(years).cumcount()])
    return pd.DataFrame(values, blocks, data["station"].values)


def _pointwise(fitted: Fitted, widened: bool = True) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    """Return, for each part, every observation's WAIC by year and station, and the effective parameters."""
    if fitted.posterior.sizes["chain"] * fitted.posterior.sizes["draw"] < 2:
        raise InputError(
            "WAIC needs a variance over draws, and this fit has one draw. Fit with more ",
            Argument("draws"),
            ".",
        )
    deviances, penalties = {}, {}
    for part, values in observed(fitted.observations).items():
        density, penalty = np.full((2, *values.shape), np.nan)
        for years, station, block in log_likelihoods(fitted, part, widened=widened):
            density[years, station], penalty[years, station] = log_mean_and_variance(block)
        deviances[part], penalties[part] = _labelled(fitted, 2 * (penalty - density)), np.nansum(penalty)
    return deviances, penalties


def _measures(deviances: dict[str, pd.DataFrame], penalties: dict[str, float]) -> pd.Series:
    """Return what `waic` does, from `_pointwise`."""
    found = {}
    for part in (*deviances, "total"):
        keys = [key for key in deviances if part in (key, "total")]
        tables = [deviances[key] for key in keys]
        found[part], found[f"{part}_se"] = sum(table.sum().sum() for table in tables), _standard_error(tables)
        found[f"{part}_parameters"] = sum(penalties[key] for key in keys)
        found[f"{part}_count"] = sum(table.count().sum() for table in tables)
    names = [part + suffix for suffix in ("", "_se", "_parameters", "_count") for part in _COLUMNS]
    return pd.Series(found, names, dtype=float, name="waic")


def _standard_error(tables: list[pd.DataFrame]) -> float:
    """Return that of the tables' sum, clustered by year: √(n / (n − 1) × Σ eₜ²) over the n years t.

    eₜ is a year's sum of deviations from the stations' means, so that gaps add no variance.
    """
    yearly = sum((table - table.mean()).sum(axis=1) for table in tables)
    # A year without data has a sum of exactly 0, and is no cluster.
    years = max(int(np.count_nonzero(yearly)), 2)
    return float(np.sqrt(np.square(yearly).sum() * years / (years - 1)))


def _have_same_peaks(*fits: Fitted) -> bool:
    """Say whether two fits have as many peaks in each year and station, or are both of maxima."""
    one, other = (
        _labelled(fit, found.is_peak.sum(axis=2)) if isinstance(found, Peaks) else pd.DataFrame()
        for fit in fits
        for found in [fit.observations.magnitudes]
    )
    return bool(np.array_equal(*one.align(other, fill_value=0)))


def _shared_parts(fits: Mapping[str, Fitted], part: str) -> list[str]:
    """Return the parts to rank by, after checking that every fit has the same observations of them."""
    (first_name, first), *others = fits.items()
    reference = observed(first.observations, part)
    for name, fitted in others:
        data = observed(fitted.observations, part)
        if data.keys() != reference.keys():
            raise InputError(
                f"Of {first_name!r} and {name!r} only one has an angle, so they are fits of different data. "
                "Compare their magnitudes with ",
                Argument("part", "magnitude"),
                ".",
            )
        if "magnitude" in data and not _have_same_peaks(first, fitted):
            raise InputError(
                f"{first_name!r} and {name!r} are not fits of the same peaks, so their likelihoods have no "
                "common scale. Compare their scores of yearly maxima that neither has seen."
            )
        for key, values in data.items():
            one, other = _labelled(first, reference[key]).align(_labelled(fitted, values))
            unequal = np.argwhere(~np.isclose(one, other, rtol=1e-6, atol=0, equal_nan=True))
            if len(unequal):
                year, station = unequal[0]
                raise InputError(
                    f"{first_name!r} and {name!r} are fits of different data: the {key} differs at station "
                    f"{one.columns[station]!r} in {one.index[year][0]}, one of {len(unequal)} such values. "
                    "Fit the same stations and years, in the same units."
                )
            one, other = (_labelled(fit, widths(fit.observations, key)) for fit in (first, fitted))
            one, other = one.align(other, fill_value=0.0)
            if not np.allclose(one, other, rtol=1e-3, atol=0):
                raise InputError(
                    f"{first_name!r} and {name!r} take the {key}s as rounded or censored in different ways, "
                    "so their likelihoods have no common scale. Fit both with the same ",
                    Argument("rounding"),
                    " and ",
                    Argument("censor_below"),
                    ".",
                )
    return list(reference)
