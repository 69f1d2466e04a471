"""Reading a file as a person would who follows each piece of advice to the letter."""

import ast
import re
import warnings

import numpy as np

from fastcoop import load_channel

REMEDY = re.compile(r"^ *If (.*), give --.* \(in Python, (.*)\)\.$", re.M)


def read(path, **options):
    """The channel, or None if the file is refused, and all that the reader said about it."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            channel = load_channel(path, **options)
        except ValueError as refusal:
            return None, str(refusal)
    return channel, "\n".join(str(note.message) for note in notes)


def follow(path, *conditions, **options):
    """The channel after taking, in turn, the first advice whose condition matches each pattern."""
    for condition in conditions:
        _, said = read(path, **options)
        advice = [code for text, code in REMEDY.findall(said) if re.search(condition, text)]
        assert advice, f"no advice on {condition!r} in: {said}"
        call = ast.parse(f"load({advice[0]})", mode="eval").body
        options |= {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    channel, said = read(path, **options)
    assert channel is not None, said
    return channel


def assert_reads(path, expected, **options):
    """The file gives `expected`, and no note."""
    channel, said = read(path, **options)
    assert not said
    assert_same(channel, expected)


def assert_same(channel, expected):
    assert channel.shape == np.shape(expected)
    np.testing.assert_allclose(channel, expected, rtol=1e-9)
