"""The models and the simulation study of Tamagny and Ribatet's paper."""

from xextang.paper.configurations import simulate
from xextang.paper.models import model

__all__ = ["model", "simulate"]
