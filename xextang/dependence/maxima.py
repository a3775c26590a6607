"""How the maxima of one year depend on each other, estimated after the margins.

With three independent unit Fréchet fields, w the `weight` and s the `storm_weight`, the maximum is
    Z = max(s Storms, (1 − s) w Broad, (1 − s) (1 − w) Local),
a max-mixture as in Wadsworth and Tawn (2012). Broad and Local have Gaussian copulas, which correlate at
exp(−(distance / range) ** smoothness), so most years are patchy and a few are extreme over a wide region.
Their sites become independent at the rarest values. Those of Storms, from `round_storms`, stay dependent.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from xextang.core.errors import InputError
from xextang.dependence.kernels import gaussian_copula, raise_to_field, scores_of_rates
from xextang.dependence.pairs import Pairs
from xextang.dependence.round_storms import storm_copula, storm_rates
from xextang.processes.sparse.fields import FieldSampler
from xextang.processes.sparse.vecchia import Pattern

# The probabilities that cut a maximum's range into classes.
_CUTS = np.array([0.25, 0.5, 0.75, 0.9, 0.96])
# A weak normal penalty on the unbounded parameters, which settles those that the data leaves open.
_CENTRE = np.array([-1.5, 1.5, -1.0, -1.0, 0.0, 0.0, -1.0, 0.0])
_SPREAD = np.array([3.0, 2.0, 2.0, 3.0, 2.0, 2.0, 3.0, 2.0])
# The likelihood has several peaks, so the search also starts from smooth fields, and from small storms.
_STARTS = (_CENTRE, [0, 1, 0, -4, 3, 3, -3, 0], [-1.5, 1.5, -1, -1, 0, 0, 2, -1.5])
# A larger network tells no more, since its pairs are thinned.
_MOST_STATIONS = 1000
# The limit of an unbounded parameter, and the gain in log likelihood at which a climb ends.
_LIMIT, _SETTLED = 8, 0.003


@dataclass(frozen=True)
class Dependence:
    """The three fields. The local one has a nugget, as a share. A smoothness lies between 0 and 2."""

    weight: float
    broad_range: float
    local_range: float
    local_nugget: float
    broad_smoothness: float = 1.0
    local_smoothness: float = 1.0
    storm_weight: float = 0.0
    storm_radius: float = 1.0

    def _broad(self, distances: np.ndarray) -> np.ndarray:
        return np.exp(-((distances / self.broad_range) ** self.broad_smoothness))

    def _local(self, distances: np.ndarray) -> np.ndarray:
        return np.exp(-((distances / self.local_range) ** self.local_smoothness))

    def gumbel(
        self, sampler: FieldSampler, years: int, rng: np.random.Generator, *, mirrored: bool = False
    ) -> np.ndarray:
        """Return synthetic maxima on the standard Gumbel scale, (site, year).

        If `mirrored`, the second half of the years takes the first's Gaussian fields with the other sign.
        Such antithetic years estimate a probability at least as well as independent ones, but are no series.
        """
        drawn, calm = -(-years // 2) if mirrored else years, 1 - self.storm_weight
        broad = sampler.draw(self._broad, 0.0, drawn, rng)
        local = sampler.draw(self._local, self.local_nugget, drawn, rng)
        if self.storm_weight:
            rates = storm_rates(sampler.sites, self.storm_radius, years, rng)
            gumbel = scores_of_rates(rates, float(self.storm_weight))
        else:
            gumbel = np.full((len(broad), years), -np.inf)
        raise_to_field(gumbel, broad, calm * self.weight)
        raise_to_field(gumbel, local, calm * (1 - self.weight))
        return gumbel

    def pair_cdf(self, probabilities: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return the copula of two sites, (distance, probability, probability)."""
        broad, local = self._broad(distances), (1 - self.local_nugget) * self._local(distances)
        calm = probabilities ** (1 - self.storm_weight)
        both = gaussian_copula(calm**self.weight, broad) * gaussian_copula(calm ** (1 - self.weight), local)
        if not self.storm_weight:
            return both
        return both * storm_copula(probabilities**self.storm_weight, distances / self.storm_radius)


class PairCounts:
    """How often two stations' maxima fell in each two classes, by year and by class of distance."""

    def __init__(self, gumbel: np.ndarray, coordinates: np.ndarray, *, exact: bool = True) -> None:
        """Count maxima on the standard Gumbel scale, (year, station), where NaN is missing.

        Values that are not `exact` pile up, so their classes take the probabilities that are seen.
        """
        present = ~np.isnan(gumbel)
        pairs = Pairs.of(Pattern.of(coordinates), present)
        if pairs is None or not pairs.distances.any():
            raise InputError(
                "No two stations at different positions have three years in common, so the dependence "
                "between sites is unknown. Fit stations whose records overlap."
            )
        self._distances = pairs.sums(pairs.distances) / pairs.counts
        # About the median distance between two stations, which sets the scale of the ranges.
        radius = np.median(np.linalg.norm(coordinates - np.median(coordinates, axis=0), axis=1))
        self._typical = float(np.sqrt(2) * radius or pairs.distances.max())
        classes, size = np.searchsorted(-np.log(-np.log(_CUTS)), gumbel), len(_CUTS) + 1
        seen = np.mean(classes[present][:, None] <= np.arange(len(_CUTS)), axis=0)
        self._cuts = _CUTS if exact else seen.clip(1e-3, 1 - 1e-3)
        cells = np.where(pairs.common(present), classes[:, pairs.first] * size + classes[:, pairs.second], -1)
        tables = np.stack([pairs.sums(cells == cell) for cell in range(size**2)], axis=-1)
        # Near pairs are few and say the most, so a class counts as the square root of its size. In all,
        # a year counts as one pair for each two stations, since the pairs repeat the same values.
        roots = np.sqrt(pairs.counts)
        weights = min(len(coordinates), _MOST_STATIONS) / 2 / roots / roots.sum()
        self._tables = (tables * weights[:, None]).reshape(len(gumbel), -1, size, size)
        peaks = (self._maximise(self._tables.sum(axis=0), np.array(start, float)) for start in _STARTS)
        self._best = min(peaks, key=lambda peak: peak.cost).x

    def estimate(self) -> Dependence:
        """Return the dependence with the highest pairwise likelihood, Σ count × log(probability).

        The sum is over the cells of each table. See Padoan, Ribatet and Sisson (2010, JASA 105).
        """
        return self._dependence(self._best)

    def resample(self, rng: np.random.Generator) -> Dependence:
        """Return the estimate from years with random weights: one draw of the Bayesian bootstrap."""
        table = np.tensordot(rng.exponential(size=len(self._tables)), self._tables, 1)
        return self._dependence(self._maximise(table, self._best).x)

    def _dependence(self, free: np.ndarray) -> Dependence:
        weight, _, _, nugget, broad_half, local_half, storms, _ = special.expit(free).tolist()
        broad, local, radius = (self._typical * np.exp(free[[1, 2, 7]])).tolist()
        return Dependence(weight, broad, local, nugget, 2 * broad_half, 2 * local_half, storms, radius)

    def _maximise(self, table: np.ndarray, start: np.ndarray) -> optimize.OptimizeResult:
        """Climb by Gauss-Newton steps on the deviance residuals, whose least squares are the peak."""
        # A class's edge at probability 0 has a copula of 0, and that at 1 has the other's probability.
        cdf = np.zeros((len(table), len(_CUTS) + 2, len(_CUTS) + 2))
        cdf[:, -1, 1:] = cdf[:, 1:, -1] = [*self._cuts, 1]
        totals, upper = table.sum(axis=(1, 2))[:, None], (slice(None), *np.triu_indices(len(_CUTS) + 1))
        # The copula is symmetric, so a cell is pooled with its mirror image.
        times = 2 - np.eye(len(_CUTS) + 1)[upper[1:]]
        seen = (table + table.mT)[upper] * times / 2

        def residuals(free: np.ndarray) -> np.ndarray:
            cdf[:, 1:-1, 1:-1] = self._dependence(free).pair_cdf(self._cuts, self._distances)
            rows = cdf[:, 1:] - cdf[:, :-1]
            expected = (np.maximum((rows[..., 1:] - rows[..., :-1])[upper], 0) + 1e-6) * (totals * times)
            deviances = np.sqrt(2 * np.maximum(special.kl_div(seen, expected), 0))
            return np.append(np.copysign(deviances, expected - seen), (free - _CENTRE) / _SPREAD)

        share = _SETTLED / max(np.square(residuals(start)).sum() / 2, 1)
        return optimize.least_squares(residuals, start, bounds=(-_LIMIT, _LIMIT), x_scale=_SPREAD, ftol=share)
