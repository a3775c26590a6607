"""The angle's coefficients, its site effect and that effect's hyperparameters, given the latent values."""

import math

import numpy as np

from xextang.core.compiled.dense import (
    add,
    add_product,
    add_transposed_product,
    copy,
    copy_lower,
    log_determinant,
    solve,
    solve_transposed,
)
from xextang.core.compiled.factors import invert
from xextang.core.compiled.jit import kernel
from xextang.engines.mcmc.angle_regression import factor_average, regress_average, whiten
from xextang.engines.mcmc.angle_terms import colour
from xextang.engines.mcmc.covariance import factor_process
from xextang.engines.mcmc.data import EAST, NORTH, AngleData
from xextang.engines.mcmc.metropolis import TALLY, accept, count, has_moved, propose_values, refused
from xextang.engines.mcmc.state import AngleState, Random, Summary
from xextang.engines.mcmc.tuning import Proposal


@kernel
def move_site_hyper(
    data: AngleData,
    state: AngleState,
    summary: Summary,
    proposal: Proposal,
    steps: int,
    scratch: np.ndarray,
    random: Random,
) -> np.ndarray:
    """Move the site effect's sill, range and nugget. Returns the tally.

    Target: those three given the latent values, with beta and the site effect integrated out.

    Proposal: `steps` draws from `proposal`. The whole is refused if K then has no root.

    Reference: Liu (1994), "The collapsed Gibbs sampler in Bayesian computations with applications to a gene
    regulation problem".
    """
    rng, tally, whitened = random.generator, np.zeros(TALLY), np.empty(summary.whitened.shape)
    point, values, spare = state.site_point, state.site_values, 0
    density = regress_average(data, state, summary, summary.whitened).log_evidence
    density -= 2 * log_determinant(summary.root)
    for _ in range(steps):
        new, new_values, log_ratio, step = propose_values(data.site.priors, proposal, point, values, rng)
        new_density = -2 * factor_average(data, state, new_values, scratch[spare])
        whiten(state, summary, scratch[spare], whitened)
        new_density += regress_average(data, state, summary, whitened).log_evidence
        accepted = accept(log_ratio + new_density - density, rng)
        if accepted:
            point, values, density, spare = new, new_values, new_density, 1 - spare
        count(tally, step, accepted)

    if has_moved(tally) and not math.isnan(factor_process(data.site, values, scratch[spare])):
        copy(point, state.site_point)
        copy(values, state.site_values)
        copy_lower(scratch[spare], state.site_root)
        invert(state.site_root, state.site_precision)
        copy_lower(scratch[1 - spare], summary.root)
        whiten(state, summary, summary.root, summary.whitened)
        return tally
    return refused(tally)


@kernel
def draw_mean(data: AngleData, state: AngleState, summary: Summary, random: Random) -> None:
    """Draw beta, and then the site effect.

    Target: both, given the latent values and the GEV fields.

    Proposal: their exact normal distributions. For the site effect, a draw from the prior is corrected by
    kriging what it and a draw of the noise leave unexplained (Matheron's rule).

    Reference: Step 3 of Tamagny and Ribatet.
    """
    rng, (size, years) = random.generator, data.event.shape
    root, beta, _ = regress_average(data, state, summary, summary.whitened)
    add(1.0, rng.standard_normal(len(beta)), beta)
    solve_transposed(root, beta)
    copy(beta, state.beta)
    if not data.has_site_effect:
        return
    # The first k columns are the prior's whitened draw, and the rest are the noise's.
    deviates, independent = np.empty((2, 2 * size)), rng.standard_normal(4 * size)
    for i in range(2 * size):
        pair = colour(state.component_values, independent[2 * i], independent[2 * i + 1])
        deviates[EAST, i], deviates[NORTH, i] = pair
    for component in range(2):
        prior, noise = deviates[component, :size], deviates[component, size:]
        miss, site_effect = summary.average[component].copy(), state.site_effect[component]
        for term in range(len(beta)):
            if data.component[term] == component:
                add(-beta[term], state.columns[term], miss)
        add_product(-1.0, state.site_root, prior, miss)
        add_product(-1 / math.sqrt(years), state.root, noise, miss)
        solve(summary.root, miss)
        solve_transposed(summary.root, miss)
        add_transposed_product(1.0, state.site_root, miss, prior)
        site_effect.fill(0.0)
        add_product(1.0, state.site_root, prior, site_effect)
