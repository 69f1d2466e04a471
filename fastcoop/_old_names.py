"""The private names that pickles of release 0.1.0 refer to, and where those things are now."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

_PICKLES = "fastcoop._solution.pickles"

_MOVED = {
    "fastcoop._problem": {"Problem": f"{_PICKLES}:ProblemV1"},
    "fastcoop._launch": {"Results": f"{_PICKLES}:ResultsV1"},
    "fastcoop._solution": {"Solution": "fastcoop:Solution"},
}
_GONE = {
    "fastcoop._admission": {"admit": "fastcoop:admit"},
    "fastcoop._fairness": {"maximize_min_sinr": "fastcoop:maximize_min_sinr"},
    "fastcoop._sensitivity": {"Sensitivity": "fastcoop:Sensitivity"},
    "fastcoop._slots": {"Workspace": "fastcoop.compiled:Workspace"},
    "fastcoop._solve": {"solve": "fastcoop:solve"},
    "fastcoop._solver": {"Solver": "fastcoop:Solver"},
    "fastcoop._status": {"Status": "fastcoop:Status"},
}


def finder(module: str) -> Callable[[str], Any]:
    """The `__getattr__` that gives a module's old names."""
    places = (_MOVED | _GONE)[module]

    def find(name: str) -> Any:
        if name not in places:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, attribute = places[name].partition(":")
        return getattr(importlib.import_module(home), attribute)

    return find


def stand_in_for_old_modules() -> None:
    for name in _GONE:
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name])["__getattr__"] = finder(name)
