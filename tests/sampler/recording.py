"""Ways of recording simulated data, and their likelihood from SciPy."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from xextang.likelihoods.recorded import Directions, Stretches


@dataclass(frozen=True)
class Recording:
    sign: int = 1
    step: float = 0.0  # of the magnitudes at all stations but the first
    censor: float | None = None
    part_years: bool = False
    breaks: str | None = None  # two at the first station, and one at the third
    arcs: tuple[float, ...] = ()  # the angles' steps in degrees, station by station

    def applied(self, problem):
        """Return the problem with this sign, and with exposures and stretches."""
        years, size = problem.magnitudes.values.shape
        exposure = stretches = None
        if self.part_years:
            exposure = np.resize([1.0, 0.3, 0.7, 1.0, 0.5], (years, size))
        if self.breaks:
            index = np.full((years, size), -1)
            index[:2, 0], index[2:5, 0], index[:-2, 2] = 0, 1, 2
            stretches = Stretches(
                index, np.array([0, 0, 2]), self.breaks, 0.2 if self.breaks == "factor" else 4
            )
        magnitudes = replace(problem.magnitudes, sign=self.sign, exposure=exposure, stretches=stretches)
        angle = problem.angle
        angle = angle and replace(angle, directions=self.directions(angle.directions.radians))
        return replace(problem, magnitudes=magnitudes, angle=angle)

    def draw(self, like, mu, sigma, xi, rng):
        """Return new magnitudes, with the gaps, the exposures and the stretches of `like`."""
        exposure = 1.0 if like.exposure is None else like.exposure
        gumbel = np.log(exposure) + rng.gumbel(size=like.values.shape)
        values = mu + self.sign * sigma * gumbel * special.exprel(xi * gumbel) + 0 * like.values
        lower = upper = None
        if self.step:
            half = np.where(np.arange(values.shape[1]) > 0, self.step / 2, 0.0)
            values = np.where(half > 0, np.round(values / self.step) * self.step, values)
            lower, upper = values - half, values + half
        if self.censor is not None:
            bound = np.where(half > 0, (self.censor // self.step + 0.5) * self.step, self.censor)
            low = values <= self.censor
            values = np.where(low, self.censor, values)
            lower, upper = np.where(low, -np.inf, lower), np.where(low, bound, upper)
        return replace(like, values=values, lower=lower, upper=upper)

    def directions(self, radians):
        if not self.arcs:
            return Directions(radians)
        step = np.radians(np.resize(self.arcs, radians.shape[1])) + np.zeros(radians.shape)
        rounded = np.round(radians / np.where(step > 0, step, 1)) * step
        return Directions(np.where(step > 0, rounded, radians), step)


def log_likelihood(magnitudes, mu, sigma, xi):
    """Return each value's log likelihood, or 0 where it is missing."""
    lower, upper, exposure = magnitudes.filled()
    bounds = np.sort(magnitudes.sign * np.array([lower, upper]), axis=0)
    parameters = -xi, magnitudes.sign * mu, sigma
    with np.errstate(all="ignore"):
        log_cdf = stats.genextreme.logcdf(bounds, *parameters)
        exact = (
            stats.genextreme.logpdf(bounds[0], *parameters) + np.log(exposure) + (exposure - 1) * log_cdf[0]
        )
        between = exposure * log_cdf[1] + np.log(-np.expm1(exposure * (log_cdf[0] - log_cdf[1])))
    return np.where(np.isnan(lower), 0.0, np.where(lower == upper, exact, between))
