"""Simulated wind stations and relief on the real outline of Ireland, to try the package offline."""

from xextang.demo.island import grid, outline
from xextang.demo.storms import stations

__all__ = ["grid", "outline", "stations"]
