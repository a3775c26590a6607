"""The Gaussian posterior given the hyperparameters: its mean and its draws, by conjugate gradients.

The notation is that of `smoother`. Arrays are (component, site, lane), in single precision, which halves the
work. That is enough, since the regression, which vague priors make huge, never enters them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xextang.core.compiled.lanes import LANES
from xextang.engines.approximate.integration import Values
from xextang.engines.approximate.smoother import Preconditioner, Smoother
from xextang.processes.sparse.columns import add_dots, add_product, add_scaled, aligned, in_lanes, normals
from xextang.processes.sparse.vecchia import Factor

MOST_ITERATIONS = 400
#: One solve gives so many draws: a lane has the mean, and each other lane a pair.
DRAWS_PER_SOLVE = 2 * (LANES - 1)
# A solve ends when its squared residuals, in units of the errors' variance, sum to less than these: in all,
# and for each site in each lane. An error in the mean is a bias, while the others only add to a variance.
_TOLERANCE, _TOLERANCE_PER_SITE = 0.02, np.array([5e-4] + [4e-3] * (LANES - 1))
# Independent errors average out over many sites, to a posterior far narrower than they are. Draws then keep
# to this share of those limits.
_IF_INDEPENDENT = 0.05


class Solution(NamedTuple):
    """Posterior means or draws, with the stations in the problem's order."""

    coefficients: np.ndarray  # (coefficient, column)
    fields: np.ndarray  # (component, station, column): the processes' shares of the components
    iterations: int


class GaussianPosterior:
    """The Gaussian posterior, given the hyperparameters of every process."""

    def __init__(self, smoother: Smoother, hyperparameters: Sequence[Values]) -> None:
        self.smoother, shared = smoother, smoother.pseudo.working is not None
        self.priors: dict[int, Factor] = {}
        own = dict(smoother.plain_factors)
        for process, values in zip(smoother.latent.processes, hyperparameters, strict=True):
            covariance = process.covariance(smoother.pattern, values)
            self.priors |= dict.fromkeys(process.components, smoother.pattern.factor(*covariance).single)
            own |= {index: smoother.own_factor(index, covariance, shared) for index in process.components}
        inverse = Preconditioner([own[index] for index in sorted(own)], smoother.design)
        self._root, self._factors = inverse.root, [own[index].single for index in smoother.coupled]
        # With coefficients c = root⁻ᵀ β, whose posterior is nearly standard normal, nothing large cancels.
        shape = *smoother.values.shape, -1
        basis = (inverse.solved @ inverse.root.T).reshape(shape)
        design = (smoother.design.reshape(inverse.solved.shape) @ inverse.root.T).reshape(shape)
        self._centre = np.tensordot(smoother.values, basis, 2)
        self._values = smoother.values - design @ self._centre
        self._whole_basis = _rows(basis.astype(np.float32))
        self._basis, self._design = (_rows(x[smoother.coupled].astype(np.float32)) for x in (basis, design))

    def mean(self) -> Solution:
        """Return the posterior mean, as one column."""
        values = in_lanes(self._values[..., None], np.float32)
        coefficients, fields, iterations = self._estimate(values, np.zeros((len(self._root), LANES)), 0.01)
        return Solution(coefficients[:, :1], self._in_problem_terms(fields[..., :1]).mT, iterations)

    def draw(self, rng: np.random.Generator, count: int) -> Solution:
        """Return draws in antithetic pairs, m + d and m − d (Hammersley and Morton, 1956).

        m is the mean. d is a draw from the prior, less what kriging finds of it from data that are drawn
        with it (Matheron's rule).
        """
        smoother = self.smoother
        size, sites = smoother.values.shape
        coefficients, fields = np.empty((len(self._root), count)), np.empty((size, count, sites))
        most, strictness = 0, 1.0 if smoother.errors.factors else _IF_INDEPENDENT
        for start in range(0, count, DRAWS_PER_SOLVE):
            drawn, values = rng.standard_normal((len(self._root), LANES)), smoother.draw_errors(rng)
            prior = {index: _coloured(factor, rng) for index, factor in self.priors.items()}
            for index, field in prior.items():
                values[index] += field
            values[..., 0] = self._values
            found, smooth, iterations = self._estimate(values, drawn, strictness)
            for index, field in prior.items():
                field[:, 0] = 0
                smooth[index] -= field
            own = slice(start, start + DRAWS_PER_SOLVE)
            _fill_pairs(found.T, coefficients.T[own])
            _fill_pairs(self._in_problem_terms(smooth).swapaxes(0, 1), fields.swapaxes(0, 1)[own])
            most = max(most, iterations)
        return Solution(coefficients, fields.mT, most)

    def _in_problem_terms(self, fields: np.ndarray) -> np.ndarray:
        """Return (component, column, station)."""
        fields = np.ascontiguousarray(self.smoother.in_problem_order(fields).mT)
        mixing = self.smoother.pseudo.mixing
        return fields if np.array_equal(mixing, np.eye(len(mixing))) else np.tensordot(mixing, fields, 1)

    def _estimate(self, values: np.ndarray, drawn: np.ndarray, strictness: float) -> Solution:
        """Return the estimates for the data `values` + D `drawn`, with `drawn` taken from the coefficients.

        The first lane is for the real data, and its coefficients are whole.
        """
        drawn[:, 0] = self._root.T @ self._centre
        start = self._whole_basis.T @ _rows(values) - self._root @ drawn
        change, fields, iterations = self._solve(values, start, strictness)
        if self.smoother.pseudo.working is not None:
            change += self.smoother.anchor.shift(_rows(values - fields), change, drawn)
        change[:, 0] += drawn[:, 0]
        return Solution(change, fields, iterations)

    def _solve(self, values: np.ndarray, start: np.ndarray, strictness: float) -> Solution:
        """Solve (C + R) α + Dβ = y with Dᵀα = β, by projected conjugate gradients (Gould and others, 2001).

        The first step is the preconditioner's own solution, whose coefficients are `start`. It meets the
        second equation, which later steps keep, and it solves the components that are not `coupled`.
        """
        smoother, coupled = self.smoother, self.smoother.coupled
        tolerance = strictness * (_TOLERANCE + _TOLERANCE_PER_SITE * values.shape[1])
        shape, errors = (len(coupled), *values.shape[1:]), smoother.coupled_errors
        residual, direction, image, work = (aligned(shape, np.float32) for _ in range(4))
        fields = aligned(values.shape, np.float32)
        fields.fill(0)
        smooth = {index: aligned(shape[1:], np.float32) for index in self.priors}
        ones, coefficients = np.ones(LANES, np.float32), start.copy()
        np.take(values, coupled, axis=0, out=residual, mode="clip")
        add_product(self._design, -start.astype(np.float32), residual)
        self._precondition(residual, direction)
        along, step, size, iteration = np.zeros_like(start), ones, None, 0
        while iteration < MOST_ITERATIONS:
            iteration += 1
            errors.multiply(direction, work, image)
            add_product(self._design, along.astype(np.float32), image)
            for index, factor in self.priors.items():
                place = coupled.index(index)
                image[place] += factor.multiply(direction[place], smooth[index])
            if size is not None:
                step = (size / np.maximum(_dots(errors.ones, direction, image), 1e-300)).astype(np.float32)
            coefficients += step * along
            for index, change in smooth.items():
                add_scaled(step, change, fields[index], fields[index])
            add_scaled(-step, image, residual, residual)
            if (_dots(errors.precisions, residual, residual) < tolerance).all():
                break
            improved = self._basis.T @ _rows(residual)
            self._precondition(residual, work)
            add_product(self._basis, -improved, work)
            last, size = size, _dots(errors.ones, residual, work)
            turn = np.zeros(LANES) if last is None else np.divide(size, last, 0 * size, where=last > 0)
            add_scaled(turn.astype(np.float32), direction, work, direction)
            along = improved + turn * along
        return Solution(self._root.T @ coefficients, fields, iteration)

    def _precondition(self, x: np.ndarray, out: np.ndarray) -> None:
        for factor, rows, own in zip(self._factors, x, out, strict=True):
            factor.solve(rows, own)


def _rows(x: np.ndarray) -> np.ndarray:
    return x.reshape(x.shape[0] * x.shape[1], x.shape[2])


def _dots(weights: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    totals = np.zeros(LANES)
    add_dots(weights, a, b, totals)
    return totals


def _coloured(factor: Factor, rng: np.random.Generator) -> np.ndarray:
    noise = normals(rng, (len(factor.members), LANES))
    return factor.colour(noise, noise)


def _fill_pairs(lanes: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the first of the `lanes` plus each other one, and minus it, in turn."""
    np.add(lanes[0], lanes[1 : 1 + len(out[::2])], out=out[::2], dtype=float)
    np.subtract(lanes[0], lanes[1 : 1 + len(out[1::2])], out=out[1::2], dtype=float)
