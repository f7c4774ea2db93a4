"""The speed of the full-size ocean, as ratios within one run.

    python benchmarks/ocean_speed.py

Use an idle machine with two cores. Each time is the shortest of a few, taken in turn with the
time that it is compared with.
"""

import subprocess
import sys
from functools import partial

from lone_run import DAY, LoneRun, whole_and_tiled
from pdaf_models.ocean import ocean
from pdaf_py.parallel.comm import Comm
from plain_ocean import PlainOcean
from timing import heading, mpirun, row, shortest


def moving(comm: Comm | None = None) -> LoneRun:
    run = LoneRun(ocean(), comm)
    run.advance(10 * DAY)
    return run


def against_numpy() -> None:
    run, plain = moving(), PlainOcean()
    steps = round(2 * DAY / plain.dt)
    tasks = partial(plain.advance, run.state, steps), partial(run.advance, 2 * DAY)
    slow, fast = shortest(*tasks, rounds=5)
    heading("NumPy (ms a step)", "Compiled (ms a step)", "Ratio", "A model year (s)")
    figures = 1e3 * slow / steps, 1e3 * fast / steps, slow / fast, 365 / 2 * fast
    row(*(f"{figure:.3g}" for figure in figures))


def two_tiles() -> None:
    if times := whole_and_tiled(moving, 5 * DAY):
        one, two = times
        heading("One tile (s a year)", "Two tiles (s a year)", "Ratio")
        row(f"{73 * one:.1f}", f"{73 * two:.1f}", f"{one / two:.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["tiles"]:
        two_tiles()
    else:
        against_numpy()
        subprocess.run([*mpirun(), sys.executable, __file__, "tiles"], check=True)
