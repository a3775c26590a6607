"""One BLAS thread: much faster on matrices of this size, and the same bits on every scheduler."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_original: list[int] = []


@cache
def _libraries() -> list[Any]:
    # SciPy brings its own BLAS, which is found only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    if library.get_num_threads() == count:
        return
    # Newer threadpoolctl silently ignores every thread but the first that set a limit, until it lets go.
    let_go = getattr(library, "clear_controlling_thread", lambda force: None)
    let_go(force=True)
    library.set_num_threads(count)
    let_go(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread.

    Some libraries have a limit for each thread, so every user sets it. Others have one for the process, so
    only the last user to leave lifts it.
    """
    global _users, _original
    with _lock:
        if _users == 0:
            _original = [library.get_num_threads() for library in _libraries()]
        for library in _libraries():
            _set_threads(library, 1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                for library, count in zip(_libraries(), _original, strict=True):
                    _set_threads(library, count)
