"""Linux control groups, through which containers and Slurm limit memory and processor time."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def folders(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of the groups above it, whose limits all apply.

    Both versions of cgroups are searched. A system that has neither gives no folders.
    """
    groups = {}
    for line in read(PROCESS / "cgroup").splitlines():
        if match := re.fullmatch(r"\d+:(?P<controllers>[^:]*):(?P<group>.+)", line):
            if not match["controllers"]:
                groups["cgroup2"] = PurePosixPath(match["group"])
            elif controller in match["controllers"].split(","):
                groups["cgroup"] = PurePosixPath(match["group"])
    mounts = r"(?m)^(?:\S+ ){3}(?P<root>\S+) (?P<at>\S+) .* - (?P<kind>\S+) \S* (?P<options>\S+)$"
    for mount in re.finditer(mounts, read(PROCESS / "mountinfo")):
        group = groups.get(mount["kind"])
        if group and (mount["kind"] == "cgroup2" or controller in mount["options"].split(",")):
            # A container often has only its own part of the tree mounted.
            root = _unescape(mount["root"])
            inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            for level in (inside, *inside.parents):
                yield Path(_unescape(mount["at"]), level)


def read(file: Path) -> str:
    """The text of a system file, which is empty if the file is absent or cannot be read."""
    try:
        return file.read_text("utf-8", "surrogateescape").strip()
    except OSError:
        return ""


def _unescape(path: str) -> str:
    """The table of mounts writes spaces and backslashes as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
