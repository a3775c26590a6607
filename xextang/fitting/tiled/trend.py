"""The coefficients of the terms in time, which are one for the whole grid although each tile fits its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xextang.model.design import Design
from xextang.model.priors import Gaussian
from xextang.posterior.fitted import Fitted

_CHANGING = ("mu", "sigma")


def time_terms(design: Design) -> list[int]:
    """Return the columns that change from year to year."""
    yearly = design.by_year.keys() | design.by_both.keys()
    return [
        index
        for index, column in enumerate(design.columns)
        if any(yearly & set(factor.covariates) for factor, _ in column.parts)
    ]


def pivots(design: Design) -> list[list[float]]:
    """Return the coefficients, (term in time, term), by which the other terms give each one's mean year.

    A change of trend turns about that, so one in year:alt moves the coefficient of alt.
    """
    columns, terms = design.history.mean(axis=0), time_terms(design)
    norms = np.linalg.norm(columns, axis=0)
    norms[terms] = norms[norms == 0] = np.inf
    return (np.linalg.lstsq(columns / norms, columns[:, terms])[0].T / norms).tolist()


def with_shared_prior(prior: Gaussian, terms: list[int], tiles: int) -> Gaussian:
    """Return the prior with `tiles` times the variance in some terms, so that all tiles count it once."""
    if not terms:
        return prior
    mean, covariance = prior.arrays()
    carried = covariance[:, terms] @ np.linalg.solve(covariance[np.ix_(terms, terms)], covariance[terms])
    return Gaussian.of(mean, covariance + (tiles - 1) * (carried + carried.T) / 2)


class TileTrend:
    """A tile's draws of those coefficients, (draw, term), and how its fields follow them."""

    def __init__(self, fitted: Fitted) -> None:
        self.terms = {name: time_terms(fitted.designs[name]) for name in _CHANGING}
        self._fitted, draws = fitted, fitted.posterior["mu"][..., 0].size
        own = [fitted.posterior[f"{name}_beta"].values[..., at] for name, at in self.terms.items() if at]
        self.draws = np.hstack([np.empty((draws, 0)), *(values.reshape(draws, -1) for values in own)])

    def lever(self, variable: str) -> np.ndarray:
        """Return what the coefficients add to a variable of draws on its link's scale, (site, term).

        They turn a field about its value in the site's mean year, which its record holds in place. Where the
        trend varies, the site's own slope makes up for them.
        """
        name, designs = variable.removesuffix("_slope"), self._fitted.designs
        seen = np.isfinite(self._fitted.observations.maxima)
        lever = np.zeros((seen.shape[1], self.draws.shape[1]))
        if not (terms := self.terms.get(name)):
            return lever
        history, shares = designs[name].history[..., terms], seen / np.maximum(seen.sum(axis=0), 1)
        slope: Any = 0.0
        if name in designs.varying:
            time = designs.varying[name].history[:, 0, 0]
            slope = np.tensordot(time, history, 1) / (time @ time)
            history = history - time[:, None, None] * slope
        first = len(self.terms["mu"]) * (name == "sigma")
        in_last_year = history[-1] - np.einsum("ys,yst->st", shares, history)
        lever[:, first : first + len(terms)] = in_last_year if name == variable else -slope
        return lever

    def means(self) -> dict[str, list[float]]:
        """Return every column's mean over the years and the sites."""
        return {name: self._fitted.designs[name].history.mean(axis=(0, 1)).tolist() for name in self.terms}

    def anomalies(self) -> np.ndarray:
        """Return each year's mean of the sites' standard scores, without the trend and with unit variance."""
        values = np.ma.masked_invalid(self._fitted.observations.maxima)
        means = ((values - values.mean(axis=0)) / values.std(axis=0)).mean(axis=1).filled(0)
        own = [
            self._fitted.designs[name].history[..., at].mean(axis=1) for name, at in self.terms.items() if at
        ]
        columns = np.column_stack([np.ones(len(means)), *own])
        left = means - columns @ np.linalg.lstsq(columns, means)[0]
        return left / (left.std() or 1.0)


def pooled(draws: Sequence[np.ndarray], anomalies: Sequence[np.ndarray]) -> np.ndarray:
    """Return draws for the whole grid, (draw, term), from each tile's.

    With each tile's precision Pₖ they are (Σ Pₖ)⁻¹ Σ Pₖ βₖ: consensus Monte Carlo (Scott and others, 2016).
    That takes tiles as independent, but they overlap and share their weather. So the draws' variance is
    multiplied by var(Σ aₖ rₖ) / Σ aₖ², where rₖ are a tile's yearly `anomalies` and aₖ² is its share of the
    precision.
    """
    means = np.array([one.mean(axis=0) for one in draws])
    centred = np.array(draws) - means[:, None]
    if not centred.size:
        return centred[0]
    units = np.median(centred.std(axis=1), axis=0)
    units[units == 0] = 1
    centred, offsets = centred / units, (means - means.mean(axis=0)) / units
    # The two copies of a scale's coefficient make these singular.
    precisions = np.linalg.pinv(centred.mT @ centred, 1e-9, hermitian=True)
    gains = np.linalg.pinv(precisions.sum(axis=0), 1e-9, hermitian=True) @ precisions
    shares = np.sqrt(np.abs(np.trace(gains, axis1=1, axis2=2)))
    widening = np.sqrt(max(np.var(shares @ np.array(anomalies)) / (shares @ shares or 1.0), 1))
    return means.mean(axis=0) + units * np.einsum("kij,kdj->di", gains, offsets[:, None] + widening * centred)
