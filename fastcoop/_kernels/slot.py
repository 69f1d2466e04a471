"""The entry point of a scheduling loop: one slot, on raw addresses, warm from the last."""

from functools import partial
from math import inf, nan
from typing import Any

import numpy as np
from numba.core import types

from .cache import FINGERPRINT
from .clock import now
from .codes import (
    BOUND,
    DESIGNED,
    FEASIBLE,
    HEAD,
    INFEASIBLE,
    INVALID,
    NEWTON,
    POWER,
    RUNS,
    STATUS,
    STEPS,
    UNDECIDED,
)
from .jit import callback, kernel
from .limits import load_limits
from .load import Array, keep, load_channel, load_values
from .newton import CEILING
from .perron import balance
from .pricing import solve_priced
from .simd import abs2, cols, conj, fma, magnitude
from .simd.blocks import primitive
from .store import store_covariance, store_design
from .workspace import Workspace, attach

MAGIC = int(FINGERPRINT[:15], 16)
"""The first word of a slot's memory, which other builds lay out differently."""

# The words that follow it. From VALUES on, each is the offset of a part, in doubles.
WARM, MAX_ITER, TOL, VALUES, LABELS, RECORD, PRIMARY, SPARE = range(1, 9)
WORDS = 16

SIGNATURE = types.int32(*[types.intp] * 5, types.int64, types.float64)

_ALIKE = 0.8  # The squared correlation with the last slot's channel that makes a start warm.
_MOST_SINR = 1e100


@primitive
def _array(context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """The C-ordered array at an address."""
    kind = types.Array(dtype.instance_type, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        lengths = [builder.extract_value(values[1], i) for i in range(kind.ndim)]
        item = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
        strides = [item]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides, itemsize=item, meminfo=None
        )
        return array._getvalue()

    return kind(address, types.UniTuple(types.intp, len(shape)), dtype), emit


@partial(kernel, inline="always")  # With no reference counts, a kernel cannot return an array.
def _row(address: int, offset: int, length: int) -> Array:
    """The 1 x `length` array that starts `offset` doubles after an address."""
    return _array(address + 8 * offset, (1, length), np.float64)


@kernel
def _within(values: Array, lowest: float, highest: float) -> bool:
    inside = True
    for i in range(values.shape[1]):
        inside &= lowest <= values[0, i] <= highest
    return inside


@kernel
def _resembles_kept(ws: Workspace) -> bool:
    """Whether the loaded problem is near enough to the last for its answer to beat a guess."""
    overlap, new, old = ws.line[0], ws.scratch[0], ws.scratch[1]
    for j in range(0, ws.K, ws.cols):
        J = cols(j)
        product = 0.0
        mine = theirs = 0.0
        for m in range(ws.M):
            product = fma(conj(ws.G[m, J]), ws.kept_G[m, J], product)
            mine += abs2(ws.G[m, J])
            theirs += abs2(ws.kept_G[m, J])
        overlap[J], new[J], old[J] = product, mine, theirs
    alike = True
    for k in range(ws.K):
        alike &= magnitude(ws.gamma[k] - ws.kept_gamma[k]) <= 0.25 * ws.gamma[k]
        if ws.gamma[k] > 0.0:
            alike &= abs2(overlap[k] / new[k]) * (new[k] / old[k]) >= _ALIKE
    for m in range(ws.M):
        alike &= magnitude(ws.r[m] - ws.kept_r[m]) <= 0.25 * ws.r[m] + 1e-3
        ws.kept_r[m] = ws.r[m]
    return alike


@kernel
def _attempt(
    ws: Workspace, memory: int, channel: Array, warm: bool, max_iter: int, deadline: float
) -> None:
    """Check the slot's values, load them and the channel, and solve in one workspace."""
    K, M, words = ws.K, ws.M, _array(memory, (WORDS,), np.int64)
    at = memory + 8 * words[VALUES]
    sinr, noise = _row(at, 0, K), _row(at, K, K)
    at += 16 * K
    capacity, total = _row(at, 0, M), _row(at, M, 1)
    antenna, group = _row(at, M + 1, M), _row(at, 2 * M + 1, ws.limits - M)
    valid = _within(sinr, 0.0, _MOST_SINR) and _within(noise, 5e-324, 1e308)
    if not (valid and _within(_row(at, 0, M + 1 + ws.limits), 0.0, inf) and deadline <= inf):
        ws.summary[STATUS], ws.summary[STEPS] = float(INVALID), 0.0
        return
    labels = _array(memory + 8 * words[LABELS], (M,), np.int64)
    usable = _row(memory, words[LABELS] + M, M)
    for m in range(M):  # An antenna that may use no power is switched off.
        silent = antenna[0, m] == 0.0 or group[0, labels[m]] == 0.0
        usable[0, m] = 0.0 if silent else capacity[0, m]
    load_channel(ws, channel, None, 0, 0)
    load_values(ws, 0, sinr, usable, noise, 0)
    load_limits(ws, usable, total, antenna, group, labels, 0)
    warm &= _resembles_kept(ws)
    keep(ws)
    for i in range(ws.limits):
        ws.mu[i] = ws.next_mu[i] if warm else 0.0
    solve_priced(ws, NEWTON, warm, _array(memory, (WORDS,), np.float64)[TOL], max_iter, deadline)


@callback
def solve_slot(
    memory: int, channel: int, V: int, Q: int, info: int, max_iter: int, time_limit: float
) -> int:
    """Solve one slot, and return its status. docs/realtime.md gives the contract, for C."""
    if memory == 0 or channel == 0 or V == 0:
        return INVALID
    words = _array(memory, (WORDS,), np.int64)
    if words[0] != MAGIC:
        return INVALID
    deadline = time_limit if time_limit == inf else now() + time_limit
    max_iter = max_iter if max_iter > 0 else words[MAX_ITER]
    ws = primary = attach(_array(memory + 8 * words[PRIMARY], (1,), np.float64))
    K, M, steps = ws.K, ws.M, 0.0
    for warm in (words[WARM] != 0, False):
        _attempt(
            ws,
            memory,
            _array(channel, (1, K, M), np.complex128),
            warm,
            max_iter - int(steps),
            deadline,
        )
        status = int(ws.summary[STATUS])
        steps += ws.summary[STEPS]
        if status != FEASIBLE and status != UNDECIDED:
            break
        # What the user form leaves open before any limit is reached, the antenna form settles.
        if not (ws.user_form and words[SPARE] and steps + 10.0 < max_iter and deadline == inf):
            break
        ws = attach(_array(memory + 8 * words[SPARE], (1,), np.float64))
    ws.summary[STEPS] = steps

    record = _row(memory, words[RECORD], HEAD + RUNS * K + M + ws.limits)
    store_design(ws, 0, 0, record, _array(V, (1, M, K), np.complex128))
    if Q:
        store_covariance(ws, 0, 0, _array(Q, (1, M, M), np.complex128))
    for i in range(ws.limits):
        record[0, HEAD + RUNS * K + M + i] = ws.mu[i]
    if info:
        out, power, bound = _array(info, (4,), np.float64), record[0, POWER], record[0, BOUND]
        out[0], out[1], out[3] = power, bound, steps
        out[2] = nan if status > FEASIBLE else 1.0 - bound / power if power > 0.0 else 0.0

    if status == UNDECIDED and not ws.ledger[DESIGNED]:
        # Go on from here in the next slot: starting again would stop at the same place.
        size = 0.0
        for k in range(K):
            size += ws.q[k]
        balance(ws, True, ws.ones, min(30.0 * size, CEILING * K))
    for k in range(K):
        primary.seed[k] = ws.trial[k]
    words[WARM] = status != INFEASIBLE and status != INVALID
    return status
