"""The linear system of a Newton step, `shift eye - J`, and its two kinds of solve."""

from ..machine import (
    INTEGER,
    Mask,
    Matrix,
    Part,
    Value,
    Vector,
    Workspace,
    from_row,
    inlined,
    reals,
    stack,
    where,
)
from ..machine.buffers import layout_of
from ..machine.workspace import round_up
from . import lu
from .shape import Shape, users


def _sets(shape: Shape) -> int:
    return max(shape.kept_factors, 1)


def _stacked(shape: Shape) -> int:
    """Each set of factors starts on a tile, so that its padding is its own."""
    return _sets(shape) * round_up(shape.K, layout_of(shape).rows)


_part = Part("system")
_own = _part.storage(
    lower=reals(_stacked, users),
    upper=reals(_stacked, users),
    inverse=reals(_sets, users),
    half_solved=reals(lambda shape: 2, users),
    chosen=INTEGER,  # the set that is in use
    kept=reals(_sets),  # 1 where a set holds the last slot's factors of `eye - J`
)


@inlined
def factors(ws: Workspace) -> lu.Factors:
    own = _own(ws)
    first = own.chosen * ((ws.K + ws.rows - 1) & -ws.rows)
    lower, upper = from_row(own.lower, first), from_row(own.upper, first)
    return lu.Factors(ws.K, lower, upper, own.inverse[own.chosen], own.half_solved)


@inlined
def choose_factors(ws: Workspace, vector: int) -> None:
    """Use the factors of a slot's vector of problems, which the others leave alone."""
    _own(ws).chosen = vector


@inlined
def has_kept_factors(ws: Workspace) -> Mask:
    return _own(ws).kept[_own(ws).chosen] > 0.0


@inlined
def keep_factors(ws: Workspace, kept: Mask) -> None:
    """Say where the factors may serve the next start."""
    _own(ws).kept[_own(ws).chosen] = where(kept, 1.0, 0.0)


@_part.shared
def factor(ws: Workspace, transposed: Matrix, shift: Value) -> Mask:
    """Factor `shift eye - J`, given Jᵀ. Returns whether `shift` exceeds J's spectral radius."""
    return lu.factor(ws, transposed, shift, factors(ws))


@_part.shared
def solve_dual(ws: Workspace, first: Vector, second: Vector) -> None:
    """Replace both vectors by `(shift eye - J)⁻¹` times themselves."""
    lu.solve_rows(ws, factors(ws), stack(first, second))


@_part.shared
def solve_primal(ws: Workspace, x: Vector) -> None:
    """Replace x by `(shift eye - J)⁻ᵀ x`."""
    lu.solve_column(factors(ws), x)
