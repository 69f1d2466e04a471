"""The vector width of the CPU that Numba compiles for."""

from numba.core import codegen, config


def _width() -> int:
    features = getattr(config, "CPU_FEATURES", None)
    if features is None:
        features = codegen.get_host_cpu_features()
    enabled = features.split(",")
    return 8 if "+avx512f" in enabled else 4 if "+avx" in enabled else 2


WIDTH = _width()
"""Doubles in a vector register: 8 with AVX-512, 4 with AVX or AVX2, 2 with NEON or SSE2."""
