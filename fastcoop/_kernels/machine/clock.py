"""A monotonic clock that kernels can read without the GIL."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .blocks import DOUBLE, INDEX, WORD, primitive


@primitive
def now(context: Any) -> Any:
    """Seconds on the clock of `time.perf_counter`, which CPython exports on every platform."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def call(name: str, result: Any, *arguments: Any) -> Any:
            kind = ir.FunctionType(result, [each.type for each in arguments])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), arguments
            )

        if sys.version_info >= (3, 13):
            slot = cgutils.alloca_once(builder, WORD)
            call("PyTime_PerfCounterRaw", INDEX, slot)
            nanoseconds = builder.load(slot)
        else:
            nanoseconds = call("_PyTime_GetPerfCounter", WORD)
        return builder.fmul(builder.sitofp(nanoseconds, DOUBLE), DOUBLE(1e-9))

    return types.float64(), emit
