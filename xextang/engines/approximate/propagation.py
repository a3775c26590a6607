"""Expectation propagation (Minka, 2001): each site's likelihood is replaced by a Gaussian, in rounds.

Each site is first fitted alone. Then each round
1. finds the peak of each process's hyperparameters, given the Gaussians;
2. smooths the Gaussians, which gives the posterior mean x and each site's cavity: what all other sites say of
   it, with its components taken as independent;
3. gives each site the Gaussian that matches the mean and covariance of cavity × likelihood.
The rounds, 3 to 20, end when x moves by under 0.06 standard deviations. The safeguards are our own:
- Damping: an update is taken in full at first, and 0.7 times as far after each round in which x moved more
  than in the one before, down to 0.3.
- A floor: a site's precision is at least 0.03 of its expected information in every direction, and a component
  on which none of its values depends gets no information from sampling noise (`_refit`).
- Where sites share storms or are many, the expected information serves as the precision and only the mean is
  matched (`_matched_mean`). The peak then stays within a standard error of the site's own estimate (`_near`).
  A site with hardly any peaks, or mostly censored values, has no such estimate, and keeps its own curvature
  if that is higher.
- A cavity has a least variance, and the expected information has a small ridge (`_summed`).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xextang.dependence.estimates import SharedErrors
from xextang.engines.approximate import tasks
from xextang.engines.approximate.conditional import GaussianPosterior
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import Peak
from xextang.engines.approximate.latent import Latent, LatentProcess, ModelPart
from xextang.engines.approximate.scores import find_shared_errors
from xextang.engines.approximate.site_moments import (
    Cavities,
    Quadratics,
    Tilted,
    at_least,
    quotient,
    solved,
    times,
)
from xextang.engines.approximate.smoother import Pseudo, Smoother, left_out_variances

MOST_ROUNDS, _FEWEST_ROUNDS = 20, 3
# The rounds end when the posterior mean moves by less than this many standard deviations.
_SETTLED = 0.06
# In no direction does a site count for less than this share of its expected information.
_LEAST_INFORMATION = 0.03
# In a component's own units: the precision that stands for none, and the narrowest cavity.
_NO_PRECISION, _LEAST_VARIANCE = 1e-6, 1e-4
# A short record can hardly tell its level from its trend. This share on the diagonal keeps them apart.
_RIDGE = 1e-3
# A pattern shows if its sill, or the estimates' variance, is so many times a site's error variance.
_VISIBLE, _PLAIN_TO_SEE = 0.75, 2.0
# Weights allow for errors that correlate this much, where sites' variances are alike within this factor.
_SMOOTH_ERRORS, _ALIKE = 0.5, 1.3
# How far a site's peak may move from its own estimate, in standard errors.
_FURTHEST = 1.0
_SITES_PER_TASK, _MOST_TASKS = 250, 32
_MANY_SITES, _FEW_SPARSE = 400, 0.05


@dataclass(frozen=True)
class Propagated:
    """The sites' Gaussians, and how the rounds went."""

    pseudo: Pseudo
    shared: SharedErrors | None
    evidence: list[tasks.Evidence]
    mean: np.ndarray  # (station, component)
    modes: list[Peak]
    rounds: int
    change: float  # of the mean in the last round, in standard deviations
    shares: np.ndarray  # (station,): see `Tilted.share`


class OwnEstimates(NamedTuple):
    """What each site's record says alone, under a wide prior."""

    x: np.ndarray  # (station, component): the posterior mean
    sites: Quadratics
    tilted: Tilted
    expected: np.ndarray  # the expected information
    shared: SharedErrors | None

    def by_expected(self, is_sparse: np.ndarray) -> Quadratics:
        """Return Gaussians with the expected information and the sites' slope at x, but at sparse sites."""
        estimate = self.x + solved(self.expected, self.sites.slope(self.x))
        return _either(is_sparse, self.sites, Quadratics(estimate, self.expected))


def _either(chosen: np.ndarray, one: Quadratics, other: Quadratics) -> Quadratics:
    return Quadratics(
        np.where(chosen[:, None], one.peak, other.peak),
        np.where(chosen[:, None, None], one.precision, other.precision),
    )


def _summed(latent: Latent, information: np.ndarray) -> np.ndarray:
    """Return the information of whole records in the components, from that of one value in the predictors."""
    total = information[:, latent.targets[:, None], latent.targets] * latent.weight_products
    total = total + latent.other_information
    return total * (1 + _RIDGE * np.eye(total.shape[1])) + np.diag(_NO_PRECISION / latent.units**2)


def own_estimates(part: ModelPart, run: tasks.Runner) -> OwnEstimates:
    """Fit each site alone, and find how the errors correlate."""
    x, variances = part.start()
    expected = _summed(part.latent, part.information(x))
    sites, tilted = _refit(part, run, 0, Quadratics(x, expected), x, variances, expected)
    start, x = x, x + tilted.shift
    expected = _summed(part.latent, part.information(np.where(part.is_sparse[:, None], start, x)))
    shared = find_shared_errors(part, run.work.pattern, x, expected) if part.shares_errors else None
    return OwnEstimates(x, sites, tilted, expected, shared)


def propagate(
    part: ModelPart, run: tasks.Runner, share: float, own: OwnEstimates | None, peaks: Mapping[str, Peak]
) -> Propagated:
    """Run the rounds, which take `share` of the progress bar, from any `own` estimates and `peaks`."""
    latent, pattern = part.latent, run.work.pattern
    x, sites, tilted, expected, shared = own = own or own_estimates(part, run)
    run.bar.update(share / 5)
    average = _summed(latent, part.information(x).mean(axis=0)[None])
    working = _working_precision(part, shared, own.by_expected(part.is_sparse).precision, average)
    # Chance in the sites' own curvatures would make shared errors look rough, and among many sites it would
    # pass for a nugget. So the expected ones serve.
    are_many = len(x) > _MANY_SITES and part.is_sparse.mean() < _FEW_SPARSE
    by_expected = (shared is not None or are_many) and part.knows_information
    weighed = own.by_expected(part.is_sparse) if by_expected else sites
    errors, pseudo = (
        run.work.errors(part.name, shared),
        Pseudo(weighed.peak, weighed.precision, part.mixing(x)),
    )
    rows = [hyperparameter_rows(part, process, pseudo, errors) for process in latent.processes]
    independent = errors.independent(latent.seen.sum()).min() if shared else np.inf
    errors = Errors(pattern, None) if working is None else errors
    modes: list[Peak] = [peaks.get(process.name, process.space.start) for process in latent.processes]
    own_estimate = weighed.peak
    change, pace, left = np.inf, 1.0, 0.8 * share
    for rounds in range(1, MOST_ROUNDS + 1):
        pseudo = Pseudo(weighed.peak, weighed.precision, part.mixing(x), working)
        evidence = [tasks.Evidence(part.name, index, pseudo, each) for index, each in enumerate(rows)]
        modes = run([partial(tasks.climb, *pair) for pair in zip(evidence, modes, strict=True)], 0)
        values = [
            process.space.values(mode.point) for process, mode in zip(latent.processes, modes, strict=True)
        ]
        smoother = Smoother(latent, pseudo, errors)
        coefficients, fields, _ = GaussianPosterior(smoother, values).mean()
        last, x = x, latent.combined(coefficients, fields)[..., 0].T
        variances = np.maximum(left_out_variances(smoother, values), _LEAST_VARIANCE * latent.units**2)
        spread = np.linalg.inv(weighed.precision + np.eye(x.shape[1]) / variances[:, None]).diagonal(0, 1, 2)
        before, change = change, float(np.sqrt(np.mean(np.square(x - last) / spread, axis=0).max()))
        if rounds == MOST_ROUNDS or (change < _SETTLED and rounds >= _FEWEST_ROUNDS):
            break
        pace = max(pace * 0.7, 0.3) if change > before else pace
        expected = _summed(latent, part.information(x, independent))
        new, tilted = _refit(part, run, left / 3, sites, x, variances, expected)
        left *= 2 / 3
        precision = pace * new.precision + (1 - pace) * sites.precision
        slope = pace * new.slope(x) + (1 - pace) * sites.slope(x)
        sites = Quadratics(x + solved(precision, slope), precision)
        if by_expected:
            matched = _near(_matched_mean(weighed.peak, expected, new, x, variances, pace), own_estimate)
            sites, weighed = (_either(part.is_sparse, sites, other) for other in (new, matched))
        else:
            weighed = sites
    run.bar.update(left)
    return Propagated(pseudo, shared, evidence, x, modes, rounds, change, tilted.share)


def _working_precision(
    part: ModelPart, shared: SharedErrors | None, expected: np.ndarray, average: np.ndarray
) -> np.ndarray | None:
    """Return the precisions for weights that allow for shared errors, or None if those would not pay.

    Such weights read signal in small differences between neighbours. If errors differed in size, they would
    read a network-wide error in any pattern that follows that size, as μ's follows σ's. So they take all
    sites as alike, which suits only records that are.
    """
    if shared is None or not part.knows_information or shared.nearest < _SMOOTH_ERRORS:
        return None
    present = part.latent.seen.any(axis=0)
    variances = np.linalg.inv(expected).diagonal(0, 1, 2)[:, part.latent.levels]
    # A size that has units differs between sites, even where their records are alike.
    usual = np.abs(np.log(variances / np.median(variances[present], axis=0))) < np.log(_ALIKE)
    usual = usual[:, usual.sum(axis=0).argmax()] & ~part.is_sparse
    return np.where(usual[:, None, None], average, expected) if usual[present].mean() > 0.9 else None


def hyperparameter_rows(part: ModelPart, process: LatentProcess, pseudo: Pseudo, errors: Errors) -> Errors:
    """Return the errors at the sites that inform a process's hyperparameters.

    They are far apart if its pattern can show above the errors: by its prior, or as the estimates do.
    """
    index, sill = process.components[0], process.space.values(process.space.start.point)["sill"]
    component, precision = part.latent.components[index], pseudo.precision[:, index, index]
    weights = np.sqrt(precision)
    values, design = weights * (pseudo.values[:, index] - component.mean), weights[:, None] * component.design
    left = values - design @ np.linalg.lstsq(design, values)[0]
    shows = sill * np.median(precision) > _VISIBLE or np.mean(np.square(left)) > _PLAIN_TO_SEE
    return errors.informative(bool(shows))


def _refit(
    part: ModelPart,
    run: tasks.Runner,
    share: float,
    sites: Quadratics,
    x: np.ndarray,
    variances: np.ndarray,
    expected: np.ndarray,
) -> tuple[Quadratics, Tilted]:
    """Return the Gaussians that give each cavity the same moments as the site's likelihood does."""
    size, cavities = x.shape[1], Cavities(x, 1 / variances, -sites.slope(x), sites.precision)
    blocks = np.array_split(np.arange(len(x)), min(-(-len(x) // _SITES_PER_TASK), _MOST_TASKS))
    # Among many sites, the errors of a small sample average out.
    points = max(64 if len(x) <= 300 else 32, 2 * size * (size + 1))
    jobs = [
        partial(tasks.tilt_sites, part.name, b, Cavities(*(a[b] for a in cavities)), points) for b in blocks
    ]
    tilted = Tilted(*map(np.concatenate, zip(*run(jobs, share), strict=True)))
    # With less, a sparse site's peak would lie far off, and pass for a rough field.
    least = np.where(part.is_sparse, 1.0, _LEAST_INFORMATION)[:, None, None]
    precision, slope = quotient(tilted, cavities, least * expected)
    # Sampling noise must not pass for information on a component that no value of the site depends on.
    blind = expected.diagonal(0, 1, 2) < 2 * _NO_PRECISION / part.latent.units**2
    precision = np.where(blind[:, None] | blind[..., None], expected, precision)
    slope = np.where(blind, 0.0, slope)
    return Quadratics(x + solved(precision, slope), precision), tilted


def _matched_mean(
    peak: np.ndarray, expected: np.ndarray, own: Quadratics, x: np.ndarray, variances: np.ndarray, pace: float
) -> Quadratics:
    """Return Gaussians of the `expected` precision, moved from `peak` towards the slope of the sites' `own`.

    A site whose own curvature is higher moves less, or it would overshoot.
    """
    cavity = np.eye(x.shape[1]) / variances[:, None]
    missing = own.slope(x) - Quadratics(peak, expected).slope(x)
    step = times(cavity + expected, solved(cavity + at_least(own.precision, expected), missing))
    return Quadratics(peak + pace * solved(expected, step), expected)


def _near(sites: Quadratics, estimate: np.ndarray) -> Quadratics:
    """Return the Gaussians, with each peak's distance d from its site's own estimate cut to d / √(1 + d²).

    d is in standard errors. A GEV's slope has no bound, so one value near the end of the support could
    otherwise move a peak without limit.
    """
    distance = np.sqrt(((sites.peak - estimate) * sites.slope(estimate)).sum(axis=1, keepdims=True))
    kept = _FURTHEST / np.hypot(distance, _FURTHEST)
    return Quadratics(estimate + kept * (sites.peak - estimate), sites.precision)
