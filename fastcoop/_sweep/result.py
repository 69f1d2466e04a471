"""What `sweep` returns."""

import csv
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastcoop._files.atomic import atomic_write
from fastcoop._sweep.table import format_table


@dataclass(frozen=True, repr=False)
class SweepResult:
    """A sweep's summaries. It prints as a table.

    `axes` maps each argument that can be swept to its values. `rows` has a dict for each method
    and point, which `pandas.DataFrame` takes as it is. Powers are over the feasible draws only.
    """

    description: str
    axes: dict[str, list[Any]]
    rows: list[dict[str, Any]]

    @property
    def swept(self) -> list[str]:
        """The axes that have more than one value."""
        return [name for name, values in self.axes.items() if len(values) > 1]

    @property
    def methods(self) -> list[str]:
        """The methods in `rows`: "batch", then those of a comparison."""
        return list(dict.fromkeys(row["method"] for row in self.rows))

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

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `rows` in full precision, under a header line."""
        with atomic_write(path) as temporary, open(temporary, "w", newline="") as file:
            writer = csv.DictWriter(file, list(self.rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows)

    def plot(self, path: str | os.PathLike[str] | None = None, *, x: str | None = None) -> Any:
        """Draw power and time against `x` (extra `plot`), and return the Matplotlib figure.

        `x` defaults to the axis with the most values; the others give a curve for each value.
        `path`, if given, ends in .png, .pdf or .svg.
        """
        from fastcoop._sweep.plot import draw, save

        figure = draw(self, x)
        if path is not None:
            save(figure, path)
        return figure

    def __repr__(self) -> str:
        return format_table(self)
