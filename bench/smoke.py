"""Run each asv benchmark once, in this environment, and fail if any does: `python -m bench.smoke`.

Further arguments go to `asv run`. The times of such a run mean little.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> int:
    run = ["run", "--quick", "--python=same", "--show-stderr", *sys.argv[1:]]
    if sys.platform == "linux":
        run.append("--launch-method=forkserver")  # Import Numba once, not for each benchmark.
    # asv insists on a machine file in the home folder, so it gets a home of its own.
    with tempfile.TemporaryDirectory() as home:
        env = os.environ | {"HOME": home, "USERPROFILE": home}
        env["ASV_PYTHONPATH"] = str(ROOT)  # This clone's package, whichever one is installed.
        for arguments in ["machine", "--yes"], run:
            command = [sys.executable, "-m", "asv", *arguments]
            if code := subprocess.call(command, cwd=ROOT, env=env):
                return code
    return 0


if __name__ == "__main__":
    sys.exit(main())
