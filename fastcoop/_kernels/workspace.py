"""The workspace: one float64 buffer that holds everything a solve needs.

A header of integers gives the sizes and where each array lies. Inside a kernel,
`attach(buffer)` gives an object whose attributes are those sizes and arrays, and the
fields of its `Layout`. A buffer of two axes is laid across problems, of one axis inside one.
"""

from typing import Any, TypeAlias

import numpy as np
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from .simd.blocks import COMPLEX, DOUBLE, REAL, primitive
from .simd.matrices import ACROSS, INSIDE, VIEW, WORD, Layout, MatrixType

Workspace: TypeAlias = Any
"""An attached buffer."""

SETTINGS = ("K", "M", "user_form", "independent", "limits", "cancelled")
CANCELLED = SETTINGS.index("cancelled")
"""The header word that another thread sets to end the running solve."""

UPDATES = 250
"""The most BFGS updates kept."""

# name: (kind, rows, columns). Rows "" make a vector. "A" is M in the antenna form and 0 in
# the user form; "u" and "m" are K and M in the user form and 0 in the antenna form. "n" counts
# the limits; "k", "a" and "h" are K, M and the rows of the history if there are any, or else 0.
ARRAYS = {
    # The problem, scaled so that I(0) = 1.
    "G": (COMPLEX, "M", "K"),  # Hᴴ
    "gamma": (REAL, "", "K"),
    "noise": (REAL, "", "K"),  # 0 for a user who is switched off
    "q0": (REAL, "", "K"),  # the scale: 0 for a user who is switched off, inf if unreached
    "r": (REAL, "", "M"),
    "w": (REAL, "", "M"),
    "unit": (REAL, "", "K+"),  # 1 in column K, which stands for the prices
    # One evaluation.
    "q": (REAL, "", "K+"),
    "d": (REAL, "", "M"),
    "pivot": (REAL, "", "M"),
    "E": (COMPLEX, "A", "AKA"),  # [Lᴴ | T Hᴴ | T], each row normalised
    "B": (COMPLEX, "K", "A"),  # diag(q) H
    "T2": (REAL, "A", "A"),  # |T|²
    "N": (COMPLEX, "m", "K"),  # row m is -conj(k_m)
    "P": (COMPLEX, "u", "K"),  # the matrix that a sweep carries
    "pool": (REAL, "u", "K+"),
    "U": (COMPLEX, "M", "K"),
    "Z": (REAL, "M", "K"),
    "Y2": (REAL, "M", "K+"),  # [|T Hᴴ|² | w]
    "S": (REAL, "M", "K+"),  # [S | w + s0]
    "J": (REAL, "K+", "K"),  # [J | b], transposed
    "coef": (REAL, "", "K"),  # gamma / signal
    "image": (REAL, "", "K"),  # I(q)
    "margin": (REAL, "", "K"),  # its rounding error
    # The Newton step.
    "lower": (REAL, "K", "K"),
    "upper": (REAL, "K", "K"),
    "inverse": (REAL, "", "K"),  # of the pivots
    "sides": (REAL, "2", "K"),
    "half": (REAL, "2", "K"),
    "ones": (REAL, "", "K"),
    "last": (REAL, "", "K"),  # the previous Newton point
    "trial": (REAL, "", "K"),  # the next point to evaluate
    "proof": (REAL, "", "K"),  # the best dual feasible point
    "point": (REAL, "", "K"),  # the point whose directions the design uses
    # The design.
    "x": (REAL, "", "K"),  # the interference and noise that each user is powered for
    "p": (REAL, "", "K"),
    "residual": (REAL, "", "K"),  # what the user hears, less x
    "sent": (REAL, "", "M"),  # Z p
    "omega": (REAL, "", "M"),
    "Qmm": (REAL, "", "M"),
    "C": (COMPLEX, "m", "K"),  # row m is the sum over i > m of Q_mi g_iᴴ
    "summary": (REAL, "", "8"),
    # Scratch rows.
    "line": (COMPLEX, "2", "K"),
    "scratch": (REAL, "8", "K+"),
    # The unscaled problem, kept for solving again at other prices or with other users.
    "kept_G": (COMPLEX, "a", "K"),
    **dict.fromkeys(("kept_gamma", "kept_noise", "seed", "best_seed"), (REAL, "", "k")),
    # Limits and their prices: see limits.py and curvature.py.
    "ledger": (REAL, "", "8"),
    "history": (REAL, "h", "a"),
    "spare": (REAL, "8", "a"),
    "krylov": (REAL, "8", "n"),
    **dict.fromkeys(("kept_r", "parent", "root", "old_w"), (REAL, "", "a")),
    **dict.fromkeys(
        ("limit", "usage", "old_usage", "mu", "best_mu", "next_mu", "phi"), (REAL, "", "n")
    ),
    **dict.fromkeys(("gradient", "weight", "own_weight", "inverse_weight"), (REAL, "", "n")),
    **dict.fromkeys(("step", "slope", "direction"), (REAL, "", "n")),
    # Admission: see admission.py.
    "tally": (REAL, "", "2"),
    **dict.fromkeys(("asked", "chosen", "open", "order"), (REAL, "", "k")),
}
_PLACE = {name: len(SETTINGS) + 2 * i for i, name in enumerate(ARRAYS)}
_LINE = 8  # doubles in a cache line


def _round_up(size: int, step: int) -> int:
    return -(-size // step) * step


def plan(
    K: int, M: int, across: bool, user_form: bool, independent: bool, limits: int
) -> tuple[list[int], int]:
    """The header of a workspace, and its length in doubles."""
    layout = ACROSS if across else INSIDE
    tile = max(layout.rows, layout.cols)
    A, u, m = (0, K, M) if user_form else (M, 0, 0)
    sizes = {"": 1, "2": 2, "8": 8, "K": K, "K+": K + 1, "M": M, "A": A, "u": u, "m": m}
    sizes["AKA"] = 2 * _round_up(A, tile) + _round_up(K, tile)
    some = limits > 0
    sizes |= {"n": limits, "k": K * some, "a": M * some, "h": 2 * UPDATES * some}
    header = [K, M, user_form, independent, limits, 0]
    end = _round_up(len(SETTINGS) + 2 * len(ARRAYS), _LINE)
    for kind, height, width in ARRAYS.values():
        stride = _round_up(sizes[width], tile) * layout.lanes * (2 if kind == COMPLEX else 1)
        if stride and stride % 64 == 0:
            stride += 2 * _LINE  # Rows a power of two apart would share cache sets.
        header += [end, stride]
        count = _round_up(sizes[height], layout.rows) if height else 1
        end += _round_up(count * stride, _LINE)
    return header, end


def aligned_zeros(length: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line."""
    raw = np.zeros(length + _LINE)
    start = -raw.ctypes.data // raw.itemsize % _LINE
    return raw[start : start + length]


def allocate(
    K: int, M: int, across: bool, user_form: bool, independent: bool, limits: int = 0
) -> NDArray[np.float64]:
    """A new workspace for problems of one shape. `limits` is M plus the groups, or 0."""
    header, length = plan(K, M, across, user_form, independent, limits)
    buffer = aligned_zeros(length)
    buffer.view(np.int64)[: len(header)] = header
    return buffer.reshape(-1, ACROSS.lanes) if across else buffer


class _WorkspaceType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(f"Workspace{layout.lanes}")


register_model(_WorkspaceType)(
    lambda manager, t: models.PrimitiveModel(manager, t, DOUBLE.as_pointer())
)


@primitive
def attach(context: Any, buffer: Any) -> Any:
    """The workspace in `buffer`, which the caller keeps alive."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(buffer)(context, builder, values[0]).data

    return _WorkspaceType(ACROSS if buffer.ndim == 2 else INSIDE)(buffer), emit


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _WorkspaceType

    def generic_resolve(self, workspace: _WorkspaceType, name: str) -> Any:  # type: ignore[override]
        if name in ARRAYS:
            kind, height, _ = ARRAYS[name]
            return MatrixType(workspace.layout, kind, 2 if height else 1)
        return types.int64 if name in SETTINGS or name in Layout._fields else None


@lower_getattr_generic(_WorkspaceType)
def _attribute(context: Any, builder: Any, workspace: _WorkspaceType, base: Any, name: str) -> Any:
    def address(index: int) -> Any:
        return builder.gep(builder.bitcast(base, WORD.as_pointer()), [WORD(index)])

    def constant(index: int) -> Any:
        word = builder.load(address(index))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    if name == "cancelled":
        return builder.load_atomic(address(CANCELLED), "monotonic", 8)
    if name in SETTINGS:
        return constant(SETTINGS.index(name))
    if name in Layout._fields:
        return WORD(getattr(workspace.layout, name))
    first = builder.gep(base, [constant(_PLACE[name])])
    view = builder.insert_value(VIEW(None), first, 0)
    return builder.insert_value(view, constant(_PLACE[name] + 1), 1)
