"""A tile with a halo, which stops just beyond the basin's walls."""

import math

import numpy as np

from pdaf_py import Tile

_RIM = 2  # cells of land beyond a wall


class Patch:
    """`inside` cuts the tile out of an array over the patch."""

    def __init__(self, tile: Tile, halo: int) -> None:
        self._tile, self._halo = tile, halo
        self._span = tile.span(halo, _RIM)
        self.shape = tuple(side.stop - side.start for side in self._span)
        self.inside = self.within(0)

    def within(self, halo: int) -> tuple[slice, ...]:
        """The tile with a narrower halo, as an index."""
        return tuple(
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(self._tile.span(halo, _RIM), self._span, strict=True)
        )

    def zeros(self, *leading: int) -> np.ndarray:
        """It starts on a cache line, which makes the kernels faster."""
        size = math.prod((*leading, *self.shape))
        spare = np.zeros(size + 8)
        return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(*leading, *self.shape)

    def cut(self, array: np.ndarray) -> np.ndarray:
        """This patch of a (y, x) array over the basin, with zeros beyond the walls."""
        return np.pad(array, _RIM)[tuple(slice(s.start + _RIM, s.stop + _RIM) for s in self._span)]

    def exchange(self, array: np.ndarray) -> None:
        self._tile.exchange(array, self._halo, _RIM)
