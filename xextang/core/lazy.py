"""Naming a function without importing it."""

from importlib import import_module
from typing import Any


class Lazy:
    """A dotted name. At run time it stands in for a package that type checkers see imported."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> "Lazy":
        if name.startswith("_"):
            raise AttributeError(name)
        return Lazy(f"{self._name}.{name}")

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return loaded(self)(*args, **kwargs)


def loaded(function: Any) -> Any:
    """Import and return the function or class that a `Lazy` names."""
    module, _, name = function._name.rpartition(".")
    return getattr(import_module(module), name)
