"""Control groups laid out in a folder, as Linux shows them in /proc and /sys."""

from fastcoop._system import cgroups


def mount(monkeypatch, folder, version, files, group="/job/step", root="/"):
    """Put this process in `group`, with the part of the tree under `root` mounted."""
    tree = folder / "control groups"
    for name, text in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(f"{text}\n")
    place = tree.as_posix().replace(" ", r"\040")
    kind = "cgroup2 cgroup2 rw" if version == 2 else "cgroup cgroup rw,cpu,cpuacct,memory"
    own = f"0::{group}" if version == 2 else f"5:cpuset:/other\n4:cpu,cpuacct,memory:{group}\n0::/"
    (folder / "cgroup").write_text(f"{own}\n")
    (folder / "mountinfo").write_text(
        f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 22 0:30 {root} {place} rw shared:9 - {kind}\n"
    )
    monkeypatch.setattr(cgroups, "PROCESS", folder)
