"""Certified minimum-power beamforming and fronthaul compression."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import compiled as compiled
    from . import reference as reference
    from . import scenarios as scenarios
    from ._admission import admit as admit
    from ._fairness import maximize_min_sinr as maximize_min_sinr
    from ._files.channel import as_channel as as_channel
    from ._files.channel import load_channel as load_channel
    from ._files.result import load_solution as load_solution
    from ._files.result import save_solution as save_solution
    from ._sensitivity import Sensitivity as Sensitivity
    from ._solution import Solution as Solution
    from ._solve import solve as solve
    from ._solver import Solver as Solver
    from ._status import Status as Status
    from ._sweep.result import SweepResult as SweepResult
    from ._sweep.run import sweep as sweep
    from ._verify import Report as Report
    from ._verify import verify as verify

__version__ = "0.1.0"

# Each public name and its module, which is imported when the name is first used.
_EXPORTS = {
    "Report": "_verify",
    "Sensitivity": "_sensitivity",
    "Solution": "_solution",
    "Solver": "_solver",
    "Status": "_status",
    "SweepResult": "_sweep.result",
    "admit": "_admission",
    "as_channel": "_files.channel",
    "load_channel": "_files.channel",
    "load_solution": "_files.result",
    "maximize_min_sinr": "_fairness",
    "save_solution": "_files.result",
    "solve": "_solve",
    "sweep": "_sweep.run",
    "verify": "_verify",
}
_MODULES = ("compiled", "reference", "scenarios")

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_EXPORTS[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_EXPORTS, *_MODULES, "__version__"])
