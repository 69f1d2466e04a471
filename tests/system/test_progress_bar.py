"""The progress bar counts from any thread, and costs nothing unless it is shown."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from fastcoop._system.progress import Progress


def test_threads_add_up_and_none_is_left_running(capsys):
    before = set(threading.enumerate())
    with Progress(4100, True, done=100) as bar, ThreadPoolExecutor(4) as pool:
        list(pool.map(bar.advance, [2] * 2000))
    out, err = capsys.readouterr()
    assert not out and "4100/4100" in err and err.endswith("\n")
    assert set(threading.enumerate()) <= before


def test_a_program_with_no_console_shows_nothing(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)  # as under pythonw.exe
        with Progress(3, True) as bar:
            bar.advance(3)
    assert capsys.readouterr() == ("", "")


def test_a_small_quiet_job_imports_neither_tqdm_nor_psutil():
    script = """if True:
        import sys
        from fastcoop._system import cores, memory, progress
        memory.fits_in_memory("The results", 10**6)
        with progress.Progress(3, False) as bar:
            bar.advance(3)
        print(sys.modules.keys() & {"psutil", "tqdm"})
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")
