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
SPELLED = {"deg": "degrees", "rad": "radians"}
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
    # Beyond one turn, nothing tells degrees from radians that were unwrapped.
    wide = angle == "angle" and bool((np.abs(second) > FULL_TURN).any())
    units = [angle] if angle != "angle" else ["deg", "rad"] if wide else ["rad", "deg"]

    def remedies(size: str, condition: str) -> list[Remedy]:
        return [Remedy(f"{condition} in {SPELLED[u]}", {"parts": f"{size},{u}"}) for u in units]

    if size == "mag" and (first.real < 0).any():
        in_decibels = remedies("db", "they are in dB and the angles")
        raise Refusal("some of its magnitudes are negative", *in_decibels)
    if angle != "angle":
        return form, []
    choices = remedies(size, "the angles are")
    if wide:
        raise Refusal("it does not give the unit of its angles, and some exceed 2 pi", *choices)
    cause = "The file does not give the unit of its angles, and they were read as radians."
    return (size, "rad"), [Note(cause, tuple(choices[1:]))]
