"""The angles as a latent Gaussian model. Its predictors are the mean's east and north, τ and ρ."""

import numpy as np

from xextang.engines.approximate.integration import Sizes
from xextang.engines.approximate.kernels import direction_records
from xextang.engines.approximate.latent import Component, Latent, LatentProcess, Namer, is_absent
from xextang.engines.approximate.site_moments import value_table
from xextang.engines.hyperparameters import Unbounded, component_bounds
from xextang.likelihoods.over_draws import arc_rules
from xextang.likelihoods.projected_normal import colour
from xextang.model.parameters import COMPONENTS
from xextang.model.problem import AngleProblem


class AnglePart:
    """The mean vector with its site effect and `event` terms, and the covariance T. See `ModelPart`."""

    name = "angles"
    shares_errors = True
    # A site's own curvature has little chance in it, so the expected one is not needed.
    knows_information = False

    def __init__(self, angle: AngleProblem, coordinates: np.ndarray) -> None:
        self.angle, self.directions = angle, angle.directions
        self.is_sparse = np.zeros(len(coordinates), bool)
        self._root = np.linalg.cholesky(angle.beta_covariance)
        self._shape = [Unbounded.of(bounded) for bounded in component_bounds(angle).values()]
        self.latent = self._lay_out(coordinates)
        step = np.zeros(()) if self.directions.step is None else self.directions.step
        radians = self.directions.radians
        self._table, self._spans = value_table(
            self.latent.year_weights, np.arange(len(radians)), (radians, step), True
        )

    def _lay_out(self, coordinates: np.ndarray) -> Latent:
        angle, terms, size = self.angle, len(self.angle.terms), len(coordinates)
        components = []
        for feature, weight in (("one", np.ones(())), ("event", angle.event)):
            for index in range(2):
                chosen = [term.feature == feature and term.component == index for term in angle.terms]
                if weight is not None and (feature == "one" or any(chosen)):
                    columns = np.reshape([term.multiplier for term in angle.terms], (terms, size)).T * chosen
                    design = np.hstack([columns @ self._root, np.zeros((size, 2))])
                    components.append(Component(index, weight, columns @ angle.beta_mean, design, 1.0))
        for index, shape in enumerate(self._shape):
            if shape.prior is not None:
                design = np.zeros((size, terms + 2))
                design[:, terms + index] = shape.spread
                components.append(Component(2 + index, np.ones(()), np.full(size, shape.centre), design, 1.0))
        processes = []
        if angle.site_effect and not is_absent(angle.site_effect):
            sizes = Sizes(1.0, coordinates)
            processes.append(LatentProcess.of("site", (0, 1), angle.site_effect, angle.site_nugget_by, sizes))
        return Latent(tuple(components), tuple(processes), np.zeros(4), ~np.isnan(self.directions.radians))

    def parameters(self, predictors: np.ndarray) -> list[np.ndarray]:
        """Return the mean's east and north, τ and ρ, from the four predictors."""
        return [*predictors[:2], *(s.value(z) for s, z in zip(self._shape, predictors[2:], strict=True))]

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        latent, radians = self.latent, self.directions.radians
        x = np.column_stack([component.mean for component in latent.components])
        resultant = np.nansum(np.exp(1j * radians), axis=0) / (latent.seen.sum(axis=0) + 0.3)
        # Roughly the mean of a circular projected normal with that resultant.
        mean = resultant * (1.6 - 0.6 * np.abs(resultant)) / np.sqrt(1 - np.abs(resultant) ** 2)
        x[:, 0], x[:, 1] = mean.imag, mean.real
        variances = np.minimum(
            np.column_stack([np.square(c.design).sum(axis=1) for c in latent.components]), 0.2
        )
        variances[:, :2] = 1 + np.abs(mean)[:, None] ** 2 / 4
        return x, variances

    def site_log_likelihoods(self, sites: np.ndarray, points: np.ndarray) -> np.ndarray:
        out, latent = np.empty(points.shape[:2]), self.latent
        limits = np.array([(shape.lower, shape.upper) for shape in self._shape], float)
        rules = arc_rules(self.directions.step is not None)
        direction_records(
            self._table, self._spans[sites], latent.targets, latent.offsets, limits, rules, points, out
        )
        return out

    def log_likelihoods(self, predictors: np.ndarray) -> np.ndarray:
        return self.directions.log_likelihood(*self.parameters(predictors))

    def information(self, x: np.ndarray, independent: float = np.inf) -> np.ndarray:
        """Return only a rough size, that along the mean, which is all that this part's weights need."""
        along = 0.5 / (1 + np.square(x[:, :2]).sum(axis=1))
        return np.column_stack([along, along, along / 10, along / 10])[..., None] * np.eye(4)

    def residuals(self, x: np.ndarray) -> None:
        return None

    def mixing(self, x: np.ndarray) -> np.ndarray:
        mixing = np.eye(x.shape[1])
        if self.latent.processes:
            shape = self.parameters(self.latent.at_levels(x).mean(axis=1))[2:]
            mixing[:2, :2] = colour(*np.eye(2), *shape)
        return mixing

    def namer(self, x: np.ndarray) -> Namer:
        return self._named

    def _named(self, coefficients: np.ndarray, fields: np.ndarray) -> dict[str, np.ndarray]:
        beta, draws = self.angle.beta_mean[:, None] + self._root @ coefficients[:-2], {}
        for index, name in enumerate(COMPONENTS):
            level = self.latent.components[index]
            draws[f"angle_{name}"] = (level.mean[:, None] + level.design @ coefficients + fields[index]).T
            if any(own := [term.component == index for term in self.angle.terms]):
                draws[f"{name}_beta"] = beta[own].T
        for name, shape, deviates in zip(
            component_bounds(self.angle), self._shape, coefficients[-2:], strict=True
        ):
            if shape.prior is not None:
                draws[f"angle_{name}"] = shape.value(shape.centre + shape.spread * deviates)
        return draws
