"""The one policy for compiled code."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough for fused and vectorised sums; the flags that would break NaN and infinity stay off.
_REORDER = {"contract", "reassoc", "nsz", "arcp"}


@cache
def _digest_of_compiled_sources(folder: Path) -> str:
    package = Path(__file__).parent
    files = sorted({*folder.glob("*.py"), *package.glob("distributions/*.py"), Path(__file__)})
    sources = (file.read_bytes() for file in files)
    return hashlib.sha256(b"".join(source for source in sources if b"_jit" in source)).hexdigest()


class _PackageCache(FunctionCache):
    """A cache that also expires when a callee in another file changes, which numba's own misses."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest_of_compiled_sources(
            Path(function.__code__.co_filename).parent
        )


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    with suppress(RuntimeError):  # With no writable cache folder, each process compiles for itself.
        compiled._cache = _PackageCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function, cached and without the GIL."""
    return _compile(function, fastmath={"contract"})


def vector_kernel(function: Function) -> Function:
    """Compile a function as `kernel` does, and let its sums be reordered so that its loops vectorise."""
    return _compile(function, fastmath=_REORDER)
