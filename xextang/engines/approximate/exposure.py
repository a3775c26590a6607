"""Sites that stand far out from what their neighbours and covariates say: a summit, a mast, a courtyard.

A normal nugget cannot hold a few such sites among many that are alike. It would pull them to the common
level, and explain their records by a heavy tail. So both engines give each of them a wide nugget of its own.
"""

from dataclasses import replace

import numpy as np
import scipy
from scipy import special
from scipy.spatial import KDTree

from xextang.core.blas import one_blas_thread
from xextang.core.errors import InputError
from xextang.engines.approximate.integration import find_mode
from xextang.engines.approximate.magnitudes import MagnitudePart
from xextang.engines.approximate.propagation import hyperparameter_rows
from xextang.engines.approximate.smoother import Pseudo, Smoother
from xextang.engines.approximate.survey import Survey
from xextang.likelihoods.levels import SPREAD_PRECISION, Levels
from xextang.model.exposure import EXPOSED_FIELDS, Exposure
from xextang.model.hyperprior import Prior
from xextang.model.problem import FieldProblem, Problem

# A shorter record cannot tell its level from one storm, but by its months. Among fewer sites none stands out.
_FEWEST_YEARS, _FEWEST_SITES = 5, 12
# For each field, the share of exposed sites that may be so by chance; and the least departure, in sds.
_FALSE_DISCOVERIES, _LEAST_DEPARTURE = 0.15, 2.7
# That share where `nugget_by` says which sites differ, so that fewer of the others truly do.
_FALSE_BESIDE_FORMULA = 0.02
# To believe a mild departure is unsafe, so its chance counts this many times. A low σ is never believed.
_DOUBT_OF_MILD = 20
# One site can hide another, or make its neighbours seem to stand out, so they are taken in turns.
_MOST_TURNS, _NEIGHBOURS = 5, 8
# An exposed site adds to its nugget the squares of its departure, and of this share of one value's error.
_LEAST_WIDTH = 0.4


def find_exposure(problem: Problem, survey: Survey | None = None) -> Exposure:
    """Find the sites whose own μ or σ departs from what all other sites predict.

    Each site's own estimate, on the link's scale, is tested by its `Smoother.departures` under the model.
    Sites are chosen by Benjamini and Hochberg's (1995) rule. Exposure scales the spread too, so a site that
    stands out in one field is set free in both. A field whose nugget is fixed is left as it was stated.
    """
    names = [name for name in EXPOSED_FIELDS if isinstance(getattr(problem, name).process.nugget, Prior)]
    tested = np.isfinite(problem.maxima).sum(axis=0) >= _FEWEST_YEARS
    tested &= ~problem.magnitudes.is_sparse()
    start = Exposure()
    if problem.levels:
        tested[problem.levels.sites] = True
        start = _scaled_by_months(problem.levels, problem.sigma, len(tested)) if "sigma" in names else start
    if not names or tested.sum() < _FEWEST_SITES:
        return start
    with one_blas_thread():
        try:
            part = MagnitudePart(problem)
        except InputError:  # A site has too many parameters for estimates of its own.
            return start
        return _screen(part, problem, names, tested, start, survey or Survey(problem))


def _scaled_by_months(levels: Levels, sigma: FieldProblem, count: int) -> Exposure:
    """Widen σ's nugget, with no offset, where months put σ further from the neighbours' than it can hold.

    It gains the square of that departure, less its error's variance. So σ follows an unusual level, and
    such a site says little of the usual nugget.
    """
    assert isinstance(sigma.process.nugget, Prior)
    usual = sigma.process.nugget.frozen().median() / (1 if sigma.log_link else levels.parameters()[1] ** 2)
    usual = np.maximum(usual, 1e-4)  # A normal prior is cut at 0, and may have its median there.
    factors = np.ones(count)
    factors[levels.sites] = np.maximum((levels.scaling**2 - 1 / levels.table[:, SPREAD_PRECISION]) / usual, 1)
    return Exposure({"sigma": np.zeros(count)}, {"sigma": factors}) if (factors > 1).any() else Exposure()


def _screen(
    part: MagnitudePart,
    problem: Problem,
    names: list[str],
    tested: np.ndarray,
    start: Exposure,
    survey: Survey,
) -> Exposure:
    latent, (own, errors) = part.latent, survey.of(part)
    pseudo = Pseudo(*own.by_expected(part.is_sparse), part.mixing(own.x))
    smoother = Smoother(latent, pseudo, errors)
    processes = {process.name: process for process in latent.processes if process.name in names}
    evidence = {
        name: Smoother(latent, pseudo, hyperparameter_rows(part, process, pseudo, errors))
        for name, process in processes.items()
    }
    survey.modes = modes = {name: process.space.start for name, process in processes.items()}
    share = _FALSE_BESIDE_FORMULA if problem.mu.nugget_by else _FALSE_DISCOVERIES
    exposed, found = np.zeros(len(tested), bool), start
    for _ in range(_MOST_TURNS):
        offsets, factors, chances = {}, {}, []
        for name, usual in processes.items():
            process = replace(usual, nugget_factors=found.factors.get(name))
            modes[name] = find_mode(process.space, evidence[name].log_likelihood(process), modes[name])
            values = process.space.values(modes[name].point)
            (offsets[name],), (variances,) = smoother.departures(process, values)
            (nuggets,) = smoother.in_problem_order(usual.nuggets(survey.pattern, values)[None])
            least = _LEAST_WIDTH * latent.components[process.components[0]].unit
            factors[name] = 1 + (offsets[name] ** 2 + least**2) / nuggets
            severe = (problem.magnitudes.sign if name == "mu" else 1) * offsets[name] / np.sqrt(variances)
            chances.append(special.ndtr(-severe))
            chances += [_DOUBT_OF_MILD * special.ndtr(severe)] if name == "mu" else []
        new = _standing_out(np.min(chances, axis=0), tested, exposed, problem.coordinates, share)
        exposed |= new
        if exposed.any():
            found = Exposure(
                {name: np.where(exposed, offsets[name], 0.0) for name in names},
                {name: np.maximum(exposed * factors[name], start.factors.get(name, 1.0)) for name in names},
            )
        if not new.any():
            break
    return found


def _standing_out(
    chances: np.ndarray, tested: np.ndarray, known: np.ndarray, coordinates: np.ndarray, share: float
) -> np.ndarray:
    """Return the sites, not yet `known`, whose departures have a chance that is small, and locally least."""
    sure = np.zeros(len(known), bool)
    sure[tested] = scipy.stats.false_discovery_control(np.where(known, 0, chances)[tested]) <= share
    chances = np.where(tested & ~known, chances, 1)
    sure &= chances <= special.ndtr(-_LEAST_DEPARTURE)
    nearest = KDTree(coordinates).query(coordinates[sure], _NEIGHBOURS + 1)[1]
    sure[sure] = chances[sure] <= chances[nearest].min(axis=1)
    return sure
