"""The one policy for compiled code.

A kernel's cache must expire when any file that it imports changes. numba's only public way to say so, the
list of cache locators, holds for every library in the process, so this sets two of its private attributes.
`pyproject.toml` bounds its version for that reason, and a test changes a source under a filled cache.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core.caching import FunctionCache

from xextang.core.compiled.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[2]
# Enough for fused and vectorised sums; the flags that would break NaN and infinity stay off.
_REORDER = {"contract", "reassoc", "nsz", "arcp"}


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Do as `ast.walk`, without the expressions, which are most of the nodes."""
    for part in ("body", "orelse", "handlers", "finalbody", "cases"):
        for child in getattr(node, part, ()):
            yield child
            yield from _statements(child)


def _imported_modules(file: Path) -> Iterator[str]:
    """Yield every dotted name that may be a module that `file` imports, at any depth of its code."""
    for node in _statements(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = file.parents[node.level - 1].parts[len(_PACKAGE.parts) - 1 :] if node.level else ()
            module = ".".join([*above, *filter(None, [node.module])])
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


@cache
def _imported_files(file: Path) -> frozenset[Path]:
    names = (name.split(".") for name in _imported_modules(file))
    stems = [_PACKAGE.parent.joinpath(*parts) for parts in names if parts[0] == _PACKAGE.name]
    candidates = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return frozenset(path for path in candidates if path.is_file())


@cache
def source_digest(file: Path) -> str:
    """Return a fingerprint of a source file, and of all the package's files that it imports by any route."""
    found, pending = set(), {file, Path(__file__)}
    while pending:
        found |= pending
        pending = {other for path in pending for other in _imported_files(path)} - found
    parts = sorted(hashlib.sha256(path.read_bytes()).digest() for path in found)
    return hashlib.sha256(b"".join(parts)).hexdigest()


class _PackageCache(FunctionCache):
    """A cache that also expires when a callee, a constant or a record in another file changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))


def _compile(function: Function, fastmath: set[str], is_shared: bool = False) -> Function:
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = Kernel(function, options | {"fastmath": fastmath}, is_shared)
    # With no writable cache folder, or no source to read, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        compiled._cache = _PackageCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function, cached and without the GIL."""
    return _compile(function, fastmath={"contract"})


def shared_kernel(function: Function) -> Function:
    """Compile a module's function as `kernel` does, once for all its callers, which cannot inline it."""
    return _compile(function, fastmath={"contract"}, is_shared=True)


def vector_kernel(function: Function) -> Function:
    """Compile a function as `kernel` does, and let its sums be reordered so that its loops vectorise."""
    return _compile(function, fastmath=_REORDER)
