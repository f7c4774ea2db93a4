"""Ranks as member groups x tiles, and the transpose between that and the analysis.

For the analysis, every rank holds all runs of its share of the columns. For the forecast, each
group of ranks takes some of the runs, and each of its ranks one tile of them.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.decomposition import Decomposition, box_shape, overlap, shares, within
from pdaf_py.parallel.tile import Tile
from pdaf_py.state.grid import Box, Grid

ROUND_BYTES = 2**23
"""A rank takes about this much of the ensemble at a time for its forecast, or else one tile."""


def choose_groups(
    asked: int | None, ranks: int, runs: int, tiled: bool, least: int = 1, run_bytes: int = 0
) -> int:
    """The number of member groups: the one asked for, or the fastest from `least` up.

    Given the `run_bytes` of one state, it keeps a large tile to a quarter of a rank's share of the
    runs. A forecast holds about three copies of its tile, which would else set the peak of memory.
    """
    if asked is not None:
        if not 1 <= asked <= ranks:
            raise InputError(
                f"--member-groups is {asked}, but must be between 1 and the number of ranks, "
                f"{ranks}. Leave it out to have it chosen."
            )
        return asked
    most = min(ranks, runs)
    if not tiled:
        return most
    # Members cost nothing to spread; tiles pay for their halos, so they gain less than in step.
    fewest, largest = min(least, most), max(ROUND_BYTES, runs * run_bytes / ranks / 4)
    counts = [g for g in range(most, fewest, -1) if run_bytes / (ranks // g) <= largest] + [fewest]
    # One group advances a large state where it lies, and all others must first transpose it.
    moving = 1.1 if run_bytes > ranks * ROUND_BYTES else 1.0
    return min(counts, key=lambda g: math.ceil(runs / g) / (ranks // g) ** 0.8 * moving ** (g > 1))


def group_of(comm: Comm, groups: int) -> int:
    """This rank's."""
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


class Layout:
    """Groups are runs of ranks, which may differ in size by one. `tile` is None on an idle rank.

    A model that cuts its grid itself gives its `boxes`, one for each rank.
    """

    def __init__(
        self, grid: Grid, comm: Comm, groups: int, tiled: bool, boxes: Sequence[Box] = ()
    ) -> None:
        self.comm, self.groups = comm, groups
        self._shares = Decomposition(grid.shape, comm.size)
        self.share = self._shares.boxes[comm.rank]
        edges = shares(comm.size, groups)
        self.group = group_of(comm, groups)
        counts = np.diff(edges).tolist() if tiled else [1] * groups
        cut = functools.cache(lambda count: Decomposition(grid.shape, count))
        tilings = [
            Decomposition(grid.shape, count, boxes[first : first + count]) if boxes else cut(count)
            for first, count in zip(edges, counts, strict=False)
        ]
        self._largest_tile = max(math.prod(box_shape(b)) for b in boxes or cut(min(counts)).boxes)

        # The pieces of this rank's share, by the rank that advances them, and that rank's group.
        self._share_pieces: dict[int, tuple[int, Box]] = {}
        for group, tiling in enumerate(tilings):
            for index in tiling.touching(self.share):
                piece = within(overlap(tiling.boxes[index], self.share), self.share)
                self._share_pieces[int(edges[group]) + index] = group, piece

        tiling, index = tilings[self.group], comm.rank - int(edges[self.group])
        working = index < tiling.parts and all(box_shape(tiling.boxes[index]))
        self._group_comm = comm.split(self.group)
        self._working_comm = self._group_comm.split(working)
        self.tile: Tile | None = None
        self._tile_pieces: dict[int, Box] = {}
        if working:
            self.tile = Tile(grid, tiling, self._group_comm, self._working_comm)
            for rank in self._shares.touching(self.tile.box):
                piece = overlap(self._shares.boxes[rank], self.tile.box)
                self._tile_pieces[rank] = within(piece, self.tile.box)

    def free(self) -> None:
        self._working_comm.free()
        self._group_comm.free()

    def rounds(self, runs: int, values: int, batched: bool = True) -> Iterator[list[range]]:
        """Deal out the runs like cards: for each round, those of each group.

        One rank takes runs that are not `batched` one by one, since it then need not copy them.
        """
        size = self.groups * max(1, ROUND_BYTES // (8 * values * self._largest_tile))
        size = size if batched or self.comm.size > 1 else 1
        for first in range(0, runs, size):
            end = min(first + size, runs)
            yield [range(first + group, end, self.groups) for group in range(self.groups)]

    def to_tiles(self, states: Sequence[np.ndarray], deal: list[range]) -> np.ndarray:
        """From each run's (columns, values) share to this group's runs, (runs, *tile, values).

        It is a view of the state, if this rank's tile of one run is its share of it.
        """
        if self._in_place(deal):
            return self._unfold(states[deal[0][0]])[None]
        values, runs = states[0].shape[-1], len(deal[self.group])
        outgoing = {
            rank: np.array([self._unfold(states[run])[piece] for run in deal[group]])
            for rank, (group, piece) in self._share_pieces.items()
            if deal[group]
        }
        shapes = {
            rank: (runs, *box_shape(piece), values)
            for rank, piece in self._tile_pieces.items()
            if runs
        }
        tiles = np.empty((runs, *(self.tile.shape if self.tile else (0,)), values))
        for rank, part in self.comm.exchange(outgoing, shapes).items():
            tiles[:, *self._tile_pieces[rank]] = part
        return tiles

    def from_tiles(
        self, tiles: np.ndarray, states: Sequence[np.ndarray], deal: list[range]
    ) -> None:
        """The way back: overwrite the dealt runs of `states`."""
        if self._in_place(deal):
            # NumPy copies nothing if `tiles` is still the view that `to_tiles` gave.
            self._unfold(states[deal[0][0]])[...] = tiles[0]
            return
        outgoing = {
            rank: tiles[:, *piece] for rank, piece in self._tile_pieces.items() if len(tiles)
        }
        shapes = {
            rank: (len(deal[group]), *box_shape(piece), states[0].shape[-1])
            for rank, (group, piece) in self._share_pieces.items()
            if deal[group]
        }
        for rank, parts in self.comm.exchange(outgoing, shapes).items():
            group, piece = self._share_pieces[rank]
            for run, part in zip(deal[group], parts, strict=True):
                self._unfold(states[run])[piece] = part

    def _in_place(self, deal: list[range]) -> bool:
        whole = self.groups == 1 and self.tile is not None and self.tile.box == self.share
        return whole and len(deal[0]) == 1

    def _unfold(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(*box_shape(self.share), state.shape[-1])
