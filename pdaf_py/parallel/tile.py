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
    target: np.ndarray | None  # unless that is the source itself

    def run(self, source: np.ndarray, target: np.ndarray) -> None:
        for piece, buffer in self.sends:
            buffer[...] = source[piece]
        self.deliver()
        for piece, buffer in self.receives:
            target[piece] = buffer


class Tile:
    """The rectangle of the grid that a model works on. The framework makes it.

    box    a slice for each axis: `array[tile.box]` cuts this tile out of an array over the grid.
    shape  its cells along each axis.

    Every tile of a member must make the same calls to `with_halo`, `exchange`, `whole_rows` and
    `gather`, in the same order. A halo may be wider than the neighbouring tiles.

    Halos go by the indices of cells. A fold is a closed edge to them, and so is a seam at which the
    grid repeats columns. The tiles of an unstructured grid are runs of nodes.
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
            held = self.span(halo, rim)
            if padded.shape[-len(held) :] != box_shape(held):
                raise ValueError(
                    f"an array with a halo of {halo} must end in the shape {box_shape(held)}, "
                    f"but its shape is {padded.shape}"
                )
            sends, receives = self._pieces(halo)
            plan = self._keep(key, self._plan(sends, padded, held, receives, padded, held))
        plan.run(padded, padded)

    def whole_rows(self, array: np.ndarray, rows: range, halo: int = 0) -> tuple[range, np.ndarray]:
        """Those of the grid's `rows` that lie within `halo` of this tile, across the whole grid.

        Returns them, and their (..., rows, x) values from each tile's (..., *tile) `array`. This
        serves a polar filter, and a halo across the pole. The next such call may reuse the values.
        """

        def wanted(box: Box) -> Box:
            band = slice(rows.start, rows.stop), self._tiles.whole[1]
            return overlap(band, (_widened(box, halo)[0], band[1]))

        key, held = (rows, halo, array.shape, array.dtype), wanted(self.box)
        if (plan := self._plans.get(key)) is None:
            whole = np.empty(array.shape[:-2] + box_shape(held), array.dtype)
            boxes = {r: box for r, box in enumerate(self._tiles.boxes) if all(box_shape(box))}
            sends = {r: [overlap(self.box, wanted(box))] for r, box in boxes.items()}
            receives = {r: [overlap(held, box)] for r, box in boxes.items()}
            plan = self._keep(key, self._plan(sends, array, self.box, receives, whole, held))
        assert plan.target is not None
        plan.run(array, plan.target)
        return range(held[0].start, held[0].stop), plan.target

    def gather(self, item: T) -> list[T]:
        """A small object from each tile of this member, such as its fastest current."""
        return self._working.allgather(item)

    def _keep(self, key: tuple[Any, ...], plan: _Plan) -> _Plan:
        if len(self._plans) >= _PLANS:
            self._plans.clear()
        self._plans[key] = plan
        return plan

    def _plan(
        self,
        sends: _Boxes,
        source: np.ndarray,
        source_box: Box,
        receives: _Boxes,
        target: np.ndarray,
        target_box: Box,
    ) -> _Plan:
        sends, receives = (
            {rank: boxes for rank, boxes in side.items() if all(box_shape(boxes[0]))}
            for side in (sends, receives)
        )
        outgoing = {rank: _message(source, boxes, source_box) for rank, boxes in sends.items()}
        # Round a periodic axis a tile can be its own neighbour.
        incoming = {
            rank: _message(
                target, boxes, target_box, outgoing[rank][0] if rank == self._comm.rank else None
            )
            for rank, boxes in receives.items()
        }
        return _Plan(
            [part for _, parts in outgoing.values() for part in parts],
            self._comm.route(
                *({r: m[0] for r, m in side.items()} for side in (outgoing, incoming))
            ),
            [part for _, parts in incoming.values() for part in parts],
            None if target is source else target,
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
