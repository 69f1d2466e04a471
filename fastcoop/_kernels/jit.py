"""How kernels are compiled. All compile options are here."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral

from .cache import cached

_njit: Any = numba.njit
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _Deferred(JITCodeLibrary):
    """A kernel's code, left for the entry point that links it to optimise and assemble.

    Numba would do both for every kernel, and again in each caller up the chain, which
    doubles the time of the first call.
    """

    _linkable = None

    def add_ir_module(self: Any, ir_module: Any) -> None:
        # The loops are tiled by hand and short: unrolling them would only cost time.
        for function in ir_module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self: Any) -> None:
        self._linkable = self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
                self._linkable.get_function(function.name).linkage = "linkonce_odr"

    def _get_module_for_linking(self: Any) -> Any:
        self._ensure_finalized()
        return self._linkable or super()._get_module_for_linking()


class _DeferringCompiler(Compiler):
    def compile_extra(self: Any, func: Any) -> Any:
        library = _Deferred(self.state.targetctx.codegen(), func.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(func)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """A step of the method, called from other kernels only."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": _DeferringCompiler}
    compiled = _njit(**_OPTIONS, **options)(function)
    # Numba would compile the kernel again for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel so short that a call would cost as much as its work."""
    return kernel(function, forceinline=True)


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls: cached on disk, and run without the GIL."""
    return cached(_njit(nogil=True, **_OPTIONS)(function), function)


def callback(function: Callable[..., Any]) -> Any:
    """An entry point of plain numbers that C can call too."""
    options = _OPTIONS | {"no_cfunc_wrapper": False}
    return cached(_njit(nogil=True, **options)(function), function)
