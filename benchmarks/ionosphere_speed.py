"""The speed of the full-size ionosphere, against real time and on two tiles.

    python benchmarks/ionosphere_speed.py

Use an idle machine with two cores. Each time is the shortest of a few.
"""

import subprocess
import sys
from functools import partial

from lone_run import LoneRun, whole_and_tiled
from pdaf_models.ionosphere import ionosphere
from pdaf_py.parallel.comm import Comm
from timing import heading, mpirun, row, shortest

SPAN = 600


def moving(comm: Comm | None = None) -> LoneRun:
    run = LoneRun(ionosphere(kp=5.0), comm, "2003-10-29")
    run.advance(SPAN)
    return run


def on_one_core() -> None:
    run = moving()

    def by_the_minute() -> None:
        for _ in range(SPAN // 60):
            run.advance(60)
            run.model.diagnose(run.state, run.step(0))

    free, cycled = shortest(partial(run.advance, SPAN), by_the_minute, rounds=5)
    heading("A step (ms)", "Times real time", "The same, diagnosed each minute")
    row(*(f"{figure:.0f}" for figure in (6e4 * free / SPAN, SPAN / free, SPAN / cycled)))


def two_tiles() -> None:
    if times := whole_and_tiled(moving, SPAN):
        one, two = times
        heading("One tile (times real time)", "Two tiles", "Ratio")
        row(f"{SPAN / one:.0f}", f"{SPAN / two:.0f}", f"{one / two:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["tiles"]:
        two_tiles()
    else:
        on_one_core()
        subprocess.run([*mpirun(), sys.executable, __file__, "tiles"], check=True)
