"""Learning a `Blend`, by how well each year's angles are foretold from the other years'.

A whole year is left out, since neighbours share its storms. The fit's own density without a value is the
harmonic mean over draws (Gelfand, Dey and Chang 1992). Each station's shares are posterior means, under a
prior on a grid that is estimated from all stations. So one station with two winds can have both, while in a
network that needs no blend, none follows its noise.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from xextang.hazards.hazard import evenly_chosen
from xextang.likelihoods.over_draws import directions_over_draws
from xextang.likelihoods.recorded import Directions
from xextang.model.crude import ranked_events
from xextang.model.designs import Designs
from xextang.model.hyperprior import Prior
from xextang.model.parameters import COMPONENTS, hyperparameters
from xextang.model.spec import Model
from xextang.posterior.blend import NODES, BinnedAngles, Blend, Neighbours, kernel_parameters, summed
from xextang.posterior.yearly import angle_mean
from xextang.stations.observations import Observations

# Narrower kernels would follow directions that are written in steps of 20°.
_WIDTHS, _NEIGHBOURS = (10.0, 14.0, 20.0), (5, 12, 30)
# What one recorded angle may weigh, where the fit weighs 1.
_NEARBY = 1 / np.array([np.inf, 1000, 400, 200, 100, 50, 25, 10, 3])
_OWN = 1 / np.array([np.inf, 100, 50, 25, 12, 6, 3, 1.5])
# Each pair of angles enters the likelihood twice.
_TWICE = 0.5
# The log likelihood that a blend must gain, counting each storm once.
_LEAST_GAIN = 3.0
# The prior belief that a share is 0 is worth this many stations.
_DOUBT = 1.0
_MOST_COMPARED, _MOST_DENSITIES = 400, 3_000_000


class _Learned(NamedTuple):
    gain: float
    #: How many times the gain counts the same storms.
    repeats: float
    own: np.ndarray
    nearby: np.ndarray


def learn_blend(
    model: Model, designs: Designs, observations: Observations, draws: Mapping[str, np.ndarray]
) -> Blend | None:
    """Return the blend that an engine's draws, (chain, draw, ...), need. None if they do as well alone."""
    directions = observations.directions
    if not model.angle or not model.angle.blend or directions is None:
        return None
    angles, coordinates = BinnedAngles(directions), observations.coordinates
    has_angles, fitted = angles.seen.any(axis=0), _left_out(model, designs, observations, directions, draws)
    near = {count: Neighbours(coordinates, has_angles, count) for count in _NEIGHBOURS}

    def learned(width: float, count: int, sites: np.ndarray) -> _Learned:
        return _shares(angles, fitted[:, sites], sites, *near[count].of(coordinates[sites], sites), width)

    sites = np.flatnonzero(has_angles)
    some = sites[evenly_chosen(_MOST_COMPARED, len(sites))]
    width, count = max(
        product(_WIDTHS, _NEIGHBOURS), key=lambda choice: learned(choice[0], choice[1], some).gain
    )
    best, shares = learned(width, count, sites), np.zeros((2, len(coordinates)))
    shares[:, sites] = best.own, best.nearby
    return Blend(width, count, *shares) if best.gain > _LEAST_GAIN * best.repeats else None


def _left_out(
    model: Model,
    designs: Designs,
    observations: Observations,
    directions: Directions,
    draws: Mapping[str, np.ndarray],
) -> np.ndarray:
    """Return the fit's density at each angle, averaged over its arc, had that angle not been fitted."""
    radians = directions.radians
    step = np.zeros(radians.shape) if directions.step is None else directions.step
    count = int(np.clip(_MOST_DENSITIES / np.isfinite(radians).sum(), 8, 128))
    chosen = np.unravel_index(evenly_chosen(count, draws["mu"][..., 0].size), draws["mu"].shape[:2])
    few: dict[str, Any] = {k: v for k, v in hyperparameters(model).items() if not isinstance(v, Prior)}
    few |= {name: values[chosen] for name, values in draws.items() if name.startswith(("angle", *COMPONENTS))}
    events, density = ranked_events(observations, designs["mu"]), np.ones(radians.shape)
    for year, row in enumerate(radians):
        at = np.flatnonzero(~np.isnan(row))
        east, north = (angle_mean(designs, few, name, events[year, at], at).T for name in COMPONENTS)
        angles = Directions(row[at, None], step[year, at, None])
        logs = directions_over_draws(angles, east, north, few["angle_variance"], few["angle_correlation"])
        density[year, at] = logs.shape[1] / np.exp(-np.maximum(logs, -200)).sum(axis=1)
    return density / np.where(step > 0, step, 1)


def _shares(
    angles: BinnedAngles,
    fitted: np.ndarray,
    sites: np.ndarray,
    stations: np.ndarray,
    weights: np.ndarray,
    width: float,
) -> _Learned:
    """Learn v as if each site had no record, as a new site has none, and then u."""
    between = np.exp(Directions(NODES[:, None]).log_likelihood(*kernel_parameters(width)))
    smoothed = angles.spread @ between
    pairs = smoothed @ angles.spread.T
    kinds, seen, columns = angles.kinds[:, sites], angles.seen[:, sites], np.arange(len(sites))

    near_counts = summed(stations, weights, angles.counts)
    near = (near_counts @ smoothed.T)[columns, kinds]
    for station, weight in zip(stations.T, weights.T, strict=True):
        near -= weight * pairs[kinds, angles.kinds[:, station]]
    total = near_counts.sum(axis=1)
    others = np.maximum(total - summed(stations, weights, angles.seen.T.astype(float)).T, 0)
    near = np.maximum(near, 0) * seen
    gain, posterior = _pooled(_gains(fitted, near, others * seen, _NEARBY))
    nearby = (posterior * (1 - 1 / (1 + total[:, None] * _NEARBY))).sum(axis=1)

    weight = nearby / (1 - nearby) / np.maximum(total, 1e-9)
    blended, years = (fitted + weight * near) / (1 + weight * others), seen.sum(axis=0)
    own = np.maximum((angles.counts[sites] @ smoothed.T)[columns, kinds] - pairs[kinds, kinds], 0)
    more, posterior = _pooled(_TWICE * _gains(blended, own, (years - 1) * seen, _OWN))
    share = (posterior * (1 - 1 / (1 + years[:, None] * _OWN))).sum(axis=1)
    weight = share / (1 - share) / years
    each = np.log((blended + weight * own) / (1 + weight * (years - 1)) / fitted) * seen
    return _Learned(
        _TWICE * gain + more, _design_effect(each - seen * each.sum(axis=0) / years), share, nearby
    )


def _design_effect(deviations: np.ndarray) -> float:
    """Return the variance of a sum over (year, site) when clustered by year, over that when not."""
    return max(float(np.square(deviations.sum(axis=1)).sum() / (np.square(deviations).sum() + 1e-300)), 1.0)


def _gains(density: np.ndarray, kernels: np.ndarray, count: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the log likelihood that a sum of `count` kernels adds at each weight, (site, weight)."""
    ratio = kernels / density
    return np.column_stack([np.log((1 + w * ratio) / (1 + w * count)).sum(axis=0) for w in weights])


def _pooled(gains: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the marginal gain and each site's posterior over the weights, whose prior is fitted by EM."""
    likelihood, doubt = special.softmax(gains, axis=1), _DOUBT * np.eye(gains.shape[1])[0]
    prior = np.full(gains.shape[1], 1 / gains.shape[1])
    for _ in range(100):
        prior = (prior * (likelihood.T @ (1 / (likelihood @ prior))) + doubt) / (len(gains) + _DOUBT) + 1e-12
    marginal = likelihood @ prior
    gain = np.sum(np.log(marginal) + special.logsumexp(gains, axis=1))
    return float(gain), likelihood * prior / marginal[:, None]
