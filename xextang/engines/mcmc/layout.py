"""From a problem to the records that compiled code works on, and from its trace back to named draws."""

import math
from dataclasses import dataclass

import numpy as np

from xextang.engines.mcmc.covariance import KERNELS
from xextang.engines.mcmc.hyper import BLOCK, PROPOSAL, WIDTH
from xextang.engines.mcmc.records import EVENT, FEATURES, ONE, QUANTILE, Angles, Margins
from xextang.engines.mcmc.sweep import Trace
from xextang.model.hyperprior import FAMILIES, Hyperparameter, Prior
from xextang.model.problem import AngleProblem, FieldProblem, Problem, Process

FIELDS = ("mu", "sigma", "xi")
_PROCESS_NAMES = ("sill", "range", "nugget", "smoothness")
BLOCK_NAMES = (
    *([f"{prefix}_{name}" for name in _PROCESS_NAMES] for prefix in (*FIELDS, "angle", "site")),
    ["angle_variance", "angle_correlation"],
)
_SMOOTHEST = {"exponential": math.inf, "powered_exponential": 2.0, "matern": 10.0}
_POSITIVE = (0.0, math.inf)


@dataclass(frozen=True)
class Whitening:
    """A field's coefficients as ``mean + root @ b``, where b's first `trends` entries act over time."""

    mean: np.ndarray
    root: np.ndarray
    trends: int

    @classmethod
    def of(cls, field: FieldProblem) -> "Whitening":
        terms = len(field.beta_mean)
        drifts = np.zeros(terms, bool) if field.drift is None else field.drift.any(axis=(0, 1))
        order = np.argsort(~drifts, kind="stable")
        root = np.empty((terms, terms))
        root[order] = np.linalg.cholesky(
            np.reshape(field.beta_covariance, (terms, terms))[np.ix_(order, order)]
        )
        return cls(np.asarray(field.beta_mean, float), root, int(drifts.sum()))


def fill_block(block: np.void, hyperparameters: list[tuple[Hyperparameter, tuple[float, float]]]) -> None:
    for slot, (hyperparameter, (lowest, highest)) in enumerate(hyperparameters):
        if not isinstance(hyperparameter, Prior):
            block["values"][slot] = hyperparameter
            continue
        lower, upper = hyperparameter.support()
        a, b = (*hyperparameter.shapes, 0.0, 0.0)[:2]
        entry = {"slot": slot, "family": FAMILIES.index(hyperparameter.family), "a": a, "b": b}
        entry |= {"loc": hyperparameter.loc, "scale": hyperparameter.scale}
        entry |= {"lower": max(lower, lowest), "upper": min(upper, highest)}
        for name, value in entry.items():
            block[name][block["count"]] = value
        block["count"] += 1


def _fill_process(block: np.void, process: Process, *, shares: bool = False) -> None:
    block["kernel"] = KERNELS.index(process.family)
    smoothness = 1.0 if process.family == "exponential" else process.smoothness
    fill_block(
        block,
        [
            (1.0 if shares else process.sill, _POSITIVE),
            (process.range, _POSITIVE),
            (process.nugget, (0.0, 1.0) if shares else _POSITIVE),
            (smoothness, (0.0, _SMOOTHEST[process.family])),
        ],
    )


def lay_out_margins(problem: Problem) -> Margins:
    """Return the margins' record, with its position and tuning still to be set."""
    years, size = problem.maxima.shape
    fields = [getattr(problem, name) for name in FIELDS]
    whitenings = [Whitening.of(field) for field in fields]
    terms = max(len(whitening.mean) for whitening in whitenings)
    trends = np.array([whitening.trends for whitening in whitenings])
    offset, design = np.zeros((3, size)), np.zeros((3, terms, size))
    drift, blocks = np.zeros((2, years, 1 + trends.max(), size)), np.zeros(3, BLOCK)
    for i, (field, whitening) in enumerate(zip(fields, whitenings, strict=True)):
        typical = field.design
        if field.drift is not None and whitening.trends:
            # Seen from the mean year, the likelihood hardly ties a field to its trend.
            typical = typical + field.drift.mean(axis=0)
            columns = np.column_stack([whitening.mean, whitening.root[:, : whitening.trends]])
            drift[i, :, : 1 + whitening.trends] = (
                (field.drift - field.drift.mean(axis=0)) @ columns
            ).swapaxes(1, 2)
        offset[i] = field.offset + typical @ whitening.mean
        design[i, : len(whitening.mean)] = (typical @ whitening.root).T
        _fill_process(blocks[i], field.process)
    return Margins(
        distances=np.array(problem.distances, float, order="C"),
        maxima=np.array(np.nan_to_num(problem.maxima), float, order="C"),
        observed=np.array(~np.isnan(problem.maxima), float, order="C"),
        log_link=np.array([field.log_link for field in fields], bool),
        offset=offset,
        design=design,
        trends=trends,
        drift=drift,
        position=np.zeros((3, terms + 2 * size)),
        blocks=blocks,
        proposals=np.zeros((2, 3), PROPOSAL),
        log_step=np.zeros(5),
        exchange_rate=np.zeros(1),
        anchor=np.zeros((3, size)),
        score=np.zeros((3, size)),
        information=np.zeros((3, 3, size)),
        trend_shift=np.zeros((3, terms)),
        trend_information=np.zeros((3, terms, terms)),
        root=np.zeros((3, size, size)),
        noisy_root=np.zeros((3, size, size)),
        scratch=np.zeros((2, size, size)),
    )


def lay_out_angles(angle: AngleProblem | None, distances: np.ndarray) -> Angles:
    """Return the angles' record, with its position and tuning still to be set. No angle gives no stations."""
    if angle is None:
        angle = AngleProblem(np.empty((0, 0)), (), np.empty(0), np.empty((0, 0)), 1.0, 0.0, Process())
    years, size = angle.radians.shape
    terms = len(angle.terms)
    feature = np.array([FEATURES.index(term.feature) for term in angle.terms], np.int64)
    multiplier = np.array([term.multiplier for term in angle.terms], float).reshape(terms, size)
    event = np.zeros((size, years)) if angle.event is None else np.array(angle.event.T, float, order="C")
    event_mean = event.sum(axis=1) / max(years, 1)
    usual = np.angle(angle.resultant)
    site = angle.site_effect or Process()
    blocks = np.zeros(3, BLOCK)
    _fill_process(blocks[0], angle.process, shares=True)
    _fill_process(blocks[1], site)
    fill_block(blocks[2], [(angle.variance, _POSITIVE), (angle.correlation, (-1.0, 1.0))])
    sds = np.sqrt(np.diag(angle.beta_covariance))
    prior_precision = np.linalg.inv(angle.beta_covariance / np.outer(sds, sds)) / np.outer(sds, sds)
    return Angles(
        distances=distances,
        unit=np.array(np.hstack([np.sin(angle.radians.T), np.cos(angle.radians.T)]), float, order="C"),
        usual=np.array([np.sin(usual), np.cos(usual)]),
        multiplier=multiplier,
        component=np.array([term.component for term in angle.terms], np.int64),
        feature=feature,
        gumbel=-np.log(-np.log(np.array([term.probability for term in angle.terms], float))),
        event=event - event_mean[:, None],
        event_mean=event_mean,
        prior_precision=np.ascontiguousarray(prior_precision),
        prior_shift=prior_precision @ angle.beta_mean,
        coupled=np.array([np.isin(feature, (field, QUANTILE)).any() for field in range(3)]),
        has_site_effect=not (site.sill == 0 and site.nugget == 0),
        latent=np.zeros((size, 2 * years)),
        beta=np.zeros(terms),
        site_effect=np.zeros((2, size)),
        blocks=blocks,
        proposals=np.zeros(3, PROPOSAL),
        columns=multiplier * ((feature == ONE)[:, None] + (feature == EVENT)[:, None] * event_mean),
        covariance=np.zeros((size, size)),
        root=np.zeros((size, size)),
        precision=np.zeros((size, size)),
        site_root=np.zeros((size, size)),
        site_precision=np.zeros((size, size)),
        average=np.zeros((2, size)),
        average_root=np.zeros((size, size)),
        whitened=np.zeros((terms + 2, size)),
        within_precision=np.zeros((terms, terms)),
        within_shift=np.zeros(terms),
        scratch=np.zeros((2, size, size)),
    )


def empty_trace(m: Margins, a: Angles, draws: int) -> Trace:
    shapes = m.position.shape, m.offset.shape, (6, WIDTH), (6, WIDTH), a.beta.shape, a.site_effect.shape
    return Trace(*(np.empty((draws, *shape)) for shape in shapes))


def name_draws(problem: Problem, m: Margins, a: Angles, trace: Trace) -> dict[str, np.ndarray]:
    """Return the draws under the names that a fit gives them."""
    draws = {}
    for i, name in enumerate(FIELDS):
        whitening = Whitening.of(getattr(problem, name))
        draws[name] = trace.gev[:, i].copy()
        if terms := len(whitening.mean):
            draws[f"{name}_beta"] = whitening.mean + trace.position[:, i, :terms] @ whitening.root.T
    if problem.angle is not None:
        for i, name in enumerate(("east", "north")):
            draws[f"angle_{name}"] = trace.angle_mean[:, i].copy()
            draws[f"{name}_beta"] = trace.beta[:, a.component == i]
    for i, (block, names) in enumerate(zip([*m.blocks, *a.blocks], BLOCK_NAMES, strict=True)):
        for slot in block["slot"][: block["count"]]:
            draws[names[slot]] = trace.values[:, i, slot].copy()
    return draws
