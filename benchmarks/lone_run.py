"""One run of a model outside an experiment, on one tile or on several."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from pdaf_py import Model, Step
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import Layout
from timing import shortest

DAY = 86400


class LoneRun:
    """It has no noise. `state` starts as the model's first."""

    def __init__(self, model: Model, comm: Comm | None = None, start: str = "2000-01-01") -> None:
        self.model, self.time = model, datetime.fromisoformat(start)
        self.tile = Layout(model.grid, comm or Comm(), 1, tiled=True).tile
        first = model.initial(self.step(0))
        self.state = {name: np.array(values) for name, values in first.items()}

    def step(self, seconds: float) -> Step:
        return Step(self.time, seconds, self.tile, [None], False, self.model.drivers)

    def advance(self, seconds: float) -> dict[str, np.ndarray]:
        self.model.advance(self.state, self.step(seconds))
        self.time += timedelta(seconds=seconds)
        return self.state

    def diagnosed(self) -> dict[str, np.ndarray]:
        """A copy of all fields."""
        found = self.model.diagnose(self.state, self.step(0))
        return {name: np.array(values) for name, values in (self.state | found).items()}


def whole_and_tiled(
    start: Callable[[Comm | None], LoneRun], seconds: float
) -> tuple[float, float] | None:
    """Under mpirun: the time to advance alone, while the others sleep, and as tiles. On rank 0."""
    from mpi4py import MPI

    world = Comm(MPI.COMM_WORLD)
    whole, tile, times = start(None), start(world), []
    for _ in range(9):
        alone = shortest(partial(whole.advance, seconds), rounds=1)[0] if world.rank == 0 else 0
        ready = MPI.COMM_WORLD.Ibarrier()
        while not ready.Test():
            time.sleep(0.001)
        MPI.COMM_WORLD.Barrier()
        times.append((alone, *shortest(partial(tile.advance, seconds), rounds=1)))
    one, two = map(min, zip(*times, strict=True))
    return (one, two) if world.rank == 0 else None
