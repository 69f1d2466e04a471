"""The import and first call, in a new process."""

import textwrap

from ..jobs import FIRST_CALL


class EmptyCache:
    rounds, repeat, number, warmup_time, min_run_count = 2, 1, 1, 0, 1

    def timeraw_first_call(self) -> tuple[str, str]:
        return FIRST_CALL, textwrap.dedent("""
            import atexit, os, shutil, tempfile
            os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp()
            atexit.register(shutil.rmtree, folder)
        """)


class WarmCache:
    repeat, number, warmup_time = 5, 1, 0

    def setup_cache(self) -> None:
        exec(FIRST_CALL, {})

    def timeraw_import(self) -> str:
        return "import fastcoop"

    def timeraw_first_call(self) -> str:
        return FIRST_CALL
