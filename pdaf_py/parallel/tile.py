"""A rank's piece of one member, and the exchange of halos between the pieces."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition, box_shape, overlap, shifted, within
from pdaf_py.state.grid import Box, Grid

T = TypeVar("T")

_Boxes = dict[int, list[Box]]
_Parts = list[tuple[Any, np.ndarray]]  # an index into a padded array, and a buffer of its shape

_PLANS = 32  # a tile keeps the buffers for so many kinds of array


class _Plan(NamedTuple):
    sends: _Parts
    deliver: Callable[[], None]
    receives: _Parts


class Tile:
    """The rectangle of the grid that a model works on. The framework makes it.

    box    a slice for each axis: `array[tile.box]` cuts this tile out of an array over the grid.
    shape  its cells along each axis.

    Every tile of a member must make the same calls to `with_halo`, `exchange` and `gather`, in
    the same order. A halo may be wider than the neighbouring tiles.
    """

    def __init__(
        self, grid: Grid, tiles: Decomposition, comm: Comm, working: Comm | None = None
    ) -> None:
        """`comm` has a rank for each box, and `working` those whose box is not empty."""
        self.box = tiles.boxes[comm.rank]
        self.shape = box_shape(self.box)
        self._periodic = [axis.period is not None for axis in grid.axes]
        self._tiles, self._comm, self._working = tiles, comm, working or comm
        self._plans: dict[tuple[Any, ...], _Plan] = {}

    def span(self, halo: int, rim: int | None = None) -> Box:
        """`box` widened by `halo` cells, but to no more than `rim` cells beyond a closed edge."""
        wide = _widened(self.box, halo)
        return tuple(
            part if periodic or rim is None else overlap((part,), (slice(-rim, size + rim),))[0]
            for part, size, periodic in zip(wide, self._tiles.shape, self._periodic, strict=True)
        )

    def cells(self, halo: int = 0) -> tuple[np.ndarray, ...]:
        """For each axis, the grid indices of the tile widened by `halo` cells.

        They wrap round a periodic axis, and repeat the last cell beyond a closed edge.
        """
        along = [np.arange(part.start, part.stop) for part in self.span(halo)]
        return tuple(
            indices % size if periodic else indices.clip(0, size - 1)
            for indices, size, periodic in zip(
                along, self._tiles.shape, self._periodic, strict=True
            )
        )

    def with_halo(self, array: np.ndarray, halo: int) -> np.ndarray:
        """A copy of (..., *tile) values, widened on all sides by the values at `cells(halo)`."""
        wide = self.span(halo)
        padded = np.empty(array.shape[: -len(wide)] + box_shape(wide), dtype=array.dtype)
        padded[_last(within(self.box, wide))] = array
        self.exchange(padded, halo)
        for axis, part in enumerate(wide):
            if not self._periodic[axis]:
                lines = np.moveaxis(padded, axis - len(wide), 0)
                first = max(0, -part.start)
                last = min(part.stop, self._tiles.shape[axis]) - part.start - 1
                lines[:first], lines[last + 1 :] = lines[first], lines[last]
        return padded

    def exchange(self, padded: np.ndarray, halo: int, rim: int | None = None) -> None:
        """Refresh in place the halo of an array over `span(halo, rim)`, corners included.

        Cells beyond a closed edge are left alone, for the model's boundary condition.
        """
        key = halo, rim, padded.shape, padded.dtype
        if (plan := self._plans.get(key)) is None:
            if len(self._plans) >= _PLANS:
                self._plans.clear()
            plan = self._plans[key] = self._plan(padded, halo, self.span(halo, rim))
        for piece, buffer in plan.sends:
            buffer[...] = padded[piece]
        plan.deliver()
        for piece, buffer in plan.receives:
            padded[piece] = buffer

    def gather(self, item: T) -> list[T]:
        """A small object from each tile of this member, such as its fastest current."""
        return self._working.allgather(item)

    def _plan(self, padded: np.ndarray, halo: int, held: Box) -> _Plan:
        if padded.shape[-len(held) :] != box_shape(held):
            raise ValueError(
                f"an array with a halo of {halo} must end in the shape {box_shape(held)}, "
                f"but its shape is {padded.shape}"
            )
        sends, receives = self._pieces(halo)
        outgoing = {rank: _message(padded, boxes, held) for rank, boxes in sends.items()}
        # Round a periodic axis a tile can be its own neighbour.
        incoming = {
            rank: _message(
                padded, boxes, held, outgoing[rank][0] if rank == self._comm.rank else None
            )
            for rank, boxes in receives.items()
        }
        return _Plan(
            [part for _, parts in outgoing.values() for part in parts],
            self._comm.route(
                *({r: m[0] for r, m in side.items()} for side in (outgoing, incoming))
            ),
            [part for _, parts in incoming.values() for part in parts],
        )

    def _pieces(self, halo: int) -> tuple[_Boxes, _Boxes]:
        """The boxes of the grid that go to each rank, and those that come from each."""
        wide = self.span(halo)
        laps = [
            [lap * size for lap in range(-halo // size, 1 - (-halo // size))] if periodic else [0]
            for size, periodic in zip(self._tiles.shape, self._periodic, strict=True)
        ]
        sends: _Boxes = {}
        receives: _Boxes = {}
        # Both sides walk the periodic images in the same order, so the pieces of a message match.
        for image in map(list, itertools.product(*laps)):
            back = [-offset for offset in image]
            itself = None if any(image) else self._comm.rank
            for rank in self._tiles.touching(shifted(wide, back)):
                if rank != itself:
                    piece = overlap(wide, shifted(self._tiles.boxes[rank], image))
                    receives.setdefault(rank, []).append(piece)
            for rank in self._tiles.touching(shifted(wide, image)):
                if rank != itself:
                    theirs = shifted(_widened(self._tiles.boxes[rank], halo), back)
                    sends.setdefault(rank, []).append(overlap(self.box, theirs))
        return sends, receives


def _message(
    padded: np.ndarray, boxes: list[Box], held: Box, flat: np.ndarray | None = None
) -> tuple[np.ndarray, _Parts]:
    """A buffer for some boxes of an array over `held`, and its part for each."""
    pieces = [_last(within(box, held)) for box in boxes]
    ends = np.cumsum([padded[piece].size for piece in pieces])
    flat = np.empty(ends[-1], padded.dtype) if flat is None else flat
    parts = zip(pieces, np.split(flat, ends[:-1]), strict=True)
    return flat, [(piece, part.reshape(padded[piece].shape)) for piece, part in parts]


def _last(box: Box) -> Any:
    """As an index into an array's last axes."""
    return ..., *box


def _widened(box: Box, halo: int) -> Box:
    return tuple(slice(part.start - halo, part.stop + halo) for part in box)
