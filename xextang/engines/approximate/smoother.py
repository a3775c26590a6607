"""The Gaussian stage: pseudo-observations y of the components, smoothed by the model's processes.

The model is y = Dβ + f + e, with β ~ N(0, I), the processes f ~ N(0, C) and the errors e ~ N(0, R), as in
Max-and-Smooth (Hrafnkelsson and others, 2021). Where (C + DDᵀ + R) α = y, the posterior means are Dᵀα and Cα.
`conditional` finds α, preconditioned by a sparse factor of each component's own C + R. Inside, arrays
are (component, site, column), with the sites in the pattern's order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from xextang.core.compiled.lanes import LANES
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import LogLikelihood, Values
from xextang.engines.approximate.latent import Latent, LatentProcess
from xextang.processes.sparse.columns import aligned, mix, normals
from xextang.processes.sparse.vecchia import Factor

# Errors that correlate by less than this are weighed as if they were independent.
_APART = 0.05
# An estimate from n independent values varies more than their information says, by about 1 + this / n.
_SMALL_SAMPLE = 10


@dataclass(frozen=True)
class Pseudo:
    """The Gaussian that stands for each site's likelihood."""

    values: np.ndarray  # (station, component)
    precision: np.ndarray  # (station, component, component)
    mixing: np.ndarray  # (component, component): see `ModelPart.mixing`
    #: The precision by which sites are weighed, with their errors' correlation. With None they are weighed
    #: by their own, as if independent. Either way, draws carry the errors as they are.
    working: np.ndarray | None = None


class Smoother:
    """The pseudo-observations on a pattern's sites, in the form in which each process has its own."""

    def __init__(self, latent: Latent, pseudo: Pseudo, errors: Errors) -> None:
        self.pattern, self.latent, self.pseudo, self.errors = errors.pattern, latent, pseudo, errors
        sites, size = self.pattern.sites, len(latent.components)
        precisions = pseudo.precision if pseudo.working is None else pseudo.working, pseudo.precision
        roots = [np.linalg.inv(np.linalg.cholesky(precision[sites])).mT for precision in precisions]
        roots = roots if errors.rotation is None else [each @ errors.rotation for each in roots]
        values = pseudo.values[sites] - np.column_stack([c.mean[sites] for c in latent.components])
        design = np.stack([component.design[sites] for component in latent.components], axis=1)
        joined = np.linalg.inv(pseudo.mixing) @ np.concatenate([*roots, values[..., None], design], axis=2)
        #: The components with no process. Their errors are nearly known, and are taken out of the others'.
        self.plain = [index for index in range(size) if index not in latent.spatial]
        for place, index in enumerate(self.plain):
            others = latent.spatial + self.plain[place + 1 :]
            products = (joined[..., :size] * joined[:, None, index, :size]).sum(axis=2)
            shares = products[:, others] / products[:, [index]]
            joined[:, others] -= shares[..., None] * joined[:, None, index]
        self.roots = np.ascontiguousarray(joined[..., :size])
        self._true_roots = np.ascontiguousarray(joined[..., size : 2 * size])
        self.values = np.ascontiguousarray(joined[..., 2 * size].T)
        self.design = np.ascontiguousarray(joined[..., 2 * size + 1 :].swapaxes(0, 1))
        self.variances = np.square(self.roots).sum(axis=2).T
        self._covariances: dict[int, np.ndarray] = {}

    def _error_covariance(self, index: int) -> np.ndarray:
        """Return that of one component's errors, at the pairs."""
        if index not in self._covariances:
            terms = zip(self.errors.correlations, self.roots[:, index].T, strict=True)
            self._covariances[index] = np.asarray(
                sum(pairs * self.pattern.products(x[:, None]) for pairs, x in terms)
            )
        return self._covariances[index]

    def own_factor(
        self, index: int, prior: tuple[np.ndarray | None, np.ndarray] | None, shared: bool
    ) -> Factor:
        """Return the factor of one component's errors plus its process, whose covariance is `prior`."""
        pairs, variances = prior or (None, 0.0)
        errors = self._error_covariance(index) if shared and self.errors.correlations else None
        return self.pattern.factor(pairs, variances + self.variances[index], errors)

    @cached_property
    def plain_factors(self) -> dict[int, Factor]:
        """Those of the errors of the components with no process, as they are weighed."""
        return {index: self.own_factor(index, None, self.pseudo.working is not None) for index in self.plain}

    @cached_property
    def coupled(self) -> list[int]:
        """The components to solve for together. Those with no process stay out if they share no errors."""
        shares = np.mean(np.square(self.roots) / self.variances.T[..., None], axis=0)
        spatial = sorted(self.latent.spatial)
        across = (shares + shares.T)[np.ix_(spatial, self.plain)].sum()
        return spatial if spatial and across < _APART**2 else list(range(len(shares)))

    @cached_property
    def coupled_errors(self) -> "ErrorCovariance":
        return ErrorCovariance(self)

    def log_likelihood(self, process: LatentProcess) -> LogLikelihood:
        """Return that of a process's hyperparameters: log N(y; 0, C + DDᵀ + R), with C + R by Vecchia."""
        used = np.flatnonzero(self.design[[*process.components, *self.plain]].any(axis=(0, 1)))
        columns = np.concatenate([self.design[..., used], self.values[..., None]], axis=2)
        known = np.eye(len(used) + 1)
        for index in self.plain:
            whitened = self.own_factor(index, None, True).whiten(columns[index])
            known += whitened.T @ whitened

        def log_likelihood(values: Values) -> float:
            prior, products, total = process.covariance(self.pattern, values), known, 0.0
            for index in process.components:
                factor = self.own_factor(index, prior, True)
                whitened = factor.whiten(columns[index])
                products, total = products + whitened.T @ whitened, total + factor.log_determinant
            pivots = np.diag(np.linalg.cholesky(products))
            return -0.5 * (total + pivots[-1] ** 2) - np.log(pivots[:-1]).sum()

        return log_likelihood

    def departures(self, process: LatentProcess, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each value lies from what other sites predict, and that gap's variance.

        With P the inverse of the values' covariance, they are (P y)ᵢ / Pᵢᵢ and 1 / Pᵢᵢ (Dubrule, 1983,
        Mathematical Geology 15). Both are (one of the process's components, station).
        """
        own, covariance = list(process.components), process.covariance(self.pattern, values)
        inverse = Preconditioner(
            [self.own_factor(index, covariance, True) for index in own], self.design[own]
        )
        precisions, solved = inverse.diagonal(), inverse.apply(self.values[own, :, None])[0][..., 0]
        return self.in_problem_order(solved / precisions), self.in_problem_order(1 / precisions)

    def draw_errors(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the pseudo-observations' errors, one set of lanes in single precision."""
        noise = normals(rng, (*self.values.shape, LANES))
        for factor, own in zip(self.errors.single_factors, noise, strict=False):
            factor.colour(own, own)
        errors = aligned(noise.shape, np.float32)
        mix(self._drawn_roots, noise, errors)
        return errors

    @cached_property
    def _drawn_roots(self) -> np.ndarray:
        widths = np.sqrt(1 + _SMALL_SAMPLE / self.errors.independent(self.latent.seen.sum()))
        return (self._true_roots * (widths if self.errors.factors else 1)).astype(np.float32)

    def redundancy(self) -> np.ndarray:
        """Return how many sites share the error of each component, (component, site)."""
        if not self.errors.factors:
            return np.ones((1, 1))
        return _at_each_site(np.square(self.roots), self.errors.sharing[..., None])[..., 0] / self.variances

    @cached_property
    def anchor(self) -> "Anchor":
        return Anchor(self)

    def in_problem_order(self, x: np.ndarray) -> np.ndarray:
        """Undo the pattern's order, along the second axis."""
        return np.take(x, np.argsort(self.pattern.sites), axis=1)


def _at_each_site(matrices: np.ndarray, x: np.ndarray) -> np.ndarray:
    out = np.empty_like(x)
    np.matmul(matrices, x.swapaxes(0, 1), out=out.swapaxes(0, 1))
    return out


class ErrorCovariance:
    """The matrix R by which the coupled components are weighed, in single precision."""

    def __init__(self, smoother: Smoother) -> None:
        coupled, shared = smoother.coupled, smoother.pseudo.working is not None
        self._roots = np.ascontiguousarray(smoother.roots[:, coupled][..., coupled], np.float32)
        self._turned = np.ascontiguousarray(self._roots.mT)
        factors = smoother.errors.single_factors if shared else []
        self._factors = [factor for index, factor in enumerate(factors) if index in coupled]
        #: Weights for sums over components and sites: the inverse of R's diagonal, and none.
        self.precisions = (1 / smoother.variances[coupled]).astype(np.float32).ravel()
        self.ones = np.ones_like(self.precisions)

    def multiply(self, x: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with R x."""
        mix(self._turned, x, work)
        for factor, own in zip(self._factors, work, strict=False):
            factor.multiply(own, own)
        mix(self._roots, work, out)


class Anchor:
    """Holds what all sites share to the plain average of the sites' own estimates.

    Weights that allow for smooth errors are large and of both signs. They read any misfit, such as a trend
    that is not the same everywhere, as an error of the whole network. So the coefficients β then move by

        V (Vᵀ (DᵀWD + I) V)⁻¹ Vᵀ (DᵀW r − β),

    where r is the residual, and W is the sites' precision over the number of sites that share an error.
    V spans each process's constant, and the whole regression of a component that has none. Along V this is
    ordinary least squares, which estimates the network's average under any misfit.
    """

    def __init__(self, smoother: Smoother) -> None:
        ones = np.ones((len(smoother.roots), 1))
        whitener = np.linalg.inv(smoother.roots * np.sqrt(smoother.errors.sharing.mean(axis=1)))
        flat = smoother.design.reshape(-1, smoother.design.shape[2])
        weights = _at_each_site(whitener.mT @ whitener, smoother.design).reshape(flat.shape).T
        directions = [
            linalg.orth(component.design.T)
            if index in smoother.plain
            else np.linalg.pinv(component.design) @ ones
            for index, component in enumerate(smoother.latent.components)
        ]
        basis = np.hstack(directions)
        basis = linalg.orth(basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-300))
        precision = weights @ flat + np.eye(flat.shape[1])
        self.gain = basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T)
        self._of_values, self._of_change = (
            (self.gain @ weights).astype(np.float32),
            self.gain @ weights @ flat,
        )

    def shift(self, rough: np.ndarray, change: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the move of the coefficients `start` + `change`, where r is `rough` − D `change`."""
        return self._of_values @ rough - self._of_change @ change - self.gain @ (start + change)


class Preconditioner:
    """The inverse of C + DDᵀ + R, were the components' errors independent of each other."""

    def __init__(self, factors: Sequence[Factor], design: np.ndarray) -> None:
        self.factors = factors
        solved = np.stack([factor.solve(columns) for factor, columns in zip(factors, design, strict=True)])
        self.solved = solved.reshape(design.shape[0] * design.shape[1], -1)
        precision = np.eye(design.shape[2]) + design.reshape(self.solved.shape).T @ self.solved
        self.root = linalg.solve_triangular(np.linalg.cholesky(precision), np.eye(len(precision)), lower=True)

    def diagonal(self) -> np.ndarray:
        """Return the diagonal of that inverse, (component, site)."""
        own = np.array([factor.precisions for factor in self.factors])
        return np.maximum(own - np.square(self.solved @ self.root.T).sum(axis=1).reshape(own.shape), 1e-300)

    def apply(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the product z, and Dᵀz, which vague priors would lose to rounding if it came from z."""
        coefficients = self.root.T @ (self.root @ (self.solved.T @ x.reshape(len(self.solved), -1)))
        out = (self.solved @ -coefficients).reshape(x.shape)
        for index, factor in enumerate(self.factors):
            out[index] += factor.solve(x[index])
        return out, coefficients


def left_out_variances(smoother: Smoother, hyperparameters: Sequence[Values]) -> np.ndarray:
    """Return roughly each component's variance given all other sites, (station, component).

    An error that many sites share counts as that much larger.
    """
    pattern, latent = smoother.pattern, smoother.latent
    noise = smoother.variances * smoother.redundancy()
    factors = {index: pattern.factor(None, noise[index]) for index in smoother.plain}
    floors = np.zeros_like(noise)
    for process, values in zip(latent.processes, hyperparameters, strict=True):
        pairs, variances = process.covariance(pattern, values)
        for index in process.components:
            factors[index] = pattern.factor(pairs, variances + noise[index])
            floors[index] = process.nuggets(pattern, values)
    inverse = Preconditioner([factors[index] for index in sorted(factors)], smoother.design)
    variances = np.square(smoother.pseudo.mixing) @ np.maximum(1 / inverse.diagonal() - noise, floors)
    variances = smoother.in_problem_order(variances)
    for index in smoother.plain:
        variances[index] = np.square(latent.components[index].design @ inverse.root.T).sum(axis=1)
    return variances.T
