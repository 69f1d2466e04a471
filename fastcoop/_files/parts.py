"""Complex numbers from their two parts: real and imaginary, or magnitude and angle."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.notes import Note, Remedy
from fastcoop._files.tree import Refusal, to_complex

# What the two parts hold. Beside those of FORMS, the second may be an "angle" of unknown unit.
Form: TypeAlias = tuple[str, str]

CARTESIAN = ("re", "im")
FORMS: dict[str, Form] = {"re,im": CARTESIAN, "im,re": ("im", "re")}
FORMS |= {f"{size},{angle}": (size, angle) for size in ("mag", "db") for angle in ("rad", "deg")}
FULL_TURN = 6.3  # in radians, with room for rounding


def combine(first: NDArray[Any], second: NDArray[Any], form: Form) -> NDArray[np.complex128]:
    if first.dtype.kind == "c":
        if first.imag.any() or second.imag.any():
            raise Refusal("the two parts of a complex number must be real, and these are complex")
        first, second = first.real, second.real
    size, angle = form
    if size in CARTESIAN:
        return to_complex(first, second) if size == "re" else to_complex(second, first)
    first, second = first.astype(float), second.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        magnitude = 10 ** (first / 20) if size == "db" else first
        return magnitude * np.exp(1j * (np.deg2rad(second) if angle == "deg" else second))


def settle_units(first: NDArray[Any], second: NDArray[Any], form: Form) -> tuple[Form, list[Note]]:
    """The form of parts whose names may leave a unit open, and a note on any that was assumed."""
    size, angle = form
    degrees = angle == "deg" or (angle == "angle" and bool((np.abs(second) > FULL_TURN).any()))
    unit, other = ("deg", "rad") if degrees else ("rad", "deg")
    spelled = {"deg": "degrees", "rad": "radians"}
    if size == "mag" and (first.real < 0).any():
        raise Refusal(
            "some of its magnitudes are negative",
            *(
                Remedy(f"they are in dB and the angles in {spelled[u]}", {"parts": f"db,{u}"})
                for u in ((unit, other) if angle == "angle" else (unit,))
            ),
        )
    if angle != "angle":
        return form, []
    cause = (
        "The file holds magnitudes and angles, and does not give the angles' unit. "
        f"They were read as {spelled[unit]}, since {'some exceed' if degrees else 'none exceeds'} "
        "2 pi."
    )
    remedy = Remedy(f"they are {spelled[other]}", {"parts": f"{size},{other}"})
    return (size, unit), [Note(cause, (remedy,))]
