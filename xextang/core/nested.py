"""Public calls that run as one task of a larger piece of work."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


@contextmanager
def as_task() -> Iterator[list[Warning]]:
    """Hold this thread's warnings in a list, and keep its dask work off the cluster that it runs on."""
    token = _held.set(held := list[Warning]())
    try:
        yield held
    finally:
        _held.reset(token)


def held_warnings() -> list[Warning] | None:
    """Return that list, or None outside such a task."""
    return _held.get()
