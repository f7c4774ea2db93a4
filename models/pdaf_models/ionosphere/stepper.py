"""One tile's arrays, and the order of a time step."""

import math
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from pdaf_models.ionosphere import columns, horizontal
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.climate import Boundary
from pdaf_models.ionosphere.constants import Calibration
from pdaf_models.ionosphere.horizontal import HALO
from pdaf_models.ionosphere.mesh import Levels, Mesh
from pdaf_models.ionosphere.poles import Halo
from pdaf_models.ionosphere.surroundings import Forcing, Surroundings
from pdaf_py import Tile, lanes

_LINE = 8  # doubles in a line of the processor's cache
_ERRORS = {
    "ionisation_error": (r.IONISATION_FACTOR, np.exp),
    "loss_error": (r.LOSS_FACTOR, np.exp),
    "drift_error": (r.EXTRA_RISE, np.positive),
}


def _aligned(*shape: int) -> np.ndarray:
    raw = np.zeros(math.prod(shape) + _LINE)
    return raw[-raw.ctypes.data // 8 % _LINE :][: math.prod(shape)].reshape(shape)


class Stepper:
    """A tile's memory, which serves each member in turn. `fields` is (STATE, levels, y, x).

    A mesh of one column may have several `runs` with the same drivers, which lie along y.
    """

    def __init__(self, mesh: Mesh, tile: Tile, boundary: Boundary, runs: int = 1) -> None:
        self._shape = runs * tile.shape[0], tile.shape[1]
        self._mesh, self._levels, self._count = mesh, mesh.levels, math.prod(self._shape)
        # An odd number of cache lines keeps the levels of a column from sharing their places there.
        size = _LINE * ((self._count + lanes.WIDTH) // _LINE + 1 | 1)
        self._state = _aligned(r.STATE, mesh.levels.top, size)
        self.fields = self.on_tile(self._state)
        self._found = _aligned(len(columns.DIAGNOSED), mesh.levels.top, size)
        self._diagnosed = self.on_tile(self._found)
        self.surroundings = Surroundings(mesh, tile.box, size, boundary)
        self._block = columns.new_block(mesh.levels)
        if not mesh.is_column:
            plane = tile.shape[0] + 2 * HALO, tile.shape[1] + 2 * HALO + lanes.WIDTH
            self._wide = np.zeros((r.WIDE, mesh.levels.top, *plane))
            self._planes = np.zeros((horizontal.PLANES, *plane))
            self._halo, self._metric = Halo(mesh, tile), horizontal.metric_of(mesh, tile.box)

    def on_tile(self, array: np.ndarray) -> np.ndarray:
        """A (..., y, x) view of an array whose last axis is the kernels' columns."""
        return array[..., : self._count].reshape(*array.shape[:-1], *self._shape)

    def load(self, state: Mapping[str, np.ndarray]) -> None:
        for name, row in r.STORED.items():
            self.fields[row] = state[name]
        self.take_errors(state)

    def take_errors(self, maps: Mapping[str, np.ndarray]) -> None:
        """Those that act within the columns, if the model has them."""
        for name, (row, function) in _ERRORS.items():
            if name in maps:
                site = self.surroundings.site[row]
                self.on_tile(site)[...] = function(maps[name])
                site[self._count :] = site[self._count - 1]

    def save(self, state: Mapping[str, np.ndarray]) -> None:
        for name, row in r.STORED.items():
            state[name][...] = self.fields[row]

    def step(
        self,
        dt: float,
        calibration: Calibration,
        spectra: tuple[np.ndarray, np.ndarray],
        forced: bool = True,
    ) -> None:
        """Forward and backward: the winds answer the pressure, and then carry all else."""
        globe = not self._mesh.is_column
        if globe:
            self._halo.fill(self.fields, range(r.V + 1), self._wide)
            horizontal.push(self._wide, self._levels, self._metric, dt, self._planes, self._state)
            self._find_slope()
        columns.accelerate(*self.for_kernels(), calibration, dt, self._block)
        if globe:
            self.carry(dt, range(r.U, r.WIDE))
        columns.evolve(*self.for_kernels(), calibration, dt, self._block, *spectra, forced)

    def carry(self, dt: float, changed: range = range(r.WIDE)) -> None:
        """The horizontal transport alone. Only the `changed` rows need new halos."""
        self._halo.fill(self.fields, changed, self._wide)
        horizontal.carry(self._wide, self._levels, self._metric, dt, self._planes, self._state)

    def derive(
        self, time: datetime, forcing: Forcing, calibration: Calibration
    ) -> dict[str, np.ndarray]:
        """The diagnosed fields that have levels. The next call overwrites them."""
        self.surroundings.move_to(time, forcing, calibration)
        if not self._mesh.is_column:
            self._halo.fill(self.fields, range(r.O_PLUS, r.O_PLUS + 1), self._wide)
            self._find_slope()
        columns.derive(*self.for_kernels(), calibration, self._block, self._found)
        return dict(zip(columns.DIAGNOSED, self._diagnosed, strict=True))

    def _find_slope(self) -> None:
        site = self.surroundings.site
        horizontal.find_slope(self._wide[r.O_PLUS], site, self._levels, self._metric, self._state)

    def for_kernels(self) -> tuple[np.ndarray, np.ndarray, int, Levels]:
        """The lanes past the last column repeat it, so that they never hold nonsense."""
        last = self._count
        self._state[..., last : last + -last % lanes.WIDTH] = self._state[..., last - 1 : last]
        return self._state, self.surroundings.site, last, self._levels
