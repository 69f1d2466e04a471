"""Tables, and the blocks of the docs that hold them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from fastcoop._files.atomic import atomic_write

TARGET_HEAD = ("work", "measured", "must reach", "aim", "met")


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def figures(value: float) -> str:
    """Three significant figures, with no exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    for unit, size in ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{figures(seconds / size)} {unit}"
    return f"{figures(seconds * 1e9)} ns"


def times(ratio: float) -> str:
    return figures(ratio) + "x"


def target(
    work: str,
    value: float,
    floor: float,
    aim: float | None = None,
    at_most: bool = False,
    unit: str = "x",
) -> list[str]:
    """A row under TARGET_HEAD."""

    def reaches(level: float) -> bool:
        return value <= level if at_most else value >= level

    def bound(level: float | None) -> str:
        return "" if level is None else f"{'≤' if at_most else '≥'} {figures(level)}{unit}"

    met = "**no**" if not reaches(floor) else "aim too" if aim and reaches(aim) else "yes"
    return [work, figures(value) + unit, bound(floor), bound(aim), met]


def replace_block(page: Path, name: str, text: str) -> bool:
    """Put `text` between the page's markers of this name. Returns whether it has them."""
    old = page.read_text("utf-8")
    block = re.compile(f"(<!-- bench:{name} -->).*?(<!-- /bench:{name} -->)", re.DOTALL)
    new, found = block.subn(lambda match: f"{match[1]}\n\n{text}\n\n{match[2]}", old)
    if found:
        with atomic_write(page) as temporary:
            temporary.write_text(new, "utf-8")
    return bool(found)
