"""The range, nugget and smoothness of the angles within a year, from how alike two sites' angles are.

The likeness in each class of distance is compared with that of simulated records. These have the sites' own
means, gaps and rounding, and a known correlation between their latent vectors.
The likeness is the correlation of the centred unit vectors, and its misfit is taken as normal, with a
covariance from the years' influences. This is the method of simulated moments (McFadden, 1989).
"""

import numpy as np
from scipy.interpolate import CubicSpline

from xextang.dependence.pairs import Pairs
from xextang.engines.approximate.angles import AnglePart
from xextang.engines.approximate.integration import (
    LogLikelihood,
    Sizes,
    Space,
    Values,
    draw_values,
    find_mode,
)
from xextang.engines.hyperparameters import process_bounds
from xextang.likelihoods.projected_normal import colour
from xextang.processes.families import correlation
from xextang.processes.sparse.vecchia import Pattern

_CORRELATIONS = np.array([0, 0.3, 0.55, 0.75, 0.9, 0.97, 1])
_MOST_PAIRS, _SIMULATED_VALUES = 400, 6000
# Few years give the classes' covariance, so it is shrunk this far towards its diagonal.
_SHRINKAGE = 0.3
_SIMULATION_ERROR = 0.01


def draw_within_year(
    part: AnglePart, pattern: Pattern, x: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], float | None]:
    """Return draws of those that have priors, given the components x, and their effective sample size."""
    space = Space(process_bounds(part.angle.process, shares=True), sizes=Sizes(1.0, pattern.coordinates))
    pairs = Pairs.of(pattern, part.latent.seen, _MOST_PAIRS) if space.size else None
    log_likelihood = _log_likelihood(part, pairs, x, rng) if pairs else lambda _: 0.0
    values, effective = draw_values(space, log_likelihood, find_mode(space, log_likelihood), count, rng)
    return {f"angle_{name}": np.array([each[name] for each in values]) for name in space.names}, effective


def _log_likelihood(part: AnglePart, pairs: Pairs, x: np.ndarray, rng: np.random.Generator) -> LogLikelihood:
    vectors = np.exp(1j * part.directions.radians)
    across, size = (pairs.sums(each) for each in _products(vectors[:, pairs.first], vectors[:, pairs.second]))
    found = across.sum(axis=0) / size.sum(axis=0)
    influence = (across - found * size) / size.sum(axis=0)
    covariance = influence.T @ influence
    covariance = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.diag(np.diag(covariance))
    least = _SIMULATION_ERROR**2 + 0.1 / pairs.sums(pairs.common(part.latent.seen).sum(axis=0))
    whitener = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(least)))
    # Likeness falls steeply from a correlation of 1, but smoothly in this root.
    spline = CubicSpline(-np.sqrt(1 - _CORRELATIONS), _simulated(part, pairs, x, rng))

    def log_likelihood(values: Values) -> float:
        shape = correlation(
            part.angle.process.family, pairs.distances / values["range"], values["smoothness"]
        )
        latent = (1 - values["nugget"]) * pairs.sums(shape) / pairs.counts
        return -0.5 * np.square(whitener @ (found - np.diag(spline(-np.sqrt(1 - latent))))).sum()

    return log_likelihood


def _products(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the products of two records' centred unit vectors, and their mean square, (year, pair)."""
    common = ~np.isnan(first + second)
    a, b = (np.where(common, vectors, 0) for vectors in (first, second))
    a, b = ((vectors - vectors.sum(axis=0) / common.sum(axis=0)) * common for vectors in (a, b))
    return (a * b.conj()).real, (a * a.conj() + b * b.conj()).real / 2 + 1e-12


def _simulated(part: AnglePart, pairs: Pairs, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the likeness at each of the latent correlations, (correlation, class)."""
    recorded, step = part.directions.radians, part.directions.step
    copies = -(-_SIMULATED_VALUES // len(recorded))
    chosen = (
        np.linspace(pairs.starts, pairs.starts + pairs.counts, copies, endpoint=False).T.astype(int).ravel()
    )
    parameters = np.array(part.parameters(part.latent.by_year(x)))

    def unit_vectors(sites: np.ndarray, noise: np.ndarray) -> np.ndarray:
        east, north, *shape = parameters[..., sites]
        shift_east, shift_north = colour(*noise, *shape)
        vectors = north + shift_north + 1j * (east + shift_east) + 0 * recorded[:, sites]
        if step is None:
            return vectors * (1 / np.abs(vectors))
        width = np.maximum(step[:, sites], 1e-9)
        return np.exp(1j * np.round(np.angle(vectors) / width) * width)

    noise, other = rng.standard_normal((2, 2, len(recorded), len(chosen)))
    first, likeness = unit_vectors(pairs.first[chosen], noise), []
    for latent in _CORRELATIONS:
        second = unit_vectors(pairs.second[chosen], latent * noise + np.sqrt(1 - latent**2) * other)
        across, size = (each.sum(axis=0).reshape(-1, copies).sum(axis=1) for each in _products(first, second))
        likeness.append(across / size)
    return np.array(likeness)
