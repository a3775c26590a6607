"""The log likelihood of a few values under each of many draws, in loops over the draws that vectorise.

The parameters are (value, sample), or have one row that all the values share.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, legendre
from numpy.typing import ArrayLike
from scipy import special

from xextang.core.compiled.fastmath import fast_exp, fast_log
from xextang.core.compiled.jit import vector_kernel
from xextang.likelihoods.recorded import Directions
from xextang.likelihoods.standard_gev import (
    MU,
    OUTSIDE,
    PER_SIGMA,
    PER_XI,
    SIGMA,
    XI,
    add_plain_value,
    complete_table,
    gumbel_value,
)

# Under this, a density may have underflowed.
_TINY = 1e-280
_MOST_NODES = 64
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _radial(u: np.ndarray) -> np.ndarray:
    """Return (1 − d Φ(−d) / φ(d)) / t², which is smooth in u = 2t − 1, where t = 1 / (1 + d / 4)."""
    t = (u + 1) / 2
    size = 4 * (1 / t - 1)
    return (1 - size * _ROOT_TWO_PI / 2 * special.erfcx(size / math.sqrt(2))) / t**2


# Beyond d = 40 the density underflows.
_RADIAL = Chebyshev.interpolate(_radial, 17, (-9 / 11, 1)).convert(kind=Polynomial).coef[::-1].copy()


def magnitudes_over_draws(
    terms: np.ndarray, values: np.ndarray, mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray
) -> np.ndarray:
    """Return each value's log likelihood, (value, sample), as `magnitude_term` gives it for maxima.

    `terms` is (term, 4): two bounds, an exposure and a weight. `values` rises, and says whose each term is.
    """
    totals = np.zeros((values[-1] + 1, mu.shape[1]))
    _add_terms(_plain(terms), values, _plain(mu), _plain(sigma), _plain(xi), totals)
    return totals


def _plain(values: ArrayLike) -> np.ndarray:
    return np.require(np.atleast_2d(values), float, ["C", "W"])


@vector_kernel
def _add_terms(
    terms: np.ndarray,
    values: np.ndarray,
    mu: np.ndarray,
    sigma: np.ndarray,
    xi: np.ndarray,
    totals: np.ndarray,
) -> None:
    count = totals.shape[1]
    table, work, positive = np.empty((PER_XI + 1, count)), np.empty((2, count)), True
    for index in range(len(terms)):
        value = values[index]
        if index == 0 or (value != values[index - 1] and len(mu) + len(sigma) + len(xi) > 3):
            for row, source in ((MU, mu), (SIGMA, sigma), (XI, xi)):
                own, target = source[value % len(source)], table[row]
                for p in range(count):
                    target[p] = own[p]
            positive = complete_table(table)
        lower, upper, exposure, weight = terms[index, 0], terms[index, 1], terms[index, 2], terms[index, 3]
        total = totals[value]
        if lower == upper or lower == -math.inf:
            add_plain_value(upper, lower == upper, exposure, weight, table, total)
        else:
            _add_interval(lower, min(upper, 1e150), exposure, weight, table, work, total)
        if not positive:
            for p in range(count):
                total[p] = total[p] if table[SIGMA, p] > 0 else OUTSIDE
    for value in range(len(totals)):
        total = totals[value]
        for p in range(count):
            total[p] = total[p] if total[p] > 1e-10 * OUTSIDE else -math.inf


@vector_kernel
def _add_interval(
    lower: float,
    upper: float,
    exposure: float,
    weight: float,
    table: np.ndarray,
    work: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add the log probability of no event above `upper`, and of at least one between the bounds."""
    mu, xi, per_xi, per_sigma = table[MU], table[XI], table[PER_XI], table[PER_SIGMA]
    for end in range(2):
        x, rates = upper if end else lower, work[end]
        for p in range(len(rates)):
            z = (x - mu[p]) * per_sigma[p]
            gumbel = gumbel_value(z, xi[p], per_xi[p])
            rates[p] = gumbel if xi[p] * z > -1 else math.copysign(700.0, z)
        for p in range(len(rates)):
            rates[p] = exposure * fast_exp(-rates[p])
    chances, above = work[0], work[1]
    for p in range(len(totals)):
        between = chances[p] - above[p]
        series = between * (1 - between * (1 / 2 - between * (1 / 6 - between / 24)))
        exact = 1 - fast_exp(-between)
        chances[p] = exact if between > 1e-3 else series
    for p in range(len(totals)):
        term = fast_log(max(chances[p], _TINY)) - above[p]
        totals[p] += weight * (term if chances[p] > _TINY else OUTSIDE)


def directions_over_draws(
    angles: Directions, east: ArrayLike, north: ArrayLike, variance: ArrayLike, correlation: ArrayLike
) -> np.ndarray:
    """Return the log likelihood of a column of angles, (angle, sample), as `direction_term` gives it.

    An arc takes Gauss–Legendre nodes enough for the narrowest draw. Where they would be too many, or a
    density underflows, `direction_term` itself serves.
    """
    radians = np.array(angles.radians[:, 0], float)
    steps = np.zeros(len(radians)) if angles.step is None else np.array(angles.step[:, 0], float)
    given = [_plain(one) for one in (east, north, variance, correlation)]
    count = max(one.shape[1] for one in given)
    x, y, tau, rho = (one if one.shape[1] == count else one.repeat(count, axis=1) for one in given)
    logs, doubtful = np.empty((len(radians), count)), np.zeros(len(radians), bool)
    fill_directions(radians, steps, x, y, tau, rho, arc_rules(bool(steps.any())), logs, doubtful)
    if doubtful.any():
        own = (one[doubtful] if len(one) > 1 else one for one in (x, y, tau, rho))
        logs[doubtful] = Directions(radians[doubtful, None], steps[doubtful, None]).log_likelihood(*own)
    return logs


@cache
def arc_rules(has_arcs: bool) -> np.ndarray:
    """Return the nodes and weights on (−1/2, 1/2) of each order, (order, 2, node)."""
    rules = np.zeros((_MOST_NODES + 1, 2, _MOST_NODES))
    for order in range(1, _MOST_NODES + 1 if has_arcs else 2):
        rules[order, :, :order] = np.divide(legendre.leggauss(order), 2)
    return rules


@vector_kernel
def fill_directions(
    radians: np.ndarray,
    steps: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    variance: np.ndarray,
    correlation: np.ndarray,
    rules: np.ndarray,
    logs: np.ndarray,
    doubtful: np.ndarray,
) -> None:
    """Fill in `logs` as `directions_over_draws` does, but for the rows that it marks as `doubtful`."""
    count = logs.shape[1]
    work, sharpness = np.empty((9, count)), 0.0
    per_east, per_north, mean_x, mean_y, behind = work[0], work[1], work[2], work[3], work[4]
    for row in range(len(radians)):
        if row == 0 or len(variance) + len(correlation) > 2:
            tau, rho = variance[row % len(variance)], correlation[row % len(correlation)]
            for p in range(count):
                over = 1 / math.sqrt(1 - rho[p] * rho[p])
                per_east[p], per_north[p] = over / math.sqrt(tau[p]), -rho[p] * over
        if row == 0 or len(east) + len(north) + len(variance) + len(correlation) > 4:
            x, y, sharpness = east[row % len(east)], north[row % len(north)], 0.0
            for p in range(count):
                mean_x[p], mean_y[p] = per_east[p] * x[p] + per_north[p] * y[p], y[p]
            for p in range(count):
                behind[p] = fast_exp(-(mean_x[p] ** 2 + mean_y[p] ** 2) / 2)
        if steps[row] > 0 and sharpness == 0:
            for p in range(count):
                stretch = (per_east[p] ** 2 + per_north[p] ** 2 + 1) / per_east[p]
                sharpness = max(sharpness, (mean_x[p] ** 2 + mean_y[p] ** 2 + 4) * (stretch**2 - 2.5))
        step, total = steps[row], logs[row]
        wanted = 4 + 3 * step + 1.3 * math.sqrt(sharpness * max(step, step * step)) if step > 0 else 1.0
        if not wanted < _MOST_NODES or math.isnan(radians[row]):
            doubtful[row] = True
            continue
        total.fill(0.0)
        for node in range(int(wanted)):
            offset, weight = rules[int(wanted), 0, node], rules[int(wanted), 1, node]
            _add_densities(radians[row] + step * offset, weight * step if step > 0 else 1.0, work, total)
        small = 0
        for p in range(count):
            small += not total[p] > _TINY
            total[p] = fast_log(total[p])
        doubtful[row] = small > 0


@vector_kernel
def _add_densities(angle: float, weight: float, work: np.ndarray, totals: np.ndarray) -> None:
    """Add the density φ(across) (φ(along) + along Φ(along)) of the whitened ray, times its Jacobian."""
    per_east, per_north, mean_x, mean_y, behind = work[0], work[1], work[2], work[3], work[4]
    along, ahead, jacobian, radial = work[5], work[6], work[7], work[8]
    sine, cosine = math.sin(angle), math.cos(angle)
    for p in range(len(totals)):
        x = per_east[p] * sine + per_north[p] * cosine
        jacobian[p] = 1 / (x * x + cosine * cosine)
        ahead[p] = (x * mean_y[p] - cosine * mean_x[p]) ** 2 * jacobian[p]
    for p in range(len(totals)):
        x = per_east[p] * sine + per_north[p] * cosine
        along[p] = (x * mean_x[p] + cosine * mean_y[p]) * math.sqrt(jacobian[p])
    for p in range(len(totals)):
        ahead[p] = _ROOT_TWO_PI * max(along[p], 0.0) * fast_exp(-ahead[p] / 2)
    for p in range(len(totals)):
        t = 1 / (1 + min(abs(along[p]), 40.0) / 4)
        u = 2 * t - 1
        even, odd = _RADIAL[1], _RADIAL[0]
        for order in range(2, len(_RADIAL), 2):
            even, odd = even * (u * u) + _RADIAL[order + 1], odd * (u * u) + _RADIAL[order]
        radial[p] = (even + u * odd) * t * t
    for p in range(len(totals)):
        totals[p] += weight / (2 * math.pi) * per_east[p] * jacobian[p] * (behind[p] * radial[p] + ahead[p])


@vector_kernel
def fill_moments(logarithms: np.ndarray, tops: np.ndarray, found: np.ndarray) -> None:
    """Fill in the logarithm of each row's mean likelihood, and the variance of its logarithms."""
    count = logarithms.shape[1]
    for row in range(len(logarithms)):
        own, top = logarithms[row], tops[row]
        likelihood = total = squares = 0.0
        for p in range(count):
            gap = own[p] - top
            likelihood += fast_exp(gap)
            total += gap
            squares += gap * gap
        found[0, row] = top + math.log(likelihood / count) if math.isfinite(top) else top
        found[1, row] = (squares - total * total / count) / (count - 1)
