"""A grid and its fields, as one rank sees them during the analysis."""

import math
from collections.abc import Sequence

import numpy as np

from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition, box_shape
from pdaf_py.state.fields import Field, Packing
from pdaf_py.state.grid import Grid


class Domain:
    """Each rank has a `box` of columns. Its states are shaped (runs, columns, values)."""

    def __init__(self, grid: Grid, fields: Sequence[Field], comm: Comm) -> None:
        self.grid, self.packing, self.comm = grid, Packing(fields), comm
        self.shares = Decomposition(grid.shape, comm.size)
        self.box = self.shares.boxes[comm.rank]
        self.coords = grid.coords(self.box)

    def states(self, runs: int) -> np.ndarray:
        return np.empty((runs, math.prod(box_shape(self.box)), self.packing.values))

    def describe(self, column: int, value: int) -> str:
        """One of this rank's cells in words, for a message."""
        name = next(name for name, slot in self.packing.slots.items() if value < slot.stop)
        axes = reversed(self.grid.axes)
        place = [f"{a.name} = {at:g}" for a, at in zip(axes, self.coords[column], strict=True)]
        if (levels := self.packing.fields[name].levels) is not None:
            level = levels.values[value - self.packing.slots[name].start]
            place.append(f"{levels.name} = {level:g}")
        return f"field {name!r} at {', '.join(place)}"
