"""Write an export's files together, and over none of the user's own."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from fastcoop._export.sources import MARK
from fastcoop._files.atomic import atomic_write, check_output


def check(folder: Path, prefix: str) -> None:
    """Raise unless the files can be written, before any time goes into compiling them."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"cannot export into {folder}: {nearest} is a file")
    header = folder / f"{prefix}.h"
    for path in (header, folder / f"{prefix}.o", folder / "example.c", folder / "CMakeLists.txt"):
        if nearest == folder:
            check_output(path)
        witness = header if path.suffix == ".o" else path
        if path.exists() and not (witness.exists() and MARK.encode() in witness.read_bytes()[:80]):
            raise FileExistsError(
                f"{path} is not from an earlier export, and would be overwritten: "
                "give a folder of its own"
            )


def write(folder: Path, contents: Mapping[str, bytes]) -> tuple[Path, ...]:
    """No file is replaced until all have been written."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, data in contents.items():
            stack.enter_context(atomic_write(folder / name)).write_bytes(data)
    return tuple(folder / name for name in contents)
