"""The fields of a `Solution`, which are built on first use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastcoop._solution.status import STATUSES

FIELDS: dict[str, tuple[str, type]] = {}
"""Every field: its own axes (see `AXES`), and its dtype."""


class _Field:
    def __init__(self, build: Callable[[Any], Any], axes: str, dtype: type) -> None:
        self.build, self.name, self.__doc__ = build, build.__name__, build.__doc__
        FIELDS[self.name] = (axes, dtype)

    def __get__(self, solution: Any, owner: type) -> Any:
        if solution is None:
            return self
        value = solution.__dict__[self.name] = self.build(solution)
        return value


def field(axes: str = "", dtype: type = np.float64) -> Callable[[Callable[[Any], Any]], Any]:
    """Declare a field by the method that builds it, which runs only if the field was not given."""
    return lambda build: _Field(build, axes, dtype)


class _Packed:
    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, solution: Any, owner: type) -> Any:
        state = {} if solution is None else solution.__dict__
        if "_block" in state:
            packing, block = state["_block"]
            state[self.name] = getattr(packing, self.name.lstrip("_"))(block)
        return state.get(self.name)


def packed(name: str) -> Any:
    """An attribute that, unless it was set, is unpacked from the solution's block or is None."""
    return _Packed(name)


def plain(name: str, value: Any) -> Any:
    """A field's value, with a Python scalar in place of an array of no axes."""
    if np.ndim(value):
        return value
    return STATUSES[int(value)] if name == "status" else np.asarray(value).item()
