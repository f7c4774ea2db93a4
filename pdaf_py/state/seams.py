"""How the edges of a curvilinear grid meet, as its coordinates tell.

A wrap joins the last column to the first. A fold joins one half of an outer row to the other, as in
the north of a tripolar grid or across a pole. Either may repeat some cells as a halo.
"""

from typing import NamedTuple

import numpy as np

_HALO = 8  # the most columns or rows that may be repeated
_SAME = 0.02  # of a cell: places this near are one
_SAMPLES = 48  # of a row's cells, to find its fold


class Seams(NamedTuple):
    """`cells` is the grid with a rim of one cell: the flat index of what lies at each place.

    A repeated cell has the index of its original. Beyond a closed edge the index is -1.
    """

    cells: np.ndarray
    periodic: tuple[bool, ...]  # for each axis: whether it wraps, and repeats nothing


class _Fold(NamedTuple):
    """Cell (j, i) is cell (rows - j, columns - i)."""

    rows: int
    columns: int


def find_seams(points: np.ndarray) -> Seams:
    """From (ny, nx, 3) Cartesian points, which are NaN where they are not known."""
    indices = np.arange(points[..., 0].size).reshape(points.shape[:2])
    if (found := _joined(points, indices)) is not None:
        return found
    if (found := _joined(points.swapaxes(0, 1), indices.T)) is not None:
        return Seams(found.cells.T, found.periodic[::-1])
    return Seams(np.pad(indices, 1, constant_values=-1), (False, False))


def _joined(points: np.ndarray, indices: np.ndarray) -> Seams | None:
    """If the rows wrap. Outer rows and columns of which nothing is known are passed over."""
    known = np.isfinite(points[..., 0])
    (south, north), (west, east) = (np.flatnonzero(known.any(axis=a))[[0, -1]] for a in (1, 0))
    lap = _lap(points[:, west : east + 1])
    if lap is None:
        return None
    first = west + (east + 1 - west - lap) // 2
    ring = points[south : north + 1, first : first + lap]
    ny, nx = indices.shape
    j, i = np.meshgrid(np.arange(-1, ny + 1) - south, np.arange(-1, nx + 1) - first, indexing="ij")
    i %= lap
    for rows in (ring, ring[::-1]):
        if (fold := _fold(rows)) is not None:
            mirror = (fold.columns - i) % lap
            over = (2 * j > fold.rows) | ((2 * j == fold.rows) & (mirror < i))
            j, i = np.where(over, fold.rows - j, j), np.where(over, mirror, i)
        j = len(ring) - 1 - j
    j += south
    cells = np.where((j >= 0) & (j < ny), indices[j.clip(0, ny - 1), i + first], -1)
    return Seams(cells, (False, lap == nx))


def _lap(points: np.ndarray) -> int | None:
    """After how many columns the rows come round to their start."""
    count = points.shape[1]
    if count < 3:
        return None
    step = np.fmax(_apart(points[:, 0], points[:, 1]), _apart(points[:, -1], points[:, -2]))
    for lap in range(count - 1, max(2, count - 1 - _HALO), -1):
        if _quantile(_apart(points[:, 0], points[:, lap]), step, 0.5) < _SAME:
            return lap
    return count if _quantile(_apart(points[:, 0], points[:, -1]), step, 0.75) < 1.5 else None


def _fold(ring: np.ndarray) -> _Fold | None:
    """Of the last of some rows that wrap and repeat no column."""
    top, lap = len(ring) - 1, ring.shape[1]
    if top < 2:
        return None
    # A row next to the fold may be its neighbour's mirror image, so the step is taken twice.
    step = np.fmax(_apart(ring[-1], ring[-2]), _apart(ring[-2], ring[-3]))
    known = np.flatnonzero(np.isfinite(ring[-1, :, 0] + step))
    if len(known) < 3 or _quantile(_apart(ring[-1], ring[-1, known[0]]), step, 1) < _SAME:
        return None  # such as a row that lies on a pole
    some = known[:: -(-len(known) // _SAMPLES)]
    mirrors = (np.arange(lap)[:, None] - some) % lap

    def best(row: int) -> tuple[int, np.ndarray]:
        """The likeliest mirror image of the last row in `row`, and each cell's way to it."""
        gaps = _apart(ring[row][mirrors], ring[-1, some])
        pairs = np.isfinite(gaps).sum(axis=1)
        mean = np.where(2 * pairs > len(some), np.nansum(gaps, axis=1) / pairs.clip(1), np.inf)
        columns = int(mean.argmin())
        return columns, _apart(ring[row, (columns - np.arange(lap)) % lap], ring[-1])

    for row in range(top, max(0, top - _HALO), -1):
        columns, gaps = best(row)
        if _quantile(gaps, step, 0.75) < _SAME:
            return _Fold(top + row, columns)
    columns, gaps = best(top)
    return _Fold(2 * top + 1, columns) if _quantile(gaps, step, 0.9) < 2.1 else None


def _apart(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(a - b).sum(axis=-1))


def _quantile(gaps: np.ndarray, step: np.ndarray, share: float) -> float:
    """Of the gaps that are known, in steps."""
    known = np.isfinite(gaps) & (step > 0)
    return float(np.quantile(gaps[known] / step[known], share)) if known.any() else np.inf
