"""Draws with like hyperparameters, which share their kriging weights.

Weights are optimal, so a small change in them changes the kriging error only in the second order. Each group
takes those of its centre, and a draw's variance is that of those weights under its own sill and nugget.
"""

from typing import NamedTuple

import numpy as np

from xextang.processes.kriging.draws import ProcessDraws


class Groups(NamedTuple):
    """The draws, sorted by group."""

    ends: np.ndarray  # (group + 1,): where each group starts and ends
    order: np.ndarray  # (sample,): each sorted draw's own place
    sill: np.ndarray  # (sample,), sorted, as are the next two
    matched_sill: np.ndarray  # which keeps the draw's variogram between neighbours
    nugget: np.ndarray  # the typical one
    curves: np.ndarray  # (group, knot)
    range: np.ndarray  # (group,)
    ratio: np.ndarray  # (group,): the typical nugget over the sill
    patterns: np.ndarray  # (group, station): each station's nugget over the typical one


def grouped(process: ProcessDraws, spacing: float, most: int, tight: float) -> Groups:
    """Return at most so many groups, for stations that are typically `spacing` apart.

    There are fewer where that leaves the draws within `tight` of their centres, in the root mean square.
    """
    groups = _halved(_features(process, spacing), most, tight)
    order, sizes = np.concatenate(groups), list(map(len, groups))
    ends, nugget = np.cumsum([0, *sizes]), process.typical_nugget[order]

    def centres(values: np.ndarray) -> np.ndarray:
        return np.exp(np.add.reduceat(np.log(np.maximum(values, 1e-300)), ends[:-1]) / sizes)

    ranges, smoothness = centres(process.range[order]), centres(process.smoothness[order])
    matched = process.matched_sill(spacing, order, ranges.repeat(sizes), smoothness.repeat(sizes))
    return Groups(
        ends=ends,
        order=order,
        sill=process.sill[order].astype(float),
        matched_sill=matched,
        nugget=nugget.astype(float),
        curves=np.array([process.curve(float(value)) for value in smoothness]),
        range=ranges,
        ratio=centres(nugget / matched) * nugget.any(),
        patterns=np.array([process.nugget_pattern(group) for group in groups]),
    )


def _features(process: ProcessDraws, spacing: float) -> np.ndarray:
    """Return (sample, feature): the nugget and the variogram's shape, on scales that move weights alike."""
    near, typical, far = (
        process.sill * process.variogram(share * spacing, process.range, process.smoothness)
        for share in (0.3, 1, 4)
    )
    nugget = process.typical_nugget
    features = [np.log(nugget / typical + 0.2), np.log(typical / near), np.log(far / typical)]
    # Far from the stations, the range itself says how soon they are forgotten.
    features.append(0.4 * np.log(process.range))
    if process.nugget_design is not None and process.nugget_beta is not None:
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(process.nugget_design.T, bias=True)))
        share = np.mean(nugget / (nugget + typical))
        features += list((process.nugget_beta @ axes * np.sqrt(np.maximum(variances, 0)) * share).T)
    return np.column_stack(features)


def _halved(features: np.ndarray, most: int, tight: float) -> list[np.ndarray]:
    """Return groups of like draws: the loosest is cut at the mean of its widest feature, again and again."""

    def measured(group: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        offsets = features[group] - features[group].sum(axis=0) / len(group)
        squares = np.square(offsets).sum(axis=0)
        return squares.sum(), group, offsets[:, squares.argmax()] > 0

    if len(features) <= most:
        return list(np.arange(len(features))[:, None])
    groups = [measured(np.arange(len(features)))]
    while len(groups) < most and sum(group[0] for group in groups) > tight**2 * len(features):
        groups.sort(key=lambda group: group[0])
        _, group, above = groups.pop()
        groups += [measured(group[~above]), measured(group[above])]
    return [group for _, group, _ in groups]
