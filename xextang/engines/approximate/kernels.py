"""The compiled work on sites: the log likelihood of each site's whole record at many points."""

import math

import numpy as np

from xextang.core.compiled.dense import add
from xextang.core.compiled.fastmath import fast_exp, fast_log
from xextang.core.compiled.jit import kernel
from xextang.likelihoods.kernels import direction_term, magnitude_term
from xextang.likelihoods.over_draws import fill_directions
from xextang.likelihoods.standard_gev import (
    LOG_SIGMA,
    MU,
    OUTSIDE,
    PER_SIGMA,
    PER_XI,
    SIGMA,
    XI,
    add_plain_value,
)

#: The columns of a table of values: three that say what was recorded, how often, whether the weights differ
#: from the row before, and from there on each component's weight.
COUNT, FRESH, WEIGHTS = 3, 4, 5
_WHOLE = 32


@kernel
def _fill_parameters(
    row: np.ndarray,
    before: np.ndarray,
    targets: np.ndarray,
    offsets: np.ndarray,
    logs: np.ndarray,
    sign: float,
    points: np.ndarray,
    linked: np.ndarray,
    gev: np.ndarray,
) -> bool:
    """Complete the table `gev` at the `points`, (component, point), and say whether every σ is positive.

    `linked` keeps the four predictors and then their parameters. Those whose weights are as `before` stay.
    """
    count, positive = points.shape[1], 0
    for index in range(4):
        stale = math.isnan(before[COUNT])
        for component in range(len(targets)):
            stale |= targets[component] == index and row[WEIGHTS + component] != before[WEIGHTS + component]
        if not stale:
            continue
        values, parameters = linked[index], linked[4 + index]
        values.fill(offsets[index])
        for component in range(len(targets)):
            if targets[component] == index:
                add(row[WEIGHTS + component], points[component], values)
        if logs[index]:
            for p in range(count):
                parameters[p] = fast_exp(values[p])
        else:
            for p in range(count):
                parameters[p] = values[p]
        if index == SIGMA and not logs[SIGMA]:
            for p in range(count):
                values[p] = fast_log(parameters[p])
        if index == XI:
            for p in range(count):
                gev[XI, p], gev[PER_XI, p] = parameters[p], 1 / parameters[p]
    factor = 1.0 if logs[3] else 0.0
    for p in range(count):
        mu, effect = linked[4 + MU, p], linked[7, p]
        gev[MU, p] = sign * (mu * effect if logs[3] else mu + effect)
    for p in range(count):
        gev[SIGMA, p] = linked[4 + SIGMA, p] * (linked[7, p] if logs[3] else 1.0)
    for p in range(count):
        gev[LOG_SIGMA, p] = linked[SIGMA, p] + factor * linked[3, p]
    for p in range(count):
        gev[PER_SIGMA, p] = 1 / gev[SIGMA, p]
        positive += gev[SIGMA, p] > 0
    return positive == count


@kernel
def magnitude_records(
    table: np.ndarray,
    spans: np.ndarray,
    targets: np.ndarray,
    offsets: np.ndarray,
    logs: np.ndarray,
    sign: float,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out`, (site, point), with GEV log likelihoods. A site has the table's rows in its span.

    The predictors are μ, σ, ξ and a break's effect. `logs` says which are logarithms: that of a factor, for
    the last.
    """
    # Repeated points fill the last vectors, which spares slow scalar remainders.
    count = -(-points.shape[1] // _WHOLE) * _WHOLE
    gev, columns = np.empty((PER_XI + 1, count)), np.empty((points.shape[2], count))
    linked, totals, none = np.empty((8, count)), np.empty(count), np.full(table.shape[1], math.nan)
    mu, sigma, xi = gev[MU], gev[SIGMA], gev[XI]
    for site in range(len(points)):
        totals.fill(0.0)
        for p in range(count):
            for component in range(len(columns)):
                columns[component, p] = points[site, min(p, points.shape[1] - 1), component]
        for index in range(spans[site, 0], spans[site, 1]):
            row, before = table[index], table[index - 1] if index > spans[site, 0] else none
            if row[FRESH] and not _fill_parameters(
                row, before, targets, offsets, logs, sign, columns, linked, gev
            ):
                for p in range(count):
                    totals[p] += 0.0 if sigma[p] > 0 else math.nan
            mild, severe = (row[0], row[1]) if sign > 0 else (-row[1], -row[0])
            if mild == severe or mild == -math.inf:
                add_plain_value(severe, mild == severe, row[2], row[COUNT], gev, totals)
            else:
                for p in range(out.shape[1]):
                    totals[p] += (
                        row[COUNT] * magnitude_term(mild, severe, row[2], 1.0, mu[p], sigma[p], xi[p])[0]
                    )
        for p in range(out.shape[1]):
            out[site, p] = totals[p] if totals[p] > 0.5 * OUTSIDE else -math.inf


@kernel
def direction_records(
    table: np.ndarray,
    spans: np.ndarray,
    targets: np.ndarray,
    offsets: np.ndarray,
    limits: np.ndarray,
    rules: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `magnitude_records`, for the projected normal. `rules` are the `arc_rules`.

    The predictors are the mean's east and north, and the logs or logits of τ and ρ within their `limits`.
    """
    count, longest = points.shape[1], 0
    for site in range(len(points)):
        longest = max(longest, spans[site, 1] - spans[site, 0])
    radians, steps, doubtful = np.empty(longest), np.empty(longest), np.empty(longest, np.bool_)
    parameters, logs = np.empty((4, 1, count)), np.empty((longest, count))
    east, north, variance, correlation = parameters[0], parameters[1], parameters[2], parameters[3]
    for site in range(len(points)):
        first, totals = spans[site, 0], out[site]
        totals.fill(0.0)
        while first < spans[site, 1]:
            _fill_directed(table[first], targets, offsets, limits, points[site], parameters)
            size = 0
            while size == 0 or (first + size < spans[site, 1] and not table[first + size, FRESH]):
                radians[size], steps[size] = table[first + size, 0], table[first + size, 1]
                size += 1
            fill_directions(radians[:size], steps, east, north, variance, correlation, rules, logs, doubtful)
            for row in range(size):
                for p in range(count if doubtful[row] else 0):
                    logs[row, p] = direction_term(
                        radians[row], steps[row], east[0, p], north[0, p], variance[0, p], correlation[0, p]
                    )
                add(table[first + row, COUNT], logs[row], totals)
            first += size


@kernel
def _fill_directed(
    row: np.ndarray,
    targets: np.ndarray,
    offsets: np.ndarray,
    limits: np.ndarray,
    points: np.ndarray,
    parameters: np.ndarray,
) -> None:
    """Fill in the mean's east and north, τ and ρ at the `points`, (point, component)."""
    for index in range(4):
        values = parameters[index, 0]
        values.fill(offsets[index])
        for component in range(len(targets)):
            for p in range(len(values) if targets[component] == index else 0):
                values[p] += row[WEIGHTS + component] * points[p, component]
        if index > 1:
            lower, width = limits[index - 2, 0], limits[index - 2, 1] - limits[index - 2, 0]
            for p in range(len(values)):
                odds = fast_exp(values[p])
                values[p] = lower + (odds if math.isinf(width) else width / (1 + 1 / odds))
