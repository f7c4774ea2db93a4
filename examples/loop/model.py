"""An MPI model with its own time loop and its own decomposition. Three lines couple it."""

import sys
from ctypes import CDLL, c_double, c_int
from pathlib import Path

import numpy as np

from pdaf_drivers import Coupling
from pdaf_py import Axis, Field, Grid

HERE, CELLS, DT, DIFFUSIVITY = Path(__file__).parent, 60, 1.0, 0.2

array = np.ctypeslib.ndpointer(float, flags="C")
rod_step = CDLL(HERE / "librod.so").rod_step
rod_step.argtypes = c_int, array, array, c_double, c_double


def initial(step):
    return {"heat": 10 + step.noise("start")}


# 1. Take the communicator of this member, where the model had MPI.COMM_WORLD.
coupling = Coupling(HERE / "experiment.toml", sys.argv[1:])
comm = coupling.comm
first, last = CELLS * comm.rank // comm.size, CELLS * (comm.rank + 1) // comm.size
west, east = (comm.rank - 1) % comm.size, (comm.rank + 1) % comm.size
heat = np.zeros(last - first + 2)

# 2. Say what the state is, and which cells this rank holds.
grid = Grid(Axis("x", np.arange(CELLS), "m", period=CELLS))
coupling.describe(grid, [Field("heat", "degC")], initial, box=slice(first, last))

# 3. One call in each time step. It may put another member into the arrays, with its time.
time = 0.0
while (time := coupling.assimilate(time, {"heat": heat[1:-1]})) is not None:
    comm.Sendrecv(heat[1:2], west, recvbuf=heat[-1:], source=east)
    comm.Sendrecv(heat[-2:-1], east, recvbuf=heat[:1], source=west)
    source = 0.1 * coupling.step.noise(f"stir {time}")
    rod_step(last - first, heat, source, DIFFUSIVITY, DT)
    time += DT
