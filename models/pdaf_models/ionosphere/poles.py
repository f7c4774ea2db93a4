"""A tile's halo on the globe, across the poles too, and the filter of the rows near them."""

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.horizontal import HALO
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_py import Tile, kernel, lanes


class Halo:
    """Cells narrow towards a pole, and would set the time step. So the rows there are cut off at
    a zonal wavenumber. The cut is a projection: how often it is made does not matter.
    """

    def __init__(self, mesh: Mesh, tile: Tile) -> None:
        self._tile, self._mesh, count = tile, mesh, len(mesh.lat)
        depth = max(HALO, len(mesh.waves))
        self._caps = range(depth), range(count - depth, count)
        self._cells = tile.cells(HALO)[1]
        angles = np.outer(np.arange(max(mesh.waves, default=0)) + 1, np.radians(mesh.lon))
        waves = np.sqrt(2) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        self._basis = waves.reshape(-1, len(mesh.lon)) / np.sqrt(len(mesh.lon))
        self._scratch = np.empty((2, len(mesh.lon), lanes.WIDTH))

    def fill(self, fields: np.ndarray, rows: range, wide: np.ndarray) -> None:
        """Copy some rows of the tile's (rows, levels, y, x) `fields` into `wide`. Collective."""
        fields, wide = fields[rows.start : rows.stop], wide[rows.start : rows.stop]
        inside = wide[..., : len(self._cells)]
        inside[..., HALO:-HALO, HALO:-HALO] = fields
        self._tile.exchange(inside, HALO)
        first, count = self._tile.box[0].start - HALO, len(self._mesh.lat)
        for cap, beyond in zip(self._caps, (-1, 2 * count - 1), strict=True):
            held, circles = self._tile.whole_rows(fields, cap, HALO)
            for j, row in enumerate(held):
                from_pole, mirrored = min(row, count - 1 - row), beyond - row - first
                waves = self._mesh.waves[from_pole : from_pole + 1]
                _spread(
                    circles,
                    j,
                    rows.start,
                    self._basis[: 2 * waves[0] if waves else 0],
                    self._cells,
                    row - first,
                    mirrored if 0 <= mirrored < wide.shape[2] else -1,
                    self._scratch,
                    wide,
                )


@kernel
def _spread(
    circles: np.ndarray,
    j: int,
    first_row: int,
    basis: np.ndarray,
    cells: np.ndarray,
    own: int,
    mirrored: int,
    scratch: np.ndarray,
    wide: np.ndarray,
) -> None:
    """Filter circle `j`, and write it to the row `own` of `wide`, and to its image over the pole.

    Here the lanes are levels. With an odd count of cells, the opposite one is the mean of two.
    """
    fields, levels, _, count = circles.shape
    for field in range(fields):
        row = first_row + field
        sign = -0.5 if row >= r.U else 0.5
        for bottom in range(0, levels, lanes.WIDTH):
            used = min(lanes.WIDTH, levels - bottom)
            for lane in range(lanes.WIDTH):
                for i in range(count):
                    scratch[0, i, lane] = circles[field, bottom + min(lane, used - 1), j, i]
            ring = scratch[0]
            if len(basis):
                _project(lanes.vectors(scratch), basis, row < r.TEMPERATURE)
                ring = scratch[1]
            for lane in range(used):
                for i in range(len(cells)):
                    wide[field, bottom + lane, own, i] = ring[cells[i], lane]
                if mirrored >= 0:
                    for i in range(len(cells)):
                        a, b = cells[i] - count // 2, cells[i] - (count + 1) // 2
                        opposite = sign * (ring[a, lane] + ring[b, lane])
                        wide[field, bottom + lane, mirrored, i] = opposite


@lanes.inline
def _project(x: np.ndarray, basis: np.ndarray, logged: bool) -> None:
    """From x[0] to x[1]. The densities of logarithms keep their sum."""
    count = basis.shape[1]
    mean = lanes.splat(0.0)
    for i in range(count):
        mean += x[0, i]
    for i in range(count):
        x[1, i] = mean * (1 / count)
    for wave in range(0, len(basis), 2):
        cosine = sine = lanes.splat(0.0)
        for i in range(count):
            cosine = lanes.fma(basis[wave, i], x[0, i], cosine)
            sine = lanes.fma(basis[wave + 1, i], x[0, i], sine)
        for i in range(count):
            x[1, i] = lanes.fma(
                basis[wave, i], cosine, lanes.fma(basis[wave + 1, i], sine, x[1, i])
            )
    if logged:
        before = after = lanes.splat(0.0)
        for i in range(count):
            before += lanes.exp(x[0, i])
            after += lanes.exp(x[1, i])
        mended = lanes.log(before / after)
        for i in range(count):
            x[1, i] += mended
