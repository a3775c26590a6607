"""Quick estimates from the maxima alone, which give the default priors their centre and scale."""

import numpy as np
import scipy
from scipy import special

from xextang.core.errors import InputError
from xextang.likelihoods.l_moments import l_moments, location_and_scale
from xextang.likelihoods.peaks import Peaks
from xextang.likelihoods.recorded import Magnitudes
from xextang.model.crude_peaks import crude_peaks
from xextang.model.design import Design
from xextang.stations.observations import Observations
from xextang.stations.recording import stored

# The number of years at which a station's own shape counts as much as the network's.
_SHAPE_YEARS = 60
# The sampling variance of a log L-scale, times the number of years.
LOG_SCALE_NOISE = 0.8


def crude_gev(maxima: np.ndarray, fixed_xi: float | None = None, sign: float = 1.0) -> dict[str, np.ndarray]:
    """Return mu, sigma and xi at each station, by L-moments shrunk towards the network's.

    A station's own ξ is −7.859 c − 2.9554 c², where c = 2 / (3 + λ₃ / λ₂) − log 2 / log 3 (Hosking, Wallis
    and Wood, 1985). With n years it gets the weight n / (n + 60) against the network's. Its log λ₂ gets the
    weight v / (v + 0.8 / n), where v is the variance between stations that sampling does not explain.

    Every station gets values, however short its record. Minima have `sign` −1.
    """
    maxima = sign * maxima
    count = np.isfinite(maxima).sum(axis=0)
    varies = np.fmax.reduce(maxima) > np.fmin.reduce(maxima)
    if not varies.any():
        raise InputError("No station has two different maxima, so their spread is unknown. Add more years.")
    mean, scale, third = l_moments(np.sort(maxima.T))

    weights = np.where(varies & (count > 2), count, 0)
    if fixed_xi is None:
        c = 2 / (3 + np.divide(third, scale, out=np.zeros_like(scale), where=weights > 0)) - np.log(
            2
        ) / np.log(3)
        own = np.clip(-7.859 * c - 2.9554 * c**2, -0.5, 0.5)
        common = own @ weights / (weights.sum() + _SHAPE_YEARS)
        xi = common + (own - common) * weights / (weights + _SHAPE_YEARS)
    else:
        xi = np.full(len(count), fixed_xi)

    own, noise = np.log(scale[varies]), LOG_SCALE_NOISE / count[varies]
    common, signal = np.average(own, weights=count[varies]), max(own.var() - noise.mean(), 0.1**2)
    scale = np.full(len(count), np.exp(common))
    scale[varies] *= np.exp((own - common) * signal / (signal + noise))

    shape = np.where(np.abs(xi) < 1e-5, 1e-5, np.minimum(xi, 0.5))
    mu, sigma = location_and_scale(np.where(count > 0, mean, mean[count > 0].mean()), scale, shape)
    return {"mu": sign * mu, "sigma": sigma, "xi": xi}


def crude_parameters(magnitudes: Magnitudes, fixed_xi: float | None) -> dict[str, np.ndarray]:
    """Do as `crude_gev`, for the stations as they are now. Storms that many never have need their counts."""
    if isinstance(magnitudes, Peaks):
        return crude_peaks(magnitudes, fixed_xi)
    return crude_gev(magnitudes.levelled(), fixed_xi, magnitudes.sign)


def ranked_events(observations: Observations, location: Design) -> np.ndarray:
    """Return the `event_scores` of observations, with their breaks and part years allowed for."""
    comparable = observations.dataset.get(stored.COMPARABLE)
    values = observations.maxima if comparable is None else comparable.values
    return event_scores(observations.sign * values, location)


def event_scores(maxima: np.ndarray, location: Design | None = None) -> np.ndarray:
    """Return the `event` term, (year, station): Φ⁻¹((r − ½) / n) for a station's mid-rank r, 0 if missing.

    Minima are given negated. Predictions judge an event in its own year's climate, so the `location`'s
    trend is taken out first.
    """
    if location is not None and location.changes:
        maxima = maxima - _trend(maxima, location.drift)
    ranks = scipy.stats.rankdata(maxima, axis=0, nan_policy="omit")
    count = np.maximum(np.isfinite(maxima).sum(axis=0), 1)
    return np.nan_to_num(special.ndtri((ranks - 0.5) / count))


def _trend(maxima: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Return the least-squares fit of `drift`, (year, station, term), with a level for each station."""
    seen = np.isfinite(maxima)
    level = np.einsum("ys,yst->st", seen, drift) / np.maximum(seen.sum(axis=0), 1)[:, None]
    centred = (drift - level)[seen]
    norms = np.linalg.norm(centred, axis=0)
    norms[norms == 0] = 1
    return drift / norms @ np.linalg.lstsq(centred / norms, maxima[seen])[0]


def blurred(crude: dict[str, np.ndarray], vary_xi: bool) -> dict[str, np.ndarray]:
    """Return copies of the crude values, (copy, 1, station), with each parameter moved a little either way.

    As terms of the angle they then never look collinear just because crude estimates happen to agree.
    """
    mu, sigma, xi = 0.1 * np.hstack([np.eye(3), -np.eye(3)])[..., None, None]
    return {
        "mu": crude["mu"] + mu * crude["sigma"],
        "sigma": crude["sigma"] * (1 + sigma),
        "xi": crude["xi"] + 0.3 * xi * vary_xi,
    }


def crude_columns(
    design: Design, crude: dict[str, np.ndarray], maxima: np.ndarray, sign: float = 1.0
) -> np.ndarray:
    """Return a design's columns over the data, (row, term), with crude values for their features."""
    columns = []
    for index, column in enumerate(design.columns):
        values = design.history[..., index]
        if column.feature == "event":
            values = values * event_scores(sign * maxima)
        elif column.feature != "one":
            values = values * column.gev_feature(**crude, sign=sign)
        columns.append(values)
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns))
