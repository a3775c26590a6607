"""One sweep through the moves.

This is Python, and each move is compiled by itself when first called, so a model compiles only what it uses.
"""

import math

import numpy as np

from xextang.engines.mcmc import adaptation
from xextang.engines.mcmc.angle_regression import add_event_terms, set_gev, summarise
from xextang.engines.mcmc.assembly import Chain
from xextang.engines.mcmc.data import EVENT, NUGGET, SIGMA, SILL, XI
from xextang.engines.mcmc.hyperpriors import can_scale
from xextang.engines.mcmc.metropolis import ACCEPTED, TRIED
from xextang.engines.mcmc.moves.amplitudes import move_amplitudes
from xextang.engines.mcmc.moves.angle_covariance import move_angle_covariance
from xextang.engines.mcmc.moves.angle_mean import draw_mean, move_site_hyper
from xextang.engines.mcmc.moves.breaks import move_breaks
from xextang.engines.mcmc.moves.carried_angles import move_coefficients, move_spread, refresh_years
from xextang.engines.mcmc.moves.field_hyper import move_carried, move_centred
from xextang.engines.mcmc.moves.fields import DIVERGENT, draw_steps, move_fields
from xextang.engines.mcmc.moves.latent import move_latent, move_site_shift
from xextang.engines.mcmc.schedule import Schedule
from xextang.engines.mcmc.state import Angles
from xextang.engines.mcmc.tangent import tangent_at
from xextang.engines.mcmc.transport import Held, hold
from xextang.model.parameters import FIELDS

#: The moves, in the order of a sweep.
MOVES = (
    *("latent_vectors", "site_shift", "year_refresh", "spread", "angle_coefficients"),
    *("angle_covariance", "angle_overrelaxation", "site_hyperparameters"),
    *(f"{name}_{kind}" for name in FIELDS for kind in ("carried", "centred")),
    *("amplitudes", "break_effects", "fields", "angle_mean"),
)
#: What is counted of each move after warm-up.
COUNTS = ("tried", "accepted", "divergent")


class Sweeper:
    """Makes a chain's moves, tunes them in warm-up, and counts how they fare after it."""

    def __init__(self, chain: Chain, schedule: Schedule) -> None:
        self.chain, self.schedule, self.gain = chain, _usable(schedule, chain), 0.0
        self.counts = {move: dict.fromkeys(COUNTS, 0.0) for move in MOVES}
        size = chain.data.offset.shape[1]
        years = chain.angles.data.opening.shape[1] if chain.angles else 0
        self.scratch, self.held = (
            np.zeros((2, size, size)),
            Held(np.zeros((size, 2 * years)), np.zeros(years)),
        )
        self.has_events = chain.angles is not None and EVENT in chain.angles.data.feature
        # A field can take a break's place at one station if it has a process that the angles do not hold.
        self.shiftable = ~chain.coupled & [one[SILL] + one[NUGGET] > 0 for one in chain.state.values]
        self.follow_tuning()

    def follow_tuning(self) -> None:
        """Set what the sweep derives from the proposals. Call it again when they are refitted."""
        if angles := self.chain.angles:
            centre = self.chain.proposals["angle_covariance"].centre
            point = centre if self.schedule.overrelax else centre[:0]
            self.tangent = tangent_at(angles.data, angles.state.yearly_values, point)

    def sweep(self, gain: float) -> None:
        """Make each move. `gain` is how strongly to tune, and 0 after warm-up."""
        self.gain, angles = gain, self.chain.angles
        if angles:
            extra = self.schedule.extra_angle_rounds
            for done in range(1 + (min(extra, 1) if gain else extra)):  # Tuning needs fewer.
                if done:
                    self._draw_mean(angles)
                self._move_latent(angles)
                self._carry_latent(angles)
                self._move_covariances(angles)
        # From the site effect's hyperparameters to the draw of the mean, the mean is integrated out.
        for field in range(len(FIELDS)):
            self._move_hyperparameters_of(field)
        self._move_amplitudes()
        self._move_fields()
        if angles:
            self._draw_mean(angles)

    def _count(self, move: str, accepted: float = 1.0, tried: float = 1.0, divergent: bool = False) -> None:
        if not self.gain:
            counts = self.counts[move]
            counts["tried"] += tried
            counts["accepted"] += accepted
            counts["divergent"] += divergent

    def _report(self, move: str, tally: np.ndarray) -> None:
        if self.gain:
            adaptation.tune_walk(self.chain.proposals[move], tally, self.gain)
        walk, independent = tally.tolist()
        self._count(move, walk[ACCEPTED] + independent[ACCEPTED], walk[TRIED] + independent[TRIED])

    def _move_latent(self, angles: Angles) -> None:
        for _ in range(self.schedule.latent_vectors):
            move_latent(angles.data, angles.state, self.schedule.stretch, self.chain.random)
            self._count("latent_vectors")
        for _ in range(self.schedule.site_shifts):
            move_site_shift(angles.data, angles.state, self.chain.random)
            self._count("site_shift")

    def _carry_latent(self, angles: Angles) -> None:
        schedule, proposals, random = self.schedule, self.chain.proposals, self.chain.random
        records = angles.data, angles.state, self.held
        if schedule.year_refreshes or schedule.spread_steps or schedule.coefficient_steps:
            hold(*records)
        for _ in range(schedule.year_refreshes):
            self._count("year_refresh", refresh_years(*records, random))
        for _ in range(schedule.spread_steps):
            tally = move_spread(*records, self.chain.turn, proposals["spread"], self.scratch, random)
            self._report("spread", tally)
        for _ in range(schedule.coefficient_steps):
            tally = move_coefficients(*records, proposals["angle_coefficients"], random)
            self._report("angle_coefficients", tally)

    def _move_covariances(self, angles: Angles) -> None:
        proposals, scratch, random = self.chain.proposals, self.scratch, self.chain.random
        if (steps := self.schedule.covariance_steps) or self.schedule.overrelax:
            records = angles.data, angles.state, proposals["angle_covariance"], self.tangent
            tally, overrelaxed = move_angle_covariance(*records, steps, scratch, random)
            self._report("angle_covariance", tally)
            self._count("angle_overrelaxation", overrelaxed, len(self.tangent.origin) > 0)
        summarise(*angles)
        if self.has_events:
            add_event_terms(*angles)
        if steps := self.schedule.site_steps:
            tally = move_site_hyper(*angles, proposals["site_hyperparameters"], steps, scratch, random)
            self._report("site_hyperparameters", tally)

    def _draw_mean(self, angles: Angles) -> None:
        if self.chain.coupling:
            set_gev(*angles, self.chain.latest_gev())
        draw_mean(*angles, self.chain.random)
        self._count("angle_mean")

    def _move_hyperparameters_of(self, field: int) -> None:
        chain, schedule, scratch, name = self.chain, self.schedule, self.scratch, FIELDS[field]
        data, state, approximation, random = chain.data, chain.state, chain.approximation, chain.random
        if not len(point := state.points[field]):
            return
        if schedule.carried_steps:
            # The approximation does not know of the angles, so where they hold a field it errs sooner.
            steps = 1 if chain.coupled[field] else _steps_for(schedule.carried_steps, point)
            proposal = chain.proposals[move := f"{name}_carried"]
            tally = move_carried(
                data, state, chain.coupling, approximation, field, proposal, steps, scratch, random
            )
            self._report(move, tally)
        if chain.coupled[field] and (steps := schedule.centred_steps):
            proposal = chain.proposals[move := f"{name}_centred"]
            tally = move_centred(data, state, approximation, field, proposal, steps, scratch, random)
            self._report(move, tally)

    def _move_amplitudes(self) -> None:
        chain, steps = self.chain, self.chain.steps
        if not (chain.coupling and self.schedule.amplitude_rounds):
            return
        sigma, xi = (
            chain.coupled[field] and can_scale(chain.data.processes[field].priors, chain.state.values[field])
            for field in (SIGMA, XI)
        )
        rate = float(steps.exchange_rate)
        usable = [kind for kind, can in enumerate((sigma, xi, sigma and xi, sigma and xi and rate)) if can]
        if not usable:
            return
        kinds = np.array(usable * self.schedule.amplitude_rounds, np.int64)
        records = chain.data, chain.state, chain.coupling, chain.approximation
        accepted = move_amplitudes(*records, kinds, steps.log_amplitudes, rate, chain.random)
        if self.gain:
            adaptation.tune_amplitudes(steps, kinds, accepted, self.gain)
        self._count("amplitudes", accepted.sum(), len(kinds))

    def _move_fields(self) -> None:
        chain = self.chain
        data, state, approximation, random = chain.data, chain.state, chain.approximation, chain.random
        if chain.breaks and self.schedule.break_effects:
            share = move_breaks(data, chain.breaks, state, approximation, self.shiftable, random)
            self._count("break_effects", share)
        for done in range(self.schedule.trajectories):
            if done:  # ξ's likelihood is the least Gaussian, so its hyperparameters would lag the others.
                self._move_hyperparameters_of(XI)
            step, steps, as_tuned = draw_steps(float(chain.steps.log_hamiltonian), random.generator)
            log_ratio = move_fields(data, state, chain.coupling, approximation, step, steps, random)
            chance = math.exp(min(log_ratio, 0.0))
            if self.gain and as_tuned:
                adaptation.tune_hamiltonian(chain.steps, chance, self.gain)
            self._count("fields", chance, divergent=log_ratio < DIVERGENT)


def _steps_for(steps: int, point: np.ndarray) -> int:
    """Return the steps that take a point as far as `steps` take one of the usual three dimensions."""
    return math.ceil(steps * len(point) / 3)


def _usable(schedule: Schedule, chain: Chain) -> Schedule:
    """Return the schedule without the moves of the angles that this model has no use for."""
    if not chain.angles:
        return schedule._replace(spread_steps=0)
    data, state, _ = chain.angles
    site_effect, terms = data.has_site_effect, len(state.beta) > 0
    return schedule._replace(
        stretch=schedule.stretch and site_effect,
        site_shifts=schedule.site_shifts * (site_effect and bool(data.opening.any())),
        spread_steps=schedule.spread_steps * (site_effect or terms),
        coefficient_steps=schedule.coefficient_steps * (terms and not site_effect),
        site_steps=_steps_for(schedule.site_steps, state.site_point),
    )
