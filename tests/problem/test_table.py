"""The signatures, the kernels' job, the flags and the docs agree with the table of arguments."""

import inspect
from pathlib import Path

import numpy as np
import pytest

import fastcoop
from fastcoop._cli import main
from fastcoop._kernels.entries.job import Inputs, Network
from fastcoop._problem.arguments import (
    ARGUMENTS,
    CALLS,
    CHOICE,
    LABEL,
    LABELS,
    OBJECTIVES,
    TARGETS,
    VALUE,
    VALUES,
    Argument,
    Range,
)
from fastcoop.scenarios import rayleigh

SOLVING = [*(getattr(fastcoop, name) for name in CALLS.values()), fastcoop.admit]
PUBLIC = [*SOLVING, fastcoop.verify, fastcoop.Solver]


def keywords(call):
    return inspect.signature(call).parameters


def assert_has_the_tables_defaults(call, but=()):
    for name, parameter in keywords(call).items():
        if name in ARGUMENTS and name not in but and parameter.default is not parameter.empty:
            assert parameter.default == ARGUMENTS[name].default, name


@pytest.mark.parametrize("call", PUBLIC)
def test_a_signature_has_every_value_and_the_tables_defaults(call):
    assert {*VALUES, *LABELS} - {*TARGETS, "priority"} <= keywords(call).keys()
    # Where the objective is not known, None tells weights that were left out from a weight of 1.
    assert_has_the_tables_defaults(call, but=() if call in SOLVING else ["weights"])


def test_the_benchmarks_have_the_tables_defaults():
    pytest.importorskip("cvxpy")
    for name in "solve_sdr", "solve_shared_links", "solve_fixed_directions":
        assert_has_the_tables_defaults(getattr(fastcoop.reference, name), but=["tol"])


def test_every_value_can_be_updated_and_reaches_the_kernels():
    assert VALUES.keys() - {"priority"} <= keywords(fastcoop.Solver.update).keys()
    assert VALUES.keys() <= {*Inputs._fields, *Network._fields}


def test_the_tutorial_shows_what_the_table_refuses():
    refusing = {name: row for name, row in ARGUMENTS.items() if row.refuses}
    columns = dict.fromkeys([*OBJECTIVES, *(c for row in refusing.values() for c in row.refuses)])
    lines = [f"| argument | {' | '.join(columns)} |", "|---" * (len(columns) + 1) + "|"]
    for name, row in refusing.items():
        cells = ("refused" if column in row.refuses else "yes" for column in columns)
        for value in [f'="{other}"' for other in row.range[1:]] if row.kind == CHOICE else [""]:
            lines.append(f"| `{name}{value}` | {' | '.join(cells)} |")
    table = "\n".join(lines)
    page = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
    assert table in page.strip().split("\n\n"), f"docs/tutorial.md needs this table:\n{table}"


def test_a_new_row_gives_the_command_its_flags(tmp_path, monkeypatch, capsys):
    allowed, H, given = Range(0.0, 9.0, "small", ""), rayleigh(3, 4, seed=0), {}
    rows = {
        "a_mask": Argument(VALUE, "A mask", axes="KM", range=allowed),
        "beams": Argument(VALUE, "Complex columns", axes="MK"),
        "owners": Argument(LABEL, "Each row's owner", axes="K", of_each="K"),
        "layers": Argument(VALUE, "The most for each user", axes="K", range=allowed),
    }
    for name, row in rows.items():
        monkeypatch.setitem(ARGUMENTS, name, row)

    def solve(channel, solve=fastcoop.solve, **arguments):
        given.update(arguments)
        return solve(channel, rate=1, capacity=3)

    monkeypatch.setattr(fastcoop, "solve", solve)
    monkeypatch.chdir(tmp_path)
    np.savez("all.npz", H=H, S=H.real > 0)
    np.save("V.npy", H.conj().T)
    line = "solve all.npz --var H --rate 1 --capacity 3 --mask-var S --beams-file V.npy"
    words = [*line.split(), "--beams-axes=mk", "--owners=0,0,1"]
    assert main([*words, "--layers=2,1"]) == 0
    expected = {"a_mask": H.real > 0, "beams": H.conj().T, "owners": [0, 0, 1], "layers": [2, 1]}
    for name, value in expected.items():
        np.testing.assert_array_equal(given[name], value)
    assert main([*words, "--layers=2,1,1"]) == 2
    assert (
        "--layers has 3 values, but the channel's 3 rows belong to 2 users"
        in capsys.readouterr().err
    )
