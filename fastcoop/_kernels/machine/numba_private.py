"""Every use of Numba's private parts. They shorten the compilation and make its cache safe.

Importing this module raises if a part is missing, and `compiling` then does without it.
"""

import pickle
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.core.types import unliteral

from . import cache

attrgetter("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")(JITCodeLibrary)
attrgetter("_optimize_functions")(JITCodeLibrary)
attrgetter("_reduce", "_rebuild")(CompileResult)
attrgetter("_nrt", "no_rewrites", "no_cpython_wrapper", "no_cfunc_wrapper")(CPUTargetOptions)
attrgetter("compile_extra")(Compiler)
attrgetter("get_call_template")(Dispatcher)

_njit: Any = numba.njit
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}


class _Small(JITCodeLibrary):
    def add_ir_module(self: Any, ir_module: Any) -> None:
        # The loops are tiled by hand and short: unrolling them would only cost time.
        for function in ir_module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(ir_module)

    def _optimize_functions(self: Any, module: Any) -> None:
        # The passes over the final module do all that those over each function would.
        module.data_layout = self._codegen._data_layout


class _Sealed(_Small):
    """A C function's code. Only its wrapper is visible, so LLVM can fold the rest into that."""

    def _optimize_final_module(self: Any) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name.startswith("cfunc.")):
                # An "internal" one would keep its name, and the JIT would bind later callers
                # of that kernel to this copy, whose arguments LLVM may have changed.
                function.linkage = "private"
        super()._optimize_final_module()


class _Deferred(_Small):
    """A kernel's code, left for the caller that links it to optimise and assemble.

    Numba would do both for every kernel, and again in each caller up the chain, which
    doubles the time of the first call.
    """

    _linkable = None

    def _optimize_final_module(self: Any) -> None:
        self._linkable = self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
                self._linkable.get_function(function.name).linkage = "linkonce_odr"

    def _get_module_for_linking(self: Any) -> Any:
        self._ensure_finalized()
        return self._linkable or super()._get_module_for_linking()


def _compiler_into(library_class: type) -> type:
    class Into(Compiler):
        def compile_extra(self: Any, func: Any) -> Any:
            self.state.library = library_class(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(func)

    return Into


_DEFERRING, _ASSEMBLING = _compiler_into(_Deferred), _compiler_into(_Sealed)


class _Cache(NullCache):
    """Keeps a function's machine code in the files of `cache`.

    Numba's own cache misses an edit to a callee, lets concurrent writers swap files, and
    loads a damaged file unchecked.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.split('.', 3)[-1]}.{function.__name__}"
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        self._identity = f"{function.__module__} {closure}"

    def _build(self, signature: Any, codegen: Any) -> str:
        return f"{self._identity} {signature} {codegen.magic_tuple()}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        data = cache.read(self._name, self._build(sig, target_context.codegen()))
        return data and CompileResult._rebuild(target_context, *pickle.loads(data))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            cache.write(self._name, self._build(sig, cres.codegen), dumps(cres._reduce()))


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = _njit(**_OPTIONS, **options, pipeline_class=_DEFERRING)(function)
    # Numba would compile the kernel again for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return compiled


def entry(function: Callable[..., Any]) -> Any:
    compiled = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    types = signature.args, signature.return_type
    compiled: Any = CFunc(function, types, {}, _OPTIONS, pipeline_class=_ASSEMBLING)
    compiled._cache = _Cache(function)
    compiled.compile()
    return compiled


def bitcode(compiled: Any) -> bytes:
    return compiled._library._get_module_for_linking().as_bitcode()
