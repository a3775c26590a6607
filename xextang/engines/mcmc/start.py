"""A chain's first position: scattered, but near enough to the data for its likelihood to be finite."""

import numpy as np
from scipy import linalg

from xextang.core.errors import InputError
from xextang.engines.mcmc.adaptation import evaluate, typical_information
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.hyper import WIDTH, move_to
from xextang.engines.mcmc.records import MU, SIGMA, XI, Angles, Margins
from xextang.model.hyperprior import FAMILIES, Prior

_SHAPE_COUNTS = {"gamma": 1, "invgamma": 1, "lognorm": 1, "beta": 2, "truncnorm": 2}


def _start_block(block: np.void, variance: float, reach: float, rng: np.random.Generator) -> None:
    """Draw each hyperparameter from the middle of its prior, given the data's rough variance and extent."""
    scales = variance, reach or 1.0, variance, 1.0
    point = np.zeros(WIDTH)
    for i in range(block["count"]):
        family, lower, upper = FAMILIES[block["family"][i]], block["lower"][i], block["upper"][i]
        shapes = (block["a"][i], block["b"][i])[: _SHAPE_COUNTS.get(family, 0)]
        prior = Prior(family, shapes, block["loc"][i], block["scale"][i]).frozen()
        below, above = prior.cdf([lower, upper])
        value = prior.ppf(below + (above - below) * rng.uniform(0.25, 0.75))
        if np.isinf(upper):
            # Vague priors, such as invgamma(0.001), have their middle absurdly far from the data.
            scale = scales[block["slot"][i]]
            point[i] = np.log(np.clip(np.nan_to_num(value - lower), 1e-5 * scale, 1e3 * scale))
        elif lower < value < upper:
            point[i] = np.log((value - lower) / (upper - value))
    move_to(block, point)


def _start_proposals(proposals: np.ndarray, step: float) -> None:
    proposals["walk_root"] = step * np.eye(WIDTH)
    proposals["spread_root"] = 0.5 * np.eye(WIDTH)


def _gumbel_moments(m: Margins) -> np.ndarray:
    """Return rough μ, σ and ξ at each station, pulled towards those of all stations."""
    counts = m.observed.sum(axis=0)
    overall = m.maxima.sum() / counts.sum()
    means = np.where(counts > 0, m.maxima.sum(axis=0) / np.maximum(counts, 1), overall)
    squares = (m.observed * (m.maxima - means) ** 2).sum(axis=0)
    pooled = squares.sum() / counts.sum() or np.var(means) or 1.0
    sigma = np.sqrt((squares + 2 * pooled) / (counts + 2) * 6) / np.pi
    return np.stack([means - np.euler_gamma * sigma, sigma, np.zeros_like(sigma)])


def _process_root(m: Margins, field: int) -> np.ndarray:
    block, covariance = m.blocks[field], np.zeros_like(m.distances)
    fill_covariance(m.distances, block["kernel"], np.array(block["values"]), covariance)
    return linalg.cholesky(covariance, lower=True) if covariance[0, 0] > 0 else np.zeros_like(covariance)


def _fit_field(m: Margins, field: int, target: np.ndarray, weights: np.ndarray) -> None:
    """Put a field at its posterior mean given `target`, observed with precisions `weights`, and no trend."""
    trends = m.trends[field]
    basis = np.hstack([m.design[field, trends:].T, _process_root(m, field)])
    scaled = np.vstack([basis * np.sqrt(weights)[:, None], np.eye(basis.shape[1])])
    whitened = linalg.lstsq(
        scaled, np.r_[target * np.sqrt(weights), np.zeros(basis.shape[1])], lapack_driver="gelsy"
    )[0]
    m.position[field, trends:] = np.r_[whitened, basis @ whitened]


def start_margins(m: Margins, rng: np.random.Generator) -> None:
    _start_proposals(m.proposals, 0.3)
    m.log_step[:] = np.log(0.2)
    gev = _gumbel_moments(m)
    # A log link needs a positive start, and for ξ one near zero.
    gev[MU] = np.maximum(gev[MU], 0.1 * gev[SIGMA]) if m.log_link[MU] else gev[MU]
    gev[XI] += 0.02 * m.log_link[XI]
    counts = m.observed.sum(axis=0) + 1e-3
    information = typical_information(m, gev)
    weights = information * counts
    for field in range(3):
        _start_block(m.blocks[field], 1 / information[field].mean(), m.distances.mean(), rng)
        m.information[field, field] = weights[field]
    weights[XI] *= 100
    noise = rng.standard_normal(gev.shape) * np.sqrt(counts / (counts + 1) / weights) * 0.5
    for attempt in range(30):
        linked = np.array(
            [np.log(row) if logged else row for row, logged in zip(gev, m.log_link, strict=True)]
        )
        for field in range(3):
            _fit_field(m, field, linked[field] - m.offset[field] + noise[field] / 2**attempt, weights[field])
        if evaluate(m, m.position)[0] > -1e3 * m.observed.sum():
            m.anchor[:] = m.position[:, -len(counts) :]
            return
        gev[SIGMA] = 1.2 * (0.5 * gev[SIGMA] + 0.5 * gev[SIGMA].max())
        weights *= 2
    raise InputError(
        "No GEV parameters that the model allows can hold the data: a maximum lies outside the "
        "distribution's support, or sigma is not positive. Loosen the priors, or free what is fixed."
    )


def start_angles(a: Angles, rng: np.random.Generator) -> None:
    for block in a.blocks:
        _start_block(block, 1.0, a.distances.mean(), rng)
    _start_proposals(a.proposals, 0.2)
    a.latent[:] = np.nan_to_num(a.unit)
