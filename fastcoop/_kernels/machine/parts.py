"""Parts: a module's own arrays and shared kernels, for the shapes of problem that need them.

A shared kernel is compiled and cached on its own, once for each layout, and its callers reach
it through a pointer. So all entry points share its machine code, and a user waits only for the
parts that their problem needs. `link` must have run for a shape before its kernels are called.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .blocks import COMPLEX, MASK, REAL, WORD, Grid, Mask, Value
from .buffers import layout_of
from .compiling import announced, c_function
from .matrices import (
    ACROSS,
    INSIDE,
    ComplexMatrix,
    ComplexVector,
    Layout,
    Matrix,
    MatrixType,
    Vector,
)
from .tables import ComplexRows, RealRows, Spread
from .workspace import COMMON, Field, Section, SectionType, Workspace, cell, read_cell, read_size


def _numba_type(annotation: Any, layout: Layout) -> Any:
    return {
        Workspace: SectionType(COMMON, layout),
        Value: Grid(REAL, width=layout.lanes).numba_type,
        Mask: Grid(MASK, width=layout.lanes).numba_type,
        Vector: MatrixType(layout, REAL, 1),
        Matrix: MatrixType(layout, REAL, 2),
        ComplexVector: MatrixType(layout, COMPLEX, 1),
        ComplexMatrix: MatrixType(layout, COMPLEX, 2),
        ComplexRows: Spread(Grid(COMPLEX, width=layout.lanes)),
        RealRows: Spread(Grid(REAL, width=layout.lanes)),
        int: types.int64,
        float: types.float64,
        bool: types.boolean,
        None: types.none,
    }[annotation]


class Shared:
    """A shared kernel in one layout. Its annotations give its signature."""

    def __init__(self, function: Any, needed: Callable[[Any], Any], layout: Layout) -> None:
        self.function, self.needed, self.layout = function, needed, layout
        self.name = f"{function.__module__}.{function.__name__}.{layout.lanes}"
        self._pointer = cell(self.name)
        self._compiled: list[Any] = []  # Threads that race to load must all keep their code.

    @property
    def signature(self) -> Any:
        kinds = inspect.get_annotations(self.function)
        result = _numba_type(kinds.pop("return"), self.layout)
        return result(*(_numba_type(kind, self.layout) for kind in kinds.values()))

    def load(self) -> None:
        """Take the code from the cache, or compile it."""
        if not self._pointer.value:
            compiled = c_function(self.function, self.signature)
            self._compiled.append(compiled)
            self._pointer.value = compiled.address


SHARED: dict[tuple[Any, Layout], Shared] = {}
_DISPATCHES: list[tuple[Callable[[Any], Any], str, dict[int, Any]]] = []


def link(shape: Any) -> None:
    """Load the shared kernels that problems of this shape need."""
    for needed, key, choices in _DISPATCHES:
        if needed(shape) and getattr(shape, key) not in choices:
            raise ValueError(f"there are no kernels for {key}={getattr(shape, key)!r}")
    layout = layout_of(shape)
    with announced():
        for shared in SHARED.values():
            if shared.layout == layout and shared.needed(shape):
                shared.load()


def _call_through_pointer(function: Any, model: Any, address: Callable[..., Any]) -> Any:
    """Let kernels call `function` as the shared kernel `model`, at the `address` of the moment."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            signature = SHARED[model, args[0].layout].signature
            return signature if len(args) == len(signature.args) and not kws else None

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)
        kind = ir.FunctionType(result, [value.type for value in values]).as_pointer()
        pointer = address(builder, signature.args[0], values[0])
        return builder.call(builder.inttoptr(pointer, kind), values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def _address(function: Any, builder: Any, section: SectionType, ws: Any) -> Any:
    return read_cell(builder, SHARED[function, section.layout].name)


class Part:
    """Declares a module's arrays and shared kernels. `needed` picks the shapes that use them."""

    def __init__(self, name: str, needed: Callable[[Any], Any] = lambda shape: True) -> None:
        self.name, self.needed = name, needed

    def storage(self, **fields: Field) -> Any:
        """Declare the part's section. Returns the kernel function that gives it for a workspace."""
        return Section(self.name, self.needed, fields).accessor()

    def shared(self, function: Callable[..., Any]) -> Any:
        """Make a shared kernel of a function whose first argument is the workspace."""
        for layout in (ACROSS, INSIDE):
            SHARED[function, layout] = Shared(function, self.needed, layout)
        return _call_through_pointer(function, function, partial(_address, function))

    def dispatch(self, key: str, choices: dict[int, Any]) -> Any:
        """A kernel that calls the shared kernel which `choices` gives for the shape's `key`.

        The choices have one signature. `link` refuses a shape that has no choice.
        """
        model, *others = choices.values()
        assert all(SHARED[f, INSIDE].signature == SHARED[model, INSIDE].signature for f in others)
        _DISPATCHES.append((self.needed, key, choices))

        def address(builder: Any, section: SectionType, ws: Any) -> Any:
            pointer, chosen = WORD(0), read_size(builder, section, ws, key)
            for value, function in choices.items():
                matches = builder.icmp_signed("==", chosen, WORD(int(value)))
                pointer = builder.select(matches, _address(function, builder, section, ws), pointer)
            return pointer

        return _call_through_pointer(lambda ws, *arguments: None, model, address)
