"""The contents of an export's files, from a process whose vectors are as wide as the target's."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from fastcoop._export import linking, sources
from fastcoop._export.image import image_of
from fastcoop._export.targets import Target
from fastcoop._kernels.machine.cpu import WIDTH, WIDTH_VARIABLE
from fastcoop._problem.arguments import POWER
from fastcoop._system import doubts
from fastcoop._tasks.solver import Solver


def contents(prefix: str, target: Target, arguments: dict[str, Any]) -> dict[str, bytes]:
    """The files by name. `arguments` are `Solver`'s."""
    if target.width != WIDTH:
        return _in_another_process(prefix, target, arguments)
    solver = Solver(**arguments)
    with doubts.collected():  # The first has given the warnings.
        twin = Solver(**arguments)
    loop, objective = solver._loop, solver._objective
    hidden = ("memory", "weights") if objective == POWER else ("memory",)
    views = {name: view for name, view in loop.views.items() if view.size and name not in hidden}
    offsets = {name: view.ctypes.data - loop.memory.ctypes.data for name, view in views.items()}
    image = image_of(loop.memory, twin._loop.memory)
    code = linking.object_code(loop.shapes, image, offsets, prefix, target)
    texts = sources.texts(prefix, target, solver._problem, views, loop.memory.nbytes)
    return {f"{prefix}.o": code} | {name: text.encode() for name, text in texts.items()}


def _in_another_process(prefix: str, target: Target, arguments: dict[str, Any]) -> dict[str, bytes]:
    """The width is fixed when the kernels are imported."""
    variables = {WIDTH_VARIABLE: str(target.width), "PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory() as folder:
        letter = Path(folder, "letter")
        letter.write_bytes(pickle.dumps((prefix, target, arguments)))
        command = [sys.executable, "-P", "-m", __name__, str(letter)]
        if code := subprocess.run(command, env=os.environ | variables).returncode:
            raise OSError(f"the process that compiles for {target.cpu} ended with the code {code}")
        answer, warnings = pickle.loads(letter.read_bytes())
    for message in warnings:
        doubts.warn(message)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _answer(letter: Path) -> None:
    with doubts.collected() as warnings:
        try:
            answer: Any = contents(*pickle.loads(letter.read_bytes()))
        except Exception as error:
            answer = error
    letter.write_bytes(pickle.dumps((answer, warnings)))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
