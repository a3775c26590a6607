"""A chain's data, state and tuning, put together."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xextang.core.compiled.factors import cholesky, invert
from xextang.core.compiled.references import by_reference
from xextang.core.errors import InputError
from xextang.engines.hyperparameters import component_bounds
from xextang.engines.mcmc import layout
from xextang.engines.mcmc.angle_terms import set_gev_columns
from xextang.engines.mcmc.approximation import factor_noisy
from xextang.engines.mcmc.covariance import factor_process, fill_shares
from xextang.engines.mcmc.data import EAST, EVENT, NORTH, ONE, QUANTILE, AngleData, BreakData, FieldData
from xextang.engines.mcmc.hyperpriors import constrain
from xextang.engines.mcmc.likelihood import parameters_in
from xextang.engines.mcmc.metropolis import TALLY
from xextang.engines.mcmc.moves.breaks import remove_effects
from xextang.engines.mcmc.state import Angles, AngleState, FieldState, Random, Summary
from xextang.engines.mcmc.tuning import Approximation, Proposal, Steps
from xextang.model.parameters import FIELDS
from xextang.model.problem import AngleProblem, Problem, Process


class Block(NamedTuple):
    """The hyperparameters of one process, or of T."""

    priors: np.ndarray
    point: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Chain:
    """The records that the moves take. Their arrays change in place."""

    data: FieldData
    state: FieldState
    breaks: BreakData | None
    angles: Angles | None
    coupling: Angles | None  # the angles by reference, where their mean has GEV terms
    coupled: np.ndarray  # (3,): whether each GEV field is in that mean
    turn: np.ndarray  # (p,): the change of beta that turns the angle's mean within its arcs, or 0
    approximation: Approximation
    proposals: dict[str, Proposal]  # by the name of their move
    steps: Steps
    random: Random

    def blocks(self) -> dict[str, Block]:
        """Return the hyperparameters: each field's, and those of "components", "angle" and "site"."""
        priors = (process.priors for process in self.data.processes)
        blocks = dict(zip(FIELDS, map(Block, priors, self.state.points, self.state.values), strict=True))
        if self.angles:
            data, state, _ = self.angles
            blocks["components"] = Block(data.component_priors, state.component_point, state.component_values)
            blocks["angle"] = Block(data.yearly.priors, state.yearly_point, state.yearly_values)
            blocks["site"] = Block(data.site.priors, state.site_point, state.site_values)
        return blocks

    def latest_gev(self) -> np.ndarray:
        """Return μ, σ and ξ in the last year."""
        gev = np.empty(self.data.offset.shape)
        parameters_in(self.data, self.state.position, len(self.state.plain) - 1, gev)
        return gev


def _field_state(problem: Problem, data: FieldData, breaks: BreakData | None) -> FieldState:
    size, fields = data.offset.shape[1], [getattr(problem, name) for name in FIELDS]
    mu, sigma, xi = (layout.fixed_values(layout.process_slots(one.process, one.nugget_by)) for one in fields)
    mu_point, sigma_point, xi_point = (np.zeros(len(process.priors)) for process in data.processes)
    lower, upper = (layout.own_copy(bound) for bound in layout.rows_of(problem)[1:3])
    state = FieldState(
        position=np.zeros((3, data.g.stop)),
        points=(mu_point, sigma_point, xi_point),
        values=(mu, sigma, xi),
        break_effect=np.zeros(len(breaks.station) if breaks else 0),
        root=np.zeros((3, size, size)),
        noisy_root=np.zeros((3, size, size)),
        plain=np.where(data.is_plain, data.sign * lower, 0.0),
        lower=lower,
        upper=upper,
    )
    return by_reference(state)


def _angles(angle: AngleProblem, fields: FieldData) -> Angles:
    data = layout.lay_out_angles(angle, fields.processes[0].distances, fields.sign)
    (terms, size), feature = data.multiplier.shape, data.feature[:, None]
    site_slots = layout.process_slots(angle.site_effect or Process(), angle.site_nugget_by)
    state = AngleState(
        latent=np.nan_to_num(data.unit),
        beta=np.zeros(terms),
        site_effect=np.zeros((2, size)),
        component_point=np.zeros(len(data.component_priors)),
        component_values=layout.fixed_values(component_bounds(angle).values()),
        yearly_point=np.zeros(len(data.yearly.priors)),
        yearly_values=layout.fixed_values(layout.process_slots(angle.process, shares=True)),
        site_point=np.zeros(len(data.site.priors)),
        site_values=layout.fixed_values(site_slots),
        columns=data.multiplier * ((feature == ONE) + (feature == EVENT) * data.event_mean),
        covariance=np.zeros((size, size)),
        root=np.zeros((size, size)),
        precision=np.zeros((size, size)),
        site_root=np.zeros((size, size)),
        site_precision=np.zeros((size, size)),
    )
    shapes = (2, size), (size, size), (terms + 2, size), (terms, terms), (terms,)
    return Angles(data, by_reference(state), by_reference(Summary(*map(np.zeros, shapes))))


def _turn(data: AngleData) -> np.ndarray:
    """Return the intercepts that move the mean across the usual direction, where rounding lets it move."""
    turn, is_intercept = (
        np.zeros(len(data.feature)),
        (data.feature == ONE) & (data.multiplier == 1).all(axis=1),
    )
    if data.opening.any() and data.component[is_intercept].tolist() == [EAST, NORTH]:
        turn[is_intercept] = data.usual[NORTH], -data.usual[EAST]
    return turn


def _untuned(size: int, step: float) -> Proposal:
    walk_root, spread_root = step * np.eye(size), 0.5 * np.eye(size)
    log_step, share, lag = np.zeros(()), np.zeros(()), np.zeros(())
    return by_reference(
        Proposal(walk_root, log_step, np.zeros(size), spread_root, share, np.zeros(TALLY), lag)
    )


def assemble_chain(problem: Problem, rng: np.random.Generator) -> Chain:
    """Return an untuned chain, whose position is still to be set."""
    data, breaks = layout.lay_out_fields(problem), layout.lay_out_breaks(problem)
    state, (_, terms, size) = _field_state(problem, data, breaks), data.design.shape
    angles = _angles(problem.angle, data) if problem.angle else None
    features = angles.data.feature if angles else np.empty(0, int)
    coupled = np.array([np.isin(features, (field, QUANTILE)).any() for field in range(3)])
    proposals, turn = {}, _turn(angles.data) if angles else np.zeros(0)
    for name, point, is_coupled in zip(FIELDS, state.points, coupled, strict=True):
        proposals[f"{name}_carried"] = _untuned(len(point), 0.3)
        if is_coupled:
            proposals[f"{name}_centred"] = _untuned(len(point), 0.3)
    if angles:
        yearly = len(angles.state.yearly_point)
        proposals["angle_covariance"] = _untuned(yearly, 0.2)
        proposals["site_hyperparameters"] = _untuned(len(angles.state.site_point), 0.2)
        proposals["spread"] = _untuned(len(angles.state.component_point) + yearly + int(turn.any()) + 1, 0.05)
        proposals["angle_coefficients"] = _untuned(len(angles.state.beta), 0.05)
    shapes = (3, size), (3, size), (3, 3, size), (3, terms), (3, terms, terms)
    return Chain(
        data=data,
        state=state,
        breaks=breaks,
        angles=angles,
        coupling=by_reference(angles) if angles and coupled.any() else None,
        coupled=coupled,
        turn=turn,
        approximation=by_reference(Approximation(*map(np.zeros, shapes))),
        proposals=proposals,
        steps=Steps(np.full((), math.log(0.2)), np.full(4, math.log(0.2)), np.zeros(())),
        random=by_reference(Random(rng)),
    )


def derive(chain: Chain) -> None:
    """Set all that a state derives from its position, its points and the approximation."""
    data, state, log_determinants = chain.data, chain.state, []
    for block in chain.blocks().values():
        constrain(*block)
    if chain.breaks:
        remove_effects(data, chain.breaks, state)
    for field, (process, values) in enumerate(zip(data.processes, state.values, strict=True)):
        log_determinants.append(factor_process(process, values, state.root[field]))
        log_determinants.append(
            factor_noisy(data, chain.approximation, field, values, state.noisy_root[field])
        )
    if chain.angles:
        angles, at, _ = chain.angles
        fill_shares(angles.yearly, at.yearly_values, at.covariance)
        at.root[:] = at.covariance
        log_determinants += [cholesky(at.root), factor_process(angles.site, at.site_values, at.site_root)]
        invert(at.root, at.precision)
        if angles.has_site_effect:
            invert(at.site_root, at.site_precision)
        if chain.coupling:
            set_gev_columns(angles, at, chain.latest_gev())
    if math.isnan(sum(log_determinants)):
        raise InputError("A covariance matrix is singular. Give the process a nugget, or a shorter range.")
