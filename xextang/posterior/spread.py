"""Whether the data's spread contradicts a trend in μ alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from xextang.core.errors import Argument, Part
from xextang.model.design import Design
from xextang.model.designs import Designs
from xextang.model.spec import Model
from xextang.posterior.yearly import YearlyParameters
from xextang.stations.observations import Observations

# The chances of a false alarm: that the spread follows the values as under a scale, and any other change.
_AS_A_SCALE, _OTHERWISE = 0.01, 0.001
_FEWEST_YEARS = 15
# No one value's score counts for more than so many standard deviations.
_LARGEST_SCORE = 4.0


@dataclass(frozen=True)
class Spread:
    """A sure change of the spread, along a trend that the model gives to μ alone."""

    covariate: str
    widens: bool  # as μ rises
    p_value: float
    true_zero: bool

    def in_words(self) -> str:
        """Return the evidence, and what it means for results."""
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return (
            f"The data contradicts the model, in which {self.covariate} moves mu alone: the spread "
            f"{'grows' if self.widens else 'shrinks'} as the values rise ({chance}). So the change in rare "
            "levels is misjudged."
        )

    def remedy(self) -> tuple[Part, ...]:
        """Return what to fit instead."""
        free = "add ", Argument("sigma", self.covariate), "."
        if not self.true_zero:
            return " With no true zero, ", Argument("scale"), " does not apply, so ", *free
        return " Fit ", Argument("scale", self.covariate), " in place of that trend, or ", *free


def _climates(design: Design, designs: Designs) -> list[str]:
    """Return a design's covariates that stand for the climate."""
    named = designs.climate.by_both if designs.climate else {}
    names = [*design.by_year, *(name for name in design.by_both if name in named)]
    return [name for name in names if name not in designs.weather]


def contradicting_spread(
    model: Model, designs: Designs, observations: Observations, draws: Mapping[str, np.ndarray]
) -> Spread | None:
    """Test γ = 0 in log σ = log σ₀ + γ w, where w is μ's fitted trend in units of σ, centred at each site.

    It is Rao's score test at the posterior mean. Each value's score in log σ is freed of its regression on
    the score in μ, whose trend was fitted. The sum's variance is clustered by year, since sites share storms.
    """
    names = _climates(designs["mu"], designs)
    if not names or _climates(designs["sigma"], designs) or model.mu.above is not None:
        return None
    data, yearly = observations.magnitudes, YearlyParameters.at_centre(model, designs, draws)
    mu, sigma, xi = (values[0] for values in yearly.as_recorded(data.stretches))
    slopes = data.terms(mu, sigma, xi)
    seen = ~np.isnan(data.values) & np.isfinite(slopes).all(axis=0)
    if (years := np.count_nonzero(seen.any(axis=1))) < _FEWEST_YEARS:
        return None

    def centred(values: np.ndarray) -> np.ndarray:
        values = np.where(seen, values, 0)
        return seen * (values - values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))

    information = data.information(mu[-1], sigma[-1], xi[-1])
    along = data.sign * information[:, 0, 1] / np.maximum(information[:, 0, 0], 1e-12)
    scores = sigma * (np.where(seen, slopes[2], 0) - along * np.where(seen, slopes[1], 0))
    limit = _LARGEST_SCORE * scores[seen].std()
    trend = centred((yearly.field("mu") - yearly.in_last_climate("mu"))[0] / sigma[-1])
    by_year = (trend * centred(scores.clip(-limit, limit))).sum(axis=1)
    if not by_year.any():
        return None
    # The change itself is no part of the error, and a year's own share in it would hide its error.
    shares = np.square(trend).sum(axis=1) / np.square(trend).sum()
    errors = (by_year - shares * by_year.sum()) / np.maximum(1 - shares, 1e-6)
    statistic = by_year.sum() / np.linalg.norm(errors)
    chance, true_zero = float(special.stdtr(years - 2, -abs(statistic))), observations.quantity.true_zero
    if chance > (_AS_A_SCALE if true_zero and statistic > 0 else _OTHERWISE):
        return None
    return Spread(model.shift or " + ".join(names), bool(statistic > 0), 2 * chance, true_zero)
