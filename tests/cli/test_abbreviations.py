"""Abbreviations that an earlier release accepted still mean the same."""

import argparse
from importlib import import_module

import numpy as np
import pytest

import fastcoop
from fastcoop._cli.abbreviations import FIRST_FLAGS, SECOND_FLAGS, expand


@pytest.mark.parametrize("name", FIRST_FLAGS)
def test_every_released_flag_is_still_a_flag_and_no_newer_one_is_rewritten(name):
    subparsers = argparse.ArgumentParser().add_subparsers()
    import_module(f"fastcoop._cli.{name}").add_parser(subparsers)
    flags = list(subparsers.choices[name]._option_string_actions)
    assert set(FIRST_FLAGS[name]) < set(SECOND_FLAGS[name]) <= set(flags)
    assert expand([name, *flags]) == [name, *flags]


def test_abbreviations_that_newer_flags_would_make_ambiguous(command):
    flags = "--max-mi --w 1,2 --ca inf --max-a=4 --v arr_0 --o r.npz --json"
    assert command(np.diag([1j, 2]), flags)["min_sinr"] == [pytest.approx(4, rel=1e-5)]
    assert fastcoop.load_solution("r.npz").sinr == pytest.approx([4, 8], rel=1e-5)
    assert expand(["sweep", "--antennas-", "4"]) == ["sweep", "--antennas-per-ap", "4"]
    assert expand(["sweep", "--ant", "4", "--no-p", "--", "--o"]) == [
        *("sweep", "--antennas", "4", "--no-progress", "--", "--o")
    ]
