"""A grid and its fields, as one rank sees them during the analysis."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition, box_shape
from pdaf_py.state.fields import Field, Packing
from pdaf_py.state.grid import Grid
from pdaf_py.state.quantities import Quantity

_SAMPLE = 256  # columns


class Domain:
    """Each rank has a `box` of columns. Its states are shaped (runs, columns, values)."""

    def __init__(
        self, grid: Grid, fields: Sequence[Field], comm: Comm, quantities: Sequence[Quantity] = ()
    ) -> None:
        self.quantities = quantities
        self.grid, self.packing, self.comm = grid, Packing(fields), comm
        self.shares = Decomposition(grid.shape, comm.size)
        self.box = self.shares.boxes[comm.rank]
        self.coords = grid.coords(self.box)
        for field in fields:
            field.check(grid)

    @property
    def state_values(self) -> int:
        """The size of one whole state, over all ranks."""
        return math.prod(self.grid.shape) * self.packing.values

    @cached_property
    def columns(self) -> np.ndarray:
        """The flat index in the grid of each of this rank's columns."""
        along = [np.arange(side.start, side.stop) for side in self.box]
        return np.ravel_multi_index(np.ix_(*along), self.grid.shape).ravel()

    @cached_property
    def staggers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each place within a cell that has fields: their values, and the coordinates."""
        found: dict[object, tuple[list[int], np.ndarray]] = {}
        for name, field in self.packing.fields.items():
            place = tuple(field.offset) if any(field.offset) else field.on or self.grid
            values, _ = found.setdefault(place, ([], field.grid(self.grid).coords(self.box)))
            values += range(self.packing.values)[self.packing.slots[name]]
        return [(np.array(values), coords) for values, coords in found.values()]

    @cached_property
    def places_digest(self) -> str:
        """Of where the cells lie, to tell two grids of one shape apart.

        It is of rounded coordinates, since another processor may compute other last bits.
        """
        digest, columns = hashlib.blake2b(digest_size=12), math.prod(self.grid.shape)
        sample = np.unique(np.linspace(0, columns - 1, _SAMPLE).astype(np.int64))
        for field in self.packing.fields.values():
            grid = field.grid(self.grid)
            parts = [axis.values for axis in grid.axes]
            if grid.mesh is not None:
                parts = [grid.mesh.x, grid.mesh.y]
            if field.levels is not None:
                parts.append(field.heights(sample))
            for part in parts:
                digest.update(np.nan_to_num(part.round(9) + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()

    def states(self, runs: int) -> np.ndarray:
        return np.empty((runs, math.prod(box_shape(self.box)), self.packing.values))

    def describe(self, column: int, value: int) -> str:
        """One of this rank's cells in words, for a message."""
        name = next(name for name, slot in self.packing.slots.items() if value < slot.stop)
        coords = self.packing.fields[name].grid(self.grid).coords(self.box)[column]
        names = [axis.name for axis in self.grid.axes[::-1]]
        if self.grid.mesh is not None:
            names += self.grid.mesh.names
            coords = np.append(
                np.unravel_index(self.columns[column], self.grid.shape)[::-1], coords
            )
        place = [f"{along} = {at:g}" for along, at in zip(names, coords, strict=True)]
        if (levels := self.packing.fields[name].levels) is not None:
            heights = self.packing.fields[name].heights(self.columns[[column]])
            level = heights[0, value - self.packing.slots[name].start]
            place.append(f"{levels.name} = {level:g}")
        return f"field {name!r} at {', '.join(place)}"
