"""Simulated wind stations and relief on the real outline of Ireland, to try the package offline."""

from xextang.demo.island import grid, outline, relief
from xextang.demo.storms import stations

__all__ = ["grid", "outline", "relief", "stations"]
