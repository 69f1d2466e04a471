"""The one place that chooses among the forms, which are the ways to evaluate the dual map.

evaluate(ws)               Sets U, Z, Y2, S, d, `pivot`, and J to the gains `|H U|²`, from `q` and
                           `cost`. Returns the factor by which cancellation magnifies d's rounding.
own_gains(ws, out)         Sets `out[k] = h_kᴴ C⁻¹ h_k` alone, which is cheaper.
backward_fill(ws)          Sets `omega`, `Qmm` and `heard_quantisation` from `sent`. Returns the
                           relative error in that noise, where the form can have one.
received_noise(ws, out)    Sets `out = H Q Hᴴ`, after `backward_fill`, for a Q that is not diagonal.
covariance(ws, Q, blank)   Writes `blank * Q` off the diagonal, but for its zeros.
lambdas(ws, out)           Writes the links' multipliers, below the diagonal.
"""

from collections.abc import Callable
from typing import Any

from ..machine import Part
from . import antenna_form, gram_form, link_form, user_covariance, user_form
from .shape import ANTENNA_FORM, GRAM_FORM, LINK_FORM, REBUILD, USER_FORM, Shape

_MODULES = {
    ANTENNA_FORM: (antenna_form,),
    USER_FORM: (user_form, user_covariance),
    GRAM_FORM: (gram_form,),
    LINK_FORM: (link_form,),
}


def _operation(name: str, needed: Callable[[Shape], bool]) -> Any:
    offers = {
        form: getattr(module, name)
        for form, modules in _MODULES.items()
        for module in modules
        if hasattr(module, name)
    }
    return Part(name, needed).dispatch("form", offers)


evaluate = _operation("evaluate", lambda shape: True)
own_gains = _operation("own_gains", lambda shape: shape.takes_chords)
backward_fill = _operation("backward_fill", lambda shape: True)
received_noise = _operation(
    "received_noise", lambda shape: shape.receivers and not shape.is_diagonal
)
covariance = _operation("covariance", lambda shape: shape.covariance and not shape.is_diagonal)
lambdas = _operation(
    "lambdas", lambda shape: shape.task == REBUILD and not (shape.links or shape.independent)
)
