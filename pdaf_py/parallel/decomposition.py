"""Cutting a grid, or a list, into one piece for each rank."""

import math
from collections.abc import Sequence

import numpy as np

from pdaf_py.state.grid import Box


def shares(count: int, parts: int) -> np.ndarray:
    """The `parts` + 1 edges that cut `count` items into runs of nearly equal length."""
    return -(-np.arange(parts + 1) * count // parts)


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def overlap(a: Box, b: Box) -> Box:
    starts = [max(p.start, q.start) for p, q in zip(a, b, strict=True)]
    return tuple(
        slice(start, max(start, min(p.stop, q.stop)))
        for start, p, q in zip(starts, a, b, strict=True)
    )


def shifted(box: Box, offsets: list[int]) -> Box:
    return tuple(slice(p.start + by, p.stop + by) for p, by in zip(box, offsets, strict=True))


def within(box: Box, outer: Box) -> Box:
    """`box` as an index into an array that holds `outer`."""
    return shifted(box, [-part.start for part in outer])


class Decomposition:
    """A grid cut into `parts` compact boxes by repeated bisection.

    Any number of parts works. Where cells run out, boxes are empty; the first never is.
    A model may give its own `boxes`, among which there is no `locate`.
    """

    def __init__(self, shape: tuple[int, ...], parts: int, boxes: Sequence[Box] = ()) -> None:
        self.shape, self.parts = shape, parts
        self.whole = tuple(slice(0, size) for size in shape)
        self.boxes = list(boxes) or _bisect(self.whole, parts)
        self._starts = np.array([[part.start for part in box] for box in self.boxes])
        self._stops = np.array([[part.stop for part in box] for box in self.boxes])

    def touching(self, box: Box) -> list[int]:
        """The parts that share cells with `box`."""
        starts = np.maximum(self._starts, [part.start for part in box])
        stops = np.minimum(self._stops, [part.stop for part in box])
        return np.flatnonzero((stops > starts).all(axis=1)).tolist()

    def locate(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For flat indices into the grid: the part that holds each, and its flat index there."""
        if self.parts == 1:
            return np.zeros_like(columns), columns
        cells = np.unravel_index(columns, self.shape)
        owner = np.zeros_like(columns)
        pending = [(self.whole, 0, self.parts, np.arange(len(columns)))]
        while pending:
            box, first, parts, chosen = pending.pop()
            if parts == 1 or not len(chosen):
                owner[chosen] = first
                continue
            axis, low, high, lower_parts = _cut(box, parts)
            below = cells[axis][chosen] < low[axis].stop
            pending.append((low, first, lower_parts, chosen[below]))
            pending.append((high, first + lower_parts, parts - lower_parts, chosen[~below]))
        local = np.zeros_like(columns)
        for axis, along in enumerate(cells):
            start = self._starts[owner, axis]
            local = local * (self._stops[owner, axis] - start) + along - start
        return owner, local


def _cut(box: Box, parts: int) -> tuple[int, Box, Box, int]:
    """Cut across the longest axis: that axis, the two sides, and the parts of the lower side."""
    shape = box_shape(box)
    axis, lower_parts = shape.index(max(shape)), (parts + 1) // 2
    middle = box[axis].start + min(shape[axis], math.floor(shape[axis] * lower_parts / parts + 0.5))
    low, high = list(box), list(box)
    low[axis], high[axis] = slice(box[axis].start, middle), slice(middle, box[axis].stop)
    return axis, tuple(low), tuple(high), lower_parts


def _bisect(box: Box, parts: int) -> list[Box]:
    if parts == 1:
        return [box]
    _, low, high, lower_parts = _cut(box, parts)
    return _bisect(low, lower_parts) + _bisect(high, parts - lower_parts)
