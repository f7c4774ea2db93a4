"""Kill runs at random moments, resume them on other numbers of ranks, and compare the bits.

    python benchmarks/kill_and_resume.py [--kills 30] [--seed 0] [EXPERIMENT...]

`tec` needs PDAF_PY_DATA. It needs Linux, to find the launcher's ranks.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np

from timing import crowded_mpirun, heading, row

CASES = {
    "lorenz96": ('filter.tune=["inflation", "radius"]', "checkpoint.every=10"),
    "tec": ("checkpoint.every=1",),
    "ocean-adaptive": ("checkpoint.every=1",),
}
_PATIENCE_SECONDS = 900


class Job:
    """One attempt at a run."""

    def __init__(self, experiment: str, changes: Sequence[str], out: Path, ranks: int) -> None:
        command = [sys.executable, "-m", "pdaf_drivers", "run", experiment, "--resume"]
        command += [f"--out={out}", *(f"--set={c}" for c in [*changes, "output.report=false"])]
        if ranks > 1:
            command = [*crowded_mpirun(ranks), *command]
        self.out, self._deadline = out, time.monotonic() + _PATIENCE_SECONDS
        self._process = subprocess.Popen(
            command,
            env=os.environ,  # without what an MPI that was started in this process has set
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )

    def wait_for(self, condition: Callable[[], object]) -> None:
        """Or for the end."""
        while self._process.poll() is None and not condition():
            if time.monotonic() > self._deadline:
                self.kill(None)
                raise TimeoutError("the run hangs")
            time.sleep(0.001)

    def kill(self, chooser: random.Random | None) -> float | None:
        """Kill all, or one rank. Returns the seconds until the end; None if it had finished."""
        began, victims = time.monotonic(), []
        if self._process.poll() is None:
            tasks = Path(f"/proc/{self._process.pid}/task")
            ranks = [int(n) for path in tasks.glob("*/children") for n in path.read_text().split()]
            victims = [chooser.choice(ranks)] if chooser and ranks else [*ranks, self._process.pid]
        for victim in victims:
            with suppress(ProcessLookupError):
                os.kill(victim, signal.SIGKILL)
        told = self._process.communicate(timeout=60)[1].decode()
        if self._process.returncode and (not victims or "error:" in told):
            raise RuntimeError(f"the run failed by itself: {told}")
        return time.monotonic() - began if self._process.returncode else None

    def finish(self) -> None:
        self.wait_for(lambda: False)
        self.kill(None)

    def manifest(self) -> dict:
        with suppress(FileNotFoundError):
            return json.loads((self.out / "checkpoint/checkpoint.json").read_text())
        return {"cycle": -1, "states": ""}

    def half_written(self) -> set[str]:
        """The checkpoints beside the one that counts."""
        found = {path.name for path in self.out.glob("checkpoint/cycle-*")}
        return found - {self.manifest()["states"]}


def contents(out: Path) -> dict[str, object]:
    """All that a run stored, but for its times and its ranks."""
    found = json.loads((out / "summary.json").read_text())
    for key in ("seconds", "ranks", "member_groups"):
        del found[key]
    for name in ("analysis.nc", "observations.nc"):
        with netCDF4.Dataset(out / name) as file:
            file.set_auto_mask(False)
            groups = [file]
            for group in groups:
                groups += group.groups.values()
                for key, variable in group.variables.items():
                    found[f"{name}{group.path}/{key}"] = np.asarray(variable[...]).tobytes()
    return found


def interrupt(job: Job, cycle: int, last: bool, seconds: float, chooser: random.Random) -> None:
    """Wait for a random moment past `cycle`: in a checkpoint, in the results, or anywhere."""
    left, before = job.half_written(), job.manifest()["states"]
    job.wait_for(lambda: job.manifest()["cycle"] >= cycle)
    if last:
        time.sleep(chooser.uniform(0, 0.03))
    elif chooser.random() < 0.5:
        job.wait_for(lambda: job.half_written() - left - {before})
        time.sleep(chooser.uniform(0, 0.002))
    else:
        time.sleep(chooser.uniform(0, seconds))


def torture(
    experiment: str, changes: Sequence[str], kills: int, seed: int, most_ranks: int = 4
) -> tuple[Counter[str], float]:
    """Returns some counts, and the longest that a job outlived one of its ranks."""
    chooser, counts, longest, ranks = random.Random(seed), Counter[str](), 0.0, 1
    with tempfile.TemporaryDirectory() as folder:
        (whole := Job(experiment, changes, Path(folder, "whole"), 1)).finish()
        cycles, expected = whole.manifest()["cycle"], contents(whole.out)
        seconds = 2 + whole.manifest()["seconds"]["analysis"] / cycles
        while due := kills - counts["kills"]:
            out, ends = Path(folder, f"killed {counts['runs']}"), due // 10
            moments = sorted(chooser.randrange(-1, cycles) for _ in range(due - ends))
            for cycle in [*moments, *[cycles] * ends, None]:
                ranks = chooser.choice([n for n in range(1, most_ranks + 1) if n != ranks])
                job = Job(experiment, changes, out, ranks)
                if cycle is None:
                    job.finish()
                    break
                stale = job.half_written()
                interrupt(job, cycle, cycle == cycles, seconds, chooser)
                one = ranks > 1 and chooser.random() < 0.3
                if (lasted := job.kill(chooser if one else None)) is None:
                    break
                counts["kills"] += 1
                counts["of one rank"] += one
                counts["within a checkpoint"] += bool(job.half_written() - stale)
                counts["after the last cycle"] += job.manifest()["cycle"] == cycles
                longest = max(longest, lasted * one)
            counts["runs"] += 1
            counts["that differ"] += contents(out) != expected
    return counts, longest


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("experiments", nargs="*", default=list(CASES))
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    names = "kills", "within a checkpoint", "after the last cycle", "of one rank", "runs"
    heading("Experiment", *names, "that differ", "Longest end after one rank's (s)")
    for experiment in options.experiments:
        counts, longest = torture(experiment, CASES[experiment], options.kills, options.seed)
        row(experiment, *(str(counts[name]) for name in (*names, "that differ")), f"{longest:.1f}")


if __name__ == "__main__":
    main()
