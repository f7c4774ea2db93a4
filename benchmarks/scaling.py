"""Weak scaling of `pdaf-py run`, in counts: each rank's peak memory, bytes and messages.

    python benchmarks/scaling.py [--quick] [--ranks R...] [--cases NAME...] [--save FILE]

Nothing is timed, so the ranks may share a few cores. 32 ranks take about 10 GB.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tomli_w

from timing import crowded_mpirun

Counts = dict[str, dict[int, list[dict[str, int]]]]
"""By case and by number of ranks: the counts of each rank."""

CYCLES, STEPS, STRIDE, RADIUS = 2, 4, 3, 8
_START = np.datetime64("2000-01-01T00:00:00")


@dataclass(frozen=True)
class Size:
    """Each rank adds `side` x `side` columns. A twin has two runs beside the members."""

    side: int
    levels: int
    members: int
    ranks: tuple[int, ...]


@dataclass(frozen=True)
class Case:
    groups: int  # or one of the two below
    files: bool = False
    more_members: bool = False  # each rank adds members, and the grid stays that of the fewest


EACH, CHOSEN = 0, -1  # as many groups as there are ranks, or as the program chooses
FULL, QUICK = Size(96, 11, 30, (8, 32)), Size(48, 11, 14, (4, 8))
CASES = {
    "tiles": Case(1),
    "default": Case(CHOSEN),
    "whole-members": Case(EACH),
    "more-members": Case(EACH, more_members=True),
    "files": Case(1, files=True),
}


def count(size: Size, names: list[str], seconds: float = 3600) -> Counts:
    """One launch for each number of ranks, in which a tiny run first loads all the code."""
    counts: Counts = {name: {} for name in names}
    for ranks in size.ranks:
        with tempfile.TemporaryDirectory() as name:
            folder, tiny = Path(name), replace(size, side=6, members=4)
            commands = [_command(folder / "warm-up", Case(2), tiny, ranks)]
            commands += [_command(folder / name, CASES[name], size, ranks) for name in names]
            for name, each in zip(
                names, _launch(folder, commands, ranks, seconds)[1:], strict=True
            ):
                counts[name][ranks] = each
    return counts


def _command(folder: Path, case: Case, size: Size, ranks: int) -> list[str]:
    blocks, members = ranks, size.members
    if case.more_members:
        blocks, members = size.ranks[0], (size.members + 2) * ranks // size.ranks[0] - 2
    across = 2 ** math.ceil(math.log2(blocks) / 2)
    columns, rows = size.side * across, size.side * blocks // across
    folder.mkdir()
    observations: dict[str, object] = {"quantity": "height", "error_std": 0.1}
    if case.files:
        observations["files"] = [str(_scatter(folder / "scattered.csv", columns, rows))]
    else:
        observations["stride"] = STRIDE
    settings = {
        "start": str(_START),
        "cycles": CYCLES,
        "interval": STEPS,
        "model": {"name": "torus", "columns": columns, "rows": rows, "levels": size.levels},
        "ensemble": {"members": members},
        "filter": {"method": "letkf", "radius": RADIUS},
        "observations": {"height": observations},
        "output": {"fields": ["heat", "height"], "report": False},
    }
    (folder / "scaling.toml").write_text(tomli_w.dumps(settings))
    groups = ["--member-groups", str(case.groups or ranks)] * (case.groups != CHOSEN)
    return ["run", str(folder / "scaling.toml"), "--out", str(folder / "out"), *groups]


def _scatter(path: Path, columns: int, rows: int) -> Path:
    """As many observations as the twin has, in no order of place: the worst for the traffic."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,x,y,value\n")
        for cycle in range(1, CYCLES + 1):
            time, each = _START + np.timedelta64(cycle * STEPS, "s"), columns * rows // STRIDE**2
            numbers = rng.uniform((0, 0, -0.2), (columns, rows, 0.2), (each, 3))
            np.savetxt(file, numbers, fmt=f"{time},%.4f,%.4f,%.4f")
    return path


def _launch(
    folder: Path, commands: list[list[str]], ranks: int, seconds: float
) -> list[list[dict[str, int]]]:
    package = folder / "torus-1.dist-info"  # the model registers as anyone's would
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: torus\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[pdaf_py.models]\ntorus = scaling_model:torus\n")
    (folder / "commands.json").write_text(json.dumps(commands))
    launcher = [*crowded_mpirun(ranks), "--timeout", f"{seconds:.0f}"]
    subprocess.run(
        [*launcher, sys.executable, "-m", "mpi4py", __file__, "--on-ranks", folder],
        env=os.environ,  # without what an MPI that was started in this process has set
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        timeout=seconds + 20,
        check=True,
    )
    return json.loads((folder / "counts.json").read_text())


def _on_ranks(folder: Path) -> None:
    from mpi4py import MPI

    from scaling_counts import measure

    sys.path.append(str(folder))
    world, counts = MPI.COMM_WORLD, []
    for command in json.loads((folder / "commands.json").read_text()):
        counts.append(world.gather(measure(command, world)))
        if world.rank == 0:
            out = Path(command[command.index("--out") + 1])
            summary = json.loads((out / "summary.json").read_text())
            counts[-1][0]["groups"] = summary["member_groups"]
            counts[-1][0]["observations"] = summary["observations"]["height"]["used"]
            shutil.rmtree(out)
    if world.rank == 0:
        (folder / "counts.json").write_text(json.dumps(counts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a small problem on 4 and 8 ranks")
    parser.add_argument("--ranks", nargs="+", type=int, choices=[4, 8, 16, 32, 64, 128])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--save", type=Path, metavar="FILE", help="for every rank's counts")
    parser.add_argument("--on-ranks", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.on_ranks:
        _on_ranks(options.on_ranks)
    else:
        from scaling_tables import show

        chosen = QUICK if options.quick else FULL
        chosen = replace(chosen, ranks=tuple(sorted(set(options.ranks or chosen.ranks))))
        found = count(chosen, options.cases)
        if options.save:
            options.save.write_text(json.dumps(found))
        show(found)
