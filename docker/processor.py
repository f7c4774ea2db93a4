"""Has numba target this processor's level of x86-64, for which the image holds kernels.

By default numba targets the exact model, so kernels from the builder's machine would serve few
others. The image's Python imports this as it starts, however the container was entered.
"""

import os
from contextlib import suppress

_V2 = {"cx16", "lahf_lm", "pni", "popcnt", "sse4_1", "sse4_2", "ssse3"}
_V3 = _V2 | {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}

# LLVM's name: the flags that Linux must report, and the feature that sets the kernels' lanes.
LEVELS = {"x86-64-v4": (_V4, "+avx512f"), "x86-64-v3": (_V3, "+avx2")}


def variables(level: str) -> dict[str, str]:
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": LEVELS[level][1]}


def choose() -> None:
    """A user's own choice stands, and so does numba's on a processor of no such level."""
    if "NUMBA_CPU_NAME" in os.environ or "NUMBA_CPU_FEATURES" in os.environ:
        return
    # No pathlib: every start of Python pays for what is imported here.
    with suppress(OSError), open("/proc/cpuinfo") as info:  # noqa: PTH123
        flags = set(next((line for line in info if line.startswith("flags")), "").split())
        for level, (needed, _) in LEVELS.items():
            if needed <= flags:
                os.environ.update(variables(level))
                return
