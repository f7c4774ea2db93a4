"""The speed and memory of the analysis, as ratios within one run.

    python benchmarks/analysis_speed.py [plain] [ranks] [growth] [memory] [start]

Use an idle machine with two cores. Each time is the shortest of a few, taken in turn with the
time that it is compared with.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import contextlib
import re
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from pdaf_py import analyse
from timing import heading, mpirun, row, shortest
from workloads import SHAPES, make, plain_letkf


def plain() -> None:
    heading("Workload", "Plain (s)", "`analyse` (s)", "Ratio", "Largest difference")
    ratios = []
    for name, shape in SHAPES.items():
        work = make(shape)
        difference = np.abs(analyse(**work) - plain_letkf(**work)).max()
        slow, fast = shortest(partial(plain_letkf, **work), partial(analyse, **work), rounds=2)
        ratios.append(slow / fast)
        row(name, f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.1f}", f"{difference:.0e}")
    row("geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}", "")


def ranks() -> None:
    heading("Workload", "One rank (s)", "Two ranks (s)", "Ratio")
    subprocess.run([*mpirun(), sys.executable, __file__, "_on_ranks"], check=True)


def _on_ranks() -> None:
    from mpi4py import MPI

    world = MPI.COMM_WORLD

    def alone(work: dict) -> None:
        if world.rank == 0:
            analyse(**work)
        world.Barrier()

    def together(work: dict) -> None:
        analyse(**work, comm=world)
        world.Barrier()

    for name, shape in SHAPES.items():
        work = make(shape)
        own = dict(work)
        for key, array in work.items():
            if key != "radius":
                axis = int(key in ("ensemble", "predicted"))
                own[key] = np.array_split(array, world.size, axis)[world.rank].copy()
        one, two = shortest(partial(alone, work), partial(together, own), rounds=9)
        if world.rank == 0:
            row(name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}")


def growth() -> None:
    """Ten small analyses, whose answers are kept, against a large one.

    Both sides then ask the system for as much fresh memory. On a virtual machine that can take
    longer than the analysis, while one small answer just reuses the pages of the last.
    """
    heading("Workload", "As it is (s)", "Ten times (s)", "Ratio")

    def repeat(count: int, work: dict) -> list[np.ndarray]:
        return [analyse(**work) for _ in range(count)]

    for name, shape in SHAPES.items():
        ten, large = shortest(
            partial(repeat, 10, make(shape)), partial(repeat, 1, make(shape.times(10))), rounds=4
        )
        row(name, f"{ten / 10:.2f}", f"{large:.2f}", f"{10 * large / ten:.1f}")


def memory() -> None:
    heading("Workload", "Ensemble (MB)", "Peak (MB)", "Peak / (2.5 x ensemble + 300 MB)")
    for name in (*SHAPES, "etkf", "run 10", "run 1"):
        subprocess.run([sys.executable, __file__, "_peak", name], check=True)


def _peak(name: str) -> None:
    """The whole process, with its inputs and its answer."""
    if name in SHAPES:
        size = analyse(**make(SHAPES[name])).nbytes / 1e6
    elif name.startswith("run"):
        from pdaf_drivers.commands.run import run
        from pdaf_py.parallel.comm import Comm

        stride, size = name.split()[1], 40 * 400_000 * 8 / 1e6
        name = f"`run lorenz96`, 40 members of 400,000 cells, one in {stride} observed"
        changes = ["model.size=400000", "ensemble.members=40", "cycles=2"]
        changes.append(f"observations.x.stride={stride}")
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(None):
            run(Comm(), "lorenz96", Path(out), changes, None, None, False)
    else:
        members = np.random.default_rng(1).normal(size=(40, 10**6))
        size = analyse(members, members.copy(), np.zeros(10**6), 1.0, "etkf").nbytes / 1e6
    status = Path("/proc/self/status").read_text()
    peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    if name != "etkf":
        row(name, f"{size:.0f}", f"{peak:.0f}", f"{peak / (2.5 * size + 300):.2f}")
    else:
        row("ETKF, 40 members, a million observations", f"{size:.0f}", f"{peak:.0f}", "")


def start() -> None:
    heading("Ten cycles of `lorenz96`", "Start to end (s)", "Empty MPI program (s)")
    call = partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as out:
        run = [sys.executable, "-m", "pdaf_drivers", "run", "lorenz96", "--set", "cycles=10"]
        run += ["--out", out, "--overwrite"]
        empty = [sys.executable, "-c", "from mpi4py import MPI"]
        commands = run, mpirun() + run, mpirun() + empty
        one, two, bare = shortest(*(partial(call, command) for command in commands), rounds=5)
    row("one process", f"{one:.2f}", "")
    row("two ranks", f"{two:.2f}", f"{bare:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plain, ranks, growth, memory, start)}
    match sys.argv[1:]:
        case ["_on_ranks"]:
            _on_ranks()
        case ["_peak", workload]:
            _peak(workload)
        case names if set(names) <= set(parts):
            analyse(**make(SHAPES["ocean"].times(0.01)))  # compiles, if need be
            for chosen in names or parts:
                parts[chosen]()
        case _:
            sys.exit(__doc__)
