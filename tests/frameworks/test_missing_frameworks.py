"""The frameworks are extras."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(("module", "package"), [("torch", "torch"), ("sionna", "sionna-no-rt")])
def test_a_missing_one_gives_the_line_that_installs_it(module, package):
    program = f"""
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("torch", "sionna"):
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Absent())
import fastcoop
assert {module!r} not in dir(fastcoop)
import fastcoop.{module}
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.stderr.strip().endswith(f"run `pip install {package}`")
