"""A layout whose tiles are those into which a model cuts its grid itself."""

import math

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.decomposition import Decomposition, box_shape, overlap, shares, within
from pdaf_py.parallel.layout import Layout
from pdaf_py.parallel.tile import Tile
from pdaf_py.state.grid import Box, Grid


def group_of(comm: Comm, groups: int) -> int:
    """This rank's, as every layout has it."""
    return int(np.searchsorted(shares(comm.size, groups), comm.rank, side="right")) - 1


def gather_boxes(box: Box, grid: Grid, comm: Comm, groups: int) -> list[Box]:
    """Every rank's. Those of each group must hold each cell once. Collective."""
    boxes, edges = comm.allgather(box), shares(comm.size, groups)
    for group in range(groups):
        held = np.zeros(grid.shape, np.int32)
        for own in boxes[edges[group] : edges[group + 1]]:
            held[own] += 1
        if (held != 1).any():
            cell = np.argwhere(held != 1)[0]
            raise shared(
                InputError(
                    f"the cell {cell.tolist()} is in the `box` of {held[*cell]} ranks of member "
                    f"group {group}, and must be in that of one. Give each rank its own cells, "
                    "without halos."
                )
            )
    return boxes


class OwnLayout(Layout):
    """`boxes` has one for each rank, and none is empty."""

    def __init__(self, grid: Grid, comm: Comm, groups: int, boxes: list[Box]) -> None:
        super().__init__(grid, comm, groups, tiled=False)
        edges = shares(comm.size, groups)
        tiling = _Given(grid.shape, boxes[edges[self.group] : edges[self.group + 1]])
        self.tile = tile = Tile(grid, tiling, self._group_comm)
        self._largest_tile = max(math.prod(box_shape(box)) for box in boxes)
        owners = np.repeat(np.arange(groups), np.diff(edges)).tolist()
        self._share_pieces = {
            rank: (owners[rank], within(overlap(boxes[rank], self.share), self.share))
            for rank in _Given(grid.shape, boxes).touching(self.share)
        }
        self._tile_pieces = {
            rank: within(overlap(self._shares.boxes[rank], tile.box), tile.box)
            for rank in self._shares.touching(tile.box)
        }


class _Given(Decomposition):
    """It is no bisection, and so cannot `locate`."""

    def __init__(self, shape: tuple[int, ...], boxes: list[Box]) -> None:
        super().__init__(shape, len(boxes))
        self.boxes = boxes
        self._starts = np.array([[part.start for part in box] for box in boxes])
        self._stops = np.array([[part.stop for part in box] for box in boxes])
