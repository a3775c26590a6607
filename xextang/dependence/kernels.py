"""The compiled loops of the max-mixture: its values, and its Gaussian copulas."""

import math

import numpy as np
from scipy import special

from xextang.core.compiled.fastmath import fast_exp, fast_log
from xextang.core.compiled.jit import kernel, vector_kernel

# The Gumbel scores of normal ones, which straight lines between these knots give to a millionth.
_REACH, _KNOTS_PER_UNIT = 8, 400
_GUMBELS = -np.log(-special.log_ndtr(np.linspace(-_REACH, _REACH, 2 * _REACH * _KNOTS_PER_UNIT + 1)))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def raise_to_field(gumbel: np.ndarray, field: np.ndarray, weight: float) -> None:
    """Raise scores, (site, year), to those of `weight` times a normal field's unit Fréchet values.

    The years beyond the field's take its first ones again, with the other sign.
    """
    _raise(gumbel, field, math.log(weight) if weight else -math.inf, _GUMBELS)


@kernel
def _raise(gumbel: np.ndarray, field: np.ndarray, shift: float, table: np.ndarray) -> None:
    scores = np.empty(gumbel.shape[1])
    for site in range(len(gumbel)):
        for start in range(0, len(scores), field.shape[1]):
            step = -_KNOTS_PER_UNIT if start else _KNOTS_PER_UNIT
            row = scores[start:]
            for year in range(min(len(row), field.shape[1])):
                place = min(max(field[site, year] * step + _REACH * _KNOTS_PER_UNIT, 0.0), len(table) - 2.0)
                knot = np.uint32(place)
                low = table[knot]
                row[year] = low + (place - knot) * (table[knot + np.uint32(1)] - low)
        for year in range(len(scores)):
            gumbel[site, year] = max(gumbel[site, year], scores[year] + shift)


@kernel
def scores_of_rates(rates: np.ndarray, weight: float) -> np.ndarray:
    """Return the Gumbel scores of `weight` times the Fréchet values 1 / `rates`."""
    gumbel, shift = np.empty(rates.shape), math.log(weight)
    for site in range(len(rates)):
        for year in range(rates.shape[1]):
            gumbel[site, year] = shift - fast_log(np.float64(rates[site, year]))
    return gumbel


def gaussian_copula(probabilities: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Return the copula, (correlation, probability, probability).

    It is u v + ∫₀^ρ φ₂(Φ⁻¹(u), Φ⁻¹(v); r) dr, where φ₂ is the bivariate normal density (Plackett, 1954).
    """
    ends, copula = (
        np.arcsin(correlations),
        np.empty((len(correlations), len(probabilities), len(probabilities))),
    )
    sines = np.sin(np.outer((_NODES + 1) / 2, ends))
    _fill_copula(probabilities, special.ndtri(probabilities), ends, sines, _WEIGHTS, copula)
    return copula


@vector_kernel
def _fill_copula(
    probabilities: np.ndarray,
    scores: np.ndarray,
    ends: np.ndarray,
    sines: np.ndarray,
    weights: np.ndarray,
    copula: np.ndarray,
) -> None:
    density, flat = np.empty(sines.size), sines.ravel()
    for i in range(len(scores)):
        for j in range(i + 1):
            product, square = scores[i] * scores[j], (scores[i] ** 2 + scores[j] ** 2) / 2
            for k in range(len(flat)):
                density[k] = fast_exp((product * flat[k] - square) / (1 - flat[k] ** 2))
            for index in range(len(ends)):
                total = 0.0
                for node in range(len(weights)):
                    total += weights[node] * density[node * len(ends) + index]
                value = probabilities[i] * probabilities[j] + total * ends[index] / (4 * math.pi)
                copula[index, i, j] = copula[index, j, i] = value
