"""The sectors' parameters at every site, pooled over neighbouring sectors and sites.

This is expectation propagation, as for all directions. In each round, every sector's likelihood becomes a
Gaussian under its present prior. Each harmonic of those estimates is then smoothed over space, and what the
other sites say of it is the next prior. At the end, a site's sectors are updated together. Their errors are
correlated, as their yearly scores are, since one storm can set the maxima of several.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from xextang.dependence.estimates import SharedErrors, is_dependent
from xextang.dependence.pairs import Pairs
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import Peak, Sizes, Values, find_mode
from xextang.engines.approximate.latent import Component, Latent, LatentProcess
from xextang.engines.approximate.sector_records import SectorRecords
from xextang.engines.approximate.site_moments import (
    Cavities,
    Quadratics,
    Tilted,
    quotient,
    solved,
    tilt,
    times,
)
from xextang.engines.approximate.smoother import Pseudo, Smoother
from xextang.model.hyperprior import Prior
from xextang.model.problem import Process
from xextang.model.sectors import XI_SCATTER, Gaussians, Harmonics, Pooled
from xextang.processes import circle
from xextang.processes.sparse.vecchia import Pattern

ROUNDS = 2
# Moments are matched under a prior that is wider by this many of a site's own error variances. Under a narrow
# one, sites that share their storms would act as one record's maximum likelihood, whose scale is too small.
_WIDER = 2.0
_SECTORS_AT_ONCE, _POINTS, _NEIGHBOURS = 6000, 24, 12
# The network's own numbers are learnt from at most this many sites.
_MOST_LEARNT_FROM = 400
# Where the data do not say, sectors differ by this many GEV scales, and their log scales by this much.
_LEVEL_SPREAD, _SCALE_SPREAD = 1.3, 0.2
# A sector counts for at least this share of that spread's precision, which keeps its estimate within reach.
_LEAST_GAIN = 0.25
# A site with no sector data is no evidence: its errors' variance is this many times a weak sector's.
_NO_RECORD = 1e6
# The strongest sector's tail is that of all directions, so the two shapes lie at most this far apart.
_XI_SPREAD = 0.05
# Storms that sectors and sites share make the evidence on ξ look about this many times stronger than it is.
_XI_DESIGN_EFFECT = 4.0


def pool(
    records: SectorRecords, coordinates: np.ndarray, advance: Callable[[], object]
) -> tuple[Pooled, Harmonics]:
    """Fit all sites, and call `advance` after each round."""
    sites, sectors, _ = records.values.shape
    pattern, size = Pattern.of(coordinates, _NEIGHBOURS), _SECTORS_AT_ONCE // sectors
    batches = [slice(first, first + size) for first in range(0, sites, size)]
    recorded = np.asarray(records.exposure.any(axis=(1, 2)))
    doubt = np.where(recorded, 1, _NO_RECORD)[:, None]
    # The pattern's first sites are spread over the network.
    few = pattern.sites[recorded[pattern.sites]][:_MOST_LEARNT_FROM]
    own = records.first_guess()
    mean = own.peak.reshape(sites, sectors, 2).copy()
    usual = np.square([_LEVEL_SPREAD * np.exp(np.median(mean[few, :, 1])), _SCALE_SPREAD])
    smoothing = _Smoothing(pattern, _shared_errors(records, mean, pattern), mean[few], usual)
    prior, variances = mean.copy(), np.tile(9 * usual, (sites, sectors))
    offset, noise = 0.0, np.zeros_like(variances)
    for _ in range(ROUNDS):
        around = smoothing.harmonics.covariance(variances + _WIDER * noise, slice(1)).diagonal(0, 1, 2)
        evidence = np.sum(
            [
                _refit(records[b], _part(own, b, sectors), mean[b], prior[b], around[b], offset, usual)
                for b in batches
            ],
            axis=0,
        )
        slope, curvature = evidence / _XI_DESIGN_EFFECT + np.array([-offset, 1]) / _XI_SPREAD**2
        offset = float(np.clip(offset + slope / curvature, -_XI_SPREAD, _XI_SPREAD))
        errors = _error_correlation(records[few].scores(mean[few]))
        noise = np.vstack([smoothing.noise(_part(own, batch, sectors), errors) for batch in batches])
        prior, variances = smoothing.left_out(own.peak.reshape(mean.shape), noise * doubt)
        advance()

    def final(chosen: slice | np.ndarray) -> np.ndarray:
        """Set the sites' means, and return the covariance of all their sectors."""
        estimates = _part(own, chosen, sectors)
        root = circle.block_diagonal(np.linalg.cholesky(estimates.precision).reshape(-1, sectors, 2, 2))
        precision = root @ np.linalg.inv(errors) @ root.mT / doubt[chosen, None]
        pooled, alone = (
            np.linalg.inv(precision + np.linalg.inv(smoothing.harmonics.covariance(each)))
            for each in (variances[chosen], variances[chosen] + smoothing.assumed)
        )
        gaps = estimates.peak.reshape(len(root), -1) - prior[chosen].reshape(len(root), -1)
        mean[chosen] = prior[chosen] + times(pooled @ precision, gaps).reshape(-1, sectors, 2)
        # Neighbours cannot remove the part of the error that they share.
        return pooled + smoothing.shared_share * (alone - pooled)

    at_sites = Gaussians(mean, np.vstack([circle.own_blocks(final(batch)) for batch in batches]))
    usual_errors = circle.stationary(final(few).mean(axis=0))
    overlap = records[few].overlap(mean[few])
    return Pooled(at_sites, usual_errors, offset, curvature**-0.5, overlap), smoothing.harmonics


def _part(own: Quadratics, sites: slice | np.ndarray, sectors: int) -> Quadratics:
    """Return those of some sites. Of a slice, they are views."""
    return Quadratics(*(a.reshape(-1, sectors, *a.shape[1:])[sites].reshape(-1, *a.shape[1:]) for a in own))


def _refit(
    records: SectorRecords,
    own: Quadratics,
    mean: np.ndarray,
    prior: np.ndarray,
    variances: np.ndarray,
    offset: float,
    usual: np.ndarray,
) -> tuple[float, float]:
    """Refit `own` and `mean` in place, and return the slope and the curvature of the evidence in `offset`.

    Each sector has a ξ of its own, N(offset, XI_SCATTER²), which is integrated out.
    """
    count, centre = len(own.peak), mean.reshape(-1, 2)
    precision = np.repeat(1 / variances, mean.shape[1], axis=0)
    cavities = Cavities(centre, precision, precision * (prior.reshape(-1, 2) - centre), own.precision)
    widened = partial(np.pad, pad_width=[(0, 0), (0, 1)])
    with_xi = Cavities(
        widened(centre, constant_values=offset),
        widened(precision, constant_values=XI_SCATTER**-2),
        widened(cavities.slope),
        np.pad(own.precision, [(0, 0), (0, 1), (0, 1)]),
    )
    shift, covariance, share = tilt(records.likelihoods(), np.arange(count), with_xi, _POINTS)
    tilted = Tilted(shift[:, :2], covariance[:, :2, :2], share)
    own.precision[:], slope = quotient(tilted, cavities, np.diag(_LEAST_GAIN / usual))
    own.peak[:] = centre + solved(own.precision, slope)
    mean += tilted.shift.reshape(mean.shape)
    gained = max(np.sum(XI_SCATTER**2 - covariance[:, 2, 2]), 0)
    return shift[:, 2].sum() / XI_SCATTER**2, gained / XI_SCATTER**4


def _error_correlation(scores: np.ndarray) -> np.ndarray:
    """Return that of one site's whitened errors, between its sectors."""
    rows = scores.reshape(-1, 2 * scores.shape[2])
    # As if some more years had shown no dependence.
    return circle.whitened(circle.stationary(rows.T @ rows) + 10 * np.eye(rows.shape[1]))


def _shared_errors(records: SectorRecords, parameters: np.ndarray, pattern: Pattern) -> SharedErrors | None:
    """Return how a harmonic's errors correlate between sites, from the levels' scores of a few sectors."""
    some = np.s_[:, :: max(parameters.shape[1] // 3, 1)]
    chosen = SectorRecords(records.values[some], records.exact[some], records.exposure[some], records.xi)
    scores = chosen.scores(parameters[some])[..., 0].reshape(len(parameters), -1).T
    pairs = Pairs.of(pattern, seen := scores != 0)
    if pairs is None or not is_dependent(scores, seen, pairs):
        return None
    return SharedErrors.of_levels(pairs.correlations(scores, seen)[:, None, None], seen, pairs)


class _Smoothing:
    """The harmonics' processes, whose hyperparameters are refitted in each round."""

    def __init__(
        self, pattern: Pattern, shared: SharedErrors | None, guess: np.ndarray, usual: np.ndarray
    ) -> None:
        sectors, (level, scale) = guess.shape[1], (guess - guess.mean(axis=(0, 1))).reshape(-1, 2).T
        coupling = float(level @ scale / (level @ level + usual[0]))
        centre = np.tile(np.median(guess, axis=(0, 1)), (sectors, 1))
        self.harmonics = Harmonics(centre, coupling, *np.zeros((3, sectors, 2)))
        # A pattern around the compass is smooth, so its short waves are small.
        spectrum = 1 / (1 + (circle.orders(sectors) / 1.5) ** 2)
        self.assumed = np.outer(spectrum / spectrum.mean(), usual).ravel()
        self.shared_share = max(shared.nearest, 0.0) if shared else 0.0
        self._pattern, self._shared = pattern, shared
        self._rows = pattern if shared is None else Errors(pattern, shared).informative(broad=True).pattern
        self._rows = self._rows.thinned(np.arange(len(self._rows.members)), _MOST_LEARNT_FROM)
        self._modes: dict[int, Peak] = {}

    def noise(self, own: Quadratics, errors: np.ndarray) -> np.ndarray:
        """Return the variance of each harmonic's error at some sites, (site, 2 × harmonic)."""
        roots = np.linalg.inv(np.linalg.cholesky(own.precision)).mT.reshape(-1, len(errors) // 2, 2, 2)
        rows = np.linalg.inv(self.harmonics.mixing) @ circle.block_diagonal(roots)
        return (rows @ errors * rows).sum(axis=-1)

    def left_out(self, estimates: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what the other sites say of each site's parameters, and of its harmonics' variances."""
        u, sectors = self.harmonics.of(estimates), estimates.shape[1]
        kinds, variances = (2 * circle.orders(sectors)[:, None] + np.arange(2)).ravel(), np.empty_like(u)
        for kind in np.unique(kinds):
            own = np.flatnonzero(kinds == kind)
            gaps, spread, values = self._departures(kind, u[:, own], noise[:, own], self.assumed[own[0]])
            u[:, own] -= gaps.T
            variances[:, own] = np.maximum(spread.T - noise[:, own], values["nugget"])
            for name in "sill", "range", "nugget":
                getattr(self.harmonics, name).ravel()[own] = values[name]
        return self.harmonics.parameters(u), variances

    def _departures(
        self, kind: int, u: np.ndarray, noise: np.ndarray, assumed: float
    ) -> tuple[np.ndarray, np.ndarray, Values]:
        """Fit the process that one or two harmonics share, each with a mean of its own."""
        (sites, count), sizes = u.shape, Sizes(np.sqrt(assumed), self._pattern.coordinates)
        own, reach = tuple(range(count)), sizes.typical("range")
        sill, range_, nugget = (
            Prior("lognorm", (1.5,), 0.0, m) for m in (assumed / 4, reach / 4, assumed / 2)
        )
        process = LatentProcess.of("sector", own, Process("exponential", sill, range_, nugget), None, sizes)
        components = tuple(
            Component(0, np.ones(()), np.zeros(sites), np.tile(sizes.unit * row, (sites, 1)), sizes.unit)
            for row in np.eye(count)
        )
        latent = Latent(components, (process,), np.zeros(1), np.ones((1, sites), bool))
        pseudo = Pseudo(u, np.eye(count) / noise[:, None], np.eye(count))
        shared = self._shared and SharedErrors(np.eye(count), self._shared.processes * count, 0.0)
        evidence = Smoother(latent, pseudo, Errors(self._rows, shared)).log_likelihood(process)
        self._modes[kind] = mode = find_mode(process.space, evidence, self._modes.get(kind))
        values = process.space.values(mode.point)
        return *Smoother(latent, pseudo, Errors(self._pattern, None)).departures(process, values), values
