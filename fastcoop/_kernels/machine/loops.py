"""`span`: a `range` for the short loops over tiles.

With a step, Numba's `range` first works out how many turns it will take. That costs as much as a
loop of two or three turns does, and LLVM cannot remove it.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from .blocks import primitive


class _Span(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Span", types.int64)


@register_model(_Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Span) -> None:
        place = types.EphemeralPointer(types.int64)
        super().__init__(
            manager, kind, [("at", place), ("end", types.int64), ("step", types.int64)]
        )


@primitive
def span(context: Any, begin: Any, end: Any, step: Any) -> Any:
    """`range(begin, end, step)` for a positive step. It can be looped over once."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loop = context.make_helper(builder, signature.return_type)
        first, loop.end, loop.step = values
        loop.at = cgutils.alloca_once_value(builder, first)
        return loop._getvalue()

    return _Span()(types.int64, types.int64, types.int64), emit


@lower_builtin("iternext", _Span)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    loop = context.make_helper(builder, signature.args[0], values[0])
    at = builder.load(loop.at)
    result.set_valid(builder.icmp_signed("<", at, loop.end))
    result.yield_(at)
    builder.store(builder.add(at, loop.step, flags=["nsw"]), loop.at)
