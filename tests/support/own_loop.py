"""One model in two forms: as a function, and as a script's time loop that cuts its grid in rows."""

import numpy as np

from pdaf_drivers import Coupling
from pdaf_py import Axis, Field, Grid, Model

GRID = Grid(Axis("x", range(9), period=9), Axis("y", range(8)))
FIELDS = [Field("heat", levels=Axis("depth", [0, 1]))]
LAND = np.arange(72).reshape(8, 9) == 20
EXPERIMENT = """
cycles = 3
interval = 4
snapshots = 2
spin_up = {length = 2, climatology = 8, every = 2}
model.name = "%s"
ensemble.members = 3
filter = {method = "letkf", radius = 4}
observations.a = {error_std = 0.1, stride = 2}
output.report = false
"""


def initial(step):
    return {"heat": np.where(LAND[step.tile.box], np.nan, step.noise("start", levels=2))}


def move(heat, step, time):
    """Land counts as 0, which the script has there, and the function makes of its NaN."""
    sea, wide = ~LAND[step.tile.box], step.tile.with_halo(np.nan_to_num(heat), 1)
    stir = step.noise(f"stir {time:g}") + time / 10
    heat += sea * (0.3 * (wide[:, :-2, :-2] - wide[:, 1:-1, 1:-1]) + 0.1 * stir)


def function():
    def advance(state, step):
        first = (np.datetime64(step.start) - np.datetime64("2000")) / np.timedelta64(1, "s")
        for second in range(round(step.seconds)):
            move(state["heat"], step, first + second)

    return Model(GRID, FIELDS, advance, initial, tiled=True)


def loop(experiment, *arguments, dt=1, ranks=(0, 1), gap=0, shape=None):
    """`ranks` is this one and their number, or None to ask MPI. The first has the last rows."""
    coupling = Coupling(experiment, list(map(str, arguments)))
    rank, size = ranks or (coupling.comm.rank, coupling.comm.size)
    first, last = (8 * (size - rank - i) // size for i in (1, 0))
    coupling.describe(GRID, FIELDS, initial, box=(slice(first + gap, last), slice(None)))
    heat, time = np.zeros(shape or (2, last - first, 9), order="F"), 0.0
    while (time := coupling.assimilate(time, {"heat": heat})) is not None:
        assert not heat[:, LAND[first:last]].any()
        move(heat, coupling.step, time)
        time += dt
