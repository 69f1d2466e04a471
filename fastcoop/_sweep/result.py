"""What `sweep` returns."""

import csv
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.atomic import atomic_write
from fastcoop._sweep.summary import Summary
from fastcoop._sweep.table import format_table

_STATE_VERSION = 3  # Version 1 had no number, and only `description`, `axes` and `rows`.
# A state with none of these axes and objectives is of version 2.
_OF_VERSION_3 = {"serving_aps", "precoder", "max_user_power", "antennas_per_user", "min-rate"}


# Pickles of version 1 name this module, so the class must stay importable from it.
@dataclass(frozen=True, repr=False)
class SweepResult(Summary):
    """A sweep's summaries. It prints as a table.

    `axes` maps each argument that can be swept to its values. `rows` has a dict for each method
    and point, which `pandas.DataFrame` takes as it is. Powers are over the feasible draws only.
    """

    def grid(self, column: str = "mean_power", method: str = "batch") -> NDArray[Any]:
        """One column of one method's rows, as an array with an axis for each of `swept`."""
        for name, value, known in (
            ("column", column, list(self.rows[0])),
            ("method", method, self.methods),
        ):
            if value not in known:
                raise ValueError(f"{name} must be one of {', '.join(known)}; got {value!r}")
        values = [row[column] for row in self.rows if row["method"] == method]
        return np.reshape(values, [len(self.axes[name]) for name in self.swept])

    def cdf(self, **point: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Rising rates, and the share of all users in all draws who get at most each.

        `point` gives a value for each axis in `swept`, as in `result.cdf(capacity=4)`.
        """
        self._require_cdfs()
        for name in (*point, *self.swept):
            if name not in self.axes:
                raise TypeError(f"{name} is not an axis of this sweep: {', '.join(self.axes)} are")
            if point.get(name) not in self.axes[name]:
                raise ValueError(f"give {name} as one of {self.axes[name]}; got {point.get(name)}")
        pairs = zip(self.rows, self.cdfs, strict=True)
        found = next(cdf for row, cdf in pairs if point.items() <= row.items())
        return np.array(found["user_rate"]), np.array(found["probability"])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `rows` in full precision, under a header line."""
        _write_csv(path, list(self.rows[0]), self.rows)

    def cdf_to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every point's CDF, with a line for each `user_rate` and its `probability`."""
        self._require_cdfs()
        lines = (
            {name: row[name] for name in self.axes} | {"user_rate": rate, "probability": share}
            for row, cdf in zip(self.rows, self.cdfs, strict=True)
            for rate, share in zip(cdf["user_rate"], cdf["probability"], strict=True)
        )
        _write_csv(path, [*self.axes, "user_rate", "probability"], lines)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        x: str | None = None,
        time: bool | None = None,
        title: bool = True,
    ) -> Any:
        """Draw the sweep (extra `plot`), and return the Matplotlib figure.

        The mean power or rate is drawn against `x`, by default the axis with the most values. The
        other axes give a curve for each value. A sweep with `cdf=True` is drawn as its CDFs, unless
        `x` or `time` is given.

        Args:
            path: Where to save the figure. It ends in .png, .pdf or .svg.
            time: Whether to add a panel with the time per problem. By default a comparison has one.
            title: Whether to state the fixed settings above the figure.
        """
        from fastcoop._sweep import plot

        if self.cdfs and x is None and not time:
            figure = plot.draw_cdfs(self, title)
        else:
            timed = len(self.methods) > 1 if time is None else time
            figure = plot.draw_means(self, x, timed, title)
        if path is not None:
            plot.save(figure, path)
        return figure

    def __repr__(self) -> str:
        return format_table(self)

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"version": 3 if {*self.axes, self.objective} & _OF_VERSION_3 else 2, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("version", 1)) > _STATE_VERSION:
            raise ValueError(
                f"this SweepResult was pickled by a later fastcoop, in format {version}. "
                "Upgrade fastcoop to open it"
            )
        self.__dict__.update(vars(Summary(**state)))


SweepResult.__module__ = "fastcoop"  # Pickles then hold the public name.


def _write_csv(
    path: str | os.PathLike[str], columns: list[str], rows: Iterable[dict[str, Any]]
) -> None:
    with atomic_write(path) as temporary, open(temporary, "w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
