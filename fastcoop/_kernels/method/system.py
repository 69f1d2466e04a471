"""The linear system of a Newton step, `shift eye - J`, and its two kinds of solve."""

from ..machine import Mask, Matrix, Part, Value, Vector, Workspace, inlined, reals, stack
from . import lu
from .shape import users

_part = Part("system")
_own = _part.storage(
    lower=reals(users, users),
    upper=reals(users, users),
    inverse=reals(users),
    half_solved=reals(lambda shape: 2, users),
)


@inlined
def factors(ws: Workspace) -> lu.Factors:
    own = _own(ws)
    return lu.Factors(ws.K, own.lower, own.upper, own.inverse, own.half_solved)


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
