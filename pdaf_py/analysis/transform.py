"""Mixing the members: x[i] += sum over j of change[i, j] (x[j] - x[0]).

`change` is the ensemble transform less the identity, and its rows sum to zero. In this form
identical members get an increment of exactly zero, and a large mean costs no digits. A cell that
is not finite in every member comes back unchanged.
"""

import numpy as np

from pdaf_py.analysis.lanes import (
    LANES,
    aligned,
    fma_quad,
    load,
    load_each,
    load_quad,
    round_up,
    splat,
    store,
    store_quad,
    where,
)
from pdaf_py.compiled import kernel

LARGEST = float(np.finfo(float).max)
_STRIP = 4 * LANES
_STRIPS = 24


def as_cells(ensemble: np.ndarray) -> np.ndarray:
    """A C-ordered ensemble as a read-only (members, cells) view, so that kernels compile once."""
    cells = ensemble.reshape(len(ensemble), ensemble[0].size).view()
    cells.flags.writeable = False
    return cells


class Mixer:
    """Scratch space for transforms of `members` members."""

    def __init__(self, members: int) -> None:
        self.change = np.zeros((members, round_up(members, 4)))
        self.packed = aligned(_STRIPS * members, 4, LANES)
        self.increments = aligned(4, 4 * _STRIPS, LANES)

    def apply(
        self, change: np.ndarray, source: np.ndarray, target: np.ndarray, start: int, stop: int
    ) -> int:
        """Transform cells `start` to `stop`. Returns how many were not finite."""
        self.change[:, : len(change)] = change.T
        return mix(self.change, source, target, start, stop, self.packed, self.increments)


@kernel
def mix(
    transposed: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    start: int,
    stop: int,
    packed: np.ndarray,
    increments: np.ndarray,
) -> int:
    """Transform cells of (members, cells) `source` into `target`, which may be the same array.

    `transposed` is change', padded to a multiple of four columns. Returns the cells not finite.
    """
    members, zero, largest = len(source), splat(0.0), splat(LARGEST)
    missing = 0
    for first in range(start, stop, _STRIPS * _STRIP):
        width = min(_STRIPS * _STRIP, stop - first)
        whole = width // LANES
        for j in range(1, members):
            for v in range(whole):
                cell = first + v * LANES
                difference = load(source, (j, cell)) - load(source, (0, cell))
                store(packed, (v // 4 * members + j, v % 4), difference)
            for lane in range(width - whole * LANES):
                cell = first + whole * LANES + lane
                packed[whole // 4 * members + j, whole % 4, lane] = (
                    source[j, cell] - source[0, cell]
                )

        for i in range(0, members, 4):
            for strip in range((width + _STRIP - 1) // _STRIP):
                c0 = c1 = c2 = c3 = (zero, zero, zero, zero)
                for j in range(1, members):
                    x, t = load_quad(packed, strip * members + j, 0), load_each(transposed, j, i)
                    c0, c1 = fma_quad(t[0], x, c0), fma_quad(t[1], x, c1)
                    c2, c3 = fma_quad(t[2], x, c2), fma_quad(t[3], x, c3)
                store_quad(increments, 0, 4 * strip, c0)
                store_quad(increments, 1, 4 * strip, c1)
                store_quad(increments, 2, 4 * strip, c2)
                store_quad(increments, 3, 4 * strip, c3)
            for row in range(min(4, members - i)):
                for v in range(whole):
                    at, increment = (i + row, first + v * LANES), load(increments, (row, v))
                    old = load(source, at)
                    store(target, at, where(abs(increment) <= largest, old + increment, old))
                for lane in range(width - whole * LANES):
                    at, one = (i + row, first + whole * LANES + lane), increments[row, whole, lane]
                    target[at] = source[at] + one if abs(one) <= LARGEST else source[at]
        flat = increments[0].reshape(-1)
        for cell in range(width):
            missing += not abs(flat[cell]) <= LARGEST
    return missing
