"""How one kernel calls another, so that each is optimised and turned into machine code as seldom as may be.

numba makes machine code of every callee, and then again within each of its callers, at every depth. Here a
callee stays LLVM's own code until a kernel that Python calls takes it in. A shared one is never taken in: its
callers jump to its one copy.
"""

import gc
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from llvmlite.binding import add_symbol
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Library(JITCodeLibrary):
    """numba's, but for the passes that it sets up for functions that are only declared."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Unfinished(_Library):
    """Code for callers to take in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Absent(_Unfinished):
    """No code, which leaves a caller with the callee's symbol alone."""

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _EntryCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _CalleeCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "callee")
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    targetctx: Any

    def add_overload(self, compiled: Any) -> None:
        self.targetctx.insert_user_function(compiled.fndesc, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=compiled.fndesc)


def _machine_code(module: str, name: str, kinds: tuple[Any, ...]) -> Any:
    dispatcher = getattr(import_module(module), name)
    dispatcher.compile(kinds)
    return dispatcher.overloads[kinds]


def _provide(symbol: str, *kernel: Any) -> None:
    """Point a cached caller's symbol at a shared kernel, which may have had another name in its process."""
    compiled = _machine_code(*kernel)
    add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))


class _SharedCallee(_Callee):
    def compile(self, kinds: Any) -> Any:
        if kinds not in self.overloads:
            kernel = self.py_func.__module__, self.py_func.__name__, kinds
            compiled, library = _machine_code(*kernel), _Absent(self.targetctx.codegen(), "shared")
            # numba calls these before it loads a caller from the cache.
            library._reload_init.add(partial(_provide, compiled.fndesc.mangled_name, *kernel))
            self.add_overload(compiled._replace(library=library))


class Kernel(CPUDispatcher):
    """A compiled function, with one form for Python to call and another for other kernels."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], is_shared: bool) -> None:
        super().__init__(function, {}, options, _EntryCompiler)
        self._callee = (_SharedCallee if is_shared else _Callee)(function, {}, options, _CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def compile(self, kinds: Any) -> Any:
        # The compiler makes millions of objects, and each full collection would visit every imported library.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(kinds)
        finally:
            if was_collecting:
                gc.enable()

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__
