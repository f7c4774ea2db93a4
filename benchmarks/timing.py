"""What the benchmarks of speed share: timing, two ranks, and tables in Markdown."""

import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def shortest(*tasks: Callable[[], object], rounds: int) -> list[float]:
    def seconds(task: Callable[[], object]) -> float:
        start = time.perf_counter()
        task()
        return time.perf_counter() - start

    return np.min([[seconds(task) for task in tasks] for _ in range(rounds)], axis=0).tolist()


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|", flush=True)


def mpirun(ranks: int = 2) -> list[str]:
    launcher = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    return [launcher, "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)]


def crowded_mpirun(ranks: int) -> list[str]:
    """For more ranks than cores: none is bound to a core, or holds one while it waits."""
    return [*mpirun(ranks), "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
