"""A long-lived process that times the jobs it is sent, with the fastcoop of one folder."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


class Worker:
    """The caller's end. Use it in a `with` statement."""

    def __init__(self, folder: Path) -> None:
        env = dict(os.environ)
        if folder != ROOT:  # Another version keeps its compiled code beside its own sources.
            env.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-m", "bench.worker", str(folder)]
        pipe = subprocess.PIPE
        self.folder = folder
        self.process: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=ROOT, env=env)

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *error: object) -> None:
        self.process.kill()
        self.process.wait()

    def ask(self, method: str, *arguments: Any) -> Any:
        """Give the worker a job with "take", or call a method of the job that it has."""
        try:
            pickle.dump((method, arguments), self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, BrokenPipeError):
            raise SystemExit(f"The version in {self.folder} failed; its error is above.") from None


def serve(folder: Path) -> None:
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    sys.path.insert(0, str(folder))
    import fastcoop

    if Path(fastcoop.__file__).resolve().parents[1] != folder:
        raise ImportError(f"fastcoop came from {fastcoop.__file__}, not from {folder}")
    # The cores of a virtual machine differ in speed, so where it can, every worker uses the same.
    job, cores = None, os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    while requests.peek(1):
        method, arguments = pickle.load(requests)
        if method == "take":
            (job,), reply = arguments, None
            if cores:
                os.sched_setaffinity(0, cores if job.threaded else {max(cores)})
        else:
            reply = getattr(job, method)(*arguments)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
