"""The search for the mirror modes of models whose angle depends on the GEV fields."""

from dataclasses import dataclass

import numpy as np

from xextang.sampler.problem import Problem


@dataclass(frozen=True)
class Mode:
    score: float
    beta: np.ndarray
    position: dict[str, np.ndarray]


def find_modes(problem: Problem, seed: np.random.SeedSequence) -> list[Mode]:
    return []
