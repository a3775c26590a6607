"""The magnitudes as a latent Gaussian model. Its predictors are μ, σ, ξ and the effect of a break.

A factor that μ and σ share over the years is a part of that last predictor.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from xextang.dependence.tails import Residuals
from xextang.engines.approximate.integration import Sizes
from xextang.engines.approximate.kernels import magnitude_records
from xextang.engines.approximate.latent import Component, Latent, LatentProcess, Namer, is_absent
from xextang.engines.approximate.limits import refuse_too_rich
from xextang.engines.approximate.site_moments import value_table
from xextang.engines.approximate.support import BREAK, MU, SIGMA, XI, Links, Support
from xextang.engines.approximate.trends import Course, own_and_tied_courses
from xextang.likelihoods.levels import Levels
from xextang.likelihoods.residuals import gumbel_scores
from xextang.model.crude import crude_parameters
from xextang.model.parameters import FIELDS
from xextang.model.problem import FieldProblem, NuggetBy, Problem, Process, root_in_order

# A tail that looks short by chance also looks well known. So the information is taken at a ξ that is higher
# by this over the root of the independent values: about two standard errors.
_CAUTION = 1.5


class MagnitudePart:
    """The GEV fields, their trends and the breaks. See `ModelPart`."""

    name = "magnitudes"
    knows_information = True

    def __init__(self, problem: Problem) -> None:
        self.magnitudes = data = problem.magnitudes
        self.is_sparse = data.is_sparse()
        self.shares_errors = problem.shared_storms
        fields: list[FieldProblem] = [getattr(problem, name) for name in FIELDS]
        #: The fields without their drifts, which can be large and which the components stand for.
        self.fields = [replace(field, drift=None) for field in fields]
        tied = len(problem.mu.tied)
        factor = bool(tied) or (data.stretches is not None and data.stretches.kind == "factor")
        self.links = Links(fields[0].log_link, fields[1].log_link, fields[XI].log_link, factor)
        fixed_xi = None if fields[XI].design.size or not is_absent(fields[XI].process) else fields[XI].offset
        crude = crude_parameters(data, fixed_xi)
        self._crude = np.array([crude["mu"], crude["sigma"], crude["xi"], 0 * crude["xi"]])
        self._levels = levels = problem.levels
        if levels:
            self._crude[[[MU], [SIGMA]], levels.sites] = levels.parameters()
        if self.links[MU]:
            self._crude[MU] = np.where(self._crude[MU] > 0, self._crude[MU], 0.5 * self._crude[SIGMA])
        if self.links[XI]:
            self._crude[XI] = np.maximum(self._crude[XI], 0.05)
        edges = np.cumsum([0, *(len(field.beta_mean) for field in fields)]) - [0, 0, tied, tied]
        #: Each field's places among the whitened coefficients. σ's tied ones are μ's, which come first.
        self._slots = [np.arange(start, stop) for start, stop in pairwise(edges)]
        self._slots[SIGMA], self._size = np.r_[:tied, self._slots[SIGMA]], edges[-1]
        self._roots = [root_in_order(field.beta_covariance, field.tied) for field in fields]
        #: The component of each named process, and of each station's first, second, ... stretch.
        self._places: dict[str, int] = {}
        self.latent = self._lay_out(fields, problem.coordinates)
        refuse_too_rich(len(self.latent.components))
        if levels:
            self._take_levels(levels)
        year, *recorded = data.rows(self.latent.year_weights)
        self._table, self._spans = value_table(
            self.latent.year_weights, year, recorded, merge=data.lower is not None
        )

    def _lay_out(self, fields: list[FieldProblem], coordinates: np.ndarray) -> Latent:
        seen = ~np.isnan(self.magnitudes.values)
        units = 1 / np.median(np.abs(self._standard_slopes(self._crude)).max(axis=1), axis=0)
        components: list[Component] = []
        processes: list[LatentProcess] = []

        def add_process(name: str, process: Process, by: NuggetBy | None = None) -> None:
            self._places[name] = place = len(components) - 1
            sizes = Sizes(components[place].unit, coordinates)
            processes.append(LatentProcess.of(name, (place,), process, by, sizes))

        def add_course(index: int, predictor: int, course: Course) -> None:
            weight, columns = course
            design = np.zeros((len(columns), self._size))
            design[:, self._slots[index]] = columns @ self._roots[index]
            unit = units[predictor] / np.sqrt(np.mean(np.square(weight)))
            components.append(Component(predictor, weight, columns @ fields[index].beta_mean, design, unit))

        def add_slope(index: int, tied: bool) -> None:
            if (varying := fields[index].varying) and varying.tied == tied and not is_absent(varying.process):
                add_process(f"{FIELDS[index]}_slope", varying.process)

        split = [own_and_tied_courses(field, seen) for field in fields]
        for index, (name, field) in enumerate(zip(FIELDS, fields, strict=True)):
            if not field.design.size and is_absent(field.process) and not field.varying:
                continue
            for order, course in enumerate(split[index][0]):
                add_course(index, index, course)
                if order == 0 and not is_absent(field.process):
                    add_process(name, field.process, field.nugget_by)
                if order == 1:
                    add_slope(index, tied=False)
        for order, course in enumerate(split[MU][1]):
            add_course(MU, BREAK, course)
            if order == 0:
                add_slope(MU, tied=True)
        if stretches := self.magnitudes.stretches:
            ranks = np.append(self._stretch_ranks(), -1)
            for rank in range(ranks.max() + 1):
                zeros = np.zeros((seen.shape[1], self._size + 1))
                weight = (ranks[stretches.index] == rank).astype(float)
                components.append(Component(BREAK, weight, zeros[:, 0], zeros[:, 1:], units[BREAK]))
                add_process(f"break{rank}", Process(nugget=stretches.prior_sd**2))
        offsets = np.array([*(field.offset for field in fields), 0.0])
        return Latent(tuple(components), tuple(processes), offsets, seen)

    def _take_levels(self, levels: Levels) -> None:
        """Find each component's weight in the observed levels, and add their information."""
        latent = self.latent
        weights = np.column_stack([levels.averaged(weight) for weight in latent.year_weights])
        #: (site, component, predictor)
        self._to_levels = weights[..., None] * np.eye(4)[latent.targets]
        self._to_levels[:, [place for name, place in self._places.items() if name.startswith("break")]] = 0
        slopes = self._standard_slopes(self._crude)[levels.sites] @ self._to_levels.mT
        information = np.zeros_like(latent.weight_products)
        information[levels.sites] = slopes.mT @ levels.information() @ slopes
        self.latent = replace(latent, other_information=information)

    def _stretch_ranks(self) -> np.ndarray:
        """Return each stretch's place among those of its station."""
        assert self.magnitudes.stretches is not None
        stations = self.magnitudes.stretches.station
        order = np.argsort(stations, kind="stable")
        return (np.arange(len(order)) - np.searchsorted(stations[order], stations[order]))[np.argsort(order)]

    def _break_places(self) -> list[int]:
        return [self._places[f"break{rank}"] for rank in self._stretch_ranks()]

    def _standard_slopes(self, parameters: np.ndarray) -> np.ndarray:
        """Return the slopes of (sign μ / σ, log σ, ξ) in the predictors, (station, 3, predictor)."""
        mu, sigma, xi = self.magnitudes.sign * parameters[MU], parameters[SIGMA], parameters[XI]
        slopes = np.zeros((len(mu), 3, 4))
        slopes[:, 0, MU] = (mu if self.links[MU] else self.magnitudes.sign) / sigma
        slopes[:, 1, SIGMA] = 1 if self.links[SIGMA] else 1 / sigma
        slopes[:, 2, XI] = xi if self.links[XI] else 1
        slopes[:, 0, BREAK] = (mu if self.links[BREAK] else self.magnitudes.sign) / sigma
        slopes[:, 1, BREAK] = self.links[BREAK]
        return slopes

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        latent = self.latent
        x = np.zeros((latent.seen.shape[1], len(latent.components)))
        for level in latent.levels:
            index = latent.targets[level]
            x[:, level] = np.log(self._crude[index]) if self.links[index] else self._crude[index]
        if stretches := self.magnitudes.stretches:
            x[stretches.station, self._break_places()] = self.magnitudes.crude_effects()
        widths = np.array([2.0, 0.5, 0.15, 3.0])[latent.targets]
        return x, np.broadcast_to(np.square(widths * latent.units), x.shape)

    def site_log_likelihoods(self, sites: np.ndarray, points: np.ndarray) -> np.ndarray:
        out, latent, sign = np.empty(points.shape[:2]), self.latent, float(self.magnitudes.sign)
        magnitude_records(
            self._table,
            self._spans[sites],
            latent.targets,
            latent.offsets,
            np.array(self.links),
            sign,
            points,
            out,
        )
        if self._levels:
            _, here, rows = np.intersect1d(sites, self._levels.sites, return_indices=True)
            predictors = latent.offsets + points[here] @ self._to_levels[rows]
            mu, sigma, _ = self.links.parameters(np.moveaxis(predictors, -1, 0))
            out[here] += self._levels.terms(mu, sigma, rows)[0]
        return out

    def log_likelihoods(self, predictors: np.ndarray) -> np.ndarray:
        return self.magnitudes.log_likelihood(*self.links.parameters(predictors))

    def information(self, x: np.ndarray, independent: float = np.inf) -> np.ndarray:
        parameters = np.array(self.links.parameters(self.latent.at_levels(x)))
        parameters[SIGMA] = np.maximum(parameters[SIGMA], 0.1 * self._crude[SIGMA])
        # One ξ serves all sites: weights that followed each site's own estimate would bias the smoother.
        parameters[XI] = parameters[XI].mean()
        mu, sigma, xi = parameters[MU], parameters[SIGMA], parameters[XI, 0]
        information = self.magnitudes.information(mu, sigma, xi)
        if XI in self.latent.targets and np.isfinite(independent):
            higher = self.magnitudes.information(mu, sigma, xi + _CAUTION / np.sqrt(independent))
            # A heavier tail has a sharper lower end, whose gain in information is not taken.
            kept = np.sqrt(np.minimum(information.diagonal(0, 1, 2) / (higher.diagonal(0, 1, 2) + 1e-300), 1))
            information = kept[..., None] * higher * kept[:, None]
        slopes = self._standard_slopes(parameters)
        return slopes.mT @ information @ slopes

    def residuals(self, x: np.ndarray) -> Residuals:
        latent, data = self.latent, self.magnitudes
        mu, sigma, xi = self.links.parameters(latent.by_year(x))
        return Residuals(gumbel_scores(data, mu, sigma, xi), data.sign, latent.targets[latent.levels])

    def mixing(self, x: np.ndarray) -> np.ndarray:
        return np.eye(x.shape[1])

    def namer(self, x: np.ndarray) -> Namer:
        levers = {index: self._places[name] for index, name in enumerate(FIELDS) if name in self._places}
        return partial(self._named, Support(self.latent, self.magnitudes, self.links, levers, x))

    def _named(self, support: Support, coefficients: np.ndarray, fields: np.ndarray) -> dict[str, np.ndarray]:
        draws = {"outside": support.enforce(coefficients, fields).T}
        for index, (name, field) in enumerate(zip(FIELDS, self.fields, strict=True)):
            keys = name, "mu_slope" if field.varying and field.varying.tied else f"{name}_slope"
            own, slope = (fields[self._places[key]].T if key in self._places else 0.0 for key in keys)
            whitened = coefficients[self._slots[index]]
            beta = field.beta_mean[:, None] + self._roots[index] @ whitened
            linked = beta.T @ field.design.T
            linked += own
            linked += field.offset
            if field.varying:
                linked += field.varying.time[-1] * slope
                draws[f"{name}_slope"] = slope + np.zeros_like(linked)
            draws[name] = np.exp(linked, out=linked) if field.log_link else linked
            if len(beta):
                draws[f"{name}_beta"] = beta.T
        if stretches := self.magnitudes.stretches:
            draws["break_effect"] = fields[self._break_places(), stretches.station].T
        return draws
