"""The CPU that Numba compiles for, and its vector width."""

import os

import numba
from llvmlite import binding

if getattr(numba.config, "DISABLE_JIT", False):
    raise ImportError(
        "fastcoop cannot run with NUMBA_DISABLE_JIT=1. Its kernels are written in vector "
        "instructions that exist only in compiled form. Unset the variable, or set it to 0."
    )

WIDTH_VARIABLE = "_FASTCOOP_WIDTH"
"""Set for the process that exports to another CPU. LLVM can run any width on this one."""


def _width() -> int:
    if WIDTH_VARIABLE in os.environ:
        return int(os.environ[WIDTH_VARIABLE])
    features = getattr(numba.config, "CPU_FEATURES", None)
    if features is None:
        if not getattr(numba.config, "ENABLE_AVX", True):
            return 2
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list the features of every CPU.
            return 2
    enabled = features.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled else 2


WIDTH = _width()
"""Doubles in a vector register: 8 with AVX-512, 4 with AVX or AVX2, 2 with NEON or SSE2."""
