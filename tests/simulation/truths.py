"""Standard Gumbel maxima on a square grid, (year, cell), of kinds that the dependence model does not hold."""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

KINDS = ("very smooth", "smooth", "stretched", "matern", "rough", "two scales", "student", "storms", "cells")


def cells(side):
    """The positions of cells that lie 25 km apart, (cell, 3)."""
    return 25.0 * np.mgrid[:side, :side, :1].reshape(3, -1).T


def maxima(kind, side, years, seed):
    rng, sites = np.random.default_rng(seed), cells(side)
    if kind in ("storms", "cells"):
        return _round_storms(sites[:, :2], {"storms": 120, "cells": 35}[kind], years, rng)
    stretched = sites * ([0.7, 1.4, 1] if kind == "stretched" else 1)
    d = cdist(stretched, stretched) / 100
    correlation = {
        "very smooth": np.exp(-((d / 6) ** 2)),
        "smooth": 1 / (1 + (d / 3) ** 2),
        "stretched": np.exp(-((d / 3) ** 2)),
        "rough": 0.6 * (1 + d) ** -1.0 + 0.4 * (d == 0),
        "two scales": 0.7 * np.exp(-((d / 8) ** 2)) + 0.3 * np.exp(-((d / 0.6) ** 2)),
    }.get(kind, (1 + d) * np.exp(-d))
    values, vectors = np.linalg.eigh(correlation)
    normal = rng.standard_normal((years, len(sites))) @ (vectors * np.sqrt(values.clip(0))).T
    if kind == "student":
        return -np.log(-np.log(stats.t.cdf(normal / np.sqrt(rng.chisquare(4, (years, 1)) / 4), 4)))
    return -np.log(-special.log_ndtr(normal))


def _round_storms(sites, radius, years, rng):
    """Smith's max-stable process: each value is that of the strongest of many bell-shaped storms."""
    low, width = -4 * radius, sites.max() + 8 * radius
    peak, arrivals = width**2 / (2 * np.pi * radius**2), np.zeros(years)
    found, going = np.full((years, len(sites)), -np.inf), np.arange(years)
    while going.size:
        arrivals[going] += rng.exponential(size=going.size)
        strength = np.log(peak / arrivals[going])
        squares = cdist(low + width * rng.random((going.size, 2)), sites, "sqeuclidean")
        found[going] = np.maximum(found[going], strength[:, None] - squares / (2 * radius**2))
        going = going[strength > found[going].min(axis=1)]
    return found
