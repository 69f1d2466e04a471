"""A way to run `fastcoop solve` in a folder of its own."""

import json

import numpy as np
import pytest

from fastcoop._cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `fastcoop solve` on a channel or a file, and return its stdout, or stderr if it fails."""
    monkeypatch.chdir(tmp_path)

    def command(channel, options, code=0):
        if isinstance(channel, np.ndarray):
            np.savez("h.npz", channel)
            channel = "h.npz"
        assert main(["solve", str(channel), *options.split()]) == code
        out, err = capsys.readouterr()
        assert not (code and out)
        if "--json" in options and not code:
            return json.loads(out, parse_constant=pytest.fail)
        return err if code else out

    return command
