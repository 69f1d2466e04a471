"""Fast, certified beamforming, power control and fronthaul compression."""

import importlib
from typing import TYPE_CHECKING, Any

from fastcoop._old_names import stand_in_for_old_modules as _stand_in_for_old_modules

if TYPE_CHECKING:
    from fastcoop._evaluate import Performance as Performance
    from fastcoop._evaluate import evaluate as evaluate
    from fastcoop._files.channel import as_channel as as_channel
    from fastcoop._files.channel import load_channel as load_channel
    from fastcoop._files.result import load_solution as load_solution
    from fastcoop._files.result import save_solution as save_solution
    from fastcoop._solution.sensitivity import Sensitivity as Sensitivity
    from fastcoop._solution.solution import Solution as Solution
    from fastcoop._solution.status import Status as Status
    from fastcoop._sweep.result import SweepResult as SweepResult
    from fastcoop._sweep.run import sweep as sweep
    from fastcoop._tasks.admission import admit as admit
    from fastcoop._tasks.least_power import solve as solve
    from fastcoop._tasks.max_min import maximize_min_rate as maximize_min_rate
    from fastcoop._tasks.max_min import maximize_min_sinr as maximize_min_sinr
    from fastcoop._tasks.quantizers import usable_capacity as usable_capacity
    from fastcoop._tasks.solver import Solver as Solver
    from fastcoop._tasks.sum_rate import maximize_sum_rate as maximize_sum_rate
    from fastcoop._tasks.transmit import Transmission as Transmission
    from fastcoop._tasks.transmit import transmit as transmit
    from fastcoop._verify import Report as Report
    from fastcoop._verify import verify as verify

    from . import compiled as compiled
    from . import precoders as precoders
    from . import reference as reference
    from . import scenarios as scenarios
    from . import sionna as sionna
    from . import torch as torch
    from . import uplink as uplink

__version__ = "0.3.0"

_stand_in_for_old_modules()

# Each public name and its module, which is imported when the name is first used.
_EXPORTS = {
    "Performance": "_evaluate",
    "Report": "_verify",
    "Sensitivity": "_solution.sensitivity",
    "Solution": "_solution.solution",
    "Solver": "_tasks.solver",
    "Status": "_solution.status",
    "SweepResult": "_sweep.result",
    "Transmission": "_tasks.transmit",
    "admit": "_tasks.admission",
    "as_channel": "_files.channel",
    "evaluate": "_evaluate",
    "load_channel": "_files.channel",
    "load_solution": "_files.result",
    "maximize_min_rate": "_tasks.max_min",
    "maximize_min_sinr": "_tasks.max_min",
    "maximize_sum_rate": "_tasks.sum_rate",
    "save_solution": "_files.result",
    "solve": "_tasks.least_power",
    "sweep": "_sweep.run",
    "transmit": "_tasks.transmit",
    "usable_capacity": "_tasks.quantizers",
    "verify": "_verify",
}
_MODULES = ("compiled", "precoders", "reference", "scenarios", "uplink")
_FRAMEWORKS = ("sionna", "torch")  # Left out of `dir`, since importing them may fail.

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name in _MODULES + _FRAMEWORKS:
        return importlib.import_module(f".{name}", __name__)
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_EXPORTS[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_EXPORTS, *_MODULES, "__version__"])
