"""A search for sizes and batches that cost more than they should."""

from collections.abc import Iterable
from itertools import count, pairwise, product

from fastcoop._launch import plan

from ..jobs import Design
from ..measure import race
from ..problems import mixture, shaped
from .markdown import duration, table, times

Case = tuple[int, int, int]
"""Users, antennas, and problems in the batch: 0 for a single problem."""

GRID = (1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 16, 17, 24, 31, 32, 33, 48, 63, 64, 65, 97, 128, 129, 256)
EVERY = range(1, 257)
BATCH = 64


def _name(case: Case) -> str:
    K, M, n = case
    return f"{n} of {K} x {M}" if n else f"{K} x {M}"


def _seconds(cases: Iterable[Case], rounds: int, sample: float) -> dict[Case, float]:
    return race({(K, M, n): Design(shaped(K, M, n or None)) for K, M, n in cases}, rounds, sample)


def _allowed(a: Case, b: Case) -> float:
    """The growth from a to b of work that is cubic in K and in M, and linear in the batch."""
    return (b[0] / a[0]) ** 3 * (b[1] / a[1]) ** 3 * (b[2] or 1) / (a[2] or 1)


def _worst(name: str, lines: list[list[Case]]) -> list[str]:
    """The worst drop and jump between neighbours along these lines.

    A quick pass names suspects. Those are timed again with care, since the worst of many
    quick timings would be noise.
    """
    quick: dict[Case, float] = {}
    for line in lines:
        quick |= _seconds([case for case in line if case not in quick], 2, 0.0005)
    pairs = [pair for line in lines for pair in pairwise(line)]
    cells = []
    for excess in (lambda t, a, b: t[a] / t[b]), (lambda t, a, b: t[b] / t[a] / _allowed(a, b)):
        suspects = sorted(pairs, key=lambda pair, f=excess: f(quick, *pair))[-8:]
        ratio, (a, b) = max((excess(_seconds(p, 9, 0.003), *p), p) for p in suspects)
        cells.append(f"{times(ratio)}: {_name(a)} to {_name(b)}" if ratio > 1.05 else "none")
    return [name, str(len(quick)), *cells]


def _grid(sizes: tuple[int, ...], n: int) -> list[list[Case]]:
    along = [[(K, M, n) for M in sizes] for K in sizes]
    return along + [list(line) for line in zip(*along, strict=True)]


def _switch() -> str:
    rows = []
    for K in 1, 2, 4, 8, 16, 32, 64:
        M = next(M for M in count(1) if plan.choose_form(K, M + 1))
        taken = _seconds([(K, m, n) for n, m in product((0, BATCH), (M, M + 1))], 7, 0.003)
        cells = [duration(each / (n or 1)) for (_, _, n), each in taken.items()]
        rows.append([f"{K} x {M} and {K} x {M + 1}", *cells])
    forms = [f"{form} form, {n}" for n in ("alone", "in a batch") for form in ("antenna", "user")]
    return table(["time a problem, either side of the switch", *forms], rows)


def _mixed() -> str:
    kinds = ("easy", "hard", "infeasible")
    batches = [(kind,) for kind in kinds] + [kinds, ("easy",) * 7 + ("hard",)]
    jobs = {batch: Design(mixture(batch, 1200)) for batch in batches}
    taken = race(jobs)
    names = [*kinds, "the three in turn", "one hard in eight, the rest easy"]
    rows = [
        [
            name,
            duration(taken[batch] / 1200),
            f"{jobs[batch]().iterations.mean():.1f}",
            times(taken[batch] * len(batch) / sum(taken[(kind,)] for kind in batch)),
        ]
        for name, batch in zip(names, batches, strict=True)
    ]
    return table(
        ["1,200 of 10 x 8", "time a problem", "steps", "against solving each kind separately"], rows
    )


def cliffs() -> str:
    small = GRID[: GRID.index(65) + 1]
    shapes = (10, 8), (4, 24), (16, 16), (16, 64)
    searches = {
        "one problem, a grid of K and M to 256": _grid(GRID, 0),
        "one problem, every M to 256, K = 4, 16": [[(K, M, 0) for M in EVERY] for K in (4, 16)],
        "one problem, every K to 256, M = 8, 64": [[(K, M, 0) for K in EVERY] for M in (8, 64)],
        f"batches of {BATCH}, a grid of K and M to 65": _grid(small, BATCH),
        f"batches of {BATCH}, every M to 256, K = 4": [[(4, M, BATCH) for M in EVERY]],
        f"batches of {BATCH}, every K to 128, M = 8": [[(K, 8, BATCH) for K in EVERY[:128]]],
        "every batch size to 40, four shapes": [[(*s, n) for n in range(41)] for s in shapes],
    }
    rows = [_worst(name, lines) for name, lines in searches.items()]
    head = ["search", "cases", "worst drop", "worst jump"]
    return "\n\n".join([table(head, rows), _switch(), _mixed()])
