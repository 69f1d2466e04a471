"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path


def check_output(path: str | os.PathLike[str], suffixes: Collection[str] = ()) -> Path:
    """Raise unless `path` can be written and, if `suffixes` are given, ends in one of them."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise PermissionError(f"cannot write {path}: it is read-only, or not an ordinary file")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {folder}")
    try:  # Permissions do not tell on Windows, on network drives or for the superuser.
        (probe := _temporary(path)).touch()
        probe.unlink()
    except OSError as error:
        raise PermissionError(
            f"cannot write {path}: the folder {folder} is read-only or full ({error.strerror})"
        ) from None
    return path


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    path = check_output(path)
    target = path.resolve()  # write through a symbolic link, not over it
    temporary = _temporary(path)
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _temporary(path: Path) -> Path:
    return path.resolve().with_name(f".fastcoop-{secrets.token_hex(6)}{path.suffix}")
