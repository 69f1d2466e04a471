"""The system and the processor that an object is built for."""

import re
import subprocess
import sys
from typing import Any, NamedTuple

import numba
from llvmlite import binding

from fastcoop._kernels.machine import WIDTH

LINUX, MACOS, WINDOWS = "linux", "macos", "windows"

_PROCESSORS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}
# Words of a triple, its system, and LLVM's spelling. MinGW and MSVC probe the stack differently.
_SYSTEMS = (
    ("linux(?!.*32)", LINUX, "unknown-linux-gnu"),
    ("darwin|macos", MACOS, "apple-macosx11.0"),
    ("mingw|windows-gnu", WINDOWS, "pc-windows-gnu"),
    ("windows|win32", WINDOWS, "pc-windows-msvc"),
)

# LLVM only prints that it does not know a CPU, and may then abort, so this runs in a new process.
_PROBE = """
import sys
from llvmlite import binding as llvm
llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
machine = llvm.Target.from_triple(sys.argv[1]).create_target_machine(sys.argv[2])
code = "define T @f(T %x) { %y = fadd T %x, %x ret T %y }".replace("T", "<8 x double>")
print(machine.emit_assembly(llvm.parse_assembly(code)))
"""


class Target(NamedTuple):
    triple: str
    system: str
    cpu: str
    features: str
    width: int
    """The doubles in a vector register."""

    def machine(self) -> Any:
        binding.initialize_all_targets()
        binding.initialize_all_asmprinters()
        return binding.Target.from_triple(self.triple).create_target_machine(
            self.cpu, self.features, reloc="pic", codemodel="small"
        )


def choose(target: str | None, cpu: str | None) -> Target:
    """With neither, this machine. With a target alone, any processor of its kind."""
    for name, value in (("target", target), ("cpu", cpu)):
        if not (value is None or isinstance(value, str)):
            raise TypeError(f"{name} must be a name, not {value!r}")
    host = binding.get_process_triple()
    triple, system = _spell(host if target is None else target)
    processor = triple.partition("-")[0]
    if cpu == "native" or target is cpu is None:
        if processor != _PROCESSORS.get(host.partition("-")[0]):
            raise ValueError(f"cpu='native' is this machine's, which is no {processor}")
        return Target(triple, system, *_native(), WIDTH)
    if cpu is None:
        cpu = "x86-64" if processor == "x86_64" else "apple-m1" if system == MACOS else "generic"
    return Target(triple, system, cpu, "", _width(triple, cpu))


def _spell(target: str) -> tuple[str, str]:
    """The full triple, and its system."""
    processor, _, rest = target.lower().partition("-")
    for words, system, spelling in _SYSTEMS:
        if processor in _PROCESSORS and re.search(words, rest):
            return f"{_PROCESSORS[processor]}-{spelling}", system
    raise ValueError(
        f"target must be a triple for x86_64 or aarch64 under 64-bit Linux, macOS or Windows, such "
        f"as 'aarch64-linux-gnu', 'arm64-apple-macos' or 'x86_64-windows-msvc', not {target!r}"
    )


def _native() -> tuple[str, str]:
    """The CPU that Numba compiles for, and its features."""
    features = getattr(numba.config, "CPU_FEATURES", None)
    try:
        features = binding.get_host_cpu_features().flatten() if features is None else features
    except RuntimeError:  # LLVM cannot list the features of every CPU.
        features = ""
    return getattr(numba.config, "CPU_NAME", None) or binding.get_host_cpu_name(), features


def _width(triple: str, cpu: str) -> int:
    """The width of the registers in which LLVM adds eight doubles on this CPU."""
    if re.fullmatch(r"[a-z][a-z0-9_.-]*", cpu) and cpu != "help":
        command = [sys.executable, "-c", _PROBE, triple, cpu]
        done = subprocess.run(command, capture_output=True, text=True)
        if not (done.returncode or "not a recognized" in done.stderr):
            return 8 if "zmm" in done.stdout else 4 if "ymm" in done.stdout else 2
        if "Traceback" in done.stderr:
            raise ValueError(f"cannot build for {triple}: {done.stderr.splitlines()[-1]}")
    known = (
        "x86-64-v3, skylake-avx512 or znver3" if "x86" in triple else "cortex-a72 or neoverse-n1"
    )
    raise ValueError(
        f"cpu={cpu!r} is no CPU that LLVM knows for {triple}. Give one such as {known}"
    )
