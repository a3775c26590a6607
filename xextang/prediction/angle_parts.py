"""The two kinds of part that the angle's predictive distribution is a mixture of. Angles are in radians."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xextang.hazards.hazard import ALL, Index
from xextang.likelihoods.over_draws import directions_over_draws
from xextang.likelihoods.recorded import Directions
from xextang.posterior.blend import NODES, kernel_parameters
from xextang.prediction.kernels.angle_density import integrate, mixture_density, sharpness
from xextang.prediction.kernels.merging import MergedDraws, Parameters, merged

# Angles around the circle for each unit of sharpness, and the most that are used.
_ANGLES_PER_SHARPNESS, _MOST_ANGLES = 8, 4096
_SITES_AT_ONCE = 32


@dataclass(frozen=True)
class ProjectedDraws:
    """The latent vector's mean at event = 0, its covariance T, and its slopes in ``event`` if it has any."""

    east: np.ndarray  # (site, sample)
    north: np.ndarray
    variance: np.ndarray  # (1, sample)
    correlation: np.ndarray
    east_event: np.ndarray | None = None  # (site, sample)
    north_event: np.ndarray | None = None
    # What several of a tile's variables need. `cached_property` would make all tiles share one lock.
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def arrays(self) -> list[np.ndarray]:
        """The fields that are given, in their order."""
        return [values for values in vars(self).values() if isinstance(values, np.ndarray)]

    def at(self, sites: Index = ALL, samples: Index = ALL) -> "ProjectedDraws":
        """Return the draws at some sites and samples."""
        rows = (values[sites] if len(values) > 1 else values for values in self.arrays)
        return ProjectedDraws(*(np.ascontiguousarray(values[:, samples]) for values in rows))

    @property
    def mixtures(self) -> list[MergedDraws]:
        """The draws, merged."""
        if "mixtures" not in self._known:
            self._known["mixtures"] = merged(self.parameters())
        return self._known["mixtures"]

    def parameters(self, event: ArrayLike | None = None) -> Parameters:
        """Return the arguments of `projected_normal`, for events of a given size or, by default, of any."""
        if self.east_event is None or self.north_event is None:
            return self.east, self.north, self.variance, self.correlation
        if event is not None:
            east, north = self.east + self.east_event * event, self.north + self.north_event * event
            return east, north, self.variance, self.correlation
        # A standard normal event adds the slopes' outer product to T.
        east_east, north_north = self.variance + self.east_event**2, 1 + self.north_event**2
        east_north = self.correlation * np.sqrt(self.variance) + self.east_event * self.north_event
        scale = np.sqrt(north_north)
        correlation = east_north / (np.sqrt(east_east) * scale)
        return self.east / scale, self.north / scale, east_east / north_north, correlation

    def log_likelihood(self, angles: Directions, event: ArrayLike | None = None) -> np.ndarray:
        """Return that of a column of angles at the one site, (angle, sample)."""
        return directions_over_draws(angles, *self.parameters(event))

    def series(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield groups of sites, and the Fourier series of their densities, (site, harmonic)."""
        for sites, parameters, weights in self.mixtures:
            wanted = np.minimum(_ANGLES_PER_SHARPNESS * sharpness(*parameters), _MOST_ANGLES)
            counts = 8 * np.ceil(wanted / 8).astype(int)
            for count in np.unique(counts):
                some = np.flatnonzero(counts == count)
                # The density is smooth and periodic, so a few values of it give its whole Fourier series.
                yield sites[some], np.fft.rfft(mixture_density(*parameters, weights, some, count))[:, :-1]

    def probabilities(self, edges: np.ndarray) -> np.ndarray:
        """Return the probability between successive edges, which span a turn: (sector, site)."""
        probabilities = np.empty((len(edges) - 1, len(self.east)))
        for sites, parameters, weights in self.mixtures:
            # Every draw's shares at every site would fill the memory.
            for first in range(0, len(sites), _SITES_AT_ONCE):
                some = slice(first, first + _SITES_AT_ONCE)
                east, north, variance, correlation, weight = (
                    values[some] if len(values) > 1 else values for values in (*parameters, weights)
                )
                shares = sector_shares((east, north, variance, correlation), edges)
                probabilities[:, sites[some]] = (shares * weight[:, None]).sum(axis=2).T
        return probabilities


@dataclass(frozen=True)
class KernelDraws:
    """Kernels at the `NODES`, `width` degrees wide, which are the same in every draw and for every event."""

    weights: np.ndarray  # (site, node), which sum to 1
    width: float
    count: np.ndarray  # (site,): how many independent angles the weights are worth

    @property
    def arrays(self) -> list[np.ndarray]:
        """The fields along the sites."""
        return [self.weights, self.count]

    def at(self, sites: Index = ALL, samples: Index = ALL) -> "KernelDraws":
        """Return the kernels at some sites."""
        return KernelDraws(self.weights[sites], self.width, self.count[sites])

    def log_likelihood(self, angles: Directions, event: ArrayLike | None = None) -> np.ndarray:
        """Return that of a column of angles at the one site, (angle, 1)."""
        each = directions_over_draws(angles, *kernel_parameters(self.width))
        return special.logsumexp(each, axis=1, b=self.weights, keepdims=True)

    def resampled(self, angles: Directions, samples: int) -> np.ndarray:
        """Do as `log_likelihood` with the Dirichlet weights of a Bayesian bootstrap, (angle, sample)."""
        weights = np.random.default_rng(0).dirichlet(self.count[0] * self.weights[0] + 1e-9, samples)
        return np.log(np.exp(angles.log_likelihood(*kernel_parameters(self.width))) @ weights.T)

    def series(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield all sites, and the Fourier series of their densities, (site, harmonic)."""
        one = np.exp(
            Directions(NODES).log_likelihood(*(values[0, 0] for values in kernel_parameters(self.width)))
        )
        yield np.arange(len(self.weights)), (np.fft.rfft(self.weights) * np.fft.rfft(one))[:, :-1]

    def probabilities(self, edges: np.ndarray) -> np.ndarray:
        """Return the probability between successive edges, which span a turn: (sector, site)."""
        return sector_shares(kernel_parameters(self.width), edges)[0] @ self.weights.T


def sector_shares(parameters: Parameters, edges: np.ndarray) -> np.ndarray:
    """Return each draw's probability between successive edges, which span a turn: (site, sector, sample)."""
    widths = np.diff(edges)
    wanted = np.minimum(sharpness(*parameters), _MOST_ANGLES / _ANGLES_PER_SHARPNESS) * widths.max()
    orders = 2 + np.ceil(0.75 * wanted).astype(int)
    shares = np.zeros((len(orders), len(widths), parameters[0].shape[1]))
    # One evaluation serves two opposite angles, so of an even number of equal sectors half will do.
    count = len(widths) // 2 if len(widths) % 2 == 0 and np.ptp(widths) < 1e-12 else len(widths)
    for order in set(orders.tolist()):
        nodes, weights = _gauss_legendre(order)
        angles = edges[:count, None] + widths[:count, None] * nodes
        integrate(*parameters, np.flatnonzero(orders == order), angles, widths[:, None] * weights, shares)
    return shares


@cache
def _gauss_legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = special.roots_legendre(order)
    return (nodes + 1) / 2, weights / 2
