"""The design of a task that spends all the power it may: find its powers, then fit the limits."""

from ..machine import Mask, Part, Value, Workspace, kernel, negate, where
from ..method.carrier import pooled_any, tile
from ..method.design import find_powers, scale_design
from ..method.limits import measure_usage
from ..method.newton import newton_point
from ..method.shape import SUM_RATE

_part = Part("fitted_powers", lambda shape: shape.balances or shape.task == SUM_RATE)


@_part.shared
def design_for_level(ws: Workspace, wanted: Mask, accuracy: Value) -> None:
    """Find the powers for the targets that `retarget` left."""
    for t in range(ws.tiles):
        newton_point(tile(ws, t))
        find_powers(tile(ws, t), wanted, accuracy, True, True)


@kernel
def filling_scale(ws: Workspace) -> Value:
    """The multiple of the design's power that just fills a limit; 1 for silence."""
    strain = measure_usage(ws)
    return where(strain == 0.0, 1.0, 1.0 / strain)


@_part.shared
def fill_the_limits(ws: Workspace, wanted: Mask) -> Mask:
    """Where `wanted`, scale the design until it fills a limit. Returns whether it is sound."""
    scale, unsound = filling_scale(ws), False
    for t in range(ws.tiles):
        scale_design(tile(ws, t), wanted, scale)
        unsound = unsound | negate(tile(ws, t).sound)
    measure_usage(ws)
    return negate(pooled_any(ws, unsound))
