"""A sweep's totals so far in a JSON file, from which the same sweep can resume."""

import hashlib
import json
import os
import time
from dataclasses import fields
from typing import Any

import numpy as np

from fastcoop._files.atomic import atomic_write, check_output
from fastcoop._sweep.plan import Plan
from fastcoop._sweep.rates import RateTally
from fastcoop._sweep.sources import Draws, digest
from fastcoop._sweep.tally import Tally, Totals

FORMAT = "fastcoop sweep checkpoint"
# Every later release must read this format, and resume it with the same cut of a plan into tasks.
# A new key of the sweep's definition is therefore left out when it has its default.
VERSION = 2
INTERVAL = 10.0  # seconds between saves
_SAME_CHANNELS = 1e-9  # Another kind of processor may round a scenario's channels differently.


class Checkpoint:
    """The file at `path`, for the sweep of `plan`.

    A scenario is known by `fingerprints`, those of its first chunk for each network.
    """

    def __init__(
        self, path: str | os.PathLike[str], plan: Plan, fingerprints: list[list[float]]
    ) -> None:
        self.path = check_output(path, [".json"])
        self._fingerprints, self._default_band = fingerprints, plan.default_band
        self._sweep = {
            "objective": plan.objective,
            **plan.axes,
            "noise": plan.noise.power.tolist(),
            **({"noise per spacing": True} if len(plan.noise.spacings) > 1 else {}),
            "draws": plan.draws,
            "seed": plan.seed,
            "compare_draws": plan.compare_draws,
            "cdf": plan.cdf,
            "search": plan.search,
            **({"uplink": True} if plan.uplink else {}),
            **({} if plan.weights is None else {"weights": plan.weights.tolist()}),
            "the given channels' hash": digest(plan.source)
            if isinstance(plan.source, Draws)
            else None,
        }
        self._saved_tasks, self._saved_at = 0, time.monotonic()

    def load(self) -> Totals:
        """The saved totals, or empty ones if there is no file yet."""
        if not self.path.exists():
            return Totals(0, 0, {})
        saved = self._read()
        # Release 0.2.0 left these defaults out, and named itself.
        sweep = self._default_band | saved["sweep"]
        sweep.pop("fastcoop's version", None)
        for name in self._sweep | sweep:
            if (then := sweep.get(name)) != (now := self._sweep.get(name)):
                raise self._refusal(f"is from a different sweep: {name} was {then} and is {now}")
        if not np.allclose(saved["fingerprints"], self._fingerprints, _SAME_CHANNELS, atol=0):
            raise self._refusal("is from a different sweep: its scenario gave other channels")
        tallies = {(row["method"], row["point"]): _decode(row["tally"]) for row in saved["tallies"]}
        self._saved_tasks = saved["tasks"]
        return Totals(saved["tasks"], saved["problems"], tallies)

    def save_if_due(self, totals: Totals) -> None:
        if time.monotonic() - self._saved_at >= INTERVAL:
            self.save(totals)

    def save(self, totals: Totals) -> None:
        if totals.tasks == self._saved_tasks:
            return
        content = {
            "sweep": self._sweep,
            "fingerprints": self._fingerprints,
            "tasks": totals.tasks,
            "problems": totals.problems,
            "tallies": [
                {"method": method, "point": point, "tally": _encode(tally)}
                for (method, point), tally in totals.tallies.items()
            ],
        }
        whole = {"format": FORMAT, "version": VERSION, "sha256": _hash(content), "content": content}
        with atomic_write(self.path) as temporary:
            temporary.write_text(json.dumps(whole), "ascii")
        self._saved_tasks, self._saved_at = totals.tasks, time.monotonic()

    def _read(self) -> Any:
        try:
            whole = json.loads(self.path.read_bytes())
        except (ValueError, RecursionError):
            whole = None
        if not isinstance(whole, dict) or whole.get("format") != FORMAT:
            raise self._refusal("is not a sweep's checkpoint, or is damaged")
        if whole.get("version") != VERSION:
            raise self._refusal(
                f"is a checkpoint of format {whole.get('version')!r}, "
                f"and this fastcoop reads format {VERSION}"
            )
        if whole.get("sha256") != _hash(whole.get("content")):
            raise self._refusal("was damaged or edited after it was saved")
        return whole["content"]

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(f"{self.path} {cause}. Name another file, or delete it to start again")


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _encode(tally: Tally) -> dict[str, Any]:
    """JSON keeps every bit of a float, but its keys must be text."""
    encoded = {field.name: getattr(tally, field.name) for field in fields(tally)}
    if tally.rates:
        encoded["rates"] = vars(tally.rates) | {"histogram": list(tally.rates.histogram.items())}
    return encoded


def _decode(encoded: dict[str, Any]) -> Tally:
    if rates := encoded["rates"]:
        rates = RateTally(**rates | {"histogram": dict(rates["histogram"])})
    return Tally(**encoded | {"rates": rates})
