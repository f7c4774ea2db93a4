"""Random streams that are named by what they are for, never by the rank that draws them."""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Cells a side of the blocks that key a field of noise, by the number of axes. Changing these
# changes the numbers of every seed.
_BLOCK_SIDE = {1: 1024, 2: 32}


@dataclass(frozen=True)
class Stream:
    """A path such as (seed, purpose, cycle, member). Equal paths give equal numbers."""

    path: tuple[int | str, ...]

    def child(self, *names: int | str) -> "Stream":
        return Stream(self.path + tuple(n if isinstance(n, str) else int(n) for n in names))

    def generator(self) -> np.random.Generator:
        digest = hashlib.blake2b(repr(self.path).encode(), digest_size=16).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))

    def at_cells(self, cells: Sequence[np.ndarray], depth: int = 1) -> np.ndarray:
        """(depth, *cells) standard normals, for the global indices that are given for each axis."""
        side = _BLOCK_SIDE[len(cells)]
        numbers = np.empty((depth, *(len(along) for along in cells)))
        pieces = [_by_block(along, side) for along in cells]
        for piece in itertools.product(*pieces):
            block, where, within = zip(*piece, strict=True)
            drawn = self.child(*block).generator().standard_normal((depth, *[side] * len(cells)))
            layers = np.arange(depth)
            numbers[np.ix_(layers, *where)] = drawn[np.ix_(layers, *within)]
        return numbers


def _by_block(indices: np.ndarray, side: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """For each block that is touched: its number, the positions in `indices`, and those in it."""
    blocks, within = np.divmod(indices, side)
    if len(blocks) and blocks.min() == blocks.max():
        return [(blocks[0], np.arange(len(blocks)), within)]
    order = np.argsort(blocks, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1)
    return [(blocks[group[0]], group, within[group]) for group in groups if len(group)]
