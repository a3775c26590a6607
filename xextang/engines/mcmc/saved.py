"""A chain's position and tuning as a dictionary of plain arrays, in this format and the one before."""

import numpy as np

from xextang.engines.mcmc.assembly import Chain
from xextang.engines.mcmc.metropolis import TRAVEL, TRIED
from xextang.engines.mcmc.tuning import Approximation, Proposal, Steps
from xextang.model.parameters import FIELDS

State = dict[str, np.ndarray]

# Format 1 held six blocks of hyperparameters in this order, each padded to a width of four.
_OLD_BLOCKS = (*FIELDS, "angle", "site", "components")
# Its proposals in their order, each with its block. The last moved T alone, and is part of today's.
_OLD_PROPOSALS = {
    **{f"{name}_{kind}": name for kind in ("carried", "centred") for name in FIELDS},
    **{"angle_covariance": "angle", "site_hyperparameters": "site", "spread": "components"},
}


def own_arrays(chain: Chain) -> State:
    """Return the chain's own arrays that must be saved. Writing to them moves the chain."""
    arrays = {"position": chain.state.position, "break_effect": chain.state.break_effect}
    arrays |= {f"{name}_point": block.point for name, block in chain.blocks().items()}
    if chain.angles:
        arrays |= {name: getattr(chain.angles.state, name) for name in ("latent", "beta", "site_effect")}
    arrays |= {name: getattr(chain.approximation, name) for name in Approximation._fields}
    arrays |= {name: getattr(chain.steps, name) for name in Steps._fields}
    for move, proposal in chain.proposals.items():
        arrays |= {f"{move}_{name}": getattr(proposal, name) for name in Proposal._fields}
    return arrays


def restore(chain: Chain, state: State) -> None:
    """Put a chain where a state of this format stood, with its tuning."""
    for name, array in own_arrays(chain).items():
        # A proposal that was saved with no lag is in the hyperparameters' own coordinates.
        array[...] = state.get(name, 0.0) if name.endswith("_lag") else state[name]


def _restore_old_proposal(proposal: Proposal, old: np.void, size: int) -> None:
    """Set the first `size` dimensions of a proposal."""
    proposal.walk_root[:size, :size] = old["walk_root"][:size, :size]
    proposal.spread_root[:size, :size] = old["spread_root"][:size, :size]
    proposal.centre[:size], proposal.log_step[...] = old["centre"][:size], old["log_step"]
    proposal.independent_share[...] = old["leap_share"] if size == len(proposal.centre) else 0.0
    proposal.tally[:, TRIED], proposal.tally[:, TRAVEL] = old["tries"], old["travel"]


def restore_format_1(chain: Chain, old: State) -> State:
    """Put a chain where a state of format 1 stood, with its tuning, and return its window of warm-up."""
    blocks = chain.blocks()
    chain.state.position[:] = old["margins_position"]
    for name in Approximation._fields:
        getattr(chain.approximation, name)[:] = old[f"margins_{name}"]
    chain.steps.log_hamiltonian[...], *chain.steps.log_amplitudes[:] = old["margins_log_step"]
    chain.steps.exchange_rate[...] = old["margins_exchange_rate"][0]
    window = {name: old[f"window_{name}"] for name in ("position", "gev", "beta")}
    window["break_effect"] = np.empty((len(window["gev"]), 0))
    if chain.angles:
        for name in ("latent", "beta", "site_effect"):
            getattr(chain.angles.state, name)[:] = old[f"angles_{name}"]

    points = np.concatenate([old["margins_blocks"]["point"], old["angles_blocks"]["point"]])
    for name, block in blocks.items():
        block.point[:] = points[_OLD_BLOCKS.index(name), : len(block.point)]
    proposals = [*old["margins_proposals"].ravel(), *old["angles_proposals"]]
    for (move, name), proposal in zip(_OLD_PROPOSALS.items(), proposals, strict=True):
        if move in chain.proposals:
            size = len(blocks[name].point)
            _restore_old_proposal(chain.proposals[move], proposal, size)
            if size == len(chain.proposals[move].centre):
                window[move] = old["window_points"][:, _OLD_BLOCKS.index(name), :size]
    return window
