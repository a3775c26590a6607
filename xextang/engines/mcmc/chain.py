"""One chain, advanced in segments. Its whole state is a dictionary of plain arrays."""

import json

import numpy as np

from xextang.core.errors import InputError
from xextang.engines.mcmc import adaptation
from xextang.engines.mcmc.layout import empty_trace, lay_out_angles, lay_out_margins, name_draws
from xextang.engines.mcmc.records import Angles, Margins
from xextang.engines.mcmc.start import start_angles, start_margins
from xextang.engines.mcmc.sweep import Schedule, Trace, run
from xextang.model.problem import Problem

State = dict[str, np.ndarray]
Draws = dict[str, np.ndarray]

_SAVED = {
    "margins": (
        *("position", "blocks", "proposals", "log_step", "exchange_rate"),
        *("anchor", "score", "information", "trend_shift", "trend_information"),
    ),
    "angles": ("latent", "beta", "site_effect", "blocks", "proposals"),
}
_MANY_STATIONS = 250
_CONCENTRATED = 0.9
_WINDOW = ("position", "gev", "points", "beta")


def _is_coupled(problem: Problem) -> bool:
    return problem.angle is not None and problem.angle.gev_terms.size > 0


def default_warmup(problem: Problem) -> int:
    """Return the number of sweeps that tuning needs."""
    return 1000 if _is_coupled(problem) or len(problem.distances) > _MANY_STATIONS else 500


def schedule_for(problem: Problem) -> Schedule:
    """Return how often each move is worth its cost."""
    schedule = Schedule()
    if len(problem.distances) > _MANY_STATIONS:  # Moves that factor no matrix are then nearly free.
        schedule = schedule._replace(trajectories=2, radii=3)
    if problem.angle is not None and abs(problem.angle.resultant) > _CONCENTRATED:
        schedule = schedule._replace(angles=2, shape_steps=2)
    return schedule


def sweep_seconds(problem: Problem) -> float:
    """Return the rough cost of a sweep on one core. It depends on the problem alone, never on a clock."""
    years, size = problem.maxima.shape
    seconds = 3e-5 + 6e-8 * years * size + 3.5e-8 * size**2 + 1.2e-10 * size**3
    return seconds * (1 + 1.5 * (problem.angle is not None) + 2 * _is_coupled(problem))


def _lay_out(problem: Problem, state: State | None) -> tuple[Margins, Angles]:
    m = lay_out_margins(problem)
    a = lay_out_angles(problem.angle, m.distances)
    for prefix, record in (("margins", m), ("angles", a)):
        if state is not None:
            for name in _SAVED[prefix]:
                getattr(record, name)[...] = state[f"{prefix}_{name}"]
    return m, a


def _pack(m: Margins, a: Angles, rng: np.random.Generator, done: int, warmup: int, window: State) -> State:
    state = {f"margins_{name}": getattr(m, name) for name in _SAVED["margins"]}
    state |= {f"angles_{name}": getattr(a, name) for name in _SAVED["angles"]}
    state |= {f"window_{name}": window[name] for name in _WINDOW}
    return state | {"rng": np.array(json.dumps(rng.bit_generator.state)), "sweeps": np.array([done, warmup])}


def start(
    problem: Problem, seed: np.random.SeedSequence, warmup: int | None = None, near: State | None = None
) -> State:
    """Return the state of a new chain, at a scattered position or at that of the state `near`."""
    rng = np.random.Generator(np.random.PCG64(seed))
    m, a = _lay_out(problem, near)
    if near is None:
        start_margins(m, rng)
        start_angles(a, rng)
    window = {name: getattr(empty_trace(m, a, 0), name) for name in _WINDOW}
    return _pack(m, a, rng, 0, default_warmup(problem) if warmup is None else warmup, window)


def warmup_left(state: State) -> int:
    done, warmup = state["sweeps"]
    return int(max(warmup - done, 0))


def _run(
    m: Margins, a: Angles, schedule: Schedule, gains: np.ndarray, keep: np.ndarray, rng: np.random.Generator
) -> Trace:
    trace = empty_trace(m, a, int(keep.sum()))
    if not run(m, a, schedule, gains, np.where(keep, np.cumsum(keep) - 1, -1), trace, rng):
        raise InputError("A covariance matrix is singular. Give the process a nugget, or a shorter range.")
    return trace


def advance(
    problem: Problem, state: State, sweeps: int, thin: int = 1, schedule: Schedule | None = None
) -> tuple[State, Draws]:
    """Return a new state `sweeps` further on, and every `thin`-th draw made after warm-up."""
    schedule = schedule or schedule_for(problem)
    m, a = _lay_out(problem, state)
    rng = np.random.Generator(np.random.PCG64())
    rng.bit_generator.state = json.loads(str(state["rng"]))
    done, warmup = map(int, state["sweeps"])
    stop, ends = done + sweeps, adaptation.window_ends(warmup)
    window = {name: state[f"window_{name}"] for name in _WINDOW}

    while done < min(stop, warmup):
        end = min(stop, *(end for end in (*ends, warmup) if end > done))
        trace = _run(m, a, schedule, adaptation.gains(done, end, warmup), np.ones(end - done, bool), rng)
        done = end
        window = {name: np.concatenate([window[name], getattr(trace, name)]) for name in _WINDOW}
        if done in ends:
            adaptation.refit_approximation(m, window["position"], window["gev"])
            adaptation.refit_proposals(m, a, window["points"])
            adaptation.refit_exchange_rate(m, a, window["gev"].mean(axis=0), window["beta"].mean(axis=0))
        if done in ends or done == warmup:
            window = {name: values[:0].copy() for name, values in window.items()}

    trace = empty_trace(m, a, 0)
    if done < stop:
        trace = _run(m, a, schedule, np.zeros(stop - done), np.arange(1, stop - done + 1) % thin == 0, rng)
    return _pack(m, a, rng, stop, warmup, window), name_draws(problem, m, a, trace)
