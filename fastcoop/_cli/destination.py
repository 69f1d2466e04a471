"""Whether the result of `fastcoop solve` can be kept, found out before the work."""

import argparse
import math
import os
from pathlib import Path
from shutil import disk_usage
from typing import Any

from fastcoop._cli import matrices
from fastcoop._files.atomic import check_output
from fastcoop._problem.problem import is_shared
from fastcoop._system.memory import fits_in_memory, in_words


def check_path(args: argparse.Namespace) -> None:
    from fastcoop._files.result import SUFFIXES

    out = check_output(args.out, SUFFIXES)
    for noun, path in matrices.input_files(args).items():
        if out.exists() and out.samefile(os.path.expanduser(path)):
            raise ValueError(f"--out {args.out} would overwrite {noun}")


def check_room(args: argparse.Namespace, shape: tuple[int, ...], links: Any) -> None:
    """The M x M matrices are built only to be saved or verified, which is after the solve."""
    from fastcoop._files.result import check_format

    *batch, K, M = shape
    size, shared = math.prod(batch), is_shared(links)
    if args.verify:
        fits_in_memory("The covariances for --verify", 16 * size * M * (M + 2 * K))
    if args.out is None:
        return
    out = Path(args.out).expanduser()
    check_format(out, size, K, M)
    needed = 16 * size * M * ((2 + shared) * M + (2 + args.sensitivity) * K)
    # SciPy copies each part of a variable as it writes a .mat file.
    copied = 8 * size * M * max(K, M) * (out.suffix.lower() == ".mat")
    fits_in_memory("The result for --out", needed + copied)
    free = disk_usage(out.resolve().parent).free
    if 0 < free < needed:  # Some network drives report 0, and `check_path` has tried to write.
        raise OSError(
            f"cannot write {out}: it takes {in_words(needed)}, "
            f"and the disk has {in_words(free)} free"
        )
