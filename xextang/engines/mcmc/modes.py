"""The search for the mirror modes of models whose angle depends on the GEV fields.

Turning a field's pattern upside down and negating its coefficients gives nearly the same angles, and no
chain crosses between such modes. So short pilot chains are steered into each, then set free and scored.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from xextang.engines.mcmc.chain import Draws, State, advance, start, warmup_left
from xextang.engines.mcmc.layout import FIELDS
from xextang.likelihoods import gev, projected_normal
from xextang.model.problem import AngleProblem, Problem

_STEERED, _FREE, _SCORED = 150, 300, 300
_BATCH = 10


@dataclass(frozen=True)
class Mode:
    """A mode of the posterior, with the mean and standard deviation of the angle's coefficients in it.

    `score` is its mean log posterior density, with the fields whitened and the angles taken one by one.
    Differences in it approximate those in log posterior mass.
    """

    score: float
    beta: np.ndarray
    beta_sd: np.ndarray
    bounds: np.ndarray  # (2, term): the 95% intervals, since a coefficient can be far from normal
    position: State


def _steered(angle: AngleProblem, terms: np.ndarray, targets: np.ndarray) -> AngleProblem:
    """Return the problem with its prior conditioned on some coefficients lying close to their targets."""
    covariance = angle.beta_covariance
    noise = np.diag(1e-4 * np.minimum(np.diag(covariance)[terms], targets**2))
    gain = np.linalg.solve(covariance[np.ix_(terms, terms)] + noise, covariance[terms]).T
    mean = angle.beta_mean + gain @ (targets - angle.beta_mean[terms])
    kept = np.eye(len(mean))
    kept[:, terms] -= gain
    return replace(angle, beta_mean=mean, beta_covariance=kept @ covariance @ kept.T + gain @ noise @ gain.T)


def _log_density(problem: Problem, angle: AngleProblem, state: State, draws: Draws) -> float:
    """Return the log posterior density of the last draw, leaving out the priors of the hyperparameters."""
    last = {name: values[-1] for name, values in draws.items()}
    parameters = []
    for name in FIELDS:
        field, value = getattr(problem, name), last[name]
        if field.drift is not None and f"{name}_beta" in last:
            change = field.drift @ last[f"{name}_beta"]
            value = value * np.exp(change) if field.log_link else value + change
        parameters.append(value)
    beta = np.r_[last["east_beta"], last["north_beta"]]
    mean = [last["angle_east"], last["angle_north"]]
    for term, coefficient in zip(angle.terms, beta, strict=True):
        if term.feature == "event":
            mean[term.component] = mean[term.component] + coefficient * term.multiplier * angle.event
    shape = last.get("angle_variance", angle.variance), last.get("angle_correlation", angle.correlation)
    whitened = state["margins_position"][:, : -len(problem.distances)]
    surprise = beta - angle.beta_mean
    total = np.nansum(gev.logpdf(problem.maxima, *parameters)[~np.isnan(problem.maxima)])
    total += np.nansum(projected_normal.logpdf(angle.radians, mean[0], mean[1], *shape))
    return float(
        total - 0.5 * (np.sum(whitened**2) + surprise @ np.linalg.solve(angle.beta_covariance, surprise))
    )


def _warm_up(problem: Problem, seed: np.random.SeedSequence, sweeps: int, near: State | None) -> State:
    state = start(problem, seed, sweeps, near)
    while warmup_left(state):  # Short calls let Ctrl-C through.
        state, _ = advance(problem, state, _BATCH)
    return state


def _explore(problem: Problem, angle: AngleProblem, seed: np.random.SeedSequence, near: State | None) -> Mode:
    state = _warm_up(problem, seed, _FREE, near)
    densities, betas = [], []
    for _ in range(_SCORED // _BATCH):
        state, draws = advance(problem, state, _BATCH)
        densities.append(_log_density(problem, angle, state, draws))
        betas.append(np.hstack([draws["east_beta"], draws["north_beta"]]))
    beta = np.vstack(betas)
    bounds = np.quantile(beta, [0.025, 0.975], axis=0)
    return Mode(float(np.mean(densities)), beta.mean(axis=0), beta.std(axis=0), bounds, state)


def find_modes(problem: Problem, seed: np.random.SeedSequence) -> list[Mode]:
    """Return the distinct modes found, best first; none unless the angle's mean has GEV terms."""
    angle = problem.angle
    if angle is None or not (terms := angle.gev_terms).size:
        return []
    components = np.array([angle.terms[term].component for term in terms])
    seeds = iter(seed.spawn(7))
    found = [_explore(problem, angle, next(seeds), None)]
    for signs in list(product(*([1, -1] if component in components else [1] for component in (0, 1))))[1:]:
        targets = found[0].beta[terms] * np.array(signs)[components]
        steered = replace(problem, angle=_steered(angle, terms, targets))
        state = _warm_up(steered, next(seeds), _STEERED, None)
        found.append(_explore(problem, angle, next(seeds), state))

    modes: list[Mode] = []
    for mode in sorted(found, key=lambda mode: -mode.score):
        apart = [(mode.bounds[0] > other.bounds[1]) | (mode.bounds[1] < other.bounds[0]) for other in modes]
        if all(by_term[terms].any() for by_term in apart):
            modes.append(mode)
    return modes
